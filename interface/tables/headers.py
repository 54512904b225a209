"""Find a table's header, and which column holds what."""

import difflib
import functools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from relaylife import numerals, units
from relaylife.formulations.errors import InputError, choice, shown
from relaylife.formulations.values import is_list
from relaylife.tables.sheets import HEAD, Rows

AXES = ("x", "y", "z")
NAMES = ("id", *units.KINDS, *AXES)

_THINGS = "(relay|node|mote|robot|sensor|drone|device|unit)"
_PLACE = "(pos|position|loc|location|coord|coordinate|start)"
_OTHER_NAMES = {
    "id": f"name|label|mac|{_THINGS}_?(id|name|no|number)?",
    "position": "pos|start|location|chainage|(start|starting|initial|relay)_?(pos|position)",
    "battery": "batt|energy|capacity|charge|battery_?(energy|capacity|size|charge)",
    "idle_power": "idle|idlepower|idle_current",
    "max_range": "range|maxrange|(maximum|radio)_range",
    "voltage": "volts|battery_voltage",
    "x": f"easting|x_?{_PLACE}|{_PLACE}_?x",
    "y": f"northing|y_?{_PLACE}|{_PLACE}_?y",
    "z": f"z_?{_PLACE}|{_PLACE}_?z",
    "angle": "(gps_)?(lat|latitude|lon|long|lng|longitude)(_(deg|degrees|dd|[nsew]))?",
}
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^()\[\]]*)[)\]]:?")
_BREAK = re.compile(r"\s+in\s+|[\s_/,]+")


class Column(NamedTuple):
    """Where a quantity is, what the user calls it, and the unit its header gives."""

    place: int
    label: str
    unit: str = ""


class Layout(NamedTuple):
    """The columns in use, and the index of the first row below the header."""

    columns: dict[str, Column]
    first: int
    width: int
    """How many columns the table has, in use or not."""


def heading(label: str) -> tuple[str, str]:
    """A header cell as a name in snake_case and the unit that it gives in brackets."""
    label = " ".join(numerals.tidy(label[:200]).split())
    found = _BRACKETED.fullmatch(label)
    name, unit = found.groups() if found else (label, "")
    unit = unit.strip().removeprefix("in ")
    return re.sub(r"[\s_.:#*-]+", "_", name.lower()).strip("_"), "" if unit == "-" else unit


def _known(name: str) -> str | None:
    if name in NAMES:
        return name
    return next((key for key, others in _OTHER_NAMES.items() if re.fullmatch(others, name)), None)


@functools.lru_cache(maxsize=1024)
def _meaning(label: str) -> tuple[str | None, str, bool]:
    """What a header cell names, its unit, and whether it uses our own word for it."""
    name, unit = heading(label)
    if not _known(name) and not unit:  # As in battery_wh, or position in km.
        text = numerals.tidy(label[:200])
        for gap in _BREAK.finditer(text):
            head, tail = heading(text[: gap.start()])[0], text[gap.end() :]
            tail = re.sub(r"(?i)[_ ]per[_ ]|_", "/", tail)
            if _known(head) and units.is_usual(tail):
                name, unit = head, tail
                break
    return _known(name), unit, name in NAMES


class Finder:
    """Finds the layout, helped by `--columns`: names in order, or pairs like position=Chainage."""

    def __init__(self, columns: str | Sequence[str] | Mapping[str, str] | None) -> None:
        if isinstance(columns, Mapping):
            columns = [f"{name}={label}" for name, label in columns.items()]
        items = columns.split(",") if isinstance(columns, str) else columns
        items = [] if items is None else items
        if not is_list(items) or not all(isinstance(item, str) for item in items):
            raise InputError(f"--columns must be names, like 'id,x,y', not {shown(columns)}.")
        self.listed: dict[str, Column] = {}
        self.renamed: dict[str, Column] = {}
        self.count = len(items)
        for place, item in enumerate(items):
            ours, equals, theirs = item.partition("=")
            if not equals and not heading(ours)[0]:
                continue
            if equals and not _meaning(ours)[0] and _meaning(theirs)[2]:
                ours, theirs = theirs, ours
            name, unit, _ = _meaning(ours)
            if name == "angle":
                raise InputError(f"--columns has {shown(ours)}. {units.PROJECT_THEM}")
            name = name or choice(ours.strip(), (*NAMES, "-"), "name in --columns")
            if name in self.listed | self.renamed:
                raise InputError(f"--columns names {name} twice. Name it once.")
            column = Column(place, theirs.strip() if equals else name, unit)
            (self.renamed if equals else self.listed)[name] = column
        if self.listed and self.renamed:
            raise InputError(
                "--columns mixes two forms. Name every column in order (id,position,battery), or "
                "give only pairs (position=Chainage)."
            )
        self._numeric = [column.place for name, column in self.listed.items() if name != "id"]
        if self.listed and not self.listed.keys() & {"position", "x"}:
            raise InputError("--columns names no position. Name position, or x and y.")

    def fitness(self, rows: Rows) -> int:
        """How well these first rows look like the table; 0 for not at all."""
        if self.listed:
            return sum(all(self._numbers(row)) for row in rows)
        return max(map(self._score, rows), default=0)

    def layout(self, rows: Rows, notes: list[str]) -> Layout:
        """The layout of a table."""
        layout = self._as_listed(rows, notes) if self.listed else self._by_header(rows, notes)
        columns = layout.columns
        if "x" in columns and not columns.keys() & {"position", "y", "z"}:
            columns["position"] = columns.pop("x")
        if "position" in columns and {"x", "y"} <= columns.keys():
            raise InputError(
                "The table has both position and x, y. Say which to use: --columns x=x,y=y or "
                "--columns position=position."
            )
        if "position" in columns:
            return layout._replace(columns={k: v for k, v in columns.items() if k not in AXES})
        for axis in {"x", "y"} - columns.keys():
            raise InputError(f"The table has coordinates but no column {axis}. Add it.")
        return layout

    def _numbers(self, row: list[str]) -> list[bool]:
        return [place < len(row) and bool(numerals.split(row[place])) for place in self._numeric]

    def _as_listed(self, rows: Rows, notes: list[str]) -> Layout:
        first = next((i for i, row in enumerate(rows[:HEAD]) if any(self._numbers(row))), None)
        if first is None:
            raise InputError("No row has numbers where --columns expects them. Check its order.")
        columns = dict(self.listed)
        above = [i for i in range(first) if any(map(str.strip, rows[i]))]
        if above:
            notes.append(f"Row {above[-1] + 1} and any above it are read as headings, not relays.")
            for name, (place, label, unit) in self.listed.items():
                cells = [rows[i][place] for i in above[-2:] if place < len(rows[i])]
                for cell in cells:
                    _refuse_angle(cell)
                    unit = unit or _unit_in(cell)
                columns[name] = Column(place, label, unit)
        widths = [len(row) for row in rows[first:HEAD] if any(self._numbers(row))]
        return Layout(columns, first, max(self.count, min(widths)))

    def _meanings(self, row: list[str]) -> dict[str, list[tuple[int, Column]]]:
        """The columns that each name may stand for, with how sure each is."""
        found: dict[str, list[tuple[int, Column]]] = {}
        for place, label in enumerate(row[:1000]):
            name, unit, ours = _meaning(label)
            sureness = int(ours)
            for key, (_, wanted, given) in self.renamed.items():
                if heading(wanted) in (heading(label), (heading(label)[0], "")):
                    if key != "id":
                        _refuse_angle(label)
                    name, unit, sureness = key, given or unit or _unit_in(label), 2
            if name:
                found.setdefault(name, []).append((sureness, Column(place, label.strip(), unit)))
        return found

    def _score(self, row: list[str]) -> int:
        names = self._meanings(row).keys()
        return len(names) if names - {"id"} else 0

    def _by_header(self, rows: Rows, notes: list[str]) -> Layout:
        scores = [self._score(row) for row in rows[:HEAD]]
        if not any(scores) and not self.renamed:
            raise InputError(
                "No row names a column position (or x and y). Add a header, or name the columns "
                "in order, as in --columns id,position,battery."
            )
        at = scores.index(max(scores))
        header, found = rows[at], self._meanings(rows[at])
        sure = {name: max(candidates)[0] for name, candidates in found.items()}
        for name in self.renamed:
            if sure.get(name) != 2:
                raise InputError(
                    f"--columns asks for {shown(self.renamed[name].label)}, which the header "
                    "lacks. Spell it as the table does."
                )
        angles = found.pop("angle", [])
        if {"x", "y", "position"} <= sure.keys() and sure["position"] != max(sure["x"], 1):
            for name in AXES if sure["position"] == 2 else ["position"]:
                found.pop(name, None)
        if angles and not (sure.get("position") or "x" in found):
            _refuse_angle(angles[0][1].label)
        if not found.keys() & {"position", *AXES}:
            raise InputError(
                f"row {at + 1}, the header, has no column position (or x and y). Add it, or say "
                "which it is, as in --columns position=Chainage."
            )
        columns = {}
        for name, candidates in found.items():
            best = [column for sureness, column in candidates if sureness == sure[name]]
            if len(best) > 1 and (name != "id" or sure[name]):
                raise InputError(
                    f"row {at + 1}: columns {shown(best[0].label)} and {shown(best[1].label)} "
                    f"both give {name}. Rename one, or choose with --columns {name}=NAME."
                )
            columns[name] = best[0]
        _note_near_misses(header, columns, notes)
        width = max(place for place, label in enumerate(header) if label.strip()) + 1
        return _with_units_row(Layout(columns, at + 1, width), rows)


def _unit_in(label: str) -> str:
    """The unit of a column whose name we do not know: in brackets, or as its last word."""
    last = _BREAK.split(numerals.tidy(label[:200]))[-1]
    if units.is_usual(label.strip()) and len(label.strip()) > 1:
        return label.strip()
    alone = last == label.strip()
    return (
        heading(label)[1]
        or _meaning(label)[1]
        or (last if units.is_usual(last) and not alone else "")
    )


def _refuse_angle(label: str) -> None:
    if _meaning(label)[0] == "angle":
        raise InputError(f"The table has the column {shown(label)}. {units.PROJECT_THEM}")


def _with_units_row(layout: Layout, rows: Rows) -> Layout:
    """Take in a row of units right below the header."""
    row = rows[layout.first] if layout.first < len(rows) else []
    given = {
        name: unit
        for name, column in layout.columns.items()
        if name != "id" and column.place < len(row)
        if (unit := numerals.tidy(row[column.place]).strip("()[]-"))
    }
    if not given or not all(map(units.is_usual, given.values())):
        return layout
    for name, unit in given.items():
        column = layout.columns[name]
        if column.unit not in ("", unit):
            raise InputError(
                f"row {layout.first + 1}, column {shown(column.label)}: the unit {shown(unit)} "
                "differs from the header's. Keep one."
            )
        layout.columns[name] = column._replace(unit=unit)
    return layout._replace(first=layout.first + 1)


def _note_near_misses(header: list[str], columns: dict[str, Column], notes: list[str]) -> None:
    """Say so when a column is ignored that the user probably meant to count."""
    used = {column.place for column in columns.values()}
    missing = [name for name in units.KINDS if name not in columns and name != "position"]
    for label in (label for place, label in enumerate(header[:100]) if place not in used):
        name = heading(label)[0]
        if name in ("alpha", "amplifier", "reserve"):
            notes.append(f"The column {shown(label)} is ignored. Give one for all with --{name}.")
        elif close := difflib.get_close_matches(name, missing, 1, 0.7):
            notes.append(f"The column {shown(label)} is ignored. If it is {close[0]}, rename it.")
