"""Any Pyomo solver on a user's model. Its solution is scored by the `Judge`, as IPOPT's is.

The solver gets a copy of the model in which every number is near 1, because solvers' tolerances
are absolute. With lifetimes of a million and powers of a millionth, SCIP cuts off the optimum and
calls what is left optimal.
"""

import contextlib
import io
import math
import time
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo
import pyomo.environ as pyo
from pyomo.common import tee as pyomo_tee
from pyomo.common.config import ConfigDict
from pyomo.common.log import LoggingIntercept
from pyomo.util.subsystems import TemporarySubsystemManager

from relaylife.formulations.errors import InputError, described, shown
from relaylife.formulations.programs.placement import start_at
from relaylife.solvers.first_death.ipopt import AS_CLAIMED, Solution
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.nlp.descent import set_lifetime
from relaylife.solvers.nlp.first_points import model_sizes, spread_out
from relaylife.solvers.solve import cheap_bound
from relaylife.solvers.user_model.by_ipopt import UserAttempts
from relaylife.solvers.user_model.checks import smooth_program
from relaylife.solvers.user_model.judge import Judge
from relaylife.solvers.user_model.warm_start import WarmStart

_NO_SOLUTION = ("NoFeasibleSolutionError", "NoSolutionError", "InfeasibleConstraintException")
"""The exceptions by which Pyomo's solvers say that they have no solution to load."""
_PYSCIPOPT = ("scip_direct", "scip_persistent")
_DEAF_TO_TIMELIMIT = ("IPOPT", "PyomoCyIpoptSolver")
"""Pyomo's solver classes that refuse the keyword `timelimit`, or kill IPOPT when it passes."""
_CTRL_C = ("interrupted", "resourceInterrupt")
"""How Pyomo's two families of solvers say that SCIP caught Ctrl-C."""
_SECONDS_TO_MEND = 0.5
"""IPOPT may spend this long on polishing a solver's point, even after the time limit."""
_A_MOMENT = 1e-6
"""Any link that works at all lasts this share of a typical lifetime."""
_NEARLY_WHOLE, _WIDE_TOLERANCE = 1e-5, 1e-3
"""The errors that a solver's tolerance may explain: in an integer variable, and in a scaled row."""
_POLISHED = (
    "The solver's point met the limits only to its tolerance. IPOPT mended it, with every integer "
    "held."
)
_LEAVE_OUT = "Or leave solver out, for IPOPT through cyipopt."
_MULTIPLIER_SUFFIXES = ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out")
"""The suffixes that `_load_solution` can put back into the model's units."""
_CAP = "cap_by_relaylife"
_NEAR_ONE = 32
"""Variables that all lie within this factor of 1 are left as they are."""
_ROW_SIZE = 64
"""Rows are scaled to this size, so that a solver's tolerance is tighter than the `Judge`'s."""


def _available_solver(solver: Any) -> tuple[Any, str]:
    """The solver that a name or an instance stands for, and what a plan calls it."""
    with LoggingIntercept(io.StringIO(), "pyomo"):  # Pyomo logs a traceback for an unknown name.
        found = pyo.SolverFactory(solver) if isinstance(solver, str) else solver
        if type(found).__name__ == "UnknownSolver":
            raise InputError(
                f"Unknown solver {shown(solver)}: Pyomo {pyomo.__version__} has "
                f"none of that name. `pyomo help -s` lists them. {_LEAVE_OUT}"
            )
        if isinstance(found, type) or not all(hasattr(found, a) for a in ("solve", "available")):
            raise InputError(
                "solver must be a Pyomo solver or its name, like 'scip_direct', not "
                f"{shown(solver)}."
            )
        name = solver if isinstance(solver, str) else getattr(found, "name", type(found).__name__)
        try:
            usable = bool(found.available())
        except Exception:  # Some solvers raise where others say no.
            usable = False
    if not usable:
        raise InputError(
            f"Solver {shown(name)} is not available: its program or its Python package is "
            f"missing. Install it; 'scip_direct' needs `pip install pyscipopt`. {_LEAVE_OUT}"
        )
    return found, str(name)


@contextlib.contextmanager
def _log_left_alone() -> Iterator[None]:
    """Stop Pyomo from capturing the solver's log. With PySCIPOpt, a long log would deadlock."""
    usual = pyomo_tee.OVERRIDE_CAPTURE_OUTPUT
    pyomo_tee.OVERRIDE_CAPTURE_OUTPUT = pyomo_tee.CaptureOutputMode.DISABLE_FD_CAPTURE
    try:
        yield
    finally:
        pyomo_tee.OVERRIDE_CAPTURE_OUTPUT = usual


@contextlib.contextmanager
def _settings_kept(solver: Any) -> Iterator[None]:
    """Restore a solver's settings afterwards. Some keep the keywords of one call for the next."""
    config, options = getattr(solver, "config", None), getattr(solver, "options", None)
    settings = config.value() if isinstance(config, ConfigDict) else None
    try:
        yield
    finally:
        if settings is not None:
            solver.config.reset()
            solver.config.set_value(settings)
        if getattr(solver, "options", None) is not options:
            solver.options = options


class OtherSolver:
    """One run of a Pyomo solver that the user names."""

    def __init__(
        self,
        job: Job,
        judge: Judge,
        solver: Any,
        options: Mapping[str, Any],
        tee: bool,
        warm: WarmStart | None,
    ) -> None:
        if judge.model.origin.formulation == "direct":
            raise InputError(
                "Pyomo cannot hand the minimum in formulation 'direct' to a solver. Build the "
                "model as 'epigraph'."
            )
        self.job, self.judge, self.options, self.tee = job, judge, options, tee
        self.solver, self.name = _available_solver(solver)
        self.warm, self.best = warm, Solution(0.0, job.network.chain.start)
        self._typical_lifetime = judge.model.origin.rough_lifetime()
        self.answer = Answer(details={"formulation": judge.model.origin.formulation})

    def run(self) -> Answer:
        """Solve, and score what the solver leaves in the model.

        A global solver may never end while the lifetime has no upper limit, so it is given a cap.
        If the solution comes near the cap, the solver runs again with a larger one.
        """
        model, answer = self.judge.model, self.answer
        unfilled = [
            suffix
            for suffix in model.component_objects(pyo.Suffix, active=True)
            if suffix.import_enabled()
            and (self.name in _PYSCIPOPT or suffix.local_name not in _MULTIPLIER_SUFFIXES)
        ]
        who = "SCIP" if self.name in _PYSCIPOPT else "solve_model"
        answer.notes += [f"{who} does not fill the suffix '{each.name}'." for each in unfilled]
        for estimate, cap in self._estimates_and_caps():
            with TemporarySubsystemManager(to_deactivate=unfilled):
                copy = self._copy(estimate, cap)
            self.job.carry_on(f"Solver {self.name}")
            answer.details["termination"] = outcome = self._outcome(copy)
            solved = _load_solution(copy, model)
            cut_short = outcome in ("maxTimeLimit", *_CTRL_C) or self.job.seconds_left() <= 0
            if cut_short or (solved and pyo.value(model.lifetime) < 0.99 * cap):
                break
        ended = f"Solver '{self.name}' ended with '{outcome}'"
        remedy = "Give it more time." if cut_short else "Check that the constraints can all be met."
        answer.reason = f"{ended}, and no solution. {remedy}"
        if solved:
            self.best = self._judged()
            broken = f"breaks '{self.judge.broken}'" if self.judge.broken else "carries no link"
            answer.reason = f"{ended}, at a point that {broken}. {remedy}"
        if self.best.lifetime > 0:
            answer.points, answer.lifetime = self.best.points, self.best.lifetime
            answer.notes.append(f"{ended}. The status and the bound here do not rely on that.")
            self.job.best = answer
        if outcome in _CTRL_C and self.name in _PYSCIPOPT:
            raise KeyboardInterrupt
        if self.job.seconds_left() <= 0:
            self.job.note_out_of_time(answer)
        return answer

    def _estimates_and_caps(self) -> list[tuple[float, float]]:
        """Pairs of a typical lifetime and a cap to try. With a known bound, one is enough."""
        bound = cheap_bound(self.job) if self.judge.changes.keeps_physics else math.inf
        if bound < math.inf:
            return [(bound or self._typical_lifetime, 1.1 * (bound or self._typical_lifetime))]
        return [
            (self._typical_lifetime * 1e3**k, self._typical_lifetime * 1e3 ** (k + 1))
            for k in range(3)
        ]

    def _copy(self, estimate: float, cap: float) -> Any:
        """The model as the solver gets it: with initial values, scaled, and with the cap."""
        model, network, warm = self.judge.model, self.job.network, self.warm
        start_at(model, network, spread_out(model.origin.chain) if warm is None else warm.points)
        set_lifetime(model, (warm and warm.lifetime) or self._typical_lifetime)
        return _scaled_copy(model, estimate, cap, float(self.judge.given.row_size[-1]))

    def _outcome(self, copy: Any) -> str:
        """Run the solver, which loads any solution into `copy`. Returns how it terminated."""
        try:
            with (
                _log_left_alone() if self.name in _PYSCIPOPT else contextlib.nullcontext(),
                _settings_kept(self.solver),
            ):
                results = self.solver.solve(copy, **self._keywords())
        except Exception as error:
            if type(error).__name__ not in _NO_SOLUTION and "solution was not found" not in str(
                error
            ):
                raise InputError(
                    f"Solver '{self.name}' failed: {described(error)}. Check solver_options, and "
                    "that it takes a model of this kind."
                ) from error
            # The error does not say whether the model is infeasible or the solver was stopped.
            # The results, which do, are a local variable of the function that raised it.
            *_, (raiser, _) = traceback.walk_tb(error.__traceback__)
            results = raiser.f_locals.get("results")
        results = getattr(results, "solver", results)
        condition = getattr(results, "termination_condition", "no feasible solution")
        return str(getattr(condition, "name", condition))

    def _keywords(self) -> dict[str, Any]:
        """The keywords for `solver.solve`, which differ between Pyomo's old and new solvers."""
        config = getattr(self.solver, "config", ())
        older = hasattr(self.solver, "options") or "options" in config
        seconds = max(self.job.seconds_left(), 1e-3)
        keywords: dict[str, Any] = {"tee": True} if self.tee else {}
        options: dict[str, Any] = {}
        if self.name in _PYSCIPOPT and not self.tee:
            options["display/verblevel"] = 0
        if seconds < math.inf and type(self.solver).__name__ in _DEAF_TO_TIMELIMIT:
            options["max_cpu_time"] = seconds
        elif seconds < math.inf:
            keywords["timelimit" if older else "time_limit"] = seconds
        if options or self.options:  # A call's options would replace the instance's own.
            own = dict(getattr(self.solver, "options", None) or {})
            keywords["options" if older else "solver_options"] = options | own | dict(self.options)
        if not older and "raise_exception_on_nonoptimal_result" in config:
            keywords["raise_exception_on_nonoptimal_result"] = False
        return keywords

    def _judged(self) -> Solution:
        """Score the solver's point, and polish it if it is feasible only to a wide tolerance."""
        # A solver's integers are whole only to its tolerance.
        for variable in self.judge.model.component_data_objects(pyo.Var):
            if variable.is_integer() and variable.value is not None:
                whole = round(variable.value)
                if np.isclose(variable.value, whole, rtol=0, atol=_NEARLY_WHOLE):
                    variable.set_value(whole, skip_validation=True)
        claimed = pyo.value(self.judge.model.lifetime, exception=False) or 0.0
        if self.judge.changes.objective is not None:  # It may leave `lifetime` at 0.
            claimed = max(claimed, _A_MOMENT * self._typical_lifetime)
        nearly_right = claimed > 0 and self.judge.violation(claimed).share <= _WIDE_TOLERANCE
        ceiling, points = self.judge.made_legal(claimed)
        solution = self.judge.solution(points, claimed, ceiling)
        if nearly_right and solution.lifetime < claimed * AS_CLAIMED:
            with contextlib.suppress(InputError):  # There may be no cyipopt, or no smooth model.
                polished = self._polished(WarmStart(points, claimed))
                if polished.lifetime > solution.lifetime:
                    self.answer.notes.append(_POLISHED)
                    return polished
        return solution

    def _polished(self, near: WarmStart) -> Solution:
        """IPOPT's solution from the solver's point, with the solver's discrete choices fixed.

        Without this, a relay that overspends by the solver's tolerance could die at once.
        """
        model, changes = self.judge.model, self.judge.changes
        special_sets = list(model.component_data_objects(pyo.SOSConstraint, active=True))
        discrete = [v for v in model.component_data_objects(pyo.Var) if not v.is_continuous()]
        discrete += [v for special in special_sets for v in special.get_variables()]
        chosen = [variable for variable in discrete if variable.value is not None]
        with TemporarySubsystemManager(to_fix=chosen, to_deactivate=special_sets):
            seconds = max(self.job.seconds_left(), _SECONDS_TO_MEND)
            options = replace(self.job.options, starts=1, time_limit=seconds)
            once = replace(self.job, options=options, started=time.perf_counter())
            attempts = UserAttempts(once, Judge(model, changes), {}, near)
            attempts.run()
        return attempts.best


def _scaled_copy(model: Any, lifetime: float, cap: float, objective_size: float) -> Any:
    """A copy of the model, scaled for about this lifetime, with the row `lifetime <= cap`.

    Every variable is marked stale, so that `_load_solution` can tell which the solver has set.
    """
    copy = model.clone()
    copy.add_component(_CAP, pyo.Constraint(expr=copy.lifetime <= cap))
    for integer in (v for v in copy.component_data_objects(pyo.Var) if not v.is_continuous()):
        integer.set_value(integer.value or 0, skip_validation=True)
    program = smooth_program(copy, model_sizes(copy, lifetime))
    for block in copy.block_data_objects():
        block.del_component("scaling_factor")
    copy.scaling_factor = factors = pyo.Suffix()
    factors[next(copy.component_data_objects(pyo.Objective, active=True))] = 1 / objective_size
    if program.size.min(initial=1) < 1 / _NEAR_ONE or program.size.max(initial=1) > _NEAR_ONE:
        for variable, size in zip(program.variables, program.size.tolist(), strict=True):
            factors[variable] = 2.0 ** -round(math.log2(size))  # A power of 2 changes no digit.
    for row, size in zip(program.rows, program.row_size.tolist(), strict=False):
        factors[row] = 2.0 ** round(math.log2(_ROW_SIZE / size))
    pyo.TransformationFactory("core.scale_model").apply_to(copy, rename=False)
    for variable in copy.component_data_objects(pyo.Var):
        variable.stale = True
    return copy


def _load_solution(copy: Any, model: Any) -> bool:
    """Unscale the copy's values and multipliers into the model. Returns whether it had values."""
    factors = copy.component_scaling_factor_map
    solved = [v for v in copy.component_data_objects(pyo.Var) if not (v.stale or v.fixed)]
    for variable in solved:
        value = variable.value and variable.value / factors[variable]
        model.find_component(variable).set_value(value, skip_validation=True)
    of_objective = factors[next(copy.component_data_objects(pyo.Objective, active=True))]
    for suffix in copy.component_objects(pyo.Suffix, active=True):
        if suffix.import_enabled():
            own = model.find_component(suffix)
            own.clear()
            for part, multiplier in suffix.items():
                if part.name != _CAP:
                    own[model.find_component(part)] = multiplier * factors[part] / of_objective
    return bool(solved)
