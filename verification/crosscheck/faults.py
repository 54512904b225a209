"""What, if anything, is wrong with an algorithm's answer for one network."""

from dataclasses import dataclass

from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.tolerances import NOTICEABLE
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import replay
from relaylife.formulations.scoring.objectives import Objective
from relaylife.formulations.values import in_full
from relaylife.solvers.algorithm import Algorithm
from relaylife.solvers.grid.exhaustive import log_placements
from relaylife.solvers.grid.points import nearest_points, off_grid
from relaylife.solvers.plan import Plan
from relaylife.solvers.solve import solve

_POORER = 1 - 1e-9
"""The reference solver gets this share of each battery. It then cannot make a move that takes a
whole battery, so an algorithm is not blamed for judging such a move unaffordable."""
_LOG_FEW_PLACEMENTS = 6.5
"""Up to 10 to this power, trying every placement takes hundredths of a second."""


@dataclass(frozen=True)
class Examiner:
    """Compares an algorithm's answers with a reference solver's, for one objective and grid."""

    algorithm: Algorithm
    objective: Objective
    grid: int | None
    ratio: float

    def most_relays(self, wanted: int) -> int:
        """`wanted`, or fewer if the reference must try every placement and that would be slow."""
        if self.grid and self.objective.relays_may_die:
            while wanted and not self._can_try_all(wanted):
                wanted -= 1
        return wanted

    def fault(self, network: Network) -> str | None:
        """What is wrong, in a sentence or two."""
        who = f"Method '{self.algorithm}'"
        try:
            positions = self.algorithm.positions(network, self.grid)
            if positions is not None and self.grid:
                if off_grid(network.distance, self.grid, positions).any():
                    return (
                        f"{who} returned {_listed(positions)}, off the grid of {self.grid} steps."
                    )
                positions = nearest_points(network.distance, self.grid, positions)
            if positions is not None:
                self.algorithm.require_legal(network, positions)
        except InputError as error:
            return str(error)
        lifetime = self._lifetime(network, positions)
        reference = self._reference(network)
        if reference.lifetime <= lifetime * self.ratio * (1 + NOTICEABLE):
            return None
        assert reference.positions is not None
        best = self._lifetime(network, reference.positions)
        better = f"{_listed(reference.positions)} lasts {best:.7g}"
        if positions is None:
            return f"{who} found no plan, but {better}."
        times = f", which is {best / lifetime:.7g} times as long" if lifetime else ""
        return (
            f"{who} returned {_listed(positions)}, which lasts {lifetime:.7g}. But {better}{times}."
        )

    def _lifetime(self, network: Network, positions: Floats | None) -> float:
        return (
            0.0 if positions is None else self.objective.lifetime(replay(network, positions).deaths)
        )

    def _reference(self, network: Network) -> Plan:
        """The optimum. For transmission lifetime without a grid, the best that the search finds."""
        poorer = network.replace(batteries=network.batteries * _POORER)
        if self.grid is None:
            method = "search" if self.objective.relays_may_die else "exact"
        else:
            method = "exhaustive" if self._can_try_all(network.relay_count) else "binary-search"
        return solve(poorer, self.objective.name, method, grid=self.grid)

    def _can_try_all(self, relay_count: int) -> bool:
        return log_placements(relay_count, self.grid or 1) <= _LOG_FEW_PLACEMENTS


def _listed(positions: Floats) -> str:
    return f"[{', '.join(in_full(float(f'{position:.7g}')) for position in positions)}]"
