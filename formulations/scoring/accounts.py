"""Each node's part in a plan: its hop, where its battery goes, and when it dies."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import counted
from relaylife.formulations.physics.diffraction import clearance
from relaylife.formulations.physics.formulas import spare_power
from relaylife.formulations.physics.tolerances import NOTICEABLE, SAME_TIME
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import PlanLike, Replay, replay
from relaylife.formulations.scoring.hops import (
    draws,
    hop_lengths,
    hop_terms,
    move_costs,
    spells,
    ways_home,
)
from relaylife.formulations.scoring.survey import antennas, on_ground
from relaylife.formulations.scoring.tabulated import hop_table, site_numbers
from relaylife.formulations.scoring.timetable import timetable
from relaylife.formulations.tabular import Columns
from relaylife.formulations.values import number, whole


class EnergySplit(NamedTuple):
    """One entry per node in use, in sending order. `left` is inf on mains, and has no reserve."""

    moving: Floats
    sending: Floats
    idling: Floats
    left: Floats


USES = EnergySplit._fields
_OUTCOMES = ("order", "hop", *USES, "dies")
HOP_OUTCOMES = {
    "link_length": "m",
    "diffraction": "dB",
    "clearance": "m",
    "fresnel_clearance": "",
    "spare": "dB",
    "power_step": "",
}
WAY_OUTCOMES = {
    "way_out": "m",
    "ascent_out": "m",
    "time_out": "s",
    "way_home": "m",
    "ascent_home": "m",
    "time_home": "s",
    "departs": "s",
    "arrives": "s",
    "turns_back": "s",
    "gets_home": "s",
}
ROUTE_OUTCOMES = {"ground": "m", **HOP_OUTCOMES, **WAY_OUTCOMES}
"""What a plan says besides if its network has equipment, sites or terrain, each with its unit."""
OUTCOME_COLUMNS = ("target", "target_x", "target_y", "target_z", *_OUTCOMES, *ROUTE_OUTCOMES)


def energy_split(run: Replay, until: float) -> EnergySplit:
    """What each node of a replay has spent by the time `until`, or by its death if sooner.

    Moving includes the way home, and idling on both ways. A harvest pays for idling first.
    """
    chain, size = run.chain, len(run.deaths)
    moving, drawn, before = ways_home(chain, run.points[0]), np.zeros(size), chain.start
    for time, end, points in zip(run.times, [*run.times[1:], np.inf], run.points, strict=True):
        if time > until:
            break
        moving, before = moving + move_costs(chain, before, points), points
        if until < np.inf:
            senders, hearers, durations = spells(np.clip(run.deaths, time, min(end, until)) - time)
            drawn += np.bincount(senders, durations * draws(chain, points, senders, hearers))
    alive = np.minimum(run.deaths, until if until < np.inf else 0.0)
    idling = np.maximum(-spare_power(chain.term("harvest"), chain.idle_power), 0.0) * alive
    left = np.maximum(chain.battery - moving - drawn, 0.0)
    return EnergySplit(moving, np.maximum(drawn - idling, 0.0), idling + run.waiting, left)


class Accounts(NamedTuple):
    """One entry per node in use, in sending order, the transmitter first."""

    hop: Floats
    energy: Floats
    """One column for each of `USES`. Mere rounding shows as 0."""
    dies: Floats
    """When its battery runs out; inf if it has energy left when it loses the link."""


def accounts(run: Replay, until: float) -> Accounts:
    """Where each node goes, what it has spent by the time `until`, and when it dies."""
    energy, points = np.column_stack(energy_split(run, until)), run.points[0]
    spent = energy[:, :-1].sum(axis=1, keepdims=True)
    last = min(run.deaths[0] * (1 + NOTICEABLE), run.deaths[run.deaths < math.inf].max(initial=0))
    at_last = energy_split(run, float(last))
    runs_out = at_last.left <= NOTICEABLE * (at_last.sending + at_last.idling)
    return Accounts(
        hop_lengths(run.chain, points)[0],
        np.where(energy > SAME_TIME * spent, energy, 0.0),
        np.where(runs_out & (run.deaths <= last), run.deaths, math.inf),
    )


def node_label(network: Network, run: Replay, node: int | np.integer[Any]) -> str:
    """A node of a replay as a table names it."""
    return network.name(int(run.order[node - 1])) if node else "transmitter"


def outcome_columns(network: Network, plan: PlanLike, lifetime: float) -> Columns:
    """What a plan does with each node as listed, between the two ends. NaN is "does not apply"."""
    as_listed = np.arange(network.relay_count)
    targets = np.full_like(network.chain.start, math.nan)
    in_use: dict[str, Floats] = dict.fromkeys(_OUTCOMES, np.empty(0))
    nodes = np.empty(0, dtype=np.int64)
    if plan.positions is not None:
        run = replay(network, plan)
        found, targets = accounts(run, lifetime), network.points(plan.positions, as_listed)
        dies, nodes = (
            np.where(found.dies < math.inf, found.dies, math.nan),
            np.append(0, run.order + 1),
        )
        in_use = dict(
            zip(
                _OUTCOMES,
                (np.arange(len(dies), dtype=np.float64), found.hop, *found.energy.T, dies),
                strict=True,
            )
        )
        in_use |= route_columns(network, run)
    columns = network.space.columns(targets, "target", "target_{}")
    for name, values in in_use.items():
        columns[name] = np.full(len(targets), math.nan)
        columns[name][nodes] = values
    return columns


def route_columns(network: Network, run: Replay) -> dict[str, Floats]:
    """For the nodes in use, those of `ROUTE_OUTCOMES` that apply to any."""
    if run.chain.equipment is None:
        return {}
    points, found = run.points[0], _survey_columns(network, run)
    found["spare"], found["power_step"] = hop_terms(run.chain, points)
    if network.alpha is None:  # With laws of the user's own, only alpha turns lengths into dB.
        del found["spare"]
    found["departs"], found["arrives"], found["turns_back"], home = timetable(network, run)
    if network.operator:  # A convoy's times do not follow from each relay's own speed.
        found["gets_home"] = home
    if network.links:
        found["link_length"] = hop_table(network, points).diagonal(1)
    return {name: found[name] for name in ROUTE_OUTCOMES if np.isfinite(found.get(name, [])).any()}


def _survey_columns(network: Network, run: Replay) -> dict[str, Floats]:
    """On terrain: the ground under each node, what its hop clears, and what its ways take."""
    if (survey := run.survey) is None:
        return {}
    found = {"ground": np.array([profile[0] for profile in survey.profiles])}
    if not network.links:  # A measured link holds, whatever the ground says.
        found["diffraction"] = survey.diffraction.diagonal(1)
        clear = [clearance(*hop) if hop.length else [math.nan] * 2 for hop in hops_of(network, run)]
        found["clearance"], found["fresnel_clearance"] = np.transpose(clear)
    for leg, ways in (("out", survey.out), ("home", survey.home)):
        figures = [(w.length, w.ascent, w.time) if w else [math.nan] * 3 for w in ways]
        found[f"way_{leg}"], found[f"ascent_{leg}"], times = np.transpose(figures)
        found[f"time_{leg}"] = np.where(times > 0, times, math.nan)  # With no speed it is unknown.
    return found


class HopOverGround(NamedTuple):
    """A hop as the functions of `physics.diffraction` take it."""

    heights: Floats
    length: float
    """On the map."""
    height_a: float
    height_b: float
    frequency: float


def hops_of(network: Network, run: Replay) -> list[HopOverGround]:
    """The hops of a replay on terrain."""
    assert run.survey is not None
    masts, frequencies = antennas(network, run.order)
    spans = np.hypot(*np.diff(on_ground(network).on_map(run.points[0]), axis=0).T)
    spans = spans.round(6)  # A hop straight up has no length on the map, whatever rounding leaves.
    return [*map(HopOverGround, run.survey.profiles, spans, masts, masts[1:], frequencies)]


def site_ids(network: Network, run: Replay) -> list[str | None]:
    """The listed site on which each node in use stands, if it is a relay and stands on one."""
    if not network.sites:
        return [None] * len(run.deaths)
    numbers = site_numbers(network, run.points[0][1:-1])
    return [None, *(network.sites[site]["id"] if site >= 0 else None for site in numbers)]


def node_records(network: Network, run: Replay) -> list[dict[str, Any]]:
    """For JSON, each node in use with its site, its degrees, its hop and its `route_columns`."""
    points = run.points[0]
    columns: Columns = {"hop": hop_lengths(run.chain, points)[0], **route_columns(network, run)}
    if network.terrain:
        space = on_ground(network)
        places = geodesy.unflattened(np.array(space.origin), space.on_map(points)).round(9)
        columns = {"latitude": places[:, 0], "longitude": places[:, 1], **columns}
    return [
        {"id": node_label(network, run, k)}
        | ({} if site is None else {"site": site})
        | {name: float(values[k]) for name, values in columns.items() if not math.isnan(values[k])}
        for k, site in enumerate(site_ids(network, run))
    ]


def among_sites(network: Network, details: Mapping[str, Any]) -> str:
    """The sites for which a plan's bound holds, as " among ...". Empty if it holds everywhere."""
    if network.sites:
        if network.terrain and network.terrain.get("area"):
            return " among the listed sites that lie in the area"
        return f" among the {counted(len(network.sites), 'listed site')}"
    if not network.terrain:
        return ""
    if not isinstance(facts := details.get("sites"), Mapping):
        return " among the sites that were tried"
    count = whole(facts.get("count"), "details.sites.count", 0, 10**9)
    noun, where = ("site", "route") if facts.get("source") == "route" else ("open cell", "area")
    if spacing := number(facts.get("spacing", 0), "details.sites.spacing"):
        return f" among {counted(count, noun)}, the highest in every {spacing:g} m"
    return f" among the {counted(count, noun)} of the {where}"
