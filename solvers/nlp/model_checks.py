"""Refuse a user's model that IPOPT cannot solve, or would solve as some other problem."""

from typing import Any

import pyomo.environ as pyo

from relaylife.formulations.errors import InputError
from relaylife.formulations.models import build_model, rough_lifetime
from relaylife.solvers.nlp.program import Program
from relaylife.solvers.nlp.starts import placement_sizes

_EXPORT = "Export such a model with model.write('model.nl') and give it to another solver."
_DISCRETE = ("SOSConstraint", "LogicalConstraint", "Disjunction", "Complementarity")


def checked_program(model: Any) -> Program:
    """The constraints of a model from `build_model`, once all that was added proves sound."""
    _require_own_objective(model)
    _require_own_parts(model)
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ in _DISCRETE:
            raise InputError(f"IPOPT cannot honour a {kind.__name__}. {_EXPORT}")
    network = model.origin.network
    try:
        program = Program(model, 0.0, placement_sizes(model, network, rough_lifetime(network)))
    except InputError:
        raise
    except (ValueError, ArithmeticError) as error:
        raise InputError(
            f"A constraint cannot be evaluated: {' '.join(str(error).split()).rstrip('.')}. Give "
            "every parameter, bound and fixed variable a number."
        ) from None
    for variable in (*program.variables, *model.component_data_objects(pyo.Var)):
        _require_sound(model, variable)
    return program


def _require_own_objective(model: Any) -> None:
    active = list(model.component_data_objects(pyo.Objective, active=True))
    original = model.component("objective")
    if not (
        len(active) == 1
        and active[0] is original
        and original.expr is model.component("goal")
        and original.sense == pyo.maximize
    ):
        raise InputError(f"The objective was replaced; solve_model maximises lifetime. {_EXPORT}")


def _require_own_parts(model: Any) -> None:
    """Pyomo lets `model.energy = ...` replace a part of the model, with only a warning."""
    for part in build_model(model.origin.network, model.origin.formulation).component_objects():
        found = model.component(part.name)
        if found is None or found.ctype is not part.ctype or set(found.keys()) != set(part.keys()):
            raise InputError(
                f"The model's own '{part.name}' was replaced or deleted. Build the model again, "
                "and give your component another name."
            )


def _require_sound(model: Any, variable: Any) -> None:
    if variable.model() is not model:
        raise InputError(
            f"A constraint uses '{variable.name}', which was replaced or belongs to another model. "
            "Use this model's variables, and give yours names of their own."
        )
    if not (variable.is_continuous() or variable.fixed):
        raise InputError(f"'{variable.name}' is an integer variable; IPOPT has none. {_EXPORT}")
    low, high = variable.bounds
    if low is not None and high is not None and low > high:
        raise InputError(
            f"'{variable.name}' has a lower bound of {low:g}, above its upper bound of {high:g}. "
            "Change one."
        )
