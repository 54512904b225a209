"""Say so when a column is ignored that its author probably meant to count."""

import difflib
import re
from collections.abc import Iterator

from relaylife.files.tables.headings import CHARGE, heading, meaning, unit_in
from relaylife.files.tables.sheets import HEAD
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.problem.earth import ANGLES
from relaylife.quantities import numerals, units

_SUGGESTIVE = {
    "voltage": "volt",
    CHARGE: r"\bso[ch]\b|charge.*(state|level)|percent",
    "friction": "friction|(move|moving|movement|drive|travel).*(cost|energy)",
    "idle_power": "idle|standby|hover|sleep|consumption|draw",
    "battery": r"batt|\bbat\b|energ|capacit|charge|akku|joule|fuel|remaining",
    "max_range": "range|reach",
    "harvest": "harvest|solar",
    "speed": "speed|velocity",
    "margin": r"margin|\bgain\b",
    "home": r"\b(home|return)\b",
    "limits": r"\b(min|max)\w* (pos|chainage)",
    "z": r"\b(z|rl|alt|ele|elev|agl|a?msl|asl)\b|altit|elevat|height|depth|h(ö|oe)he",
    "position": r"\b([xy]|pos|loc|lat|lon|lng|km|east|north)\b|position|location|dist|offset|coord"
    "|chainage|station|latit|longit|easting|northing|milepost",
}
"""What a heading's words suggest. The first field that fits is taken."""
_BY_UNIT = {"battery": units.ENERGY, "idle_power": units.POWER, CHARGE: units.SHARE} | units.KINDS
_NO_FIELD = re.compile(r"temp|cycle|\b(date|last|age|count|type|model|serial|id|no)\b")
"""Words that make a heading harmless, as in Battery temperature."""


def may_hold(kind: units.Kind | None, unit: str, cells: list[str]) -> bool:
    """Whether a column in this unit has a quantity of this kind, or of any, or a formula."""

    def fits(unit: str) -> bool:
        return not unit or (_measures(unit, kind) if kind else " " not in unit)

    def is_quantity(cell: str) -> bool:
        parts = numerals.split(cell) or numerals.chainage(cell)
        return fits(parts[1]) if parts else cell.lower().startswith(("=", "mains", "fixed"))

    return (not kind or fits(unit)) and any(map(is_quantity, cells[:HEAD]))


def unit_of(cells: list[str]) -> str:
    """The first unit that these cells carry, or hold alone as in a row of units."""
    for cell in cells:
        parts, alone = numerals.split(cell), cell.strip("()[]")
        if parts and parts[1]:
            return parts[1]
        if alone == "%" or (len(alone) > 1 and units.is_usual(alone)):
            return alone
    return ""


def warning(label: str, cells: list[str]) -> Iterator[str]:
    """The warning for an ignored column, if it deserves one. `cells` begins above the first row."""
    name, ignored = heading(label)[0], f"The column {shown(label.strip())} is ignored."
    if name in ("alpha", "amplifier"):
        yield f"{ignored} Give one for all with --{name}."
    elif any(cell.lower() in ("transmitter", "receiver") for cell in cells[1:]):
        yield f"{ignored} If it marks the two ends, say so with --columns role=NAME."
    elif meaning(label).name != "id" and (may_hold(None, "", cells[1:]) or "start" in cells[1:]):
        field = _suggested(label, unit_in(label) or unit_of(cells))
        if meaning(label).name in ANGLES:
            yield f"{ignored} To place nodes by it, give --columns latitude=NAME,longitude=NAME."
        elif field == "z":
            yield (
                f"{ignored} Heights count only off the line, in a column called z or altitude, "
                "with three coordinates for each end."
            )
        elif field:
            yield f"{ignored} If it is {field}, rename it, or say so with --columns {field}=NAME."


def _suggested(label: str, unit: str) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[_\W\d]+", " ", label[:200]).lower()
    if _NO_FIELD.search(words):
        return None
    named = (field for field, pattern in _SUGGESTIVE.items() if re.search(pattern, words))
    misspelt = difflib.get_close_matches(heading(label)[0], units.KINDS, 1, 0.7)
    by_unit = (field for field, kind in _BY_UNIT.items() if unit and _measures(unit, kind))
    return next(named, None) or next(iter(misspelt), None) or next(by_unit, None)


def _measures(unit: str, kind: units.Kind) -> bool:
    try:
        return not units.scale_of(unit, kind).decibels  # A column in dBm is a signal's.
    except InputError:
        return False
