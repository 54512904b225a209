"""Swapping and optional relays in the plane and in space."""

import itertools
import math

import numpy as np
import pytest

from relaylife import InputError, Network, certify, evaluate, solve
from relaylife.formulations.problem.fleets import sorted_along, with_relays
from relaylife.solvers.first_death.off_line import best_order, order_search

from networks import lifted, random_network, unit_line, with_weak_relays

SWAP, OPTIONAL = {"swap": True}, {"optional_relays": True}
MODES = [SWAP, OPTIONAL, SWAP | OPTIONAL]


@pytest.fixture
def as_if_large(monkeypatch):
    def switch():
        monkeypatch.setattr(best_order, "_LONGEST_LIST", 0)
        monkeypatch.setattr(order_search, "_SEARCH_PROGRAMS", 20)

    return switch


def scattered(count, seed):
    rng = np.random.default_rng(seed)
    line = unit_line(rng.uniform(0.5, 1.5, count + 1), rng.random(count), count / 3)
    network = lifted(line, seed, 1 / count)
    return with_relays(network, rng.permutation(count))


def allows(options, order, count):
    in_order = "swap" in options or list(order) == sorted(order)
    return in_order and ("optional_relays" in options or len(order) == count)


def test_against_solving_every_order_of_every_subset(as_if_large):
    known = []
    for seed in range(16):
        network = lifted(with_weak_relays(seed) if seed % 2 else random_network(seed), seed, 0.15)
        count = min(network.relay_count, 3 + (seed % 4 == 0))
        network = with_relays(network, range(count))
        if seed % 3 == 0:
            network = network.replace(margin=1, speed=1, deadline=0.2, home="start")
        orders = [
            o for size in range(count + 1) for o in itertools.permutations(range(count), size)
        ]
        lifetimes = {order: solve(with_relays(network, order)).lifetime for order in orders}
        for options in MODES:
            best = max(t for order, t in lifetimes.items() if allows(options, order, count))
            plan = solve(network, **options)
            assert plan.status == ("optimal" if best else "infeasible"), seed
            assert plan.upper_bound >= best == pytest.approx(plan.lifetime, rel=2e-6), seed
            assert not best or allows(options, plan.order.tolist(), count)
            known.append((network, options, best))
    as_if_large()
    for network, options, best in known:
        plan = solve(network, **options)
        assert plan.upper_bound >= best >= plan.lifetime * (1 - 2e-6)
        assert plan.lifetime >= 0.99 * best


@pytest.mark.parametrize("options", MODES, ids=str)
def test_six_relays_on_a_line_give_the_answer_of_the_line(options):
    for seed in range(6):
        network = random_network(seed, 6, least=6)
        line, plan = solve(network, **options), solve(lifted(network, seed), **options)
        assert plan.status in ("optimal", "infeasible"), seed
        assert plan.lifetime == pytest.approx(line.lifetime, rel=2e-6), seed


def test_a_large_fleet_is_searched_with_a_seed_and_never_loses_to_sorting(monkeypatch):
    monkeypatch.setattr(order_search, "_SEARCH_PROGRAMS", 30)
    network = scattered(20, 0)
    plan = solve(network, swap=True, seed=3)
    assert 1.01 * solve(sorted_along(network)).lifetime < plan.lifetime < plan.upper_bound
    assert plan.upper_bound < 2 * plan.lifetime
    assert plan.lifetime == evaluate(network, plan).first_death
    assert ["Not every choice" in note for note in plan.details["notes"]] == [True]
    assert (solve(network, swap=True, seed=3).positions == plan.positions).all()
    hurried = solve(network, swap=True, time_limit=1e-6)
    assert hurried.lifetime >= solve(sorted_along(network)).lifetime * (1 - 1e-6)
    assert hurried.upper_bound >= plan.lifetime


def test_without_friction_any_size_is_exact_and_nobody_swaps():
    network = scattered(30, 1).replace(friction=0)
    plan = solve(network, swap=True)
    assert (plan.status, plan.order.tolist()) == ("optimal", list(range(30)))


@pytest.mark.parametrize("count", [3, 20])
def test_a_relay_that_nobody_can_reach(count):
    places = [[(k + 1) / count, 0] for k in range(count - 1)]
    network = Network(
        transmitter_position=[0, 0],
        receiver_position=[1, 0],
        positions=[*places, [0.5, 5]],
        transmitter_battery=1,
        batteries=[1] * count,
        alpha=2,
        friction=math.inf,
        max_range=0.5,
    )
    plan = solve(network, swap=True)
    assert plan.status == "infeasible"
    assert "in any order" in plan.reason and "leaving a relay out" in plan.reason
    assert solve(network, optional_relays=True).lifetime == pytest.approx(count**2)


@pytest.mark.parametrize("options", MODES, ids=str)
def test_certificates_and_ipopt_refuse_a_choice_by_name(options):
    network, name = scattered(2, 0), next(iter(options))
    with pytest.raises(InputError, match=name):
        certify(solve(network, **options))
    with pytest.raises(InputError, match=f"{name}.*'exact'"):
        solve(network, method="ipopt", **options)
