"""Statements in SymPy: reading one, working it out, and putting terms in place of its symbols."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from relaylife.formulations.errors import InputError, shown

SIGNS: dict[str, Callable[[Any], Any]] = {
    "positive": lambda value: value > 0,
    "negative": lambda value: value < 0,
    "nonnegative": lambda value: value >= 0,
    "nonpositive": lambda value: value <= 0,
    "nonzero": lambda value: (value > 0) | (value < 0),
}
"""What each assumption on a symbol says, of a term of SymPy's or of Z3's."""
UNKNOWN_FUNCTIONS = (AppliedUndef, sp.Indexed)
NO_VALUE = (sp.zoo, sp.nan)
"""What SymPy makes of 1/0 and 0/0."""
MOST_PARTS = 5_000
"""The size of the largest question that is attempted."""
_NOT_SMOOTH = (
    sp.Abs,
    sp.Min,
    sp.Max,
    sp.Piecewise,
    sp.sign,
    sp.Heaviside,
    sp.floor,
    sp.ceiling,
    sp.Mod,
)
_HIGHEST_ORDER = 6
_DIGITS_OF_A_FLOAT = 53


class Defined(Boolean):  # type: ignore[misc]
    """The statement that a term has a real value."""

    def __new__(cls, term: Any) -> Any:
        return sp.true if term.is_real else super().__new__(cls, term)


def read_statement(value: object, field: str) -> Any:
    """`value`, if it is something that can be true or false. Text is never parsed."""
    if isinstance(value, bool):
        return sp.true if value else sp.false
    if isinstance(value, Boolean) and not value.is_complex:  # A plain symbol is a proposition.
        return value
    cause = "Text is never evaluated. " if isinstance(value, str | bytes) else ""
    raise InputError(
        f"{field} must be a SymPy relation, not {shown(value)}. {cause}"
        "Build one from symbols, as in x * y <= 1 or sympy.Eq(x, y)."
    )


def read_statements(values: object, field: str) -> list[Any]:
    """Several statements, or one."""
    several = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping)
    items: Any = values if several else [values]
    return [read_statement(item, f"Each item of {field}") for item in items]


def read_term(value: object, field: str) -> Any:
    """`value` as a SymPy expression, if it is one or a number."""
    try:
        term = sp.sympify(value, strict=True)
    except sp.SympifyError:
        term = None
    if not isinstance(term, sp.Expr):
        raise InputError(f"{field} must be a number or a SymPy expression, not {shown(value)}.")
    return term


def worked_out(statement: Any) -> Any:
    """The statement with decimals as fractions, derivatives taken, and easy sums added up."""
    if floats := statement.atoms(sp.Float):
        statement = statement.xreplace({number: _as_typed(number) for number in floats})
    return statement.replace(
        lambda part: isinstance(part, sp.Derivative | sp.Sum | sp.Integral), _carried_out
    )


def _as_typed(number: Any) -> Any:
    """0.1 means 1/10, not the binary fraction nearest to it."""
    is_double = number._prec <= _DIGITS_OF_A_FLOAT and sp.Float(float(number)) == number
    return sp.Rational(repr(float(number)) if is_double else str(number))


def _carried_out(operation: Any) -> Any:
    """Only what is sure to be quick. SymPy's search for a closed form need not end."""
    if isinstance(operation, sp.Derivative):
        return _derivative(operation)
    if len(operation.limits) > 1 or len(operation.limits[0]) != 3:
        return operation
    body, (index, first, last) = operation.function, operation.limits[0]
    if isinstance(operation, sp.Integral):
        return operation if body.has(index) else body * (last - first)
    most_terms = MOST_PARTS // len(list(sp.preorder_traversal(body)))
    few = (last - first).is_Integer and -1 <= last - first < most_terms
    if few and _stays_small(body, index, first):
        return sp.Add(*(body.subs(index, first + k) for k in range(last - first + 1)))
    return operation.doit(deep=False) if _is_short_polynomial(body, index) else operation


def _derivative(operation: Any) -> Any:
    """SymPy's formula holds only where the function is defined, and has no kink or jump."""
    body = operation.expr
    kinked = any(part.has(*operation.variables) for part in body.atoms(*_NOT_SMOOTH))
    if kinked or operation.derivative_count not in range(_HIGHEST_ORDER + 1):
        return operation
    formula = operation.doit(deep=False)
    return formula if formula.has(sp.Derivative) else sp.Piecewise((formula, Defined(body)))


def _stays_small(body: Any, index: Any, first: Any) -> bool:
    """Whether no term of the sum can be a huge number, as 2^(2^k) or (10^k)! would."""
    plain = (sp.Abs, sp.exp, sp.log, sp.floor, sp.ceiling, sp.Piecewise, AppliedUndef)
    exponents = [power.exp.subs(index, 1) for power in _containing(body, sp.Pow, index)]
    return (
        all(isinstance(call, plain) for call in _containing(body, sp.Function, index))
        and not any(_containing(power.exp, sp.Pow, index) for power in body.atoms(sp.Pow))
        and all(abs(size) < 100 for size in (first, *exponents) if size.is_Number)
    )


def _is_short_polynomial(body: Any, index: Any) -> bool:
    powers = _containing(body, sp.Pow, index)
    return (
        not _containing(body, sp.Indexed, index)
        and all(power.base == index and power.exp in range(1, 9) for power in powers)
        and bool(body.is_polynomial(index))
    )


def _containing(expression: Any, kind: type, index: Any) -> list[Any]:
    return [part for part in expression.atoms(kind) if part.has(index)]


def fits(term: Any, symbol: Any) -> Any:
    """The statement that `term` is one of the values that `symbol` may take."""
    assumed = {key: True for key in ("real", "integer", *SIGNS) if getattr(symbol, f"is_{key}")}
    rest = symbol.assumptions0.items() - sp.Dummy(**assumed).assumptions0.items()
    if rest and not sp.check_assumptions(term, **dict(rest)):
        raise InputError(f"{term} may not meet all that {symbol} assumes, so it cannot replace it.")
    whole = sp.Eq(term, sp.floor(term)) if "integer" in assumed else sp.true
    return sp.And(Defined(term), whole, *(SIGNS[key](term) for key in SIGNS if key in assumed))


def replaced(statement: Any, terms: Mapping[Any, Any]) -> Any:
    """All replacements at once. A sequence or an unknown function is replaced by a `Lambda`."""

    def rebuilt(part: Any) -> Any:
        if part in terms:
            return terms[part]
        if isinstance(part, sp.Indexed):
            indices = [rebuilt(index) for index in part.indices]
            return terms[part.base](*indices) if part.base in terms else part.base[tuple(indices)]
        if isinstance(part, sp.Sum | sp.Integral):
            return _rebuilt_under_limits(part, terms)
        parts = [rebuilt(argument) for argument in part.args]
        if isinstance(part, AppliedUndef) and part.func in terms:
            return terms[part.func](*parts)
        if part.is_Relational and sp.Tuple(*parts).has(*NO_VALUE):
            return part.func(*parts, evaluate=False)
        return part if parts == list(part.args) else part.func(*parts)

    return worked_out(rebuilt(worked_out(statement)))


def _rebuilt_under_limits(operation: Any, terms: Mapping[Any, Any]) -> Any:
    """The index of a sum is not replaced, and must not capture a symbol of a term."""
    *inner, (index, *ends) = operation.limits
    body = operation.func(operation.function, *inner) if inner else operation.function
    inside = {old: new for old, new in terms.items() if old != index and body.has(old)}
    if any(index in new.free_symbols for new in inside.values()):
        inside[index] = index = sp.Dummy(index.name, **index.assumptions0)
    return operation.func(replaced(body, inside), (index, *(replaced(end, terms) for end in ends)))


def instance(statement: Any, terms: Mapping[Any, Any]) -> Any:
    """What a statement about all values of some symbols says about these terms."""
    allowed = sp.And(*(fits(term, symbol) for symbol, term in terms.items()))
    return sp.true if allowed is sp.false else sp.Implies(allowed, replaced(statement, terms))
