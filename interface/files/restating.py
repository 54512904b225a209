"""A flag on a saved network does what it would have done on the network's source file, or stops.

For that, loading records how the source stated the network (see `formulations.problem.stated`),
and `as_stated` turns a saved network back into a document of that form.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from relaylife.files.conversion import is_plain
from relaylife.files.overrides import (
    ENDS,
    RADIO_KEYS,
    Overrides,
    flag,
    omitting,
    replaced_keys,
    without_radio,
)
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.columns import node_columns
from relaylife.formulations.problem.fields import NODE_FIELDS, RESERVE_FIELDS, TRANSMITTER_FIELDS
from relaylife.formulations.problem.network import Network, with_stated
from relaylife.formulations.problem.slopes import ground_of
from relaylife.formulations.problem.stated import OWN_KEYS, without
from relaylife.formulations.problem.terrain_keys import END_KEYS
from relaylife.quantities.numerals import is_number

_DEFAULTS = {field.name: field.default for field in NODE_FIELDS}
_OF_THE_TRANSMITTER = {field.name for field in TRANSMITTER_FIELDS} - {"battery"} | {"power"}
_OPTIONAL_KEYS = frozenset(OWN_KEYS) - {"battery"}
"""The keys that a node may leave to the shared value."""
_FROM_THE_SOURCE = "start again from the file that it was made from"


Owners = dict[str, list[str | None]]
"""For a key, the ids of the relays that have their own value, and None for the transmitter."""


def relays_own_values(network: Network, document: Mapping[str, Any]) -> Owners:
    """The values that the relays in a network's document give for themselves."""
    owners: Owners = {}
    for index, relay in enumerate(document["relays"]):
        for key in () if is_plain(relay) else relay.keys() & _OPTIONAL_KEYS:
            owners.setdefault(key, []).append(network.name(index))
    return owners


def of_the_ends(document: Mapping[str, Any]) -> list[str]:
    """The transmitter's own keys in a network's document, and the `END_KEYS` that it gives."""
    nested = {f"{end}_{key}" for end in ENDS for key in document.get(end, ())}
    return [*document["transmitter"], *(key for key in END_KEYS if key in {*document, *nested})]


def with_record(
    network: Network, owners: Owners, of_transmitter: Collection[str], **parts: Any
) -> Network:
    """The network with the owners of values, and any further `parts`, added to its `stated`.

    `of_transmitter` has the keys that the transmitter gives for itself. A network of plain numbers
    gets a record only if there is something in it.
    """
    own = owners | {
        key: list(dict.fromkeys([None, *owners.get(key, ())]))
        for key in _OPTIONAL_KEYS.intersection(of_transmitter)
    }
    stated = {**(network.stated or {}), "own": own} | {k: part for k, part in parts.items() if part}
    return with_stated(network, stated if network.units or any(stated.values()) else None)


def charged(capacities: Any, shares: Any) -> Any:
    """The energy in batteries at these states of charge. Mains is infinite, and always full."""
    with np.errstate(invalid="ignore"):
        left = capacities * shares
    return np.where(np.isnan(left), np.inf, left)[()]


def with_charges(network: Network, flags: Collection[str]) -> Network:
    """The network in which each battery that a flag has set is at its recorded state of charge."""
    stated = network.stated or {}
    if not (charge := stated.get("charge")):
        return network
    own = set(stated.get("own", {}).get("battery", ()))
    shares = [
        1 if name in own or "battery" not in flags else charge.get(name, 1) for name in network.ids
    ]
    first = charge.get("", 1) if "transmitter_battery" in flags else 1
    return network.replace(
        transmitter_battery=charged(network.transmitter_battery, first),
        batteries=charged(network.batteries, np.array(shares)),
    )


def flagged_of_transmitter(transmitter: Mapping[str, Any], flags: Collection[str]) -> list[str]:
    """The transmitter's keys that flags have set. --transmitter-reserve sets a share too."""
    return [*set(END_KEYS).intersection(flags)] + [
        key
        for key in transmitter
        if f"transmitter_{key}" in flags
        or (key in RESERVE_FIELDS and "transmitter_reserve" in flags)
    ]


def as_stated(network: Network, flags: Overrides) -> dict[str, Any]:
    """The network as a document in which `flags` reach the nodes that they would in its source.

    `to_dict` shares the commonest value of a key, which need not be the one that the source shared.
    So for each key that a flag sets, a node keeps its value only if that was its own.
    """
    document = network.to_dict()
    if not set(flags).isdisjoint(RADIO_KEYS):
        document = without_radio(document)
    stated = document.get("stated")
    if "closed" in flags:
        stated = without(stated, "clipped")
    own = (stated or {}).get("own", {})
    if stated and _is_replanned(network):  # Its batteries are what is left now, not capacities.
        own = omitting(own, "battery")
        stated = {**omitting(stated, "charge"), "own": own}
    document["stated"] = stated  # Even as None, this key marks a document as saved.
    changed = {*flags, *replaced_keys(flags)}
    for of_end in (key for key in END_KEYS if stated is not None and key not in own):
        key = of_end.partition("_")[2]  # This end has the shared value, which no flyer's height is.
        if key in flags or (key == "height" and flags.get("flies")):
            document.pop(of_end, None)
    changed -= set(END_KEYS)
    for key in (key for key in OWN_KEYS if key in changed and (key != "battery" or key in own)):
        owners, shared = set(own.get(key, ())), document.get(key, _DEFAULTS.get(key))
        others = set()
        transmitter = [(None, document["transmitter"])] if key in _OF_THE_TRANSMITTER else []
        for name, node in (*transmitter, *zip(network.ids, document["relays"], strict=True)):
            value = node.pop(key, shared)
            # Without a record, a transmitter that differs and a fixed relay are surely special.
            special = value != shared and (name is None or (key, value) == ("friction", "inf"))
            if name in owners or (special and network.stated is None):
                node[key] = value
            else:
                others.add(repr(value))
        # `replan` gives each node its own value of these, where the source file had one for all.
        by_replan = key in ("waiting_power", "home") and _is_replanned(network)
        by_law = key == "friction" and network.movement and stated is not None
        if len(others) > 1 and not (by_replan or by_law or key == "battery"):  # Charges differ too.
            raise InputError(
                f"The nodes of this plan differ in {key}, and it does not record which of them the "
                f"flag is for. Edit their values in the plan's file, or {_FROM_THE_SOURCE}."
            )
    return document


def _is_replanned(network: Network) -> bool:
    """Whether `replan` made the network.

    A network in units that has no record, as from an earlier release, gets no mark from `replan`.
    Then only its waiting powers show it.
    """
    if network.stated is None:
        return bool(network.units and np.any(network.waiting_power))
    return "replanned" in network.stated


def require_fit_for_replan(saved: Network, overrides: Overrides) -> None:
    """Refuse a flag for something that `replan` has worked out from the plan before."""
    if not _is_replanned(saved):
        return
    names = [name for name in overrides if name.removeprefix("transmitter_") in RESERVE_FIELDS]
    if "home" in overrides and not is_number(str(overrides["home"])):
        names.append("home")
    if names:
        raise InputError(
            "This plan comes from replan, which has fixed the reserves and homes as they were at "
            f"the first start, so {flag(names[0])} cannot change them. Give it when you solve the "
            "first plan, and replan that."
        )
    had_speed = np.isfinite(saved.speed).any()
    names = ["idle_power", "transmitter_idle_power"] if had_speed else ["speed"]
    if (given := overrides.keys() & names) and "waiting_power" not in overrides:
        raise InputError(
            "This plan comes from replan, in which nodes idle while others move, and "
            f"{flag(min(given))} changes what that takes. Give --waiting-power too."
        )


def require_fit_for_terrain(saved: Network, overrides: Overrides) -> None:
    """Refuse terrain for a saved network whose lengths were worked out from other heights."""
    if "terrain" in overrides and saved.earth and (saved.dimension == 3 or ground_of(saved.earth)):
        raise InputError(
            "This plan's lengths count its own altitudes, so --terrain cannot give it others. To "
            f"plan on terrain, {_FROM_THE_SOURCE}."
        )


def require_facts(saved: Network, changed: Network, flags: Overrides) -> None:
    """Refuse a change whose effect depends on something that the saved network does not record."""
    if saved.voltage and "voltage" in flags and changed.voltage != saved.voltage:
        raise InputError(
            f"This plan's charges and currents became energies and powers at {saved.voltage:g} V, "
            f"so --voltage cannot change them. Give new values in Wh or W, or {_FROM_THE_SOURCE}."
        )
    if flags.get("flies") and set(flags).isdisjoint(RESERVE_FIELDS):
        _require_reserves(saved, changed)
    if saved.stated is not None:
        return
    if saved.units and changed.alpha != saved.alpha and set(flags).isdisjoint(RADIO_KEYS):
        raise InputError(
            "This plan does not record the distance at which its radio was stated, which --alpha "
            f"needs. Give --radio, --amplifier or --power-steps too, or {_FROM_THE_SOURCE}."
        )
    slopes = not saved.climb and any(part.keys() & {"outward", "back"} for part in saved.sections)
    if slopes and ground_of(saved.earth) and "sections" not in flags:
        for name in {"friction", "climb"}.intersection(flags):
            raise InputError(
                f"This plan has its slopes as factors on friction, so --{name} would count "
                f"climbing wrongly. Give --sections '[]' and --climb, or {_FROM_THE_SOURCE}."
            )


def _require_reserves(saved: Network, changed: Network) -> None:
    """Refuse to let a relay take off whose reserve of 0 may never have been stated."""
    owners = (saved.stated or {}).get("own", {}).get("reserve", ())
    before, after = (node_columns(each, np.arange(each.relay_count)) for each in (saved, changed))
    for k, name in enumerate(changed.ids, 1):
        takes_off = after["flies"][k] and not (saved.terrain and before["flies"][k])
        if takes_off and name not in owners and not any(after[key][k] for key in RESERVE_FIELDS):
            raise InputError(
                "A relay that flies needs a stated reserve, even if it is 0. Give --reserve."
            )
