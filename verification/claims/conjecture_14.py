"""Conjecture 14, proved by exchanging neighbours."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from relaylife.solvers.solve import solve
from relaylife.verification.derivation import Derivation, Fact
from relaylife.verification.model import T, a, alpha, energy_left, i, j, k, n, power, y
from relaylife.verification.tools import samples
from relaylife.verification.tools.placements import (
    assume_steep,
    every_relay,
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

walk, first, second, reach = sp.symbols("z d_1 d_2 r", nonnegative=True)
small, large = sp.symbols("E_small E_large", real=True)
h = sp.Symbol("h", nonnegative=True, integer=True)
FOR_ALL = (h, i, k, u, v, w, walk, first, second, reach, small, large)

limit = sp.Symbol("H", positive=True)
E = sp.IndexedBase("E", real=True)
rank = sp.IndexedBase("b", integer=True)
pair, worst = (sp.IndexedBase(name, nonnegative=True, integer=True) for name in "cf")
longest = sp.IndexedBase("rho", nonnegative=True)
ROUNDS = n**3 + 1


def _pays(energy: Any, walked: Any, hop: Any) -> Any:
    return T * power(hop) <= energy_left(energy, walked)


def _hop(plan: Any, node: Any) -> Any:
    return y[plan, node + 1] - y[plan, node]


def _is_sound(plan: Any, node: Any) -> Any:
    """A relay of this plan has one of the n batteries, keeps order and range, and lasts T."""
    battery, hop = rank[plan, node], _hop(plan, node)
    lasts = _pays(E[battery], y[plan, node], hop)
    return sp.And(rising(1, battery, n), y[plan, node] >= 0, rising(0, hop, limit), lasts)


def _is_sorted(plan: Any) -> Any:
    return sp.Implies((i >= 1) & (i < n), rank[plan, i] <= rank[plan, i + 1])


def _weight(plan: Any, count: Any = n) -> Any:
    return sp.Sum(j * rank[plan, j], (j, 1, count))


class Sorting(NamedTuple):
    """A plan, and the definition of the plans that exchanges of neighbours lead to."""

    ranked: Fact
    start: Fact
    chosen: Fact
    longest: Fact
    ranks: Fact
    places: Fact
    worst: Fact


def _assume_sorting(proof: Derivation) -> Sorting:
    c = pair[k]
    here, ahead, spare = rank[k, c], rank[k, c + 1], energy_left(E[rank[k, c + 1]], y[k, c])
    at_first, at_second = (c > 0) & sp.Eq(i, c), (c > 0) & sp.Eq(i, c + 1)
    moved = y[k, c] + sp.Min(longest[k], _hop(k, c))
    return Sorting(
        proof.assume(
            "Number the batteries by size. E is what each holds, net of idling for a time T.",
            sp.Implies(rising(1, h, i, n), E[h] <= E[i]),
        ),
        proof.assume(
            "In plan k, the i-th relay from the transmitter stands at y(k, i), and has the battery "
            "b(k, i). Plan 0 is any that keeps within the range H, and lasts T.",
            every_relay(_is_sound(0, i)),
        ),
        proof.assume(
            "Relay c_k has a larger battery than the next. If there is no such relay, c_k = 0.",
            sp.Implies(sp.Eq(c, 0), _is_sorted(k)) & sp.Implies(c > 0, (c < n) & (here > ahead)),
        ),
        proof.assume(
            "ρ_k is the longest hop that the smaller could pay for from the larger one's place.",
            sp.Eq(T * power(longest[k]), sp.Max(spare, 0)),
        ),
        proof.assume(
            "The next plan exchanges the two.",
            sp.Eq(
                rank[k + 1, i],
                sp.Piecewise((ahead, at_first), (here, at_second), (rank[k, i], True)),
            ),
        ),
        proof.assume(
            "The larger then stands at most ρ_k beyond the smaller.",
            sp.Eq(y[k + 1, i], sp.Piecewise((moved, at_second), (y[k, i], True))),
        ),
        proof.assume(
            "If any relay of plan k breaks the conditions on plan 0, relay f_k does.",
            rising(1, worst[k], n)
            & every_relay(sp.Implies(_is_sound(k, worst[k]), _is_sound(k, i))),
        ),
    )


def derive(proof: Derivation) -> None:
    """Exchange a larger battery with the smaller one after it, until all are in order."""
    steep, sorting = assume_steep(proof), _assume_sorting(proof)
    proof.witness(_WITNESS)
    sound = _show_plans_last(proof, sorting, _show_exchange(proof, steep))
    ends = proof.induct(
        "The first relay and the receiver stay where they are, so the transmitter lasts as long.",
        k,
        sp.Eq(y[k, 1], y[0, 1]) & sp.Eq(y[k, n + 1], y[0, n + 1]),
        [sorting.places.at(i=1), sorting.places.at(i=n + 1), sorting.chosen],
    )
    finished = _show_it_ends(proof, sorting, sound)
    proof.conclude(
        "So a plan with the batteries in increasing order lasts T too.",
        _is_sorted(ROUNDS)
        & every_relay(_is_sound(ROUNDS, i))
        & sp.Eq(y[ROUNDS, 1], y[0, 1])
        & sp.Eq(y[ROUNDS, n + 1], y[0, n + 1]),
        [finished, sound.at(k=ROUNDS), ends.at(k=ROUNDS)],
    )
    proof.sample(lambda: [_against_every_order(24)])


_WITNESS = {
    **{n: 2, alpha: 1, a: 0, T: 1, limit: 1, E: sp.Lambda(i, i), y: sp.Lambda((k, i), i)},
    rank: sp.Lambda((k, i), sp.Piecewise((3 - i, (k < 1) & rising(1, i, 2)), (i, True))),
    pair: sp.Lambda(k, sp.Piecewise((1, k < 1), (0, True))),
    **{longest: sp.Lambda(k, 1), worst: sp.Lambda(k, 1)},
}


def _show_exchange(proof: Derivation, steep: Fact) -> Fact:
    before = sp.And(
        small <= large,
        _pays(large, walk, first),
        _pays(small, walk + first, second),
        sp.Eq(T * power(reach), sp.Max(energy_left(small, walk), 0)),
    )
    chord, rest = show_chord(proof, steep), first + second - reach
    evener = proof.show(
        "If d_2 ≤ r < d_1, the hops r and d_1 + d_2 − r are more even than d_1 and d_2, and take "
        "no more power together.",
        sp.Implies(
            (second <= reach) & (reach < first),
            power(reach) + power(rest) <= power(first) + power(second),
        ),
        [chord.at(u=second, v=hop, w=first) for hop in (reach, rest)],
    )
    in_place = _pays(small, walk, first) & _pays(large, walk + first, second)
    nearer = _pays(small, walk, reach) & _pays(large, walk + reach, rest) & (second <= reach)
    return proof.show(
        "Let a larger battery at z, with the hop d_1, precede a smaller with the hop d_2, and let "
        "r be the longest hop that the smaller could pay for from z. If r ≥ d_1, exchange them in "
        "place. If not, put the larger r beyond the smaller.",
        sp.Implies(
            before, sp.Implies(reach >= first, in_place) & sp.Implies(reach < first, nearer)
        ),
        [evener],
    )


def _show_plans_last(proof: Derivation, sorting: Sorting, exchange: Fact) -> Fact:
    c = pair[k]
    terms = {
        **{"E_large": E[rank[k, c]], "E_small": E[rank[k, c + 1]], "z": y[k, c], "r": longest[k]},
        **{"d_1": _hop(k, c), "d_2": _hop(k, c + 1)},
    }
    both = (c > 0) & _is_sound(k, c) & _is_sound(k, c + 1)
    changed = proof.show(
        "Both relays that change thus meet the conditions in the next plan.",
        sp.Implies(both, _is_sound(k + 1, c) & _is_sound(k + 1, c + 1)),
        [
            exchange.at(**terms),
            sorting.ranked.at(h=rank[k, c + 1], i=rank[k, c]),
            sorting.chosen,
            sorting.longest,
            *(sorting.ranks.at(i=c + step) for step in (0, 1)),
            *(sorting.places.at(i=c + step) for step in (0, 1, 2)),
        ],
    )
    others = proof.show(
        "For the other relays nothing changes.",
        sp.Implies((sp.Eq(c, 0) | (i < c) | (i > c + 1)) & _is_sound(k, i), _is_sound(k + 1, i)),
        [sorting.ranks, sorting.places, sorting.places.at(i=i + 1)],
    )
    following = worst[k + 1]
    kept = proof.induct(
        "So relay f_k always meets the conditions.",
        k,
        _is_sound(k, worst[k]),
        [
            sorting.start.at(i=worst[0]),
            *(sorting.worst.at(i=node) for node in (c, c + 1, following)),
            sorting.worst.at(k=k + 1),
            sorting.chosen,
            changed,
            others.at(i=following),
        ],
    )
    return proof.show("Then every relay does.", every_relay(_is_sound(k, i)), [kept, sorting.worst])


def _show_it_ends(proof: Derivation, sorting: Sorting, sound: Fact) -> Fact:
    c = pair[k]
    gap = rank[k, c] - rank[k, c + 1]
    change = sp.Piecewise((0, sp.Eq(c, 0) | (h < c)), (-c * gap, sp.Eq(h, c)), (gap, True))
    changes = proof.induct(
        "Weigh each battery's number by its place. This is what an exchange does to the total "
        "over the first h places.",
        h,
        sp.Eq(_weight(k + 1, h) - _weight(k, h), change),
        [sorting.ranks.at(i=h + 1)],
    )
    bounded = proof.induct(
        "That total is bounded.",
        h,
        sp.Implies(h <= n, rising(0, _weight(k, h), h * n**2)),
        [sound.at(i=h + 1)],
    )
    stays = proof.show(
        "A plan that is in order is the next plan too.",
        sp.Implies(sp.Eq(c, 0), sp.Eq(pair[k + 1], 0)),
        [
            sorting.chosen.at(k=k + 1),
            *(x.at(i=pair[k + 1]) for x in (sorting.chosen, sorting.ranks)),
            sorting.ranks.at(i=pair[k + 1] + 1),
        ],
    )
    grows = proof.induct(
        "Until then, each exchange raises the total by 1 or more.",
        k,
        sp.Eq(c, 0) | (_weight(k) >= _weight(0) + k),
        [changes.at(h=n), stays, sorting.chosen],
    )
    return proof.show(
        "So the exchanges have ended after n³ + 1 rounds.",
        _is_sorted(ROUNDS),
        [
            grows.at(k=ROUNDS),
            *(bounded.at(k=plan, h=n) for plan in (0, ROUNDS)),
            sorting.chosen.at(k=ROUNDS),
        ],
    )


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
