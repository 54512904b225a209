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
    NODE_FIELDS,
    PLAIN_KEYS,
    RESERVE_FIELDS,
)
from relaylife.formulations.problem.route_keys import LIST_KEYS, PLACE_KEYS


def node_columns(
    network: Any, order: Indices, names: Collection[str] | None = None
) -> dict[str, Any]:
    """The battery and these fields, or all, for the transmitter and then these relays.

    Batteries include the reserve. The columns of `PLACE_KEYS` hold objects, and the rest floats.
    """
    columns = {}
    for field in (BATTERY, *(f for f in NODE_FIELDS if names is None or f.name in names)):
        relays = network.batteries if field is BATTERY else getattr(network, field.name)
        columns[field.name] = column = np.empty(len(order) + 1)
        column[0] = getattr(network, f"transmitter_{field.name}", field.at_transmitter)
        column[1:] = relays if isinstance(relays, float) else relays[order]
    for key in PLACE_KEYS if names is None else ():
        columns[key] = column = np.full(len(order) + 1, None)
        if isinstance(given := getattr(network, key), tuple):
            column[1:] = np.fromiter((given[relay] for relay in order), object, len(order))
        else:
            column[1:] = given
    return columns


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


def unknown_fields(network: Any, known: Collection[str] = PLAIN_KEYS) -> list[str]:
    """The keys that the network uses, and that are not among the `known`."""
    return [key for key in network._keys_used if key not in known]


def node_keys_used(network: Any) -> list[str]:
    """The keys beyond the plain model's that need a column in a table of the nodes."""
    return unknown_fields(network, (*LIST_KEYS, *network.space.keys))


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
