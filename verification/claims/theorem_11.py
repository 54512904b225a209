"""Theorem 11: Lifetime Binary Search on the grid, with both ends of its bracket repaired."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from relaylife.formulations.physics import formulas
from relaylife.solvers.plan import Plan
from relaylife.solvers.solve import solve
from relaylife.verification.claims import lemma_10, theorem_2
from relaylife.verification.claims.lemma_10 import allowed, placed, tau, z
from relaylife.verification.derivation import Derivation, Fact
from relaylife.verification.model import B, D, T, alpha, epsilon, i, j, k, lifetime, m, n, y
from relaylife.verification.steps import Role
from relaylife.verification.tools import samples
from relaylife.verification.tools.placements import (
    TWO_HOPS,
    Placement,
    assume_placement,
    every_node,
    every_relay,
    lasts,
    left_at,
    rising,
    u,
    v,
    w,
)
from relaylife.verification.tools.rational import Line, fractions
from relaylife.verification.tools.samples import Sample

TITLE = "Lifetime Binary Search is an FPTAS on the grid"
STATEMENT = (
    "A grid optimum above 0 lies between R_min / D^α and (n + 1)^α·B_max / D^α, where R_min is the "
    "least energy above 0 that a node can have left at a grid point. Bisection comes within a "
    "factor 1 + ε of it in α·log₂(n + 1) + log₂(B_max / R_min) + log₂(1/ε) tests."
)
FOR_ALL = (i, k, tau, u, v, w, z)

WITNESS = Line(fractions("1 1"), fractions("1/2"), 0)
B_max, R_min = sp.symbols("B_max R_min", positive=True)
K = sp.Symbol("K", nonnegative=True, integer=True)
low, high = sp.IndexedBase("lo", positive=True), sp.IndexedBase("hi", positive=True)
HIGHEST = (n + 1) ** alpha * B_max / D**alpha


def tests(least: Any, accuracy: Any) -> Any:
    """How many halvings are enough, before rounding up."""
    return alpha * sp.log(n + 1, 2) + sp.log(B_max / least, 2) + sp.log(1 / accuracy, 2)


_count = sp.lambdify((n, alpha, B_max, R_min, epsilon), tests(R_min, epsilon), "math")


class Bisection(NamedTuple):
    """The definition of the search."""

    fullest: Fact
    bracket: Fact
    halving: Fact
    stop: Fact


def assume_bisection(proof: Derivation, least: Any, accuracy: Any) -> Bisection:
    """The search, given the least energy above 0 that a node can have left."""
    middle = (low[k] + high[k]) / 2
    up = sp.Eq(low[k + 1], middle) & sp.Eq(high[k + 1], high[k])
    down = sp.Eq(low[k + 1], low[k]) & sp.Eq(high[k + 1], middle)
    return Bisection(
        proof.assume("No battery exceeds B_max.", every_node(B[i] <= B_max)),
        proof.assume(
            "The search starts from this bracket.",
            sp.Eq(low[0], lifetime(least, D)) & sp.Eq(high[0], HIGHEST),
        ),
        proof.assume(
            "It tests the middle, and keeps the upper half if the test passes.",
            sp.Implies(placed(middle, 0), up) & sp.Implies(~placed(middle, 0), down),
        ),
        proof.assume("It stops after K tests.", sp.Eq(K, sp.ceiling(tests(least, accuracy)))),
    )


def search_of_two_hops(start: Any, count: int) -> dict[Any, Any]:
    """The search on the network of `TWO_HOPS`. Its upper end is the optimum, so all tests pass."""
    bracket = {
        low: sp.Lambda(k, 2 - (2 - start) / 2 ** sp.Max(k, 0, evaluate=False)),
        high: sp.Lambda(k, 2),
    }
    return lemma_10.TEST_OF_TWO_HOPS | bracket | {B_max: 1, K: count}


def derive(proof: Derivation) -> None:
    """Show that neither printed end is one, derive both again, and count the halvings."""
    placement, on_points = assume_placement(proof), lemma_10.assume_on_points(proof)
    least = proof.assume(
        "A node that has energy left at an allowed point has at least R_min.",
        (B[0] >= R_min)
        & every_relay(
            sp.Implies(allowed(u) & rising(0, u, D) & (left_at(u) > 0), left_at(u) >= R_min)
        ),
    )
    lemma_10.assume_test(proof)
    search = assume_bisection(proof, R_min, epsilon)
    proof.witness(TWO_HOPS | search_of_two_hops(sp.S.One, 2) | {R_min: 1, epsilon: sp.S.Half})
    _show_faults(proof)
    longer = sp.Max(T, low[0])
    lower_end = proof.show(
        "No hop exceeds D, and a node with a hop has energy. So y lasts until the lower end too.",
        lasts(y.__getitem__, longer),
        [*placement[1:], on_points, least.at(u=y[i]), search.bracket],
    )
    test = proof.use("Each trial is tested correctly.", "lemma-10", {T: longer}, [lower_end])
    upper_end = _show_upper_end(proof, placement, search)
    middle = (low[k] + high[k]) / 2
    kept = proof.induct(
        "The lower end always passes the test, and the upper end is never below T.",
        k,
        placed(low[k], 0) & (high[k] >= T),
        [search.halving, test.at(tau=middle), test.at(tau=low[0]), upper_end],
    )
    shrinks = proof.induct(
        "Each test halves the bracket.",
        k,
        sp.Eq((high[k] - low[k]) * 2**k, high[0] - low[0]),
        [search.halving],
    )
    rises = proof.induct(
        "If the bracket is in order it stays so, and its lower end never falls.",
        k,
        sp.Implies(low[0] <= high[0], rising(low[0], low[k], high[k])),
        [search.halving],
    )
    ratio = HIGHEST / (epsilon * lifetime(R_min, D))
    counted = proof.show(
        "K is at least the logarithm of the upper end over ε times the lower.",
        sp.log(ratio, 2) <= K,
        [search.stop],
    )
    enough = proof.show("So 2^K is at least that ratio.", ratio <= 2**K, [counted])
    narrow = proof.show(
        "K halvings thus shrink the bracket to ε times its lower end.",
        high[0] <= epsilon * low[0] * 2**K,
        [enough, search.bracket],
    )
    close = proof.show(
        "The lower end is then within a factor 1 + ε of T.",
        (1 + epsilon) * low[K] >= T,
        [narrow, *(fact.at(k=K) for fact in (kept, shrinks, rises))],
    )
    _show_input_size(proof)
    proof.conclude(
        "If any placement lasts for a time T above 0, the search finds one within a factor 1 + ε.",
        ((1 + epsilon) * low[K] >= T) & lemma_10.found_lasts(low[K]),
        [close, kept.at(k=K), test.at(tau=low[K])],
    )
    proof.sample(lambda: _against_dp(150))


def _show_upper_end(proof: Derivation, placement: Placement, search: Bisection) -> Fact:
    hop = y[i + 1] - y[i]
    spans = proof.induct(
        "The first k hops reach node k.",
        k,
        sp.Eq(sp.Sum(hop.subs(i, j), (j, 0, k - 1)), y[k] - y[0]),
        [],
    )
    total = (n + 1) * formulas.frictionless_weight(B_max, alpha)
    return proof.use(
        "Give every node B_max and free moves, and y still lasts T. That gives the upper end.",
        "theorem-2",
        {
            B: sp.Lambda(i, B_max),
            theorem_2.hop_at: sp.Lambda((i, theorem_2.t), abs(hop)),
            theorem_2.mean_hop: sp.Lambda(i, hop),
            theorem_2.S: total,
            theorem_2.T_best: high[0],
        },
        [spans.at(k=n + 1), placement.ordered, placement.lasts, search.fullest, search.bracket],
    )


def _show_input_size(proof: Derivation) -> None:
    q, b, c, p, t = sp.symbols("q b c p t", positive=True, integer=True)
    proof.show(
        "For the size of R_min, write B, a, x and D as b/q, c/q, p/q and t/q. The energy left at "
        "grid point j is a whole number over q²·m.",
        sp.Eq(
            formulas.energy_left(b / q, c / q, abs(p / q - j * t / (q * m))),
            (b * q * m - c * abs(p * m - j * t)) / (q**2 * m),
        ),
        [],
    )


def _show_faults(proof: Derivation) -> None:
    staying, coarse = WITNESS.first_death(WITNESS.starts), WITNESS.grid_optimum(1)
    proof.exact(
        f"Staying put is no lower end on a grid. With {WITNESS} it lasts {staying}, and the "
        f"optimum for m = 1 is {coarse}.",
        sp.Eq((staying, coarse), (4, 1)),
        role=Role.CORRECTION,
    )
    printed = len(WITNESS.starts) ** WITNESS.alpha * max(WITNESS.batteries)
    proof.exact(
        f"Nor is n^α·B_max / D^α an upper end, since there are n + 1 nodes. Here it is {printed}, "
        f"and the optimum for m = 2 is {WITNESS.grid_optimum(2)}.",
        sp.Gt(WITNESS.grid_optimum(2), printed),
        role=Role.CORRECTION,
    )


def allowed_tests(plan: Plan, least: float) -> float:
    """The bound for method `binary-search`, which goes on to the last digit of a float."""
    network = plan.network
    values = (network.relay_count, network.alpha, network.chain.battery.max(), least, 2.0**-53)
    return math.ceil(float(_count(*values))) + 1


def _against_dp(count: int) -> Iterator[Sample]:
    errors, counts = [], []
    for index, network in enumerate(samples.networks(count, 8)):
        size, chain = (3, 10, 50, 400)[index % 4], network.chain
        plan = solve(network, method="binary-search", grid=size)
        errors.append(samples.error(plan.lifetime, solve(network, method="dp", grid=size).lifetime))
        moves = np.abs(np.linspace(0, 1, size + 1)[:, None] - network.positions)
        left = formulas.energy_left(network.batteries, network.friction, moves)
        least = left[left > 0].min(initial=chain.battery[0])
        counts.append((plan.details.get("iterations", 0), allowed_tests(plan, least)))
    yield (
        f"On {count} networks, with α from 1.2 to 6, the worst ratio of the grid optimum to the "
        f"lifetime of method 'binary-search' is {1 + max(errors):.9f}.",
        max(errors) <= samples.ROUNDING,
    )
    yield samples.hold_to_work("Its tests, against the bound for ε = 2^−53", counts)
