"""A researcher's tools: warm starts over a sweep, and what `crosscheck` adds to an algorithm."""

import time

import numpy as np
import pyomo.environ as pyo

from relaylife import build_model, crosscheck, solve, solve_model

from measure import print_table, random_line

SEEDS = (11, 12, 13)
"""The options of a warm start were chosen on seed 1."""


def with_budget(network, budget):
    model = build_model(network)
    model.budget = pyo.Constraint(expr=sum(model.moved.values()) <= budget)
    return model


SWEEPS = {
    "friction 0.5 to 2": (0.5, 2, lambda n, value: build_model(n.replace(friction=value))),
    "friction 20 to 60": (20, 60, lambda n, value: build_model(n.replace(friction=value))),
    "alpha 2 to 3": (2, 3, lambda n, value: build_model(n.replace(alpha=value))),
    "movement 0.3 to 1": (0.3, 1, with_budget),
}


def iterations(plans):
    assert all(plan.status == "optimal" for plan in plans)
    return sum(attempt["iterations"] for plan in plans for attempt in plan.details["starts"])


def sweeps():
    for name, (first, last, build) in SWEEPS.items():
        cold, from_plans, from_positions = [], [], []
        for seed in SEEDS:
            network, plan = random_line(100, 1.0, seed=seed), None
            for value in np.linspace(first, last, 20):
                model = build(network, value)
                cold.append(solve_model(model, starts=1))
                if plan is None:
                    plan = alone = cold[-1]
                else:
                    alone = solve_model(model, initial=plan.positions)
                    plan = solve_model(model, initial=plan)
                from_plans.append(plan)
                from_positions.append(alone)
        total = iterations(cold)
        yield name, total, iterations(from_plans) / total, iterations(from_positions) / total


def crosschecks():
    for method, grid in (("dp", 6), ("binary-search", 6), ("exhaustive", 6), ("dp", 200)):
        own = []

        def timed(network, grid, method=method, own=own):
            started = time.process_time()
            plan = solve(network, method=method, grid=grid)
            own.append(time.process_time() - started)
            return plan

        crosscheck(timed, grid=grid, networks=20)
        own.clear()
        started = time.process_time()
        found = crosscheck(timed, grid=grid)
        tried = found.tried + found.climbed
        whole = (time.process_time() - started) / tried
        assert found
        yield method, grid, tried, 1e3 * np.mean(own), 1e3 * whole, whole / np.mean(own)


if __name__ == "__main__":
    print_table(
        "crosscheck, per network",
        ("algorithm", "grid", "networks", "algorithm, ms", "whole, ms", "ratio"),
        crosschecks(),
    )
    print_table(
        "IPOPT iterations over 20 points at 100 relays, as a share of one cold attempt a point",
        ("sweep", "cold", "from the last plan", "from its positions"),
        sweeps(),
    )
