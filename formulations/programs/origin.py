"""What a model was built from, and each node's power and energy in it."""

import functools
import math
from dataclasses import dataclass
from typing import Any

from relaylife.formulations.physics.formulas import power
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.network import Network
from relaylife.formulations.programs.own_laws import with_similar_power, with_true_reach
from relaylife.formulations.scoring.objectives import FIRST_DEATH, TRANSMISSION, Objective


@dataclass(frozen=True)
class Origin:
    """What a model was built from. Every model keeps it as `model.origin`."""

    network: Network
    formulation: str = "epigraph"
    turns: tuple[int, ...] | None = None
    """For transmission lifetime, each node's turn to die. See `death_order`."""
    target: float | None = None
    """For the least total energy, the lifetime that the link must reach."""

    @property
    def objective(self) -> Objective:
        """Whose death ends the model's lifetime."""
        return FIRST_DEATH if self.turns is None else TRANSMISSION

    @functools.cached_property
    def chain(self) -> Chain:
        """The network's chain, whose `reach` also honours a `movement`."""
        return with_true_reach(self.network)

    @functools.cached_property
    def typical(self) -> Chain:
        """A chain whose built-in law gives hops and a lifetime of the size of the model's."""
        return with_similar_power(self.chain, self.network)

    def rough_lifetime(self) -> float:
        """A lifetime of the size of the model's."""
        return self.target or self.typical.rough_lifetime()


def power_of(model: Any, k: int, hop: Any = None) -> Any:
    """What node k draws while it sends over `hop`, which is by default to its neighbour."""
    chain, laws = model.origin.network.chain, model.own_laws
    hop, steady, longer = model.hop[k] if hop is None else hop, float(chain.idle_power[k]), 1.0
    if chain.equipment is not None:
        # A margin acts as a longer hop. A harvest may make the draw negative, which does no harm:
        # the node's energy row is then met, as it is with a draw of 0.
        node = chain.equipment.nodes[k]
        longer, steady = math.exp(node["margin"] / chain.alpha), steady - float(node["harvest"])
    if laws.of_nodes["power"][k]:
        return steady + laws.at(model, "power", k, hop, longer)
    return power(longer * hop, chain.alpha, chain.amplifier, steady)


def travel_cost(model: Any, k: int, moved: Any = None) -> Any:
    """What node k spends on its move and its way home. Friction is on `moved`, if that is given."""
    chain, laws = model.origin.network.chain, model.own_laws
    per_length, trips, total = float(chain.friction[k]), 1, 0.0
    ways = [model.moved[k]] if k in model.paying else []
    if chain.equipment is not None:
        node = chain.equipment.nodes[k]
        per_length += float(node["idling_per_length"])
        if k in model.way_home:
            ways.append(model.way_home[k])
        elif node["returns"]:  # Home is at the start.
            trips = 2
    for way in ways:
        total += (
            trips * per_length * (moved if moved is not None and way is model.moved[k] else way)
        )
        if laws.of_nodes["movement"][k]:
            total += trips * laws.at(model, "movement", k, way)
    return total


def energy_of(model: Any, k: int, moved: Any = None) -> Any:
    """What `travel_cost` leaves of node k's battery."""
    return float(model.origin.network.chain.battery[k]) - travel_cost(model, k, moved)
