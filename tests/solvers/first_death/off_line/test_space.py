"""First death in the plane and in space."""

import math
import sys

import numpy as np
import pytest

from relaylife import InputError, Network, build_model, certify, check, solve, solve_model
from relaylife.solvers.first_death.off_line import conic, in_order
from relaylife.solvers.first_death.off_line.bound import best_dual
from relaylife.solvers.solve import Interrupted

from networks import case_name, cases, lifted, random_network, unit_line, with_weak_relays
from oracles import simulate


@pytest.fixture
def no_ipopt(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)


@pytest.mark.parametrize("formulation", [None, "epigraph", "convex", "direct"])
@pytest.mark.parametrize("case", cases("space"), ids=case_name)
def test_reference_cases(case, formulation):
    network = Network.from_dict(case["network"])
    plan = solve(network, formulation=formulation)
    assert plan.method == ("ipopt" if formulation else "exact")
    assert plan.lifetime == pytest.approx(case["first_death"], rel=1e-5)
    assert 0 <= plan.gap <= 1e-5
    assert min(simulate(network, [(0, plan.positions)])) == pytest.approx(plan.lifetime, rel=1e-9)


@pytest.mark.parametrize(
    ("options", "seeds"),
    [({}, [*range(200), 1758, 2315, 2423, 3435]), ({"formulation": "epigraph"}, [*range(30), 41])],
    ids=["exact", "ipopt"],
)
def test_a_network_on_a_line_gives_the_answer_of_the_line(options, seeds, request):
    if not options:
        request.getfixturevalue("no_ipopt")
    statuses = set()
    for seed in [*seeds, 480]:
        network = random_network(seed, 6)
        line, plan = solve(network), solve(lifted(network, seed), **options)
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
    [{"method": "dp"}, {"objective": "transmission"}],
)
def test_what_does_not_cover_the_plane_names_what_does(request_):
    with pytest.raises(InputError, match=r"in the plane or in 3D.*'exact'"):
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


def test_relays_that_are_all_but_empty_cost_nothing_over_the_line(no_ipopt):
    for seed in [*range(200), 397, 1158, 2356, 2713, 4753, 5356]:
        network = with_weak_relays(seed)
        line, plan = solve(network), solve(lifted(network, seed))
        assert plan.status in ("optimal", "infeasible"), seed
        assert plan.lifetime == pytest.approx(line.lifetime, rel=1e-3), seed


def test_ipopt_agrees_with_every_key_that_the_plane_takes():
    keys = {"margin": 2, "speed": 0.5, "deadline": 0.3, "home": "start", "reserve_share": 0.1}
    compared = 0
    for seed in range(12):
        network = lifted(random_network(seed, 5, least=2), seed, 0.1).replace(**keys)
        plan, other = solve(network), solve(network, formulation="epigraph")
        assert plan.status != "feasible", seed
        assert other.lifetime <= plan.upper_bound and plan.lifetime <= other.upper_bound, seed
        compared += 0 < plan.lifetime == pytest.approx(other.lifetime, rel=1e-5)
    assert compared >= 6


def test_ranges_that_only_just_span_the_link():
    def taut(origin):
        return Network(
            transmitter_position=[origin, 0],
            receiver_position=[origin + 0.1, 0],
            positions=[[origin + 0.058, 0.01]],
            transmitter_battery=1,
            batteries=[1],
            alpha=2,
            friction=1,
            max_range=0.05,
        )

    assert solve(taut(0)).lifetime == pytest.approx((1 - math.hypot(0.008, 0.01)) / 0.05**2)
    far = solve(taut(50_000))  # There, no float lies within range of both ends.
    assert far.status == "not-found"
    assert "ranges or the batteries a little more" in far.reason
    assert solve(taut(50_000).replace(max_range=0.05 * 1.00001)).status == "optimal"


def test_relays_that_need_not_move_stay():
    network = unit_line([1, 100, 1000, 1000], [0.3, 0.5, 0.7], math.inf)
    network = lifted(network.replace(friction=[2000, 1, 1]), 0, 0.02)
    plan = solve(network)
    assert (plan.positions == network.positions).all(axis=1).tolist() == [False, False, True]
    assert check(certify(plan))


def test_ipopt_closes_a_gap_that_clarabel_leaves(monkeypatch):
    network = Network.from_dict(cases("space")[0]["network"])
    monkeypatch.setattr(conic._Program, "tolerance", 0.1)
    monkeypatch.setattr(in_order, "_MOST_PROGRAMS", 1)
    assert solve(network).status == "optimal"
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    assert solve(network).status == "feasible"


def test_a_long_run_can_be_stopped(monkeypatch):
    rng = np.random.default_rng(0)
    network = lifted(unit_line(np.ones(1001), np.sort(rng.random(1000)), 100), 0, 0.001)
    monkeypatch.setattr(conic, "_WATCH_SECONDS", 1e-4)
    stopped = solve(network, time_limit=1e-6)
    assert "time limit" in stopped.details["notes"][0]
    assert stopped.lifetime < solve(network).lifetime <= stopped.upper_bound

    def ctrl_c(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(network, progress=ctrl_c)
    with pytest.raises(Interrupted) as stop:  # A gap of 0 needs a second program.
        solve(lifted(unit_line([1, 1], [0.3], 1), 0), gap=0, progress=ctrl_c)
    assert stop.value.plan.lifetime > 0


@pytest.mark.parametrize("spare", [0, 1e-10, 1e-8])
@pytest.mark.parametrize("alpha", [1, 2, 2.5])
def test_ranges_that_only_just_span_the_link_close_the_gap(alpha, spare):
    network = Network(
        transmitter_position=[0, 0],
        receiver_position=[90, 0],
        transmitter_battery=math.inf,
        positions=[[22, 15], [70, -4]],
        batteries=[500, 900],
        alpha=alpha,
        friction=22,
        max_range=30 * (1 + spare),
    )
    plan = solve(network)
    assert plan.status == "optimal"
    assert plan.lifetime == pytest.approx((500 - 22 * 17) / 30**alpha, rel=1e-5 + 10 * spare**0.5)
