"""The evaluator: how long a deployment or a schedule lasts. It scores every method's answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, frozen, lengths, plain, point_in_full
from relaylife.formulations.errors import InputError, require_size, shown
from relaylife.formulations.physics.jit import compiled_as_needed
from relaylife.formulations.physics.tolerances import LONGEST, SAME_TIME, SLACK
from relaylife.formulations.problem.chain import Chain, Tabulated
from relaylife.formulations.problem.columns import (
    TABULATED_KEYS,
    is_driven,
    is_tabulated,
    node_columns,
    require_known,
    unknown_fields,
)
from relaylife.formulations.problem.fields import DRIVING_KEYS, LAW_KEYS, PLAIN_KEYS, ROUTE_KEYS
from relaylife.formulations.problem.network import Network, require_network
from relaylife.formulations.problem.placements import (
    Schedule,
    checked_order,
    checked_positions,
    checked_schedule,
)
from relaylife.formulations.problem.separation import require_apart
from relaylife.formulations.problem.slopes import deepest_point, ground_of
from relaylife.formulations.scoring.convoy import MOST_DRIVEN, Convoy, convoy_of
from relaylife.formulations.scoring.deaths import (
    Ledger,
    deploy,
    elapse,
    new_ledger,
    pay_moves,
    settle,
)
from relaylife.formulations.scoring.hops import (
    draws_between,
    hop_lengths,
    move_costs,
    ranges_in_use,
    spells,
    travel_times,
    ways_home,
)
from relaylife.formulations.scoring.survey import Survey, surveyed
from relaylife.formulations.scoring.tabulated import (
    left_after_ways,
    site_numbers,
    snapped,
    tabulated,
)
from relaylife.formulations.scoring.windows import windows, worst_stops
from relaylife.formulations.spaces.contract import HopList
from relaylife.formulations.tabular import Columns, Tabular

SCORED_FIELDS = (
    *PLAIN_KEYS,
    *ROUTE_KEYS,
    *TABULATED_KEYS,
    *LAW_KEYS,
    *DRIVING_KEYS,
    "waiting_power",
)
"""The keys that `deaths` and `accounts` honour. The evaluator refuses any other."""
_DEEPEST_HOP = 10.0
"""In metres. A hop further under a route's smoothed heights is blocked. Less may be their error."""


class PlanLike:
    """What `evaluate` reads of a `Plan`."""

    network: Network
    positions: Floats | None
    order: Indices | None
    schedule: Schedule | None
    reason: str | None
    survey: Survey | None


@dataclass(frozen=True, eq=False)
class Evaluation(Tabular):
    """The lifetimes of one placement or schedule, as `evaluate` returns them.

    Attributes:
        first_death: When the first node dies.
        transmission: When the transmitter dies.
        death_times: The transmitter's death, then the relays' as listed. It is infinite for a
            relay that is unused or outlives the link.
        reason: Why a node dies at time 0, if one does.

    Example:
        >>> evaluate(network, [0.25, 0.75]).death_times.round(2).tolist()
        [5.33, 4.0, inf]
    """

    first_death: float
    transmission: float
    death_times: Floats
    reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON holds them. `reason` is left out if there is none."""
        return {key: plain(value) for key, value in vars(self).items() if value is not None}

    def _caption(self) -> list[str]:
        lifetimes = f"first death {self.first_death:,.7g}, transmission {self.transmission:,.7g}"
        return [lifetimes, self.reason or ""]

    def _columns(self) -> Columns:
        relays = [f"relay {index}" for index in range(len(self.death_times) - 1)]
        return {"node": ["transmitter", *relays], "dies": self.death_times}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Evaluation) and self.to_dict() == other.to_dict()


class Blocked(NamedTuple):
    """The first hop that would pass through a hill."""

    time: float
    reason: str


@dataclass(frozen=True)
class Replay:
    """Everything the evaluator finds, in sending order, for reports and other algorithms."""

    chain: Chain
    order: Indices
    times: list[float]
    points: list[Floats]
    """Where the nodes stand from each of `times` on."""
    deaths: Floats
    """Every node's death, were it left running after the link's."""
    waiting: Floats | float = 0.0
    """The energy that each node spends waiting for the others. `chain` has it taken off."""
    blocked: Blocked | None = None
    survey: Survey | None = None
    convoy: Convoy | None = None
    """With an operator, the drive out and home. `waiting` is then the energy for both."""


def travel_of(network: Network, run: Replay) -> Floats:
    """How long each node of a replay takes to its first place."""
    return travel_times(network, run.chain, run.order, run.points[0])


def evaluate(
    network: Network,
    positions: Any = None,
    *,
    order: Sequence[int] | Indices | None = None,
    schedule: Schedule | None = None,
) -> Evaluation:
    """Score a placement. Crossed relays or a move that cannot be paid for raise `InputError`.

    Args:
        network: The problem.
        positions: A plan, or one position per relay as listed. By default, where they start.
        order: The indices of the relays in use, from the transmitter outward. By default, all.
        schedule: Steps `{"time": ..., "positions": ...}`, if the relays move more than once.

    Returns:
        Both lifetimes, and each node's death.

    Example:
        >>> evaluate(network, [0.25, 0.75]).first_death
        4.0
    """
    return evaluation_of(network, replay(network, positions, order, schedule, measure_again=True))


def evaluation_of(network: Network, run: Replay) -> Evaluation:
    """The lifetimes of a replay."""
    link = float(run.deaths[0])
    deaths = np.where(run.deaths <= link * (1 + SAME_TIME), np.minimum(run.deaths, link), math.inf)
    listed = np.full(network.relay_count + 1, math.inf)
    listed[0], listed[run.order + 1] = link, deaths[1:]
    first = float(run.deaths.min())
    return Evaluation(first, link, frozen(listed), None if first else _why_dead(network, run))


def _why_dead(network: Network, run: Replay) -> str:
    """The first hop that is too long or, with none, the node whose empty battery cuts the link."""
    chain, unit = run.chain, " m" if network.units else ""
    if run.blocked and run.blocked.time == 0:
        return run.blocked.reason
    real, hops = hop_lengths(chain, run.points[0])
    ranges = ranges_in_use(chain, hops)[0]
    too_long = np.flatnonzero((hops > ranges * (1 + SLACK)) | (hops == math.inf))
    if not too_long.size:
        name = node_name(network, run.order, int(np.flatnonzero(run.deaths == 0)[-1]))
        return f"{name[0].upper()}{name[1:]} has no energy left to send with."
    node = int(too_long[0])
    sender, hearer = (node_name(network, run.order, k) for k in (node, node + 1))
    others = f" In all, {len(too_long):,} hops are too long." if len(too_long) > 1 else ""
    hop = f"The hop from {sender} to {hearer}"
    if hops[node] == math.inf:
        cause = "is not among the links" if network.links else "crosses a large void in the terrain"
        return f"{hop} {cause}.{others}"
    if network.two_way and node:
        hop += ", with the hop back that its power must also cover,"
    short = 10 * chain.alpha * math.log10(hops[node] / ranges[node])
    if chain.term("tolerance")[node : node + 2].any():
        return f"{hop} is {short:.3g} dB short at the worst stops within the tolerance.{others}"
    if hops[node] != real[node]:
        return f"{hop} is {real[node]:.6g}{unit}, and with its losses {short:.3g} dB short.{others}"
    return (
        f"{hop} is {real[node]:.12g}{unit}, which is {hops[node] - ranges[node]:.3g}{unit} too "
        f"long for the range of {ranges[node]:.12g}{unit}.{others}"
    )


def node_name(network: Network, order: Indices, node: int | np.integer[Any]) -> str:
    """A node of a chain as a sentence names it."""
    if node == 0 or node > len(order):
        return "the receiver" if node else "the transmitter"
    return f"relay {shown(network.name(int(order[node - 1])))}"


def require_scorable(network: Network) -> None:
    """Refuse a key that the evaluator would ignore. What shapes the space, the space honours."""
    require_known(network, "The evaluator", (*SCORED_FIELDS, *network.space.keys))


def replay(
    network: Network,
    positions: Any = None,
    order: Any = None,
    schedule: Any = None,
    *,
    measure_again: bool = False,
) -> Replay:
    """Check and run what `evaluate` takes. A plan's survey serves, unless told otherwise."""
    require_scorable(require_network(network))
    survey = None
    if isinstance(positions, PlanLike):
        plan = positions
        if plan.positions is None:
            raise InputError(f"This plan has no positions to evaluate. {plan.reason}")
        if network.earth and plan.network.earth and network.earth != plan.network.earth:
            raise InputError(
                "The plan and the network count their metres from different places on Earth, or "
                "along different routes. Give the network the plan's transmitter or route."
            )
        if not measure_again and network.terrain == plan.network.terrain:
            survey = plan.survey
        positions = plan.positions
        order = plan.order if order is None else order
        schedule = plan.schedule if schedule is None else schedule
    as_built = order is None or order is network.order
    used = network.order if as_built else checked_order(network, order)
    if schedule is None:
        first = network.positions if positions is None else positions
        steps = [(0.0, checked_positions(network, first, "positions"))]
    else:
        steps = checked_schedule(network, schedule)
        if len(steps) > 1:
            at_once = {*SCORED_FIELDS, *network.space.keys} - {
                "speed",
                "deadline",
                "home",
                "waiting_power",
                *DRIVING_KEYS,
                *TABULATED_KEYS,
            }
            require_known(network, "A schedule", at_once, "For a second move, use replan.")
        if positions is not None and not np.array_equal(
            checked_positions(network, positions, "positions"), steps[0][1]
        ):
            raise InputError("positions differ from schedule step 0. Make them the same.")
    return run_steps(network, used, steps, labelled=schedule is not None, survey=survey)


def run_steps(
    network: Network,
    order: Indices,
    steps: Sequence[tuple[float, Floats]],
    *,
    labelled: bool,
    survey: Survey | None = None,
) -> Replay:
    """Run well-formed steps (time, positions), refusing those that break the model's rules."""
    if is_tabulated(network):
        return _run_tabulated(network, order, steps[0][1], survey)
    if is_driven(network):
        return _run_driven(network, order, steps[0][1])
    size = len(order) * len(steps) / 10
    return compiled_as_needed(size, lambda: _run_steps(network, order, steps, labelled))


def _run_steps(
    network: Network, order: Indices, steps: Sequence[tuple[float, Floats]], labelled: bool
) -> Replay:
    chain, waiting = _after_waiting(network, network.chain_in(order), order, steps[0][1])
    ledger = new_ledger(chain)
    times: list[float] = []
    stops: list[Floats] = []
    deaths = ledger.death[:-1]
    for index, (time, positions) in enumerate(steps):
        label = f"schedule step {index}: " if labelled else ""
        _require_unused_still(network, order, positions, label)
        points = network.points(positions, order)
        before = stops[-1] if stops else chain.start
        live = None
        if stops:
            deaths = deaths.copy()
            elapse(chain, before, ledger, time - times[-1], time)
            live = ledger.energy >= 0
            if (dead_moving := ~live & (lengths(points - before) > 0)).any():
                node = int(dead_moving.argmax())
                raise InputError(
                    f"{label}{node_name(network, order, node)} died at time {deaths[node]:.10g} "
                    "and cannot move. Keep it at its last position."
                )
        _require_in_order(network, order, points, live, label)
        if (node := deploy(chain, frozen(before), points, ledger)) >= 0:
            cause = _why_forbidden(chain, node, before, points, ledger.energy[node])
            raise InputError(f"{label}{node_name(network, order, node)} {cause}")
        if live is not None:
            deaths = np.where(live[:-1], time + ledger.death[:-1], deaths)
        times.append(time)
        stops.append(points)
    blocked = _first_blocked(network, order, times, stops, deaths)
    if blocked and network.stated is not None:  # Plans of earlier releases evaluate as they did.
        deaths = np.minimum(deaths, blocked.time)
    return Replay(chain, order, times, stops, deaths, waiting, blocked)


def _run_tabulated(
    network: Network, order: Indices, positions: Floats, survey: Survey | None
) -> Replay:
    """Run one placement on sites or terrain."""
    if network.max_hops and len(order) >= network.max_hops:
        raise InputError(
            f"This chain has {len(order) + 1} hops, and max_hops is {network.max_hops}. Leave some "
            "relays out of order."
        )
    _require_unused_still(network, order, positions, "")
    if not (survey and survey.is_at(network.points(positions, order))):
        positions = snapped(network, order, positions)
    points, chain = network.points(positions, order), network.chain_in(order)
    _require_in_order(network, order, points, None, "")
    if network.sites:
        astray = (site_numbers(network, points[:-1]) < 0) & (chain.friction < math.inf)
        if astray.any():
            raise InputError(
                f"{node_name(network, order, astray.argmax())} is at "
                f"{point_in_full(points[astray.argmax()])}, which is none of the sites. Put it on "
                "one, or leave it out of order."
            )
    require_apart(network, positions, order)
    survey = surveyed(network, order, points, survey) if network.terrain else None
    chain = chain._replace(tabulated=tabulated(network, points, survey))
    chain, waiting = _after_waiting(network, chain, order, positions)

    def run() -> Floats:
        ledger, (table, numbers) = new_ledger(chain), chain.by_number(points)
        if cause := _pay_ways(chain, points, ledger):
            raise InputError(f"{node_name(network, order, cause[0])} {cause[1]}")
        settle(table, numbers, numbers, ledger, len(order))
        return ledger.death[:-1]

    deaths = compiled_as_needed(len(order) / 10, run)
    blocked = (
        None if survey or network.links else _first_blocked(network, order, [0.0], [points], deaths)
    )
    deaths = np.minimum(deaths, blocked.time) if blocked else deaths
    return Replay(chain, order, [0.0], [points], deaths, waiting, blocked, survey)


def _run_driven(network: Network, order: Indices, positions: Floats) -> Replay:
    """Run one placement with a tolerance or an operator. The link ends at the first death."""
    points, convoy = network.points(positions, order), None
    _require_unused_still(network, order, positions, "")
    _require_in_order(network, order, points, None, "")
    chain, waiting = _after_waiting(network, network.chain_in(order), order, positions)
    stops, lifetimes = worst_stops(chain, points)
    if (lifetimes < 0).any():
        node = int((lifetimes < 0).argmax())
        cause = _why_forbidden(chain, node, chain.start, stops, chain.battery[node])
        within = " may stop anywhere within its tolerance, but" * bool(
            chain.term("tolerance")[node]
        )
        raise InputError(f"{node_name(network, order, node)}{within} {cause}")
    nodes, far = np.arange(len(lifetimes)), windows(chain, points)[1]
    if network.operator and lifetimes.all():
        convoy = _checked_convoy(network, chain, order, points)
        seconds, full = convoy.seconds, chain.battery
        # A node pays its final draw all the way, and the excess of any dearer hop on top of that.
        least = draws_between(chain, nodes, far[:-1], far[1:])
        waiting = np.minimum(seconds * np.maximum(convoy.dearest - least, 0.0), full)
        stops, lifetimes = worst_stops(chain._replace(battery=frozen(full - waiting)), points)
        driving = lifetimes.clip(0.0, seconds) * draws_between(chain, nodes, stops[:-1], far[1:])
        waiting, lifetimes = waiting + driving, np.maximum(lifetimes - seconds, 0.0)
        chain = chain._replace(battery=frozen(full - waiting))
    spans, losses = chain.space.hops(stops[:-1], far[1:])
    ways = move_costs(chain, chain.start, stops), ways_home(chain, stops)
    worst = Tabulated(HopList(spans * np.exp(losses / chain.alpha)), np.diff(points), *ways)
    deaths = np.minimum.accumulate(lifetimes[::-1])[::-1].copy()
    blocked = _first_blocked(network, order, [0.0], [points], deaths)
    deaths = np.minimum(deaths, blocked.time) if blocked else deaths
    chain = chain._replace(tabulated=worst)
    return Replay(chain, order, [0.0], [points], deaths, waiting, blocked, convoy=convoy)


def _checked_convoy(network: Network, chain: Chain, order: Indices, points: Floats) -> Convoy:
    """The drive to `points`, unless a relay would move without contact or arrive too late."""
    require_size(len(order), MOST_DRIVEN, "A convoy", "Leave operator out.")
    speeds = node_columns(network, order, ["speed"])["speed"]
    convoy = convoy_of(chain, points, str(network.operator), speeds)
    metres, seconds = (" m", " s") if network.units else ("", "")
    if lost := convoy.lost:
        mover, sender, hearer = (
            node_name(network, order, node) for node in (lost.node, lost.sender, lost.hearer)
        )
        raise InputError(
            f"{mover} would move at {lost.place:.6g}{metres} without contact with the operator: "
            f"{sender} does not reach {hearer} then. Give it another target or home, or bring the "
            "relays on the operator's side nearer to it."
        )
    if (late := convoy.out.arrives > chain.term("deadline") * (1 + SAME_TIME)).any():
        node = int(late.argmax())
        raise InputError(
            f"{node_name(network, order, node)} would arrive with the convoy after "
            f"{convoy.out.arrives[node]:.6g}{seconds}, which is past its deadline. Allow more time."
        )
    return convoy


def _pay_ways(chain: Chain, points: Floats, ledger: Ledger) -> tuple[int, str] | None:
    """Take the ways off the ledger. Returns the first node that cannot go, and why."""
    assert chain.tabulated is not None
    if (times := chain.tabulated.travel) is None:
        node = pay_moves(chain._replace(tabulated=None), chain.start, points, ledger.energy)
        energy = ledger.energy[node]
        return (
            None if node < 0 else (node, _why_forbidden(chain, node, chain.start, points, energy))
        )
    costs, deadlines = (
        move_costs(chain, chain.start, points) + ways_home(chain, points),
        chain.term("deadline"),
    )
    ledger.energy[:-1] = left_after_ways(chain.battery, costs, times, deadlines)
    for node, cost in enumerate(costs):
        limits = chain.term("low")[node], chain.term("high")[node]
        if chain.friction[node] == math.inf and np.any(points[node] != chain.start[node]):
            return node, "cannot move: it is fixed. Keep it at its start."
        if not chain.space.may_stand(points[node], *limits):
            return node, f"may not stand there: {chain.space.why_closed(points[node], *limits)}."
        if cost == math.inf:
            return node, "has no way there that is open and within its max_slope. Move its target."
        if ledger.energy[node] < 0:
            return node, (
                f"needs {cost:,.0f} J for its ways and {times[node]:,.0f} s to get there. It has "
                f"{chain.battery[node]:,.0f} J and a deadline of {deadlines[node]:,.0f} s. Keep it "
                "nearer."
            )
    return None


def _why_forbidden(chain: Chain, node: int, before: Floats, after: Floats, energy: float) -> str:
    """The rest of a sentence that begins with a relay that has `energy`, and a remedy."""
    moved = chain.space.ways(before, after)[0, node]
    cannot = f"cannot move {moved:.15g}"
    if chain.friction[node] == math.inf and moved:
        return f"{cannot}: it is fixed. Keep it nearer."
    if moved > (allowed := chain.longest_moves()[node]) * (1 + SLACK):
        return f"{cannot}: at its speed the deadline allows {allowed:.15g}. Keep it nearer."
    limits = (
        (chain.term("low")[node], chain.term("high")[node]) if chain.equipment else (0, math.inf)
    )
    if not chain.space.may_stand(after[node], *limits):
        cause = chain.space.why_closed(after[node], *limits)
        place = point_in_full(after[node])
        return f"may not stand at {place}: {cause}. Move it, or leave it out of order."
    cannot += " and then get home" if chain.term("returns")[node] else ""
    cost = (move_costs(chain, before, after) + ways_home(chain, after))[node]
    return (
        f"{cannot}: that costs {cost:.15g} and its battery has {energy:.15g} left. Keep it nearer."
    )


def _after_waiting(
    network: Network, chain: Chain, order: Indices, positions: Floats
) -> tuple[Chain, Floats | float]:
    """The chain once every node has waited for the last to arrive, and what that took."""
    if "waiting_power" not in unknown_fields(network):
        return chain, 0.0
    travel = travel_times(network, chain, order, network.points(positions, order))
    power = node_columns(network, order, ["waiting_power"])["waiting_power"]
    waiting = np.minimum(power * (travel.max() - travel), chain.battery)
    return chain._replace(battery=frozen(chain.battery - waiting)), waiting


def _first_blocked(
    network: Network, order: Indices, times: list[float], stops: list[Floats], deaths: Floats
) -> Blocked | None:
    """Hops grow as relays die, so a hill may cut the link at any time before its end."""
    if network.radio_follows_route or (ground := ground_of(network.earth)) is None:
        return None
    for time, end, points in zip(times, [*times[1:], math.inf], stops, strict=True):
        alive = (np.minimum(deaths, min(end, deaths[0], LONGEST)) - time).clip(0)
        found, begins = [], np.full(len(deaths), time)
        for sender, hearer, duration in zip(*spells(alive), strict=True):
            depth, where = deepest_point(ground, points[sender], points[hearer])
            if duration > 0 and depth > _DEEPEST_HOP:
                ends = [node_name(network, order, node) for node in (sender, hearer)]
                reason = (
                    f"The hop from {ends[0]} to {ends[1]} passes {depth:,.0f} m under the ground, "
                    f"at {where:.0f} m along the route. If radio follows it, as in a tunnel, "
                    "give radio_follows_route=True. Otherwise make a relay stand on that hill: add "
                    f'{{at = "{where:.0f} m", loss = "100 dB"}} to the obstacles.'
                )
                found.append(Blocked(float(begins[sender]), reason))
            begins[sender] += duration
        if found:
            return min(found)
    return None


def _require_unused_still(network: Network, order: Indices, positions: Floats, label: str) -> None:
    if len(order) < network.relay_count:
        strayed = lengths(positions - network.positions) > 0
        strayed[order] = False
        if strayed.any():
            raise InputError(
                f"{label}relay {shown(network.name(int(strayed.argmax())))} is not in order, yet "
                "it moves. Leave it at its start, or add it to order."
            )


def _require_in_order(
    network: Network, order: Indices, points: Floats, live: Any, label: str
) -> None:
    crossed = network.space.crossings(points if live is None else points[live])
    if crossed.any():
        nodes = np.arange(len(points)) if live is None else np.flatnonzero(live)
        first, second = nodes[crossed.argmax() :][:2]
        raise InputError(
            f"{label}{node_name(network, order, first)} at {points[first]:.15g} has crossed "
            f"{node_name(network, order, second)} at {points[second]:.15g}. Live relays keep their "
            "order; pass `order` to start them in another."
        )
