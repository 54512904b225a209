"""Refuse a user's model that its solver cannot solve, or would solve as some other problem."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.units_container import _PyomoUnit
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import native_types
from pyomo.core.expr.visitor import identify_variables
from pyomo.util.subsystems import TemporarySubsystemManager

from relaylife.formulations.errors import InputError, first_few
from relaylife.formulations.programs.smooth import nonsmooth_part
from relaylife.solvers.nlp.program import Program

_UNDERSTOOD_KINDS = {
    *("Var", "Constraint", "Objective", "Expression", "Param", "Block"),
    # These add no condition by themselves.
    *("Set", "RangeSet", "SetOf", "ContinuousSet", "Suffix", "Port", "BooleanVar"),
    *("BuildAction", "BuildCheck", "ExternalFunction"),
}
_GDP = "pyo.TransformationFactory('gdp.bigm').apply_to(model, bigM=1e4), with a bigM to suit it"
_MAKE_DISCRETE = {
    "Disjunct": _GDP,
    "Disjunction": _GDP,
    "LogicalConstraint": "pyo.TransformationFactory('core.logical_to_linear').apply_to(model)",
}
"""The transformations that leave integer variables, for another solver."""
_MAKE_SMOOTH = {
    "Arc": "network.expand_arcs",
    "Complementarity": "mpec.simple_nonlinear",
}
"""The transformations that leave what IPOPT can take."""


def active_objective(model: Any, *, optional: bool = False) -> Any:
    """The model's one active objective. If that is `optional`, None for a model without one."""
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) > 1 or not (active or optional):
        names = f" ({first_few([objective.name for objective in active], repr)})" if active else ""
        raise InputError(
            f"The model has {len(active)} active objectives{names}, and needs one. Switch any "
            "other off, as in model.objective.deactivate()."
        )
    return active[0] if active else None


def checked_program(
    model: Any, objective: Any, sizes: Mapping[int, float], beyond_ipopt: str | None
) -> Program:
    """Check all that a user put in a model, and return its smooth part as a `Program`.

    Args:
        objective: The user's own, or None.
        sizes: As for `Program`.
        beyond_ipopt: The remedy for integers and the like. None if the solver is not IPOPT, and so
            may take those and nonsmooth rows.
    """
    for_ipopt = beyond_ipopt is not None
    _require_understood(model, beyond_ipopt)
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    for row in rows:
        sides = getattr(row.expr, "args", ())
        if len(sides) == 3 and not all(pyo.is_fixed(side) for side in sides[::2]):
            raise InputError(
                f"'{row.name}' is a range with a variable end. Write it as two constraints."
            )
    goal = 0.0 if objective is None else objective.expr
    try:
        with TemporarySubsystemManager(to_deactivate=[] if for_ipopt else nonsmooth_rows(model)):
            program = Program(
                model,
                goal if for_ipopt or not nonsmooth_part(goal) else 0.0,
                sizes,
                scale_goal=True,
            )
        variables = (
            *program.variables,
            *identify_variables(goal),
            *model.component_data_objects(pyo.Var),
        )
        _require_no_conversion(rows, variables)
    except InputError:
        raise
    except (RecursionError, MemoryError, SyntaxError):  # Python's parser raises all three.
        deepest = max(rows if objective is None else [*rows, objective], key=_depth)
        raise InputError(
            f"'{deepest.name}' is nested too deeply. Give parts of it variables of "
            "their own, each defined by an equation."
        ) from None
    except (ValueError, ArithmeticError) as error:
        raise InputError(
            f"A constraint cannot be evaluated: {' '.join(str(error).split()).rstrip('.')}. Give "
            "every parameter, bound and fixed variable a number."
        ) from None
    for variable in variables:
        _require_usable(model, variable, beyond_ipopt)
    return program


def nonsmooth_rows(model: Any) -> list[Any]:
    """The active constraints that are not smooth."""
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return [row for row in rows if any(map(nonsmooth_part, getattr(row.expr, "args", ())))]


def smooth_program(model: Any, sizes: Mapping[int, float]) -> Program:
    """The smooth rows, with each integer variable fixed at its value.

    A free integer would make a big-M row as large as M, and a tolerance on it meaningless.
    """
    variables = model.component_data_objects(pyo.Var)
    integers = [v for v in variables if not v.is_continuous() and v.value is not None]
    with TemporarySubsystemManager(to_fix=integers, to_deactivate=nonsmooth_rows(model)):
        return Program(model, 0.0, sizes)


def _depth(row: Any) -> int:
    """How deeply a row's expression is nested."""
    depth, level = 0, [row.expr]
    while level:
        below = {id(part): part for node in level for part in getattr(node, "args", ())}
        depth, level = depth + 1, list(below.values())
    return depth


def _require_understood(model: Any, beyond_ipopt: str | None) -> None:
    """Refuse a kind of component that the solver would ignore."""
    parts = list(model.component_objects(active=True))
    for part in parts:
        kind = part.ctype.__name__
        if kind in _UNDERSTOOD_KINDS or (kind == "SOSConstraint" and not beyond_ipopt):
            continue
        if kind in _MAKE_SMOOTH:
            remedy = f"First run pyo.TransformationFactory('{_MAKE_SMOOTH[kind]}').apply_to(model)."
        elif kind == "Disjunct" and not any(p.ctype.__name__ == "Disjunction" for p in parts):
            remedy = "It is in no Disjunction, so put its constraints on the model itself."
        elif kind in _MAKE_DISCRETE:
            remedy = f"First run {_MAKE_DISCRETE[kind]}. {beyond_ipopt or ''}".strip()
        elif kind == "SOSConstraint" and beyond_ipopt:
            remedy = beyond_ipopt
        else:
            remedy = "Say the same with variables and smooth constraints."
        raise InputError(f"The solver cannot honour '{part.name}', of kind {kind}. {remedy}")


def _require_usable(model: Any, variable: Any, beyond_ipopt: str | None) -> None:
    """Refuse a variable of another model, one with crossed bounds, and for IPOPT an integer."""
    if variable.model() is not model.model():
        raise InputError(
            f"A constraint uses '{variable.name}', which was replaced or belongs to another model. "
            "Use this model's variables, and give yours names of their own."
        )
    if beyond_ipopt and not (variable.is_continuous() or variable.fixed):
        raise InputError(
            f"'{variable.name}' is an integer variable; IPOPT has none. {beyond_ipopt}"
        )
    low, high = variable.bounds
    if low is not None and high is not None and low > high:
        raise InputError(
            f"'{variable.name}' has a lower bound of {low:g}, above its upper bound of {high:g}. "
            "Change one."
        )


def _require_no_conversion(rows: Iterable[Any], variables: Iterable[Any]) -> None:
    """Pyomo never converts units by itself: 0.39 km would count as 0.39."""
    parts = [(row, row.expr.args) for row in rows]
    parts += [(v, [v, *(x for x in (v.lower, v.upper) if _has_unit(x))]) for v in variables]
    for owner, sides in parts:
        if math.isnan(_common_size(sides)):
            raise InputError(
                f"'{owner.name}' mixes units, and Pyomo does not convert them. Give plain "
                "numbers, as the parts from build_model are, or use SI units through "
                "pyo.units.convert."
            )


def _has_unit(bound: Any) -> bool:
    return type(bound) not in native_types and _unit_size(bound) != 1


def _common_size(parts: Iterable[Any]) -> float:
    """The size in SI of the unit that these terms share, or NaN. A plain 0 fits any unit."""
    sizes = [_unit_size(part) for part in parts if not (type(part) in native_types and part == 0)]
    alike = all(math.isclose(size, sizes[0]) for size in sizes)
    return (sizes[0] if sizes else 1.0) if alike else math.nan


def _unit_size(node: Any) -> float:
    """The size in SI of an expression's unit: 1000 for km, 1 for none, NaN for a mixture."""
    if type(node) in native_types:
        return 1.0
    if isinstance(node, _PyomoUnit):
        return float((1 * node._get_pint_unit()).to_base_units().magnitude)
    if not node.is_expression_type():
        return _unit_size(node.get_units() if hasattr(node, "get_units") else None)
    if isinstance(node, nodes.ProductExpression):
        return _unit_size(node.args[0]) * _unit_size(node.args[1])
    if isinstance(node, nodes.DivisionExpression):
        return _unit_size(node.args[0]) / _unit_size(node.args[1])
    if isinstance(node, nodes.PowExpression) and pyo.is_fixed(node.args[1]):
        return float(_unit_size(node.args[0]) ** pyo.value(node.args[1]))
    if isinstance(node, nodes.UnaryFunctionExpression):
        size = _unit_size(node.args[0])
        if node.getname() == "sqrt":
            return math.sqrt(size)
        return 1.0 if math.isclose(size, 1) else math.nan
    return _common_size(node.args)
