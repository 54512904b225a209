"""Check a derivation: each step from just what it uses, and the conclusion from the steps."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from relaylife.formulations.errors import InputError, first_few, within
from relaylife.verification.derivation import Derivation, Fact, Line
from relaylife.verification.printing import domains, written
from relaylife.verification.prover import points
from relaylife.verification.prover.instances import (
    contradiction,
    counter_example,
    witness,
)
from relaylife.verification.prover.points import Point
from relaylife.verification.prover.rules import derive
from relaylife.verification.prover.search import DEFAULT_BUDGET, ContradictionError, Decision
from relaylife.verification.prover.statements import (
    fits_everywhere,
    instance,
    replaced,
    worked_out,
)
from relaylife.verification.steps import (
    PROSE,
    STANDING,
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
    Verdict.ARGUED: Outcome.ARGUED,
    Verdict.CHECKED: Outcome.UNDECIDED,
}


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
        self.clashing: set[object] = set()
        """The keys of the lines from which sound steps have led to a contradiction."""

    def claim(self) -> Claim:
        """The whole derivation, checked."""
        lines = self.derivation._lines
        hypotheses = [line for line in lines if line.kind is None]
        labels = {line.key: f"H{number}" for number, line in enumerate(hypotheses, 1)}
        labels |= {line.key: str(number) for number, line in enumerate(lines[len(labels) :], 1)}
        for line in lines:
            with within(f"Step {labels[line.key]}"):
                self.add(line)
        found = self._witness({labels[line.key]: line for line in hypotheses})
        ends = (x for x in lines if x.kind is Kind.CONCLUSION or x.role is Role.CORRECTION)
        needed = self._resting_on({line.key for line in ends})
        steps = [each for each in self.done.values() if each.line.kind is not None]
        return Claim(
            self.derivation.id,
            self.derivation.title,
            self.derivation.statement,
            tuple(_step(each, each.line.key in needed, labels) for each in steps),
            hypotheses=tuple(line.statement for line in hypotheses),
            conclusion=next((x.statement for x in lines if x.kind is Kind.CONCLUSION), None),
            for_all=self.derivation.for_all,
            witness=None if isinstance(found, str) else dict(found),
            why_no_witness=found if isinstance(found, str) else "",
            domains=domains(
                [each.statement for each in self.done.values()], self.derivation.for_all
            ),
            given=tuple(_shown_hypotheses(lines, labels)),
            quantities=frozenset(self.quantities),
            premises=tuple(x.premise for x in steps if x.premise and x.line.key in needed),
        )

    def _resting_on(self, keys: set[object]) -> set[object]:
        """These keys, and those of all the lines that they rest on."""
        for key, each in reversed(self.done.items()):
            keys = keys.union(each.used) if key in keys else keys
        return keys

    def _witness(self, hypotheses: dict[str, Line]) -> Point | str:
        """Values that meet the hypotheses, or why there are none. A contradiction is an error."""
        statements = {label: line.statement for label, line in hypotheses.items()}
        for_all, given = self.derivation.for_all, self.derivation._witness
        everything = sp.Tuple(*(each.statement for each in self.done.values()))
        if absent := [old for old in given if not everything.has(old)]:
            raise InputError(f"It has no {absent[0]} for a witness to fix. Use its own symbol.")
        labels = [label for label, line in hypotheses.items() if line.key in self.clashing]
        if not self.clashing:
            # Hypotheses that repeat another claim's are often met by that claim's witness.
            others = [
                {
                    x: y
                    for x, y in each.premise.witness.items()
                    if everything.has(x) and x not in for_all
                }
                for each in self.done.values()
                if each.premise and each.premise.witness
            ]
            for values in [given] if given else [*others, {}]:
                if not isinstance(found := witness(statements, for_all, values), str):
                    return found
        if not (labels := contradiction(statements, for_all) or labels) and not self.clashing:
            return found
        formulas = (f"{x} ({written(statements[x])[0] or statements[x]})" for x in labels)
        varying = sp.Tuple(*(statements[x] for x in labels)).free_symbols & set(for_all)
        raise InputError(
            f"The hypotheses are contradictory: no values meet {', '.join(formulas)} and what the "
            "symbols assume. "
            + (
                f"Each holds for every {first_few(sorted(varying, key=str))}. Add a guard, as in "
                "Implies(i <= n, ...), or take a symbol that is fixed out of for_all."
                if varying
                else "Correct one of them, and write an equation with sympy.Eq."
            )
        )

    def add(self, line: Line) -> Checked:
        """Check the next line."""
        used = [fact.key for fact in line.using if fact.key in self.done]
        try:
            if line.kind is None:
                checked = Checked(line, line.statement, [], _HOLDS)
            elif line.kind is Kind.CLAIM:
                checked = self._use(line, used)
            elif line.kind in PROSE:
                checked = self._tried(self._prose(line, used))
            else:
                checked = self._tried(Checked(line, line.statement, used, self._decided(line)))
        except ContradictionError:
            keys = self._resting_on(set(used))
            if all(self.done[key].decision for key in keys):
                self.clashing = self.clashing or keys
            decision = Decision(Outcome.FAILS, reason="What it uses is contradictory.")
            checked = Checked(line, line.statement, used, decision)
        self.done[line.key] = checked
        return checked

    def _tried(self, checked: Checked) -> Checked:
        """A step that is not decided fails if a small instance meets the hypotheses and not it."""
        if checked.decision.outcome in (Outcome.HOLDS, Outcome.FAILS):
            return checked
        lines = [each.line for each in self.done.values()]
        numbers = {x: y for line in lines if line.kind is Kind.EXACT for x, y in line.terms.items()}
        hypotheses = [line.statement for line in lines if line.kind is None]
        hypotheses += [sp.Eq(symbol, number) for symbol, number in numbers.items()]
        for part in sp.ordered(_parts(checked.statement)):
            assumed = _linked_to(part, hypotheses, self.derivation.for_all)
            # Only words say what the other quantities are, so no instance can give them values.
            if not sp.Tuple(part, *assumed).has(*self.quantities - numbers.keys()):
                found = counter_example(part, (), assumed, self.derivation.for_all)
                if found is not None:
                    return checked._replace(decision=found)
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
            base = _follows(replaced(statement, {k: zero}), at_zero)
            if not base:
                return _about(f"The base, {k} = 0", base)
            step = _follows(sp.Implies(statement, replaced(statement, {k: k + 1})), premises)
            return _about(f"The step from {k} to {k} + 1", step)
        if line.kind is Kind.RULE:
            return _about("Its conditions", _follows(sp.And(*line.needs), premises))
        if line.kind is Kind.CONCLUSION:
            prose = [each.statement for each in self.done.values() if each.line.kind in PROSE]
            if _parts(statement) <= set().union(*map(_parts, prose)):
                return Decision(Outcome.UNDECIDED, reason="Prose states all of the conclusion.")
        return _follows(statement, premises)

    def _prose(self, line: Line, used: list[object]) -> Checked:
        """Prose joins checked steps. It stands if they state what it needs."""
        assert line.kind is not None
        stated = {part: key for key, each in self.done.items() for part in _parts(each.statement)}
        needs = [part for need in line.needs for part in sp.And.make_args(need)]
        used += [stated[need] for need in needs if need in stated and need is not sp.true]
        decision = Decision(Outcome(line.kind.value))
        if missing := [need for need in needs if need not in stated and need is not sp.true]:
            reason = f"It needs this, which no earlier step states: {written(missing[0])[0]}"
            decision = Decision(Outcome.UNDECIDED, reason=reason)
        elif all(self.done[key].line.kind is None for key in used):
            decision = Decision(Outcome.UNDECIDED, reason="It is prose, and needs no checked step.")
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
        if decision.outcome in STANDING:
            decision, premises = Decision(decision.outcome), self._premises(line.using)
            for name, duty in _duties(other, line.terms):
                if duty in ours:
                    used.append(ours[duty])
                elif duty is not sp.true and not (met := _about(name, _follows(duty, premises))):
                    decision = met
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


def _shown_hypotheses(lines: list[Line], labels: dict[object, str]) -> Iterator[Hypothesis]:
    """The hypotheses, and the numbers of each exact step, which limit the conclusion too."""
    for line in lines:
        if line.kind is None:
            yield Hypothesis(line.text, *written(line.statement))
        elif line.kind is Kind.EXACT and line.terms:
            values = sp.And(*(sp.Eq(*pair, evaluate=False) for pair in line.terms.items()))
            text = f"These symbols stand for the numbers of step {labels[line.key]}."
            yield Hypothesis(text, *written(values))


def _follows(goal: Any, premises: list[Any]) -> Decision:
    return derive(goal, premises, DEFAULT_BUDGET)


def _linked_to(statement: Any, hypotheses: list[Any], for_all: Sequence[Any]) -> list[Any]:
    """The hypotheses that share a fixed symbol or function with it, directly or through others."""

    def names(part: Any) -> set[Any]:
        calls = (call.func for call in part.atoms(AppliedUndef))
        return {*part.free_symbols, *calls} - set(for_all)

    linked = [statement]
    for part in linked:
        linked += [x for x in hypotheses if x not in linked[1:] and names(x) & names(part)]
    return linked[1:]


def _duties(other: Claim, terms: Any) -> Iterator[tuple[str, Any]]:
    """What must be shown before another claim's conclusion may be used."""
    for old, new in terms.items():
        yield f"What {old} assumes", fits_everywhere(new, old)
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
