"""First death on routes, against the model written out plainly, and transmission lifetime."""

import contextlib
import itertools
import math
import re

import numpy as np
import pytest

from relaylife import InputError, Network, evaluate, example, instances, size, solve, what_if
from relaylife.formulations.problem.fleets import with_relays
from relaylife.solvers.first_death.ordering import subsets
from relaylife.solvers.line.optimum import optimum

import routes
from networks import random_network, unit_line
from routes import random_route


def solved(document, **options):
    return solve(Network.from_dict(document), **options)


def test_the_reference_cases():
    for case in instances("route"):
        plan = solve(case.network, **case.options)
        assert plan.lifetime == pytest.approx(case.lifetime, rel=case.precision), case.name
        assert plan.status == ("optimal" if case.lifetime else "infeasible")
    assert solve(example("mine")).lifetime == pytest.approx(33_477.05, abs=0.01)


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_the_plan_is_real_and_no_grid_placement_beats_the_bound(first):
    for seed in range(first, first + 30):
        plan = solved(document := random_route(seed))
        assert plan.status in ("optimal", "infeasible"), seed
        on_grid = routes.grid_optimum(document, 100)
        assert on_grid <= plan.upper_bound * (1 + 1e-9), seed
        assert solved(document, method="dp", grid=100).lifetime == pytest.approx(on_grid), seed
        if plan.lifetime:
            scored = evaluate(plan.network, plan)
            expected = routes.both_lifetimes(document, plan.positions)
            assert (scored.first_death, scored.transmission) == pytest.approx(expected), seed


def test_no_relay_moves_further_than_it_must():
    moved = 0
    for seed in range(40):
        document = random_route(seed, keys=set(routes.ALL_KEYS) - {"power_steps"})
        plan = solved(document | {"max_range": math.inf})  # With a range, margin comes first.
        for relay in range(plan.network.relay_count) if plan.lifetime else ():
            start, target = plan.network.positions[relay], plan.positions[relay]
            moved += abs(target - start) > 0.1
            for share in (0, 0.5, 0.99) if abs(target - start) > 0.1 else ():
                nearer = plan.positions.copy()
                nearer[relay] = start + share * (target - start)
                with contextlib.suppress(InputError):
                    assert evaluate(plan.network, nearer).first_death < plan.lifetime, seed
    assert moved > 30, document


def test_every_order_and_subset():
    for seed in range(200, 240):
        network = Network.from_dict(random_route(seed))
        relays, best = network.order.tolist(), {}
        for count in range(len(relays) + 1):
            for order in itertools.permutations(relays, count):
                best[order] = optimum(network.chain_in(np.array(order, dtype=int))).lifetime
        for swap, optional in ((True, False), (False, True), (True, True)):
            expected = max(
                lifetime
                for order, lifetime in best.items()
                if optional or len(order) == len(relays)
                if swap or list(order) == [relay for relay in relays if relay in order]
            )
            plan = solve(network, swap=swap, optional_relays=optional)
            assert plan.lifetime == pytest.approx(expected, rel=1e-7), (seed, swap, optional)
            assert plan.status in ("optimal", "infeasible")


def test_a_fleet_too_large_for_every_order_gets_a_search_and_a_true_bound(monkeypatch):
    networks = [Network.from_dict(random_route(seed)) for seed in range(300, 308)]
    exact = [solve(network, swap=True).lifetime for network in networks]
    monkeypatch.setattr(subsets, "most_relays", lambda chain: 0)
    monkeypatch.setattr("relaylife.solvers.first_death.ordering.swapping.SEARCH_WORK", 50_000)
    for network, best in zip(networks, exact, strict=True):
        plan = solve(network, swap=True)
        assert solve(network).lifetime * (1 - 1e-8) <= plan.lifetime
        assert best <= plan.upper_bound


def test_splitting_a_section_changes_nothing_and_more_loss_never_helps():
    for seed in range(400, 440):
        document = random_route(seed)
        lifetime, halves = solved(document).lifetime, []
        for section in document.get("sections", ()):
            middle, overlap = (
                0.6 * section["from"] + 0.4 * section["to"],
                0.01 * ("standing" in section),
            )
            halves += [section | {"to": middle + overlap}, section | {"from": middle}]
        assert solved(document | {"sections": halves}).lifetime == pytest.approx(lifetime, rel=1e-8)
        for key, more in (
            ("obstacles", {"at": seed % 100, "loss": 2}),
            ("sections", {"from": seed % 70, "to": 75, "absorption": 0.1}),
        ):
            worse = solved(document | {key: [*document.get(key, ()), more]})
            assert worse.lifetime <= lifetime * (1 + 1e-8)


def test_a_route_that_adds_nothing_is_the_plain_line():
    for network in map(random_network, range(60)):
        plain, idle = solve(network), solve(network.replace(sections=[{"from": 0.3, "to": 0.6}]))
        if plain.status != "feasible":
            assert (idle.status, idle.lifetime) == (plain.status, pytest.approx(plain.lifetime))


def test_closed_sections_that_touch_leave_their_joint_open_and_say_so():
    closed = [{"from": low, "to": low + 0.4, "standing": False} for low in (0.1, 0.5)]
    plan = solve(unit_line([1, 1], [0], 0, sections=closed))
    assert plan.positions[0] == 0.5
    assert "let them overlap" in plan.details["notes"][0]


def test_a_harvest_that_covers_the_draw_lasts_for_ever():
    sunny = unit_line([1, 1], [0.1], 1, idle_power=0.1, harvest=0.36)
    assert solve(sunny).lifetime == math.inf
    assert 0 < solve(sunny.replace(harvest=0.34)).lifetime < math.inf


@pytest.mark.parametrize("objective", ["first-death", "transmission"])
def test_exhaustive_tries_every_legal_placement(objective):
    for seed in range(500, 506):
        document, points = random_route(seed, 2), np.linspace(0, 100, 6)
        order, best = routes.in_order(document), 0.0
        for places in itertools.combinations_with_replacement(points, len(order)):
            positions = np.array(places)[np.argsort(order)]
            pairs = zip(document["relays"], positions, strict=True)
            if all(routes.energy(document, *pair) >= 0 for pair in pairs):
                best = max(
                    best, routes.both_lifetimes(document, positions)[objective == "transmission"]
                )
        plan = solved(document, objective=objective, method="exhaustive", grid=5)
        assert plan.lifetime == pytest.approx(best), seed


def test_transmission_lifetime_beats_the_grid_and_its_bound_holds():
    for seed in range(600, 616):
        network = Network.from_dict(random_route(seed, 2))
        plan = solve(network, "transmission", starts=2, gap=1e-2)
        on_grid = solve(network, "transmission", "exhaustive", grid=200)
        assert solve(network).lifetime * (1 - 1e-8) <= plan.lifetime, seed
        assert on_grid.lifetime <= min(
            plan.lifetime * 1.01, plan.upper_bound, on_grid.upper_bound
        ), seed


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"deadline": 1200}, "further than 577.169 m.*without the deadline of 1200 s"),
        ({"obstacles": [{"at": 370, "loss": 20}]}, "without the obstacle of 20 dB at 370 m"),
        (
            {"sections": [{"from": 260, "to": 440, "standing": False}]},
            "without the stretch where no relay may stand, from 260 to 440 m",
        ),
        ({"batteries": 50_000}, "without the way home"),
        ({"limits": [[690, 700], *[None] * 5]}, "relay 'M1' has nowhere that it may stand.*limits"),
    ],
)
def test_an_infeasible_plan_names_what_is_at_fault(change, words):
    for objective in ("first-death", "transmission"):
        plan = solve(example("mine").replace(**change), objective)
        assert plan.status == "infeasible"
        assert re.search(words, plan.reason), plan.reason


def test_size_and_what_if_follow():
    mine = example("mine")
    fleet = size(mine, 20_000)
    assert (fleet.relays, fleet.proved) == (5, True)
    assert solve(with_relays(mine, range(4))).lifetime < 20_000 <= fleet.plan.lifetime
    battery = size(mine.replace(reserve=[0, 0, 0, 0, 0, 9000]), 40_000, vary="battery")
    assert battery.plan.lifetime == pytest.approx(40_000)
    assert what_if(mine).replaced[0] == pytest.approx(fleet.plan.lifetime)


def test_a_relay_stops_at_a_corner_and_not_a_hair_past_it():
    """From the corner R2 just reaches the receiver. Past it, R1 would have to move as well."""
    corner = {"obstacles": [{"at": 0.7, "loss": 10}], "power_steps": [{"range": 0.8, "power": 1}]}
    network = unit_line([1, 9, 9], [0, 0], 1, **corner)
    assert optimum(network.chain).points.tolist() == [0, 0, 0.7, 1]
    assert "must see both ways" in solve(network).details["notes"][0]
