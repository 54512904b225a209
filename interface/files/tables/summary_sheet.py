"""A plan in the units that people read: the sheet on which a workbook opens."""

import math
from collections.abc import Callable, Collection, Sequence

import numpy as np

from relaylife.files.maps.locating import in_degrees, map_of
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import counted, first_few
from relaylife.formulations.physics.tolerances import NOTICEABLE
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.accounts import (
    ROUTE_OUTCOMES,
    accounts,
    among_sites,
    node_label,
    route_columns,
    site_ids,
)
from relaylife.formulations.scoring.evaluation import Replay, replay
from relaylife.formulations.scoring.objectives import OBJECTIVES
from relaylife.formulations.scoring.shadowing import chance_to_hold, margin_for_95
from relaylife.formulations.scoring.timetable import Timetable, link_begins, timetable
from relaylife.formulations.scoring.written import as_written
from relaylife.quantities import display
from relaylife.quantities.display import Unit, duration, printable
from relaylife.solvers.plan import Plan, accounted_until, has_own_law

_MAX_SUMMARY_NODES = 1000

STRANDED = "To be fetched"
"""The label of the relays that cannot get home."""


def readable_route_columns(
    network: Network, run: Replay, names: Collection[str] = ROUTE_OUTCOMES.keys()
) -> dict[str, Floats]:
    """Those of the `route_columns` that have these names, under headings, in units that suit."""
    readable, columns = {}, route_columns(network, run)
    for name in filter(columns.__contains__, names):
        unit = Unit(ROUTE_OUTCOMES[name])
        if unit.name == "m":
            unit = display.length_unit(network.units)
        elif unit.name == "s":
            longest = np.nanmax(columns["arrives" if name == "departs" else name])
            unit = display.time_unit(float(longest), network.units)
        label = name.replace("_", " ").replace("fresnel", "Fresnel")
        readable[unit.heading(label)] = columns[name] / unit.size
    return readable


def targets_in_degrees(network: Network, run: Replay) -> dict[str, Floats]:
    """On a map, where each node in use stands, to a centimetre, under headings."""
    if network.earth is None:
        return {}
    columns = in_degrees(network, run.points[0][:-1]).T
    digits = {"target latitude": 7, "target longitude": 7, "target altitude (m)": 2}
    return {name: part.round(digits[name]) for name, part in zip(digits, columns, strict=False)}


def lifetime_in_words(plan: Plan, *, exact: bool = False) -> str:
    """As in "16.5 h until the first node dies". `exact` adds the seconds."""
    if plan.lifetime == math.inf:
        return "without end"
    lifetime = duration(plan.lifetime, plan.network.units, exact=exact)
    return f"{lifetime} {OBJECTIVES[plan.objective].until}"


def headline(plan: Plan) -> str:
    """The title of a picture or a map of a plan that has positions."""
    if "least_energy" in plan.details:
        return f"Lasts {_least_energy(plan)}"
    among = among_sites(plan.network, plan.details) if plan.status == "optimal" else ""
    return f"Lifetime {lifetime_in_words(plan)} ({plan.status}{among})"


def _least_energy(plan: Plan) -> str:
    """What `size` found with vary="energy", as in "12 h on 73.2 Wh in all (the least)"."""
    time, sized = duration(accounted_until(plan), plan.network.units), plan.details["least_energy"]
    energy = display.energy(sized["energy"], plan.network.units)
    return f"{time} on {energy} in all" + " (the least)" * bool(sized["proved"])


def site_facts(plan: Plan) -> list[tuple[str, str]]:
    """The area whose cells were the sites, and the best lifetime with each number of relays."""
    lines, rows = [], plan.details.get("by_relays", ())
    if area := plan.details.get("sites", {}).get("area"):
        sides = ",".join(f"{round(side, 5):.10g}" for side in area)
        lines.append(("Area", f"{sides} (south, west, north, east)"))
    for row in rows:
        lifetime, best, proved = row["lifetime"], rows[-1]["lifetime"], row["proved"]
        said = "at least " * (not proved) + duration(lifetime, plan.network.units, exact=True)
        said += f", {lifetime / best:.2%} of the best" if 0 < lifetime < best < math.inf else ""
        none = "no link" if proved else "no link found"
        lines.append((f"With {counted(row['relays'], 'relay')}", said if lifetime else none))
    most = min(plan.network.relay_count, (plan.network.max_hops or math.inf) - 1)
    if rows and plan.status == "optimal" and rows[-1]["relays"] < most:
        lines.append(("With more", "no gain"))
    return lines


def hop_notes(network: Network, run: Replay) -> list[tuple[str, str]]:
    """On sites and terrain, what the figures of the hops mean."""
    lines, columns = [], route_columns(network, run)
    if "clearance" in columns:
        meaning = (
            "the line of sight above the ground, at its least: in m, and in first Fresnel zones"
        )
        lines.append(("Clearance", meaning))
    if "spare" in columns and (network.terrain or network.links):
        power = "at its power step" if network.power_steps else "at full power"
        lines.append(("Spare", f"what a hop could still lose {power}, on top of the margin"))
    elif network.terrain or network.links:
        lines.append(("Spare", "none is shown: with no max_range, the power just covers each hop"))
    if network.two_way:
        lines.append(("Two-way", "a relay's power, and its spare, also cover the hop back"))
    return lines


def chance_facts(network: Network, run: Replay) -> list[tuple[str, str]]:
    """With `shadowing`: the chance that the whole chain holds, and what that assumes."""
    if not network.shadowing:
        return []
    hops, about = counted(len(run.deaths), "hop"), " about each measured link" * bool(network.links)
    power = "at the planned power"
    if not network.power_steps and network.alpha and (run.chain.max_range < math.inf).any():
        power = "if radios turn up to their max_range where they must, which shortens life"
    # Both are rounded to the safe side, so that no chain is ever said to be certain.
    percent = min(math.floor(1000 * chance_to_hold(network, run) + 1e-9), 999) / 10
    margin = math.ceil(100 * margin_for_95(network, run)) / 100
    scatter = f"independent shadowing of {network.shadowing:g} dB{about}"
    return [
        ("Chance", f"{percent:g}% that the chain of {hops} holds {power}, with {scatter}"),
        ("For 95%", f"a margin of {margin:g} dB is enough, even if no hop has more to spare"),
    ]


def clocks(network: Network, run: Replay) -> str | None:
    """Where a plan has a timetable, which clock each of its times is on."""
    if "arrives" not in route_columns(network, run):
        return None
    return "the timetable counts from the first departure; lifetime and deaths, from the arrival"


def driving_facts(
    network: Network,
    run: Replay,
    when: Callable[[float], str] | None = None,
    times: Timetable | None = None,
) -> list[tuple[str, str]]:
    """On a line or a route, how the relays get to their targets, and how exactly they must stop.

    `when` writes a time by the clock, and `times` takes the place of the replay's own timetable.
    """

    def at(time: float) -> str:
        return f"at {when(time)}" if when else f"after {duration(time, network.units)}"

    lines, times = [], times or timetable(network, run)
    if network.operator:
        said = f"the relays are driven over the link from the {network.operator}"
        said += ", at the pace of the slowest" * bool(np.ndim(network.speed))
        said += f"; the link is up {at(link_begins(run, times))}"
        if np.isfinite(times.home).any():
            said += f", and the last is home {at(float(np.nanmax(times.home)))}"
        lines.append(("Driving", said))
    elif network.dimension == 1 and np.isfinite([times.arrives, times.home]).any():
        alone = "the relays find their own way, and the link may be down while they move"
        lines.append(("Driving", alone))
    if (slack := run.chain.term("tolerance")[1:]).any():
        unit = " m" * bool(network.units)
        within = "its own tolerance" if np.ptp(slack) else f"{slack[0]:g}{unit}"
        holds = f"the lifetime holds wherever each relay stops within {within} of its target"
        lines.append(("Tolerance", holds))
    return lines


def when_released(network: Network) -> str:
    """When a relay that a replan no longer needs may set off for home."""
    return "once in contact" if network.operator else "now"


def replan_facts(plan: Plan) -> list[tuple[str, str]]:
    """For a plan from `replan`: what has failed, who is to move, and what moving gains."""
    report, units = plan.details["replan"], plan.network.units
    lines = [("After", duration(report["at"], units))]
    lines += [
        (label.title(), first_few(report[label])) for label in ("failed", "dead") if report[label]
    ]
    lines += [(STRANDED, first_few(report["stranded"]))] if report.get("stranded") else []
    held = f"the link lasts {duration(report['held'], units)} more" if report["held"] else "no link"
    lines.append(("Holding still", held))
    if plan.positions is not None:
        movers = [move["id"] for move in report["moves"]]
        outage = "unknown: the relays have no speed"
        if report["outage"] is not None:
            outage = f"{duration(report['outage'], units)}, until the last arrives"
        lines.append(("Moves", f"{first_few(movers)}, as below" if movers else "none"))
        lines += [("Outage", outage)] if movers else []
        if report.get("released"):
            lines.append((f"Go home {when_released(plan.network)}", first_few(report["released"])))
        if report["gain"] > NOTICEABLE * report["held"]:
            lines.append(("Moving gains", duration(report["gain"], units)))
        elif -report["gain"] > NOTICEABLE * report["held"]:
            lines.append(("Note", "Holding still lasts longer than this plan."))
    return lines


def summary_rows(plan: Plan) -> list[list[str | float | None]]:
    """The verdict, and then a row for each node in use, from the transmitter outward."""
    network = plan.network
    if plan.positions is None:
        return _labelled([("Status", plan.status.value), ("Why", plan.reason)])
    run = replay(network, plan)
    unused = np.setdiff1d(np.arange(network.relay_count), run.order)
    bound = f"no plan outlasts {duration(plan.upper_bound, network.units)}"
    status = f"{plan.status}{among_sites(network, plan.details)}: {bound}"
    if plan.upper_bound == math.inf > plan.lifetime:
        status = f"{plan.status}: no bound is known"
    verdict = [("Lifetime", lifetime_in_words(plan)), ("Status", status)]
    lines = [
        *([("Lasts", _least_energy(plan))] if "least_energy" in plan.details else verdict),
        *site_facts(plan),
        *(replan_facts(plan) if "replan" in plan.details else ()),
        ("Unused", first_few(unused, network.name) if unused.size else None),
        ("Note", "It solves an extended Pyomo model." if plan.extended else None),
        ("Note", "Relays move again later." if len(run.times) > 1 else None),
        *(("Note", str(note)) for note in plan.details.get("notes", ())),
        *hop_notes(network, run),
        *(() if has_own_law(plan) else chance_facts(network, run)),
        *driving_facts(network, run),
        ("Clocks", clocks(network, run)),
        ("Map", map_of(network).in_words() if network.earth else None),
        ("Record", "The first sheet has every digit. It is the one that relaylife reads."),
    ]
    if len(run.deaths) > _MAX_SUMMARY_NODES:
        return _labelled(lines)
    columns, has_sites = _node_columns(plan, run), bool(network.sites)
    rows = [
        [
            printable(node_label(network, run, k)),
            *[site and printable(site)] * has_sites,
            *(_number(values[k]) for values in columns.values()),
        ]
        for k, site in enumerate(site_ids(network, run))
    ]
    return [*_labelled(lines), [], ["node", *["site"] * has_sites, *columns], *rows]


def _labelled(lines: Sequence[tuple[str, str | None]]) -> list[list[str | float | None]]:
    return [[label, printable(text)] for label, text in lines if text]


def _node_columns(plan: Plan, run: Replay) -> dict[str, Floats]:
    """The columns for the nodes in use. Places keep the digits that they need; the rest, four."""
    network, nodes = plan.network, accounts(run, accounted_until(plan))
    short, batteries = as_written(network, run, OBJECTIVES[plan.objective]), run.chain.battery
    length, time = (
        display.length_unit(network.units),
        display.time_unit(plan.lifetime, network.units),
    )
    energy = display.battery_unit(batteries, network.units)
    places = network.space.columns(short.start, "start", "start {}") | network.space.columns(
        short.points[0], "target", "target {}"
    )
    rounded = {
        length.heading("hop"): nodes.hop,
        **readable_route_columns(network, run),
        energy.heading("moving"): nodes.energy[:, 0] / energy.size,
        energy.heading("left"): nodes.energy[:, -1] / energy.size,
        time.heading("dies"): nodes.dies / time.size,
    }
    if has_own_law(plan):
        rounded = {length.heading("hop"): nodes.hop}
    metres = {length.heading(name): values for name, values in places.items()}
    return (
        targets_in_degrees(network, run)
        | metres
        | {
            name: np.array([float(f"{value:.4g}") for value in values])
            for name, values in rounded.items()
        }
    )


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
