"""Optional relays and swapping."""

import itertools
import json
import math

import numpy as np
import pytest

from relaylife import Network, evaluate, solve
from relaylife.solvers.first_death.ordering import subsets, swapping
from relaylife.solvers.first_death.ordering.covering import covering_bound
from relaylife.solvers.first_death.ordering.orders import gain_from_ties
from relaylife.solvers.line.optimum import optimum

from networks import case_name, cases, random_network, unit_line
from oracles import simulate

MODES = {
    "kept": {},
    "swap": {"swap": True},
    "optional": {"optional_relays": True},
    "both": {"swap": True, "optional_relays": True},
}


def by_brute_force(network, swap=False, optional_relays=False):
    relays = range(1, network.relay_count + 1)
    sizes = range(len(relays) + 1) if optional_relays else [len(relays)]
    choose = itertools.permutations if swap else itertools.combinations
    orders = [order for size in sizes for order in choose(relays, size)]
    return max(optimum(network.chain.select(np.array((0, *order)))).lifetime for order in orders)


def mixed(count, seed):
    rng = np.random.default_rng(seed)
    batteries = np.append(4, np.exp(rng.normal(0, 0.7, count)))
    return unit_line(batteries, rng.random(count), count / 4)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("case", cases("choice"), ids=case_name)
def test_reference_cases(case, mode):
    plan = solve(Network.from_dict(case["network"]), **MODES[mode])
    assert plan.lifetime == pytest.approx(case[mode], rel=1e-8)
    assert plan.status == ("optimal" if case[mode] else "infeasible")


@pytest.mark.parametrize("mode", ["swap", "optional", "both"])
def test_against_every_order_and_subset(mode):
    for seed in range(400):
        network = random_network(seed, 4)
        plan, expected = solve(network, **MODES[mode]), by_brute_force(network, **MODES[mode])
        assert plan.lifetime == pytest.approx(expected, rel=1e-8), seed
        assert 0 <= plan.gap <= 1e-8, seed
        if plan.lifetime:
            deaths = simulate(network, [(0, plan.positions)], plan.order)
            assert min(deaths) == pytest.approx(plan.lifetime, rel=1e-9), seed
            unused = np.setdiff1d(np.arange(network.relay_count), plan.order)
            assert (plan.positions[unused] == network.positions[unused]).all()


def test_a_relay_that_cannot_idle_long_enough_is_simply_left_out():
    plan = solve(unit_line([2, 0.5], [0], 4, idle_power=1), optional_relays=True)
    assert (plan.lifetime, plan.order.tolist(), plan.status) == (1, [], "optimal")


@pytest.mark.parametrize("optional", [False, True])
@pytest.mark.parametrize("reason", ["no friction", "equal relays", "conjecture 14"])
def test_proved_orders_are_best(reason, optional):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        batteries, starts = np.exp(rng.normal(size=5)), rng.random(4)
        friction = 0 if reason == "no friction" else 10 ** rng.uniform(-0.5, 1)
        if reason == "equal relays":
            batteries[1:] = 1
        if reason == "conjecture 14":
            starts[:], batteries[2] = 0, batteries[2] if seed % 5 else math.inf
        radio = {"idle_power": rng.choice([0, 0.02]), "max_range": rng.choice([0.3, 2])}
        network = unit_line(batteries, starts, friction, alpha=rng.choice([1, 2, 3]), **radio)
        plan = solve(network, swap=True, optional_relays=optional)
        assert plan.details["order_from"] == reason
        assert plan.lifetime == pytest.approx(by_brute_force(network, True, optional), rel=1e-8)


def test_a_proved_order_is_exact_at_any_size():
    network = unit_line(np.random.default_rng(0).uniform(1, 3, 5001), np.zeros(5000), 2)
    plan = solve(network, swap=True)
    assert plan.status == "optimal"
    assert (np.diff(network.batteries[plan.order]) >= 0).all()


def test_eighteen_relays_are_exact():
    plan = solve(mixed(18, 0), swap=True)
    assert (plan.status, plan.details["order_from"]) == ("optimal", "subsets")
    assert plan.lifetime > solve(plan.network).lifetime


@pytest.mark.parametrize("mode", ["swap", "both"])
def test_the_search_comes_near_the_optimum_and_its_bound_stays_above(mode, monkeypatch):
    networks = [mixed(12, seed) for seed in range(4)]
    best = [solve(network, **MODES[mode]).lifetime for network in networks]
    monkeypatch.setattr(subsets, "most_relays", lambda chain: 0)
    monkeypatch.setattr(swapping, "SEARCH_WORK", 2_000_000)
    for network, lifetime in zip(networks, best, strict=True):
        plan = solve(network, **MODES[mode])
        assert plan.status == "feasible"
        assert 0.99 * lifetime <= plan.lifetime <= lifetime * (1 + 1e-9) <= plan.upper_bound
        assert plan.upper_bound < 1.25 * lifetime
        assert evaluate(network, plan).first_death == plan.lifetime


def test_the_covering_bound_holds_on_the_whole_model():
    for seed in range(100):
        network, optional = random_network(seed, 4), bool(seed % 2)
        best = by_brute_force(network, True, optional)
        assert covering_bound(network.chain, optional, 0.7 * best, lambda: True) >= best, seed


def test_a_gain_from_ties_is_reported_exactly_when_there_is_one():
    gains = 0
    for seed in range(150):
        network = random_network(seed, 4)
        chain = network.chain
        orders = [np.array((0, *o)) for o in itertools.permutations(range(1, len(chain.battery)))]
        tied = [order for order in orders if (np.diff(chain.start[order]) >= 0).all()]
        best = max(optimum(chain.select(order)).lifetime for order in tied)
        gain = gain_from_ties(chain)
        assert (gain is not None) == (best > solve(network).lifetime * (1 + 1e-6)), seed
        assert gain is None or gain <= best
        gains += gain is not None
    assert gains > 5


def test_the_summary_names_swap_only_when_it_would_help(cli, tmp_path):
    for batteries, helps in (([1, 3, 2, 1], True), ([1, 1, 2, 3], False)):
        text = json.dumps(unit_line(batteries, [0] * 3, 2).to_dict())
        (tmp_path / "base.json").write_text(text)
        assert ("--swap" in cli("solve", "base.json").out) == helps
        assert "--swap" not in cli("solve", "base.json", "--swap").out


@pytest.mark.parametrize("options", MODES.values(), ids=MODES)
def test_a_plan_that_lives_on_rounding_is_not_offered(options):
    for batteries, starts, reach in (([1, 0.5], [0], 0.5), ([1, 0.6, 0.2, 0.001], [1] * 3, 0.4)):
        plan = solve(unit_line(batteries, starts, 1, max_range=reach), **options)
        assert plan.status == "not-found"
        assert plan.upper_bound < 1e-9
        assert "Treat it as infeasible" in plan.reason


@pytest.mark.parametrize("options", MODES.values(), ids=MODES)
def test_a_sound_plan_with_a_spent_relay_is_not_called_infeasible(options):
    network = unit_line([0, 0.25, 1, 2], [0.25, 0.5, 1], 1, alpha=6)
    plan = solve(network, **options)
    assert plan.lifetime > 10
    assert not plan.details.get("notes")


def test_a_swap_that_runs_out_of_time_blames_the_time():
    network = unit_line([1, 0.01, 1, 2], [0.7, 0.8, 0.9], 1, max_range=0.3)
    assert solve(network, swap=True).status == "optimal"
    plan = solve(network, swap=True, time_limit=1e-9)
    assert plan.status == "not-found"
    assert "Allow more time" in plan.reason
