"""A flag on a saved network does what it would have done on the network's source file, or stops."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.fields import NODE_FIELDS, RESERVE_FIELDS, TRANSMITTER_FIELDS
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.slopes import ground_of
from relaylife.formulations.problem.stated import OWN_KEYS, without

RADIO_KEYS = ("amplifier", "radio", "power_steps")
"""The ways to say what sending costs."""
_DEFAULTS = {field.name: field.default for field in NODE_FIELDS}
_OF_THE_TRANSMITTER = {field.name for field in TRANSMITTER_FIELDS} - {"battery"}
_FROM_THE_SOURCE = "start again from the file that it was made from"


def as_stated(network: Network, flags: Collection[str]) -> dict[str, Any]:
    """The network as a document, in which only a node's own values stand in the way of `flags`.

    `to_dict` makes the commonest value of a key the shared one, whichever the source file shared.
    """
    document = network.to_dict()
    if not set(flags).isdisjoint(RADIO_KEYS):
        document["stated"] = without(network.stated, "radio")
    own = (network.stated or {}).get("own", {})
    changed = {*flags, *(() if set(flags).isdisjoint(RESERVE_FIELDS) else RESERVE_FIELDS)}
    for key in (key for key in OWN_KEYS if key in changed and (key != "battery" or key in own)):
        owners, shared = set(own.get(key, ())), document.get(key, _DEFAULTS.get(key))
        others = set()
        for name, node in _nodes(network, document, key):
            value = node.pop(key, shared)
            # Without a record, a transmitter that differs and a fixed relay are surely special.
            special = value != shared and (name is None or (key, value) == ("friction", "inf"))
            if name in owners or (special and network.stated is None):
                node[key] = value
            else:
                others.add(repr(value))
        by_replan = key == "waiting_power" or (key == "home" and network.stated is not None)
        if len(others) > 1 and not by_replan:
            raise InputError(
                f"The nodes of this plan differ in {key}, and it does not record which of them the "
                f"flag is for. Edit their values in the plan's file, or {_FROM_THE_SOURCE}."
            )
    return document


def _nodes(network: Network, document: Mapping[str, Any], key: str) -> Iterator[tuple[Any, Any]]:
    if key in _OF_THE_TRANSMITTER:
        yield None, document["transmitter"]
    yield from zip(network.ids, document["relays"], strict=True)


def require_facts(saved: Network, changed: Network, flags: Collection[str]) -> None:
    """Refuse a change whose effect depends on something that the saved network does not record."""
    if saved.voltage and "voltage" in flags and changed.voltage != saved.voltage:
        raise InputError(
            f"This plan's charges and currents became energies and powers at {saved.voltage:g} V, "
            f"so --voltage cannot change them. Give new values in Wh or W, or {_FROM_THE_SOURCE}."
        )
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
