"""The least total energy under a user's own laws: IPOPT places each choice of relays."""

from collections.abc import Iterator

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.problem.fleets import with_relays
from relaylife.formulations.programs.first_death import least_energy_model
from relaylife.formulations.programs.origin import Origin
from relaylife.formulations.programs.placement import current_points, start_at
from relaylife.solvers.first_death.ipopt import hop_vectors
from relaylife.solvers.least_energy.cheapest import Cheapest
from relaylife.solvers.nlp.descent import descend
from relaylife.solvers.nlp.first_points import initial_placements
from relaylife.solvers.nlp.ipopt import require_cyipopt

_LONGER = (0.0, 1e-9, 1e-8, 1e-6)
"""The attempts on one choice aim this much beyond the target, in turn, for IPOPT's own errors."""


class ByIpopt(Cheapest):
    """IPOPT's multipliers bound the energy as Clarabel's do, whether or not the laws are convex."""

    def attempts(self, nodes: Indices) -> Iterator[tuple[Floats, Floats]]:
        require_cyipopt()
        network = self.job.network
        network = with_relays(network, network.order[nodes[1:] - 1])
        chain = network.chain
        first_points = initial_placements(Origin(network).typical, self.job.options.seed)
        for longer, (_, points) in zip(_LONGER, first_points, strict=False):
            model = least_energy_model(Origin(network, target=self.target * (1 + longer)))
            start_at(model, network, points, 0.01 * network.distance / len(nodes))
            run, _ = descend(model, self.target, self.in_time, objective=model.objective)
            vectors = hop_vectors(chain, model, run)
            yield current_points(model, network), np.reshape(vectors, (len(nodes), -1))
