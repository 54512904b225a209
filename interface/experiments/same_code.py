"""Whether a study's saved rows came from the user's function as it is today.

A digest of its source file shows an edit there. No digest shows a change in the modules or the
data that it uses, so some of the saved rows are also solved again.
"""

import csv
import hashlib
import heapq
import inspect
import math
import random
import time
from collections.abc import Iterable
from typing import Any

from relaylife.experiments.rows import result_columns
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.tolerances import NOTICEABLE
from relaylife.solvers.algorithm import Algorithm, unwrapped
from relaylife.solvers.job import Progress
from relaylife.studies.sweep.design import Design
from relaylife.studies.sweep.rows import outcome

OF_SOURCE = "sha256:"
"""The prefix of a digest of a source file. A stored digest without it cannot be compared."""
_SAMPLED_ROWS, _SAMPLING_SECONDS = 20, 5.0
"""The most rows and seconds to spend on solving again, when the source file is unchanged."""
_REPEATS = 5
"""A function that gives the same lifetime this many times in a row is taken not to be random."""


def source_digest(function: Any) -> str:
    """A digest of a function's file or notebook cell, and of the numbers and texts bound to it.

    It is empty for code without a source, such as code typed at a prompt.
    """
    inner = inspect.unwrap(unwrapped(function))
    try:
        code: Any = inner if inspect.isroutine(inner) else inner.__call__
        lines, (enclosed, of_module, *_) = inspect.findsource(code)[0], inspect.getclosurevars(code)
    except (OSError, TypeError, ValueError):
        return ""
    attributes = getattr(getattr(code, "__self__", code), "__dict__", {})
    bound = [*getattr(function, "args", ()), *(code.__defaults__ or ())]
    for names in (getattr(function, "keywords", {}), enclosed, of_module, attributes):
        bound += [names[name] for name in sorted(names) if not name.startswith("__")]
    settings = [value for value in bound if isinstance(value, int | float | str)]
    return OF_SOURCE + hashlib.sha256(repr((lines, settings)).encode()).hexdigest()


def require_same_results(
    design: Design, method: Algorithm, chunks: Iterable[str], same_source: bool, progress: Progress
) -> None:
    """Refuse saved rows that `method` does not give again.

    With `same_source`, only a sample of the rows is solved again, and a function that proves to be
    random is let through. Otherwise the rows are the only evidence, so every one must match.
    """
    lines = (line for text in chunks for line in text.split("\n")[:-1])
    saved = csv.DictReader(lines, result_columns(design))
    # A row without seconds is a solve that killed its worker.
    rows: Iterable[Any] = (r for r in saved if r["method"] == method.name and r["seconds"])
    if same_source:
        shuffler = random.Random(0)
        rows = heapq.nsmallest(_SAMPLED_ROWS, rows, key=lambda _: shuffler.random())
    started = time.perf_counter()
    for row in rows:
        progress(f"Checking the saved rows of '{method}'", None)
        sampler, sample = design.cases[int(row["case"])].sampler(), int(row["sample"])
        now = outcome(sampler, sample).lifetime
        if not _alike(now, float(row["lifetime"]) if row["lifetime"] else None):
            repeats = (outcome(sampler, sample).lifetime for _ in range(_REPEATS))
            if same_source and not all(_alike(now, again) for again in repeats):
                return
            raise InputError(
                f"'{method}' does not give the saved result of case {row['case']}, sample "
                f"{sample}. Its code or its data has changed, or it is random."
            )
        if same_source and time.perf_counter() - started > _SAMPLING_SECONDS:
            return


def _alike(one: float | None, other: float | None) -> bool:
    """Whether two lifetimes agree. A solve that failed has None."""
    if one is None or other is None:
        return one is other
    return math.isclose(one, other, rel_tol=NOTICEABLE)
