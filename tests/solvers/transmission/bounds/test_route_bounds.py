"""The bounds on a route, against a grid and against the route model as the tests write it out."""

import itertools
import math

import highspy
import numpy as np
import pytest

from relaylife import Network, solve
from relaylife.formulations.scoring.deaths import new_ledger, transmission_lifetime
from relaylife.formulations.scoring.objectives import TRANSMISSION
from relaylife.solvers.job import Job
from relaylife.solvers.options import Options
from relaylife.solvers.transmission.bounds import weighted
from relaylife.solvers.transmission.bounds.branching import branch_and_bound
from relaylife.solvers.transmission.bounds.lattice import (
    hop_extent,
    hop_power,
    lay_lattice,
    most_left,
    share_left,
)
from relaylife.solvers.transmission.bounds.proof import Cells, charge_node, new_staircase
from relaylife.solvers.transmission.bounds.window import cut_window
from relaylife.solvers.transmission.box import enclosing_box
from relaylife.solvers.transmission.evolution import landscape, score
from relaylife.solvers.transmission.incumbent import Incumbent

import routes
from routes import random_route
from tuning import tune

FLOODED = Network(
    distance=1300,
    alpha=2,
    amplifier=1e-4,
    friction=5,
    transmitter_battery=10_000,
    positions=np.linspace(50, 1250, 12),
    batteries=[6000, 9000, 7000] * 4,
    sections=[{"from": 420, "to": 640, "standing": False, "absorption": 0.01}],
    obstacles=[{"at": 905, "loss": 9}],
)
"""Several relays must gather at the water's edge, and take turns to send across."""


def random_points(chain, rng):
    """A random placement, made legal if that is easy, and its lifetime."""
    land = landscape(chain)
    points = rng.uniform(land.box.low, np.maximum(land.box.low, land.box.high))
    return points, score(land, points)


def with_a_poor_plan(network, rng, **options):
    """An incumbent that knows only a random placement, and half its life."""
    best = Incumbent(Job(network, TRANSMISSION, Options(**options)))
    for _ in range(20):
        if not 0 < best.lifetime < math.inf:
            best.lifetime = 0.0
            best.offer(random_points(network.chain, rng)[0])
    best.lifetime, best.bound = 0.5 * best.lifetime, 3 * best.bound
    return best


@pytest.mark.parametrize("slow_program", [0, math.inf], ids=["gradient steps", "linear program"])
def test_no_bound_is_below_a_plan_on_a_grid(slow_program, monkeypatch):
    tune(monkeypatch, "ROUTE", work_per_node=3e5, rounds=20, slow_program=slow_program)
    tune(monkeypatch, "WEIGHTS", sampled_rounds=25, sampled_steps=500)
    tune(monkeypatch, "PROOF", fewest_steps=500)
    close, keys = np.zeros(2), ""
    for seed in range(0 if slow_program else 50, 50 if slow_program else 100):
        document, rng = random_route(seed, 3), np.random.default_rng(seed)
        network = Network.from_dict(document)
        plan = solve(network, "transmission", "exhaustive", grid=50)
        if 0 < plan.lifetime < math.inf:
            lasts = routes.both_lifetimes(document, plan.positions)[1]
            weighed, branched = (with_a_poor_plan(network, rng, gap=0.01) for _ in range(2))
            weighted.weighted_bound(weighed, effort=1)
            branch_and_bound(branched, 3e4)
            bounds = np.array([weighed.bound, branched.bound])
            assert (bounds >= lasts * (1 - 1e-9)).all(), seed
            close, keys = close + (bounds < 1.1 * lasts), keys + str(document)
    assert (close >= 15).all()
    assert all(f"'{key}'" in keys for key in routes.ALL_KEYS)


def test_a_point_has_the_best_of_every_place_in_its_step():
    for seed in range(60):
        document, rng = random_route(seed, 3), np.random.default_rng(seed)
        chain, steps = Network.from_dict(document).chain, int(rng.choice([7, 100, 333]))
        lattice, _ = lay_lattice(chain, enclosing_box(chain), steps)
        for i, k in enumerate(routes.in_order(document), start=1):
            own = document["relays"][k]
            places = rng.choice(
                [*chain.space.cuts, chain.start[i], *rng.uniform(0, 100, 9)], (2, 30)
            )
            places.sort(axis=0)
            points = np.searchsorted(lattice.route.edges[:-1], places, side="right") - 1
            left, drawn = (
                routes.energy(document, own, places[0]),
                routes.drawn(document, own, *places),
            )
            for energy, draw, (point, target) in zip(left, drawn, points.T, strict=True):
                if energy >= 0:
                    assert not lattice.route.closed[point], seed
                    assert share_left(lattice, i, point) * chain.battery[i] >= energy, seed
                if draw < math.inf:
                    assert hop_extent(lattice, i, point, target) <= lattice.span[i], seed
                    assert hop_power(lattice, i, point, target) <= draw * (1 + 1e-12), seed


def test_a_nodes_charges_are_those_of_trying_every_hop():
    for seed in range(40):
        chain, rng = Network.from_dict(random_route(seed)).chain, np.random.default_rng(seed)
        lattice, _ = lay_lattice(chain, enclosing_box(chain), 24)
        stairs = new_staircase(lattice, 1e9, np.zeros(1, dtype=np.int64))
        stairs.charge[:-1] = np.sort(rng.random(24) ** 3)[::-1] * 20
        cells = Cells(np.array([0, rng.integers(24), 24]), rng.choice([0, 0.3, 1, 9], 2))
        own, targets = np.empty(25), np.empty(25, dtype=np.int64)
        charge_node(lattice, stairs, 1, 1.0, cells, 40.0, own, targets)
        for point in range(25):
            c = int(point > cells.cuts[1])
            most = most_left(lattice, 1, cells.cuts[c] + c, cells.cuts[c + 1])
            price = min(cells.prices[c], 1 / most)
            onward = min(
                price * 40 * lattice.drain[1] * hop_power(lattice, 1, point, target)
                + stairs.charge[target]
                for target in range(point, 25)
                if hop_extent(lattice, 1, point, target) <= lattice.span[1]
            )
            charge = 1 - price * share_left(lattice, 1, point) + onward
            expected = math.inf if lattice.route.closed[point] else charge
            skipping = stairs.charge[point]  # A charge matters only if it is below this.
            assert min(own[point], skipping) == pytest.approx(min(expected, skipping)), seed


def test_a_window_of_a_route_lasts_as_long_as_the_whole():
    merged = 0
    for seed in range(250):
        document, rng = random_route(seed, 9), np.random.default_rng(seed)
        chain = Network.from_dict(document | {"friction": 12}).chain
        box, (points, whole) = enclosing_box(chain), random_points(chain, rng)
        for head, tail in itertools.combinations(range(len(points)), 2) if whole else ():
            if box.high[head] < box.low[tail]:
                short = cut_window(chain, box, head, tail).chain
                inside = (points[head : tail + 1] - box.high[head]).clip(0, short.start[-1])
                lasts = transmission_lifetime(short, inside, new_ledger(short))
                assert lasts >= whole * (1 - 1e-9), seed
                merged += head > 0
    assert merged > 200


@pytest.mark.parametrize("absorption", [0, 0.2])
def test_one_relay_before_a_flooded_stretch_is_proved(absorption):
    """It sends from the water's edge until it is empty, and then the transmitter sends alone."""
    network = Network(
        distance=100, alpha=2, amplifier=1e-3, friction=1,
        transmitter_battery=100, positions=[10], batteries=[100],
        sections=[{"from": 20, "to": 70, "standing": False, "absorption": absorption}],
    )  # fmt: skip
    loss = 10 ** (5 * absorption)
    relayed = 90 / (6.4 * loss)
    plan = solve(network, "transmission")
    assert plan.lifetime == pytest.approx(relayed + (100 - 0.4 * relayed) / (10 * loss))
    assert plan.status == "optimal"


def test_an_empty_relay_that_lives_on_its_harvest_is_bounded_closely():
    network = Network(
        distance=100, alpha=2, amplifier=1e-3, friction=1e3, transmitter_battery=100,
        positions=[30, 60], batteries=[0, 100], harvest=[0.9, 0], transmitter_harvest=0,
    )  # fmt: skip
    best = Incumbent(Job(network, TRANSMISSION, Options(gap=0.01)))
    best.offer(network.chain.start.copy())
    best.bound = math.inf
    weighted.weighted_bound(best, effort=1)
    assert best.lifetime <= best.bound < 1.5 * best.lifetime


def test_relays_gather_at_the_waters_edge_and_the_plan_is_proved_closely():
    plan = solve(FLOODED, "transmission", gap=0.02, starts=1)
    assert plan.status == "optimal"
    assert np.isclose(plan.positions, 420, atol=1).sum() >= 3


@pytest.mark.parametrize("mishap", ["program", "clock"])
def test_a_failure_or_a_stop_keeps_the_bound_proved_so_far(mishap, monkeypatch):
    def fail(_):
        raise RuntimeError

    def stop(*_):
        monkeypatch.setattr(Job, "seconds_left", lambda _: -1.0)
        return improve(*_)

    def split_and_then_stop(search, leaf):
        monkeypatch.setattr(weighted.LeafSearch, "improve", stop)
        return split(search, leaf)

    split, improve = weighted.LeafSearch.split, weighted.LeafSearch.improve
    tune(monkeypatch, "ROUTE", work_per_node=2e6)
    if mishap == "program":
        monkeypatch.setattr(highspy.Highs, "getModelStatus", fail)
    else:
        monkeypatch.setattr(weighted.LeafSearch, "split", split_and_then_stop)
    plan = solve(FLOODED, "transmission", starts=1, time_limit=1000)
    assert plan.details.get("timed_out", False) == (mishap == "clock")
    assert plan.gap < 0.3
    assert solve(FLOODED, "transmission", "stay").upper_bound > 3 * plan.lifetime
