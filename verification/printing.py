"""A statement as plain text and as LaTeX."""

import functools
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

_ROW_LENGTH = 75
"""In characters of the plain form."""


class _Plain(StrPrinter):  # type: ignore[misc]
    """Logic in words, and a derivative whose sign is in question worked out."""

    def _part(self, part: Any) -> str:
        nested = isinstance(part, sp.And | sp.Or | sp.Implies | sp.Equivalent)
        return f"({_plain(part)})" if nested else _plain(part)

    def _print_Relational(self, relation: Any) -> str:
        left, right = (
            f"{self._print(side)} = {self._print(sp.factor_terms(side.doit(deep=False)))}"
            if isinstance(side, sp.Derivative) and side.derivative_count in (1, 2)
            else self._print(side)
            for side in relation.args
        )
        return f"{left} {relation.rel_op.replace('==', '=')} {right}"

    def _print_And(self, statement: Any) -> str:
        return " and ".join(map(self._part, statement.args))

    def _print_Or(self, statement: Any) -> str:
        return " or ".join(map(self._part, statement.args))

    def _print_Not(self, statement: Any) -> str:
        return f"not {self._part(statement.args[0])}"

    def _print_Equivalent(self, statement: Any) -> str:
        return " exactly if ".join(map(self._part, statement.args))

    def _print_Implies(self, statement: Any) -> str:
        premise, result = statement.args
        return f"if {_plain(premise)} then {_plain(result)}"


@functools.lru_cache(maxsize=1000)  # Claims share hypotheses, and rows ask for the same parts.
def _plain(statement: Any) -> str:
    return str(_Plain().doprint(statement))


def written(statement: Any) -> tuple[str | None, str | None]:
    """The plain form and the LaTeX, or nothing for a bare true or false."""
    if statement in (sp.true, sp.false):
        return None, None
    rows = _rows(statement)
    stacked = r"\begin{gathered} " + r" \\ {} ".join(rows) + r" \end{gathered}"
    return _plain(statement), stacked if rows[1:] else rows[0]


@functools.lru_cache(maxsize=1000)
def _rows(statement: Any) -> list[str]:
    """LaTeX, broken into rows at its connectives wherever it would be wider than a page."""
    joins = {sp.And: r"\wedge", sp.Implies: r"\Rightarrow", sp.Equivalent: r"\Leftrightarrow"}
    length = len(_plain(statement))
    if statement.is_Relational and length > 2 * _ROW_LENGTH:
        sign = {"==": "=", "!=": r"\neq", "<=": r"\leq", ">=": r"\geq"}
        first, *rest = _summands(statement.rhs)
        return [
            *_summands(statement.lhs),
            f"{sign.get(statement.rel_op, statement.rel_op)} {first}",
            *rest,
        ]
    if length < _ROW_LENGTH or statement.func not in joins:
        return [sp.latex(statement)]
    rows: list[str] = []
    for part in statement.args:
        inner = list(_rows(part))
        if not (part.is_Relational or part.is_Atom or isinstance(part, sp.And)):
            inner[0] = r"\bigl(" + inner[0]
            inner[-1] += r"\bigr)"
        rows += [f"{joins[statement.func]} {inner[0]}" if rows else inner[0], *inner[1:]]
    return rows


def _summands(side: Any) -> list[str]:
    """One side of a relation, with a row for each term if it is long."""
    if not side.is_Add or len(str(side)) < _ROW_LENGTH:
        return [sp.latex(side)]
    first, *rest = map(sp.latex, side.as_ordered_terms())
    return [first, *(term if term.startswith("-") else f"+ {term}" for term in rest)]
