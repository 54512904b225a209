"""Turn users' values into checked numbers."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from relaylife.formulations.errors import InputError, shown

SMALLEST, LARGEST = 1e-100, 1e100
"""The sizes a quantity other than 0 or infinity may have, so that products stay in range."""
MOST_DECIBELS = 1000
"""`LARGEST` as a ratio of powers."""


def number(value: object, field: str) -> float:
    """A float from a real number or the text "inf". Anything else, NaN included, is refused."""
    if isinstance(value, str) and value.strip().lower() in ("inf", "infinity"):
        return math.inf
    if type(value) is float or (isinstance(value, Real) and not isinstance(value, bool)):
        try:
            result = float(value)
        except OverflowError:
            raise InputError(f"{field} is too large. Use larger units.") from None
        if math.isnan(result):
            raise InputError(f"{field} is NaN. Give a number.")
        return result
    with_unit = isinstance(value, str) and value[:1].isdigit() and value[-1].isalpha()
    remedy = " Of the Python functions, load() reads units." if with_unit else ""
    raise InputError(f"{field} must be a number, not {shown(value)}.{remedy}")


def whole(value: object, field: str, least: int, most: int) -> int:
    """A whole number from `least` to `most`."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(
            f"{field} must be a whole number from {least:,} to {most:,}, not {shown(value)}."
        )
    return int(value)


def amount(value: object, field: str, *, zero: bool = True, infinite: bool = False) -> float:
    """A quantity that is not negative, and is 0 or infinite only where that is allowed."""
    result = number(value, field)
    if result < 0 or (result == 0 and not zero):
        wanted = "0 or more" if zero else "more than 0"
        raise InputError(f"{field} must be {wanted}, not {result:g}.")
    if result == math.inf and not infinite:
        raise InputError(f"{field} must be finite. Give a number.")
    if 0 < result < SMALLEST or LARGEST < result < math.inf:
        raise InputError(
            f"{field} is {result:g}, outside {SMALLEST:g} to {LARGEST:g}. Use other units."
        )
    return result + 0.0  # -0.0 becomes 0.0


def is_list(value: object) -> bool:
    """Whether `value` holds several values, rather than being one."""
    if isinstance(value, str | bytes | Mapping | set | frozenset):
        return False
    return hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0


def in_full(value: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(float(value)).removesuffix(".0")


def switch(value: Any, field: str) -> bool:
    """True or false, as Python or NumPy has it."""
    of_numpy = str(getattr(value, "dtype", "")) == "bool" and not is_list(value)
    if not (isinstance(value, bool) or of_numpy):
        raise InputError(f"{field} must be true or false, not {shown(value)}.")
    return bool(value)


def decibels(value: object, field: str) -> float:
    """A loss or, if it is negative, a gain."""
    if not abs(result := number(value, field)) <= MOST_DECIBELS:
        raise InputError(f"{field} is {result:g} dB. Give at most {MOST_DECIBELS} dB either way.")
    return result + 0.0
