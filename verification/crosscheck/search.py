"""`crosscheck`: Hypothesis draws networks, and shrinks the first on which an algorithm is wrong."""

import contextlib
import functools
import json
import math
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import hypothesis
from hypothesis import configuration

from relaylife.formulations.errors import InputError, counted, described, shown
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.objectives import objective_named
from relaylife.formulations.tabular import Columns, Tabular, html_table
from relaylife.formulations.values import amount, whole
from relaylife.solvers.algorithm import Algorithm, place_of
from relaylife.solvers.job import Progress
from relaylife.solvers.methods import method_choice, pick
from relaylife.solvers.options import Options
from relaylife.solvers.solve import solve
from relaylife.verification.crosscheck import networks as drawn
from relaylife.verification.crosscheck.faults import Examiner

_STAGES = ((2, 0.25), (3, 0.6), (6, 1.0))
"""For each stage: its most relays, and the share of all networks that is tried by its end."""
_MAX_NETWORKS = 10**7
_DRAWS_A_NETWORK = 20
"""A stage gives up after this many draws for each network wanted: `where` may allow few."""


@dataclass(frozen=True, repr=False, kw_only=True)
class CrossCheck(Tabular):
    """True if no fault was found. That is a result of sampling, and proves nothing."""

    method: str
    objective: str
    grid: int | None
    ratio: float
    seed: int
    tried: int
    """How many different networks were tried, up to the first fault."""
    network: Network | None = None
    """A small network on which the algorithm is wrong."""
    reason: str | None = None
    """What is wrong there."""

    def __bool__(self) -> bool:
        return self.network is None

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON holds it."""
        network = self.network and self.network.to_dict()
        return {"passed": bool(self), **vars(self), "network": network}

    def __repr__(self) -> str:
        """After a fault, this is a network file that reproduces it."""
        if self.network is None:
            return "\n".join(self._caption())
        document = self.network.to_dict()
        transmitter, relays = document.pop("transmitter"), document.pop("relays")
        lines = [f"# {_one_line(line)}" for line in self._caption()]
        lines += [f"{key} = {json.dumps(value)}" for key, value in document.items()]
        lines += [f"transmitter = {_inline(transmitter)}", "relays = ["]
        return "\n".join([*lines, *(f"  {_inline(relay)}," for relay in relays), "]"])

    def _caption(self) -> list[str]:
        grid = f", grid {self.grid}" if self.grid else ""
        ratio = f", ratio {self.ratio:g}" if self.ratio > 1 else ""
        setting = f"{self.objective}{grid}{ratio}, seed {self.seed}"
        networks = counted(self.tried, "network")
        if self.reason is None:
            return [f"No fault in '{self.method}' on {networks} sampled ({setting})."]
        return [self.reason, f"Found after {networks} ({setting}), then shrunk to this one."]

    def _columns(self) -> Columns:
        return {} if self.network is None else self.network._columns()

    def _repr_html_(self) -> str:
        if self.network is None:
            return html_table(self._caption(), [])
        shared = f"distance {self.network.distance:g}, alpha {self.network.alpha:g}"
        return html_table([*self._caption(), shared], self._rows_as_text())


def _inline(table: dict[str, Any]) -> str:
    return "{ " + ", ".join(f"{key} = {json.dumps(value)}" for key, value in table.items()) + " }"


def _one_line(text: str) -> str:
    """A message of the user's own must not end a comment, or steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def crosscheck(
    algorithm: str | Callable[..., Any],
    *,
    grid: int | None = None,
    objective: str = "first-death",
    ratio: float = 1.0,
    where: Callable[[Network], Any] | None = None,
    networks: int = 1000,
    seed: int = 0,
    progress: Progress | None = None,
) -> CrossCheck:
    """Look for a small network, in the paper's model, on which an algorithm is wrong.

    Wrong means that it raises, returns an illegal or off-grid placement, finds no plan where there
    is one, or falls short of the optimum by more than `ratio`.

    Args:
        algorithm: A function as `solve` takes for a method, or the name of one of ours.
        grid: The steps of its grid. It is then held to the best placement on that grid.
        objective: "first-death" or "transmission".
        ratio: How many times longer the optimum may last, as in 1.1.
        where: A test of a network. Only those that pass it are tried.
        networks: How many to try.
        seed: The same seed tries the same networks.
        progress: As for `solve`.

    Returns:
        A result that is true if nothing was found. If not, it has the `network` and the `reason`,
        and prints as a network file.

    Example:
        >>> found = crosscheck(lambda network: network.positions)
        >>> bool(found), found.network.relay_count
        (False, 1)
    """
    goal, options = objective_named(objective), Options.checked({"grid": grid, "seed": seed})
    if (ratio := amount(ratio, "ratio")) < 1:
        raise InputError(
            f"ratio is how many times longer the optimum may last, so it is at least 1, not "
            f"{ratio:g}. To allow 10% more, give 1.1."
        )
    if not (where is None or callable(where)):
        raise InputError(f"where must be a function of a network, not {shown(where)}.")
    examiner = Examiner(_as_function(algorithm, objective, options), goal, options.grid, ratio)
    if not examiner.most_relays(1):
        raise InputError(f"A grid of {options.grid:,} steps is too fine to try all of. Use fewer.")
    search = _Search(examiner, where, whole(networks, "networks", 1, _MAX_NETWORKS), progress)
    with _no_files_left():
        for stage, (most_relays, share) in enumerate(_STAGES):
            if search.smallest is None:
                search.run(examiner.most_relays(most_relays), share, 3 * options.seed + stage)
    if not search.faults:
        raise InputError("where passed none of the networks drawn. Loosen it.")
    return CrossCheck(
        method=str(examiner.algorithm),
        objective=objective,
        grid=options.grid,
        ratio=ratio,
        seed=options.seed,
        tried=search.tried,
        network=search.smallest,
        reason=search.faults[search.smallest] if search.smallest else None,
    )


def _as_function(given: Any, objective: str, options: Options) -> Algorithm:
    method = method_choice(given, "algorithm")
    if isinstance(method, Algorithm):
        method.require_callable(options.grid)
        return method
    plain = Network(
        distance=1, alpha=2, friction=1, transmitter_battery=1, positions=[0], batteries=1
    )
    pick(plain, objective, method, options)
    return Algorithm(functools.partial(solve, objective=objective, method=method), method)


class _Wrong(Exception):
    """Tells Hypothesis to shrink this network."""


class _Enough(BaseException):
    """Ends a stage. Hypothesis lets it pass, since it is no `Exception`."""


@dataclass
class _Search:
    examiner: Examiner
    where: Callable[[Network], Any] | None
    wanted: int
    progress: Progress | None
    faults: dict[Network, str | None] = field(default_factory=dict)
    """Each network is run once, so even a random algorithm gives Hypothesis one answer."""
    tried: int = 0
    smallest: Network | None = None

    def run(self, most_relays: int, share: float, seed: int) -> None:
        """Try new networks until this share of all is done, or one is wrong and has been shrunk."""
        until = math.ceil(share * self.wanted)
        # Hypothesis refuses `given` on a thread that is running a property test, such as a user's.
        with ThreadPoolExecutor(1) as thread:
            networks = drawn.networks(most_relays, self.examiner.grid)
            given = thread.submit(hypothesis.given, networks).result()

        @hypothesis.seed(seed)
        @hypothesis.settings(
            hypothesis.settings.get_profile("default"),
            max_examples=_DRAWS_A_NETWORK * max(until - self.tried, 10),
            phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
            suppress_health_check=list(hypothesis.HealthCheck),
            verbosity=hypothesis.Verbosity.quiet,
            database=None,
            deadline=None,
            derandomize=False,
            report_multiple_bugs=False,
        )
        @given
        def is_right(network: Network) -> None:
            if self.smallest is None and self.tried >= until:
                raise _Enough
            if self._allows(network) and self._is_wrong(network):
                self.smallest = network  # Hypothesis ends by running the smallest again.
                raise _Wrong

        with contextlib.suppress(_Wrong, _Enough):
            is_right()

    def _allows(self, network: Network) -> bool:
        try:
            return self.where is None or bool(self.where(network))
        except Exception as error:
            raise InputError(f"where raised {described(error)}{place_of(error)}.") from error

    def _is_wrong(self, network: Network) -> bool:
        if network not in self.faults:
            self.faults[network] = self.examiner.fault(network)
            self.tried += self.smallest is None
            if self.progress is not None:
                task = "Trying networks" if self.smallest is None else "Shrinking a fault"
                self.progress(task, self.tried / self.wanted)
        return self.faults[network] is not None


@contextlib.contextmanager
def _no_files_left() -> Iterator[None]:
    """Hypothesis would make a folder `.hypothesis` among the user's files."""
    home: Any = configuration.storage_directory(intent_to_write=False)
    with tempfile.TemporaryDirectory() as folder:
        configuration.set_hypothesis_home_dir(folder)
        try:
            yield
        finally:
            # Older versions of Hypothesis give the path itself.
            configuration.set_hypothesis_home_dir(getattr(home, "path", home))
