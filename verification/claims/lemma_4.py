"""Lemma 4 and Corollary 5."""

import random
from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

from relaylife.formulations.scoring.evaluation import evaluate
from relaylife.verification.claims import theorem_2
from relaylife.verification.derivation import Derivation
from relaylife.verification.model import B, T, a, energy_left, i, power
from relaylife.verification.tools import samples
from relaylife.verification.tools.placements import every_node, show_chord, u, v, w
from relaylife.verification.tools.samples import Sample

TITLE = "Relays need move only when one dies"
STATEMENT = (
    "Between two deaths, standing still at the time-averaged positions is at least as good as "
    "moving. So one deployment is enough for first death (Corollary 5)."
)
FOR_ALL = (i, u, v, w)

share, x_1, x_2, y_1, y_2 = sp.symbols("s x_1 x_2 y_1 y_2", real=True)
T_still = sp.Symbol("T_still", real=True)


def _mean(first: Any, second: Any) -> Any:
    return share * first + (1 - share) * second


def derive(proof: Derivation) -> None:
    """Replace two stands by their average, and account for order, walking and sending."""
    steep, *_ = theorem_2.assume_schedule(proof)
    proof.assume(
        "The nodes keep their order, and each can also pay for the distance X_i that it walks.",
        every_node(energy_left(B[i], sp.IndexedBase("X", nonnegative=True)[i]) >= theorem_2.SENT),
    )
    proof.let("T_still is the best lifetime if relays move only at deaths and at time 0.", T_still)
    stands = proof.assume(
        "For a share s of the time between two deaths a relay stands at x_1 and the next node at "
        "y_1. For the rest they stand at x_2 and y_2.",
        (share > 0) & (share < 1) & (x_1 <= y_1) & (x_2 <= y_2),
    )
    here, ahead, first, second = _mean(x_1, x_2), _mean(y_1, y_2), y_1 - x_1, y_2 - x_2
    order = here <= ahead
    walk = abs(here - u) + abs(v - here) <= abs(x_1 - u) + abs(x_2 - x_1) + abs(v - x_2)
    sending = power(_mean(first, second)) <= _mean(power(first), power(second))
    proof.show("The averages keep the order.", order, [stands])
    proof.show("The walk from any u to any v is no longer by way of the average.", walk, [stands])
    chord, middle = show_chord(proof, steep), _mean(first, second)
    proof.show(
        "So sending over the average hop, which is the hop between the averages, costs no more.",
        sending & sp.Eq(ahead - here, middle),
        [stands, chord.at(u=first, v=middle, w=second), chord.at(u=second, v=middle, w=first)],
    )
    with_friction = proof.argue(
        "Each averaging removes a move and leaves every battery at least as full. With friction a "
        "surplus can be walked off, so the deaths and the rest of the schedule stand. Repeat this "
        "until no move is left between deaths, or before the first.",
        sp.Implies(a > 0, T_still >= T),
        needs=[order, walk, sending],
    )
    free = proof.use("Without friction no surplus can be walked off.", "theorem-2", using=[])
    without = proof.argue(
        "But then the hops of (5) cost nothing to take up, and they need one deployment.",
        sp.Implies(sp.Eq(a, 0), T_still >= theorem_2.T_best),
        needs=[theorem_2.ADDS_UP, theorem_2.ATTAINED],
    )
    proof.conclude(
        "No schedule outlasts the best that moves only at deaths.",
        T_still >= T,
        [with_friction, free, without],
    )
    proof.sample(_against_evaluator)


def _against_evaluator() -> Iterator[Sample]:
    gains = list(_gains(100))
    yield (
        f"The evaluator replays {len(gains)} schedules that move twice. One deployment at the "
        f"averages lasts at least {min(gains):.4f} times as long.",
        min(gains) >= 1 - samples.ROUNDING,
    )


def _gains(count: int) -> Iterator[float]:
    rng = random.Random(0)
    for ample in samples.networks(count, 5, ample=True):
        network = ample.replace(friction=ample.friction / 3)  # Enough for two moves.
        first, second = (np.sort([rng.random() for _ in network.ids]) for _ in range(2))
        when = evaluate(network, first).first_death * rng.uniform(0.1, 0.4)
        schedule = [{"time": 0.0, "positions": first}, {"time": when, "positions": second}]
        lasts = evaluate(network, schedule=schedule).first_death
        average = (when * first + (lasts - when) * second) / lasts
        yield evaluate(network, average).first_death / lasts
