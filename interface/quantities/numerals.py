"""Numbers as people type them: decimal commas, grouped thousands and a unit behind."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from relaylife.formulations.errors import InputError, shown

MAX_LENGTH = 100
"""The most characters in a number with its unit."""

Marks = Mapping[str, str]
"""What to put for the "." or "," of a number like 1,250: "." if it is decimal, "" if it groups."""
POINT: Marks = {".": "."}

_LOOKALIKES = str.maketrans(
    {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # Full-width ASCII.
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {"\u2212": "-", "\u2019": "'", "\u03bc": "u", "\u00b5": "u", "²": "^2", "³": "^3"}
)
_QUANTITY = re.compile(
    r"([+-]?[.,]?[0-9]++(?:[.,' ][0-9]++)*+\.?(?:[eE][+-]?[0-9]++)?) *((?:[^\W\d_]|[%°]).*)?"
)
_SIMPLE = re.compile(r"[+-]?[0-9]*+([.,])?[0-9]*+(?:[eE][+-]?[0-9]+)?")
_TWO_WAYS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]+)?")
_CHAINAGE = re.compile(
    r"(?i:(?:km?|ch|pk|kp|sta)[ .]*)?([0-9]{1,9}) ?\+ ?([0-9]{2,3})([.,][0-9]{1,20})? *([A-Za-z]*)"
)
_TEXT_KEYS = ("id", "ids", "details", "own")
_INFINITE = frozenset({"inf", "+inf", "infinity", "∞"})


def tidy(text: str) -> str:
    """`text` without outer spaces, and with plain characters for those that look like them."""
    return (text if text.isascii() else text.translate(_LOOKALIKES)).strip()


def split(text: str) -> tuple[str, str] | None:
    """The digits and the unit ("" for none) of a quantity, or None if `text` is no quantity."""
    text = tidy(text)
    found = _QUANTITY.fullmatch(text) if len(text) <= MAX_LENGTH else None
    if found:
        return found[1], found[2] or ""
    return ("inf", "") if text.lower() in _INFINITE else None


class Chainage(NamedTuple):
    """A surveyor's position: 1+250 counts in thousands, and 12+50 in hundreds. Both are 1250."""

    digits: str
    unit: str
    in_thousands: bool


def chainage(text: str) -> Chainage | None:
    """The chainage that `text` spells, if it is one."""
    if not (found := _CHAINAGE.fullmatch(tidy(text))):
        return None
    # The leading 0 keeps 1+25.125 from looking like grouped thousands.
    return Chainage(f"0{found[1]}{found[2]}{found[3] or ''}", found[4], len(found[2]) == 3)


def is_number(text: str) -> bool:
    """Whether `text` is a quantity or a chainage."""
    return bool(split(text) or chainage(text))


def coordinates(text: str) -> list[str]:
    """The parts of a point such as "0,40", "(1,5; 2)" or "47.26 N 11.39 E"."""
    text = tidy(text).strip("()[] ")
    between = ";" if ";" in text else "," if "," in text else r" +(?=[-+.\d]|[EW]\d)"
    return [part.strip() for part in re.split(between, text)]


def unquoted(value: Any, depth: int = 6) -> Any:
    """A parsed document with every quoted plain number, such as "0.5", turned into the number."""
    if depth and isinstance(value, Mapping):
        is_link = value.keys() >= {"from", "to", "length"}  # Its ends are ids, and no positions.
        texts = (*_TEXT_KEYS, "from", "to") if is_link else _TEXT_KEYS
        return {k: item if k in texts else unquoted(item, depth - 1) for k, item in value.items()}
    if depth and isinstance(value, list):
        return [unquoted(item, depth - 1) for item in value]
    if isinstance(value, str) and _SIMPLE.fullmatch(tidy(value)) and (parts := split(value)):
        return int(parts[0]) if parts[0].isdigit() else value_of(parts[0])
    return value


def value_of(digits: str, marks: Marks = POINT) -> float:
    """The number that digits from `split` spell. The caller adds the field to an error."""
    if two_ways := _TWO_WAYS.fullmatch(digits):
        mark = two_ways[1]
        if mark not in marks:
            raise InputError(
                f"{shown(digits)} is ambiguous: '{mark}' may mark decimals or thousands. Write "
                f"{digits.replace(mark, '')} or {digits}0."
            )
        return float(digits.replace(mark, marks[mark]))
    if digits == "inf":
        return math.inf
    if not _SIMPLE.fullmatch(digits):
        grouped = _GROUPED.fullmatch(digits)
        if not grouped:
            raise InputError(f"{shown(digits)} is not a number. Write it like 1234.5.")
        digits = digits.replace(grouped[1], "")
    value = float(digits.replace(",", "."))
    if math.isinf(value):
        raise InputError(f"{shown(digits)} is too large. Use larger units.")
    return value


def two_ways(digits: str) -> bool:
    """Whether these digits, like 1,250, mean different numbers in different countries."""
    return _TWO_WAYS.fullmatch(digits) is not None


def marks_shown(cells: Iterable[str], *, point_by_default: bool) -> Marks:
    """How to read numbers like 1,250, as far as a table's other numbers settle it."""
    decimal: set[str | None] = set()
    grouping: set[str] = set()
    for digits, _ in filter(None, map(split, cells)):
        if two_ways(digits):
            continue
        if simple := _SIMPLE.fullmatch(digits):
            decimal.add(simple[1])
        elif grouped := _GROUPED.fullmatch(digits):
            grouping.add(grouped[1])
            decimal.add(grouped[2])
    marks = dict.fromkeys(grouping - decimal, "")
    if "." not in grouping and ("." in decimal or (point_by_default and "," not in decimal)):
        marks["."] = "."
    elif "," in decimal and "," not in grouping:
        marks[","] = "."
    return marks


def unmistakable(value: float) -> str:
    """A number as a cell's text. 1.25 is fine, but 1.125 could be taken for thousands."""
    digits = repr(value).removesuffix(".0")
    return digits + "0" * two_ways(digits)
