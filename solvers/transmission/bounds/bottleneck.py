"""What the best plan says about where to look: the window, the first weights and the first hops."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.formulas import frictionless_weight, power
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.deaths import Ledger, new_ledger, transmission_lifetime
from relaylife.solvers.transmission.bounds.window import Window, cut_window
from relaylife.solvers.transmission.box import Box

_NEAR_THE_END = 1 - 1e-4
"""A bottleneck shows as a long hop that is in use at this share of the plan's life."""
_MOST_FOCI = 5
_NODES_BEFORE, _NODES_BEYOND, _BEYOND_PER_WALKER = 300, 20, 4
"""The nodes kept on either side. More matter before it, since each can send across it briefly."""
_FEW_WALKERS, _WIDE = 14, 1_000
"""If more relays can walk to it, a bottleneck is not local, and this many are kept on each side."""
_FEW_ON_AVERAGE, _AROUND = 11, 50
"""The same for the mean number that can walk to a point, over this many nodes on each side."""
_MIDDLING_WALKERS, _MIDDLING = 32, 130
"""Up to this mean, the nodes kept on each side are few enough for a sample of their points."""
_CORE, _GROUPS_FROM, _GROUP_RATIO = 6.0, 12.0, 1.4
"""In mean hops before the bottleneck: where weights begin to fall, and to move in groups."""


class Focus(NamedTuple):
    """A window, and first guesses for the search in it. Nodes are numbered within the window."""

    window: Window
    local: bool
    places: Floats
    """Where the plan puts the nodes."""
    hops: Indices
    """Rows of sender and target: the hops that the plan uses. Only a short window has all."""
    weights: Floats
    groups: Indices
    """Far nodes are seldom in the cheapest chain, so neighbours among them share a gradient."""


def even_weights(chain: Chain) -> Floats:
    """Weights in the ratio that is best without friction (Theorem 2). A node on mains has none."""
    return np.asarray(frictionless_weight(_finite(chain.battery), chain.alpha))


def foci(chain: Chain, box: Box, points: Floats) -> Iterator[Focus]:
    """Windows around the likeliest bottlenecks of the plan at `points`, the likeliest first.

    A plan may be only just good enough in several places, and only one of them need be hard.
    """
    ledger, necks = new_ledger(chain), list[int]()
    lifetime = transmission_lifetime(chain, points, ledger)
    live = np.flatnonzero(ledger.death >= lifetime * _NEAR_THE_END)
    by_length = live[np.argsort(-np.diff(points[live]), kind="stable") + 1]
    for neck in map(int, [by_length[0], ledger.heir[0], *by_length[1 : 2 * _MOST_FOCI]]):
        if len(necks) < _MOST_FOCI and all(abs(neck - other) > _NODES_BEYOND for other in necks):
            necks.append(neck)
            yield _focus(chain, box, points, ledger, neck)


def _focus(chain: Chain, box: Box, points: Floats, ledger: Ledger, neck: int) -> Focus:
    nodes = len(chain.battery)
    walkers = int(np.count_nonzero((box.low <= points[neck]) & (points[neck] <= box.high)))
    # Few can walk to a hole in the chain, however far they walk. So count for those around it too.
    around = np.arange(max(neck - _AROUND, 0), min(neck + _AROUND, nodes) + 1)
    reach, length = (box.high - box.low)[around].sum(), np.ptp(points[around])
    local = walkers <= _FEW_WALKERS and bool(reach <= _FEW_ON_AVERAGE * length)
    side = _MIDDLING if reach <= _MIDDLING_WALKERS * length else _WIDE
    before, beyond = (
        (_NODES_BEFORE, _NODES_BEYOND + _BEYOND_PER_WALKER * walkers) if local else (side, side)
    )
    head, tail = max(neck - before, 0), min(neck + beyond, nodes)
    if box.high[head] >= box.low[tail]:
        head, tail, local = 0, nodes, local and nodes <= _WIDE
    window = cut_window(chain, box, head, tail)
    short, groups = window.chain, np.arange(tail - head)
    places = (points[head : tail + 1] - box.high[head]).clip(*window.box)
    weights = even_weights(short)
    if head:  # The merged transmitter's large battery says nothing about its part in the link.
        weights[0] = min(weights[0], 2 * weights[1:].max(initial=weights[0] / 1e3))
    if local:
        ahead = (places[neck - head] - short.start[:-1]) / short.start[-1] * len(groups)
        distance = np.where(ahead > 0, np.maximum(ahead, _CORE), _CORE - ahead)
        weights = _finite(short.battery) / power(distance / _CORE, short.alpha)
        bands = np.log(np.maximum(ahead / _GROUPS_FROM, 1)) // np.log(_GROUP_RATIO)
        groups = np.where((ahead > _GROUPS_FROM) & (groups > 0), len(groups) + bands, groups)
    hops = _hops_used(ledger, head, min(tail, head + _WIDE))
    return Focus(window, local, places, hops, weights, groups.astype(np.int64))


def _finite(batteries: Floats) -> Floats:
    return np.where(np.isfinite(batteries), batteries, 0.0)


def _hops_used(ledger: Ledger, head: int, tail: int) -> Indices:
    hops = []
    for i in range(head, tail):
        target, until = i + 1, min(ledger.death[0], ledger.death[i if i > head else 0])
        while target < tail and ledger.death[target] < until:
            hops.append((i, target))
            target = ledger.heir[target]
        hops.append((i, min(target, tail)))
    return np.asarray(np.array(hops) - head)
