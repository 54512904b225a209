"""Program (2) is convex after a change of variable."""

import random
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy as sp

from relaylife.formulations.scoring.evaluation import evaluate
from relaylife.solvers.solve import solve
from relaylife.verification.derivation import Derivation, Fact
from relaylife.verification.model import T, a, alpha, d, energy_left, j, k, m, power
from relaylife.verification.tools import samples
from relaylife.verification.tools.placements import show_chord, u, v, w
from relaylife.verification.tools.samples import Sample

TITLE = "Every local optimum of first death is global"
STATEMENT = (
    "For α > 1 and a fixed order, write the lifetime as T = s^(1−α). Maximising T subject to "
    "T·power(hop) + a·|y − x| ≤ B at every node is then a convex program in the positions and s, "
    "on a line, in the plane or in 3D. So every local optimum with T > 0 is global."
)
FOR_ALL = (k, u, v, w, d, T)

s, s_1, s_2, c, share, reach, battery = sp.symbols("s s_1 s_2 c lambda r B", positive=True)
p = sp.Symbol("p", nonnegative=True)
U, V = sp.IndexedBase("U", real=True), sp.IndexedBase("V", real=True)
first, second, between = (sp.IndexedBase(name, nonnegative=True) for name in "PQM")
HOP, MOVE = 0, 1


def _mean(one: Any, other: Any) -> Any:
    return (1 - share) * one + share * other


def _total(term: Any) -> Any:
    """The sum over the m coordinates."""
    return sp.Sum(term, (j, 1, m))


def _lifetime(pace: Any) -> Any:
    return pace ** (1 - alpha)


def _spare(pace: Any, lengths: Any) -> tuple[Any, Any]:
    """The energy and the range that a node has to spare."""
    sent = _lifetime(pace) * power(lengths[HOP], c, p)
    return energy_left(battery, lengths[MOVE]) - sent, reach - lengths[HOP]


def _is_feasible(pace: Any, lengths: Any) -> Any:
    return sp.And(*(spare >= 0 for spare in _spare(pace, lengths)))


def derive(proof: Derivation) -> None:
    """Any plan between two feasible ones is feasible, and beats the worse of them."""
    steep = proof.assume("Power grows faster than the hop.", alpha > 1)
    measured = proof.assume(
        "Take two plans, and any node. Its hop is the vector U_0 in the first plan and V_0 in the "
        "second, and its move is U_1 and V_1. These have m coordinates, and the lengths P and Q.",
        sp.Eq(first[k] ** 2, _total(U[k, j] ** 2)) & sp.Eq(second[k] ** 2, _total(V[k, j] ** 2)),
    )
    feasible = proof.assume(
        "The plans last s_1^(1−α) and s_2^(1−α). In both the node pays, with an amplifier c and "
        "idle power p, and keeps within its range r.",
        _is_feasible(s_1, first) & _is_feasible(s_2, second),
    )
    mixed = proof.assume(
        "A third plan goes any share λ of the way from the first to the second, in s and in the "
        "positions. Hops and moves are differences of positions, so its lengths are M.",
        (share < 1)
        & sp.Eq(s, _mean(s_1, s_2))
        & sp.Eq(between[k] ** 2, _total(_mean(U[k, j], V[k, j]) ** 2)),
    )
    proof.witness(_WITNESS)
    saddle = sp.Lt(sp.hessian(T * power(d, c), (d, T)).det(), 0, evaluate=False)
    proof.show(
        "In the hop d and T, the energy sent is not convex: its Hessian has a negative "
        "determinant. The paper is right to call the program non-convex as it stands.",
        saddle,
        [],
    )
    shorter = _show_lengths_are_convex(proof, measured, mixed)
    curved = _show_sending_is_convex(proof, steep, mixed)
    pays = _show_it_is_feasible(proof, feasible, mixed, shorter, curved)
    ordered = sp.Implies((U[HOP, 1] >= 0) & (V[HOP, 1] >= 0), _mean(U[HOP, 1], V[HOP, 1]) >= 0)
    gains = sp.Implies(_lifetime(s_1) < _lifetime(s_2), _lifetime(s_1) < _lifetime(s))
    longer = proof.show(
        "If the second plan outlasts the first, so does the third.", gains, [steep, mixed]
    )
    proof.conclude(
        "The third plan is feasible, and on a line it keeps the order. It is as near to the first "
        "as we like, so a plan that another outlasts is no local optimum.",
        _is_feasible(s, between) & ordered & gains,
        [pays, longer, mixed],
    )
    proof.sample(_against_solvers)


_WITNESS = {
    **{m: 1, alpha: 2, a: 1, c: 1, p: 1, reach: 3, battery: 12},
    **{share: sp.S.Half, s_1: 3, s_2: 1, s: 2},
    **{U: sp.Lambda((k, j), 1), V: sp.Lambda((k, j), 2)},
    **{first: sp.Lambda(k, 1), second: sp.Lambda(k, 2), between: sp.Lambda(k, 3 * sp.S.Half)},
}


def _show_lengths_are_convex(proof: Derivation, measured: Fact, mixed: Fact) -> Fact:
    product = _total(U[k, j] * V[k, j])
    squares = _total(U[k, j] ** 2), _total(V[k, j] ** 2)
    cauchy = proof.show("This is Cauchy-Schwarz.", product**2 <= squares[0] * squares[1], [])
    expanded = proof.show(
        "Expand the square.",
        sp.Eq(
            _total(_mean(U[k, j], V[k, j]) ** 2),
            (1 - share) ** 2 * squares[0]
            + 2 * share * (1 - share) * product
            + share**2 * squares[1],
        ),
        [],
    )
    return proof.show(
        "So a hop or a move of the third plan is at most the mean of the other two.",
        between[k] <= _mean(first[k], second[k]),
        [cauchy, expanded, measured, mixed],
    )


def _show_sending_is_convex(proof: Derivation, steep: Fact, mixed: Fact) -> Fact:
    chord, middle = show_chord(proof, steep), _mean(u, v) / s
    near, far, lengths = u / s_1, v / s_2, (u >= 0) & (v >= 0)
    scaled = proof.show(
        "Apply that to the hops u / s_1 and v / s_2.",
        sp.Implies(lengths, s * power(middle) <= _mean(s_1 * power(near), s_2 * power(far))),
        [chord.at(u=near, v=middle, w=far), chord.at(u=far, v=middle, w=near), mixed],
    )
    law = proof.show(
        "A hop u takes this much over the lifetime for any s, here written d.",
        sp.Implies(u >= 0, sp.Eq(_lifetime(d) * power(u), d * power(u / d))),
        [],
    )
    spent = _lifetime(s_1) * power(u), _lifetime(s_2) * power(v)
    return proof.show(
        "So the energy sent is convex in the hop and s.",
        sp.Implies(lengths, _lifetime(s) * power(_mean(u, v)) <= _mean(*spent)),
        [scaled, law.at(d=s_1), law.at(u=v, d=s_2), law.at(u=_mean(u, v), d=s), mixed],
    )


def _show_it_is_feasible(
    proof: Derivation, feasible: Fact, mixed: Fact, shorter: Fact, curved: Fact
) -> Fact:
    plans, hop = ((s_1, first), (s_2, second)), _mean(first[HOP], second[HOP])

    def saved(cost: Callable[[Any, Any], Any]) -> Any:
        return _mean(*(cost(*plan) for plan in plans)) - cost(s, between)

    sending = saved(lambda pace, lengths: _lifetime(pace) * power(lengths[HOP], c))
    idling, moving = saved(lambda pace, _: _lifetime(pace) * p), saved(lambda _, x: a * x[MOVE])
    rises = proof.show(
        "A shorter hop takes less power.", power(between[HOP]) <= power(hop), [shorter.at(k=HOP)]
    )
    costs = (
        proof.show(
            "So the third plan spends at most the mean on sending.",
            sending >= 0,
            [rises, curved.at(u=first[HOP], v=second[HOP])],
        ),
        proof.show("Idling is like a hop of 1.", idling >= 0, [curved.at(u=1, v=1)]),
        proof.show("It spends at most the mean on moving too.", moving >= 0, [shorter.at(k=MOVE)]),
    )
    signs = (u >= 0) & (v >= 0)
    added = proof.show("Savings add up.", sp.Implies(signs & (w >= 0), u + v + w >= 0), [])
    energy, room = zip(*(_spare(*plan) for plan in (*plans, (s, between))), strict=True)
    above = proof.show(
        "What is at least the mean of two numbers that are not negative is not negative either.",
        sp.Implies(signs & (w >= _mean(u, v)), w >= 0),
        [mixed],
    )
    rows = (above.at(u=row[0], v=row[1], w=row[2]) for row in (energy, room))
    return proof.show(
        "The third plan is therefore feasible at this node.",
        _is_feasible(s, between),
        [*costs, added.at(u=sending, v=idling, w=moving), *rows, feasible, shorter.at(k=HOP)],
    )


def _against_solvers() -> Iterator[Sample]:
    yield _midpoints(100)
    yield samples.with_ipopt(lambda: _single_starts(6))


def _midpoints(count: int) -> Sample:
    rng, holds = random.Random(0), True
    for network in samples.networks(count, 5, ample=True):
        one, other = (np.sort([rng.random() for _ in network.ids]) for _ in range(2))
        first, second, middle = (
            evaluate(network, places).first_death ** (1 / (1 - network.alpha))
            for places in (one, other, (one + other) / 2)
        )
        holds &= middle <= (first + second) / 2 * (1 + samples.ROUNDING)
    return (
        f"For {count} pairs of placements, the evaluator's s midway is at most their mean.",
        holds,
    )


def _single_starts(count: int) -> Sample:
    errors = [
        samples.error(
            solve(network, method="ipopt", formulation=formulation, starts=1).lifetime,
            solve(network, method="exact").lifetime,
        )
        for network in samples.networks(count, 5, ample=True)
        for formulation in ("epigraph", "convex")
    ]
    return (
        f"From a single start, in T and in s, IPOPT reaches the optimum of method 'exact' to 1e-5 "
        f"on {count} networks.",
        max(errors) <= 1e-5,
    )
