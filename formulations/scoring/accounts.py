"""Each node's part in a plan: its hop, where its battery goes, and when it dies."""

import math
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.formulas import spare_power
from relaylife.formulations.physics.tolerances import NOTICEABLE, SAME_TIME
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import PlanLike, Replay, replay, travel_of
from relaylife.formulations.scoring.hops import (
    draws,
    hop_lengths,
    hop_terms,
    move_costs,
    spells,
    timetable,
    ways_home,
)
from relaylife.formulations.tabular import Columns


class EnergySplit(NamedTuple):
    """One entry per node in use, in sending order. `left` is inf on mains, and has no reserve."""

    moving: Floats
    sending: Floats
    idling: Floats
    left: Floats


USES = EnergySplit._fields
_OUTCOMES = ("order", "hop", *USES, "dies")
ROUTE_OUTCOMES = {
    "spare": "dB",
    "power_step": "",
    "departs": "s",
    "arrives": "s",
    "turns_back": "s",
}
"""What a plan says besides if its network has any key of a route, each with its unit."""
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
    ends = np.minimum(run.deaths, run.deaths[0])
    terms = hop_terms(run.chain, run.points[0])
    times = timetable(run.chain, run.points[0], travel_of(network, run), ends)
    columns = dict(zip(ROUTE_OUTCOMES, (*terms, *times), strict=True))
    return {name: values for name, values in columns.items() if np.isfinite(values).any()}
