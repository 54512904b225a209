"""What several claims say of a placement, and of the power that a hop takes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import sympy as sp

from relaylife.verification.derivation import Derivation, Fact
from relaylife.verification.model import B, D, T, a, alpha, energy_left, i, n, power, x, y

Places = Callable[[Any], Any]
"""A node's position, by its index. Node n + 1 is the receiver."""

u, v, w = sp.symbols("u v w", real=True)
"""Any three numbers, for the facts that a claim goes on to use at several points."""


def rising(*terms: Any) -> Any:
    """Each term is at most the next."""
    return sp.And(*map(sp.Le, terms, terms[1:]))


def every_node(*statements: Any) -> Any:
    """The statements hold for each i from 0, the transmitter, to n."""
    return sp.Implies(i <= n, sp.And(*statements))


def every_relay(*statements: Any) -> Any:
    """The statements hold for each i from 1 to n."""
    return sp.Implies(rising(1, i, n), sp.And(*statements))


def left_at(place: Any, node: Any = i) -> Any:
    """The energy that a node has once it stands at `place`."""
    return energy_left(B[node], abs(place - x[node]))


def serves(place: Any, target: Any, time: Any, node: Any = i) -> Any:
    """A node can walk to `place`, and send from there to `target` for this long."""
    return time * power(target - place) <= left_at(place, node)


def in_order(places: Places, end: Any = D) -> Any:
    """The nodes run from 0 to `end`, in order."""
    ends = sp.Eq(places(0), 0) & sp.Eq(places(n + 1), end)
    return ends & every_node(rising(0, places(i), places(i + 1), end))


def lasts(places: Places, time: Any) -> Any:
    """No node dies before this time."""
    return every_node(serves(places(i), places(i + 1), time))


class Placement(NamedTuple):
    """The hypotheses that y is a placement whose first death is at T or later."""

    steep: Fact
    starts: Fact
    ordered: Fact
    lasts: Fact


TWO_HOPS = {
    **{n: 1, alpha: 1, a: 0, D: 1, T: 1},
    **{B: sp.Lambda(i, 1), x: sp.Lambda(i, 0), y: sp.Lambda(i, i / 2)},
}
"""A placement for witnesses: one relay, midway, on a line where nothing has to be rounded."""


def assume_steep(proof: Derivation) -> Fact:
    """The model's one condition on α."""
    return proof.assume("Power grows at least as fast as the hop.", alpha >= 1)


def assume_placement(proof: Derivation) -> Placement:
    """Take any placement. What is shown of it then holds of an optimal one."""
    return Placement(
        assume_steep(proof),
        proof.assume(
            "The transmitter stands at 0, and the relays start on the line.",
            sp.Eq(x[0], 0) & every_node(rising(0, x[i], D)),
        ),
        proof.assume("y is any placement, in order.", in_order(y.__getitem__)),
        proof.assume("Its first death is at T or later.", lasts(y.__getitem__, T)),
    )


def show_chord(proof: Derivation, steep: Fact) -> Fact:
    """For hops u ≤ v ≤ w."""
    below = (w - u) * power(v) <= (w - v) * power(u) + (v - u) * power(w)
    return proof.show(
        "Power is convex: between two hops it lies below their chord.",
        sp.Implies(rising(0, u, v, w), below),
        [steep],
    )
