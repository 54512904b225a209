"""A section of the paper as a study with claims, and the rules by which a claim is judged."""

import importlib.util
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from relaylife.studies.paper.results import Results, Row, Unmeasured
from relaylife.studies.sweep.axes import FIXED_STARTS

AGREES, PARTLY, DISAGREES, UNTESTED = "agrees", "partly", "disagrees", "not tested"
CLOSE, EQUAL, ROUGHLY = 0.01, 1e-6, 1.5
RULES = (
    f"A lifetime is as good as another if it is at most {CLOSE:.0%} shorter, and longer if it "
    f"exceeds it by more than a relative {EQUAL:g}. A figure agrees if it is within a factor of "
    f"{ROUGHLY:g} of the paper's. A claim agrees if it holds in every setting, and partly if it "
    "holds in half of them, or in all that share one start. A claim of always or never falls "
    "with one exception."
)

Judgement = tuple[str, str]
"""The verdict, and what was measured."""
STARTS = list(FIXED_STARTS)
HAS_IPOPT = importlib.util.find_spec("cyipopt") is not None
NLP = "ipopt" if HAS_IPOPT else "search"
"""What stands for the paper's NLPalgo, which was MATLAB's fmincon."""


def as_good(share: float) -> bool:
    """Whether a ratio of lifetimes is near 1, or above."""
    return share >= 1 - CLOSE


def longer(share: float) -> bool:
    """Whether a ratio of lifetimes is above 1 by more than the solvers' tolerance."""
    return share > 1 + EQUAL


def near(measured: float, printed: float) -> bool:
    """Whether a figure is roughly the paper's."""
    return printed / ROUGHLY <= measured <= printed * ROUGHLY


def verdict(holds: bool) -> str:
    """For a claim that is simply true or false."""
    return AGREES if holds else DISAGREES


def tally(
    measures: Sequence[tuple[Row, float]],
    test: Callable[[float], bool],
    what: str = "The ratio of lifetimes",
    *,
    always: bool = False,
    style: str = ".3f",
) -> Judgement:
    """Judge a claim by `RULES`. It holds in each setting whose measured number passes `test`.

    `what` names the number, and `style` formats it. `always` marks a claim of always or never.
    """
    held = sum(test(value) for _, value in measures)
    text = f"Holds in {held} of {len(measures)} settings"
    groups = {
        start: [test(value) for row, value in measures if row["start"] == start]
        for start in dict.fromkeys(row["start"] for row, _ in measures)
    }
    if 0 < held < len(measures) and len(groups) > 1:
        names = [start if isinstance(start, str) else "scattered" for start in groups]
        counts = (f"{n} {sum(g)}/{len(g)}" for n, g in zip(names, groups.values(), strict=True))
        text += f" ({', '.join(counts)})"
    values = [value for _, value in measures]
    low, high = (f"{value:{style}}" for value in (min(values), max(values)))
    text += f". {what} is {low}." if low == high else f". {what} runs from {low} to {high}."
    if held == len(measures):
        return AGREES, text
    partly = 2 * held >= len(measures) or any(map(all, groups.values()))
    return PARTLY if partly and not always else DISAGREES, text


class Size(NamedTuple):
    """How much to run."""

    samples: int
    """For the Monte Carlo section."""
    full: bool
    """Whether to run the finer sweeps."""


class Finding(NamedTuple):
    """The paper's statement beside what was measured."""

    paper: str
    verdict: str
    measured: str


@dataclass(frozen=True)
class Section:
    """One section of the paper: a study, and what the paper says that it shows."""

    number: str
    title: str
    setting: str
    spec: Callable[[Size], dict[str, Any]]
    claims: Mapping[str, Callable[[Results], Judgement]]

    def judge(self, results: Results) -> list[Finding]:
        """Put each claim to the test."""
        findings = []
        for statement, test in self.claims.items():
            try:
                findings.append(Finding(statement, *test(results)))
            except Unmeasured as cause:
                findings.append(Finding(statement, UNTESTED, str(cause)))
        return findings
