"""Lemma 10: the test of a trial lifetime, as printed and as repaired."""

import functools
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from relaylife.solvers.grid import binary_search
from relaylife.solvers.grid.points import lay_out
from relaylife.solvers.solve import solve
from relaylife.verification.derivation import Derivation, Fact
from relaylife.verification.model import (
    B,
    D,
    T,
    a,
    i,
    k,
    n,
    power,
    x,
    y,
)
from relaylife.verification.steps import Role
from relaylife.verification.tools import samples
from relaylife.verification.tools.placements import (
    TWO_HOPS,
    Placement,
    assume_placement,
    every_node,
    every_relay,
    in_order,
    lasts,
    left_at,
    rising,
    serves,
    show_chord,
    u,
    v,
    w,
)
from relaylife.verification.tools.rational import (
    ONE,
    ZERO,
    Line,
    Time,
    fractions,
    grid,
    listing,
)
from relaylife.verification.tools.samples import Sample

TITLE = "A trial lifetime can be tested in one pass"
STATEMENT = (
    "Go from the receiver back, and put each relay on the leftmost point from which it serves the "
    "next node for the trial lifetime. This succeeds exactly when some placement lasts that long, "
    "if relay i is kept right of every x_j − B_j/a with j ≤ i. The paper keeps it right of x_(i−1)."
)
tau = sp.Symbol("tau", positive=True)
z = sp.Symbol("z", real=True)
FOR_ALL = (i, k, tau, u, v, w, z)

HUMP = Line(fractions("1 3/4"), fractions("0"), 1)
OFF_GRID = Line(fractions("1 1 1"), fractions("0.9 0.9"), 0)
floors = sp.IndexedBase("F", real=True)
_allowed, _placed, place_for = (sp.Function(name, real=True) for name in ("on", "placed", "Y"))


def allowed(point: Any) -> Any:
    """Relays may stand at this point."""
    return sp.Eq(_allowed(point), 1)


def placed(trial: Any, node: Any) -> Any:
    """The test has found a point for this node and all after it. Node 0 ends the test."""
    return sp.Eq(_placed(trial, node), 1)


def found_lasts(trial: Any) -> Any:
    """What the test finds for this trial is a placement on allowed points that lasts so long."""
    places = functools.partial(place_for, trial)
    return in_order(places) & lasts(places, trial) & every_relay(allowed(places(i)))


def passes(line: Line, size: int, trial: Time, *, as_printed: bool) -> bool:
    """The test in fractions. With no start on the grid, the paper's pushing never comes up."""
    target = ONE
    for node in range(len(line.starts), 0, -1):
        floor = (ZERO, *line.starts)[node - 1] if as_printed else _floor(line, node)
        points = (point for point in grid(size) if floor <= point <= target)
        place = next((p for p in points if line.lasts(node, p, target) >= trial), None)
        if place is None:
            return False
        target = place
    return line.lasts(0, ZERO, target) >= trial


def _floor(line: Line, node: int) -> Fraction:
    if line.friction == 0:
        return ZERO
    return max(line.starts[j] - line.batteries[j + 1] / line.friction for j in range(node))


class Test(NamedTuple):
    """The definition of the repaired test."""

    receiver: Fact
    floor: Fact
    leftmost: Fact
    valid: Fact
    transmitter: Fact


def assume_test(proof: Derivation) -> Test:
    """The repaired test, for any trial τ and any set of allowed points, such as a grid."""
    here, ahead = place_for(tau, i), place_for(tau, i + 1)

    def suits(point: Any) -> Any:
        in_reach = rising(floors[i], point, ahead) & serves(point, ahead, tau)
        return placed(tau, i + 1) & allowed(point) & in_reach

    reach = sp.Piecewise((x[i] - B[i] / a, a > 0), (0, True))
    return Test(
        proof.assume(
            "Relays may stand where on(u) = 1. For a trial τ the test puts node i at Y(τ, i), and "
            "then placed(τ, i) = 1. It begins at the receiver.",
            allowed(D) & placed(tau, n + 1) & sp.Eq(place_for(tau, n + 1), D),
        ),
        proof.assume(
            "Relay i is kept right of F_i, the leftmost point that it and all before it can reach.",
            sp.Eq(floors[0], 0) & every_relay(sp.Eq(floors[i], sp.Max(floors[i - 1], reach))),
        ),
        proof.assume(
            "If some point u suits relay i, the test places it there or further left.",
            every_relay(sp.Implies(suits(u), placed(tau, i) & (here <= u))),
        ),
        proof.assume(
            "It places a relay only on a point that suits it.",
            every_relay(sp.Implies(placed(tau, i), suits(here))),
        ),
        proof.assume(
            "The test passes if the transmitter then serves relay 1.",
            sp.Eq(place_for(tau, 0), 0)
            & sp.Equivalent(placed(tau, 0), placed(tau, 1) & serves(0, place_for(tau, 1), tau, 0)),
        ),
    )


TEST_OF_TWO_HOPS = {
    _allowed: sp.Lambda(u, 1),
    floors: sp.Lambda(i, 0),
    _placed: sp.Lambda((tau, i), sp.Piecewise((1, (i > 0) | (tau <= 2)), (0, True))),
    place_for: sp.Lambda(
        (tau, i), sp.Piecewise((0, i < 1), (1, i > 1), (0, tau <= 1), (1 - 1 / tau, True))
    ),
}
"""What the test finds on the network of `TWO_HOPS`, with every point allowed."""


def assume_on_points(proof: Derivation) -> Fact:
    """The placement y competes with the test on equal terms."""
    return proof.assume("y uses allowed points.", every_relay(allowed(y[i])))


def derive(proof: Derivation) -> None:
    """Two faults of the printed test, then the proof of the repaired one."""
    placement, on_points, test = (
        assume_placement(proof),
        assume_on_points(proof),
        assume_test(proof),
    )
    proof.witness(TWO_HOPS | TEST_OF_TWO_HOPS)
    _show_faults(proof)
    accepts = _show_it_accepts(proof, placement, on_points, test)
    passed = placed(tau, 0)
    every = proof.induct(
        "If the test passes, it has placed every node. No floor is left of 0.",
        k,
        sp.Implies(passed & (k <= n), placed(tau, k + 1) & (floors[k] >= 0)),
        [test.transmitter, test.valid.at(i=k + 1), test.floor.at(i=k + 1)],
    )
    node = n + 1 - k
    within = proof.induct(
        "It places none beyond the receiver.",
        k,
        sp.Implies((k <= n) & placed(tau, node), place_for(tau, node) <= D),
        [test.receiver, test.valid.at(i=node - 1)],
    )
    sound = proof.show(
        "So what it has found is a placement that lasts τ.",
        sp.Implies(passed, found_lasts(tau)),
        [
            every.at(k=i),
            every.at(k=i - 1),
            within.at(k=n - i),
            test.valid,
            test.valid.at(i=1),
            test.floor.at(i=1),
            test.transmitter,
            test.receiver,
        ],
    )
    interval = sp.Implies(
        rising(u, v, w, z) & serves(u, z, tau) & serves(w, z, tau), serves(v, z, tau)
    )
    chord = show_chord(proof, placement.steep)

    def bends_down(energy: Any) -> Any:
        above = (w - u) * energy(v) >= (w - v) * energy(u) + (v - u) * energy(w)
        return sp.Implies(rising(u, v, w, z), above)

    sending = proof.show(
        "The energy taken by sending to a target z lies below its chord.",
        bends_down(lambda point: -tau * power(z - point)),
        [chord.at(u=z - w, v=z - v, w=z - u)],
    )
    spare = proof.show(
        "So the energy to spare, after walking and sending, lies above its chord.",
        bends_down(lambda point: left_at(point) - tau * power(z - point)),
        [sending],
    )
    bisects = proof.show(
        "The points that serve z thus form an interval, as a bisection for its left end needs.",
        interval,
        [spare],
    )
    proof.conclude(
        "The test passes every trial that some placement lasts, and no other.",
        sp.Implies(tau <= T, passed) & sp.Implies(passed, found_lasts(tau)) & interval,
        [accepts, sound, bisects],
    )
    proof.sample(lambda: _against_exhaustive(150))


def _show_it_accepts(proof: Derivation, placement: Placement, on_points: Fact, test: Test) -> Fact:
    above = proof.induct(
        "y keeps every relay right of its floor.",
        k,
        sp.Implies(k <= n, rising(0, floors[k], y[k])),
        [
            test.floor.at(i=k + 1),
            placement.ordered.at(i=k),
            placement.ordered.at(i=k + 1),
            placement.lasts.at(i=k + 1),
        ],
    )
    nearer = proof.show(
        "From y_i, a node serves any target z up to y_(i+1), for any trial up to T.",
        every_node(sp.Implies((tau <= T) & rising(y[i], z, y[i + 1]), serves(y[i], z, tau))),
        [placement.lasts],
    )
    joins = proof.show(
        "If z lies between its floor and y_i, a relay can pay to stand at z, with a hop of 0.",
        every_relay(sp.Implies(rising(floors[i], z, y[i]), left_at(z) >= 0)),
        [test.floor, placement.lasts, placement.ordered],
    )
    node = n - k
    here = place_for(tau, node + 1)
    behind = proof.induct(
        "Either way some point suits it. So, going back from the receiver, the test places every "
        "relay, and none right of where y has it.",
        k,
        sp.Implies(
            (tau <= T) & (k <= n),
            placed(tau, node + 1) & allowed(here) & rising(floors[node], here, y[node + 1]),
        ),
        [
            *(fact.at(i=node) for fact in (placement.ordered, on_points, test.valid, test.floor)),
            *(fact.at(i=node, z=here) for fact in (nearer, joins)),
            *(test.leftmost.at(i=node, u=point) for point in (y[node], here)),
            above.at(k=node),
            test.receiver,
        ],
    )
    return proof.show(
        "The transmitter's hop is then no longer than in y, and the test passes.",
        sp.Implies(tau <= T, placed(tau, 0)),
        [
            behind.at(k=n),
            nearer.at(i=0, z=place_for(tau, 1)),
            test.transmitter,
            test.floor,
            placement.ordered,
        ],
    )


def _show_faults(proof: Derivation) -> None:
    places = fractions("0 1/4 1/2 3/4")
    lives = tuple(HUMP.lasts(1, place, ONE) for place in places)
    proof.exact(
        f"Equation (7) is not monotone. With {HUMP}, the relay lasts {listing(lives)} at "
        f"{listing(places)}, so a plain bisection can miss.",
        sp.Eq(lives, fractions("3/4 8/9 1 0")),
        role=Role.CORRECTION,
    )
    trials = set(map(OFF_GRID.first_death, OFF_GRID.placements(3)))
    printed = max(trial for trial in trials if passes(OFF_GRID, 3, trial, as_printed=True))
    proof.exact(
        f"Keeping relay i right of x_(i−1) loses the optimum when starts are off the grid. With "
        f"{OFF_GRID} and m = 3 the printed test accepts at most {printed}, not {max(trials)}.",
        sp.Eq((printed, max(trials)), (Fraction(9, 4), 9)),
        role=Role.CORRECTION,
    )


def _against_exhaustive(count: int) -> Iterator[Sample]:
    right, lost = True, 0
    for index, line in enumerate(samples.lines(count, 4)):
        network, size = line.network(), 1 + index % 12
        best = solve(network, method="exhaustive", grid=size).lifetime
        chain, points = lay_out(network.chain, size)
        indices = np.empty(len(chain.start), dtype=np.int64)
        for trial in filter(None, (best * (1 - 1e-9), best * (1 + 1e-9) or 1e-9)):
            ours = binary_search.leftmost_placement(chain, points, trial, indices) >= trial
            right &= ours == passes(line, size, trial, as_printed=False) == (trial < best)
            lost += trial < best and not passes(line, size, trial, as_printed=True)
    yield (
        f"On {count} networks the repaired test, in fractions and as method 'binary-search' runs "
        "it, accepts a trial just below the optimum of 'exhaustive' and refuses one just above. "
        f"The printed test wrongly refuses on {lost} of them.",
        right,
    )
