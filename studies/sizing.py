"""What it takes to reach a target lifetime: the result, and the search for the smallest battery."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relaylife.formulations.errors import InputError
from relaylife.formulations.network import Network
from relaylife.formulations.values import plain
from relaylife.solvers.job import Progress
from relaylife.solvers.plan import Plan
from relaylife.solvers.solve import solve

VERSION = 1
_STEP, _MOST_STEPS = 16.0, 20
"""Batteries are tried within a factor of 16**20 of the network's own."""


@dataclass(frozen=True, kw_only=True)
class Sizing:
    """The least that reaches `target`. If nothing was found, it is false and `plan` is None."""

    target: float
    vary: str
    plan: Plan | None = None
    """Its network has the chosen relays or batteries."""
    battery: float | None = None
    like: str | None = None
    """The relay that may be copied."""
    ceiling: float
    """A proven bound on the lifetime, however many copies or however much battery."""
    proved: bool
    """Whether bounds rule out anything less or, without a plan, anything at all."""
    best: float
    """The longest lifetime that the search met."""
    units: str | None
    """As in `Network`."""

    def __bool__(self) -> bool:
        return self.plan is not None

    @property
    def relays(self) -> int | None:
        """How many relays the plan's network has."""
        return None if self.plan is None else self.plan.network.relay_count

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON holds it."""
        names = (
            "target",
            "vary",
            "relays",
            "battery",
            "like",
            "ceiling",
            "proved",
            "best",
            "units",
        )
        own = {name: plain(getattr(self, name)) for name in names}
        return {"version": VERSION, **own, "plan": self.plan and self.plan.to_dict()}


@dataclass
class Search:
    """One sizing question, and the solves made for it."""

    target: float
    units: str | None
    objective: str
    method: str
    options: Mapping[str, Any]
    progress: Progress | None = None
    best: float = 0.0
    undecided: list[Plan] = field(default_factory=list)
    """The plans that fell short without their bound ruling the target out."""

    def attempt(self, network: Network, task: str) -> Plan:
        """Solve one candidate."""
        if self.progress is not None:
            self.progress(task, None)
        plan = solve(network, self.objective, self.method, **self.options)
        self.best = max(self.best, plan.lifetime)
        if not self.reaches(plan) and plan.upper_bound >= self.target:
            self.undecided.append(plan)
        return plan

    def reaches(self, plan: Plan) -> bool:
        """Whether a plan lasts the target. A target that is the very optimum may round away."""
        return plan.lifetime >= self.target * (1 - 1e-9)

    def result(self, vary: str, ceiling: float, plan: Plan | None = None, **found: Any) -> Sizing:
        """The answer. Without a plan, only the ceiling can prove anything."""
        found.setdefault("proved", ceiling < self.target)
        found |= {"target": self.target, "best": self.best, "units": self.units}
        return Sizing(vary=vary, plan=plan, ceiling=ceiling, **found)


def smallest_battery(network: Network, search: Search, vary: str) -> Sizing:
    """Bisect on one battery for every relay and, with "all-batteries", for the transmitter.

    Nodes on mains stay so. More battery never hurts, which makes the bisection sound.
    """
    own = np.append(network.transmitter_battery, network.batteries)
    varied = own < math.inf
    varied[0] &= vary == "all-batteries"
    if not varied.any():
        raise InputError(
            "No node has a battery to vary. Add a relay that is not on mains, or vary "
            "'all-batteries' to include the transmitter."
        )

    def fitted(battery: float) -> Network:
        batteries = np.where(varied, battery, own)
        return network.replace(transmitter_battery=batteries[0], batteries=batteries[1:])

    def attempt(battery: float) -> Plan:
        return search.attempt(fitted(battery), f"Trying a battery of {battery:.4g}")

    empty = network.reserve / (1 - network.reserve_share)
    high = max(float(own[varied].max()), 2 * empty) or 1.0
    plan, ceiling = attempt(high), _bound_on_mains(fitted(math.inf), search)
    low = max(empty, high / _STEP**_MOST_STEPS)
    for _ in range(_MOST_STEPS if ceiling >= search.target else 0):
        if not search.reaches(plan):
            low, high = high, high * _STEP
            plan = attempt(high)
    if not search.reaches(plan):
        return search.result(vary, ceiling)
    if low < high / _STEP and search.reaches(tried := attempt(empty)):
        return search.result(vary, ceiling, tried, battery=empty, proved=True)
    precision = 1e-10 if plan.method == "exact" and plan.gap < 1e-6 else 1e-4
    while high > low * (1 + precision):
        middle = max(math.sqrt(low * high), high / _STEP)
        if (tried := attempt(middle)).lifetime >= search.target:
            high, plan = middle, tried
        else:
            low = middle
    proved = all(p.upper_bound <= search.target * (1 + 1e-6) for p in search.undecided)
    return search.result(vary, ceiling, plan, battery=high, proved=proved)


def _bound_on_mains(network: Network, search: Search) -> float:
    try:
        return solve(network, search.objective, search.method, **search.options).upper_bound
    except InputError:  # Some methods refuse a link that never dies.
        return math.inf
