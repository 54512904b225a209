"""Run the paper's sections as studies, each into a folder of its own with a report."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from relaylife.experiments.figures import save_figure
from relaylife.experiments.folder import FIGURE, RECORD, SPEC, Folder
from relaylife.experiments.paper_figures import FIGURES
from relaylife.experiments.rows import cell, csv_text
from relaylife.experiments.running import finish_study
from relaylife.experiments.spec import toml_text
from relaylife.files.documents import file_name
from relaylife.files.writing import write_text
from relaylife.formulations.errors import InputError, choice
from relaylife.formulations.values import whole
from relaylife.solvers.job import Progress
from relaylife.studies.paper import timing
from relaylife.studies.paper.base_station import BASE_STATION
from relaylife.studies.paper.friction import RISING_FRICTION
from relaylife.studies.paper.grids import GRID_ALGORITHMS, REFINEMENT
from relaylife.studies.paper.judging import RULES, Finding, Section, Size
from relaylife.studies.paper.random_starts import MONTE_CARLO, PAPER_SAMPLES, QUICK_SAMPLES
from relaylife.studies.paper.redeployment import REDEPLOYMENT
from relaylife.studies.paper.results import Results, Unmeasured
from relaylife.studies.paper.scaling import PATH_LOSS, RELAY_COUNT
from relaylife.studies.paper.timing import TIMING
from relaylife.studies.sweep.design import MAX_SAMPLES, Design
from relaylife.studies.sweep.dispatch import executor
from relaylife.studies.sweep.executors import Executor

REPORT, TIMES = "report.md", "timing.csv"
TIME_COLUMNS = ("algorithm", "method", "relays", "grid", "paper_seconds", "seconds")
_IN_ORDER = (
    *(GRID_ALGORITHMS, REDEPLOYMENT, REFINEMENT, PATH_LOSS, RELAY_COUNT),
    *(RISING_FRICTION, MONTE_CARLO, TIMING, BASE_STATION),
)
SECTIONS = {section.number: section for section in _IN_ORDER}


@dataclass(frozen=True)
class Reproduced:
    """One section's outcome."""

    section: Section
    folder: Path
    findings: list[Finding]
    times: list[tuple[str, ...]]
    """Section 7.8's table, under `TIME_COLUMNS`."""

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        return {
            "section": self.section.number,
            "title": self.section.title,
            "setting": self.section.setting,
            "folder": str(self.folder),
            "findings": [finding._asdict() for finding in self.findings],
        }


def reproduce(
    numbers: Sequence[str],
    output: Path,
    *,
    samples: int | None,
    full: bool,
    jobs: int,
    scheduler: str | None,
    progress: Progress,
) -> list[Reproduced]:
    """Run these sections, or all. Every folder is checked before any work."""
    if samples is None:
        samples = PAPER_SAMPLES if full else QUICK_SAMPLES
    size = Size(whole(samples, "samples", 1, MAX_SAMPLES), full)
    for number in numbers:
        choice(number, [*SECTIONS, "all"], "section")
    chosen = [SECTIONS[n] for n in SECTIONS if n in numbers or "all" in numbers or not numbers]
    folders = [Folder(output / s.number, Design(s.spec(size)), _extras(s)) for s in chosen]
    if (output / RECORD).exists():
        raise InputError(f"{file_name(output)} holds a different study. Choose another folder.")
    with executor(jobs, scheduler) as workers:
        return [
            _run(section, size, folder, workers, progress)
            for section, folder in zip(chosen, folders, strict=True)
        ]


def _extras(section: Section) -> tuple[str, ...]:
    """The files that a section writes, besides those of any study."""
    if section.number not in FIGURES:
        return SPEC, REPORT, TIMES
    stem, _ = FIGURES[section.number]
    return SPEC, REPORT, TIMES, f"{stem}.png", f"{stem}.svg"


def _run(
    section: Section, size: Size, folder: Folder, workers: Executor, progress: Progress
) -> Reproduced:
    with folder.claimed():
        if not (folder.path / SPEC).exists():  # The user is invited to edit it.
            heading = f"# Section {section.number}: {section.title}\n"
            write_text(folder.path / SPEC, heading + toml_text(section.spec(size)))
        study = finish_study(
            folder, workers, lambda task, done: progress(f"Section {section.number}. {task}", done)
        )
        results, picture = Results(study.summary, study.results), FIGURE
        if section.number in FIGURES:
            stem, draw = FIGURES[section.number]
            # If a solve failed there is no figure, and the findings say why.
            with contextlib.suppress(Unmeasured), folder.writing() as scratch:
                save_figure(draw(results), scratch / stem)
                picture = stem
        times = [_time(results, row) for row in timing.TIMED] if section is timing.TIMING else []
        done = Reproduced(section, folder.path, section.judge(results), times)
        with folder.writing() as scratch:
            write_text(scratch / REPORT, _markdown(done, picture))
            if times:
                write_text(scratch / TIMES, csv_text([TIME_COLUMNS, *times]))
    return done


def _time(results: Results, timed: timing.Timed) -> tuple[str, ...]:
    try:
        seconds = f"{timing.seconds(results, timed):.2g}"
    except Unmeasured:
        seconds = "failed"
    method = timed.method + " with redeploy" * timed.redeploy
    size = str(timed.relays), cell(timed.grid)
    return timed.algorithm, method, *size, timed.paper_seconds, seconds


def _markdown(done: Reproduced, picture: str) -> str:
    section = done.section
    parts = [f"# Section {section.number}: {section.title}", section.setting]
    rows = [(finding.paper, finding.measured, finding.verdict) for finding in done.findings]
    parts.append(_table(("The paper", "Measured", "Verdict"), rows))
    if done.times:
        parts.append(_table(TIME_COLUMNS, done.times))
    else:
        parts.append(f"![The results of section {section.number}]({picture}.png)")
    parts.append(RULES)
    parts.append(f"To vary it, edit `{SPEC}` and run `relaylife study {SPEC} --output DIR`.")
    return "\n\n".join(parts) + "\n"


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join(
        f"| {' | '.join(text.replace('|', '&#124;') for text in line)} |" for line in lines
    )
