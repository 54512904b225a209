"""With swapping and friction, both problems are strongly NP-hard: a reduction from 3-Partition."""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

from relaylife.verification.derivation import Derivation, Fact
from relaylife.verification.model import (
    D,
    a,
    energy_left,
    j,
    k,
    m,
    n,
)
from relaylife.verification.tools.placements import rising, u, v
from relaylife.verification.tools.rational import ONE, ZERO, Line, Time

TITLE = "With swapping, MaxFD and MaxTL are strongly NP-hard"
STATEMENT = (
    "Let α = 2 and a > 0, and let relays change order. To split n whole numbers, of total N = mQ, "
    "into m groups of sum Q, put M = 10nN, a = 1/(4nN) and D = m(MQ + 1). Post k starts at kD/m "
    "with battery 1 and nominal hop r = 1, and post 0 is the transmitter. The item for a number s "
    "starts at 0, with r = Ms and battery r² + aD. If a split exists both lifetimes reach 1. If "
    "not, neither exceeds 1 − 1/(2D + 2), however the relays move."
)
FOR_ALL = (k, u, v)

N = sp.Symbol("N", positive=True, integer=True)
M, r = sp.Symbol("M", positive=True), sp.IndexedBase("r", positive=True)
hops, Phi = sp.IndexedBase("d", nonnegative=True), sp.Symbol("Phi", real=True)
T_first, T_link = sp.symbols("T_first T_link", real=True)
splits, hard = sp.symbols("splits hard")


class Sizes(NamedTuple):
    """The reduction's parameters, as fractions or as symbols."""

    scale: Any
    friction: Any
    distance: Any


def sizes(count: Any, total: Any, groups: Any) -> Sizes:
    """M, a and D, for `count` numbers that add up to `total`."""
    scale = 10 * count * total
    return Sizes(scale, 1 / (4 * count * total), scale * total + groups)


def ceiling(distance: Any) -> Any:
    """What no plan outlasts if the numbers do not split."""
    return 1 - 1 / (2 * distance + 2)


NO = sp.Implies(~splits, rising(T_first, T_link, ceiling(D)))


def _over_nodes(term: Any, count: Any = n + m) -> Any:
    return sp.Sum(term, (j, 0, count - 1))


def derive(proof: Derivation) -> None:
    """Hops near the nominal ones spell out a split, and any others waste energy."""
    size = sizes(n, N, m)
    built = proof.assume(
        "The instance is built from n numbers, of total N, for m groups.",
        (m <= N) & sp.Eq(M, size.scale) & sp.Eq(a, size.friction) & sp.Eq(D, size.distance),
    )
    spans = proof.assume(
        "At some instant of any plan, node j has the hop d_j, which is 0 if it does not send. "
        "These add up to D, as the nominal hops do.",
        sp.Eq(_over_nodes(hops[j]), D) & sp.Eq(_over_nodes(r[j]), D),
    )
    misfit = (hops[j] - r[j]) ** 2 / r[j]
    measured = proof.assume(
        "Φ measures how far apart the two are.", sp.Eq(Phi, _over_nodes(misfit))
    )
    proof.let("T_first and T_link are the optima of MaxFD and of MaxTL.", T_first, T_link)
    proof.let(
        "Two statements: the numbers split; both problems are strongly NP-hard.", splits, hard
    )

    affords = sp.Implies(rising(0, u, D) & (v > 0), v**2 <= energy_left(v**2 + a * D, u))
    proof.show(
        "After any walk u, an item can send over its nominal hop v for a time 1.", affords, []
    )
    yes = sp.Implies(splits, rising(1, T_first, T_link))
    reached = proof.argue(
        "Given a split, the posts stay, and group k follows post k. Every hop is nominal.",
        yes,
        needs=[affords],
    )
    no = _show_no_split_falls_short(proof, built, spans, measured, misfit)
    small = 10 * n * N**2 + N >= D
    bounded = proof.show("D is polynomial in n and N.", small, [built])
    reduces = proof.cite(
        "Strong NP-completeness of 3-Partition",
        "either optimum decides it.",
        hard,
        needs=[yes, NO, small],
    )
    _replay(proof)
    proof.conclude(
        "Either optimum tells whether the numbers split, on an instance of polynomial size.",
        yes & NO & small & hard,
        [reached, no, bounded, reduces],
    )


def _show_no_split_falls_short(
    proof: Derivation, built: Fact, spans: Fact, measured: Fact, misfit: Any
) -> Fact:
    strays = abs(hops[j] - r[j])
    summed = proof.induct(
        "A hop that strays from its nominal one adds to Φ. This holds over the first k nodes.",
        k,
        _over_nodes(strays, k) <= _over_nodes(r[j], k) / M + M / 4 * _over_nodes(misfit, k),
        [],
    )
    short = proof.show("D is small beside M².", 5 * D <= M**2, [built])
    near = sp.Implies(Phi < 1, _over_nodes(strays) < M / 2)
    proof.show(
        "So if Φ < 1, the hops stray by less than M / 2 in all.",
        near,
        [summed.at(k=n + m), short, spans, measured],
    )
    stuck = 1 / a <= 2 * M / 5
    proof.show("A post can walk at most 0.4·M.", stuck, [built])
    wasteful = sp.Implies(~splits, Phi >= 1)
    proof.argue(
        "Let Φ < 1. Then every node sends, since a hop of 0 adds r ≥ 1 to Φ. The posts are more "
        "than M apart, so they keep their order. If the items before post k stand for numbers of "
        "sum S, the post is within M / 2 of k + MS, and within 0.4·M of k + MkQ. So S = kQ for "
        "every k, which is a split.",
        wasteful,
        needs=[near, stuck],
    )
    drain = hops[j] ** 2 / r[j]
    expanded = proof.induct(
        "Weigh each node's power by 1 / r, and expand the squares.",
        k,
        sp.Eq(
            _over_nodes(drain, k),
            _over_nodes(misfit, k) + 2 * _over_nodes(hops[j], k) - _over_nodes(r[j], k),
        ),
        [],
    )
    drawn = sp.Eq(_over_nodes(drain), D + Phi)
    proof.show("So the weighted power is D + Φ.", drawn, [expanded.at(k=n + m), spans, measured])
    stored = n * a * D / M <= sp.Rational(1, 2)
    proof.show(
        "The n allowances of aD for walking, divided by M, add up to at most 1/2.", stored, [built]
    )
    return proof.argue(
        "With no split the weighted power is at least D + 1 at every instant, and the batteries, "
        "weighted alike, hold at most D + 1/2. First death comes no later than the link's.",
        NO,
        needs=[wasteful, drawn, stored],
    )


def instance(numbers: Sequence[int], groups: int) -> Line:
    """The network: the transmitter, the items as listed, and then the other posts."""
    scale, friction, distance = sizes(Fraction(len(numbers)), sum(numbers), groups)
    items = [(scale * number) ** 2 + friction * distance for number in numbers]
    posts = [distance * post / groups for post in range(1, groups)]
    starts = [*[ZERO] * len(numbers), *posts]
    return Line([ONE, *items, *[ONE] * len(posts)], starts, friction, distance=distance)


def best_replay(numbers: Sequence[int]) -> tuple[Time, Time]:
    """For two groups, the best first death and link lifetime over all orders.

    The post stays, and the hops on each side of it are in proportion to the nominal ones.
    """
    line, scale = instance(numbers, 2), sizes(Fraction(len(numbers)), sum(numbers), 2).scale
    nominal, post = [ONE, *(scale * number for number in numbers), ONE], len(numbers) + 1
    lifetimes = []
    for order in itertools.permutations(range(1, post + 1)):
        nodes = (0, *order)
        sides = nodes[: nodes.index(post)], nodes[nodes.index(post) :]
        stretched = [
            line.distance / 2 * nominal[node] / sum(nominal[other] for other in side)
            for side in sides
            for node in side
        ]
        places = list(itertools.accumulate(stretched))[:-1]
        swapped = line._replace(
            batteries=[line.batteries[node] for node in nodes],
            starts=[line.starts[node - 1] for node in order],
        )
        lifetimes.append((swapped.first_death(places), swapped.transmission(places)))
    first_deaths, links = zip(*lifetimes, strict=True)
    return max(first_deaths), max(links)


def _replay(proof: Derivation) -> None:
    first, link = best_replay((1, 2, 3))
    proof.exact(
        f"(1, 2, 3) splits in two. Its instance is {instance((1, 2, 3), 2)}. In the best order the "
        f"first death is at {first}, and the link lasts {link}.",
        sp.Eq((first, link), (1, 1)),
    )
    first, link = best_replay((1, 1, 4))
    most = ceiling(instance((1, 1, 4), 2).distance)
    proof.exact(
        f"(1, 1, 4) does not. Replayed in all 24 orders, with the post in place and the hops "
        f"stretched to fit, its link lasts at most {float(link):.4f}, which is below {most}.",
        rising(first, link, most),
    )
