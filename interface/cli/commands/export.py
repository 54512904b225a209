"""`relaylife export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import relaylife
from relaylife.cli.flags import Force, ObjectiveName
from relaylife.cli.network_flags import NetworkFlags
from relaylife.cli.terminal import complain, progress_bar
from relaylife.files.outputs import require_distinct, require_writable
from relaylife.formulations.errors import InputError, first_few

if TYPE_CHECKING:
    from relaylife.formulations.problem.network import Network


def export(
    source: NetworkFlags,
    output: Annotated[Path, typer.Option("--output", "-o", help="A name ending in .nl or .gms.")],
    formulation: Annotated[str, typer.Option(help="direct, epigraph or convex.")] = "epigraph",
    objective: ObjectiveName = "first-death",
    death_order: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...",
            help="transmission: the relays' ids, or indices from 0, the first to die first. "
            "[default: as in the best plan found]",
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Write the Pyomo model for another solver."""
    from relaylife.files.export import export as write_model
    from relaylife.files.export import name_lists
    from relaylife.files.maps.locating import not_kept
    from relaylife.formulations.programs.models import origin_of
    from relaylife.formulations.scoring.objectives import objective_named

    require_writable([output, *name_lists(output)], source.inputs(), force=force)
    network, objective, freedoms, *_ = source.problem(objective, {})
    require_distinct([output], source.named_files())
    if freedoms:
        raise InputError(
            f"The plan was solved with {' and '.join(freedoms)}, which a model does not cover. "
            "Export the file that the plan was made from."
        )
    order = None
    if death_order is not None:
        order = _relays(network, [word.strip() for word in death_order.split(",") if word.strip()])
    elif objective_named(objective).relays_may_die:
        order = _order_in_best_plan(network)
    written = write_model(origin_of(network, formulation, objective, order), output)
    complain(f"Wrote {', '.join(map(str, written))}")
    if network.earth:
        complain(f"Note: {not_kept(network, 'A model')}")


def _relays(network: "Network", words: list[str]) -> list[int | str]:
    if set(words) <= set(network.ids):
        return list(words)
    return [int(word) if word.isdecimal() and len(word) < 10 else word for word in words]


def _order_in_best_plan(network: "Network") -> list[int | str]:
    """Of relays that die together, the one nearer the transmitter is listed first."""
    with progress_bar() as progress:
        plan = relaylife.solve(network, "transmission", "search", progress=progress)
    deaths = relaylife.evaluate(network, plan).death_times[1:]
    relays = sorted(network.order.tolist(), key=deaths.__getitem__)
    complain(
        f"The order of deaths is that of the best plan found: {first_few(relays, network.name)}"
    )
    return relays
