"""From a network as written, with its units and the flags over it, to one in plain numbers."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from relaylife.files.restating import RADIO_KEYS
from relaylife.formulations.errors import InputError, choice, shown
from relaylife.formulations.problem.fields import NODE_FIELDS, RESERVE_FIELDS, TRANSMITTER_FIELDS
from relaylife.formulations.problem.route_keys import LIST_KEYS, PLACE_KEYS
from relaylife.formulations.problem.stated import OWN_KEYS, checked_stated
from relaylife.formulations.values import amount, is_list
from relaylife.quantities import data_sheets, numerals, route_text, units
from relaylife.quantities.angles import is_angle
from relaylife.quantities.units import ENERGY, KINDS, LENGTH, NUMBER, POWER, Converter, Kind

END_FLAGS = ("transmitter_position", "receiver_position")
_MAP_OPTIONS = {
    "route": "A GPX, KML or GeoJSON file whose line the link follows.",
    "line": "Which of that file's lines, by name or number.",
}
OVERRIDES = {
    "distance": "To the receiver, as 600 or '1.2 km'.",
    "alpha": "The path-loss exponent.",
    **{field.name: field.meaning for field in NODE_FIELDS},
    "home": "Where relays must be able to return: start, or a position.",
    "limits": "Where relays may stand, as '100 m to 2 km'.",
    **{name: f"A list in TOML, as '{key.example}'." for name, key in LIST_KEYS.items()},
    "extra_loss": "Added to every node's margin, as '3 dB'.",
    "radio": "The cost of sending, as '100 mW at 50 m'.",
    "amplifier": "The same, as the power at 1 m.",
    "battery": "The relays' battery. In a table, for the rows without one.",
    **{f"transmitter_{f.name}": f"The transmitter's own. {f.meaning}" for f in TRANSMITTER_FIELDS},
    "voltage": "Turns mAh into energy, mA into power.",
    **dict.fromkeys(END_FLAGS, "As X,Y[,Z]; on a map as LAT,LON[,ALT]; or the id of a point."),
    **_MAP_OPTIONS,
    "climb": "The cost of a metre of ascent on that route, as '700 J/m'.",
}
"""What may be given over a file, as a flag or a keyword of `load`, and what it means."""
_RIVALS = (RADIO_KEYS, RESERVE_FIELDS)
"""Keys that say one thing in different ways. An override for one replaces the file's others."""
_OF_RELAYS_ALONE = (*(f.name for f in NODE_FIELDS if f not in TRANSMITTER_FIELDS), *PLACE_KEYS)
_PLAIN = frozenset({float, int})
_AS_GIVEN = ("units", "radio_follows_route", "stated")
"""The overrides that hold no quantity."""
_KIND_OF_KEY = {
    **KINDS,
    **dict.fromkeys(("distance", *PLACE_KEYS, "altitude", "alt"), LENGTH),
    **{
        part: units.KIND_OF_UNIT[unit]
        for key in LIST_KEYS.values()
        for part, unit in {**key.required, **key.optional}.items()
    },
    "climb": units.FRICTION,
    "draw": POWER,
}
"""The keys of a network file that hold a quantity, at whatever depth."""
NO_RADIO = (
    "Nothing says what sending costs. Give the power drawn for some hop, as in --radio '100 mW at "
    "50 m', or the key radio in a file."
)


def flag(name: str) -> str:
    """An override as the command line spells it."""
    return "--" + name.replace("_", "-")


def with_flags(message: str) -> str:
    """A message for the command line, on which `swap=True` is spelt `--swap`."""
    switches = r"\b(swap|sort|plain|radio_follows_route)=(True|False)\b"
    return re.sub(switches, lambda found: flag("no_" * (found[2] == "False") + found[1]), message)


class _Given(NamedTuple):
    """A value that came from an override, with the flag that messages should name."""

    value: Any
    flag: str


class Assembly(Converter):
    """One reading of a network: its overrides, its units and what the user should be told."""

    def __init__(self, overrides: Mapping[str, Any]) -> None:
        super().__init__()
        self.overrides = {
            choice(name, (*OVERRIDES, *_AS_GIVEN, "earth"), "override"): value
            for name, value in overrides.items()
            if value is not None
        }
        self.map_options = {k: self.overrides.pop(k) for k in _MAP_OPTIONS if k in self.overrides}
        if "line" in self.map_options and "route" not in self.map_options:
            raise InputError("--line chooses among the lines of --route FILE. Give that too.")
        self.voltage: float | None = None
        self.voltages_differ = False
        self.flags = frozenset(self.overrides)
        """The overrides' names. Those that place the ends leave `overrides` when they are used."""
        self.is_saved = False
        """Whether relaylife wrote the document, so that it says nothing of how it was stated."""
        self.own: dict[str, list[str]] = {}
        """For a key, the ids of the relays that have their own value."""
        self._of_transmitter: set[str] = set()
        self._radio: dict[str, float] | None = None

    @property
    def on_map(self) -> bool:
        """Whether the overrides give the network a place on Earth."""
        return "route" in self.map_options or "earth" in self.overrides

    def resolve(self, document: Any) -> Any:
        """`document` with the overrides in and the units out. `Network` checks the rest."""
        if not isinstance(document, Mapping):
            return document
        top = self._overridden(document)
        for key, kind in (("alpha", NUMBER), ("distance", LENGTH)):
            if key in top:
                top[key] = self._quantity(top[key], kind, key)
        self.voltage = self._voltage(top, "voltage")
        if "climb" in top:
            top["climb"] = self._quantity(top["climb"], units.FRICTION, "climb", self.voltage)
        for key in LIST_KEYS.keys() & top.keys():
            top[key] = route_text.entries(self, key, *_unwrapped(top[key], key), self.voltage)
        for key in ("transmitter", "receiver"):
            if key in top:
                top[key] = self._node(top[key], key)
        if isinstance(top.get("relays"), list | tuple):
            top["relays"] = [
                relay if _is_plain(relay) else self._node(relay, f"relays[{index}]")
                for index, relay in enumerate(top["relays"])
            ]
        self._resolve_fields(top, "", self.voltage)
        self._note_own_values(top)
        if "alpha" in top:
            self._resolve_radio(top)
        # A network keeps one voltage, and only if it is every node's.
        top["voltage"] = None if self.voltages_differ else self.voltage
        if self.saw_unit or top.get("units") == "SI":
            top["units"] = "SI"
            # `to_dict` leaves out an amplifier of 1, and always gives a version.
            if not ("amplifier" in top or top.get("power_steps") or _was_written(document)):
                raise InputError(NO_RADIO)
        return top

    def require_units_in(self, document: Mapping[str, Any]) -> None:
        """Refuse a bare number that may be in another unit, unless the file says that it is SI.

        A saved network is in SI, but flags on it answer to the units of its source.
        """
        if "SI" in (document.get("units"), self.overrides.get("units")) or document.get("earth"):
            if not (of_source := (checked_stated(document.get("stated")) or {}).get("units")):
                self.other_units = {}
            self.other_units |= of_source or {}
        elif self.other_units:
            replaced = {*self.flags, *(() if self.flags.isdisjoint(RADIO_KEYS) else RADIO_KEYS)}
            for key in (key for key in document if key not in replaced):
                # --transmitter-battery replaces the transmitter's battery, and --battery a relay's.
                skip = {name.partition("_")[2] for name in self.flags if name.startswith(f"{key}_")}
                skip |= self.flags & {"battery"} if key == "relays" else set()
                self._record_numbers(document[key], key, _KIND_OF_KEY.get(key), skip)
        self.require_units()

    def stated(self, before: Mapping[str, Any] | None) -> dict[str, Any]:
        """A network's `stated`: what it had `before`, and what this reading found."""
        stated = dict(before or {})
        own = dict(stated.get("own", {}) if self.is_saved else self.own)
        own |= {key: list(dict.fromkeys([None, *own.get(key, ())])) for key in self._of_transmitter}
        found = {"radio": self._radio, "units": self.other_units}
        return stated | {name: part for name, part in found.items() if part} | {"own": own}

    def override(self, name: str, kind: Kind, voltage: float | None) -> Any:
        """One override in SI."""
        return self._quantity(_Given(self.overrides[name], flag(name)), kind, name, voltage)

    def length(self, value: Any, field: str) -> float:
        """A length in SI."""
        return amount(self.read(value, LENGTH, field), field)

    def _overridden(self, document: Mapping[str, Any]) -> dict[str, Any]:
        top = dict(document)
        for name, value in self.overrides.items():
            given = _Given(value, flag(name))
            end, _, key = name.partition("_")
            if end in ("transmitter", "receiver"):
                top[end] = _with(top.get(end, {}), key, given)
            elif name != "battery":
                for rival in (key for keys in _RIVALS if name in keys for key in keys):
                    if rival not in self.overrides:
                        top.pop(rival, None)
                top[name] = value if name in _AS_GIVEN else given
            elif isinstance(top.get("relays"), list | tuple):
                # In a saved table, only the rows that had no battery have been left without one.
                fills = self.is_saved and "battery" in (top.get("stated") or {}).get("own", ())
                top["relays"] = [
                    relay if fills and name in relay else _with(relay, name, given)
                    for relay in top["relays"]
                ]
        relays = top.get("relays")
        rows = relays if isinstance(relays, list) else []
        for name in (name for name in _OF_RELAYS_ALONE if name in self.overrides):
            if rows and all(isinstance(relay, Mapping) and name in relay for relay in rows):
                self.refuse_unused(name)
        for name in ("sections", "obstacles"):
            if name in self.overrides and document.get(name):
                self.warnings.append(f"{flag(name)} replaces the file's {name}, all of them.")
        return top

    def ends_are_flat(self) -> bool:
        """Whether the overrides give an end two coordinates, so that heights cannot count."""
        counts = (typed_coordinates(self.overrides.get(name)) for name in END_FLAGS)
        return 2 in counts and "route" not in self.map_options

    def refuse_unused(self, name: str) -> None:
        """Refuse a shared value that reaches nobody."""
        raise InputError(
            f"{flag(name)} would change nothing, since every relay has its own {name}. Leave it "
            "out, or delete the values that it is to replace."
        )

    def _note_own_values(self, top: Mapping[str, Any]) -> None:
        transmitter, relays = top.get("transmitter"), top.get("relays")
        for key in OWN_KEYS[1:]:  # Every node states its battery.
            given = f"transmitter_{key}" in self.flags or (
                "transmitter_reserve" in self.flags and key in RESERVE_FIELDS
            )
            if (
                isinstance(transmitter, Mapping)
                and key in transmitter
                and (given or not self.is_saved)
            ):
                self._of_transmitter.add(key)
        for index, relay in enumerate(relays if isinstance(relays, list) else ()):
            if isinstance(relay, Mapping) and not _is_plain(relay):
                name = f"R{index + 1}" if relay.get("id") is None else str(relay["id"])
                for key in relay.keys() & OWN_KEYS[1:]:
                    self.own.setdefault(key, []).append(name)

    def _record_numbers(self, value: Any, field: str, kind: Kind | None, skip: set[str]) -> None:
        """Record the numbers that a file gives without quotation marks as bare."""
        if isinstance(value, Mapping):
            for key in (key for key in value if key not in skip):
                self._record_numbers(value[key], f"{field}.{key}", _KIND_OF_KEY.get(key), skip)
        elif isinstance(value, list):
            for index, item in enumerate(value):
                self._record_numbers(item, f"{field}[{index}]", kind, skip)
        elif kind and type(value) in _PLAIN and 0 < abs(value) < math.inf:
            self.record(kind, "", f"{field}, {shown(value)},")

    def _quantity(self, value: Any, kind: Kind, field: str, voltage: float | None = None) -> Any:
        if isinstance(value, _Given):
            number = self.read(value.value, kind, value.flag, voltage)
            return number if kind is units.LOSS else amount(number, value.flag, infinite=True)
        if isinstance(value, str) and numerals.is_number(value):
            return self.read(value, kind, field, voltage)
        return value

    def _voltage(self, node: dict[str, Any], field: str) -> float | None:
        """Take the voltage out of `node`. Without one, the shared voltage holds."""
        if "voltage" not in node:
            return self.voltage
        return amount(self._quantity(node.pop("voltage"), units.VOLTAGE, field), field, zero=False)

    def _node(self, written: Any, field: str) -> Any:
        if not isinstance(written, Mapping):
            return written
        node = dict(written)
        voltage = self._voltage(node, f"{field}.voltage")
        self.voltages_differ |= voltage != self.voltage
        if "position" in node:
            node["position"] = self._position(node["position"], f"{field}.position")
        if "battery" in node:
            node["battery"] = self._quantity(node["battery"], ENERGY, f"{field}.battery", voltage)
        self._resolve_fields(node, f"{field}.", voltage)
        return node

    def _resolve_fields(self, holder: dict[str, Any], owner: str, voltage: float | None) -> None:
        """The keys that a network gives all its nodes, or that a node has of its own."""
        for key in (f.name for f in NODE_FIELDS if f.name in holder and f.name != "reserve"):
            holder[key] = self._quantity(holder[key], KINDS[key], owner + key, voltage)
        for key in holder.keys() & PLACE_KEYS:
            holder[key] = route_text.place_value(self, key, *_unwrapped(holder[key], owner + key))
        self._resolve_reserve(holder, owner, voltage)

    def _position(self, value: Any, field: str) -> Any:
        if isinstance(value, _Given):
            return self._coordinates(*value)
        if isinstance(value, list | tuple):
            return [self._quantity(part, LENGTH, f"{field}[{i}]") for i, part in enumerate(value)]
        return self._quantity(value, LENGTH, field)

    def _coordinates(self, value: Any, field: str) -> list[Any]:
        parts = numerals.coordinates(value) if isinstance(value, str) else value
        if not is_list(parts) or len(parts) not in (2, 3):
            raise InputError(
                f"{field} must be 2 or 3 coordinates, like '0,40' or '1.2 km, 300 m', not "
                f"{shown(value)}. On a line, give --distance."
            )
        return [self.read(part, LENGTH, field) for part in parts]

    def _resolve_reserve(self, holder: dict[str, Any], owner: str, voltage: float | None) -> None:
        value, field = _unwrapped(written := holder.get("reserve"), f"{owner}reserve")
        if value is None:
            return
        share, holder["reserve"] = self.share_or_energy(value, field, voltage)
        if self.saw_unit and 0 < holder["reserve"] < 1 and self._is_bare(written):
            raise InputError(f"{field} may be a share or an energy. Write it as '20%' or '0.2 J'.")
        if str(value).strip().endswith("%"):
            if holder.get("reserve_share"):
                raise InputError("reserve and reserve_share both give a share. Keep one.")
            holder["reserve_share"] = share

    def _is_bare(self, written: Any) -> bool:
        """Whether someone typed this without a unit. Numbers from Python, or saved, are SI."""
        value = _unwrapped(written, "")[0]
        typed = isinstance(value, str) or not (isinstance(written, _Given) or self.is_saved)
        return typed and str(value).strip()[-1].isdigit()

    def _resolve_radio(self, top: dict[str, Any]) -> None:
        if len(ways := [key for key in RADIO_KEYS if top.get(key) not in (None, [])]) > 1:
            raise InputError(f"{ways[1]} and {ways[0]} both say what sending costs. Keep one.")
        if isinstance(sheet := _unwrapped(top.get("radio"), "")[0], Mapping):
            top["power_steps"], at = data_sheets.power_steps(
                self, sheet, top["alpha"], self.voltage
            )
            self._radio = {"at": at, "alpha": top["alpha"]}
            del top["radio"]
        elif "radio" in top:
            top["amplifier"] = self._amplifier(*_unwrapped(top.pop("radio"), "radio"), top["alpha"])
        elif "amplifier" in top:
            kind = POWER._replace(example="8e-5 W")  # It is no rival to other powers' units.
            written, field = _unwrapped(top["amplifier"], "amplifier")
            if isinstance(written, str) and "/" in written:
                unit = f"W/m^{amount(top['alpha'], 'alpha'):.12g}"
                kind = Kind("a power per length to the power alpha", unit, f"8e-5 {unit}")
            _refuse_radiated(written, field)
            top["amplifier"] = self._quantity(top["amplifier"], kind, "amplifier", self.voltage)

    def _amplifier(self, value: Any, field: str, alpha: Any) -> float:
        """The amplifier of a radio that draws so much power at such a distance."""
        parts = re.split(r"(?i) at |@", numerals.tidy(value)) if isinstance(value, str) else []
        if len(parts) != 2:
            raise InputError(
                f"{field} must be a power at a distance, like '100 mW at 50 m', not {shown(value)}."
            )
        power, hop = (
            amount(self.read(part.strip(), kind, name, self.voltage), name, zero=False)
            for part, kind, name in (
                (parts[0], POWER, f"{field}'s power"),
                (parts[1], LENGTH, f"{field}'s distance"),
            )
        )
        _refuse_radiated(parts[0], field)
        exponent = amount(alpha, "alpha")
        if abs(exponent * math.log10(hop)) > 200:
            raise InputError(f"{field}'s distance to the power alpha is out of range. Check both.")
        self._radio = {"at": hop, "alpha": exponent}
        return float(power / hop**exponent)


def _refuse_radiated(power: Any, field: str) -> None:
    if isinstance(power, str) and "dbm" in power.lower():
        raise InputError(
            f"{field} is in dBm, which states radiated power, and the battery gives several times "
            "that. Give the draw while sending, in mW or mA, or give the radio's data sheet."
        )


def _was_written(document: Mapping[str, Any]) -> bool:
    return "version" in document and document.get("units") == "SI"


def typed_coordinates(value: Any) -> int:
    """How many coordinates an override gives an end: 0 if it is none, or may be an id."""
    if not isinstance(value, str):
        return len(value) if is_list(value) else 0
    parts = numerals.coordinates(value)
    numeric = all(numerals.is_number(part) or is_angle(part) for part in parts)
    return len(parts) if numeric and len(parts) > 1 else 0


def _unwrapped(value: Any, field: str) -> tuple[Any, str]:
    return value if isinstance(value, _Given) else (value, field)


def _with(node: Any, key: str, value: _Given) -> Any:
    return {**node, key: value} if isinstance(node, Mapping) else node


def _is_plain(relay: Any) -> bool:
    """Whether a relay surely holds nothing to resolve. Long files are mostly such relays."""
    return (
        type(relay) is dict
        and type(relay.get("position")) in _PLAIN
        and type(relay.get("battery")) in _PLAIN
        and len(relay) == 2 + ("id" in relay)
    )
