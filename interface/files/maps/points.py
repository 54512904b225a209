"""The points of a map file as a table, whose columns are their properties."""

import math
from collections import Counter
from typing import Any

from relaylife.files.maps.shapes import Shape, Shapes
from relaylife.files.tables.headings import AXES, meaning
from relaylife.files.tables.sheets import MOST_COLUMNS, Sheet
from relaylife.formulations.errors import InputError, counted, first_few, shown
from relaylife.formulations.problem.earth import ANGLES
from relaylife.quantities.numerals import unmistakable


def sheet_of_points(
    shapes: Shapes, warnings: list[str], *, with_route: bool = False, of_readings: bool = False
) -> Sheet:
    """A header, and a row for each point. Unless `with_route`, lines are said to be left out.

    A relay without a place is refused. A reading without one is only left out.
    """
    if shapes.unplaced and of_readings:
        warnings.append(f"Left out, for lack of a place: {first_few(shapes.unplaced, most=5)}.")
    elif shapes.unplaced:
        raise InputError(
            f"The file has no coordinates for {first_few(shapes.unplaced, most=5)}. Put each relay "
            "in it as a point, and delete what is no relay."
        )
    if not shapes.points:
        held = _kinds_of([*shapes.skipped, *["line"] * len(shapes.lines)])
        raise InputError(
            f"The file holds no points{f', only {held}' if held else ''}. Give the relays as "
            "points or in a table, and a line as --route FILE."
        )
    warnings += sorted({point.note for point in shapes.points if point.note})
    if left_out := _kinds_of([*shapes.skipped, *["line"] * len(shapes.lines) * (not with_route)]):
        warnings.append(f"Only points are read. Left out: {left_out}.")
    keys = list(dict.fromkeys(key for point in shapes.points for key in point.properties))
    if len(keys) > MOST_COLUMNS - 4:
        raise InputError(f"The points have {len(keys):,} properties. Keep those that you need.")
    has_altitudes = any(not math.isnan(point.places[0, 2]) for point in shapes.points)
    placing = {"position", *ANGLES, "x", "y", *((*AXES, "height") if has_altitudes else ())}
    if rivals := [key for key in keys if meaning(key).name in placing]:
        warnings.append(
            f"A point's geometry places it. Ignored properties: {first_few(rivals, shown)}."
        )
    keys = [key for key in keys if key not in rivals and key.lower() != "name"]
    names = _distinct_names(shapes.points)
    header = [
        "name" if any(point.name for point in shapes.points) else "",
        *ANGLES,
        *["altitude"] * has_altitudes,
    ]
    rows = [
        [
            name,
            *map(_cell_text, point.places[0, : len(header) - 1].tolist()),
            *(_cell_text(point.properties.get(key)) for key in keys),
        ]
        for name, point in zip(names, shapes.points, strict=True)
    ]
    return Sheet([[*header, *keys], *rows], of_points=True)


def _distinct_names(points: list[Shape]) -> list[str]:
    """Each point's name. One that is blank or shared, as "Untitled Placemark", gets its number.

    A point that is listed twice, with one name and one place, gets one number and is refused.
    """
    counts, numbers = Counter(point.name for point in points), dict[Any, int]()
    return [
        name
        if name and counts[name] == 1
        else f"{name or 'point'} {numbers.setdefault((name or k, *places[0, :2]), k)}"
        for k, (name, places, *_) in enumerate(points, 1)
    ]


def _kinds_of(kinds: list[str]) -> str:
    return ", ".join(counted(count, kind) for kind, count in Counter(kinds).items())


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else unmistakable(value)
    return "" if value is None else str(value)
