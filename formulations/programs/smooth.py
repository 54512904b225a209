"""Which Pyomo expressions have derivatives."""

from typing import Any

from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import is_fixed

SMOOTH_FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
_ARITHMETIC = (
    (nodes.SumExpression, "sum"),
    (nodes.ProductExpression, "times"),
    (nodes.DivisionExpression, "over"),
    (nodes.PowExpression, "pow"),
    (nodes.NegationExpression, "minus"),
)


def smooth_operation(node: Any) -> str | None:
    """The name of what this node of an expression does, or None if that is not smooth."""
    for kind, name in _ARITHMETIC:
        if isinstance(node, kind):
            return name
    if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in SMOOTH_FUNCTIONS:
        return str(node.getname())
    return None


def nonsmooth_part(expression: Any) -> str | None:
    """The name of an operation on variables in `expression` that is not smooth, such as "abs"."""
    waiting = [expression]
    while waiting:
        node = waiting.pop()
        if not hasattr(node, "args"):
            continue
        if node.is_named_expression_type() or smooth_operation(node):
            waiting += node.args
        elif not is_fixed(node):
            return str(node.getname())
    return None
