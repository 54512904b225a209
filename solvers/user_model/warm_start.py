"""Begin at an earlier plan, or at positions that the user gives.

An interior-point method gains little from a good point alone. So a plan from IPOPT keeps its
multipliers too, by the name of each component, and the next model takes those that fit it.
"""

import contextlib
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.placements import checked_positions
from relaylife.solvers.nlp.first_points import within_reach
from relaylife.solvers.nlp.ipopt import Multipliers
from relaylife.solvers.nlp.ipopt_options import staying_near
from relaylife.solvers.plan import Plan, relisted

KEPT_AS = "ipopt_multipliers"
"""The key under which a plan's details hold IPOPT's multipliers."""
_FROM_A_POINT: dict[str, Any] = {
    "first_share": 1.0,
    "mu_oracle": "quality-function",  # From a good point, the barrier parameter falls at once.
    "bound_mult_init_val": 1e-2,
    "max_iter": 150,  # If it takes longer, the point was no help, and the usual attempts follow.
}
_WITH_MULTIPLIERS: dict[str, Any] = {
    "warm_start_init_point": "yes",
    "warm_start_mult_bound_push": 1e-3,
    "alpha_for_y": "bound-mult",
    "adaptive_mu_globalization": "never-monotone-mode",
} | {f"warm_start_{name}": push for name, push in staying_near(1e-2).items()}


class WarmStart(NamedTuple):
    """A placement that is thought to be near the optimum."""

    points: Floats
    lifetime: float = 0.0
    """About how long it lasts, or 0 if that is not known."""
    multipliers: Multipliers | None = None

    def options(self) -> dict[str, Any]:
        """The options of `descend` for beginning here."""
        if self.multipliers is None:
            return _FROM_A_POINT
        return _FROM_A_POINT | _WITH_MULTIPLIERS | {"earlier": self.multipliers}


def warm_start(model: Any, initial: Any) -> WarmStart:
    """Begin at `initial`, a plan or positions as listed, as far as the relays can get there."""
    network, lifetime, multipliers = model.origin.network, 0.0, None
    if isinstance(initial, Plan):
        if initial.positions is None:
            raise InputError(f"initial is a plan without positions. {initial.reason}")
        lifetime = initial.lifetime if initial.lifetime < math.inf else 0.0
        multipliers = _restored(model, initial.details.get(KEPT_AS))
        same_relays = set(initial.network.ids) == set(network.ids)
        initial = (relisted(initial, network) if same_relays else initial).positions
    points = network.points(checked_positions(network, initial, "initial"), network.order)
    return WarmStart(within_reach(model.origin.chain, points), lifetime, multipliers)


def kept_multipliers(model: Any, multipliers: Multipliers) -> dict[str, Any]:
    """The multipliers as arrays by component name, which a plan's details can hold."""
    kept: dict[str, Any] = {"for": _purpose(model)}
    for kind, by_id, none in _kinds(multipliers):
        kept[kind.__name__] = {
            part.name: np.nan_to_num([by_id.get(id(entry), none) for entry in part.values()])
            for part in model.component_objects(kind, active=True)
        }
    return kept


def _restored(model: Any, kept: Any) -> Multipliers | None:
    """The reverse of `kept_multipliers`. None if they were kept for another kind of model."""
    if not (isinstance(kept, Mapping) and kept.get("for") == _purpose(model)):
        return None
    multipliers = Multipliers({}, {})
    for kind, by_id, none in _kinds(multipliers):
        for part in model.component_objects(kind, active=True):
            # A component may be new, or of another size, and then starts without multipliers.
            with contextlib.suppress(KeyError, TypeError, ValueError):
                values = np.array(kept[kind.__name__][part.name], dtype=np.float64)
                values = values.reshape(len(part), *np.shape(none))
                by_id.update(zip(map(id, part.values()), values.tolist(), strict=True))
    return multipliers


def _kinds(multipliers: Multipliers) -> list[tuple[Any, dict[int, Any], Any]]:
    """Each kind of component, its multipliers, and the value for one that has none."""
    return [(pyo.Constraint, multipliers.rows, 0.0), (pyo.Var, multipliers.bounds, (0.0, 0.0))]


def _purpose(model: Any) -> str:
    """Multipliers mean something only for the same formulation and the same objective."""
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    return f"{model.name} {objective.name}"
