"""The free margin, against a search of a grid for the most that the weakest hop can spare."""

import math

import numpy as np
import pytest

import relaylife
from relaylife import Network

import routes

POINTS = np.linspace(0, routes.LENGTH, 201)


def spare(document, own, places, targets):
    """The decibels that these hops can lose before they pass the range of the step in use."""
    clear = {key: value for key, value in document.items() if key != "power_steps"}
    clear |= {"amplifier": 1, "idle_power": 0, "max_range": math.inf}
    power = routes.drawn(clear, own | {"harvest": 0}, places, targets)
    length, limit = power ** (1 / document["alpha"]), np.full(power.shape, math.inf)
    for step in document.get("power_steps", ())[::-1]:
        limit = np.where(length <= step["range"] * (1 + 1e-11), step["range"], limit)
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * document["alpha"] * np.log10(np.minimum(limit, document["max_range"]) / length)


def most_on_the_grid(document, lifetime):
    best = np.full(len(POINTS), math.inf)
    for own in (
        document["transmitter"],
        *(document["relays"][k] for k in routes.in_order(document)),
    ):
        lasts = routes.lasts(document, own, POINTS[:, None], POINTS) >= lifetime * (1 - 1e-11)
        spares = np.where(lasts, spare(document, own, POINTS[:, None], POINTS), -math.inf)
        best = np.minimum(best[:, None], spares).max(axis=0)
    return best[-1]


@pytest.mark.parametrize("seed", range(90))
def test_no_placement_that_lasts_as_long_has_more_to_spare(seed):
    document = routes.random_route(seed, keys=routes.ALL_KEYS if seed % 3 else ())
    document["max_range"] = 300 / len(document["relays"])
    document["transmitter"]["battery"] = 15  # It often decides, which leaves the relays some play.
    plan = relaylife.solve(Network.from_dict(document))
    assert plan.status in ("optimal", "infeasible")
    if plan.positions is not None:
        assert plan.gap < 1e-8
        points = np.array([0, *plan.positions[plan.order], routes.LENGTH])[:, None]
        nodes = [document["transmitter"], *(document["relays"][k] for k in plan.order)]
        weakest = min(spare(document, own, *points[k : k + 2])[0] for k, own in enumerate(nodes))
        assert weakest >= most_on_the_grid(document, plan.lifetime) - 0.01


def carried(**changes):
    fleet = {"positions": [0, 0], "batteries": [30, 30], "transmitter_battery": 60}
    return Network(
        **{"distance": 2400, "alpha": 2, "friction": 0, "idle_power": 1} | fleet | changes
    )


def test_equal_hops_where_they_cost_nothing():
    plan = relaylife.solve(carried(power_steps=[{"range": 1000, "power": 2}]))
    assert (plan.lifetime, *plan.positions) == pytest.approx((10, 800, 1600))


@pytest.mark.parametrize(
    "endless",
    [
        {"harvest": 3, "power_steps": [{"range": 1000, "power": 2}, {"range": 3000, "power": 9}]},
        {"max_range": 1000, "batteries": [math.inf] * 2, "transmitter_battery": math.inf},
    ],
)
def test_a_link_that_lasts_for_ever_has_margin_too(endless):
    plan = relaylife.solve(carried(**endless))
    assert (plan.lifetime, *plan.positions) == pytest.approx((math.inf, 800, 1600), abs=0.5)


def test_on_a_plain_line():
    """The transmitter decides at any hop of 600, and the others share the rest."""
    fixed = {
        "positions": [600, 600, 600],
        "friction": [math.inf, 0, 0],
        "batteries": [math.inf] * 3,
    }
    plan = relaylife.solve(carried(max_range=1000, **fixed))
    assert plan.positions == pytest.approx([600, 1200, 1800], abs=0.5)


def test_after_the_margin_comes_the_least_movement():
    """The fixed relay leaves the first hop 900, so the other need only come within 900."""
    steps = [{"range": 1000, "power": 2}]
    network = carried(positions=[900, 900], friction=[math.inf, 0], power_steps=steps)
    assert relaylife.solve(network).positions == pytest.approx([900, 1500], abs=0.5)


def test_another_order_may_have_more_to_spare():
    """Only the second relay can afford to go far, and the transmitter decides the lifetime."""
    steps = [{"range": 1000, "power": 9}]
    network = carried(batteries=[3000, 1460], friction=1, power_steps=steps)
    assert relaylife.solve(network).positions == pytest.approx([700, 1400], abs=300)
    assert relaylife.solve(network, swap=True).positions == pytest.approx([1600, 800])
