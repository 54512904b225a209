"""A *window*: a short chain around the bottleneck that lasts at least as long as the whole chain.

1. Clip every position to the window. No hop and no walk gets longer.
2. The window ends at a place that no later relay can stand before, so all those relays become the
   receiver.
3. It begins at a place that no earlier node can stand beyond. At each moment one of those nodes
   sends into the window. Let a single transmitter at the window's beginning send instead. Its hop
   is shorter, by at least the ratio of the two senders' distances from the window's end. So it
   needs only the sum of their batteries, each scaled down by that ratio to the power α.

`cut_window` makes this argument. The rest of the file only chooses where to cut, from the best
plan, and guesses the first weights.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, frozen
from relaylife.formulations.errors import InternalError
from relaylife.formulations.physics.formulas import frictionless_weight, power
from relaylife.formulations.physics.tolerances import OUTWARD
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.equipment import Equipment
from relaylife.formulations.scoring.deaths import Ledger, new_ledger, transmission_lifetime
from relaylife.formulations.spaces.route import Route
from relaylife.solvers.transmission.box import Box
from relaylife.solvers.transmission.parameters import (
    WEIGHTS,
    WINDOW,
)


class Window(NamedTuple):
    """The short chain, and where its nodes may stand."""

    chain: Chain
    box: Box


def cut_window(chain: Chain, box: Box, head: int, tail: int) -> Window:
    """Merge the nodes up to `head` into a transmitter, and make node `tail` the receiver.

    In the enclosing `box`, the interval of `head` must end before the interval of `tail` begins.
    """
    begin, end = box.high[head], box.low[tail]
    if not begin < end:
        raise InternalError(f"The window from node {head} to node {tail} is empty.")

    def clipped(places: Floats) -> Floats:
        inner = places[head + 1 : tail].clip(begin, end) - begin
        return np.concatenate([[0.0], inner, [end - begin]])

    columns = {name: column[head:tail].copy() for name, column in chain.columns().items()}
    if head:
        high, ranges = box.high[: head + 1], chain.max_range[: head + 1]
        senders = (high + ranges) * (1 + 2 * OUTWARD) >= begin
        senders |= chain.term("margin")[: head + 1] < 0  # A gain lengthens a range.
        scale = power((end - begin) / (end - high[senders]), chain.alpha).clip(min=OUTWARD)
        if chain.equipment and len(chain.equipment.power_steps):
            scale[:] = 1.0  # A shorter hop may need the same step.
        columns["battery"][0] = chain.battery[: head + 1][senders] @ scale
        columns["max_range"][0] = ranges[senders].max()
        columns["friction"][0], columns["idle_power"][0] = np.inf, 0.0
    changes: dict[str, Any] = {name: frozen(column) for name, column in columns.items()}
    if chain.equipment is not None:
        changes |= _on_route(chain, chain.equipment, head, tail, begin, end)
    short = chain._replace(start=frozen(clipped(chain.start)), **changes)
    return Window(short, Box(clipped(box.low), clipped(box.high)))


def _on_route(
    chain: Chain, equipment: Equipment, head: int, tail: int, begin: float, end: float
) -> dict[str, Any]:
    """A window's route and equipment. Its transmitter has the best margin and harvest of its nodes.

    Homes are clipped like positions. Limits and deadlines are left to the box.
    """
    pieces, nodes = chain.space.pieces.copy(), equipment.nodes[head:tail].copy()
    for place in ("start", "closed_from", "closed_to"):
        pieces[place] -= begin
    nodes["margin"][0] = chain.term("margin")[: head + 1].min()
    nodes["harvest"][0] = chain.term("harvest")[: head + 1].max()
    nodes["low"], nodes["high"], nodes["returns"][0] = 0.0, np.inf, 0.0
    homes = equipment.homes[head:tail].clip(begin, end) - begin
    return {
        "space": Route(end - begin, frozen(pieces)),
        "equipment": equipment._replace(nodes=frozen(nodes), homes=frozen(homes)),
    }


class Focus(NamedTuple):
    """A window, and first guesses for the search in it. Nodes are numbered within the window."""

    window: Window
    local: bool
    """Whether few relays can walk to the bottleneck."""
    places: Floats
    """Where the plan puts the nodes."""
    hops: Indices
    """The hops that the plan uses, as rows of sender and target. A wide window lacks the later
    ones.
    """
    weights: Floats
    groups: Indices
    """Each node's group. Far nodes are seldom in the cheapest chain, so they share gradients."""


def even_weights(chain: Chain) -> Floats:
    """Weights in the ratio that is best without friction (Theorem 2). A node on mains has none."""
    return np.asarray(frictionless_weight(_finite(chain.battery), chain.alpha))


def foci(chain: Chain, box: Box, points: Floats) -> Iterator[Focus]:
    """Windows around the likeliest bottlenecks of the plan at `points`, the likeliest first.

    A plan may only just last in several places, although all but one of them could be improved.
    """
    ledger, necks = new_ledger(chain), list[int]()
    lifetime = transmission_lifetime(chain, points, ledger)
    live = np.flatnonzero(ledger.death >= lifetime * WINDOW.late_in_life)
    by_length = live[np.argsort(-np.diff(points[live]), kind="stable") + 1]
    for neck in map(int, [by_length[0], ledger.heir[0], *by_length[1 : 2 * WINDOW.most_tried]]):
        if len(necks) < WINDOW.most_tried and all(
            abs(neck - other) > WINDOW.nodes_beyond for other in necks
        ):
            necks.append(neck)
            yield _focus(chain, box, points, ledger, neck)


def _focus(chain: Chain, box: Box, points: Floats, ledger: Ledger, neck: int) -> Focus:
    """The window around node `neck`, the target of a long hop, with the first guesses in it."""
    nodes = len(chain.battery)
    walkers = int(np.count_nonzero((box.low <= points[neck]) & (points[neck] <= box.high)))
    # A hole in the chain has few walkers even at low friction, so count those around it too.
    around = np.arange(
        max(neck - WINDOW.averaged_nodes, 0), min(neck + WINDOW.averaged_nodes, nodes) + 1
    )
    reach, length = (box.high - box.low)[around].sum(), np.ptp(points[around])
    local = walkers <= WINDOW.local_walkers and bool(reach <= WINDOW.local_mean_walkers * length)
    side = (
        WINDOW.middling_side if reach <= WINDOW.middling_mean_walkers * length else WINDOW.wide_side
    )
    before, beyond = (
        (WINDOW.nodes_before, WINDOW.nodes_beyond + WINDOW.beyond_per_walker * walkers)
        if local
        else (side, side)
    )
    head, tail = max(neck - before, 0), min(neck + beyond, nodes)
    if box.high[head] >= box.low[tail]:
        head, tail, local = 0, nodes, local and nodes <= WINDOW.wide_side
    window = cut_window(chain, box, head, tail)
    short, groups = window.chain, np.arange(tail - head)
    places = (points[head : tail + 1] - box.high[head]).clip(*window.box)
    weights = even_weights(short)
    if head:  # The merged transmitter's large battery would give it far too high a weight.
        weights[0] = min(weights[0], 2 * weights[1:].max(initial=weights[0] / 1e3))
    if local:
        ahead = (places[neck - head] - short.start[:-1]) / short.start[-1] * len(groups)
        distance = np.where(
            ahead > 0, np.maximum(ahead, WEIGHTS.full_weight_hops), WEIGHTS.full_weight_hops - ahead
        )
        weights = _finite(short.battery) / power(distance / WEIGHTS.full_weight_hops, short.alpha)
        bands = np.log(np.maximum(ahead / WEIGHTS.grouped_from_hops, 1)) // np.log(
            WEIGHTS.group_ratio
        )
        groups = np.where(
            (ahead > WEIGHTS.grouped_from_hops) & (groups > 0), len(groups) + bands, groups
        )
    hops = _hops_used(ledger, head, min(tail, head + WINDOW.wide_side))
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
