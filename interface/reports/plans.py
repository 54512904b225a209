"""Plans, evaluations and comparisons as the terminal shows them."""

import math
from collections.abc import Callable, Collection, Iterator

import numpy as np
from rich.console import Group, RenderableType

from relaylife.files.maps.locating import map_of
from relaylife.files.overrides import with_flags
from relaylife.files.tables.summary_sheet import (
    chance_facts,
    clocks,
    driving_facts,
    hop_notes,
    lifetime_in_words,
    readable_route_columns,
    site_facts,
    targets_in_degrees,
)
from relaylife.formulations.arrays import Floats, Indices, lengths
from relaylife.formulations.errors import InputError, counted, first_few
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.problem.columns import is_tabulated, node_columns
from relaylife.formulations.problem.fields import RESERVE_FIELDS
from relaylife.formulations.problem.fleets import is_reordered
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.accounts import (
    HOP_OUTCOMES,
    ROUTE_OUTCOMES,
    USES,
    WAY_OUTCOMES,
    accounts,
    among_sites,
    node_label,
    site_ids,
)
from relaylife.formulations.scoring.evaluation import Replay, evaluate, evaluation_of, replay
from relaylife.formulations.scoring.objectives import FIRST_DEATH, OBJECTIVES, Objective
from relaylife.formulations.scoring.written import Written, as_written
from relaylife.formulations.tabular import MAX_ROWS_SHOWN, abridged
from relaylife.formulations.values import in_full
from relaylife.quantities import display
from relaylife.quantities.display import duration, figure, place
from relaylife.reports.layout import facts, grid_of
from relaylife.solvers.diagnosis import bottleneck, doubling_back, one_pass_applies
from relaylife.solvers.first_death.ordering.orders import gain_from_leaving_out, gain_from_ties
from relaylife.solvers.job import Job
from relaylife.solvers.options import Options
from relaylife.solvers.plan import Plan
from relaylife.studies.comparison import Comparison

_Columns = dict[str, Callable[[int], str]]
"""Under each heading, the cell of a node."""


def plan_summary(plan: Plan, time_limit: float | None = None) -> RenderableType:
    """The verdict, each node's place and energy, the bottleneck and the gain over staying put.

    Its hints solve the network again, within what the plan has left of `time_limit`.
    """
    network, objective = plan.network, OBJECTIVES[plan.objective]
    grid = f", grid {plan.grid:,}" if plan.grid else ""
    searched = ", with the order from a search" * (plan.details.get("order_from") == "search")
    method = ("Method", f"{plan.method}{grid}{searched}, {plan.seconds:.2g} s")
    notes = [("Note", str(note)) for note in plan.details.get("notes", ())]
    notes += [("Note", hint) for hint in _hints(plan, time_limit)]
    if plan.positions is None:
        return facts([("Status", plan.status.value), ("Why", plan.reason or ""), method, *notes])
    run = replay(network, plan)
    limiting = bottleneck(network, run, objective)
    head = [("Lifetime", lifetime_in_words(plan, exact=True)), ("Status", _verdict(plan)), method]
    tail = [
        ("Bottleneck", _bottleneck(network, run, limiting, objective)),
        *_gain(plan),
        *site_facts(plan),
        *_particulars(network, run),
    ]
    return Group(
        facts(head),
        *_tables(network, run, objective, plan.lifetime, limiting),
        facts(tail + notes),
    )


def placement_summary(plan: Plan, until: float) -> RenderableType:
    """Each node's place, and its battery at the time `until`, with no word of the lifetime."""
    network, run = plan.network, replay(plan.network, plan)
    notes = [("Note", str(note)) for note in plan.details.get("notes", ())]
    tables = _tables(network, run, OBJECTIVES[plan.objective], until, np.empty(0, np.int64))
    return Group(*tables, facts(_particulars(network, run) + notes))


def evaluation_summary(network: Network, plan: Plan | None) -> RenderableType:
    """Both lifetimes of a plan, or of the starting positions, and each node's fate."""
    run = replay(network, plan)
    result = evaluation_of(network, run)
    limiting = bottleneck(network, run, FIRST_DEATH)
    empty = np.isfinite(accounts(run, result.first_death).dies[limiting]).all()
    head = [
        ("First death", duration(result.first_death, network.units, exact=True)),
        ("Transmission", duration(result.transmission, network.units, exact=True)),
        ("First to die" if empty else "Cannot send", _names(network, run, limiting)),
    ]
    if network.two_way:  # No dead relay is bridged, so the link ends at the first death.
        del head[1]
    head += [("Why", with_flags(result.reason))] if result.reason else []
    objective = OBJECTIVES[plan.objective] if plan else FIRST_DEATH
    tables = _tables(network, run, objective, result.transmission, limiting)
    return Group(facts(head), *tables, facts(_particulars(network, run)))


def comparison_summary(comparison: Comparison) -> RenderableType:
    """One line per method, each held to the tightest bound that any of them proved."""
    bound = min((plan.upper_bound for plan in comparison.plans), default=math.inf)
    rows = [
        (plan.method, plan.status.value, f"{plan.grid:,}" if plan.grid else "", *_scores(plan))
        for plan in comparison.plans
    ]
    skipped = [("Skipped", f"{entry['method']}: {entry['reason']}") for entry in comparison.skipped]
    table = grid_of(("method", "status", "grid", "lifetime", "gap", "seconds"), rows, words=2)
    return Group(table, facts([("Best bound", figure(bound, 9)), *skipped]))


def _scores(plan: Plan) -> tuple[str, str, str]:
    gap = display.share(plan.gap) if plan.lifetime else ""
    return figure(plan.lifetime, 9), gap, f"{plan.seconds:.2g}"


def _verdict(plan: Plan) -> str:
    if plan.lifetime == math.inf:
        return "optimal: the link never dies"
    if plan.upper_bound == math.inf:
        return f"{plan.status.value}: no bound is known"
    unit = " s" if plan.network.units else ""
    bound = f"no plan outlasts {figure(plan.upper_bound, 7)}{unit} (gap {display.share(plan.gap)})"
    return f"{plan.status.value}{among_sites(plan.network, plan.details)}: {bound}"


def _hints(plan: Plan, time_limit: float | None) -> Iterator[str]:
    """The options that the plan was not given, and that would lengthen its life."""
    network = plan.network
    if doubling_back(network) and not plan.swap:
        yield "--sort orders the relays from transmitter to receiver. --swap chooses the order."
    if not one_pass_applies(network, OBJECTIVES[plan.objective]):
        return
    job = Job(network, FIRST_DEATH, Options(time_limit=time_limit))
    job.started -= plan.seconds
    if not plan.swap and (lifetime := gain_from_ties(network.chain, plan.optional_relays, job)):
        longer = f"would last longer in another order ({duration(lifetime, network.units)})"
        yield f"Relays that share a start {longer}. Use --swap."
    order = network.order if plan.order is None else plan.order
    if not plan.optional_relays and (found := gain_from_leaving_out(network.chain_in(order), job)):
        unused = order[~found.used[1:]]
        names = first_few(unused, network.name)
        longer = duration(found.lifetime, network.units)
        yield f"Leaving out {names} would lengthen life, to {longer}. Use --optional-relays."


def _gain(plan: Plan) -> list[tuple[str, str]]:
    """How the plan compares with staying put. On sites, the starts may be no placement at all."""
    try:
        base = OBJECTIVES[plan.objective].lifetime(evaluate(plan.network).death_times)
    except InputError:
        on_route = not is_tabulated(plan.network)
        return [("Gain", "staying put is not allowed on this route")] * on_route
    if base == 0:
        return [("Gain", "staying put gives no link at all")]
    if base == plan.lifetime:
        return [("Gain", "none over staying put")]
    staying = duration(base, plan.network.units)
    return [("Gain", f"{figure(plan.lifetime / base, 4)} times the {staying} of staying put")]


def _names(network: Network, run: Replay, nodes: Indices) -> str:
    return first_few(nodes, lambda node: node_label(network, run, node))


def _bottleneck(network: Network, run: Replay, nodes: Indices, objective: Objective) -> str:
    if not len(nodes):
        return "none"
    if len(nodes) == len(run.deaths) > 1:
        return "the whole chain: every node runs out together"
    names = _names(network, run, nodes) + (", which run out together" if len(nodes) > 1 else "")
    if not objective.relays_may_die:
        return names
    if nodes[0] != 0:
        return f"{names}: the nodes before are then out of range"
    earlier = np.count_nonzero(run.deaths < run.deaths[0] * (1 - SAME_TIME))
    before = f"; {earlier:,} of {counted(len(run.order), 'relay')} died earlier" if earlier else ""
    return names + before


def _particulars(network: Network, run: Replay) -> list[tuple[str, str]]:
    """What the table of nodes does not show."""
    lines = []
    if is_reordered(network, run.order):
        lines.append(("New order", _names(network, run, np.arange(1, len(run.deaths)))))
    unused = np.setdiff1d(np.arange(network.relay_count), run.order)
    if unused.size:
        lines.append(("Unused", first_few(unused, network.name)))
    kept = node_columns(network, run.order, RESERVE_FIELDS)
    shares, energies = kept["reserve_share"], kept["reserve"]
    unit = display.energy_unit(energies.max(), network.units)
    parts = [f"{_spread(100 * shares)}%"] if shares.any() else []
    parts += [f"{_spread(energies / unit.size)} {unit.name}".rstrip()] if energies.any() else []
    if parts:
        whose = "every battery" if np.ptp(shares) == np.ptp(energies) == 0 else "a battery"
        lines.append(("Reserve", f"{' and '.join(parts)} of {whose}, on top of what is left"))
    if run.chain.term("returns").any():
        lines.append(("Home", "moving includes the way home"))
    lines += hop_notes(network, run) + chance_facts(network, run) + driving_facts(network, run)
    if note := clocks(network, run):
        lines.append(("Clocks", note))
    if network.earth:
        lines.append(("Map", map_of(network).in_words()))
    return lines


def _spread(values: Floats) -> str:
    """The least and the most of some values, or the only one."""
    least, most = figure(values.min()), figure(values.max())
    return most if least == most else f"{least} to {most}" if values.min() else f"up to {most}"


def _tables(
    network: Network, run: Replay, objective: Objective, until: float, limiting: Indices
) -> list[RenderableType]:
    nodes, batteries = accounts(run, until), run.chain.battery
    lengths_in = display.length_unit(network.units)
    times = display.time_unit(run.deaths[0], network.units)
    energies = display.battery_unit(batteries, network.units)
    short = as_written(network, run, objective, times.size)

    def energy(use: int) -> Callable[[int], str]:
        spent = nodes.energy[:, use]
        return lambda k: energies.number(spent[k]) if spent[k] < math.inf else "mains"

    def start_and_target(k: int) -> tuple[str, str]:
        return _start_and_target(network, short.start[k], short.points[0][k])

    def outcomes(names: Collection[str]) -> _Columns:
        """On terrain there are many, so their headings take two lines."""
        return {
            heading.replace(" ", "\n", bool(network.terrain)): _cells(values, _rounded)
            for heading, values in readable_route_columns(network, run, names).items()
        }

    def table(columns: _Columns, first: int = 0) -> RenderableType:
        def row(k: int) -> list[str]:
            return [node_label(network, run, first + k), *(c(first + k) for c in columns.values())]

        rows = abridged(
            len(run.deaths) - first, row, (limiting[limiting >= first] - first).tolist()
        )
        return grid_of(["node", *columns], rows, words=1 + ("site" in columns))

    sites = site_ids(network, run)
    site: _Columns = {"site": lambda k: sites[k] or "-"} if network.sites else {}
    start: _Columns = {lengths_in.heading("start", "\n"): lambda k: start_and_target(k)[0]}
    target: _Columns = {lengths_in.heading("target", "\n"): lambda k: start_and_target(k)[1]}
    hop = {lengths_in.heading("hop", "\n"): _cells(nodes.hop, figure)}
    uses = {energies.heading(use, "\n"): energy(index) for index, use in enumerate(USES)}
    dies = np.where(nodes.dies < math.inf, nodes.dies, math.nan)
    uses[times.heading("dies", "\n")] = _cells(dies, times.number)
    degrees = {
        heading: _cells(values, lambda value: np.format_float_positional(value, trim="-"))
        for heading, values in targets_in_degrees(network, run).items()
    }
    if network.terrain:
        ways = outcomes(WAY_OUTCOMES)
        tables = [site | degrees | outcomes(["ground"]) | target, hop | outcomes(HOP_OUTCOMES)]
        return [*map(table, tables), *([table(ways, first=1)] if ways else []), table(uses)]
    places = site | start | target | hop
    # With coordinates or sites, places and energies together are too wide for a terminal.
    parts = [places, uses] if np.size(short.start[0]) > 1 or site else [places | uses]
    tables = [columns for columns in (degrees, *parts, outcomes(ROUTE_OUTCOMES)) if columns]
    return [*map(table, tables), *_later_moves(network, run, short, times)]


def _cells(values: Floats, written: Callable[[float], str]) -> Callable[[int], str]:
    return lambda k: "-" if math.isnan(values[k]) else written(values[k])


def _rounded(value: float) -> str:
    return figure(value, 4)


def _start_and_target(network: Network, start: Floats, target: Floats) -> tuple[str, str]:
    """Only a target must work when typed back in. Metres from a map have endless digits."""
    brief = place([float(f"{part:.8g}") for part in np.ravel(start)])
    stays = network.units and brief != place(start) == place(target)
    return brief, "stays" if stays else place(target)


def _later_moves(
    network: Network, run: Replay, short: Written, times: display.Unit
) -> list[RenderableType]:
    def goal(points: Floats, k: int) -> list[str]:
        on_map = map_of(network).at(points[[k]])[:, :2].round(7) if network.earth else ()
        return [place(points[k]), *map(place, on_map)]

    moves = [
        (node_label(network, run, k), in_full(time), place(before[k]), *goal(after, int(k)))
        for time, before, after in zip(
            short.times[1:], short.points, short.points[1:], strict=False
        )
        for k in np.flatnonzero(lengths(after - before))
    ]
    more = [[f"({len(moves) - MAX_ROWS_SHOWN:,} more)"]] if len(moves) > MAX_ROWS_SHOWN else []
    ends = map(display.length_unit(network.units).heading, ("from", "to"))
    columns = ["moves again", times.heading("at time"), *ends]
    columns += ["to (degrees)"] if network.earth else []
    return [grid_of(columns, [*moves[:MAX_ROWS_SHOWN], *more])] if moves else []
