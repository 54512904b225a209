"""The smallest battery that reaches a target lifetime."""

import math

import numpy as np

from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.tolerances import NOTICEABLE
from relaylife.formulations.problem.columns import node_columns
from relaylife.formulations.problem.fields import RESERVE_FIELDS
from relaylife.formulations.problem.network import Network
from relaylife.solvers.plan import Plan
from relaylife.solvers.solve import solve
from relaylife.studies.sizing.question import Question, Sizing

_STEP, _MOST_STEPS = 16.0, 20
"""Batteries are tried within a factor of 16**20 of the network's own."""
_FINE, _ROUGH = 1e-10, 1e-4
"""The precision of the battery: where solves are exact and quick, and where they are not."""


def smallest_battery(network: Network, question: Question, vary: str) -> Sizing:
    """Bisect on one battery for every relay and, with "all-batteries", for the transmitter.

    Nodes on mains stay so. More battery never hurts, which makes the bisection sound.
    """
    present = np.append(network.transmitter_battery, network.batteries)
    varied = present < math.inf
    varied[0] &= vary == "all-batteries"
    if not varied.any():
        raise InputError(
            "No node has a battery to vary. Add a relay that is not on mains, or vary "
            "'all-batteries' to include the transmitter."
        )

    def fitted(battery: float) -> Network:
        batteries = np.where(varied, battery, present)
        return network.replace(transmitter_battery=batteries[0], batteries=batteries[1:])

    def plan_for(battery: float) -> Plan:
        return question.solved(fitted(battery), f"Trying a battery of {battery:.4g}")

    nodes = node_columns(network, np.arange(network.relay_count), RESERVE_FIELDS)
    empty = float((nodes["reserve"] / (1 - nodes["reserve_share"]))[varied].max())
    high = max(float(present[varied].max()), 2 * empty) or 1.0
    plan, ceiling = plan_for(high), _bound_on_mains(fitted(math.inf), question)
    low = max(empty, high / _STEP**_MOST_STEPS)
    for _ in range(_MOST_STEPS):
        if question.reaches(plan) or ceiling < question.target:
            break
        low, high = high, high * _STEP
        plan = plan_for(high)
    if not question.reaches(plan):
        return question.result(vary, ceiling)
    if low < high / _STEP and question.reaches(tried := plan_for(empty)):
        return question.result(vary, ceiling, tried, battery=empty, proved=True)
    precision = _FINE if plan.method == "exact" and plan.gap < NOTICEABLE else _ROUGH
    while high > low * (1 + precision):
        middle = max(math.sqrt(low * high), high / _STEP)
        if (tried := plan_for(middle)).lifetime >= question.target:
            high, plan = middle, tried
        else:
            low = middle
    proved = all(p.upper_bound <= question.target * (1 + NOTICEABLE) for p in question.undecided)
    return question.result(vary, ceiling, plan, battery=high, proved=proved)


def _bound_on_mains(network: Network, question: Question) -> float:
    try:
        return solve(network, question.objective, question.method, **question.options).upper_bound
    except InputError:  # Some methods refuse a link that never dies.
        return math.inf
