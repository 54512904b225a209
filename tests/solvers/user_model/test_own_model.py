"""Another sending law, another objective, and the model of transmission lifetime."""

import itertools
import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq

from relaylife import InputError, Network, build_model, evaluate, solve, solve_model

from networks import tunnel, unit_line
from plans import in_space

LINE = unit_line([2, 1, 3, 1], [0.2, 0.3, 0.8], 0.7, idle_power=0.01)
ONE_RELAY = unit_line([1, 1], [0.1], 0.5)


@pytest.mark.parametrize(
    ("network", "formulation", "amplifier", "tolerance"),
    [
        (LINE, "epigraph", 1e-7, 1e-7),
        (LINE, "epigraph", 1e7, 1e-7),
        (LINE, "direct", 3, 1e-4),
        (tunnel(), "epigraph", 1e-6, 1e-7),
        (in_space(2), "epigraph", 1e-7, 1e-6),
    ],
)
def test_a_power_law_is_the_network_with_that_law(network, formulation, amplifier, tolerance):
    model = build_model(network, formulation, power=lambda hop: amplifier * hop**3)
    plan = solve_model(pickle.loads(pickle.dumps(model.clone())), starts=1)
    same = solve(network.replace(alpha=3, amplifier=amplifier))
    assert plan.lifetime == pytest.approx(same.lifetime, rel=tolerance)
    assert (plan.extended, evaluate(plan.network, plan).first_death) == (False, plan.lifetime)
    bound = same.lifetime if network.dimension == 1 else math.inf
    assert plan.upper_bound == pytest.approx(bound)


@pytest.mark.parametrize(
    "law", [lambda hop: 0.3 + hop**2 + 40 * hop**4, lambda hop: pyo.exp(9 * hop) - 1]
)
def test_equal_nodes_without_friction_stand_evenly_under_any_law(law):
    network = unit_line([5, 5, 5, 5], [0, 0, 1], 0, idle_power=0.2)
    plan = solve_model(build_model(network, power=law), starts=1)
    assert plan.positions == pytest.approx([0.25, 0.5, 0.75])
    assert plan.lifetime == pytest.approx(5 / (0.2 + law(0.25)))


def test_a_law_that_draws_over_a_hop_of_0_counts_for_fixed_nodes_that_share_a_point():
    network = unit_line([1, 100], [0], math.inf)
    plan = solve_model(build_model(network, power=lambda hop: 1 + hop**2), starts=1)
    assert plan.lifetime == pytest.approx(1)


def least_movement(network, required, formulation="epigraph", **how):
    model = build_model(network, formulation, **how)
    model.objective.deactivate()
    model.lasts = pyo.Constraint(expr=model.lifetime >= required)
    model.movement = pyo.Objective(expr=sum(model.moved.values()))
    return model


@pytest.mark.parametrize("formulation", ["epigraph", "convex"])
def test_least_movement_for_a_required_lifetime(formulation):
    place = brentq(lambda y: 1 - 0.5 * (y - 0.1) - 3 * (1 - y) ** 2, 0.1, 0.6)
    model = least_movement(ONE_RELAY, 3, formulation)
    plan = solve_model(model, starts=2)
    assert (plan.positions[0], plan.lifetime) == pytest.approx((place, 3))
    assert plan.details["objective_value"] == pytest.approx(place - 0.1) == model.movement()
    assert (plan.status, plan.extended) == ("feasible", True)


@pytest.mark.parametrize("how", [{}, {"power": lambda hop: hop**2}])
def test_a_plan_for_another_objective_has_the_lifetime_that_its_positions_allow(how):
    plan = solve_model(least_movement(ONE_RELAY, 0.5, **how), starts=1)
    assert (plan.positions[0], plan.lifetime) == pytest.approx((0.1, 1 / 0.81))


def test_the_bound_on_lifetime_never_makes_another_objective_optimal():
    plan = solve_model(least_movement(LINE, solve(LINE).lifetime * (1 - 1e-8)), starts=1)
    assert (plan.gap < 1e-6, plan.status) == (True, "feasible")


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_an_objective_of_any_size_or_sense_replaced_in_place(scale):
    model = build_model(tunnel())
    model.lifetime.setlb(30_000)
    model.objective.set_value(
        -scale * sum((y - 90 * (i + 1)) ** 2 for i, y in model.position.items())
    )
    assert solve_model(model, starts=1).positions == pytest.approx([90, 180, 270, 360, 450])


def test_an_objective_that_gains_by_a_false_move_is_refused():
    model = least_movement(ONE_RELAY, 1.5)
    model.movement.sense = pyo.maximize
    with pytest.raises(InputError, match=r"exceeds the true length.*\(position\[0\] - x\)\*\*2"):
        solve_model(model, starts=1)
    model.movement.set_value((model.position[0] - 0.1) ** 2)
    assert solve_model(model).positions[0] == pytest.approx(1.5**-0.5)


def test_an_optimum_at_which_a_relay_stays_put_in_the_plane_counts_as_solved():
    """A step saves at most 0.02 * 4 * 10 in sending, and costs 3."""
    ends = {
        "transmitter_position": [0, 0],
        "receiver_position": [60, 0],
        "transmitter_battery": 1e4,
    }
    network = Network(**ends, positions=[[36, 8]], batteries=1e4, alpha=2, friction=3)
    model = build_model(network)
    model.objective.set_value(-0.02 * (model.hop[0] ** 2 + model.hop[1] ** 2) - 3 * model.moved[1])
    plan = solve_model(model, starts=2)
    assert plan.details["objective_value"] == pytest.approx(-0.02 * (36**2 + 24**2 + 2 * 8**2))
    assert [start["status"] for start in plan.details["starts"]] == ["solved"] * 2


def test_ends_are_ranked_by_the_users_objective():
    model = least_movement(unit_line([1, 1], [0.33], 0), 1)
    model.keep_out = pyo.Constraint(expr=(model.position[0] - 0.4) ** 2 >= 0.1**2)
    assert solve_model(model, starts=8).positions[0] == pytest.approx(0.3)  # 0.5 lasts longer.


@pytest.mark.parametrize("max_range", [math.inf, 0.7])
def test_the_best_order_of_deaths_gives_the_best_transmission_lifetime(max_range):
    network = unit_line([3, 0.2, 1, 0.05], [0.9, 0.2, 0.5], 2, max_range=max_range)
    plans = []
    for order in itertools.permutations(range(3)):
        model = build_model(network, objective="transmission", death_order=order)
        plans.append(plan := solve_model(model, starts=2))
        if plan.lifetime:
            assert (plan.objective, plan.extended) == ("transmission", False)
            assert evaluate(network, plan).transmission == plan.lifetime
            assert plan.lifetime >= pyo.value(model.lifetime) * (1 - 1e-6)
    best = solve(network, "transmission", "search").lifetime
    assert max(plan.lifetime for plan in plans) == pytest.approx(best, rel=1e-5)


def test_the_order_of_deaths_names_relays_as_listed():
    """Nobody can move, so the deaths are known: R2 at 1, R1 at 4 and the transmitter at 9."""
    network = unit_line([5 + 0.0625 + 3 * 0.25, 1, 0.0625], [0.5, 0.25], math.inf)

    def lifetime(order):
        model = build_model(network, objective="transmission", death_order=order)
        solve_model(model, starts=1)
        return pyo.value(model.lifetime)

    assert lifetime([1, 0]) == lifetime(["R2", "R1"]) == pytest.approx(9)
    assert lifetime(np.array([0, 1])) < 7


def test_transmission_takes_a_law_a_limit_and_an_objective():
    how = {"objective": "transmission", "death_order": [0]}
    cubic = solve_model(build_model(ONE_RELAY, power=lambda hop: hop**3, **how), starts=2)
    best = solve(ONE_RELAY.replace(alpha=3), "transmission", "search")
    assert cubic.lifetime == pytest.approx(best.lifetime, rel=1e-6)
    lazy = solve_model(least_movement(ONE_RELAY, 3, **how), starts=2)
    assert evaluate(ONE_RELAY, lazy).transmission == pytest.approx(3) == lazy.lifetime


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"death_order": None}, "needs a death_order"),
        ({"death_order": "012"}, "needs a death_order"),
        ({"death_order": [0, 1]}, "leaves out relay 2"),
        ({"death_order": [0, 1, 1]}, "relay 1 twice"),
        ({"death_order": [1, 2, 3]}, r"death_order\[2\] must be a whole number from 0 to 2"),
        ({"death_order": ["R1", "R2", "R9"]}, "'R9', which is no relay's id"),
        ({"formulation": "direct"}, "only formulation 'epigraph'"),
        ({"objective": "first-death"}, "death_order is for objective 'transmission'"),
    ],
)
def test_requests_that_are_refused(how, words):
    with pytest.raises(InputError, match=words):
        build_model(LINE, **{"objective": "transmission", "death_order": [0, 1, 2]} | how)


def test_transmission_is_for_a_line():
    with pytest.raises(InputError, match="for a line"):
        build_model(in_space(2), objective="transmission", death_order=[0, 1, 2])


def least_energy(network, lifetime):
    plan = solve_model(build_model(network, objective="energy", lifetime=lifetime), starts=2)
    return plan, plan.details.get("objective_value")


@pytest.mark.parametrize("battery", [1e3, math.inf])
@pytest.mark.parametrize(("keys", "cost"), [({}, 2), ({"home": "start", "speed": 0.5}, 4.4)])
def test_the_least_energy_stops_one_relay_short_of_the_middle(battery, keys, cost):
    plan, energy = least_energy(unit_line([battery] * 2, [0.1], 2, idle_power=0.1, **keys), 10)
    place = 0.5 - cost / 40
    assert plan.positions == pytest.approx([place])
    assert energy == pytest.approx(cost * (place - 0.1) + 10 * (0.2 + place**2 + (1 - place) ** 2))


def test_the_least_energy_keeps_within_each_battery_and_its_lifetime_may_change():
    network = unit_line([1, 100], [0.1], 0)
    model = build_model(network, objective="energy", lifetime=1)
    assert solve_model(model, starts=1).positions == pytest.approx([0.5])
    model.lifetime.fix(25)
    plan = solve_model(model, starts=1)
    assert (plan.positions[0], plan.lifetime) == pytest.approx((0.2, 25))
    assert model.total_energy() == pytest.approx(17)
    assert least_energy(network, 122)[0].status == "infeasible"


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"lifetime": None}, "needs the lifetime"),
        ({"objective": "first-death"}, "no other objective takes one"),
        ({"lifetime": 0}, "lifetime must be more than 0"),
        ({"formulation": "convex"}, "only formulation 'epigraph'"),
        ({"network": LINE.replace(harvest=0.1)}, "does not cover harvest"),
    ],
)
def test_requests_for_the_least_energy_that_are_refused(how, words):
    with pytest.raises(InputError, match=words):
        build_model(**{"network": LINE, "objective": "energy", "lifetime": 1} | how)
