"""One run of IPOPT on a Pyomo model."""

import contextlib
import functools
import math
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import threadpoolctl
from pyomo.common.gc_manager import PauseGC

from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError
from relaylife.solvers.nlp import ipopt_options
from relaylife.solvers.nlp.program import Program

_MUMPS = threading.Lock()  # IPOPT's linear solver is not thread-safe.
_SOLVED, _STEP_TOO_SMALL, STOPPED_BY_CLOCK, _INVALID_OPTION = 0, 3, 5, -12
SLOW_TO_BEGIN = 1_000
"""Above this many relays, the time limit is also checked between the steps of setting IPOPT up."""
_AT_A_KINK = 1e-5
"""A run that ends with "step too small" counts as solved if its infeasibilities are below this.

Off the line, a move's length has a kink at 0. So where a relay stays put, rounding keeps the
infeasibilities from vanishing."""
_STATUSES = {
    _SOLVED: "solved",
    1: "solved to an acceptable level",
    2: "locally infeasible",
    _STEP_TOO_SMALL: "step too small",
    4: "diverging",
    STOPPED_BY_CLOCK: "out of time",
    -1: "iteration limit",
    -2: "restoration failed",
    -3: "error in the step",
    -10: "too few degrees of freedom",
    -11: "invalid problem",
    -13: "invalid number",
}


class Multipliers(NamedTuple):
    """Lagrange multipliers: how fast the goal falls as a limit is raised, in the model's units."""

    rows: dict[int, float]
    """By the `id` of each constraint."""
    bounds: dict[int, tuple[float, float]]
    """By the `id` of each variable: for its lower bound, and for its upper."""


@dataclass
class Run:
    """How a run ended. The violation and the dual infeasibility are those of the scaled model."""

    code: int
    iterations: int
    constraint_violation: float
    dual_infeasibility: float
    goal: float
    """The last value of the function that was minimised."""
    multipliers: Multipliers
    gain: float = 1.0
    """The derivative of the model's objective with respect to the goal. It converts multipliers."""

    @property
    def converged(self) -> bool:
        """Whether IPOPT claims a local optimum."""
        return self.code in (0, 1)

    def report(self) -> dict[str, Any]:
        """What a plan lists about the run."""
        return {
            "status": _STATUSES.get(self.code, f"IPOPT error {self.code}"),
            "converged": self.converged,
            "iterations": self.iterations,
            "constraint_violation": self.constraint_violation,
            "dual_infeasibility": self.dual_infeasibility,
        }


def require_cyipopt() -> Any:
    """The cyipopt module, or an error that says how to get it."""
    try:
        import cyipopt
    except ImportError as error:
        raise InputError(
            f"IPOPT needs cyipopt, which did not load ({error}). Install it with `conda install -c "
            "conda-forge cyipopt`. Or, on Debian or Ubuntu, `apt-get install coinor-libipopt-dev "
            "liblapack-dev libblas-dev pkg-config` and then `pip install '.[ipopt]'` in a clone of "
            "relaylife. Method 'exact' works without it."
        ) from None
    return cyipopt


@functools.cache
def _thread_pools() -> Any:
    """For limiting BLAS to one thread. More gain nothing here, and spin on a busy machine."""
    return threadpoolctl.ThreadpoolController()


class _Watched(Program):
    """A program that notes IPOPT's progress and can stop it."""

    carry_on: Callable[[], bool]
    print_log: Callable[[], None] | None = None
    iterations, dual_infeasibility, interrupted = 0, float("inf"), False

    def intermediate(
        self, _mode: int, count: int, _f: float, _p: float, dual: float, *_: Any
    ) -> bool:
        self.iterations, self.dual_infeasibility = count, dual
        if self.print_log:
            self.print_log()
        return not self.interrupted and self.carry_on()

    @contextlib.contextmanager
    def holding_ctrl_c(self) -> Iterator[None]:
        """Defer Ctrl-C to the end of the iteration: cyipopt swallows one raised in `hessian`."""
        handler = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(handler):
            yield
            return
        signal.signal(signal.SIGINT, lambda *_: setattr(self, "interrupted", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, handler)
        if self.interrupted:
            handler(signal.SIGINT, None)


def minimise(
    model: Any,
    goal: Any,
    sizes: Mapping[int, float],
    carry_on: Callable[[], bool],
    *,
    scale_goal: bool = False,
    tee: bool = False,
    earlier: Multipliers | None = None,
    **options: Any,
) -> Run:
    """Minimise `goal` from the model's current values, and leave the last point in the model.

    Args:
        sizes, scale_goal: As for `Program`.
        carry_on: Asked after each iteration whether there is time for another.
        tee: Whether to print IPOPT's log.
        earlier: Multipliers to begin with, if an option tells IPOPT to read them.
        **options: IPOPT's own options.
    """
    require_cyipopt()
    slow = model.nconstraints() > 3 * SLOW_TO_BEGIN  # A relay has about three rows.
    if slow and not carry_on():
        return Run(STOPPED_BY_CLOCK, 0, math.inf, math.inf, math.nan, Multipliers({}, {}))
    with PauseGC():
        program = _Watched(model, goal, sizes, scale_goal=scale_goal)
    program.carry_on = carry_on
    z: Floats = program.smooth_initial()
    code, on_rows, on_bounds = 0, np.zeros(len(program.rows)), np.zeros((len(z), 2))
    if slow and not carry_on():
        code = STOPPED_BY_CLOCK
    elif len(z):
        end, info = _run_ipopt(program, z, options, tee, earlier)
        code, on_rows = info["status"], info["mult_g"] / program.row_size[:-1]
        on_bounds = np.column_stack([-info["mult_x_L"], info["mult_x_U"]]) / program.size[:, None]
        z = end if np.isfinite(end).all() else z
    if code == _INVALID_OPTION:
        raise InputError(
            "IPOPT cannot run with these solver_options. Two may contradict each other, or one may "
            "name a file that cannot be written."
        )
    program.load(z)
    goal_size, violation = program.row_size[-1], float(program.violations(z).max(initial=0.0))
    if code == _STEP_TOO_SMALL and max(violation, program.dual_infeasibility) < _AT_A_KINK:
        code = _SOLVED
    return Run(
        code,
        program.iterations,
        violation,
        program.dual_infeasibility if len(z) else 0.0,
        program.objective(z) * goal_size,
        Multipliers(
            dict(zip(map(id, program.rows), (on_rows * goal_size).tolist(), strict=True)),
            dict(zip(map(id, program.variables), (on_bounds * goal_size).tolist(), strict=True)),
        ),
    )


def _run_ipopt(
    program: _Watched, z: Floats, given: dict[str, Any], tee: bool, earlier: Multipliers | None
) -> Any:
    sides = (program.lower, program.upper, program.row_lower, program.row_upper)
    problem = require_cyipopt().Problem(
        len(z), len(program.rows), program, *(np.clip(side, -1e20, 1e20) for side in sides)
    )
    long_chain = len(program.rows) > ipopt_options.LONG_CHAIN_ROWS
    by_size = ipopt_options.LONG_CHAIN_OPTIONS if long_chain else {}
    options = ipopt_options.USUAL_OPTIONS | by_size | given
    with contextlib.ExitStack() as stack:
        if tee:
            program.print_log = stack.enter_context(ipopt_options.shown_log(options))
        stack.callback(problem.close)
        for name, setting in options.items():
            problem.add_option(name, setting)
        with _MUMPS, _thread_pools().limit(limits=1), program.holding_ctrl_c():
            return problem.solve(z, *(() if earlier is None else _scaled(program, earlier)))


def _scaled(program: Program, multipliers: Multipliers) -> list[list[float]]:
    """These multipliers as IPOPT takes them: the rows', the lower bounds' and the upper bounds'."""
    on_rows, on_bounds = multipliers
    rows = np.array([on_rows.get(id(row), 0.0) for row in program.rows]) * program.row_size[:-1]
    low, high = np.array([on_bounds.get(id(v), (0, 0)) for v in program.variables]).T * program.size
    return [(part / program.row_size[-1]).tolist() for part in (rows, -low, high)]
