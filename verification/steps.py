"""The checked steps of a derivation, and the verdict that follows from them."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any


class Kind(enum.StrEnum):
    """What sort of evidence a step is."""

    IDENTITY = "identity"
    INEQUALITY = "inequality"
    INDUCTION = "induction"
    EXACT = "exact"
    CLAIM = "claim"
    """Another claim, which is derived in the same run."""
    CITED = "cited"
    """A named textbook theorem. No program checks that it gives the step's statement."""
    ARGUED = "argued"
    """An argument in words, which no program checks either."""
    CONCLUSION = "conclusion"
    SAMPLING = "sampling"


class Outcome(enum.StrEnum):
    """What became of a step."""

    HOLDS = "holds"
    FAILS = "fails"
    UNDECIDED = "undecided"
    CITED = "cited"
    ARGUED = "argued"
    NOT_RUN = "not-run"


class Role(enum.StrEnum):
    """What a step does for its claim."""

    PROOF = "proof"
    CORRECTION = "correction"
    """It shows a fault in the printed text, which the other steps mend."""
    COUNTER_EXAMPLE = "counter-example"
    EXTRA = "extra"
    """The conclusion does not rest on it."""


class Verdict(enum.StrEnum):
    """What the steps together show."""

    PROVED = "proved"
    CHECKED = "checked"
    REPAIRED = "repaired"
    REFUTED = "refuted"
    FAILED = "failed"


PROSE = (Kind.CITED, Kind.ARGUED)
STANDING = (Outcome.HOLDS, Outcome.CITED, Outcome.ARGUED)
SORTS = {
    "decided": (Kind.IDENTITY, Kind.INEQUALITY, Kind.CONCLUSION),
    "induction": (Kind.INDUCTION,),
    "exact": (Kind.EXACT,),
    "cited": (Kind.CITED,),
    "argued": (Kind.ARGUED,),
}
"""The sorts of step that a verdict counts."""


@dataclass(frozen=True)
class Step:
    """One step. `formula` and `latex` hold what it states, if that is a formula."""

    kind: Kind
    text: str
    outcome: Outcome
    role: Role = Role.PROOF
    formula: str | None = None
    latex: str | None = None
    uses: tuple[str, ...] = ()
    """Hypotheses, as "H1", and earlier steps, as "1"."""
    reason: str | None = None
    """Why it does not hold."""

    def to_dict(self) -> dict[str, Any]:
        """The step as strict JSON holds it."""
        texts = {key: value and str(value) for key, value in vars(self).items()}
        return texts | {"uses": list(self.uses)}


@dataclass(frozen=True)
class Hypothesis:
    """A hypothesis as it is shown. One that only names a quantity has no formula."""

    text: str
    formula: str | None
    latex: str | None


@dataclass(frozen=True)
class Claim:
    """A statement and its checked derivation."""

    id: str
    title: str
    statement: str
    steps: tuple[Step, ...]
    hypotheses: tuple[Any, ...] = ()
    """In SymPy, as `conclusion` is. Both hold for all values of the symbols in `for_all`."""
    conclusion: Any = None
    for_all: tuple[Any, ...] = ()
    given: tuple[Hypothesis, ...] = field(default=(), repr=False)
    quantities: frozenset[Any] = field(default=frozenset(), repr=False)
    """The symbols that stand for one thing, which words or exact arithmetic define."""
    premises: tuple["Claim", ...] = field(default=(), repr=False)
    """The claims that the conclusion rests on directly."""

    @property
    def verdict(self) -> Verdict:
        """Computed from the steps, and from nothing else."""
        return verdict_of(self.steps)

    @property
    def rests_on(self) -> dict[str, int]:
        """How many steps of each sort the verdict needs, those of the claims it uses included."""
        claims = [self]
        for claim in claims:
            claims += [premise for premise in claim.premises if premise not in claims]
        kinds = [s.kind for claim in claims for s in claim.steps if s.role is not Role.EXTRA]
        return {sort: sum(map(kinds.count, counted)) for sort, counted in SORTS.items()}

    def to_dict(self) -> dict[str, Any]:
        """The claim as strict JSON holds it."""
        return {
            "id": self.id,
            "verdict": self.verdict.value,
            "title": self.title,
            "statement": self.statement,
            "rests_on": self.rests_on,
            "for_all": list(map(str, self.for_all)),
            "hypotheses": [dict(vars(hypothesis)) for hypothesis in self.given],
            "steps": [step.to_dict() for step in self.steps],
        }


def verdict_of(steps: Sequence[Step]) -> Verdict:
    """Any failure fails the claim. Short of that, extra steps neither raise nor lower it."""
    if any(step.outcome is Outcome.FAILS for step in steps):
        return Verdict.FAILED
    needed = [step for step in steps if step.role is not Role.EXTRA]
    concluded = any(step.kind is Kind.CONCLUSION for step in needed)
    if not concluded or any(step.outcome not in STANDING for step in needed):
        return Verdict.CHECKED
    roles = {step.role for step in needed}
    if Role.COUNTER_EXAMPLE in roles:
        return Verdict.REFUTED
    return Verdict.REPAIRED if Role.CORRECTION in roles else Verdict.PROVED
