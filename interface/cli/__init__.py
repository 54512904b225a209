"""The `relaylife` command. Each subcommand has a file, and imports what it needs when it runs."""

import gc
import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer

import relaylife
from relaylife.cli import commands
from relaylife.cli.terminal import BAD_INPUT, INTERNAL_ERROR, INTERRUPTED, complain, guard
from relaylife.cli.wrapping import command

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in (found.name for found in pkgutil.iter_modules(commands.__path__)):
    _module = importlib.import_module(f"{commands.__name__}.{_name}")
    app.command(_name.replace("_", "-"))(command(getattr(_module, _name)))


def _print_version(asked: bool) -> None:
    if asked:
        print(relaylife.__version__)
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Place battery-powered mobile relays so that a wireless link lives longest.

    Exit status: 0 done; 1 no plan, or a check failed; 2 bad input, or output that cannot be
    written; 3 internal error; 130 interrupted.
    """


def main() -> None:
    """Run the command line."""
    # The linear algebra here is small and sparse; BLAS threads only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The garbage collector would spend half of a short run on Numba's objects, at import and exit.
    gc.set_threshold(500_000)
    results, _ = guard("stdout"), guard("stderr")
    try:
        app(prog_name="relaylife")
    except (
        SystemExit
    ) as stop:  # Typer always ends with this, after a command has written its files.
        gc.freeze()
        sys.stdout.flush()
        if results and results.error:
            complain(
                f"Error: Cannot write to standard output: {results.error.strerror}. "
                "Check where it leads, and the free space there."
            )
            sys.exit(stop.code if stop.code in (INTERNAL_ERROR, INTERRUPTED) else BAD_INPUT)
        raise
