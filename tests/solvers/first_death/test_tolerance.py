"""A tolerance, against the route model that `tests/routes.py` writes out apart from the product."""

import math

import numpy as np
import pytest

import relaylife
from relaylife import InputError, Network

import routes

SEEDS = range(40)


def with_tolerance(seed):
    document, rng = routes.random_route(seed), np.random.default_rng(seed)
    document["tolerance"] = float(rng.choice([0.5, 1, 2.5]))
    if seed % 3 == 0:
        document["relays"][0]["tolerance"] = float(rng.choice([0, 4]))
    return document


def tolerance_of(document, own):
    moves = "position" in own and (document | own)["friction"] < math.inf
    return (document | own)["tolerance"] if moves else 0


def worst_lifetimes(document, own, targets, hearers, samples=21):
    """For each target and each hearer, the least lifetime over a sample of the window."""
    tolerance = tolerance_of(document, own)
    stops = (targets[:, None] + np.linspace(-tolerance, tolerance, samples)).clip(0, routes.LENGTH)
    marks = [each["at"] for each in document.get("obstacles", ())]
    before = np.array(marks) - 1e-9  # An obstacle is worst just before it.
    stops = np.hstack([stops, before.clip(stops[:, :1], stops[:, -1:])])[:, :, None]
    return routes.lasts(document, own, stops, np.maximum(hearers, stops)).min(axis=1)


def grid_optimum(document):
    points, best = np.linspace(0, routes.LENGTH, 201), np.full(201, math.inf)
    nodes = [document["transmitter"], *(document["relays"][k] for k in routes.in_order(document))]
    for own, following in zip(nodes, [*nodes[1:], {}], strict=True):
        hearers = np.minimum(points + tolerance_of(document, following), routes.LENGTH)
        lasts = np.where(
            points[:, None] <= points, worst_lifetimes(document, own, points, hearers), 0
        )
        best = np.minimum(best[:, None], lasts).max(axis=0)
    return best[-1]


@pytest.mark.parametrize("seed", [*SEEDS, 386, 936, 1203])
def test_no_stop_is_worse_and_no_grid_placement_is_better(seed):
    document = with_tolerance(seed)
    plan = relaylife.solve(Network.from_dict(document))
    assert plan.status in ("optimal", "infeasible")
    # The grid's windows are only sampled, which can flatter it between two power steps.
    assert grid_optimum(document) <= plan.upper_bound * (
        1.01 if "power_steps" in document else 1 + 1e-7
    )
    if plan.positions is None:
        return
    rng = np.random.default_rng(seed)
    nodes = [document["transmitter"], *(document["relays"][k] for k in plan.order)]
    shares = np.hstack(
        [rng.uniform(-1, 1, (len(nodes), 300)), rng.choice([-1, 1], (len(nodes), 99))]
    )
    tolerances = np.array([[tolerance_of(document, own)] for own in nodes])
    stops = np.append(0, plan.positions[plan.order])[:, None] + tolerances * shares
    stops = np.vstack([stops, np.full(399, routes.LENGTH)]).clip(0, routes.LENGTH)
    lasts = [
        routes.lasts(document, own, stops[k], np.maximum(stops[k], stops[k + 1])).min()
        for k, own in enumerate(nodes)
    ]
    assert plan.lifetime * (1 - 1e-9) <= min(lasts) <= plan.lifetime * 1.02


@pytest.mark.parametrize("options", [{"swap": True}, {"optional_relays": True}])
@pytest.mark.parametrize("seed", SEEDS[:12])
def test_other_orders_and_subsets_are_no_worse(seed, options):
    network = Network.from_dict(with_tolerance(seed))
    plan = relaylife.solve(network, **options)
    assert plan.lifetime >= relaylife.solve(network).lifetime * (1 - 2e-6)
    if plan.positions is not None:
        assert relaylife.evaluate(network, plan).first_death == plan.lifetime


def corridor(**changes):
    relay = {"positions": [0], "batteries": [100], "transmitter_battery": 100}
    return Network(**{"distance": 100, "alpha": 2, "friction": 0, "tolerance": 3} | relay | changes)


def test_one_relay_in_closed_form():
    """Each hop is 3 longer than half the line."""
    plan = relaylife.solve(corridor())
    assert (plan.lifetime, *plan.positions) == pytest.approx((100 / 53**2, 50))


def test_nobody_relies_on_a_bend_or_the_edge_of_the_water():
    bend = corridor(obstacles=[{"at": 50, "loss": 60}])
    assert relaylife.solve(bend.replace(tolerance=0)).lifetime == pytest.approx(100 / 50**2)
    assert relaylife.solve(bend).lifetime == pytest.approx(100 / 50**2 / 1e6, rel=0.2)
    water = corridor(sections=[{"from": 40.1, "to": 70, "standing": False}], tolerance=3.3)
    (target,) = relaylife.solve(water).positions
    assert target == pytest.approx(36.8)
    assert target + 3.3 <= 40.1
    with pytest.raises(InputError, match="within its tolerance, but may not stand"):
        relaylife.evaluate(water, [38])


def test_a_weak_relay_must_still_span_two_windows():
    """It can pay for no more than the hop of 6 to a relay with the same target."""
    network = corridor(
        positions=[50, 50], batteries=[1, math.inf], transmitter_battery=math.inf, limits=[20, 80]
    )
    plan = relaylife.solve(network)
    assert (plan.status, plan.lifetime) == ("optimal", pytest.approx(1 / 36))


def test_the_spare_is_that_of_the_longest_hop():
    frame = relaylife.solve(corridor(max_range=106)).to_frame()
    assert frame["spare"][:2].tolist() == pytest.approx([20 * math.log10(2)] * 2, abs=4e-3)


def test_a_tolerance_that_leaves_nowhere_to_stand():
    plan = relaylife.solve(corridor(limits=[48, 52]))
    assert plan.status == "infeasible"
    assert "nowhere" in plan.reason


@pytest.mark.parametrize(
    "options",
    [
        {"method": "dp", "grid": 10},
        {"method": "ipopt"},
        {"method": "frictionless"},
        {"objective": "transmission"},
        {"objective": "transmission", "method": lambda network: [50]},
    ],
)
@pytest.mark.parametrize("key", [{"tolerance": 3}, {"operator": "transmitter"}])
def test_what_cannot_honour_a_key_refuses_it_by_name(options, key):
    with pytest.raises(InputError, match=next(iter(key))):
        relaylife.solve(corridor(**{"tolerance": 0, "speed": 1} | key), **options)
