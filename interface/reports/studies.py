"""Studies and the paper's sections as the terminal shows them."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from rich.console import Group, RenderableType
from rich.text import Text

from relaylife.experiments.labels import label, swept
from relaylife.experiments.running import Study
from relaylife.formulations.tabular import MAX_ROWS_SHOWN
from relaylife.quantities.display import figure
from relaylife.reports.layout import facts, grid_of
from relaylife.studies.paper.results import Row
from relaylife.studies.sweep.rows import FAILED

if TYPE_CHECKING:
    from relaylife.experiments.reproduction import Reproduced


def _number(key: str, digits: int) -> Callable[[Row], str]:
    return lambda row: "" if row[key] is None else figure(row[key], digits)


def _count(key: str) -> Callable[[Row], str]:
    return lambda row: f"{row[key]:,}" if row[key] else ""


def _margin(row: Row) -> str:
    return "" if row["ci_high"] is None else f"±{figure(row['ci_high'] - row['mean'], 2)}"


_COLUMNS = {
    "samples": _count("samples"),
    "lifetime": _number("mean", 6),
    "95% of mean": _margin,
    "std": _number("std", 3),
    "reduction": _number("reduction", 3),
    "no plan": _count("no_plan"),
    "failed": _count("failed"),
}


def study_summary(study: Study) -> RenderableType:
    """The first cases, without the columns that are empty, and where the files are."""
    summary = study.summary
    keys, shown = swept(summary) or ["method"], summary[:MAX_ROWS_SHOWN]
    columns = {name: text for name, text in _COLUMNS.items() if any(map(text, shown))}
    rows = [
        [*(label(row[key]) for key in keys), *(text(row) for text in columns.values())]
        for row in shown
    ]
    if len(summary) > len(shown):
        rows.append([f"({len(summary) - len(shown):,} more)"])
    notes = [("Solves", f"{sum(row['samples'] for row in summary):,}")]
    if failed := sum(row["failed"] for row in summary):
        first = next(row for row in study.results() if row["status"] == FAILED)
        notes.append(("Failed", f"{failed:,}, left out of the means. The first: {first['reason']}"))
    notes.append(("Saved in", str(study.folder)))
    return Group(grid_of([*keys, *columns], rows, words=len(keys)), facts(notes))


def reproduction_summary(sections: Sequence["Reproduced"]) -> RenderableType:
    """Each claim with its verdict and what was measured, then the count of verdicts."""
    parts: list[RenderableType] = []
    for done in sections:
        parts.append(Text(f"{done.section.number}  {done.section.title}", style="bold underline"))
        lines = []
        for finding in done.findings:
            lines += [(finding.verdict.ljust(10), f"Paper: {finding.paper}")]
            lines += [("", f"Here:  {finding.measured}")]
        parts.append(facts([*lines, ("Saved in", str(done.folder))]))
        columns = ("algorithm", "method", "relays", "grid", "paper, s", "here, s")
        parts.append(grid_of(columns, done.times, words=2) if done.times else Text())
    counts = Counter(finding.verdict for done in sections for finding in done.findings)
    total = ", ".join(f"{verdict}: {count}" for verdict, count in sorted(counts.items()))
    return Group(*parts, facts([("Claims", total)]))
