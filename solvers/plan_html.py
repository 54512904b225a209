"""A plan as a notebook shows it."""

import math
from typing import Any

import numpy as np

from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.accounts import USES, Accounts, accounts, node_label
from relaylife.formulations.scoring.evaluation import PlanLike, Replay, replay
from relaylife.formulations.scoring.objectives import Objective
from relaylife.formulations.scoring.written import Written, as_written
from relaylife.formulations.tabular import abridged, html_table
from relaylife.formulations.values import in_full


def plan_html(
    network: Network,
    plan: PlanLike,
    objective: Objective,
    lifetime: float,
    lines: list[Any],
    own_law: bool,
) -> str:
    """These lines, and a row for each node in use. With an `own_law` its energies are unknown."""
    rows: list[list[str]] = []
    if plan.positions is not None:
        run = replay(network, plan)
        if unused := network.relay_count - len(run.order):
            lines.append(f"Unused relays: {unused:,}.")
        if len(run.times) > 1:
            lines.append(f"Later steps, in plan.schedule: {len(run.times) - 1:,}.")
        rows = _rows(network, run, accounts(run, lifetime), as_written(network, run, objective))
    rows = [row[:4] for row in rows] if own_law else rows
    return html_table([str(line) for line in lines if line], rows)


def _rows(network: Network, run: Replay, nodes: Accounts, short: Written) -> list[list[str]]:
    def cells(k: int) -> list[str]:
        places = [", ".join(map(in_full, np.ravel(at[k]))) for at in (short.start, short.points[0])]
        numbers = [f"{value:.6g}" for value in (nodes.hop[k], *nodes.energy[k])]
        dies = f"{nodes.dies[k]:.6g}" if nodes.dies[k] < math.inf else "-"
        return [node_label(network, run, k), *places, *numbers, dies]

    metres, joules, seconds = (" (m)", " (J)", " (s)") if network.units else ("", "", "")
    lengths = [name + metres for name in ("start", "target", "hop")]
    header = ["node", *lengths, *(use + joules for use in USES), "dies" + seconds]
    return [header, *abridged(len(run.deaths), cells)]
