"""The network file's structure, to and from the arguments of `Network`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from relaylife.formulations.arrays import plain
from relaylife.formulations.errors import InputError, require_version, shown, table
from relaylife.formulations.problem.fields import LAW_KEYS, NODE_FIELDS, RESERVE_FIELDS
from relaylife.formulations.problem.laws import POWER_AND_RADIO
from relaylife.formulations.problem.route_keys import LIST_KEYS, PLACE_KEYS, STEPS_AND_AMPLIFIER
from relaylife.formulations.problem.terrain_keys import END_KEYS, TERRAIN_NODE_KEYS
from relaylife.formulations.values import is_list, number

NETWORK_VERSION = 5
"""The newest format. Version 2 adds the keys of a route, a reserve per node, and `earth`. Version
3 adds `climb`, `radio_follows_route`, `waiting_power` and `stated`, 4 laws, sites and terrain, and
5 `tolerance`, `operator`, `shadowing` and `separation`."""

_SCALARS = {
    "alpha": None,
    "amplifier": 1.0,
    "two_way": False,
    "radio_follows_route": False,
    **dict.fromkeys(("units", "voltage", "earth", "stated", "operator", "shadowing")),
    **dict.fromkeys(("sites", "links", "max_hops", "terrain", "separation")),
}
"""The optional keys that `Network` takes unchanged, with their defaults."""
_FIELD_KEYS = tuple(field.name for field in NODE_FIELDS)
_OBJECT_KEYS = (*PLACE_KEYS, *LAW_KEYS, *TERRAIN_NODE_KEYS)
_RELAY_KEYS = frozenset(("position", "battery", "id", *_FIELD_KEYS, *_OBJECT_KEYS))


def to_arguments(document: object) -> dict[str, Any]:
    """Check a parsed file's structure. `Network` checks the values."""
    require_version(document, NETWORK_VERSION, "network")
    optional = (
        "distance",
        "receiver",
        *_FIELD_KEYS,
        *_OBJECT_KEYS,
        *LIST_KEYS,
        *_SCALARS,
        "version",
    )
    top = table(document, "The network", ("transmitter", "relays"), (*optional, *END_KEYS))
    of_a_node = ("id", *_FIELD_KEYS)
    transmitter = table(
        top["transmitter"],
        "transmitter",
        ["battery"],
        ["position", *of_a_node, "power", "frequency", "height"],
    )
    receiver = top.get("receiver", {})
    if "receiver" in top:
        on_terrain_route = "terrain" in top and "distance" in top
        table(receiver, "receiver", [] if on_terrain_route else ["position"], ["id", "height"])
    relays = top["relays"]
    if not isinstance(relays, list | tuple):
        raise InputError(f"relays must be a list, [] for none, not {shown(relays)}.")
    given: set[str] = set()
    for index, relay in enumerate(relays):
        sound = type(relay) is dict and "position" in relay and "battery" in relay
        if not (sound and _RELAY_KEYS.issuperset(relay)):
            table(relay, f"relays[{index}]", ["position", "battery"], (*of_a_node, *_OBJECT_KEYS))
        given.update(relay)

    if top.get("power_steps") and "amplifier" in top:
        raise InputError(STEPS_AND_AMPLIFIER)
    if "amplifier" in top and "power" in {*top, *transmitter, *given}:
        raise InputError(POWER_AND_RADIO.format("amplifier"))
    arguments = {key: top[key] for key in (*_SCALARS, *LIST_KEYS) if key in top} | {
        "transmitter_power": transmitter.get("power", top.get("power")),
        "distance": top.get("distance"),
        "transmitter_battery": transmitter["battery"],
        "transmitter_position": transmitter.get("position"),
        "receiver_position": receiver.get("position"),
        "positions": [relay["position"] for relay in relays],
        "batteries": [relay["battery"] for relay in relays],
        "ids": [relay.get("id") for relay in relays] if "id" in given else None,
    }
    for field in NODE_FIELDS:
        key = field.name
        shared = field.checked(field.or_unlimited(top.get(key, field.default or 0.0)))
        arguments[key] = shared
        if key in given:
            arguments[key] = [field.or_unlimited(relay.get(key, shared)) for relay in relays]
        # The transmitter never moves, but a wrong friction there is still wrong.
        first = field.or_unlimited(transmitter.get(key, shared))
        first = field.checked(first, f"transmitter.{key}")
        if field.at_transmitter is None:
            arguments[f"transmitter_{key}"] = first
        elif key in transmitter and key != "friction":
            raise InputError(f"The transmitter never moves, so it has no {key}. Remove it.")
    if top.get("movement") and "friction" in given:
        _refuse_free_moves(top, relays)
    if "friction" not in top or "movement" in given:
        arguments["friction"] = _frictions(top, relays, given)
    for key in _OBJECT_KEYS:
        own = key in given or is_list(top.get(key))
        arguments[key] = [relay.get(key, top.get(key)) for relay in relays] if own else top.get(key)
    for name in END_KEYS:
        end, _, key = name.partition("_")
        own_table = transmitter if end == "transmitter" else receiver
        if name in top and key in own_table:
            raise InputError(f"{name} and {end}.{key} say the same thing. Keep one.")
        # Beside a list of the relays' own values, the shared one would be lost. The height at which
        # relays fly is no end's.
        keeps_shared = key in given and not (key == "height" and "flies" in {*top, *given})
        arguments[name] = own_table.get(key, top.get(name, top.get(key) if keeps_shared else None))
    return arguments | (_unstated(top, transmitter, relays) if top.get("terrain") else {})


def _frictions(top: Mapping[str, Any], relays: Any, given: set[str]) -> list[Any] | None:
    """A relay's own movement replaces the shared friction, unless that makes it a fixed relay."""
    shared = top.get("friction")
    if shared is None and "friction" not in given:
        return None
    fixed = shared if shared is not None and number(shared, "friction") == math.inf else None
    return [relay.get("friction", fixed if relay.get("movement") else shared) for relay in relays]


def _refuse_free_moves(top: Mapping[str, Any], relays: Any) -> None:
    """Refuse a relay's own friction of 0, which the shared movement would silently replace.

    Where the shared friction is infinite, that 0 only says that the relay is not fixed.
    """
    for index, relay in enumerate(relays):
        is_free = "movement" not in relay and relay.get("friction") == 0
        if is_free and number(top.get("friction") or 0, "friction") < math.inf:
            raise InputError(
                f"relays[{index}] has a friction of 0, beside a movement for all. Leave that out "
                "or, to make its moves free, give it the movement '0'."
            )


def _unstated(top: Mapping[str, Any], transmitter: Any, relays: Any) -> dict[str, None]:
    """None for the margin and for a flying relay's reserve, if some node is left to the default."""
    flying = [relay for relay in relays if relay.get("flies", top.get("flies"))]
    unstated: dict[str, None] = {}
    for keys, nodes in ((("margin",), [transmitter, *relays]), (RESERVE_FIELDS, flying)):
        if any(not {*top, *node} & {*keys} for node in nodes):
            unstated |= dict.fromkeys(keys)
    return unstated


def from_arguments(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The file that gives these checked arguments back."""
    document: dict[str, Any] = {"version": NETWORK_VERSION}
    transmitter = {"battery": plain(arguments["transmitter_battery"])}
    if arguments["distance"] is None:
        transmitter["position"] = plain(arguments["transmitter_position"])
        document["receiver"] = {"position": plain(arguments["receiver_position"])}
    else:
        document["distance"] = arguments["distance"]
    document |= {key: plain(arguments[key]) for key in _SCALARS if arguments[key] != _SCALARS[key]}

    columns = {"position": plain(arguments["positions"]), "battery": plain(arguments["batteries"])}
    if arguments["ids"]:
        columns = {"id": arguments["ids"], **columns}
    relays = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    for key, default in ((field.name, field.default) for field in NODE_FIELDS):
        shared = values = arguments[key]
        if isinstance(values, np.ndarray):
            distinct, counts = np.unique(values, return_counts=True)
            shared = float(distinct[counts.argmax()]) if relays else default or 0.0
            for index in np.flatnonzero(values != shared):
                relays[index][key] = plain(values[index])
        if shared != default or (arguments["terrain"] and key in ("margin", "reserve")):
            document[key] = plain(shared)
        if arguments.get(f"transmitter_{key}", shared) != shared:
            transmitter[key] = plain(arguments[f"transmitter_{key}"])
    for key in (*_OBJECT_KEYS, *END_KEYS):
        if not isinstance(values := arguments[key], tuple):
            document |= {} if values is None else {key: plain(values)}
            continue
        for relay, value in zip(relays, values, strict=True):
            relay |= {} if value is None else {key: plain(value)}
    if arguments["movement"]:
        _drop_unstated_frictions(document, relays)
    if arguments["transmitter_power"] != document.get("power"):
        transmitter["power"] = arguments["transmitter_power"]
    document |= {key: plain(arguments[key]) for key in LIST_KEYS if arguments[key]}
    return document | {"transmitter": transmitter, "relays": relays}


def _drop_unstated_frictions(document: dict[str, Any], relays: list[dict[str, Any]]) -> None:
    """Write no friction of 0 beside a movement: deleting the law would then make moves free."""
    shared = document.pop("friction")
    for relay in relays:
        friction = relay.pop("friction", shared)
        if friction != 0 or "movement" not in {*document, *relay}:
            relay["friction"] = friction
