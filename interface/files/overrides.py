"""Overrides: the flags, or the keywords of `load`, that complete or replace what a file says."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from relaylife.formulations.errors import InputError, choice, shown
from relaylife.formulations.problem.fields import NODE_FIELDS, RESERVE_FIELDS, TRANSMITTER_FIELDS
from relaylife.formulations.problem.route_keys import LIST_KEYS, PLACE_KEYS
from relaylife.formulations.problem.stated import checked_stated
from relaylife.formulations.problem.terrain_keys import END_KEYS, TERRAIN_FIELDS
from relaylife.formulations.values import is_list
from relaylife.quantities import numerals
from relaylife.quantities.angles import is_angle

Overrides = Mapping[str, Any]

ENDS = ("transmitter", "receiver")
RADIO_KEYS = ("amplifier", "radio", "power_steps", "power")
"""The ways to say what sending costs."""
_COST_OF_MOVING = ("friction", "movement")
END_FLAGS = ("transmitter_position", "receiver_position")
OVERRIDES = {
    "distance": "To the receiver, as 600 or '1.2 km'.",
    "alpha": "The path-loss exponent.",
    **{field.name: field.meaning for field in NODE_FIELDS},
    "home": "Where relays must be able to return: start, or a position.",
    "limits": "Where relays may stand, as '100 m to 2 km'.",
    "operator": "transmitter or receiver: the end from which the relays are driven, over the link.",
    "shadowing": "The standard deviation of a hop's loss, as '6 dB', which fit gives.",
    **{name: f"A list in TOML, as '{key.example}'." for name, key in LIST_KEYS.items()},
    "extra_loss": "Added to every node's margin, as '3 dB'.",
    "radio": "The cost of sending, as '100 mW at 50 m', or a data sheet in a TOML or JSON file.",
    "amplifier": "The cost of sending, as the power at 1 m.",
    "power": "The same, as a law in the hop's length d: 'Max(d**2, 16*d**4)'. Its numbers are SI.",
    "transmitter_power": "The transmitter's own law.",
    "movement": "In place of friction, a law in the move's length d: '0.15 + d'.",
    "battery": "The relays' battery. In a table, for the rows without one.",
    **{f"transmitter_{f.name}": f"The transmitter's own. {f.meaning}" for f in TRANSMITTER_FIELDS},
    "voltage": "Turns mAh into energy, mA into power.",
    **dict.fromkeys(END_FLAGS, "As X,Y[,Z]; on a map as LAT,LON[,ALT]; or the id of a point."),
    "route": "A GPX, KML or GeoJSON file whose line the link follows.",
    "line": "Which of that file's lines, by name or number.",
    "sites": "A table or a map of the only places where relays may stand.",
    "site_columns": "As --columns, for that table.",
    "links": "A table of measured hops: from, to, and loss or length.",
    "max_hops": "The most hops in the chain.",
    "terrain": "An elevation file. Repeat it for several tiles.",
    "terrain_unit": "Of that file's heights, as ft.",
    "area": "Where on the terrain relays may go, as SOUTH,WEST,NORTH,EAST.",
    "spacing": "Keep only the highest cell of each square this wide, as '200 m'.",
    "closed": "A GeoJSON, KML or .plan file of areas that no relay may enter. May be repeated.",
    **{field.name: field.meaning for field in TERRAIN_FIELDS if field.unit != "switch"},
    "separation": "How far apart flying relays must hold. By default '20 m'.",
    **dict.fromkeys(END_KEYS, "On terrain: that end's own value."),
}
"""What may be given over a file, as a flag or a keyword of `load`, and what it means."""
SWITCHES = {
    "radio_follows_route": "Hops may follow the route through a hill, as in a tunnel.",
    "two_way": "Each node's power must also cover the hop before it.",
    "flies": "On terrain: the relays fly, at their height.",
    "new_terrain": "Let --terrain give a saved plan other ground than it was made on.",
}
"""The overrides that are true or false."""
TERRAIN_FLAGS = ("terrain", "terrain_unit", "area", "spacing", "closed", "new_terrain")
"""The overrides that fill the table `terrain`."""
OF_TRAVEL = ("climb", "max_slope", "flies", "climb_speed", "descent_speed")
"""The keys that say how a relay crosses terrain."""
_OF_RELAYS_ALONE = (
    *(field.name for field in NODE_FIELDS if field not in TRANSMITTER_FIELDS),
    *PLACE_KEYS,
    *OF_TRAVEL,
    "movement",
)
"""The shared keys that do not apply to the transmitter."""
_NO_QUANTITIES = ("units", "stated", "earth", "airborne", *SWITCHES)
"""Further overrides, which go into a document as they are."""


class Given(NamedTuple):
    """A value, and what messages call it. In a document, it marks a value from an override."""

    value: Any
    field: str


def flag(name: str) -> str:
    """An override as the command line spells it."""
    return "--" + name.replace("_", "-")


def with_flags(message: str) -> str:
    """A message for the command line, on which `swap=True` is spelt `--swap`."""
    switches = r"\b(swap|sort|plain|radio_follows_route|new_terrain)=(True|False)\b"
    return re.sub(switches, lambda found: flag("no_" * (found[2] == "False") + found[1]), message)


def checked_overrides(given: Overrides) -> Overrides:
    """The overrides, if all are known."""
    if "line" in given and "route" not in given:
        raise InputError("--line chooses among the lines of --route FILE. Give that too.")
    return {choice(name, (*OVERRIDES, *_NO_QUANTITIES), "override"): given[name] for name in given}


def omitting(mapping: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    """A copy without these keys."""
    return {key: value for key, value in mapping.items() if key not in keys}


def with_overrides(document: Mapping[str, Any], overrides: Overrides) -> dict[str, Any]:
    """The document with each override in the place of what it replaces."""
    result = omitting(document, *replaced_keys(overrides))
    if "reserve_share" in overrides and str(document.get("reserve")).rstrip().endswith("%"):
        result = omitting(result, "reserve")
    for name, value in omitting(overrides, "route", "line").items():
        given = Given(value, flag(name))
        end, _, key = name.partition("_")
        if end in ENDS:
            result[end] = with_key(result.get(end, {}), key, given)
        elif name != "battery":
            result[name] = value if name in _NO_QUANTITIES else given
        elif isinstance(relays := result.get("relays"), list):
            only_blanks = _battery_fills_blanks(document)
            result["relays"] = [
                relay if only_blanks and name in relay else with_key(relay, name, given)
                for relay in relays
            ]
    return result


def replaced_keys(overrides: Overrides) -> list[str]:
    """The keys that say in another way what an override says."""
    keys = [
        key for ways in (RADIO_KEYS, _COST_OF_MOVING) if overrides.keys() & ways for key in ways
    ]
    return [*keys, *(overrides.keys() & END_KEYS), *RESERVE_FIELDS * ("reserve" in overrides)]


def without_radio(saved: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a saved network, without what was worked out from its radio's figures."""
    result, stated = omitting(saved, "amplifier", "power_steps"), saved.get("stated")
    if stated is not None:
        result["stated"] = omitting(stated, "radio")
        if "frequency" in stated.get("radio", ()):
            result.pop("frequency", None)
    if links := saved.get("links"):
        result["links"] = [omitting(link, "length") if "loss" in link else link for link in links]
    return result


def _battery_fills_blanks(document: Mapping[str, Any]) -> bool:
    """In a plan that was made from a table, --battery is only for the rows that had none."""
    return "battery" in (checked_stated(document.get("stated")) or {}).get("own", ())


def with_key(node: Any, key: str, value: Any) -> Any:
    """A node of a document with this key set. A malformed node is left for `Network` to refuse."""
    return {**node, key: value} if isinstance(node, Mapping) else node


def check_effects(document: Mapping[str, Any], overrides: Overrides, warnings: list[str]) -> None:
    """Refuse an override that would change nothing, and warn of one that replaces a whole list."""
    if isinstance(relays := document.get("relays"), list):
        of_relays = (*_OF_RELAYS_ALONE, *["battery"] * _battery_fills_blanks(document))
        require_effects(relays, overrides.keys() & of_relays)
        first = [] if "transmitter_power" in overrides else [document.get("transmitter")]
        require_effects([*first, *relays], overrides.keys() & {"power"})
    for name in ("sections", "obstacles", "sites", "links"):
        if name in overrides and document.get(name):
            warnings.append(f"{flag(name)} replaces the file's {name}, all of them.")


def require_effects(nodes: Sequence[Any], names: Collection[str]) -> None:
    """Refuse a shared value if each node has its own, or says the same thing in another way."""
    for name in sorted(names) if nodes else ():
        ways = _COST_OF_MOVING if name in _COST_OF_MOVING else [name]
        own = [node.keys() & ways if isinstance(node, Mapping) else None for node in nodes]
        if all(own):
            raise unused(name, " or ".join(sorted(set().union(*filter(None, own)))))


def unused(name: str, own: str | None = None) -> InputError:
    """The error for a shared value that reaches no relay, since each has its `own` key."""
    return InputError(
        f"{flag(name)} would change nothing, since every relay has its own {own or name}. Leave it "
        "out, or delete the values that it is to replace."
    )


def typed_coordinates(value: Any) -> int:
    """How many coordinates an override gives an end: 0 if it is none, or may be an id."""
    if not isinstance(value, str):
        return len(value) if is_list(value) else 0
    parts = numerals.coordinates(value)
    numeric = all(numerals.is_number(part) or is_angle(part) for part in parts)
    return len(parts) if numeric and len(parts) > 1 else 0


def point_parts(value: Any, field: str, form: str) -> Any:
    """The two or three parts of a point, given as text or as a list. `form` describes a point."""
    parts = numerals.coordinates(value) if isinstance(value, str) else value
    if not is_list(parts) or len(parts) not in (2, 3):
        raise InputError(f"{field} must be {form}, not {shown(value)}.")
    return parts
