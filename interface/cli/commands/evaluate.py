"""`relaylife evaluate`."""

import dataclasses
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from relaylife.cli.flags import AsJson, PlanFiles
from relaylife.cli.network_flags import NetworkFlags, read_plan
from relaylife.cli.terminal import NO_PLAN, complain, show, show_json
from relaylife.files.documents import file_name
from relaylife.formulations.errors import InputError

if TYPE_CHECKING:
    from relaylife.formulations.problem.network import Network
    from relaylife.solvers.plan import Plan


def evaluate(
    source: NetworkFlags,
    plan_file: Annotated[
        Path | None, typer.Argument(metavar="[PLAN]", help="A saved plan to try on FILE's network.")
    ] = None,
    as_json: AsJson = False,
    *,
    files: PlanFiles,
) -> int:
    """Score a saved plan, or a network's starting positions. Save or draw a plan as it stands."""
    from relaylife.files.saving import MAP_SUFFIXES
    from relaylife.formulations.arrays import plain
    from relaylife.formulations.problem.columns import is_tabulated
    from relaylife.formulations.scoring.accounts import node_records
    from relaylife.formulations.scoring.evaluation import evaluation_of, replay
    from relaylife.reports.plans import evaluation_summary
    from relaylife.solvers.diagnosis import require_meant_order
    from relaylife.solvers.plan import has_own_law, relisted
    from relaylife.solvers.solve import rescored

    files.require_sound([*source.inputs(), *filter(None, [plan_file])])
    network, plan, *_ = source.read()
    files.require_fit_for(network, source.named_files())
    if plan_file is not None:
        if plan_file.suffix.lower() in MAP_SUFFIXES:
            raise InputError(
                f"{file_name(plan_file)} is a map, which holds no plan. Give the plan as .json, "
                ".csv, .tsv or .xlsx."
            )
        plan = read_plan(plan_file)
        ends = [each.chain.start[[0, -1]] for each in (network, plan.network)]
        if bool(network.earth) != bool(plan.network.earth) and not (
            ends[0].shape == ends[1].shape and np.allclose(ends[0], ends[1], rtol=1e-4, atol=0.01)
        ):
            raise InputError(
                "Only one of the two files has a place on Earth, and their ends differ, so their "
                "metres do not count from the same place. Give both the same map or route."
            )
    if plan is not None and plan.positions is None:
        complain(f"This plan has no positions: it is {plan.status}. {plan.reason}")
        if "replan" in plan.details and network == plan.network:  # It may have ways home.
            files.write(plan)
        return NO_PLAN
    if plan is None and files.are_wanted():
        raise InputError(
            "There is no plan to save or draw. For the starts, solve with --method stay."
        )
    if plan is None:
        require_meant_order(network, swap=False)
    elif network != plan.network or has_own_law(plan):
        source.require_plain(plan)
        plan = relisted(dataclasses.replace(plan, extended=False), network)
    if plan is not None and network.terrain:
        plan = _measured_again(plan, network)
    if as_json:
        run = replay(network, plan)
        chain = {"chain": plain(node_records(network, run))} if is_tabulated(network) else {}
        show_json(evaluation_of(network, run).to_dict() | chain)
    else:
        show(evaluation_summary(network, plan))
    if plan is not None and files.are_wanted():
        files.write(rescored(plan, network))
    return 0


def _measured_again(plan: "Plan", network: "Network") -> "Plan":
    """The plan with a new survey. Where an elevation file is missing, its own survey serves."""
    from relaylife.formulations.scoring.evaluation import replay

    assert network.terrain is not None
    missing = [file for file in network.terrain["files"] if not Path(file).exists()]
    if not (missing and network == plan.network):
        return dataclasses.replace(plan, survey=replay(network, plan, measure_again=True).survey)
    replay(network, plan)  # It stops if the plan has no survey, or its targets were edited.
    warnings.warn(
        f"The elevation file {missing[0]!r} is missing, so the hops and the ways are as the plan "
        "recorded them. To measure them again, give --terrain FILE.",
        stacklevel=1,
    )
    return plan
