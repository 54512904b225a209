"""A bound on first death that counts a user's linear constraints.

Let z be the model's variables at some placement that meets the rows `low ≤ A·z ≤ high`.

1. Give each row a multiplier μ, and let b be its upper limit where μ > 0, else its lower limit.
   Then μ·(b − A·z) ≥ 0.
2. Add that to the identity behind the plain bound (see `off_line.bound`). What was a sum of
   pull·hop + turn·move stays one: Aᵀμ only shifts each node's pull and turn, and the total needed.
3. If the nodes cannot pay for that total at a lifetime, no such placement lasts so long.

Any multipliers give a true bound. IPOPT's, from the model of the linear rows alone, make it tight.
"""

import contextlib
import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.fbbt.fbbt import fbbt
from pyomo.repn import generate_standard_repn

from relaylife.formulations.arrays import Floats, lengths
from relaylife.formulations.physics.formulas import affordable_hop
from relaylife.formulations.physics.tolerances import OUTWARD, ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.programs.placement import node_position, start_at
from relaylife.solvers.first_death.ipopt_off_line import hop_vectors
from relaylife.solvers.first_death.off_line.bound import longest_affordable
from relaylife.solvers.job import Job
from relaylife.solvers.nlp.ipopt import Run
from relaylife.solvers.user_model.by_ipopt import UserAttempts
from relaylife.solvers.user_model.changes import changes_of
from relaylife.solvers.user_model.checks import checked_program
from relaylife.solvers.user_model.judge import Judge
from relaylife.solvers.user_model.linear_rows import linear_copy
from relaylife.solvers.user_model.warm_start import WarmStart


def constrained_bound(job: Job, judge: Judge, points: Floats, lifetime: float) -> float:
    """The bound for a user's model, whose variables hold a plan with these points and lifetime."""
    copy = linear_copy(judge.model, judge.changes)
    if not copy.rows:
        return math.inf
    start_at(copy, job.network, points)
    of_copy = Judge(copy, checked_program(copy, None, for_ipopt=True), changes_of(copy))
    attempts = UserAttempts(job, of_copy, {}, WarmStart(points, lifetime))
    attempts.run()
    of_copy.load(of_copy.initial)
    return math.inf if attempts.best_run is None else _bound(copy, attempts.best_run, lifetime)


def _bound(copy: Any, run: Run, lifetime: float) -> float:
    """The bound for a `linear_copy`, whose variables hold a plan that lasts `lifetime`."""
    network = copy.origin.network
    chain, on_line = network.chain, network.dimension == 1
    start = chain.start.reshape(len(chain.start), -1)
    vectors = hop_vectors(chain, copy, run).reshape(len(start) - 1, -1)
    prices, limits = _priced_rows(copy, run)

    def price(variable: Any) -> float:
        return prices.get(id(variable), 0.0)

    nodes = range(len(vectors))
    if chain.equipment is not None and any(price(way) for way in copy.way_home.values()):
        return math.inf
    on_position = np.array(
        [[price(part) for part in np.ravel(node_position(copy, network, k))] for k in nodes]
    )
    on_hop = np.array([price(copy.hop[k]) for k in nodes])
    turns = np.diff(vectors, axis=0, prepend=vectors[:1]) - on_position
    if on_line:  # A hop is never negative, and a move is either ahead or behind.
        ahead, behind = (
            np.array([price(part[k]) if k in part else 0.0 for k in nodes])
            for part in (copy.ahead, copy.behind)
        )
        pulls, turns = (
            vectors[:, 0] - on_hop,
            np.maximum(turns[:, 0] - ahead, -turns[:, 0] - behind),
        )
    else:
        on_step = np.zeros_like(vectors)
        for index, variable in copy.step.items():
            on_step[index] = price(variable)
        pulls = lengths(vectors - on_step) - on_hop
        turns = lengths(turns) - [price(copy.moved[k]) for k in nodes]
    widest = network.distance if on_line else _widest(chain, lifetime)
    terms = np.concatenate(
        [
            (vectors * np.diff(start, axis=0)).ravel(),
            (on_position * start[:-1]).ravel(),
            np.negative(limits),
            _least_of_extras(copy, prices, start, widest),
        ]
    )
    if not (np.isfinite(terms).all() and widest < math.inf):
        return math.inf
    needed = float(terms.sum() - 16 * len(terms) * ULP * np.abs(terms).sum())
    weights = np.maximum(pulls, 0.0), np.maximum(turns, 0.0)
    return longest_affordable(chain, *weights, widest * (1 + OUTWARD), needed)


def _priced_rows(copy: Any, run: Run) -> tuple[dict[int, float], list[float]]:
    """Aᵀμ by the `id` of each variable, and each μ·b.

    A solver meets a limit only to its tolerance. So b is widened to the plan's own value.
    """
    prices: defaultdict[int, float] = defaultdict(float)
    limits = []
    for row in copy.rows.values():
        multiplier = run.multipliers.rows.get(id(row), 0.0)
        limit = row.ub if multiplier > 0 else row.lb
        if multiplier and limit is not None:
            form = generate_standard_repn(row.body, quadratic=False)
            sides = (multiplier * (side - form.constant) for side in (limit, pyo.value(row.body)))
            limits.append(max(sides))
            for factor, variable in zip(form.linear_coefs, form.linear_vars, strict=True):
                prices[id(variable)] += multiplier * factor
    return prices, limits


def _least_of_extras(copy: Any, prices: dict[int, float], start: Floats, widest: float) -> Floats:
    """The least that price·value can be, for each variable of the user's own.

    At an optimum such a price is all but 0, so even a wide interval costs nothing. The rows
    themselves give intervals to variables that have none.
    """
    priced = [variable for variable in copy.extra.values() if prices.get(id(variable))]
    if any(None in variable.bounds for variable in priced):
        for variable in copy.position.values():
            variable.bounds = float(start.min()) - widest, float(start.max()) + widest
        for variable in copy.hop.values():
            variable.setub(None if variable.fixed else widest)
        for part in copy.component_objects(pyo.Constraint):
            if part is not copy.rows:
                part.deactivate()
        with contextlib.suppress(InfeasibleConstraintException):
            fbbt(copy)
    sides = np.array([variable.bounds for variable in priced], dtype=np.float64).reshape(-1, 2)
    sides = np.where(np.isnan(sides), [-math.inf, math.inf], sides)
    return np.asarray((sides.T * [prices[id(variable)] for variable in priced]).min(axis=0))


def _widest(chain: Chain, lifetime: float) -> float:
    """A length that no hop and no move exceeds, in any placement that lasts `lifetime`.

    The plain bound pulls a plan into the hull of the starts, which a constraint may forbid.
    """
    hull = float(np.linalg.norm(np.ptp(chain.start, axis=0)))
    plain = chain.folded()
    with np.errstate(over="ignore"):
        hops = affordable_hop(plain.battery, lifetime, chain.alpha, chain.amplifier)
    hops = np.minimum(hops, plain.max_range)
    # Every node is joined to an end by hops that leave out any one hop, such as the longest.
    by_hops = 2 * float(np.sort(hops)[:-1].sum())
    return hull + min(2 * float(chain.reach().max()), by_hops)
