"""What, if anything, is wrong with an algorithm's answer for one network."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.errors import InputError, described, is_interrupt, within
from relaylife.formulations.physics.tolerances import NOTICEABLE
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import replay
from relaylife.formulations.scoring.objectives import Objective
from relaylife.formulations.values import amount, in_full
from relaylife.solvers.algorithm import Algorithm, Placement, place_of
from relaylife.solvers.grid.exhaustive import log_placements
from relaylife.solvers.grid.points import nearest_points, off_grid
from relaylife.solvers.methods import fitting_names
from relaylife.solvers.options import Options
from relaylife.solvers.solve import solve

_POORER = 1 - 1e-9
"""The reference solver gets this share of each battery. It then cannot make a move that takes a
whole battery, so an algorithm is not blamed for judging such a move unaffordable."""
_LOG_FEW_PLACEMENTS = 6.5
"""Up to 10 to this power, trying every placement takes hundredths of a second."""


class Finding(NamedTuple):
    """How an algorithm did on one network."""

    network: Network
    ratio: float | None
    """How many times longer the reference's plan lasts. None if the algorithm broke a rule."""
    badness: float
    """The ratio as a share of the one allowed, if that is finite. A broken rule has infinity."""
    fault: str | None
    """What is wrong, in a sentence or two."""


@dataclass(frozen=True)
class Examiner:
    """Compares an algorithm's answers with a reference's plans, and never with a bound."""

    algorithm: Algorithm
    objective: Objective
    options: Options
    """The grid, and whether relays may swap or be left out."""
    ratio: float | Callable[[Network], Any]
    reference: Algorithm | None
    """None is the best of our own methods."""

    def most_relays(self, wanted: int) -> int:
        """`wanted`, or fewer if the reference must try every placement and that would be slow."""
        if self.options.grid and self.objective.relays_may_die and self.reference is None:
            while wanted and not self._can_try_all(wanted):
                wanted -= 1
        return wanted

    def finding(self, network: Network) -> Finding:
        """Run the algorithm and the reference."""
        best, better = self._best(network)
        try:
            result = self.algorithm.result(network, self.options.grid)
            placed = self._legal(self.algorithm, network, result, self.options)
        except InputError as error:
            return Finding(network, None, math.inf, str(error))
        lifetime, allowed = self._lifetime(network, placed), self._allowed(network)
        ratio = 1.0 if best == lifetime else best / lifetime if lifetime else math.inf
        if self.reference is None:  # The optimum is no worse than the algorithm's own plan.
            ratio = max(ratio, 1.0)
        badness = ratio / allowed if allowed < math.inf else ratio
        if ratio <= allowed * (1 + NOTICEABLE) and (lifetime or not best):
            return Finding(network, ratio, badness, None)
        who, rival = f"Method '{self.algorithm}'", f"the plan of '{self.reference}'"
        if better is not None:
            best, rival = self._lifetime(network, better), _listed(network, better)
        rival += f" lasts {best:.7g}"
        if placed is None:
            return Finding(network, ratio, badness, f"{who} found no plan, but {rival}.")
        times = f", which is {best / lifetime:.7g} times as long" if lifetime else ""
        returned = f"{who} returned {_listed(network, placed)}, which lasts {lifetime:.7g}."
        return Finding(network, ratio, badness, f"{returned} But {rival}{times}.")

    def _allowed(self, network: Network) -> float:
        if not callable(self.ratio):
            return self.ratio
        allowed = asked("ratio", self.ratio, network)
        with within(f"For {network}"):
            return checked_ratio(allowed)

    def _legal(
        self, algorithm: Algorithm, network: Network, result: Any, options: Options
    ) -> Placement | None:
        """The placement that a function returned. One that breaks a rule is an `InputError`."""
        if (placed := algorithm.placement(network, result, options)) is None:
            return None
        if grid := options.grid:
            positions, in_use = placed.positions.copy(), placed.order
            if off_grid(network.distance, grid, positions[in_use]).any():
                raise InputError(
                    f"Method '{algorithm}' returned {_listed(network, placed)}, off the grid of "
                    f"{grid} steps."
                )
            positions[in_use] = nearest_points(network.distance, grid, positions[in_use])
            placed = Placement(positions, in_use)
        algorithm.require_legal(network, placed, options)
        return placed

    def _lifetime(self, network: Network, placed: Placement | None) -> float:
        return 0.0 if placed is None else self.objective.lifetime(replay(network, *placed).deaths)

    def _best(self, network: Network) -> tuple[float, Placement | None]:
        """The lifetime to compare with, and the placement that has it, if that is known."""
        options, reference = self.options, self.reference
        if options.grid and network.dimension > 1:
            raise InputError(
                "A grid lies on a line, and networks has one that is not. Drop either."
            )
        if reference is None:
            return self._our_best(network)
        if not reference.takes_grid:
            options = dataclasses.replace(options, grid=None)
        with within(f"The reference fails on {network}"):
            result = reference.result(network, options.grid)
            if isinstance(result, Real):
                return amount(result, "its lifetime", infinite=True), None
            placed = self._legal(reference, network, result, options)
        return self._lifetime(network, placed), placed

    def _our_best(self, network: Network) -> tuple[float, Placement | None]:
        """The optimum or, where no method is exact, the best plan that one finds."""
        options, objective = self.options, self.objective.name
        wanted = ["search"] if self.objective.relays_may_die else ["exact", "ipopt"]
        if options.grid:
            wanted = ["exhaustive"] * self._can_try_all(network.relay_count)
            wanted += ["binary-search", "dp"]
        able = fitting_names(network, objective, options.special())
        if not (method := next((name for name in wanted if name in able), None)):
            asked_for = " and ".join([f"objective '{objective}'", *sorted(options.special())])
            raise InputError(
                f"No method of ours finds the best plan for {network} with {asked_for}. Give a "
                "reference to compare with."
            )
        poorer = np.maximum(network.batteries * _POORER, network.reserve)
        plan = solve(network.replace(batteries=poorer), objective, method, **vars(options))
        if plan.positions is None or plan.order is None:
            return 0.0, None
        return plan.lifetime, Placement(plan.positions, plan.order)

    def _can_try_all(self, relay_count: int) -> bool:
        return log_placements(relay_count, self.options.grid or 1) <= _LOG_FEW_PLACEMENTS


def checked_ratio(value: object) -> float:
    """How many times longer the optimum may last."""
    if (ratio := amount(value, "ratio", infinite=True)) < 1:
        raise InputError(
            f"ratio is how many times longer the optimum may last, so it is at least 1, not "
            f"{ratio:g}. To allow 10% more, give 1.1."
        )
    return ratio


def asked(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """The result of a call that runs a user's code. An error in it is an `InputError`."""
    try:
        return function(*arguments)
    except Exception as error:
        if is_interrupt(error):
            raise KeyboardInterrupt from None
        raise InputError(f"{name} raised {described(error)}{place_of(error)}.") from error


def _listed(network: Network, placed: Placement) -> str:
    def short(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(short, value))}]"
        return in_full(float(f"{value:.7g}"))

    usual = np.array_equal(placed.order, network.order)
    return short(placed.positions.tolist()) + (
        "" if usual else f" in order {placed.order.tolist()}"
    )
