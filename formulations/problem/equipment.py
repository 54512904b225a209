"""What the nodes carry beyond the paper's model: laws, power steps, margins, speeds and homes.

Equipment says what a hop of some effective length draws, and what a move of some effort takes. It
is the same in every space.
"""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Records, frozen, record_type
from relaylife.formulations.physics.formulas import PER_DECIBEL
from relaylife.formulations.problem.fields import LAW_KEYS
from relaylife.formulations.problem.route_keys import AT_THE_START
from relaylife.formulations.spaces.route import Entries

_TERMS = record_type(
    "margin",  # As the natural logarithm of a ratio of powers.
    "harvest",
    "idling_per_length",  # What the node spends on its way, besides friction.
    "deadline",
    "longest_move",  # What its speed allows within the deadline.
    *("low", "high"),  # Its limits on a line.
    "tolerance",  # 0 for a fixed node.
    "returns",  # 1 if it must keep the energy to get home, else 0.
    *LAW_KEYS,  # Where each begins in the program of the laws, or 0.
)
_POWER_STEP = record_type("range", "power")


class Equipment(NamedTuple):
    """Read-only arrays for compiled code. The nodes are in sending order, the transmitter first."""

    power_steps: Records
    nodes: Records
    homes: Floats
    """A point for each node. For one that need not return, it is its start."""
    laws: Records | None = None
    """The program of the user's own laws. With one, every node has a power in it or has steps."""
    imprecise: Literal[True] | None = None
    """Whether any node has a tolerance. With None, kernels are compiled without the code for it."""

    def select(self, nodes: Any) -> "Equipment":
        """The equipment of these nodes alone, in this order."""
        return self._replace(nodes=frozen(self.nodes[nodes]), homes=frozen(self.homes[nodes]))


def equipment_of(
    columns: Mapping[str, Any], starts: Floats, power_steps: Entries, driven: bool
) -> Equipment:
    """The equipment of nodes that have these fields and starts.

    Nodes that are `driven` by an operator pay for the whole drive, and not for their own ways.
    """
    nodes, speed, homes = np.zeros(len(starts), _TERMS), columns["speed"], starts.copy()
    nodes["margin"], nodes["harvest"] = PER_DECIBEL * columns["margin"], columns["harvest"]
    nodes["idling_per_length"] = 0.0 if driven else columns["idle_power"] / speed
    nodes["deadline"] = columns["deadline"]
    nodes["tolerance"] = np.where(columns["friction"] < math.inf, columns["tolerance"], 0.0)
    nodes["longest_move"] = np.where(speed < math.inf, speed, 1.0) * columns["deadline"]
    nodes["low"], nodes["high"] = np.array(
        [pair or (0.0, math.inf) for pair in columns["limits"]]
    ).T
    for node, home in enumerate(columns["home"]):
        if home is not None and columns["friction"][node] < math.inf:
            nodes["returns"][node] = 1.0
            homes[node] = starts[node] if home == AT_THE_START else home
    steps = np.array([(step["range"], step["power"]) for step in power_steps], _POWER_STEP)
    imprecise: Literal[True] | None = True if nodes["tolerance"].any() else None
    return Equipment(frozen(steps), frozen(nodes), frozen(homes), imprecise=imprecise)
