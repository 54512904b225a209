"""What the loss of each relay costs, and what more battery at each node gains."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, frozen, plain
from relaylife.formulations.errors import require_size
from relaylife.formulations.problem.fleets import runs_of_equals, with_relays
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import replay
from relaylife.formulations.scoring.objectives import OBJECTIVES
from relaylife.formulations.tabular import Columns, Tabular
from relaylife.solvers.job import Progress, SharedLimit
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
    """Solve once for each failure and each larger battery.

    A battery grows by the share `extra[0]` of itself, plus the energy `extra[1]`.
    """
    require_size(network.relay_count, _MAX_WHAT_IF_RELAYS, "what-if", "Split the chain.")
    runs, limit = runs_of_equals(network), SharedLimit(time_limit)
    count = len(runs) + network.relay_count + 2
    gaps_closed, cut_short = list[bool](), list[bool]()

    def best(changed: Network, parts: int) -> Plan:
        """Solve in at most 1 / `parts` of the time that is left, and note how the solve ended."""
        if progress is not None:
            progress("Trying each change", len(gaps_closed) / count)
        found = solve(changed, time_limit=limit.share(parts))
        gaps_closed.append(found.status in ("optimal", "infeasible"))
        cut_short.append("timed_out" in found.details and not gaps_closed[-1])
        return found

    def longest(changed: Network) -> float:
        """The best lifetime found, or NaN if the time ran out before there was a plan."""
        found = best(changed, count - len(gaps_closed))
        return math.nan if cut_short[-1] and not found.lifetime else found.lifetime

    def in_time(items: Iterable[_Item]) -> Iterator[_Item]:
        return itertools.takewhile(lambda _: limit.in_time(), items)

    fresh = best(network, 2)  # Every other figure is compared with this one.
    plan = plan or fresh
    everyone = np.arange(network.relay_count)
    held, replaced = np.full((2, network.relay_count), math.nan)
    for relay in in_time(() if plan.positions is None and cut_short[0] else everyone.tolist()):
        held[relay] = _held(plan, relay)
    for run in in_time(runs):  # Holding is one way to place the others, which a heuristic may miss.
        found = longest(with_relays(network, np.delete(everyone, run[0])))
        replaced[run] = np.maximum(found, np.nan_to_num(held[run], posinf=math.inf).max())

    lifetime = max(fresh.lifetime, 0.0 if plan.positions is None else _lifetime(plan, plan))
    base = fresh.upper_bound if cut_short[0] else lifetime  # So that no gain is overstated.
    batteries = np.append(network.transmitter_battery, network.batteries)
    finite = batteries < math.inf
    added = np.where(finite, batteries, 0.0) * extra[0] + finite * extra[1]
    gain = np.where((added > 0) & (lifetime < math.inf), math.nan, 0.0)
    for node in in_time(np.flatnonzero(np.isnan(gain))):
        more = batteries.copy()
        more[node] += added[node]
        longer = longest(network.replace(transmitter_battery=more[0], batteries=more[1:]))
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


def _held(plan: Plan, failed: int) -> float:
    """The plan's lifetime if one relay is missing and the others stand where it puts them."""
    if plan.positions is None:
        return 0.0
    network, positions = plan.network, plan.positions.copy()
    positions[failed] = network.positions[failed]
    order = network.order if plan.order is None else plan.order
    return _lifetime(plan, positions, order[order != failed])


def _lifetime(plan: Plan, positions: Any, order: Indices | None = None) -> float:
    return OBJECTIVES[plan.objective].lifetime(replay(plan.network, positions, order).deaths)
