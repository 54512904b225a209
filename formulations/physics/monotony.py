"""Is a law real and not negative over some lengths, and does it never fall there?

Both questions are decided by a sweep in cells, each judged by interval arithmetic. A cell that
cannot be passed is halved, if need be down to two neighbouring floats, whose values then decide.
So a joint or a single point of a `Piecewise` is never missed.
"""

import functools
import math

import numpy as np

from relaylife.formulations.arrays import Records
from relaylife.formulations.physics.expressions import Law
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.physics.postfix import law_at, law_over, program_of
from relaylife.formulations.physics.tolerances import SLACK, TINY

_SAMPLES = np.append(np.linspace(0.0, 1.0, 101), np.geomspace(1e-12, 1.0, 121))
"""These shares of the longest length are tried first, so that a message names a round one."""
_WORK_FOR_VALUES, _WORK_FOR_SLOPES = 200_000, 10_000_000
"""The instructions after which a sweep gives up: about a hundredth of a second, and half of one."""
_FALL_IN_A_CELL, _FALL_AT_A_JOINT = 1e-17, 1e-14
"""The share of its value by which a law may seem to fall, as rounding. All such falls together may
come to `SLACK`, which a bound allows for."""


@functools.lru_cache(maxsize=4096)
def first_improper(law: Law, shortest: float, longest: float) -> float | None:
    """A length at which the law is negative or not real, if one is found."""
    program, (first,) = program_of([law.tree])
    samples = np.maximum(longest * _SAMPLES, shortest)
    values = law(samples)
    rounding = SLACK * values[np.isfinite(values)].max(initial=0.0)
    for length, value in zip(samples.tolist(), values, strict=True):
        if not 0 <= value < math.inf and (
            value < -rounding or _is_improper(program, first, length)
        ):
            return float(length)
    found = _sweep_values(program, first, shortest, longest)
    return None if found < 0 else found


@functools.lru_cache(maxsize=4096)
def first_doubt(law: Law, shortest: float, longest: float) -> float | None:
    """None if the law is shown never to fall. Otherwise, the length up to which that was shown."""
    program, (first,) = program_of([law.tree])
    reached = _sweep_slopes(program, first, shortest, longest)
    return None if reached >= longest else reached


@loop_kernel
def _is_improper(program: Records, law: int, length: float) -> bool:
    """An overflow is no fault: such a hop or move is merely beyond any battery."""
    value = law_at(program, law, length)
    at_a_pole = value >= 1.0 / TINY and math.isnan(law_over(program, law, length, length)[0][0])
    return math.isnan(value) or at_a_pole


@loop_kernel
def _sweep_values(program: Records, law: int, low: float, end: float) -> float:
    """The first improper length, or -1."""
    width = end - low
    for _ in range(_WORK_FOR_VALUES // len(program)):
        beside = np.nextafter(low, end)
        high = min(max(low + width, beside), end)
        if _is_improper(program, law, high):
            return float(high)
        if high > beside and not law_over(program, law, low, high)[0][0] >= 0.0:
            width *= 0.5
        elif high == end:
            break
        else:
            low, width = high, 2.0 * (high - low)
    return -1.0


@loop_kernel
def _sweep_slopes(program: Records, law: int, low: float, end: float) -> float:
    """How far the law is real and never falls."""
    width, fallen = end - low, 0.0
    for _ in range(_WORK_FOR_SLOPES // len(program)):
        beside, value = np.nextafter(low, end), law_at(program, law, low)
        high = min(max(low + width, beside), end)
        if high == beside:
            fall, allowed = value - law_at(program, law, high), _FALL_AT_A_JOINT
        else:
            (least, most), (slope, _steepest) = law_over(program, law, low, high)
            fall, allowed = most - least, _FALL_IN_A_CELL
            if slope > -math.inf and not math.isnan(least):
                fall = -slope * (high - low)
        if fall <= allowed * value + TINY:
            fallen += fall / value if fall > TINY else 0.0
            if fallen > SLACK:
                break
            low, width = high, 2.0 * (high - low)
        else:
            width *= 0.5
        if low == end or (low < high == beside):
            break
    return low
