"""Take the errors of a satellite receiver out of a line: stray fixes, jitter and false heights.

Each test looks for something that no way on the ground does, so a sound line passes unchanged.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from relaylife.files.maps import geodesy
from relaylife.files.maps.strays import MOST_AT_AN_END, NEGLIGIBLE_SHARE, strays_in
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import counted, first_few

_WIDEST_HALT, _RISE_AT_A_HALT = 100.0, 3.0
"""In metres: how wide a halt may be, and how much height it may gain, unlike a spiral ramp."""
_LONG_HALT, _BRIEF_HALT = (math.inf, 3.0), (16, 2.2)
"""A halt of up to so many fixes is crossed at least so many times, in every direction."""
_SCATTER = 3.0
"""The fixes of a halt lie within so many times their median distance from its middle."""
_DENSE_STEP, _FEWEST_DENSE_FIXES = 10.0, 50
"""So many fixes, nearly all under so many metres apart, were recorded and not drawn."""

_LOWEST_HEIGHT, _HIGHEST_HEIGHT = -11_000.0, 9_000.0
_LEAST_CLIFF, _GENTLE_SLOPE = 10.0, 0.1
"""A cliff rises by so many metres more than it advances. A slope to sea level may be this steep."""


def cleaned(places: Floats, times: Sequence[str], warnings: list[str]) -> Floats:
    """The places of a line without its errors, which one warning lists. A lost height is NaN."""
    numbers, said = np.arange(len(places)) + 1, []
    if (strays := strays_in(places, times)).any():
        said.append(f"left out as stray: {_points(numbers[strays])}")
    sound, numbers = places[~strays], numbers[~strays]
    sound[_false_heights(sound), 2] = math.nan
    if 0 < (lost := np.isnan(sound[:, 2])).sum() < len(sound):
        said.append(f"heights filled in, for false or missing ones: {_points(numbers[lost])}")
    sound, halts = _without_halts(sound, *_LONG_HALT)
    smooth, deviation = _without_jitter(sound)
    if _length(smooth) < (1 - NEGLIGIBLE_SHARE) * _length(sound):
        said.append(f"a jitter of about {deviation:.1f} m smoothed away")
        sound = smooth
    # Only now can a brief halt be told from a jittery walk.
    sound, brief_halts = _without_halts(sound, *_BRIEF_HALT)
    if halts + brief_halts:
        said.append(f"the jitter of {counted(halts + brief_halts, 'halt')} left out")
    if abs((before := _length(places)) - (after := _length(sound))) >= 1:
        said.append(f"on the map, {before:,.0f} m became {after:,.0f} m")
    if said:
        warnings.append(f"The route was cleaned: {'; '.join(said)}.")
    return sound


def _points(numbers: NDArray[np.intp]) -> str:
    return f"point{'s' * (len(numbers) > 1)} {first_few(numbers, most=5)}"


def _length(places: Floats) -> float:
    return float(geodesy.apart(places[:-1], places[1:]).sum())


def _false_heights(places: Floats) -> NDArray[np.bool_]:
    """Mark the heights that are missing, off the Earth, 0 for "unknown", or a spike."""
    heights = places[:, 2]
    along = np.append(0, geodesy.apart(places[:-1], places[1:]).cumsum())
    sound = (heights >= _LOWEST_HEIGHT) & (heights <= _HIGHEST_HEIGHT)
    for find in (_lost_zeros, _spikes):
        sound[sound] = ~find(along[sound], heights[sound])
    return ~sound


def _lost_zeros(along: Floats, heights: Floats) -> NDArray[np.bool_]:
    """Between two heights, 0 is real only if a gentle slope leads to it. At an end, any slope."""
    lost: NDArray[np.bool_] = heights == 0
    for first, after in _runs(lost):
        beside = [
            (k, zero) for k, zero in ((first - 1, first), (after, after - 1)) if 0 <= k < len(lost)
        ]
        slopes = [
            (abs(heights[k]) - _LEAST_CLIFF) / max(abs(along[k] - along[zero]), 1e-3)
            for k, zero in beside
        ]
        # Programs write 0 for every height if they know none.
        lost[first:after] = max(slopes, default=2) > 1 or (
            len(slopes) == 2 and min(slopes) > _GENTLE_SLOPE
        )
    return lost


def _spikes(along: Floats, heights: Floats) -> NDArray[np.bool_]:
    """Heights between two cliffs that are higher than wide, or between a cliff and a near end."""
    rises, advances, spike = np.abs(np.diff(heights)), np.diff(along), np.zeros(len(along), bool)
    cliffs = np.flatnonzero(rises > advances + _LEAST_CLIFF).tolist()
    unpaired = {cliff for cliff in cliffs if advances[cliff]}  # The others are shafts.
    for index, out in enumerate(cliffs):
        for back in [] if spike[out] else cliffs[index + 1 : index + MOST_AT_AN_END]:
            width, left_over = along[back] - along[out + 1], abs(heights[back + 1] - heights[out])
            if max(width, 2 * left_over) < rises[out]:
                spike[out + 1 : back + 1] = True
                unpaired -= {*range(out, back + 1)}
                break
    reach = min(MOST_AT_AN_END, len(along) // 4)
    spike[: max((cliff + 1 for cliff in unpaired if cliff < reach), default=0)] = True
    last_cliffs = (cliff + 1 for cliff in unpaired if cliff >= len(rises) - reach)
    spike[min(last_cliffs, default=len(along)) :] = True
    return spike


def _runs(marked: NDArray[np.bool_]) -> list[list[int]]:
    """The first index of each run of marks, and the index after its last."""
    return list(
        np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).tolist()
    )


def _unrolled(places: Floats) -> Floats:
    """Metres east and north, summed step by step, so that shapes are true all along a line."""
    azimuths, lengths = geodesy.course(places[:-1], places[1:])
    steps = lengths * [np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))]
    return np.vstack([[0, 0], steps.T.cumsum(axis=0)])


def _without_halts(places: Floats, most_fixes: float, crossings: float) -> tuple[Floats, int]:
    """The places with the middlemost fix alone of each halt, and the number of halts.

    Switchbacks advance in some direction, and a spur or a loop covers its ground twice. At a halt
    the fixes go back and forth more often than that, in whichever direction they are seen.
    """
    points, angles = _unrolled(places), np.linspace(0, np.pi, 16, endpoint=False)
    low = high = seen = points @ [np.cos(angles), np.sin(angles)]
    travelled = np.abs(np.diff(seen, axis=0, prepend=0)).cumsum(axis=0)
    opened, count = np.zeros(len(places) + 1), 1
    while 2 * count <= min(most_fixes, len(places)):  # Every run of 2, 4, 8, ... fixes.
        low, high = np.minimum(low[:-count], low[count:]), np.maximum(high[:-count], high[count:])
        count, runs, widths = 2 * count, len(low), high - low
        firsts = np.flatnonzero(
            (travelled[count - 1 :] - travelled[:runs] >= crossings * widths).all(axis=1)
            & (abs(widths.max(axis=1) - _WIDEST_HALT / 2) < _WIDEST_HALT / 2)
            & ~(np.abs(places[count - 1 :, 2] - places[:runs, 2]) > _RISE_AT_A_HALT)
        )
        opened[firsts] += 1
        opened[firsts + count - 1] -= 1
    halts = _runs(opened.cumsum() > 0)  # Runs of steps, so each ends at its last fix.
    keep = np.ones(len(places), bool)
    for first, last in halts:
        halt = points[first : last + 1]
        offsets = np.linalg.norm(halt - np.median(halt, axis=0), axis=1)
        # The run may take in some of the way to the halt and from it, which stays.
        scattered = first + np.flatnonzero(offsets <= _SCATTER * np.median(offsets))
        keep[scattered[0] : scattered[-1] + 1] = False
        keep[first + offsets.argmin()] = True
    return places[keep], len(halts)


def _without_jitter(places: Floats) -> tuple[Floats, float]:
    """A dense recording averaged as widely as its jitter needs, and that jitter's deviation."""
    points = _unrolled(places) @ [1, 1j]
    steps = np.diff(points)[np.diff(points) != 0]
    if len(steps) < _FEWEST_DENSE_FIXES or np.quantile(np.abs(steps), 0.9) > _DENSE_STEP:
        return places, 0.0
    # How far each fix lies beside its neighbours' chord changes slowly in a bend, and not in noise.
    beside = (steps[:-1] * np.exp(-1j * np.angle(steps[:-1] + steps[1:]))).imag
    deviation = float(np.median(np.abs(np.diff(beside)))) / 1.5  # The median for a deviation of 1.
    if (deviation / np.median(np.abs(steps))) ** 2 < NEGLIGIBLE_SHARE:  # The share that it adds.
        return places, deviation
    advance = max(np.median(np.abs(points[20:] - points[:-20])) / 20, deviation / 10)
    # A Gaussian average of this width, in fixes, leaves noise that adds 0.2% to the length.
    width = (6 * deviation / advance) ** (2 / 3)
    reach = math.ceil(3 * width)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    padded = np.pad(points, reach, "reflect", reflect_type="odd")
    shifts = np.convolve(padded, weights / weights.sum(), "valid") - points
    # Beside a long step, or at a sharp corner, the average lies farther off than jitter does.
    distances = np.minimum(np.abs(shifts), 4 * deviation)
    angles = geodesy.ahead(places, 90 - np.angle(shifts, deg=True), distances)
    return np.column_stack([angles, places[:, 2]]), deviation
