"""Split Pyomo expressions into linear parts and nonlinear terms, grouped by shape.

A *shape* is an expression tree with its variables and constants replaced by numbered slots. A
model with a thousand relays has a handful of shapes, so SymPy differentiates each once and NumPy
evaluates it over all its terms together.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import native_numeric_types, value

from relaylife.formulations.errors import InputError
from relaylife.formulations.programs.smooth import SMOOTH_FUNCTIONS, smooth_operation

Shape = tuple[Any, ...]
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(sympy, name) for name in SMOOTH_FUNCTIONS if name != "log10"},
    "log10": lambda argument: sympy.log(argument, 10),
    "sum": sympy.Add,
    "times": sympy.Mul,
    "over": lambda top, bottom: top / bottom,
    "pow": sympy.Pow,
    "minus": lambda argument: -argument,
}


class Terms:
    """Collects rows. Variables are numbered as they are met; fixed ones count as constants."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.column: dict[int, int] = {}
        """Each variable's number, by its `id`."""
        self.offsets: list[float] = []
        """Each row's constant term."""
        self.linear: list[tuple[int, int, float]] = []
        """Each linear term's row, column and coefficient."""
        self.groups: defaultdict[Shape, list[tuple[Any, ...]]] = defaultdict(list)
        """Each nonlinear term's row, factor, columns and constants, by its shape. The term adds
        `factor * shape(variables, constants)` to its row."""

    def add_row(self, expression: Any, owner: Any = None) -> None:
        """Add `expression` as the next row: that of the constraint `owner`, or else the goal."""
        self.offsets.append(0.0)
        try:
            self._add(expression, 1.0, len(self.offsets) - 1)
        except NotImplementedError as error:
            name = "The objective" if owner is None else f"'{owner.name}'"
            raise InputError(f"{name} uses {error}. {_remedy(str(error))}") from None

    def _add(self, node: Any, factor: float, row: int) -> None:
        if _is_constant(node):
            self.offsets[row] += factor * _value(node)
        elif node.is_variable_type():
            self.linear.append((row, self._number(node), factor))
        elif isinstance(node, nodes.SumExpression):
            for part in node.args:
                self._add(part, factor, row)
        elif isinstance(node, nodes.ProductExpression) and _is_constant(node.args[0]):
            self._add(node.args[1], factor * _value(node.args[0]), row)
        elif isinstance(node, nodes.ProductExpression) and _is_constant(node.args[1]):
            self._add(node.args[0], factor * _value(node.args[1]), row)
        elif isinstance(node, nodes.DivisionExpression) and _is_constant(node.args[1]):
            self._add(node.args[0], factor / _value(node.args[1]), row)
        elif isinstance(node, nodes.NegationExpression):
            self._add(node.args[0], -factor, row)
        elif node.is_named_expression_type():
            self._add(node.expr, factor, row)
        elif _is_fixed(node):
            self.offsets[row] += factor * value(node)
        else:
            slots: dict[int, int] = {}
            constants: list[float] = []
            shape = self._shape(node, slots, constants)
            self.groups[shape].append((row, factor, list(slots), constants))

    def _shape(self, node: Any, slots: dict[int, int], constants: list[float]) -> Shape:
        """The shape of `node`. Its variables' columns go into `slots`, its numbers `constants`."""
        if _is_fixed(node):
            constants.append(_value(node))
            return "constant", len(constants) - 1
        if node.is_variable_type():
            return "variable", slots.setdefault(self._number(node), len(slots))
        if node.is_named_expression_type():
            return self._shape(node.expr, slots, constants)
        if isinstance(node, nodes.PowExpression) and _is_constant(node.args[1]):
            # A literal exponent lets SymPy write the derivative of z**2 without dividing by z.
            exponent = ("literal", float(value(node.args[1])))
            return "pow", self._shape(node.args[0], slots, constants), exponent
        if (operation := smooth_operation(node)) is None:
            raise NotImplementedError(f"{node.getname()}()")
        return operation, *(self._shape(part, slots, constants) for part in node.args)

    def _number(self, variable: Any) -> int:
        column = self.column.setdefault(id(variable), len(self.variables))
        if column == len(self.variables):
            self.variables.append(variable)
        return column


def _is_constant(node: Any) -> bool:
    if type(node) in native_numeric_types or not node.is_potentially_variable():
        return True
    return bool(node.is_variable_type() and node.fixed)


def _is_fixed(node: Any) -> bool:
    """Pyomo's `is_fixed`, but it stops at the first free variable."""
    return _is_constant(node) or (not node.is_variable_type() and all(map(_is_fixed, node.args)))


def _value(node: Any) -> float:
    return float(node if type(node) in native_numeric_types else value(node))


def _remedy(function: str) -> str:
    """What to write in place of a function that is not smooth."""
    advice = {
        "abs()": "|z| <= c is the two constraints z <= c and -z <= c",
        "min()": "min(u, v) >= c is the two constraints u >= c and v >= c. In formulation 'direct' "
        "`lifetime` is such a minimum, and in 'epigraph' it is a variable",
        "max()": "max(u, v) <= c is the two constraints u <= c and v <= c",
    }.get(function, "they may use arithmetic, powers, roots, exp, log and trigonometry")
    return f"That is not smooth, so write smooth constraints instead: {advice}."


@dataclass(frozen=True)
class Derivatives:
    """A shape's functions of (variables..., constants...), each returning a list of arrays."""

    value: Callable[..., list[Any]]
    gradient: Callable[..., list[Any]]
    hessian: Callable[..., list[Any]]
    pairs: list[tuple[int, int]]
    """The two variable slots of each Hessian entry that is not always 0."""


@functools.lru_cache(maxsize=512)
def differentiate(shape: Shape, variable_count: int, constant_count: int) -> Derivatives:
    """The exact first and second derivatives of a shape, as NumPy code."""
    variables = sympy.symbols(f"v:{variable_count}")
    constants = sympy.symbols(f"c:{constant_count}")

    def build(node: Shape) -> Any:
        match node:
            case ("variable", slot):
                return variables[slot]
            case ("constant", slot):
                return constants[slot]
            case ("literal", exponent):
                return sympy.Rational(repr(exponent))
        return _FUNCTIONS[node[0]](*map(build, node[1:]))

    def compiled(expressions: list[Any]) -> Any:
        arguments = [*variables, *constants]
        return sympy.lambdify(arguments, expressions, "numpy", cse=True, docstring_limit=0)

    expression = build(shape)
    gradient = [expression.diff(variable) for variable in variables]
    pairs = itertools.combinations_with_replacement(range(variable_count), 2)
    second = {(i, j): entry for i, j in pairs if (entry := gradient[i].diff(variables[j])) != 0}
    return Derivatives(
        compiled([expression]), compiled(gradient), compiled(list(second.values())), list(second)
    )
