"""Find the stray fixes of a line: those to which it jumps, and from which it jumps back.

Times show whether a long step was too fast. Without times it may have been drawn, so a jump counts
only where it stands out from the steps beside it. All but the plainest case are then refused.
"""

import math
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from relaylife.files.maps import geodesy
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError

NEGLIGIBLE_SHARE = 0.01
"""A share of a line's length that is not worth a stop, or smoothing the whole line."""
MOST_AT_AN_END, _MOST_IN_A_ROW = 10, 100
"""How many fixes may be wrong together."""
_FEWEST_FIXES, _STEPS_AROUND = 8, 20
"""A line needs so many fixes to have a usual step, which is taken from so many on either side."""
_JUMP, _JUMP_AT_AN_END, _SURE_JUMP = 3, 5, 10
"""In usual steps: a jump; one that need not come back; and one that needs no times to prove it."""
_UNEVEN = 2.5
"""No step of a steady recording is so many times its median step."""
_SHORTEST_JUMP, _RETRACED = 10.0, 0.1
"""In metres. A spur that returns to within `_RETRACED` of its start was drawn."""
_TICK = 0.05
"""The least time between two fixes, in seconds."""
_STRAIGHT_ON, _INTO_A_BEND = 0.995, 0.5
"""Cosines of the turn between two steps: 6° and 60°."""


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
        self.is_jump = (self.excess > _JUMP) & (lengths > _SHORTEST_JUMP)
        """A long step that is not yet explained."""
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
        """Look at each run of fixes whose jumps cancel out, but for the usual progress."""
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
        """The step that returns from this jump, or 0. No like jump leads into or out of the run."""
        near = out + np.flatnonzero(self.is_jump[out : out + _MOST_IN_A_ROW])
        left_over = np.linalg.norm(self.vectors[near].cumsum(axis=0), axis=1)
        progress = self.usual[out] * (self.fixes[near + 1] - self.fixes[near]).cumsum()
        allowed = np.maximum(_JUMP * progress, self.lengths[out] / _SURE_JUMP)
        cancels = left_over < np.minimum(allowed, self.lengths[near].cumsum() / 2)
        outer = np.maximum(self.padded[out], self.padded[near + 2])
        is_whole = outer < np.maximum(_JUMP * self.usual[out], self.lengths[near] / _SURE_JUMP)
        return int(next(iter(near[cancels & is_whole]), 0))

    def judge_end(self, inward: NDArray[np.intp]) -> None:
        """Look for a jump among the first steps in this order, which starts at either end."""
        first = inward[: min(MOST_AT_AN_END, len(inward) // 4)]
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
        if added > NEGLIGIBLE_SHARE * self.lengths.sum():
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
