"""Ask Z3 for a point that meets the premises and not the goal, within a counted budget."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from relaylife.formulations.errors import InputError, first_few
from relaylife.verification.prover import engine, points, powers
from relaylife.verification.prover.points import Point
from relaylife.verification.prover.statements import MOST_PARTS, too_large, worked_out
from relaylife.verification.prover.translation import Translation, UntranslatableError
from relaylife.verification.steps import Outcome

DEFAULT_BUDGET = 5_000_000
"""In Z3's own units of work, which do not depend on the machine."""
_SHARES = (1 / 50, 1 / 8)
"""Each engine gets these shares of the budget in turn, so that a quick proof is found quickly."""
_RECHECK_WORK = 20_000
"""The work for checking, after a proof, that its premises are not contradictory."""
_LEAST_SECONDS, _WORK_A_SECOND = 2, 200_000
"""An attempt that is slower than this is ended, and charged a quarter of the budget."""
_MOST_QUESTIONS = 200
"""Each question is charged a share of the budget, however quickly Z3 answers it."""
_LONGEST_NUMBER = 1000
_TRUTHS = {"true": sp.true, "false": sp.false}
_TRIAL_POINTS = 60


@dataclass(frozen=True)
class Decision:
    """What `prove` made of a statement. It is true only if the statement holds.

    Example:
        >>> from relaylife.theory import d
        >>> found = prove(d**2 > d, given=d >= 1)
        >>> str(found.outcome), found.counterexample, found.reason
        ('fails', {d: 1}, 'It is false at d = 1.')
    """

    outcome: Outcome
    counterexample: dict[Any, Any] | None = None
    reason: str | None = None

    def __bool__(self) -> bool:
        return self.outcome is Outcome.HOLDS

    def __repr__(self) -> str:
        return f"Decision({self.outcome}{f': {self.reason}' if self.reason else ''})"


class ContradictionError(InputError):
    """No values meet the premises."""


class Budget:
    """The work that is left, which several questions may share."""

    def __init__(self, size: int = DEFAULT_BUDGET) -> None:
        self.size = self.left = size


def decide(
    goal: Any, premises: Sequence[Any], budget: Budget, *, with_entries: bool = False
) -> Decision:
    """Whether the goal follows. Contradictory premises raise `ContradictionError`.

    `with_entries` lets a counter-example give any values to entries such as y[i] and f(x). That is
    right only if the premises say all that is known of those sequences and functions.
    """
    budget.left -= budget.size // _MOST_QUESTIONS
    try:
        if too_large(goal, *premises):
            return _undecided(f"The statements have more than {MOST_PARTS:,} parts. Split them.")
        return _Search(worked_out(goal), [*map(worked_out, premises)], budget, with_entries).run()
    except UntranslatableError as error:
        return _undecided(f"The prover has no translation for {error.args[0]}.")
    except RecursionError:
        return _undecided("The statements are nested too deeply. Split them.")


def contradictory(premises: Sequence[Any], budget: Budget) -> bool:
    """Whether the prover can show that no values meet the premises."""
    try:
        decide(sp.false, premises, budget)
    except ContradictionError:
        return True
    return False


def refuted_at(point: Point) -> Decision:
    """The decision `fails`, with this point as its counter-example."""
    point = dict(sorted(point.items(), key=lambda item: str(item[0])))
    return Decision(Outcome.FAILS, point, f"It is false{_where(point)}.")


def _where(point: Point) -> str:
    values = ", ".join(sorted(f"{unknown} = {number}" for unknown, number in point.items()))
    return f" at {values}" if values else ""


def _undecided(reason: str) -> Decision:
    return Decision(Outcome.UNDECIDED, reason=reason)


class _Search:
    """One question. Each attempt asks both of Z3's engines, with one round of facts."""

    def __init__(self, goal: Any, premises: list[Any], budget: Budget, with_entries: bool) -> None:
        self.goal, self.premises, self.budget = goal, premises, budget
        self.translation = translation = Translation()
        self.assumed = [translation.statement(premise) for premise in premises]
        self.not_true, self.false = ~translation.statement(goal), translation.statement(goal, False)
        self.unknowns = dict(translation.unknowns)
        self.innermost_first = sorted(self.unknowns, key=lambda u: u.count(sp.Basic))
        self.numeric = [u for u, v in self.unknowns.items() if translation.sorts[v.text] != "Bool"]
        self.unknown_function = _unknown_function(self.unknowns, with_entries)
        self.limits = limits([goal, *premises])
        self.stopped = False
        self.undefined: str | None = None
        self.last_model: Point = {}

    def run(self) -> Decision:
        """Try each round of facts briefly, and then for longer those that Z3 left open."""
        waiting: Any = self._rounds()
        for share in _SHARES:
            still_open = []
            for known in waiting:
                answer = self._attempt(known, max(int(self.budget.size * share), 1))
                if isinstance(answer, Decision):
                    return answer
                if answer == "unknown":
                    still_open.append(known)
            if share == _SHARES[0] and (found := self._try_simple_points()) is not None:
                return found
            # The last round has every fact. If it has a model, no earlier round can give a proof.
            waiting = still_open if answer == "unknown" or share != _SHARES[0] else []
        if self.undefined:
            return _undecided(self.undefined)
        if waiting and self.stopped:
            return _undecided("Z3 took too long, or broke down, and was stopped. Split the step.")
        if waiting:
            return _undecided(
                f"The budget of {self.budget.size:,} is spent. Raise it, or split the step."
            )
        if self.unknown_function is not None:
            return _undecided(f"It does not follow from what is known of {self.unknown_function}.")
        if inexact := self.translation.inexact:
            return _undecided(
                f"It does not follow from what the prover knows of {first_few(inexact, most=3)}, "
                "and no counter-example was found."
            )
        return _undecided("Z3 proposed a counter-example that could not be confirmed exactly.")

    def _rounds(self) -> Iterator[list[Any]]:
        for facts in powers.rounds(self.translation, self.limits):
            yield [*self.translation.facts, *facts, *self.assumed]

    def _attempt(self, known: list[Any], work: int) -> Decision | str:
        """A decision, or else "sat" if Z3 found a model and "unknown" if it did not."""
        undefined = self.undefined  # Such a goal cannot hold, but it may still be false.
        for over_reals in (True, False):
            denied = self.false if undefined else self.not_true
            answer, model = self._ask([*known, denied], work, over_reals)
            if answer == "unsat" and undefined:
                return _undecided(undefined)
            if answer == "unsat":
                self._require_consistent(known, over_reals)
                return Decision(Outcome.HOLDS)
            if answer == "sat":
                if self.unknown_function is None:
                    for point in self._points_of(model):
                        if (found := self._refutation(point)) is not None:
                            return found
                if self.undefined != undefined:
                    return self._attempt(known, work)
                if not (over_reals and "Int" in self.translation.sorts.values()):
                    return answer
        return "unknown"

    def _require_consistent(self, known: list[Any], over_reals: bool) -> None:
        if self.premises and (
            self.goal is sp.false or self._ask(known, _RECHECK_WORK, over_reals).answer == "unsat"
        ):
            raise ContradictionError(
                f"The hypotheses are contradictory: no real values meet "
                f"{first_few(self.premises)} and what the symbols assume."
            )

    def _ask(self, formulas: list[Any], work: int, over_reals: bool) -> engine.Reply:
        if (work := min(work, self.budget.left)) <= 0:
            return engine.Reply("unknown", {})
        question = self.translation.question(formulas, over_reals)
        seconds = _LEAST_SECONDS + work / _WORK_A_SECOND
        reply = engine.ask(engine.Question(question, over_reals, work, seconds))
        if reply.answer == "unknown":
            self.budget.left -= work
        elif reply.answer == "stopped":
            self.budget.left -= max(work, self.budget.size // 4)
            self.stopped = True
        return reply

    def _points_of(self, model: dict[str, list[str]]) -> Iterator[Point]:
        """The model in simple fractions, which are easier to read, and then exactly."""
        written = {
            unknown: model.get(variable.text, ["0" if unknown in self.numeric else "false"])
            for unknown, variable in self.unknowns.items()
        }
        if any(len(text) > _LONGEST_NUMBER for texts in written.values() for text in texts):
            return
        near = {
            u: _TRUTHS[t[0]] if t[0] in _TRUTHS else sp.Rational(t[0]) for u, t in written.items()
        }
        self.last_model = {
            u: x.limit_denominator(100) if x.is_Number else x for u, x in near.items()
        }
        yield self.last_model
        if near != self.last_model:
            yield near
        if roots := {u: _root(texts[1:], near[u]) for u, texts in written.items() if texts[1:]}:
            yield near | roots

    def _try_simple_points(self) -> Decision | None:
        if self.unknown_function is not None:
            return None
        numeric = self.numeric
        near = dict.fromkeys(self.unknowns.keys() - numeric, sp.false) | dict(self.last_model)
        trials = points.trial_points(numeric, near, self.limits, _TRIAL_POINTS if numeric else 1)
        return next((found for found in map(self._refutation, trials) if found is not None), None)

    def _refutation(self, values: Point) -> Decision | None:
        """The decision `fails`, if the premises are true at the values and the goal is false."""
        point: dict[Any, Any] = {}
        try:
            for unknown in self.innermost_first:
                point.setdefault(points.entry(unknown, point), values[unknown])
            if not all(points.truth(premise, point) for premise in self.premises):
                return None
        except ArithmeticError:
            return None
        if not all(x in (sp.true, sp.false) or points.allows(u, x) for u, x in point.items()):
            return None
        try:
            if not points.truth(self.goal, point):
                return refuted_at(point)
        except points.UndefinedError as error:
            # A sum, an integral or a derivative that was worked out is nan where it is undefined.
            term = "A sum, integral or derivative" if error.args[0].has(sp.nan) else error.args[0]
            self.undefined = self.undefined or (
                f"{term} has no real value{_where(point)}. Add a hypothesis that rules this out."
            )
        except ArithmeticError:
            pass
        return None


def _unknown_function(unknowns: dict[Any, Any], with_entries: bool) -> Any:
    """A term that cannot be given a value of its own in a counter-example, if there is one."""
    operations = [unknown for unknown in unknowns if isinstance(unknown, sp.Sum | sp.Integral)]
    if operations or with_entries:
        return next(iter(operations), None)
    for unknown in unknowns:
        if isinstance(unknown, AppliedUndef):
            return unknown
        if unknown.is_Indexed and not all(index.is_Integer for index in unknown.indices):
            may_coincide = [each for each in unknowns if each.is_Indexed and each != unknown]
            if any(each.base == unknown.base for each in may_coincide):
                return unknown.base
    return None


def _root(coefficients: list[str], near: Any) -> Any:
    """The root of a polynomial that `near` stands for, exactly if the polynomial is small."""
    if len(coefficients) > 9 or max(map(len, coefficients)) > 12:
        return near
    roots = sp.Poly(list(map(sp.Rational, coefficients)), sp.Symbol("x")).real_roots()
    return min(roots, key=lambda root: abs(root.evalf(30) - near))


def limits(statements: Sequence[Any]) -> list[tuple[Any, Any]]:
    """Each symbol that is compared with a number, and that number."""
    relations = sp.ordered(sp.Tuple(*statements).atoms(sp.Rel))
    pairs = (
        relation.canonical.args for relation in relations if all(a.is_Atom for a in relation.args)
    )
    return [(symbol, limit) for symbol, limit in pairs if symbol.is_Symbol and limit.is_Rational]
