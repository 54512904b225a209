"""`size`, `what_if` and `replan`: they read quantities with units, and the studies do the work."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from relaylife.files.maps.zones import bearing_on
from relaylife.files.named_files import closed_areas
from relaylife.files.restating import as_stated
from relaylife.formulations.errors import InputError, choice, shown
from relaylife.formulations.physics.tolerances import SHORTEST
from relaylife.formulations.problem.network import Network, require_network
from relaylife.formulations.scoring.objectives import FIRST_DEATH
from relaylife.formulations.values import amount, is_list, switch, whole
from relaylife.quantities.route_text import entries
from relaylife.quantities.units import LOSS, TIME, Converter
from relaylife.solvers import methods
from relaylife.solvers.diagnosis import require_meant_order
from relaylife.solvers.job import Progress
from relaylife.solvers.options import Options
from relaylife.solvers.plan import Plan, carried_over, require_plain, require_plan
from relaylife.solvers.solve import solve
from relaylife.studies.failures import WhatIf, failures
from relaylife.studies.measured import capacities_of
from relaylife.studies.replanning import replanned
from relaylife.studies.sizing import fleet_size
from relaylife.studies.sizing.battery_size import smallest_battery
from relaylife.studies.sizing.margin import largest_margin, with_shortfall
from relaylife.studies.sizing.question import Question, Sizing
from relaylife.studies.sizing.total_energy import least_energy

_ANY_LINK = 100.0
"""As a gap, this stops a search soon after it has found a link."""
VARY = ("relays", "battery", "all-batteries", "energy", "margin")


def size(
    network: Network,
    target: float | str,
    *,
    vary: str = "relays",
    like: str | None = None,
    max_added: int | None = None,
    objective: str = "first-death",
    method: str | Callable[..., Any] = "auto",
    progress: Progress | None = None,
    **options: Any,
) -> Sizing:
    """Find the fewest relays, smallest battery, least energy or most margin that last a time.

    Args:
        network: The relays to choose from.
        target: The time to last: a number, or as "24 h".
        vary: "relays" chooses among the network's. "battery" gives every relay one battery, and
            "all-batteries" the transmitter too. "energy" finds the placement that spends least in
            all, and with `optional_relays` chooses the relays too. "margin" finds the most decibels
            that can be added to every hop.
        like: If no choice of relays will do, copies of the relay with this id are added. By
            default, of the last.
        max_added: The most copies to add.
        objective, method, progress, **options: As for `solve`.

    Returns:
        The answer: its `plan`, `relays` and `battery`, a `ceiling` on any lifetime, and whether it
        is `proved` that no less will do. For "energy", also the total `energy` and a proven
        `lower_bound` on it. For "margin", the further `margin`, which is negative if the link falls
        short. It is false if the target was not reached.

    Example:
        >>> size(network, 3).relays
        1
        >>> round(size(network, 3, vary="energy").energy, 4)
        1.0694
        >>> round(size(network, 3, vary="margin").margin, 2)
        4.65
    """
    require_network(network)
    converter = Converter()
    lifetime = converter.positive(target, TIME, "target")
    network = _in_units(network, converter)
    require_meant_order(network, bool(options.get("swap")))
    checked = Options.checked(options)
    question = Question(lifetime, network.units, objective, method, options, progress)
    if choice(vary, VARY, "vary") != "relays" and (like is not None or max_added is not None):
        raise InputError(f"like and max_added are for adding relays, not for vary '{vary}'.")
    if vary == "energy":
        return least_energy(network, question)
    methods.pick(network, objective, method, checked)
    if vary == "margin":
        return largest_margin(network, question)
    if vary != "relays":
        return smallest_battery(network, question, vary)
    copied = network.relay_count - 1 if network.relay_count else None
    if like is not None:
        if like not in network.ids:
            raise InputError(f"like is {shown(like)}, and no relay has that id. Name one of them.")
        copied = network.ids.index(like)
    if max_added is not None:
        max_added = whole(max_added, "max_added", 0, fleet_size.MAX_FLEET_RELAYS)
    return fleet_size.fewest_relays(network, question, copied, max_added)


def what_if(
    subject: Network | Plan,
    *,
    extra: float | str = "10%",
    objective: str | None = None,
    method: str | Callable[..., Any] = "auto",
    progress: Progress | None = None,
    **options: Any,
) -> WhatIf:
    """Find the lifetime if each relay fails, and the gain from more battery at each node.

    Args:
        subject: A network, which is solved first. Or a plan, which is taken as it is, with its
            objective and its freedom to swap, leave out or redeploy.
        extra: The battery to add: a share such as "10%", or an energy.
        objective, method, progress, **options: As for `solve`.

    Returns:
        Per relay, the lifetime without it: with the others `held`, and `replaced` anew. Per node,
        the transmitter first, the `gain` from its `extra` battery.

    Example:
        >>> what_if(network).replaced.round(1).tolist()
        [3.8, 3.7]
    """
    plan = subject if isinstance(subject, Plan) else None
    network = require_network(plan.network if plan else subject)
    if plan is not None:
        if objective not in (None, plan.objective):
            raise InputError(f"This plan is for objective '{plan.objective}'. Leave objective out.")
        require_plain(plan, "For the network without them, give plan.network.")
        objective, options = plan.objective, carried_over(plan, options)
        if not all(options[name] for name in carried_over(plan, {})):
            plan = None  # It has used a freedom that is now taken away.
    converter = Converter()
    more = converter.share_or_energy(extra, "extra", network.voltage)
    if not any(more):
        raise InputError("extra must be more than 0, like '10%' or '2 Wh'.")
    network = _in_units(network, converter)
    solver = functools.partial(
        solve, objective=objective or FIRST_DEATH.name, method=method, **options
    )
    return failures(network, plan, solver, more, progress, Options.checked(options).time_limit)


def replan(
    plan: Plan,
    at: float | str,
    *,
    failed: Sequence[str] | str = (),
    state: Any = None,
    columns: Any = None,
    margin: float | str | None = None,
    obstacles: Sequence[Mapping[str, Any]] | str = (),
    closed: Any = (),
    radio_follows_route: bool = False,
    plain: bool = False,
    method: str | Callable[..., Any] = "auto",
    progress: Progress | None = None,
    **options: Any,
) -> Plan:
    """Solve again in the field: from where the relays stand, with the batteries that are left.

    Args:
        plan: The plan that was carried out. Its objective and its freedom to swap, leave out or
            redeploy carry over.
        at: The time since its link began: a number, or as "4 h".
        failed: The ids of the relays that are lost.
        state: A table of what was measured, as a file or a data frame: by id, positions, and
            batteries or states of charge. A row with the role "spare" adds a relay.
        columns: Which columns of that table hold what, as for `load`.
        margin: The margin from now on, as "6 dB". A node that has one of its own keeps it.
        obstacles: Obstacles to add to the network's, such as a hill that a longer hop would cross.
        closed: On terrain, areas to add to the closed ones: a file of them, or a list of files or
            of areas.
        radio_follows_route: From now on, hops may follow the route through a hill.
        plain: For the plan of an extended Pyomo model: go on without its constraints and laws.
        method, progress, **options: As for `solve`.

    Returns:
        A plan for the relays that are left, whose lifetime counts from when they have moved.
        `details["replan"]` has the `moves`, the `outage` while they are made, the lifetime if all
        `held` still, and the `gain` over that. Without a plan it has the `shortfall` in dB.

    Example:
        >>> again = replan(solve(network), at=2, failed=["R2"])
        >>> round(again.details["replan"]["held"], 2), round(again.lifetime, 2)
        (1.68, 2.83)
    """
    require_plan(plan)
    if not switch(plain, "plain"):
        require_plain(plan, "To replan without them, give plain=True.")
    converter = Converter()
    time = amount(converter.read(at, TIME, "at"), "at")
    added = entries(converter, "obstacles", obstacles, "obstacles", None)
    if not is_list(added):
        raise InputError(f"obstacles must be a list, not {shown(obstacles)}.")
    network = _in_units(plan.network, converter)
    changes: dict[str, Any] = {"obstacles": [*network.obstacles, *added]} if len(added) else {}
    if areas := closed_areas(closed, converter):
        if not (terrain := network.terrain):
            raise InputError("closed needs a plan on terrain. Leave it out.")
        near = bearing_on(areas, terrain["window"])
        converter.warnings += [] if near else ["None of the closed areas lies near the link."]
        changes["terrain"] = {**terrain, "closed": [*terrain.get("closed", ()), *near]}
    plan, measured = dataclasses.replace(plan, network=network), None
    if state is not None:
        from relaylife.files.tables.states import read_state

        measured = read_state(state, columns, plan, capacities_of(plan), converter.warnings)
    elif columns is not None:
        raise InputError("columns is for the table of a state. Give state too, or leave it out.")
    for warning in converter.warnings:
        warnings.warn(warning, stacklevel=2)
    if switch(radio_follows_route, "radio_follows_route"):
        changes["radio_follows_route"] = True

    options = carried_over(plan, options)
    Options.checked(options)
    rough = options | {"gap": _ANY_LINK}
    question = Question(SHORTEST, network.units, plan.objective, method, rough, progress)

    def solver(left: Network) -> Plan:
        if margin is not None:
            left = _with_margin(left, converter.decibels(margin, LOSS, "margin"))
        in_time = options | {"time_limit": question.limit.share()}
        return solve(left, plan.objective, method, progress=progress, **in_time)

    names: Any = failed if is_list(failed) or isinstance(failed, set | frozenset) else [failed]
    found = replanned(plan, time, list(names), solver, measured, **changes)
    return with_shortfall(found, question) if found.positions is None else found


def _with_margin(network: Network, margin: float) -> Network:
    """The network with this margin for every node that its file gave none of its own."""
    document = as_stated(network, {"margin": margin})
    nodes = document["transmitter"], *document["relays"]
    if all("margin" in node for node in nodes):
        raise InputError("Every node has its own margin, so margin would do nothing. Leave it out.")
    first, *others = (node.get("margin", margin) for node in nodes)
    return network.replace(transmitter_margin=first, margin=others)


def _in_units(network: Network, converter: Converter) -> Network:
    """The network for a question that `converter` has read: in SI, if the question has a unit.

    Text without a unit is refused if the network's file had units other than SI's.
    """
    converter.require_units((network.stated or {}).get("units"))
    return network.replace(units="SI") if converter.saw_unit and not network.units else network
