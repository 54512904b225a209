"""Conjecture 13: two networks on which a second deployment beats every single one."""

import itertools
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

from relaylife.formulations.physics import formulas
from relaylife.formulations.scoring.evaluation import evaluate
from relaylife.solvers.solve import solve
from relaylife.verification.derivation import Derivation, Fact
from relaylife.verification.steps import Role
from relaylife.verification.tools import samples
from relaylife.verification.tools.placements import rising
from relaylife.verification.tools.rational import ONE, ZERO, Line, Places, Time, fractions, listing
from relaylife.verification.tools.samples import Sample

TITLE = "One deployment is enough for transmission lifetime"
STATEMENT = (
    "Some optimal plan for transmission lifetime moves the relays only once. This is false, "
    "whether or not a relay may pass a dead one. Both counter-examples have D = 1 and α = 2. In a "
    "single deployment the nearer relay stands at y_1 and sends until t_1, and the farther stands "
    "at y_2 and sends until t_2."
)
y_1, y_2, t_1, t_2 = FOR_ALL = sp.symbols("y_1 y_2 t_1 t_2", nonnegative=True)
"""The places of the nearer relay and the farther one, and how long each of them sends."""


class Witness(NamedTuple):
    """Two relays deploy at `first`. When one dies, the other moves on to `second`."""

    line: Line
    first: Places
    second: Fraction
    lasts: Fraction
    ceiling: Fraction
    """More than any single deployment lasts."""
    passes_the_dead: bool


WITNESSES = (
    Witness(
        Line(fractions("1 1/25 4"), fractions("2/5 3/5"), 1),
        fractions("2/5 1/2"),
        second=Fraction(27, 100),
        lasts=Fraction(724, 81),
        ceiling=Fraction("8.7"),
        passes_the_dead=True,
    ),
    Witness(
        Line(fractions("1 2 1/5"), fractions("0 3/5"), 1),
        fractions("29/100 3/5"),
        second=Fraction(11, 25),
        lasts=Fraction(65491, 11200),
        ceiling=Fraction("5.82"),
        passes_the_dead=False,
    ),
)


def derive(proof: Derivation) -> None:
    """Replay each schedule, and show that no single deployment can pay to last as long."""
    facts, shown = [], []
    for number, witness in enumerate(WITNESSES, 1):
        twice, ceiling = sp.Symbol(f"T_twice{number}", real=True), sp.Rational(witness.ceiling)
        facts.append(_replay(proof, witness, twice))
        shown.append(ceiling < twice)
        for near, far_dies_first in itertools.product((1, 2), (False, True)):
            shown.append(falls_short(witness.line, ceiling, near, far_dies_first))
            text = (
                f"Deploy once, with relay {near} nearer, and let relay "
                f"{3 - near if far_dies_first else near} stop first. If both relays can pay, the "
                f"transmitter cannot pay to send until {float(ceiling)}."
            )
            facts.append(proof.show(text, shown[-1], []))
    proof.conclude(
        "On both networks, moving twice beats every single deployment.", sp.And(*shown), facts
    )
    proof.sample(lambda: map(_against_solvers, WITNESSES))


def falls_short(line: Line, time: Any, near: int, far_dies_first: bool) -> Any:
    """The statement that no single deployment of this kind keeps the link up for this time."""

    def left(relay: int, place: Any) -> Any:
        walk = abs(place - line.starts[relay - 1])
        return formulas.energy_left(line.batteries[relay], line.friction, walk)

    def spent(place: Any, *stages: tuple[Any, Any]) -> Any:
        return sum(span * formulas.power(target - place, line.alpha) for span, target in stages)

    if far_dies_first:
        times, by_near = (t_2, t_1), spent(y_1, (t_2, y_2), (t_1 - t_2, 1))
        by_transmitter = spent(0, (t_1, y_1), (time - t_1, 1))
    else:
        times, by_near = (t_1, t_2), spent(y_1, (t_1, y_2))
        by_transmitter = spent(0, (t_1, y_1), (t_2 - t_1, y_2), (time - t_2, 1))
    pay = (by_near <= left(near, y_1)) & (spent(y_2, (t_2, 1)) <= left(3 - near, y_2))
    in_order = rising(y_1, y_2, 1) & rising(*times, time)
    # This follows from what the relay can pay. Z3 is many times quicker when told so.
    in_reach = y_1 >= line.starts[near - 1] - line.batteries[near] / line.friction
    return sp.Implies(in_order & in_reach & pay, by_transmitter > line.batteries[0])


def _replay(proof: Derivation, witness: Witness, twice: Any) -> Fact:
    line, first, second = witness.line, witness.first, witness.second
    when, dead, rest = _until_a_death(line, first)
    lasts, alive = when + rest.transmission([second]), 3 - dead
    passes = (first[alive - 1] - first[dead - 1]) * (second - first[dead - 1]) < 0
    return proof.exact(
        f"Take {line}, and deploy at {listing(first)}. Relay {dead} dies at {when}. Relay {alive} "
        f"then moves to {second}, passing {'it' if passes else 'nobody'}, and the link lasts "
        f"{lasts} ≈ {float(lasts):.3f}.",
        sp.Eq(twice, witness.lasts) & (passes == witness.passes_the_dead),
        {twice: lasts},
        role=Role.COUNTER_EXAMPLE,
    )


def _against_solvers(witness: Witness) -> Sample:
    line, first, second, lasts, ceiling = witness[:5]
    when, dead, _ = _until_a_death(line, first)
    later = [first[relay - 1] if relay == dead else second for relay in (1, 2)]
    schedule = [
        {"time": float(time), "positions": list(map(float, places))}
        for time, places in ((ZERO, first), (when, later))
    ]
    replayed = evaluate(line.network(), schedule=schedule).transmission
    once = solve(line.network(), "transmission", "exhaustive", grid=500).lifetime
    return (
        f"The evaluator gives {replayed:.6f} for the schedule that lasts {lasts}. Method "
        f"'exhaustive' finds {once:.4f} for one deployment, in order, on a grid of 500 steps.",
        samples.error(replayed, lasts) <= samples.ROUNDING and once < ceiling,
    )


def _until_a_death(line: Line, places: Places) -> tuple[Time, int, Line]:
    """The first death, whose it is, and the network that is left."""
    points, when = (ZERO, *places, ONE), Fraction(line.first_death(places))
    left = [
        line.energy(node, points[node]) - when * line.draw(points[node + 1] - points[node])
        for node in range(len(line.batteries))
    ]
    dead = left.index(ZERO, 1)
    del left[dead]
    return when, dead, line._replace(batteries=left, starts=[*places[: dead - 1], *places[dead:]])
