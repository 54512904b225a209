"""The crew's sheet for a set of missions: its launch times, and what to check before them."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from relaylife.files.crew import CrewSheet, sheet_of
from relaylife.files.maps.flights import LONGEST_HOLD, Flights
from relaylife.files.maps.legs import USUAL_BAND, Band
from relaylife.files.maps.staggering import OFF_TIME
from relaylife.formulations.scoring.accounts import node_label
from relaylife.formulations.scoring.evaluation import replay
from relaylife.formulations.scoring.timetable import Timetable, timetable
from relaylife.quantities.clock import Clock
from relaylife.quantities.display import duration, energy
from relaylife.solvers.plan import Plan

UNTRIED = "No mission of relaylife has been flown or simulated."
_CHECKS = (
    (
        "Check first, the failsafes",
        "By default, losing the remote control starts a straight return, through the ridge and the "
        "closed areas. Set FS_THR_ENABLE (ArduCopter) or NAV_RCL_ACT and COM_RCL_EXCEPT (PX4) so "
        "that the mission goes on. See that the failsafes for the battery, the ground station and "
        "the fence start no straight return either.",
    ),
    (
        "Check the fence",
        "Only the .plan has it, and Mission Planner ignores its polygons. ArduCopter's is off "
        "until FENCE_ENABLE is 1, and also limits height and distance unless FENCE_TYPE is 4.",
    ),
    (
        "Check the file",
        "QGroundControl needs the .plan: it drops the take-off from a .waypoints file. Altitudes "
        "count from where the drone was armed, which must be the mission's home.",
    ),
    (
        "Keep to the times",
        f"They keep two drones apart only while one is at most {OFF_TIME} s early or late against "
        "the other. A hold counts from the arrival, so a late drone lands late. "
        "Keep the place of take-off and landing clear.",
    ),
    ("Untried", UNTRIED),
)


def link_in_words(plan: Plan, flights: Flights) -> str:
    """How long the missions hold the link, beside the plan's lifetime."""
    held, planned = (duration(t, "SI", exact=True) for t in (flights.link_lasts, plan.lifetime))
    return f"With their staggering the missions hold the link for {held}, of the plan's {planned}."


def before_starting(plan: Plan, flights: Flights | None, band: Band) -> Iterator[tuple[str, str]]:
    """What both the sheet and the message must say first, each with its label."""
    for name, met in flights.failed.items() if flights else ():
        danger = f"DANGER OF COLLISION: its old mission meets {', '.join(met)}. " if met else ""
        yield (
            f"First bring {name} down",
            (
                f"{danger}Start no mission until you are sure that it is down. If only its "
                "radio failed, it is still flying."
            ),
        )
    if plan.positions is None:
        yield "All go home now", "No plan was found, so the link ends. Each mission leads home."
    if flights and (before := flights.before):
        at = Clock(None, "SI").at
        turns = [f"{name} {at(own.turns_back)}" for name, own in before.of.items() if own.back]
        yield (
            "Check the earlier sheet",
            (
                f"These missions are wrong unless it has {band.low:g} to {band.high:g} m, and "
                f"these times to turn back, from its start: {', '.join(turns)}. If not, "
                "replan with its --min-height and --max-height."
            ),
        )
    if flights and (air := [n for n, own in flights.of.items() if not own.first.move.takes_off]):
        when = "at the time given as --at" if flights.before else "at the start"
        late = math.floor(min(flights.may_start_late, LONGEST_HOLD))
        yield (
            "In the air already",
            (
                f"{', '.join(air)}. Start their missions together, {when}, and at most "
                f"{late:,} s late. After that a reserve may be touched, or a drone be elsewhere. "
                "Each waits for its turn."
            ),
        )
    if band != USUAL_BAND:
        yield (
            "For a replan",
            (
                "No saved plan holds the band of these missions. Give "
                f"--min-height {band.low:.10g}m --max-height {band.high:.10g}m again."
            ),
        )


def mission_sheet(
    plan: Plan, flights: Flights | None, band: Band, files: Mapping[str, list[str]], clock: Clock
) -> CrewSheet:
    """The plan's sheet with each relay's `files`, and with the times of the flights, if any."""
    names, times = [], None
    if plan.positions is not None:
        run = replay(plan.network, plan)
        names = [node_label(plan.network, run, k) for k in range(len(run.deaths))]
        times = flights and _staggered(timetable(plan.network, run), names, flights)
    sheet = sheet_of(plan, clock, times)
    rows = [
        dict(zip(sheet.columns, row, strict=True))
        for row in zip(*sheet.columns.values(), strict=True)
    ]
    names += [name for name in files if name not in names[1:]]
    rows += [{"node": name} for name in names[len(rows) :]]
    for name, row in [*zip(names, rows, strict=True)][plan.positions is not None :]:
        if flights and (flight := flights.of.get(name)):
            if not flight.back:
                row |= {"sets off": clock.at(0), "is home": clock.at(flight.first.ends)}
            left = energy(max(flight.drone.reserve + flight.left, 0.0), "SI")
            row["lands with"] = left + ", under its reserve" * flight.is_short
        row["mission"] = ", ".join(files.get(name, ()))
    headings = dict.fromkeys(heading for row in rows for heading in row)
    sheet = sheet._replace(columns={key: [row.get(key, "") for row in rows] for key in headings})
    facts = _facts(sheet, plan, flights, band, clock) if flights else sheet.facts
    first = before_starting(plan, flights, band) if files else ()
    return sheet._replace(facts=[*first, *facts])


def _staggered(times: Timetable, names: list[str], flights: Flights) -> Timetable:
    """The timetable with the flights' times. Vehicles on the ground arrive as the link begins."""
    rows = np.column_stack(times) + flights.link_begins - np.nan_to_num(times.arrives).max()
    for node, name in enumerate(names):
        if node and (flight := flights.of.get(name)) and flight.back:
            launch = flight.first.begins * flight.first.move.takes_off
            rows[node] = launch, flight.first.ends, flight.turns_back, flight.back.ends
    return Timetable(*rows.T)


def _facts(
    sheet: CrewSheet, plan: Plan, flights: Flights, band: Band, clock: Clock
) -> list[tuple[str, str]]:
    facts = [(label, text) for label, text in sheet.facts if label != "Link"]
    if plan.positions is not None:
        begins, ends = map(
            clock.at, (flights.link_begins, flights.link_begins + flights.link_lasts)
        )
        facts.insert(0, ("Link", f"from {begins} until {ends}. {link_in_words(plan, flights)}"))
    nearest = np.floor(flights.nearest() + 0.01)
    apart = f", and with exact timing {nearest:,.0f} m or more apart" if nearest < np.inf else ""
    heights = f"{band.low:g} to {band.high:g} m above the elevation model{apart}"
    rates = {
        (own.drone.mobility.climb_speed, own.drone.mobility.descent_speed)
        for own in flights.of.values()
    }
    speeds = "; or ".join(f"{up:g} m/s up and {down:g} m/s down" for up, down in sorted(rates))
    counted = f"The times are for still air, at {speeds}. A mission sets only the ground speed."
    return [*facts, ("Flights", f"{heights}. {counted}"), *_CHECKS]
