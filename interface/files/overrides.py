"""From a network as written, with its units and the flags over it, to one in plain numbers."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from relaylife.formulations.errors import InputError, choice, shown
from relaylife.formulations.problem.fields import NODE_FIELDS, RESERVE_FIELDS, TRANSMITTER_FIELDS
from relaylife.formulations.problem.route_keys import LIST_KEYS, PLACE_KEYS
from relaylife.formulations.values import amount, is_list
from relaylife.quantities import data_sheets, numerals, route_text, units
from relaylife.quantities.angles import is_angle
from relaylife.quantities.units import ENERGY, KINDS, LENGTH, NUMBER, POWER, SI, Converter, Kind

END_FLAGS = ("transmitter_position", "receiver_position")
_MAP_OPTIONS = {
    "route": "A GPX, KML or GeoJSON file whose line the link follows.",
    "line": "Which of that file's lines, by name or number.",
    "climb": "The cost of a metre of ascent on that route, as '700 J/m'.",
}
OVERRIDES = {
    "distance": "To the receiver, as 600 or '1.2 km'.",
    "alpha": "The path-loss exponent.",
    **{field.name: field.meaning for field in NODE_FIELDS},
    "home": "Where relays must be able to return: start, or a position.",
    "limits": "Where relays may stand, as '100 m to 2 km'.",
    **{name: f"A list in TOML, as '{key.example}'." for name, key in LIST_KEYS.items()},
    "radio": "The cost of sending, as '100 mW at 50 m'.",
    "amplifier": "The same, as the power at 1 m.",
    "battery": "The relays' battery. In a table, for the rows without one.",
    **{f"transmitter_{f.name}": f"The transmitter's own. {f.meaning}" for f in TRANSMITTER_FIELDS},
    "voltage": "Turns mAh into energy, mA into power.",
    **dict.fromkeys(END_FLAGS, "As X,Y[,Z]; on a map as LAT,LON[,ALT]; or the id of a point."),
    **_MAP_OPTIONS,
}
"""What may be given over a file, as a flag or a keyword of `load`, and what it means."""
_RIVALS = (("amplifier", "radio", "power_steps"), RESERVE_FIELDS)
"""Keys that say one thing in different ways. An override for one replaces the file's others."""
_OF_RELAYS_ALONE = (*(f.name for f in NODE_FIELDS if f not in TRANSMITTER_FIELDS), *PLACE_KEYS)
_PLAIN = frozenset({float, int})
NO_RADIO = (
    "No radio or amplifier is given, so sending is assumed to take 1 W at 1 m. Give the real "
    "figure, as in --radio '100 mW at 50 m'."
)


def flag(name: str) -> str:
    """An override as the command line spells it."""
    return "--" + name.replace("_", "-")


class _Given(NamedTuple):
    """A value that came from an override, with the flag that messages should name."""

    value: Any
    flag: str


class Assembly(Converter):
    """One reading of a network: its overrides, its units and what the user should be told."""

    def __init__(self, overrides: Mapping[str, Any]) -> None:
        super().__init__()
        self.overrides = {
            choice(name, (*OVERRIDES, "units", "earth"), "override"): value
            for name, value in overrides.items()
            if value is not None
        }
        self.map_options = {k: self.overrides.pop(k) for k in _MAP_OPTIONS if k in self.overrides}
        if "line" in self.map_options and "route" not in self.map_options:
            raise InputError("--line chooses among the lines of --route FILE. Give that too.")
        self.voltage: float | None = None
        self.voltages_differ = False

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
        if "alpha" in top:
            self._resolve_radio(top)
        # A network keeps one voltage, and only if it is every node's.
        top["voltage"] = None if self.voltages_differ else self.voltage
        if self.saw_unit or top.get("units") == "SI":
            top["units"] = "SI"
            if "amplifier" not in top and not top.get("power_steps"):
                self.warnings.append(NO_RADIO)
        return top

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
                top[name] = value if name == "units" else given
            elif isinstance(top.get("relays"), list | tuple):
                top["relays"] = [_with(relay, name, given) for relay in top["relays"]]
        relays = top.get("relays")
        rows = relays if isinstance(relays, list) else []
        for name in (name for name in _OF_RELAYS_ALONE if name in self.overrides):
            if rows and all(isinstance(relay, Mapping) and name in relay for relay in rows):
                self.warn_unused(name)
        for name in ("sections", "obstacles"):
            if name in self.overrides and document.get(name):
                self.warnings.append(f"{flag(name)} replaces the file's {name}, all of them.")
        return top

    def ends_are_flat(self) -> bool:
        """Whether the overrides give an end two coordinates, so that heights cannot count."""
        counts = (typed_coordinates(self.overrides.get(name)) for name in END_FLAGS)
        return 2 in counts and "route" not in self.map_options

    def warn_unused(self, name: str) -> None:
        """Say that a shared value reaches nobody."""
        self.warnings.append(f"{flag(name)} changes nothing: every relay has its own {name}.")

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
        point = [self.read(part, LENGTH, field) for part in parts]
        written = [numerals.split(part) if isinstance(part, str) else None for part in parts]
        if any(w and self.scale(w[1], LENGTH) != SI for w in written) and any(
            w and not w[1] and number for w, number in zip(written, point, strict=True)
        ):
            raise InputError(f"{field} is {shown(value)}. Give every coordinate its unit.")
        return point

    def _resolve_reserve(self, holder: dict[str, Any], owner: str, voltage: float | None) -> None:
        value, field = _unwrapped(holder.get("reserve"), f"{owner}reserve")
        if value is None:
            return
        share, holder["reserve"] = self.share_or_energy(value, field, voltage)
        if self.saw_unit and 0 < holder["reserve"] < 1 and str(value)[-1].isdigit():
            self.warnings.append(f"{field} is read as joules. Write a share with %, as in '20%'.")
        if str(value).strip().endswith("%"):
            if holder.get("reserve_share"):
                raise InputError("reserve and reserve_share both give a share. Keep one.")
            holder["reserve_share"] = share

    def _resolve_radio(self, top: dict[str, Any]) -> None:
        if len(ways := [key for key in _RIVALS[0] if top.get(key) not in (None, [])]) > 1:
            raise InputError(f"{ways[1]} and {ways[0]} both say what sending costs. Keep one.")
        if isinstance(sheet := _unwrapped(top.get("radio"), "")[0], Mapping):
            top["power_steps"] = data_sheets.power_steps(self, sheet, top["alpha"], self.voltage)
            del top["radio"]
        elif "radio" in top:
            top["amplifier"] = self._radio(*_unwrapped(top.pop("radio"), "radio"), top["alpha"])
        elif "amplifier" in top:
            kind, written = POWER, _unwrapped(top["amplifier"], "amplifier")[0]
            if isinstance(written, str) and "/" in written:
                unit = f"W/m^{amount(top['alpha'], 'alpha'):.12g}"
                kind = Kind("a power per length to the power alpha", unit, f"8e-5 {unit}")
            self._warn_if_radiated(*_unwrapped(top["amplifier"], "amplifier"))
            top["amplifier"] = self._quantity(top["amplifier"], kind, "amplifier", self.voltage)

    def _radio(self, value: Any, field: str, alpha: Any) -> float:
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
        self._warn_if_radiated(parts[0], field)
        exponent = amount(alpha, "alpha")
        if abs(exponent * math.log10(hop)) > 200:
            raise InputError(f"{field}'s distance to the power alpha is out of range. Check both.")
        return float(power / hop**exponent)

    def _warn_if_radiated(self, power: Any, field: str) -> None:
        if isinstance(power, str) and "dbm" in power.lower():
            self.warnings.append(
                f"{field} is in dBm, which usually states radiated power. That is not the battery "
                "draw, which is several times more, so the lifetime may be much too long. Give the "
                "draw while sending, in mW or mA."
            )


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
