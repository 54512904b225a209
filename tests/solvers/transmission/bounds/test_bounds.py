"""No bound is ever below a real plan, and each is as tight as it should be."""

import itertools
import math

import highspy
import numpy as np
import pytest

from relaylife import InputError, evaluate, solve
from relaylife.formulations.scoring.objectives import TRANSMISSION
from relaylife.solvers.job import Job
from relaylife.solvers.options import Options
from relaylife.solvers.solve import Interrupted
from relaylife.solvers.transmission.bounds import weighted
from relaylife.solvers.transmission.bounds.branching import branch_and_bound
from relaylife.solvers.transmission.incumbent import Incumbent
from relaylife.solvers.transmission.search import Search

from networks import random_network, random_positions, unit_line
from tuning import tune


def scattered(count, friction, seed):
    rng = np.random.default_rng(seed)
    positions = rng.random(count)
    return unit_line([1, *rng.uniform(0.5, 1.5, count)], positions, friction)


STIFF = scattered(8, 8, 2)
"""Its first weights leave 0.9%, and its box bound far more."""


def seeded(network, **options):
    """An incumbent with only the cheap plans, so that a bound cannot lean on the best one."""
    return Search(Incumbent(Job(network, TRANSMISSION, Options(**options)))).best


def from_a_poor_plan(network, **options):
    """The weighted bound alone, given random positions or the cheap plans, and half their life."""
    best = Incumbent(Job(network, TRANSMISSION, Options(**options)))
    best.offer(network.points(random_positions(network, np.random.default_rng(0)), network.order))
    best = best if best.lifetime else seeded(network, **options)
    best.lifetime, best.bound = 0.5 * best.lifetime, 3 * best.bound
    weighted.weighted_bound(best, effort=1)
    return best.bound


@pytest.fixture
def hasty(monkeypatch):
    """A small part of the usual work. A bound must hold however little is done."""
    tune(monkeypatch, "WEIGHTS", base_work=2e6, work_per_node=0)
    tune(monkeypatch, "WEIGHTS", sampled_rounds=15, traced_rounds=40, sampled_steps=500)
    tune(monkeypatch, "PROOF", work_for_precision=0, fewest_steps=2000)


def random_schedule(network, rng):
    """The lifetime of a few random steps, at deaths and between them."""
    steps = [{"time": 0.0, "positions": random_positions(network, rng)}]
    result = evaluate(network, schedule=steps)
    for _ in range(12):
        soon = [t for t in result.death_times if steps[-1]["time"] < t < math.inf]
        if not soon:
            break
        time = max(steps[-1]["time"], min(soon) * rng.choice([1, rng.random()]))
        moves = rng.normal(0, 0.1, network.relay_count) * (result.death_times[1:] > time * 1.001)
        step = {"time": time, "positions": np.clip(steps[-1]["positions"] + moves, 0, 1)}
        try:
            longer = evaluate(network, schedule=[*steps, step])
        except InputError:
            continue
        if longer.transmission > result.transmission:
            steps, result = [*steps, step], longer
    return result.transmission


@pytest.mark.parametrize("block", range(4))
def test_no_bound_is_below_a_real_plan(block, hasty):
    for seed in range(30 * block, 30 * block + 30):
        network, rng = random_network(seed, 4), np.random.default_rng(seed)
        searched = solve(network, "transmission", "search")
        once = max(
            searched.lifetime, solve(network, "transmission", "exhaustive", grid=16).lifetime
        )
        branched = seeded(network, gap=1e-3)
        branch_and_bound(branched, 3e5)
        assert min(searched.upper_bound, branched.bound, from_a_poor_plan(network)) >= once, seed

        again = [
            solve(network, "transmission", method, redeploy=True, **options)
            for method, options in (("exhaustive", {"grid": 4}), ("search", {"starts": 1}))
        ]
        lives = [plan.lifetime for plan in again] + [
            random_schedule(network, rng) for _ in range(3)
        ]
        bound = min(again[0].upper_bound, from_a_poor_plan(network, redeploy=True))
        assert bound >= max(once, *lives), seed


@pytest.mark.parametrize("walkers", [0, 100], ids=["traced", "sampled"])
def test_no_bound_from_a_narrow_window_is_below_a_real_plan(walkers, hasty, monkeypatch):
    tune(monkeypatch, "WINDOW", nodes_before=4, nodes_beyond=2, beyond_per_walker=0, wide_side=4)
    tune(monkeypatch, "WINDOW", local_walkers=walkers, local_mean_walkers=100, most_sampled=0)
    close = 0
    for seed in range(25):
        network = random_network(seed, 12, least=7)
        network = network.replace(friction=20 * np.asarray(network.friction))
        best = seeded(network)
        bound = from_a_poor_plan(network)
        assert bound >= solve(network, "transmission", "search", starts=1).lifetime, seed
        close += bound < best.bound
    assert close >= 3


def test_without_friction_the_weighted_bound_is_theorem_2():
    network = unit_line([1, 4, 9], [0.9, 0.9], 0)
    for redeploy in (False, True):
        best = seeded(network, redeploy=redeploy)
        best.bound = 100
        weighted.weighted_bound(best, effort=1)
        assert 36 <= best.bound <= 36 * 1.001


def test_a_single_deployment_has_a_tighter_bound_than_a_schedule():
    network = unit_line([1] * 5, [0] * 4, 1)
    once, again = (seeded(network, redeploy=redeploy, gap=1e-3) for redeploy in (False, True))
    for best in (once, again):
        weighted.weighted_bound(best, effort=1)
    assert once.bound < 1.002 * once.lifetime
    assert again.bound > 1.25 * once.lifetime


def test_high_friction_is_proved_closely_and_one_seed_gives_one_bound():
    first, second = (solve(STIFF, "transmission", gap=3e-3) for _ in range(2))
    assert first.status == "optimal"
    assert first.upper_bound == second.upper_bound


def test_a_long_chain_is_proved_on_a_window(monkeypatch):
    """The beam search leaves this plan's longest hop away from the real bottleneck."""
    tune(monkeypatch, "WEIGHTS", base_work=4e7, work_per_node=0)
    best = seeded(scattered(400, 400, 3), gap=0.02)
    assert best.bound > 1.5 * best.lifetime
    weighted.weighted_bound(best, effort=1)
    assert best.closed()


@pytest.mark.parametrize("raises", [False, True])
def test_if_the_linear_program_fails_the_gradient_steps_still_give_a_bound(raises, monkeypatch):
    failures = []

    def failing(_):
        failures.append(highspy.HighsModelStatus.kSolveError)
        if raises:
            raise RuntimeError
        return failures[-1]

    monkeypatch.setattr(highspy.Highs, "getModelStatus", failing)
    plan = solve(STIFF, "transmission", gap=1e-3)
    assert failures
    assert 1e-3 < plan.gap < 0.03


@pytest.mark.parametrize("stopped_by", ["clock", "keyboard"])
def test_a_stop_among_the_leaves_keeps_the_bound_proved_so_far(stopped_by, monkeypatch):
    without_it = solve(scattered(8, 8, 1), "transmission", "search").gap
    split, splits = weighted.LeafSearch.split, itertools.count()
    tune(monkeypatch, "PROOF", work_for_precision=0)

    def stop(search, leaf):
        if next(splits):
            if stopped_by == "keyboard":
                raise KeyboardInterrupt
            monkeypatch.setattr(Job, "seconds_left", lambda _: -1.0)
        return split(search, leaf)

    monkeypatch.setattr(weighted.LeafSearch, "split", stop)
    try:
        plan = solve(scattered(8, 8, 1), "transmission", time_limit=1000)
    except Interrupted as interrupted:
        plan = interrupted.plan
    said = "time limit" if stopped_by == "clock" else "Interrupted"
    assert said in plan.details["notes"][0]
    assert plan.gap < 0.01 < without_it


def test_the_users_own_runs_of_highs_may_take_more_threads(monkeypatch):
    def own_run():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 3)
        highs.addVar(0, 1)
        return highs.run()

    runs, real = [], highspy.Highs.getSolution
    monkeypatch.setattr(highspy.Highs, "getSolution", lambda own: runs.append(1) or real(own))
    for _ in range(2):
        runs.clear()
        solve(scattered(8, 8, 1), "transmission", gap=0.003)
        assert runs
        assert own_run() == highspy.HighsStatus.kOk
