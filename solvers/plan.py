"""The one result type that every method returns."""

import dataclasses
import enum
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, ReadOnlyDict, frozen, plain
from relaylife.formulations.errors import (
    InputError,
    choice,
    counted,
    first_few,
    require_version,
    shown,
    table,
)
from relaylife.formulations.physics.tolerances import NOTICEABLE
from relaylife.formulations.problem.columns import is_tabulated
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.problem.fleets import with_relays
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.placements import (
    Schedule,
    checked_order,
    checked_positions,
    checked_schedule,
)
from relaylife.formulations.problem.separation import crowded_pairs
from relaylife.formulations.scoring.accounts import (
    ROUTE_OUTCOMES,
    USES,
    accounts,
    among_sites,
    node_label,
    node_records,
    outcome_columns,
)
from relaylife.formulations.scoring.evaluation import PlanLike, Replay, replay
from relaylife.formulations.scoring.objectives import OBJECTIVES
from relaylife.formulations.scoring.shadowing import chance_to_hold, margin_for_95
from relaylife.formulations.scoring.survey import Survey, survey_from_dict, survey_to_dict
from relaylife.formulations.scoring.written import as_written
from relaylife.formulations.spaces.euclidean import Euclidean
from relaylife.formulations.tabular import Columns, Tabular, abridged, html_table
from relaylife.formulations.values import in_full, number, whole
from relaylife.solvers.options import MAX_GRID, Variant

PLAN_VERSION = 6
"""The newest format. Version 2 adds `extended` and the network's voltage, 3 routes and maps, 4
the climb and how the network was stated, 5 laws, sites, terrain and its survey, and 6
`tolerance`, `operator`, `shadowing` and `separation`."""
_SEPARATED_SINCE = 6
"""A plan of an earlier format whose flying relays hold too near each other has no separation."""


class Status(enum.StrEnum):
    """What the lifetime and the bound, and nothing else, say about a plan.

    Example:
        >>> solve(network).status == Status.OPTIMAL == "optimal"
        True
    """

    OPTIMAL = "optimal"
    """The lifetime is within the requested gap of the bound."""
    FEASIBLE = "feasible"
    """The plan works, but a better one is not ruled out."""
    INFEASIBLE = "infeasible"
    """The bound is 0: no plan exists."""
    NOT_FOUND = "not-found"
    """This method found no plan, though one may exist."""


def relative_gap(lifetime: float, upper_bound: float) -> float:
    """`upper_bound / lifetime - 1`, which is 0 when the two are both 0 or both infinite."""
    if lifetime == upper_bound:
        return 0.0
    return upper_bound / lifetime - 1 if lifetime > 0 else math.inf


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(PlanLike, Tabular):
    """Where the relays go, how long the link then lasts, and how much better any plan could be.

    Attributes:
        network, objective, swap, optional_relays: The problem that was solved.
        extended: Whether it solves a user's Pyomo model, whose constraints the plan does not hold.
        lifetime: How long these positions last; 0 without a plan.
        upper_bound: Proven: no plan for the same problem lasts longer.
        multipliers: Off the line, a vector per hop, from which `certify` proves the bound.
        survey: On terrain, the chain's hops and ways, from which it is shown without the files.
        status, reason: What those two numbers say, and why there is no plan if there is none.
        positions: One per relay, as listed; None without a plan.
        order: The indices of the relays in use, from the transmitter outward.
        schedule: With `redeploy`, steps of "time" and "positions".
        method, grid, seconds: The method that ran, its grid, and how long it took.
        details: Particular to the method. Its keys may change between releases.

    Example:
        >>> plan = solve(network)
        >>> plan.positions.round(2).tolist(), plan.gap < 1e-9
        ([0.34, 0.67], True)
    """

    network: Network
    objective: str
    method: str
    status: Status
    lifetime: float
    upper_bound: float
    reason: str | None = None
    positions: Floats | None = None
    order: Indices | None = None
    schedule: Schedule | None = None
    grid: int | None = None
    swap: bool = False
    optional_relays: bool = False
    extended: bool = False
    seconds: float = 0.0
    details: Mapping[str, Any] = field(default_factory=dict)
    multipliers: Floats | None = None
    survey: Survey | None = None

    def __post_init__(self) -> None:
        for name in ("positions", "order", "schedule", "details", "multipliers"):
            object.__setattr__(self, name, _read_only(getattr(self, name)))

    @property
    def gap(self) -> float:
        """`upper_bound / lifetime - 1`."""
        return relative_gap(self.lifetime, self.upper_bound)

    @property
    def chance(self) -> float | None:
        """With `shadowing`, the chance that all hops hold, if they are independent. Else None."""
        return self._under_shadowing(chance_to_hold)

    @property
    def margin_for_95(self) -> float | None:
        """With `shadowing`, the margin in dB that gives any chain of so many hops a 95% chance."""
        return self._under_shadowing(margin_for_95)

    def _under_shadowing(self, figure: Callable[[Network, Replay], float]) -> float | None:
        if not self.network.shadowing or self.positions is None or has_own_law(self):
            return None
        return figure(self.network, replay(self.network, self))

    def to_dict(self) -> dict[str, Any]:
        """The plan with its network, in the file format.

        Returns:
            What strict JSON can hold, with infinity as "inf".

        Example:
            >>> solve(network).to_dict()["status"]
            'optimal'
        """
        values = {name: plain(getattr(self, name)) for name in _SAVED_KEYS}
        if not self.extended:
            del values["extended"]
        if self.multipliers is not None:  # The format keeps them among the details.
            values["details"]["multipliers"] = plain(self.multipliers)
        return {
            "version": PLAN_VERSION,
            **values,
            "status": self.status.value,
            **{key: getattr(self, key) for key in _OF_SHADOWING if self.network.shadowing},
            "ids": list(self.network.ids),
            "network": self.network.to_dict(),
            **({"survey": survey_to_dict(self.survey)} if self.survey else {}),
        }

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Any]) -> "Plan":
        """The reverse of `to_dict`. It checks the form; `evaluate` checks the lifetime.

        Args:
            mapping: A parsed plan file.

        Returns:
            The plan that it holds.

        Example:
            >>> plan = solve(network)
            >>> Plan.from_dict(plan.to_dict()) == plan
            True
        """
        require_version(mapping, PLAN_VERSION, "plan")
        required = ("network", "objective", "method", "status", "lifetime", "upper_bound")
        others = ("version", "ids", "survey", *_SAVED_KEYS, *_OF_SHADOWING)
        saved = table(mapping, "The plan", required, others)
        network = Network.from_dict(saved["network"])
        if saved.get("ids") not in (None, list(network.ids), network.ids):
            raise InputError("The plan's ids differ from those of its network. Make them the same.")

        def optional(key: str, check: Any) -> Any:
            return None if saved.get(key) is None else check(saved[key])

        def typed(key: str, kind: type, default: Any) -> Any:
            if saved.get(key, default) is not default and not isinstance(saved[key], kind):
                raise InputError(f"The plan's {key} cannot be {shown(saved[key])}. Save it again.")
            return saved.get(key, default)

        steps = optional("schedule", lambda value: checked_schedule(network, value))
        try:
            details = _restored(typed("details", Mapping, {}))
        except RecursionError:
            raise InputError("The plan's details are nested too deeply. Remove them.") from None
        if (vectors := details.pop("multipliers", None)) is not None:
            vectors = Euclidean(network.dimension).checked(
                vectors, "details.multipliers[{}]".format
            )
        positions = optional("positions", lambda v: checked_positions(network, v, "positions"))
        order = optional("order", lambda value: checked_order(network, value))
        is_earlier = float(saved.get("version", 1)) < _SEPARATED_SINCE
        if is_earlier and positions is not None and "separation" not in saved["network"]:
            crowded = crowded_pairs(network, positions, network.order if order is None else order)
            network = network.replace(separation=0) if len(crowded) else network
        return cls(
            network=network,
            objective=choice(saved["objective"], OBJECTIVES, "objective"),
            method=typed("method", str, ""),
            status=Status(choice(saved["status"], [status.value for status in Status], "status")),
            lifetime=number(saved["lifetime"], "lifetime"),
            upper_bound=number(saved["upper_bound"], "upper_bound"),
            reason=typed("reason", str, None),
            positions=positions,
            order=order,
            schedule=steps and [{"time": time, "positions": stop} for time, stop in steps],
            grid=optional("grid", lambda value: whole(value, "grid", 1, MAX_GRID)),
            swap=typed("swap", bool, False),
            optional_relays=typed("optional_relays", bool, False),
            extended=typed("extended", bool, False),
            seconds=number(saved.get("seconds", 0.0), "seconds"),
            details=details,
            multipliers=vectors,
            survey=optional("survey", survey_from_dict),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.network, self.method, self.lifetime))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        return (
            f"Plan({self.status}, lifetime={self.lifetime:.10g}, "
            f"upper_bound={self.upper_bound:.10g}, {self.objective} by {self.method})"
        )

    def _columns(self) -> Columns:
        outcomes = outcome_columns(self.network, self, accounted_until(self))
        if has_own_law(self):  # The evaluator's energies and times are not the model's.
            unknown = np.full_like(outcomes["hop"], math.nan)
            outcomes |= dict.fromkeys(outcomes.keys() & {*USES, "dies", "turns_back"}, unknown)
        return self.network._columns() | outcomes

    def _frame_attributes(self) -> dict[str, Any]:
        return self.network._frame_attributes()

    def _repr_html_(self) -> str:
        seconds = " (s)" if self.network.units else ""
        among = "" if self.positions is None else among_sites(self.network, self.details)
        verdict = (
            f"{self.status}{among}: {self.objective} lifetime{seconds} {self.lifetime:,.7g}, "
            f"upper bound {self.upper_bound:,.7g}, by {self.method}"
        )
        lines = [verdict, self.reason, *self.details.get("notes", ())]
        for row in self.details.get("by_relays", ()):
            best = f"{'' if row['proved'] else 'at least '}{row['lifetime']:,.7g}"
            lines.append(f"With {counted(row['relays'], 'relay')}: lifetime{seconds} {best}")
        rows: list[list[str]] = []
        if self.positions is not None:
            run = replay(self.network, self)
            if unused := self.network.relay_count - len(run.order):
                lines.append(f"Unused relays: {unused:,}.")
            if len(run.times) > 1:
                lines.append(f"Later steps, in plan.schedule: {len(run.times) - 1:,}.")
            rows = _rows(self, run)
        return html_table([str(line) for line in lines if line], rows)


def accounted_until(plan: Plan) -> float:
    """When tables and plots show the batteries: at the lifetime, or at a least energy's target."""
    sized = plan.details.get("least_energy")
    return number(sized.get("target"), "target") if isinstance(sized, Mapping) else plan.lifetime


def variant_of(plan: Plan) -> Variant:
    """The options that say which problem the plan's bound is for."""
    return Variant(bool(plan.schedule), plan.swap, plan.optional_relays)


def carried_over(plan: Plan | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are given, and the plan's freedoms where those say nothing."""
    freedoms = {name: True for name, on in vars(variant_of(plan)).items() if on} if plan else {}
    return freedoms | {name: value for name, value in options.items() if value is not None}


def has_own_law(plan: Plan) -> bool:
    """Whether a user's model gave the plan another lifetime than the network's own law does."""
    if not plan.extended or plan.positions is None:
        return False
    try:
        lasts = OBJECTIVES[plan.objective].lifetime(replay(plan.network, plan).deaths)
    except InputError:  # The model allows a move that the network does not.
        return True
    return not math.isclose(lasts, plan.lifetime, rel_tol=NOTICEABLE)


def require_plain(plan: Plan, remedy: str) -> None:
    """Refuse the plan of a user's model, where its constraints and its law would be ignored."""
    if plan.extended:
        raise InputError(
            "This plan solves an extended Pyomo model, whose constraints and laws it does not "
            f"hold. To keep them, change that model and use solve_model. {remedy}"
        )


def relisted(plan: Plan, network: Network) -> Plan:
    """The plan with its relays listed as `network` lists them. Relays are known by their ids.

    One may have been renamed, if all keep their places in the list and their starts.
    """
    ids = plan.network.ids
    if plan.positions is None or ids == network.ids:
        return plan
    if strangers := set(ids) ^ set(network.ids):
        pairs = zip(ids, network.ids, strict=False)
        renamed = all(old == new or {old, new} <= strangers for old, new in pairs)
        if renamed and np.array_equal(plan.network.positions, network.positions):
            return plan
        raise InputError(
            f"Only one of the plan and the network has {first_few(sorted(strangers), shown)}, so "
            "the targets cannot be matched to the relays. Give the relays the same ids in both."
        )
    places = {name: index for index, name in enumerate(ids)}
    old = np.array([places[name] for name in network.ids])
    steps = [{**step, "positions": step["positions"][old]} for step in plan.schedule or ()]
    return dataclasses.replace(
        plan,
        network=with_relays(plan.network, old),
        positions=plan.positions[old],
        order=np.argsort(old)[plan.network.order if plan.order is None else plan.order],
        schedule=steps or None,
    )


def require_plan(plan: object) -> None:
    """Refuse anything but a plan."""
    if not isinstance(plan, Plan):
        raise InputError(f"Expected a Plan, not {shown(plan)}. Make one with solve().")


_OF_SHADOWING = ("chance", "margin_for_95")
"""Like the gap, these are saved for the reader, and worked out again when the plan is loaded."""
_SAVED_KEYS = (
    "gap",
    *(f.name for f in fields(Plan) if f.name not in ("network", "multipliers", "survey")),
)


def _read_only(value: Any) -> Any:
    if value is None or isinstance(value, np.ndarray):
        return value if value is None else frozen(value)
    if isinstance(value, dict):
        return ReadOnlyDict({key: _read_only(item) for key, item in value.items()})
    if isinstance(value, list | tuple):
        return tuple(map(_read_only, value))
    return value


def _restored(value: Any) -> Any:
    """Undo the writing of infinity as text."""
    if isinstance(value, Mapping):
        return {key: _restored(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_restored(item) for item in value]
    return float(value) if value in ("inf", "-inf") else value


def _rows(plan: Plan, run: Replay) -> list[list[str]]:
    """A header and a row for each node in use. Under a model's own law, energies are not known."""
    network, nodes = plan.network, accounts(run, accounted_until(plan))
    short = as_written(network, run, OBJECTIVES[plan.objective])

    records = node_records(network, run) if is_tabulated(network) else []
    units = {"site": "", "latitude": "", "longitude": "", **ROUTE_OUTCOMES}
    more = [name for name in units if any(name in record for record in records)]

    def cell(record: dict[str, Any], name: str) -> str:
        value = record.get(name, "-")
        return value if isinstance(value, str) else f"{value:.{10 if name in ANGLES else 6}g}"

    def cells(k: int) -> list[str]:
        places = [", ".join(map(in_full, np.ravel(at[k]))) for at in (short.start, short.points[0])]
        numbers = [f"{value:.6g}" for value in (nodes.hop[k], *nodes.energy[k])]
        dies = f"{nodes.dies[k]:.6g}" if nodes.dies[k] < math.inf else "-"
        return [
            node_label(network, run, k),
            *places,
            *numbers,
            dies,
            *(cell(records[k], name) for name in more),
        ]

    metres, joules, seconds = (" (m)", " (J)", " (s)") if network.units else ("", "", "")
    lengths = [name + metres for name in ("start", "target", "hop")]
    header = ["node", *lengths, *(use + joules for use in USES), "dies" + seconds]
    header += [name + f" ({units[name]})" * bool(network.units and units[name]) for name in more]
    width = 4 if has_own_law(plan) else len(header)
    return [row[:width] for row in (header, *abridged(len(run.deaths), cells))]
