"""The line that `--route` and `--line` choose."""

import os
from typing import Any

import numpy as np

from relaylife.files.documents import file_name, read_bytes
from relaylife.files.maps import suspects
from relaylife.files.maps.cleaning import cleaned
from relaylife.files.maps.reading import shapes_in
from relaylife.files.maps.shapes import Shape
from relaylife.files.maps.tracks import Track, measured
from relaylife.formulations.errors import InputError, first_few, shown, within
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.problem.route_keys import MAX_ENTRIES
from relaylife.quantities.angles import checked_degrees

_LONGEST_ROUTE = 20_000_000.0
"""In metres: half way round the Earth."""


def read_track(path: Any, wanted: Any, warnings: list[str]) -> Track:
    """The only line of a file, or the one whose name or number is `wanted`, cleaned."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"--route must be the path of a file, not {shown(path)}.")
    content = read_bytes(path)
    with within(f"--route {file_name(path)}"):
        if (shapes := shapes_in(content)) is None:
            raise InputError("This is not GPX, KML or GeoJSON. Save the line as one of those.")
        _, places, _, note, times = _chosen(shapes.lines, wanted)
        if len(places) > MAX_ENTRIES:
            raise InputError(
                f"The line has {len(places):,} points. Simplify it to {MAX_ENTRIES:,}."
            )
        for name, column in zip(ANGLES, places.T, strict=False):
            with within(f"point {(worst := int(np.abs(column).argmax())) + 1}"):
                checked_degrees(float(column[worst]), name)
        suspects.refuse_lost_fix(places, lambda index: f"point {index + 1}")
        if (track := measured(cleaned(places, times, warnings))).length == 0:
            raise InputError("The line has no length. Give it two different points.")
        if track.length > _LONGEST_ROUTE:
            raise InputError(
                f"The line is {track.length / 1000:,.0f} km long, and the limit is "
                f"{_LONGEST_ROUTE / 1000:,.0f} km. Check its points, or split the link."
            )
    warnings += [note] if note else []
    return track


def _chosen(lines: list[Shape], wanted: Any) -> Shape:
    if not lines:
        raise InputError("The file holds no track or line. Give one that does.")
    found = lines
    if wanted is not None:
        found = [line for line in lines if line.name == str(wanted)] or [
            line for number, line in enumerate(lines, 1) if str(number) == str(wanted)
        ]
    if len(found) == 1:
        return found[0]

    def listed(index: int) -> str:
        name, places, *_ = lines[index]
        return (
            f"{index + 1} {shown(name) if name else 'unnamed'} ({measured(places).length:,.0f} m)"
        )

    cause = "The file holds several lines"
    if wanted is not None:
        cause = f"{'Several lines are' if found else 'No line is'} called {shown(wanted)}"
    raise InputError(
        f"{cause}. Give --line with a name or a number: {first_few(range(len(lines)), listed, 20)}."
    )
