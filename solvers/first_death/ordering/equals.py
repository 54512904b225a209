"""Relays that differ in nothing but their id. Exchanging two of them changes no plan."""

import numpy as np

from relaylife.formulations.arrays import Indices
from relaylife.formulations.problem.chain import Chain


def kinds_of(chain: Chain) -> Indices:
    """For each node, the first that equals it in every field, its start included.

    The transmitter is a kind of its own.
    """
    columns = [np.arange(len(chain.battery)) > 0, chain.start[:-1], *chain.columns().values()]
    if chain.equipment is not None:
        terms = chain.equipment.nodes.dtype.names or ()
        columns += [chain.equipment.homes, *map(chain.term, terms)]
    rows, firsts = map(tuple, np.column_stack(columns).tolist()), dict[tuple[float, ...], int]()
    return np.array([firsts.setdefault(row, node) for node, row in enumerate(rows)])
