import itertools
import math

import numpy as np
import pytest

from relaylife import InputError, Network, evaluate, solve, what_if
from relaylife.solvers.line import changes

from networks import random_network, unit_line
from oracles import Refused, simulate
from plans import every_kind
from routes import random_route


def without(network, relay):
    file = network.to_dict()
    del file["relays"][relay]
    return Network.from_dict(file)


def first_death(network, positions):
    try:
        return min(simulate(network, [(0, positions)]))
    except Refused:
        return 0.0


@pytest.mark.parametrize("seed", range(40))
def test_against_a_simulation_and_fresh_solves(seed):
    network = random_network(seed, 5)
    result = what_if(network, extra="25%")
    for relay in range(network.relay_count):
        rest, positions = without(network, relay), result.plan.positions
        held = 0 if positions is None else first_death(rest, np.delete(positions, relay))
        assert result.held[relay] == pytest.approx(held, rel=1e-9)
        assert result.replaced[relay] == pytest.approx(solve(rest).lifetime, rel=1e-8)
    for node in range(network.relay_count + 1 if result.lifetime < math.inf else 0):
        file = network.to_dict()
        entry = [file["transmitter"], *file["relays"]][node]
        entry["battery"] = 1.25 * float(entry["battery"])
        longer = solve(Network.from_dict(file)).lifetime
        assert result.lifetime + result.gain[node] == pytest.approx(longer, rel=1e-7)


def long_network(seed):
    """Routes, and plain lines on which a relay gets only a few hops from its start."""
    if seed % 3:
        return Network.from_dict(random_route(seed, most=12))
    rng = np.random.default_rng(seed)
    more = {"idle_power": rng.choice([0, 0.005]), "max_range": rng.choice([0.15, math.inf])}
    return unit_line(rng.uniform(0.2, 2, 17), rng.random(16), rng.choice([1, 9]), **more)


def assert_as_if_solved_afresh(network, **options):
    result, close = what_if(network, **options), {"rel": 2e-6, "abs": 0}
    plan, everyone = result.plan, np.arange(network.relay_count)
    for relay in everyone:
        fresh = solve(without(network, relay), **options).lifetime
        assert result.replaced[relay] == pytest.approx(max(fresh, result.held[relay]), **close)
        if plan.positions is not None:
            places = np.where(everyone == relay, network.positions, plan.positions)
            held = evaluate(network, places, order=plan.order[plan.order != relay]).first_death
            assert result.held[relay] == pytest.approx(held, rel=1e-9)
        more = network.batteries * np.where(everyone == relay, 1.1, 1)
        longer = solve(network.replace(batteries=more), **options).lifetime
        assert result.lifetime + result.gain[relay + 1] == pytest.approx(longer, **close)


@pytest.mark.parametrize("seed", range(24))
def test_narrow_windows_give_the_answers_of_fresh_solves(seed, monkeypatch):
    monkeypatch.setattr(changes, "_RADIUS_ON_ROUTE", 1)
    monkeypatch.setattr(changes, "_RADIUS_ON_LINE", 1)
    assert_as_if_solved_afresh(long_network(seed), optional_relays=seed % 4 == 0)


def test_a_distant_change_is_not_even_tested_on_the_whole_chain(monkeypatch):
    """Fixed relays with one weak among them: only its battery counts, and each loss is local."""
    batteries, tested, carry_front = np.full(200, 9.0), [], changes.carry_front
    batteries[50] = 1

    def counting(chain, trial, optional, carry_on, nodes):
        tested.append(nodes.stop - nodes.start)
        return carry_front(chain, trial, optional, carry_on, nodes)

    monkeypatch.setattr(changes, "carry_front", counting)
    result = what_if(unit_line(batteries, np.arange(1, 200) / 200, math.inf, margin=3))
    assert np.flatnonzero(result.gain).tolist() == [50]
    assert result.replaced[48:51] / result.lifetime == pytest.approx([1, 9 / 4, 1 / 4])
    assert sum(tested) < 200**2


def test_replacing_against_every_placement_on_a_grid():
    network = unit_line([1, 2, 0.7, 1], [0.1, 0.5, 0.6], 1, idle_power=0.02)
    pairs = list(itertools.combinations(np.linspace(0, 1, 41), 2))
    for relay, replaced in enumerate(what_if(network).replaced):
        rest = without(network, relay)
        best = max(first_death(rest, pair) for pair in pairs)
        assert best <= replaced <= 1.1 * best


def test_an_energy_as_extra_follows_theorem_2():
    result = what_if(unit_line([1, 1], [0.5], 0, amplifier=2), extra="3 J")
    assert result.gain == pytest.approx([(9 - 4) / 2] * 2)
    assert result.plan.network.units == "SI"


def test_a_given_plan_is_held_as_it_is():
    plan = every_kind()["plain"]
    result = what_if(plan)
    assert result.held[2] == pytest.approx(first_death(without(plan.network, 2), [1 / 3, 0.55]))
    assert result.lifetime == solve(plan.network).lifetime > plan.lifetime


def test_transmission_counts_to_the_transmitters_death():
    plan = every_kind()["transmission"]
    result = what_if(plan, method="exhaustive", grid=10)
    assert result.held == pytest.approx([4, 1 / 9 + (1 - 0.16 / 9)])


@pytest.mark.parametrize(
    "arguments", [{"extra": "0%"}, {"extra": "1 m"}, {"objective": "transmission"}]
)
def test_bad_requests(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        what_if(every_kind()["plain"], **arguments)


def test_a_loose_gap_adds_nothing_to_a_gain():
    """The weak relay is left out within the gap. By Theorem 2, a lifetime is (Σ √battery)²."""
    batteries = np.array([1, 1, 0.002, 1])
    found = what_if(unit_line(batteries, [0.3, 0.5, 0.7], 0), optional_relays=True, gap=0.05)
    more = np.sqrt(batteries * (1 + 0.1 * np.eye(4))).sum(axis=1) ** 2
    assert found.gain == pytest.approx(more - np.sqrt(batteries).sum() ** 2, rel=1e-4)
