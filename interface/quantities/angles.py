"""Latitudes and longitudes as people write them: 47.26, 47,26, 47.26° N or 47°15'36"N."""

import re

from relaylife.formulations.errors import InputError, shown
from relaylife.quantities import numerals

_HEMISPHERES = {"latitude": ("N", "S"), "longitude": ("E", "W")}
_MOST_DEGREES = {"latitude": 90, "longitude": 360}
"""Some programs count longitude from 0 to 360."""
_PART = r"([0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)"
_ANGLE = re.compile(
    rf"([NSEW]?) *([+-]?){_PART}(E[+-][0-9]{{1,2}})?"
    rf"(?: *(?:°|º|DEG) *(?:{_PART} *['′] *(?:{_PART} *(?:\"|″|”|''))?)?)? *([NSEW]?)"
)
_DEGREE_UNIT = re.compile(
    r"(?i)(?:(?:decimal )?deg(?:rees?)?|°|º|dd|dms|wgs ?84)?"
    r"[ _]*(?:([nsew])(?:orth|outh|ast|est)?)?"
)


def is_angle(text: str) -> bool:
    """Whether `text` has the form of a latitude or a longitude."""
    return _matched(text) is not None


def _matched(text: str) -> re.Match[str] | None:
    return (
        _ANGLE.fullmatch(numerals.tidy(text).upper()) if len(text) <= numerals.MAX_LENGTH else None
    )


def is_degree_unit(unit: str) -> bool:
    """Whether a heading's unit means degrees."""
    return _DEGREE_UNIT.fullmatch(unit) is not None


def hemisphere_in(unit: str) -> str:
    """The letter that a heading's unit, such as °W, gives all its cells; "" for none."""
    if not (found := _DEGREE_UNIT.fullmatch(unit)):
        raise InputError(f"the unit {shown(unit)} is not degrees. Give degrees, such as 47.26.")
    return (found[1] or "").upper()


def degrees_in(text: str, name: str, hemisphere: str = "") -> float:
    """The "latitude" or "longitude" that `text` spells. The caller names it in an error."""
    found = _matched(text)
    if not found or (found[1] and found[7]):
        raise InputError(f"{shown(text)} is no {name}. Write it like 47.26 or 47°15'36\".")
    before, sign, whole, exponent, minutes, seconds, after = found.groups("")
    degrees, *sixtieths = (
        float(part.replace(",", ".") or 0) for part in (whole + exponent, minutes, seconds)
    )
    if max(sixtieths) > 60:
        raise InputError(f"{shown(text)} has over 60 minutes or seconds. Check it.")
    letter, (positive, negative) = before or after or hemisphere, _HEMISPHERES[name]
    if letter not in ("", positive, negative):
        raise InputError(
            f"a {name} is {positive} or {negative}, not {letter}. Are latitude and longitude "
            "swapped?"
        )
    if sign == "-" and (letter == negative or before or after):
        raise InputError(f"{shown(text)} has both a minus and {letter}. Keep one.")
    size = degrees + sixtieths[0] / 60 + sixtieths[1] / 3600
    return checked_degrees(-size if sign == "-" or letter == negative else size, name)


def checked_degrees(value: float, name: str) -> float:
    """`value`, if a "latitude" or a "longitude" can have it. The caller names it in an error."""
    if not abs(value) <= _MOST_DEGREES[name]:
        advice = (
            "Are latitude and longitude swapped?"
            if abs(value) <= _MOST_DEGREES["longitude"]
            else "Give degrees in WGS 84, not metres or another reference system."
        )
        raise InputError(f"the {name} {value:.10g} is past {_MOST_DEGREES[name]}°. {advice}")
    return value
