"""Where a study's chunks run: in this process, or in local processes. See also `cluster`."""

import contextlib
import os
import signal
import sys
import threading
import types
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import Any, TypeVar

from relaylife.formulations.errors import InputError

MAX_WINDOWS_JOBS = 61
"""Python's limit on a pool of processes there."""
RESUME = "The finished chunks are saved: run the same command again to resume."

Result = TypeVar("Result")
_ONE_AT_A_TIME = threading.Lock()


class Executor:
    """Runs each task at once, in this process. Its subclasses run them elsewhere."""

    def workers(self) -> int:
        """How many tasks can run at once just now."""
        return 1

    def submit(self, work: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Start `work(*arguments)`."""
        future: Future[Result] = Future()
        future.set_result(alone(work, *arguments))
        return future

    def result(self, future: Future[Result]) -> Result:
        """A finished task's value. Raises `BrokenExecutor` if its worker died."""
        return future.result()

    def close(self) -> None:
        """Drop unfinished tasks and let go of the workers."""


def alone(work: Callable[..., Result], *arguments: Any) -> Result:
    """Run a task with one BLAS thread, and alone in its process: MUMPS is not thread-safe."""
    from threadpoolctl import threadpool_limits

    with _ONE_AT_A_TIME, threadpool_limits(1):
        return work(*arguments)


class _Worker(SpawnProcess):
    """A spawned process that does not import the user's script, which so needs no main guard."""

    def start(self) -> None:
        script = sys.modules["__main__"]
        sys.modules["__main__"] = types.ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = script


class _Context(SpawnContext):
    Process = _Worker


class Processes(Executor):
    """Spawned processes, started when first needed and again after one has died."""

    def __init__(self, jobs: int) -> None:
        if sys.platform == "win32" and jobs > MAX_WINDOWS_JOBS:
            warnings.warn(
                f"Windows allows at most {MAX_WINDOWS_JOBS} jobs, so that many run, not {jobs}. "
                "A Dask scheduler can use more.",
                stacklevel=2,
            )
            jobs = MAX_WINDOWS_JOBS
        self._jobs = jobs
        self._pool: ProcessPoolExecutor | None = None

    def workers(self) -> int:
        return self._jobs

    def submit(self, work: Callable[..., Result], *arguments: Any) -> Future[Result]:
        if self._pool is not None:
            with contextlib.suppress(BrokenProcessPool):
                return self._pool.submit(alone, work, *arguments)
            self.close()
        return self._start().submit(alone, work, *arguments)

    def close(self) -> None:
        if self._pool is not None:
            for end in self._lifeline:
                end.close()
            self._pool.shutdown(cancel_futures=True)
            self._pool = None

    def _start(self) -> ProcessPoolExecutor:
        context = _Context()
        self._lifeline = context.Pipe(duplex=False)  # See `_begin`.
        self._pool = ProcessPoolExecutor(self._jobs, context, _begin, (self._lifeline[0],))
        try:
            # Each task submitted to a busy pool starts a process, so they all boot side by side.
            for future in [self._pool.submit(int) for _ in range(self._jobs)]:
                future.result()
        except (BrokenProcessPool, OSError):
            raise InputError(
                f"Could not start {self._jobs} worker processes. Use fewer jobs."
            ) from None
        return self._pool


def _begin(lifeline: Any) -> None:
    """Set up a worker to leave Ctrl-C to the driver, and to exit when the `lifeline` pipe closes.

    The pipe also closes if the driver is killed, so no worker is left behind.
    """

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    threading.Thread(target=watch, daemon=True).start()
