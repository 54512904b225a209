"""A bound for every order and subset: each sender needs a hearer of its own.

The two must start within the sender's walk and hop, and the hearer's walk. A relay that is left
out counts as its own hearer. This sees a weak relay far from the others, which a shadow does not.
"""

from collections.abc import Callable

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.first_death.off_line.bound import farthest_moves, most_afforded, widest_span
from relaylife.solvers.job import always, require_time_for
from relaylife.solvers.numerics.bisection import threshold


def pairing_bound(
    chain: Chain, swap: bool, optional: bool, carry_on: Callable[[], bool] = always
) -> float:
    """A lifetime at which senders and hearers cannot all be paired."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import maximum_bipartite_matching
    from scipy.spatial.distance import cdist

    plain, widest, count = chain.folded(), widest_span(chain), len(chain.battery)
    farthest, apart = farthest_moves(chain, widest), cdist(chain.start[:-1], chain.start[1:])
    steps = np.arange(1, count + 1) - np.arange(count)[:, None]  # From each sender to each hearer.
    allowed = steps != 0 if swap else steps > 0
    reaches, walks = np.zeros((2, count + 1))

    def possible(lifetime: float) -> bool:
        require_time_for(apart.size, carry_on)
        _fill_reaches(plain, widest, farthest, lifetime, reaches, walks)
        near = apart <= (reaches[:-1, None] + walks[1:]) * (1 + SAME_TIME)
        pairs = csr_matrix((near & allowed) | (optional & (steps == 0)))
        return bool((maximum_bipartite_matching(pairs) >= 0).all())

    return threshold(possible, SAME_TIME)


@loop_kernel
def _fill_reaches(
    chain: Chain, widest: float, farthest: Floats, lifetime: float, reaches: Floats, walks: Floats
) -> None:
    """How far from its start each node can be heard, and how far it can walk."""
    for i in range(len(farthest)):
        reaches[i] = most_afforded(chain, i, 1.0, 1.0, widest, farthest[i], lifetime)
        walks[i] = most_afforded(chain, i, 0.0, 1.0, widest, farthest[i], lifetime)
