"""Lemma 8: Lifetime-DP, as printed and with its base case repaired."""

import math
from collections.abc import Iterator
from typing import Any

import sympy as sp

from relaylife.solvers.grid import dp
from relaylife.solvers.solve import solve
from relaylife.verification.claims.lemma_7 import g
from relaylife.verification.derivation import Derivation, Fact
from relaylife.verification.model import T, i, j, k, m, n
from relaylife.verification.steps import Role
from relaylife.verification.tools import samples
from relaylife.verification.tools.placements import every_node, every_relay, in_order
from relaylife.verification.tools.rational import ZERO, Line, Time, fractions, grid
from relaylife.verification.tools.samples import Sample

TITLE = "Lifetime-DP is optimal on the grid"
STATEMENT = (
    "Let f(i, j) be the best first death of nodes 0 to i when node i sends to grid point j. Then "
    "f(i, j) is the largest min(f(i − 1, h), L_i(h, j)) over h ≤ j, and f(n, m) is the grid "
    "optimum. The printed base case f(i, 0) = ∞ needs every relay to be able to reach point 0."
)
h = sp.Symbol("h", nonnegative=True, integer=True)
FOR_ALL = (i, j, h, k)

WITNESS = Line(fractions("1 1/2 3"), fractions("1 1"), 1)
L, f = sp.IndexedBase("L", real=True), sp.IndexedBase("f", real=True)
choice, p = (sp.IndexedBase(name, nonnegative=True, integer=True) for name in "cp")


def recurrence(line: Line, size: int, *, as_printed: bool) -> Time:
    """Algorithm 1 in fractions."""
    points = grid(size)
    row = [line.lasts(0, ZERO, target) for target in points]
    for node in range(1, len(line.batteries)):
        row = [
            max(min(row[h], line.lasts(node, points[h], target)) for h in range(j + 1))
            for j, target in enumerate(points)
        ]
        if as_printed:
            row[0] = math.inf
    return row[-1]


def assume_table(proof: Derivation) -> tuple[Fact, ...]:
    """The repaired algorithm, for any lifetimes L."""

    def through(point: Any) -> Any:
        return sp.Min(f[i - 1, point], L[i, point, j])

    return (
        proof.assume(
            "L(i, h, j) is node i's lifetime at grid point h when it sends to point j. The table f "
            "starts with the transmitter.",
            sp.Eq(f[0, j], L[0, 0, j]),
        ),
        proof.assume(
            "Each later entry is at least what any h ≤ j gives, at j = 0 too.",
            every_relay(sp.Implies(h <= j, f[i, j] >= through(h))),
        ),
        proof.assume(
            "It is what the choice c(i, j) gives.",
            every_relay(choice[i, j] <= j, sp.Eq(f[i, j], through(choice[i, j]))),
        ),
        proof.assume(
            "The answer p follows the choices back from the receiver.",
            sp.Eq(p[0], 0) & sp.Eq(p[n + 1], m) & every_relay(sp.Eq(p[i], choice[i, p[i + 1]])),
        ),
    )


def table_of_two_hops(steps: int, most: Any) -> dict[Any, Any]:
    """The table for one relay and an even grid, if a lifetime is `most` less the hop."""
    node, point = sp.symbols("i j", integer=True)
    longest = sp.Piecewise((j, i < 1), (j - sp.floor(j / 2), True))
    return {
        L: sp.Lambda((i, h, j), most - (j - h)),
        f: sp.Lambda((i, j), most - longest),
        choice: sp.Lambda((i, point), sp.floor(abs(point) / 2)),
        p: sp.Lambda(node, steps // 2 * abs(node)),
    }


def derive(proof: Derivation) -> None:
    """Show the fault in the base case, and prove the recurrence without it."""
    first, at_least, chosen, answer = assume_table(proof)
    ordered = proof.assume("g is any placement on the grid.", in_order(g.__getitem__, m))
    lasting = proof.assume("It lasts T or longer.", every_node(L[i, g[i], g[i + 1]] >= T))
    proof.witness(table_of_two_hops(2, 2) | {n: 1, m: 2, T: 1, g: sp.Lambda(i, i)})
    printed, best = recurrence(WITNESS, 1, as_printed=True), WITNESS.grid_optimum(1)
    repaired = recurrence(WITNESS, 1, as_printed=False)
    proof.exact(
        f"With {WITNESS} and m = 1 the printed algorithm gives {printed}, and the optimum is "
        f"{best}: it puts relay 1 at 0, which relay 1 cannot reach. With the recurrence at j = 0 "
        f"too, and L = 0 for a move that cannot be paid for, it gives {repaired}.",
        sp.Eq((printed, best, repaired), (2, 1, 1)),
        role=Role.CORRECTION,
    )
    no_better = proof.induct(
        "Up to node k, the table is at least as good as g.",
        k,
        sp.Implies(k <= n, f[k, g[k + 1]] >= T),
        [
            first.at(j=g[1]),
            at_least.at(i=k + 1, h=g[k + 1], j=g[k + 2]),
            *(fact.at(i=node) for fact in (ordered, lasting) for node in (k, k + 1)),
        ],
    )
    node = n - k
    attained = proof.induct(
        "Going back from the receiver, the entries that p passes through never fall.",
        k,
        sp.Implies(k <= n, (p[node + 1] <= m) & (f[node, p[node + 1]] >= f[n, m])),
        [answer.at(i=node), chosen.at(i=node, j=p[node + 1])],
    )
    proof.conclude(
        "p is a placement that lasts f(n, m), which is as long as any lasts.",
        (f[n, m] >= T) & in_order(p.__getitem__, m) & every_node(L[i, p[i], p[i + 1]] >= f[n, m]),
        [
            no_better.at(k=n),
            ordered,
            attained.at(k=n - i),
            answer,
            first.at(j=p[1]),
            chosen.at(j=p[i + 1]),
        ],
    )
    proof.sample(lambda: _against_exhaustive(150))


def _against_exhaustive(count: int) -> Iterator[Sample]:
    errors, wrong, excused = [], 0, True
    for index, line in enumerate(samples.lines(count, 4)):
        network, size = line.network(), 1 + index % 9
        best = solve(network, method="exhaustive", grid=size).lifetime
        repaired = recurrence(line, size, as_printed=False)
        ours = solve(network, method="dp", grid=size).lifetime
        found = (repaired, ours, dp.plain_recurrence(network.chain, size))
        errors += [samples.error(value, best) for value in found]
        if recurrence(line, size, as_printed=True) != repaired:
            wrong += 1
            excused &= any(line.energy(node, ZERO) < 0 for node in range(len(line.batteries)))
    yield (
        f"On {count} networks the repaired recurrence and method 'dp' match 'exhaustive'.",
        max(errors) <= samples.ROUNDING,
    )
    yield (
        f"As printed it is wrong on {wrong} of them, each with a relay that cannot reach 0.",
        excused,
    )
