"""IPOPT on a user's model, from several first points or from one that the user gives."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.util.subsystems import TemporarySubsystemManager

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.programs.placement import start_at
from relaylife.solvers.first_death.ipopt import Attempts, Solution
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.nlp.descent import descend
from relaylife.solvers.nlp.ipopt import Run, minimise
from relaylife.solvers.nlp.program import Program
from relaylife.solvers.user_model.changes import placement_variables
from relaylife.solvers.user_model.judge import Judge
from relaylife.solvers.user_model.warm_start import KEPT_AS, WarmStart, kept_multipliers

_BOUND_SUFFIXES = {"ipopt_zL_out": 0, "ipopt_zU_out": 1}
"""The suffixes for the multipliers of lower and of upper bounds, and their places in a pair."""


class UserAttempts(Attempts):
    """IPOPT's attempts on a user's model, each scored by the `Judge`."""

    name = "ipopt"

    def __init__(
        self, job: Job, judge: Judge, options: dict[str, Any], warm: WarmStart | None = None
    ) -> None:
        """`options` are keywords for `minimise`. The first attempt begins at `warm`, if given."""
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
    ) -> tuple[Run, Solution]:
        self.judge.load(self.judge.initial)
        self._is_warm = self.warm is not None and points is self.warm.points
        if self.warm is None or not self._is_warm:
            return super().attempt(points, estimate, carry_on)
        start_at(self.model, self.network, points)
        result, claimed = self.descend(self.warm.lifetime or estimate, carry_on)
        return result, self.score(result, claimed, carry_on)

    def descend(self, estimate: float, carry_on: Callable[[], bool]) -> tuple[Run, float]:
        options = (self.warm.options() if self.warm and self._is_warm else {}) | self.options
        with TemporarySubsystemManager(to_deactivate=self.judge.given.needless_rows()):
            return descend(
                self.model, estimate, carry_on, objective=self.changes.objective, **options
            )

    def score(self, result: Run, claimed: float, carry_on: Callable[[], bool]) -> Solution:
        """The solution at IPOPT's placement, with hops and moves of their true lengths.

        If the true lengths break a constraint, or IPOPT did not converge, the placement is fixed
        and the lifetime and the user's variables are solved for again.
        """
        ceiling, points = self.judge.made_legal(claimed)
        solution = self.judge.solution(points, claimed, ceiling)
        model_decides = not self.changes.keeps_physics or self.changes.limits_lifetime
        doubtful = solution.lifetime == 0 or (model_decides and not result.converged)
        if doubtful and ceiling > 0 and carry_on():
            again = self.judge.solution(
                points, self._with_placement_held(claimed, carry_on), ceiling
            )
            solution = max(solution, again, key=Solution.rank)
        return solution

    def _with_placement_held(self, claimed: float, carry_on: Callable[[], bool]) -> float:
        """Solve for all but the placement. Returns the lifetime that IPOPT then claims."""
        model, objective = self.model, self.changes.objective
        with (
            TemporarySubsystemManager(to_fix=placement_variables(model)),
            TemporarySubsystemManager(to_deactivate=Program(model, 0.0, {}).needless_rows()),
        ):
            has_goal = model.origin.formulation != "direct" or objective is not None
            if has_goal and 0 < claimed < math.inf:
                return descend(model, claimed, carry_on, objective=objective)[1]
            minimise(model, 0.0, {}, carry_on)
        return claimed

    def keep(self, result: Run, solution: Solution) -> None:
        """Keep a better solution, unless it wins by rounding alone and has unconverged duals."""
        hardly_better = np.isclose(solution.rank(), self.best.rank(), rtol=SAME_TIME, atol=0)
        if result.converged or not hardly_better:
            super().keep(result, solution)
            self.best_run, self.answer.lifetime = result, solution.lifetime

    def is_enough(self, result: Run) -> bool:
        if self._is_warm and result.converged and self.best.lifetime > 0:
            return True
        for_lifetime = self.changes.keeps_physics and self.changes.objective is None
        return for_lifetime and super().is_enough(result)


def fill_suffixes(model: Any, run: Run) -> Iterator[str]:
    """Fill the suffixes that ask for multipliers, as Pyomo's own interface to IPOPT would.

    Each value is the objective's gain per unit by which a limit is raised, in the model's own
    units. Yields a note for each suffix that is not filled.
    """
    for suffix in model.component_objects(pyo.Suffix, active=True):
        name = suffix.local_name
        if not (suffix.import_enabled() and name in ("dual", *_BOUND_SUFFIXES)):
            yield f"The suffix '{suffix.name}' is neither read nor filled."
            continue
        suffix.clear()
        block = suffix.parent_block()
        if not run.converged:
            yield f"IPOPT did not converge on this plan, so '{suffix.name}' is left empty."
        elif name == "dual":  # A row that IPOPT was not given follows from the others.
            for row in block.component_data_objects(pyo.Constraint, active=True):
                suffix[row] = -run.gain * run.multipliers.rows.get(id(row), 0.0)
        else:
            for variable in block.component_data_objects(pyo.Var):
                if sides := run.multipliers.bounds.get(id(variable)):
                    suffix[variable] = -run.gain * sides[_BOUND_SUFFIXES[name]]
