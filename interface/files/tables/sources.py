"""A table's cells as text, from a text file, a workbook, a map's points or a data frame."""

import math
import sys
from collections import Counter
from collections.abc import Callable
from numbers import Real
from typing import Any

from relaylife.files.documents import ZIP, decode
from relaylife.files.maps.reading import shapes_in
from relaylife.files.maps.shapes import Shape, Shapes
from relaylife.files.overrides import RADIO_KEYS, Overrides, omitting, without_radio
from relaylife.files.tables import headings
from relaylife.files.tables.headings import AXES
from relaylife.files.tables.sheets import MOST_COLUMNS, Rows, Sheet, split_text
from relaylife.formulations.errors import InputError, counted, first_few, shown
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.problem.fields import LAW_KEYS
from relaylife.formulations.problem.network import FRAME_KEY
from relaylife.formulations.scoring.accounts import OUTCOME_COLUMNS
from relaylife.quantities.numerals import unmistakable
from relaylife.quantities.route_text import written_pair


def opened(content: bytes) -> Shapes | bytes | str:
    """What a file's content is: the shapes of a map, the bytes of a workbook, or text."""
    return shapes_in(content) or (content if content.startswith(ZIP) else decode(content))


def sheet_in(
    source: Any,
    name: str | None,
    fitness: Callable[[Rows], int],
    warnings: list[str],
    usual_name: str = "",
    **of_points: bool,
) -> Sheet:
    """The cells of an `opened` file or of a data frame.

    `name` chooses a workbook's sheet. Otherwise its `usual_name` does, or `fitness`, which scores a
    table's first rows and also chooses the separator.
    `of_points` are the options of `_sheet_of_points`.
    """
    if isinstance(source, bytes):
        from relaylife.files.tables.workbooks import read_workbook

        return read_workbook(source, name, fitness, warnings, usual_name)
    if name is not None:
        raise InputError("--sheet is for xlsx workbooks, and this is none. Leave it out.")
    if isinstance(source, Shapes):
        return _sheet_of_points(source, warnings, **of_points)
    return split_text(source, fitness) if isinstance(source, str) else _sheet_of_frame(source)


def _sheet_of_points(
    shapes: Shapes,
    warnings: list[str],
    *,
    with_route: bool = False,
    on_terrain: bool = False,
    of_readings: bool = False,
) -> Sheet:
    """A row for each point, with its properties as columns.

    Lines get a warning, unless `with_route`. A relay without a place is refused, and a reading
    without one is only left out.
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
    named = headings.on_terrain if on_terrain else headings.meaning
    if rivals := [key for key in keys if named(key).name in placing]:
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


def is_frame(value: Any) -> bool:
    """Whether this is a pandas data frame, told without importing pandas."""
    return isinstance(value, getattr(sys.modules.get("pandas"), "DataFrame", ()))


def _sheet_of_frame(frame: Any) -> Sheet:
    """The cells as text, under the header. An index with a name, or of text, is a column."""
    if FRAME_KEY in frame.attrs:  # It came from `to_frame`, and a plan's results are no input.
        frame = frame.drop(columns=list(OUTCOME_COLUMNS), errors="ignore")
        frame = frame.rename(columns={key: f"{key}_law" for key in LAW_KEYS})
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif frame.index.inferred_type == "string" and "id" not in map(str.lower, map(str, frame)):
        frame = frame.reset_index(names="id")
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame]
    cells = frame.astype(object).where(frame.notna(), "").itertuples(index=False, name=None)
    return Sheet([header, *([_cell_text(cell) for cell in row] for row in cells)])


def shared_values(frame: Any, overrides: Overrides) -> dict[str, Any]:
    """The shared values that a frame from `to_frame` carries, less what the overrides outdate."""
    if FRAME_KEY not in frame.attrs:
        return {}
    kept = frame.attrs[FRAME_KEY].items()
    shared = {name: value for name, value in kept if value or name == "separation"}
    outdated = ("charge", "clipped") if "closed" in overrides else ("charge",)
    shared["stated"] = omitting(shared.get("stated", {}), *outdated)  # Batteries are what is left.
    if "power_steps" in shared or "power" in frame:
        del shared["amplifier"]
    if overrides.keys() & RADIO_KEYS:
        shared = without_radio(shared)
    if "reserve" in overrides:
        shared = omitting(shared, "reserve_share")
    if "terrain" in shared:  # There a 0 must be stated too.
        needed = ("margin", "reserve") if "flies" in frame else ("margin",)
        shared = {name: 0 for name in needed if name not in frame} | shared
    return shared


def _cell_text(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, int):
        return "" if math.isnan(value) else unmistakable(float(value))
    if isinstance(value, tuple):
        return written_pair(value)
    return "" if value is None else str(value)
