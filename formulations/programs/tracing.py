"""The text of the law that a Python function computes, found by calling it on a Pyomo variable."""

from collections.abc import Callable
from typing import Any
from unittest import mock

import pyomo.environ as pyo
from pyomo.core.expr import InequalityExpression, RangedExpression
from pyomo.core.expr.numvalue import NumericValue, native_numeric_types
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.core.expr.visitor import identify_variables

from relaylife.formulations.errors import InputError, described, shown
from relaylife.formulations.programs.smooth import smooth_operation

_AS_TEXT = {
    "times": "{0} * {1}",
    "over": "{0} / {1}",
    "pow": "{0} ** {1}",
    "minus": "-{0}",
    **{name: name + "{0}" for name in ("exp", "log", "sqrt")},
    "abs": "Abs{0}",
    "Expr_if": "Piecewise(({1}, {0}), ({2}, True))",
    "log10": "log{0} / log(10)",
    "sinh": "(exp{0} - exp(-{0})) / 2",
    "cosh": "(exp{0} + exp(-{0})) / 2",
    "tanh": "1 - 2 / (exp(2 * {0}) + 1)",
    "asinh": "log({0} + sqrt({0} ** 2 + 1))",
    "acosh": "log({0} + sqrt({0} ** 2 - 1))",
    "atanh": "log((1 + {0}) / (1 - {0})) / 2",
}
"""How a law writes each of Pyomo's operations. The operands come in brackets."""
_MOST_COMPARISONS = 6
"""The most `if`, `max` and `min` in one call of a function. Each doubles the calls."""
_HOW_TO_WRITE = (
    "Write it with arithmetic, max, abs, `if` and Pyomo's own functions, such as pyo.exp and "
    "pyo.log; those of math do not work. Or give text, as in power='Max(d**2, 16*d**4)'."
)


def traced_law(function: Callable[[Any], Any]) -> str:
    """The law that `function` computes from a hop, as text in d."""
    hop = pyo.Var(name="d")
    hop.construct()

    def after(answers: tuple[bool, ...]) -> str:
        """The law where the function's first comparisons have these answers."""
        tests, result = _called(function, hop, answers)
        if len(tests) <= len(answers):
            return _text(result, hop)
        test, then, otherwise = tests[len(answers)], *(after((*answers, a)) for a in (True, False))
        sides = [_text(side, hop) for side in test.args]
        if isinstance(test, InequalityExpression) and sorted(sides) == sorted([then, otherwise]):
            return f"({'Max' if then == sides[1] else 'Min'}({otherwise}, {then}))"
        return f"({_AS_TEXT['Expr_if'].format(_text(test, hop), then, otherwise)})"

    return after(())


def _called(
    function: Callable[[Any], Any], hop: Any, answers: tuple[bool, ...]
) -> tuple[list[Any], Any]:
    """The comparisons that one call makes, and its result. Beyond `answers`, each is true.

    Pyomo refuses to say whether a comparison of variables holds, so for this call we say it.
    """
    tests: list[Any] = []
    refuse = RelationalExpression.__bool__

    def answer(test: Any) -> bool:
        if not any(each is hop for each in identify_variables(test)):
            return bool(refuse(test))
        if len(tests) == _MOST_COMPARISONS:
            raise OverflowError(f"more than {_MOST_COMPARISONS} comparisons")
        tests.append(test)
        return len(tests) > len(answers) or answers[len(tests) - 1]

    try:
        with mock.patch.object(RelationalExpression, "__bool__", answer):
            result = function(hop)
    except Exception as error:
        raise InputError(
            f"power, called with one Pyomo variable, raised {described(error)}. {_HOW_TO_WRITE}"
        ) from error
    is_number = type(result) in native_numeric_types and not isinstance(result, bool)
    if not (is_number or isinstance(result, NumericValue)):
        raise InputError(f"power must return one expression of the hop, not {shown(result)}.")
    return tests, result


def _text(node: Any, hop: Any) -> str:
    """A Pyomo expression as a law's text, in brackets."""
    if node is hop:
        return "(d)"
    if type(node) in native_numeric_types or node.is_constant():
        return f"({float(pyo.value(node))!r})"
    if not node.is_expression_type():
        raise InputError(
            f"power uses {shown(str(node))}, and a law has no symbol but the hop. Write its value."
        )
    parts = [_text(part, hop) for part in node.args]
    if node.is_named_expression_type():
        return parts[0]
    if isinstance(node, InequalityExpression | RangedExpression):
        strict = node.strict if len(parts) == 3 else [node.strict]
        links = (
            f"{'<' if each else '<='} {part}" for each, part in zip(strict, parts[1:], strict=True)
        )
        return f"({parts[0]} {' '.join(links)})"
    name = smooth_operation(node) or node.getname()
    if name in ("sum", "=="):
        return f"({(' + ' if name == 'sum' else name).join(parts)})"
    if name not in _AS_TEXT:
        raise InputError(f"power uses {name}(), which a law cannot hold. {_HOW_TO_WRITE}")
    return f"({_AS_TEXT[name].format(*parts)})"
