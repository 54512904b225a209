"""Every single-deployment method for transmission lifetime."""

import itertools
import math

import numpy as np
import pytest

from relaylife import InputError, Network, evaluate, solve
from relaylife.formulations.scoring.objectives import TRANSMISSION
from relaylife.solvers.grid import binary_search
from relaylife.solvers.heuristics import move_toward
from relaylife.solvers.solve import Interrupted
from relaylife.solvers.transmission import box, exact, search

from networks import case_name, cases, random_network, unit_line
from oracles import Refused, simulate
from tuning import tune

CHEAP = ("stay", "frictionless", "move-toward", "binary-search")
CROWD = unit_line([1] * 5, [0.5] * 4, 2.5)
HARD = unit_line([1] * 9, [0.5] * 8, 3)


def link(network, method="auto", **options):
    return solve(network, "transmission", method, **options)


def simulated(network, positions):
    try:
        return simulate(network, [(0, positions)])[0]
    except Refused:
        return -1


@pytest.mark.parametrize("case", cases("transmission"), ids=case_name)
def test_best_known_values(case):
    network = Network.from_dict(case["network"])
    assert link(network, "search").lifetime >= case["best_known"] * (1 - 1e-5)
    plan = link(network, gap=1e-3)
    assert plan.lifetime >= case["best_known"] * (1 - 1e-5)
    assert plan.lifetime == pytest.approx(simulated(network, plan.positions), rel=1e-9)
    assert plan.status == "optimal"
    assert plan.upper_bound >= evaluate(network, case["positions"]).transmission


@pytest.mark.parametrize("case", cases("transmission")[1::5], ids=case_name)
def test_ipopt_reaches_the_best_known_values(case):
    plan = link(Network.from_dict(case["network"]), "ipopt")
    assert plan.lifetime == pytest.approx(case["best_known"], rel=1e-5)


def test_ipopt_varies_the_order_of_deaths():
    starts = link(CROWD, "ipopt").details["starts"]
    assert len({start["turns"] for start in starts}) > 2


def test_ipopt_refuses_a_link_that_never_dies():
    network = unit_line([math.inf, 1], [0.5], 1)
    assert (link(network).status, link(network).lifetime) == ("optimal", math.inf)
    with pytest.raises(InputError, match="never dies"):
        link(network, "ipopt")


def test_search_never_loses_to_the_heuristics_or_the_grid():
    for seed in range(300):
        network = random_network(seed, 4)
        found = link(network, "search").lifetime
        rivals = [link(network, method).lifetime for method in CHEAP]
        if (plan := solve(network)).lifetime:
            rivals.append(evaluate(network, plan).transmission)
        assert found >= max(rivals) * (1 - 1e-12), seed
        assert found >= link(network, "exhaustive", grid=12).lifetime * (1 - 1e-5), seed


def test_one_seed_gives_one_answer():
    first, second = (link(HARD, "search", seed=7) for _ in range(2))
    assert first.positions.tolist() == second.positions.tolist()


def test_every_run_of_auto_begins_from_other_candidates(monkeypatch):
    begun, climb = [], search.climb

    def noted(land, members, *rest):
        begun.append(members[-1].tobytes())
        return climb(land, members, *rest)

    monkeypatch.setattr(search, "climb", noted)
    monkeypatch.setattr(exact, "weighted_bound", lambda *_, **__: None)
    link(HARD, starts=3)
    runs, polishes = 3, 2
    assert len(set(begun)) == len(begun) == runs + polishes


def test_a_lone_run_gives_up_little_for_its_haste():
    networks = [random_network(seed, 4, least=4, whole_model=False) for seed in range(60)]
    lives = [[link(network, "search", starts=k).lifetime for k in (1, 4)] for network in networks]
    assert np.mean([lone / four for lone, four in lives if 0 < four < math.inf]) > 0.998


def test_nobody_moves_when_staying_is_best():
    assert link(unit_line([1] * 5, [0] * 4, 4)).positions.tolist() == [0] * 4


def test_move_toward_is_the_best_affordable_percentage():
    for seed in range(40):
        network = random_network(seed, 3, whole_model=False)
        goal = network.listed(network.chain.frictionless(), network.order)
        tried = [network.positions + (goal - network.positions) * k / 100 for k in range(101)]
        best = max(simulated(network, np.clip(positions, 0, 1)) for positions in tried)
        assert link(network, "move-toward").lifetime == pytest.approx(best, rel=1e-9), seed


def test_dp_is_the_recurrence_of_section_6_1():
    def prefix_life(network, places, target):
        count = len(places)
        if target == 0:  # No hop, and no idle power: only the moves can fail.
            paid = network.friction * network.positions[:count] <= network.batteries[:count]
            return math.inf if paid.all() else -1
        moves = network.friction * np.abs(np.array(places) - network.positions[:count])
        left = network.batteries[:count] - moves
        if (left < 0).any():
            return -1
        batteries = [network.transmitter_battery, *left]
        return simulated(unit_line(batteries, places, 0, distance=target), places)

    for seed in range(10):
        rng = np.random.default_rng(seed)
        network = unit_line(rng.uniform(0.5, 2, 4), np.sort(rng.random(3)), rng.uniform(1, 4))
        points = np.arange(9) / 8
        kept = dict.fromkeys(points, ())
        for _ in range(3):
            options = {j: [(*kept[h], h) for h in kept if h <= j] for j in points}
            options = {j: [(prefix_life(network, p, j), p) for p in options[j]] for j in points}
            best = {j: max(row, key=lambda pair: pair[0]) for j, row in options.items() if row}
            kept = {j: places for j, (life, places) in best.items() if life >= 0}
        assert link(network, "dp", grid=8).lifetime == pytest.approx(best[1.0][0], rel=1e-9), seed


def test_dp_keeps_the_first_of_equal_choices():
    assert link(unit_line([1] * 5, [0.5] * 4, 10), "dp").lifetime == pytest.approx(4.62, abs=0.005)


def test_exact_closes_the_gap_asked_for():
    plan = link(CROWD, "exact", gap=5e-3)
    assert plan.status == "optimal"
    assert 0 <= plan.gap <= 5e-3


def test_exact_stops_at_its_work_its_memory_or_its_time(monkeypatch):
    monkeypatch.setattr(exact, "weighted_bound", lambda *_, **__: None)
    tune(monkeypatch, "BRANCHING", auto_work=1e5, exact_work=1e6)
    counted, timed = link(HARD, "exact"), link(HARD, "exact", time_limit=1e-4)
    tune(monkeypatch, "BRANCHING", tree_bytes=50_000)
    capped = link(HARD, "exact", time_limit=600)
    for plan in (counted, timed, capped):
        assert plan.status == "feasible"
        assert plan.upper_bound > counted.lifetime
    assert "time limit" in timed.details["notes"][0]
    assert ["memory cap" in note for note in capped.details["notes"]] == [True]


@pytest.mark.parametrize("options", [{}, {"redeploy": True}])
def test_an_interrupt_keeps_the_best_plan(options):
    calls = itertools.count()

    def progress(task, done):
        if next(calls) == 3:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        link(HARD, progress=progress, **options)
    assert caught.value.plan.lifetime >= link(HARD, "move-toward").lifetime


def test_a_relay_in_the_way_is_no_obstacle_to_the_link():
    network = unit_line([1, 1e-9, 1], [0.2, 0.5], math.inf, max_range=0.5, idle_power=0.01)
    assert link(network).lifetime == pytest.approx(1 / 0.26, rel=1e-6)
    assert link(network.replace(max_range=0.4)).status == "infeasible"


@pytest.mark.parametrize(
    ("method", "options", "remedy"),
    [
        ("dp", {"grid": 10**6}, "'search'"),
        ("exhaustive", {"grid": 1000}, "'auto'"),
        ("exhaustive", {"redeploy": True}, "'search'"),
        ("exact", {"redeploy": True}, "'search'"),
        ("dp", {"epsilon": 0.1}, "first-death"),
        ("auto", {"swap": True}, "first-death"),
    ],
)
def test_refusals_name_what_would_work(method, options, remedy):
    with pytest.raises(InputError, match=remedy):
        link(CROWD, method, **options)


def test_auto_with_starts_keeps_the_search_and_its_bound():
    plan = link(CROWD, starts=2, gap=5e-3)
    assert (plan.method, plan.status) == ("search", "optimal")


@pytest.mark.parametrize(
    ("count", "method", "options", "remedy"),
    [
        (1001, "dp", {"redeploy": True}, "Use method 'search'."),
        (1001, "dp", {"redeploy": True, "grid": 5}, "Use method 'search', without grid."),
        (1001, "ipopt", {"starts": 2}, "Use method 'exact', without starts."),
        (100_001, "auto", {"redeploy": True}, "Use method 'exact', without redeploy."),
    ],
)
def test_the_remedy_for_too_many_relays_takes_the_options(count, method, options, remedy):
    with pytest.raises(InputError) as caught:
        link(unit_line([1] * (count + 1), [0.5] * count, 1), method, **options)
    assert str(caught.value).endswith(remedy)


def long_chain():
    rng = np.random.default_rng(0)
    return unit_line(rng.uniform(0.5, 2, 10_002), rng.random(10_001), 1)


@pytest.mark.parametrize("method", ["auto", "search", "move-toward"])
def test_the_heuristics_heed_the_time_limit_on_a_long_chain(method):
    tasks = []
    plan = link(long_chain(), method, time_limit=1e-9, progress=lambda task, _: tasks.append(task))
    assert tasks[0] in ("Trying the heuristics", "Trying each percentage")
    assert plan.status == "feasible"
    assert "time limit" in plan.details["notes"][0]


def test_a_long_chain_gets_the_same_heuristics_a_step_at_a_time(monkeypatch):
    network = long_chain()

    def placements():
        toward, percent = move_toward.move_toward(network.chain, TRANSMISSION)
        assert percent > 0
        return [toward, binary_search.grid_optimum(network.chain, 200, lambda: True)]

    stepwise = placements()
    for module in (move_toward, binary_search):
        monkeypatch.setattr(module, "WATCHED_RELAYS", math.inf)
    assert np.array_equal(stepwise, placements())


@pytest.mark.parametrize("count", [5, 3000])
def test_a_candidate_in_disorder_is_sorted(count):
    places = np.random.default_rng(1).random(count)
    points = np.concatenate([[0], places, [1]])
    box.confine(box.legal_box(unit_line([1] * (count + 1), places, 0).chain), points)
    assert np.array_equal(points[1:-1], np.sort(places))
