"""What the loss of each relay costs, and what more battery at each node gains."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, frozen, plain
from relaylife.formulations.errors import InputError, require_size
from relaylife.formulations.problem.columns import node_columns, unknown_fields, usable_batteries
from relaylife.formulations.problem.fields import LAW_KEYS, PLAIN_KEYS, RESERVE_FIELDS, ROUTE_KEYS
from relaylife.formulations.problem.fleets import runs_of_equals, with_relays
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.slopes import ground_of
from relaylife.formulations.scoring.evaluation import replay
from relaylife.formulations.scoring.hops import draws, move_costs, ways_home
from relaylife.formulations.scoring.objectives import OBJECTIVES
from relaylife.formulations.tabular import Columns, Tabular
from relaylife.solvers.diagnosis import one_pass_applies
from relaylife.solvers.job import OutOfTimeError, Progress, SharedLimit
from relaylife.solvers.line.changes import Changes
from relaylife.solvers.plan import Plan

_Item = TypeVar("_Item")
_WHAT_IF_VERSION = 1
_MAX_WHAT_IF_RELAYS = 5_000
_A_GAIN = 1 + 1e-8
"""A lifetime must grow by this factor to count as a gain. Two solves may differ by less."""


@dataclass(frozen=True, eq=False, kw_only=True)
class WhatIf(Tabular):
    """Lifetimes after one change to a network. A relay that fails is missing from the start."""

    plan: Plan
    """The plan before any change."""
    lifetime: float
    """The best lifetime found for the unchanged network. Gains are counted from it, or from
    `upper_bound` if the time limit cut that solve short."""
    held: Floats
    """Per relay: it fails, and the others stay where the plan first puts them."""
    replaced: Floats
    """Per relay: it fails, and the others are placed anew from their starts."""
    extra: Floats
    """Per node, the transmitter first: the energy added to its battery."""
    gain: Floats
    """Per node, the transmitter first: the lifetime that this adds, with all placed anew."""
    optimal: bool
    """Whether every solve met its bound. If not, some lifetimes may be understated."""
    upper_bound: float
    """No plan for the unchanged network lasts longer."""
    timed_out: bool
    """Whether the time limit cut the work short. What it left no time for is NaN."""

    def _caption(self) -> list[str]:
        return [
            f"Lifetime {self.lifetime:,.7g}. If a relay fails: the lifetime with the others held, "
            "and replaced. With extra battery at a node: the gain."
        ]

    def _columns(self) -> Columns:
        lost = {name: np.append(math.nan, getattr(self, name)) for name in ("held", "replaced")}
        names = ["transmitter", *self.plan.network.ids]
        return {"node": names, **lost, "extra": self.extra, "gain": self.gain}

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON holds it."""
        values = {name: plain(value) for name, value in vars(self).items() if name != "plan"}
        ids = list(self.plan.network.ids)
        return {"version": _WHAT_IF_VERSION, "ids": ids, **values, "plan": self.plan.to_dict()}


def failures(
    network: Network,
    plan: Plan | None,
    solve: Callable[..., Plan],
    extra: tuple[float, float],
    progress: Progress | None = None,
    time_limit: float | None = None,
) -> WhatIf:
    """Find the best lifetime for each failure and each larger battery.

    A battery grows by the share `extra[0]` of itself, plus the energy `extra[1]`. Where the
    one-pass test is the method, a case begins from the unchanged optimum. Else it is solved afresh.
    """
    require_size(network.relay_count, _MAX_WHAT_IF_RELAYS, "what-if", "Split the chain.")
    runs, limit = runs_of_equals(network), SharedLimit(time_limit)
    count = len(runs) + network.relay_count + 2
    gaps_closed, cut_short = list[bool](), list[bool]()

    def best(changed: Network, parts: int) -> Plan:
        """Solve in at most 1 / `parts` of the time that is left, and note how the solve ended."""
        found = solve(changed, time_limit=limit.share(parts))
        gaps_closed.append(found.status in ("optimal", "infeasible"))
        cut_short.append("timed_out" in found.details and not gaps_closed[-1])
        return found

    def longest(
        quickly: Callable[[Changes], float | None], changed: Callable[[], Network]
    ) -> float:
        """The best lifetime found, or NaN if the time ran out before there was a plan."""
        if progress is not None:
            progress("Trying each change", len(gaps_closed) / count)
        try:
            if changes and (known := quickly(changes)) is not None:
                gaps_closed.append(True)
                return known
        except OutOfTimeError:
            return math.nan
        found = best(changed(), count - len(gaps_closed))
        return math.nan if cut_short[-1] and not found.lifetime else found.lifetime

    def in_time(items: Iterable[_Item]) -> Iterator[_Item]:
        return itertools.takewhile(lambda _: limit.in_time(), items)

    def without(relay: int) -> float:
        return longest(
            lambda changes: changes.without(int(node_of[relay + 1])),
            lambda: with_relays(network, np.delete(everyone, relay)),
        )

    def with_more(node: int) -> float:
        more = batteries.copy()
        more[node] += added[node]
        return longest(
            lambda changes: changes.with_battery(node_of[node], usable[node]),
            lambda: network.replace(transmitter_battery=more[0], batteries=more[1:]),
        )

    if progress is not None:
        progress("Solving the unchanged network", None)
    fresh = best(network, 2)  # Every other figure is compared with this one.
    plan = plan or fresh
    changes = _changes(fresh, limit.in_time)
    everyone, node_of = np.arange(network.relay_count), np.argsort(np.append(-1, network.order))
    held, replaced = np.full((2, network.relay_count), math.nan)
    if plan.positions is not None and _by_one_pass(plan) and limit.in_time():
        held = _held_at_once(plan)
    elif plan.positions is not None or not cut_short[0]:
        for relay in in_time(everyone.tolist()):
            held[relay] = _held(plan, relay)
    for run in in_time(runs):  # Holding is one way to place the others, which a heuristic may miss.
        replaced[run] = np.maximum(without(run[0]), np.fmax.reduce(held[run], initial=0.0))

    lifetime = max(fresh.lifetime, 0.0 if plan.positions is None else _lifetime(plan, plan))
    # No gain may be overstated. A plan may miss the optimum by the gap, and `changes` does not.
    base = fresh.upper_bound if cut_short[0] or changes else lifetime
    nodes = node_columns(network, everyone, RESERVE_FIELDS)
    batteries, finite = nodes["battery"], nodes["battery"] < math.inf
    added = np.where(finite, batteries, 0.0) * extra[0] + finite * extra[1]
    usable = usable_batteries(nodes | {"battery": batteries + added})
    gain = np.where((added > 0) & (lifetime < math.inf), math.nan, 0.0)
    if changes:
        gain[~np.isin(node_of, changes.critical)] = 0.0
    for node in in_time(np.flatnonzero(np.isnan(gain)).tolist()):
        longer = with_more(node)
        gain[node] = 0.0 if longer <= base * _A_GAIN else longer - base
    timed_out = any(cut_short) or bool(np.isnan(np.concatenate([held, replaced, gain])).any())
    return WhatIf(
        plan=plan,
        lifetime=lifetime,
        held=frozen(held),
        replaced=frozen(replaced),
        extra=frozen(added),
        gain=frozen(gain),
        optimal=all(gaps_closed) and not timed_out,
        upper_bound=max(fresh.upper_bound, lifetime),
        timed_out=timed_out,
    )


def _by_one_pass(plan: Plan) -> bool:
    """Whether each node's lifetime follows from its own place and the next node's alone.

    A tolerance fails that. So does a route with heights, where a hop may go through a hill.
    """
    network = plan.network
    no_hills = network.radio_follows_route or ground_of(network.earth) is None
    known = not unknown_fields(network, (*PLAIN_KEYS, *ROUTE_KEYS, *LAW_KEYS))
    return known and no_hills and one_pass_applies(network, OBJECTIVES[plan.objective])


def _changes(fresh: Plan, carry_on: Callable[[], bool]) -> Changes | None:
    """The short way to each case, if the one-pass test has solved the unchanged network."""
    solved = fresh.method == "exact" and fresh.status in ("optimal", "infeasible")
    if not (solved and _by_one_pass(fresh) and fresh.upper_bound < math.inf) or fresh.swap:
        return None
    network, optional = fresh.network, fresh.optional_relays
    places = None if optional else fresh.positions
    points = None if places is None else network.points(places, network.order)
    try:
        return Changes(
            network.chain, optional, points, (fresh.lifetime, fresh.upper_bound), carry_on
        )
    except OutOfTimeError:
        return None


def _held_at_once(plan: Plan) -> Floats:
    """`_held` for every relay. A loss changes only the hop of the node before the lost one."""
    run = replay(plan.network, plan)
    chain, points, nodes = run.chain, run.points[0], np.arange(len(run.deaths))
    left = chain.battery - move_costs(chain, chain.start, points) - ways_home(chain, points)

    def lasting(senders: Indices, step: int) -> Floats:
        drawn = draws(chain, points, senders, senders + step)
        lifetimes = np.full(len(senders), math.inf)
        np.divide(np.maximum(left[senders], 0.0), drawn, out=lifetimes, where=drawn > 0)
        return np.where(drawn < 0, 0.0, lifetimes)

    own = np.concatenate([[math.inf], lasting(nodes, 1), [math.inf]])
    before, after = np.minimum.accumulate(own), np.minimum.accumulate(own[::-1])[::-1]
    held = np.full(plan.network.relay_count, own.min())
    held[run.order] = np.minimum.reduce([before[:-3], lasting(nodes[:-1], 2), after[3:]])
    return held


def _held(plan: Plan, failed: int) -> float:
    """The plan's lifetime if one relay is missing and the others stand where it puts them."""
    if plan.positions is None:
        return 0.0
    network, positions = plan.network, plan.positions.copy()
    positions[failed] = network.positions[failed]
    order = network.order if plan.order is None else plan.order
    try:
        return _lifetime(plan, positions, order[order != failed])
    except InputError:
        if network.operator:  # Without that relay the others cannot be driven there, or home.
            return 0.0
        raise


def _lifetime(plan: Plan, positions: Any, order: Indices | None = None) -> float:
    return OBJECTIVES[plan.objective].lifetime(replay(plan.network, positions, order).deaths)
