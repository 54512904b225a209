"""Draws that cancel a harvest but for rounding, against the decimals as they were typed."""

import math
from decimal import Decimal

import pytest

from relaylife import Network, evaluate, solve

IDLE_AND_STEP = [("0.7", "0.1"), ("0.2", "0.4"), ("150", "0.001"), ("1.1", "2.2"), ("0", "0.3")]
METHODS = [
    {},
    {"swap": True, "optional_relays": True},
    *({"method": name} for name in ("dp", "exhaustive", "stay")),
    *({"objective": "transmission", "method": name} for name in ("search", "exhaustive")),
]


def link(**fields):
    defaults = {"alpha": 2, "friction": 2, "transmitter_battery": 50, "batteries": [70]}
    return Network(**defaults | {"distance": 80, "positions": [36]} | fields)


@pytest.mark.parametrize("options", METHODS, ids=str)
@pytest.mark.parametrize(("idle", "step"), IDLE_AND_STEP)
def test_a_harvest_that_equals_the_draw_lasts_for_ever(idle, step, options):
    harvest = float(Decimal(idle) + Decimal(step))
    steps = [{"range": 45, "power": float(step)}]
    network = link(idle_power=float(idle), harvest=harvest, power_steps=steps)
    assert solve(network, **options).lifetime == evaluate(network).first_death == math.inf
    short = solve(network.replace(transmitter_harvest=harvest * (1 - 1e-6)), **options)
    assert short.lifetime == pytest.approx(50 / (1e-6 * harvest))


@pytest.mark.parametrize("options", [{}, {"swap": True}, {"objective": "transmission"}], ids=str)
@pytest.mark.parametrize("alpha", [1, 2, 3])
@pytest.mark.parametrize(("idle", "sending"), IDLE_AND_STEP)
def test_a_harvest_that_just_pays_for_even_hops(idle, sending, alpha, options):
    harvest, amplifier = float(Decimal(idle) + Decimal(sending)), float(sending) / 40**alpha
    network = link(idle_power=float(idle), harvest=harvest, amplifier=amplifier, alpha=alpha)
    assert solve(network, **options).lifetime == evaluate(network, [40]).first_death == math.inf


@pytest.mark.parametrize("options", METHODS[:4], ids=str)
@pytest.mark.parametrize(("idle", "harvest"), [(0.3, 0.3), (0.1 + 0.2, 0.3), (0.3, 0.1 + 0.2)])
def test_a_harvest_that_equals_the_idle_power_pays_for_no_sending(idle, harvest, options):
    fields = {"transmitter_battery": math.inf, "transmitter_max_range": 40, "amplifier": 1e-22}
    plan = solve(link(idle_power=idle, harvest=harvest, **fields), **options)
    assert plan.lifetime == pytest.approx((70 - 2 * 4) / (1e-22 * 40**2))
