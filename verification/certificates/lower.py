"""Whether a placement is legal, and how long it lasts."""

from typing import NamedTuple

from relaylife.verification.certificates.numbers import HALF, ZERO, Bounds, Exact, power, roughly
from relaylife.verification.certificates.reading import Node, Point, Problem


class IllegalError(Exception):
    """A placement that breaks a rule of the model. The message says which."""


class FirstDeath(NamedTuple):
    """Bounds on the first death, and a sentence on the node that gives the upper bound."""

    low: Exact
    high: Exact
    cause: str


def square_distance(a: Point, b: Point) -> Exact:
    """The square of the distance, which is a fraction even where the distance is not."""
    return (
        (a[0] - b[0]) ** 2 if len(a) == 1 else sum((p - q) ** 2 for p, q in zip(a, b, strict=True))
    )


def node_lifetime(problem: Problem, node: Node, place: Point, target: Point) -> Bounds | None:
    """How long a node lasts if it moves to `place` and sends to `target`. None is for ever."""
    moved, hop = square_distance(node.start, place), square_distance(place, target)
    if moved > 0 and node.friction is None:
        raise IllegalError(f"{node.label} is fixed, yet it moves.")
    friction = ZERO if node.friction is None else node.friction
    if node.battery is not None and friction**2 * moved > node.battery**2:
        raise IllegalError(f"{node.label} cannot pay for its move.")
    if node.max_range is not None and hop > node.max_range**2:
        return Bounds(ZERO, ZERO)
    if node.battery is None or hop == node.idle_power == 0:
        return None
    move, sending = power(moved, HALF), power(hop, problem.alpha / 2)
    least, most = (node.idle_power + problem.amplifier * end for end in sending)
    return Bounds(
        max(node.battery - friction * move.high, ZERO) / most,
        (node.battery - friction * move.low) / least,
    )


def first_death(problem: Problem, positions: list[Point], used: list[int]) -> FirstDeath | None:
    """The first death when the relays in `used` go to `positions`. None if nobody ever dies."""
    in_use = set(used)
    if used != [relay for relay in problem.order if relay in in_use or not problem.optional]:
        which = "relays" if problem.optional else "every relay"
        raise IllegalError(f"order must name {which} once, in the order of their starts.")
    chain = [(problem.nodes[0], problem.nodes[0].start)]
    for relay, node in zip(problem.order, problem.nodes[1:], strict=True):
        if relay in in_use:
            chain.append((node, positions[relay]))
        elif positions[relay] != node.start:
            raise IllegalError(f"{node.label} is not in use, yet it moves.")
    deaths = []
    targets = [*(place for _, place in chain[1:]), problem.receiver]
    for (node, place), target in zip(chain, targets, strict=True):
        if len(place) == 1 and target < place:
            raise IllegalError(
                f"{node.label} at {roughly(place[0])} stands beyond the next node, at "
                f"{roughly(target[0])}."
            )
        if (lasts := node_lifetime(problem, node, place, target)) is not None:
            deaths.append((lasts, node.label))
    if not deaths:
        return None
    earliest, label = min(deaths, key=lambda death: death[0].high)
    when = f"dies at {roughly(earliest.high)}" if earliest.high else "is out of range or empty"
    return FirstDeath(min(lasts.low for lasts, _ in deaths), earliest.high, f"{label} {when}.")
