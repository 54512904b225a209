"""The loss over hills: the delta-Bullington method of ITU-R P.526 and P.1812 (§4.3), compiled.

It is for land and vertical polarisation. A *profile* is the ground's height at equal steps from
one end of a hop to the other, both ends included. Lengths are in metres, and frequencies in hertz.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel, shared_kernel

EARTH_RADIUS = 6_371_000 * 157 / 112
"""The effective radius, which allows for the usual refraction of the air."""
LIGHT = 0.2998e9
"""The speed of light, as the recommendation rounds it."""
CLEAR = -0.78
"""An obstacle whose diffraction parameter is at most this causes no loss."""


@shared_kernel
def bulge(before: Any, after: Any) -> Any:
    """How far the Earth rises above a hop's chord, at these distances from its two ends."""
    return before * after * (0.5 / EARTH_RADIUS)


@loop_kernel
def bullington_loss(nu: float, length: float) -> float:
    """In dB, behind a knife edge with the diffraction parameter `nu`. Both arguments raise it."""
    if nu <= CLEAR:
        return 0.0
    edge = 6.9 + 20.0 * math.log10(math.sqrt((nu - 0.1) * (nu - 0.1) + 1.0) + nu - 0.1)
    return edge + (1.0 - math.exp(-edge / 6.0)) * (10.0 + 2e-5 * length)


@inner_kernel
def with_obstacle(
    horizons: tuple[float, float, float], above: float, per_before: float, per_after: float
) -> tuple[float, float, float]:
    """Add a point `above` the line of sight, at shares 1/`per_...` of the hop from each end.

    `horizons` holds the steepest rise to a point from the first end, the steepest from the second,
    and the largest product of one point's two rises, with their sign.
    """
    first, second = above * per_before, above * per_after
    return max(horizons[0], first), max(horizons[1], second), max(horizons[2], first * abs(second))


@inner_kernel
def edge_parameter(horizons: tuple[float, float, float], length: float, frequency: float) -> float:
    """The parameter of the one knife edge that stands for all points. No new point lowers it."""
    scale = 2.0 * frequency / (LIGHT * length)
    if horizons[0] > 0.0:
        return math.sqrt(scale * horizons[0] * horizons[1])
    return -math.sqrt(-scale * horizons[2])


@loop_kernel
def _first_term(radius: float, km: float, h1: float, h2: float, ghz: float) -> float:
    """The first term of the series for a smooth sphere whose `radius` is in kilometres."""
    conduction = (0.054 / ghz) * (0.054 / ghz)
    root = (radius * ghz) ** (1 / 3)
    k = 0.036 / root * math.sqrt((484.0 + conduction) / math.sqrt(441.0 + conduction))
    k2 = k * k
    beta = (1.0 + (1.6 + 0.67 * k2) * k2) / (1.0 + (4.5 + 1.53 * k2) * k2)
    x = 21.88 * beta * root / radius * km
    if x >= 1.6:
        loss = 17.6 * x - 11.0 - 10.0 * math.log10(x)
    else:
        loss = 20.0 * math.log10(x) + 5.6488 * x**1.425
    least_gain = 2.0 + 20.0 * math.log10(k)
    for height in (h1, h2):
        b = 0.9575 * beta * beta * ghz / root * height
        if b > 2.0:
            gain = 17.6 * math.sqrt(b - 1.1) - 5.0 * math.log10(b - 1.1) - 8.0
        else:
            gain = 20.0 * math.log10(b + 0.1 * b * b * b)
        loss -= max(gain, least_gain)
    return float(loss)


@loop_kernel
def _spherical_loss(length: float, h1: float, h2: float, frequency: float) -> float:
    """In dB, over a smooth Earth above which the antennas stand `h1` and `h2`."""
    km, radius, ghz = length / 1e3, EARTH_RADIUS / 1e3, frequency / 1e9
    roots = math.sqrt(h1) + math.sqrt(h2)
    if km >= math.sqrt(0.002 * radius) * roots:
        return _first_term(radius, km, h1, h2, ghz)
    c, m = (h1 - h2) / (h1 + h2), 250.0 * km * km / (radius * (h1 + h2))
    # The recommendation's cos(π/3 + arccos(x)/3) is sin(arcsin(x)/3), which short hops round less.
    angle = math.asin(1.5 * c / (m + 1.0) * math.sqrt(3.0 * m / (m + 1.0))) / 3.0
    before = 0.5 * km * (1.0 + 2.0 * math.sqrt((m + 1.0) / (3.0 * m)) * math.sin(angle))
    after = km - before
    clear = (h1 - 500.0 * before * before / radius) * after / km
    clear += (h2 - 500.0 * after * after / radius) * before / km
    needed = 17.456 * math.sqrt(max(before * after, 0.0) * LIGHT / (frequency * km))
    if not clear < needed:
        return 0.0
    grazing = 500.0 * (km / roots) * (km / roots)
    return (1.0 - clear / needed) * max(0.0, _first_term(grazing, km, h1, h2, ghz))


@loop_kernel
def _level_loss(steps: int, length: float, h1: float, h2: float, frequency: float) -> float:
    """Bullington's loss over level ground."""
    horizons = (-math.inf, -math.inf, -math.inf)
    for k in range(1, steps):
        share = k / steps
        above = bulge(share * length, (1.0 - share) * length) - (h1 + share * (h2 - h1))
        horizons = with_obstacle(horizons, above, steps / k, steps / (steps - k))
    return bullington_loss(edge_parameter(horizons, length, frequency), length)


@shared_kernel
def terms_along(
    height_at: Callable[[Any, int], float],
    profile: Any,
    steps: int,
    length: float,
    height_a: float,
    height_b: float,
    frequency: float,
) -> tuple[float, float, float, float]:
    """`diffraction_terms`, where `height_at(profile, k)` is the ground after k of the steps."""
    first, last = height_at(profile, 0), height_at(profile, steps)
    top_a, top_b = first + height_a, last + height_b
    horizons = flat_horizons = (-math.inf, -math.inf, -math.inf)
    highest, area, moment = 0.0, 0.5 * (first + last), 0.5 * last + (first - last) / (6.0 * steps)
    for k in range(1, steps):
        ground, share = height_at(profile, k), k / steps
        area, moment = area + ground, moment + ground * share
        excess = ground - (top_a + share * (top_b - top_a))
        above = excess + bulge(share * length, (1.0 - share) * length)
        per_before, per_after = steps / k, steps / (steps - k)
        horizons = with_obstacle(horizons, above, per_before, per_after)
        flat_horizons = with_obstacle(flat_horizons, excess, per_before, per_after)
        highest = max(highest, excess)

    # The smooth Earth is the least-squares line, lowered for the highest obstacle.
    end_a, end_b = (4.0 * area - 6.0 * moment) / steps, (6.0 * moment - 2.0 * area) / steps
    if highest > 0.0:
        lowering = highest / (flat_horizons[0] + flat_horizons[1])
        end_a, end_b = end_a - lowering * flat_horizons[0], end_b - lowering * flat_horizons[1]
    h1, h2 = height_a + max(first - end_a, 0.0), height_b + max(last - end_b, 0.0)

    actual = level = spherical = 0.0
    if math.isnan(area):
        actual = math.inf
    elif length > 0.0:
        actual = bullington_loss(edge_parameter(horizons, length, frequency), length)
        spherical = _spherical_loss(length, h1, h2, frequency)
        level = _level_loss(steps, length, h1, h2, frequency)
    return actual + max(spherical - level, 0.0), actual, level, spherical


@inner_kernel
def _listed_height(heights: Floats, k: int) -> float:
    return float(heights[k])


@loop_kernel
def diffraction_terms(
    heights: Floats, length: float, height_a: float, height_b: float, frequency: float
) -> tuple[float, float, float, float]:
    """In dB: the whole loss, Bullington's, Bullington's over level ground, and the spherical loss.

    The antennas stand `height_a` and `height_b` above the profile's ends. A hop of no length
    loses nothing, and one over a height of NaN loses everything.
    """
    steps = len(heights) - 1
    return terms_along(_listed_height, heights, steps, length, height_a, height_b, frequency)


def diffraction(
    heights: Floats, length: float, height_a: float, height_b: float, frequency: float
) -> float:
    """The loss in dB over a profile of at least three heights."""
    sizes = float(length), float(height_a), float(height_b), float(frequency)
    return diffraction_terms(np.array(heights, np.float64), *sizes)[0]


def line_of_sight(
    heights: Floats, length: float, height_a: float, height_b: float, frequency: float
) -> tuple[Floats, Floats]:
    """At each point of a profile: the ray's height, and the first Fresnel zone's radius.

    The ray sags by the Earth's bulge, so that it can be drawn over the profile as that is.
    """
    share = np.linspace(0.0, 1.0, len(heights))
    before, after = share * length, (1.0 - share) * length
    straight = np.linspace(heights[0] + height_a, heights[-1] + height_b, len(heights))
    return straight - bulge(before, after), np.sqrt(LIGHT / frequency * share * after)


def clearance(
    heights: Floats, length: float, height_a: float, height_b: float, frequency: float
) -> tuple[float, float]:
    """How far the ray passes above the ground between the ends, at the least; negative if below.

    It is given in metres, and as a share of the first Fresnel zone. Each is its own minimum. The
    share is infinite for a hop of no length.
    """
    ray, radius = line_of_sight(heights, length, height_a, height_b, frequency)
    above = (ray - heights)[1:-1]
    return float(above.min()), float((above / radius[1:-1]).min()) if length > 0 else math.inf
