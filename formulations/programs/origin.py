"""What a model was built from, and each node's power and energy in it."""

import math
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.physics.formulas import power
from relaylife.formulations.problem.network import Network
from relaylife.formulations.programs.user_law import UserLaw, similar_network
from relaylife.formulations.scoring.objectives import FIRST_DEATH, TRANSMISSION, Objective


class Origin(NamedTuple):
    """What a model was built from. Every model keeps it as `model.origin`."""

    network: Network
    formulation: str = "epigraph"
    law: UserLaw | None = None
    turns: tuple[int, ...] | None = None
    """For transmission lifetime, each node's turn to die. See `death_order`."""
    target: float | None = None
    """For the least total energy, the lifetime that the link must reach."""

    @property
    def objective(self) -> Objective:
        """Whose death ends the model's lifetime."""
        return FIRST_DEATH if self.turns is None else TRANSMISSION

    def typical(self) -> Network:
        """A plain network whose hops and lifetime are of the same size as the model's."""
        return self.network if self.law is None else similar_network(self.law, self.network)

    def rough_lifetime(self) -> float:
        """A lifetime of the size of the model's."""
        return self.target or self.typical().chain.rough_lifetime()


def power_of(model: Any, k: int, hop: Any = None) -> Any:
    """What node k draws while it sends over `hop`, which is by default to its neighbour."""
    chain, law = model.origin.network.chain, model.origin.law
    hop, steady = model.hop[k] if hop is None else hop, float(chain.idle_power[k])
    if chain.equipment is not None:
        # A margin acts as a longer hop. A harvest may make the draw negative, which does no harm:
        # the node's energy row is then met, as it is with a draw of 0.
        node = chain.equipment.nodes[k]
        hop, steady = math.exp(node["margin"] / chain.alpha) * hop, steady - float(node["harvest"])
    return power(hop, chain.alpha, chain.amplifier, steady) if law is None else steady + law.at(hop)


def travel_cost(model: Any, k: int, moved: Any = None) -> Any:
    """What node k spends on a move of length `moved`, by default the model's, and its way home."""
    chain = model.origin.network.chain
    cost, total = float(chain.friction[k]), 0.0
    if chain.equipment is not None:
        cost = float(chain.select(np.array([k])).cost_per_length()[0])
    if k in model.paying:
        total += cost * (model.moved[k] if moved is None else moved)
    if chain.equipment is not None and k in model.way_home:
        total += cost * model.way_home[k]
    return total


def energy_of(model: Any, k: int, moved: Any = None) -> Any:
    """What `travel_cost` leaves of node k's battery."""
    return float(model.origin.network.chain.battery[k]) - travel_cost(model, k, moved)
