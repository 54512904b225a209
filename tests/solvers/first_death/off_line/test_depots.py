"""Equal relays, and the bound for a fleet from one depot."""

import itertools
import math

import numpy as np
import pytest

from relaylife import Network, solve
from relaylife.formulations.problem.fleets import with_relays
from relaylife.formulations.scoring.objectives import FIRST_DEATH
from relaylife.solvers.first_death.off_line import conic, depot, order_search
from relaylife.solvers.first_death.off_line.best_order import BestOrder, every_order
from relaylife.solvers.first_death.off_line.menu import Menu
from relaylife.solvers.job import Job
from relaylife.solvers.options import Options

from networks import lifted, random_network

DRONES = {"idle_power": 0.01, "speed": 0.5, "home": "start", "margin": 2, "friction": 0.3}


def at_a_depot(batteries, place=(0.3, 0.4), **keys):
    return Network(
        transmitter_position=[0, 0],
        receiver_position=[1, 0],
        transmitter_battery=1,
        positions=[place] * len(batteries),
        batteries=batteries,
        **{"alpha": 2, "friction": 0.8} | keys,
    )


@pytest.mark.parametrize(("swap", "optional"), [(True, False), (False, True), (True, True)])
def test_each_distinct_order_is_listed_once(swap, optional):
    batteries = [1, 2, 1, 1, 3, 2]
    choose = itertools.permutations if swap else itertools.combinations
    expected = {each for size in range(0 if optional else 6, 7) for each in choose(batteries, size)}
    orders = every_order(at_a_depot(batteries).chain, swap, optional)
    used = [[node - 1 for node in row[1:] if node < 7] for row in orders]
    assert sorted(tuple(batteries[k] for k in row) for row in used) == sorted(expected)
    assert all(len(set(row)) == len(row) and (swap or row == sorted(row)) for row in used)


@pytest.mark.parametrize("optional", [False, True])
def test_equal_relays_and_two_kinds_are_solved_exactly(optional):
    for batteries in ([1] * 12, [1] * 50, [0.8, 1.2] * 6):
        for keys in ({}, DRONES):
            plan = solve(at_a_depot(batteries, **keys), swap=True, optional_relays=optional)
            assert (plan.status, plan.details["order_from"]) == ("optimal", "every order")


def small_fleet(seed):
    """From one depot, with batteries alone or much else to differ in; or scattered and awkward."""
    rng = np.random.default_rng(seed)
    if seed % 4 == 3:
        return lifted(random_network(seed, 3, least=3), seed, 0.1)
    keys = [{}, DRONES, DRONES | {"margin": rng.uniform(0, 3, 3), "speed": rng.uniform(0.1, 1, 3)}]
    network = at_a_depot(rng.uniform(0.3, 1.5, 3), rng.random(2) * [1, 0.5], **keys[seed % 4])
    steps = [{"range": 0.3, "power": 0.05}, {"range": 0.7, "power": 0.3}]
    return network.replace(power_steps=steps) if seed % 3 == 2 else network


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_above_every_order_even_with_a_poor_plan(seed, monkeypatch):
    network, rng = small_fleet(seed), np.random.default_rng(seed)
    orders = [order for size in range(4) for order in itertools.permutations(range(3), size)]
    lifetimes = {order: solve(with_relays(network, order)).lifetime for order in orders}
    longest = {size: max(t for o, t in lifetimes.items() if len(o) == size) for size in range(4)}

    menu = Menu(network.chain, np.outer([0, 1, 1, 1], [1, 2, 3]), np.arange(3))
    for size, lifetime in longest.items():
        shorter, along = menu.first_places(size + 1), np.diff(network.chain.start[[0, -1]], axis=0)
        vectors = along + 0.2 * rng.normal(size=(size + 1, network.dimension))
        assert shorter.bound(shorter.everything, vectors, 1e-200, math.inf) >= lifetime

    monkeypatch.setattr(depot.Depot, "round", lambda *_: [])  # So the plan stays poor.
    monkeypatch.setattr(depot, "_MOST_GROUPS", 2 + seed % 2)
    for optional in (False, True):
        best = BestOrder(Job(network, FIRST_DEATH, Options(swap=True, optional_relays=optional)))
        best.offer(np.array([0, *np.add(1, min(orders[-6:], key=lifetimes.get))]))
        bound = depot.Depot(best, 1).bound(math.inf)
        assert bound >= (max(longest.values()) if optional else longest[3])


@pytest.mark.parametrize("keys", [{}, DRONES], ids=["plain", "drones"])
def test_a_fleet_of_different_batteries_has_a_narrow_gap(keys, monkeypatch):
    monkeypatch.setattr(order_search, "_SEARCH_PROGRAMS", 20)
    monkeypatch.setattr(depot, "_WORK_PER_RELAY", 100)
    network = at_a_depot(np.random.default_rng(5).uniform(0.7, 1.3, 20), **keys)
    plan = solve(network, swap=True, optional_relays=bool(keys))
    assert 0 < plan.gap < 0.02

    hurried = solve(network, swap=True, optional_relays=bool(keys), time_limit=1e-6)
    assert math.inf > hurried.upper_bound >= plan.lifetime
    real = conic.Rows.minimise_last

    def failing_blends(rows, carry_on):
        return [
            part * (math.nan if type(rows) is conic.Rows else 1) for part in real(rows, carry_on)
        ]

    monkeypatch.setattr(conic.Rows, "minimise_last", failing_blends)
    failed = solve(network, swap=True, optional_relays=bool(keys))
    assert hurried.upper_bound >= failed.upper_bound >= plan.lifetime
