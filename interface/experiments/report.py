"""A finished study as the terminal shows it."""

from collections.abc import Callable

from rich.console import Group, RenderableType

from relaylife.experiments.labels import Row, label, swept
from relaylife.experiments.running import Study
from relaylife.report import facts, grid_of
from relaylife.studies.sweep.rows import FAILED
from relaylife.text import figure

MAX_CASES_SHOWN = 60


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
    keys, shown = swept(summary) or ["method"], summary[:MAX_CASES_SHOWN]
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
