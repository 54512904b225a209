"""True facts about the powers and logarithms that Z3 sees only as variables.

They come in rounds, the cheapest first, because a fact that is not needed slows Z3 down.
"""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy as sp

from relaylife.verification.prover import points
from relaylife.verification.prover.smt import call, either, every, implies, number
from relaylife.verification.prover.translation import Translation, UntranslatableError

_MOST_TERMS = 24
"""Facts are stated about this many powers and logarithms. Their number grows as the square."""
_MOST_MULTIPLIED = 5
"""Products of two powers are compared only among this many."""
_DIGITS = 12
"""A constant such as log(2) is enclosed between two decimals of this length."""


class _Power(NamedTuple):
    base: Any
    exponent: Any
    value: Any


def rounds(translation: Translation, limits: list[tuple[Any, Any]]) -> Iterator[list[Any]]:
    """The facts for each attempt. The last round has them all, and is the only one if exact.

    `limits` pairs symbols with numbers. Given x < 2, exp(x) is also compared with exp(2).
    """
    known = len(translation.inexact)
    basic = [fact for term in _terms(translation) for fact in _alone(translation, term)]
    yield basic
    if not known:
        return
    for term, (symbol, limit) in itertools.product(_terms(translation), limits):
        if term.free_symbols == {symbol}:
            with contextlib.suppress(ArithmeticError, UntranslatableError):
                translation.term(points.value(term, {symbol: limit}))
    laws = []
    for term in itertools.islice(translation.inexact, _MOST_TERMS):  # It grows as laws add terms.
        laws += _laws(translation, term)
    groups, curve = _by_exponent(translation), _logarithms(translation)
    laws += [fact for term in _terms(translation)[known:] for fact in _alone(translation, term)]
    pairs = [(*p, q.base, q.value) for group in groups for p, q in itertools.combinations(group, 2)]
    monotone = [
        *basic,
        *laws,
        *(_in_base(*pair) for pair in pairs),
        *_of_same_base(translation),
        *(_log_rises(*p, *q) for p, q in itertools.combinations(curve, 2)),
    ]
    yield monotone
    slopes, tangents = [], []
    for group in groups:
        for point in group:
            slope = translation.variable()
            slopes.append(
                implies(point.base > 0, slope * point.base == point.exponent * point.value)
            )
            tangents += [_tangent(*point, slope, q.base, q.value) for q in group if q is not point]
    if any(len(group) > 3 for group in groups):  # Convexity alone needs three points besides 1.
        yield [*basic, *tangents]
    ratios = [
        *(_ratio(*pair) for pair in pairs),
        *(f for group in groups for f in _products(group)),
    ]
    if ratios:
        yield [*monotone, *ratios]
    tangents += [_log_tangent(*p, *q) for p, q in itertools.permutations(curve, 2)]
    yield [*monotone, *ratios, *slopes, *tangents]


def _terms(translation: Translation) -> list[Any]:
    return translation.inexact[:_MOST_TERMS]


def _split(term: Any) -> tuple[Any, Any] | None:
    """A power's base and exponent."""
    if isinstance(term, sp.exp):
        return sp.E, term.args[0]
    return tuple(term.args) if term.is_Pow else None


def _alone(translation: Translation, term: Any) -> Iterator[Any]:
    """The sign of a power, its easy values, and the size of a constant."""
    value = translation.term(term).value
    if term.is_number:
        try:
            middle = sp.Rational(str(points.value(term, {}).evalf(_DIGITS, strict=True)))
        except ArithmeticError:
            pass
        else:
            error = abs(middle) / 10 ** (_DIGITS - 2)
            yield value >= translation.term(middle - error).value
            yield value <= translation.term(middle + error).value
    if (parts := _split(term)) is not None:
        b, e = (translation.term(part).value for part in parts)
        yield _easy_values(b, e, value)
        if parts[1].is_even or parts[1].is_odd:
            yield implies(b < 0, value > 0 if parts[1].is_even else value < 0)


def _laws(translation: Translation, term: Any) -> list[Any]:
    """The rules for a product in the base, a sum in the exponent, and a power of a power."""
    bases: list[Any] = []
    if isinstance(term, sp.log):
        rewritten = sp.expand_log(sp.log(_factored(term.args[0])), force=True)
    elif (parts := _split(term)) is not None:
        bases, factors = _factors(*parts)
        rewritten = sp.Mul(*factors, evaluate=False)
    else:
        return []
    if rewritten == term or rewritten.has(sp.I):
        return []
    old, new = translation.term(term), translation.term(rewritten)
    signs = [translation.term(base).value >= 0 for base in bases if not base.is_nonnegative]
    where = every(*signs, *old.conditions, *new.conditions)
    return [implies(where, old.value == new.value)]


def _factored(base: Any) -> Any:
    factored = sp.factor_terms(sp.together(base)) if base.is_Add else base
    return base if factored.could_extract_minus_sign() else factored


def _factors(base: Any, exponent: Any) -> tuple[list[Any], list[Any]]:
    """Simpler bases, and powers of them whose product is this power if none is negative."""
    bases, factors = [], []
    for factor in sp.Mul.make_args(_factored(base)):
        inner, inner_exponent = _split(factor) or (factor, sp.S.One)
        if inner.is_Rational and inner.p == 1:
            inner, inner_exponent = 1 / inner, -inner_exponent
        bases.append(inner)
        total = inner_exponent * exponent
        if sp.count_ops(total) < 20:
            total = sp.expand_mul(total)
        for summand in sp.Add.make_args(total):
            coefficient, rest = summand.as_coeff_Mul(rational=True)
            if max(abs(coefficient.p), coefficient.q) > 8:
                coefficient, rest = sp.S.One, summand
            power = inner if rest == 1 else _unevaluated(inner, rest)
            factors.append(power if coefficient == 1 else _unevaluated(power, coefficient))
    return bases, factors


def _unevaluated(base: Any, exponent: Any) -> Any:
    if base is sp.E:
        return sp.exp(exponent, evaluate=False)
    return sp.Pow(base, exponent, evaluate=False)


def _by_exponent(translation: Translation) -> list[list[_Power]]:
    """The powers that share an exponent. Each list starts with 1, which is a power of 1."""
    groups: dict[Any, list[_Power]] = {}
    one = number(1)
    split = [parts for parts in map(_split, _terms(translation)) if parts is not None]
    for base, exponent in split:
        b, e = translation.term(base).value, translation.term(exponent).value
        group = groups.setdefault(exponent, [_Power(one, e, one)])
        group.append(_Power(b, e, translation.powers[base, exponent]))
    for base, exponent in split:  # If p is b^(1/e), then b is p^e.
        if exponent.is_nonzero and (group := groups.get(1 / exponent, [])):
            b, root = translation.term(base).value, translation.powers[base, exponent]
            group.append(_Power(either(b > 0, root, one), group[0].exponent, either(b > 0, b, one)))
    return list(groups.values())


def _products(group: list[_Power]) -> Iterator[Any]:
    """b^e·c^e is (bc)^e, which is compared with the other powers of a small group."""
    if len(group) <= _MOST_MULTIPLIED:
        for first, second in itertools.combinations(group[1:], 2):
            both = every(first.base >= 0, second.base >= 0)
            product = first.base * second.base, first.value * second.value
            for other in group:
                if other is not first and other is not second:
                    yield implies(both, _in_base(*other, *product))


def _logarithms(translation: Translation) -> list[tuple[Any, Any]]:
    """Points (x, log x), for use where x > 0. They tie powers to logarithms, if there are any."""
    terms = _terms(translation)
    if not any(isinstance(term, sp.log | sp.exp) for term in terms):
        return []
    one, zero = number(1), number(0)
    curve = [(one, zero)]
    for base, exponent in filter(None, map(_split, terms)):
        if base.is_positive or not (base.is_number or base.is_nonpositive):
            b, e, log = (translation.term(part).value for part in (base, exponent, sp.log(base)))
            power = translation.powers[base, exponent]
            curve.append((power if base.is_positive else either(b > 0, power, zero), e * log))
    for term in _terms(translation):
        if isinstance(term, sp.log):
            curve.append((translation.term(term.args[0]).value, translation.term(term).value))
        elif term is sp.E:
            curve.append((translation.term(term).value, one))
    return curve


def _of_same_base(translation: Translation) -> Iterator[Any]:
    for base in dict.fromkeys(base for base, _ in filter(None, map(_split, _terms(translation)))):
        b = translation.term(base).value
        family = [(e, p) for (other, e), p in translation.powers.items() if other == base]
        family = [(translation.term(e).value, p) for e, p in [*family[:_MOST_TERMS], (sp.S.One, b)]]
        for first, second in itertools.combinations(family, 2):
            yield _in_exponent(b, *first, *second)


def _same_order(x: Any, y: Any, image_x: Any, image_y: Any) -> Any:
    return every((x < y) == (image_x < image_y), (x == y) == (image_x == image_y))


def _easy_values(b: Any, e: Any, p: Any) -> Any:
    """What is plain about p = b^e."""
    return every(
        implies(b > 0, p > 0),
        implies(every(b == 0, e > 0), p == 0),
        implies(call("or", b == 1, e == 0), p == 1),
        implies(e == 1, p == b),
    )


def _in_base(b: Any, e: Any, p: Any, c: Any, q: Any) -> Any:
    """p = b^e and q = c^e are monotone in the base."""
    return every(
        implies(every(b >= 0, c >= 0, e > 0), _same_order(b, c, p, q)),
        implies(every(b > 0, c > 0, e < 0), _same_order(b, c, q, p)),
    )


def _in_exponent(b: Any, e: Any, p: Any, f: Any, q: Any) -> Any:
    """p = b^e and q = b^f are monotone in the exponent."""
    return every(
        implies(b > 1, _same_order(e, f, p, q)),
        implies(every(b > 0, b < 1), _same_order(e, f, q, p)),
    )


def _ratio(b: Any, e: Any, p: Any, c: Any, q: Any) -> Any:
    """b^e / b rises with b if e > 1, and falls if e < 1."""
    return every(
        implies(every(b > 0, c > 0, e > 1), _same_order(b, c, p * c, q * b)),
        implies(every(b > 0, c > 0, e < 1), _same_order(b, c, q * b, p * c)),
    )


def _tangent(b: Any, e: Any, p: Any, slope: Any, c: Any, q: Any) -> Any:
    """q = c^e lies above the tangent at b if the power is convex, and below it if concave."""
    above = q - p - slope * (c - b)
    apart = every(b > 0, b != c, call("or", c > 0, every(c == 0, e > 0)))
    return every(
        implies(every(apart, call("or", e > 1, e < 0)), above > 0),
        implies(every(apart, e > 0, e < 1), above < 0),
    )


def _log_rises(x: Any, log_x: Any, y: Any, log_y: Any) -> Any:
    return implies(every(x > 0, y > 0), _same_order(x, y, log_x, log_y))


def _log_tangent(x: Any, log_x: Any, y: Any, log_y: Any) -> Any:
    return implies(every(x > 0, y > 0, x != y), (log_y - log_x) * x < y - x)
