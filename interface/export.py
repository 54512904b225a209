"""Write a network's Pyomo model for other solvers."""

from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from relaylife.documents import file_name
from relaylife.formulations.errors import InputError
from relaylife.formulations.models import build_model
from relaylife.formulations.network import Network
from relaylife.writing import replacing


def export(network: Network, formulation: str, path: Path) -> list[Path]:
    """Write `.nl` (with `.col` and `.row` name lists) or `.gms`. Returns the files written."""
    suffix = path.suffix.lower()
    if suffix not in (".nl", ".gms"):
        raise InputError(f"Cannot tell a format from {file_name(path)}. End it in .nl or .gms.")
    model = build_model(network, formulation)
    if formulation == "direct":
        model.least = pyo.Expression(pyo.Any)
        model.lifetime.set_value(_minimum(model, list(model.lifetime.expr.args)))
    options: dict[str, Any] = {"symbolic_solver_labels": True}
    if suffix == ".gms":
        options["mtype"] = "dnlp" if formulation == "direct" else "nlp"
    else:  # Keep every position in the file, under its own name.
        options |= {"linear_presolve": False, "scale_model": False}
    lists = [path.with_suffix(ending) for ending in (".col", ".row") if suffix == ".nl"]
    with replacing(path) as scratch:
        model.write(str(scratch), format="nl" if lists else "gams", io_options=options)
        for names in lists:
            with replacing(names) as target:
                scratch.with_suffix(names.suffix).replace(target)
    return [path, *lists]


def _minimum(model: Any, values: list[Any]) -> Any:
    """The least of `values` by min(u, v) = (u + v - |u - v|) / 2: Pyomo writes abs but not min."""
    if len(values) == 1:
        return values[0]
    half = len(values) // 2
    u, v = _minimum(model, values[:half]), _minimum(model, values[half:])
    model.least[len(model.least)] = (u + v - abs(u - v)) / 2
    return model.least[len(model.least) - 1]
