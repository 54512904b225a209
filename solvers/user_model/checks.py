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

from relaylife.formulations.errors import InputError
from relaylife.formulations.programs.smooth import nonsmooth_part
from relaylife.solvers.nlp.first_points import placement_sizes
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


def checked_program(model: Any, objective: Any, *, for_ipopt: bool) -> Program:
    """Check all that the user added to a model, and return its smooth part as a `Program`.

    `objective` is the user's own, or None. Integers and nonsmooth rows are refused `for_ipopt`.
    """
    _require_understood(model, for_ipopt)
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    for row in rows:
        sides = getattr(row.expr, "args", ())
        if len(sides) == 3 and not all(pyo.is_fixed(side) for side in sides[::2]):
            raise InputError(
                f"'{row.name}' is a range with a variable end. Write it as two constraints."
            )
    typical, goal = model.origin.typical(), 0.0 if objective is None else objective.expr
    try:
        sizes = placement_sizes(model, typical, typical.chain.rough_lifetime())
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
        raise InputError(
            f"'{max(rows, key=_depth).name}' is nested too deeply. Give parts of it variables of "
            "their own, each defined by an equation."
        ) from None
    except (ValueError, ArithmeticError) as error:
        raise InputError(
            f"A constraint cannot be evaluated: {' '.join(str(error).split()).rstrip('.')}. Give "
            "every parameter, bound and fixed variable a number."
        ) from None
    for variable in variables:
        _require_usable(model, variable, for_ipopt)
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


def _use_other_solver(model: Any) -> str:
    """The remedy for a model that IPOPT cannot take."""
    first = "Build it as 'epigraph'. " if model.origin.formulation == "direct" else ""
    return f"{first}Name a solver that takes it, as in solve_model(model, solver='scip_direct')."


def _require_understood(model: Any, for_ipopt: bool) -> None:
    """Refuse a kind of component that the solver would ignore."""
    parts = list(model.component_objects(active=True))
    for part in parts:
        kind = part.ctype.__name__
        if kind in _UNDERSTOOD_KINDS or (kind == "SOSConstraint" and not for_ipopt):
            continue
        if kind in _MAKE_SMOOTH:
            remedy = f"First run pyo.TransformationFactory('{_MAKE_SMOOTH[kind]}').apply_to(model)."
        elif kind == "Disjunct" and not any(p.ctype.__name__ == "Disjunction" for p in parts):
            remedy = "It is in no Disjunction, so put its constraints on the model itself."
        elif kind in _MAKE_DISCRETE:
            remedy = (
                f"First run {_MAKE_DISCRETE[kind]}. {_use_other_solver(model) * for_ipopt}".strip()
            )
        elif kind == "SOSConstraint":
            remedy = _use_other_solver(model)
        else:
            remedy = "Say the same with variables and smooth constraints."
        raise InputError(f"solve_model cannot honour '{part.name}', of kind {kind}. {remedy}")


def _require_usable(model: Any, variable: Any, for_ipopt: bool) -> None:
    """Refuse a variable of another model, one with crossed bounds, and for IPOPT an integer."""
    if variable.model() is not model:
        raise InputError(
            f"A constraint uses '{variable.name}', which was replaced or belongs to another model. "
            "Use this model's variables, and give yours names of their own."
        )
    if for_ipopt and not (variable.is_continuous() or variable.fixed):
        raise InputError(
            f"'{variable.name}' is an integer variable; IPOPT has none. {_use_other_solver(model)}"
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
                f"'{owner.name}' mixes units, and Pyomo does not convert them. The model's own "
                "parts are plain numbers, so give those, or use SI units through "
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
