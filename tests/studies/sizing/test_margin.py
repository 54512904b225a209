"""`size` with vary="margin"."""

import math

import pytest

from relaylife import InputError, Network, size, solve

from networks import unit_line
from plans import in_space
from routes import grid_optimum, random_route


@pytest.mark.parametrize("options", [{}, {"swap": True}, {"optional_relays": True}], ids=str)
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_without_friction_and_idling_the_margin_is_the_ratio_of_the_lifetimes(dimension, options):
    network = in_space(dimension) if dimension > 1 else unit_line([1, 2, 3], [0.2, 0.4], 0)
    network = network.replace(friction=0, idle_power=0, max_range=None)
    target = solve(network, **options).lifetime / 4
    result = size(network, target, vary="margin", **options)
    assert (result.margin, result.proved) == (pytest.approx(10 * math.log10(4), abs=1e-3), True)
    assert result.plan.lifetime >= target * (1 - 1e-9)
    assert result.plan.network.margin == result.plan.network.transmitter_margin == result.margin


@pytest.mark.parametrize("seed", range(12))
def test_no_placement_on_a_grid_takes_more_margin(seed):
    network = Network.from_dict(random_route(seed))
    target = min(solve(network).lifetime / 2, 50) or 1
    result = size(network, target, vary="margin")
    assert result.proved
    if abs(more := result.margin + 0.01) < 200:
        worse = network.replace(
            margin=network.margin + more, transmitter_margin=network.transmitter_margin + more
        )
        document = random_route(seed) | {"margin": worse.transmitter_margin}
        for relay in document["relays"]:
            relay |= {"margin": relay["margin"] + more} if "margin" in relay else {}
        assert grid_optimum(document, 100) < target


def test_on_sites_the_longest_hop_decides():
    sites = [{"id": name, "position": at} for name, at in zip("abc", (0.2, 0.6, 0.9), strict=True)]
    result = size(unit_line([9, 9], [0], 1, max_range=0.9, sites=sites), 1, vary="margin")
    assert (result.margin, result.proved) == (pytest.approx(20 * math.log10(1.5), abs=1e-3), True)


def test_a_target_out_of_reach_has_a_negative_margin(cli):
    result = size(unit_line([1, 1], [0.5], 1), 40, vary="margin")
    assert (bool(result), result.proved, result.margin) == (False, True, pytest.approx(-10))
    assert size(unit_line([1, 1], [0.5], 1, idle_power=1), 2, vary="margin").margin == -math.inf
    example = cli("example", "tunnel-units").out
    ran = cli("size", "-", "--target", "18 h", "--vary", "margin", stdin=example)
    assert (ran.code, "dB less margin, which reaches the target" in ran.out) == (1, True)


def test_what_cannot_be_proved_is_not():
    on_mains = size(unit_line([math.inf] * 2, [0.5], 1), 1, vary="margin")
    assert (on_mains.margin, on_mains.proved) == (200, False)
    assert not size(unit_line([1, 1], [0.1], 1), 1, vary="margin", method="stay").proved
    with pytest.raises(InputError, match="alpha"):
        size(unit_line([1, 1], [0.5], 1).replace(power="d**2", alpha=None), 1, vary="margin")


@pytest.mark.parametrize("operator", [None, "transmitter"])
def test_a_tolerance_lengthens_the_hops_for_every_question(operator):
    """At worst, three hops of at most 0.4 span 1 and twice each relay's tolerance."""
    keys = {"max_range": 0.4, "tolerance": 0.02, "speed": 1, "operator": operator}
    network = unit_line([9] * 3, [0, 0], 1, **keys)
    margin = size(network, 1, vary="margin").margin
    assert margin == pytest.approx(20 * math.log10(1.2 / 1.08), abs=1e-3)
    fleet = size(network.replace(tolerance=0.06), 1)
    assert (size(network, 1).relays, fleet.relays, fleet.plan.network.operator) == (2, 3, operator)
    assert size(network, 500, vary="all-batteries").plan.lifetime == pytest.approx(500, rel=1e-3)
    with pytest.raises(InputError, match="does not cover tolerance"):
        size(network, 1, vary="energy")
    assert "one without the tolerance of 0.06" in solve(network.replace(tolerance=0.06)).reason
    assert "within its tolerance" in solve(network.replace(limits=(0.3, 0.31))).reason
