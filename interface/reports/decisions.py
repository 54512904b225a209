"""The answers of `size`, `what-if` and `replan` as the terminal shows them."""

import math

import numpy as np
from numpy.typing import NDArray
from rich.console import Group, RenderableType
from rich.text import Text

from relaylife.files.tables.summary_sheet import replan_facts
from relaylife.formulations.errors import counted, first_few
from relaylife.formulations.physics.tolerances import NOTICEABLE, SLACK
from relaylife.formulations.problem.fleets import runs_of_equals
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.accounts import USES
from relaylife.formulations.scoring.objectives import OBJECTIVES
from relaylife.formulations.tabular import abridged
from relaylife.quantities.display import duration, energy_unit, share, time_unit
from relaylife.reports.layout import facts, grid_of
from relaylife.reports.plans import placement_summary, plan_summary
from relaylife.solvers.diagnosis import rounded_up
from relaylife.solvers.plan import Plan, relative_gap
from relaylife.studies.failures import WhatIf
from relaylife.studies.sizing.fleet_size import copies_last
from relaylife.studies.sizing.margin import WIDEST
from relaylife.studies.sizing.question import Sizing

_NOT_PROVED = "These figures compare the plans that were found. Better ones are not ruled out."
_TIMED_OUT = (
    "The time limit left no time for the figures marked ?. Each of the others is at least what is "
    "shown. Allow more time (--time-limit)."
)


def sizing_summary(network: Network, result: Sizing) -> RenderableType:
    """The answer and its plan, or why there is none."""
    units = result.units
    lines = [("Target", duration(result.target, units, exact=True))]
    ceiling = [("Ceiling", _ceiling(result))] if result.ceiling < math.inf else []
    if result.plan is not None and result.vary == "energy":
        lines += _least_energy(result, result.plan)
        return Group(facts(lines), placement_summary(result.plan, result.target))
    if result.plan is not None and result.margin is not None:
        return Group(
            facts([*lines, ("Answer", _margin(result))]), Text(), plan_summary(result.plan)
        )
    if result.plan is None:
        best = f": the best tried lasts {duration(result.best, units, exact=True)}"
        outcome = "not found within the time limit" if result.timed_out else "not reached"
        answer = "out of reach" if result.proved else outcome + best * bool(result.best)
        return facts([*lines, ("Answer", answer), *ceiling, ("Try", _advice(network, result))])
    less = "no fewer of these" if result.vary == "relays" else "no smaller one"
    least = f"{less} will do" if result.proved else "less is not ruled out"
    least += " within the time limit" * (result.timed_out and not result.proved)
    is_charged = result.battery is not None and "charge" in (network.stated or {})
    lines.append(("Answer", f"{_answer(result)}{', fully charged' * is_charged}; {least}"))
    if result.vary == "relays":
        have, chosen = set(network.ids), set(result.plan.network.ids)
        added = [name for name in result.plan.network.ids if name not in have]
        spare = [name for name in network.ids if name not in chosen]
        groups = (("Added", added), ("Not needed", spare))
        lines += [(label, first_few(names)) for label, names in groups if names]
    return Group(facts(lines + ceiling), Text(), plan_summary(result.plan))


def _margin(result: Sizing) -> str:
    """The further margin, rounded down so that the figure shown is reached."""
    assert result.margin is not None
    margin = f"a further margin of {math.floor(100 * result.margin) / 100:g} dB on every hop"
    if result.margin >= WIDEST:
        return f"{margin}, which is the most that is tried"
    most = "no larger one will do" if result.proved else "a larger one is not ruled out"
    return f"{margin}; {most}" + " within the time limit" * (result.timed_out and not result.proved)


def _least_energy(result: Sizing, plan: Plan) -> list[tuple[str, str]]:
    """The total, what is proved about it, and its parts."""
    sized = plan.details["least_energy"]
    total, bound = sized["energy"], sized["lower_bound"]
    unit = energy_unit(total, result.units)

    def amount(energy: float, digits: int = 5) -> str:
        return f"{unit.number(energy, digits)} {unit.name}".rstrip()

    least = "no less will do" if result.proved else "less is not ruled out"
    least += " within the time limit" * (result.timed_out and not result.proved)
    proof = (
        f"no placement takes less than {amount(bound, 7)} (gap {share(relative_gap(bound, total))})"
    )
    return [
        (
            "Answer",
            f"{amount(total, 7)} in all, with {counted(result.relays or 0, 'relay')}; {least}",
        ),
        ("Bound", proof if bound else "none is known"),
        ("Spent on", ", ".join(f"{use} {amount(sized[use])}" for use in USES[:-1])),
    ]


def _ceiling(result: Sizing) -> str:
    limit = duration(result.ceiling, result.units, exact=True)
    if result.vary in ("energy", "margin"):
        return f"no placement outlasts {limit}" if result.ceiling else "no placement makes a link"
    if result.vary == "relays":
        copies = f", however many like {result.like} are added" if result.like else ""
        return f"nothing outlasts {limit}{copies}"
    whose = "the relays'" if result.vary == "battery" else "the"
    return f"nothing outlasts {limit}, however large {whose} batteries"


def _answer(result: Sizing) -> str:
    if result.battery is None:
        return counted(result.relays or 0, "relay")
    unit = energy_unit(result.battery, result.units)
    battery = f"{rounded_up(result.battery * (1 - SLACK) / unit.size):,.6g} {unit.name}".rstrip()
    return f"a battery of {battery} in every {'relay' if result.vary == 'battery' else 'node'}"


def _advice(network: Network, result: Sizing) -> str:
    if result.margin is not None and result.margin > -math.inf:
        return (
            f"{-math.floor(100 * result.margin) / 100:g} dB less margin, which reaches the target"
        )
    if result.timed_out and (result.vary == "margin" or not result.proved):
        return "more time (--time-limit)"
    if result.vary == "margin":
        return "a shorter target or larger batteries: no lower margin was found to reach this one"
    if result.vary == "energy":
        other = "other relays (--vary relays)"
        return (
            f"a shorter target, {other} or larger batteries (--vary all-batteries)"
            if result.ceiling
            else other
        )
    if result.vary != "relays":
        if result.ceiling == 0 and network.relay_count >= (network.max_hops or math.inf):
            return "a larger --max-hops, or --optional-relays"
        if result.ceiling == 0:
            return "more relays or more range: no battery connects these"
        return "--vary all-batteries, or more relays" if result.vary == "battery" else "more relays"
    if result.like is None:
        return "listing one relay, so that it can be copied"
    larger = "larger batteries (--vary all-batteries)"
    if result.proved or not copies_last(network, result.like, result.target):
        return larger + ", or copies of another relay (--like)" * (len(runs_of_equals(network)) > 1)
    return f"more copies (--max-added), or {larger}"


def what_if_summary(result: WhatIf) -> RenderableType:
    """A row for each node, then the worst failure and the best place for more battery."""
    plan, network = result.plan, result.plan.network
    names = ["transmitter", *network.ids]
    times = time_unit(result.lifetime, network.units)
    energies = energy_unit(10 * result.extra.max(), network.units)
    worst = np.argsort(result.held, kind="stable")[:5] + 1
    best = np.argsort(-result.gain, kind="stable")[:5]

    def cell(time: float, *digits: int) -> str:
        return "?" if math.isnan(time) else times.number(time, *digits)

    def row(k: int) -> list[str]:
        lost = [cell(a[k - 1]) if k else "-" for a in (result.held, result.replaced)]
        more = [energies.number(result.extra[k]), cell(result.gain[k], 3)]
        return [names[k], *lost, *(more if result.extra[k] else ["-", "-"])]

    rows = abridged(len(names), row, [*worst.tolist(), *best.tolist()])
    columns = [
        "node",
        times.heading("if it fails,\nothers held"),
        times.heading("if it fails,\nre-placed"),
        energies.heading("more\nbattery"),
        times.heading("gains"),
    ]
    until = OBJECTIVES[plan.objective].until
    head = [("Lifetime", f"{duration(plan.lifetime, network.units)} {until}")]
    if plan.positions is None:
        head = [("Status", plan.status.value), ("Why", plan.reason or "")]
    elif result.lifetime > plan.lifetime * (1 + NOTICEABLE):
        head.append(
            ("Placed anew", f"{duration(result.lifetime, network.units)}, the base of gains")
        )
    return Group(facts(head), grid_of(columns, rows), facts(_findings(result, names)))


def _findings(result: WhatIf, names: list[str]) -> list[tuple[str, str]]:
    """The lines under the table: the worst failures, and where more battery gains most."""

    def those(chosen: NDArray[np.bool_], first: int = 1) -> str:
        """The names of the chosen nodes. `first` is 0 if the mask includes the transmitter."""
        listed = first_few(np.flatnonzero(chosen) + first, names.__getitem__)
        return listed if chosen.sum() == 1 else f"any one of {listed}"

    units, lines = result.plan.network.units, []
    found = "" if result.optimal else " found"
    worsts = ("Worst, held", result.held, ""), ("Worst, re-placed", result.replaced, found)
    for label, lifetimes, only_found in worsts:
        if lifetimes.size and not math.isnan(least := float(lifetimes.min())):
            outcome = (duration(least, units) if least else "no link") + only_found
            lines.append(
                (label, f"{outcome}, on losing {those(lifetimes <= least * (1 + NOTICEABLE))}")
            )
    if (harmful := result.replaced > result.upper_bound * (1 + NOTICEABLE)).any():
        lines.append(("Better without", those(harmful)))
    if (most := float(result.gain.max())) > 0:
        where = those(result.gain > max(most - NOTICEABLE * (most + result.lifetime), 0), 0)
        lines.append(("More battery", f"{where}: {duration(most, units)} longer{found}"))
    elif most == 0:
        nothing = "gains nothing" if result.optimal else "no gain found"
        lines.append(("More battery", f"{nothing} at any one node"))
    if result.timed_out:
        lines.append(("Note", _TIMED_OUT))
    elif not result.optimal:
        lines.append(("Note", _NOT_PROVED))
    return lines


def replan_summary(plan: Plan) -> RenderableType:
    """What has happened, what to do about it and what that gains, and then the new plan."""
    lines, spares = replan_facts(plan), plan.details["replan"].get("spares")
    lines[1:1] = [("Spares", first_few(spares))] if spares else []
    return Group(facts(lines), Text(), plan_summary(plan))
