"""Score the point at which a solver left a user's model.

The evaluator knows only the network. So the lifetime is the longest that breaks none of the
model's own constraints, whichever solver found the point.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from relaylife.formulations.arrays import Floats, lengths
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.programs.first_death import mortal_nodes
from relaylife.formulations.programs.origin import energy_of, power_of
from relaylife.formulations.programs.placement import current_points, start_at
from relaylife.solvers.first_death.ipopt import Solution
from relaylife.solvers.nlp.descent import set_lifetime
from relaylife.solvers.nlp.first_points import variable_sizes, within_reach
from relaylife.solvers.nlp.repair import gathered, repaired
from relaylife.solvers.numerics.bisection import bisect_lifetime
from relaylife.solvers.user_model.changes import Changes, allowed
from relaylife.solvers.user_model.checks import checked_program, nonsmooth_rows, smooth_program

FEASIBLE = 1e-6
"""The tolerance on a constraint, once the constraint is scaled to a typical size of 1."""
_ENDLESS = 1e6
"""If the lifetime can be multiplied by this and break nothing, nothing limits it."""
_VANISHING = 1e-4
"""Where a hop of 0 would last for ever, IPOPT stops with one below this share of the distance."""
_GIVEN_UP = (0.0, 1e-6, 1e-5, 1e-4, 1e-3)
"""A claimed lifetime that breaks a constraint is cut by each of these shares in turn."""
_REAL_GAIN = 1e-3
"""A change in the objective by this share of its size is more than a solver's tolerance."""
_LEFT_UNUSED = 1 + 1e-6
"""A lifetime that can grow by this factor is not the longest that its placement allows."""


class Violation(NamedTuple):
    """A broken constraint or bound: by what share of its typical size, and its name."""

    share: float
    name: str


def worst_violation(model: Any, sizes: Mapping[int, float]) -> Violation:
    """The constraint or bound that is broken most. `sizes` are those of the variables, by `id`."""
    variables = [v for v in model.component_data_objects(pyo.Var) if v.value is not None]
    found = [*_of_bounds(variables, sizes), *_of_special_sets(model, sizes)]
    found += [(_nonsmooth_excess(row, sizes), row) for row in nonsmooth_rows(model)]
    smooth = smooth_program(model, sizes)
    if smooth.rows:
        shares = smooth.violations(smooth.initial)
        found.append((float(shares.max()), smooth.rows[int(np.argmax(shares))]))
    share, part = max(found, key=lambda pair: pair[0], default=(0.0, model))
    return Violation(max(share, 0.0), str(part.name))


def _of_bounds(variables: list[Any], sizes: Mapping[int, float]) -> Iterator[tuple[float, Any]]:
    """How far each variable is outside its bounds, and each integer from a whole number."""
    for variable in variables:
        (low, high), size = allowed(variable), sizes.get(id(variable), 0.0)
        excess = max(low - variable.value, variable.value - high)
        if excess > 0 and (size or variable.fixed):
            yield excess / size if size else math.inf, variable
        if variable.is_integer():
            yield abs(variable.value - round(variable.value)), variable


def _nonsmooth_excess(row: Any, sizes: Mapping[int, float]) -> float:
    """How far a nonsmooth row is broken, relative to its limits or else its largest variable."""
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


class Judge:
    """Scores the solutions of one model, and can save and restore the model's values."""

    def __init__(self, model: Any, changes: Changes, *, for_ipopt: bool = True) -> None:
        self.model, self.changes = model, changes
        self.network, self._typical = model.origin.network, model.origin.typical
        sizes = variable_sizes(model, self._typical, model.origin.rough_lifetime())
        remedy = "Name a solver that takes it, as in solve_model(model, solver='scip_direct')."
        if model.origin.formulation == "direct":
            remedy = f"Build it as 'epigraph'. {remedy}"
        self.given = checked_program(model, changes.objective, sizes, remedy if for_ipopt else None)
        """The smooth part of the model, as the user handed it over."""
        self._parts = [*model.component_data_objects(pyo.Var)]
        if model.origin.formulation == "convex":
            self._parts.append(model.reference)
        self.initial = self.values()
        self.broken = ""
        """The constraint that the last rejected solution broke most."""
        self._claimed_merit = -math.inf
        """The user's objective at the solver's own point, before `made_legal` changed it."""

    def values(self) -> Sequence[Any]:
        """The model's present values."""
        return [part.value for part in self._parts]

    def load(self, values: Sequence[Any]) -> None:
        """Put values that `values` returned back into the model."""
        for part, value in zip(self._parts, values, strict=True):
            if part.is_variable_type():
                part.set_value(value, skip_validation=True)
            else:
                part.set_value(value)

    def made_legal(self, claimed: float) -> tuple[float, Floats]:
        """Pull the model's placement inside the network's limits. Returns a ceiling and the points.

        The *ceiling* is the evaluator's lifetime there, or infinite if the model has other physics.
        The model lets `moved`, and `hop` off the line, exceed the true lengths, so both are reset.
        """
        model, chain = self.model, self.model.origin.chain
        points = current_points(model, self.network)
        if self.changes.objective is not None:
            feasible = claimed > 0 and self.violation(claimed).share <= FEASIBLE
            self._claimed_merit = self._merit() if feasible else -math.inf
        if self.changes.keeps_physics:
            ceiling, points = repaired(chain, points, claimed, model.origin.objective)
        else:
            ceiling, points = math.inf, within_reach(chain, points)
        start_at(model, self.network, points)
        return ceiling, points

    def solution(self, points: Floats, claimed: float, ceiling: float) -> Solution:
        """Score the model's values after `made_legal`. The lifetime is 0 if they are infeasible."""
        if ceiling == 0:
            return Solution(0.0, points)
        model, changes = self.model, self.changes
        evaluator_decides = changes.keeps_physics and not changes.limits_lifetime
        has_death_order = model.origin.turns is not None
        if model.origin.formulation == "direct":
            lifetime = ceiling if evaluator_decides else _least_lifetime(model)
        elif evaluator_decides and not has_death_order and changes.objective is None:
            lifetime = ceiling
        else:
            lifetime = min(claimed, ceiling)
            if changes.objective is None and 0 < lifetime < ceiling and not evaluator_decides:
                self._refuse_endless(points, lifetime)
        if lifetime == math.inf:
            lifetime = math.inf if self._feasible_lifetime(claimed) else 0.0
        elif lifetime > 0:
            lifetime = self._feasible_lifetime(lifetime)
        if not lifetime > 0:
            return Solution(0.0, points)
        merit = lifetime
        if changes.objective is not None:
            merit = self._merit()
            scale = self.given.row_size[-1] + abs(merit)
            as_claimed = lifetime >= claimed * (1 - FEASIBLE)
            if as_claimed and self._claimed_merit - merit > _REAL_GAIN * scale:
                raise InputError(
                    "The objective gains when `moved` or `hop` exceeds the true length, which the "
                    "model allows. Write such a term with `position`, as in (position[0] - x)**2."
                )
            lifetime = self._lengthened(lifetime, ceiling)
        # Only the model is held to an order of deaths. The link itself may last longer.
        return Solution(ceiling if evaluator_decides else lifetime, points, self.values(), merit)

    def _merit(self) -> float:
        """The value of the user's objective, signed so that more is better."""
        objective = self.changes.objective
        value = pyo.value(objective, exception=False)
        return -math.inf if value is None or math.isnan(value) else -int(objective.sense) * value

    def _feasible_lifetime(self, lifetime: float) -> float:
        """This lifetime or a slightly shorter one that is feasible, or 0. The model keeps it."""
        violation = self.violation(lifetime)
        self.broken = violation.name if violation.share > FEASIBLE else self.broken
        for share in _GIVEN_UP:
            if share:
                violation = self.violation(lifetime * (1 - share))
            if violation.share <= FEASIBLE:
                return lifetime * (1 - share)
        return 0.0

    def _lengthened(self, lifetime: float, ceiling: float) -> float:
        """The longest feasible lifetime here. A user's objective may leave it shorter."""
        if self.model.origin.formulation == "direct":
            return lifetime
        merit, allowance = self._merit(), 2 * self.violation(lifetime).share + SAME_TIME

        def holds(longer: float) -> bool:
            return self.violation(longer).share <= allowance

        longest = min(ceiling, _ENDLESS * max(lifetime, self._typical.rough_lifetime()))
        if not holds(longest):
            if holds(lifetime * _LEFT_UNUSED):
                longest = bisect_lifetime(holds, lifetime, longest, SAME_TIME)[0]
            else:
                longest = lifetime
        set_lifetime(self.model, longest)
        if self._merit() < merit:
            set_lifetime(self.model, lifetime)
        return longest

    def _refuse_endless(self, points: Floats, lifetime: float) -> None:
        """Refuse an unbounded model: with its tiny hops set to 0, a far longer life is feasible."""
        values, chain = self.values(), self.model.origin.chain
        vanishing = lengths(np.diff(points, axis=0)) < _VANISHING * self.network.distance
        start_at(self.model, self.network, gathered(chain, points, vanishing))
        endless = self.violation(_ENDLESS * lifetime).share <= FEASIBLE
        self.load(values)
        if endless:
            raise InputError(
                "Nothing in this model limits the lifetime: the link can be placed so that it "
                "never dies. If that is not meant, activate all of `energy`, or add such rows."
            )

    def violation(self, lifetime: float) -> Violation:
        """Set the model's lifetime, and return the worst violation that results."""
        model = self.model
        set_lifetime(model, lifetime)
        if model.origin.formulation != "direct":  # The lifetime may be fixed.
            off = abs(pyo.value(model.lifetime) / lifetime - 1)
            if off > FEASIBLE:
                return Violation(off, "lifetime")
        sizes = {
            id(variable): max(size, abs(variable.value or 0.0))
            for variable, size in zip(self.given.variables, self.given.size.tolist(), strict=True)
        }
        sizes |= variable_sizes(model, self._typical, lifetime)
        return worst_violation(model, sizes)


def _least_lifetime(model: Any) -> float:
    """The value of `lifetime` in `direct`, where a node that draws nothing lasts for ever."""
    pairs = [
        (pyo.value(energy_of(model, k)), pyo.value(power_of(model, k))) for k in mortal_nodes(model)
    ]
    return float(min((left / rate for left, rate in pairs if rate), default=math.inf))
