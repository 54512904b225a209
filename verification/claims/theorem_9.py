"""Theorem 9: Lifetime-DP as an approximation scheme."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy as sp

from relaylife.solvers.plan import Plan
from relaylife.verification import model
from relaylife.verification.claims import lemma_7, lemma_8
from relaylife.verification.claims.lemma_7 import g, sigma
from relaylife.verification.claims.lemma_8 import L, h, p
from relaylife.verification.derivation import Derivation, Fact
from relaylife.verification.model import T, alpha, epsilon, i, j, m, n
from relaylife.verification.tools import samples
from relaylife.verification.tools.placements import (
    Placement,
    assume_placement,
    every_node,
    in_order,
    lasts,
    serves,
)
from relaylife.verification.tools.samples import Sample

TITLE = "Lifetime-DP is an FPTAS when batteries are ample"
STATEMENT = (
    "If every relay has B ≥ aD(1 + 1/n), Lifetime-DP comes within a factor 1 + ε of the optimum in "
    "time polynomial in n and 1/ε. Lemma 7 loses (1 + ε)^(α+1), so its ε must be rescaled."
)
FOR_ALL = (i, j, h)

e = sp.Symbol("e", positive=True)


class Scheme(NamedTuple):
    """The hypotheses that the steps name. The others are those of Lemmas 7 and 8."""

    placement: Placement
    rounding: lemma_7.Rounding
    small: Fact
    rescaled: Fact
    lifetimes: Fact


def assume_scheme(proof: Derivation, accuracy: Any) -> Scheme:
    """Run Lifetime-DP on the grid for this accuracy."""
    placement = assume_placement(proof)
    small = proof.assume("The accuracy is below 1.", epsilon < 1)
    rescaled = proof.assume("Lemma 7 is run with e.", sp.Eq(e, model.rescaled(accuracy)))
    rounding, promised = lemma_7.assume_rounding(proof, e), T / (1 + accuracy)
    lemma_8.assume_table(proof)
    lifetimes = proof.assume(
        "L holds the model's lifetimes. Only how they compare with the promised one matters, so "
        "any large number can stand for ∞.",
        sp.Implies(
            h <= j, sp.Equivalent(L[i, h, j] >= promised, serves(sigma * h, sigma * j, promised))
        ),
    )
    return Scheme(placement, rounding, small, rescaled, lifetimes)


def scheme_of_two_hops(steps: int) -> dict[Any, Any]:
    """Lifetime-DP on the network of `TWO_HOPS`. L need only cross the promise in its place."""
    accuracy = sp.Rational(4, steps)
    loss = (1 + accuracy) ** 2
    table = lemma_8.table_of_two_hops(steps, sp.floor(steps * loss) + 1)
    return lemma_7.rounding_of_two_hops(steps) | table | {e: accuracy}


def answer(node: Any) -> Any:
    """Where Lifetime-DP puts a node."""
    return sigma * p[node]


def most_steps(accuracy: Any) -> Any:
    """A bound on m."""
    return 2 * (alpha + 1) * (n + 1) ** 2 / accuracy + 1


def derive(proof: Derivation) -> None:
    """The ratio, the size of the grid, and the work."""
    scheme, promised = assume_scheme(proof, epsilon), T / (1 + epsilon)
    proof.witness(scheme_of_two_hops(10) | {epsilon: sp.Rational(24, 25)})
    rounded = proof.use("Round y to the grid.", "lemma-7", {epsilon: e}, [])
    loss = proof.show(
        "With e in place of ε, that loses just the factor asked for.",
        sp.Eq(T / model.grid_bound(T, e), 1 + epsilon),
        [scheme.rescaled],
    )
    good = proof.show(
        "So the rounded placement keeps the promise.",
        every_node(L[i, g[i], g[i + 1]] >= promised),
        [rounded, loss, scheme.lifetimes.at(h=g[i], j=g[i + 1])],
    )
    best = proof.use("The answer p is no worse.", "lemma-8", {T: promised}, [rounded, good])
    keeps = proof.show(
        "So it keeps the promise too.",
        lasts(answer, promised),
        [best, scheme.lifetimes.at(h=p[i], j=p[i + 1])],
    )
    large = proof.show(
        "e is not much smaller than ε.",
        2 * (alpha + 1) * e >= epsilon,
        [scheme.rescaled, scheme.small],
    )
    coarse = proof.show(
        "The grid is therefore polynomial in n and 1/ε.",
        m <= most_steps(epsilon),
        [large, scheme.rounding.fine],
    )
    work = sp.Eq(n * sp.Sum(j + 1, (j, 0, m)), n * (m + 1) * (m + 2) / 2)
    proof.conclude(
        "The answer is a placement within a factor 1 + ε of y. The work, one lifetime for each "
        "relay and each pair h ≤ j, is polynomial.",
        in_order(answer) & lasts(answer, promised) & (m <= most_steps(epsilon)) & work,
        [best, keeps, coarse, scheme.rounding.step],
    )
    proof.sample(_against_method)


def _against_method() -> Iterator[Sample]:
    found = samples.plans("dp", 25)
    yield from samples.hold_to_promise(found)
    yield samples.hold_to_work(
        "Lifetimes that 'dp' evaluates, against (n + 1)(m + 1)(4·log₂(m + 1) + 5)",
        [(plan.details["evaluations"], _allowed(plan)) for _, plan in found],
    )


def _allowed(plan: Plan) -> float:
    points = (plan.grid or 0) + 1
    return (plan.network.relay_count + 1) * points * (4 * math.log2(points) + 5)
