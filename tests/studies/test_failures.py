import itertools
import math

import numpy as np
import pytest

from relaylife import InputError, Network, solve, what_if

from networks import random_network, unit_line
from oracles import Refused, simulate
from plans import every_kind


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
