import math

import numpy as np
import pytest

from relaylife import Network, evaluate, solve

from networks import case_name, cases, random_network, random_positions, unit_line
from oracles import simulate


def long_chain(count, friction, seed=0, **extra):
    rng = np.random.default_rng(seed)
    return unit_line(rng.uniform(0.5, 1.5, count + 1), rng.random(count), friction, **extra)


@pytest.mark.parametrize("case", cases("first_death"), ids=case_name)
def test_reference_cases(case):
    network, expected = Network.from_dict(case["network"]), case["first_death"]
    plan = solve(network)
    assert plan.method == "exact"
    assert (plan.lifetime, plan.upper_bound) == pytest.approx((expected,) * 2, rel=1e-9, abs=0)
    if expected:
        assert plan.status == "optimal" and plan.lifetime <= plan.upper_bound
        assert min(simulate(network, [(0, plan.positions)])) == pytest.approx(expected, rel=1e-9)
    else:
        assert plan.status == "infeasible" and plan.reason
        assert plan.positions is None and plan.order is None


def test_plans_meet_their_bounds_and_no_sampled_placement_beats_them():
    for seed in range(400):
        network, rng = random_network(seed, 8), np.random.default_rng(seed)
        plan = solve(network)
        assert plan.status in ("optimal", "infeasible") and plan.gap >= 0, seed
        samples = [random_positions(network, rng) for _ in range(4)]
        if plan.positions is not None:
            samples += [random_positions(network, rng, plan.positions, 0.1**k) for k in range(1, 9)]
        assert max(evaluate(network, p).first_death for p in samples) <= plan.upper_bound, seed


def test_one_relay_against_a_fine_scan():
    for seed in range(100):
        network = random_network(seed, 1, least=1, whole_model=False)
        y = np.append(np.linspace(1e-9, 1 - 1e-9, 20_001), np.clip(network.positions, 0, 1))
        left = network.batteries[0] - network.friction * abs(y - network.positions[0])
        with np.errstate(divide="ignore"):
            lives = network.transmitter_battery / y**network.alpha, left / (1 - y) ** network.alpha
        scanned, plan = np.minimum(*lives).max(), solve(network)
        assert scanned <= plan.upper_bound and plan.lifetime <= scanned * 1.02, seed


@pytest.mark.parametrize(("length", "energy", "time"), [(1e3, 1e4, 3600), (1e-4, 1e-9, 1e12)])
def test_rescaling_the_units_rescales_the_answer(length, energy, time):
    for seed in range(100):
        network, power = random_network(seed), energy / time
        rescaled = network.replace(
            distance=length,
            positions=network.positions * length,
            transmitter_battery=network.transmitter_battery * energy,
            batteries=network.batteries * energy,
            friction=network.friction * energy / length,
            amplifier=power / length**network.alpha,
            idle_power=network.idle_power * power,
            max_range=network.max_range * length,
            transmitter_idle_power=network.transmitter_idle_power * power,
            transmitter_max_range=network.transmitter_max_range * length,
        )
        before, after = solve(network), solve(rescaled)
        assert after.lifetime == pytest.approx(before.lifetime * time, rel=1e-8, abs=0), seed
        if before.lifetime:
            assert after.positions / length == pytest.approx(before.positions, abs=1e-4), seed


def test_more_battery_and_less_friction_never_hurt():
    for seed in range(200):
        network, rng = random_network(seed), np.random.default_rng(seed)
        factors = 1 + rng.exponential(size=network.relay_count) * 0.1 ** rng.integers(0, 6)
        for better in (
            network.replace(batteries=network.batteries * factors),
            network.replace(transmitter_battery=network.transmitter_battery * 1.5),
            network.replace(friction=network.friction / factors),
        ):
            assert solve(better).lifetime >= solve(network).lifetime * (1 - 1e-9), seed


def test_nobody_moves_when_staying_is_optimal():
    stayed = 0
    for seed in range(400):
        network = random_network(seed)
        plan = solve(network)
        has_range = network.chain.max_range.min() < math.inf  # Then a move may buy margin.
        if 0 < plan.lifetime <= evaluate(network).first_death and not has_range:
            assert plan.positions.tolist() == network.positions.tolist(), seed
            stayed += network.relay_count > 0
    assert stayed > 20


def test_no_relay_could_have_stopped_nearer_its_start():
    for seed in range(200):
        network = random_network(seed, whole_model=False)
        plan = solve(network)
        for relay in np.flatnonzero(abs(plan.positions - network.positions) > 1e-3):
            nearer = plan.positions.copy()
            nearer[relay] += 1e-3 * np.sign(network.positions[relay] - nearer[relay])
            if (np.diff(nearer[network.order]) >= 0).all():
                assert evaluate(network, nearer).first_death < plan.lifetime * (1 - 1e-11), seed


@pytest.mark.parametrize("alpha", [1, 1.5, 2, 4])
@pytest.mark.parametrize("count", [3, 2000])
def test_without_friction_it_is_theorem_2(count, alpha):
    network = long_chain(count, 0, alpha=alpha)
    expected = (network.chain.battery ** (1 / alpha)).sum() ** alpha
    for method in ("exact", "frictionless"):
        plan = solve(network, method=method)
        assert plan.status == "optimal" and plan.lifetime == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("friction", [0.1, 10, 1e3, 1e5])
@pytest.mark.parametrize("extra", [{}, {"alpha": 1.5}, {"idle_power": 1e-7, "max_range": 3e-3}])
def test_long_chains_close_the_gap(friction, extra):
    for seed in range(5):
        assert 0 <= solve(long_chain(5000, friction, seed, **extra)).gap < 1e-8


def test_a_link_that_never_dies():
    plan = solve(unit_line([1, math.inf], [0.3], 1))
    assert (plan.status, plan.lifetime, plan.upper_bound) == ("optimal", math.inf, math.inf)
    assert plan.positions.tolist() == [0] and plan.gap == 0


def test_the_baselines_are_scored_with_the_real_friction():
    network = unit_line([1, 1], [0.25], 1)
    stay, free = solve(network, method="stay"), solve(network, method="frictionless")
    assert (stay.positions[0], stay.lifetime) == pytest.approx((0.25, 16 / 9))
    assert (free.positions[0], free.lifetime) == pytest.approx((0.5, 3))
    assert stay.status == free.status == "feasible"
    assert stay.upper_bound == free.upper_bound == solve(network).upper_bound


@pytest.mark.parametrize("method", ["stay", "frictionless"])
def test_a_baseline_that_fails_does_not_call_the_network_infeasible(method):
    plan = solve(unit_line([1, 1], [0.25], 5, max_range=0.7), method=method)
    assert (plan.status, plan.lifetime, plan.positions) == ("not-found", 0, None)
    assert plan.upper_bound > 0 and plan.reason
