"""Notice the usual mistakes in degrees: a lost fix, swapped coordinates and too wide an area."""

from relaylife.files.maps.geodesy import MAX_RADIUS, apart
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.arrays import Floats, Label

_FAR_FROM_THE_REST = 50_000.0
"""In metres."""
_FAR_NEARER = 10
"""So many times nearer the others with its coordinates swapped, a place is suspect."""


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


def check_not_swapped(end: Floats, others: Floats, label: str, warnings: list[str]) -> None:
    """Refuse an end that is far from the other places, and near them if it is read lon, lat.

    Where the two angles are so alike that both readings are plausible, only warn.
    """
    if abs(end[1]) > 90 or not len(others):
        return
    gap, if_swapped = (apart(place, others).min() for place in (end, end[1::-1]))
    if gap > _FAR_NEARER * if_swapped:
        said = (
            f"{label} looks swapped: it is {gap / 1000:,.1f} km from the nearest point, and would "
            f"be {if_swapped / 1000:,.1f} km as {end[1]:.10g},{end[0]:.10g}. Give latitude first, "
            "and check the order in the file too."
        )
        if gap > MAX_RADIUS:
            raise InputError(said)
        warnings.append(said)


def refuse_too_wide(origin: Floats, places: Floats, label: Label) -> None:
    """Refuse a place that a flat map about `origin` would distort."""
    if (gaps := apart(origin, places)).max(initial=0) > MAX_RADIUS:
        raise InputError(
            f"{label(int(gaps.argmax()))} is {gaps.max() / 1000:,.1f} km from the transmitter. A "
            f"flat map is true only up to {MAX_RADIUS / 1000:g} km from it. Check that place, "
            "split the link, or give --route, which may be of any length."
        )
