"""SymPy statements as formulas of Z3's arithmetic.

A term becomes a value and the condition under which it is defined. A relation is true, or false,
only where both of its sides are defined. A term that Z3 cannot express becomes a new variable, and
`facts` says true things about it. So whatever Z3 proves is true, but its models may be spurious.
"""

import functools
import operator
from typing import Any, NamedTuple

import sympy as sp

from relaylife.verification.prover.points import COMPARISONS
from relaylife.verification.prover.smt import (
    FALSE,
    TRUE,
    Formula,
    call,
    either,
    every,
    implies,
    number,
    with_integers,
)
from relaylife.verification.prover.statements import (
    NO_VALUE,
    SIGNS,
    UNKNOWN_FUNCTIONS,
    Defined,
    head_and_arguments,
)

_HIGHEST_DEGREE = 24
"""A higher power, or a higher root, is treated as one whose exponent is a symbol."""
_MOST_COMPARED = 40
"""A function's value is compared with this many others, so that the facts stay few."""
_INDEX = sp.Dummy("index", integer=True)


class UntranslatableError(Exception):
    """Its argument is the part of a statement that has no translation."""


class Term(NamedTuple):
    """A value in Z3, which means something where all the conditions hold."""

    value: Any
    conditions: tuple[Any, ...] = ()


class Translation:
    """The statements of one question."""

    def __init__(self) -> None:
        self.facts: list[Any] = []
        self.unknowns: dict[Any, Any] = {}
        """The variable of each symbol, and of each value of a sequence or an unknown function."""
        self.sorts: dict[str, str] = {}
        """Real, Int or Bool, by the variable's name."""
        self.powers: dict[tuple[Any, Any], Any] = {}
        """The value of each power, by base and exponent."""
        self.inexact: list[Any] = []
        """The powers, logarithms and constants that are only variables to Z3."""
        self._is_whole: dict[Any, Formula] = {}
        self._definitions: list[str] = []
        self._terms: dict[Any, Term] = {}
        self._calls: dict[Any, list[tuple[Any, Any]]] = {}

    def statement(self, statement: Any, truth: bool = True) -> Any:
        """The formula that says that the statement is true, or that it is false."""
        if statement in (sp.true, sp.false):
            return TRUE if bool(statement) == truth else FALSE
        if statement.is_Relational:
            return self._relation(statement, truth)
        if isinstance(statement, sp.Not):
            return self.statement(statement.args[0], not truth)
        if isinstance(statement, sp.And | sp.Or):
            join = "and" if isinstance(statement, sp.And) == truth else "or"
            return call(join, *(self.statement(part, truth) for part in statement.args))
        if isinstance(statement, sp.Implies):
            premise, result = statement.args
            parts = self.statement(premise, not truth), self.statement(result, truth)
            return call("or" if truth else "and", *parts)
        if isinstance(statement, sp.Equivalent | sp.ITE) or (
            isinstance(statement, sp.Xor) and len(statement.args) < 9
        ):
            return self.statement(statement.to_nnf(simplify=False), truth)
        if isinstance(statement, Defined):
            formula = every(*self.term(statement.args[0]).conditions)
        elif statement.is_Symbol and statement not in self._terms:
            formula = self.unknowns.setdefault(statement, self._declared("Bool"))
        else:
            raise UntranslatableError(statement)
        return formula if truth else ~formula

    def _relation(self, relation: Any, truth: bool) -> Any:
        sides = relation.args
        if any(side in (sp.oo, -sp.oo) for side in sides):  # Any real number compares as 0 does.
            conditions = [c for s in sides if not s.is_infinite for c in self.term(s).conditions]
            holds = relation.func(*(side if side.is_infinite else 0 for side in sides))
            return every(*conditions, self.statement(holds, truth))
        left, right = map(self.term, sides)
        formula = COMPARISONS[relation.rel_op](left.value, right.value)
        formula = formula if truth else ~formula
        return every(*left.conditions, *right.conditions, formula)

    def term(self, term: Any) -> Term:
        """The translation of an expression."""
        if term not in self._terms:
            value, conditions = self._translated(term)
            self._terms[term] = Term(self._named(value), conditions)
        return self._terms[term]

    def _translated(self, term: Any) -> Term:
        if not isinstance(term, sp.Expr) or not term.is_commutative or term in self.unknowns:
            raise UntranslatableError(term)
        if term in NO_VALUE:
            return Term(number(0), (FALSE,))
        if term.is_Rational:
            if max(abs(term.p), term.q).bit_length() > 10_000:
                raise UntranslatableError(sp.Symbol("a number of thousands of digits"))
            return Term(number(term))
        if isinstance(term, (sp.Symbol, *UNKNOWN_FUNCTIONS)):
            return self._unknown(term)
        if isinstance(term, sp.Pow | sp.exp):
            return self._power(term, *(term.args if term.is_Pow else (sp.E, *term.args)))
        if isinstance(term, sp.Piecewise):
            return self._piecewise(term)
        if isinstance(term, sp.Sum):
            return self._sum(term)
        if isinstance(term, sp.Integral) and term.has(*UNKNOWN_FUNCTIONS):
            self.unknowns[term] = self.variable()
            return Term(self.unknowns[term], (self._declared("Bool"),))
        if isinstance(term, sp.NumberSymbol):
            self.inexact.append(term)
            return Term(self.variable())
        return self._operation(term)

    def _operation(self, term: Any) -> Term:
        known = (sp.Add, sp.Mul, sp.Min, sp.Max, sp.Abs, sp.sign, sp.Heaviside)
        if not isinstance(term, (*known, sp.floor, sp.ceiling, sp.log)):
            raise UntranslatableError(term)
        parts = [self.term(part) for part in term.args]
        values, conditions = [part.value for part in parts], _conditions(parts)
        first = values[0]
        if term.is_Add or term.is_Mul:
            value = call("+" if term.is_Add else "*", *values)
        elif isinstance(term, sp.Min | sp.Max):
            wins = operator.le if isinstance(term, sp.Min) else operator.ge
            value = functools.reduce(lambda p, q: self._named(either(wins(p, q), p, q)), values)
        elif isinstance(term, sp.Abs):
            value = either(first >= 0, first, call("-", first))
        elif isinstance(term, sp.sign):
            value = either(first > 0, 1, either(first < 0, -1, 0))
        elif isinstance(term, sp.Heaviside):
            value = either(first > 0, 1, either(first < 0, 0, values[1]))
        elif isinstance(term, sp.log):
            if len(values) > 1:
                return self.term(sp.log(term.args[0]) / sp.log(term.args[1]))
            self.inexact.append(term)
            return Term(self.variable(), (*conditions, first > 0))
        else:
            value = self.variable(integer=True)
            rest = first - value if isinstance(term, sp.floor) else value - first
            self.facts += [rest >= 0, rest < 1]
        return Term(value, conditions)

    def variable(self, *, integer: bool = False) -> Formula:
        """A new variable, real unless `integer`."""
        return self._declared("Int" if integer else "Real")

    def _declared(self, sort: str) -> Formula:
        name = f"v{len(self.sorts)}"
        self.sorts[name] = sort
        return Formula(name)

    def _named(self, formula: Formula) -> Formula:
        """An abbreviation, so that the text of a term is not repeated wherever it is used."""
        if " " not in formula.text:
            return formula
        name = f"t{len(self._definitions)}"
        self._definitions.append(f"(let (({name} {formula.text})) ")
        return Formula(name)

    def question(self, formulas: list[Formula], over_reals: bool) -> str:
        """The text that asks for a point where the formulas hold, with or without integers."""
        sorts = {"Int": "Real"} if over_reals else {}
        declared = (
            f"(declare-const {v} {sorts.get(sort, sort)})" for v, sort in self.sorts.items()
        )
        body = (*self._definitions, every(*formulas).text, ")" * len(self._definitions))
        text = "".join((*declared, "(assert ", *body, ")"))
        return text if over_reals or "Int" not in self.sorts.values() else with_integers(text)

    def _unknown(self, term: Any) -> Term:
        if term.is_real is False:
            raise UntranslatableError(term)
        value = self.variable(integer=bool(term.is_integer))
        if term.is_even or term.is_odd:
            self.facts.append(value == self.variable(integer=True) * 2 + int(bool(term.is_odd)))
        self.facts += [says(value) for key, says in SIGNS.items() if getattr(term, f"is_{key}")]
        self.unknowns[term] = value
        if isinstance(term, sp.Symbol):
            return Term(value)
        return Term(value, self._call(*head_and_arguments(term), value))

    def _call(self, head: Any, arguments: tuple[Any, ...], value: Any) -> tuple[Any, ...]:
        """A function has equal values at equal arguments. Returns the arguments' conditions."""
        parts = [self.term(argument) for argument in arguments]
        calls = self._calls.setdefault((head, len(arguments)), [])
        for others, other_value in calls[-_MOST_COMPARED:]:
            pairs = [(p, q) for p, q in zip(arguments, others, strict=True) if p != q]
            if not any((p - q).is_Rational and p - q != 0 for p, q in pairs):
                same = (self.term(p).value == self.term(q).value for p, q in pairs)
                self.facts.append(implies(every(*same), value == other_value))
        calls.append((arguments, value))
        return _conditions(parts)

    def _power(self, term: Any, base: Any, exponent: Any) -> Term:
        parts = self.term(base), self.term(exponent)
        (b, e), conditions = (part.value for part in parts), _conditions(parts)
        if not exponent.is_Rational or max(abs(exponent.p), exponent.q) > _HIGHEST_DEGREE:
            value = self.variable()
            self.inexact.append(term)
            self._call(sp.Pow, (base, exponent), value)
            # A negative base needs a whole exponent. Z3 may suppose that one is, unless we know.
            if exponent not in self._is_whole:
                known = {True: TRUE, False: FALSE}.get(exponent.is_integer)
                self._is_whole[exponent] = self._declared("Bool") if known is None else known
            defined = (b > 0) | ((b == 0) & (e >= 0)) | ((b < 0) & self._is_whole[exponent])
            conditions = (*conditions, defined)
        elif exponent == -1:
            value = self.variable()
            is_inverse = value * b == 1
            self.facts.append(is_inverse if base.is_nonzero else call("or", b == 0, is_inverse))
            self.facts += [implies(b > 0, value > 0), implies(b < 0, value < 0)]
            conditions = (*conditions, b != 0)
        elif exponent < 0:
            inverse = sp.Pow(_raised(base, -exponent), -1, evaluate=False)
            value, conditions = self.term(inverse)
        elif exponent.p == 1 and exponent.q > 1:
            value = self.variable()
            is_root = every(value >= 0, call("*", *[value] * exponent.q) == b)
            self.facts.append(implies(b >= 0, is_root))
            conditions = (*conditions, b >= 0)
        else:
            root, conditions = self.term(_raised(base, sp.Rational(1, exponent.q)))
            value = self._named(call("*", 1, *[root] * exponent.p))
        self.powers[base, exponent] = value
        return Term(value, _conditions(parts) if base.is_positive else conditions)

    def _piecewise(self, term: Any) -> Term:
        value, defined = number(0), FALSE
        for branch, condition in reversed(term.args):
            taken, passed = self.statement(condition), self.statement(condition, False)
            part = self.term(branch)
            value = either(taken, part.value, value)
            defined = call("or", every(taken, *part.conditions), every(passed, defined))
        return Term(value, (self._named(defined),))

    def _sum(self, term: Any) -> Term:
        """A sum is a function of its upper end, which grows by its last term.

        It is 0 if that end is one below the lower end, and has no value if it is lower still.
        """
        (index, first, last), body = term.limits[0], term.function
        # One with a number for its end is here because it was too large to write out.
        if len(term.limits) > 1 or not (first.is_integer and last.is_integer) or last.is_number:
            raise UntranslatableError(term)
        anywhere = body.xreplace({index: _INDEX})
        defined = [self.statement(last + 1 >= first)]
        if not anywhere.is_real:
            defined.append(self._all_defined(anywhere, first, last))
        whole, shorter = self.variable(integer=bool(anywhere.is_integer)), self.variable()
        for end, value in ((last, whole), (last - 1, shorter)):
            self._call((anywhere, first), (end,), value)
            self.facts.append(implies(self.term(end - first).value == -1, value == 0))
        added = self.term(body.subs(index, last))
        self.facts.append(
            implies(every(*defined, *added.conditions), whole == shorter + added.value)
        )
        self.unknowns[term] = whole
        return Term(whole, tuple(defined))

    def _all_defined(self, summand: Any, first: Any, last: Any) -> Formula:
        """Every summand has a value. Z3 picks the index, so it finds any that has none."""
        chosen = sp.Dummy("index", integer=True)
        at, start, end = (self.term(part).value for part in (chosen, first, last))
        conditions = self.term(summand.xreplace({_INDEX: chosen})).conditions
        return implies((start <= at) & (at <= end), every(*conditions))


def _raised(base: Any, exponent: Any) -> Any:
    return base if exponent == 1 else sp.Pow(base, exponent, evaluate=False)


def _conditions(parts: Any) -> tuple[Any, ...]:
    return tuple({c.text: c for part in parts for c in part.conditions}.values())
