"""Exact decimals, and the checker's one inexact operation: a power, enclosed by Arb."""

import contextlib
import re
from collections.abc import Iterator
from decimal import Decimal
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

from flint import arb, ctx, fmpq

from relaylife.formulations.errors import InputError, shown

Exact: TypeAlias = Any
"""A `flint.fmpq`: a fraction."""

MAX_CHARACTERS = MAX_EXPONENT = 400
PRECISION = 192
ZERO, ONE, HALF, TEN = fmpq(0), fmpq(1), fmpq(1, 2), fmpq(10)

_DECIMAL = re.compile(r"([+-]?)(?=\.?[0-9])([0-9]*)\.?([0-9]*)(?:[eE]([+-]?[0-9]+))?")
_EXACT_BITS = 20_000
_NEGLIGIBLE = HALF**700


class Bounds(NamedTuple):
    """Two fractions with the true value between them."""

    low: Exact
    high: Exact


def exact(value: object, field: str) -> Exact:
    """The decimal that `value` is written as. A float stands for its shortest decimal."""
    if isinstance(value, bool) or not isinstance(value, str | float | Integral | Decimal):
        raise InputError(f"{field} must be a decimal number, not {shown(value)}.")
    huge = isinstance(value, int) and value.bit_length() > 4 * MAX_CHARACTERS
    if huge or len(text := str(value)) > MAX_CHARACTERS:
        raise InputError(f"{field} is longer than {MAX_CHARACTERS} characters. Use fewer digits.")
    match = _DECIMAL.fullmatch(text)
    if match is None:
        raise InputError(f"{field} must be a finite decimal such as 1.25e3, not {shown(value)}.")
    sign, whole, fraction, exponent = match.groups("0")
    if abs(int(exponent)) > MAX_EXPONENT:
        raise InputError(f"{field} has an exponent beyond {MAX_EXPONENT}. Use other units.")
    return int(sign + whole + fraction) * TEN ** (int(exponent) - len(fraction))


@contextlib.contextmanager
def precisely() -> Iterator[None]:
    """Raise Arb's precision. An enclosure is true at any precision; this makes it narrow."""
    before, ctx.prec = ctx.prec, PRECISION
    try:
        yield
    finally:
        ctx.prec = before


def power(base: Exact, exponent: Exact) -> Bounds:
    """`base ** exponent`, for base >= 0 and 0 < exponent <= 50. A short fraction stays exact."""
    if base == 0 or base == 1 or exponent == 1:
        return Bounds(base, base)
    if exponent.q <= 100 and exponent.p * base.height_bits() <= _EXACT_BITS:
        degree = int(exponent.q)
        top = base.p.root(degree)
        if top**degree == base.p and (bottom := base.q.root(degree)) ** degree == base.q:
            value = fmpq(top, bottom) ** int(exponent.p)
            return Bounds(value, value)
    ball = arb(base) ** arb(exponent)
    return Bounds(max(_fraction(ball.lower()), ZERO), _fraction(ball.upper()))


def capped_power(base: Exact, exponent: Exact, cap: Exact) -> Bounds:
    """`min(base ** exponent, cap)`, for an exponent so large that no fraction could hold it."""
    ball, least = arb(base) ** arb(exponent), cap * _NEGLIGIBLE
    if ball >= arb(cap):  # Between balls, a comparison is true only if it is certain.
        return Bounds(cap, cap)
    if ball <= arb(least):
        return Bounds(ZERO, least)
    if not ball < arb(2 * cap):
        return Bounds(ZERO, cap)
    low = _fraction(ball.lower()) if ball > arb(least) else ZERO
    return Bounds(min(low, cap), min(_fraction(ball.upper()), cap))


def shortened(value: Exact) -> Exact:
    """`value` >= 0, rounded up slightly if it has many digits, so that a pass takes linear time."""
    if value.height_bits() <= 2048:
        return value
    unit = HALF ** (512 + value.q.bit_length() - value.p.bit_length())
    return (value / unit).ceil() * unit


def roughly(value: Exact) -> str:
    """A fraction as it goes into a message."""
    return f"{(Decimal(int(value.p)) / Decimal(int(value.q))).normalize():.15g}"


def _fraction(point: Any) -> Exact:
    mantissa, exponent = point.man_exp()
    return mantissa * HALF ** -int(exponent)
