"""Pull IPOPT's last point inside the model's limits, which it meets only to a tolerance.

This uses the point and the lifetime that IPOPT claims, and nothing from the exact method.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats, frozen, lengths
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.physics.law import energy_after, longest_hop
from relaylife.formulations.physics.tolerances import LONGEST, SAME_TIME, SHORTEST, SLACK
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.deaths import deploy, new_ledger
from relaylife.formulations.scoring.objectives import FIRST_DEATH, Objective
from relaylife.solvers.nlp.first_points import within_reach

_NOTABLY_LONGER = 1 + 1e-11
"""A later candidate must last this much longer, so that of equal ones the least changed is kept."""
_SHORTFALLS = (1e-9, 1e-8, 1e-7, 1e-6, 1e-4, 1.0)
"""Hops are trimmed to last the claimed lifetime less each of these shares in turn."""
_HARDLY_MOVED, _MOST_TRIM, _STEPS_BACK = 1e-7, 1e-6, (3e-9, 3e-8, 3e-7)
"""As shares of the mean hop: a move that counts as none, the most that a hop is trimmed, and how
far relays are taken back toward their starts. All are about as large as IPOPT's own errors."""


def repaired(
    chain: Chain, points: Floats, claimed: float, objective: Objective = FIRST_DEATH
) -> tuple[float, Floats]:
    """The lifetime and the points of the best of a few legal placements very near `points`."""
    best = (0.0, points)
    empty = (chain.battery == 0) & (chain.term("harvest") == 0)
    candidates = _nearby(chain, points, claimed)
    # A node with an empty battery lasts only with a hop of 0, unless relays are allowed to die.
    if empty.any() and not objective.relays_may_die:
        candidates = (gathered(chain, candidate, empty) for candidate in candidates)
    for candidate in candidates:
        ledger = new_ledger(chain)
        ordered = candidate.ndim > 1 or not (np.diff(candidate) < 0).any()
        if ordered and deploy(chain, chain.start, candidate, ledger) < 0:
            lifetime = objective.lifetime(ledger.death)
            if lifetime > best[0] * _NOTABLY_LONGER:
                best = (lifetime, candidate)
            if lifetime >= claimed * (1 - SAME_TIME):
                break
    return best


def gathered(chain: Chain, points: Floats, silent: NDArray[np.bool_]) -> Floats:
    """`points`, with a hop of exactly 0 for each `silent` node.

    Nodes that must then share a point all stand where the one with the shortest reach stands.
    """
    groups, reach = np.append(0, np.cumsum(~silent)), np.append(chain.reach(), 0.0)
    result = points[np.lexsort([reach, groups])[np.searchsorted(groups, groups)]]
    result[-1] = chain.start[-1]
    return np.asarray(result)


def _nearby(chain: Chain, points: Floats, claimed: float) -> Iterator[Floats]:
    """Placements near `points` that may undo the errors of IPOPT's tolerance."""
    mean_hop = float(np.linalg.norm(chain.start[-1] - chain.start[0])) / len(chain.battery)
    points = within_reach(chain, points)
    still = points.copy()
    hardly_moved = lengths(points - chain.start) < _HARDLY_MOVED * mean_hop
    still[hardly_moved] = chain.start[hardly_moved]
    yield within_reach(chain, still)
    yield points
    for shortfall in _SHORTFALLS:
        yield _trimmed(chain, points, claimed * (1 - shortfall), mean_hop)
    if points.ndim > 1:  # A relay that spent its whole battery on moving must move a little less.
        moves = points - chain.start
        for back in _STEPS_BACK:
            shares = back * mean_hop / np.maximum(lengths(moves), back * mean_hop)
            nearer = np.where(shares[:, None] < 1, points - moves * shares[:, None], chain.start)
            yield nearer
            yield _trimmed(chain, nearer, claimed * (1 - 100 * back), mean_hop)


def _trimmed(chain: Chain, points: Floats, lifetime: float, mean_hop: float) -> Floats:
    """A copy of `points` after `_trim_hops`, for which a harvest is a negative idle power."""
    trimmed, shape = points.copy(), (len(points), -1)
    lifetime = min(max(lifetime, SHORTEST), LONGEST)
    folded = chain.folded()
    harvests = chain.term("harvest") / np.exp(chain.term("margin"))
    folded = folded._replace(idle_power=frozen(folded.idle_power - harvests))
    if chain.has_laws:  # The kernel knows only the built-in law, so it trims to the range alone.
        folded = folded._replace(battery=frozen(np.full(len(harvests), math.inf)))
    _trim_hops(
        folded, chain.start.reshape(shape), trimmed.reshape(shape), lifetime, _MOST_TRIM * mean_hop
    )
    return trimmed


@loop_kernel
def _trim_hops(chain: Chain, start: Floats, points: Floats, lifetime: float, most: float) -> None:
    """Shorten, by up to `most`, each hop that its sender cannot keep up for `lifetime`.

    A first pass, from the transmitter outward, moves each hop's hearer toward its sender. A second
    pass, back again, moves the sender instead, which mends the hops into nodes that cannot move.
    """
    last = len(points) - 2
    for turn in range(2 * last):
        outward = turn < last
        sender = turn if outward else 2 * last - turn
        mover, other = (sender + 1, sender) if outward else (sender, sender + 1)
        if chain.friction[mover] == math.inf:
            continue
        moved = hop = 0.0
        for axis in range(points.shape[1]):
            moved += (points[sender, axis] - start[sender, axis]) ** 2
            hop += (points[mover, axis] - points[other, axis]) ** 2
        hop = math.sqrt(hop)
        energy = energy_after(chain.battery[sender], chain.friction[sender], math.sqrt(moved))
        energy -= lifetime * chain.idle_power[sender]
        limit = chain.max_range[sender] * (1.0 + 0.1 * SLACK)
        allowed = longest_hop(chain, energy, lifetime, limit)
        if allowed < hop <= allowed + most:
            for axis in range(points.shape[1]):
                offset = (points[mover, axis] - points[other, axis]) * (allowed / hop)
                points[mover, axis] = points[other, axis] + offset
