"""`solve_model`, on models that a researcher has added to."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

from relaylife import InputError, Network, build_model, evaluate, solve, solve_model

from networks import cases, random_network, tunnel, unit_line

NETWORK = tunnel().replace(max_range=150)


def best_with_relay_3_at(place):
    """Without Pyomo: the two halves are separate chains, and the exact method solves each."""
    near = solve(NETWORK.replace(distance=place, positions=[0, 0], batteries=71_928, ids=None))
    left = 71_928 - 36 * place
    far = near.network.replace(distance=500 - place, transmitter_battery=left, batteries=left)
    return min(near.lifetime, solve(far).lifetime)


def add(model, *constraints):
    model.added = pyo.ConstraintList()
    for constraint in constraints:
        model.added.add(constraint)


def new(model, component):
    model.extra = component
    return component


def in_a_block(model, y):
    block = new(model, pyo.Block())
    block.limit = pyo.Var(bounds=(0, 200))
    add(block, y <= block.limit)


def in_other_units(factor, **bounds):
    def change(model, y):
        copy = new(model, pyo.Var(**bounds))
        add(model, copy == factor * y, copy <= factor * 200)

    return change


WITHIN_200 = {
    "inequality": lambda m, y: add(m, y <= 200),
    "equality": lambda m, y: add(m, y == 200),
    "range": lambda m, y: add(m, pyo.inequality(100, y, 200)),
    "bound": lambda m, y: y.setub(200),
    "fixed": lambda m, y: y.fix(200),
    "parameter": lambda m, y: add(m, y <= new(m, pyo.Param(initialize=200, mutable=True))),
    "circle": lambda m, y: add(m, pyo.sqrt((y - 100) ** 2 + 75**2) <= 125),
    "flat at the start": lambda m, y: add(m, y**4 <= 200**4),
    "steep at the end": lambda m, y: add(m, pyo.exp(y / 10) <= math.exp(20)),
    "undefined at the start": lambda m, y: add(m, pyo.log(y) <= math.log(200)),
    "no initial value": lambda m, y: add(m, pyo.log(new(m, pyo.Var())) == y / 200, m.extra <= np.e),
    "block": in_a_block,
    "tiny variable": in_other_units(1e-12),
    "huge variable": in_other_units(1e9),
    "loose bounds": in_other_units(1, bounds=(0, 1e12)),
}


NOT_LINEAR = (
    *("circle", "flat at the start", "steep at the end", "undefined at the start"),
    "no initial value",
)


@pytest.mark.parametrize("formulation", ["epigraph", "convex"])
@pytest.mark.parametrize("way", WITHIN_200)
def test_every_way_to_keep_relay_3_within_200_metres(way, formulation):
    model = build_model(NETWORK, formulation)
    WITHIN_200[way](model, model.position[2])
    plan = solve_model(model, starts=1)
    assert plan.lifetime == pytest.approx(best_with_relay_3_at(200), rel=1e-8)
    assert plan.positions[2] == pytest.approx(200, rel=1e-8)
    if way in NOT_LINEAR:
        assert (plan.status, plan.upper_bound) == ("feasible", solve(NETWORK).upper_bound)
    else:
        assert plan.status == "optimal"
        assert plan.upper_bound >= best_with_relay_3_at(200)
    assert [y.value for y in model.position.values()] == plan.positions.tolist()
    assert pyo.value(model.lifetime) == pytest.approx(plan.lifetime, rel=1e-8)


def test_the_direct_model_takes_constraints_too():
    model = build_model(NETWORK, "direct")
    add(model, model.position[2] <= 200)
    plan = solve_model(model, starts=1)
    assert plan.lifetime == pytest.approx(best_with_relay_3_at(200), rel=1e-5)
    assert pyo.value(model.lifetime) == pytest.approx(plan.lifetime)


def test_a_model_left_alone_is_solved_to_the_bound():
    networks = [random_network(seed) for seed in range(12)]
    for network in (n for n in networks if solve(n).lifetime < math.inf):
        assert solve_model(build_model(network), starts=2).status == solve(network).status


def test_an_added_variable_is_loaded_with_the_winner():
    model = build_model(NETWORK)
    spacing, y = new(model, pyo.Var()), model.position
    add(model, *(y[i] == (i + 1) * spacing for i in range(5)))
    plan = solve_model(model)
    scanned = max(
        (evaluate(NETWORK, step * np.arange(1, 6)).first_death, step)
        for step in np.linspace(80, 100, 2001)
    )
    assert scanned[0] <= plan.lifetime <= scanned[0] * (1 + 1e-3)
    assert spacing.value == pytest.approx(scanned[1], abs=0.01)


def test_the_best_local_optimum_wins():
    model = build_model(NETWORK)
    add(model, (model.position[2] - 230) ** 2 >= 40**2)
    plan = solve_model(model, starts=6)
    ends = sorted({round(start["lifetime"], 2) for start in plan.details["starts"]})
    assert ends == pytest.approx([best_with_relay_3_at(190), solve(NETWORK).lifetime], rel=1e-6)
    assert plan.lifetime == pytest.approx(ends[-1])
    assert model.position[2].value == plan.positions[2]


def test_positions_are_indexed_as_listed():
    model = build_model(unit_line([1, 1, 1], [0.9, 0.1], 0))
    add(model, model.position[0] >= 0.8)
    assert solve_model(model).positions == pytest.approx([0.8, 0.4])


def test_a_constraint_in_the_plane():
    ends = {"transmitter_position": [0, 0], "receiver_position": [8, 0], "transmitter_battery": 1}
    network = Network(**ends, positions=[[1, 1]], batteries=1, alpha=2, friction=0)
    model = build_model(network)
    add(model, model.position[0, 1] >= 3)
    plan = solve_model(model)
    assert plan.positions[0] == pytest.approx([4, 3])
    assert plan.lifetime == pytest.approx(1 / 25)


def test_a_model_can_be_changed_and_solved_again():
    model = build_model(NETWORK)
    add(model, model.position[2] <= new(model, pyo.Param(initialize=200, mutable=True)))
    copy = model.clone()
    for limit in (220, 180):
        model.extra = limit
        assert solve_model(model).lifetime == pytest.approx(best_with_relay_3_at(limit))
    model.added.deactivate()
    assert solve_model(model).status == "optimal"
    assert solve_model(copy).lifetime == pytest.approx(best_with_relay_3_at(200))


@pytest.mark.parametrize(
    "change",
    [
        lambda m: add(m, m.position[2] <= 199, m.position[2] >= 199.01),
        lambda m: add(m, new(m, pyo.Var(bounds=(0, 1e12))) ** 2 <= -1),
    ],
)
def test_constraints_that_cannot_be_met_give_no_plan(change):
    model = build_model(NETWORK)
    change(model)
    before = [variable.value for variable in model.component_data_objects(pyo.Var)]
    plan = solve_model(model, starts=2)
    assert (plan.status, plan.positions) == ("not-found", None)
    assert [variable.value for variable in model.component_data_objects(pyo.Var)] == before


def test_an_infeasible_network_is_called_so():
    case = next(case for case in cases("first_death") if case["first_death"] == 0)
    assert solve_model(build_model(Network.from_dict(case["network"]))).status == "infeasible"


OTHER = build_model(NETWORK)
REFUSED = {
    "integer": (lambda m: new(m, pyo.Var(within=pyo.Binary)), "'extra' is an integer.*scip"),
    "second objective": (lambda m: new(m, pyo.Objective(expr=m.position[0])), "2 active obj"),
    "no objective": (lambda m: m.objective.deactivate(), "0 active objectives"),
    "SOS": (lambda m: new(m, pyo.SOSConstraint(var=m.position, sos=1)), "SOSConstraint"),
    "abs": (lambda m: add(m, abs(m.position[2]) <= 200), r"'added\[1\]' uses abs"),
    "unset": (lambda m: add(m, m.position[2] <= new(m, pyo.Param(mutable=True))), "extra"),
    "NaN": (lambda m: add(m, m.position[2] <= math.nan), r"added\[1\]"),
    "crossed bounds": (lambda m: new(m, pyo.Var(bounds=(2, 1))), "'extra' has a lower bound"),
    "foreign variable": (lambda m: add(m, OTHER.position[2] <= 200), "another model"),
    "name taken": (lambda m: setattr(m, "energy", pyo.Var()), "'energy' was replaced"),
    "lifetime taken": (lambda m: setattr(m, "lifetime", pyo.Var()), "'lifetime'.* replaced"),
}


@pytest.mark.parametrize(("change", "message"), REFUSED.values(), ids=REFUSED)
def test_models_that_are_refused(change, message):
    model = build_model(NETWORK)
    change(model)
    with pytest.raises(InputError, match=message):
        solve_model(model)


def test_arguments_that_are_refused():
    for wrong in (NETWORK, pyo.ConcreteModel()):
        with pytest.raises(InputError, match="build_model"):
            solve_model(wrong)
    for option, value in (("swap", True), ("formulation", "convex"), ("starts", 0)):
        with pytest.raises(InputError, match=option):
            solve_model(build_model(NETWORK), **{option: value})
    with pytest.raises(InputError, match="Did you mean 'epigraph'"):
        build_model(NETWORK, "epigraf")


@pytest.mark.parametrize("plain", [True, False])
def test_a_long_chain_that_has_no_time_is_not_handed_to_ipopt(plain):
    """The relays start evenly spaced, so staying put is a plan."""
    network = unit_line([1] * 1002, np.arange(1, 1002) / 1002, 1)
    if plain:
        plan = solve(network, method="ipopt", time_limit=1e-9)
        assert plan.lifetime == pytest.approx(1002**2)
        assert [start["dual_infeasibility"] for start in plan.details["starts"]] == [math.inf]
    else:
        plan = solve_model(build_model(network), time_limit=1e-9)
    assert plan.details["timed_out"]
