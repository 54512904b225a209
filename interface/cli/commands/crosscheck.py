"""`relaylife crosscheck`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from relaylife.cli.flags import AsJson, Force, ObjectiveName
from relaylife.cli.terminal import NO_PLAN, progress_bar, show_result
from relaylife.cli.user_code import function_named, method_named, names_in
from relaylife.files.outputs import require_writable
from relaylife.files.writing import write_text
from relaylife.formulations.errors import InputError

_CODE = "FILE.py:NAME"


def crosscheck(
    algorithm: Annotated[str, Argument(metavar=_CODE, help="Your function, or a method of ours.")],
    *,
    grid: Annotated[
        int | None, Option(metavar="M", help="Hold it to the best on the points j·D/M.")
    ] = None,
    objective: ObjectiveName = "first-death",
    swap: Annotated[bool, Option("--swap", help="Relays may change order.")] = False,
    optional_relays: Annotated[
        bool, Option("--optional-relays", help="Relays may be left out.")
    ] = False,
    ratio: Annotated[
        str,
        Option(
            metavar="R",
            help=f"How many times longer the optimum may last, or a function as {_CODE}.",
        ),
    ] = "1",
    reference: Annotated[
        str | None, Option(metavar=_CODE, help="Compare with this, and not with the optimum.")
    ] = None,
    where: Annotated[
        str | None, Option(metavar=_CODE, help="Try only networks that this passes.")
    ] = None,
    networks: Annotated[
        str,
        Option(
            metavar="N",
            help=f"How many to sample. Or a network file. Or {_CODE}: a list of your own, a "
            "Hypothesis strategy, or a function that returns one.",
        ),
    ] = "1000",
    samples: Annotated[
        int | None, Option(metavar="N", help="How many to sample from a strategy.")
    ] = None,
    seed: Annotated[int, Option(help="The same seed tries the same networks.")] = 0,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Save a failing network, as TOML.")
    ] = None,
    worst: Annotated[
        Path | None, Option(help="Save the network with the worst ratio, as TOML.")
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> int:
    """Look for a small network on which your algorithm is wrong, and for its worst ratio."""
    from relaylife.verification.crosscheck import result, search

    named = (algorithm, where, reference, ratio, networks)
    files = [Path(text.rpartition(":")[0] or text) for text in named if text]
    require_writable([output, worst], files, force=force)
    with progress_bar() as progress, contextlib.redirect_stdout(sys.stderr):
        found = search.crosscheck(
            method_named(algorithm),
            grid=grid,
            objective=objective or "first-death",
            swap=swap,
            optional_relays=optional_relays,
            ratio=function_named(ratio) if ".py" in ratio else _number(ratio),
            reference=None if reference is None else method_named(reference),
            where=None if where is None else function_named(where),
            networks=_networks_named(networks),
            samples=samples,
            seed=seed,
            progress=progress,
        )
    if output and not found:
        write_text(output, f"{found}\n")
    if worst and found.worst_network:
        comment = f"The worst ratio found for '{found.method}': {found.worst_ratio:.7g}."
        write_text(worst, result.network_file(found.worst_network, [comment]) + "\n")
    show_result(found, str, as_json)
    return 0 if found else NO_PLAN


def _number(text: str) -> Any:
    """The number that the text is. Any other text is left for `crosscheck` to refuse."""
    try:
        return float(text)
    except ValueError:
        return text


def _networks_named(text: str) -> Any:
    """A count, the network in a file, or what the user's code defines."""
    from relaylife.files.loading import load
    from relaylife.verification.crosscheck.faults import asked

    if ".py" not in text:
        if not isinstance(count := _number(text), str):
            return count
        try:
            return [load(text)]
        except InputError as error:
            how = " Give those flags to solve, and give --networks the plan that it saves."
            raise InputError(f"{error}{how * ('--' in str(error))}") from None
    names, name = names_in(text, "networks")
    if name not in names:
        raise InputError(f"--networks names '{name}', which its file does not define. Check that.")
    return asked(name, names[name]) if callable(names[name]) else names[name]
