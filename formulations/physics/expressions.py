"""A law of the user's own: an expression in one length, d, read from text or from SymPy.

The text is data. Python's parser gives its syntax tree, which is translated here and never run.
"""

import ast
import functools
import itertools
import math
import operator
import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.values import in_full, number

MAX_LAW_LENGTH, MAX_LAW_DEPTH, MAX_EXPONENT = 2000, 100, 100

Tree = Any
"""A float, the text "d", or a tuple of a key of `ON_ARRAYS` and the trees of its operands.

`Max` and `Min` have two operands. A `Piecewise` is a nest of ("If", condition, then, otherwise),
which ends in NaN unless a condition is `True`. Parts without d are already worked out."""

OPERATORS: Mapping[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "<": operator.lt,
    "<=": operator.le,
    "&": operator.and_,
    "|": operator.or_,
}
"""The operations that NumPy, SymPy and Pyomo all write with Python's own operators."""
ON_ARRAYS: Mapping[str, Callable[..., Any]] = {
    **OPERATORS,
    "Max": np.maximum,
    "Min": np.minimum,
    "Abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "If": np.where,
}

_OPERATOR_NAMES = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARISONS: Mapping[type, Callable[[Tree, Tree], Tree]] = {
    ast.Lt: lambda a, b: ("<", a, b),
    ast.LtE: lambda a, b: ("<=", a, b),
    ast.Gt: lambda a, b: ("<", b, a),
    ast.GtE: lambda a, b: ("<=", b, a),
    ast.Eq: lambda a, b: ("&", ("<=", a, b), ("<=", b, a)),
    ast.NotEq: lambda a, b: ("|", ("<", a, b), ("<", b, a)),
}
_GRAMMAR = (
    "A law holds numbers, d, alpha, + - * / **, and Max, Min, Abs, exp, log, sqrt and Piecewise, "
    "as in 'Max(d**2, 16*d**4)' or 'Piecewise((d**2, d <= 5), (2*d**2, True))'."
)
_IN_PLACE_OF = {
    "pi": "3.141592653589793",
    "e": "exp(1)",
    "max": "Max",
    "min": "Min",
    "abs": "Abs",
    "ln": "log",
    "log10": "(log(x)/log(10))",
    "log2": "(log(x)/log(2))",
}
"""Familiar names that the grammar lacks, and what says the same in it."""


class Law(NamedTuple):
    """What a hop of length d draws, or what a move of length d costs."""

    text: str
    """In one spelling, which reads back as the same law. It keeps the name `alpha`."""
    tree: Tree
    """Here `alpha` is a number."""

    def __call__(self, lengths: ArrayLike) -> Floats:
        """The law's values. NaN is for a length at which it is not real."""
        return values_of(self.tree, lengths)


def values_of(tree: Tree, lengths: ArrayLike) -> Floats:
    """The values of a law, or of a part of one, at these lengths."""
    lengths = np.asarray(lengths, np.float64)
    with np.errstate(all="ignore"):
        return np.asarray(translated(tree, lengths, ON_ARRAYS) + np.zeros_like(lengths))


def symbolic(tree: Tree) -> Any:
    """A law, or a part of one, in SymPy, in a positive symbol d."""
    import sympy as sp

    functions = {name: getattr(sp, name) for name in ON_ARRAYS if hasattr(sp, name)}
    functions["If"] = lambda test, then, otherwise: sp.Piecewise((then, test), (otherwise, True))
    return sp.S.One * translated(tree, sp.Symbol("d", positive=True), {**OPERATORS, **functions})


def translated(tree: Tree, d: Any, operations: Mapping[str, Callable[..., Any]]) -> Any:
    """A tree worked out with this value for d, and these functions for the keys of `ON_ARRAYS`."""
    if not isinstance(tree, tuple):
        return d if tree == "d" else tree
    return operations[tree[0]](*[translated(part, d, operations) for part in tree[1:]])


def read_law(value: object, field: str, alpha: float | None = None) -> Law:
    """The law that text, a number or a SymPy expression states. Messages call it `field`."""
    if isinstance(value, Law):
        value = value.text
    elif hasattr(value, "free_symbols"):
        value = _text_of_sympy(value, field)
    elif isinstance(value, Real) and not isinstance(value, bool):
        value = in_full(number(value, field))
    if not isinstance(value, str):
        raise InputError(
            f"{field} must be an expression in the one length d, as text or in SymPy, not "
            f"{shown(value)}. {_GRAMMAR}"
        )
    try:
        return _parsed(str(value), alpha)
    except InputError as error:
        raise InputError(f"{field} {shown(value)} {error}") from None


def _text_of_sympy(expression: Any, field: str) -> str:
    import sympy as sp

    parts = list(itertools.islice(sp.preorder_traversal(expression), MAX_LAW_LENGTH + 1))
    if len(parts) > MAX_LAW_LENGTH:
        raise InputError(f"{field} has more than {MAX_LAW_LENGTH:,} parts. Simplify it.")

    class Printer(sp.StrPrinter):  # type: ignore[misc]
        def _print(self, part: Any, **settings: Any) -> str:
            if isinstance(part, sp.Float | sp.NumberSymbol):
                return repr(float(part))
            if isinstance(part, sp.Rational) and max(abs(part.p), part.q) > 2**53:
                return f"({float(part)!r})"
            if isinstance(part, sp.Symbol):
                return re.sub(r"\W|^(?=\d)", "_", part.name)
            if isinstance(part, sp.Eq | sp.Ne):
                return f"({self._print(part.lhs)} {part.rel_op} {self._print(part.rhs)})"
            return str(super()._print(part, **settings))

    return str(Printer().doprint(expression))


@functools.lru_cache(maxsize=4096)
def _parsed(text: str, alpha: float | None) -> Law:
    _require_short(text)
    if stray := re.search(r"[^\w\s.,()+\-*/<>=!&|]", text := " ".join(text.split()), re.ASCII):
        remedy = "Write a power with **." if stray[0] in "^²³" else _GRAMMAR
        raise InputError(f"has the character {shown(stray[0])}. {remedy}")
    try:
        syntax = ast.parse(text, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(f"is not an expression. {_GRAMMAR}") from None
    tree = _Reader(alpha).term(syntax, 0)
    for node in ast.walk(syntax):  # Equal numbers get one spelling: 16.0 and 1.6e1 become 16.
        if isinstance(node, ast.Constant) and node.value is not True:
            value = float(cast(float, node.value))
            node.value = int(value) if value < 1e15 and value.is_integer() else value
    text = re.sub(r" (\*\*|\*|/) ", r"\1", ast.unparse(syntax))
    _require_short(text)
    return Law(text, tree)


def _require_short(text: str) -> None:
    if len(text) > MAX_LAW_LENGTH:
        raise InputError(f"is longer than {MAX_LAW_LENGTH:,} characters. Simplify it.")


class _Reader(NamedTuple):
    """Translates Python's syntax tree, and refuses all that is outside the grammar."""

    alpha: float | None
    in_condition: bool = False

    def term(self, node: ast.expr, depth: int) -> Tree:
        _require_shallow(depth)
        match node:
            case ast.Constant(int() | float() as value) if not isinstance(value, bool):
                if not abs(value) < 1e308:
                    raise InputError("has a number beyond 1e308. Use other units.")
                return float(value)
            case ast.Name("d"):
                return "d"
            case ast.Name("alpha"):
                if self.alpha is None:
                    raise InputError("uses alpha, which is not given. Give it, or write a number.")
                return self.alpha
            case ast.Name(name) | ast.Call(ast.Name(name)) if name in _IN_PLACE_OF:
                wrote = name + "(x)" * ("(x)" in _IN_PLACE_OF[name])
                raise InputError(f"has {wrote}. In its place, write {_IN_PLACE_OF[name]}.")
            case ast.Name(name):
                raise InputError(f"has the symbol {shown(name)}. Write a number for it, or d.")
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                factor = -1.0 if isinstance(sign, ast.USub) else 1.0
                return _applied("*", factor, self.term(operand, depth + 1))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATOR_NAMES:
                operands = self.term(left, depth + 1), self.term(right, depth + 1)
                return _applied(_OPERATOR_NAMES[type(sign)], *operands)
            case ast.Call(ast.Name("Abs" | "exp" | "log" | "sqrt" as name), [operand], []):
                return _applied(name, self.term(operand, depth + 1))
            case ast.Call(ast.Name("Max" | "Min" as name), [_, *_] as arguments, []):
                terms = [self.term(each, depth + len(arguments)) for each in arguments]
                return functools.reduce(functools.partial(_applied, name), terms)
            case ast.Call(ast.Name("Piecewise"), [_, *_] as pieces, []) if not self.in_condition:
                return self.pieces(pieces, depth + 1)
        raise _outside_the_grammar(node)

    def pieces(self, pieces: list[ast.expr], depth: int) -> Tree:
        match pieces:
            case []:
                return math.nan
            case [ast.Tuple([value, ast.Constant(True)])]:
                return self.term(value, depth)
            case [ast.Tuple([value, test]), *rest]:
                condition = self._replace(in_condition=True).condition(test, depth)
                return "If", condition, self.term(value, depth), self.pieces(rest, depth + 1)
        raise _outside_the_grammar(pieces[0])

    def condition(self, node: ast.expr, depth: int) -> Tree:
        _require_shallow(depth)
        match node:
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as sign, right):
                operands = self.condition(left, depth + 1), self.condition(right, depth + 1)
                return "&" if isinstance(sign, ast.BitAnd) else "|", *operands
            case ast.Compare(first, signs, rest) if set(map(type, signs)) <= set(_COMPARISONS):
                terms = [self.term(each, depth + len(signs)) for each in (first, *rest)]
                tests = (_COMPARISONS[type(s)](*terms[k : k + 2]) for k, s in enumerate(signs))
                return functools.reduce(lambda a, b: ("&", a, b), tests)
        raise _outside_the_grammar(node)


def _require_shallow(depth: int) -> None:
    if depth > MAX_LAW_DEPTH:
        raise InputError(f"is nested more than {MAX_LAW_DEPTH} deep. Simplify it.")


def _outside_the_grammar(node: ast.expr) -> InputError:
    part = ast.unparse(node) if sum(1 for _ in ast.walk(node)) < MAX_LAW_DEPTH else "its form"
    return InputError(f"is outside the grammar at {shown(part)}. {_GRAMMAR}")


def _applied(name: str, *operands: Tree) -> Tree:
    """The tree of an operation, or its value if no operand holds d."""
    if name == "**" and isinstance(operands[1], float) and abs(operands[1]) > MAX_EXPONENT:
        raise InputError(f"has the exponent {operands[1]:g}. The most is {MAX_EXPONENT}.")
    if not all(isinstance(each, float) for each in operands):
        return name, *operands
    with np.errstate(all="ignore"):
        value = float(ON_ARRAYS[name](*map(np.float64, operands)))
    if not math.isfinite(value):
        raise InputError("has a part without d that is no finite real number. Correct it.")
    return value
