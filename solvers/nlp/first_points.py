"""Where IPOPT begins, and the typical sizes that scale its variables."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core.expr.visitor import identify_variables

from relaylife.formulations.arrays import Floats, lengths
from relaylife.formulations.physics.expressions import values_of
from relaylife.formulations.physics.formulas import affordable_hop
from relaylife.formulations.problem.chain import Chain

_JUST_INSIDE, _WELL_INSIDE = 1 - 1e-13, 1 - 1e-7
"""A move cut to such a share of its reach stays within reach after rounding.

`_WELL_INSIDE` is for coordinates far from 0, whose rounding errors are larger."""
_SMALLEST_HOP_SIZE = 1e-6
"""The least typical size of a hop, as a share of the mean hop. An empty battery would give 0."""
INITIAL_REACH = 0.9
"""The share of its battery that a relay may spend on reaching its first point."""


def initial_placements(chain: Chain, seed: int) -> Iterator[tuple[str, Floats]]:
    """Named placements: staying put, the frictionless optimum, even spacing, then random ones."""
    count = len(chain.battery)
    rng = np.random.default_rng(seed)
    yield "stay", chain.start.copy()
    yield "theorem-2", within_reach(chain, chain.frictionless(), INITIAL_REACH)
    yield "even", spread_out(chain)
    while True:
        yield (
            "random",
            within_reach(chain, chain.spaced(rng.exponential(size=count)), INITIAL_REACH),
        )


def spread_out(chain: Chain) -> Floats:
    """Even spacing, as far as the relays reach. It avoids hops of 0, where derivatives may fail."""
    return within_reach(chain, chain.spaced(np.ones(len(chain.battery))), INITIAL_REACH)


def within_reach(chain: Chain, points: Floats, share: float = 1.0) -> Floats:
    """`points`, pulled in so that no move takes over `share` of a battery, and put in order."""
    reach = np.append(chain.reach(), 0.0) * share
    if points.ndim > 1:
        moved = lengths(points - chain.start)
        far = moved > reach
        pulled = points.copy()
        scale = (reach[far] / moved[far] * _JUST_INSIDE)[:, None]
        pulled[far] = chain.start[far] + (points - chain.start)[far] * scale
        beyond = lengths(pulled - chain.start) > reach  # By rounding, far from the origin.
        pulled[beyond] = (chain.start + (pulled - chain.start) * _WELL_INSIDE)[beyond]
        return pulled
    low, high = chain.start - reach, chain.start + reach
    low = np.where(chain.start - low > reach, np.nextafter(low, math.inf), low)
    high = np.where(high - chain.start > reach, np.nextafter(high, -math.inf), high)
    if chain.equipment is not None:  # Each relay may have `limits` of its own.
        low[:-1] = np.maximum(low[:-1], chain.equipment.nodes["low"])
        high[:-1] = np.minimum(high[:-1], chain.equipment.nodes["high"])
    low, high = np.maximum.accumulate(low), np.minimum.accumulate(high[::-1])[::-1]
    return np.asarray(np.maximum.accumulate(np.clip(points, low, high)))


def placement_sizes(model: Any, typical: Chain, lifetime: float) -> dict[int, float]:
    """Typical sizes of the placement's variables, by `id`, if the link lasts about `lifetime`.

    A hop's size is the longest hop that its sender's battery pays for. `typical` is
    `model.origin.typical`.
    """
    network, chain = model.origin.network, typical.folded()
    span = max(network.distance, float(np.ptp(chain.start, axis=0).max()))
    mean_hop = span / len(chain.battery)
    with np.errstate(over="ignore", divide="ignore"):  # A steep law may leave a lifetime of 0.
        longest = affordable_hop(chain.battery, lifetime, chain.alpha, chain.amplifier)
    hops = np.clip(
        np.minimum(longest, chain.max_range), _SMALLEST_HOP_SIZE * mean_hop, span
    ).tolist()
    if network.chain.term("harvest").any():
        hops = np.maximum(hops, mean_hop).tolist()  # A harvest pays for more than a battery does.
    moves = np.minimum(typical.reach(), span).tolist()
    sizes = {id(variable): mean_hop for variable in model.position.values()}
    sizes |= {id(variable): hops[k] for k, variable in model.hop.items()}
    for part in (model.ahead, model.behind) if network.dimension == 1 else (model.moved,):
        sizes |= {id(variable): moves[k] for k, variable in part.items() if moves[k]}
    if network.dimension > 1:
        sizes |= {id(variable): hops[k] for (k, _), variable in model.step.items()}
    return sizes


def variable_sizes(model: Any, typical: Chain, lifetime: float) -> dict[int, float]:
    """`placement_sizes`, and those of the model's times and of each Max in a law."""
    sizes = placement_sizes(model, typical, lifetime) | {id(model.lifetime): lifetime}
    if model.origin.turns is not None:
        sizes |= {id(span): sizes[id(model.hop[k])] for (k, _), span in model.span.items()}
        sizes |= {id(death): lifetime for death in model.death.values()}
    for variable, tree, length in model.own_laws.maxima:
        of_length = (sizes.get(id(part), 0.0) for part in identify_variables(length))
        size = abs(
            float(values_of(tree, max(of_length, default=0.0) or model.origin.network.distance))
        )
        sizes[id(variable)] = size if 0 < size < math.inf else 1.0
    return sizes


def model_sizes(model: Any, lifetime: float) -> dict[int, float]:
    """`variable_sizes`, and for each energy row the size of its node's battery."""
    sizes = variable_sizes(model, model.origin.typical, lifetime)
    rows = {} if model.origin.formulation == "direct" else model.energy
    return sizes | {id(row): model.origin.network.chain.battery[k] for k, row in rows.items()}
