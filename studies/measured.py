"""What was measured in the field, put in place of what a plan predicts."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, Mask, lengths
from relaylife.formulations.errors import InputError, first_few, shown
from relaylife.formulations.physics.tolerances import NOTICEABLE
from relaylife.formulations.problem.columns import node_columns
from relaylife.formulations.problem.fields import NODE_FIELDS
from relaylife.formulations.problem.fleets import order_along, with_relays
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.state import State
from relaylife.formulations.scoring.evaluation import Replay
from relaylife.formulations.scoring.hops import crossing_costs, ways_home
from relaylife.formulations.scoring.survey import mobilities, on_ground, require_on_ground
from relaylife.solvers.plan import Plan

_OF_ITS_PAST = ("battery", "reserve", "waiting_power", "airborne")
"""Relays of one make differ in these once they have been in use."""


def capacities_of(plan: Plan) -> Floats:
    """What the transmitter's battery, and each relay's, holds when full. NaN if that is unknown."""
    network, names = plan.network, ["", *plan.network.ids]
    stated = network.stated or {}
    if "replan" in plan.details or "replanned" in stated:  # Its batteries are what was left.
        recorded = plan.details.get("replan", {}).get("capacities", {})
        return np.array([float(recorded.get(name, math.nan)) for name in names])
    shares = np.array([stated.get("charge", {}).get(name, 1.0) for name in names])
    with np.errstate(invalid="ignore"):
        return np.asarray(np.append(network.transmitter_battery, network.batteries) / shares)


def with_spares(network: Network, state: State) -> Network:
    """The plan's network with the spares listed last, as if they had been relays left unused."""
    count = network.relay_count
    if not state.spares:
        return network
    nodes = node_columns(network, np.arange(count))
    models = []
    for spare, (name, like) in enumerate(state.spares.items()):
        own = (key for key, values in state.fields.items() if not np.isnan(values[spare]))
        differing = [k for k in nodes.keys() - {*_OF_ITS_PAST, *own} if len(set(nodes[k][1:])) > 1]
        if differing and not like:
            raise InputError(
                f"The relays differ in {first_few(sorted(differing))}, so the spare {shown(name)} "
                "needs a relay that it is like. Give that relay's id in a column called like."
            )
        models.append(network.ids.index(like) if like else int(nodes["reserve"][1:].argmax()))
    larger = with_relays(network, [*range(count), *models])
    nodes = node_columns(larger, np.arange(larger.relay_count))
    new = slice(count + 1, None)
    nodes["battery"][new], nodes["waiting_power"][new] = state.capacities[new], 0.0
    for key, values in state.fields.items():
        nodes[key][new] = np.where(np.isnan(values), nodes[key][new], values)
    nodes["reserve"] = np.minimum(nodes["reserve"], nodes["battery"])
    changes: dict[str, Any] = {each.name: nodes[each.name][1:] for each in NODE_FIELDS}
    if network.terrain:
        changes["airborne"] = [*nodes["airborne"][1 : count + 1], *[False] * len(models)]
    return larger.replace(
        ids=[*network.ids, *state.spares],
        positions=np.concatenate([network.positions, state.positions[new]]),
        batteries=nodes["battery"][1:],
        **changes,
    )


def as_measured(now: Network, before: Network, run: Replay, state: State) -> Network:
    """The network `now` with the measurements in. The plan's `run` began from `before`."""
    everyone = np.arange(now.relay_count)
    nodes = node_columns(now, everyone, ["reserve"])
    positions = np.where(np.isnan(state.positions[1:]), now.positions, state.positions[1:])
    batteries = state.batteries.copy()
    if run.chain.term("tolerance").any():  # A relay that was not located may be off its target.
        in_use = np.append(0, run.order + 1)
        doubt = np.isnan(state.positions[in_use]) * crossing_costs(run.chain, run.points[0])
        batteries[in_use] = np.maximum(batteries[in_use] - doubt, 0.0)
    batteries = np.where(np.isnan(batteries), nodes["battery"], batteries)
    reserves = nodes["reserve"]
    if not now.space.holds_homes:  # The reserve holds the way home, which now begins elsewhere.
        chain = before.chain_in(everyone)
        real, planned = (
            ways_home(chain, before.points(each, everyone)) for each in (positions, now.positions)
        )
        reserves = reserves + (real - planned)
    reserves = reserves.clip(0.0, batteries)
    return now.replace(
        positions=positions,
        transmitter_battery=batteries[0],
        batteries=batteries[1:],
        transmitter_reserve=reserves[0],
        reserve=reserves[1:],
    )


def pinned(network: Network, relays: Mask) -> tuple[Network, dict[str, Any]]:
    """The network in which these relays stay exactly where they are, and by id what they had."""
    nodes = node_columns(network, np.arange(network.relay_count))
    tolerances, limits, before = nodes["tolerance"][1:], nodes["limits"][1:].tolist(), {}
    for relay in np.flatnonzero(relays & (tolerances > 0)):
        place, (low, high) = float(network.positions[relay]), limits[relay] or (0, math.inf)
        if low <= place <= high:
            before[network.name(relay)] = float(tolerances[relay]), limits[relay]
            tolerances[relay], limits[relay] = 0.0, (place, place)
    return network.replace(tolerance=tolerances, limits=limits) if before else network, before


def unpinned(network: Network, plan: Plan) -> Network:
    """The network with the tolerances and the limits back that the `plan` had `pinned`."""
    if not (before := plan.details.get("replan", {}).get("pinned")):
        return network
    nodes = node_columns(network, np.arange(network.relay_count))
    now = zip(network.ids, nodes["tolerance"][1:], nodes["limits"][1:], strict=True)
    tolerances, limits = zip(*(before.get(name, own) for name, *own in now), strict=True)
    return network.replace(tolerance=tolerances, limits=limits)


def stranded_relays(now: Network, relays: Indices) -> Indices:
    """Off terrain, those of these relays that cannot get home even on their reserve."""
    chain = now.replace(operator=None).chain_in(relays)
    return relays[ways_home(chain, chain.start)[1:] > now.batteries[relays]]


def drained_relays(now: Network) -> Indices:
    """The relays that have nothing left beyond their reserve and their way home."""
    chain = now.chain_in(everyone := np.arange(now.relay_count))
    if not now.terrain:
        costs = ways_home(chain, chain.start)
    else:
        assert chain.equipment is not None
        require_on_ground(now)
        costs, moving = np.zeros(len(chain.battery)), mobilities(now, everyone)
        for node in np.flatnonzero(chain.term("returns")):
            ends = chain.equipment.homes[node], chain.start[node]
            costs[node] = on_ground(now).way_from(*ends, moving[node][1], True).cost
    empty = (chain.battery == costs) & (chain.term("harvest") <= chain.idle_power)
    return np.flatnonzero(((chain.battery < costs) | empty)[1:])


def solved_in_a_good_order(
    now: Network, kept: Indices, state: State | None, solve: Callable[[Network], Plan]
) -> Plan:
    """Solve for these relays. On a line, where they stand gives their order.

    Off the line a spare goes into the hop that it lengthens least, or of several into the longest.
    If the measured places are then out of order along the link, that order is solved too.
    """
    if now.dimension == 1 or state is None:
        return solve(with_relays(now, kept))
    is_spare = np.isin(now.ids, list(state.spares))[kept]
    order = kept[~is_spare]
    for spare in kept[is_spare]:
        points = now.points(now.positions, order)
        away, hops = lengths(points - now.positions[spare]), lengths(np.diff(points, axis=0))
        order = np.insert(order, np.lexsort((-hops, away[:-1] + away[1:] - hops))[0], spare)
    found = solve(listed := with_relays(now, order))
    along = order_along(listed)
    if found.swap or np.isnan(state.positions).all() or (np.diff(along) > 0).all():
        return found
    other = solve(with_relays(listed, along))
    return other if other.lifetime > found.lifetime * (1 + NOTICEABLE) else found


def without_parking_again(
    found: Plan, located: Mask, solve: Callable[[Network], Plan]
) -> tuple[Plan, dict[str, Any]]:
    """A relay whose place was measured needs no tolerance if it stays. Try that for all of them,
    and for those that would move only a little. Returns the best plan, and its `pinned` relays.
    """
    network, best = found.network, (found, dict[str, Any]())
    if not (located.any() and np.any(network.tolerance)):
        return best
    choices = [located]
    if found.positions is not None:
        choices.insert(
            0, located & (abs(found.positions - network.positions) <= 2 * network.tolerance)
        )
    for relays in choices:
        still, before = pinned(network, relays)
        if before and (plan := solve(still)).lifetime > best[0].lifetime * (1 - NOTICEABLE):
            best = plan, before
    return best
