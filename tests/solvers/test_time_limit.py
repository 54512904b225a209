"""The time limit, on a clock that only work, or only a look at it, moves on."""

import itertools
import json
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from relaylife import Network, compare, evaluate, size, solve, what_if
from relaylife.solvers import job
from relaylife.solvers.first_death.ordering import annealing, subsets
from relaylife.solvers.first_death.sites import places
from relaylife.solvers.grid import dp
from relaylife.solvers.line import placement
from relaylife.solvers.transmission import beam
from relaylife.studies.sizing import fewest

from networks import unit_line
from routes import random_route


def line(count):
    rng = np.random.default_rng(count)
    return unit_line(rng.uniform(0.5, 1.5, count + 1), rng.random(count), count / 6)


def route(count):
    return line(count).replace(obstacles=[{"at": 0.4, "loss": 2}])


def set_clock(monkeypatch, read):
    monkeypatch.setattr(job, "time", SimpleNamespace(perf_counter=read))


@pytest.fixture
def ticking(monkeypatch):
    """Each look at the clock takes 1/100 s, and every compiled loop is cut into single items."""
    set_clock(monkeypatch, itertools.count(step=0.01).__next__)
    monkeypatch.setattr(job, "CHUNK_WORK", 0)
    monkeypatch.setattr(places, "CHUNK_WORK", 0)
    monkeypatch.setattr(job, "UNWATCHED_WORK", 0)
    monkeypatch.setattr(placement, "_UNHURRIED_RELAYS", 0)


OWN_LAW = route(2).replace(power="d**2")
LOOPS = {  # The request, its compiled loop, and the seconds that one item of that loop takes.
    "a route": (solve, route(20_000), {}, placement, "_carry", 2e-5),
    "its bound": (solve, route(20_000), {"method": "stay"}, placement, "_carry", 2e-5),
    "dp": (solve, OWN_LAW, {"method": "dp", "grid": 5000}, dp, "_fill_row_in_full", 1e-3),
    "compare": (compare, OWN_LAW, {"methods": "dp", "grid": 5000}, dp, "_fill_row_in_full", 1e-3),
    "subsets": (solve, route(16), {"swap": True}, subsets, "_grow_subsets", 2e-4),
    "annealing": (solve, route(30), {"swap": True}, annealing, "_descend", 5e-4),
    "beam": (solve, line(300), {"objective": "transmission"}, beam, "_fill", 2e-3),
    "size": (size, route(1000), {"target": 1e4}, fewest, "_fronts_by_count", 1e-2),
    "what-if": (what_if, route(20), {}, placement, "_carry", 1e-4),
    "a battery": (size, route(20), {"target": 9, "vary": "battery"}, placement, "_carry", 1e-4),
}


@pytest.mark.parametrize("name", LOOPS)
def test_work_stops_within_a_second_of_the_limit(name, monkeypatch):
    call, network, options, module, loop, seconds_each = LOOPS[name]
    real, calls = getattr(module, loop), []

    def timed(*arguments):
        first, last = arguments[-2:]
        calls.append((last - first) * seconds_each)
        return real(*arguments)

    monkeypatch.setattr(module, loop, timed)
    set_clock(monkeypatch, lambda: sum(calls))
    call(network, time_limit=1, **options)
    assert 1 <= sum(calls) < 2
    assert max(calls) < 0.5  # Ctrl-C is heard between two calls.


VARIANTS = [{}, {"optional_relays": True}, {"swap": True}, {"method": "dp", "grid": 20}]


@pytest.mark.parametrize("options", VARIANTS, ids=str)
def test_chunks_change_nothing_and_a_stop_leaves_a_true_bound(options, request):
    networks = [Network.from_dict(random_route(seed)) for seed in range(12)]
    whole = [solve(network, **options) for network in networks]
    request.getfixturevalue("ticking")
    stopped = 0
    for network, best in zip(networks, whole, strict=True):
        assert solve(network, **options).lifetime == best.lifetime
        for limit in (0.01, 0.3, 1):
            plan = solve(network, time_limit=limit, **options)
            assert plan.lifetime <= best.upper_bound and plan.upper_bound >= best.lifetime
            if plan.lifetime < best.lifetime * (1 - 1e-6):
                assert "time limit" in plan.details["notes"][0]
                stopped += 1
    assert stopped > 5


def test_a_hurried_placement_lasts_as_long():
    network, trial = route(300), placement.Trial(100.0, 0.0)
    failing, trace = placement.carry_front(network.chain, trial, False)
    points, _ = placement.place_on_route(network.chain, trial, trace, placement.ALL, lambda: False)
    assert failing == -1
    assert evaluate(network, network.listed(points, network.order)).first_death >= 100 * (1 - 1e-9)


@pytest.mark.parametrize("options", [{}, {"swap": True}, {"vary": "all-batteries"}], ids=str)
def test_size_claims_only_what_it_proved(options, request):
    network = route(4)
    target = 0.7 * solve(network).lifetime
    whole, outcomes = size(network, target, **options), set()
    request.getfixturevalue("ticking")
    for limit in np.geomspace(0.01, 300, 12):
        result = size(network, target, time_limit=limit, **options)
        assert result.ceiling >= whole.ceiling
        assert result.proved or result.timed_out
        assert not result or result.plan.lifetime >= target * (1 - 1e-9)
        if result.proved:
            assert (result.relays, result.battery) == (whole.relays, whole.battery)
        outcomes.add(result.proved)
    assert outcomes == {False, True}


def test_what_if_gives_no_figure_above_the_true_one(request):
    network = route(4)
    whole, unknown = what_if(network), []
    request.getfixturevalue("ticking")
    for limit in np.geomspace(0.01, 300, 10):
        result = what_if(network, time_limit=limit)
        assert not (result.replaced > whole.replaced * (1 + 1e-9)).any()
        assert not (result.gain > whole.gain + 1e-9 * whole.lifetime).any()
        assert result.optimal != result.timed_out
        unknown.append(sum(map(math.isnan, result.gain)))
    assert (unknown[0], unknown[-1]) == (5, 0)


@pytest.mark.parametrize("command", [["what-if"], ["size", "--target", "9"]], ids=str)
def test_a_summary_that_was_cut_short_says_so(cli, ticking, command):
    Path("route.json").write_text(json.dumps(route(4).to_dict()))
    hurried = cli(*command, "route.json", "--time-limit", 0.01).out
    assert "(--time-limit)" in hurried
    assert not any(word in hurried for word in ("nan", "out of reach", "Worst", "gains nothing"))
    assert "time limit" not in cli(*command, "route.json", "--time-limit", 1000).out


@pytest.mark.parametrize("options", [{}, {"swap": True}, {"objective": "transmission"}], ids=str)
def test_a_search_that_is_stopped_does_not_lose_to_staying(ticking, options):
    network = route(200)
    staying = solve(network, options.get("objective", "first-death"), "stay", time_limit=0.01)
    plan = solve(network, time_limit=0.01, **options)
    assert plan.lifetime >= staying.lifetime > 0
    assert plan.method != "stay" and "time limit" in plan.details["notes"][0]
