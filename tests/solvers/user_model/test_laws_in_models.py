"""A network's `power` and `movement` in the Pyomo models, and a function as a law."""

import json
import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from scipy.optimize import differential_evolution

from relaylife import InputError, Network, build_model, evaluate, solve, solve_model

from networks import unit_line
from plans import in_space

LINE = unit_line([2, 1, 3, 1], [0.05, 0.3, 0.4], 0.7, idle_power=0.01)
TWO_SLOPES = "Max(d**2, 16*d**4)"
BUMPY = LINE.replace(power=TWO_SLOPES, movement="Max(d, 9*d**2)")


@pytest.mark.parametrize(
    "keys",
    [
        {"power": TWO_SLOPES},
        {"power": "0.01 + d**2*Max(1, (4*d)**2)/3", "movement": "9*d**2"},
        {"power": "(d**2 + 16*d**4 + Abs(d**2 - 16*d**4))/2", "movement": "Abs(d)"},
        {"power": "d*Piecewise((d, d <= 0.25), (16*d**3, d > 0.25))"},
        {"power": "d**2 + 30*Max(0, d - 0.2)**2", "movement": "Max(d, 3*d - 0.2, 20*d**2)"},
        {"power": "exp(Max(2*d, 6*d - 1)) - 1", "max_range": 0.3},
        {"power": ["d**3", None, TWO_SLOPES], "movement": [None, "exp(3*d) - 1", "d + d**3"]},
        {"power": TWO_SLOPES, "margin": 2, "harvest": 0.03, "reserve": 0.1},
        {"movement": "4*d**2", "home": "start", "speed": 0.1, "deadline": 3},
        {"power": TWO_SLOPES, "movement": "30*d**2", "friction": [0, math.inf, 0]},
    ],
)
def test_ipopt_agrees_with_exact_on_convex_laws(keys):
    network = LINE.replace(**keys)
    plan = solve(network, method="ipopt", starts=1)
    assert plan.lifetime == pytest.approx(solve(network, method="exact").lifetime, rel=1e-6)
    assert plan.status == "optimal"


@pytest.mark.parametrize(("formulation", "tolerance"), [("convex", 1e-6), ("direct", 1e-4)])
def test_every_formulation_takes_laws_and_can_be_copied(formulation, tolerance):
    model = pickle.loads(pickle.dumps(build_model(BUMPY, formulation).clone()))
    plan = solve_model(model, starts=1)
    assert plan.lifetime == pytest.approx(solve(BUMPY).lifetime, rel=tolerance)
    assert not plan.extended


def test_in_the_plane_ipopt_matches_a_global_search_and_claims_no_bound():
    ends = {"transmitter_position": [0, 0], "receiver_position": [1, 0], "transmitter_battery": 1}
    starts = np.array([[0.2, 0.3], [0.5, -0.2]])
    network = Network(
        **ends, positions=starts, batteries=1, power=TWO_SLOPES, movement="Max(d, 5*d**2)"
    )

    def shortest_life(x):
        hops = np.linalg.norm(np.diff([[0, 0], *x.reshape(2, 2), [1, 0]], axis=0), axis=1)
        moves = np.append(0, np.linalg.norm(x.reshape(2, 2) - starts, axis=1))
        return min((1 - np.maximum(moves, 5 * moves**2)) / np.maximum(hops**2, 16 * hops**4))

    found = differential_evolution(
        lambda x: -shortest_life(x), [(0, 1), (-0.4, 0.4)] * 2, seed=0, tol=1e-5, polish=False
    )
    plan = solve(network, starts=1)
    assert -found.fun * (1 - 1e-7) <= plan.lifetime <= -found.fun * 1.001
    assert (plan.method, plan.status, plan.upper_bound) == ("ipopt", "feasible", math.inf)


def test_duals_are_the_gains_from_more_energy_and_a_warm_start_saves_iterations():
    model = build_model(BUMPY)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    plan = solve_model(model, starts=1)
    richer = solve(BUMPY.replace(batteries=[1, 3, 1.0001]), gap=1e-9)
    gain = (richer.lifetime - plan.lifetime) / 1e-4
    assert plan.lifetime * model.dual[model.energy[3]] == pytest.approx(gain, rel=1e-2)
    (again,) = solve_model(model, initial=plan).details["starts"]
    assert again["iterations"] < plan.details["starts"][0]["iterations"]


def test_a_constraint_of_the_users_own_keeps_the_bound_of_the_law():
    model = build_model(BUMPY)
    model.position[2].setub(0.5)
    plan, limited = solve_model(model, starts=1), BUMPY.replace(limits=[None, None, [0, 0.5]])
    assert plan.lifetime == pytest.approx(solve(limited).lifetime)
    assert (plan.status, plan.upper_bound) == ("feasible", pytest.approx(solve(BUMPY).lifetime))


def test_a_movement_stops_counting_with_its_energy_row():
    model = build_model(unit_line([1, 1], [0], 0).replace(movement="100*d**2"))
    model.energy[1].deactivate()
    model.position[0].setlb(0.5)
    assert solve_model(model, starts=1).lifetime == pytest.approx(4)


def test_the_least_energy_under_laws():
    """The total is 9(y - 0.1)² + 16·y⁴ + 16(1 - y)⁴, for a relay that stands at y."""
    network = unit_line([99, math.inf], [0.1], 0).replace(power=TWO_SLOPES, movement="9*d**2")
    plan = solve_model(build_model(network, objective="energy", lifetime=1), starts=1)
    y = np.linspace(0.25, 0.75, 100_001)
    total = 9 * (y - 0.1) ** 2 + 16 * y**4 + 16 * (1 - y) ** 4
    assert plan.details["objective_value"] == pytest.approx(total.min())


def test_an_order_of_deaths_under_laws():
    network = unit_line([3, 0.2], [0.2], 0).replace(power=TWO_SLOPES, movement="Max(d, 9*d**2)/9")
    plan = solve_model(build_model(network, objective="transmission", death_order=[0]), starts=2)
    on_grid = solve(network, "transmission", "exhaustive", grid=2000).lifetime
    assert on_grid <= plan.lifetime <= on_grid * 1.003


@pytest.mark.parametrize("formulation", ["epigraph", "direct"])
def test_export(formulation, cli, tmp_path):
    path = tmp_path / "laws.json"
    path.write_text(json.dumps(BUMPY.to_dict()))
    assert cli("export", str(path), "-o", "laws.nl", "--formulation", formulation).code == 0
    assert "larger_than[14]" in (tmp_path / "laws.row").read_text()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"power": "Min(d**2, d/3)"}, "power 'Min.* has a Min"),
        ({"movement": "0.15 + d"}, r"movement '0.15 \+ d' has a cost of setting off"),
        (
            {"power": "Piecewise((d**2, d <= 0.22), (0.03 + 2*d**2, True))"},
            r"its pieces\. Write a smooth",
        ),
        ({"power": "Piecewise((d**2, d <= 0.2499999), (16*d**4, True))"}, r"write 'Max\(d"),
        ({"power": "d/Max(1, 2*d)"}, "with which it may fall"),
        ({"power": "2 - Abs(d - 1)"}, "with which it may fall"),
        ({"movement": "d*(1.1 - d)"}, "movement that never falls.*after d = 0.55"),
    ],
)
def test_what_is_not_smooth_is_refused_and_the_grid_takes_it(keys, words):
    network = LINE.replace(**keys)
    for attempt in (build_model, lambda network: solve(network, method="ipopt")):
        with pytest.raises(InputError, match=f"{words}.*'dp'"):
            attempt(network)
    assert solve(network, method="dp", grid=20).lifetime > 0


def test_a_power_that_falls_is_taken_on_a_line_alone():
    law = "0.1 + Abs(d - 0.3)"
    plan = solve(LINE.replace(power=law), method="ipopt")
    assert plan.lifetime >= solve(LINE.replace(power=law), method="dp").lifetime * (1 - 1e-9)
    with pytest.raises(InputError, match="power that never falls"):
        build_model(in_space(2), power=law)


@pytest.mark.parametrize(
    "function",
    [
        lambda hop: max(hop**2, 16 * hop**4),
        lambda hop: 0.1 + max(hop**2, 16 * hop**4, pyo.exp(hop) - 1.1),
        lambda hop: hop**2 if hop < 0.25 else 16 * hop**4,
        lambda hop: pyo.Expr_if(hop >= 0.25, 16 * hop**4, hop**2),
        lambda hop: (hop**2 + 16 * hop**4 + abs(hop**2 - 16 * hop**4)) / 2,
        lambda hop: pyo.log10(1 + hop) + pyo.sqrt(hop) * pyo.log(2 + hop) - -hop / 3,
        lambda hop: pyo.sinh(hop) + pyo.cosh(hop) + pyo.tanh(hop) + np.float64(2) ** hop,
        lambda hop: pyo.asinh(hop) + pyo.acosh(2 + hop) + pyo.atanh(hop / 2),
        lambda hop: 3,
    ],
)
def test_a_function_becomes_the_networks_law(function):
    network = build_model(LINE.replace(amplifier=7), power=function).origin.network
    for place in (0.1, 0.26, 0.9):
        alone = unit_line([1, math.inf], [place], math.inf).replace(power=network.power)
        assert 1 / evaluate(alone).first_death == pytest.approx(pyo.value(function(place)))
    assert solve(network).status == "optimal"


def test_text_and_sympy_serve_in_place_of_a_function():
    d = sympy.Symbol("d")
    for law in (TWO_SLOPES, sympy.Max(d**2, 16 * d**4), lambda hop: max(hop**2, 16 * hop**4)):
        assert build_model(LINE, power=law).origin.network == LINE.replace(power=TWO_SLOPES)


def with_a_parameter(hop):
    model = pyo.ConcreteModel()
    model.gain = pyo.Param(initialize=2, mutable=True)
    return model.gain * hop


def halving(hop):
    while hop > 1:
        hop = hop / 2
    return hop


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda hop: math.exp(hop), "TypeError.*pyo.exp"),
        (lambda hop: pyo.floor(hop) + 1, r"floor\(\)"),
        (lambda hop: min(hop, 2 * hop**2), r"'Min\(d, 2\*d\*\*2\)' has a Min"),
        (lambda hop: hop**2 if hop < 0.3 else 16 * hop**4, r"write 'Max\(d\*\*2, 16\*d\*\*4\)'"),
        (lambda hop: -hop, "negative at d"),
        (lambda hop: pyo.log(-hop), "not a real number at d"),
        (lambda hop: None, "one expression"),
        (lambda hop: hop <= 1, "one expression"),
        (lambda hop, more: hop, "TypeError.*more"),
        (with_a_parameter, "uses 'gain'"),
        (halving, "more than 6 comparisons"),
        ("hop**2", "symbol 'hop'"),
    ],
)
def test_functions_that_are_refused(function, words):
    with pytest.raises(InputError, match=words):
        build_model(LINE, power=function)


@pytest.mark.filterwarnings("error")
def test_a_steep_law_raises_no_warning():
    steep = LINE.replace(power="exp((60*d)**2)")
    assert solve(steep, method="ipopt", starts=1).lifetime <= solve(steep).upper_bound


def test_a_movement_with_an_infinite_slope_at_0_does_not_defeat_ipopt():
    network = Network(
        transmitter_position=[0, 0],
        receiver_position=[1, 0],
        transmitter_battery=1.69,
        positions=[[0.04, -0.08], [0.47, 0.11], [0.93, 0.01]],
        batteries=[1.14, 1.16, 1.81],
        power="Max(d**2, 16*d**4)",
        movement="sqrt(d)/2",
        **{"idle_power": 0.03, "reserve": 0.1, "speed": 0.7, "deadline": 0.3},
    )
    assert solve(network).lifetime == pytest.approx(9.711, rel=1e-4)  # As SciPy's SLSQP finds.
