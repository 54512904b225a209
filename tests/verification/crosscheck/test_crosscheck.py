"""`crosscheck` catches planted faults, and passes what is right."""

import functools
import inspect
import itertools
import math
import re
from pathlib import Path

import hypothesis
import numpy as np
import pytest
from hypothesis import configuration, strategies

from relaylife import InputError, Network, crosscheck, evaluate, load, solve

from algorithms import FAULTS, grid_dp
from networks import unit_line
from plans import in_space

LINE = unit_line([2, 1, 3, 0.1], [0.8, 0.3, 0.2], 0.7)


def ignoring_friction(network):
    return solve(network.replace(friction=0)).positions


def can_cross(times):
    """A test that each relay could cross the link so many times."""
    return lambda network: network.batteries.min() >= times * network.friction * network.distance


def true_ratio(algorithm, network):
    return solve(network).lifetime / evaluate(network, algorithm(network)).first_death


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught_on_few_relays(fault, tmp_path):
    found = crosscheck(functools.partial(grid_dp, fault=fault), grid=6, networks=200)
    assert not found
    assert found.network.relay_count <= 3
    assert re.search(FAULTS[fault], found.reason)
    (tmp_path / "fault.toml").write_text(str(found))
    assert load(tmp_path / "fault.toml") == found.network


@pytest.mark.parametrize("method", ["dp", "binary-search", "exhaustive", grid_dp])
def test_right_algorithms_pass(method):
    found = crosscheck(method, grid=5, networks=40)
    assert (bool(found), found.tried, found.network) == (True, 40, None)
    assert "40 networks sampled" in str(found)


def test_one_seed_tries_the_same_awkward_networks(cli):
    def tried(seed):
        seen = []
        crosscheck(lambda network: seen.append(network) or solve(network), networks=100, seed=seed)
        return seen

    seen = tried(0)
    assert seen == tried(0) != tried(1)
    for awkward in (
        lambda n: len(set(n.positions)) < n.relay_count,
        lambda n: (np.diff(n.positions) < 0).any(),
        lambda n: n.distance in n.positions and 0 in n.positions,
        lambda n: n.batteries.min() < 0.01,
        lambda n: n.friction == 0,
        lambda n: n.alpha != 2 and n.relay_count > 3,
    ):
        assert any(map(awkward, seen))
    assert list(Path().iterdir()) == []


def test_lemma_7_holds_only_under_its_condition():
    def on_a_fine_grid(network):
        return solve(network, method="binary-search", epsilon=0.1)

    def lemma_7(network):
        needed = network.friction * network.distance * (1 + 1 / network.relay_count)
        return network.batteries.min() >= needed

    assert crosscheck(on_a_fine_grid, ratio=1.1, where=lemma_7, networks=60).tried == 60
    assert not crosscheck(on_a_fine_grid, where=lemma_7, networks=20)
    assert not lemma_7(crosscheck(on_a_fine_grid, ratio=1.1, networks=60).network)


def test_transmission_lifetime():
    assert crosscheck("exhaustive", grid=4, objective="transmission", networks=40)
    assert not crosscheck(grid_dp, grid=4, objective="transmission", networks=40)
    assert not crosscheck("stay", objective="transmission", networks=5)


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"ratio": 0.9}, "at least 1"),
        ({"grid": None}, "needs a grid"),
        ({"networks": 0}, "networks must be"),
        ({"where": "x"}, "where must be a function"),
        ({"where": lambda network: False, "networks": 3}, "none of the networks"),
        ({"where": lambda network: 1 / 0}, "where raised ZeroDivisionError"),
        ({"grid": 10**9, "objective": "transmission"}, "too fine"),
        ({"algorithm": "exact"}, "does not cover grid"),
        ({"ratio": lambda network: 0.5}, "For Network.*at least 1"),
        ({"ratio": lambda network: 1 / 0}, "ratio raised ZeroDivisionError"),
        ({"reference": lambda network: 1 / 0}, "The reference fails on .* ZeroDivisionError"),
        ({"reference": lambda network: network.positions + 9}, "The reference fails"),
        ({"swap": True}, "Give a reference"),
        ({"networks": []}, "must hold 1 to"),
        ({"networks": itertools.repeat(LINE)}, "must hold 1 to"),
        ({"networks": [LINE, 3]}, "networks: Expected a Network"),
        ({"networks": (1 / 0 for _ in "a")}, "networks raised ZeroDivisionError"),
        ({"networks": LINE}, "must be a count, a list of networks or a strategy, not Network"),
        ({"networks": [in_space(2)]}, "A grid lies on a line"),
        ({"networks": strategies.integers()}, "networks: Expected a Network"),
        ({"networks": strategies.builds(lambda: 1 / 0)}, "raised ZeroDivisionError"),
        ({"samples": 5}, "networks is none"),
    ],
)
def test_requests_that_are_refused(how, words):
    with pytest.raises(InputError, match=words):
        crosscheck(**{"algorithm": grid_dp, "grid": 6} | how)


def test_a_message_of_the_users_stays_a_comment(cli):
    Path("mine.py").write_text("def f(n):\n print('noise')\n raise OSError('a\\nalpha = 9\\x1b')")
    ran = cli("crosscheck", "mine.py:f", "--output", "fault.toml")
    assert (ran.code, ran.out, "\x1b" in ran.out) == (1, Path("fault.toml").read_text(), False)
    assert load("fault.toml").alpha == 2
    assert cli("crosscheck", "mine.py:f", "--json").json()["passed"] is False
    assert "overwrite" in cli("crosscheck", "mine.py:f", "--output", "mine.py").err


def test_inside_a_property_test_of_the_users_own(tmp_path):
    @hypothesis.settings(max_examples=2)
    @hypothesis.given(hypothesis.strategies.integers(0, 9))
    def finds_the_fault(seed):
        assert not crosscheck(lambda network: network.positions, seed=seed, networks=20)
        assert configuration.storage_directory().path == tmp_path

    configuration.set_hypothesis_home_dir(tmp_path)
    try:
        finds_the_fault()
    finally:
        configuration.set_hypothesis_home_dir(None)


@pytest.mark.parametrize("seed", range(2))
def test_climbing_finds_a_worst_case_that_sampling_misses(seed):
    # A relay keeps at least a ninth of its battery, so the ratio tends to 9.
    allowed, tried = can_cross(9 / 8), []

    def watched(network):
        tried.append(network)
        return ignoring_friction(network)

    found = crosscheck(watched, where=allowed, ratio=6, networks=150, seed=seed)
    assert (bool(found), found.tried) == (False, 150)
    assert 8 < found.worst_ratio <= 9
    assert true_ratio(ignoring_friction, found.worst_network) == pytest.approx(found.worst_ratio)
    assert true_ratio(ignoring_friction, found.network) > 6
    assert found.network.relay_count <= 2
    assert all(allowed(each) and each.batteries.min() > 0 and each.alpha <= 4 for each in tried)


def test_a_true_2_approximation_passes_however_near_it_is_pushed():
    found = crosscheck(ignoring_friction, where=can_cross(2), ratio=2, networks=150)
    assert found
    assert 1.95 < found.worst_ratio <= 2
    assert f"{found.climbed} more: {found.worst_ratio:.6g}" in str(found)


def test_a_ratio_that_depends_on_the_network():
    def even(network):
        return (np.argsort(network.order) + 1) / (network.relay_count + 1) * network.distance

    def by_the_weakest(network):
        batteries = np.append(network.transmitter_battery, network.batteries)
        return batteries.max() / batteries.min()

    free = [LINE.replace(friction=0, batteries=battery) for battery in (1, 2, 50)]
    found = crosscheck(even, ratio=by_the_weakest, networks=iter(free))
    assert (bool(found), found.tried, found.climbed, found.ratio) == (True, 3, 0, None)
    assert found.worst_network is free[2]
    assert found.worst_ratio == pytest.approx(((2**0.5 + 3 * 50**0.5) / 4) ** 2 / 2)
    assert (
        crosscheck(even, ratio=lambda network: network.relay_count, networks=free).network
        is free[2]
    )


def test_climbing_stays_within_a_strategy():
    drawn = []

    def network(power, start):
        drawn.append(unit_line([10**power, 1.25], [start], 1).replace(idle_power=1e-9))
        return drawn[-1]

    family = strategies.builds(network, strategies.floats(0, 6), strategies.floats(0, 1))
    found = crosscheck(ignoring_friction, networks=family, samples=40, ratio=math.inf)
    assert (bool(found), found.tried, found.climbed > 0) == (True, 40, True)
    assert found.worst_network in drawn
    assert 4.5 < found.worst_ratio <= 5
    assert crosscheck(ignoring_friction, networks=family, samples=40, ratio=2).network in drawn


def test_the_keys_that_were_never_tried(tmp_path):
    plain = crosscheck("exact", networks=[LINE]).never_tried
    assert {"idle_power", "home", "obstacles", "receiver_position"} < set(plain)
    assert set(plain) < set(inspect.signature(Network).parameters) - {"friction", "alpha", "ids"}
    walled = LINE.replace(obstacles=[{"at": 0.5, "loss": 3}], transmitter_idle_power=1, reserve=0.1)
    found = crosscheck("stay", networks=[walled, LINE.replace(friction=math.inf)])
    assert set(plain) - set(found.never_tried) == {"obstacles", "idle_power", "reserve"}
    (tmp_path / "fault.toml").write_text(str(found))
    assert load(tmp_path / "fault.toml") == walled


def test_a_reference_of_the_users_own():
    found = crosscheck("exact", reference="stay", networks=[LINE])
    assert found.worst_ratio == pytest.approx(evaluate(LINE).first_death / solve(LINE).lifetime)
    assert crosscheck("stay", reference=lambda network: network.positions, networks=10)
    assert crosscheck("dp", grid=5, reference=grid_dp, networks=10)
    assert not crosscheck("dp", grid=5, reference="exact", networks=10)
    claimed = crosscheck("exact", reference=lambda network: 1e3, networks=[LINE])
    assert "the plan of 'lambda' lasts 1000" in claimed.reason


def test_a_gap_to_the_bound_is_no_fault():
    network = unit_line([1] * 13, np.linspace(0.1, 0.9, 12), 3).replace(idle_power=0.01)
    plan = solve(network, "transmission", "search")
    assert plan.gap > 1e-3
    assert crosscheck(lambda _: plan, objective="transmission", networks=[network])


def test_an_algorithm_that_chooses_the_order():
    # The first relay is free to move. It does best beyond the second, which is fixed and weak.
    network = unit_line([1, 9, 1], [0.1, 0.2], 1).replace(friction=[0, math.inf])

    def past_the_other(_):
        return [0.4, 0.2], [1, 0]

    assert crosscheck(past_the_other, swap=True, networks=[network])
    assert "needs swap" in crosscheck(past_the_other, networks=[network]).reason
    assert "in order [1, 0] lasts 25" in crosscheck(solve, swap=True, networks=[network]).reason
    assert crosscheck("exact", swap=True, optional_relays=True, networks=20)


def test_every_argument_on_the_command_line(cli):
    Path("mine.py").write_text(
        "import relaylife\n"
        "def stay(n): return n.positions, n.order\n"
        "def loose(n): return 1e9\n"
        "def some():\n print('noise')\n"
        f" yield relaylife.Network.from_dict({LINE.to_dict()})"
    )
    given = ("crosscheck", "mine.py:stay", "--networks", "mine.py:some", "--swap")
    ran = cli(*given, "--ratio", "mine.py:loose", "--worst", "worst.toml", "--json")
    assert (ran.code, load("worst.toml")) == (0, LINE)
    for _ in range(2):  # Its own files may be replaced.
        assert cli(*given, "--output", "fault.toml", "--worst", "worst.toml").code == 1
    assert Network.from_dict(ran.json()["worst_network"]) == LINE
    assert [cli(*given, *more).code for more in ([], ["--reference", "mine.py:stay"])] == [1, 0]
    for flags in (["--ratio", "two"], ["--networks", "mine.py:none"], ["--worst", "mine.py"]):
        assert cli(*given, *flags).code == 2


def test_networks_with_laws_of_their_own():
    def as_if_square(network):
        return solve(network.replace(power="d**2")).positions

    laws = [LINE.replace(friction=0, power=law) for law in ("3*d**2", "Max(d**2, 16*d**4)")]
    found = crosscheck(as_if_square, networks=laws)
    assert (found.network, found.worst_network) == (laws[1], laws[1])
    assert found.worst_ratio == pytest.approx(true_ratio(as_if_square, laws[1]))
    assert ("power" in found.never_tried, "movement" in found.never_tried) == (False, True)
    assert crosscheck("dp", grid=6, networks=laws)


def test_a_network_file_is_checked_and_never_overwritten(cli):
    Path("net.toml").write_text(cli("example", "tunnel").out)
    passed = cli("crosscheck", "exact", "--networks", "net.toml").out.splitlines()
    assert "on 1 network sampled" in passed[0]
    assert passed[-1].startswith("Never tried")
    failed = cli("crosscheck", "stay", "--networks", "net.toml")
    assert (failed.code, "Never tried" in failed.out) == (1, False)
    assert cli("crosscheck", "stay", "--networks", "net.toml", "-o", "net.toml").code == 2
