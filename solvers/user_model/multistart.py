"""`multistart`: IPOPT on any smooth Pyomo model, from many first points."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.util.subsystems import TemporarySubsystemManager

from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.tabular import Columns, Tabular, by_column, text_table
from relaylife.formulations.values import switch
from relaylife.solvers.job import OUT_OF_TIME, SharedLimit
from relaylife.solvers.nlp.descent import RESCALINGS, failure_notes, in_turn
from relaylife.solvers.nlp.ipopt import Run, minimise, require_cyipopt
from relaylife.solvers.nlp.ipopt_options import accepted_options, staying_near
from relaylife.solvers.nlp.program import Program
from relaylife.solvers.options import Options
from relaylife.solvers.plan import Status
from relaylife.solvers.user_model.by_ipopt import fill_suffixes
from relaylife.solvers.user_model.checks import active_objective, checked_program
from relaylife.solvers.user_model.judge import FEASIBLE, Violation, worst_violation

_DEFAULT_ATTEMPTS = 8
_SPREADS = (2.0, 10.0, 0.5)
"""How far random first points lie from the best point so far, in turn, in units of each variable's
size. Where the spread is above 1, a variable with two bounds may lie anywhere between them."""
_REDRAWS = 30
"""How often a first point is drawn again because some function has no value there."""
_GOING_ON: dict[str, Any] = staying_near(1e-8) | {"compl_inf_tol": 1e-14}
"""IPOPT's options for going on from the end of a run, and right up to the limits that bind."""
_NO_BOUND = 1e19
"""By IPOPT's convention, a bound of this size is none."""
_AS_ZERO = 1e-12
"""An initial value below this says nothing of a variable's size."""
_SAME_VALUE = 1e-7
"""Two values of the objective that differ by less than this share count as equal."""
_SHARE_OF_LARGE = 1e-4
"""In judging a point, a variable's size is at most 1, or this share of its value if that is more.
So a limit of a metre between two map coordinates is not lost in the size of the coordinates."""

_USE_ANOTHER_SOLVER = "Use a solver that takes it, such as pyo.SolverFactory('scip_direct')."


@dataclass(frozen=True, repr=False)
class BestFound(Tabular):
    """What `multistart` found. It is false if no attempt met every constraint.

    Attributes:
        status: "feasible" or "not-found". It is never "optimal": nothing bounds the objective.
        objective_value: At the best point, or None without one. With no objective it is 0.
        attempts: How each attempt ended. Its "objective_value" is None if it broke a constraint.
        notes: What else the user should know, such as why nothing was found.

    Example:
        >>> import pyomo.environ as pyo
        >>> model = pyo.ConcreteModel()
        >>> model.x = pyo.Var()
        >>> model.impossible = pyo.Constraint(expr=model.x**2 <= -1)
        >>> found = multistart(model, starts=2)
        >>> bool(found), found.status.value, found.objective_value, len(found.attempts)
        (False, 'not-found', None, 2)
    """

    status: Status
    objective_value: float | None
    attempts: tuple[Mapping[str, Any], ...]
    notes: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.status == Status.FEASIBLE

    def __repr__(self) -> str:
        return text_table(self)

    def _columns(self) -> Columns:
        return by_column(self.attempts)

    def _shown_columns(self) -> list[str]:
        return ["start", "status", "iterations", "objective_value"]

    def _caption(self) -> list[str]:
        if not self:
            return list(self.notes)
        verdict = f"Best found: {self.objective_value:.7g}. A better point is not ruled out."
        return [verdict, *self.notes]


def multistart(
    model: Any,
    starts: int = _DEFAULT_ATTEMPTS,
    seed: int = 0,
    *,
    time_limit: float | None = None,
    solver_options: Mapping[str, Any] | None = None,
    tee: bool = False,
) -> BestFound:
    """Solve any smooth Pyomo model by IPOPT from several first points, and load the best point.

    Args:
        model: A concrete model with continuous variables, and one active objective or none. Its
            suffix `dual` is filled. If nothing is found, or after an error, it keeps its values.
            After Ctrl-C it holds the best point so far.
        starts: How many attempts to make. The first begins at the model's own values, and the
            others at random points.
        seed: Seeds those points.
        time_limit: Seconds for all attempts together.
        solver_options: IPOPT's own options, such as `{"max_iter": 3000}`.
        tee: Whether to print IPOPT's log.

    Returns:
        The best `objective_value` found, which need not be the optimum, and the `attempts`.

    Example:
        >>> import pyomo.environ as pyo
        >>> model = pyo.ConcreteModel()
        >>> model.x = pyo.Var(bounds=(-2, 2), initialize=1)
        >>> model.cost = pyo.Objective(expr=(model.x**2 - 1) ** 2 + 0.1 * model.x)
        >>> round(multistart(model).objective_value, 3), round(model.x.value, 3)
        (-0.101, -1.012)
    """
    effort = Options.checked({"starts": starts, "seed": seed, "time_limit": time_limit})
    clock = SharedLimit(effort.time_limit)
    if not (isinstance(model, BlockData) and model.is_constructed()):
        raise InputError(
            f"multistart takes a Pyomo ConcreteModel, not {shown(model)}. For an AbstractModel, "
            "call its create_instance; for a network, use solve."
        )
    options = accepted_options(require_cyipopt(), solver_options) | {"tee": switch(tee, "tee")}
    search = _Search(model, options)
    before = [variable.value for variable in search.variables]
    try:
        search.run(effort.starts or _DEFAULT_ATTEMPTS, effort.seed, clock)
    except Exception:  # Ctrl-C is no Exception, and keeps the best point.
        search.best = None
        raise
    finally:
        search.load(before if search.best is None else search.best.point.tolist())
    notes = [*failure_notes(search.attempts), *[OUT_OF_TIME] * (not clock.in_time())]
    if (best := search.best) is None:
        notes.append(
            f"No attempt met every constraint. The last one broke '{search.broken}'. Try more "
            "starts, give the variables bounds or initial values, and check that the constraints "
            "can all be met."
        )
        return BestFound(Status.NOT_FOUND, None, tuple(search.attempts), tuple(notes))
    best.run.gain = search.sign  # IPOPT minimised the objective times this.
    notes += fill_suffixes(model, best.run)
    return BestFound(Status.FEASIBLE, search.sign * best.cost, tuple(search.attempts), (*notes,))


class _End(NamedTuple):
    """Where a run of IPOPT ended."""

    run: Run
    point: Floats
    cost: float
    """The objective, signed so that less is better. It is infinite at an infeasible point."""

    def costs_as_much_as(self, other: "_End") -> bool:
        return math.isclose(self.cost, other.cost, rel_tol=_SAME_VALUE)

    def beats(self, other: "_End") -> bool:
        """Of two points that cost the same, one at which IPOPT converged is better."""
        if self.costs_as_much_as(other) and self.run.converged != other.run.converged:
            return self.run.converged
        return self.cost < other.cost


class _Search:
    """The attempts on one model. A *point* has a value for each of its free `variables`."""

    def __init__(self, model: Any, options: dict[str, Any]) -> None:
        self.model, self.options = model, options
        self.objective = active_objective(model, optional=True)
        self.sign = 1 if self.objective is None else int(self.objective.sense)
        self.goal = 0.0 if self.objective is None else self.sign * self.objective.expr
        self.given: Program = checked_program(model, self.objective, {}, _USE_ANOTHER_SOLVER)
        self.variables, given = self.given.variables, self.given
        self.initial, self.low, self.high = map(
            given.unscaled, (given.initial, given.lower, given.upper)
        )
        self.unit = np.where(self.high > self.low, np.minimum(self.high - self.low, 1.0), 1.0)
        """Each variable's size if only its bounds are known."""
        self.typical = np.where(np.abs(self.initial) < _AS_ZERO, self.unit, np.abs(self.initial))
        """Its size by its initial value. A small one may be what an earlier solve left of 0."""
        self.attempts: list[dict[str, Any]] = []
        self.best: _End | None = None
        self.broken = ""
        """What the last infeasible point broke most."""

    def load(self, values: list[Any]) -> None:
        for variable, value in zip(self.variables, values, strict=True):
            variable.set_value(value, skip_validation=True)

    def run(self, count: int, seed: int, clock: SharedLimit) -> None:
        """Make the attempts. Without an objective, the first feasible point is enough."""
        needless = self.given.needless_rows()
        points = self._first_points(np.random.default_rng(seed))
        for (name, point), carry_on in in_turn(lambda *_: clock.in_time(), points, count):
            end = self._attempt(point, needless, carry_on)
            value = self.sign * end.cost if end.cost < math.inf else None
            self.attempts.append({"start": name, **end.run.report(), "objective_value": value})
            if value is not None and (self.best is None or end.beats(self.best)):
                self.best = end
            if self.best is not None and self.objective is None:
                break

    def _first_points(self, rng: np.random.Generator) -> Iterator[tuple[str, Floats]]:
        yield "initial", self.initial
        boxed = self.high - self.low < _NO_BOUND
        spreads = itertools.cycle(_SPREADS)
        while True:
            centre = self.initial if self.best is None else self.best.point
            for spread in itertools.islice(spreads, _REDRAWS):
                reach = spread * np.maximum(np.abs(centre), self.typical)
                if spread == max(_SPREADS):
                    reach = np.maximum(reach, spread * self.unit)
                reach[boxed & (spread > 1)] = math.inf
                point = rng.uniform(*np.clip([centre - reach, centre + reach], self.low, self.high))
                if self.given.is_defined_at(point):
                    break
            yield "random", point

    def _by_id(self, sizes: Floats) -> dict[int, float]:
        return dict(zip(map(id, self.variables), sizes.tolist(), strict=True))

    def _attempt(self, point: Floats, needless: list[Any], carry_on: Callable[[], bool]) -> _End:
        """Run IPOPT from `point`, and again from its end for as long as the objective improves.

        The model is scaled where a run begins. If the numbers are far smaller where it ends, IPOPT
        has stopped too soon.
        """
        best = end = self._descent(point, self.typical, self.options, needless, carry_on)
        iterations, settled = end.run.iterations, False
        for _ in range(RESCALINGS - 1):
            if settled or not carry_on():
                break
            end = self._descent(end.point, self.unit, _GOING_ON | self.options, needless, carry_on)
            iterations += end.run.iterations
            settled = end.costs_as_much_as(best) or end.cost > best.cost
            best = end if end.beats(best) else best
        if best.cost < math.inf and not (settled and best.run.converged):
            self._require_near(best.point)
        best.run.iterations = iterations
        return best

    def _descent(
        self,
        point: Floats,
        least_sizes: Floats,
        options: dict[str, Any],
        needless: list[Any],
        carry_on: Callable[[], bool],
    ) -> _End:
        """One run of IPOPT, with each variable scaled to its size at `point`."""
        self.load(point.tolist())
        sizes = self._by_id(np.maximum(np.abs(point), least_sizes))
        with TemporarySubsystemManager(to_deactivate=needless):
            run = minimise(self.model, self.goal, sizes, carry_on, scale_goal=True, **options)
        return self._judged(run)

    def _require_near(self, point: Floats) -> None:
        """Refuse a model whose objective has led a variable off toward infinity."""
        far = np.abs(point) / np.maximum(self.typical, 1.0)
        if self.objective is not None and far.max(initial=0.0) > _NO_BOUND:
            raise InputError(
                f"The objective '{self.objective.name}' seems to improve without end: "
                f"'{self.variables[far.argmax()].name}' went to {point[far.argmax()]:.3g}. Give "
                "that variable bounds, or check the objective's sense."
            )

    def _judged(self, run: Run) -> _End:
        """The model's present point, checked against every constraint and bound."""
        point = np.clip([variable.value for variable in self.variables], self.low, self.high)
        self.load(point.tolist())
        sizes = np.maximum(np.minimum(self.typical, 1.0), _SHARE_OF_LARGE * np.abs(point))
        worst = worst_violation(self.model, self._by_id(sizes))
        if worst.share <= FEASIBLE and not math.isfinite(run.goal):
            worst = Violation(math.inf, self.objective.name)
        if worst.share > FEASIBLE:
            self.broken = worst.name
            return _End(run, point, math.inf)
        return _End(run, point, float(run.goal))
