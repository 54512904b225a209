"""Hand a study's rows to an executor in chunks of about a second, and yield them as they come.

The cost of a solve is unknown and ranges from microseconds to minutes. So chunks are sized by the
rate last seen, and a worker returns early, with what it has, from one that proves too long.
"""

import collections
import contextlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import NamedTuple

from relaylife.formulations.errors import InputError
from relaylife.formulations.values import whole
from relaylife.solvers.job import Progress
from relaylife.studies.sweep.cluster import Cluster
from relaylife.studies.sweep.design import Design, Slice
from relaylife.studies.sweep.executors import Executor, Processes

CHUNK_SECONDS = 1.0
CHUNKS_A_SECOND = 20
"""With many workers chunks grow longer, so that no more than about this many reach the driver."""
_MAX_CHUNK_ROWS = 100_000
_GROWTH = 8
"""A chunk has at most about this many times the rows of the one before."""
MAX_JOBS = 1024


class Batch(NamedTuple):
    """A worker's answer: how many of its rows it solved, in what time, and their stored form."""

    rows: int
    seconds: float
    content: bytes


Work = Callable[[list[Slice], float], Batch]
"""A task, which solves the rows of some slices and stops after about the given seconds."""


class Dispatcher:
    """Gets the missing rows of a design solved, each exactly once."""

    def __init__(
        self, design: Design, missing: Iterable[range], executor: Executor, work: Work
    ) -> None:
        self._design, self._executor, self._work = design, executor, work
        self._waiting = collections.deque(missing)
        self._suspects: collections.deque[range] = collections.deque()
        """Rows that were running when a worker died. Each range is run again alone, and halved if
        the worker dies again, until the row that kills it is found."""
        self._running: dict[Future[Batch], range] = {}
        self._isolated = False
        """Whether the running chunk is a suspect."""
        self._left = sum(map(len, self._waiting))
        self._size = 1
        self._seconds = CHUNK_SECONDS

    def chunks(self, progress: Progress) -> Iterator[tuple[range, bytes | None]]:
        """Finished rows with their content, in any order. A row that kills its worker has None."""
        total = self._design.row_count
        while self._left:
            workers = self._executor.workers()
            task = f"Solved {total - self._left:,} of {total:,}"
            progress(task if workers else "Waiting for a worker to join", 1 - self._left / total)
            self._fill(max(workers, 1))
            for future in wait(self._running, 0.5, FIRST_COMPLETED).done:
                for rows, content in self._collect(future):
                    self._left -= len(rows)
                    yield rows, content

    def _fill(self, workers: int) -> None:
        """Submit chunks until every worker is busy, or one suspect with nothing beside it."""
        self._seconds = max(CHUNK_SECONDS, workers / CHUNKS_A_SECOND)
        if self._suspects or (self._isolated and self._running):
            if not self._running:
                self._isolated = True
                self._submit(self._suspects.popleft())
            return
        self._isolated = False
        # A spare chunk per worker hides the round trip. In this process it would only delay saving.
        slots = 1 if type(self._executor) is Executor else 2 * workers
        while self._waiting and len(self._running) < slots:
            rows = self._waiting.popleft()
            size = min(self._size, -(-self._left // slots))
            if rows[size:]:
                self._waiting.appendleft(rows[size:])
            self._submit(rows[:size])

    def _submit(self, rows: range) -> None:
        future = self._executor.submit(self._work, self._design.slices(rows), 2 * self._seconds)
        self._running[future] = rows

    def _collect(self, future: Future[Batch]) -> Iterator[tuple[range, bytes | None]]:
        """Yield what a finished task solved, queue the rest again, and size the next chunks."""
        rows = self._running.pop(future)
        try:
            batch = self._executor.result(future)
        except BrokenExecutor:
            if not self._isolated:
                self._suspects.append(rows)
            elif len(rows) > 1:
                self._suspects += [rows[: len(rows) // 2], rows[len(rows) // 2 :]]
            else:
                yield rows, None
            return
        if rows[batch.rows :]:
            self._waiting.appendleft(rows[batch.rows :])
        fitting = int(batch.rows * self._seconds / max(batch.seconds, 1e-9))
        self._size = max(
            1, min(fitting, _GROWTH * max(batch.rows, self._size // 2), _MAX_CHUNK_ROWS)
        )
        yield rows[: batch.rows], batch.content


def executor(jobs: int = 1, scheduler: str | None = None) -> contextlib.closing[Executor]:
    """The executor for these arguments of `study`."""
    jobs = whole(jobs, "jobs", 1, MAX_JOBS)
    if scheduler is None:
        return contextlib.closing(Executor() if jobs == 1 else Processes(jobs))
    if jobs > 1:
        raise InputError("jobs and scheduler both say where to run. Give only one of them.")
    return contextlib.closing(Cluster(scheduler))
