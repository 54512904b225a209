"""`multistart` on models that owe nothing to `build_model`."""

import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import gdp

from relaylife import InputError, multistart
from relaylife.solvers.job import SharedLimit


def model_of(initial, cost=None, rows=lambda *x: [], bounds=None, sense=pyo.minimize):
    model = pyo.ConcreteModel()
    indices = range(len(initial))
    model.x = pyo.Var(indices, initialize=dict(enumerate(initial)))
    for index, pair in enumerate(bounds or ()):
        model.x[index].bounds = pair
    if cost:
        model.cost = pyo.Objective(expr=cost(*model.x.values()), sense=sense)
    model.rows = pyo.ConstraintList()
    for row in rows(*model.x.values()):
        model.rows.add(row)
    return model


def values(model):
    return [variable.value for variable in model.x.values()]


HOCK_SCHITTKOWSKI = {  # By number: the first point, objective, rows and bounds, and the optimum.
    2: (  # From the given point IPOPT finds only the local optimum 4.94.
        [-2, 1.5],
        lambda a, b: 100 * (b - a**2) ** 2 + (1 - a) ** 2,
        lambda a, b: [],
        [(None, None), (1.5, None)],
        0.0504261879,
    ),
    7: (
        [2, 2],
        lambda a, b: pyo.log(1 + a**2) - b,
        lambda a, b: [(1 + a**2) ** 2 + b**2 == 4],
        None,
        -math.sqrt(3),
    ),
    37: (
        [10, 10, 10],
        lambda a, b, c: -a * b * c,
        lambda a, b, c: [(0, a + 2 * b + 2 * c, 72)],
        [(0, 42)] * 3,
        -3456,
    ),
    71: (
        [1, 5, 5, 1],
        lambda a, b, c, d: a * d * (a + b + c) + c,
        lambda a, b, c, d: [a * b * c * d >= 25, a**2 + b**2 + c**2 + d**2 == 40],
        [(1, 5)] * 4,
        17.0140173,
    ),
    106: (  # Badly scaled.
        [5000, 5000, 5000, 200, 350, 150, 225, 425],
        lambda a, b, c, *_: a + b + c,
        lambda a, b, c, d, e, f, g, h: [
            0.0025 * (d + f) <= 1,
            0.0025 * (e + g - d) <= 1,
            0.01 * (h - e) <= 1,
            a * f - 833.33252 * d - 100 * a + 83333.333 >= 0,
            b * g - 1250 * e - b * d + 1250 * d >= 0,
            c * h - 1250000 - c * e + 2500 * e >= 0,
        ],
        [(100, 10000), *[(1000, 10000)] * 2, *[(10, 1000)] * 5],
        7049.24802,
    ),
}


@pytest.mark.parametrize("number", HOCK_SCHITTKOWSKI)
def test_hock_and_schittkowski(number):
    *problem, optimum = HOCK_SCHITTKOWSKI[number]
    found = multistart(model := model_of(*problem))
    assert found.objective_value == pytest.approx(optimum, rel=1e-7) == model.cost()
    assert (found.status, len(found.attempts)) == ("feasible", 8)
    assert "not ruled out" in repr(found)
    assert "optimal" not in repr(found)


def two_wells():
    return model_of([1], lambda x: (x**2 - 1) ** 2 + 0.1 * x)


def test_more_starts_leave_a_local_optimum_and_a_seed_repeats():
    assert multistart(two_wells(), starts=1).objective_value > 0
    first, again, other = (multistart(two_wells(), seed=seed) for seed in (1, 1, 2))
    assert first == again == pickle.loads(pickle.dumps(first)) != other
    assert first.objective_value == pytest.approx(other.objective_value)
    assert first.to_frame().objective_value.min() == first.objective_value < 0


def test_blocks_maximising_parameters_fixed_variables_and_duals():
    """Water-filling: the sum of w·log(x) under a budget is greatest at x in proportion to w."""
    model = pyo.ConcreteModel()
    model.budget = pyo.Param(initialize=1, mutable=True)
    model.spent = pyo.Var(domain=pyo.Integers)
    model.spent.fix(4)
    model.unused = pyo.Var()
    model.part = pyo.Block([1, 2, 3])
    for part in model.part.values():
        part.x = pyo.Var()
    model.part[3].never = pyo.Constraint(expr=model.part[3].x <= 0)
    model.part[3].never.deactivate()
    model.total = pyo.Constraint(expr=sum(model.part[:].x) + model.spent == model.budget)
    model.twice = pyo.Constraint(expr=2 * sum(model.part[:].x) == 2 * (model.budget - 4))
    gain = sum(weight * pyo.log(part.x) for weight, part in model.part.items())
    model.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    for budget in (16, 6004):
        model.budget = budget
        found, unit = multistart(model, starts=3), (budget - 4) / 6
        assert [x.value for x in model.part[:].x] == pytest.approx([unit, 2 * unit, 3 * unit])
        assert found.objective_value == pytest.approx(model.gain())
        assert model.dual[model.total] == pytest.approx(1 / unit)
    assert (model.unused.value, model.twice.active) == (None, True)


@pytest.mark.parametrize(("unit", "far"), [(1e-9, 0), (1e9, 0), (1, 5e6)])
def test_any_units_and_map_coordinates(unit, far):
    def disc(radius):
        return model_of(
            [far + unit, far + unit],
            lambda x, y: 3 * (x - far) + 4 * (y - far),
            lambda x, y: [(x - far) ** 2 + (y - far) ** 2 <= (radius * unit) ** 2, x >= far - unit],
        )

    assert multistart(disc(1), starts=2).objective_value == pytest.approx(-5 * unit)
    apart = disc(1)
    apart.rows.add(apart.x[1] >= far + 1.01 * unit)
    assert not multistart(apart, starts=2)


@pytest.mark.parametrize("left", [1e-30, 1e-11])
def test_what_an_earlier_solve_left_of_0_does_not_pin_a_variable(left):
    model = model_of([left, 1], lambda x, y: (x - 5) ** 2 + 100 * (y - 2) ** 2)
    multistart(model, starts=1)
    assert values(model) == pytest.approx([5, 2])


def test_a_start_where_the_objective_is_huge_does_not_stop_ipopt_early():
    model = model_of([60], lambda x: pyo.exp(x) - 2 * x)
    multistart(model, starts=1)
    assert values(model) == pytest.approx([math.log(2)])


def test_a_first_point_at_which_a_function_has_no_value():
    model = model_of([math.nan], lambda x: x - pyo.log(x - 5))
    assert multistart(model).objective_value == pytest.approx(6)


def test_no_objective_and_no_free_variable():
    model = model_of([None, None], rows=lambda x, y: [x**2 + y**2 == 25, x - y == 1, x >= 0])
    assert multistart(model).objective_value == 0
    assert values(model) == pytest.approx([4, 3])
    model.x.fix()
    model.cost = pyo.Objective(expr=model.x[0])
    assert multistart(model, starts=1).objective_value == pytest.approx(4)
    model.x[0].fix(5)
    assert not multistart(model, starts=1)


@pytest.mark.parametrize(
    "rows",
    [
        lambda x, y: [x**2 + y**2 <= 1, x + y >= 2],
        lambda x, y: [x + y == 1, x + y == 2],
        lambda x, y: [pyo.Constraint.Infeasible],
    ],
)
def test_without_a_feasible_point_the_model_is_left_as_it_was(rows):
    found = multistart(model := model_of([0.5, None], lambda x, y: x**2 + y**2, rows), starts=2)
    assert (bool(found), found.status, found.objective_value) == (False, "not-found", None)
    assert "broke 'rows[" in repr(found)
    assert values(model) == [0.5, None]


def test_an_unbounded_model_is_an_error_until_it_has_bounds():
    with pytest.raises(InputError, match=r"without end: 'x\[0\]'"):
        multistart(model := model_of([1], lambda x: x**3 - 3 * x))
    assert values(model) == [1]
    with pytest.raises(InputError, match="without end"):
        multistart(model_of([1], pyo.log, sense=pyo.maximize))
    model.x[0].bounds = -3, 3
    assert multistart(model).objective_value == pytest.approx(-18)


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (lambda x: pyo.Var(domain=pyo.Binary), "'extra' is an integer variable.*scip_direct"),
        (lambda x: pyo.Objective(expr=x), r"2 active objectives \('cost', 'extra'\)"),
        (lambda x: pyo.Constraint(expr=abs(x) <= 1), r"'extra' uses abs\(\)"),
        (lambda x: pyo.Constraint(expr=pyo.Expr_if(x >= 0, x, 0) <= 1), "'extra' uses Expr_if"),
        (lambda x: gdp.Disjunction(expr=[[x <= 0], [x >= 1]]), "'extra', of kind Disjunction"),
    ],
)
def test_what_ipopt_cannot_take_is_refused_by_name(part, words):
    model = two_wells()
    model.extra = part(model.x[0])
    with pytest.raises(InputError, match=words):
        multistart(model)


@pytest.mark.parametrize(
    "given",
    [
        {"model": "model.nl"},
        {"model": pyo.AbstractModel()},
        {"starts": 0},
        {"seed": -1},
        {"time_limit": 0},
        {"solver_options": "tol"},
        {"tee": "yes"},
    ],
)
def test_bad_arguments(given):
    with pytest.raises(InputError, match="ConcreteModel" if "model" in given else min(given)):
        multistart(**{"model": two_wells()} | given)


def test_the_time_limit_and_ctrl_c_keep_the_best_point(monkeypatch):
    found = multistart(two_wells(), starts=10_000, time_limit=1e-9)
    assert (len(found.attempts), "time limit" in repr(found)) == (1, True)
    asked = iter(range(60))

    def interrupted(_clock):
        if next(asked, None) is None:
            raise KeyboardInterrupt
        return True

    monkeypatch.setattr(SharedLimit, "in_time", interrupted)
    with pytest.raises(KeyboardInterrupt):
        multistart(model := two_wells(), starts=10_000)
    assert np.abs(np.roots([4, 0, -4, 0.1]) - model.x[0].value).min() < 1e-8
