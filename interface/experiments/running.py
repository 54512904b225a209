"""`study`: solve what a folder still lacks, then write its tables and its figure."""

import csv
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TextIO

from relaylife.experiments.folder import FIGURE, RESULTS, SUMMARY, Folder
from relaylife.experiments.labels import swept
from relaylife.experiments.rows import cell, csv_text, fatal_chunk, result_columns, solve_chunk
from relaylife.experiments.spec import read_design
from relaylife.files.documents import FilePath
from relaylife.formulations.problem.network import Network
from relaylife.formulations.tabular import Columns, Tabular, by_column
from relaylife.formulations.values import whole
from relaylife.solvers.job import Progress
from relaylife.studies.sweep.design import Design
from relaylife.studies.sweep.dispatch import Dispatcher, executor
from relaylife.studies.sweep.estimates import summarise
from relaylife.studies.sweep.executors import Executor
from relaylife.studies.sweep.rows import TOTALS, Outcome

_TYPES = dict.fromkeys(Outcome._fields, float) | {
    "sample": int,
    "seed": int,
    "status": str,
    "reason": str,
}


@dataclass(frozen=True)
class Study(Tabular):
    """A finished study. `to_frame()` gives `summary`, and `pandas.DataFrame` takes `results()`."""

    folder: Path
    summary: list[dict[str, Any]] = field(repr=False)
    """The rows of `summary.csv`, one per case. An empty cell is None."""
    _design: Design = field(repr=False)

    def _columns(self) -> Columns:
        return by_column(self.summary)

    def _shown_columns(self) -> list[str]:
        return [*(swept(self.summary) or ["method"]), "samples", "mean", "std", "no_plan", "failed"]

    def _caption(self) -> list[str]:
        return [f"Lifetimes, saved in {self.folder}"]

    def results(self) -> Iterator[dict[str, Any]]:
        """The rows of `results.csv`, one per solve, read as they are asked for."""
        with (self.folder / RESULTS).open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                outcome = {
                    key: kind(row[key]) if row.get(key) else None for key, kind in _TYPES.items()
                }
                yield _head(self._design, int(row["case"])) | outcome

    def network(self, case: int, sample: int = 0) -> Network:
        """The network that one row solved."""
        chosen = self._design.cases[whole(case, "case", 0, len(self.summary) - 1)]
        return chosen.sampler()(whole(sample, "sample", 0, chosen.samples - 1)).network


def study(
    spec: FilePath | Mapping[str, Any],
    output: FilePath,
    *,
    methods: Sequence[str | Callable[..., Any]] = (),
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Study:
    """Run a sweep or a Monte Carlo study. Called again after an interruption, it resumes.

    Args:
        spec: The study, as a TOML or JSON file or as a mapping.
        output: The folder for its tables and its figure.
        methods: Functions of your own, to run beside the spec's methods. A mapping may also list
            them under "method".
        jobs: How many local processes do the work.
        scheduler: In place of those, the address of a Dask cluster. The lifetimes are the same.
        progress: Called now and then with a task's name and the share done.

    Returns:
        The study: `summary` has a row per case, and `results()` a row per solve.

    Example:
        >>> done = study({"relays": [1, 2], "friction": 0}, "results")
        >>> [round(row["mean"]) for row in done.summary]
        [4, 9]
    """
    folder = Folder(output, read_design(spec, methods))
    with executor(jobs, scheduler) as workers, folder.claimed():
        return finish_study(folder, workers, progress or (lambda task, done: None))


def finish_study(folder: Folder, workers: Executor, progress: Progress) -> Study:
    """Solve the rows that a claimed folder lacks, and write its tables and its figure."""
    design, columns = folder.design, result_columns(folder.design)
    work, missing = functools.partial(solve_chunk, columns), folder.missing(progress)
    for rows, content in Dispatcher(design, missing, workers, work).chunks(progress):
        folder.save(rows, content or fatal_chunk(columns, design.slices(rows)[0]))
    with (
        folder.writing() as scratch,
        (scratch / RESULTS).open("w", encoding="utf-8", newline="") as file,
    ):
        measured = _copied(folder, file, progress)
        summary = [
            _head(design, index)
            | summarise(case, design.control, itertools.islice(measured, case.samples))
            for index, case in enumerate(design.cases)
        ]
        lines = [summary[0].keys(), *(map(cell, row.values()) for row in summary)]
        (scratch / SUMMARY).write_bytes(csv_text(lines).encode())
    progress("Drawing", None)

    from relaylife.experiments.figures import lifetime_figure, save_figure

    with folder.writing() as scratch:
        units = design.base.units if design.base else None
        save_figure(lifetime_figure(summary, units), scratch / FIGURE)
    return Study(folder.path, summary, design)


def _head(design: Design, index: int) -> dict[str, Any]:
    """The cells that open each of a case's rows: its number and its values."""
    written = design.cases[index].written
    return {"case": index} | {key: written.get(key) for key in design.keys}


def _copied(folder: Folder, file: TextIO, progress: Progress) -> Iterator[tuple[float, ...]]:
    """Each row's lifetime, control, seconds and totals, while the chunks are copied to `file`."""
    columns, done = result_columns(folder.design), 0
    wanted = [columns.index(n) for n in ("lifetime", "control", "seconds", *TOTALS) if n in columns]
    absent = [math.nan] * len(TOTALS) * folder.design.first_layout
    file.write(csv_text([columns]))
    for text in folder.contents():
        progress(f"Writing {RESULTS}", done / folder.design.row_count)
        file.write(text)
        for row in csv.reader(text.split("\n")[:-1]):
            done += 1
            yield tuple([float(row[k]) if row[k] else math.nan for k in wanted] + absent)
