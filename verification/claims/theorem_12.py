"""Theorem 12: Lifetime Binary Search as an approximation scheme for the continuous problem."""

from collections.abc import Iterator
from fractions import Fraction

import sympy as sp

from relaylife.verification.claims import lemma_10, theorem_9, theorem_11
from relaylife.verification.claims.lemma_7 import grid_steps, sigma
from relaylife.verification.claims.lemma_8 import h, p
from relaylife.verification.claims.lemma_10 import OFF_GRID, allowed, passes, tau
from relaylife.verification.claims.theorem_11 import B_max, K, R_min, allowed_tests, low
from relaylife.verification.derivation import Derivation
from relaylife.verification.model import B, D, T, alpha, epsilon, i, j, k, m, n, y
from relaylife.verification.steps import Role
from relaylife.verification.tools import samples
from relaylife.verification.tools.placements import every_node, every_relay, left_at, rising, u
from relaylife.verification.tools.rational import fractions
from relaylife.verification.tools.samples import Sample

TITLE = "Lifetime Binary Search is an FPTAS when batteries are ample"
STATEMENT = (
    "If every relay has B ≥ aD(1 + 1/n), Lifetime Binary Search comes within a factor 1 + ε of the "
    "optimum, in a number of tests that grows as log(n/ε), on a grid polynomial in n and 1/ε. It "
    "needs the repaired test and a rescaled ε."
)
FOR_ALL = (i, j, h, k, tau, u)

B_min = sp.Symbol("B_min", positive=True)


def derive(proof: Derivation) -> None:
    """The printed test breaks the promise. With the repaired one, two small losses multiply."""
    third, least = epsilon / 3, B_min / (n + 1)
    scheme = theorem_9.assume_scheme(proof, third)
    on_grid = proof.assume("Relays may stand on the grid.", sp.Implies(j <= m, allowed(sigma * j)))
    emptiest = proof.assume("No battery is below B_min.", every_node(B[i] >= B_min))
    lemma_10.assume_test(proof)
    search = theorem_11.assume_bisection(proof, least, third)
    run = theorem_9.scheme_of_two_hops(28) | theorem_11.search_of_two_hops(sp.S.Half, 4)
    proof.witness(run | {epsilon: sp.Rational(45, 49), B_min: 1})
    _show_fault(proof)
    exists = proof.use(
        "Give the grid a third of ε. Then it has a good placement, though the search never builds "
        "the table that finds it.",
        "theorem-9",
        {epsilon: third},
        [scheme.small],
    )
    uses_grid = proof.show(
        "That placement uses allowed points.",
        every_relay(allowed(theorem_9.answer(i))),
        [exists, on_grid.at(j=p[i]), scheme.rounding.step],
    )
    share = proof.show(
        "An ample battery keeps a fixed share after any move, which gives R_min.",
        (B[0] >= least) & every_relay(sp.Implies(rising(0, u, D), left_at(u) >= least)),
        [scheme.rounding.ample, scheme.placement.starts, emptiest, emptiest.at(i=0)],
    )
    finds = proof.use(
        "Give the search another third.",
        "theorem-11",
        {y: sp.Lambda(i, theorem_9.answer(i)), T: T / (1 + third), epsilon: third, R_min: least},
        [exists, uses_grid, share],
    )
    within = proof.show(
        "Together they lose less than the factor asked for.",
        (1 + epsilon) * low[K] >= T,
        [finds, scheme.small],
    )
    few = (alpha + 1) * sp.log(n + 1, 2) + sp.log(3 * B_max / (B_min * epsilon), 2) + 1 > K
    counted = proof.show("The number of tests does not depend on the grid.", few, [search.stop])
    proof.conclude(
        "The search finds a placement within a factor 1 + ε of y, in few tests on a grid of "
        "polynomial size.",
        ((1 + epsilon) * low[K] >= T)
        & lemma_10.found_lasts(low[K])
        & few
        & (m <= theorem_9.most_steps(third)),
        [within, finds, counted, exists],
    )
    proof.sample(_against_method)


def _show_fault(proof: Derivation) -> None:
    accuracy = Fraction(9, 101)
    size = grid_steps(2, accuracy)
    promised = OFF_GRID.first_death(fractions("1/3 2/3")) / (1 + accuracy) ** 4
    printed, repaired = (passes(OFF_GRID, size, promised, as_printed=x) for x in (True, False))
    proof.exact(
        f"With {OFF_GRID}, ε = {accuracy} and m = {size}, the grid and the search together may "
        f"lose (1 + ε)^4, which leaves {float(promised):.3f}. The printed test refuses that "
        "trial, and the repaired one accepts it.",
        sp.Eq((printed, repaired), (False, True)),
        role=Role.CORRECTION,
    )


def _against_method() -> Iterator[Sample]:
    """Method `binary-search` finds the grid optimum itself, so it spends all of ε on the grid."""
    found = samples.plans("binary-search", 60)
    yield from samples.hold_to_promise(found)
    counts = []
    for _, plan in found:
        batteries = plan.network.chain.battery
        most = allowed_tests(plan, batteries.min() / len(batteries))
        counts.append((plan.details["iterations"], most))
    yield samples.hold_to_work("Its tests, against the bound for ε = 2^−53", counts)
