"""MaxTL with friction, deployed once and in order, is NP-hard: a reduction from Partition."""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import sympy as sp

from relaylife.verification.derivation import Derivation, Fact
from relaylife.verification.model import (
    a,
    epsilon,
    j,
    k,
    n,
)
from relaylife.verification.tools import gadgets
from relaylife.verification.tools.gadgets import CARRIER_BATTERY, SWITCH_ENDS, WIDTH
from relaylife.verification.tools.placements import rising, u, v

TITLE = "Deployed once and in order, MaxTL is NP-hard"
STATEMENT = (
    "Let α = 2 and a > 0, and allow empty batteries. For n ≥ 2 whole numbers w_i of total W, build "
    "n gadgets, each followed by a long-lived carrier or, at the end, by a timer whose hop is Z. "
    "Gadget i has the size λ_i, and a switch that gives w_i a sign. Write the best transmission "
    "lifetime as 1 + (R_0 + η·score) / Z². The score is at least −6 if the numbers split into "
    "equal halves, and at most −36 if not. There are 15n relays."
)

h, z = sp.symbols("h z", real=True)
FOR_ALL = (k, h, u, v, z)

W, eta, rho, Z = sp.symbols("W eta rho Z", positive=True)
numbers, scales = sp.IndexedBase("w", positive=True), sp.IndexedBase("lambda", real=True)
moves, signs = sp.IndexedBase("delta", real=True), sp.IndexedBase("sigma", real=True)
score = sp.Symbol("score", real=True)
splits, hard, in_turn, adds_up = sp.symbols("splits hard in_turn adds_up")

YES, NO = sp.Implies(splits, score >= -6), sp.Implies(~splits, score <= -36)
_NEAR = sp.Rational(1, 200)
_IN_GADGET = (
    rising(SWITCH_ENDS[1], h, SWITCH_ENDS[-1]) & rising(-_NEAR, u, _NEAR) & rising(-_NEAR, v, _NEAR)
)


def derive(proof: Derivation) -> None:
    """One gadget, then the whole chain, then the two answers."""
    size = gadgets.sizes(n, W)
    built = proof.assume(
        "These are the instance's parameters. A carrier's walls let it move ρ either way.",
        sp.And(n >= 2, n <= W, *map(sp.Eq, (epsilon, rho, eta, a, Z), size)),
    )
    grows = proof.assume(
        "Each gadget is a little larger than the last. Its batteries are ε·w_i·λ_i times those of "
        "the unit gadget.",
        sp.Eq(scales[k + 1], scales[k] + gadgets.growth(epsilon, numbers[k], numbers[k + 1])),
    )
    fixed = proof.assume(
        "In a deployment the carrier before gadget i moves δ_i, and σ_i is the sign that its "
        "switch gives. The transmitter and the timer stay.",
        sp.Eq(moves[0], 0) & sp.Eq(moves[n], 0),
    )
    proof.let("The score is that of the best deployment.", score)
    proof.let(
        "Four statements: the numbers split; the problem is NP-hard; the link lasts between "
        "1 + R/D² and 1 + R/Z², where R is the carriers' energy at time 1; and with every switch "
        "at an end, where it is best, R is R_0 less the squares below, give or take 3η, less at "
        "most 2η for friction.",
        splits,
        hard,
        in_turn,
        adds_up,
    )
    least = gadgets.sizes(sp.S(2), 2)
    rising_scales = sp.Lambda(k, 1 + k * gadgets.growth(least.epsilon, 1, 1))
    proof.witness(
        {n: 2, W: 2, epsilon: least.epsilon, numbers: sp.Lambda(k, 1), scales: rising_scales}
    )
    timing = _show_gadget_timing(proof) + _show_chain_timing(proof, built)
    proof.argue(
        "No gadget is larger than that, and each dies εw_i/λ_i times as late as the unit one. So "
        "the gadgets die first, and the timer at time 1. Then the last carrier takes over the long "
        "hop, and so on back to the transmitter. Until all R is spent, the total power is between "
        "Z² and D².",
        in_turn,
        needs=timing,
    )
    energy = _show_energy(proof, built, grows, fixed)
    proof.argue(
        "R is the sum of what each carrier keeps. By convexity it peaks with every switch at an "
        "end. There the pulls cancel, and the remainders and the walks cost little.",
        adds_up,
        needs=energy,
    )
    yes, no = _show_answers(proof, built)
    short = Z <= 10**11 * W**11
    bounded = proof.show("Z is polynomial in W, so it has few digits.", short, [built])
    reduces = proof.cite(
        "NP-completeness of Partition",
        "every number of the instance is a fraction with O(log W) digits, and asking whether the "
        "score reaches −20 decides it.",
        hard,
        needs=[YES, NO, short],
    )
    _replay(proof)
    proof.conclude(
        "The optimum tells whether the numbers split, on an instance of polynomial size.",
        YES & NO & short & hard,
        [yes, no, bounded, reduces],
    )


def _shown(proof: Derivation, using: list[Fact], *steps: tuple[str, Any]) -> list[Any]:
    """Decide several statements from the same facts, for prose to need."""
    for text, statement in steps:
        proof.show(text, statement, using)
    return [statement for _, statement in steps]


def _show_gadget_timing(proof: Derivation) -> list[Any]:
    pairs = zip(gadgets.post_energies(h), gadgets.POSTS, strict=True)
    deaths = [energy / (h - place) ** 2 for energy, (place, _) in pairs][::-1]
    switch = [(gadgets.SWITCH_BATTERY - lost) / (WIDTH + v - h) ** 2 for lost in (1, 0)]
    spared = ((z - u) ** 2 - (h - u) ** 2) / (z - h) ** 2
    return _shown(
        proof,
        [],
        (
            "While a relay at h spends one unit sending to z, it saves the node at u this much.",
            sp.Implies(h < z, sp.Eq(spared, gadgets.leverage(u, h, z))),
        ),
        (
            "A unit gadget lies between carriers at u and 130 + v. Its posts are at 19, 46 and 57, "
            "and its switch at h. They die in turn, by time 5, even if the switch's walk costs 1.",
            sp.Implies(
                _IN_GADGET, sp.And(*map(sp.Lt, deaths, [*deaths[1:], switch[0]]), switch[1] < 5)
            ),
        ),
    )


def _show_chain_timing(proof: Derivation, built: Fact) -> list[Any]:
    slopes = gadgets.LEFT_SLOPE + gadgets.RIGHT_SLOPE
    largest = 1 + epsilon * W * slopes / (2 * WIDTH)
    return _shown(
        proof,
        [built],
        (
            "5εW is before time 1, and the carriers stay near enough for the steps above.",
            (5 * epsilon * W < 1) & (rho <= _NEAR),
        ),
        (
            "Over a gadget of size up to 1 + εW(A + B)/260, a carrier's hop is below 131.",
            WIDTH * largest + 2 * rho < WIDTH + 1,
        ),
        (
            "So a carrier keeps over 2000 until time 1.",
            CARRIER_BATTERY - (WIDTH + 1) ** 2 - a * rho > 2000,
        ),
        (
            "It spends less than 1 of that while the carriers after it die.",
            (WIDTH + 1) ** 2 * CARRIER_BATTERY * n < Z**2,
        ),
    )


def _linear(left: Any, right: Any, sign: Any) -> Any:
    """A unit gadget's saving, to first order in its carriers' moves."""
    tilt = sign * gadgets.TILT
    return (
        gadgets.SAVING - (gadgets.LEFT_SLOPE + tilt) * left - (gadgets.RIGHT_SLOPE - tilt) * right
    )


def _miss(gadget: Any) -> Any:
    """How far a gadget's stretch is from the one that it favours."""
    favoured = gadgets.best_stretch(epsilon, numbers[gadget], signs[gadget])
    return moves[gadget + 1] - moves[gadget] - favoured


def _pull(gadget: Any) -> Any:
    """The terms of a carrier's energy that are linear in the moves, and do not depend on σ."""
    before, after = moves[gadget], moves[gadget + 1]
    slopes = gadgets.LEFT_SLOPE * before + gadgets.RIGHT_SLOPE * after
    return 2 * WIDTH * scales[gadget] * (after - before) + epsilon * numbers[gadget] * slopes


def _show_energy(proof: Derivation, built: Fact, grows: Fact, fixed: Fact) -> list[Any]:
    at_ends = (
        abs(sum(gadgets.savings(u, sp.S(end), v)) - _linear(u, v, sign)) <= 18 * z**2
        for sign, end in SWITCH_ENDS.items()
    )
    scale, stretch = scales[k], moves[k + 1] - moves[k]
    saved = _linear(moves[k] / scale, moves[k + 1] / scale, signs[k])
    kept = gadgets.kept(epsilon, numbers[k], scale, stretch, saved)
    squared = gadgets.peak(epsilon, numbers[k], scale) - _miss(k) ** 2 - _pull(k)
    by_posts, by_switch = (sp.apart(part, h).diff(h, 2) for part in gadgets.savings(u, h, v))
    stated = _shown(
        proof,
        [],
        (
            "What a unit gadget's posts save its left carrier is convex in h. This is its second "
            "derivative.",
            sp.Implies(_IN_GADGET, by_posts >= 0),
        ),
        ("So is what its switch saves.", sp.Implies(_IN_GADGET, by_switch >= 0)),
        (
            "Each unit that the switch loses costs that carrier less than 3.",
            sp.Implies(_IN_GADGET, gadgets.leverage(u, h, WIDTH + v) < 3),
        ),
        (
            "At either end, h = 60 or 61, it is linear in moves of at most z, to within 18z².",
            sp.Implies(rising(-z, u, z) & rising(-z, v, z) & (z <= _NEAR), sp.And(*at_ends)),
        ),
        (
            "With that linear saving, a carrier keeps its share of R_0, less a square and a pull.",
            sp.Implies((scale > 0) & sp.Eq(signs[k] ** 2, 1), sp.Eq(kept, squared)),
        ),
    )
    last_pull = 2 * WIDTH * scales[k] + epsilon * numbers[k] * gadgets.RIGHT_SLOPE
    pulls = proof.induct(
        "The sizes make the pulls on each carrier cancel, which leaves only that on the last.",
        k,
        sp.Eq(sp.Sum(_pull(j), (j, 0, k)), last_pull * moves[k + 1]),
        [grows, fixed],
    )
    no_pull = sp.Eq(sp.Sum(_pull(j), (j, 0, n - 1)), 0)
    proof.show("That is the timer, which does not move.", no_pull, [pulls.at(k=n - 1), fixed])
    errors = _shown(
        proof,
        [built],
        (
            "The remainders add up to at most 3η, and the walks cost the carriers at most 2η.",
            (18 * epsilon * W * rho**2 <= 3 * eta)
            & (n * a * (rho + sp.Rational(3 * 131, 260)) <= 2 * eta),
        ),
    )
    return [*stated, no_pull, *errors]


def _show_answers(proof: Derivation, built: Fact) -> tuple[Fact, Fact]:
    most, length = CARRIER_BATTERY * n, (WIDTH + 1) * n
    room = _shown(
        proof,
        [built],
        (
            "Numbers that add up to W / 2 favour a stretch that the walls allow.",
            gadgets.best_stretch(epsilon, W / 2, 1) <= rho,
        ),
        (
            "No gadget saves as much as its carrier spends, and Z dwarfs 20000n·131n / η.",
            (2 * epsilon * W * gadgets.SAVING < (WIDTH - 1) ** 2) & (2 * most * length / Z <= eta),
        ),
    )
    yes = proof.argue(
        "Given a split, set the switches by it, and the squares vanish. R is at most 20000n and D "
        "at most Z + 131n, so dividing by D² in place of Z² costs at most η. In all 3η + 2η + η is "
        "lost.",
        YES,
        needs=[in_turn, adds_up, *room],
    )
    least = gadgets.best_stretch(epsilon, 1, 1) ** 2 / n >= 39 * eta
    proof.show("A miss of εc/2, shared among n squares, costs at least 39η.", least, [built])
    no = proof.argue(
        "With no split the signed numbers add up to at least 1 in size, while the stretches add up "
        "to 0. So the gadgets miss by εc/2 or more in all, and the squares are least if they share "
        "that equally. The remainders give back at most 3η.",
        NO,
        needs=[in_turn, adds_up, least],
    )
    return yes, no


def best_score(listed: Sequence[int]) -> Fraction:
    """The best over all signs, each replayed in fractions."""
    reduction = gadgets.Reduction(listed)
    choices = itertools.product((1, -1), repeat=len(listed))
    return max(reduction.score(reduction.places(chosen)) for chosen in choices)


def _replay(proof: Derivation) -> None:
    for listed, even in (((1, 1), True), ((1, 2, 3), True), ((1, 2), False), ((1, 1, 3), False)):
        found = best_score(listed)
        proof.exact(
            f"{listed} {'splits' if even else 'does not split'}. With its {15 * len(listed)} "
            f"relays replayed for every choice of signs, the best score is {float(found):.2f}.",
            sp.Ge(found, -6) if even else sp.Le(found, -36),
        )
