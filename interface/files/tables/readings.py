"""A table of signal strengths, each with its distance or its place, for `fit`."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from relaylife.files import foreign
from relaylife.files.documents import FilePath, decode, file_name, read_bytes
from relaylife.files.maps import geodesy, suspects
from relaylife.files.maps.points import sheet_of_points
from relaylife.files.maps.reading import shapes_in
from relaylife.files.maps.typed_places import typed_place
from relaylife.files.tables.cells import Body
from relaylife.files.tables.headers import Column, Layout
from relaylife.files.tables.headings import heading, meaning, unit_in
from relaylife.files.tables.sheets import HEAD, MOST_COLUMNS, Rows, Sheet, split_text
from relaylife.formulations.errors import InputError, choice, counted, shown, within
from relaylife.formulations.problem.arrays import Floats
from relaylife.formulations.problem.earth import ANGLES, ROUTE_POINT
from relaylife.quantities.units import LENGTH, SIGNAL, Converter

_HEADINGS = {
    "distance": r"(?<![a-z])(dist|distance|range|separation|d)(?![a-z])",
    "strength": r"rssi|(?<![a-z])(rss|rsrp|signal|strength|level|dbm|prx|(rx|received)_?power)"
    r"(?![a-z])",
}
"""The words by which each column is known."""
_PART_OF_FIELD = {"latitude": "latitude", "longitude": "longitude", "height": "altitude"}
"""The columns of a walk, which are known as in a table of relays."""
_FLAG = "--transmitter-position"


class Readings(NamedTuple):
    """Distances in metres, each above 0, and strengths in dBm."""

    distances: Floats
    strengths: Floats
    warnings: list[str]


def read_readings(
    path: FilePath, columns: str | None, sheet_name: str | None, transmitter: str | None = None
) -> Readings:
    """`columns` has pairs such as strength=GW RSSI, for headings that are unusual or several.

    With the place of the `transmitter`, distances come from each reading's own place.
    """
    chosen, content, converter = _chosen(columns), read_bytes(path), Converter()
    origin = None if transmitter is None else typed_place(transmitter, _FLAG, converter)
    needed = ["distance"] if origin is None else [*ROUTE_POINT[1 : 3 if np.isnan(origin[2]) else 4]]
    if unused := [name for name in chosen if name not in (*needed, "strength")]:
        raise InputError(
            f"--columns names {unused[0]}, and the readings are placed by {', '.join(needed)}. "
            f"Leave it out, or change {_FLAG}."
        )
    with within(file_name(path)):
        sheet = _sheet(content, sheet_name, chosen, converter.warnings)
        layout = _layout(sheet.rows, chosen, [*needed, "strength"], converter.warnings)
        body = Body(sheet, layout, converter, texts=())
        distances = body.numbers("distance", LENGTH) if origin is None else _walked(body, origin)
        strengths = body.numbers("strength", SIGNAL)
        for name, wrong, remedy in (
            ("distance", (distances < 0) | np.isinf(distances), "give a finite distance above 0"),
            ("strength", np.isinf(strengths), "give a level in dBm, or leave it blank"),
        ):
            if wrong.any():
                raise InputError(f"{body.where(int(wrong.argmax()), name)}: {remedy}.")
    blank, at_zero = np.isnan(distances + strengths), distances == 0
    if blank.any():
        converter.warnings.append(
            f"Left out: {counted(int(blank.sum()), 'row')} with a blank cell. If those are lost "
            "packets, the weakest places are missing, and the fit is too hopeful."
        )
    if at_zero.any():
        converter.warnings.append(f"Left out: {counted(int(at_zero.sum()), 'row')} at distance 0.")
    kept = ~(blank | at_zero)
    return Readings(distances[kept], strengths[kept], converter.warnings)


def _walked(body: Body, origin: Floats) -> Floats:
    """Each reading's distance from the transmitter, or NaN if its place is blank."""
    places = np.column_stack([body.angles(name) for name in ANGLES])
    fixes = np.flatnonzero(~np.isnan(places).any(axis=1))
    suspects.refuse_lost_fix(
        np.vstack([origin[:2], places[fixes]]),
        lambda k: body.row_name(fixes[k - 1]) if k else _FLAG,
    )
    suspects.check_not_swapped(origin, places[fixes], _FLAG, body.converter.warnings)
    distances = geodesy.apart(origin, places)
    if (nearest := distances[fixes].min(initial=np.inf)) > geodesy.MAX_RADIUS and fixes.size:
        raise InputError(
            f"{_FLAG} is {nearest / 1000:,.0f} km from the nearest reading. Check it and its signs."
        )
    if "altitude" not in body.columns:
        return distances
    if np.isinf(altitudes := body.numbers("altitude", LENGTH)).any():
        where = body.where(int(np.isinf(altitudes).argmax()), "altitude")
        raise InputError(f"{where}: give a finite altitude.")
    return np.asarray(np.hypot(distances, altitudes - origin[2]))


def _chosen(columns: str | None) -> dict[str, str]:
    pairs = [item.partition("=") for item in columns.split(",")] if columns else []
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"--columns must be pairs, like 'strength=GW RSSI', not {shown(columns)}.")
    return {
        choice(ours.strip(), (*_HEADINGS, *_PART_OF_FIELD.values()), "name in --columns"): theirs
        for ours, _, theirs in pairs
    }


def _sheet(content: bytes, name: str | None, chosen: Mapping[str, str], notes: list[str]) -> Sheet:
    def fitness(rows: Rows) -> int:
        return max((len(_candidates(row, chosen)) for row in rows), default=0)

    if (shapes := shapes_in(content)) and name is None:
        return sheet_of_points(shapes, notes)
    foreign.refuse_foreign_bytes(content)
    if content.startswith(foreign.ZIP):
        from relaylife.files.tables.workbooks import read_workbook

        return read_workbook(content, name, fitness, notes)
    if name is not None:
        raise InputError("--sheet is for xlsx workbooks, and this is none. Leave it out.")
    return split_text(decode(content), fitness)


def _candidates(header: list[str], chosen: Mapping[str, str]) -> dict[str, list[Column]]:
    """The columns that may hold each quantity. None holds two."""
    found: dict[str, list[Column]] = {}
    for place, label in enumerate(header[:MOST_COLUMNS]):
        text, unit = heading(label)
        names = [name for name, wanted in chosen.items() if text == heading(wanted)[0]]
        likely = [_PART_OF_FIELD.get(meaning(label).name or "")] + [
            name
            for name, words in reversed(_HEADINGS.items())
            if re.search(words, f"{text} {unit.lower()}")
        ]
        if names := names + [name for name in likely if name and name not in chosen]:
            found.setdefault(names[0], []).append(Column(place, label.strip(), unit_in(label)))
    return found


def _layout(rows: Rows, chosen: Mapping[str, str], needed: list[str], notes: list[str]) -> Layout:
    at = max(
        range(min(len(rows), HEAD)), key=lambda k: len(_candidates(rows[k], chosen)), default=0
    )
    found = _candidates(rows[at] if rows else [], chosen)
    for name in needed:
        if name == "distance" and name not in {*found, *chosen} and "latitude" in found:
            raise InputError(f"The readings are in degrees. Add {_FLAG} LAT,LON.")
        if name not in found:
            called = shown(chosen[name]) if name in chosen else f"for the {name}"
            raise InputError(
                f"The table has no column {called}. Call the columns {', '.join(needed[:-1])} and "
                f"rssi, or name it with --columns {name}=NAME."
            )
        if len(found[name]) > 1:
            first, second = (shown(column.label) for column in found[name][:2])
            raise InputError(
                f"Columns {first} and {second} could both be the {name}. Choose with --columns "
                f"{name}=NAME."
            )
    if "latitude" in needed and "altitude" in found.keys() - needed:
        notes.append(f"The altitudes are ignored. To count them, give {_FLAG} as LAT,LON,ALT.")
    width = max(place for place, label in enumerate(rows[at]) if label.strip()) + 1
    return Layout({name: found[name][0] for name in needed}, at + 1, width)
