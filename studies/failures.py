"""What the loss of each relay costs, and what more battery at each node gains."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from relaylife.formulations.errors import require_size
from relaylife.formulations.problem.arrays import Floats, Indices, frozen, plain
from relaylife.formulations.problem.fleets import runs_of_equals, with_relays
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import replay
from relaylife.formulations.scoring.objectives import OBJECTIVES
from relaylife.formulations.tabular import Columns, Tabular
from relaylife.solvers.job import Progress
from relaylife.solvers.plan import Plan

_WHAT_IF_VERSION = 1
_MAX_WHAT_IF_RELAYS = 5_000
_A_GAIN = 1 + 1e-8
"""Two solves of one problem may differ by less than this."""


@dataclass(frozen=True, eq=False, kw_only=True)
class WhatIf(Tabular):
    """Lifetimes after one change to a network. A relay that fails is missing from the start."""

    plan: Plan
    """The plan before any change."""
    lifetime: float
    """The best lifetime found for the unchanged network. Gains are counted from it."""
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
    solve: Callable[[Network], Plan],
    extra: tuple[float, float],
    progress: Progress | None = None,
) -> WhatIf:
    """Solve once for each failure and each larger battery. `extra` is a share and an energy."""
    require_size(network.relay_count, _MAX_WHAT_IF_RELAYS, "what-if", "Split the chain.")
    runs = runs_of_equals(network)
    gaps_closed: list[bool] = []

    def best(changed: Network) -> Plan:
        if progress is not None:
            progress("Trying each change", len(gaps_closed) / (len(runs) + network.relay_count + 2))
        found = solve(changed)
        gaps_closed.append(found.status in ("optimal", "infeasible"))
        return found

    fresh = best(network)
    plan = plan or fresh
    everyone = np.arange(network.relay_count)
    held = np.array([_held(plan, relay) for relay in everyone.tolist()])
    replaced = np.empty_like(held)
    for run in runs:  # Holding is one way to place the others, which a heuristic may miss.
        found = best(with_relays(network, np.delete(everyone, run[0])))
        replaced[run] = max(found.lifetime, held[run].max())

    lifetime = max(fresh.lifetime, 0.0 if plan.positions is None else _lifetime(plan, plan))
    batteries = np.append(network.transmitter_battery, network.batteries)
    finite = batteries < math.inf
    added = np.where(finite, batteries, 0.0) * extra[0] + finite * extra[1]
    gain = np.zeros(len(batteries))
    for node in np.flatnonzero(added if lifetime < math.inf else []):
        more = batteries.copy()
        more[node] += added[node]
        longer = best(network.replace(transmitter_battery=more[0], batteries=more[1:])).lifetime
        gain[node] = longer - lifetime if longer > lifetime * _A_GAIN else 0.0
    return WhatIf(
        plan=plan,
        lifetime=lifetime,
        held=frozen(held),
        replaced=frozen(replaced),
        extra=frozen(added),
        gain=frozen(gain),
        optimal=all(gaps_closed),
    )


def _held(plan: Plan, failed: int) -> float:
    if plan.positions is None:
        return 0.0
    network, positions = plan.network, plan.positions.copy()
    positions[failed] = network.positions[failed]
    order = network.order if plan.order is None else plan.order
    return _lifetime(plan, positions, order[order != failed])


def _lifetime(plan: Plan, positions: Any, order: Indices | None = None) -> float:
    return OBJECTIVES[plan.objective].lifetime(replay(plan.network, positions, order).deaths)
