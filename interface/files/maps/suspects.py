"""Notice the usual mistakes in places: a lost fix, swapped angles, false altitudes, a vast area."""

import numpy as np

from relaylife.formulations.arrays import Floats, Label
from relaylife.formulations.errors import InputError
from relaylife.formulations.geodesy import MAX_RADIUS, apart

_FAR_FROM_THE_REST = 50_000.0
"""In metres."""
_FAR_NEARER, _TOO_NEAR_TO_TELL = 10, 1000.0
"""A place looks swapped if swapping its angles brings it `_FAR_NEARER` times nearer the others, and
it is over `_TOO_NEAR_TO_TELL` metres from them as it is."""
_NEAR_SEA_LEVEL = 10.0
"""In metres. An altitude of exactly 0 is believed if another node is no higher than this."""
_HIGHEST_ABOVE_GROUND, _SUSPECT_DROP = 150.0, 200.0
"""In metres. Altitudes up to `_HIGHEST_ABOVE_GROUND` may count from the ground, and seem to if the
other nodes are over `_SUSPECT_DROP` higher."""


def refuse_lost_fix(places: Floats, label: Label) -> None:
    """Refuse a place at (0, 0) that is far from all others."""
    at_zero = ~places[:, :2].any(axis=1)
    if at_zero.any() and not at_zero.all():
        index = int(at_zero.argmax())
        if (gap := apart(places[index], places[~at_zero]).min()) > _FAR_FROM_THE_REST:
            raise InputError(
                f"{label(index)} is at (0, 0), {gap / 1000:,.0f} km from the rest. A device writes "
                "that when it has no fix. Give its real place, or delete it."
            )


def check_not_swapped(end: Floats, others: Floats, label: str, if_right: str = "") -> None:
    """Refuse an end that is far from the other places, and near them if it is read lon, lat."""
    if abs(end[1]) > 90 or not len(others):
        return
    gap, if_swapped = (apart(place, others).min() for place in (end, end[1::-1]))
    if gap > max(_FAR_NEARER * if_swapped, _TOO_NEAR_TO_TELL):
        raise InputError(
            f"{label} looks swapped: it is {gap / 1000:,.1f} km from the nearest point, and would "
            f"be {if_swapped / 1000:,.1f} km as {end[1]:.10g},{end[0]:.10g}. Give latitude first, "
            f"and check the order in the file too.{if_right}"
        )


def refuse_false_altitudes(places: Floats, ends_are_typed: list[bool], label: Label) -> None:
    """Refuse 0 for "unknown", and heights above the ground beside altitudes above the sea.

    `places` has the ends, and then the relays. A 0 that the user typed is meant.
    """
    altitudes, count = places[:, 2], len(ends_are_typed)
    remedy = "Give altitudes above sea level or, for a flat map, give the ends as LAT,LON."
    is_zero = (altitudes == 0) & ~np.pad(np.array(ends_are_typed, bool), (0, len(places) - count))
    if is_zero.any() and (lowest := altitudes[~is_zero].min(initial=np.inf)) > _NEAR_SEA_LEVEL:
        raise InputError(
            f"{label(int(is_zero.argmax()))} has the altitude 0, which programs write for an "
            f"unknown one, and the other nodes are at {lowest:,.0f} m or above. {remedy} For sea "
            "level itself, write 0.01."
        )
    if 0 < count < len(places):
        low, high = sorted((altitudes[:count], altitudes[count:]), key=np.max)
        drop, across = high.min() - low.max(), apart(places[:count, None], places[count:]).min()
        if np.abs(low).max() <= _HIGHEST_ABOVE_GROUND and drop > max(_SUSPECT_DROP, across):
            raise InputError(
                f"The altitudes of the ends and of the relays differ by {drop:,.0f} m within "
                f"{across:,.0f} m, so some seem to count from the ground. {remedy} If they are "
                "right, give the nodes in metres, as x, y and z."
            )


def refuse_too_wide(origin: Floats, places: Floats, label: Label) -> None:
    """Refuse a place that a flat map about `origin` would distort."""
    if (gaps := apart(origin, places)).max(initial=0) > MAX_RADIUS:
        raise InputError(
            f"{label(int(gaps.argmax()))} is {gaps.max() / 1000:,.1f} km from the transmitter. A "
            f"flat map is true only up to {MAX_RADIUS / 1000:g} km from it. Check that place, "
            "split the link, or give --route, which may be far longer."
        )
