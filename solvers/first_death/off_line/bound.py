"""Bounds on first death in the plane or in 3D.

The main bound is for a given order. It takes any one vector u per hop, as a Lagrange multiplier.
With y the positions and x the starts,

    Σ u_i·(x_(i+1) - x_i) = Σ u_i·(y_(i+1) - y_i) + (u_i - u_(i-1))·(y_i - x_i)
                         <= Σ |u_i|·hop_i + |u_i - u_(i-1)|·move_i.

The code calls |u_i| node i's *pull*, and |u_i - u_(i-1)| its *turn*. If the hops and moves that the
nodes can pay for cannot bring the right side up to the left, the lifetime is out of reach. Good
vectors make the bound tight; poor ones only make it loose.

The same inequality bounds the energy that it takes to last a given time. Take each node's spending
off its terms on the right: the left side, less the most that each node can then gain, is at most
what all spend together.

`pairing_bound` holds for every order and subset.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, frozen, lengths
from relaylife.formulations.physics.formulas import frictionless_weight
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import (
    break_even_hop,
    longest_hop,
    longest_move,
    sending_energy,
)
from relaylife.formulations.physics.tolerances import OUTWARD, SAME_TIME, TINY, ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.first_death.off_line.steps import FREE_SENDING, settings_of
from relaylife.solvers.job import always, require_time_for
from relaylife.solvers.numerics.bisection import threshold

_PRECISION = 1e-11
"""The relative precision of the bound: well below the gap that a solver leaves."""
_NOISE = 1e-6
"""A multiplier below this share of the largest may be 0 but for a solver's tolerance."""


class Dual(NamedTuple):
    """A bound, and the vectors that prove it."""

    upper_bound: float
    multipliers: Floats


class Spending(NamedTuple):
    """How the nodes of a folded chain add to the total energy. Each has one entry, or one row."""

    price: Floats
    """The true energy in a unit of the node's folded energy: the factor of its margin."""
    base: Floats
    """What it spends wherever it stands. The chain's battery has this taken off."""
    free: Floats
    """On a line, how far ahead it goes for nothing, since its way home shortens as much."""
    farthest: Floats
    """Its longest move that counts: backward, and ahead beyond `free`. Equal off the line."""


def widest_span(chain: Chain) -> float:
    """The diagonal of the box around the starts, which no hop or move need exceed.

    Projecting a plan onto the convex hull of the starts lengthens no hop and no move.
    """
    return float(np.linalg.norm(np.ptp(chain.start, axis=0))) * (1 + OUTWARD)


def farthest_moves(chain: Chain, widest: float) -> Floats:
    """The longest move that counts for each node, whatever its battery."""
    return np.minimum(chain.longest_moves() * (1 + OUTWARD), widest)


def folded_harvest(chain: Chain) -> Floats:
    """Each node's harvest in the units of `chain.folded()`."""
    return np.asarray(chain.term("harvest") / np.exp(chain.term("margin")))


def best_dual(chain: Chain, candidates: Iterable[Floats], best: Dual | None = None) -> Dual:
    """The lowest bound that any of these sets of vectors gives, unless `best` is lower."""
    hops = np.diff(chain.start, axis=0)
    widest = widest_span(chain)
    best = best or Dual(math.inf, np.zeros_like(hops))
    for vectors in candidates:
        if not np.isfinite(vectors).all():
            continue
        vectors = vectors / (np.abs(vectors).max() or 1.0)
        pulls, turns = lengths(vectors), lengths(np.diff(vectors, axis=0, prepend=vectors[:1]))
        terms = vectors * hops
        needed = float(terms.sum() - 16 * len(hops) * ULP * np.abs(terms).sum())
        bound = longest_affordable(chain, pulls, turns, widest, needed, best.upper_bound)
        best = min(best, Dual(bound, vectors), key=lambda dual: dual.upper_bound)
    return best


def longest_affordable(
    chain: Chain,
    pulls: Floats,
    turns: Floats,
    widest: float,
    needed: float,
    known: float = math.inf,
) -> float:
    """A lifetime at which the sum of pull·hop + turn·move falls short of `needed`.

    No hop or move is longer than `widest`. The search is skipped if it cannot beat `known`.
    """
    plain, farthest = settings_of(chain), farthest_moves(chain, widest)
    harvest = folded_harvest(chain) * (1 + OUTWARD)
    if harvests := harvest.any():  # A harvest arrives after the move, so cannot pay for it.
        farthest = np.minimum(farthest, chain.reach() * (1 + 2 * OUTWARD))

    def possible(lifetime: float) -> bool:
        fed = plain
        if harvests:
            fed = plain._replace(battery=frozen(plain.battery + lifetime * harvest))
        most = _most_in_all(fed, pulls, turns, widest, farthest, lifetime)
        return most * (1 + 16 * len(pulls) * ULP) >= needed

    if known < math.inf and possible(known or 1.0):
        return known
    return threshold(possible, _PRECISION)


def with_and_without_noise(vectors: Floats) -> Iterator[Floats]:
    """A solver's multipliers as they are, and then with the tiny ones set to 0."""
    yield vectors
    sizes = lengths(vectors)
    if (faint := (sizes > 0) & (sizes < _NOISE * sizes.max())).any():
        yield np.where(faint[:, None], 0.0, vectors)


def plain_vectors(chain: Chain) -> Iterator[Floats]:
    """Vectors that need no solver: along the axis, along the hops, and on the hardest hop alone."""
    hops = np.diff(chain.start, axis=0)
    yield np.tile(chain.start[-1] - chain.start[0], (len(hops), 1))
    yield hops / np.maximum(lengths(hops), TINY)[:, None]
    shortest, chain = chain.shortest_hops(), chain.folded()
    with np.errstate(divide="ignore", invalid="ignore"):
        strain = np.nan_to_num(shortest / frictionless_weight(chain.battery, chain.alpha))
    hardest = np.where(shortest > chain.max_range * (1 + OUTWARD), math.inf, strain).argmax()
    yield hops * (np.arange(len(hops)) == hardest)[:, None]


@inner_kernel
def most_afforded(
    chain: Chain, i: int, pull: float, turn: float, widest: float, farthest: float, lifetime: float
) -> float:
    """The most that pull·hop + turn·move can be for node i, or -inf if it cannot even idle."""
    energy, friction = chain.battery[i] * (1.0 + OUTWARD), chain.friction[i]
    if chain.idle_power[i] > 0.0 and energy < math.inf:
        energy -= lifetime * chain.idle_power[i]
    if energy < 0.0:
        return -math.inf
    limit = min(chain.max_range[i] * (1.0 + OUTWARD), widest)
    hop, move = longest_hop(chain, energy, lifetime, limit), longest_move(energy, friction)
    if chain.amplifier == FREE_SENDING:
        hop = limit
    elif 0.0 < move < math.inf and turn > 0.0:  # Hop and move compete for the energy.
        balanced = break_even_hop(chain, friction * pull / turn, lifetime, limit)
        after_longest_move = longest_hop(chain, energy - friction * farthest, lifetime, limit)
        hop = min(hop, max(balanced, after_longest_move))
        if not 0.0 < hop <= after_longest_move:  # Else the longest move is paid for.
            move = max(energy - sending_energy(chain, hop, lifetime), 0.0) / friction
    return pull * hop + turn * min(move, farthest)


@inner_kernel
def most_at_any_step(
    settings: Chain, i: int, pull: float, turn: float, widest: float, moves: Floats, lifetime: float
) -> float:
    """`most_afforded` for node i at its best setting. `moves` has each node's farthest."""
    most, steps = -math.inf, len(settings.battery) // len(moves)
    for setting in range(i * steps, (i + 1) * steps):
        most = max(most, most_afforded(settings, setting, pull, turn, widest, moves[i], lifetime))
    return most


@loop_kernel
def most_gained(
    chain: Chain,
    spending: Spending,
    i: int,
    pull: float,
    turn: float,
    ahead: bool,
    widest: float,
    lifetime: float,
) -> float:
    """The most that pull·hop + turn·move can be for node i, once its energy is taken off.

    That is concave. So if the battery cannot pay for its peak, it is best to spend the battery.
    """
    price, friction, battery = spending.price[i], chain.friction[i], chain.battery[i]
    farthest = spending.farthest[i, 1 if ahead else 0]
    limit = min(chain.max_range[i] * (1.0 + OUTWARD), widest)
    hop = break_even_hop(chain, pull / price, lifetime, limit)
    gained, spent = pull * hop, sending_energy(chain, hop, lifetime)
    if turn > price * friction:
        gained, spent = gained + turn * farthest, spent + friction * farthest
    if spent > battery:
        gained, spent = most_afforded(chain, i, pull, turn, widest, farthest, lifetime), battery
    return float(gained + ahead * turn * spending.free[i] - price * spent - spending.base[i])


@loop_kernel
def _most_in_all(
    chain: Chain, pulls: Floats, turns: Floats, widest: float, farthest: Floats, lifetime: float
) -> float:
    total = 0.0
    for i in range(len(pulls)):
        total += most_at_any_step(chain, i, pulls[i], turns[i], widest, farthest, lifetime)
    return total


def pairing_bound(
    chain: Chain, swap: bool, optional: bool, carry_on: Callable[[], bool] = always
) -> float:
    """A lifetime at which the senders cannot each be matched to a hearer of their own.

    A pair must start no further apart than the sender's walk and hop plus the hearer's walk. A
    relay that is left out counts as its own hearer. This bound notices a weak relay far from the
    others, which the covering bound on the chain's shadow does not.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import maximum_bipartite_matching
    from scipy.spatial.distance import cdist

    plain, widest, count = settings_of(chain), widest_span(chain), len(chain.battery)
    farthest, apart = farthest_moves(chain, widest), cdist(chain.start[:-1], chain.start[1:])
    steps = np.arange(1, count + 1) - np.arange(count)[:, None]  # From each sender to each hearer.
    allowed = steps != 0 if swap else steps > 0
    reaches, walks = np.zeros((2, count + 1))

    def possible(lifetime: float) -> bool:
        require_time_for(apart.size, carry_on)
        _fill_reaches(plain, widest, farthest, lifetime, reaches, walks)
        near = apart <= (reaches[:-1, None] + walks[1:]) * (1 + SAME_TIME)
        pairs = csr_matrix((near & allowed) | (optional & (steps == 0)))
        return bool((maximum_bipartite_matching(pairs) >= 0).all())

    return threshold(possible, SAME_TIME)


@loop_kernel
def _fill_reaches(
    chain: Chain, widest: float, farthest: Floats, lifetime: float, reaches: Floats, walks: Floats
) -> None:
    """How far from its start each node can be heard, and how far it can walk."""
    for i in range(len(farthest)):
        reaches[i] = most_at_any_step(chain, i, 1.0, 1.0, widest, farthest, lifetime)
        walks[i] = most_at_any_step(chain, i, 0.0, 1.0, widest, farthest, lifetime)
