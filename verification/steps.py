"""The steps of a derivation, and the verdict that follows from them."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any


class Kind(enum.StrEnum):
    """What sort of evidence a step is."""

    IDENTITY = "identity"
    INEQUALITY = "inequality"
    EXACT = "exact"
    CITED = "cited"
    """A textbook fact, and the words that apply it. No program checks these."""
    CLAIM = "claim"
    """Another claim, which is derived in the same run."""
    SAMPLING = "sampling"


class Outcome(enum.StrEnum):
    """What became of a step."""

    HOLDS = "holds"
    FAILS = "fails"
    UNDECIDED = "undecided"
    CITED = "cited"
    NOT_RUN = "not-run"


class Role(enum.StrEnum):
    """What a step does for its claim."""

    PROOF = "proof"
    CORRECTION = "correction"
    """It shows a fault in the printed text, which the other steps mend."""
    COUNTER_EXAMPLE = "counter-example"
    EXTRA = "extra"


class Verdict(enum.StrEnum):
    """What the steps together show."""

    PROVED = "proved"
    CHECKED = "checked"
    REPAIRED = "repaired"
    REFUTED = "refuted"
    FAILED = "failed"


@dataclass(frozen=True)
class Step:
    """One step. `formula` and `latex` hold the same relation, for the symbolic kinds."""

    kind: Kind
    text: str
    outcome: Outcome
    role: Role = Role.PROOF
    formula: str | None = None
    latex: str | None = None


@dataclass(frozen=True)
class Claim:
    """A statement and its derivation."""

    id: str
    title: str
    statement: str
    steps: tuple[Step, ...]

    @property
    def verdict(self) -> Verdict:
        """Computed from the steps, and from nothing else."""
        return verdict_of(self.steps)

    def to_dict(self) -> dict[str, Any]:
        """The claim as strict JSON holds it."""
        steps = [{key: value and str(value) for key, value in vars(s).items()} for s in self.steps]
        return {"id": self.id, "verdict": self.verdict.value} | vars(self) | {"steps": steps}


def verdict_of(steps: Sequence[Step]) -> Verdict:
    """Any failure fails the claim. Short of that, extra steps neither raise nor lower it."""
    if any(step.outcome is Outcome.FAILS for step in steps):
        return Verdict.FAILED
    needed = [step for step in steps if step.role is not Role.EXTRA]
    if not needed or any(
        step.kind is Kind.SAMPLING or step.outcome not in (Outcome.HOLDS, Outcome.CITED)
        for step in needed
    ):
        return Verdict.CHECKED
    roles = {step.role for step in needed}
    if Role.COUNTER_EXAMPLE in roles:
        return Verdict.REFUTED
    return Verdict.REPAIRED if Role.CORRECTION in roles else Verdict.PROVED


def exact(text: str, holds: bool, role: Role = Role.PROOF) -> Step:
    """A statement about fractions, with no rounding."""
    return Step(Kind.EXACT, text, Outcome.HOLDS if holds else Outcome.FAILS, role)


def sampled(text: str, holds: bool) -> Step:
    """A trial on examples. It can fail a claim, and never proves one."""
    return replace(exact(text, holds, Role.EXTRA), kind=Kind.SAMPLING)


def cited(fact: str, text: str) -> Step:
    """A textbook fact, and how it applies."""
    return Step(Kind.CITED, f"{fact}: {text}", Outcome.CITED)
