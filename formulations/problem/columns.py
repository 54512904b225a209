"""A network's keys as columns over its nodes, and which keys it uses.

`network` imports this, so here a network has no type.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.fields import (
    BASIC_FIELDS,
    BATTERY,
    DRIVING_KEYS,
    LAW_KEYS,
    NODE_FIELDS,
    PLAIN_KEYS,
    RESERVE_FIELDS,
)
from relaylife.formulations.problem.route_keys import AT_THE_START, LIST_KEYS, PLACE_KEYS
from relaylife.formulations.problem.site_keys import SITE_KEYS
from relaylife.formulations.problem.terrain_keys import TERRAIN_NODE_KEYS, of_end

TABULATED_KEYS = (*SITE_KEYS, "terrain")
"""With any of these, the evaluator makes a table of a placement's hops, and scores that."""


def node_columns(
    network: Any, order: Indices, names: Collection[str] | None = None
) -> dict[str, Any]:
    """The battery and these fields, or all, for the transmitter and then these relays.

    Batteries include the reserve. The columns of `object_keys` hold objects, and the rest floats.
    """
    columns = {}
    for field in (BATTERY, *(f for f in NODE_FIELDS if names is None or f.name in names)):
        relays = network.batteries if field is BATTERY else getattr(network, field.name)
        columns[field.name] = column = np.empty(len(order) + 1)
        column[0] = getattr(network, f"transmitter_{field.name}", field.at_transmitter)
        column[1:] = relays if isinstance(relays, float) else relays[order]
    for key in object_keys(network) if names is None else ():
        columns[key] = column = np.full(len(order) + 1, None)
        if isinstance(given := getattr(network, key), tuple):
            column[1:] = np.fromiter((given[relay] for relay in order), object, len(order))
        else:
            column[1:] = given
    if "power" in columns:
        columns["power"][0] = network.transmitter_power
    if names is None and network.terrain:
        for key in ("frequency", "height"):
            columns[key][0] = of_end(network, f"transmitter_{key}")
        homeless = np.array([home is None for home in columns["home"]])
        columns["home"][homeless & columns["flies"].astype(bool)] = AT_THE_START
    return columns


def object_keys(network: Any) -> tuple[str, ...]:
    """The relays' keys that the network keeps as None, as one value, or as a tuple of one each."""
    return *PLACE_KEYS, *_laws_used(network), *(TERRAIN_NODE_KEYS if network.terrain else ())


def _laws_used(network: Any) -> list[str]:
    given = network.power or network.transmitter_power, network.movement
    return [key for key, law in zip(LAW_KEYS, given, strict=True) if law]


def usable_batteries(columns: Mapping[str, Floats]) -> Floats:
    """Each battery less its reserve."""
    batteries, reserves, shares = (columns[name] for name in ("battery", *RESERVE_FIELDS))
    if not (reserves.any() or shares.any()):
        return batteries
    if shares.max() >= 1:
        raise InputError("The reserve takes 100% of a battery or more. Lower it.")
    if (short := reserves > batteries).any():
        node = np.where(short, batteries, math.inf).argmin()
        raise InputError(
            f"reserve is {reserves[node]:g}, more than a battery of {batteries[node]:g}. Lower it."
        )
    return np.asarray(np.maximum(batteries * (1 - shares) - reserves, 0.0))


def keys_used(network: Any) -> Iterator[str]:
    """The keys beyond the plain model's that a network sets."""
    stored = vars(network)
    for field in (field for field in NODE_FIELDS if field.name not in BASIC_FIELDS):
        relays, first = stored[field.name], stored.get(f"transmitter_{field.name}", field.default)
        usual = first if field.name in RESERVE_FIELDS else field.default
        if first != usual or (relays != usual if isinstance(relays, float) else len(relays)):
            yield field.name
    yield from (
        key
        for key in dict.fromkeys((*PLACE_KEYS, *LIST_KEYS, *network.space.keys))
        if stored[key] not in (None, ())
    )
    yield from (key for key in (*TABULATED_KEYS, "operator") if stored[key])
    yield from _laws_used(network)


def is_tabulated(network: Any) -> bool:
    """Whether the network has any of the `TABULATED_KEYS`."""
    return any(key in TABULATED_KEYS for key in network._keys_used)


def is_driven(network: Any) -> bool:
    """Whether the network has any of the `DRIVING_KEYS`."""
    return any(key in DRIVING_KEYS for key in network._keys_used)


def unknown_fields(network: Any, known: Collection[str] = PLAIN_KEYS) -> list[str]:
    """The keys that the network uses, and that are not among the `known`."""
    return [key for key in network._keys_used if key not in known]


def node_keys_used(network: Any) -> list[str]:
    """The keys beyond the plain model's that need a column in a table of the nodes."""
    keys = unknown_fields(network, (*LIST_KEYS, *TABULATED_KEYS, "operator", *network.space.keys))
    of_terrain = TERRAIN_NODE_KEYS if network.terrain else ()
    return keys + [key for key in of_terrain if getattr(network, key) is not None]


def require_known(
    network: Any,
    subject: str,
    known: Collection[str] = PLAIN_KEYS,
    remedy: str = "Leave that out.",
) -> None:
    """Refuse a network with a key that `subject` would ignore."""
    if unknown := unknown_fields(network, known):
        names = (f"a {key} per node" if key in RESERVE_FIELDS else key for key in unknown)
        raise InputError(f"{subject} does not cover {' and '.join(names)}. {remedy}")
