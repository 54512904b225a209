"""Take the errors of a satellite receiver out of a line: stray fixes, jitter and false heights.

Each test looks for something that no way on the ground does, so a sound line passes unchanged.

A *fix* is one point of a recording. A *stray* fix is one to which the line jumps, and from which it
jumps back. Times show whether a long step was too fast. Without times it may have been drawn, so a
jump counts only where it stands out from the steps beside it, and all but the plainest case are
refused. A *halt* is the cloud of fixes that a receiver records while it stands still.
"""

import math
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, counted, first_few

_WIDEST_HALT, _RISE_AT_A_HALT = 100.0, 3.0
"""In metres: how wide a halt may be, and how much height it may gain, unlike a spiral ramp."""
_LONG_HALT, _BRIEF_HALT = (math.inf, 3.0), (16, 2.2)
"""For each kind of halt: the most fixes that it has, and the fewest times that they cross its
width, in every direction."""
_SCATTER = 3.0
"""The radius of a halt, in median distances of its fixes from its middle."""
_DENSE_STEP, _FEWEST_DENSE_FIXES = 10.0, 50
"""A line was recorded, not drawn, if it has `_FEWEST_DENSE_FIXES`, and nine in ten of its steps are
shorter than `_DENSE_STEP` metres."""

_LOWEST_HEIGHT, _HIGHEST_HEIGHT = -11_000.0, 9_000.0
_LEAST_CLIFF, _GENTLE_SLOPE = 10.0, 0.1
"""A step is a *cliff* if it rises by `_LEAST_CLIFF` metres more than it advances. Real ground that
dips to sea level is no steeper than `_GENTLE_SLOPE`."""

_NEGLIGIBLE_SHARE = 0.01
"""A share of a line's length that is not worth a stop, or smoothing the whole line."""
_MOST_AT_AN_END, _MOST_IN_A_ROW = 10, 100
"""The most fixes that may be wrong together: at an end of the line, and inside it."""
_FEWEST_FIXES, _STEPS_AROUND = 8, 20
"""A line needs `_FEWEST_FIXES` to have a *usual step*, which at each point is a typical length of
the `_STEPS_AROUND` steps on either side."""
_JUMP, _JUMP_AT_AN_END, _SURE_JUMP = 3, 5, 10
"""Lengths in usual steps. A step over `_JUMP` is a jump. Near an end, one over `_JUMP_AT_AN_END`
is suspect even if the line does not jump back. One over `_SURE_JUMP` needs no times to prove it."""
_UNEVEN = 2.5
"""The longest step of a steady recording, in median steps."""
_SHORTEST_JUMP, _RETRACED = 10.0, 0.1
"""In metres: the shortest step that can be a jump, and how exactly a spur must return to its start
to count as drawn."""
_TICK = 0.05
"""The least time between two fixes, in seconds."""
_STRAIGHT_ON, _INTO_A_BEND = 0.995, 0.5
"""Cosines of the turn between two steps: 6° and 60°."""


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
    if _length(smooth) < (1 - _NEGLIGIBLE_SHARE) * _length(sound):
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
    """Mark the zeros that stand for "unknown".

    A run of zeros is real if no cliff leads to it and, inside the line, a gentle slope does.
    """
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
    """Mark the heights of each peak or pit that is higher than wide, or that an end cuts off."""
    rises, advances, spike = np.abs(np.diff(heights)), np.diff(along), np.zeros(len(along), bool)
    cliffs = np.flatnonzero(rises > advances + _LEAST_CLIFF).tolist()
    unpaired = {cliff for cliff in cliffs if advances[cliff]}  # The others are shafts.
    for index, out in enumerate(cliffs):
        for back in [] if spike[out] else cliffs[index + 1 : index + _MOST_AT_AN_END]:
            width, left_over = along[back] - along[out + 1], abs(heights[back + 1] - heights[out])
            if max(width, 2 * left_over) < rises[out]:
                spike[out + 1 : back + 1] = True
                unpaired -= {*range(out, back + 1)}
                break
    reach = min(_MOST_AT_AN_END, len(along) // 4)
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
    """The places with each halt reduced to its most central fix, and the number of halts.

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
    deviation = float(np.median(np.abs(np.diff(beside)))) / 1.5  # 1.5 is that of unit noise.
    if (deviation / np.median(np.abs(steps))) ** 2 < _NEGLIGIBLE_SHARE:  # The length it adds.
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


def strays_in(places: Floats, times: Sequence[str]) -> NDArray[np.bool_]:
    """Mark the stray fixes. Refuse a jump that may be one, and may be a real leg."""
    # A receiver that has lost its fix repeats it. Only the first of such a run is judged.
    points = geodesy.geocentric(places)
    is_new = np.append(True, np.diff(points, axis=0).any(axis=1))
    if is_new.sum() < _FEWEST_FIXES:
        return np.zeros(len(places), bool)
    steps = _Steps(points, np.flatnonzero(is_new), _seconds(times, len(places)))
    steps.judge_excursions()
    steps.judge_end(np.arange(len(steps.lengths)))
    steps.judge_end(np.arange(len(steps.lengths))[::-1])
    steps.refuse_lone_jumps()
    return np.asarray(steps.is_stray[is_new.cumsum() - 1])


def _seconds(times: Sequence[str], count: int) -> Floats | None:
    """The time of each fix, if all have one and a clock was running."""
    try:
        moments = [datetime.fromisoformat(time.strip()) for time in times]
    except ValueError:
        return None
    seconds = np.array([m.replace(tzinfo=m.tzinfo or UTC).timestamp() for m in moments])
    return seconds if len(seconds) == count and np.abs(np.diff(seconds)).mean() > _TICK else None


class _Steps:
    """The steps between the distinct `fixes` of a line. Step k leads from fix k to fix k + 1."""

    def __init__(self, points: Floats, fixes: NDArray[np.intp], seconds: Floats | None) -> None:
        self.fixes, self.timed = fixes, seconds is not None
        self.is_stray = np.zeros(len(fixes), bool)
        self.vectors = np.diff(points[fixes], axis=0)
        self.lengths = lengths = np.linalg.norm(self.vectors, axis=1)
        self.padded = np.pad(lengths, 1)
        """The lengths, with a step of 0 before the first and after the last."""
        half = min(_STEPS_AROUND, (len(lengths) - 1) // 2)
        around = sliding_window_view(lengths, 2 * half + 1)
        self.usual = np.pad(np.quantile(around, 0.7, axis=1), half, "edge")
        self.excess = lengths / self.usual
        """The length of each step, in usual steps."""
        self.is_jump = (self.excess > _JUMP) & (lengths > _SHORTEST_JUMP)
        """Marks each long step that is not yet explained."""
        headings = self.vectors / lengths[:, None]
        self.turns = np.concatenate([[-1], np.sum(headings[:-1] * headings[1:], axis=1), [-1]])
        """The cosine of the turn at each fix."""
        if seconds is not None:  # After a pause, a step may well be longer.
            pauses = np.abs(np.diff(seconds[fixes]))
            self.excess /= np.maximum(pauses / max(np.median(pauses), _TICK), 1)
        else:  # Two like steps in line are a leg with a point in its middle.
            alike = np.pad(np.abs(np.diff(np.log(lengths))) < math.log(2), 1)
            is_middle = alike & (self.turns > _STRAIGHT_ON)
            self.is_jump &= ~is_middle[:-1] & ~is_middle[1:]

    def judge_excursions(self) -> None:
        """Judge each run of fixes that the line jumps to, and then back from."""
        doubtful, evened = [], self.lengths.copy()
        # Going backward takes an inner run first, so that a real long step before it stays.
        for out in np.flatnonzero(self.is_jump)[::-1].tolist():
            if not (back := self._way_back(out)):
                continue
            run = slice(out, back + 1)
            self.is_jump[run] = False
            gap = np.linalg.norm(self.vectors[run].sum(axis=0))
            if self.timed:
                self.is_stray[out + 1 : back + 1] = self.excess[run].max() > _JUMP
            # A drawn spur is retraced exactly, and a drawn hairpin leads into its bend.
            elif gap > _RETRACED and min(self.turns[[out + 1, back]]) < _INTO_A_BEND:
                doubtful.append((out, back, self.lengths[run].sum() - gap))
                evened[run] = self.usual[run]
        for out, back, added in doubtful:
            jump, before, after = self.lengths[[out, back]].min(), evened[:out], evened[back + 1 :]
            if back == out + 1 and self.excess[[out, back]].min() > _SURE_JUMP:
                nearby = before[-_STEPS_AROUND:], after[:_STEPS_AROUND]
                self.is_stray[back] = _stands_out(jump, *nearby)
            elif _stands_out(jump, before, after):
                self._refuse(out + 1, back, added)

    def _way_back(self, out: int) -> int:
        """The step that returns from the jump `out`, or 0.

        The steps just before and after the two must be no such jumps themselves.
        """
        near = out + np.flatnonzero(self.is_jump[out : out + _MOST_IN_A_ROW])
        left_over = np.linalg.norm(self.vectors[near].cumsum(axis=0), axis=1)
        progress = self.usual[out] * (self.fixes[near + 1] - self.fixes[near]).cumsum()
        allowed = np.maximum(_JUMP * progress, self.lengths[out] / _SURE_JUMP)
        cancels = left_over < np.minimum(allowed, self.lengths[near].cumsum() / 2)
        outer = np.maximum(self.padded[out], self.padded[near + 2])
        is_whole = outer < np.maximum(_JUMP * self.usual[out], self.lengths[near] / _SURE_JUMP)
        return int(next(iter(near[cancels & is_whole]), 0))

    def judge_end(self, inward: NDArray[np.intp]) -> None:
        """Judge a jump near one end of the line. `inward` lists the steps from that end."""
        first = inward[: min(_MOST_AT_AN_END, len(inward) // 4)]
        found = np.flatnonzero(self.is_jump[first] & (self.excess[first] > _JUMP_AT_AN_END))
        if not found.size:
            return
        run = first[: found[-1] + 1]
        fixes, jump = run + (inward[0] > 0), run[-1]
        if self.timed:  # Two long steps in one direction are fast travel.
            is_long = (self.lengths[run[-2:]] > self.lengths[jump] / 2).all()
            self.is_stray[fixes] |= not (is_long and self.turns[fixes[-1]] > _INTO_A_BEND)
            self.is_jump[run] = False
        elif self.turns[jump : jump + 2].max() < _STRAIGHT_ON and _stands_out(
            self.lengths[jump], self.lengths[: run.min()], self.lengths[run.max() + 1 :]
        ):
            self._refuse(fixes.min(), fixes.max(), self.lengths[run].sum())

    def refuse_lone_jumps(self) -> None:
        """A step that was far too fast has stray fixes on one side, and nothing says on which."""
        beside = np.maximum(self.padded[:-2], self.padded[2:])
        too_fast = self.timed & (self.excess > _SURE_JUMP) & (self.lengths > _JUMP * beside)
        for step in np.flatnonzero(self.is_jump & too_fast).tolist():
            self._refuse(step + 1, step + 1, self.lengths[step])

    def _refuse(self, first: int, last: int, added: float) -> None:
        if added > _NEGLIGIBLE_SHARE * self.lengths.sum():
            numbers = " to ".join(f"{self.fixes[k] + 1:,}" for k in sorted({first, last}))
            raise InputError(
                f"The line jumps at point {numbers}, which adds {added:,.0f} m. That may be a "
                "stray fix or a real leg. Delete what is stray, or add a point in the middle of "
                "each long leg."
            )


def _stands_out(jump: float, before: Floats, after: Floats) -> bool:
    """Whether the steps beside a jump are as even as a recording's, or all are far shorter."""
    beside = np.append(before, after)
    return len(beside) >= _STEPS_AROUND / 2 and bool(
        beside.max() < max(_UNEVEN * np.median(beside), _SHORTEST_JUMP, jump / _JUMP)
    )
