"""On a line and a route, equal relays are never permuted."""

import itertools

import numpy as np
import pytest

from relaylife import Network, solve
from relaylife.formulations.problem.fields import NODE_FIELDS
from relaylife.solvers.first_death.ordering import subsets
from relaylife.solvers.first_death.ordering.equals import kinds_of
from relaylife.solvers.line.optimum import optimum

ROUTE = {"home": "start", "obstacles": [{"at": 0.55, "loss": 2}], "friction": 0.7}


def of_kinds(count, kinds, seed, **keys):
    rng, kind = np.random.default_rng(seed), np.arange(count) % kinds
    return Network(
        distance=1,
        alpha=2,
        transmitter_battery=1,
        positions=rng.choice([0, 0.3, 0.8], kinds)[kind],
        batteries=rng.uniform(0.4, 1.6, kinds)[kind],
        **{"friction": 1.5} | keys,
    )


def test_a_difference_in_any_field_makes_another_kind():
    network = of_kinds(3, 1, 0, speed=1, idle_power=0.1)
    assert kinds_of(network.chain).tolist() == [0, 1, 1, 1]
    # Waits reach a method as parts of the batteries, so a chain does not know them.
    changes = {f.name: [0.01, 0.02, 0.01] for f in NODE_FIELDS if f.name != "waiting_power"}
    changes |= {
        "batteries": [1, 2, 1],
        "home": [0.1, 0.2, 0.1],
        "limits": [(0, 1), (0, 0.9), (0, 1)],
        "power": ["d**2", "d**3", "d**2"],
    }
    for name, values in changes.items():
        assert kinds_of(network.replace(**{name: values}).chain).tolist() == [0, 1, 2, 1], name
    assert kinds_of(network.replace(positions=[0.1, 0.2, 0.1]).chain).tolist() == [0, 1, 1, 3]


@pytest.mark.parametrize("keys", [{}, ROUTE], ids=["line", "route"])
@pytest.mark.parametrize("optional", [False, True])
def test_against_every_order(keys, optional):
    for seed in range(4):
        network = of_kinds(5, 2 + seed % 2, seed, **keys)
        chains = (
            network.chain.select(np.array([0, *o])) for o in itertools.permutations(range(1, 6))
        )
        longest = max(optimum(chain, optional).lifetime for chain in chains)
        plan = solve(network, swap=True, optional_relays=optional)
        assert plan.upper_bound >= longest == pytest.approx(plan.lifetime, rel=2e-6), seed


@pytest.mark.parametrize(("count", "keys"), [(90, {}), (30, ROUTE)], ids=["line", "route"])
def test_a_few_kinds_are_exact_where_single_relays_are_not(count, keys):
    network = of_kinds(count, 3, 1, **keys)
    plan = solve(network, swap=True)
    assert (plan.status, plan.details["order_from"]) == ("optimal", "subsets")
    assert sorted(plan.order) == list(range(count))
    different = network.replace(batteries=network.batteries + 1e-9 * np.arange(count))
    assert not subsets.is_small_enough(different.chain)
