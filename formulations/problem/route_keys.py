"""Check the keys of a route: its lists, `home` and `limits`, and that no two keys contradict."""

import functools
import itertools
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Label, ReadOnlyDict, point_in_full
from relaylife.formulations.errors import InputError, choice, shown, table
from relaylife.formulations.physics.jit import without_compiling
from relaylife.formulations.problem.fields import OFF_LINE_KEYS, ROUTE_KEYS
from relaylife.formulations.spaces.contract import Space
from relaylife.formulations.spaces.euclidean import checked_point
from relaylife.formulations.spaces.route import Entries
from relaylife.formulations.values import amount, decibels, is_list, number, switch

MAX_ENTRIES = 200_000
"""Of sections, and of obstacles. A day's GPS track, at a point a second, has 86,400."""
_MAX_POWER_STEPS = 1_000
AT_THE_START = "start"
"""The home of a relay that returns to where it started."""
STEPS_AND_AMPLIFIER = "power_steps and amplifier both say what sending costs. Keep one."


class ListKey(NamedTuple):
    """A key whose value is a list of small tables."""

    entry: str
    """What one of them is called."""
    required: Mapping[str, str]
    optional: Mapping[str, str]
    """Each key, with its unit in SI."""
    example: str


LIST_KEYS = {
    "sections": ListKey(
        "section",
        {"from": "m", "to": "m"},
        {"standing": "", "absorption": "dB/m", "outward": "", "back": ""},
        '[{from = "330 m", to = "410 m", standing = false}]',
    ),
    "obstacles": ListKey("obstacle", {"at": "m", "loss": "dB"}, {}, '[{at = "250 m", loss = 12}]'),
    "power_steps": ListKey(
        "power step", {"range": "m", "power": "W"}, {}, '[{range = "2 km", power = "15 mW"}]'
    ),
}
PLACE_KEYS = ("home", "limits")
"""A relay's keys that are no plain number."""
CREW_KEYS = ("operator", "shadowing")
"""Keys of the whole network that are None unless they are given."""
OPERATOR_ENDS = ("transmitter", "receiver")
_NOT_WITH = {
    "tolerance": ("terrain", "sites", "max_hops", "two_way", "power", "movement"),
    "operator": ("terrain", "sites", "max_hops", "two_way"),
}


def checked_crew_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """The `CREW_KEYS`. A shadowing of 0 is none."""
    operator, shadowing = given["operator"], given["shadowing"]
    if shadowing is not None:
        shadowing = amount(decibels(shadowing, "shadowing"), "shadowing") or None
    return {
        "operator": None if operator is None else choice(operator, OPERATOR_ENDS, "operator"),
        "shadowing": shadowing,
    }


def require_drivable(used: Collection[str], dimension: int) -> None:
    """Refuse a tolerance or an operator beside a key with which it could not be honoured."""
    for key in (key for key in _NOT_WITH if key in used):
        if others := [other for other in _NOT_WITH[key] if other in used]:
            raise InputError(f"{key} cannot go with {others[0]}. Leave one of them out.")
        if dimension > 1:
            raise InputError(f"{key} can only be given on a line or a route. Leave it out.")
    if "operator" in used and "waiting_power" in used:
        raise InputError(
            "operator cannot go with waiting_power, since every node then waits with its radio on. "
            "Set waiting_power to 0."
        )


def checked_lists(given: Mapping[str, Any], distance: float) -> dict[str, Entries]:
    """The `LIST_KEYS`, with their entries as read-only tables of floats."""
    checks: dict[str, Callable[[Mapping[str, Any], str, float], dict[str, Any]]] = {
        "sections": _section,
        "obstacles": _obstacle,
        "power_steps": _power_step,
    }
    lists: dict[str, Entries] = dict.fromkeys(LIST_KEYS, ())
    for name, key in LIST_KEYS.items():
        if (entries := given[name]) is None:
            continue
        most = _MAX_POWER_STEPS if name == "power_steps" else MAX_ENTRIES
        if not is_list(entries):
            raise InputError(f"{name} must be a list, like {key.example}, not {shown(entries)}.")
        if len(entries) > most:
            raise InputError(
                f"{name} has {len(entries):,} entries. Merge some: {most:,} is the limit."
            )
        lists[name] = tuple(
            ReadOnlyDict(
                checks[name](table(entry, label, key.required, key.optional), label, distance)
            )
            for index, entry in enumerate(entries)
            if (label := f"{name}[{index}]")
        )
    _require_rising(lists["power_steps"])
    return lists


def _on_the_line(value: Any, label: str, distance: float) -> float:
    if not 0 <= (place := number(value, label)) <= distance:
        raise InputError(
            f"{label} is {place:.15g}, off the line. It must lie between 0 and the distance, "
            f"{distance:.15g}."
        )
    return place + 0.0


def _section(given: Mapping[str, Any], label: str, distance: float) -> dict[str, Any]:
    section: dict[str, Any] = {
        end: _on_the_line(given[end], f"{label}.{end}", distance) for end in ("from", "to")
    }
    if not section["from"] < section["to"]:
        raise InputError(
            f"{label} runs from {section['from']:.15g} to {section['to']:.15g}. Make 'from' the "
            "end nearer the transmitter, and less than 'to'."
        )
    for key in LIST_KEYS["sections"].optional:
        if key in given:
            section[key] = (switch if key == "standing" else amount)(given[key], f"{label}.{key}")
    return section


def _obstacle(given: Mapping[str, Any], label: str, distance: float) -> dict[str, Any]:
    loss = amount(decibels(given["loss"], f"{label}.loss"), f"{label}.loss")
    return {"at": _on_the_line(given["at"], f"{label}.at", distance), "loss": loss}


def _power_step(given: Mapping[str, Any], label: str, _: float) -> dict[str, Any]:
    return {
        "range": amount(given["range"], f"{label}.range", zero=False, infinite=True),
        "power": amount(given["power"], f"{label}.power"),
    }


def _require_rising(steps: Entries) -> None:
    for index, (lower, higher) in enumerate(itertools.pairwise(steps), 1):
        if not (lower["range"] < higher["range"] and lower["power"] <= higher["power"]):
            raise InputError(
                f"power_steps[{index}] does not rise from the step before it. List the steps from "
                "the weakest up: each reaches further than the last, and draws no less."
            )


def checked_homes(given: Any, count: int, space: Space, distance: float, label: Label) -> Any:
    """One home if all relays share it and it is no pair of coordinates, else one per relay."""

    def home(value: Any, field: str) -> Any:
        if value is None or (isinstance(value, str) and value == AT_THE_START):
            return value and AT_THE_START
        if isinstance(value, str) or not space.holds_homes:
            wanted = " or a position" if space.holds_homes else " in the plane or in 3D"
            raise InputError(f"{field} must be '{AT_THE_START}'{wanted}, not {shown(value)}.")
        if space.dimension > 1:
            return tuple(checked_point(value, field, space.dimension).tolist())
        return _on_the_line(value, field, distance)

    if not is_list(given):
        return home(given, "home")
    homes = tuple(
        home(value, label(k)) for k, value in enumerate(one_for_each(given, count, "home"))
    )
    shared = len(set(homes)) < 2 and not any(map(is_list, homes))
    return next(iter(homes), None) if shared else homes


def checked_limits(given: Any, count: int, label: Label) -> Any:
    """For each relay (low, high) or None. If no relay has any, None. One pair is for all."""

    def limits(value: Any, field: str) -> tuple[float, float] | None:
        if value is None:
            return None
        if not (is_list(value) and len(value) == 2):
            raise InputError(f"{field} must be two positions, [low, high], not {shown(value)}.")
        low, high = amount(value[0], f"{field}[0]"), amount(value[1], f"{field}[1]", infinite=True)
        if low > high:
            raise InputError(f"{field} runs from {low:.15g} to {high:.15g}. Put the lower first.")
        return None if (low, high) == (0, math.inf) else (low, high)

    if given is None:
        return None
    if is_list(given) and any(is_list(each) or each is None for each in given):
        found = tuple(
            limits(v, label(k)) for k, v in enumerate(one_for_each(given, count, "limits"))
        )
    else:
        found = (limits(given, "limits") if count or not is_list(given) else None,) * count
    return found if any(found) else None


def one_for_each(values: Any, count: int, name: str) -> Any:
    """`values`, if there is one for each of `count` relays."""
    if len(values) != count:
        raise InputError(
            f"There are {count} positions but {len(values)} values of {name}. Give one per relay."
        )
    return values


def require_on_line(used: Collection[str]) -> None:
    """Refuse, for a network off the line, the keys that only a line has."""
    on_sites = ("harvest",) if "sites" in used or "terrain" in used else ()
    known = (*OFF_LINE_KEYS, "power_steps", *on_sites)
    if unfit := [key for key in used if key in ROUTE_KEYS and key not in known]:
        raise InputError(
            f"{' and '.join(unfit)} can only be given on a line. In the plane or in 3D the "
            f"keys of a route are {', '.join(known)} and reserve."
        )


def require_speeds(relays: Mapping[str, Any], operator: str | None, label: Label) -> None:
    """A deadline or an operator needs the time of a move. `relays` has a column per field."""
    lacking = ((relays["deadline"] < math.inf) | bool(operator)) & (relays["speed"] == math.inf)
    if (lacking := lacking & (relays["friction"] < math.inf)).any():
        whose = f" for {label(int(lacking.argmax()))}" if (relays["speed"] < math.inf).any() else ""
        key = "operator" if operator else "A deadline"
        raise InputError(f"{key} needs a speed. Give one{whose}, like '0.4 m/s'.")


def require_fixed_may_stand(
    relays: Mapping[str, Any], starts: Floats, space: Space, label: Label
) -> None:
    """Refuse a fixed relay at a place that is forbidden to it."""
    for relay in np.flatnonzero(relays["friction"] == math.inf).tolist():
        where = starts[relay], *(relays["limits"][relay] or (0.0, math.inf))
        if not without_compiling(functools.partial(space.may_stand, *where)):
            raise InputError(
                f"{label(relay)} is {point_in_full(where[0])} and that relay is fixed, but "
                f"{space.why_closed(*where)}. Move the relay, or change that."
            )
