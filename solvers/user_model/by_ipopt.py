"""IPOPT on a user's model, from several first points or from one that the user gives."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.programs.placement import start_at
from relaylife.solvers.first_death.ipopt import Attempts, End
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.nlp.descent import descend
from relaylife.solvers.nlp.ipopt import Run, minimise
from relaylife.solvers.nlp.program import Program
from relaylife.solvers.user_model.changes import placement_variables
from relaylife.solvers.user_model.judge import Judge
from relaylife.solvers.user_model.meanwhile import held, switched_off
from relaylife.solvers.user_model.warm_start import KEPT_AS, WarmStart, kept_multipliers


class UserAttempts(Attempts):
    """The attempts of `solve_model`."""

    name = "ipopt"

    def __init__(
        self, job: Job, judge: Judge, options: dict[str, Any], warm: WarmStart | None = None
    ) -> None:
        """`options` are for `minimise`."""
        super().__init__(job, judge.model)
        self.judge, self.changes, self.options, self.warm = judge, judge.changes, options, warm
        self.best_run: Run | None = None
        self._is_warm = False

    def run(self) -> Answer:
        answer = super().run()
        if self.best_run is not None and self.model.origin.formulation != "direct":
            answer.details[KEPT_AS] = kept_multipliers(self.model, self.best_run.multipliers)
        if (self.changes or self.model.origin.turns) and "timed_out" not in answer.details:
            broken = f" The last one broke '{self.judge.broken}'." if self.judge.broken else ""
            answer.reason = (
                "No IPOPT start ended at a placement that carries the link and meets every "
                f"constraint.{broken} Try more starts, and check that the "
                "constraints can all be met. Write a lower limit or an equation on `moved`, or "
                "on `hop` off the line, in terms of `position`."
            )
        return answer

    def first_points(self) -> Iterator[tuple[str, Floats]]:
        if self.warm is not None:
            yield "initial", self.warm.points
        yield from super().first_points()

    def attempt(
        self, points: Floats, estimate: float, carry_on: Callable[[], bool]
    ) -> tuple[Run, End]:
        self.judge.load(self.judge.initial)
        self._is_warm = self.warm is not None and points is self.warm.points
        if self.warm is None or not self._is_warm:
            return super().attempt(points, estimate, carry_on)
        start_at(self.model, self.network, points)
        result, claimed = self.descend(self.warm.lifetime or estimate, carry_on)
        return result, self.score(result, claimed, carry_on)

    def descend(self, estimate: float, carry_on: Callable[[], bool]) -> tuple[Run, float]:
        options = (self.warm.options() if self.warm and self._is_warm else {}) | self.options
        with switched_off(self.judge.given.needless_rows()):
            return descend(
                self.model, estimate, carry_on, objective=self.changes.objective, **options
            )

    def score(self, result: Run, claimed: float, carry_on: Callable[[], bool]) -> End:
        """The end at IPOPT's placement, with true hops and moves.

        If those break a constraint, or IPOPT had not finished, the lifetime and the user's
        variables are solved for again with the placement held.
        """
        ceiling, points = self.judge.made_legal(claimed)
        if ceiling == 0:
            return End(0.0, points)
        end = self.judge.end(points, claimed, ceiling)
        model_decides = not self.changes.keeps_physics or self.changes.limits_lifetime
        if (end.lifetime == 0 or (model_decides and not result.converged)) and carry_on():
            again = self.judge.end(points, self._with_placement_held(claimed, carry_on), ceiling)
            end = max(end, again, key=End.rank)
        return end

    def _with_placement_held(self, claimed: float, carry_on: Callable[[], bool]) -> float:
        model, objective = self.model, self.changes.objective
        with (
            held(placement_variables(model)),
            switched_off(Program(model, 0.0, {}).needless_rows()),
        ):
            has_goal = model.origin.formulation != "direct" or objective is not None
            if has_goal and 0 < claimed < math.inf:
                return descend(model, claimed, carry_on, objective=objective)[1]
            minimise(model, 0.0, {}, carry_on)
        return claimed

    def keep(self, result: Run, end: End) -> None:
        """Of two ends that rounding alone parts, keep the converged one: its duals are sound."""
        hardly_better = np.isclose(end.rank(), self.best.rank(), rtol=SAME_TIME, atol=0)
        if result.converged or not hardly_better:
            super().keep(result, end)
            self.best_run, self.answer.lifetime = result, end.lifetime

    def is_enough(self, result: Run) -> bool:
        if self._is_warm and result.converged and self.best.lifetime > 0:
            return True
        for_lifetime = self.changes.keeps_physics and self.changes.objective is None
        return for_lifetime and super().is_enough(result)
