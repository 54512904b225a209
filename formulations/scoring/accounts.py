"""Each node's part in a plan: its hop, where its battery goes, and when it dies."""

import math
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.physics.formulas import power
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.problem.arrays import Floats
from relaylife.formulations.problem.chain import Chain, lengths
from relaylife.formulations.problem.network import Network, by_axis
from relaylife.formulations.scoring.evaluation import PlanLike, Replay, replay
from relaylife.formulations.tabular import Columns


class EnergySplit(NamedTuple):
    """One entry per node in use, in sending order. `left` is inf on mains, and has no reserve."""

    moving: Floats
    sending: Floats
    idling: Floats
    left: Floats


USES = EnergySplit._fields
_OUTCOMES = ("order", "hop", *USES, "dies")
OUTCOME_COLUMNS = ("target", "target_x", "target_y", "target_z", *_OUTCOMES)


def energy_split(run: Replay, until: float) -> EnergySplit:
    """What each node of a replay has spent by the time `until`, or by its death if sooner."""
    chain, size = run.chain, len(run.deaths)
    ends = [*run.times[1:], np.inf]
    moving, sending = np.zeros(size), np.zeros(size)
    before = chain.start
    for time, end, points in zip(run.times, ends, run.points, strict=True):
        if time > until:
            break
        moved = lengths(points - before)[:-1]
        moving += np.where(moved > 0, chain.friction, 0.0) * moved
        before = points
        if until < np.inf:
            sending += _sent(chain, points, np.clip(run.deaths, time, min(end, until)) - time)
    alive = np.minimum(run.deaths, until if until < np.inf else 0.0)
    idling = chain.idle_power * alive
    left = np.maximum(chain.battery - moving - sending - idling, 0.0)
    return EnergySplit(moving, sending, idling, left)


def _sent(chain: Chain, points: Floats, alive: Floats) -> Floats:
    """What each node's amplifier uses, if each stands at `points` for as long as `alive` says."""
    spans: list[tuple[int, int, float]] = []
    beyond = [(len(alive), np.inf)]  # The nodes that take over in turn, the nearest last.
    for node, end in reversed(list(enumerate(alive.tolist()))):
        time = 0.0
        while beyond[-1][1] <= end:
            hearer, death = beyond.pop()
            spans.append((node, hearer, death - time))
            time = death
        spans.append((node, beyond[-1][0], end - time))
        beyond.append((node, end))
    senders, hearers, durations = map(np.array, zip(*spans, strict=True))
    draws = power(lengths(points[hearers] - points[senders]), chain.alpha, chain.amplifier)
    return np.asarray(np.bincount(senders, durations * draws), dtype=np.float64)


class Accounts(NamedTuple):
    """One entry per node in use, in sending order, the transmitter first."""

    hop: Floats
    energy: Floats
    """One column for each of `USES`. Mere rounding shows as 0."""
    dies: Floats
    """inf for a node that outlives the link."""


def accounts(run: Replay, until: float) -> Accounts:
    """Where each node goes, what it has spent by the time `until`, and when it dies."""
    energy, points = np.column_stack(energy_split(run, until)), run.points[0]
    spent = energy[:, :-1].sum(axis=1, keepdims=True)
    return Accounts(
        lengths(np.diff(points, axis=0)),
        np.where(energy > SAME_TIME * spent, energy, 0.0),
        np.where(run.deaths <= run.deaths[0] * (1 + SAME_TIME), run.deaths, math.inf),
    )


def node_label(network: Network, run: Replay, node: int | np.integer[Any]) -> str:
    """A node of a replay as a table names it."""
    return network.name(int(run.order[node - 1])) if node else "transmitter"


def outcome_columns(network: Network, plan: PlanLike, lifetime: float) -> Columns:
    """What a plan does with each node as listed, between the two ends. NaN is "does not apply"."""
    as_listed = np.arange(network.relay_count)
    targets = np.full_like(network.chain.start, math.nan)
    values = np.full((len(targets), len(_OUTCOMES)), math.nan)
    if plan.positions is not None:
        run = replay(network, plan)
        nodes, targets = accounts(run, lifetime), network.points(plan.positions, as_listed)
        dies = np.where(nodes.dies < math.inf, nodes.dies, math.nan)
        in_use = np.column_stack([np.arange(len(dies)), nodes.hop, nodes.energy, dies])
        values[np.append(0, run.order + 1)] = in_use
    return by_axis("target", "target_{}", targets) | dict(zip(_OUTCOMES, values.T, strict=True))
