"""The part that every Pyomo model shares: where relays stand, their hops and their moves."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from relaylife.formulations.arrays import Floats, lengths
from relaylife.formulations.problem.network import Network
from relaylife.formulations.programs.origin import energy_of
from relaylife.formulations.programs.own_laws import OwnLaws

SOFTENING = 1e-9
"""Off the line, the length of v is sqrt(|v|² + e²) - e, with e this share of an even hop.

The true length has no derivative at 0, where a relay that stays put or a hop of length 0 sits.
"""


def add_placement(
    model: Any, network: Network, *, ranges: bool = True, every_move: bool = False
) -> None:
    """Add `position`, `hop` (within range, if `ranges`) and `moved`.

    `moved` covers the relays that pay to move or, with `every_move`, every node. Rules are given
    as dicts and not as functions, so that the model can be pickled.
    """
    chain, nodes = model.origin.chain, range(network.relay_count + 1)
    model.own_laws = OwnLaws(model, network)
    reach = chain.reach()
    still = np.append(reach == 0, True)
    by_law = np.array([law is not None for law in model.own_laws.of_nodes["movement"]])
    counts = (reach < math.inf) | by_law | (model.origin.target is not None)
    model.paying = pyo.Set(initialize=np.flatnonzero((reach > 0) & counts).tolist())
    moves = {k: float(reach[k]) for k in (nodes if every_move else model.paying)}

    # A hop between two nodes that cannot move is data, not a decision.
    known = still[:-1] & still[1:]
    empty = (chain.battery == 0) & (chain.term("harvest") == 0)
    limit = np.where(empty & ~known, 0.0, chain.folded().max_range).tolist()
    model.hop = pyo.Var(nodes, bounds={k: (0, limit[k] if ranges else None) for k in nodes})
    for k, hop in zip(nodes, lengths(np.diff(chain.start, axis=0)).tolist(), strict=True):
        if known[k]:
            model.hop[k].fix(hop, skip_validation=True)
    links = np.flatnonzero(~known).tolist()
    (_add_line if network.dimension == 1 else _add_plane_or_3d)(model, network, links, moves)
    if chain.equipment is not None:
        _add_limits_and_homes(model, network)
    for k in (np.flatnonzero(still[1:-1]) + 1).tolist():
        variables = np.ravel(node_position(model, network, k))
        for variable, value in zip(variables, np.ravel(chain.start[k]).tolist(), strict=True):
            variable.fix(value)


def _add_limits_and_homes(model: Any, network: Network) -> None:
    """On a line, keep each relay within its `limits`, and add `way_home` for a home elsewhere.

    The way back to a home at the start needs no variable: it doubles the cost of the move.
    """
    chain = network.chain
    assert chain.equipment is not None
    nodes, homes = chain.equipment.nodes, {}
    for k in range(1, len(nodes)) if network.dimension == 1 else ():
        position = node_position(model, network, k)
        position.bounds = float(nodes["low"][k]) or None, float(nodes["high"][k])
        if (home := float(chain.equipment.homes[k])) != chain.start[k]:
            homes[k] = position - home
    model.way_home = way = pyo.Var(list(homes), bounds=(0, None))
    model.way_home_length = constraints(
        {(k, sign): way[k] >= sign * offset for k, offset in homes.items() for sign in (1, -1)}
    )
    model.way_home_paid = constraints(
        {
            k: energy_of(model, k) >= 0
            for k in homes
            if chain.battery[k] < math.inf
            and (chain.cost_per_length()[k] > 0 or model.own_laws.of_nodes["movement"][k])
        }
    )


def constraints(rows: dict[Any, Any]) -> Any:
    """An indexed constraint with these rows, which may be none."""
    return pyo.Constraint(list(rows), rule=rows or None)


def _add_line(model: Any, network: Network, links: list[int], reach: dict[int, float]) -> None:
    """`links` are the nodes whose hop can vary, and `reach` has the longest move of each node."""
    model.position = pyo.Var(range(network.relay_count))
    y = [0.0, *(model.position[i] for i in network.order.tolist()), network.distance]
    x = network.chain.start.tolist()
    model.link = constraints({k: model.hop[k] == y[k + 1] - y[k] for k in links})
    # |y - x| is the least sum of a move ahead and a move behind that lead from x to y.
    bounds = {
        k: (0, most if most < math.inf else network.distance) for k, most in reach.items() if most
    }
    model.ahead = ahead = pyo.Var(list(bounds), bounds=bounds)
    model.behind = behind = pyo.Var(list(bounds), bounds=bounds)
    model.move = constraints({k: y[k] - ahead[k] + behind[k] == x[k] for k in bounds})
    moved = {k: ahead[k] + behind[k] if k in bounds else 0.0 for k in reach}
    model.moved = pyo.Expression(list(moved), initialize=moved)


def _add_plane_or_3d(
    model: Any, network: Network, links: list[int], reach: dict[int, float]
) -> None:
    """As `_add_line`. Here `step` is a hop's vector, and `hop` and `moved` only bound lengths."""
    axes = range(network.dimension)
    model.position = pyo.Var(range(network.relay_count), axes)
    y = [node_position(model, network, k) for k in range(network.relay_count + 2)]
    x = network.chain.start
    soft = SOFTENING * network.distance / (network.relay_count + 1)

    def at_least(length: Any, vector: Any) -> Any:
        """length >= |vector|, softened, in a form that is both convex and smooth."""
        return sum(part**2 for part in vector) / (length + soft) <= length + soft

    model.moved = pyo.Var(list(reach), bounds={k: (0, most) for k, most in reach.items()})
    for k in (k for k, most in reach.items() if not most):
        model.moved[k].fix(0.0)
    model.step = pyo.Var(links, axes)
    model.link = constraints(
        {(k, a): model.step[k, a] - y[k + 1][a] + y[k][a] == 0 for k in links for a in axes}
    )
    model.hop_length = constraints(
        {k: at_least(model.hop[k], (model.step[k, a] for a in axes)) for k in links}
    )
    model.move_length = constraints(
        {k: at_least(model.moved[k], y[k] - x[k]) for k, most in reach.items() if most}
    )


def node_position(model: Any, network: Network, k: int) -> Any:
    """Where node k stands: a variable or a number, or off the line an array of them."""
    if k in (0, network.relay_count + 1):
        return network.chain.start[k]
    relay = int(network.order[k - 1])
    if network.dimension == 1:
        return model.position[relay]
    return np.array([model.position[relay, a] for a in range(network.dimension)], dtype=object)


def start_unmoved(model: Any, network: Network) -> None:
    """Give a new model its initial values: every relay at its start, and no free hop exactly 0.

    A user may hand the model to any solver, and hop**alpha may have no second derivative at 0.
    """
    start_at(model, network, network.chain.start, SOFTENING * network.distance)


def start_at(model: Any, network: Network, points: Floats, spare: float = 0.0) -> None:
    """Set the placement's free variables to `points`, with hops and moves longer by `spare`."""
    steps = np.diff(points, axis=0)
    _assign(model.position, network.listed(points, network.order))
    _assign(model.hop, lengths(steps) + spare)
    moves = points - network.chain.start
    if network.dimension == 1:
        _assign(model.ahead, np.maximum(moves, 0.0))
        _assign(model.behind, np.maximum(-moves, 0.0))
        if network.chain.equipment is not None:
            _assign(model.way_home, np.abs(points[:-1] - network.chain.equipment.homes))
        if model.origin.turns is not None:
            for (k, target), span in model.span.items():
                span.set_value(float(points[target] - points[k]) + spare, skip_validation=True)
    else:
        _assign(model.moved, lengths(moves) + spare)
        _assign(model.step, steps)
    for maximum in model.own_laws.maxima:
        maximum.settle()


def _assign(variables: Any, values: Floats) -> None:
    """Give each free variable of an indexed one the entry of `values` at its index."""
    for index, variable in variables.items():
        if not variable.fixed:
            variable.set_value(float(values[index]), skip_validation=True)


def current_points(model: Any, network: Network) -> Floats:
    """The points at which the model's variables now stand."""
    values = np.array([variable.value for variable in model.position.values()], dtype=np.float64)
    return network.points(values.reshape(network.positions.shape), network.order)
