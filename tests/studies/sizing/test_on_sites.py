import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from relaylife import Network, evaluate, size, solve
from relaylife.formulations.problem.fleets import with_relays


def rooftops(seed, **keys):
    rng = np.random.default_rng(seed)
    return Network(
        transmitter_position=[0, 0],
        receiver_position=[10, 0],
        positions=np.sort(rng.uniform([0, -1], [10, 1], (4, 2)), axis=0),
        transmitter_battery=200,
        batteries=rng.uniform(60, 140, 4),
        alpha=2,
        friction=5,
        idle_power=1,
        reserve_share=0.1,
        sites=[{"position": at} for at in rng.uniform([0, -2], [10, 2], (25, 2))],
        **keys,
    )


def fewest_of_every_subset(network, target):
    relays = range(network.relay_count)
    subsets = (c for k in range(len(relays) + 1) for c in itertools.combinations(relays, k))
    return next(len(c) for c in subsets if solve(with_relays(network, c)).lifetime >= target)


@pytest.mark.parametrize("keys", [{}, {"two_way": True}, {"max_hops": 4}])
@pytest.mark.parametrize("seed", range(3))
def test_the_fewest_relays_are_those_of_every_subset(seed, keys):
    network = rooftops(seed, **keys)
    for share in (0.3, 0.7, 0.999):
        target = share * solve(network, optional_relays=True).lifetime
        result = size(network, target)
        assert (result.relays, result.proved) == (fewest_of_every_subset(network, target), True)
        assert result.plan.network.relay_count == result.relays
        assert result.plan.network.max_hops == network.max_hops
        assert evaluate(result.plan.network, result.plan).first_death >= target


def test_copies_are_added_on_sites():
    network = with_relays(rooftops(0), [1])
    target = 0.999 * solve(with_relays(network, [0] * 3), optional_relays=True).lifetime
    assert (size(network, target).relays, bool(size(network, target, max_added=1))) == (3, False)


@pytest.mark.parametrize("vary", ["battery", "all-batteries"])
@pytest.mark.parametrize("seed", range(3))
def test_the_smallest_battery_on_sites_takes_few_solves(seed, vary):
    network, tasks = rooftops(seed), []
    result = size(network, 9, vary=vary, progress=lambda task, _: tasks.append(task))
    less = result.battery * (1 - 1e-5)
    first = less if vary == "all-batteries" else network.transmitter_battery
    assert result.proved
    assert evaluate(result.plan.network, result.plan).first_death >= 9
    assert solve(network.replace(batteries=[less] * 4, transmitter_battery=first)).lifetime < 9
    assert len(tasks) <= 12


def test_too_few_hops_for_all_the_relays_name_a_remedy(cli):
    Path("roofs.json").write_text(json.dumps(rooftops(0, max_hops=4).to_dict()))
    words = "size", "roofs.json", "--target", "5", "--vary", "battery"
    assert "--max-hops, or --optional-relays" in cli(*words).out
    assert cli(*words, "--optional-relays").code == cli(*words, "--max-hops", "5").code == 0


def test_a_law_that_is_written_out_needs_the_same():
    given = {"distance": 10, "alpha": 3, "friction": 2, "transmitter_battery": 90}
    network = Network(**given, positions=[1, 3, 4, 8], batteries=[40, 70, 30, 60])
    for vary, found in (("relays", "relays"), ("battery", "battery")):
        ours, own = (
            size(each, 1.5, vary=vary) for each in (network, network.replace(power="d**3"))
        )
        assert own.proved
        assert getattr(own, found) == pytest.approx(getattr(ours, found), rel=1e-4)
