"""By how much a model's present values break its constraints, whichever solver found them."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from relaylife.solvers.nlp.program import Program
from relaylife.solvers.user_model.changes import allowed
from relaylife.solvers.user_model.checks import rough_rows
from relaylife.solvers.user_model.meanwhile import held, switched_off

FEASIBLE = 1e-6
"""How far an end may break a constraint, once that is scaled to a typical size of 1."""


class Violation(NamedTuple):
    """A share of the size of a constraint or a variable, and its name."""

    share: float
    name: str


def worst_violation(model: Any, sizes: Mapping[int, float]) -> Violation:
    """The constraint or bound that is broken most. `sizes` are those of the variables, by `id`."""
    variables = [v for v in model.component_data_objects(pyo.Var) if v.value is not None]
    found = [*_of_bounds(variables, sizes), *_of_special_sets(model, sizes)]
    rough = rough_rows(model)
    found += [(_rough_excess(row, sizes), row) for row in rough]
    # Held, an integer adds nothing to its row's size. A big M would excuse almost anything.
    with switched_off(rough), held(v for v in variables if not v.is_continuous()):
        smooth = Program(model, 0.0, sizes)
    if smooth.rows:
        shares = smooth.violations(smooth.initial)
        found.append((float(shares.max()), smooth.rows[int(np.argmax(shares))]))
    share, part = max(found, key=lambda pair: pair[0], default=(0.0, model))
    return Violation(max(share, 0.0), str(part.name))


def _of_bounds(variables: list[Any], sizes: Mapping[int, float]) -> Iterator[tuple[float, Any]]:
    for variable in variables:
        (low, high), size = allowed(variable), sizes.get(id(variable), 0.0)
        excess = max(low - variable.value, variable.value - high)
        if excess > 0 and (size or variable.fixed):
            yield excess / size if size else math.inf, variable
        if variable.is_integer():
            yield abs(variable.value - round(variable.value)), variable


def _rough_excess(row: Any, sizes: Mapping[int, float]) -> float:
    """Without derivatives, a row is as large as its limits or its largest variable."""
    low, body, high = row.to_bounded_expression(evaluate_bounds=True)
    value = pyo.value(body, exception=False)
    if value is None or math.isnan(value):
        return math.inf
    excess = max(0.0 if low is None else low - value, 0.0 if high is None else value - high)
    of_variables = max(sizes.get(id(variable), 1.0) for variable in identify_variables(body))
    return float(excess / (max(abs(low or 0.0), abs(high or 0.0)) or of_variables))


def _of_special_sets(model: Any, sizes: Mapping[int, float]) -> Iterator[tuple[float, Any]]:
    """In a special ordered set of level k, at most k neighbouring variables are not 0."""
    for special in model.component_data_objects(pyo.SOSConstraint, active=True):
        members = sorted(special.get_items(), key=lambda pair: pair[1])
        shares = [abs(v.value or 0.0) / sizes.get(id(v), 1.0) for v, _ in members]
        nonzero = np.flatnonzero(np.array(shares) > FEASIBLE)
        if nonzero.size and np.ptp(nonzero) >= special.level:
            yield math.inf, special
