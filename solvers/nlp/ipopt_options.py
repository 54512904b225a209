"""IPOPT's options: ours, a user's, and those that show its log."""

import contextlib
import functools
import io
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from pyomo.common.tee import capture_output

from relaylife.formulations.errors import InputError, shown

USUAL_OPTIONS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # Else an ipopt.opt in the working folder would be obeyed.
    "bound_relax_factor": 0.0,  # Else hop**1.5 meets a negative hop.
    "nlp_scaling_method": "none",
    "tol": 1e-11,
    "acceptable_tol": 1e-8,
    "acceptable_iter": 8,
    "max_iter": 500,
    "mu_strategy": "adaptive",
    "mu_oracle": "loqo",
    "check_derivatives_for_naninf": "yes",
    "min_refinement_steps": 0,
    "mumps_pivot_order": 2,  # AMF was the quickest ordering on long chains.
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}
# Most relays of a long chain can stand anywhere in some interval, so the linear systems are all but
# singular. Unless they are perturbed, IPOPT raises MUMPS's pivot tolerance and the factors fill in.
LONG_CHAIN_ROWS = 300
LONG_CHAIN_OPTIONS = {"perturb_always_cd": "yes"}
# For a relay that stays put, rounding in its position keeps the dual infeasibility from vanishing,
# and IPOPT would cycle. So it may stop on its other criteria: the bound judges the result anyway.
OFF_LINE_OPTIONS = {
    "acceptable_tol": 1e-2,
    "acceptable_iter": 1,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_compl_inf_tol": 1e-8,
    "mumps_pivot_order": 6,  # QAMD, which sets the dense column of the lifetime aside.
}
_USUAL_PRINT_LEVEL = 5
_LIBRARY_OPTIONS = ("linear_solver", "hsllib", "pardisolib")
_TRIAL_RUN = """
import json, sys, cyipopt
options = json.loads(sys.argv[1])
result = cyipopt.minimize_ipopt(lambda x: x[0] ** 2, [1.0], jac=lambda x: 2 * x, options=options)
sys.exit(not result.success)
"""


def staying_near(push: float) -> dict[str, Any]:
    """The options with which IPOPT moves its first point only this far from its bounds."""
    return dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), push)


def checked_options(given: Any) -> Mapping[str, Any]:
    """A user's `solver_options`, for any solver."""
    if given is not None and not (
        isinstance(given, Mapping) and all(isinstance(k, str) for k in given)
    ):
        raise InputError(f"solver_options must be a dict like {{'tol': 1e-8}}, not {shown(given)}.")
    return given or {}


def accepted_options(cyipopt: Any, given: Any) -> dict[str, Any]:
    """A user's options, each of the type that IPOPT wants. One that it refuses is an error."""
    if not checked_options(given):
        return {}
    # Options can only be tried on a problem. This one is never solved.
    problem = cyipopt.Problem(1, 0, SimpleNamespace(objective=float, gradient=float))
    try:
        options = {name: _accepted(problem, name, value) for name, value in given.items()}
    finally:
        problem.close()
    libraries = json.dumps({name: options[name] for name in _LIBRARY_OPTIONS if name in options})
    if options.get("linear_solver", "mumps") != "mumps" and not _runs_with(libraries):
        raise InputError(
            f"IPOPT cannot load the linear_solver {shown(options['linear_solver'])}. Install its "
            "library, or leave the option out for MUMPS."
        )
    return options


@functools.cache
def _runs_with(options: str) -> bool:
    """Whether IPOPT runs with these options, as JSON. A missing library can crash its process."""
    command = [sys.executable, "-c", _TRIAL_RUN, options]
    return subprocess.run(command, capture_output=True).returncode == 0


def _accepted(problem: Any, name: str, value: Any) -> Any:
    """The value in a type that IPOPT takes. Only IPOPT's printout says why it refuses one."""
    complaints = io.StringIO()
    with capture_output(complaints, capture_fd=True):
        for spelling in _spellings(value):
            with contextlib.suppress(TypeError, OverflowError):
                problem.add_option(name, spelling)
                return spelling
    if "not a valid option" in complaints.getvalue():
        raise InputError(
            f"IPOPT has no option {shown(name)}. Check its spelling in IPOPT's list of options."
        )
    raise InputError(
        f"IPOPT's option {shown(name)} cannot be {shown(value)}. See IPOPT's list of options for "
        "the values that it takes."
    )


def _spellings(value: Any) -> Iterator[Any]:
    """A value in each type that it could stand for: 1e3 may be a count, and 1 a tolerance."""
    if isinstance(value, bool):
        yield "yes" if value else "no"
        return
    if isinstance(value, str | Path):
        yield str(value)
    with contextlib.suppress(ValueError):
        if isinstance(value, str | Real):
            yield (number := float(value))
            if number.is_integer():
                yield int(number)
    yield str(value)


@contextlib.contextmanager
def shown_log(options: dict[str, Any]) -> Iterator[Callable[[], None]]:
    """Send IPOPT's log to a file, and give a function that prints what is new in it.

    What IPOPT prints itself goes past `sys.stdout`, so a notebook would not show it.
    """
    with tempfile.TemporaryDirectory() as folder:
        path, printed = Path(options.setdefault("output_file", f"{folder}/ipopt.log")), 0
        options.setdefault("file_print_level", options["print_level"] or _USUAL_PRINT_LEVEL)
        options["print_level"] = 0

        def print_news() -> None:
            nonlocal printed
            with contextlib.suppress(FileNotFoundError), path.open("rb") as log:
                log.seek(printed)
                printed += len(news := log.read())
                sys.stdout.write(news.decode(errors="replace"))

        yield print_news
        print_news()
