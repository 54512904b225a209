"""How a user's model differs from the one that `build_model` gave."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr, fbbt
from pyomo.core.expr.visitor import identify_variables

from relaylife.formulations.errors import InputError
from relaylife.formulations.programs.models import model_of
from relaylife.solvers.user_model.checks import active_objective

_PLACEMENT = ("position", "hop", "ahead", "behind", "moved", "step", "span")
"""The variables that follow from where the relays stand."""


@dataclass
class Changes:
    """What the user did to a model. `added` and `altered` hold names of components."""

    added: list[str] = field(default_factory=list)
    """New constraints and narrowed variables. These can only shorten the lifetime."""
    altered: list[str] = field(default_factory=list)
    """Built-in rows that are off or rewritten, and widened variables. These may lengthen it."""
    added_rows: list[Any] = field(default_factory=list)
    narrowed: list[Any] = field(default_factory=list)
    """The constraints and the variables behind `added`."""
    unpriced: list[int] = field(default_factory=list)
    """The nodes whose `energy` row is off or rewritten, so that their friction no longer counts."""
    limits_lifetime: bool = False
    """Whether an added constraint or bound involves a time, and not only the placement."""
    objective: Any = None
    """The user's objective, if it is not the longest lifetime."""

    @property
    def keeps_physics(self) -> bool:
        """Whether every solution of the model is also legal in its network."""
        return not self.altered

    def __bool__(self) -> bool:
        return bool(self.added) or not self.keeps_physics or self.objective is not None


def changes_of(model: Any) -> Changes:
    """Compare the model with a freshly built one. A missing built-in component is an error."""
    if hasattr(model, "component_scaling_factor_map"):
        raise InputError(
            "This model was scaled by 'core.scale_model', so its variables are not in the "
            "network's units. Give solve_model the model as it was before: it does its own scaling."
        )
    fresh, changes = model_of(model.origin), Changes()
    for built in fresh.component_objects():
        if built.name not in ("objective", "goal", "total_energy"):
            _compare(model, built, changes)
    changes.objective = _own_objective(model, fresh)
    times = time_variables(model)
    for row in model.component_data_objects((pyo.Constraint, pyo.SOSConstraint), active=True):
        if fresh.component(row.parent_component().name) is None:
            changes.added.append(row.parent_component().name)
            changes.added_rows += [row] if row.ctype is pyo.Constraint else []
    mentioned = (v for row in changes.added_rows for v in identify_variables(row.expr))
    changes.limits_lifetime = any(id(v) in times for v in (*changes.narrowed, *mentioned))
    changes.added, changes.altered = ([*dict.fromkeys(n)] for n in (changes.added, changes.altered))
    return changes


def required_lifetime(model: Any, changes: Changes) -> float:
    """The least lifetime that the user's bounds and rows allow, by interval arithmetic."""
    copy = model.clone()
    with contextlib.suppress(PyomoException, ArithmeticError):  # Some rows have no intervals.
        for row in (*changes.added_rows, *reversed(changes.added_rows)):
            fbbt(copy.find_component(row))
    return (
        0.0
        if model.origin.formulation == "direct"
        else float(compute_bounds_on_expr(copy.lifetime)[0] or 0.0)
    )


def time_variables(model: Any) -> set[int]:
    """The `id` of each variable that stands for the lifetime or for a time of death."""
    if model.origin.formulation == "direct":
        return set()
    deaths = () if model.origin.turns is None else model.death.values()
    return {id(variable) for variable in (*identify_variables(model.lifetime), *deaths)}


def placement_variables(model: Any) -> list[Any]:
    """The model's own variables that say where the relays stand."""
    names = _PLACEMENT if model.origin.turns else _PLACEMENT[:-1]
    other_dimension = ("step",) if model.origin.network.dimension == 1 else ("ahead", "behind")
    parts = [model.component(name) for name in names if name not in other_dimension]
    parts += [] if model.origin.network.chain.equipment is None else [model.way_home]
    variables = [v for part in parts if part.ctype is pyo.Var for v in part.values()]
    return variables + [maximum.variable for maximum in model.own_laws.maxima]


def _own_objective(model: Any, fresh: Any) -> Any:
    """The model's one active objective, or None if that is the longest lifetime, as built."""
    active = active_objective(model)
    if model.origin.target is not None:
        return active
    goal = model.component("goal")
    goal_kept = goal is not None and goal.ctype is pyo.Expression and _same(goal, fresh.goal)
    as_built = goal_kept and active is model.component("objective")
    return None if as_built and _same(active, fresh.objective) else active


def _compare(model: Any, built: Any, changes: Changes) -> None:
    """Record in `changes` how the model's component differs from its freshly `built` twin."""
    name, found = built.name, model.component(built.name)
    # Pyomo lets `model.energy = ...` replace a part of the model, with only a warning.
    if found is None or found.ctype is not built.ctype or set(found.keys()) != set(built.keys()):
        raise InputError(
            f"The model's own '{name}' was replaced or deleted. Build the model again, and give "
            "your component another name. To do without built-in rows, deactivate them."
        )
    for index, was in built.items():
        now = found[index]
        if built.ctype is pyo.Var:
            (low, high), (old_low, old_high) = allowed(now), allowed(was)
            if (low, high) == (old_low, old_high) and now.is_continuous():
                continue
            if name == "lifetime" and was.fixed:  # The target is the user's to change.
                continue
            if name == "s":  # Its meaning changes with the scale of each start.
                raise InputError("'s' has no fixed meaning. Put the limit on `lifetime`.")
            if old_low <= low and high <= old_high:
                changes.added.append(name)
                changes.narrowed.append(now)
            else:
                changes.altered.append(name)
        elif built.ctype in (pyo.Constraint, pyo.Expression) and not _same(now, was):
            if name == "lifetime":
                raise InputError("'lifetime' was rewritten. Build the model again, and leave it.")
            changes.altered.append(name)
            changes.unpriced += [index] if name == "energy" and index in model.paying else []


def allowed(variable: Any) -> tuple[float, float]:
    """A variable's lower and upper limit. If it is fixed outside its bounds, lower > upper."""
    low, high = variable.bounds
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    return (max(low, variable.value), min(high, variable.value)) if variable.fixed else (low, high)


def _same(part: Any, other: Any) -> bool:
    """Whether two constraints, expressions or objectives print alike."""
    texts = (
        f"{getattr(each, 'active', True)} {getattr(each, 'sense', '')} {each.expr}"
        for each in (part, other)
    )
    return len(set(texts)) == 1


@contextlib.contextmanager
def without_friction(model: Any, nodes: list[int]) -> Iterator[None]:
    """Temporarily give these nodes a friction of 0 and no `movement`, and so unbounded moves."""
    origin, network = model.origin, model.origin.network
    with contextlib.ExitStack() as undo:
        if nodes:
            relays = network.order[np.subtract(nodes, 1)]
            friction = np.array(np.broadcast_to(network.friction, network.relay_count))
            friction[relays] = 0.0
            movement = np.full(network.relay_count, network.movement, dtype=object)
            movement[relays] = None
            free = network.replace(friction=friction, movement=movement.tolist())
            undo.callback(setattr, model, "origin", origin)
            model.origin = replace(origin, network=free)
            on_line = network.dimension == 1
            caps, lifted = origin.chain.reach(), model.origin.chain.reach()
            lifted = np.minimum(lifted, network.distance if on_line else np.inf)
            for part in (model.ahead, model.behind) if on_line else (model.moved,):
                for k in nodes:
                    if part[k].ub == caps[k]:  # Any other limit is the user's own.
                        undo.callback(part[k].setub, part[k].ub)
                        part[k].setub(float(lifted[k]))
        yield
