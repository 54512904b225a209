"""Orders of the relays that are known to be best, or worth a try, without any search."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.tolerances import NOTICEABLE, SHORTEST
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.first_death.ordering.subsets import passing_order
from relaylife.solvers.job import Job
from relaylife.solvers.line.optimum import Optimum, first_failure, optimum

_ALL_TIES, _ALL_TIES_ON_ROUTE = 14, 8
"""Up to this many relays, trying every order adds no noticeable time to a summary."""


def proved_order(chain: Chain) -> tuple[str, Indices] | None:
    """If a theorem gives an order that no other beats: the theorem's name, and the nodes in order.

    The theorems are proved only for a chain without equipment.
    """
    given = np.arange(len(chain.battery))
    if chain.equipment is not None:  # Relays that differ in nothing have only one order.
        return None if _differences(chain, starts=True).any() else ("equal relays", given)
    unequal = {name for name, values in chain.columns().items() if (values[1:] != values[-1]).any()}
    if (chain.reach()[1:] == np.inf).all():
        return "no friction", given
    if not unequal:
        return "equal relays", given
    if unequal == {"battery"} and not chain.start[:-1].any():
        return "conjecture 14", by_key(chain.battery)
    return None


def _differences(chain: Chain, *, starts: bool) -> NDArray[np.bool_]:
    """For each relay but the first, whether it differs from the relay before it.

    A different start counts only with `starts`.
    """
    columns: list[Any] = [*chain.columns().values(), *([chain.start[:-1]] if starts else [])]
    if chain.equipment is not None:
        columns += [chain.equipment.nodes, chain.equipment.homes]
    return np.asarray(np.any([column[2:] != column[1:-1] for column in columns], axis=0))


def by_key(*keys: Floats | Indices) -> Indices:
    """The transmitter, then the relays by the first key, with ties broken by the next."""
    return np.append(0, 1 + np.lexsort([key[1:] for key in reversed(keys)]))


def tie_orders(chain: Chain) -> Iterator[Indices]:
    """Three variants of the starting order, in which relays that share a start go by battery."""
    start, battery = chain.start[:-1], chain.battery
    yield by_key(start, battery)
    yield by_key(start, -battery)
    rank = np.argsort(by_key(start, battery))
    yield by_key(start, np.where(rank % 2, rank, -rank))  # The strongest walk farthest, both ways.


def gain_from_ties(chain: Chain, optional: bool = False, job: Job | None = None) -> float | None:
    """A longer lifetime that relays which share a start reach in another order, if one is found.

    In a short chain every such order is tried; in a long one, three.
    """
    start = chain.start[1:-1]
    if not ((start[1:] == start[:-1]) & _differences(chain, starts=False)).any():
        return None
    needed = max(optimum(chain, optional, job).upper_bound * (1 + NOTICEABLE), SHORTEST)
    orders = list(tie_orders(chain))
    if (
        len(start) <= (_ALL_TIES if chain.equipment is None else _ALL_TIES_ON_ROUTE)
        and not optional
        and needed < np.inf
    ):
        found = passing_order(chain, needed, False, only_ties=True)
        orders += [] if found is None else [found]
    longest = max(optimum(chain.select(nodes), optional, job).lifetime for nodes in orders)
    return longest if longest >= needed and needed < np.inf else None


def gain_from_leaving_out(chain: Chain, job: Job | None = None) -> Optimum | None:
    """The optimum with optional relays, if it outlasts every plan that uses them all."""
    needed = max(optimum(chain, job=job).upper_bound * (1 + NOTICEABLE), SHORTEST)
    if needed == np.inf or not first_failure(chain, needed, optional=True).passed:
        return None
    found = optimum(chain, True, job)
    return found if found.points is not None and found.lifetime >= needed else None
