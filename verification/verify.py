"""`verify`: derive the claims, each after those that it rests on."""

import importlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from relaylife.formulations.errors import InputError, choice, is_interrupt, shown, within
from relaylife.formulations.tabular import Columns, Tabular, by_column
from relaylife.verification import layout
from relaylife.verification.chain import Chain
from relaylife.verification.derivation import Derivation, Trial
from relaylife.verification.prover.statements import refuse_assumptions
from relaylife.verification.steps import Claim, Kind, Outcome, Role, Step, Verdict

IDS = (
    "theorem-2",
    "lemma-4",
    "lemma-6",
    "lemma-7",
    "lemma-8",
    "theorem-9",
    "lemma-10",
    "theorem-11",
    "theorem-12",
    "conjecture-13",
    "conjecture-14",
    "convexity",
    "np-hard-swapping",
    "np-hard-ordered",
    "errata",
)
_DERIVED_WITHIN = {"lemma-1": "theorem-2", "corollary-3": "theorem-2", "corollary-5": "lemma-4"}


@dataclass(frozen=True)
class Verification(Tabular):
    """The claims that `verify` was asked for. It is false if any has failed or is only `checked`.

    Example:
        >>> print(verify("lemma-6").to_text())
        lemma-6: In an optimal plan the transmitter dies last
        ...
        Verdict: refuted
    """

    claims: tuple[Claim, ...]

    def __bool__(self) -> bool:
        return all(claim.verdict not in (Verdict.FAILED, Verdict.CHECKED) for claim in self.claims)

    def to_text(self) -> str:
        """Each derivation: its symbols, hypotheses, steps, witness and verdict."""
        return "\n\n".join(map(layout.as_text, self.claims))

    def to_latex(self) -> str:
        """The same, to paste into a document that loads amsmath."""
        return "\n\n".join(map(layout.as_latex, self.claims))

    def to_dict(self) -> dict[str, Any]:
        """The claims as strict JSON holds them."""
        return {"claims": [claim.to_dict() for claim in self.claims]}

    def _columns(self) -> Columns:
        return by_column(
            [{"claim": c.id, "verdict": c.verdict.value} | c.rests_on for c in self.claims]
        )

    def _caption(self) -> list[str]:
        return ["The steps that each verdict rests on. No program checks cited or argued ones."]

    def __repr__(self) -> str:
        return f"Verification({', '.join(f'{c.id}: {c.verdict}' for c in self.claims)})"


def verify(
    ids: str | Derivation | Iterable[str | Derivation] | None = None,
    *,
    progress: Callable[[str, float | None], None] | None = None,
) -> Verification:
    """Derive the paper's claims, and try them against the solvers. All sampling is seeded.

    Args:
        ids: One claim or several: an id, such as "lemma-7", or a `theory.Derivation` of your own.
            By default, all that have an id.
        progress: Called before each claim, with its name and the share done.

    Returns:
        The `claims`, each with its steps and its verdict. It is false if one of them has failed
        or is unfinished. `to_text` and `to_latex` write the derivations out.

    Example:
        >>> verify("lemma-6")
        Verification(lemma-6: refuted)
    """
    if not isinstance(ids, Iterable | Derivation | None):
        raise InputError(f"Expected claim ids, not {shown(ids)}. Choose from: {', '.join(IDS)}.")
    asked = [ids] if isinstance(ids, str | Derivation) else list(() if ids is None else ids)
    wanted = list(dict.fromkeys(map(_known, asked))) or IDS
    refuse_assumptions()
    run, claims = _Run(), []
    for index, each in enumerate(wanted):
        if progress is not None:
            progress(f"Verifying {each if isinstance(each, str) else each.id}", index / len(wanted))
        claims.append(run.claim(each))
    return Verification(tuple(claims))


def _known(name: object) -> str | Derivation:
    """The id, which may also be spelt as the paper does: "Lemma 7"."""
    if isinstance(name, Derivation):
        return name
    spelt = "-".join(name.lower().replace("_", " ").split()) if isinstance(name, str) else ""
    spelt = _DERIVED_WITHIN.get(spelt, spelt)
    return choice(spelt if spelt in IDS else name, IDS, "claim")


def derivation_of(name: str) -> Derivation:
    """One of our own claims, as it is written down."""
    module = importlib.import_module(f"{__package__}.claims.{name.replace('-', '_')}")
    derivation = Derivation(name, module.TITLE, module.STATEMENT, for_all=module.FOR_ALL)
    module.derive(derivation)
    return derivation


class _Run:
    """Each claim is checked once, however many others use it."""

    def __init__(self) -> None:
        self.done: dict[str | Derivation, Claim | None] = {}

    def claim(self, asked: object) -> Claim:
        if (name := _known(asked)) not in self.done:
            self.done[name] = None
            self.done[name] = self._ours(name) if isinstance(name, str) else self._checked(name)
        if (claim := self.done[name]) is None:
            raise InputError(f"{name} rests on itself.")
        return claim

    def _checked(self, derivation: Derivation) -> Claim:
        with within(f"Claim {shown(derivation.id)}"):
            claim = Chain(derivation, self.claim).claim()
        samples = (step for trial in derivation._trials for step in _sampled(trial))
        return replace(claim, steps=(*claim.steps, *samples))

    def _ours(self, name: str) -> Claim:
        try:
            return replace(self._checked(derivation_of(name)), is_ours=True)
        except Exception as error:
            return Claim(name, "", "", (_broke_off(error, Kind.EXACT),))


def _sampled(trial: Trial) -> Iterator[Step]:
    try:
        for text, held in trial():
            outcome = Outcome.NOT_RUN if held is None else Outcome.HOLDS if held else Outcome.FAILS
            yield Step(Kind.SAMPLING, str(text), outcome, Role.EXTRA)
    except Exception as error:
        yield _broke_off(error, Kind.SAMPLING)


def _broke_off(error: Exception, kind: Kind) -> Step:
    """A derivation that breaks off has failed, and the other claims still get their turn."""
    if is_interrupt(error):
        raise error
    return Step(kind, f"The derivation broke off: {error!r}", Outcome.FAILS)
