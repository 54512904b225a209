"""Formulas as SMT-LIB text, which is what Z3's process reads.

Z3's own Python objects took several times longer to build and to print than Z3 took to answer.
"""

from collections.abc import Callable
from typing import Any


def _operator(name: str) -> Callable[["Formula", Any], "Formula"]:
    return lambda left, right: call(name, left, right)


class Formula:
    """A real term or a condition. Python's operators build larger ones, `==` included."""

    def __init__(self, text: str) -> None:
        self.text = text

    __add__, __sub__, __mul__ = _operator("+"), _operator("-"), _operator("*")
    __lt__, __le__ = _operator("<"), _operator("<=")
    __gt__, __ge__ = _operator(">"), _operator(">=")
    __and__, __or__ = _operator("and"), _operator("or")

    def __eq__(self, other: Any) -> Any:
        return call("=", self, other)

    def __ne__(self, other: Any) -> Any:
        return call("distinct", self, other)

    def __invert__(self) -> "Formula":
        return call("not", self)

    def __bool__(self) -> bool:
        raise TypeError("Only Z3 can tell whether a formula is true.")


TRUE, FALSE = Formula("true"), Formula("false")


def number(value: Any) -> Formula:
    """A whole number or a fraction."""
    top, bottom = abs(value.numerator), value.denominator
    size = f"{top}.0" if bottom == 1 else f"(/ {top}.0 {bottom}.0)"
    return Formula(f"(- {size})" if value < 0 else size)


def with_integers(text: str) -> str:
    """The text with 1 for 1.0, so that a sum of integers is an integer to Z3."""
    return text.replace(".0", "")


def call(name: str, *parts: Any) -> Formula:
    """One of SMT-LIB's functions, of formulas and numbers."""
    texts = ((part if isinstance(part, Formula) else number(part)).text for part in parts)
    return Formula(f"({name} {' '.join(texts)})")


def every(*conditions: Formula) -> Formula:
    """The conjunction, which is true if there are none."""
    return call("and", *conditions) if conditions[1:] else conditions[0] if conditions else TRUE


def implies(premise: Formula, result: Formula) -> Formula:
    """The implication."""
    return call("=>", premise, result)


def either(condition: Formula, then: Any, otherwise: Any) -> Formula:
    """`then` where the condition holds, and `otherwise` elsewhere."""
    return call("ite", condition, then, otherwise)
