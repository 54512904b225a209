"""The master problem of column generation: a linear program whose duals are the weights.

It shares the link's life among some given hops. A *stop* is a node at one point.

    maximise   the flow out of the transmitter, in lifetimes
    such that  what flows into a relay's stop flows out of it, and
               each node's sum, over its stops, of max(time, share of the energy left) is at most 1.

A stop's maximum is its time plus a surplus. That needs a row and a column only at a *mixed* stop,
where some hops take more energy than time and others less.
"""

from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, Mask
from relaylife.solvers.transmission.bounds.weights import Budget

_MOST_FLOW = 2.0
"""Keeps the program bounded where a chain costs nothing."""
_OPTIONS = {"output_flag": False, "presolve": "off", "simplex_strategy": 4, "threads": 1}
"""The primal simplex method, since new columns leave the last basis feasible."""
_AT_LOWER, _BASIC, _AT_UPPER = range(3)
_SETUP_WORK, _PIVOT_WORK = 40, 6
"""For the budget: building a program counts as this many pivots, and a pivot as this many hops
looked at for each row.
"""
_RUN_WORK = 3e7
"""HiGHS notices neither the clock nor Ctrl-C, so it is stopped and resumed after this much work."""

Basis = tuple[Indices, Indices]
"""The names of the basic columns and of the tight rows. They carry over to a similar program."""


class Hops(NamedTuple):
    """The program's columns: hops from one stop to another."""

    names: Indices
    senders: Indices
    targets: Indices
    shares: Floats
    """The share of the sender's energy left that each hop would take in a whole lifetime."""


class Solution(NamedTuple):
    """The optimum, by hop and by node."""

    flows: Floats
    losses: Floats
    """Reduced costs: how much a unit of flow over each hop would lower the optimum."""
    weights: Floats
    basis: Basis


class _Matrix(NamedTuple):
    """Up to four entries a column. A row of -1 is no entry."""

    rows: Indices
    values: Floats
    lower: Floats
    upper: Floats
    column_names: Indices
    row_names: Indices


def _matrix(stops: Indices, node: Indices, hops: Hops, mortal: Mask) -> _Matrix:
    """The rows are: nodes, balances, surpluses, and last the flow's limit."""
    names, senders, targets, shares = hops
    nodes, size, owner = len(mortal), len(node), node[senders]
    timed = (owner > 0) & mortal[owner]  # The transmitter's time is the flow itself.
    mixed = np.intersect1d(senders[shares > 1], senders[timed & (shares < 1)])
    visited = np.setdiff1d(np.append(senders, targets), [0, size - 1])
    balance, surplus = np.full((2, size), -1)
    balance[visited] = nodes + np.arange(len(visited))
    surplus[mixed] = nodes + len(visited) + np.arange(len(mixed))
    balance[0] = limit = nodes + len(visited) + len(mixed)

    use = np.where(surplus[senders] >= 0, 1.0, np.maximum(shares, timed))
    ones, none = np.ones(len(names)), np.full(len(mixed), -1)
    rows = [
        np.column_stack([owner, balance[senders], balance[targets], surplus[senders]]),
        np.column_stack([node[mixed], surplus[mixed], none, none]),
    ]
    values = [
        np.column_stack([use, ones, -ones, shares - 1]),
        np.tile([1.0, -1.0, 0.0, 0.0], (len(mixed), 1)),
    ]
    lower, upper = np.full(limit + 1, -np.inf), np.zeros(limit + 1)
    lower[balance[visited]], upper[:nodes], upper[limit] = 0.0, 1.0, _MOST_FLOW
    column_names = np.append(names, -1 - stops[mixed])
    row_names = np.concatenate(
        [-2 - np.arange(nodes), 2 * stops[visited], 2 * stops[mixed] + 1, [-1]]
    )
    return _Matrix(np.vstack(rows), np.vstack(values), lower, upper, column_names, row_names)


def solve_program(
    stops: Indices,
    node: Indices,
    hops: Hops,
    mortal: Mask,
    basis: Basis | None,
    budget: Budget,
) -> Solution | None:
    """`stops` names the stops, and `node` says whose each is. None if HiGHS finds no optimum."""
    import highspy

    rows, values, lower, upper, column_names, row_names = _matrix(stops, node, hops, mortal)
    width, height, filled = len(rows), len(row_names), rows >= 0
    pivot_work = _PIVOT_WORK * (height + width // 4)
    highs: Any = highspy.Highs()
    for option in _OPTIONS.items():
        highs.setOptionValue(*option)
    cost = np.append(-1.0 * (hops.senders == 0), np.zeros(width - len(hops.names)))
    starts = np.append(0, np.cumsum(filled.sum(axis=1))).astype(np.int32)
    sparse = starts, rows[filled].astype(np.int32), values[filled]
    by_columns, minimise, continuous = 1, 1, np.zeros(width, dtype=np.int32)
    limits = np.zeros(width), np.full(width, np.inf), lower, upper
    sizes = width, height, starts[-1]
    highs.passModel(*sizes, by_columns, minimise, 0.0, cost, *limits, *sparse, continuous)
    if basis is not None:
        statuses = np.array([highspy.HighsBasisStatus(k) for k in range(3)], dtype=object)
        start = highspy.HighsBasis()
        basic, tight = np.isin(column_names, basis[0]), np.isin(row_names, basis[1])
        start.col_status = statuses[np.where(basic, _BASIC, _AT_LOWER)].tolist()
        start.row_status = statuses[np.where(tight, _AT_UPPER, _BASIC)].tolist()
        start.alien = start.valid = True  # HiGHS then repairs it if it is no basis.
        highs.setBasis(start)
    budget.work[0] += _SETUP_WORK * pivot_work
    while pivots := int(min(budget.left(), _RUN_WORK) // pivot_work):
        highs.setOptionValue("simplex_iteration_limit", pivots)
        # HiGHS keeps one scheduler, and refuses a run that asks it for another number of threads.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
        highspy.Highs.resetGlobalScheduler(True)
        budget.work[0] += max(highs.getInfo().simplex_iteration_count, 1) * pivot_work
        if highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit:
            break
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    found, basic, count = highs.getSolution(), highs.getBasicVariables()[1], len(hops.names)
    return Solution(
        np.array(found.col_value[:count]),
        np.array(found.col_dual[:count]),
        np.maximum(-np.array(found.row_dual[: len(mortal)]), 0.0),
        (column_names[basic[basic >= 0]], np.delete(row_names, -1 - basic[basic < 0])),
    )
