"""A user's own function as a method: how it is called, named, and sent to other processes."""

import contextlib
import functools
import inspect
import math
import re
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.errors import InputError, described, is_interrupt, within
from relaylife.formulations.physics.tolerances import SAME_TIME, SLACK
from relaylife.formulations.problem.fleets import is_reordered
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.placements import checked_order, checked_positions
from relaylife.formulations.scoring.evaluation import PlanLike, replay
from relaylife.formulations.values import is_list
from relaylife.solvers.grid.points import off_grid
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.options import Options

_Result = TypeVar("_Result")
_Arguments = tuple[tuple[Any, ...], dict[str, Any]]
"""The positional and the keyword arguments that follow the network in a call."""
_GRACE_SECONDS = 0.5
"""A function is stopped this long after the time limit, so that it can first return by itself."""


class Placement(NamedTuple):
    """A position for each relay as listed, and the relays in use from the transmitter outward."""

    positions: Floats
    order: Indices


@dataclass(frozen=True)
class Algorithm:
    """A function of a network, and of `grid` if that is given.

    It returns positions as listed, `(positions, order)`, a plan, or None.
    """

    function: Callable[..., Any]
    name: str
    prints_aside: bool = field(default=False, compare=False)
    """Whether what it prints goes to standard error, to keep a command's output clean."""

    def __str__(self) -> str:
        return self.name

    def __call__(self, *by_place: Any, **by_name: Any) -> Any:
        with (
            contextlib.redirect_stdout(sys.stderr)
            if self.prints_aside
            else contextlib.nullcontext()
        ):
            return self.function(*by_place, **by_name)

    @property
    def takes_grid(self) -> bool:
        """Whether the function has an argument for a grid."""
        return self._arguments(1) is not None

    def require_callable(self, grid: int | None) -> _Arguments:
        """The arguments that pass this grid, or none. A function they do not fit is refused."""
        if arguments := self._arguments(grid):
            return arguments
        if grid is None and self.takes_grid:
            raise InputError(f"Method '{self}' needs a grid. Give one.")
        wanted = "a network" if grid is None else "a network and a grid"
        raise InputError(f"Method '{self}' must be a function of {wanted}, and of nothing more.")

    def result(self, network: Network, grid: int | None) -> Any:
        """Call the function. An error in it is an `InputError`."""
        by_place, by_name = self.require_callable(grid)
        try:
            found = self(network, *by_place, **by_name)
            return list(found) if isinstance(found, Iterator) else found
        except (Exception, SystemExit) as error:
            if is_interrupt(error):
                raise KeyboardInterrupt from None
            raise InputError(
                f"Method '{self}' raised {described(error)}{place_of(error)}."
            ) from error

    def placement(self, network: Network, found: Any, options: Options) -> Placement | None:
        """What the function's result stands for. The wrong shape is an `InputError`.

        With `swap`, positions on a line that come without an order send from left to right.
        """
        order = None
        if isinstance(found, PlanLike):
            chooses = options.swap or options.optional_relays
            found, order = found.positions, found.order if chooses else None
        elif _is_pair(network, found):
            found, order = found
        if found is None:
            return None
        with within(
            f"Method '{self}' must return a position for each relay as listed, "
            "(positions, order), or None"
        ):
            positions = checked_positions(network, _tidied(network, found), "result")
            if order is not None:
                order = list(order) if isinstance(order, Iterator) else order
                return Placement(positions, checked_order(network, order))
        order = network.order
        if options.swap and network.dimension == 1:
            order = order[np.argsort(positions[order], kind="stable")]
        return Placement(positions, order)

    def require_legal(self, network: Network, placed: Placement, options: Options) -> None:
        """Refuse a placement that breaks a rule of the model, or takes a freedom not given."""
        with within(f"Method '{self}' returned an illegal placement"):
            if len(placed.order) < network.relay_count and not options.optional_relays:
                raise InputError("its order leaves relays out, which needs optional_relays.")
            if is_reordered(network, placed.order) and not options.swap:
                raise InputError("its order differs from network.order, which needs swap.")
            try:
                replay(network, *placed)
            except InputError as error:
                raise InputError(
                    str(error).partition(". Live relays")[0].rstrip(".") + "."
                ) from None

    def answer(self, job: Job) -> Answer:
        """Run the function as `solve` runs a method."""
        network, grid = job.network, job.options.grid
        answer = Answer(grid=grid, reason=f"Method '{self}' returned None.")
        found = called_in_time(job, lambda: self.result(network, grid))
        placed = self.placement(network, found, job.options)
        if placed is None and job.seconds_left() <= 0:
            job.note_out_of_time(answer)
        elif placed is not None:
            self.require_legal(network, placed, job.options)
            answer.points, answer.order = network.points(*placed), placed.order
            answer.reason = f"Method '{self}' returned a placement in which a node dies at once."
            in_use = placed.positions[placed.order]
            if grid and network.dimension == 1 and off_grid(network.distance, grid, in_use).any():
                answer.notes.append(f"Method '{self}' returned positions that are off its grid.")
        return answer

    def _arguments(self, grid: int | None) -> _Arguments | None:
        """The grid goes by name, or else to a second argument that has no default."""
        ways: list[_Arguments] = [((), {} if grid is None else {"grid": grid})]
        if grid is not None and self._arguments(None) is None:
            ways.append(((grid,), {}))
        for by_place, by_name in ways:
            with contextlib.suppress(TypeError):
                self._signature.bind("network", *by_place, **by_name)
                return by_place, by_name
        return None

    @functools.cached_property
    def _signature(self) -> inspect.Signature:
        try:
            return inspect.signature(self.function)
        except ValueError:  # Compiled code may have none, and then any call is tried.
            return inspect.signature(lambda *by_place: None)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker cannot import a notebook or a script, so it is sent the code itself."""
        return _unpacked, (self._packed, self.name, self.prints_aside)

    @functools.cached_property
    def _packed(self) -> bytes:
        import cloudpickle

        module = inspect.getmodule(unwrapped(self.function))
        installed = "-packages" in (getattr(module, "__file__", None) or "")
        try:
            with contextlib.ExitStack() as undo:
                if module and not installed and module.__name__.partition(".")[0] != "relaylife":
                    cloudpickle.register_pickle_by_value(module)
                    undo.callback(cloudpickle.unregister_pickle_by_value, module)
                return bytes(cloudpickle.dumps(self.function))
        except Exception as error:
            raise InputError(
                f"Method '{self}' cannot be sent to other processes: {described(error)}. Let it "
                "use no open file or lock from outside itself, or run one job."
            ) from error


@functools.lru_cache(maxsize=32)
def _unpacked(packed: bytes, name: str, prints_aside: bool) -> Algorithm:
    import cloudpickle

    return Algorithm(cloudpickle.loads(packed), name, prints_aside)


def as_algorithm(given: Callable[..., Any]) -> Algorithm:
    """A function under its own name, less any character that a table or a figure could misread."""
    if isinstance(given, Algorithm):
        return given
    name = getattr(given, "__name__", None) or getattr(unwrapped(given), "__name__", None)
    return Algorithm(
        given, re.sub(r"\W", "", str(name or type(given).__name__))[:100] or "function"
    )


def take_bound(answer: Answer, proof: Answer, job: Job) -> None:
    """Give a function's answer the bound of our own, with what says where that holds.

    On terrain it holds among the cells that were tried, and a function may do better elsewhere.
    """
    network, bound = job.network, proof.upper_bound
    if network.terrain and not network.sites and answer.points is not None and bound is not None:
        order = network.order if answer.order is None else answer.order
        deaths = replay(network, network.listed(answer.points, order), order).deaths
        if job.objective.lifetime(deaths) > bound * (1 + SAME_TIME):
            answer.notes.append("This plan outlasts the best on our sites, so it has no bound.")
            answer.upper_bound = math.inf
            return
    answer.upper_bound, answer.multipliers = bound, proof.multipliers
    answer.why_infeasible = proof.why_infeasible
    answer.details |= {key: proof.details[key] for key in ["sites"] if key in proof.details}


def called_in_time(job: Job, work: Callable[[], _Result]) -> _Result | None:
    """What `work` returns, or None if a `KeyboardInterrupt` had to stop it at the time limit.

    Only the main thread can be stopped, and not on Windows.
    """
    seconds, main = max(job.seconds_left(), 0.0) + _GRACE_SECONDS, threading.main_thread()
    if (
        seconds > threading.TIMEOUT_MAX
        or sys.platform == "win32"
        or threading.current_thread() is not main
    ):
        return work()
    # By default SIGURG is ignored, so one that comes too late does no harm.
    timer = threading.Timer(seconds, signal.pthread_kill, (main.ident, signal.SIGURG))
    ends = time.perf_counter() + seconds
    handler = signal.signal(signal.SIGURG, signal.default_int_handler)
    try:
        try:
            timer.start()
            return work()
        finally:
            timer.cancel()
            signal.signal(signal.SIGURG, handler or signal.SIG_DFL)
    except KeyboardInterrupt:
        if time.perf_counter() < ends:
            raise
        return None


def place_of(error: BaseException) -> str:
    """Where in the user's own code an error arose, as the end of a sentence."""
    frames = traceback.walk_tb(error.__traceback__)
    own = [
        (Path(frame.f_code.co_filename).name, line)
        for frame, line in frames
        if not re.match(r"relaylife\b|importlib\b", frame.f_globals.get("__name__", ""))
        and "-packages" not in frame.f_code.co_filename
    ]
    return f", at line {own[-1][1]} of {own[-1][0]}" if own else ""


def _is_pair(network: Network, found: Any) -> bool:
    """Whether a result is `(positions, order)`, and not the positions of two relays."""
    if not (isinstance(found, tuple | list) and len(found) == 2):
        return False
    first = found[0]
    if not is_list(first):
        return first is None and (found[1] is None or is_list(found[1]))
    return network.dimension == 1 or not len(first) or is_list(next(iter(first)))


def _tidied(network: Network, found: Any) -> Any:
    """The function's result, with any position that rounding put past an end moved to that end."""
    found = list(found) if isinstance(found, Iterator) else found
    if network.dimension == 1 and isinstance(found, list | tuple | np.ndarray):
        with contextlib.suppress(TypeError, ValueError):
            values = np.asarray(found)
            inside = np.clip(values, 0.0, network.distance)
            if values.dtype.kind == "f" and np.allclose(
                values, inside, 0, SLACK * network.distance
            ):
                return inside
    return found


def unwrapped(function: Any) -> Any:
    """The function inside any `functools.partial`."""
    return unwrapped(function.func) if isinstance(function, functools.partial) else function
