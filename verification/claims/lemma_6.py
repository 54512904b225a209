"""Lemma 6: a counter-example, and the condition under which the paper's proof goes through."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import sympy as sp

from relaylife.formulations.physics import formulas
from relaylife.solvers.solve import solve
from relaylife.verification.derivation import Derivation
from relaylife.verification.model import R, T, d, energy_left, lifetime
from relaylife.verification.steps import Role
from relaylife.verification.tools import samples
from relaylife.verification.tools.placements import v
from relaylife.verification.tools.rational import ONE, Line, fractions
from relaylife.verification.tools.samples import Sample

TITLE = "In an optimal plan the transmitter dies last"
STATEMENT = (
    "A plan in which some relay outlives the transmitter is not optimal for transmission lifetime. "
    "This is false where no relay may pass a dead one, as on a track. A remark argues, in words, "
    "that it holds if relays may move again and pass dead ones, an empty relay counting as dead."
)
FOR_ALL = (R, d, v)

WITNESS = Line(fractions("1 1/4 10"), fractions("1/2 1/2"), 1)
EDGE = WITNESS.starts[0] - WITNESS.batteries[1] / WITNESS.friction
y_1, T_link, T_relay, T_before, T_after = sp.symbols(
    "y_1 T_link T_relay T_before T_after", real=True
)
follows = sp.Symbol("follows")


def derive(proof: Derivation) -> None:
    """A weak relay blocks a strong one. Where nothing blocks, the paper's shift works."""
    (sender, weak, _), start = WITNESS.batteries, WITNESS.starts[0]
    walks = proof.assume(
        f"Take {WITNESS}, D = 1, α = 2, and any plan. Relay 1 can pay to walk to y_1, the leftmost "
        "point that it visits.",
        formulas.energy_left(weak, WITNESS.friction, abs(y_1 - start)) >= 0,
    )
    sends = proof.assume(
        "Relay 2 cannot pass it, so the transmitter sends at least that far, for a time T.",
        T * formulas.power(y_1, WITNESS.alpha) <= sender,
    )
    proof.let(
        "Apart from that, let relays pass the dead. A plan in which a relay outlives the "
        "transmitter lasts T_before, and the best plan lasts T_after.",
        T_before,
        T_after,
    )
    proof.let("The statement 'follows' says that a relay can follow a step back.", follows)
    bound = proof.show("So no plan outlasts 16.", T <= 16, [walks, sends])
    link, survivor = WITNESS.transmission([EDGE, EDGE]), WITNESS.lasts(2, EDGE, ONE)
    outlived = proof.exact(
        f"With both relays at {EDGE} the link lasts {link}, yet relay 2 could live to {survivor}.",
        sp.Eq(T_link, 16) & sp.Eq(T_relay, Fraction(52, 3)),
        {T_link: link, T_relay: survivor},
        role=Role.COUNTER_EXAMPLE,
    )

    def shifted(step: Any) -> Any:
        return lifetime(energy_left(R, step), d - v + step)

    brackets = sp.Implies((v > 0) & (v < d), (shifted(v) <= lifetime()) & (lifetime() < shifted(0)))
    proof.show(
        "Now let relays pass the dead, and let the node ahead of a relay step back by v. If the "
        "relay steps back by v too, it dies no later than before. If it stays, it dies later.",
        brackets,
        [],
    )
    proof.cite(
        "Intermediate value theorem",
        "it can follow, by a step of more than 0 and at most v that keeps its death where it was.",
        follows,
        needs=[brackets],
    )
    proof.argue(
        "Shortly before the end, let the nearest survivor step back a little, and each live relay "
        "behind it follow. The transmitter's hop shrinks, so it lives longer.",
        T_before < T_after,
        needs=[follows],
    )
    proof.conclude(
        "On a track, the plan of step 2 is optimal, and a relay outlives the transmitter.",
        (T_link >= T) & (T_link < T_relay),
        [bound, outlived],
    )
    proof.sample(_against_exhaustive)


def _against_exhaustive() -> Iterator[Sample]:
    plan = solve(WITNESS.network(), "transmission", "exhaustive", grid=200)
    yield (
        f"Method 'exhaustive' finds {plan.lifetime:.10g} on a grid of 200 steps.",
        samples.error(plan.lifetime, 16) <= samples.ROUNDING,
    )
