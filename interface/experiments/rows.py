"""A study's tables as CSV text. A chunk is some lines of `results.csv`, compressed."""

import csv
import gzip
import io
import time
from collections.abc import Iterable, Sequence
from typing import Any

from relaylife.quantities.display import printable
from relaylife.studies.sweep.cases import Case
from relaylife.studies.sweep.design import Design, Slice
from relaylife.studies.sweep.dispatch import Batch
from relaylife.studies.sweep.rows import TOTALS, Outcome, outcomes

_MAX_REASON = 1000


def result_columns(design: Design) -> list[str]:
    """The header of `results.csv`."""
    fields = [name for name in Outcome._fields if not (design.first_layout and name in TOTALS)]
    return ["case", *design.keys, *fields]


def cell(value: Any) -> str:
    """A value as the tables hold it. Floats keep every digit."""
    if isinstance(value, tuple):
        return " ".join(map(cell, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as lines of CSV. None is an empty cell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def solve_chunk(columns: Sequence[str], slices: list[Slice], seconds: float) -> Batch:
    """A worker's task: solve rows for about `seconds`, and compress them to spare the driver."""
    started = time.perf_counter()
    solved = list(outcomes(slices, seconds))
    content = _packed(columns, {index: case for index, case, _ in slices}, solved)
    return Batch(len(solved), time.perf_counter() - started, content)


def fatal_chunk(columns: Sequence[str], lone: Slice) -> bytes:
    """The chunk of one failed row, for a solve that kills every worker that runs it."""
    index, case, samples = lone
    reason = "The worker died each time it ran this solve. It may have run out of memory."
    return _packed(columns, {index: case}, [(index, Outcome(samples[0], reason=reason))])


def _packed(
    columns: Sequence[str], cases: dict[int, Case], solved: Iterable[tuple[int, Outcome]]
) -> bytes:
    keys = columns[1 : columns.index("sample")]
    heads = {i: [i, *(cell(case.values.get(key)) for key in keys)] for i, case in cases.items()}
    rows = ([*heads[index], *_tidied(outcome)][: len(columns)] for index, outcome in solved)
    return gzip.compress(csv_text(rows).encode(), compresslevel=3, mtime=0)


def _tidied(outcome: Outcome) -> Outcome:
    """The outcome with its reason on one line, and its seconds rounded to a clock's precision."""
    return outcome._replace(
        seconds=outcome.seconds and round(outcome.seconds, 7),
        reason=outcome.reason and printable(outcome.reason[:_MAX_REASON]),
    )
