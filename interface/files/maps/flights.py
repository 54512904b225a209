"""The flights of a plan: which move each drone flies, when, and how long it can afford to hold."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from relaylife.files.maps.drones import MOST_POINTS, Drone, DroneBuilder
from relaylife.files.maps.legs import Band
from relaylife.files.maps.staggering import (
    OFF_TIME,
    Airspace,
    Motion,
    Move,
    Slot,
    Worth,
    nearest_approach,
)
from relaylife.formulations.arrays import Floats, plain
from relaylife.formulations.errors import InputError, first_few, shown, within
from relaylife.formulations.physics.tolerances import SLACK
from relaylife.formulations.problem.columns import node_columns
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.separation import in_flight
from relaylife.formulations.scoring.evaluation import replay
from relaylife.formulations.scoring.hops import draws
from relaylife.formulations.scoring.objectives import FIRST_DEATH
from relaylife.formulations.scoring.survey import on_ground
from relaylife.formulations.scoring.timetable import timetable
from relaylife.formulations.values import number
from relaylife.solvers.plan import Plan

LONGEST_HOLD = 65_535
"""In seconds. ArduCopter stores no longer loiter."""
_DETOURS = (120, -120, 500, -500, 850, -850)
"""In metres to the left. The long ones are loops, on which a drone that holds beside a depot leaves
it free for those that take off after it, or land before it."""


class _Blocked(InputError):
    """No timetable was found that keeps the drones apart."""


class Flight(NamedTuple):
    """One drone's mission. Its times count from the start of them all."""

    drone: Drone
    first: Slot
    back: Slot | None = None
    """None for a drone that only goes home."""

    def left_at(self, time: float) -> float:
        """Its energy above the reserve, at a time when it holds."""
        drone, (move, begins) = self.drone, self.first
        holding = drone.holding_power * (time - self.first.ends)
        return drone.energy - drone.waiting_power * begins - move.energy - holding

    def longest_hold(self, back: Move) -> float:
        """How long it can hold and still get home on this move. It may be negative."""
        spare, power = self.left_at(self.first.ends) - back.energy, self.drone.holding_power
        return min(spare / max(power, 1e-9), LONGEST_HOLD)

    @property
    def turns_back(self) -> float:
        """When it sets off for home."""
        move, begins = self.back or self.first
        return float(begins + move.times[0])

    @property
    def left(self) -> float:
        """Its energy above the reserve when it has landed."""
        if self.back is None:
            return self.left_at(self.first.ends)
        return self.left_at(self.turns_back) - self.back.move.energy

    @property
    def is_short(self) -> bool:
        """Whether it draws on its reserve, as only a drone that is sent home may."""
        return bool(self.left < -SLACK * self.drone.reserve)

    def whole(self) -> Motion:
        """All of it as one motion."""
        slots = [self.first, *filter(None, [self.back])]
        times = np.concatenate([begins + move.times for move, begins in slots])
        points = np.vstack([move.points for move, _ in slots])
        return Motion(times, points, self.first.move.takes_off, True)


class Flights(NamedTuple):
    """The flights of a plan, by id."""

    of: dict[str, Flight]
    link_begins: float
    link_lasts: float
    going_home: list[Motion]
    """Those of the drones that this replan, or one before it, has sent home."""
    before: "Flights | None" = None
    """The flights that a replan breaks off, as they were worked out again."""
    failed: Mapping[str, list[str]] = {}
    """Each drone of those that is lost, and whose new missions its earlier one would meet."""
    may_start_late: float = 0.0
    """By how many seconds, if some drones are in the air already."""

    def nearest(self) -> float:
        """The least distance between two drones in the air, if all keep their times exactly."""
        holding = [flight.whole() for flight in self.of.values() if flight.back]
        pairs, at_once = itertools.combinations(holding + self.going_home, 2), np.zeros(1, np.int64)
        return float(min((nearest_approach(*pair, at_once)[0] for pair in pairs), default=math.inf))


class _Hold(NamedTuple):
    """What the plan asks of a drone in use."""

    target: Floats
    power: float
    until: float
    """How long the link has been up when it turns back."""


class _Link(NamedTuple):
    """What the plan says of its link."""

    holds: dict[str, _Hold]
    earliest: float
    """When the last vehicle on the ground arrives."""
    lasts: Callable[[float], float]
    """The most that the plan and the nodes on the ground allow, if the link begins at this time."""


def flights_of(plan: Plan, band: Band) -> Flights:
    """Flights that stay in the band, apart, and within their batteries. Else `InputError`."""
    try:
        return _flights(plan, band, ())
    except _Blocked:
        return _flights(plan, band, _DETOURS)


def _flights(plan: Plan, band: Band, detours: Sequence[float]) -> Flights:
    link, fleet = _link_of(plan), fleet_of(plan)
    before, now = _before_a_replan(plan, band, fleet.ids)
    builder, drones = DroneBuilder(fleet, band, detours), []
    airborne = node_columns(fleet, np.arange(fleet.relay_count))["airborne"][1:]
    for relay, name in enumerate(fleet.ids):
        if (hold := link.holds.get(name)) or airborne[relay]:
            target, power = (hold.target, hold.power) if hold else (None, 0.0)
            earlier = before.of.get(name) if airborne[relay] else None
            drones.append(builder.drone(relay, target, power, earlier and earlier.drone.launch))
            if earlier and name not in plan.details["replan"].get("measured", ()):
                drones[-1].energy = min(drones[-1].energy, earlier.left_at(now))
    under_way = [move.since(now) for move in before.going_home if move.times[-1] > now - OFF_TIME]
    airspace = Airspace(fleet.separation or 0.0, under_way)
    flights = _out(airspace, drones, link)
    begins = _all_there(flights, link)
    holding = [flight for flight in flights if flight.drone.back]
    holding = _back(Airspace(airspace.separation), holding, begins, link)
    sent_home = [flight for flight in flights if not flight.drone.back]
    if empty := [flight.drone.name for flight in sent_home if flight.left < -flight.drone.reserve]:
        raise InputError(
            f"The mission home of {first_few(empty, shown)} needs more than its battery holds. "
            "Land it by hand, and give it to replan as failed."
        )
    ends = min((flight.turns_back for flight in holding), default=math.inf)
    # A drone that was sent home may still be on its way when the others turn back.
    going_home = [*under_way, *(flight.whole() for flight in sent_home)]
    while _meet(airspace, holding, going_home) and ends > begins:
        ends, holding = ends - 1, [_a_second_sooner(flight) for flight in holding]
    lasts = min(ends - begins, link.lasts(begins))
    if plan.positions is not None and lasts < OFF_TIME:
        raise InputError(
            "With their staggering, and as their legs are flown, the missions leave no time to "
            "hold the link. Give the drones larger batteries, or several depots, or use fewer."
        )
    by_id = {flight.drone.name: flight for flight in (*holding, *sent_home)}
    failed = {
        name: [new for new in by_id if _meet(airspace, [by_id[new]], [old.whole().since(now)])]
        for name, old in before.of.items()
        if old.back and name not in fleet.ids
    }
    late = min((_may_wait(own, before.of.get(name), now) for name, own in by_id.items()), default=0)
    late = min(late, OFF_TIME) if under_way else late  # Those do not wait for the start.
    return Flights(by_id, begins, lasts, going_home, before if before.of else None, failed, late)


def _may_wait(flight: Flight, earlier: Flight | None, now: float) -> float:
    """How long after `now` a drone can start, with its reserve whole and its old hold not over."""
    power = max(flight.drone.waiting_power, earlier.drone.holding_power if earlier else 0.0, 1e-9)
    return min(max(flight.left, 0.0) / power, earlier.turns_back - now if earlier else math.inf)


def _link_of(plan: Plan) -> _Link:
    if plan.positions is None:
        return _Link({}, 0.0, lambda begins: 0.0)
    if plan.objective != FIRST_DEATH.name or not plan.lifetime:
        raise InputError("Missions in the air need a plan for first-death that has a link. Solve.")
    network, run = plan.network, replay(plan.network, plan)
    senders, times = np.arange(len(run.deaths)), timetable(network, run)
    powers = draws(run.chain, run.points[0], senders, senders + 1)
    flies, begins = np.append(False, in_flight(network)[run.order]), np.nan_to_num(times.arrives)
    turns = np.nan_to_num(times.turns_back - begins.max(), nan=math.inf)
    holds = {
        network.name(run.order[k - 1]): _Hold(run.points[0][k], powers[k], turns[k])
        for k in senders[flies]
    }
    waiting = node_columns(network, run.order, ["waiting_power"])["waiting_power"]
    spending = ~flies & (powers > 0)

    def lasts(time: float) -> float:
        lost = waiting[spending] * max(time - begins.max(), 0.0) / powers[spending]
        return float((run.deaths[spending] - lost).min(initial=min(plan.lifetime, LONGEST_HOLD)))

    return _Link(holds, np.nan_to_num(times.arrives - times.departs)[~flies].max(), lasts)


def fleet_of(plan: Plan) -> Network:
    """The plan's network, with the relays that a replan has released."""
    if "fleet" in (report := plan.details.get("replan", {})):
        return Network.from_dict(_on_the_same_files(report["fleet"], plan))
    stated = plan.network.stated  # Without it, only drones that wait in the air show a replan.
    waits = np.any(plan.network.waiting_power) and np.any(np.array(plan.network.airborne, bool))
    replanned = waits if stated is None else "replanned" in stated
    if (report or replanned) and in_flight(plan.network).any():
        raise InputError(
            "This plan follows a replan, and does not hold the flights before it, which its "
            "missions must know. Take the plan as replan made it, with no flags that change it."
        )
    return plan.network


def _on_the_same_files(saved: Any, plan: Plan) -> Any:
    """A network or a plan that a replan has recorded, which names no elevation files itself."""
    document = plain(saved)
    try:
        document.get("network", document)["terrain"]["files"] = on_ground(plan.network).terrain[
            "files"
        ]
    except (AttributeError, KeyError, TypeError):
        raise InputError("The plan's details.replan is damaged. Replan again.") from None
    return document


def _before_a_replan(plan: Plan, band: Band, ids: Sequence[str]) -> tuple[Flights, float]:
    """The flights that a replan breaks off, and their time then. Without a replan there are none.

    A replan counts the batteries by the earlier plan's timetable, and its missions took more.
    """
    if "fleet" not in (report := plan.details.get("replan", {})):
        return Flights({}, 0.0, 0.0, []), 0.0
    with within("The missions before the replan"):
        before = flights_of(Plan.from_dict(_on_the_same_files(report.get("flown"), plan)), band)
    now = before.link_begins + number(report.get("at"), "details.replan.at")
    if gone := [name for name, own in before.of.items() if name in ids and own.turns_back < now]:
        raise InputError(
            f"By the time of the replan, its earlier mission has turned {first_few(gone, shown)} "
            f"back, if it flew {band.low:g} to {band.high:g} m above the ground. Check that band "
            "and --at. Or wait until they have landed, and give them as failed."
        )
    return before, now


def _all_there(flights: Sequence[Flight], link: _Link) -> float:
    """When the link begins."""
    return max([link.earliest, *(flight.first.ends for flight in flights if flight.drone.back)])


def _out(airspace: Airspace, drones: list[Drone], link: _Link) -> list[Flight]:
    """The first moves: out, so that the link can last longest, or home for those sent there."""

    def flights(slots: dict[int, Slot]) -> list[Flight]:
        return [Flight(drone, slots[k]) for k, drone in enumerate(drones)]

    def last_moment(slots: dict[int, Slot]) -> dict[int, Slot]:
        """Waiting on the ground is cheaper than hovering."""
        begins = _all_there(flights(slots), link)
        grounded = {k: slot.move for k, slot in slots.items() if slot.move.takes_off}
        return airspace.postponed(slots, {k: begins - m.times[-1] for k, m in grounded.items()})

    def worth(slots: dict[int, Slot]) -> float:
        """The shortest hold; the others settle ties. A joule of reserve counts as a second."""
        found = flights(last_moment(slots))
        begins, short = _all_there(found, link), [f.left for f in found if not f.drone.back]
        ends = [f.first.ends + f.longest_hold(f.drone.back[0]) for f in found if f.drone.back]
        holds = np.array(ends or [begins]) - begins
        return float(min([0.0, *short]) + holds.min() + 0.01 * holds.mean())

    slots = last_moment(_slots(airspace, drones, [drone.first for drone in drones], worth))
    # The first to move does so at 0.
    starts = [0] if airspace.under_way else [slot.begins for slot in slots.values()]
    idle = math.floor(min([_all_there(flights(slots), link) - link.earliest, *starts]))
    return flights({k: Slot(move, begins - idle) for k, (move, begins) in slots.items()})


def _back(airspace: Airspace, flights: list[Flight], begins: float, link: _Link) -> list[Flight]:
    """The flights with their ways home. The first leaves as late as all the batteries allow."""
    choices = [
        [  # A hold is whole seconds from the arrival.
            dataclasses.replace(move, times=move.times + flight.first.ends % 1)
            for move in flight.drone.back
            if len(move.points) + len(flight.first.move.points) <= MOST_POINTS
        ]
        for flight in flights
    ]

    def latest(k: int, move: Move) -> float:
        return math.floor(flights[k].first.ends) + flights[k].longest_hold(move)

    def first_leaves(slots: dict[int, Slot]) -> float:
        return min([enough, *(latest(k, move) - delay for k, (move, delay) in slots.items())])

    drones, enough = [flight.drone for flight in flights], begins + link.lasts(begins) + 1
    slots = _slots(airspace, drones, choices, first_leaves)
    shift = math.floor(first_leaves(slots))
    slots = {k: Slot(move, delay + shift) for k, (move, delay) in slots.items()}
    until = {
        k: min(latest(k, move), begins + link.holds[drones[k].name].until - move.times[0])
        for k, (move, _) in slots.items()
    }
    slots = airspace.postponed(slots, until)
    return [flight._replace(back=slots[k]) for k, flight in enumerate(flights)]


def _slots(
    airspace: Airspace,
    drones: list[Drone],
    choices: list[list[Move]],
    worth: Worth,
) -> dict[int, Slot]:
    """A slot for each drone."""
    slots = airspace.staggered(choices, worth)
    if stuck := [drone.name for k, drone in enumerate(drones) if k not in slots]:
        raise _Blocked(
            f"No times and heights were found that keep {first_few(stuck, shown)} "
            f"{airspace.separation:g} m from the other drones. Lower separation, widen "
            "--min-height to --max-height, or leave spare drones behind with --optional-relays."
        )
    return slots


def _meet(airspace: Airspace, some: list[Flight], others: list[Motion]) -> bool:
    return any(airspace.clashes(flight.whole(), other)[0] for flight in some for other in others)


def _a_second_sooner(flight: Flight) -> Flight:
    assert flight.back is not None
    return flight._replace(back=Slot(flight.back.move, flight.back.begins - 1))
