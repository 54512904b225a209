"""The bound that counts a user's linear constraints."""

import contextlib
import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

from relaylife import InputError, Network, build_model, certify, check, evaluate, solve, solve_model
from relaylife.solvers.user_model import linear_bound

from networks import random_network, random_positions, tunnel, unit_line
from plans import in_space


def constrained(network, rows, formulation="epigraph"):
    model = build_model(network, formulation)
    model.spare, model.rows = pyo.Var(), pyo.ConstraintList()
    for row in rows(model):
        model.rows.add(row)
    return model


@pytest.mark.parametrize("formulation", ["epigraph", "direct"])
@pytest.mark.parametrize(
    ("rows", "longest_hop"),
    [
        (lambda m: [m.position[1] - m.position[0] >= 0.5], 0.5),
        (lambda m: [m.position[0] + m.position[1] == 0.6], 7 / 15),  # The hops: 1/15, 7/15, 7/15.
        (lambda m: [m.hop[2] <= 0.1], 0.45),
        (lambda m: [sum(m.moved.values()) <= 0.6], 7 / 15),
        (lambda m: [m.position[0] == m.spare, m.position[1] == 4 * m.spare], 3 / 7),
    ],
)
def test_closed_forms(rows, longest_hop, formulation):
    """With equal batteries and no friction, the longest hop decides."""
    model = constrained(unit_line([1, 1, 1], [0, 0], 0), rows, formulation)
    plan = solve_model(model, starts=1, gap=1e-4)
    assert plan.status == "optimal"
    assert 1 <= plan.upper_bound * longest_hop**2 * (1 + 1e-12) <= 1 + 1e-7


def test_a_constraint_may_push_a_relay_out_of_the_hull_of_the_starts():
    ends = {"transmitter_position": [0, 0], "receiver_position": [8, 0], "transmitter_battery": 1}
    network = Network(**ends, positions=[[1, 0]], batteries=1, alpha=2, friction=0)
    plan = solve_model(constrained(network, lambda m: [m.position[0, 1] >= 300]))
    assert plan.status == "optimal"
    assert plan.upper_bound == pytest.approx(1 / (300**2 + 16))


@pytest.mark.parametrize("harvest", [0.02, 0.1, 0.3])
def test_a_harvest_below_at_and_above_the_idle_power(harvest):
    """The relay stops at 0.3, with 0.8 left for a hop of 0.7."""
    network = unit_line([1, 1], [0.1], 1, idle_power=0.1, harvest=harvest)
    plan = solve_model(constrained(network, lambda m: [m.position[0] <= 0.3]))
    assert (plan.status, plan.upper_bound) == ("optimal", pytest.approx(0.8 / (0.59 - harvest)))


def random_rows(network, rng):
    """Rows that a random placement meets with little room, and that the optimum likely breaks."""
    inside = random_positions(network, rng)
    matrix = rng.normal(size=(2, network.relay_count))
    matrix *= np.sign(matrix @ (solve(network).positions - inside))[:, None]
    return matrix, matrix @ inside + 0.02, inside


def test_no_placement_that_meets_the_rows_beats_the_bound(monkeypatch):
    """The bound must hold with any multipliers, so it is also given spoilt ones."""
    rng, proved, tried, true_bound = np.random.default_rng(1), 0, 0, linear_bound._bound
    spoilt_bounds = []

    def also_spoilt(copy, run, lifetime):
        bound = true_bound(copy, run, lifetime)
        for _ in range(3):
            for row in run.multipliers.rows:
                run.multipliers.rows[row] *= rng.normal(1, 0.2)
            spoilt_bounds.append(true_bound(copy, run, lifetime) / lifetime)
        return bound

    monkeypatch.setattr(linear_bound, "_bound", also_spoilt)
    networks = (random_network(seed, 4, least=1) for seed in itertools.count())
    for network in itertools.islice((n for n in networks if 0 < solve(n).lifetime < 1e9), 16):
        matrix, limits, inside = random_rows(network, rng)
        model = build_model(network)
        sums = matrix @ np.array([*model.position.values()], dtype=object)
        model.rows = pyo.Constraint(range(2), rule={k: sums[k] <= limits[k] for k in range(2)})
        plan = solve_model(model, starts=2)
        tried, proved = tried + (plan.lifetime > 0), proved + (plan.status == "optimal")
        for spread in np.geomspace(1e-4, 0.3, 40):
            near = inside if plan.positions is None else plan.positions
            if (matrix @ (other := random_positions(network, rng, near, spread)) <= limits).all():
                with contextlib.suppress(InputError):
                    assert evaluate(network, other).first_death <= plan.upper_bound
    assert proved == tried >= 10
    assert len(spoilt_bounds) >= 24
    assert min(spoilt_bounds) >= 1 - 1e-9


@pytest.mark.parametrize("dimension", [2, 3])
def test_off_the_line(dimension):
    network = in_space(dimension)
    free = solve(network)
    moved = np.linalg.norm(free.positions - network.positions, axis=1).sum()
    for rows in (
        lambda m: [m.position[1, 0] + m.position[1, 1] <= free.positions[1, :2].sum() - 20],
        lambda m: [sum(m.moved.values()) <= 0.5 * moved],
    ):
        plan = solve_model(constrained(network, rows))
        assert (plan.status, plan.lifetime < 0.999 * free.lifetime) == ("optimal", True)
    certificate = certify(plan)
    assert check(certificate)
    assert float(certificate["upper"]) == pytest.approx(free.lifetime)


def test_rows_that_are_not_linear_are_left_out_of_the_bound():
    both = constrained(tunnel(), lambda m: [m.position[2] <= 250, m.position[3] ** 2 <= 300**2])
    linear = solve_model(constrained(tunnel(), lambda m: [m.position[2] <= 250]), starts=1)
    plan = solve_model(both, starts=1)
    assert (plan.status, plan.upper_bound) == ("feasible", pytest.approx(linear.lifetime))
