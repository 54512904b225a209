"""Solve again partway through a plan: from where the relays stand, with what they have left."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Indices, Mask, lengths
from relaylife.formulations.errors import InputError, first_few, shown
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.problem.columns import node_columns
from relaylife.formulations.problem.fleets import with_relays
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.route_keys import AT_THE_START
from relaylife.formulations.problem.stated import without
from relaylife.formulations.scoring.accounts import energy_split
from relaylife.formulations.scoring.evaluation import Replay, replay, travel_of
from relaylife.formulations.scoring.hops import away_from_home, crossing_costs, ways_home
from relaylife.formulations.scoring.objectives import OBJECTIVES
from relaylife.formulations.scoring.survey import mobilities, on_ground
from relaylife.solvers.plan import Plan

_TWO_LEGS = (
    "Off the line a relay gets home by way of where it stands now, so its reserve has grown by the "
    "cost of that second leg."
)


def replanned(
    plan: Plan, time: float, failed: Sequence[Any], solve: Callable[[Network], Plan], **changes: Any
) -> Plan:
    """The plan for what is left of this one at `time`, without the `failed` relays.

    The `changes`, which are arguments of `Network`, hold from then on.
    """
    network = plan.network
    if plan.positions is None:
        raise InputError(f"This plan is {plan.status}, so there is nothing to replan. Solve anew.")
    run = replay(network, plan)
    lifetime = OBJECTIVES[plan.objective].lifetime(run.deaths)
    if time > lifetime * (1 + SAME_TIME):
        unit = " s" if network.units else ""
        raise InputError(
            f"at is {time:.7g}{unit}, past the end of this plan's life at {lifetime:.7g}{unit}. "
            "Give an earlier time."
        )
    lost = _indices(network, failed)
    # Dead relays carry nothing, and cannot move. In a plan for first death there are none yet.
    dead = run.order[run.deaths[1:] < min(time, lifetime) * (1 - SAME_TIME)].tolist()
    now = _as_it_stands(network, run, time)
    kept = _in_their_order(now, run, np.setdiff1d(np.arange(network.relay_count), [*lost, *dead]))
    left = with_relays(now, kept).replace(**changes)
    found = solve(left)
    released = _released(found, np.isin(kept, run.order))

    in_place = np.flatnonzero(np.isin(kept, run.order))
    held = 0.0
    with contextlib.suppress(InputError):  # A newly closed area has cut someone off from home.
        still = replay(left, order=left.order[np.isin(left.order, in_place)])
        held = OBJECTIVES[plan.objective].lifetime(still.deaths)
    report = {
        "at": time,
        "failed": [network.name(relay) for relay in lost],
        "dead": [network.name(relay) for relay in dead if relay not in lost],
        "released": [left.name(relay) for relay in released],
        "held": held,
        "gain": found.lifetime - held if found.lifetime != held else 0.0,
        **_moves(found),
    }
    details = {**found.details, "replan": report}
    if network.terrain:
        report["ways_home"], notes = _ways_home(
            left, in_place if found.positions is None else released
        )
        if notes:
            details["notes"] = [*details.get("notes", ()), *notes]
    if not network.space.holds_homes and network.home is not None:
        details["notes"] = [*details.get("notes", ()), _TWO_LEGS]
    return dataclasses.replace(_without(found, released), details=details)


def _released(plan: Plan, deployed: Mask) -> Indices:
    """The relays that the new plan leaves unused, and that must get home from where they stand."""
    network = plan.network
    chain = network.chain_in(everyone := np.arange(network.relay_count))
    if network.terrain and chain.equipment:
        elsewhere = lengths(chain.equipment.homes - chain.start[:-1]) > 0
        airborne = node_columns(network, everyone)["airborne"].astype(bool)
        away = ((chain.term("returns") > 0) & (elsewhere | airborne))[1:]
    else:
        away = away_from_home(chain, chain.start)[1:]
    return np.setdiff1d(everyone[deployed & away], everyone if plan.order is None else plan.order)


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
    outage = run.convoy.out.seconds if run.convoy else float(travel_of(network, run).max())
    return {"moves": moves, "outage": outage if known else None}
