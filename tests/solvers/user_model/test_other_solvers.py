"""`solve_model` with a solver that is not ours."""

import math
import shutil
import types

import pyomo.environ as pyo
import pytest
from pyomo import gdp
from pyomo.contrib.solver.common.factory import SolverFactory as NewerFactory

from relaylife import InputError, build_model, evaluate, solve, solve_model

from networks import tunnel, unit_line

LINE = unit_line([2, 1, 3], [0.2, 0.3], 0.7)


def values(model):
    return [variable.value for variable in model.component_data_objects(pyo.Var)]


@pytest.mark.parametrize(
    "make", [str, pyo.SolverFactory, NewerFactory], ids=["name", "instance", "newer"]
)
def test_scip_finds_our_optimum(make):
    plan = solve_model(build_model(tunnel()), solver=make("scip_direct"), time_limit=60, gap=1e-5)
    assert (plan.status, plan.extended) == ("optimal", False)
    assert "scip" in plan.method
    assert plan.lifetime == evaluate(tunnel(), plan).first_death


@pytest.mark.parametrize(
    ("length", "energy", "time"), [(1, 1, 1), (0.4, 1e4, 1e6), (3, 8, 1e7), (9e3, 4e5, 10)]
)
def test_integers_put_relays_on_the_grid_in_any_units(length, energy, time):
    network = LINE.replace(
        distance=length,
        positions=LINE.positions * length,
        batteries=LINE.batteries * energy,
        transmitter_battery=2 * energy,
        friction=0.7 * energy / length,
        alpha=4,
        amplifier=energy / time / length**4,
    )
    model = build_model(network)
    model.point = point = pyo.Var(range(2), within=pyo.Integers, bounds=(0, 17))
    model.on_grid = pyo.Constraint(
        range(2), rule=lambda m, i: 17 * m.position[i] == length * point[i]
    )
    plan = solve_model(model, solver="scip_direct")
    best = solve(network, method="exhaustive", grid=17)
    assert plan.lifetime == pytest.approx(best.lifetime)
    assert [each.value for each in point.values()] == pytest.approx(17 * plan.positions / length)
    assert plan.upper_bound == pytest.approx(solve(network).lifetime)


def test_cyipopt_by_name_is_our_own_ipopt():
    assert solve_model(build_model(LINE), solver="cyipopt", time_limit=60).status == "optimal"


def test_an_objective_that_is_content_with_any_lifetime():
    """The least longest move that links the chain: the last relay must get from 0.3 to 0.6."""
    model = build_model(LINE.replace(max_range=0.4))
    model.longest = pyo.Var(bounds=(0, 1))
    model.moves = pyo.Constraint([1, 2], rule=lambda m, k: m.moved[k] <= m.longest)
    model.objective.set_value(-model.longest)
    plan = solve_model(model, solver="scip_direct")
    assert plan.details["objective_value"] == pytest.approx(-0.3)
    assert plan.lifetime == pytest.approx(evaluate(plan.network, plan.positions).first_death)


def test_a_solver_keeps_its_own_options_and_none_of_ours():
    solver = pyo.SolverFactory("scip_direct")
    solver.options["limits/solutions"] = 1
    plan = solve_model(build_model(tunnel()), solver=solver, solver_options={"limits/gap": 0})
    assert plan.details["termination"] != "optimal"
    late = solve_model(build_model(tunnel()), solver=solver, time_limit=1e-9)
    assert (late.status, "more time" in late.reason) == ("not-found", True)
    late = solve_model(build_model(tunnel()), solver=solver, solver_options={"limits/time": 0})
    assert (late.details["termination"], "more time" in late.reason) == ("maxTimeLimit", True)
    assert (dict(solver.options), solver.config.time_limit) == ({"limits/solutions": 1}, None)


@pytest.mark.skipif(not shutil.which("ipopt"), reason="IPOPT's executable is not installed.")
def test_the_executable_of_ipopt_gives_our_duals_and_stops_itself_on_time():
    def duals(**how):
        model = build_model(tunnel())
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        plan = solve_model(model, **how)
        return [plan.lifetime * model.dual[row] for row in model.energy.values()]

    assert duals(solver="ipopt", time_limit=60) == pytest.approx(duals(), abs=1e-4)
    stopped = solve_model(build_model(tunnel()), solver="ipopt", time_limit=1e-9)
    assert "time limit" in " ".join(stopped.details["notes"])


@pytest.mark.parametrize("how", ["disjunction", "square", "special set"])
def test_a_stretch_where_no_relay_may_stand(how):
    model = build_model(unit_line([1, 1], [0.3], 0))
    y = model.position[0]
    if how == "square":
        model.keep_out = pyo.Constraint(expr=(y - 0.45) ** 2 >= 0.1**2)
    elif how == "disjunction":
        model.keep_out = gdp.Disjunction(expr=[[y <= 0.35], [y >= 0.55]])
        pyo.TransformationFactory("gdp.bigm").apply_to(model, bigM=1e4)
    else:
        model.inside = pyo.Var(range(2), bounds=(0, 1))
        model.past = pyo.Constraint(expr=y <= 0.35 + model.inside[0])
        model.short = pyo.Constraint(expr=y >= 0.55 - model.inside[1])
        model.one_side = pyo.SOSConstraint(var=model.inside, sos=1)
    plan = solve_model(model, solver="scip_direct")
    assert (plan.positions[0], plan.lifetime) == pytest.approx((0.55, 1 / 0.55**2), rel=1e-5)
    assert plan.extended


def test_a_law_an_objective_and_options_together(capfd):
    model = build_model(unit_line([1, 1], [0.1], 0), power=lambda hop: hop**3)
    model.objective.set_value(-model.moved[1])
    model.lifetime.setlb(1 / 0.6**3)
    plan = solve_model(model, solver="scip_direct", solver_options={"limits/gap": 0}, tee=True)
    assert (plan.positions[0], plan.lifetime) == pytest.approx((0.4, 1 / 0.6**3), rel=1e-5)
    assert "SCIP" in capfd.readouterr().out


def test_linear_constraints_are_proved_whichever_solver_ran():
    model = build_model(LINE)
    model.position[1].setub(0.4)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    plan = solve_model(model, solver="scip_direct")
    assert (plan.status, model.dual.active) == ("optimal", True)
    assert "SCIP does not fill the suffix 'dual'." in plan.details["notes"]


def test_without_a_solution_the_model_keeps_its_values():
    model = build_model(LINE)
    model.never = pyo.Constraint(expr=model.position[0] >= model.position[1] + 0.1)
    before = values(model)
    plan = solve_model(model, solver="scip_direct")
    assert (plan.status, values(model)) == ("not-found", before)
    assert "no solution" in plan.reason


class Careless:
    """A solver that sets these values, and calls them optimal."""

    options = None

    def __init__(self, **values):
        self.values = values

    def available(self):
        return True

    def solve(self, model, **_):
        for name, value in self.values.items():
            model.find_component(name).set_value(value, skip_validation=True)
        return types.SimpleNamespace(termination_condition="optimal")


@pytest.mark.parametrize(
    ("given", "broken"),
    [
        ({"position[0]": 0.29}, "far"),
        ({"position[1]": 0.8}, "rough"),
        ({"switch": 0.5}, "switch"),
        ({"pair[0]": 1, "pair[1]": 1}, "special"),
        ({"position[1]": 0.601}, "big_m"),
        ({}, None),
    ],
)
def test_what_a_solver_claims_is_checked(given, broken):
    model = build_model(LINE)
    model.switch, model.pair = pyo.Var(within=pyo.Binary), pyo.Var(range(2), initialize=0)
    model.far = pyo.Constraint(expr=model.position[0] >= 0.3)
    model.rough = pyo.Constraint(expr=abs(model.position[1] - 0.6) <= 0.01)
    model.big_m = pyo.Constraint(expr=model.position[1] <= 0.6 + 1e6 * model.switch)
    model.special = pyo.SOSConstraint(var=model.pair, sos=1)
    sound = {"position[0]": 0.3, "position[1]": 0.6, "switch": int(broken == "rough")}
    plan = solve_model(model, solver=Careless(**sound | given, lifetime=16))
    if broken:
        assert (plan.positions, f"breaks '{broken}'" in plan.reason) == (None, True)
    else:
        assert plan.lifetime == evaluate(LINE, [0.3, 0.6]).first_death
    assert solve_model(model, solver=Careless()).lifetime == 0


def test_a_point_that_is_right_but_for_a_tolerance_is_mended():
    """The second relay spends all but a trace on its move, and its hop needs a little more."""
    network = unit_line([1, 1, 1], [0.5, 0.9], 10)
    place = 1 - 1e-5
    values = {"position[0]": 0.5, "position[1]": place, "hop[0]": 0.5, "hop[1]": place - 0.5}
    values |= {"hop[2]": 1e-5, "ahead[1]": 0, "behind[1]": 0, "ahead[2]": place - 0.9}
    careless = Careless(**values | {"behind[2]": 0, "lifetime": 4})
    plan = solve_model(build_model(network.replace(batteries=[1, 0.9999])), solver=careless)
    assert evaluate(plan.network, [0.5, place]).first_death < 0.1
    assert (plan.status, "IPOPT mended it" in plan.details["notes"][0]) == ("optimal", True)


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"solver": "scipp"}, "Unknown solver 'scipp'"),
        ({"solver": "baron"}, "'baron' is not available"),
        ({"solver": math}, "must be a Pyomo solver"),
        ({"solver_options": {"limits/gapp": 1}}, "'scip_direct' failed: KeyError"),
        ({"starts": 4}, "starts and seed"),
    ],
)
def test_solvers_that_are_refused(how, words, caplog):
    model = build_model(LINE)
    before = values(model)
    with pytest.raises(InputError, match=words):
        solve_model(model, **{"solver": "scip_direct"} | how)
    assert (values(model), caplog.text) == (before, "")
    with pytest.raises(InputError, match="'epigraph'"):
        solve_model(build_model(LINE, "direct"), solver="scip_direct")


@pytest.mark.skipif(not shutil.which("ipopt"), reason="IPOPT's executable is not installed.")
def test_a_model_whose_relays_start_together_can_go_straight_to_a_solver():
    network = unit_line([2, 1, 3], [0, 0], 0.7, alpha=1.5)
    model = build_model(network)
    pyo.SolverFactory("ipopt").solve(model, options={"bound_relax_factor": 0}, timelimit=60)
    assert model.lifetime.value == pytest.approx(solve(network).lifetime, rel=1e-5)
