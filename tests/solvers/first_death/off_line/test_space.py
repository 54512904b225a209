"""First death in the plane and in space."""

import math

import numpy as np
import pytest

from relaylife import InputError, Network, build_model, solve, solve_model
from relaylife.solvers.first_death.off_line.bound import best_dual

from networks import case_name, cases, random_network, unit_line
from oracles import simulate


def lifted(network, seed, noise=0.0):
    """A line network, with its relays nudged by `noise`, turned and shifted in 2-D or 3-D."""
    rng, chain, dimension = np.random.default_rng(seed), network.chain, 2 + seed % 2
    points = np.pad(chain.start[:, None], ((0, 0), (0, dimension - 1)))
    points[1:-1] += noise * np.random.default_rng(0).normal(size=points[1:-1].shape)
    points = points @ np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
    points += 3 * rng.normal(size=dimension)
    return Network(
        transmitter_position=points[0],
        receiver_position=points[-1],
        positions=points[1:-1],
        transmitter_battery=chain.battery[0],
        batteries=chain.battery[1:],
        alpha=chain.alpha,
        friction=chain.friction[1:],
        idle_power=chain.idle_power[1:],
        max_range=chain.max_range[1:],
        transmitter_idle_power=chain.idle_power[0],
        transmitter_max_range=chain.max_range[0],
    )


@pytest.mark.parametrize("formulation", ["epigraph", "convex", "direct"])
@pytest.mark.parametrize("case", cases("space"), ids=case_name)
def test_reference_cases(case, formulation):
    network = Network.from_dict(case["network"])
    plan = solve(network, formulation=formulation)
    assert plan.method == "ipopt"
    assert plan.lifetime == pytest.approx(case["first_death"], rel=1e-5)
    assert 0 <= plan.gap <= 1e-5
    assert min(simulate(network, [(0, plan.positions)])) == pytest.approx(plan.lifetime, rel=1e-9)


def test_a_network_on_a_line_gives_the_answer_of_the_line():
    statuses = set()
    for seed in [*range(60), 480]:
        network = random_network(seed, 6)
        line, plan = solve(network), solve(lifted(network, seed))
        assert plan.status == line.status, seed
        assert plan.lifetime == pytest.approx(line.lifetime, rel=1e-6), seed
        statuses.add(plan.status if plan.lifetime < math.inf else "endless")
    assert statuses == {"optimal", "infeasible", "endless"}


def test_turning_and_shifting_change_nothing():
    for seed in range(15):
        first, second = (solve(lifted(random_network(seed, 6), s, 0.1)) for s in (seed, seed + 2))
        assert first.status == second.status != "feasible", seed
        assert first.lifetime == pytest.approx(second.lifetime, rel=2e-6), seed


def test_any_vectors_give_a_bound():
    finite = 0
    for seed in range(25):
        network, rng = lifted(random_network(seed, 5), seed, 0.1), np.random.default_rng(seed)
        plan = solve(network)
        assert solve(network, method="stay").upper_bound >= plan.lifetime, seed
        good = (
            np.diff(network.chain.start, axis=0) if plan.multipliers is None else plan.multipliers
        )
        for spread in (1e-4, 1e-2, 1):
            bound = best_dual(network.chain, [good + spread * rng.normal(size=good.shape)])
            assert bound.upper_bound >= plan.lifetime, seed
            finite += bound.upper_bound < 1.1 * plan.lifetime
    assert finite > 20


def test_a_linear_constraint_enters_the_bound():
    network = Network.from_dict(cases("space")[0]["network"])
    model, plain = build_model(network), solve(network)
    model.position[3, 0].setub(60)
    plan = solve_model(model)
    assert plan.lifetime < 0.999 * plain.lifetime
    assert plan.lifetime <= plan.upper_bound <= plan.lifetime * (1 + 1e-5)


def test_doubling_back_is_a_warning():
    network = lifted(unit_line([1, 1, 1], [0.3, 0.6], 1), 0)
    assert "notes" not in solve(network, method="stay").details
    [note] = solve(network.replace(positions=network.positions[::-1])).details["notes"]
    assert "doubles back" in note
    assert "sort the relays" in note


@pytest.mark.parametrize(
    "request_",
    [{"method": "dp"}, {"method": "exact"}, {"objective": "transmission"}, {"swap": True}],
)
def test_what_does_not_cover_the_plane_names_what_does(request_):
    with pytest.raises(InputError, match=r"in the plane or in space.*'ipopt'"):
        solve(lifted(unit_line([1, 1], [0.3], 1), 0), **request_)


def test_ipopt_by_name_refuses_a_link_that_never_dies():
    with pytest.raises(InputError, match="never dies"):
        solve(lifted(unit_line([math.inf, 1], [0.3], 1), 0), method="ipopt")


@pytest.mark.parametrize("friction", [0, 1])
def test_an_empty_relay_stands_exactly_at_the_next(friction):
    for seed in range(6):
        network = unit_line([1, 0, 2, 0, 0, 1], [0.2, 0.3, 0.6, 0.6, 0.7], friction, alpha=1.5)
        expected = solve(network).lifetime
        assert solve(lifted(network, seed)).lifetime == pytest.approx(expected, rel=1e-6), seed
