"""Any Pyomo solver on a user's model. What it returns is checked like one of IPOPT's ends."""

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

from relaylife.formulations.errors import InputError, described, shown
from relaylife.formulations.programs.placement import start_at
from relaylife.solvers.first_death.ipopt import AS_CLAIMED, End
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.nlp.descent import set_lifetime
from relaylife.solvers.nlp.first_points import spread_out
from relaylife.solvers.solve import cheap_bound
from relaylife.solvers.user_model.by_ipopt import UserAttempts
from relaylife.solvers.user_model.checks import checked_program
from relaylife.solvers.user_model.judge import Judge
from relaylife.solvers.user_model.meanwhile import held, switched_off
from relaylife.solvers.user_model.scaled_copy import MULTIPLIER_SUFFIXES, load_solution, scaled_copy
from relaylife.solvers.user_model.warm_start import WarmStart

_NO_SOLUTION = ("NoFeasibleSolutionError", "NoSolutionError", "InfeasibleConstraintException")
"""The exceptions by which Pyomo's solvers say that they have no solution to load."""
_PYSCIPOPT = ("scip_direct", "scip_persistent")
_DEAF_TO_TIMELIMIT = ("IPOPT", "PyomoCyIpoptSolver")
"""Pyomo's classes that kill IPOPT at the keyword `timelimit`, or refuse it."""
_CTRL_C = ("interrupted", "resourceInterrupt")
"""How Pyomo's two families of solvers say that SCIP caught Ctrl-C."""
_SECONDS_TO_MEND = 0.5
"""IPOPT may take this long over a solver's point, even when the solver used up the time."""
_A_MOMENT = 1e-6
"""A share of a typical lifetime that a working link reaches."""
_NEARLY_WHOLE, _WIDE_TOLERANCE = 1e-5, 1e-3
"""How far from whole an integer, and how broken a scaled row, a solver's tolerance may explain."""
_POLISHED = (
    "The solver's point met the limits only to its tolerance. IPOPT mended it, with every integer "
    "held."
)
_LEAVE_OUT = "Or leave solver out, for IPOPT through cyipopt."


def available_solver(solver: Any) -> tuple[Any, str]:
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
    """PySCIPOpt keeps Pyomo from reading a captured log, so both wait for ever once it is long."""
    usual = pyomo_tee.OVERRIDE_CAPTURE_OUTPUT
    pyomo_tee.OVERRIDE_CAPTURE_OUTPUT = pyomo_tee.CaptureOutputMode.DISABLE_FD_CAPTURE
    try:
        yield
    finally:
        pyomo_tee.OVERRIDE_CAPTURE_OUTPUT = usual


@contextlib.contextmanager
def _settings_kept(solver: Any) -> Iterator[None]:
    """Some of Pyomo's solvers keep the keywords of one call for the next."""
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
    """One run of a solver that is not ours."""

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
        self.solver, self.name = available_solver(solver)
        self.warm, self.best = warm, End(0.0, job.network.chain.start)
        self._rough = judge.model.origin.typical().chain.rough_lifetime()
        self.answer = Answer(details={"formulation": judge.model.origin.formulation})

    def run(self) -> Answer:
        """Solve, and judge what the solver leaves in the model.

        A global solver may never end while the lifetime has no upper limit, so it is given one.
        """
        model, answer = self.judge.model, self.answer
        unfilled = [
            suffix
            for suffix in model.component_objects(pyo.Suffix, active=True)
            if suffix.import_enabled()
            and (self.name in _PYSCIPOPT or suffix.local_name not in MULTIPLIER_SUFFIXES)
        ]
        who = "SCIP" if self.name in _PYSCIPOPT else "solve_model"
        answer.notes += [f"{who} does not fill the suffix '{each.name}'." for each in unfilled]
        for estimate, cap in self._estimates_and_caps():
            with switched_off(unfilled):
                copy = self._copy(estimate, cap)
            self.job.carry_on(f"Solver {self.name}")
            answer.details["termination"] = outcome = self._outcome(copy)
            solved = load_solution(copy, model)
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
        """Sizes of the lifetime, each with a limit: above the bound or, with none, ever larger."""
        bound = cheap_bound(self.job) if self.judge.changes.keeps_physics else math.inf
        if bound < math.inf:
            return [(bound or self._rough, 1.1 * (bound or self._rough))]
        return [(self._rough * 1e3**k, self._rough * 1e3 ** (k + 1)) for k in range(3)]

    def _copy(self, estimate: float, cap: float) -> Any:
        """The model as the solver gets it: at a first point, scaled, and with a cap on lifetime."""
        model, network, warm = self.judge.model, self.job.network, self.warm
        start_at(model, network, spread_out(network.chain) if warm is None else warm.points)
        set_lifetime(model, (warm and warm.lifetime) or self._rough)
        return scaled_copy(model, estimate, cap, float(self.judge.given.row_size[-1]))

    def _outcome(self, copy: Any) -> str:
        """Run the solver, which loads its solution if it has one. Returns how it says it ended."""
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
            *_, (raiser, _) = traceback.walk_tb(error.__traceback__)
            results = raiser.f_locals.get("results")
        results = getattr(results, "solver", results)
        condition = getattr(results, "termination_condition", "no feasible solution")
        return str(getattr(condition, "name", condition))

    def _keywords(self) -> dict[str, Any]:
        """Pyomo has two families of solvers, whose keywords differ."""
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
        if options or self.options:  # Those of a call would replace the solver's own.
            own = dict(getattr(self.solver, "options", None) or {})
            keywords["options" if older else "solver_options"] = options | own | dict(self.options)
        if not older and "raise_exception_on_nonoptimal_result" in config:
            keywords["raise_exception_on_nonoptimal_result"] = False
        return keywords

    def _judged(self) -> End:
        # A solver's integers are whole only to its tolerance.
        for variable in self.judge.model.component_data_objects(pyo.Var):
            if variable.is_integer() and variable.value is not None:
                whole = round(variable.value)
                if np.isclose(variable.value, whole, rtol=0, atol=_NEARLY_WHOLE):
                    variable.set_value(whole, skip_validation=True)
        claimed = pyo.value(self.judge.model.lifetime, exception=False) or 0.0
        if self.judge.changes.objective is not None:  # It may be content with a lifetime of 0.
            claimed = max(claimed, _A_MOMENT * self._rough)
        nearly_right = claimed > 0 and self.judge.violation(claimed).share <= _WIDE_TOLERANCE
        ceiling, points = self.judge.made_legal(claimed)
        end = self.judge.end(points, claimed, ceiling) if ceiling > 0 else End(0.0, points)
        if nearly_right and end.lifetime < claimed * AS_CLAIMED:
            with contextlib.suppress(InputError):  # There may be no cyipopt, or no smooth model.
                polished = self._polished(WarmStart(points, claimed))
                if polished.lifetime > end.lifetime:
                    self.answer.notes.append(_POLISHED)
                    return polished
        return end

    def _polished(self, near: WarmStart) -> End:
        """IPOPT's end from the solver's point, with the solver's discrete choices held.

        A relay that spends its last joule but for a tolerance would die at once.
        """
        model, changes = self.judge.model, self.judge.changes
        special_sets = list(model.component_data_objects(pyo.SOSConstraint, active=True))
        discrete = [v for v in model.component_data_objects(pyo.Var) if not v.is_continuous()]
        discrete += [v for special in special_sets for v in special.get_variables()]
        with held(v for v in discrete if v.value is not None), switched_off(special_sets):
            judge = Judge(model, checked_program(model, changes.objective, for_ipopt=True), changes)
            seconds = max(self.job.seconds_left(), _SECONDS_TO_MEND)
            options = replace(self.job.options, starts=1, time_limit=seconds)
            once = replace(self.job, options=options, started=time.perf_counter())
            attempts = UserAttempts(once, judge, {}, near)
            attempts.run()
        return attempts.best
