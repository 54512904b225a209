"""What a user added to a model, as far as it is linear, copied onto a fresh model.

Leaving the rest out, and letting integers be fractions, can only lengthen the lifetime. So a bound
for the copy is one for the user's model.
"""

import math
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from relaylife.formulations.programs.models import build_model
from relaylife.solvers.user_model.changes import Changes, allowed, placement_variables


def linear_copy(model: Any, changes: Changes) -> Any:
    """A fresh `epigraph` model with `rows`, on its placement and on `extra` variables."""
    copy = build_model(model.origin.network)
    copy.extra, copy.rows = pyo.VarList(), pyo.ConstraintList()
    twins = dict(zip(map(id, placement_variables(model)), placement_variables(copy), strict=True))
    lifetime = {id(variable) for variable in _lifetime_variables(model)}
    for low, body, high in _limits(changes):
        form = generate_standard_repn(body, quadratic=False)
        variables = form.linear_vars
        if not (form.is_linear() and variables) or lifetime.intersection(map(id, variables)):
            continue
        for variable in variables:
            if id(variable) not in twins:
                twins[id(variable)] = twin = copy.extra.add()
                twin.bounds = variable.bounds
                twin.set_value(variable.value or 0.0, skip_validation=True)
        terms = zip(form.linear_coefs, variables, strict=True)
        body = form.constant + sum(factor * twins[id(variable)] for factor, variable in terms)
        copy.rows.add(body == low if low == high else (low, body, high))
    limited = [y for y in model.position.values() if y.bounds != (None, None)]
    for variable in {id(each): each for each in (*changes.narrowed, *limited)}.values():
        if id(variable) in twins and not twins[id(variable)].fixed:
            low, high = (side if math.isfinite(side) else None for side in allowed(variable))
            twin = twins[id(variable)]
            if twin.parent_component() is copy.position:  # As a row, its limits get a multiplier.
                twin.bounds = None, None
            if (low, high) != (None, None):
                copy.rows.add(twin == low if low == high else (low, twin, high))
    return copy


def _limits(changes: Changes) -> Iterator[tuple[float | None, Any, float | None]]:
    for row in changes.added_rows:
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        if (low, high) != (None, None):
            yield low, body, high


def _lifetime_variables(model: Any) -> list[Any]:
    return {"epigraph": [model.lifetime], "convex": [model.component("s")]}.get(
        model.origin.formulation, []
    )
