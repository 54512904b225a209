"""Solve again partway through a plan: from where the relays stand, with what they have left."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, Mask, lengths
from relaylife.formulations.errors import InputError, first_few, shown
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.problem.columns import node_columns
from relaylife.formulations.problem.fleets import with_relays
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.route_keys import AT_THE_START
from relaylife.formulations.problem.separation import in_flight
from relaylife.formulations.problem.state import State
from relaylife.formulations.problem.stated import without
from relaylife.formulations.scoring.accounts import energy_split
from relaylife.formulations.scoring.evaluation import Replay, replay
from relaylife.formulations.scoring.hops import away_from_home, crossing_costs, ways_home
from relaylife.formulations.scoring.objectives import OBJECTIVES
from relaylife.formulations.scoring.survey import mobilities, on_ground
from relaylife.formulations.scoring.timetable import link_begins, timetable
from relaylife.solvers.plan import Plan
from relaylife.studies.measured import (
    as_measured,
    capacities_of,
    drained_relays,
    pinned,
    solved_in_a_good_order,
    stranded_relays,
    unpinned,
    with_spares,
    without_parking_again,
)

_TWO_LEGS = (
    "Off the line a relay gets home by way of where it stands now, so its reserve has grown by the "
    "cost of that second leg."
)


def replanned(
    plan: Plan,
    time: float,
    failed: Sequence[Any],
    solve: Callable[[Network], Plan],
    state: State | None = None,
    **changes: Any,
) -> Plan:
    """The plan for what is left of this one at `time`, without the `failed` relays.

    A `state` overrules what the plan predicts. The `changes`, which are arguments of `Network`,
    hold from then on.
    """
    if plan.positions is None:
        raise InputError(f"This plan is {plan.status}, so there is nothing to replan. Solve anew.")
    run, objective = replay(plan.network, plan), OBJECTIVES[plan.objective]
    network = unpinned(plan.network, plan)
    network = with_spares(network, state) if state else network
    everyone, lost = np.arange(network.relay_count), _indices(network, failed)
    has_battery = ~np.isnan(state.batteries) if state else np.zeros(len(everyone) + 1, np.bool_)
    predicted = _predicted_time(
        network, run, time, objective.lifetime(run.deaths), lost, has_battery
    )
    # Dead relays carry nothing, and cannot move. In a plan for first death there are none yet.
    dead = run.order[(run.deaths[1:] < predicted * (1 - SAME_TIME)) & ~has_battery[run.order + 1]]
    now = _as_it_stands(network, run, predicted)
    now = as_measured(now, network, run, state) if state else now
    kept = _in_their_order(now, run, np.setdiff1d(everyone, [*lost, *dead]))
    now = with_relays(now, kept).replace(**changes)
    drained = drained_relays(now) if state else kept[:0]
    found = solved_in_a_good_order(now, np.delete(np.arange(len(kept)), drained), state, solve)
    with_place = np.flatnonzero(np.isfinite(lengths(state.positions[1:]))) if state else kept[:0]
    located = np.isin(found.network.ids, [*map(network.name, with_place)])
    standing = pinned(found.network, located)[0]
    found, were = without_parking_again(found, located, solve)
    left = found.network
    deployed = np.isin(left.ids, [network.name(relay) for relay in run.order])
    released = _released(found, deployed)

    held, notes = 0.0, []
    try:
        held = objective.lifetime(replay(standing, order=left.order[deployed[left.order]]).deaths)
    except InputError as error:  # A relay stands where it may not, or is cut off from home.
        notes += [f"Holding still is ruled out: {error}"] * bool(state)
    if drained.size:
        names = first_few(drained, lambda relay: shown(now.name(relay)))
        notes.append(f"Left out, with too little energy to be of use: {names}.")
    is_away = _away(now)[drained]
    stranded = drained[:0] if now.terrain else stranded_relays(now, drained)
    leaving = [now.name(relay) for relay in np.setdiff1d(drained[is_away], stranded)]
    if were:
        notes.append(f"The plan and its bound keep {first_few(were, shown)} exactly as measured.")
    report = {
        "at": time,
        "failed": [network.name(relay) for relay in lost],
        "dead": [network.name(k) for k in (*dead, *kept[drained[~is_away]]) if k not in lost],
        "released": [*map(left.name, released), *leaving],
        "stranded": [*map(now.name, stranded)],
        "pinned": were,
        "spares": list(state.spares) if state else [],
        "capacities": _by_id(network, state.capacities if state else capacities_of(plan)),
        "held": held,
        "gain": found.lifetime - held if found.lifetime != held else 0.0,
        **_moves(found),
    }
    if network.terrain:
        going = np.flatnonzero(deployed) if found.positions is None else released
        homeward = np.flatnonzero(np.isin(now.ids, [*map(left.name, going), *leaving]))
        report["ways_home"], on_the_ways = _ways_home(now, homeward)
        notes += on_the_ways
        report |= _for_missions(plan, now, [*map(network.name, np.flatnonzero(has_battery[1:]))])
    notes += [_TWO_LEGS] * (not network.space.holds_homes and network.home is not None)
    details = {**found.details, "replan": report}
    details |= {"notes": [*details.get("notes", ()), *notes]} if notes else {}
    return dataclasses.replace(_without(found, released), details=details)


def _predicted_time(
    network: Network, run: Replay, time: float, lifetime: float, lost: list[int], measured: Mask
) -> float:
    """The time for which the plan is asked. It may have ended, if every battery was `measured`."""
    in_use = np.append(0, np.setdiff1d(run.order, lost) + 1)
    mortal = np.append(network.transmitter_battery, network.batteries) < math.inf
    if time > lifetime * (1 + SAME_TIME) and (mortal & ~measured)[in_use].any():
        unit = " s" if network.units else ""
        raise InputError(
            f"at is {time:.7g}{unit}, past the end of this plan's life at {lifetime:.7g}{unit}. "
            "Give an earlier time, or a state with the battery of every node in use."
        )
    return min(time, lifetime)


def _by_id(network: Network, capacities: Floats) -> dict[str, float]:
    """The finite ones, with "" for the transmitter."""
    named = zip(["", *network.ids], capacities.tolist(), strict=True)
    return {name: capacity for name, capacity in named if capacity < math.inf}


def _for_missions(flown: Plan, fleet: Network, measured: list[str]) -> dict[str, Any]:
    """What the next missions of drones must know: the plan that was flown, all the relays that are
    left, released or not, and whose battery was measured. The new plan names the elevation files.
    """
    if not in_flight(fleet).any():
        return {}
    earlier, relays = dataclasses.replace(flown, survey=None).to_dict(), fleet.to_dict()
    del earlier["network"]["terrain"]["files"], relays["terrain"]["files"]
    return {"flown": earlier, "fleet": relays, "measured": measured}


def _released(plan: Plan, deployed: Mask) -> Indices:
    """The relays that the new plan leaves unused, and that must get home from where they stand."""
    away = np.flatnonzero(deployed & _away(plan.network))
    return np.setdiff1d(away, away if plan.order is None else plan.order)


def _away(network: Network) -> Mask:
    """Whether each relay has a way home to make from its start."""
    chain = network.chain_in(everyone := np.arange(network.relay_count))
    if not (network.terrain and chain.equipment):
        return away_from_home(chain, chain.start)[1:]
    elsewhere = lengths(chain.equipment.homes - chain.start[:-1]) > 0
    airborne = node_columns(network, everyone)["airborne"].astype(bool)
    return np.asarray((chain.term("returns") > 0) & (elsewhere | airborne))[1:]


def _ways_home(network: Network, relays: Indices) -> tuple[dict[str, Any], list[str]]:
    """By id, each way home on the flat map; and notes on those who cannot pay for theirs.

    Getting home is what a reserve is for, so a way may draw on it.
    """
    space, chain = on_ground(network), network.chain_in(relays)
    assert chain.equipment is not None
    ways, on_reserve, stranded = {}, [], []
    for node, (_, mobility) in enumerate(mobilities(network, relays)):
        if not chain.term("returns")[node]:
            continue
        relay, home = relays[node - 1], chain.equipment.homes[node]
        way, name = space.way_from(home, chain.start[node], mobility, True), network.name(relay)
        if way.cost == math.inf or way.cost > network.batteries[relay] * (1 + SAME_TIME):
            stranded.append(name)
            continue
        ways[name] = np.vstack([way.points[:, :2], space.on_map(np.array([home]))]).tolist()
        if way.cost > chain.battery[node] * (1 + SAME_TIME):
            on_reserve.append(name)
    causes = (
        ("The way home draws on the reserve of", on_reserve),
        ("No way home is open and within the battery of", stranded),
    )
    return ways, [f"{cause} {first_few(names, shown)}." for cause, names in causes if names]


def _without(plan: Plan, unused: Indices) -> Plan:
    """The plan less these relays, which a later replan must not count on."""
    if not unused.size or plan.positions is None or plan.order is None:
        return plan
    kept = np.delete(np.arange(plan.network.relay_count), unused)
    return dataclasses.replace(
        plan,
        network=with_relays(plan.network, kept),
        positions=plan.positions[kept],
        order=np.searchsorted(kept, plan.order),
    )


def _indices(network: Network, names: Sequence[Any]) -> list[int]:
    index_of = {name: index for index, name in enumerate(network.ids)}
    for name in names:
        if str(name) not in index_of:
            raise InputError(
                f"failed has {shown(name)}, and no relay has that id. Choose from: "
                f"{first_few(network.ids, most=20)}."
            )
    return sorted({index_of[str(name)] for name in names})


def _as_it_stands(network: Network, run: Replay, time: float) -> Network:
    """The network at `time`. Each reserve stays the energy that it was, and each home its place.

    The nodes in use stay switched on, so they idle while others move. Drones are in the air.
    """
    nodes = node_columns(network, np.arange(network.relay_count))
    batteries, in_use = nodes["battery"], np.append(0, run.order + 1)
    finite = np.where(batteries < math.inf, batteries, 0.0)
    reserves = np.minimum(nodes["reserve"] + nodes["reserve_share"] * finite, batteries)
    points = run.points[int(np.searchsorted(run.times, time, side="right")) - 1]
    split, way_home = energy_split(run, time), ways_home(run.chain, run.points[0])
    spent = split.moving - way_home + split.sending + split.idling
    if run.convoy and run.convoy.home.seconds:  # The drive home is paid for, but not yet made.
        out, home = run.convoy.out.seconds, run.convoy.home.seconds
        spent -= run.waiting * home / (out + home)
    if run.chain.term("tolerance").any():  # It stands somewhere in its window, and must leave that.
        spent += crossing_costs(run.chain, run.points[0])
    homes = nodes["home"][1:].tolist()
    if network.space.holds_homes:
        starts = zip(homes, network.positions.tolist(), strict=True)
        homes = [start if home == AT_THE_START else home for home, start in starts]
    else:  # A relay's home becomes where it stands now, so it must keep the rest of the way.
        reserves[in_use] += way_home
    batteries[in_use] = np.maximum(batteries[in_use] - spent, reserves[in_use])
    waiting = nodes["waiting_power"]
    if (nodes["speed"] < math.inf).any() and not network.operator:
        waiting[in_use] = nodes["idle_power"][in_use]
    if network.terrain:
        nodes["airborne"][in_use] = nodes["flies"][in_use]
    return network.replace(
        positions=network.listed(points, run.order),
        transmitter_battery=batteries[0],
        batteries=batteries[1:],
        transmitter_reserve=reserves[0],
        reserve=reserves[1:],
        reserve_share=0.0,
        home=homes,
        airborne=nodes["airborne"][1:].tolist() if network.terrain else None,
        transmitter_waiting_power=waiting[0],
        waiting_power=waiting[1:],
        stated=_marked(network),
    )


def _marked(network: Network) -> dict[str, Any] | None:
    """The new network's `stated`. A plan of an earlier release must not seem to have one."""
    if network.stated is None and network.units:
        return None
    return (without(network.stated, "order") or {}) | {"replanned": True}


def _in_their_order(now: Network, run: Replay, kept: Indices) -> Indices:
    """These relays as listed or, if that would change who sends to whom, in sending order."""
    sending = run.order[np.isin(run.order, kept)]
    if np.array_equal(now.order[np.isin(now.order, sending)], sending):
        return kept
    relisted = kept.copy()
    relisted[np.isin(kept, sending)] = sending
    return relisted


def _moves(plan: Plan) -> dict[str, Any]:
    """Who goes where, and how long the link is down. Without speeds that is not known."""
    network = plan.network
    if plan.positions is None:
        return {"moves": [], "outage": None}
    moved = lengths(plan.positions - network.positions)
    movers = np.flatnonzero(moved)
    speeds = np.broadcast_to(network.speed, len(moved))[movers]
    moves = [
        {
            "id": network.name(k),
            "from": network.positions[k].tolist(),
            "to": plan.positions[k].tolist(),
        }
        for k in movers
    ]
    known = (speeds < math.inf).all()
    run = replay(network, plan)
    outage = link_begins(run, timetable(network, run))
    return {"moves": moves, "outage": outage if known else None}
