"""Plans, evaluations and comparisons as the terminal shows them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from relaylife.formulations.chain import lengths
from relaylife.formulations.energy import energy_split
from relaylife.formulations.evaluation import Replay, evaluate, replay
from relaylife.formulations.network import Network
from relaylife.formulations.values import Indices
from relaylife.solvers.diagnosis import bottleneck
from relaylife.solvers.methods import FIRST_DEATH
from relaylife.solvers.plan import Plan
from relaylife.studies.comparison import Comparison
from relaylife.text import figure, place, printable, share

MAX_ROWS = 60
"""A longer table shows its two ends and the bottleneck."""
_OBJECTIVES = {"first-death": "until the first node dies", "transmission": "until the link breaks"}


def grid_of(columns: Sequence[str], rows: Iterable[Sequence[str]], words: int = 1) -> Table:
    """A table whose first `words` columns are text and the rest numbers. Cells are never markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, column in enumerate(columns):
        table.add_column(
            Text(column), justify="left" if index < words else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def facts(pairs: Iterable[tuple[str, str]]) -> Table:
    """Labelled lines."""
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for label, value in pairs:
        table.add_row(Text(label), Text(printable(value)))
    return table


def plan_summary(plan: Plan) -> RenderableType:
    """The verdict, each node's place and energy, the bottleneck and the gain over staying put."""
    network = plan.network
    grid = f", grid {plan.grid:,}" if plan.grid else ""
    method = ("Method", f"{plan.method}{grid}, {plan.seconds:.2g} s")
    notes = [("Note", str(note)) for note in plan.details.get("notes", ())]
    if plan.positions is None:
        return facts([("Status", plan.status.value), ("Why", plan.reason or ""), method, *notes])
    run = replay(network, plan)
    limiting = bottleneck(run, plan.objective)
    head = [
        ("Lifetime", f"{figure(plan.lifetime, 7)} {_OBJECTIVES[plan.objective]}"),
        ("Status", _verdict(plan)),
        method,
    ]
    tail = [("Bottleneck", _bottleneck(network, run, limiting)), ("Gain", _gain(plan))]
    unused = np.setdiff1d(np.arange(network.relay_count), run.order)
    if unused.size:
        tail.append(("Unused", _some([network.name(i) for i in unused[:9]], len(unused))))
    return Group(facts(head), *_tables(network, run, plan.lifetime, limiting), facts(tail + notes))


def evaluation_summary(network: Network, plan: Plan | None) -> RenderableType:
    """Both lifetimes of a plan, or of the starting positions, and each node's fate."""
    result, run = evaluate(network, plan), replay(network, plan)
    limiting = bottleneck(run, FIRST_DEATH)
    head = [
        ("First death", figure(result.first_death, 7)),
        ("Transmission", figure(result.transmission, 7)),
        ("First to die", _some([_node(network, run, k) for k in limiting[:9]], len(limiting))),
    ]
    return Group(facts(head), *_tables(network, run, result.transmission, limiting))


def comparison_summary(comparison: Comparison) -> RenderableType:
    """One line per method, each held to the tightest bound that any of them proved."""
    bound = min((plan.upper_bound for plan in comparison.plans), default=math.inf)
    rows = [
        (
            plan.method,
            plan.status.value,
            f"{plan.grid:,}" if plan.grid else "",
            figure(plan.lifetime, 9),
            share(plan.gap) if plan.lifetime else "",
            f"{plan.seconds:.2g}",
        )
        for plan in comparison.plans
    ]
    skipped = [("Skipped", f"{entry['method']}: {entry['reason']}") for entry in comparison.skipped]
    table = grid_of(("method", "status", "grid", "lifetime", "gap", "seconds"), rows, words=2)
    return Group(table, facts([("Best bound", figure(bound, 9)), *skipped]))


def _verdict(plan: Plan) -> str:
    if plan.lifetime == math.inf:
        return "optimal: the link never dies"
    bound = f"no plan outlasts {figure(plan.upper_bound, 7)} (gap {share(plan.gap)})"
    return f"{plan.status.value}: {bound}"


def _gain(plan: Plan) -> str:
    still = evaluate(plan.network)
    base = still.first_death if plan.objective == FIRST_DEATH else still.transmission
    if base == 0:
        return "staying put gives no link at all"
    if base == plan.lifetime:
        return "none over staying put"
    return f"{figure(plan.lifetime / base, 4)} times the {figure(base, 7)} of staying put"


def _node(network: Network, run: Replay, node: int | np.integer[Any]) -> str:
    return network.name(int(run.order[node - 1])) if node else "transmitter"


def _some(names: list[str], total: int) -> str:
    more = f" and {total - len(names):,} more" if total > len(names) else ""
    return (", ".join(names) or "nobody") + more


def _bottleneck(network: Network, run: Replay, nodes: Indices) -> str:
    if not len(nodes):
        return "none"
    if len(nodes) == len(run.deaths) > 1:
        return "the whole chain: every node runs out together"
    names = _some([_node(network, run, node) for node in nodes[:9]], len(nodes))
    return names + (", which run out together" if len(nodes) > 1 else "")


def _tables(network: Network, run: Replay, until: float, limiting: Indices) -> list[RenderableType]:
    split, points = energy_split(run, until), run.points[0]
    hops, count = lengths(np.diff(points, axis=0)), len(run.deaths)
    shown = np.arange(count)
    if count > MAX_ROWS:
        shown = np.unique(np.concatenate([shown[:10], limiting[:10], shown[-10:]]))
    rows: list[list[str]] = []
    for previous, k in zip(np.append(-1, shown), shown, strict=False):
        if k > previous + 1:
            rows.append([f"({k - previous - 1:,} more)"])
        parts = (split.moving[k], split.sending[k], split.idling[k], split.left[k])
        dies = run.deaths[k] <= run.deaths[0] * (1 + 1e-9) < math.inf
        rows.append(
            [
                _node(network, run, k),
                place(run.chain.start[k]),
                place(points[k]),
                figure(hops[k]),
                *(figure(part if part > 1e-9 * sum(parts[:3]) else 0.0) for part in parts),
                figure(run.deaths[k]) if dies else "-",
            ]
        )
    columns = ("node", "start", "target", "hop", "moving", "sending", "idling", "left", "dies")
    tables: list[RenderableType] = [grid_of(columns, rows)]
    moves = [
        (_node(network, run, k), figure(time), place(before[k]), place(after[k]))
        for time, before, after in zip(run.times[1:], run.points, run.points[1:], strict=False)
        for k in np.flatnonzero(lengths(after - before))
    ]
    if moves:
        more = [[f"({len(moves) - MAX_ROWS:,} more)"]] if len(moves) > MAX_ROWS else []
        tables.append(grid_of(("moves again", "at time", "from", "to"), [*moves[:MAX_ROWS], *more]))
    return tables
