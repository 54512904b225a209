"""Check a derivation: each step from just what it uses, and the conclusion from the steps."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from relaylife.formulations.errors import InputError, within
from relaylife.verification.derivation import Derivation, Fact, Line
from relaylife.verification.printing import written
from relaylife.verification.prover import points
from relaylife.verification.prover.search import DEFAULT_BUDGET, Decision, decide
from relaylife.verification.prover.statements import (
    UNKNOWN_FUNCTIONS,
    fits,
    instance,
    replaced,
    worked_out,
)
from relaylife.verification.steps import (
    PROSE,
    Claim,
    Hypothesis,
    Kind,
    Outcome,
    Role,
    Step,
    Verdict,
)

_HOLDS = Decision(Outcome.HOLDS)
_AS_PREMISE = {
    Verdict.PROVED: Outcome.HOLDS,
    Verdict.REPAIRED: Outcome.HOLDS,
    Verdict.CHECKED: Outcome.UNDECIDED,
}
_SMALL_BUDGET = DEFAULT_BUDGET // 10
"""The budget for finding fault with what is only assumed."""


class Checked(NamedTuple):
    """A line with what it states, the keys of the lines that it used, and what became of it."""

    line: Line
    statement: Any
    used: list[object]
    decision: Decision
    premise: Claim | None = None


class Chain:
    """The lines of one derivation, checked in order. `lookup` gives another claim."""

    def __init__(self, derivation: Derivation, lookup: Callable[[Any], Claim]) -> None:
        self.derivation, self.lookup = derivation, lookup
        self.quantities = set(derivation._quantities)
        self.borrowed: dict[Any, object] = {}
        """For each quantity in a conclusion that was used: the claim, and the terms put in it."""
        self.done: dict[object, Checked] = {}

    def claim(self) -> Claim:
        """The whole derivation, checked."""
        lines = self.derivation._lines
        hypotheses = [line for line in lines if line.kind is None]
        # This raises at a contradiction. Those about sequences are sought where a step uses them.
        plain = [
            line.statement for line in hypotheses if not line.statement.has(*UNKNOWN_FUNCTIONS)
        ]
        if plain:
            decide(sp.false, plain, _SMALL_BUDGET)
        labels = {line.key: f"H{number}" for number, line in enumerate(hypotheses, 1)}
        labels |= {line.key: str(number) for number, line in enumerate(lines[len(labels) :], 1)}
        for line in lines:
            with within(f"Step {labels[line.key]}"):
                self.add(line)
        needed = self.needed()
        steps = [each for each in self.done.values() if each.line.kind is not None]
        return Claim(
            self.derivation.id,
            self.derivation.title,
            self.derivation.statement,
            tuple(_step(each, each.line.key in needed, labels) for each in steps),
            hypotheses=tuple(line.statement for line in hypotheses),
            conclusion=next((x.statement for x in lines if x.kind is Kind.CONCLUSION), None),
            for_all=self.derivation.for_all,
            given=tuple(Hypothesis(line.text, *written(line.statement)) for line in hypotheses),
            quantities=frozenset(self.quantities),
            premises=tuple(x.premise for x in steps if x.premise and x.line.key in needed),
        )

    def needed(self) -> set[object]:
        """The keys of the conclusion, of the corrections, and of all that they rest on."""
        keys: set[object] = set()
        for key, (line, _, used, _, _) in reversed(self.done.items()):
            if key in keys or line.kind is Kind.CONCLUSION or line.role is Role.CORRECTION:
                keys |= {key, *used}
        return keys

    def add(self, line: Line) -> Checked:
        """Check the next line."""
        used = [fact.key for fact in line.using if fact.key in self.done]
        if line.kind is None:
            checked = Checked(line, line.statement, [], _HOLDS)
        elif line.kind in PROSE:
            checked = self._prose(line)
        elif line.kind is Kind.CLAIM:
            checked = self._use(line, used)
        else:
            checked = Checked(line, line.statement, used, self._decided(line))
        self.done[line.key] = checked
        return checked

    def _premises(self, facts: Sequence[Fact]) -> list[Any]:
        premises = []
        for fact in facts:
            if fact.key in self.done:
                statement = self.done[fact.key].statement
                for terms in fact.instances:
                    statement = instance(statement, dict(terms))
                premises.append(statement)
        return [premise for premise in premises if premise is not sp.true]

    def _decided(self, line: Line) -> Decision:
        statement, premises = line.statement, self._premises(line.using)
        if line.kind is Kind.EXACT:
            return _evaluated(statement, line.terms)
        if line.kind is Kind.INDUCTION:
            k, zero = line.subject, sp.S.Zero
            at_zero = [instance(premise, {k: zero}) for premise in premises]
            base = decide(replaced(statement, {k: zero}), at_zero)
            if not base:
                return _about(f"The base, {k} = 0", base)
            step = decide(sp.Implies(statement, replaced(statement, {k: k + 1})), premises)
            return _about(f"The step from {k} to {k} + 1", step)
        if line.kind is Kind.CONCLUSION:
            prose = [each.statement for each in self.done.values() if each.line.kind in PROSE]
            if _parts(statement) <= set().union(*map(_parts, prose)):
                return Decision(Outcome.UNDECIDED, reason="Prose states all of the conclusion.")
        return decide(statement, premises)

    def _prose(self, line: Line) -> Checked:
        """Prose joins checked steps. It stands if they state what it needs, and it is not false."""
        assert line.kind is not None
        stated = {part: key for key, each in self.done.items() for part in _parts(each.statement)}
        needs = [part for need in line.needs for part in sp.And.make_args(need)]
        used = [stated[need] for need in needs if need in stated and need is not sp.true]
        decision = Decision(Outcome(line.kind.value))
        if missing := [need for need in needs if need not in stated and need is not sp.true]:
            reason = f"It needs this, which no earlier step states: {written(missing[0])[0]}"
            decision = Decision(Outcome.UNDECIDED, reason=reason)
        elif all(self.done[key].line.kind is None for key in used):
            decision = Decision(Outcome.UNDECIDED, reason="It is prose, and needs no checked step.")
        hypotheses = [each.statement for each in self.done.values() if each.line.kind is None]
        assumed = _linked_to(line.statement, hypotheses)
        everything = sp.Tuple(line.statement, *assumed)
        is_open = everything.has(*UNKNOWN_FUNCTIONS, *self.quantities) or any(
            hypothesis.has(*self.derivation.for_all) for hypothesis in assumed
        )
        if not is_open:
            attempt = decide(line.statement, assumed, _SMALL_BUDGET)
            decision = attempt if attempt.outcome is Outcome.FAILS else decision
        return Checked(line, line.statement, used, decision)

    def _use(self, line: Line, used: list[object]) -> Checked:
        other = self.lookup(line.subject)
        verdict = f"The verdict of {other.id} is {other.verdict}."
        decision = Decision(_AS_PREMISE.get(other.verdict, Outcome.FAILS), reason=verdict)
        if other.conclusion is None:
            return Checked(line, sp.true, used, decision, other)
        self._require_no_clash(other, line)
        self._borrow_quantities(other, line)
        ours = {each.statement: key for key, each in self.done.items() if each.line.kind is None}
        if decision:
            decision, premises = _HOLDS, self._premises(line.using)
            for name, duty in _duties(other, line.terms):
                if duty in ours:
                    used.append(ours[duty])
                elif duty is not sp.true and not (decision := _about(name, decide(duty, premises))):
                    break
        return Checked(line, replaced(other.conclusion, line.terms), used, decision, other)

    def _borrow_quantities(self, other: Claim, line: Line) -> None:
        """A quantity is one thing, so it cannot come from two claims or two uses of one."""
        source = (other, dict(line.terms))
        for quantity in sorted(other.quantities & other.conclusion.free_symbols, key=str):
            if self.borrowed.setdefault(quantity, source) != source:
                raise InputError(
                    f"{quantity} of {other.id} already stands for another quantity, from an "
                    "earlier use. Give one of them another symbol, in a claim of its own."
                )
            self.quantities.add(quantity)

    def _require_no_clash(self, other: Claim, line: Line) -> None:
        """A symbol must play the same part in both claims."""
        for_all = set(self.derivation.for_all)
        assumed = [each.statement for each in self.done.values() if each.line.kind is None]
        theirs = sp.Tuple(*other.hypotheses, other.conclusion)
        if absent := [old for old in line.terms if not theirs.has(old)]:
            raise InputError(f"{other.id} has no {absent[0]} to replace. Use its own symbol.")
        replacing = sp.Tuple(*line.terms.values()).free_symbols | line.terms.keys()
        ours = sp.Tuple(*assumed).free_symbols | for_all | self.derivation._quantities
        varying = sp.Tuple(*other.hypotheses).free_symbols & set(other.for_all)
        for clash, remedy in (
            (varying - for_all, "List it in for_all here too."),
            (replacing & set(other.for_all), "Leave it out of terms, and use `at`."),
            (other.quantities & (ours | line.terms.keys()), "Use another symbol here."),
        ):
            if clash:
                raise InputError(f"{min(clash, key=str)} is not free in {other.id}. {remedy}")


def _linked_to(statement: Any, hypotheses: list[Any]) -> list[Any]:
    """The hypotheses that share a symbol or a function with it, directly or through others."""

    def names(part: Any) -> set[Any]:
        return {*part.free_symbols, *(call.func for call in part.atoms(AppliedUndef))}

    linked = [statement]
    for part in linked:
        linked += [x for x in hypotheses if x not in linked[1:] and names(x) & names(part)]
    return linked[1:]


def _duties(other: Claim, terms: Any) -> Iterator[tuple[str, Any]]:
    """What must be shown before another claim's conclusion may be used."""
    for old, new in terms.items():
        if isinstance(new, sp.Lambda):
            anywhere = tuple(
                sp.Symbol(f"argument {k}", real=True) for k in range(len(new.variables))
            )
            value = old[anywhere] if isinstance(old, sp.IndexedBase) else old(*anywhere)
            yield f"What {old} assumes", fits(new(*anywhere), value)
        else:
            yield f"What {old} assumes", fits(new, old)
    for number, hypothesis in enumerate(other.hypotheses, 1):
        yield f"H{number} of {other.id}", replaced(hypothesis, terms) if terms else hypothesis


def _evaluated(statement: Any, values: Any) -> Decision:
    try:
        allowed = all(points.allows(symbol, number) for symbol, number in values.items())
        if allowed and points.truth(worked_out(statement), values):
            return _HOLDS
    except ArithmeticError as error:
        return Decision(Outcome.UNDECIDED, reason=f"Could not work out {error}.")
    return Decision(Outcome.FAILS, reason=f"The values are {values}." if values else None)


def _parts(statement: Any) -> set[Any]:
    return set(sp.And.make_args(statement))


def _about(subject: str, decision: Decision) -> Decision:
    return decision or Decision(decision.outcome, reason=f"{subject}: {decision.reason}")


def _step(checked: Checked, needed: bool, labels: dict[object, str]) -> Step:
    line, decision = checked.line, checked.decision
    assert line.kind is not None
    return Step(
        line.kind,
        f"{checked.premise.id}: {line.text}" if checked.premise else line.text,
        decision.outcome,
        line.role if needed else Role.EXTRA,
        *written(checked.statement),
        uses=tuple(label for key, label in labels.items() if key in checked.used),
        reason=decision.reason,
    )
