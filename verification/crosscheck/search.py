"""`crosscheck`: sample networks, climb from the worst of them, and shrink a fault."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import hypothesis
from hypothesis.strategies import SearchStrategy

from relaylife.formulations.errors import (
    InputError,
    shown,
    within,
)
from relaylife.formulations.problem.network import Network, require_network
from relaylife.formulations.scoring.objectives import objective_named
from relaylife.formulations.values import whole
from relaylife.solvers.algorithm import Algorithm
from relaylife.solvers.job import Progress
from relaylife.solvers.methods import method_choice, options_taken, pick
from relaylife.solvers.options import VARIANT_OPTIONS, Options
from relaylife.solvers.solve import solve
from relaylife.verification.crosscheck import networks as drawn
from relaylife.verification.crosscheck.climbing import climb, plainer
from relaylife.verification.crosscheck.drawing import Stop, Wrong, no_files_left, run_on_draws
from relaylife.verification.crosscheck.faults import Examiner, Finding, asked, checked_ratio
from relaylife.verification.crosscheck.result import CrossCheck

_STAGES = ((2, 0.25), (3, 0.6), (6, 1.0))
"""For each stage: its most relays, and the share of all networks that is tried by its end."""
_USUAL_COUNT, _MAX_COUNT, _MAX_LISTED = 1000, 10**7, 100_000
"""How many networks are sampled by default and at most, and how many an iterable may hold."""
_DRAWS_A_NETWORK = 20
"""A stage gives up after this many draws for each network wanted: `where` may allow few."""
_CLIMBS_A_SAMPLE = 2
"""Climbing tries this many networks for each one that sampling was asked for."""


def crosscheck(
    algorithm: str | Callable[..., Any],
    *,
    grid: int | None = None,
    objective: str = "first-death",
    swap: bool = False,
    optional_relays: bool = False,
    ratio: float | Callable[[Network], float] = 1.0,
    reference: str | Callable[..., Any] | None = None,
    where: Callable[[Network], Any] | None = None,
    networks: int | Iterable[Network] | SearchStrategy[Network] = _USUAL_COUNT,
    samples: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> CrossCheck:
    """Look for a small network on which an algorithm is wrong, and for its worst ratio.

    Wrong means that it raises, returns an illegal or off-grid placement, finds no plan where there
    is one, or falls short of a plan of the reference by more than `ratio`.

    Args:
        algorithm: A function as `solve` takes for a method, or the name of one of ours.
        grid: The steps of its grid. It is then held to the best placement on that grid.
        objective, swap, optional_relays: The problem that it solves, as for `solve`.
        ratio: How many times longer the optimum may last, as in 1.1. Or a function of a network.
        reference: What to compare with, in place of our best method: a function like `algorithm`,
            which may also return just a lifetime, or the name of one of ours.
        where: A test of a network. Only those that pass it are tried.
        networks: How many to sample in the paper's model, before climbing from the worst of them.
            Or your own: a Hypothesis strategy, within which it climbs, or an iterable.
        samples: With a strategy, how many networks to sample. By default 1,000.
        seed: The same seed tries the same networks.
        progress: As for `solve`.

    Returns:
        A result that is true if nothing was found. If not, it has the `network` and the `reason`,
        and prints as a network file. Either way it has `worst_ratio`, `worst_network`, and the
        keys that were `never_tried`.

    Example:
        >>> found = crosscheck(lambda network: network.positions, networks=50)
        >>> bool(found), found.network.relay_count, found.worst_ratio > 2
        (False, 1, True)
    """
    goal, seed = objective_named(objective), Options.checked({"seed": seed}).seed
    options = Options.checked({"grid": grid, "swap": swap, "optional_relays": optional_relays})
    if not (where is None or callable(where)):
        raise InputError(f"where must be a function of a network, not {shown(where)}.")
    if samples is not None and not isinstance(networks, SearchStrategy):
        raise InputError("samples counts the draws from a strategy, and networks is none. Drop it.")
    examiner = Examiner(
        _as_function(algorithm, "algorithm", objective, options),
        goal,
        options,
        ratio if callable(ratio) else checked_ratio(ratio),
        None if reference is None else _as_function(reference, "reference", objective, options),
    )
    search = _Search(examiner, where, seed, progress or (lambda task, done: None))
    with no_files_left():
        if isinstance(networks, SearchStrategy):
            count = _USUAL_COUNT if samples is None else samples
            search.in_strategy(networks, whole(count, "samples", 1, _MAX_COUNT))
        elif isinstance(networks, Iterable) and not isinstance(networks, str | Mapping):
            search.in_list(asked("networks", list, itertools.islice(networks, _MAX_LISTED + 1)))
        elif isinstance(networks, Real):
            search.in_paper_model(whole(networks, "networks", 1, _MAX_COUNT))
        else:
            raise InputError(
                "networks must be a count, a list of networks or a strategy, not "
                f"{shown(networks)}."
            )
    if not (findings := search.findings.values()):
        raise InputError("where passed none of the networks drawn. Loosen it.")
    legal = (each for each in findings if each.ratio is not None)
    worst, smallest = max(legal, key=lambda each: each.ratio or 0.0, default=None), search.smallest
    return CrossCheck(
        method=str(examiner.algorithm),
        objective=objective,
        grid=options.grid,
        ratio=None if callable(examiner.ratio) else examiner.ratio,
        seed=seed,
        swap=options.swap,
        optional_relays=options.optional_relays,
        reference=examiner.reference.name if examiner.reference else None,
        tried=search.counts[_SAMPLING],
        climbed=search.counts[_CLIMBING],
        network=smallest.network if smallest else None,
        reason=smallest.fault if smallest else None,
        worst_ratio=worst.ratio if worst else None,
        worst_network=worst.network if worst else None,
        never_tried=drawn.keys_not_in(each.network for each in findings),
    )


def _as_function(given: Any, role: str, objective: str, options: Options) -> Algorithm:
    """The algorithm or the reference, checked. A reference gets the grid only if it takes one."""
    method = method_choice(given, role)
    if role == "reference" and "grid" not in options_taken(method, objective):
        options = Options(swap=options.swap, optional_relays=options.optional_relays)
    if isinstance(method, Algorithm):
        method.require_callable(options.grid)
    pick(drawn.paper_network(1, [(0, 1)], 2, 1, 1), objective, method, options)
    if isinstance(method, Algorithm):
        return method
    variant = {name: getattr(options, name) for name in VARIANT_OPTIONS}
    ours: Callable[..., Any] = functools.partial(
        solve, objective=objective, method=method, **variant
    )
    return Algorithm(ours if options.grid else lambda network: ours(network), method)


_SAMPLING, _CLIMBING, _SHRINKING = "Trying networks", "Climbing", "Shrinking a fault"


@dataclass
class _Search:
    examiner: Examiner
    where: Callable[[Network], Any] | None
    seed: int
    progress: Progress
    findings: dict[str, Finding] = field(default_factory=dict)
    """By the network's text, since close networks share a hash. Each is run once, so even a random
    algorithm gives Hypothesis one answer."""
    counts: Counter[str] = field(default_factory=Counter)
    """The different networks tried in each task."""
    wanted: int = 1
    """About how many networks will be tried in all."""
    smallest: Finding | None = None
    """The plainest network with a fault."""

    def in_list(self, networks: list[Any]) -> None:
        """Try each network, and no other: nothing says which others are of their family."""
        if not 0 < len(networks) <= _MAX_LISTED:
            raise InputError(f"networks must hold 1 to {_MAX_LISTED:,} networks. Give so many.")
        self.wanted = len(networks)
        wrong = filter(None, (self._fault(network, _SAMPLING) for network in networks))
        self.smallest = min(wrong, key=lambda each: each.network.relay_count, default=None)

    def in_strategy(self, strategy: SearchStrategy[Network], count: int) -> None:
        """Sample and climb through the strategy alone, so that every network is one of its own."""
        self.wanted = count * (1 + _CLIMBS_A_SAMPLE)
        self._sample(strategy, count, self.seed)

        def aim(network: Network) -> None:
            finding = self._finding(network, _CLIMBING)
            if finding is None:
                hypothesis.reject()
            if finding.badness == math.inf:
                raise Stop
            hypothesis.target(math.log(finding.badness or 1e-300))

        if self._may_get_worse():
            run_on_draws(
                aim, strategy, count * _CLIMBS_A_SAMPLE, self.seed + 1, hypothesis.Phase.target
            )
        self.smallest = self.smallest or self._first_wrong()

    def in_paper_model(self, count: int) -> None:
        """Sample ever larger networks, and climb from the worst."""
        examiner, grid = self.examiner, self.examiner.options.grid
        if not (most_relays := examiner.most_relays(_STAGES[-1][0])):
            raise InputError(f"A grid of {grid:,} steps is too fine to try all of. Use fewer.")
        self.wanted = count * (1 + _CLIMBS_A_SAMPLE)
        for stage, (relays, share) in enumerate(_STAGES):
            if self.smallest is None:
                strategy = drawn.networks(min(relays, most_relays), grid)
                self._sample(strategy, math.ceil(share * count), 3 * self.seed + stage)

        # Where the ratio allowed varies, the worst ratio need not be the nearest to a fault.
        for measure in ("badness", "ratio") if callable(examiner.ratio) else ("badness",):

            def measured(network: Network, measure: str = measure) -> float | None:
                finding = self._finding(network, _CLIMBING)
                return None if finding is None else getattr(finding, measure)

            if self._may_get_worse():
                starts = [(getattr(each, measure), each.network) for each in self.findings.values()]
                climb(starts, measured, most_relays, count * _CLIMBS_A_SAMPLE, self.seed)
        if self.smallest is None and (wrong := self._first_wrong()):
            shrunk = plainer(wrong.network, lambda network: bool(self._fault(network, _SHRINKING)))
            self.smallest = self._fault(shrunk, _SHRINKING)

    def _sample(self, strategy: SearchStrategy[Network], until: int, seed: int) -> None:
        """Draw until so many networks are sampled, or one is wrong and has been shrunk."""

        def is_right(network: Network) -> None:
            if self.smallest is None and self.counts[_SAMPLING] >= until:
                raise Stop
            if fault := self._fault(network, _SHRINKING if self.smallest else _SAMPLING):
                self.smallest = fault  # Hypothesis ends by running the smallest again.
                raise Wrong

        draws = _DRAWS_A_NETWORK * max(until - self.counts[_SAMPLING], 10)
        run_on_draws(is_right, strategy, draws, seed, hypothesis.Phase.shrink)

    def _may_get_worse(self) -> bool:
        return max((each.badness for each in self.findings.values()), default=math.inf) < math.inf

    def _first_wrong(self) -> Finding | None:
        return next((each for each in self.findings.values() if each.fault), None)

    def _fault(self, network: Network, task: str) -> Finding | None:
        finding = self._finding(network, task)
        return finding if finding and finding.fault else None

    def _finding(self, network: Network, task: str) -> Finding | None:
        """How the algorithm does on a network. None for one that `where` does not pass."""
        with within("networks"):
            require_network(network)
        if not asked("where", self._passes, network):
            return None
        if (text := str(network.to_dict())) not in self.findings:
            self.findings[text] = self.examiner.finding(network)
            self.counts[task] += 1
            self.progress(task, min(len(self.findings) / self.wanted, 1.0))
        return self.findings[text]

    def _passes(self, network: Network) -> bool:
        return self.where is None or bool(self.where(network))
