"""What all commands share: exit codes, the standard streams, printing and progress."""

import contextlib
import errno
import io
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relaylife.files.documents import json_text
from relaylife.quantities.display import printable

if TYPE_CHECKING:
    from rich.console import RenderableType

    from relaylife.solvers.job import Progress

NO_PLAN, BAD_INPUT, INTERNAL_ERROR, INTERRUPTED = 1, 2, 3, 130
QUIET_SECONDS = 1.0
COMPILING = "Compiling, which only the first run of its kind needs"


class _Outlet(io.FileIO):
    """A file or pipe that notes a failure to write and carries on, so that no result is lost."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if not _is_closed_pipe(error):  # Its reader chose to stop early, as `head` does.
                self.error = error
            return len(data)


def _is_closed_pipe(error: OSError) -> bool:
    return error.errno == errno.EPIPE or (error.errno == errno.EINVAL and os.name == "nt")


def guard(name: str) -> _Outlet | None:
    """Keep `sys.stdout` or `sys.stderr` from raising. A file or a pipe gets an outlet."""
    # A stream that was closed before the program began is None.
    stream = getattr(sys, name) or Path(os.devnull).open("w")  # noqa: SIM115
    if stream.isatty():
        stream.reconfigure(errors="backslashreplace")
        return None
    outlet = _Outlet(os.dup(stream.fileno()), "w")
    buffer = io.BufferedWriter(outlet)
    setattr(
        sys,
        name,
        io.TextIOWrapper(buffer, stream.encoding, "backslashreplace", line_buffering=True),
    )
    return outlet


def complain(message: str) -> None:
    """Write a line to standard error."""
    print(printable(message), file=sys.stderr)


def show(renderable: "RenderableType") -> None:
    """Print a report. Into a pipe or file, lines are not wrapped."""
    from rich.console import Console

    console = Console(highlight=False, markup=False, emoji=False)
    if console.is_terminal:
        console.print(renderable)
        return
    console.width = 1000
    with console.capture() as capture:
        console.print(renderable)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()).strip("\n"))


def show_json(document: Any) -> None:
    """Print strict JSON and nothing else."""
    print(json_text(document), end="")


def show_result(result: Any, summary: Callable[[Any], "RenderableType"], as_json: bool) -> None:
    """Print a result's `to_dict()`, or else its summary. One that is text is printed as it is."""
    if as_json:
        show_json(result.to_dict())
    elif isinstance(report := summary(result), str):
        print(report)
    else:
        show(report)


@contextlib.contextmanager
def progress_bar() -> Iterator["Progress"]:
    """A progress callback for standard error, silent for the first `QUIET_SECONDS`.

    A terminal gets a bar that is cleared at the end; a log gets a line every few seconds. Both
    are told when the wait is for the compiler, a log only once.
    """
    from relaylife.formulations.physics.jit import when_compiling

    due, bar, logged = time.monotonic() + QUIET_SECONDS, None, False
    with contextlib.ExitStack() as stack:

        def report(task: str, done: float | None) -> None:
            nonlocal due, bar, logged
            if time.monotonic() < due:
                return
            if not sys.stderr.isatty():
                if not (logged and task == COMPILING):
                    due = time.monotonic() + 5.0
                    complain(task if done is None else f"{task}: {done:.0%}")
                    logged |= task == COMPILING
                return
            if bar is None:
                from rich.console import Console
                from rich.progress import Progress as Bar

                bar = stack.enter_context(Bar(console=Console(stderr=True), transient=True))
                bar.add_task("", total=None)
            due = time.monotonic() + 0.1
            total = None if done is None else 1.0
            bar.update(bar.task_ids[0], description=task, completed=done, total=total)

        stack.enter_context(when_compiling(lambda: report(COMPILING, None)))
        yield report
