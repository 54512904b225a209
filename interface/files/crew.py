"""The sheet that a crew carries: where each node goes, what it sends with, and when."""

import html
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from relaylife.files.documents import FilePath, file_name
from relaylife.files.maps.locating import map_of
from relaylife.files.tables.summary_sheet import (
    STRANDED,
    chance_facts,
    driving_facts,
    headline,
    targets_in_degrees,
    when_released,
)
from relaylife.files.writing import UNSEALED, sealed, write_bytes
from relaylife.formulations.arrays import Mask, frozen, lengths
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.formulas import spare_power
from relaylife.formulations.physics.tolerances import NOTICEABLE
from relaylife.formulations.problem.columns import node_columns
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.accounts import node_label, route_columns, site_ids
from relaylife.formulations.scoring.evaluation import Replay, replay
from relaylife.formulations.scoring.hops import draws, hop_lengths
from relaylife.formulations.scoring.objectives import OBJECTIVES
from relaylife.formulations.scoring.survey import antennas
from relaylife.formulations.scoring.timetable import Timetable, link_begins, timetable
from relaylife.formulations.scoring.written import Written, as_written
from relaylife.formulations.values import is_list
from relaylife.quantities.clock import Clock, Start, clock_from
from relaylife.quantities.display import figure, length_unit, place, printable
from relaylife.solvers.plan import Plan, has_own_law, require_plan

_TIME_HEADINGS = ("sets off", "arrives", "turns back", "is home")
"""The headings of a `Timetable`."""
_STYLE = """
@page { size: landscape; margin: 12mm }
body { font: 9pt sans-serif; color: black; background: white }
h1 { font-size: 15pt }
p { margin: 0.4em 0 }
table { border-collapse: collapse; width: 100%; margin: 0.8em 0 }
tr { break-inside: avoid }
th, td { border: 1px solid; padding: 0.2em 0.4em; text-align: right }
tr > :first-child { text-align: left; font-weight: bold; min-width: 7em; overflow-wrap: anywhere }
"""


class CrewSheet(NamedTuple):
    """A sheet as plain text. Add columns and facts to it, and then ask for its `page`."""

    title: str
    columns: dict[str, list[str]]
    """Under each heading, a cell for each node in use, the transmitter first. It may be empty."""
    facts: list[tuple[str, str]]
    """Labelled paragraphs, below the table."""

    def page(self) -> bytes:
        """One sealed HTML file that needs no other. No text in it is markup."""

        def tagged(tag: str, *texts: str) -> str:
            return "".join(f"<{tag}>{html.escape(printable(text))}</{tag}>" for text in texts)

        rows = zip(*self.columns.values(), strict=True)
        lines = [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta name="generator" content="{UNSEALED}">',
            f"{tagged('title', self.title)}<style>{_STYLE}</style></head><body>",
            tagged("h1", self.title),
            f"<table><thead><tr>{tagged('th', *self.columns)}</tr></thead><tbody>",
            *(f"<tr>{tagged('td', *(cell or '-' for cell in row))}</tr>" for row in rows),
            "</tbody></table>",
            *(f"<p>{tagged('b', f'{k}:')} {tagged('span', text)}</p>" for k, text in self.facts),
            "</body></html>\n",
        ]
        return sealed("\n".join(lines).encode())


def crew_sheet(plan: Plan, path: FilePath | None = None, *, start: Start = None) -> str:
    """A page to print: each relay's place, its output and its times, and who stays behind.

    Args:
        plan: What `solve` or `replan` returned.
        path: Where to save the page too, ending in .html.
        start: When the first relay sets off, for times by the clock: a `datetime`, a `time`, or
            text such as "06:30" or "2027-03-27 06:30 Europe/Vienna".

    Returns:
        The page, as HTML.

    Example:
        >>> "<td>R1</td>" in crew_sheet(solve(network), "crew.html")
        True
    """
    require_plan(plan)
    if path is not None and not str(path).lower().endswith(".html"):
        raise InputError(f"The sheet is a web page, and {file_name(path)} is not. End it in .html.")
    page = sheet_of(plan, clock_from(start, plan.network.units)).page()
    if path is not None:
        write_bytes(path, page)
    return page.decode()


def sheet_of(plan: Plan, clock: Clock, times: Timetable | None = None) -> CrewSheet:
    """The sheet of a plan. `times` takes the place of the plan's own timetable."""
    network, report = plan.network, plan.details.get("replan")
    released = f"Released, to go home {when_released(network)}"
    labels = {"failed": "Failed", "dead": "Dead", "stranded": STRANDED, "released": released}
    facts = [
        (label, ", ".join(map(str, ids)))
        for key, label in (labels | {"spares": "Spares, newly arrived"}).items()
        if isinstance(report, Mapping) and is_list(ids := report.get(key, ())) and ids
    ]
    notes = [("Note", str(note)) for note in plan.details.get("notes", ())]
    if plan.positions is None:
        return CrewSheet(
            f"No plan: {plan.status}", {}, [("Why", plan.reason or ""), *facts, *notes]
        )
    run = replay(network, plan)
    times = times or timetable(network, run)
    if (unused := np.setdiff1d(np.arange(network.relay_count), run.order)).size:
        facts.append(("Stay behind, where they are", ", ".join(map(network.name, unused))))
    begins = link_begins(run, times)
    until = f"until {clock.at(begins + plan.lifetime)}" if plan.lifetime < math.inf else "on"
    facts += [("Link", f"from {clock.at(begins)} {until}"), ("Times", clock.in_words())]
    facts += driving_facts(network, run, clock.at, times)
    if (margins := node_columns(network, run.order, ["margin"])["margin"]).any():
        least = "at least " * bool(np.ptp(margins))
        facts.append(("Margin", f"{least}{margins.min():g} dB on every hop"))
    facts += chance_facts(network, run)
    if OBJECTIVES[plan.objective].relays_may_die:
        facts.append(
            ("Radios", "as set at first. When a relay dies, the node before sends farther")
        )
    if network.earth and network.dimension == 1:
        facts.append(("Map", map_of(network).in_words()))
    columns = {
        "node": [node_label(network, run, k) for k in range(len(run.deaths))],
        **({"site": [site or "" for site in site_ids(network, run)]} if network.sites else {}),
        **orders(plan, run, clock, times),
    }
    return CrewSheet(headline(plan), columns, facts + notes)


def orders(plan: Plan, run: Replay, clock: Clock, times: Timetable) -> dict[str, list[str]]:
    """The columns that a sheet and a map's waypoints share. They hold no text of the user's."""
    network, heading = plan.network, length_unit(plan.network.units).heading
    short = as_written(network, run, OBJECTIVES[plan.objective])
    numbers = targets_in_degrees(network, run)
    if network.dimension == 1 or not network.earth:
        name = "chainage" if network.dimension == 1 else "place"
        numbers = {heading(name): short.points[0][:-1]} | numbers
    if network.terrain:
        numbers["ground (m)"] = route_columns(network, run)["ground"].round(1)
        numbers["antenna above it (m)"] = antennas(network, run.order)[0][:-1]
    columns = {name.removeprefix("target "): [*map(place, row)] for name, row in numbers.items()}
    slack = run.chain.term("tolerance")
    columns[heading("stop within")] = [place(length) if length else "" for length in slack]
    if has_own_law(plan):  # The network's own law says neither what is sent nor for how long.
        times = times._replace(turns_back=times.home * math.nan, home=times.home * math.nan)
    else:
        columns |= _radios(network, run)
    for name, column in zip(_TIME_HEADINGS, times, strict=True):
        columns[name] = ["" if math.isnan(time) else clock.at(time) for time in column]
    columns["moves again"] = _later_moves(run, short, clock)
    return {name: cells for name, cells in columns.items() if any(cells)}


def _radios(network: Network, run: Replay) -> dict[str, list[str]]:
    """Each node's output, and any higher one that it needs while a convoy moves.

    Only a data sheet knows an output. Without one this gives the power step, or else the draw.
    """
    chain, points, senders = run.chain, run.points[0], np.arange(len(run.deaths))
    dearest = run.convoy.dearest if run.convoy else np.full(len(senders), -math.inf)
    driving = dearest + spare_power(chain.term("harvest"), chain.idle_power)
    outputs = (network.stated or {}).get("radio", {}).get("outputs", ())
    outputs = outputs if len(outputs) == len(network.power_steps) else ()  # The steps were edited.
    if network.power_steps:
        heading = "output (dBm)" if outputs else "power step"
        levels = route_columns(network, run)["power_step"]
        powers = [step["power"] for step in network.power_steps]
        driving = np.searchsorted(powers, driving * (1 + NOTICEABLE), "right")
    else:
        heading = "radio draws" + " (W)" * bool(network.units)
        levels = chain.amplifier * hop_lengths(chain, points)[1] ** chain.alpha
        driving = np.where(dearest > 0, driving, 0.0)
        if chain.has_laws:  # If idling just uses up the harvest, the battery feeds the radio alone.
            chain = chain._replace(idle_power=frozen(chain.term("harvest")))
            levels = draws(chain, points, senders, senders + 1)

    def cell(level: float) -> str:
        if not 0 <= level < math.inf:
            return "no link"
        return figure(outputs[int(level) - 1] if outputs else level, 4)

    higher = np.where(driving > levels * (1 + NOTICEABLE), driving, 0)
    return {
        heading: [*map(cell, levels)],
        f"{heading} while driving": [cell(level) if level else "" for level in higher],
    }


def _later_moves(run: Replay, short: Written, clock: Clock) -> list[str]:
    """For each node, where and when it goes after its first move."""
    moves: list[list[str]] = [[] for _ in run.deaths]
    for time, before, after in zip(short.times[1:], short.points, short.points[1:], strict=False):
        for node in np.flatnonzero(lengths(after - before)):
            moves[node].append(f"to {place(after[node])} at {clock.at(time)}")
    return [", then ".join(own) for own in moves]


def carried(network: Network, run: Replay) -> Mask:
    """For each node in use and the receiver, whether it is moved for nothing and has no speed."""
    nodes = node_columns(network, run.order)
    free = (nodes["friction"] == 0) & (nodes["speed"] == math.inf)
    for key in nodes.keys() & {"movement", "climb", "flies"}:
        free &= ~nodes[key].astype(bool)
    return np.append(free, False)
