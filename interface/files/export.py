"""Write a network's Pyomo model for other solvers."""

from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from relaylife.files.documents import file_name
from relaylife.files.writing import replacing_all, scratch_folder
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.tolerances import SLACK
from relaylife.formulations.programs.death_order import death_order_model
from relaylife.formulations.programs.first_death import first_death_model
from relaylife.formulations.programs.origin import Origin
from relaylife.formulations.programs.placement import start_at
from relaylife.solvers.nlp.first_points import spread_out


def export(origin: Origin, path: Path) -> list[Path]:
    """Write `.nl` (with `.col` and `.row` name lists) or `.gms`. Returns the files written."""
    suffix = path.suffix.lower()
    if suffix not in (".nl", ".gms"):
        raise InputError(f"Cannot tell a format from {file_name(path)}. End it in .nl or .gms.")
    lists = name_lists(path)
    model = _portable_model(origin)
    options: dict[str, Any] = {"symbolic_solver_labels": True}
    if suffix == ".gms":
        options["mtype"] = "dnlp" if origin.formulation == "direct" else "nlp"
    else:  # Keep every position in the file, under its own name.
        options |= {"linear_presolve": False, "scale_model": False}
    with scratch_folder(path) as folder:
        model.write(str(folder / path.name), format="nl" if lists else "gams", io_options=options)
        contents = {file: (folder / file.name).read_bytes() for file in (path, *lists)}
    if not lists:
        contents[path] = b"* Written by relaylife\n" + contents[path]
    replacing_all(contents)
    return [path, *lists]


def name_lists(path: Path) -> list[Path]:
    """The files that go with a model: for `.nl`, the names of its variables and constraints."""
    return [path.with_suffix(end) for end in (".col", ".row") if path.suffix.lower() == ".nl"]


def _portable_model(origin: Origin) -> Any:
    """The model as Pyomo can write it, starting from even spacing, where no hop is 0."""
    network, formulation, chain = origin.network, origin.formulation, origin.network.chain
    model = death_order_model(origin, for_user=True) if origin.turns else first_death_model(origin)
    if formulation == "direct" and all(hop.fixed for hop in model.hop.values()):
        raise InputError(
            "No relay can move, so 'direct' has no variable. Use formulation 'epigraph'."
        )
    for k, hop in model.hop.items():
        # A hop between two nodes that cannot move is a constant, which no row of the model limits.
        if not origin.turns and hop.fixed and hop.value > chain.max_range[k] * (1 + SLACK):
            raise InputError(
                f"A hop of {hop.value:g} between two fixed nodes is beyond max_range, so no "
                "placement carries the link. Raise max_range, or add a relay there."
            )
    start_at(model, network, spread_out(chain))
    if formulation == "direct":
        if not model.lifetime.expr.args:
            raise InputError("No battery can run out, so the link never dies. Use `solve`.")
        model.least = pyo.Expression(pyo.Any)
        model.lifetime.set_value(_minimum(model, list(model.lifetime.expr.args)))
    return model


def _minimum(model: Any, values: list[Any]) -> Any:
    """The least of `values` by min(u, v) = (u + v - |u - v|) / 2: Pyomo writes abs but not min."""
    if len(values) == 1:
        return values[0]
    half = len(values) // 2
    u, v = _minimum(model, values[:half]), _minimum(model, values[half:])
    model.least[len(model.least)] = (u + v - abs(u - v)) / 2
    return model.least[len(model.least) - 1]
