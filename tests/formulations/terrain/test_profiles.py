"""Profiles and diffraction, against the recommendation written out plainly in NumPy."""

import math

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from relaylife.formulations.physics.diffraction import clearance, diffraction
from relaylife.formulations.terrain.ground import Ground
from relaylife.formulations.terrain.profiles import hop_over, profile

RADIUS = 6371 * 157 / 112


def bullington(ground, km, top_a, top_b, ghz):
    """Equations 13 to 21 of P.1812, with its slopes and its Bullington point."""
    at, wave = np.linspace(0, km, len(ground))[1:-1], 0.2998 / ghz
    raised = ground[1:-1] + 500 * at * (km - at) / RADIUS
    slope_a, slope_b = ((raised - top_a) / at).max(), ((raised - top_b) / (km - at)).max()
    if slope_a >= (top_b - top_a) / km:
        at = (top_b - top_a + slope_b * km) / (slope_a + slope_b)
        raised = top_a + slope_a * at
    above = raised - (top_a * (km - at) + top_b * at) / km
    nu = np.max(above * np.sqrt(0.002 * km / (wave * at * (km - at))))
    edge = 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1) if nu > -0.78 else 0
    return edge + (1 - math.exp(-edge / 6)) * (10 + 0.02 * km)


def first_term(radius, km, h1, h2, ghz):
    s = 18 * 0.003 / ghz
    k = 0.036 * (radius * ghz) ** (-1 / 3) * (21**2 + s**2) ** -0.25 * math.hypot(22, s)
    beta = (1 + 1.6 * k**2 + 0.67 * k**4) / (1 + 4.5 * k**2 + 1.53 * k**4)
    x = 21.88 * beta * (ghz / radius**2) ** (1 / 3) * km
    total = (
        11 + 10 * math.log10(x) - 17.6 * x if x >= 1.6 else -20 * math.log10(x) - 5.6488 * x**1.425
    )
    for b in 0.9575 * beta**2 * (ghz**2 / radius) ** (1 / 3) * np.array([h1, h2]):
        gain = 20 * math.log10(b + 0.1 * b**3)
        if b > 2:
            gain = 17.6 * math.sqrt(b - 1.1) - 5 * math.log10(b - 1.1) - 8
        total += max(gain, 2 + 20 * math.log10(k))
    return -total


def spherical(km, h1, h2, ghz):
    if km >= math.sqrt(0.002 * RADIUS) * (h1**0.5 + h2**0.5):
        return first_term(RADIUS, km, h1, h2, ghz)
    c, m = (h1 - h2) / (h1 + h2), 250 * km**2 / (RADIUS * (h1 + h2))
    angle = math.pi / 3 + math.acos(1.5 * c * math.sqrt(3 * m / (m + 1) ** 3)) / 3
    d1 = km / 2 * (1 + 2 * math.sqrt((m + 1) / (3 * m)) * math.cos(angle))
    d2 = km - d1
    clear = ((h1 - 500 * d1**2 / RADIUS) * d2 + (h2 - 500 * d2**2 / RADIUS) * d1) / km
    share = 1 - clear / (17.456 * math.sqrt(d1 * d2 * 0.2998 / ghz / km))
    return max(share, 0) * max(
        first_term(500 * (km / (h1**0.5 + h2**0.5)) ** 2, km, h1, h2, ghz), 0
    )


def recommended(ground, km, height_a, height_b, ghz):
    at = np.linspace(0, km, len(ground))
    top_a, top_b = ground[0] + height_a, ground[-1] + height_b
    near, far, step = ground[:-1], ground[1:], np.diff(at)
    v1 = (step * (near + far)).sum()
    v2 = (step * (far * (2 * at[1:] + at[:-1]) + near * (at[1:] + 2 * at[:-1]))).sum()
    ends = np.array([2 * v1 * km - v2, v2 - v1 * km]) / km**2
    excess = (ground - np.linspace(top_a, top_b, len(ground)))[1:-1]
    if excess.max() > 0:
        slopes = np.array([(excess / at[1:-1]).max(), (excess / (km - at[1:-1])).max()])
        ends -= excess.max() * slopes / slopes.sum()
    h1, h2 = np.array([top_a, top_b]) - np.minimum(ends, ground[[0, -1]])
    extra = spherical(km, h1, h2, ghz) - bullington(0 * ground, km, h1, h2, ghz)
    return bullington(ground, km, top_a, top_b, ghz) + max(extra, 0)


def test_diffraction_is_the_recommendations():
    rng, losses = np.random.default_rng(0), []
    for _ in range(400):
        ground = 500 + np.cumsum(rng.normal(0, rng.choice([0, 0.3, 10]), rng.integers(3, 60)))
        km, ghz = 10 ** rng.uniform(-1.5, 2), 10 ** rng.uniform(-1.4, 0.8)
        heights = 10 ** rng.uniform(-0.5, 2.2, 2)
        losses.append(recommended(ground, km, *heights, ghz))
        found = diffraction(ground, 1e3 * km, *heights, 1e9 * ghz)
        assert found == pytest.approx(losses[-1], abs=1e-6)
    assert min(losses) == 0
    assert max(losses) > 60


def test_clearance_over_one_peak():
    metres, share = clearance(np.array([0.0, 4.0, 0.0]), 2000.0, 10.0, 10.0, 2.998e8)
    assert metres == pytest.approx(6 - 0.5 / RADIUS * 1e3)
    assert share == pytest.approx(metres / math.sqrt(500))


def ground_of(heights):
    north, east = 30.0 * np.indices(heights.shape)
    return Ground(heights, east, -north, heights > -1, heights > -1)


def test_a_profile_follows_the_bilinear_surface():
    rng = np.random.default_rng(1)
    ground = ground_of(rng.uniform(0, 50, (12, 20)))
    surface = RegularGridInterpolator((np.arange(12), np.arange(20)), ground.heights)
    for cells in rng.uniform(0, [11, 19], (20, 2, 2)):
        a, b = 30 * cells[:, ::-1] * [1, -1]
        steps = max(2, math.ceil(np.ptp(cells, axis=0).max()))
        expected = surface(np.linspace(*cells, steps + 1))
        length, heights = profile(ground, a, b)
        assert (length, heights) == (pytest.approx(math.dist(a, b)), pytest.approx(expected))
        slant = math.hypot(length, expected[-1] + 9 - expected[0] - 2)
        loss = recommended(expected, length / 1e3, 2, 9, 0.868)
        assert hop_over(ground, a, b, 2, 9, 868e6) == pytest.approx((slant, loss))


def test_antennas_on_one_spot_and_hops_by_a_void():
    heights = np.zeros((5, 5))
    heights[2, 2] = math.nan
    ground = ground_of(heights)
    assert hop_over(ground, [30, -60], [30, -60], 2, 2, 1e9) == (0, 0)
    assert hop_over(ground, [30, -60], [30, -60], 2, 9, 1e9) == (7, 0)
    assert hop_over(ground, [30, 0], [30, -120], 9, 9, 1e9) == (120, 0)
    assert hop_over(ground, [0, -60], [120, -60], 9, 9, 1e9) == (120, math.inf)
    assert hop_over(ground, [0, 0], [500, 0], 9, 9, 1e9) == (500, math.inf)
