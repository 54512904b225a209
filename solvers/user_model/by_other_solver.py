"""Any Pyomo solver on a user's model. What it returns is checked like one of IPOPT's ends."""

import contextlib
import io
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo
import pyomo.environ as pyo
from pyomo.common import tee as pyomo_tee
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
from relaylife.solvers.user_model.meanwhile import added, held, switched_off
from relaylife.solvers.user_model.warm_start import WarmStart

_NO_SOLUTION = ("NoFeasibleSolutionError", "NoSolutionError", "InfeasibleConstraintException")
"""The exceptions by which Pyomo's solvers say that they have no solution to load."""
_PYSCIPOPT = ("scip_direct", "scip_persistent")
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
        self.answer = Answer(details={"formulation": judge.model.origin.formulation})

    def run(self) -> Answer:
        """Solve, and judge what the solver leaves in the model.

        A global solver may never end while the lifetime has no upper limit, so it is given one.
        """
        model, answer = self.judge.model, self.answer
        free = [
            variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed
        ]
        suffixes = model.component_objects(pyo.Suffix, active=True)
        unfilled = [each for each in suffixes if each.import_enabled() and self.name in _PYSCIPOPT]
        answer.notes += [f"SCIP does not fill the suffix '{each.name}'." for each in unfilled]
        for cap in self._caps():
            self._begin(free)
            with added(model, pyo.Constraint(expr=model.lifetime <= cap)), switched_off(unfilled):
                answer.details["termination"] = outcome = self._outcome()
            solved = any(not variable.stale for variable in free)
            if (solved and pyo.value(model.lifetime) < 0.99 * cap) or self.job.seconds_left() <= 0:
                break
        ended = f"Solver '{self.name}' ended with '{outcome}'"
        answer.reason = f"{ended}, and no solution. Check that the constraints can all be met."
        if solved:
            self.best = self._judged(free)
            broken = f"breaks '{self.judge.broken}'" if self.judge.broken else "carries no link"
            answer.reason = f"{ended}, at a point that {broken}."
        if self.best.lifetime > 0:
            answer.points, answer.lifetime = self.best.points, self.best.lifetime
            answer.notes.append(f"{ended}. The status and the bound here do not rely on that.")
        return answer

    def _caps(self) -> list[float]:
        """Limits on the lifetime to try in turn: one above the bound or, with none, ever larger."""
        bound = cheap_bound(self.job) if self.judge.changes.keeps_physics else math.inf
        rough = self.judge.model.origin.typical().chain.rough_lifetime()
        return [1.1 * (bound or rough)] if bound < math.inf else [rough * 1e3**k for k in (1, 2, 3)]

    def _begin(self, free: list[Any]) -> None:
        """Set the first point, and mark the variables so that a solution shows by being fresh."""
        model, network, warm = self.judge.model, self.job.network, self.warm
        start_at(model, network, spread_out(network.chain) if warm is None else warm.points)
        set_lifetime(
            model, (warm and warm.lifetime) or model.origin.typical().chain.rough_lifetime()
        )
        for variable in free:
            variable.stale = True
        self.job.carry_on(f"Solver {self.name}")

    def _outcome(self) -> str:
        """Run the solver, which loads its solution if it has one. Returns how it says it ended."""
        try:
            with _log_left_alone() if self.name in _PYSCIPOPT else contextlib.nullcontext():
                results = self.solver.solve(self.judge.model, **self._keywords())
        except Exception as error:
            if type(error).__name__ in _NO_SOLUTION or "solution was not found" in str(error):
                return "no feasible solution"
            raise InputError(
                f"Solver '{self.name}' failed: {described(error)}. Check solver_options, and that "
                "it takes a model of this kind."
            ) from error
        condition = getattr(results, "solver", results).termination_condition
        return str(getattr(condition, "name", condition))

    def _keywords(self) -> dict[str, Any]:
        """Pyomo has two families of solvers, whose keywords differ."""
        older = hasattr(self.solver, "options")
        seconds = self.job.seconds_left()
        keywords: dict[str, Any] = {"tee": True} if self.tee else {}
        quiet = {"display/verblevel": 0} if self.name in _PYSCIPOPT and not self.tee else {}
        if options := quiet | dict(self.options):
            keywords["options" if older else "solver_options"] = options
        if seconds < math.inf:
            keywords["timelimit" if older else "time_limit"] = max(seconds, 0.0)
        if not older and "raise_exception_on_nonoptimal_result" in getattr(
            self.solver, "config", ()
        ):
            keywords["raise_exception_on_nonoptimal_result"] = False
        return keywords

    def _judged(self, free: list[Any]) -> End:
        for variable in free:  # A solver's integers are whole only to its tolerance.
            if variable.is_integer() and variable.value is not None:
                whole = round(variable.value)
                if np.isclose(variable.value, whole, rtol=0, atol=_NEARLY_WHOLE):
                    variable.set_value(whole, skip_validation=True)
        claimed = pyo.value(self.judge.model.lifetime, exception=False) or 0.0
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
            once = replace(self.job, options=replace(self.job.options, starts=1))
            attempts = UserAttempts(once, judge, {}, near)
            attempts.run()
        return attempts.best
