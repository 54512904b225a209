import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest

from relaylife import InputError, Network, size, solve
from relaylife.studies.sizing import fleet_size

from networks import random_network, unit_line


def keeping(network, relays):
    """The network of these relays, made through the file format."""
    file = network.to_dict()
    return Network.from_dict(file | {"relays": [file["relays"][relay] for relay in relays]})


def best_by_count(network, pool, **options):
    return [
        max(
            solve(keeping(network, relays), **options).lifetime
            for relays in set(itertools.combinations(pool, count))
        )
        for count in range(len(pool) + 1)
    ]


@pytest.mark.parametrize("seed", range(60))
def test_fewest_relays_against_every_subset(seed):
    network = random_network(seed, 5, least=1)
    best = best_by_count(network, range(network.relay_count))
    for target in {0.97 * lifetime for lifetime in best if 0 < lifetime < math.inf}:
        result = size(network, target)
        assert result.relays == next(k for k, lifetime in enumerate(best) if lifetime >= target)
        assert result.plan.lifetime == pytest.approx(best[result.relays], rel=1e-7)
        assert result.proved
    if max(best) < math.inf:
        result = size(network, 1.01 * max(best) or 1e-9, max_added=0)
        assert result.plan is None
        assert result.best == pytest.approx(max(best), rel=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_copies_against_every_subset_and_the_ceiling(seed):
    network = random_network(seed, 3, least=1)
    pool = [*range(network.relay_count), *[network.relay_count - 1] * 3]
    best = best_by_count(network, pool)
    if not 0 < max(best) < math.inf:
        return
    result = size(network, 0.999 * max(best))
    assert best[result.relays] >= result.plan.lifetime * (1 - 1e-7) >= 0.998 * max(best)
    assert result.ceiling >= max(best) * (1 - 1e-9)


def test_theorem_2_gives_the_count_without_friction():
    network = unit_line([1, 1], [0.5], 0)  # k relays last (k + 1)**2.
    counts = [size(network, target).relays for target in (1, 4, 4.1, 25, 9000)]
    assert counts == [0, 1, 2, 4, 94]
    assert size(network, 9).plan.network.ids == ("R1", "R1+1")
    short = size(network, 9000, max_added=9)
    assert (short.plan, short.proved, short.ceiling) == (None, False, math.inf)
    assert short.best == pytest.approx(121)


def test_the_ceiling_is_what_the_farthest_copy_can_last():
    network = unit_line([10, 1], [0], 0.5, idle_power=0.1, transmitter_max_range=0.05)
    places = np.linspace(0, 1, 100_001)
    farthest = np.max((1 - 0.5 * places) / (0.1 + (1 - places) ** 2))
    result = size(network, 1.001 * farthest)
    assert (result.plan, result.proved) == (None, True)
    assert result.ceiling == pytest.approx(farthest, rel=1e-8)
    assert size(network, 0.999 * farthest).plan.lifetime >= 0.999 * farthest


def test_with_idle_power_fewer_relays_can_last_longer():
    network = unit_line([1, 1, 0.05, 1], [0.3, 0.5, 0.7], 0, idle_power=0.1, ids=["a", "weak", "b"])
    assert solve(network).lifetime == pytest.approx(0.5)
    assert size(network, 4).plan.network.ids == ("a", "b")
    assert size(network, 7, like="a").plan.network.ids == ("a", "a+1", "a+2", "b")


@pytest.mark.parametrize("options", [{"method": "dp", "grid": 20}, {"swap": True}], ids=str)
@pytest.mark.parametrize("seed", range(12))
def test_other_problems_try_every_fleet(seed, options):
    network = random_network(seed, 4, least=2)
    best = best_by_count(network, range(network.relay_count), **options)
    for target in {0.97 * lifetime for lifetime in best if 0 < lifetime < math.inf}:
        result = size(network, target, **options)
        assert result.relays == next(k for k, lifetime in enumerate(best) if lifetime >= target)


def test_a_choice_among_too_many_fleets_is_not_called_proved(monkeypatch):
    monkeypatch.setattr(fleet_size, "MAX_FLEETS", 4)
    network = unit_line([1] * 8, np.arange(1, 8) / 8, 1)
    result = size(network, 15, method="stay")
    assert result.plan.network.positions.tolist() == [0.25, 0.5, 0.75]
    assert not result.proved


@pytest.mark.parametrize("vary", ["battery", "all-batteries"])
@pytest.mark.parametrize("seed", range(20))
def test_smallest_battery_against_a_scan(seed, vary):
    network = random_network(seed, 4, least=1).replace(batteries=1)
    target = 1.5 * min(solve(network).lifetime, 1e6) or 1.0

    def lifetime(battery):
        own = battery if vary == "all-batteries" else network.transmitter_battery
        return solve(network.replace(batteries=battery, transmitter_battery=own)).lifetime

    result = size(network, target, vary=vary)
    scan = {battery: lifetime(battery) for battery in np.geomspace(1e-3, 1e9, 25)}
    assert max(scan.values()) <= result.ceiling * (1 + 1e-9)
    assert result.proved
    if result.plan is None:
        assert result.ceiling < target
    else:
        assert lifetime(result.battery) >= target
        assert result.battery == 0 or lifetime(result.battery * (1 - 1e-6)) < target
        assert all((life >= target) == (b >= result.battery) for b, life in scan.items())


def test_a_sized_battery_includes_its_reserve():
    network = unit_line([1, 1], [0.5], 0, reserve=0.5, reserve_share=0.2)
    result = size(network, 8, vary="all-batteries")  # Two hops of 1/2 need 2 each.
    assert result.battery == pytest.approx(2.5 / 0.8)


@pytest.mark.parametrize(
    ("target", "arguments", "words"),
    [
        (0, {}, "more than 0"),
        ("3 m", {}, "not a time"),
        (1, {"vary": "batery"}, "Did you mean 'battery'"),
        (1, {"like": "nobody"}, "no relay has that id"),
        (1, {"vary": "battery", "max_added": 2}, "for adding relays"),
        (1, {"max_added": -1}, "whole number"),
        (1, {"sed": 1}, "Did you mean 'seed'"),
    ],
)
def test_bad_requests(target, arguments, words):
    with pytest.raises(InputError, match=words):
        size(unit_line([1, 1], [0.5], 1), target, **arguments)


@pytest.mark.parametrize("objective", ["first-death", "transmission"])
def test_a_weak_relay_does_not_hold_back_the_copies(objective):
    network = unit_line([1, 0.04, 4], [0.4, 0.6], 1)
    result = size(network, 12, objective=objective, method="dp", grid=20, max_added=4)
    assert result.plan.network.ids == ("R2", "R2+1")


def test_a_result_is_true_only_if_the_target_is_reached():
    network = unit_line([1, 1], [0.5], 0, idle_power=0.1)
    assert size(network, 2)
    assert not size(network, 11)


def solar(**changes):
    steps = [{"range": 600, "power": 0.05}]
    fields = {"distance": 1000, "idle_power": 0.2, "harvest": 0.3, "power_steps": steps}
    return unit_line([9e4, 9e4], [100], 0, units="SI", **fields).replace(**changes)


@pytest.mark.parametrize("vary", ["battery", "all-batteries"])
@pytest.mark.parametrize(
    "changes", [{}, {"friction": 50}, {"harvest": 0.2499}, {"reserve_share": 0.2}], ids=str
)
def test_a_battery_beside_a_harvest_must_last_a_night(changes, vary):
    with pytest.raises(InputError, match=r"12 hours take up to 3 Wh.*reserve"):
        size(solar(**changes), "1 year", vary=vary)
    assert size(solar(**changes, reserve=3 * 3600), "1 year", vary=vary).battery >= 3 * 3600


def test_a_battery_that_outlasts_a_night_is_sized_beside_a_harvest():
    result = size(solar(harvest=0.2), "10 days", vary="all-batteries")
    assert result.battery == pytest.approx(0.05 * 10 * 86400)


def hovering(**changes):
    return Network(
        transmitter_position=[0, 0], receiver_position=[100, 0], transmitter_battery=math.inf,
        positions=[[0, 0]], batteries=[1000], alpha=2, amplifier=1e-4, friction=2, idle_power=1,
        transmitter_idle_power=0, max_range=40,
    ).replace(**changes)  # fmt: skip


def test_no_copies_outlast_what_hovering_allows(cli):
    Path("drones.json").write_text(json.dumps(hovering().to_dict()))
    best = max((1000 - 2 * (100 - hop)) / (1 + 1e-4 * hop**2) for hop in np.linspace(0, 40, 4001))
    result = size(hovering(), 1.001 * best)
    assert (result.plan, result.proved) == (None, True)
    assert result.ceiling == pytest.approx(best)
    assert size(hovering(), 0.999 * best)
    said = cli("size", "drones.json", "--target", 900).out
    assert "out of reach" in said and "copies" not in said and "--vary all-batteries" in said
    assert size(
        hovering(batteries=[1000] * 2, positions=[[0, 0]] * 2, ids=None), 900, vary="all-batteries"
    )


def test_more_copies_are_not_advised_of_a_relay_that_cannot_hover_so_long(cli):
    network = hovering(positions=[[0, 0]] * 2, batteries=[5000, 1000], ids=["strong", "weak"])
    Path("drones.json").write_text(json.dumps(network.to_dict()))
    said = cli("size", "drones.json", "--target", 2000, "--max-added", 2).out
    assert "more copies" not in said and "--like" in said
    assert cli("size", "drones.json", "--target", 2000, "--like", "strong").code == 0


@pytest.mark.parametrize("objective", ["first-death", "transmission"])
@pytest.mark.parametrize("seed", range(15))
def test_the_ceiling_of_other_problems_holds_for_every_fleet(seed, objective):
    network, options = random_network(seed, 2, least=1), {"method": "exhaustive", "grid": 8}
    pool = [*range(network.relay_count), network.relay_count - 1]
    best = max(best_by_count(network, pool, objective=objective, **options))
    result = size(network, 1e9, objective=objective, max_added=1, **options)
    assert result.ceiling >= best * (1 - 1e-9)
