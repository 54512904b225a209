"""Read a parsed certificate into exact fractions, refusing all that version 1 does not define.

The keys are listed here, apart from the network file's own reader, so that a field which the
checker does not understand is refused and never ignored.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from relaylife.formulations.errors import InputError, require_version, shown, table
from relaylife.verification.certificates.numbers import HALF, ZERO, Exact, exact, power

CERTIFICATE_VERSION = 1
_NETWORK_VERSION = 5
"""Formats up to this one give the keys below the same meaning. Any other key is refused."""
NODE_KEYS = ("friction", "idle_power", "max_range")
NETWORK_KEYS = ("distance", "receiver", "amplifier", "reserve", "reserve_share", "units", "version")

Point = tuple[Exact, ...]


class Node(NamedTuple):
    """A sender. None is infinity: mains power, a fixed node, or no range cap."""

    label: str
    start: Point
    battery: Exact | None
    """What it may spend, so the reserve is already taken off."""
    friction: Exact | None
    idle_power: Exact
    max_range: Exact | None


class Problem(NamedTuple):
    """A network with every number exactly as written."""

    nodes: list[Node]
    """The transmitter, then every relay in sending order."""
    order: list[int]
    """Where each of those relays is in the file's list."""
    receiver: Point
    alpha: Exact
    amplifier: Exact
    span: Exact
    """At least the diagonal of the box around all starting points."""
    optional: bool


class Certificate(NamedTuple):
    """What a file claims, and its evidence."""

    problem: Problem
    lower: Exact
    upper: Exact
    positions: list[Point] | None
    used: list[int]
    multipliers: list[Point] | None


def read(document: object) -> Certificate:
    """Check the form. Whether the claims are true is for the checker."""
    require_version(document, CERTIFICATE_VERSION, "certificate")
    required = ("version", "network", "positions", "lower", "upper")
    top = table(document, "The certificate", required, ("optional_relays", "order", "multipliers"))
    optional = top.get("optional_relays", False)
    if not isinstance(optional, bool):
        raise InputError(f"optional_relays must be true or false, not {shown(optional)}.")
    problem = read_problem(top["network"], optional)
    count, dimension = len(problem.order), len(problem.receiver)
    if dimension == 1 and "multipliers" in top:
        raise InputError("multipliers are for the plane and 3D. Remove them.")
    used = top.get("order", problem.order)
    if not isinstance(used, list | tuple) or any(type(relay) is not int for relay in used):
        raise InputError(f"order must be a list of relay indices, not {shown(used)}.")
    return Certificate(
        problem,
        _amount(top["lower"], "lower"),
        _amount(top["upper"], "upper"),
        _points(top["positions"], "positions", count, dimension),
        list(used),
        _points(top.get("multipliers"), "multipliers", count + 1, dimension),
    )


def read_problem(document: object, optional: bool) -> Problem:
    """The network of a certificate."""
    require_version(document, _NETWORK_VERSION, "network")
    # `stated` only tells how a file put things. What is proved is about the numbers as they stand.
    top = table(
        document,
        "network",
        ("alpha", "transmitter", "relays"),
        (*NETWORK_KEYS, *NODE_KEYS, "stated"),
    )
    alpha = exact(top["alpha"], "alpha")
    if not 1 <= alpha <= 50:
        raise InputError(f"alpha must be from 1 to 50, not {shown(top['alpha'])}.")
    reserve, share = (_amount(top.get(key, 0), key) for key in ("reserve", "reserve_share"))
    if share >= 1:
        raise InputError("reserve_share takes all of every battery. Make it less than 1.")
    shared = {"idle_power": ZERO, "max_range": None} | _node_values(top, "")

    def node(entry: Mapping[str, Any], field: str, start: Point, **fixed: None) -> Node:
        values = shared | _node_values(entry, f"{field}.") | fixed
        if "friction" not in values:
            raise InputError(f"{field} has no friction, and nor has the network. Add one.")
        battery = _limit(entry["battery"], f"{field}.battery")
        usable = None if battery is None else max(battery * (1 - share) - reserve, ZERO)
        return Node(field, start, usable, **values)

    optional_keys = ("id", *NODE_KEYS)
    transmitter = table(
        top["transmitter"], "transmitter", ["battery"], ("position", *optional_keys)
    )
    origin, receiver = _ends(top, transmitter)
    on_line = len(receiver) == 1
    if optional and not on_line:
        raise InputError("optional_relays is for a line only. Remove it.")
    if not isinstance(top["relays"], list | tuple):
        raise InputError(f"relays must be a list, not {shown(top['relays'])}.")
    relays = []
    for index, given in enumerate(top["relays"]):
        field = f"relays[{index}]"
        entry = table(given, field, ("position", "battery"), optional_keys)
        start = _point(entry["position"], f"{field}.position", len(receiver))
        if on_line and not origin <= start <= receiver:
            raise InputError(f"{field}.position is off the line. Keep it from 0 to the distance.")
        relays.append(node(entry, field, start))
    order = list(range(len(relays)))
    if on_line:
        order.sort(key=lambda relay: relays[relay].start[0])
    nodes = [node(transmitter, "transmitter", origin, friction=None), *(relays[i] for i in order)]
    axes = zip(receiver, *(sender.start for sender in nodes), strict=True)
    span = power(sum((max(axis) - min(axis)) ** 2 for axis in axes), HALF).high
    amplifier = _amount(top.get("amplifier", 1), "amplifier", zero=False)
    return Problem(nodes, order, receiver, alpha, amplifier, span, optional)


def _ends(top: Mapping[str, Any], transmitter: Mapping[str, Any]) -> tuple[Point, Point]:
    in_space = "distance" not in top
    if ("receiver" in top) != in_space or ("position" in transmitter) != in_space:
        raise InputError("Give distance, or both transmitter.position and receiver.position.")
    if not in_space:
        return (ZERO,), (_amount(top["distance"], "distance", zero=False),)
    first = transmitter["position"]
    dimension = 3 if isinstance(first, list | tuple) and len(first) > 2 else 2
    last = table(top["receiver"], "receiver", ["position"], ["id"])["position"]
    origin = _point(first, "transmitter.position", dimension)
    receiver = _point(last, "receiver.position", dimension)
    if origin == receiver:
        raise InputError("The transmitter and the receiver are at one point. Move one.")
    return origin, receiver


def _node_values(entry: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    values = {}
    if "friction" in entry:
        values["friction"] = _limit(entry["friction"], f"{prefix}friction")
    if "idle_power" in entry:
        values["idle_power"] = _amount(entry["idle_power"], f"{prefix}idle_power")
    if "max_range" in entry:
        cap = "inf" if entry["max_range"] is None else entry["max_range"]
        values["max_range"] = _limit(cap, f"{prefix}max_range", zero=False)
    return values


def _amount(value: object, field: str, *, zero: bool = True) -> Exact:
    result = exact(value, field)
    if result < 0 or (result == 0 and not zero):
        raise InputError(f"{field} must be {'0 or more' if zero else 'more than 0'}, not {value}.")
    return result


def _limit(value: object, field: str, *, zero: bool = True) -> Exact | None:
    return None if isinstance(value, str) and value == "inf" else _amount(value, field, zero=zero)


def _point(value: object, field: str, dimension: int) -> Point:
    if dimension == 1:
        return (exact(value, field),)
    if not isinstance(value, list | tuple) or len(value) != dimension:
        raise InputError(f"{field} must be a list of {dimension} numbers, not {shown(value)}.")
    return tuple(exact(part, f"{field}[{axis}]") for axis, part in enumerate(value))


def _points(values: object, field: str, count: int, dimension: int) -> list[Point] | None:
    if values is None:
        return None
    if not isinstance(values, list | tuple) or len(values) != count:
        raise InputError(f"{field} must be a list of {count} entries, not {shown(values)}.")
    return [_point(value, f"{field}[{index}]", dimension) for index, value in enumerate(values)]
