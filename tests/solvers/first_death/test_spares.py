"""With optional relays, one that adds less than the gap is left out."""

import math

import numpy as np
import pytest

from relaylife import Network, solve
from relaylife.formulations.problem.fleets import with_relays

from networks import random_network
from routes import random_route


def in_the_plane(seed):
    rng = np.random.default_rng(seed)
    return Network(
        transmitter_position=[0, 0],
        receiver_position=[1, 0],
        transmitter_battery=rng.choice([1, math.inf]),
        positions=np.column_stack([np.sort(rng.random(4)), rng.normal(0, 0.1, 4)]),
        batteries=rng.uniform(0.5, 2, 4),
        alpha=2,
        friction=rng.choice([3, 10]),
        idle_power=0.05,
        max_range=0.6,
    )


KINDS = {
    "line": lambda: (random_network(seed, 6, least=2) for seed in range(40)),
    "route": lambda: (Network.from_dict(random_route(seed, 5)) for seed in range(25)),
    "plane": lambda: map(in_the_plane, range(5)),
}


@pytest.mark.parametrize(("swap", "gap"), [(False, 1e-6), (False, 0.05), (True, 1e-6)])
@pytest.mark.parametrize("kind", KINDS)
def test_the_plan_is_optimal_and_would_not_be_without_any_one_relay(kind, swap, gap):
    checked = 0
    for network in KINDS[kind]():
        plan = solve(network, optional_relays=True, swap=swap, gap=gap)
        if plan.status != "optimal":
            assert plan.status == solve(network, optional_relays=True, swap=swap, gap=0).status
            continue
        for relay in plan.order:
            rest = with_relays(network, np.sort(plan.order[plan.order != relay]))
            assert solve(rest, swap=swap).lifetime * (1 + 0.98 * gap) < plan.upper_bound
            checked += 1
    assert checked > 5


@pytest.mark.parametrize("swap", [False, True])
def test_no_relay_is_drained_beside_a_transmitter_on_mains(swap):
    network = Network(
        distance=300, alpha=2, amplifier=1e-6, friction=4, max_range=170, idle_power=2,
        transmitter_battery=math.inf, positions=[0, 0], batteries=[2000, 2000],
    )  # fmt: skip
    plan = solve(network, optional_relays=True, swap=swap)
    assert len(plan.order) == 1
    assert plan.lifetime == pytest.approx((2000 - 4 * 130) / (2 + 1e-6 * 170**2))
