"""Convert a network's document, with the overrides in it, from the user's units to SI."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from relaylife.files import documents
from relaylife.files.overrides import (
    ENDS,
    RADIO_KEYS,
    Given,
    Overrides,
    omitting,
    point_parts,
    with_overrides,
)
from relaylife.formulations.errors import InputError, first_few, shown
from relaylife.formulations.problem.route_keys import LIST_KEYS, PLACE_KEYS
from relaylife.formulations.problem.stated import checked_stated
from relaylife.formulations.problem.terrain_keys import END_KEYS
from relaylife.formulations.values import amount, is_list
from relaylife.quantities import numerals, radios, route_text, units
from relaylife.quantities.units import KINDS, LENGTH, Converter, Kind

_PLAIN = frozenset({float, int})
_SINGLE_QUANTITIES = {
    **KINDS,
    **units.TERRAIN_KINDS,
    **{key: units.TERRAIN_KINDS[key.partition("_")[2]] for key in END_KEYS},
    **dict.fromkeys(("alpha", "max_hops"), units.NUMBER),
    **dict.fromkeys(("distance", "length", "separation"), LENGTH),
    **dict.fromkeys(("loss", "shadowing"), units.LOSS),
}
"""The keys of a network, a node or a link that hold one quantity."""
_PARTS_OF_ENTRIES = {"sites": ("position",), "links": ("length", "loss")}
"""The quantities of a site, and of a link."""
_KIND_OF_KEY = {
    **_SINGLE_QUANTITIES,
    **dict.fromkeys((*PLACE_KEYS, "altitude", "alt", "spacing", "radius"), LENGTH),
    **{part: kind for name in LIST_KEYS for part, kind in route_text.entry_kinds(name).items()},
    "draw": units.POWER,
}
"""All the keys that hold a quantity, at whatever depth."""


class Converted(NamedTuple):
    """A document in plain numbers. `Network` has yet to check them."""

    document: dict[str, Any]
    voltage: float | None
    """The shared voltage. The document keeps it only if no node has another."""


def in_si(document: Mapping[str, Any], converter: Converter) -> Converted:
    """The document with a number for each quantity, and with an amplifier or steps for `radio`."""
    shared = _Scope(converter, "", None, is_saved="stated" in document).within(document, "")
    voltages = {shared.voltage}

    def node_in_si(node: Any, prefix: str) -> Any:
        if not isinstance(node, Mapping):
            return node
        scope = shared.within(node, prefix)
        voltages.add(scope.voltage)
        return scope.quantities(node) | scope.reserve(node)

    result = shared.quantities(document)
    result |= {end: node_in_si(document[end], f"{end}.") for end in ENDS if end in document}
    if isinstance(document.get("relays"), list):
        result["relays"] = [
            relay if is_plain(relay) else node_in_si(relay, f"relays[{index}].")
            for index, relay in enumerate(document["relays"])
        ]
    result |= shared.reserve(document)
    result = omitting(result, "radio") | shared.radio(result)
    result |= _by_the_data_sheet(result)
    result["voltage"] = shared.voltage if len(voltages) == 1 else None
    if converter.saw_unit or document.get("units") == "SI":
        result["units"] = "SI"
        # `Network.to_dict` leaves out an amplifier of 1, and always gives a version.
        was_written = "version" in document and document.get("units") == "SI"
        if not (_states_a_radio(document, result) or was_written):
            raise InputError(radios.NO_RADIO)
    return Converted(result, shared.voltage)


def _states_a_radio(given: Mapping[str, Any], converted: Mapping[str, Any]) -> bool:
    """Whether something says what sending costs, for every node that sends."""
    if given.keys() & {"amplifier", "radio", "power"} or converted.get("power_steps"):
        return True
    relays = given.get("relays")
    senders = [given.get("transmitter"), *(relays if isinstance(relays, list) else ())]
    return all(isinstance(node, Mapping) and node.get("power") is not None for node in senders)


def _by_the_data_sheet(document: Mapping[str, Any]) -> dict[str, Any]:
    """The lengths of links that give a loss and, on terrain, the frequency if there is no other."""
    record, keys = (checked_stated(document.get("stated")) or {}).get("radio", {}), {}
    if "links" in document:
        is_saved = "version" in document
        keys["links"] = radios.with_lengths(document["links"], record, is_saved=is_saved)
    if "terrain" in document and "frequency" in record:
        keys["frequency"] = document.get("frequency", record["frequency"])
    return keys


def is_plain(relay: Any) -> bool:
    """Whether a relay has just two numbers and perhaps an id, as most do in a long file."""
    return (
        type(relay) is dict
        and type(relay.get("position")) in _PLAIN
        and type(relay.get("battery")) in _PLAIN
        and len(relay) == 2 + ("id" in relay)
    )


class _Scope(NamedTuple):
    """Converts the keys of the whole network, or those of one node."""

    converter: Converter
    prefix: str
    """What messages put before a key, as "relays[3]."."""
    voltage: float | None
    is_saved: bool
    """Whether relaylife wrote the document, so that its numbers are surely SI."""

    def within(self, holder: Mapping[str, Any], prefix: str) -> "_Scope":
        """The scope of the network or of a node, which may have a voltage of its own."""
        voltage, field = self.voltage, f"{prefix}voltage"
        if "voltage" in holder:
            volts = self._quantity(holder["voltage"], units.VOLTAGE, field)
            voltage = amount(volts, field, zero=False)
        return _Scope(self.converter, prefix, voltage, self.is_saved)

    def quantities(self, holder: Mapping[str, Any]) -> dict[str, Any]:
        """All of a holder's keys but its voltage. `reserve` and `radio` convert their own."""
        return {key: self._value(key, holder[key]) for key in holder if key != "voltage"}

    def reserve(self, holder: Mapping[str, Any]) -> dict[str, float]:
        """The `reserve` as an energy, and `reserve_share` if it is written in per cent."""
        written = holder.get("reserve")
        value, field = self._named("reserve", written)
        if value is None:
            return {}
        share, energy = self.converter.share_or_energy(value, field, self.voltage)
        ending = str(value).strip()[-1]
        is_bare = ending.isdigit() and self._was_typed(written)
        if self.converter.saw_unit and 0 < energy < 1 and is_bare:
            raise InputError(f"{field} may be a share or an energy. Write it as '20%' or '0.2 J'.")
        if ending != "%":
            return {"reserve": energy}
        if holder.get("reserve_share") and self._value("reserve_share", holder["reserve_share"]):
            raise InputError("reserve and reserve_share both give a share. Keep one.")
        return {"reserve": energy, "reserve_share": share}

    def radio(self, document: Mapping[str, Any]) -> dict[str, Any]:
        """The `amplifier` or the `power_steps`, and in `stated` the distance they were given at."""
        if len(ways := [key for key in RADIO_KEYS if document.get(key) not in (None, [])]) > 1:
            raise InputError(f"{ways[1]} and {ways[0]} both say what sending costs. Keep one.")
        if (alpha := document.get("alpha")) is None and document.keys() & {"radio", "amplifier"}:
            raise InputError("The network is missing 'alpha'. Add it.")
        if "radio" in document:
            value, field = self._named("radio", document["radio"])
            if documents.names_a_document(value):
                value = _data_sheet(value, field)
                _record_bare(value, ".radio", None, self.converter)
            keys, record = radios.read_radio(self.converter, value, field, alpha, self.voltage)
            stated = checked_stated(document.get("stated")) or {}
            return keys | {"stated": {**stated, "radio": record}}
        if "amplifier" in document:
            kind = radios.amplifier_kind(*self._named("amplifier", document["amplifier"]), alpha)
            return {"amplifier": self._quantity(document["amplifier"], kind, "amplifier")}
        return {}

    def _named(self, key: str, written: Any) -> Given:
        return written if isinstance(written, Given) else Given(written, self.prefix + key)

    def _value(self, key: str, written: Any) -> Any:
        value, field = self._named(key, written)
        if key in LIST_KEYS:
            return route_text.entries(self.converter, key, value, field, self.voltage)
        if key in PLACE_KEYS:
            return route_text.place_value(self.converter, key, value, field)
        if key in _PARTS_OF_ENTRIES and is_list(value):
            return [self._entry(entry, key, f"{key}[{k}].") for k, entry in enumerate(value)]
        if key == "position" and isinstance(written, Given):
            form = "2 or 3 coordinates, like '0,40' or '1.2 km, 300 m' (on a line, give --distance)"
            return [self.converter.read(a, LENGTH, field) for a in point_parts(value, field, form)]
        if key == "position" and isinstance(value, list):
            return [self._quantity(part, LENGTH, f"{field}[{k}]") for k, part in enumerate(value)]
        if key in _SINGLE_QUANTITIES and key != "reserve":
            number = self._quantity(written, _SINGLE_QUANTITIES[key], field)
            is_bare = str(value).strip()[-1:].isdigit() and self._was_typed(written)
            if key == "max_slope" and is_bare and type(number) in _PLAIN:
                units.require_clear_slope(number, field)
            return number
        return written if key in ("radio", "amplifier") else value

    def _entry(self, entry: Any, key: str, prefix: str) -> Any:
        """A site or a link."""
        if not isinstance(entry, Mapping):
            return entry
        scope, parts = self._replace(prefix=prefix), entry.keys() & _PARTS_OF_ENTRIES[key]
        return {**entry, **{part: scope._value(part, entry[part]) for part in parts}}

    def _was_typed(self, written: Any) -> bool:
        """A number from Python, or in a saved network, was not typed, and so is surely SI."""
        if isinstance(written, Given):
            return isinstance(written.value, str)
        return isinstance(written, str) or not self.is_saved

    def _quantity(self, written: Any, kind: Kind, field: str) -> Any:
        if isinstance(written, Given):
            return override_in_si(written, kind, self.converter, self.voltage)
        if isinstance(written, str) and numerals.is_number(written):
            return self.converter.read(written, kind, field, self.voltage)
        return written


def _data_sheet(path: documents.FilePath, field: str) -> Mapping[str, Any]:
    """The keys of a data sheet from a file of its own, which may put them under `radio`."""
    try:
        text = documents.decode(documents.read_bytes(path))
        keys: Mapping[str, Any] = documents.parse_document(text)
    except InputError as error:
        raise InputError(f"{field} names a data sheet, which cannot be used. {error}") from None
    if not isinstance(sheet := keys.get("radio"), Mapping):
        return keys
    if others := list(omitting(keys, "radio")):
        raise InputError(
            f"{field} takes only a data sheet, and {documents.file_name(path)} also has "
            f"{first_few(others, shown)}. Give those as flags, or in the network's file."
        )
    return sheet


def override_in_si(given: Given, kind: Kind, converter: Converter, voltage: float | None) -> Any:
    """An override's quantity. Its sign is checked here, where the error can name the flag."""
    number = converter.read(given.value, kind, given.field, voltage)
    return number if kind is units.LOSS else amount(number, given.field, infinite=True)


def checked_units(
    document: Mapping[str, Any], overrides: Overrides, converter: Converter
) -> dict[str, str]:
    """Refuse a bare number that may be meant in another unit. Returns the units other than SI's.

    A file that says that it is in SI has no such doubt. A saved network is in SI too, but a flag
    on it is held to the units of the file that it was made from.
    """
    of_source: Mapping[str, str] = {}
    if "SI" in (document.get("units"), overrides.get("units")) or document.get("earth"):
        of_source = (checked_stated(document.get("stated")) or {}).get("units", {})
        if not of_source:
            return {}
    elif converter.other_units:
        _record_bare(with_overrides(document, overrides), "", None, converter)
    return converter.require_units(of_source)


def _record_bare(value: Any, field: str, kind: Kind | None, converter: Converter) -> None:
    """Tell the converter of the numbers that a file gives without quotation marks."""
    if isinstance(value, Mapping):
        kinds = _SINGLE_QUANTITIES if field.startswith(".links") else _KIND_OF_KEY  # "to" is an id.
        for key, item in value.items():
            _record_bare(item, f"{field}.{key}", kinds.get(key), converter)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            _record_bare(item, f"{field}[{index}]", kind, converter)
    elif kind and type(value) in _PLAIN and 0 < abs(value) < math.inf:
        converter.record(kind, "", f"{field[1:]}, {shown(value)},")
