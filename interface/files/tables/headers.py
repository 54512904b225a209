"""Find a table's header, and which column holds what."""

import re
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from relaylife.files.tables import headings, ignored
from relaylife.files.tables.headings import (
    ANTENNA,
    AXES,
    CHARGE,
    TEXTS,
    end_named,
    heading,
    meaning,
    place_parts,
)
from relaylife.files.tables.sheets import HEAD, MOST_COLUMNS, Rows
from relaylife.formulations.errors import InputError, choice, shown
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.problem.fields import LAW_KEYS
from relaylife.formulations.values import is_list
from relaylife.quantities import numerals, units
from relaylife.quantities.angles import is_angle, is_degree_unit

_ALIAS, _OUR_WORD, _CHOSEN = range(3)
"""How sure it is that a column holds a field, from least to most: its heading is a synonym, its
heading is the field's own name, or --columns says so."""
_WAYS_TO_PLACE = "position (or x and y, or latitude and longitude)"
_LENGTHS = ("position", "x", "y")
_TWO_COORDINATES = re.compile(
    r"(?i:POINT ?Z? ?\()|\d[°'\" ]*[NS]\b.*\d|\d\.\d+°?[,; ]+[-EW]?\d+\.\d"
)
_PLACING = frozenset({*_LENGTHS, *ANGLES, "place"})


class Column(NamedTuple):
    """Where a quantity is, what the user calls it, and the unit its header gives."""

    place: int
    """Its index in a row."""
    label: str
    unit: str = ""
    part: int | None = None
    """Which of the `place_parts`, if one cell holds a whole place."""


class Layout(NamedTuple):
    """The columns in use, and the index of the first row below the header."""

    columns: dict[str, Column]
    first: int
    width: int
    """How many columns the table has, in use or not."""
    spare_angles: Mapping[str, Column] = MappingProxyType({})
    """The columns of latitude and longitude, if they are unused since lengths place the rows."""


Candidates = dict[str, list[tuple[int, Column]]]
"""The columns that may hold each field, with how sure each is."""


class Finder:
    """Finds the layout, helped by `--columns`: names in order, or pairs like position=Chainage."""

    def __init__(
        self,
        columns: str | Sequence[str] | Mapping[str, str] | None,
        *,
        with_heights: bool = True,
        on_terrain: bool = False,
        needs_place: bool = True,
    ) -> None:
        """Unless `with_heights`, the problem is flat, and an elevation is not taken for z."""
        self.with_heights, self.on_terrain, self.needs_place = with_heights, on_terrain, needs_place
        if isinstance(columns, Mapping):
            columns = [f"{name}={label}" for name, label in columns.items()]
        items = columns.split(",") if isinstance(columns, str) else columns
        items = [] if items is None else items
        if not is_list(items) or not all(isinstance(item, str) for item in items):
            raise InputError(f"--columns must be names, like 'id,x,y', not {shown(columns)}.")
        self.listed: dict[str, Column] = {}
        self.renamed: dict[str, Column] = {}
        self.skipped: set[tuple[str, str]] = set()
        self.count = len(items)
        for place, item in enumerate(items):
            ours, equals, theirs = item.partition("=")
            if not heading(ours)[0] or (equals and theirs.strip() == "-"):
                self.skipped |= {heading(ours), heading(theirs)} - {("", "")}
                continue
            by_name = (*ANGLES, "height") if on_terrain else ANGLES
            names_a_field = self._meaning(ours).ours or meaning(ours).name in by_name
            names_a_field |= ours.strip() in LAW_KEYS
            if equals and not names_a_field and self._meaning(theirs).ours:
                ours, theirs = theirs, ours
            name, unit, _ = self._meaning(ours)
            name = {"height": "z", "place": "position"}.get(name or "", name)
            name = name or choice(
                ours.strip(), (*headings.COLUMN_NAMES, *LAW_KEYS, "-"), "name in --columns"
            )
            if name in self.listed | self.renamed:
                raise InputError(f"--columns names {name} twice. Name it once.")
            column = Column(place, theirs.strip() if equals else name, unit)
            (self.renamed if equals else self.listed)[name] = column
        if self.listed and self.renamed:
            raise InputError(
                "--columns mixes two forms. Name every column in order (id,position,battery), or "
                "give only pairs (position=Chainage)."
            )
        self._numeric = [column.place for name, column in self.listed.items() if name not in TEXTS]
        if self.listed and needs_place and not self.listed.keys() & {"position", "x", *ANGLES}:
            raise InputError(f"--columns names no position. Name {_WAYS_TO_PLACE}.")

    def _meaning(self, label: str, unit_below: str = "") -> headings.Meaning:
        found = headings.on_terrain(label) if self.on_terrain else None
        return found if found and found != meaning(label) else meaning(label, unit_below)

    def fitness(self, rows: Rows) -> int:
        """How well these first rows look like the table; 0 for not at all."""
        if self.listed:
            return sum(all(self._numbers(row)) for row in rows)
        named = (self._fields_named(row) for row in rows)
        fits = (len(n) if n & _PLACING or not self.needs_place else min(len(n), 1) for n in named)
        return max(fits, default=0)

    def layout(self, rows: Rows, warnings: list[str]) -> Layout:
        """The layout of a table. `warnings` gets the columns that are ignored and may matter."""
        layout, header = self._as_listed(rows, warnings) if self.listed else self._by_header(rows)
        columns = layout.columns
        if ANTENNA in columns:
            columns["height"] = columns.pop(ANTENNA)
        if "x" in columns and not columns.keys() & {"position", "y", "z"}:
            columns["position"] = columns.pop("x")
        if "position" in columns and {"x", "y"} <= columns.keys():
            raise InputError(
                "The table has both position and x, y. Say which to use: --columns x=x,y=y or "
                "--columns position=position."
            )
        in_degrees = bool(columns.keys() & ANGLES)
        if in_degrees and (lengths := sorted(columns.keys() & _LENGTHS)):
            raise InputError(f"--columns names both degrees and {lengths[0]}. Keep one.")
        if "position" in columns or not (self.needs_place or columns.keys() & _PLACING):
            columns = {name: column for name, column in columns.items() if name not in AXES}
        elif missing := sorted(set(ANGLES if in_degrees else "xy") - columns.keys()):
            raise InputError(f"The table has coordinates but no column {missing[0]}. Add it.")
        used = {column.place for column in columns.values()}
        below = rows[layout.first - 1 :][:HEAD]
        angles = [column_cells(below[1:], columns[name].place) for name in columns.keys() & ANGLES]
        spare: dict[str, Column] = {}
        for place, label in enumerate(header[:MOST_COLUMNS]):
            if place not in used and not self._passed_over(place, label):
                cells, (name, unit, _) = (
                    column_cells(rows[layout.first - 1 :], place),
                    meaning(label),
                )
                if name in ANGLES:
                    spare[name] = Column(place, label.strip(), unit)
                if not any(_same_degrees(cells[1:HEAD], each) for each in angles):
                    ignored.check_for_terrain(label, cells, warnings, on_terrain=self.on_terrain)
                    ignored.require_harmless(label, cells, layout.first, columns, warnings)
        return layout._replace(columns=columns, spare_angles=spare)

    def _passed_over(self, place: int, label: str) -> bool:
        """Whether `--columns` says to ignore this column, or chooses another for its field."""
        if self.listed:
            return place < self.count
        chosen = self.renamed.keys() | (_PLACING if self.renamed.keys() & _PLACING else set())
        return _is_called(label, self.skipped) or self._meaning(label).name in chosen

    def _numbers(self, row: list[str]) -> list[bool]:
        cells = (row[place] if place < len(row) else "" for place in self._numeric)
        return [numerals.is_number(cell) or is_angle(cell) for cell in cells]

    def _as_listed(self, rows: Rows, warnings: list[str]) -> tuple[Layout, list[str]]:
        first = next((i for i, row in enumerate(rows[:HEAD]) if any(self._numbers(row))), None)
        if first is None:
            raise InputError("No row has numbers where --columns expects them. Check its order.")
        columns = dict(self.listed)
        above = [row for row in rows[:first] if any(map(str.strip, row))]
        if above:
            last = max(i for i in range(first) if rows[i] is above[-1]) + 1
            warnings.append(f"Row {last} and any above it are read as headings, not relays.")
            for name, (place, label, unit, _) in self.listed.items():
                for cell in column_cells(above[-2:], place):
                    _refuse_angle(cell, name)
                    unit = unit or headings.unit_in(cell)
                columns[name] = Column(place, label, unit)
        widths = [len(row) for row in rows[first:HEAD] if any(self._numbers(row))]
        return Layout(columns, first, max(self.count, min(widths))), above[-1] if above else []

    def _candidates(self, header: list[str], below: Rows) -> Candidates:
        found: Candidates = {}
        for place, label in enumerate(header[:MOST_COLUMNS]):
            is_skipped = _is_called(label, self.skipped)
            law = (
                None
                if is_skipped
                else headings.law_in(label, (row[place] for row in below if place < len(row)))
            )
            unit_below = ignored.unit_of(column_cells(below[:5], place))
            name, unit, ours = law or self._meaning(label, unit_below)
            sureness = _OUR_WORD if ours else _ALIAS
            for key, (_, wanted, given, _) in self.renamed.items():
                if _is_called(label, {heading(wanted)}):
                    if key not in TEXTS:
                        _refuse_angle(label, key)
                    name, unit, sureness = key, given or unit or headings.unit_in(label), _CHOSEN
            if name and not is_skipped:
                found.setdefault(name, []).append((sureness, Column(place, label.strip(), unit)))
        return found

    def _fields_named(self, row: list[str]) -> set[str]:
        names = self._candidates(row, []).keys() - {"role"}
        return names if names - {"id"} else set()

    def _by_header(self, rows: Rows) -> tuple[Layout, list[str]]:
        scores = [len(self._fields_named(row)) for row in rows[:HEAD]]
        if not any(scores) and not self.renamed:
            others = "" if self.needs_place else f", battery or {CHARGE}"
            raise InputError(
                f"No row names a column {_WAYS_TO_PLACE}{others}. Add a header, or name the "
                "columns in order, as in --columns id,position,battery."
            )
        at = scores.index(max(scores))
        header, below = rows[at], rows[at + 1 :]
        found = self._candidates(header, below)
        for name, wanted in self.renamed.items():
            if max(found.get(name, [(_ALIAS,)]))[0] != _CHOSEN:
                raise InputError(
                    f"--columns asks for {shown(wanted.label)}, which the header lacks. Spell it "
                    "as the table does."
                )
        self._settle_places(found, below[:HEAD], at)
        chosen = {name: _choose(name, rivals, below, at) for name, rivals in found.items()}
        columns = {name: column for name, column in chosen.items() if column}
        width = max(place for place, label in enumerate(header) if label.strip()) + 1
        return with_units_row(Layout(columns, at + 1, width), rows), header

    def _settle_places(self, found: Candidates, below: Rows, at: int) -> None:
        """Decide between position, x and y, and degrees, and say what a height is."""
        _split_places(found, below)
        sure = {name: max(rivals)[0] for name, rivals in found.items()}
        heights = found.pop("height", [])
        in_degrees = _degrees_prevail(found, below)
        for name in _LENGTHS if in_degrees else ANGLES:
            if sure.get(name) != _CHOSEN:
                found.pop(name, None)
        if {"x", "y", "position"} <= sure.keys() and sure["position"] != max(sure["x"], _OUR_WORD):
            for name in AXES if sure["position"] == _CHOSEN else ["position"]:
                found.pop(name, None)
        if self.needs_place and not found.keys() & {"position", *AXES, *ANGLES}:
            raise InputError(
                f"row {at + 1}, the header, has no column {_WAYS_TO_PLACE}. Add it, or say "
                "which it is, as in --columns position=Chainage."
            )
        if "x" in found and not found.keys() & {"y", "z"}:
            found.setdefault("position", []).extend(found.pop("x"))
        if heights and self.with_heights and (in_degrees or {"x", "y"} <= found.keys()):
            found.setdefault("z", []).extend(heights)


def _split_places(found: Candidates, below: Rows) -> None:
    """If nothing else gives coordinates, take them from a column with a whole place in a cell."""
    positions = found.pop("position", [])
    rivals = [*found.pop("place", []), *positions]
    first = {c: next(filter(None, column_cells(below, c.place)), "") for _, c in rivals}
    pairs = [(sure, c) for sure, c in rivals if _TWO_COORDINATES.search(first[c])]
    if others := [rival for rival in positions if rival not in pairs]:
        found["position"] = others
    if (
        not pairs
        or found.keys() & {"x", *ANGLES}
        or any(numerals.is_number(first[c]) for _, c in others)
    ):
        return
    sureness, column = pairs[0]
    if (parts := place_parts(first[column]))[0] == first[column]:
        raise InputError(
            f"The column {shown(column.label)} has two coordinates in a cell, {shown(parts[0])}. "
            "Split it into the columns latitude and longitude, or x and y."
        )
    for part, name in enumerate([*ANGLES, "height"][: 3 if parts[2] else 2]):
        found.setdefault(name, []).append((sureness, column._replace(unit="", part=part)))


def _degrees_prevail(found: Candidates, below: Rows) -> bool:
    """Whether latitude and longitude place the rows. Lengths do, unless they repeat the degrees."""
    angles, lengths = (
        {name: max(found[name]) for name in names if name in found} for names in (ANGLES, _LENGTHS)
    )
    for group in (angles, lengths):
        if any(sureness == _CHOSEN for sureness, _ in group.values()):
            return group is angles
    if not ("x" in lengths or lengths.get("position", [_ALIAS])[0] == _OUR_WORD):
        return bool(angles)
    return len(angles) == 2 and any(
        _same_degrees(column_cells(below, length.place), column_cells(below, angle.place))
        for _, length in lengths.values()
        for _, angle in angles.values()
    )


def _choose(name: str, rivals: list[tuple[int, Column]], below: Rows, at: int) -> Column | None:
    """The one column that holds a field. Two that hold different numbers are an error."""
    surest = max(sureness for sureness, _ in rivals)
    best = [column for sureness, column in rivals if sureness == surest]
    if name == "role" and surest != _CHOSEN:
        marking = [c for _, c in rivals if any(map(end_named, column_cells(below, c.place)))]
        return (marking or best)[0]
    if name == "id":
        best = best if surest != _ALIAS else best[:1]
    elif surest != _CHOSEN and (len(rivals) > 1 or (name in ("z", CHARGE) and surest == _ALIAS)):
        # A column of words, such as a location or a battery level of "low", is no rival.
        kind = {**units.KINDS, **units.TERRAIN_KINDS, CHARGE: units.SHARE}.get(name, units.LENGTH)
        cells = {column: column_cells(below, column.place) for _, column in rivals}
        distinct = {
            (c.unit, *cells[c]): c
            for c in reversed(cells)
            if name in (*ANGLES, *LAW_KEYS) or c.part or ignored.may_hold(kind, c.unit, cells[c])
        }
        best = sorted(distinct.values()) or ([] if name in ("z", CHARGE) else best[:1])
    if len(best) > 1:
        raise InputError(
            f"row {at + 1}: columns {shown(best[0].label)} and {shown(best[1].label)} both give "
            f"{name}. Rename one, or choose with --columns {name}=NAME."
        )
    return best[0] if best else None


def column_cells(rows: Rows, place: int) -> list[str]:
    """One column of these rows, with a blank where a row is too short."""
    return [row[place].strip() if place < len(row) else "" for row in rows]


def _is_called(label: str, names: set[tuple[str, str]]) -> bool:
    """Whether a header cell is one of these headings, which may leave its unit out."""
    return bool(names and names & {heading(label), (heading(label)[0], "")})


def _refuse_angle(label: str, read_as: str) -> None:
    if meaning(label).name in ANGLES and read_as not in ANGLES:
        raise InputError(f"The column {shown(label)} cannot be {read_as}. {units.NOT_LENGTHS}")


def _same_degrees(cells: list[str], angles: list[str]) -> bool:
    """Whether these cells repeat those angles, as the X and Y that a GIS exports may do."""

    def roughly(texts: list[str]) -> str:
        numbers = filter(None, map(numerals.split, texts))
        return " ".join(digits.replace(",", ".").rstrip("0")[:6] for digits, _ in numbers)

    return "." in roughly(angles) and roughly(cells) == roughly(angles)


def with_units_row(layout: Layout, rows: Rows) -> Layout:
    """The layout with the units of the row below the header, if that row holds only units."""
    row = rows[layout.first] if layout.first < len(rows) else []
    given = {
        name: unit
        for name, column in layout.columns.items()
        if name not in TEXTS and column.place < len(row)
        if (unit := numerals.tidy(row[column.place]).strip("()[]-"))
    }
    if not given or not all(
        is_degree_unit(unit) if name in ANGLES else unit in ("%", "deg") or units.is_usual(unit)
        for name, unit in given.items()
    ):
        return layout
    columns = dict(layout.columns)
    for name, unit in given.items():
        column = columns[name]
        if column.unit not in ("", unit):
            raise InputError(
                f"row {layout.first + 1}, column {shown(column.label)}: the unit {shown(unit)} "
                "differs from the header's. Keep one."
            )
        columns[name] = column._replace(unit=unit)
    return layout._replace(columns=columns, first=layout.first + 1)
