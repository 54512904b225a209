"""A statement at one point, in exact arithmetic. It shares nothing with the translation to Z3."""

import operator
import random
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sympy as sp
from sympy.core.evalf import PrecisionExhausted

from relaylife.verification.prover.statements import (
    NO_VALUE,
    UNKNOWN_FUNCTIONS,
    Defined,
    head_and_arguments,
    replaced,
)

Point = Mapping[Any, Any]

COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_MOST_BITS = 30_000
"""A power that would be longer than this is not worked out."""
_MOST_BITS_UNDER_A_ROOT = 400
"""SymPy factorises whatever stands under a root."""
_MOST_OPERATIONS = 30
"""The size of a number that is tested for being exactly 0."""
_MOST_SUMMANDS = 100
_TRIAL_VALUES = "0 1 2 3 1/2 3/2 4 1/4 10 1/10 100 1/100 1000"
_OFFSETS = (0, sp.Rational(1, 1000), sp.Rational(1, 10), 1)


class UndefinedError(ArithmeticError):
    """A term has no real value at the point. Its argument is that term."""


class UnsettledError(ArithmeticError):
    """A number is too large to work out, or too near to 0 to tell its sign."""


class MissingError(UnsettledError):
    """The point has no value for an entry such as B[2]. Its argument is that entry."""


def truth(statement: Any, point: Point) -> bool:
    """Whether the statement is true. One false part settles an `And`, and one true an `Or`."""
    if statement in (sp.true, sp.false) or statement.is_Symbol:
        return bool(point.get(statement, statement))
    if isinstance(statement, Defined):
        try:
            return value(statement.args[0], point) is not None
        except UndefinedError:
            return False
    if statement.is_Relational:
        difference = value(statement.lhs, point) - value(statement.rhs, point)
        return bool(COMPARISONS[statement.rel_op](_sign(difference), 0))
    if isinstance(statement, sp.Not):
        return not truth(statement.args[0], point)
    if not isinstance(statement, sp.And | sp.Or):
        return truth(statement.to_nnf(simplify=False), point)
    settling, trouble = isinstance(statement, sp.Or), None
    for part in statement.args:
        try:
            if truth(part, point) == settling:
                return settling
        except (UndefinedError, UnsettledError) as error:
            trouble = error
    if trouble is not None:
        raise trouble
    return not settling


def value(term: Any, point: Point) -> Any:
    """The term's exact value."""
    if term in NO_VALUE:
        raise UndefinedError(term)
    if term.is_Atom and not term.is_Indexed:
        return point.get(term, term)
    if isinstance(term, UNKNOWN_FUNCTIONS):
        if (key := entry(term, point)) not in point:
            raise MissingError(key)
        return point[key]
    if isinstance(term, sp.Sum):
        return _sum(term, point)
    if isinstance(term, sp.Integral | sp.Derivative):
        if (number := replaced(term, point)).has(sp.Integral, sp.Derivative):
            raise UnsettledError(term)
        return value(number, {})
    if isinstance(term, sp.Piecewise):
        for branch, condition in term.args:
            if truth(condition, point):
                if branch is sp.nan:
                    break
                return value(branch, point)
        raise UndefinedError(term)
    parts = [value(part, point) for part in term.args]
    if isinstance(term, sp.Pow | sp.exp):
        return _power(term, *(parts if term.is_Pow else (sp.E, *parts)))
    if isinstance(term, sp.log) and _sign(parts[0]) <= 0:
        raise UndefinedError(term)
    return term.func(*parts)


def entry(unknown: Any, point: Point) -> Any:
    """A symbol, or a sequence's or function's entry with its arguments as numbers."""
    if not isinstance(unknown, UNKNOWN_FUNCTIONS):
        return unknown
    head, arguments = head_and_arguments(unknown)
    numbers = tuple(value(argument, point) for argument in arguments)
    return head[numbers] if unknown.is_Indexed else head(*numbers)


def _sum(term: Any, point: Point) -> Any:
    *inner, (index, *ends) = term.limits
    body = sp.Sum(term.function, *inner) if inner else term.function
    first, last = (value(end, point) for end in ends)
    if last + 1 < first:
        raise UndefinedError(term)
    if last - first + 1 not in range(_MOST_SUMMANDS):
        raise UnsettledError(term)
    return sp.Add(*(value(body, {**point, index: first + k}) for k in range(last - first + 1)))


def _power(term: Any, base: Any, exponent: Any) -> Any:
    sign = _sign(base)
    if (sign == 0 and _sign(exponent) < 0) or (sign < 0 and not exponent.is_integer):
        raise UndefinedError(term)
    if sign == 0:
        return sp.S.Zero if _sign(exponent) else sp.S.One
    bits = sum(max(abs(part.p), part.q).bit_length() for part in base.atoms(sp.Rational))
    bits = max(bits, abs(sp.log(abs(base.evalf()))), 1)
    is_root = exponent.is_Rational and not exponent.is_Integer
    size = bits * (max(abs(exponent.p), exponent.q) if is_root else abs(exponent.evalf()))
    if size > _MOST_BITS or (is_root and bits > _MOST_BITS_UNDER_A_ROOT):
        raise UnsettledError(term)
    return base**exponent


def _sign(number: Any) -> int:
    if number is sp.nan:
        raise UnsettledError(number)
    if number.is_Number:
        return int(sp.sign(number))
    try:
        if (approximation := number.evalf(20, strict=True)).is_Float and approximation:
            return int(sp.sign(approximation))
    except PrecisionExhausted:
        pass
    small = sp.count_ops(number) <= _MOST_OPERATIONS and all(
        power.exp.is_Rational and max(abs(power.exp.p), power.exp.q) < 9
        for power in number.atoms(sp.Pow)
    )
    if small and sp.expand(number) == 0:
        return 0
    if small and len(roots := number.atoms(sp.CRootOf)) == 1:
        (root,) = roots
        polynomial = number.xreplace({root: root.poly.gen}).as_poly(root.poly.gen)
        if polynomial is not None and polynomial.rem(root.poly).is_zero:
            return 0
    raise UnsettledError(number)


def trial_points(
    unknowns: Sequence[Any], near: Point, limits: Sequence[tuple[Any, Any]], count: int
) -> Iterator[Point]:
    """Seeded points of simple numbers, or by a symbol's limits. Half keep some values of `near`."""
    rng = random.Random(0)
    sizes = [sp.Rational(size) for size in _TRIAL_VALUES.split()]
    numbers = [*sizes, *sizes[1:6], *(-size for size in sizes[1:])]
    choices = {}
    for unknown in unknowns:
        own = [limit for symbol, limit in limits if symbol == unknown]
        beside = [limit + side * step for limit in own for side in (-1, 1) for step in _OFFSETS]
        if allowed := [number for number in (*numbers, *beside) if allows(unknown, number)]:
            deals = (rng.sample(allowed, len(allowed)) for _ in range(count // len(allowed) + 1))
            choices[unknown] = iter([number for deal in deals for number in deal])
    for trial in range(count):
        point = dict(near)
        for unknown in unknowns:
            if unknown in choices and (unknown not in near or trial % 2 or rng.random() < 0.5):
                point[unknown] = next(choices[unknown])
        if all(unknown in point for unknown in unknowns):
            yield point


def allows(unknown: Any, number: Any) -> bool:
    """Whether the number meets all that the symbol assumes."""
    return all(getattr(number, f"is_{key}") == fact for key, fact in unknown.assumptions0.items())
