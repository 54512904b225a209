"""Statements in SymPy: reading one, working it out, and putting terms in place of its symbols."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy as sp
from sympy.assumptions import global_assumptions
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
NOT_WORKED_OUT = (ArithmeticError, TypeError, ValueError, RecursionError, sp.PolynomialError)
"""What SymPy and we raise at values that leave a statement without meaning, as √−1 < 1 is."""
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
)
_OPERATIONS = (sp.Derivative, sp.Sum, sp.Integral)
_HIGHEST_ORDER = 6
_DIGITS_OF_A_FLOAT = 53
_LONGEST_POWER = 100_000
"""In bits. SymPy works out a power of numbers as soon as it is written, however long it takes."""
_PLAIN_FUNCTIONS = (*_NOT_SMOOTH, sp.exp, sp.log, AppliedUndef)
"""Those whose value SymPy writes down quickly at any number, unlike a factorial."""
_TOO_LARGE = "becomes too large to work out. Use smaller numbers."
_USE_EQ = "Python settles == and != at once, so write sympy.Eq and sympy.Ne."


class Defined(Boolean):  # type: ignore[misc]
    """The statement that a term has a real value."""

    def __new__(cls, term: Any) -> Any:
        is_real = term.is_real and not term.has(sp.Piecewise)  # SymPy ignores a missing branch.
        is_sure = is_real or all(map(_is_polynomial_part, sp.preorder_traversal(term)))
        return sp.true if is_sure else super().__new__(cls, term)


def _is_polynomial_part(part: Any) -> bool:
    if part.is_Pow:
        return bool(part.exp.is_Integer and part.exp > 0)
    return isinstance(
        part, (sp.Add, sp.Mul, sp.Rational, sp.Symbol, sp.IndexedBase, *UNKNOWN_FUNCTIONS)
    )


def read_statement(value: object, field: str) -> Any:
    """`value`, if it is something that can be true or false. Text is never parsed."""
    if isinstance(value, bool):
        raise InputError(f"{field} is just {value}, which states nothing. {_USE_EQ}")
    if isinstance(value, Boolean) and not value.is_complex:  # A plain symbol is a proposition.
        refuse_assumptions(value)
        require_whole_limits(value)
        return value
    cause = "Text is never evaluated. " if isinstance(value, str | bytes) else ""
    raise InputError(
        f"{field} must be a SymPy relation, not {shown(value)}. {cause}"
        "Build one from symbols, as in x * y <= 1 or sympy.Eq(x, y)."
    )


def refuse_assumptions(statement: Any = sp.true) -> None:
    """The prover would ignore what `sympy.assuming` and `sympy.Q` say, so they are errors."""
    if global_assumptions or statement.has(sp.AppliedPredicate):
        raise InputError(
            "The prover does not read sympy.assuming or sympy.Q. State a relation such as x < 0 "
            "as a hypothesis, or declare the symbol, as in Symbol('x', negative=True)."
        )


def require_whole_limits(formula: Any) -> None:
    """A sum runs between integers. SymPy also gives one a value between any other limits."""
    limits = [limit for total in formula.atoms(sp.Sum) for limit in total.limits]
    indices = {index: sp.Dummy(integer=True) for index, _, _ in limits}
    for end in (end for _, *ends in limits for end in ends):
        if not (end.is_infinite or end.is_integer or end.xreplace(indices).is_integer):
            raise InputError(
                f"A sum's limits must be integers, and {end} need not be one. Declare its symbols "
                "with integer=True, or round it with sympy.floor."
            )


def read_goal(value: object, field: str) -> Any:
    """A statement to be shown. Implies(x == y, ...) arrives as SymPy's true, so that is refused."""
    if (goal := read_statement(value, field)) in (sp.true, sp.false):
        raise InputError(
            f"{field} was settled as {goal} before the prover saw it. {_USE_EQ} If SymPy settled "
            "it from what the symbols assume, keep it open, as in sympy.Gt(x, 0, evaluate=False)."
        )
    return goal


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


def too_large(*statements: Any) -> bool:
    """Whether the statements have more than `MOST_PARTS` parts in all."""
    parts = itertools.chain.from_iterable(map(sp.preorder_traversal, statements))
    return next(itertools.islice(parts, MOST_PARTS, None), None) is not None


def symbols_of(*expressions: Any) -> set[Any]:
    """The free symbols. SymPy's `free_symbols` also holds sequences' names and entries."""
    found = set()
    for part in expressions:
        if isinstance(part, sp.Symbol):
            found.add(part)
        elif isinstance(part, sp.Sum | sp.Integral):
            found |= symbols_of(*part.args) & part.free_symbols
        elif not isinstance(part, sp.IndexedBase):
            found |= symbols_of(*part.args)
    return found


def head_and_arguments(entry: Any) -> tuple[Any, tuple[Any, ...]]:
    """The sequence and indices of B[i], or the function and arguments of f(x)."""
    return (entry.base, entry.indices) if entry.is_Indexed else (entry.func, entry.args)


def worked_out(statement: Any) -> Any:
    """The statement with decimals as fractions, derivatives taken, and easy sums added up."""
    statement = _without_mod(statement)
    if floats := statement.atoms(sp.Float):
        statement = statement.xreplace({number: _as_typed(number) for number in floats})
    return _with_operations_done(statement)


def _with_operations_done(part: Any) -> Any:
    """From the inside out. SymPy may not settle a relation, as it overlooks undefined terms."""
    if not part.has(*_OPERATIONS):
        return part
    parts = map(_with_operations_done, part.args)
    whole = part.func(*parts, evaluate=False) if part.is_Relational else part.func(*parts)
    return _carried_out(whole) if isinstance(whole, _OPERATIONS) else whole


def _without_mod(formula: Any) -> Any:
    """Mod(a, b) as a − b·⌊a/b⌋. SymPy gives a wrong value when it rebuilds Mod(2·Mod(n, 3), 5)."""
    floors = {}
    for remainder in formula.atoms(sp.Mod):
        top, bottom = map(_without_mod, remainder.args)
        floors[remainder] = top - bottom * sp.floor(top / bottom)
    return formula.xreplace(floors)


def _as_typed(number: Any) -> Any:
    """0.1 means 1/10, not the binary fraction nearest to it."""
    is_double = number._prec <= _DIGITS_OF_A_FLOAT and sp.Float(float(number)) == number
    return sp.Rational(repr(float(number)) if is_double else str(number))


def _carried_out(operation: Any) -> Any:
    """Only what is sure to be quick. SymPy's search for a closed form need not end."""
    if isinstance(operation, sp.Derivative):
        return _derivative(operation)
    *inner, (index, *ends) = operation.limits
    if len(ends) != 2:
        return operation
    body = _carried_out(operation.func(operation.function, *inner)) if inner else operation.function
    first, last = ends
    is_sum, count = isinstance(operation, sp.Sum), last - first + 1
    if is_sum and count.is_Integer and count * len(list(sp.preorder_traversal(body))) <= MOST_PARTS:
        with contextlib.suppress(*NOT_WORKED_OUT):
            summands = [replaced(body, {index: first + k}) for k in range(count)]
            return _only_where(sp.Add(*summands), count >= 0, *map(Defined, summands))
    if not _is_short_polynomial(body, index):
        return operation
    closed = operation.func(body, (index, first, last)).doit(deep=False)
    return _only_where(closed, count >= 0 if is_sum else sp.true, _constants_exist(body, index))


def _only_where(value: Any, *conditions: Any) -> Any:
    """A term that has no value unless the conditions hold."""
    return sp.Piecewise((value, sp.And(*conditions)), (sp.nan, True))


def _constants_exist(polynomial: Any, index: Any) -> Any:
    """The statement that each part without the index has a value, even one that will cancel."""
    if not polynomial.has(index):
        return Defined(polynomial)
    return sp.And(*(_constants_exist(part, index) for part in polynomial.args))


def _derivative(operation: Any) -> Any:
    """SymPy's formula holds only where the function and each of its derivatives are defined."""
    body, variables = operation.expr, [variable for variable, _ in operation.variable_count]
    kinked = any(part.has(*variables) for part in body.atoms(*_NOT_SMOOTH))
    is_discrete = any(variable.is_integer for variable in variables)
    if kinked or is_discrete or operation.derivative_count not in range(_HIGHEST_ORDER + 1):
        return operation
    stages = list(itertools.accumulate(operation.variables, sp.diff, initial=body))
    if stages[-1].has(sp.Derivative):
        return operation
    return _only_where(stages[-1], *map(Defined, stages))


def _is_short_polynomial(body: Any, index: Any) -> bool:
    powers = _containing(body, sp.Pow, index)
    return (
        not _containing(body, sp.Indexed, index)
        and all(power.exp in range(1, 9) for power in powers)
        and not any(_containing(power.base, sp.Pow, index) for power in powers if power.exp > 3)
        and len(powers) < 9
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
    signs = [SIGNS[key](term) for key in SIGNS if key in assumed]
    return sp.And(Defined(term), whole, *(signs[:1] if symbol.is_nonzero else signs))


def fits_everywhere(new: Any, old: Any) -> Any:
    """As `fits`, and for a `Lambda` in place of a sequence or function, at any arguments."""
    if not isinstance(new, sp.Lambda):
        return fits(new, old)
    assumed = {"integer" if isinstance(old, sp.IndexedBase) else "real": True}
    anywhere = tuple(sp.Symbol(f"argument {k}", **assumed) for k in range(len(new.variables)))
    value = old[anywhere] if isinstance(old, sp.IndexedBase) else old(*anywhere)
    return fits(new(*anywhere), value)


def replaced(statement: Any, terms: Mapping[Any, Any]) -> Any:
    """All replacements at once. A sequence or an unknown function is replaced by a `Lambda`."""

    def rebuilt(part: Any) -> Any:
        if part in terms:
            return terms[part]
        if isinstance(part, UNKNOWN_FUNCTIONS):
            head, arguments = head_and_arguments(part)
            arguments = tuple(map(rebuilt, arguments))
            if head in terms:
                return terms[head](*arguments)
            entry = head[arguments] if part.is_Indexed else head(*arguments)
            return terms.get(entry, entry)
        if isinstance(part, sp.Sum | sp.Integral):
            whole = worked_out(_rebuilt_under_limits(part, terms))
            if isinstance(whole, sp.Sum) and whole.is_number and whole != part:
                raise InputError(f"{part} {_TOO_LARGE}")
            return whole
        if isinstance(part, sp.Implies):  # Where the guard is false, the rest need have no value.
            guard = rebuilt(part.args[0])
            return sp.true if guard is sp.false else sp.Implies(guard, rebuilt(part.args[1]))
        parts = [rebuilt(argument) for argument in part.args]
        if _is_huge(part, parts):
            raise InputError(f"{part} {_TOO_LARGE}")
        if part.is_Relational and _is_left_to_the_prover(sp.Tuple(*parts)):
            return part.func(*parts, evaluate=False)
        return part if parts == list(part.args) else part.func(*parts)

    return worked_out(rebuilt(worked_out(statement)))


def _is_left_to_the_prover(sides: Any) -> bool:
    """SymPy misjudges some quotients: it takes 10/Max(1, j − h) ≥ 1/2 to be always true."""
    return bool(sides.has(*NO_VALUE, sp.Sum)) or any(not x.is_number for x in sides.atoms(sp.Pow))


def _is_huge(operation: Any, parts: list[Any]) -> bool:
    """Whether the operation, applied to these parts, could give a number of a huge length."""
    if isinstance(operation, sp.Pow | sp.exp) and parts[-1].is_number and parts[-1].is_real:
        base = parts[0] if operation.is_Pow else sp.S(3)
        bits = sum((abs(x.p) * x.q).bit_length() for x in base.atoms(sp.Rational))
        return bool(bits * abs(parts[-1]) > _LONGEST_POWER)
    is_special = operation.is_Function and not isinstance(operation, _PLAIN_FUNCTIONS)
    return is_special and any(part.is_Rational and abs(part) > 1000 for part in parts)


def _rebuilt_under_limits(operation: Any, terms: Mapping[Any, Any]) -> Any:
    """The index of a sum is not replaced, and must not capture a symbol of a term."""
    *inner, (index, *ends) = operation.limits
    body = operation.func(operation.function, *inner) if inner else operation.function
    inside = {old: new for old, new in terms.items() if old != index}
    if any(index in new.free_symbols and body.has(old) for old, new in inside.items()):
        inside[index] = index = sp.Dummy(index.name, **index.assumptions0)
    return operation.func(replaced(body, inside), (index, *(replaced(end, terms) for end in ends)))


def instance(statement: Any, terms: Mapping[Any, Any]) -> Any:
    """What a statement about all values of some symbols says about these terms."""
    allowed = sp.And(*(fits(term, symbol) for symbol, term in terms.items()))
    return sp.true if allowed is sp.false else sp.Implies(allowed, replaced(statement, terms))
