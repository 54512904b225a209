"""Studies and the paper's sections as the terminal shows them."""

from collections import Counter
from collections.abc import Sequence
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


def _cells(row: Row) -> dict[str, str]:
    """One case's statistics as text, by column heading. What does not apply is empty."""

    def number(key: str, digits: int) -> str:
        return "" if row[key] is None else figure(row[key], digits)

    high = row["ci_high"]
    return {
        "samples": f"{row['samples']:,}",
        "lifetime": number("mean", 6),
        "95% of mean": "" if high is None else f"±{figure(high - row['mean'], 2)}",
        "std": number("std", 3),
        "reduction": number("reduction", 3),
        "no plan": f"{row['no_plan']:,}" if row["no_plan"] else "",
        "failed": f"{row['failed']:,}" if row["failed"] else "",
    }


def study_summary(study: Study) -> RenderableType:
    """The first cases, without the columns that are empty, and where the files are."""
    summary = study.summary
    keys, shown = swept(summary) or ["method"], summary[:MAX_ROWS_SHOWN]
    cells = [{key: label(row[key]) for key in keys} | _cells(row) for row in shown]
    columns = [name for name in cells[0] if name in keys or any(each[name] for each in cells)]
    rows = [[each[name] for name in columns] for each in cells]
    if len(summary) > len(shown):
        rows.append([f"({len(summary) - len(shown):,} more)"])
    notes = [("Solves", f"{sum(row['samples'] for row in summary):,}")]
    if failed := sum(row["failed"] for row in summary):
        first = next(row for row in study.results() if row["status"] == FAILED)
        notes.append(("Failed", f"{failed:,}, left out of the means. The first: {first['reason']}"))
    notes.append(("Saved in", str(study.folder)))
    return Group(grid_of(columns, rows, words=len(keys)), facts(notes))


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
