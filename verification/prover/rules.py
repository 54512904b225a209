"""Rules that lead from a statement that Z3 leaves open to simpler ones that it can decide.

They are closed forms of sums, induction on a sum's upper limit, and the sign of a derivative.
"""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import sympy as sp
from sympy.concrete.gosper import gosper_term

from relaylife.verification.prover.search import Budget, Decision, decide, limits
from relaylife.verification.prover.statements import (
    NOT_WORKED_OUT,
    UNKNOWN_FUNCTIONS,
    Defined,
    replaced,
    symbols_of,
    too_large,
    worked_out,
)
from relaylife.verification.steps import Outcome

_MOST_ANCHORS = 6
_LONGEST_SUMMAND, _LARGEST_NUMBER = 15, 12
"""The limits on a summand whose closed form is sought. Gosper's algorithm is slow beyond them."""


def derive(goal: Any, premises: Sequence[Any], budget: int) -> Decision:
    """Ask Z3, and if that leaves the goal undecided, try the rules with the same budget again."""
    decision = decide(goal, premises, Budget(budget))
    with contextlib.suppress(*NOT_WORKED_OUT):
        if decision.outcome is Outcome.UNDECIDED and not too_large(goal, *premises):
            rules = _Rules(Budget(budget))
            if rules.show(worked_out(goal), list(map(worked_out, premises))):
                return Decision(Outcome.HOLDS)
    return decision


class _Rules:
    """Each method says whether it has shown the goal from the premises."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget

    def decided(self, goal: Any, premises: list[Any]) -> bool:
        """By Z3 alone."""
        return goal is sp.true or (
            self.budget.left > 0 and bool(decide(goal, premises, self.budget))
        )

    def show(self, goal: Any, premises: list[Any]) -> bool:
        """By any rule."""
        if isinstance(goal, sp.And):
            return all(self.decided(x, premises) or self.show(x, premises) for x in goal.args)
        if isinstance(goal, sp.Implies):
            guard, result = goal.args
            sides = (side for relation in guard.atoms(sp.Rel) for side in relation.args)
            defined = sp.And(*map(Defined, sides))
            return self.decided(defined, premises) and self.show(result, [*premises, guard])
        premises = [part for premise in premises for part in sp.And.make_args(premise)]
        if not _sums(goal, *premises):
            return self._by_slope(goal, premises)
        named = _named_sums(premises)
        goal, *premises = (replaced(statement, named) for statement in (goal, *premises))
        closed = {total: self._closed_form(total, premises) for total in _sums(goal)}
        if any(form.is_number and form.has(sp.Sum) for form in closed.values()):
            return False  # It was too large to add up, and SymPy would try to.
        return (
            self._with_signs(goal.xreplace(closed), premises)
            or any(self._by_induction(goal, premises, counter) for counter in _counters(goal))
            or self._by_slope(goal, premises)
        )

    def _with_signs(self, goal: Any, premises: list[Any]) -> bool:
        """By Z3, which is told that a sum has the sign that all of its summands have."""
        signs = []
        for total in _sums(goal, *premises):
            (index, first, last), at = total.limits[0], sp.Dummy("index", integer=True)
            in_range, summand = (first <= at) & (at <= last), replaced(total.function, {index: at})
            for relation, shortest in ((sp.Ge, first - 1), (sp.Gt, first)):
                if self.decided(sp.Implies(in_range, relation(summand, 0)), premises):
                    signs.append(sp.Implies(last >= shortest, relation(total, 0, evaluate=False)))
        return self.decided(goal, [*premises, *signs])

    def _closed_form(self, total: Any, premises: list[Any]) -> Any:
        """The sum without Σ if it telescopes, as a geometric one does, and else the sum itself."""
        (index, first, last), at = total.limits[0], sp.Dummy("index", integer=True)
        summand = replaced(total.function, {index: at})
        if not _is_small(summand, at) or (factor := gosper_term(summand, at)) is None:
            return total
        running = factor * summand  # It rises by the summand from one index to the next.
        defined = sp.Implies((first <= at) & (at <= last + 1), Defined(running) & Defined(summand))
        if not self.decided(defined & (last + 1 >= first), premises):
            return total
        return running.subs(at, last + 1) - running.subs(at, first)

    def _by_induction(self, goal: Any, premises: list[Any], counter: Any) -> bool:
        fixed = [premise for premise in premises if not premise.has(counter)]
        varying = [premise for premise in premises if premise.has(counter)]
        bounds = [limit for symbol, limit in limits(varying) if symbol == counter]
        starts = {sp.floor(bound) + step for bound in (0, *bounds) for step in (0, 1)}
        least = (x for x in sorted(starts, reverse=True) if self.decided(counter >= x, premises))
        if (start := next(least, None)) is None:
            return False
        steps = sp.Dummy("steps", integer=True, nonnegative=True)
        for claim in dict.fromkeys((goal, sp.Implies(sp.And(*varying), goal))):
            base, before, after = (
                replaced(claim, {counter: start + offset}) for offset in (0, steps, steps + 1)
            )
            if self.decided(base, fixed) and self._with_signs(sp.Implies(before, after), fixed):
                return True
        return False

    def _by_slope(self, goal: Any, premises: list[Any]) -> bool:
        """The goal holds with one symbol at an anchor, and its margin grows away from there."""
        if not isinstance(goal, sp.Ge | sp.Gt | sp.Le | sp.Lt):
            return False
        margin, at = goal.gts - goal.lts, sp.Dummy("between", real=True)
        above = sp.Gt if isinstance(goal, sp.Gt | sp.Lt) else sp.Ge
        for symbol, anchor in itertools.islice(_anchors(margin, premises), _MOST_ANCHORS):
            curve, start = (replaced(margin, {symbol: place}) for place in (at, anchor))
            slope = sp.Derivative(curve, at)
            conditions = (
                Defined(goal.lhs) & Defined(goal.rhs) & Defined(anchor),
                above(start, 0) | (sp.Ne(symbol, anchor) & (start >= 0)),
                sp.Implies((at - symbol) * (at - anchor) <= 0, Defined(curve)),
                sp.Implies((anchor < at) & (at < symbol), above(slope, 0, evaluate=False)),
                sp.Implies((symbol < at) & (at < anchor), above(0, slope, evaluate=False)),
            )
            if all(self.decided(condition, premises) for condition in conditions):
                return True
        return False


def _sums(*statements: Any) -> list[Any]:
    """The sums over one index that lie within no other sum or integral."""
    operations = sp.Tuple(*statements).atoms(sp.Sum, sp.Integral)
    inner = sp.Tuple(*(operation.function for operation in operations)).atoms(sp.Sum)
    return [x for x in sp.ordered(operations - inner) if isinstance(x, sp.Sum) and not x.limits[1:]]


def _named_sums(premises: list[Any]) -> dict[Any, Any]:
    """The symbols that a premise sets equal to a term with a sum, as in D = Σd."""
    pairs = (x.args[::way] for x in premises if isinstance(x, sp.Eq) for way in (1, -1))
    return {name: term for name, term in pairs if isinstance(name, sp.Symbol) and _sums(term)}


def _counters(goal: Any) -> list[Any]:
    ends = symbols_of(*(total.limits[0][2] for total in _sums(goal)))
    return [symbol for symbol in sp.ordered(ends) if symbol.is_integer]


def _is_small(summand: Any, index: Any) -> bool:
    """Whether it is a short formula in powers. The ratio of a geometric sum may be any number."""
    powers = [power for power in summand.atoms(sp.Pow) if power.has(index)]
    counted = sp.Tuple(*(power if power.base.has(index) else power.exp for power in powers))
    calls = summand.atoms(sp.Function, sp.Indexed, sp.Sum) - summand.atoms(sp.exp)
    return (
        sp.count_ops(summand) <= _LONGEST_SUMMAND
        and not any(call.has(index) for call in calls)
        and all(max(abs(x.p), x.q) <= _LARGEST_NUMBER for x in counted.atoms(sp.Rational))
    )


def _anchors(margin: Any, premises: list[Any]) -> Iterator[tuple[Any, Any]]:
    """Each symbol that the margin has a slope in, with the values that it is compared with."""
    opaque = symbols_of(*margin.atoms(*UNKNOWN_FUNCTIONS, sp.Sum, sp.Integral))
    symbols = list(sp.ordered(symbols_of(margin) - opaque))
    relations = sp.ordered(sp.Tuple(*premises).atoms(sp.Rel))
    compared = [relation.args[::way] for relation in relations for way in (1, -1)]
    for symbol, anchor in dict.fromkeys([*compared, *itertools.product(symbols, sp.S((0, 1)))]):
        if symbol in symbols and not anchor.has(symbol):
            with contextlib.suppress(*NOT_WORKED_OUT):
                if replaced(margin, {symbol: anchor}).is_real is not False:
                    yield symbol, anchor
