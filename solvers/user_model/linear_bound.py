"""A bound on first death that counts a user's linear constraints, by Lagrangian relaxation.

The plain bound (see `off_line.bound`) rests on an inequality that every placement meets: a weighted
sum of the nodes' hops and moves is at least a total that the starts fix. Let z be the model's
variables at some placement that also meets the user's rows `low ≤ A·z ≤ high`.

1. Give each row a Lagrange multiplier μ, and let b be the row's upper limit where μ > 0, else its
   lower limit. Then μ·(b − A·z) ≥ 0.
2. Add this to the plain inequality. It keeps its form: Aᵀμ only shifts the weight of each hop (its
   *pull*), the weight of each move (its *turn*), and the total.
3. If the batteries cannot pay for the total at some lifetime, no such placement lasts so long.

Any multipliers give a true bound. IPOPT's, from a model with the linear rows alone, make it tight.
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
from relaylife.formulations.programs.models import build_model
from relaylife.formulations.programs.placement import node_position, start_at
from relaylife.solvers.first_death.ipopt import hop_vectors
from relaylife.solvers.first_death.off_line.bound import longest_affordable
from relaylife.solvers.job import Job
from relaylife.solvers.nlp.ipopt import Run
from relaylife.solvers.user_model.by_ipopt import UserAttempts
from relaylife.solvers.user_model.changes import (
    Changes,
    allowed,
    changes_of,
    placement_variables,
    time_variables,
)
from relaylife.solvers.user_model.judge import Judge
from relaylife.solvers.user_model.warm_start import WarmStart


def constrained_bound(job: Job, judge: Judge, points: Floats, lifetime: float) -> float:
    """The bound for a user's model, whose variables hold a plan with these points and lifetime."""
    copy = linear_copy(judge.model, judge.changes)
    if not copy.rows:
        return math.inf
    start_at(copy, job.network, points)
    of_copy = Judge(copy, changes_of(copy))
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
        return math.inf  # The inequality has no term for the way home.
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
    # Lowered by the most that rounding can have added to the sum.
    needed = float(terms.sum() - 16 * len(terms) * ULP * np.abs(terms).sum())
    weights = np.maximum(pulls, 0.0), np.maximum(turns, 0.0)
    return longest_affordable(chain, *weights, widest * (1 + OUTWARD), needed)


def _priced_rows(copy: Any, run: Run) -> tuple[dict[int, float], list[float]]:
    """Each variable's *price*, its entry of Aᵀμ, by its `id`. And μ·b for each row.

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

    At an optimum such a price is nearly 0, so even wide bounds on the variable cost nothing. For a
    variable without bounds, Pyomo's bound tightening (FBBT) derives some from the rows.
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

    The plain bound assumes that relays stay in the convex hull of the starts. A constraint may
    force them out of it.
    """
    hull = float(np.linalg.norm(np.ptp(chain.start, axis=0)))
    plain = chain.folded()
    with np.errstate(over="ignore"):
        hops = affordable_hop(plain.battery, lifetime, chain.alpha, chain.amplifier)
    hops = np.minimum(hops, plain.max_range)
    # Each node reaches the transmitter or the receiver without using the longest hop.
    by_hops = 2 * float(np.sort(hops)[:-1].sum())
    return hull + min(2 * float(chain.reach().max()), by_hops)


def linear_copy(model: Any, changes: Changes) -> Any:
    """A fresh `epigraph` model, with the user's linear `rows` and the `extra` variables in them.

    Leaving the other rows out, and letting integers be fractions, can only lengthen the lifetime.
    So a bound for the copy is a bound for the user's model.
    """
    copy = build_model(model.origin.network)
    copy.extra, copy.rows = pyo.VarList(), pyo.ConstraintList()
    twins = dict(zip(map(id, placement_variables(model)), placement_variables(copy), strict=True))
    times = time_variables(model)
    for row in changes.added_rows:
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        form = generate_standard_repn(body, quadratic=False)
        variables = form.linear_vars
        is_linear_limit = form.is_linear() and variables and (low, high) != (None, None)
        if not is_linear_limit or times.intersection(map(id, variables)):
            continue
        for variable in variables:
            if id(variable) not in twins:
                twins[id(variable)] = twin = copy.extra.add()
                twin.bounds = variable.bounds
                twin.set_value(variable.value or 0.0, skip_validation=True)
        terms = zip(form.linear_coefs, variables, strict=True)
        body = form.constant + sum(factor * twins[id(variable)] for factor, variable in terms)
        copy.rows.add(body == low if low == high else (low, body, high))
    limited = [y for y in model.position.values() if y.bounds != (None, None)]
    for variable in {id(each): each for each in (*changes.narrowed, *limited)}.values():
        if id(variable) in twins and not twins[id(variable)].fixed:
            low, high = (side if math.isfinite(side) else None for side in allowed(variable))
            twin = twins[id(variable)]
            if twin.parent_component() is copy.position:  # As a row, its limits get a multiplier.
                twin.bounds = None, None
            if (low, high) != (None, None):
                copy.rows.add(twin == low if low == high else (low, twin, high))
    return copy
