"""Theorem 2, with Lemma 1 and Corollary 3."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

from relaylife.formulations.physics import formulas
from relaylife.solvers.solve import solve
from relaylife.verification import model
from relaylife.verification.derivation import Derivation, Fact
from relaylife.verification.model import B, D, T, alpha, d, i, j, k, lifetime, n, power
from relaylife.verification.tools import samples
from relaylife.verification.tools.placements import assume_steep, every_node
from relaylife.verification.tools.samples import Sample

TITLE = "Without friction, hops go as the α-th root of the battery"
STATEMENT = (
    "If moving is free, the best hops are d_i = D·B_i^(1/α) / S, equation (5), where S is the sum "
    "of all n + 1 roots. The link then lasts (S / D)^α under either objective, and neither "
    "redeploying nor swapping does better (Lemma 1, Corollary 3)."
)
FOR_ALL = (i, k)

S, T_best, t = sp.symbols("S T_best t", positive=True)
hop_at = sp.Function("h", nonnegative=True)
mean_hop = sp.IndexedBase("dbar", real=True)
SENT = sp.Integral(power(hop_at(i, t)), (t, 0, T))


def _best_hop(node: Any) -> Any:
    return model.frictionless_hop(node).subs(model.total_weight(n), S)


def _weights(count: Any) -> Any:
    return model.total_weight(count - 1)


ADDS_UP = sp.Eq(sp.Sum(_best_hop(j), (j, 0, n)), D)
ATTAINED = sp.Eq(lifetime(B[i], _best_hop(i)), T_best)


def assume_schedule(proof: Derivation) -> tuple[Fact, ...]:
    """Take any way to keep the link up for a time T, in any order and with any moves."""
    return (
        assume_steep(proof),
        proof.assume(
            "Node i's hop at time t is h(i, t), which is 0 once it is dead, and dbar is its mean "
            "up to T. For first death with one deployment, h does not depend on t.",
            every_node(
                mean_hop[i] >= 0, sp.Eq(T * mean_hop[i], sp.Integral(hop_at(i, t), (t, 0, T)))
            ),
        ),
        proof.assume(
            "The hops add up to D at all times, and so do their means.",
            sp.Eq(sp.Sum(mean_hop[j], (j, 0, n)), D),
        ),
        proof.assume("No node sends more energy than it has.", every_node(B[i] >= SENT)),
        proof.assume("S is the sum of the roots.", sp.Eq(S, model.total_weight(n))),
        proof.assume(
            "T_best is the theorem's lifetime.",
            sp.Eq(T_best, formulas.frictionless_lifetime(S, D, alpha)),
        ),
    )


def derive(proof: Derivation) -> None:
    """Bound each hop, add the bounds up, and show that (5) meets them all."""
    steep, means, spans, pays, total, best = assume_schedule(proof)
    jensen = proof.jensen(
        "power is convex in the hop.",
        sp.Lambda(d, power()),
        sp.Integral(hop_at(i, t), (t, 0, T)),
        [steep],
    )
    steady = proof.show(
        "So a changing hop costs no less than its mean (Lemma 1).",
        every_node(T * power(mean_hop[i]) <= SENT),
        [jensen, means, pays],
    )
    pace = formulas.frictionless_weight(T, alpha)
    covered = proof.induct(
        "So a node's mean hop is at most (B / T)^(1/α), and the first k cover at most this. The "
        "root is the α-th; the paper's proof misprints it as the n-th.",
        k,
        sp.Implies(k <= n + 1, pace * sp.Sum(mean_hop[j], (j, 0, k - 1)) <= _weights(k)),
        [fact.at(i=k) for fact in (means, steady, pays)],
    )
    spanned = proof.show(
        "All n + 1 cover D, which bounds T.", T_best >= T, [covered.at(k=n + 1), spans, total, best]
    )
    attained = proof.show("On the hop of (5), every node lasts exactly T_best.", ATTAINED, [best])
    shares = proof.induct(
        "The first k hops of (5) cover their share of D.",
        k,
        sp.Eq(sp.Sum(_best_hop(j), (j, 0, k - 1)), D * _weights(k) / S),
        [],
    )
    fills = proof.show("So all of them add up to D.", ADDS_UP, [shares.at(k=n + 1), total])
    proof.conclude(
        "No schedule outlasts T_best. The fixed hops of (5), in the order given, last that long "
        "(Corollary 3).",
        (T_best >= T) & ADDS_UP & ATTAINED,
        [spanned, attained, fills],
    )
    proof.sample(_against_solvers)


def _against_solvers() -> Iterator[Sample]:
    yield _against("exact", 60, samples.ROUNDING)
    yield samples.with_ipopt(lambda: _against("ipopt", 6, 1e-5))


def _against(method: str, count: int, tolerance: float) -> Sample:
    best = sp.lambdify((B, n, D, alpha), model.frictionless_lifetime(), "math")
    hop = sp.lambdify((i, B, n, D, alpha), model.frictionless_hop(), "math")
    errors = []
    for network in samples.networks(count, 8):
        plan = solve(network.replace(friction=0), method=method)
        values = network.chain.battery, network.relay_count, network.distance, network.alpha
        errors.append(samples.error(plan.lifetime, best(*values)))
        if plan.positions is not None:
            hops = [hop(node, *values) for node in range(network.relay_count)]
            errors.append(np.abs(plan.positions - np.cumsum(hops)).max())
    return (
        f"On {count} networks, method '{method}' finds the derived lifetime and positions to "
        f"{tolerance:.0e}.",
        bool(np.max(errors) <= tolerance),
    )
