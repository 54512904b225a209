"""Judge the point at which a solver left a user's model. The model decides, not the evaluator."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from relaylife.formulations.arrays import Floats, lengths
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.programs.first_death import mortal_nodes
from relaylife.formulations.programs.origin import energy_of, power_of
from relaylife.formulations.programs.placement import current_points, start_at
from relaylife.solvers.first_death.ipopt import End
from relaylife.solvers.nlp.descent import set_lifetime
from relaylife.solvers.nlp.first_points import variable_sizes, within_reach
from relaylife.solvers.nlp.program import Program
from relaylife.solvers.nlp.repair import gathered, repaired
from relaylife.solvers.numerics.bisection import bisect_lifetime
from relaylife.solvers.user_model.changes import Changes
from relaylife.solvers.user_model.violations import FEASIBLE, Violation, worst_violation

_ENDLESS = 1e6
"""If the lifetime can be multiplied by this and break nothing, nothing limits it."""
_VANISHING = 1e-4
"""IPOPT stops with a hop below this share of the distance when a hop of 0 would last for ever."""
_GIVEN_UP = (0.0, 1e-6, 1e-5, 1e-4, 1e-3)
"""The shares of a claimed lifetime to give up in turn, for a solver whose tolerance is wide."""
_REAL_GAIN = 1e-3
"""Of an objective's size. A solver's tolerance explains less."""
_LEFT_UNUSED = 1 + 1e-6
"""A lifetime that can grow by this factor is not the longest that its placement allows."""


class Judge:
    """Scores the ends of one model, and keeps its values so that they can be loaded again."""

    def __init__(self, model: Any, given: Program, changes: Changes) -> None:
        """`given` is the model as the user handed it over."""
        self.model, self.given, self.changes = model, given, changes
        self.network, self._typical = model.origin.network, model.origin.typical()
        self._parts = [*model.component_data_objects(pyo.Var)]
        if model.origin.formulation == "convex":
            self._parts.append(model.reference)
        self.initial = self.values()
        self.broken = ""
        """The constraint that the last rejected end broke most."""
        self._claimed_merit = -math.inf
        """The user's objective at a solver's feasible point, before that is made legal."""

    def values(self) -> Sequence[Any]:
        """The model's present values."""
        return [part.value for part in self._parts]

    def load(self, values: Sequence[Any]) -> None:
        """The reverse of `values`."""
        for part, value in zip(self._parts, values, strict=True):
            if part.is_variable_type():
                part.set_value(value, skip_validation=True)
            else:
                part.set_value(value)

    def made_legal(self, claimed: float) -> tuple[float, Floats]:
        """The model's placement within the network's limits, and the most that it can last.

        The model lets `moved`, and `hop` off the line, exceed the true lengths. So those are set
        to the truth.
        """
        model, chain = self.model, self.network.chain
        points = current_points(model, self.network)
        if self.changes.objective is not None:
            sound = claimed > 0 and self.violation(claimed).share <= FEASIBLE
            self._claimed_merit = self._merit() if sound else -math.inf
        if self.changes.keeps_physics:
            ceiling, points = repaired(chain, points, claimed, model.origin.objective)
        else:
            ceiling, points = math.inf, within_reach(chain, points)
        start_at(model, self.network, points)
        return ceiling, points

    def end(self, points: Floats, claimed: float, ceiling: float) -> End:
        """The end at the model's values, with a lifetime of 0 if they break a constraint."""
        model, changes = self.model, self.changes
        evaluator_decides = changes.keeps_physics and not changes.limits_lifetime
        in_order = model.origin.turns is not None
        if model.origin.formulation == "direct":
            lifetime = ceiling if evaluator_decides else _least_lifetime(model)
        elif evaluator_decides and not in_order and changes.objective is None:
            lifetime = ceiling
        else:
            lifetime = min(claimed, ceiling)
            if changes.objective is None and 0 < lifetime < ceiling and not evaluator_decides:
                self._refuse_endless(points, lifetime)
        if lifetime == math.inf:
            lifetime = math.inf if self._first_that_holds(claimed) else 0.0
        elif lifetime > 0:
            lifetime = self._first_that_holds(lifetime)
        if not lifetime > 0:
            return End(0.0, points)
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
        # The order of deaths is a restriction of the model's. The link itself may do better.
        return End(ceiling if evaluator_decides else lifetime, points, self.values(), merit)

    def _merit(self) -> float:
        objective = self.changes.objective
        value = pyo.value(objective, exception=False)
        return -math.inf if value is None or math.isnan(value) else -int(objective.sense) * value

    def _first_that_holds(self, lifetime: float) -> float:
        """This lifetime or a slightly shorter one, left in the model. 0 if none holds."""
        violation = self.violation(lifetime)
        self.broken = violation.name if violation.share > FEASIBLE else self.broken
        for share in _GIVEN_UP:
            if share:
                violation = self.violation(lifetime * (1 - share))
            if violation.share <= FEASIBLE:
                return lifetime * (1 - share)
        return 0.0

    def _lengthened(self, lifetime: float, ceiling: float) -> float:
        """The longest lifetime that breaks nothing more. Another objective may leave it short."""
        if self.model.origin.formulation == "direct":
            return lifetime
        merit, allowance = self._merit(), 2 * self.violation(lifetime).share + SAME_TIME

        def holds(longer: float) -> bool:
            return self.violation(longer).share <= allowance

        longest = min(ceiling, _ENDLESS * max(lifetime, self._typical.chain.rough_lifetime()))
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
        """Refuse if a far longer life breaks nothing, once the hops that are nearly 0 are 0."""
        values, chain = self.values(), self.network.chain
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
        """Give the model this lifetime, and find what it then breaks most."""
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
