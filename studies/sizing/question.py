"""What it takes to reach a target lifetime: the question, its solves and its answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from relaylife.formulations.arrays import plain
from relaylife.formulations.physics.tolerances import NOTICEABLE, SAME_TIME
from relaylife.formulations.problem.network import Network
from relaylife.formulations.tabular import Columns, Tabular, by_column
from relaylife.solvers.job import Progress, SharedLimit
from relaylife.solvers.plan import Plan
from relaylife.solvers.solve import solve

_SIZING_VERSION = 1
_SOLVES_AHEAD = 4
"""A search cannot know how many solves it still needs. Each leaves time for this many."""


@dataclass(frozen=True, kw_only=True)
class Sizing(Tabular):
    """The least that reaches `target`. If nothing was found, it is false and `plan` is None."""

    target: float
    vary: str
    plan: Plan | None = None
    """Its network has the chosen relays or batteries."""
    battery: float | None = None
    energy: float | None = None
    """With vary "energy": all that the plan's nodes spend until the target."""
    lower_bound: float | None = None
    """Proven: no placement lasts the target on less energy."""
    margin: float | None = None
    """With vary "margin": the most dB that can be added to every hop. If the target is not reached
    it is negative, by as much as the link falls short. It is -inf if no lower margin helps."""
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
    timed_out: bool = False
    """Whether the time limit cut the search, or one of its solves, short."""

    def __bool__(self) -> bool:
        return self.plan is not None

    @property
    def relays(self) -> int | None:
        """How many relays the plan uses or, if a battery is varied, its network has."""
        if self.plan is None or self.plan.order is None:
            return None
        return len(self.plan.order) if self.battery is None else self.plan.network.relay_count

    def _caption(self) -> list[str]:
        return [f"The target is {'reached' if self else 'not reached'}."]

    def _columns(self) -> Columns:
        own = {"energy": ("energy", "lower_bound"), "margin": ("margin",)}
        found = own.get(self.vary, ("battery",))
        names = ("target", "vary", "relays", *found, "proved", "ceiling")
        row = {name: getattr(self, name) for name in names}
        if self.energy is None:
            row["lifetime"] = self.plan.lifetime if self.plan else self.best
        return by_column([row])

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON holds it."""
        values = {name: plain(value) for name, value in vars(self).items() if name != "plan"}
        values["relays"] = self.relays
        return {"version": _SIZING_VERSION, **values, "plan": self.plan and self.plan.to_dict()}


def is_quick(plan: Plan) -> bool:
    """Whether solves like this one are exact and cheap, so that a search can afford many."""
    return plan.method == "exact" and plan.gap < NOTICEABLE and not plan.network.operator


@dataclass
class Question:
    """One sizing question, and the solves made for it."""

    target: float
    units: str | None
    objective: str
    method: str | Callable[..., Any]
    options: Mapping[str, Any]
    progress: Progress | None = None
    best: float = 0.0
    undecided: list[Plan] = field(default_factory=list)
    """The plans that fell short without their bound ruling the target out."""
    timed_out: bool = False

    def __post_init__(self) -> None:
        self.limit = SharedLimit(self.options.get("time_limit"))

    def carry_on(self) -> bool:
        """Whether there is time for more work. If not, the answer will say so."""
        in_time = self.limit.in_time()
        self.timed_out |= not in_time
        return in_time

    def solve(self, network: Network, parts: int = _SOLVES_AHEAD) -> Plan:
        """Solve, in at most 1 / `parts` of the time that is left."""
        options = {**self.options, "time_limit": self.limit.share(parts)}
        plan = solve(network, self.objective, self.method, **options)
        self.timed_out |= "timed_out" in plan.details
        return plan

    def solved(self, network: Network, task: str, parts: int = _SOLVES_AHEAD) -> Plan:
        """Solve one candidate network, and update `best` and `undecided`."""
        if self.progress is not None:
            self.progress(task, None)
        plan = self.solve(network, parts)
        self.best = max(self.best, plan.lifetime)
        if not self.reaches(plan) and plan.upper_bound >= self.target:
            self.undecided.append(plan)
        return plan

    def reaches(self, plan: Plan) -> bool:
        """Whether a plan lasts the target, up to rounding: the target may be the optimum itself."""
        return plan.lifetime >= self.target * (1 - SAME_TIME)

    def result(
        self,
        vary: str,
        ceiling: float,
        plan: Plan | None = None,
        *,
        battery: float | None = None,
        proved: bool = False,
    ) -> Sizing:
        """The answer. Without a plan, it is proved only if the ceiling is below the target."""
        return Sizing(
            target=self.target,
            vary=vary,
            plan=plan,
            battery=battery,
            ceiling=ceiling,
            proved=ceiling < self.target if plan is None else proved,
            best=self.best,
            units=self.units,
            timed_out=self.timed_out,
        )
