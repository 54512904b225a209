"""Take the errors of a satellite receiver out of a line: stray fixes, jitter and false heights.

Each test looks for something that no way on the ground does, so a sound line passes unchanged.
"""

import math
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from relaylife.files.maps import geodesy
from relaylife.formulations.errors import InputError, counted, first_few
from relaylife.formulations.problem.arrays import Floats

_NEGLIGIBLE = 0.01
"""A share of the line's length that is not worth a stop, or smoothing the whole line."""

_STEPS_AROUND, _SHORTEST_JUMP = 20, 10.0
"""A step is compared with so many steps on either side. One under so many metres is no jump."""
_JUMP, _JUMP_AT_AN_END, _SURE_JUMP = 3, 5, 10
"""In usual steps: a jump; one that need not come back; and one that needs no times to prove it."""
_UNEVEN = 2.5
"""No step of a steady recording is so many times its median step."""
_MOST_STRAYS, _MOST_AT_AN_END = 100, 10
"""Stray fixes in a row."""
_TICK, _RETRACED = 0.05, 0.1
"""The least time between two fixes, in seconds, and the least gap, in metres."""
_STRAIGHT_ON, _INTO_A_BEND = 0.995, 0.5
"""Cosines of the turn between two steps: 6° and 60°."""

_WIDEST_HALT, _BACK_AND_FORTH, _RISE_AT_A_HALT = 100.0, 3.0, 3.0
"""A halt is at most so many metres wide, is crossed so many times in every direction, and gains
at most so many metres of height, unlike a spiral ramp."""
_DENSE_STEP, _FEWEST_DENSE_FIXES = 10.0, 50
"""So many fixes, nearly all under so many metres apart, were recorded and not drawn."""

_LOWEST_HEIGHT, _HIGHEST_HEIGHT = -11_000.0, 9_000.0
_LEAST_CLIFF, _GENTLE_SLOPE = 10.0, 0.1
"""A cliff rises by so many metres more than it advances. A slope to sea level may be this steep."""


def cleaned(places: Floats, times: Sequence[str], warnings: list[str]) -> Floats:
    """The places of a line without its errors, which one warning lists. A lost height is NaN."""
    numbers, said = np.arange(len(places)) + 1, []
    if (strays := _strays(places, _seconds(times, len(places)))).any():
        said.append(f"left out as stray: {_points(numbers[strays])}")
    sound, numbers = places[~strays], numbers[~strays]
    sound[_false_heights(sound), 2] = math.nan
    if 0 < (lost := np.isnan(sound[:, 2])).sum() < len(sound):
        said.append(f"heights filled in, for false or missing ones: {_points(numbers[lost])}")
    sound, halts = _without_halts(sound)
    if halts:
        said.append(f"the jitter of {counted(halts, 'halt')} left out")
    smooth, deviation = _without_jitter(sound)
    if _length(smooth) < (1 - _NEGLIGIBLE) * _length(sound):
        said.append(f"a jitter of about {deviation:.1f} m smoothed away")
        sound = smooth
    if said:
        lengths = f"{_length(places):,.0f} m long on the map, and is {_length(sound):,.0f} m"
        warnings.append(f"The route was cleaned: {'; '.join(said)}. It was {lengths}.")
    return sound


def _points(numbers: NDArray[np.intp]) -> str:
    return f"point{'s' * (len(numbers) > 1)} {first_few(numbers, most=5)}"


def _length(places: Floats) -> float:
    return float(geodesy.apart(places[:-1], places[1:]).sum())


def _seconds(times: Sequence[str], count: int) -> Floats | None:
    """The time of each fix, if all have one and a clock was running."""
    try:
        moments = [datetime.fromisoformat(time.strip()) for time in times]
    except ValueError:
        return None
    seconds = np.array([m.replace(tzinfo=m.tzinfo or UTC).timestamp() for m in moments])
    running = len(seconds) == count > 1 and np.abs(np.diff(seconds)).mean() > _TICK
    return seconds if running else None


def _strays(places: Floats, seconds: Floats | None) -> NDArray[np.bool_]:
    """Mark the fixes to which the line jumps, and from which it jumps back or at which it ends."""
    points = geodesy.geocentric(places)
    # A receiver that has lost its fix repeats it. Only the first of such a run is judged.
    is_new = np.append(True, np.diff(points, axis=0).any(axis=1))
    if is_new.sum() <= _MOST_AT_AN_END:
        return np.zeros(len(places), bool)
    jumps = _Jumps(points, np.flatnonzero(is_new), seconds)
    jumps.judge_excursions()
    jumps.judge_end(slice(None))
    jumps.judge_end(slice(None, None, -1))
    jumps.refuse_the_rest()
    marked: NDArray[np.bool_] = jumps.stray[is_new.cumsum() - 1]
    return marked


class _Jumps:
    """The unusually long steps of a line. Step k leads from fix k to fix k + 1.

    Times show whether a long step was too fast. Without them it may have been drawn, so all but
    the plainest cases stop.
    """

    def __init__(self, points: Floats, fixes: NDArray[np.intp], seconds: Floats | None) -> None:
        self.fixes, self.timed, self.stray = fixes, seconds is not None, np.zeros(len(fixes), bool)
        self.steps = np.diff(points[fixes], axis=0)
        self.lengths = lengths = np.linalg.norm(self.steps, axis=1)
        half = min(_STEPS_AROUND, (len(lengths) - 1) // 2)
        around = sliding_window_view(lengths, 2 * half + 1)
        self.usual = np.pad(np.quantile(around, 0.7, axis=1), half, "edge")
        self.excess, self.in_excursion = lengths / self.usual, np.zeros(len(lengths), bool)
        self.unexplained = (self.excess > _JUMP) & (lengths > _SHORTEST_JUMP)
        if seconds is not None:  # After a pause, a step may well be longer.
            pauses = np.abs(np.diff(seconds[fixes]))
            self.excess /= np.maximum(pauses / max(np.median(pauses), _TICK), 1)
        headings = self.steps / lengths[:, None]
        self.turns = np.concatenate([[-1], np.sum(headings[:-1] * headings[1:], axis=1), [-1]])
        """The cosine of the turn at each fix."""
        if not self.timed:  # Two like steps in line are a leg with a point in its middle.
            alike = np.abs(np.diff(np.log(lengths))) < math.log(2)
            is_middle = np.pad(alike, 1) & (self.turns > _STRAIGHT_ON)
            self.unexplained &= ~is_middle[:-1] & ~is_middle[1:]

    def judge_excursions(self) -> None:
        """Look at each run of fixes whose jumps cancel out, but for the usual progress."""
        jumps, lengths = np.flatnonzero(self.unexplained), self.lengths
        is_last, doubtful = np.diff(jumps, append=math.inf) > 1, []
        for index, out in enumerate(jumps.tolist()):
            within_reach = slice(index, np.searchsorted(jumps, out + _MOST_STRAYS, "right"))
            run = jumps[within_reach]
            left_over = np.linalg.norm(self.steps[run].cumsum(axis=0), axis=1)
            progress = _JUMP * self.usual[out] * (self.fixes[run + 1] - self.fixes[run]).cumsum()
            cancels = left_over < np.minimum(progress, lengths[run].cumsum() / 2)
            if (
                not self.unexplained[out]
                or not (returns := run[cancels & is_last[within_reach]]).size
            ):
                continue
            back = returns[0]
            steps, gap = (
                slice(out, back + 1),
                np.linalg.norm(self.steps[out : back + 1].sum(axis=0)),
            )
            self.unexplained[steps] = False
            if self.timed:
                self.stray[out + 1 : back + 1] = self.excess[steps].max() > _JUMP
            # A drawn spur is retraced exactly, and a drawn hairpin leads into its bend.
            elif gap > _RETRACED and min(self.turns[[out + 1, back]]) < _INTO_A_BEND:
                self.in_excursion[steps] = True
                doubtful.append((out, back, lengths[steps].sum() - gap))
        for out, back, added in doubtful:
            if not self._is_steady_beside(out, back):
                continue
            if back == out + 1 and self.excess[[out, back]].min() > _SURE_JUMP:
                self.stray[back] = True
            else:
                self._refuse(self.fixes[[out + 1, back]], added)

    def _is_steady_beside(self, first: int, last: int) -> bool:
        """Whether the steps before and after these are as even as a recording's are."""
        beside = np.arange(max(first - _STEPS_AROUND, 0), last + 1 + _STEPS_AROUND)
        beside = beside[(beside < first) | (beside > last) & (beside < len(self.lengths))]
        lengths = np.where(self.in_excursion[beside], self.usual[beside], self.lengths[beside])
        return len(lengths) >= _MOST_AT_AN_END and bool(
            lengths.max() < max(_UNEVEN * np.median(lengths), _SHORTEST_JUMP)
        )

    def judge_end(self, inward: slice) -> None:
        """Look for a jump among the first steps, as seen in the direction `inward`."""
        lengths, turns, jumps = self.lengths[inward], self.turns[inward], self.unexplained[inward]
        reach = min(_MOST_AT_AN_END, len(lengths) // 4)
        found = np.flatnonzero((jumps & (self.excess[inward] > _JUMP_AT_AN_END))[:reach])
        if not found.size:
            return
        step = found[-1]
        if self.timed:  # Two long steps in one direction are fast travel.
            is_travel = turns[step] > _INTO_A_BEND and lengths[step - 1] > lengths[step] / 2
            self.stray[inward][: step + 1] |= not is_travel
            jumps[: step + 1] = False
        elif (
            self._is_steady_beside(*sorted(np.arange(len(lengths))[inward][[0, step]]))
            and turns[step : step + 2].max() < _STRAIGHT_ON
        ):
            self._refuse(self.fixes[inward][[0, step]], lengths[: step + 1].sum())

    def refuse_the_rest(self) -> None:
        """A lone step that was far too fast has stray fixes on one side, and nothing says which."""
        sudden = self.lengths > _JUMP * np.maximum(
            np.roll(self.lengths, 1), np.roll(self.lengths, -1)
        )
        for step in np.flatnonzero(
            self.timed & self.unexplained & sudden & (self.excess > _SURE_JUMP)
        ):
            self._refuse(self.fixes[[step + 1]], self.lengths[step])

    def _refuse(self, first_and_last: NDArray[np.intp], added: float) -> None:
        if added > _NEGLIGIBLE * self.lengths.sum():
            numbers = " to ".join(f"{index + 1:,}" for index in sorted({*first_and_last}))
            raise InputError(
                f"The line jumps at point {numbers}, which adds {added:,.0f} m. That may be a "
                "stray fix or a real leg. Delete what is stray, or add a point in the middle of "
                "each long leg."
            )


def _false_heights(places: Floats) -> NDArray[np.bool_]:
    """Mark the heights that are off the Earth, 0 for "unknown", or a spike between two cliffs."""
    heights = places[:, 2]
    along = np.append(0, geodesy.apart(places[:-1], places[1:]).cumsum())
    false = (heights < _LOWEST_HEIGHT) | (heights > _HIGHEST_HEIGHT)
    sound = ~false & ~np.isnan(heights)
    known = np.flatnonzero(sound & (heights != 0))
    if not known.size:  # Programs write 0 for every height if they know none.
        return np.ones(len(places), bool)

    # Between two heights a 0 is real only if a gentle slope leads to it, and at an end any slope.
    zeros = np.flatnonzero(sound & (heights == 0))
    for run in np.split(zeros, np.flatnonzero(np.diff(np.searchsorted(known, zeros))) + 1):
        if run.size:
            after = np.searchsorted(known, run[0])
            beside = known[max(after - 1, 0) : after + 1]
            gaps = np.abs(along[beside, None] - along[run]).min(axis=1)
            slopes = (np.abs(heights[beside]) - _LEAST_CLIFF) / np.maximum(gaps, 1e-3)
            false[run] = slopes.max() > 1 or (len(beside) == 2 and slopes.min() > _GENTLE_SLOPE)

    known = np.flatnonzero(sound & ~false)
    rises, advances = np.diff(heights[known]), np.diff(along[known])
    cliffs = np.flatnonzero(np.abs(rises) > advances + _LEAST_CLIFF)
    unpaired = set(cliffs[advances[cliffs] > 0].tolist())  # The others are shafts.
    for index, up in enumerate(cliffs.tolist()):
        if false[known[up]]:
            continue
        for down in cliffs[index + 1 : index + _MOST_AT_AN_END].tolist():
            width = along[known[down]] - along[known[up + 1]]
            if max(width, 2 * abs(heights[known[down + 1]] - heights[known[up]])) < abs(rises[up]):
                false[known[up + 1 : down + 1]] = True
                unpaired -= {*range(up, down + 1)}
                break
    reach = min(_MOST_AT_AN_END, len(known) // 4)
    for cliff in unpaired:
        false[known[: cliff + 1]] |= cliff < reach
        false[known[cliff + 1 :]] |= cliff >= len(rises) - reach
    return false


def _unrolled(places: Floats) -> Floats:
    """Metres east and north, summed step by step, so that shapes are true all along a line."""
    azimuths, lengths = geodesy.course(places[:-1], places[1:])
    steps = lengths * [np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))]
    return np.vstack([[0, 0], steps.T.cumsum(axis=0)])


def _without_halts(places: Floats) -> tuple[Floats, int]:
    """The places with the middlemost fix alone of each halt, and the number of halts.

    Switchbacks advance in some direction, and a spur or a loop covers its ground twice. At a halt
    the fixes go back and forth more often than that, in whichever direction they are seen.
    """
    points, angles = _unrolled(places), np.linspace(0, np.pi, 16, endpoint=False)
    low = high = seen = points @ [np.cos(angles), np.sin(angles)]
    travelled = np.abs(np.diff(seen, axis=0, prepend=0)).cumsum(axis=0)
    opened, count = np.zeros(len(places) + 1), 1
    while 2 * count <= len(places):  # Look at every run of 2, 4, 8, ... fixes.
        low, high = np.minimum(low[:-count], low[count:]), np.maximum(high[:-count], high[count:])
        count, runs, widths = 2 * count, len(low), high - low
        firsts = np.flatnonzero(
            (travelled[count - 1 :] - travelled[:runs] >= _BACK_AND_FORTH * widths).all(axis=1)
            & (abs(widths.max(axis=1) - _WIDEST_HALT / 2) < _WIDEST_HALT / 2)
            & ~(np.abs(places[count - 1 :, 2] - places[:runs, 2]) > _RISE_AT_A_HALT)
        )
        opened[firsts] += 1
        opened[firsts + count - 1] -= 1
    halts = np.flatnonzero(np.diff(opened.cumsum() > 0, prepend=False)).reshape(-1, 2)
    keep = np.ones(len(places), bool)
    for first, last in halts.tolist():
        halt = points[first : last + 1]
        keep[first : last + 1] = False
        keep[first + np.linalg.norm(halt - np.median(halt, axis=0), axis=1).argmin()] = True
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
    advance = max(np.median(np.abs(points[20:] - points[:-20])) / 20, deviation / 10, 1e-3)
    # A Gaussian average of this width, in fixes, leaves noise that adds 0.2% to the length.
    width = max((6 * deviation / advance) ** (2 / 3), 0.1)
    reach = math.ceil(3 * width)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    padded = np.pad(points, reach, "reflect", reflect_type="odd")
    shifts = np.convolve(padded, weights / weights.sum(), "valid") - points
    shifts[np.abs(shifts) > 5 * deviation] = 0  # Beside a long step, or at a sharp corner.
    angles = geodesy.ahead(places, 90 - np.angle(shifts, deg=True), np.abs(shifts))
    return np.column_stack([angles, places[:, 2]]), deviation
