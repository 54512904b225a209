"""From floats to the exact decimals that a certificate holds, and from those to text."""

import math
from decimal import MAX_PREC, Context, Decimal

import numpy as np
from numpy.typing import ArrayLike

from relaylife.verification.certificates.numbers import TEN, Exact, exact
from relaylife.verification.certificates.reading import Point

_UNROUNDED = Context(prec=MAX_PREC)


def points_of(rows: ArrayLike) -> list[Point]:
    """Numbers or vectors, each as its shortest decimal."""
    array = np.asarray(rows, dtype=float)
    table = array[:, None] if array.ndim == 1 else array
    return [tuple(exact(part, "A position") for part in row) for row in table.tolist()]


def last_place(value: Exact, digits: int) -> Exact:
    """The worth of the last of `digits` significant digits of a value above 0."""
    return TEN ** (math.floor(math.log10(int(value.p)) - math.log10(int(value.q))) + 1 - digits)


def rounded(value: Exact, digits: int, *, up: bool = False) -> Exact:
    """`value` >= 0 with about `digits` significant digits, rounded down unless `up`."""
    if value == 0:
        return value
    unit = last_place(value, digits)
    return ((value / unit).ceil() if up else (value / unit).floor()) * unit


def written(value: Exact | Point) -> str | list[str]:
    """A decimal, or a point of decimals, with every digit."""
    if isinstance(value, tuple):
        return _text(value[0]) if len(value) == 1 else list(map(_text, value))
    return _text(value)


def _text(value: Exact) -> str:
    places = value.q.bit_length()  # The denominator is 2**i * 5**j, so it divides 10**places.
    number = Decimal(int((value * TEN**places).p)).scaleb(-places, _UNROUNDED).normalize(_UNROUNDED)
    return format(number, "f" if -7 < number.adjusted() < 21 else "e")
