import itertools
import math

import numpy as np
import pytest

from relaylife import InputError, Network, evaluate, solve
from relaylife.solvers.grid.dp import plain_recurrence
from relaylife.solvers.grid.request import lemma_obstacle

from networks import case_name, cases, random_network, unit_line

METHODS = ("dp", "binary-search", "exhaustive")


def every_placement(network, steps):
    """Both grid optima, by the public evaluator alone."""
    best, points = np.zeros(2), np.arange(steps + 1) * network.distance / steps
    for chosen in itertools.combinations_with_replacement(points, network.relay_count):
        positions = np.empty(network.relay_count)
        positions[network.order] = chosen
        try:
            result = evaluate(network, positions)
        except InputError:
            continue
        best = np.maximum(best, (result.first_death, result.transmission))
    return best


@pytest.mark.parametrize("case", cases("grid"), ids=case_name)
def test_reference_cases(case):
    network, grid = Network.from_dict(case["network"]), case["grid"]
    for method in METHODS:
        plan = solve(network, method=method, grid=grid)
        assert (plan.lifetime, plan.grid) == (pytest.approx(case["first_death"], rel=1e-8), grid)
    link = solve(network, "transmission", "exhaustive", grid=grid)
    assert link.lifetime == pytest.approx(case["transmission"], rel=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("network", "grid", "lifetime"),
    [
        pytest.param(
            unit_line([1, 0.5, 3], [1, 1], 1), 1, 1, id="f(i, 0) needs relays to get to 0"
        ),
        pytest.param(unit_line([1, 0.75], [0], 1), 4, 1, id="(7) is not monotone"),
        pytest.param(unit_line([1, 1, 1], [0.9, 0.9], 0), 3, 9, id="a relay passes a start"),
        pytest.param(unit_line([1, 1], [0.5], 0), 1, 1, id="staying put is no lower bound"),
        pytest.param(unit_line([1, 1, 2], [0, 0], 0), 1, 2, id="relays share a point"),
        pytest.param(unit_line([3, 2, 5], [1, 1], 2, idle_power=0.25), 2, 4, id="idle power"),
    ],
)
def test_errata(method, network, grid, lifetime):
    assert solve(network, method=method, grid=grid).lifetime == pytest.approx(lifetime, rel=1e-12)


def test_exhaustive_tries_every_placement():
    for seed in range(150):
        network, grid = random_network(seed, 3), 1 + seed % 6
        found = [
            solve(network, objective, "exhaustive", grid=grid).lifetime
            for objective in ("first-death", "transmission")
        ]
        assert found == pytest.approx(every_placement(network, grid), rel=1e-12), seed


def test_the_three_agree_and_none_beats_exact():
    with_plan = 0
    for seed in range(3000):
        network, grid = random_network(seed, 5), (1, 2, 3, 4, 7, 8, 12, 20)[seed % 8]
        plans = [solve(network, method=method, grid=grid) for method in METHODS]
        reference = plain_recurrence(network.chain, grid)
        assert [plan.lifetime for plan in plans] == pytest.approx([reference] * 3, rel=1e-12), seed
        assert reference <= plans[0].upper_bound, seed
        with_plan += reference > 0
    assert with_plan > 1500


def test_the_fast_methods_agree_on_fine_grids():
    for seed in range(150):
        network, grid = random_network(seed, 12), 100 + 4 * seed
        found = [solve(network, method=method, grid=grid).lifetime for method in METHODS[:2]]
        assert found == pytest.approx([plain_recurrence(network.chain, grid)] * 2, rel=1e-12), seed


@pytest.mark.parametrize("method", METHODS)
def test_the_default_grid_is_the_papers(method):
    plan = solve(unit_line([1, 2, 1], [0.123, 0.9], 1, distance=3), method=method)
    assert plan.grid == 200
    assert plan.positions * 200 / 3 == pytest.approx(np.rint(plan.positions * 200 / 3), abs=1e-9)


@pytest.mark.parametrize("grid", [10**9, 10**12])
def test_binary_search_needs_no_table(grid):
    for seed in range(20):
        plan = solve(random_network(seed, 8, whole_model=False), method="binary-search", grid=grid)
        assert 0 <= plan.gap < 1e4 / grid


@pytest.mark.parametrize("method", METHODS[:2])
def test_epsilon_keeps_its_promise_at_thirty_relays(method):
    rng = np.random.default_rng(0)
    network = unit_line(rng.uniform(1.05, 3, 31), rng.random(30), 1)
    plan = solve(network, method=method, epsilon=0.01)
    assert plan.grid == math.ceil(31**2 / (1.01 ** (1 / 3) - 1))
    assert plan.lifetime * 1.01 >= solve(network).lifetime
    assert plan.details["guarantee"] and "notes" not in plan.details


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"friction": 5}, "less battery"),
        ({"max_range": 0.6}, "range cap"),
        ({"friction": [0.1, math.inf]}, "'R2' is fixed"),
    ],
)
def test_epsilon_says_when_it_promises_nothing(changes, cause):
    network = unit_line([1, 1, 1], [0.2, 1], 0.1).replace(**changes)
    plan = solve(network, epsilon=0.5)
    assert plan.method == "binary-search"
    assert plan.details["guarantee"] and plan.lifetime * 1.5 >= solve(network).lifetime
    assert cause in lemma_obstacle(network)


def test_an_epsilon_that_the_grid_does_not_keep_is_refused():
    network = unit_line([1, 1], [0], 0.1, obstacles=[{"at": 0.4142, "loss": 20}])
    with pytest.raises(InputError, match=r"epsilon 0.1 cannot be kept.*obstacles.*'exact'.*grid"):
        solve(network, epsilon=0.1)
    assert solve(network, method="exact").lifetime > 1.1 * solve(network, grid=124).lifetime > 0


@pytest.mark.parametrize("objective", ["first-death", "transmission"])
def test_exhaustive_names_a_method_that_takes_a_route(objective):
    network = unit_line([1] * 9, [0.5] * 8, 1, margin=1)
    with pytest.raises(InputError, match="'auto' with none"):
        solve(network, objective, "exhaustive")
    assert solve(network, objective, gap=0.5).lifetime > 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("friction", [100, math.inf])
def test_a_relay_that_reaches_no_point_is_named(method, friction):
    plan = solve(unit_line([1, 1], [0.3], friction), method=method, grid=2)
    assert (plan.status, plan.positions) == ("not-found", None)
    assert all(word in plan.reason for word in ("grid is the cause", "'R1'", "'auto'"))


@pytest.mark.parametrize("method", METHODS)
def test_a_fixed_relay_is_on_the_grid_to_rounding(method):
    assert 0.3 / 3 != 0.1
    network = unit_line([1, 0, 9, 0], [0, 0.1, 0.2], [0, math.inf, 0], distance=0.3)
    plan = solve(network, method=method, grid=3)
    assert list(plan.positions) == [0.1, 0.1, 0.3]
    assert plan.lifetime == pytest.approx(100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": 0}, "grid must be a whole number"),
        ({"grid": 2.5}, "grid must be a whole number"),
        ({"epsilon": 1}, "between 0 and 1"),
        ({"epsilon": 0}, "between 0 and 1"),
        ({"epsilon": 1e-320}, "Raise epsilon"),
        ({"epsilon": 0.1, "grid": 5}, "only one"),
        ({"method": "dp", "grid": 10**9}, "MB .* 'binary-search'"),
        ({"method": "exhaustive"}, r"1.2e\+28 placements .* 'binary-search'"),
        ({"method": "exhaustive", "objective": "transmission"}, "placements .* 'auto'"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(InputError, match=message):
        solve(unit_line([1] * 21, [0.5] * 20, 1), **options)


@pytest.mark.parametrize("method", METHODS)
def test_the_time_limit_stops_it(method):
    plan = solve(unit_line([1] * 6, [0.5] * 5, 1), method=method, time_limit=1e-9)
    assert "time limit" in plan.details["notes"][0]
    assert plan.status in ("feasible", "not-found")


def test_compare_shows_convergence(cli):
    network = cli("example", "paper").out
    plans = cli("compare", "-", "--grid", "5,50", "--json", stdin=network).json()["plans"]
    for method in METHODS:
        coarse, fine = (plan for plan in plans if plan["method"] == method)
        assert (coarse["grid"], fine["grid"]) == (5, 50)
        assert fine["gap"] < coarse["gap"]


def test_compare_refuses_an_option_that_no_method_takes(cli):
    arguments = ("compare", "-", "--objective", "transmission", "--epsilon", 0.1)
    ran = cli(*arguments, stdin=cli("example", "paper").out)
    assert ran.code == 2
    assert "takes epsilon" in ran.err
