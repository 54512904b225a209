"""Conjecture 13: two networks on which a second deployment beats every single one."""

from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

from relaylife.formulations.scoring.evaluation import evaluate
from relaylife.solvers.solve import solve
from relaylife.verification.derivation import Derivation, Fact
from relaylife.verification.model import R, d
from relaylife.verification.steps import Role
from relaylife.verification.tools import rational, samples
from relaylife.verification.tools.placements import SHORTER_IS_LONGER
from relaylife.verification.tools.rational import ONE, ZERO, Line, Places, Time, fractions, listing
from relaylife.verification.tools.samples import Sample

TITLE = "One deployment is enough for transmission lifetime"
STATEMENT = (
    "Some optimal plan for transmission lifetime moves the relays only once. This is false, "
    "whether or not a relay may pass a dead one. Both counter-examples have D = 1 and α = 2."
)
FOR_ALL = (R, d)

Box = tuple[tuple[Fraction, Fraction], ...]
_MAX_BOXES = 20_000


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
    """Replay each schedule, and bound every single deployment by branch and bound."""
    best_once = sp.symbols("T_once1 T_once2", real=True)
    proof.let("T_once is the best that one deployment lasts, on each network below.", *best_once)
    proof.show("A longer hop shortens a node's life.", SHORTER_IS_LONGER, [])
    facts, beaten = [], []
    for number, (witness, once) in enumerate(zip(WITNESSES, best_once, strict=True), 1):
        twice, left_open = sp.symbols(f"T_twice{number} open{number}", real=True)
        facts.append(_replay(proof, witness, twice))
        line, ceiling = witness.line, witness.ceiling
        swapped = line._replace(
            batteries=(line.batteries[0], *line.batteries[:0:-1]), starts=line.starts[::-1]
        )
        boxes = [boxes_below(order, ceiling) for order in (line, swapped)]
        proof.exact(
            f"Branch and bound covers all positions, in either order, with "
            f"{sum(filter(None, boxes))} boxes. With a box's shortest hops and cheapest moves the "
            f"link lasts less than {float(ceiling)}, so no order is left open.",
            sp.Eq(left_open, 0),
            {left_open: boxes.count(None)},
        )
        bounded = proof.argue(
            "From the receiver back, shorter hops and fuller batteries hasten no death. So no "
            "deployment in a box outlasts that chain.",
            once < sp.Rational(ceiling),
            needs=[SHORTER_IS_LONGER, sp.Eq(left_open, 0)],
        )
        facts.append(bounded)
        beaten.append(once < twice)
    proof.conclude(
        "On both networks, moving twice beats every single deployment.", sp.And(*beaten), facts
    )
    proof.sample(lambda: map(_against_solvers, WITNESSES))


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


def boxes_below(line: Line, ceiling: Fraction) -> int | None:
    """How many boxes show that every deployment in this order lasts less than `ceiling`."""
    waiting: list[Box] = [((ZERO, ONE),) * len(line.starts)]
    for count in range(_MAX_BOXES):
        if not waiting:
            return count
        box = waiting.pop()
        if _at_most(line, box) >= ceiling:
            i = max(range(len(box)), key=lambda relay: box[relay][1] - box[relay][0])
            (low, high), middle = box[i], sum(box[i], ZERO) / 2
            waiting += [(*box[:i], half, *box[i + 1 :]) for half in ((low, middle), (middle, high))]
    return None


def _at_most(line: Line, box: Box) -> Time:
    lows, highs = zip((ZERO, ZERO), *box, (ONE, ONE), strict=True)
    starts = enumerate((ZERO, *line.starts))
    energies = [line.energy(i, min(max(start, lows[i]), highs[i])) for i, start in starts]
    if min(energies) < 0 or any(lows[i] > highs[i + 1] for i in range(len(energies))):
        return ZERO
    return rational.link_lifetime(energies, lambda i, j: line.draw(max(lows[j] - highs[i], ZERO)))
