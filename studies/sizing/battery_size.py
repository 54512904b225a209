"""The smallest battery that reaches a target lifetime."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from relaylife.formulations.arrays import Mask
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.tolerances import NOTICEABLE, SAME_TIME, SLACK
from relaylife.formulations.problem.columns import is_tabulated, node_columns
from relaylife.formulations.problem.fields import RESERVE_FIELDS
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.accounts import energy_split
from relaylife.formulations.scoring.evaluation import replay
from relaylife.formulations.scoring.hops import draws, move_costs, ways_home
from relaylife.formulations.scoring.objectives import FIRST_DEATH
from relaylife.solvers.diagnosis import rounded_up
from relaylife.solvers.plan import Plan
from relaylife.solvers.solve import rescored
from relaylife.studies.sizing.question import Question, Sizing, is_quick

_STEP, _MOST_STEPS = 16.0, 20
"""Batteries are tried within a factor of 16**20 of the network's own."""
_FINE_PRECISION, _ROUGH_PRECISION = 1e-10, 1e-4
"""The relative precision of the battery: fine if each solve is exact and quick, else rough."""
_NIGHT = 12 * 3600.0


def smallest_battery(network: Network, question: Question, vary: str) -> Sizing:
    """Bisect on one battery for every relay and, with "all-batteries", for the transmitter.

    Nodes on mains stay on mains. More battery never hurts, which makes the bisection sound.
    """
    present = np.append(network.transmitter_battery, network.batteries)
    varied = present < math.inf
    varied[0] &= vary == "all-batteries"
    if not varied.any():
        raise InputError(
            "No node has a battery to vary. Add a relay that is not on mains, or vary "
            "'all-batteries' to include the transmitter."
        )

    stated = network.stated
    if stated and "charge" in stated:  # The new batteries are full.
        new = set(itertools.compress(["", *network.ids], varied))
        stated = {**stated, "charge": {n: c for n, c in stated["charge"].items() if n not in new}}

    def fitted(battery: float) -> Network:
        batteries = np.where(varied, battery, present)
        return network.replace(
            transmitter_battery=batteries[0], batteries=batteries[1:], stated=stated
        )

    def plan_for(battery: float) -> Plan:
        task = f"Trying a battery of {battery:.4g}" + " J" * (network.units == "SI")
        return question.solved(fitted(battery), task)

    nodes = node_columns(network, np.arange(network.relay_count), RESERVE_FIELDS)
    # A battery this small holds nothing but the reserve.
    empty = float((nodes["reserve"] / (1 - nodes["reserve_share"]))[varied].max())
    high = max(float(present[varied].max()), 2 * empty) or 1.0
    plan, ceiling = plan_for(high), _bound_on_mains(fitted(math.inf), question)
    low = max(empty, high / _STEP**_MOST_STEPS)
    for _ in range(_MOST_STEPS):
        if question.reaches(plan) or ceiling < question.target or not question.carry_on():
            break
        low, high = high, high * _STEP
        plan = plan_for(high)
    if not question.reaches(plan):
        return question.result(vary, ceiling)
    if low < high / _STEP and question.carry_on() and question.reaches(tried := plan_for(empty)):
        low, high, plan = empty, empty, tried
    precision = _FINE_PRECISION if is_quick(plan) else _ROUGH_PRECISION
    if is_tabulated(network) and plan.objective == FIRST_DEATH.name:
        precision = NOTICEABLE
        low, high, plan = _by_placements(plan_for, question, varied, low, plan)
        again = plan_for(high) if question.carry_on() else plan
        plan = (
            again if again is not plan and question.reaches(again) else rescored(plan, fitted(high))
        )
    while high > low * (1 + precision) and question.carry_on():
        middle = max(math.sqrt(low * high), high / _STEP)
        if (tried := plan_for(middle)).lifetime >= question.target:
            high, plan = middle, tried
        else:
            low = middle
    _require_a_night(plan, varied, question.target)
    doubts = [p for p in question.undecided if p.upper_bound > question.target * (1 + NOTICEABLE)]
    proved = high == empty or (high <= low * (1 + precision) and not doubts)
    return question.result(vary, ceiling, plan, battery=high, proved=proved)


def _by_placements(
    plan_for: Callable[[float], Plan], question: Question, varied: Mask, low: float, plan: Plan
) -> tuple[float, float, Plan]:
    """A battery that is too small, one just above it, and a placement that lasts on the larger.

    Sites have finitely many placements, and each needs a battery that the accounts tell. Trying
    just under that battery soon finds no other. Every third trial bisects, which is sure to end.
    """
    for trial in itertools.count(1):
        run = replay(plan.network, plan)
        nodes = node_columns(plan.network, run.order, RESERVE_FIELDS)
        mine = varied[np.append(0, run.order + 1)]
        spare = energy_split(run, question.target).left / (1 - nodes["reserve_share"])
        needed = nodes["battery"][mine] - spare[mine] * (1 - SAME_TIME)
        high = max(float(needed.max(initial=0.0)), low)
        if high <= low * (1 + NOTICEABLE) or not question.carry_on():
            break
        middle = high * (1 - NOTICEABLE / 2) if trial % 3 else max(math.sqrt(low * high), high / 2)
        if (tried := plan_for(middle)).lifetime >= question.target:
            plan = tried
        else:
            low = middle
    return low, high, plan


def _bound_on_mains(network: Network, question: Question) -> float:
    """A bound for any battery, from the network in which the varied nodes are on mains."""
    try:
        return question.solve(network).upper_bound if question.carry_on() else math.inf
    except InputError:  # Some methods refuse a link that never dies.
        return math.inf


def _require_a_night(plan: Plan, varied: Mask, target: float) -> None:
    """Refuse a battery that is only so small because the model's harvest never stops."""
    network = plan.network
    nodes = node_columns(network, np.arange(network.relay_count))
    exposed = varied & (nodes["harvest"] > 0) & (nodes["reserve"] == 0)
    if not exposed.any():
        return
    dark = replay(network.replace(harvest=0, transmitter_harvest=0), plan.positions, plan.order)
    chain, points = dark.chain, dark.points[0]
    senders = np.flatnonzero(exposed[np.append(0, dark.order + 1)])
    drawn = draws(chain, points, senders, senders + 1)
    # A target of less than a night, as in a network without units, asks only for some battery.
    needed = drawn * (_NIGHT if target > _NIGHT else NOTICEABLE * target)
    left = chain.battery - move_costs(chain, chain.start, points) - ways_home(chain, points)
    if (left[senders] < needed).any():
        night = rounded_up(
            float(drawn.max()) * (1 - SLACK) * _NIGHT / (3600 if network.units else 1)
        )
        raise InputError(
            "The harvest would leave next to no battery to size, but it is steady, and knows no "
            f"night. Without it, 12 hours take up to {night:.6g}{' Wh' if network.units else ''}. "
            "Give a reserve, as an energy, that lasts the longest time without a harvest."
        )
