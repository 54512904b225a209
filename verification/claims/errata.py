"""The slips in sections 4 to 6 that no other claim covers, each with its witness."""

import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import sympy as sp

from relaylife.solvers.solve import solve
from relaylife.verification.certificates.checker import check_document
from relaylife.verification.certificates.making import certify
from relaylife.verification.derivation import Derivation, Fact
from relaylife.verification.model import m, n
from relaylife.verification.steps import Role
from relaylife.verification.tools import samples
from relaylife.verification.tools.rational import (
    ONE,
    ZERO,
    Line,
    Places,
    Time,
    fractions,
    grid,
    listing,
)
from relaylife.verification.tools.samples import Sample

TITLE = "Smaller slips in sections 4 to 6"
STATEMENT = (
    "The deployment in the example of section 5.1 is not quite optimal. EXP must try C(m + n, n) "
    "placements. Algorithm 2 must try 0% too. The DP heuristic of section 6.1 needs a rule for "
    "ties. All witnesses have D = 1 and α = 2."
)
FOR_ALL = (m, n)

SHARED = Line(fractions("1 1 2"), fractions("0 0"), 0)
EXAMPLE_5_1 = Line(fractions("100 1/6 1/6 100"), fractions("1/3 2/3 1"), 1)
EXAMPLE_4 = Line(fractions("1 1"), fractions("1/4"), 4)
counted = sp.Symbol("counted")

Slip = tuple[str, str, Time, Time]
"""A name, what went wrong, the lifetime as printed, and a longer one."""


def derive(proof: Derivation) -> None:
    """One witness after another. Each gives a lifetime as printed, and a longer one."""
    proof.let("The statement 'counted' says that there are C(m + n, n) placements.", counted)
    slips = [_slip(proof, *found) for found in (_section_5_1(), _exp(), _algorithm_2(), _ties())]
    _remarks(proof)
    last_there, last_before = (
        sp.combsimp(sp.binomial(m + n - 1, relays) / sp.binomial(m + n, n)) for relays in (n - 1, n)
    )
    splits = sp.Eq(last_there + last_before, 1, evaluate=False)
    proof.show(
        "C(m + n − 1, n − 1) and C(m + n − 1, n) are these shares of C(m + n, n).", splits, []
    )
    count = proof.argue(
        "The last relay stands at the receiver or it does not, so the placements split that way "
        "too. There is one if m or n is 0.",
        counted,
        needs=[splits],
    )
    facts, losses = zip(*slips, strict=True)
    proof.conclude(
        "Each slip loses lifetime on its witness.", sp.And(*losses, counted), [*facts, count]
    )
    proof.sample(_against_exhaustive)


def _slip(proof: Derivation, name: str, text: str, printed: Time, better: Time) -> tuple[Fact, Any]:
    less, more = sp.symbols(f"T_{name} U_{name}", real=True)
    values = {less: printed, more: better}
    return proof.exact(text, less < more, values, role=Role.CORRECTION), less < more


def _section_5_1() -> Slip:
    line, places = EXAMPLE_5_1, fractions("0.4994 0.5006 0.5018")
    printed, better = line.first_death(fractions("1/2") * 3), line.first_death(places)
    text = (
        f"Section 5.1: with {line}, all relays at 1/2 last {printed}. At "
        f"{listing(map(float, places))} they last {float(better):.2f}."
    )
    return "example", text, printed, better


def _exp() -> Slip:
    apart = max(map(SHARED.first_death, itertools.combinations(grid(1), 2)))
    text = (
        f"EXP: C(m + 1, n) placements leave out shared points. With {SHARED} and m = 1 they give "
        f"{apart}, and the optimum is {SHARED.grid_optimum(1)}."
    )
    return "EXP", text, apart, SHARED.grid_optimum(1)


def _algorithm_2() -> Slip:
    line, start, goal = EXAMPLE_4, EXAMPLE_4.starts[0], Fraction(1, 2)
    staying, *moving = (line.transmission([start + share * (goal - start)]) for share in grid(100))
    text = (
        f"With {line}, Algorithm 2 tries 1% to 100% of the walk to {goal} and gets "
        f"{float(max(moving)):.3f}. Staying put gives {staying}, so it must try 0% too."
    )
    return "MtoOpt", text, max(moving), staying


def _ties() -> Slip:
    line = Line((ONE,) * 5, fractions("1/2") * 4, 10)
    first, last = (dp_heuristic(line, 200, keep_last=keep) for keep in (False, True))
    text = (
        f"Section 6.1: with {line} and m = 200, the DP heuristic lasts {float(first):.2f} if it "
        f"keeps the first of equal maxima, and {float(last):.2f} if it keeps the last."
    )
    return "DP", text, first, last


def _remarks(proof: Derivation) -> None:
    """What the two examples were meant to show still stands."""
    checked = check_document(certify(solve(EXAMPLE_5_1.network(), method="exact")))
    low, high = (f"{float(bound.value):.4f}" for bound in (checked.lower, checked.upper))
    proof.exact(
        f"Section 5.1's optimum is {low}, by a certificate in which 1/3 and 1/6 have 16 digits.",
        sp.S(checked.proved and low == high == "401.0019"),
    )
    proof.exact(
        f"Its point stands: the grid optimum for m = 3 is {EXAMPLE_5_1.grid_optimum(3)}.",
        sp.Le(EXAMPLE_5_1.grid_optimum(3), Fraction(3, 2)),
    )
    proof.exact(
        "Section 4's example is right: the walk to Theorem 2's 1/2 empties the relay.",
        sp.Eq(EXAMPLE_4.energy(1, Fraction(1, 2)), 0),
    )


def _against_exhaustive() -> Iterator[Sample]:
    found = solve(SHARED.network(), method="exhaustive", grid=1).lifetime
    yield (
        f"On EXP's witness, method 'exhaustive' finds {found:g}.",
        samples.error(found, 2) <= samples.ROUNDING,
    )


def dp_heuristic(line: Line, size: int, *, keep_last: bool) -> Time:
    """Algorithm 1 with transmission lifetime in place of first death, in fractions."""
    nodes = range(1, len(line.batteries))
    reachable = [[point for point in grid(size) if line.energy(i, point) >= 0] for i in nodes]
    best: list[Places] = [(point,) for point in reachable[0]]
    for targets in (*reachable[1:], [ONE]):
        best = [
            (*max(options, key=lambda places: line.transmission(places, target)), target)
            for target in targets
            if (options := [p for p in (best[::-1] if keep_last else best) if p[-1] <= target])
        ]
    return line.transmission(best[0][:-1]) if best else ZERO
