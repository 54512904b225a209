"""What all commands share: groups of flags, exit codes, printing and progress."""

import contextlib
import dataclasses
import functools
import inspect
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import typer

from relaylife.documents import json_text
from relaylife.formulations.errors import InputError, is_interrupt

if TYPE_CHECKING:
    from rich.console import RenderableType

    from relaylife.solvers.job import Progress

NO_PLAN, BAD_INPUT, INTERRUPTED = 1, 2, 130
QUIET_SECONDS = 1.0


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Fit a function for Typer, and turn its errors into messages and exit codes.

    A parameter whose type is a dataclass stands for a group of flags, one per field.
    """
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(function)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{f.name: given.pop(f.name) for f in dataclasses.fields(group)})
        try:
            function(**given)
        except InputError as error:
            complain(f"Error: {error}")
            raise typer.Exit(BAD_INPUT) from None
        except (KeyboardInterrupt, SystemError) as error:
            if not is_interrupt(error):
                raise
            complain("Interrupted.")
            raise typer.Exit(INTERRUPTED) from None

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    vars(run)["__signature__"] = inspect.Signature(keywords)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in keywords}
    return run


def complain(message: str) -> None:
    """Write a line to standard error."""
    from relaylife.text import printable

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
    _write("\n".join(line.rstrip() for line in capture.get().splitlines()).strip("\n") + "\n")


def show_json(document: Any) -> None:
    """Print strict JSON and nothing else."""
    _write(json_text(document))


def _write(text: str) -> None:
    """A reader that stops early, as `head` does, must not cost the command its files."""
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextlib.contextmanager
def progress_bar() -> Iterator["Progress"]:
    """A progress callback for standard error, silent for the first `QUIET_SECONDS`.

    A terminal gets a bar that is cleared at the end; a log gets a line every few seconds.
    """
    due, bar = time.monotonic() + QUIET_SECONDS, None
    with contextlib.ExitStack() as stack:

        def report(task: str, done: float | None) -> None:
            nonlocal due, bar
            if time.monotonic() < due:
                return
            if not sys.stderr.isatty():
                due = time.monotonic() + 5.0
                complain(task if done is None else f"{task}: {done:.0%}")
                return
            if bar is None:
                from rich.console import Console
                from rich.progress import Progress as Bar

                bar = stack.enter_context(Bar(console=Console(stderr=True), transient=True))
                bar.add_task("", total=None)
            due = time.monotonic() + 0.1
            total = None if done is None else 1.0
            bar.update(bar.task_ids[0], description=task, completed=done, total=total)

        yield report
