"""Options, the log, warm starts and duals."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

from relaylife import InputError, Plan, build_model, solve, solve_model

from networks import tunnel, unit_line

LINE = unit_line([2, 1, 3, 1], [0.8, 0.3, 0.2], 0.7)


def iterations(plan):
    return sum(attempt["iterations"] for attempt in plan.details["starts"])


def with_duals(model, *names):
    for name in names or ["dual"]:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return model


def slope(function, at, share=1e-4):
    return (function(at * (1 + share)) - function(at * (1 - share))) / (2 * share * at)


def lifetime_with_battery(network, node, battery):
    batteries = np.append(network.transmitter_battery, network.batteries)
    batteries[node and network.order[node - 1] + 1] = battery
    return solve(
        network.replace(transmitter_battery=batteries[0], batteries=batteries[1:])
    ).lifetime


@pytest.mark.parametrize("network", [LINE, tunnel().replace(max_range=150)], ids=["plain", "SI"])
@pytest.mark.parametrize("formulation", ["epigraph", "convex"])
def test_the_dual_of_energy_is_the_gain_per_unit_of_battery(network, formulation):
    model = with_duals(build_model(network, formulation))
    plan = solve_model(model, starts=1)
    for node, battery in enumerate(network.chain.battery):
        gain = slope(lambda b, k=node: math.log(lifetime_with_battery(network, k, b)), battery)
        # The objectives are log T, and -s with T = plan.lifetime * s**(1 - alpha).
        gain /= 1 if formulation == "epigraph" else network.alpha - 1
        assert model.dual[model.energy[node]] == pytest.approx(gain, rel=1e-4, abs=1e-9 / battery)
    assert plan.status == "optimal"
    assert "notes" not in plan.details


@pytest.mark.parametrize("formulation", ["epigraph", "direct"])
def test_duals_of_a_limit_in_metres_have_pyomos_signs(formulation):
    def solved(place, write):
        model = with_duals(
            build_model(tunnel(), formulation), "dual", "ipopt_zL_out", "ipopt_zU_out"
        )
        write(model, model.position[2], place)
        solve_model(model, starts=1)
        return model

    def row(expression):
        return lambda m, y, place: m.add_component("row", pyo.Constraint(expr=expression(y, place)))

    at_most, at_least = row(lambda y, place: y <= place), row(lambda y, place: y >= place)
    for place, write, read in (
        (250, at_most, lambda m: m.dual[m.row]),
        (299, at_least, lambda m: m.dual[m.row]),
        (250, lambda m, y, place: y.setub(place), lambda m: m.ipopt_zU_out[m.position[2]]),
        (299, lambda m, y, place: y.setlb(place), lambda m: m.ipopt_zL_out[m.position[2]]),
    )[: 1 if formulation == "direct" else 4]:
        gain = slope(lambda at, w=write: solved(at, w).objective(), place, 1e-3)
        assert read(solved(place, write)) == pytest.approx(gain, rel=1e-3)
        assert (gain > 0) == (place == 250)


def test_duals_of_an_objective_that_is_minimised():
    def solved(required):
        model = with_duals(build_model(tunnel()))
        model.objective.deactivate()
        model.lasts = pyo.Constraint(expr=model.lifetime >= required)
        model.joules = pyo.Objective(expr=36 * sum(model.moved.values()))
        solve_model(model, starts=1)
        return model

    model, gain = solved(55_000), slope(lambda time: solved(time).joules(), 55_000)
    assert model.dual[model.lasts] == pytest.approx(gain, rel=1e-4)
    assert gain > 0


def test_duals_of_transmission_lifetime():
    network = unit_line([3, 1], [0.4], 2)
    model = with_duals(build_model(network, objective="transmission", death_order=[0]))
    solve_model(model)

    def best(battery):
        return math.log(
            solve(network.replace(batteries=battery), "transmission", "search").lifetime
        )

    assert model.dual[model.energy[1]] == pytest.approx(slope(best, 1, 1e-3), rel=1e-3)


def test_a_suffix_that_is_not_filled_is_named():
    plan = solve_model(with_duals(build_model(LINE), "rc"), starts=1)
    assert "'rc' is neither read nor filled" in plan.details["notes"][0]


@pytest.mark.parametrize("limit", [3, 3.0, "3", np.int64(3)])
def test_options_reach_ipopt_in_any_spelling(limit):
    options = {"max_iter": limit, "max_cpu_time": 100, "expect_infeasible_problem": False}
    plan = solve_model(build_model(LINE), starts=1, solver_options=options)
    assert (iterations(plan), plan.details["starts"][0]["status"]) == (3, "iteration limit")


def test_the_log_is_shown_only_if_asked_for(capfd, tmp_path):
    solve_model(build_model(LINE), starts=1, solver_options={"max_iter": 1e3})
    assert capfd.readouterr().out == ""
    solve_model(build_model(LINE), starts=2, tee=True)
    assert capfd.readouterr().out.count("EXIT: Optimal Solution Found") == 2
    solve_model(
        build_model(LINE), starts=1, tee=True, solver_options={"output_file": tmp_path / "log"}
    )
    assert capfd.readouterr().out == (tmp_path / "log").read_text() != ""


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"solver_options": {"tolerance": 1e-8}}, "no option 'tolerance'"),
        ({"solver_options": {"tol": -1}}, "'tol' cannot be -1"),
        ({"solver_options": {"mu_strategy": "quick"}}, "'mu_strategy' cannot be 'quick'"),
        ({"solver_options": {"linear_solver": "ma97"}}, "linear.solver"),
        ({"solver_options": "tol=1"}, "must be a dict"),
        ({"tee": "yes"}, "true or false"),
        ({"initial": [0.5]}, "initial has 1 entries"),
        ({"initial": solve(LINE.replace(max_range=0.01))}, "without positions"),
    ],
)
def test_after_a_refusal_the_model_keeps_its_values(how, words):
    model = with_duals(build_model(LINE))
    before = [variable.value for variable in model.component_data_objects(pyo.Var)]
    with pytest.raises(InputError, match=words):
        solve_model(model, **how)
    assert [variable.value for variable in model.component_data_objects(pyo.Var)] == before
    assert not model.dual


@pytest.mark.parametrize("formulation", ["epigraph", "convex"])
def test_a_warm_start_finds_the_same_optimum_in_fewer_iterations(formulation):
    rng = np.random.default_rng(5)
    network = unit_line(rng.uniform(0.5, 1.5, 31), rng.random(30), 1)
    earlier = solve_model(build_model(network, formulation), starts=1)
    model = build_model(network.replace(friction=1.05), formulation)
    cold = solve_model(model, starts=1)
    for initial, most in ((Plan.from_dict(earlier.to_dict()), 0.5), (earlier.positions, 1)):
        warm = solve_model(model, initial=initial)
        assert (warm.status, len(warm.details["starts"])) == ("optimal", 1)
        assert iterations(warm) <= most * iterations(cold)


@pytest.mark.parametrize("formulation", ["epigraph", "direct"])
def test_a_warm_start_picks_the_local_optimum_and_starts_adds_to_it(formulation):
    model = build_model(unit_line([1, 1], [0.3], 0), formulation)
    model.keep_out = pyo.Constraint(expr=(model.position[0] - 0.45) ** 2 >= 0.1**2)
    assert solve_model(model, initial=[0.2]).positions[0] == pytest.approx(0.35, abs=1e-5)
    assert solve_model(model, initial=[0.2], starts=3).positions[0] == pytest.approx(0.55, abs=1e-5)
