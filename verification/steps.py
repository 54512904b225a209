"""The checked steps of a derivation, and the verdict that follows from them."""

import enum
from dataclasses import dataclass, field
from typing import Any


class Kind(enum.StrEnum):
    """What sort of evidence a step is.

    Example:
        >>> verify("lemma-6").claims[0].steps[1].kind
        <Kind.EXACT: 'exact'>
    """

    IDENTITY = "identity"
    INEQUALITY = "inequality"
    INDUCTION = "induction"
    RULE = "rule"
    """A classical result whose statement we build, and whose conditions are decided."""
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
    """What became of a statement or a step.

    Example:
        >>> prove(theory.d**2 + 1 > theory.d).outcome
        <Outcome.HOLDS: 'holds'>
    """

    HOLDS = "holds"
    FAILS = "fails"
    UNDECIDED = "undecided"
    CITED = "cited"
    ARGUED = "argued"
    NOT_RUN = "not-run"


class Role(enum.StrEnum):
    """What a step does for its claim.

    Example:
        >>> verify("lemma-6").claims[0].steps[1].role
        <Role.COUNTER_EXAMPLE: 'counter-example'>
    """

    PROOF = "proof"
    CORRECTION = "correction"
    """It shows a fault in the printed text, which the other steps mend."""
    COUNTER_EXAMPLE = "counter-example"
    EXTRA = "extra"
    """The conclusion does not rest on it."""


class Verdict(enum.StrEnum):
    """What the steps of a claim together show.

    Example:
        >>> verify("lemma-6").claims[0].verdict
        <Verdict.REFUTED: 'refuted'>
    """

    PROVED = "proved"
    ARGUED = "argued"
    """It rests on words, which no program checks."""
    CHECKED = "checked"
    REPAIRED = "repaired"
    REFUTED = "refuted"
    FAILED = "failed"


PROSE = (Kind.CITED, Kind.ARGUED)
STANDING = (Outcome.HOLDS, Outcome.CITED, Outcome.ARGUED)
SORTS = {
    "decided": (Kind.IDENTITY, Kind.INEQUALITY, Kind.RULE, Kind.CONCLUSION),
    "induction": (Kind.INDUCTION,),
    "exact": (Kind.EXACT,),
    "cited": (Kind.CITED,),
    "argued": (Kind.ARGUED,),
}
"""The sorts of step that a verdict counts."""


@dataclass(frozen=True)
class Step:
    """One checked step. `formula` and `latex` hold what it states, if that is a formula.

    Example:
        >>> step = verify("lemma-6").claims[0].steps[0]
        >>> step.formula, str(step.outcome), step.uses
        ('T ≤ 16', 'holds', ('H1', 'H2'))
    """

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
    """A hypothesis as it is shown. One that only names a quantity has no formula.

    Example:
        >>> verify("lemma-7").claims[0].given[0].formula
        'α ≥ 1'
    """

    text: str
    formula: str | None
    latex: str | None


@dataclass(frozen=True)
class Claim:
    """A statement and its checked derivation.

    Example:
        >>> (claim,) = verify("lemma-7").claims
        >>> str(claim.verdict), claim.rests_on["argued"], claim.witness[theory.n]
        ('repaired', 0, 1)
    """

    id: str
    title: str
    statement: str
    steps: tuple[Step, ...]
    hypotheses: tuple[Any, ...] = ()
    """In SymPy, as `conclusion` is. Both hold for all values of the symbols in `for_all`."""
    conclusion: Any = None
    for_all: tuple[Any, ...] = ()
    witness: dict[Any, Any] | None = field(default=None, hash=False)
    """Exact values that meet the hypotheses, if any were found."""
    why_no_witness: str = field(default="", repr=False)
    domains: dict[str, tuple[Any, ...]] = field(default_factory=dict, repr=False, hash=False)
    """The symbols, sequences and functions, by the words for the values that they take."""
    is_ours: bool = field(default=False, repr=False)
    """Our own texts write subscripts and powers as x_i and d^α. A user's text is only text."""
    given: tuple[Hypothesis, ...] = field(default=(), repr=False)
    quantities: frozenset[Any] = field(default=frozenset(), repr=False)
    """The symbols that stand for one thing, which words or exact arithmetic define."""
    premises: tuple["Claim", ...] = field(default=(), repr=False)
    """The claims that the conclusion rests on directly."""

    @property
    def verdict(self) -> Verdict:
        """Any failure fails the claim. Short of that, extra steps neither raise nor lower it."""
        if any(step.outcome is Outcome.FAILS for step in self.steps):
            return Verdict.FAILED
        if self._unfinished() is not None:
            return Verdict.CHECKED
        if self._steps_that_are(Outcome.CITED, Outcome.ARGUED):
            return Verdict.ARGUED
        roles = {step.role for step in self.steps}
        if Role.COUNTER_EXAMPLE in roles:
            return Verdict.REFUTED
        return Verdict.REPAIRED if Role.CORRECTION in roles else Verdict.PROVED

    @property
    def reason(self) -> str | None:
        """Why the verdict is `checked` or `argued`."""
        if self.verdict is Verdict.ARGUED:
            steps = self._steps_that_are(Outcome.CITED, Outcome.ARGUED)
            return f"It rests on words that no program checks, in {steps}."
        return self._unfinished() if self.verdict is Verdict.CHECKED else None

    def _unfinished(self) -> str | None:
        if not any(step.kind is Kind.CONCLUSION for step in self.steps):
            return "It has no conclusion."
        if steps := self._steps_that_are(Outcome.UNDECIDED):
            return f"The prover could not decide {steps}."
        return self.why_no_witness if self.witness is None else None

    def _steps_that_are(self, *outcomes: Outcome) -> str:
        """The needed steps with these outcomes, as "steps 2, 5". It is empty if there are none."""
        needed = (pair for pair in enumerate(self.steps, 1) if pair[1].role is not Role.EXTRA)
        numbers = [str(number) for number, step in needed if step.outcome in outcomes]
        return f"step{'s' * (len(numbers) > 1)} {', '.join(numbers)}" if numbers else ""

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
            "reason": self.reason,
            "title": self.title,
            "statement": self.statement,
            "rests_on": self.rests_on,
            "domains": {words: list(map(str, names)) for words, names in self.domains.items()},
            "witness": self.witness and {str(x): str(value) for x, value in self.witness.items()},
            "for_all": list(map(str, self.for_all)),
            "hypotheses": [dict(vars(hypothesis)) for hypothesis in self.given],
            "steps": [step.to_dict() for step in self.steps],
        }
