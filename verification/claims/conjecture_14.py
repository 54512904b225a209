"""Conjecture 14, proved by exchanging neighbours."""

import itertools
from typing import Any

import numpy as np
import sympy as sp

from relaylife.solvers.solve import solve
from relaylife.verification.derivation import Derivation
from relaylife.verification.model import T, energy_left, power
from relaylife.verification.tools import samples
from relaylife.verification.tools.placements import (
    assume_steep,
    rising,
    show_chord,
    u,
    v,
    w,
)
from relaylife.verification.tools.samples import Sample

TITLE = "From a common base, larger batteries go farther"
STATEMENT = (
    "If all relays start at the transmitter and share one friction, idle power and range, then "
    "increasing order of battery is optimal for first death."
)
FOR_ALL = (u, v, w)

first, second, reach = sp.symbols("d_1 d_2 r", nonnegative=True)
E_small, E_large, T_sorted = sp.symbols("E_small E_large T_sorted", real=True)


def _pays(energy: Any, walk: Any, hop: Any) -> Any:
    return T * power(hop) <= energy_left(energy, walk)


def derive(proof: Derivation) -> None:
    """Exchange a larger battery with the smaller one after it, and lose no ground."""
    steep = assume_steep(proof)
    proof.let("T_sorted is the best first death with the batteries in increasing order.", T_sorted)
    pair = proof.assume(
        "In a plan that lasts T, a larger battery at some point, with hop d_1, precedes a smaller "
        "with hop d_2. E is what each would have at that point, net of idling.",
        (E_small <= E_large) & _pays(E_large, 0, first) & _pays(E_small, first, second),
    )
    longest = proof.assume(
        "r is the longest hop that the smaller could pay for from there.",
        sp.Eq(T * power(reach), E_small),
    )
    in_place = sp.Implies(reach >= first, _pays(E_small, 0, first) & _pays(E_large, first, second))
    exchanged = proof.show(
        "If r ≥ d_1, exchange them in place.",
        in_place,
        [pair, longest],
    )
    rest = first + second - reach
    between = proof.show("In any case d_2 ≤ r.", second <= reach, [pair, longest])
    chord = show_chord(proof, steep)
    evener = proof.show(
        "If r < d_1, the hops r and d_1 + d_2 − r are more even than the old ones, and take no "
        "more power together.",
        sp.Implies(reach < first, power(reach) + power(rest) <= power(first) + power(second)),
        [between, *(chord.at(u=second, v=hop, w=first) for hop in (reach, rest))],
    )
    moved = sp.Implies(reach < first, _pays(E_large, reach, rest) & rising(0, rest, first))
    shifted = proof.show(
        "So put the smaller first, and the larger r beyond it. The larger can pay for the rest of "
        "the way, and neither hop is longer than d_1, so both are in range.",
        moved,
        [evener, between, pair, longest],
    )
    ordered = proof.argue(
        "Each exchange keeps T and removes one inversion, so the sorted order is reached.",
        T_sorted >= T,
        needs=[in_place, moved],
    )
    proof.conclude(
        "Neighbours can be put in order without loss, and so can all.",
        in_place & moved & (T_sorted >= T),
        [exchanged, shifted, ordered],
    )
    proof.sample(lambda: [_against_every_order(24)])


def _against_every_order(count: int) -> Sample:
    holds, orders = True, 0
    for index, drawn in enumerate(samples.networks(count, 4)):
        base = drawn.replace(
            positions=np.zeros(drawn.relay_count),
            idle_power=0.05 * (index % 2),
            max_range=None if index % 3 else 0.6,
        )
        lifetimes = [
            solve(base.replace(batteries=order), method="exact").lifetime
            for order in itertools.permutations(sorted(base.batteries))
        ]
        holds &= samples.error(lifetimes[0], max(lifetimes)) <= 10 * samples.ROUNDING
        orders += len(lifetimes)
    return (
        f"Method 'exact' solves all {orders} orders of {count} networks, some with idle power or a "
        "range. None beats the sorted order.",
        holds,
    )
