"""`crosscheck` catches planted faults, and passes what is right."""

import functools
import re
from pathlib import Path

import hypothesis
import numpy as np
import pytest
from hypothesis import configuration

from relaylife import InputError, crosscheck, load, solve

from algorithms import FAULTS, grid_dp


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught_on_few_relays(fault, tmp_path):
    found = crosscheck(functools.partial(grid_dp, fault=fault), grid=6)
    assert not found
    assert found.network.relay_count <= 3
    assert re.search(FAULTS[fault], found.reason)
    (tmp_path / "fault.toml").write_text(str(found))
    assert load(tmp_path / "fault.toml") == found.network


@pytest.mark.parametrize("method", ["dp", "binary-search", "exhaustive", grid_dp])
def test_right_algorithms_pass(method):
    found = crosscheck(method, grid=5, networks=100)
    assert (bool(found), found.tried, found.network) == (True, 100, None)
    assert "100 networks sampled" in str(found)


def test_one_seed_tries_the_same_awkward_networks(cli):
    def tried(seed):
        seen = []
        crosscheck(lambda network: seen.append(network) or solve(network), networks=150, seed=seed)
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
    assert not crosscheck(on_a_fine_grid, where=lemma_7)
    assert not lemma_7(crosscheck(on_a_fine_grid, ratio=1.1).network)


def test_transmission_lifetime():
    assert crosscheck("exhaustive", grid=4, objective="transmission", networks=40)
    assert not crosscheck(grid_dp, grid=4, objective="transmission")
    assert not crosscheck("stay", objective="transmission")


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
        assert not crosscheck(lambda network: network.positions, seed=seed)
        assert configuration.storage_directory().path == tmp_path

    configuration.set_hypothesis_home_dir(tmp_path)
    try:
        finds_the_fault()
    finally:
        configuration.set_hypothesis_home_dir(None)
