"""The rows below a header, read a column at a time. Every error names its cell."""

import contextlib
import copy
import functools
import math
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from relaylife.files.tables.headers import Layout
from relaylife.files.tables.headings import (
    SUMMARY_WORDS,
    TEXTS,
    end_named,
    place_parts,
    plain_words,
)
from relaylife.files.tables.sheets import Sheet
from relaylife.formulations.arrays import Floats, Label, Mask
from relaylife.formulations.errors import InputError, counted, first_few, shown, within
from relaylife.quantities import numerals, units
from relaylife.quantities.angles import degrees_in, hemisphere_in
from relaylife.quantities.route_text import place_value
from relaylife.quantities.units import SI, Converter, Kind

_INFINITIES = {
    "mains": (units.ENERGY, units.SHARE),
    "fixed": (units.FRICTION,),
    "unlimited": (units.LENGTH, units.SLOPE),
}
"""Words for infinity, each with the kinds of quantity that it may stand for."""
_SWITCHES = {
    **dict.fromkeys(("yes", "y", "true", "1"), True),
    **dict.fromkeys(("no", "n", "false", "0"), False),
}
_COMMENT = re.compile(r"\s*(//|#(?!N/A|[A-Z/0]+[!?]))")
"""How a comment opens. A spreadsheet's error, such as #REF!, is no comment."""
_RULE = re.compile(r"```.*|[-=:+ ]*(---|===)[-=:+ ]*|[\u2500-\u257f ]+")
"""A code fence, or a line that is drawn between rows."""
_POINT_OR_THOUSANDS = re.compile(r"(?<![0-9])[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9])")


class Body:
    """The rows of a table that hold something."""

    def __init__(
        self, sheet: Sheet, layout: Layout, converter: Converter, texts: Sequence[str] = TEXTS
    ) -> None:
        self.columns, self.converter, self.separator = layout.columns, converter, sheet.separator
        self._sheet = sheet
        self._numeric = [name for name in self.columns if name not in texts]
        self.row_numbers = [
            number
            for number, row in enumerate(sheet.rows[layout.first :], layout.first + 1)
            if (text := "".join(row).strip()) and not _RULE.fullmatch(text[:2000])
        ]
        self.rows = [sheet.rows[number - 1] for number in self.row_numbers]
        if not sheet.of_points and (comments := self._comments()):
            kept = self.without(comments)
            self.rows, self.row_numbers = kept.rows, kept.row_numbers
        if set(map(len, self.rows)) - {layout.width}:
            self._even_out(layout.width)
        if self.separator:
            self._require_no_swallowed_row()

    def only(self, indices: Sequence[int]) -> "Body":
        """The body with these rows alone."""
        part = copy.copy(self)
        part.rows = [self.rows[index] for index in indices]
        part.row_numbers = [self.row_numbers[index] for index in indices]
        return part

    def without(self, indices: Collection[int]) -> "Body":
        """The body with all other rows."""
        return self.only([index for index in range(len(self.rows)) if index not in indices])

    def without_summary(self, entry_words: Collection[str]) -> "Body":
        """The body without its last rows, if those are a total, an average and the like.

        A row that has one of the `entry_words` among its labels is no such row.
        """
        first_number = min(self.columns[name].place for name in self._numeric)
        texts = [column.place for name, column in self.columns.items() if name not in self._numeric]
        places = [*range(max(first_number, 1)), *texts]
        count = len(self.rows)
        for index in reversed(range(count)):
            labels = {plain_words(self.rows[index][place]) for place in places}
            is_summary = any(re.fullmatch(SUMMARY_WORDS, label) for label in labels)
            if is_summary and labels.isdisjoint(entry_words):
                count = index
            elif labels.isdisjoint({"min", "max", "minimum", "maximum", "count"}):
                break
        if left_out := self.row_numbers[count:]:
            self.converter.warnings.append(f"Left out as a summary: row {first_few(left_out)}.")
        return self.only(range(count))

    def require_all_shown(self) -> None:
        """Refuse a workbook's row that is hidden or struck out, as it may be meant not to count."""
        used = {column.place for column in self.columns.values()}
        struck_out = {number for number, place in self._sheet.struck_out if place in used}
        for numbers, state in ((self._sheet.hidden, "hidden"), (struck_out, "struck out")):
            if doubtful := sorted(set(numbers).intersection(self.row_numbers)):
                raise InputError(
                    f"row {first_few(doubtful)} is {state}. Delete it, or make it like the other "
                    "rows if it is to count."
                )

    def row_name(self, index: int) -> str:
        """A row as a message names it."""
        number = self.row_numbers[index]
        return f"point {number - 1}" if self._sheet.of_points else f"row {number}"

    def where(self, index: int, name: str) -> str:
        """A cell as a message names it."""
        return f"{self.row_name(index)}, column {shown(self.columns[name].label)}"

    def label_of(self, name: str) -> Label:
        """Names a field of each row: by its cell if it has a column, else by the row."""
        if name in self.columns:
            return lambda index: self.where(index, name)
        return lambda index: f"{self.row_name(index)}: {name}"

    def texts(self, name: str) -> list[str]:
        """A column's cells, which are blank if there is no such column."""
        if name not in self.columns:
            return [""] * len(self.rows)
        place, _, _, part = self.columns[name]
        cells = [row[place].strip() for row in self.rows]
        return cells if part is None else [place_parts(cell)[part] for cell in cells]

    def numbers(self, name: str, kind: Kind, voltages: Floats | None = None) -> Floats:
        """A column in SI, with NaN for a blank cell."""
        cells, header = self.texts(name), self.columns[name]
        with within(f"the header of column {shown(header.label)}"):
            scale = self.converter.scale(header.unit, kind)
        self._require_formats_agree(name, kind, scale)
        values = self._plain(cells)
        if values is not None and values.any():
            self.converter.record(kind, header.unit, f"The column {shown(header.label)}")
        if values is not None and scale == SI:
            return values
        volts: list[float | None] = [None] * len(cells)
        if voltages is not None:
            volts = [None if math.isnan(voltage) else voltage for voltage in voltages.tolist()]
        result: list[float] = []
        first_in_unit: dict[str, int] = {}
        try:
            if values is not None:
                result.extend(map(scale.apply, values.tolist(), volts))
                return np.array(result)
            for cell, voltage in zip(cells, volts, strict=True):
                value, unit = self._cell(cell, kind, header.unit)
                cell_scale = self.converter.scale(unit, kind) if unit else scale
                if 0 < abs(value) < math.inf:
                    first_in_unit.setdefault(unit or header.unit, len(result))
                result.append(cell_scale.apply(value, voltage) if math.isfinite(value) else value)
        except InputError as error:
            raise InputError(f"{self.where(len(result), name)}: {error}") from None
        for unit, row in first_in_unit.items():
            if unit or not numerals.chainage(cells[row]):  # 1+250 is metres.
                self.converter.record(kind, unit, f"{self.where(row, name)}: {shown(cells[row])}")
        return np.array(result)

    def angles(self, name: str) -> Floats:
        """A column of latitudes or longitudes in degrees, with NaN for a blank cell."""
        header, angle, result = self.columns[name], name.removeprefix("target_"), list[float]()
        with within(f"the header of column {shown(header.label)}"):
            letter = hemisphere_in(header.unit)
        try:
            for cell in self.texts(name):
                result.append(degrees_in(cell, angle, letter) if cell else math.nan)
        except InputError as error:
            raise InputError(f"{self.where(len(result), name)}: {error}") from None
        return np.array(result)

    def places(
        self, name: str, shared: Any = None, as_point: Callable[[str, str], Any] | None = None
    ) -> list[Any]:
        """The column "home" or "limits" in SI, with the `shared` value for a blank cell.

        `as_point` reads a home of two coordinates, given the cell and its name. Else those are
        lengths.
        """
        unit = self.columns[name].unit

        def place(row: int, text: str) -> Any:
            if name == "home" and as_point and len(numerals.coordinates(text)) > 1:
                return as_point(text, self.where(row, name))
            if name == "home" and ";" in text:  # On terrain, it is a point.
                # In a saved CSV, an apostrophe keeps a leading minus from starting a formula.
                return [place(row, part) for part in text.removeprefix("'").split(";")]
            return place_value(self.converter, name, text, self.where(row, name), unit)

        return [place(row, text) if text else shared for row, text in enumerate(self.texts(name))]

    def switches(self, name: str) -> list[bool | None]:
        """A column of yes and no, with None for a blank cell."""
        words = [text.lower() for text in self.texts(name)]
        self.refuse(name, ~np.isin(words, ["", *_SWITCHES]), "write yes or no.")
        return [_SWITCHES.get(word) for word in words]

    def filled(
        self, name: str, values: Floats, remedy: str = "Fill it in, or delete the row."
    ) -> Floats:
        """`values`, if none is blank."""
        self.refuse(name, np.isnan(values), f"the cell is blank. {remedy}")
        return values

    def refuse(self, name: str, wrong: Mask, message: str) -> None:
        """Refuse the first cell of a column that is marked as `wrong`, if any is."""
        if wrong.any():
            raise InputError(f"{self.where(int(wrong.argmax()), name)}: {message}")

    def _comments(self) -> set[int]:
        """The rows that open with # or //, unless that is how every relay's id opens."""
        marked = {k: row[0].strip() for k, row in enumerate(self.rows) if _COMMENT.match(row[0])}
        if not marked:
            return set()
        valued = {k for k in marked if any(map(numerals.is_number, self.rows[k][1:]))}
        if all(self.columns[name].place for name in self._numeric):  # The first cell is a name.
            names = {k for k in valued if re.match(r"#\w", marked[k])}
            rows = (row for row in self.without(marked).rows if not any(map(end_named, row)))
            others = [
                row[0] for row in rows if not re.fullmatch(SUMMARY_WORDS, plain_words(row[0]))
            ]
            if not others:
                return marked.keys() - (names or valued)
            numbered = [k for k in names if marked[k][1:].isdigit()]
            if numbered and not any(name.strip().isdigit() for name in others):
                raise InputError(
                    f"{self.row_name(min(numbered))} opens with {shown(marked[min(numbered)])}, "
                    "which may be an id or a comment. Take off the #, or delete the row."
                )
        if valued:
            numbers = [self.row_numbers[k] for k in sorted(valued)]
            self.converter.warnings.append(f"Left out as a comment: row {first_few(numbers)}.")
        return set(marked)

    def _plain(self, cells: list[str]) -> Floats | None:
        """The fast path: a column of nothing but ordinary numbers, read at once. Otherwise None."""
        text = " ".join(cells)
        if "_" in text or (_POINT_OR_THOUSANDS.search(text) and not self._point_is_decimal(text)):
            return None
        with contextlib.suppress(ValueError):
            values = np.fromiter(map(float, cells), np.float64, len(cells))
            return values if np.isfinite(values).all() else None
        return None

    def _point_is_decimal(self, text: str) -> bool:
        """Whether the point in 1.250 marks decimals, by this column or else by the whole table."""
        if re.search(r"\.(?:[0-9]{1,2}|[0-9]{4,})(?![0-9])", text):
            return True
        return self._marks.get(".") == "."

    @functools.cached_property
    def _marks(self) -> numerals.Marks:
        cells = {cell for name in self._numeric for cell in self.texts(name)}
        # Semicolons are the separator of countries that write 1.250 for 1250.
        return numerals.marks_shown(cells, point_by_default=self.separator != ";")

    def _require_formats_agree(self, name: str, kind: Kind, scale: units.Scale) -> None:
        """Refuse a workbook's number format that shows another unit than the header gives."""
        column = self.columns[name]
        for (unit, factor), row in self._sheet.formats.get(column.place, {}).items():
            if row in self.row_numbers and (column.unit or not units.is_usual(unit)):
                implied = scale.factor  # Text that is no unit of this kind says nothing.
                with contextlib.suppress(InputError):
                    implied = units.scale_of(unit, kind).factor * factor
                if math.isnan(factor) or not math.isclose(implied, scale.factor):
                    raise InputError(
                        f"row {row}, column {shown(column.label)}: the cell's number format shows "
                        f"{shown(unit)}, and the header gives {column.unit or 'no unit'}. Put the "
                        "unit of the stored numbers in the header, and clear the format."
                    )

    def _cell(self, cell: str, kind: Kind, column_unit: str) -> tuple[float, str]:
        if not cell:
            return math.nan, ""
        parts = numerals.split(cell)
        if parts is None and kind is units.LENGTH and numerals.chainage(cell):
            parts = self.converter.chainage(cell, column_unit)
        if parts is None:
            if kind in _INFINITIES.get(cell.lower(), ()):
                return math.inf, ""
            if cell.startswith("="):
                raise InputError(
                    f"{shown(cell)} is a formula without a saved value. Open the table in a "
                    "spreadsheet and save it, or type the value."
                )
            raise InputError(
                f"{shown(cell)} is not a number. Give {kind.name}, like '{kind.example}'."
            )
        digits, unit = parts
        if kind in (units.SIGNAL, units.LOSS):  # No level is in thousands of decibels.
            return numerals.value_of(digits, {".": ".", ",": "."}), unit
        marks = self._marks if numerals.two_ways(digits) else numerals.POINT
        return numerals.value_of(digits, marks), unit

    def _even_out(self, width: int) -> None:
        """Give every row `width` cells, unless that could put a value in the wrong column."""
        last_in_use = max(column.place for column in self.columns.values()) + 1 == width
        shortest = max(width, min(map(len, self.rows)))
        for index, row in enumerate(self.rows):
            if self.separator == " " and len(row) > width:
                row = _with_units_joined(row)
            spills = any(map(str.strip, row[width:]))
            shifted = len(row) > shortest and not last_in_use and row[width - 1].strip()
            if (self.separator == " " and len(row) != width) or (
                self.separator == "," and (spills or shifted)
            ):
                raise InputError(
                    f"row {self.row_numbers[index]} has {counted(len(row), 'cell')}, and the table "
                    f"has {width} columns. Give every column a name and a value, and put quotation "
                    f"marks round a cell that holds {shown(self.separator)}."
                )
            self.rows[index] = row[:width] + [""] * (width - len(row))

    def _require_no_swallowed_row(self) -> None:
        """Refuse a stray quotation mark, which makes the rows after it part of one cell."""
        place = min(self.columns[name].place for name in self._numeric)
        for index, row in enumerate(self.rows):
            text = self.separator.join(row)
            if "\n" in text and any("\n" in cell and self.separator in cell for cell in row):
                for line in text.split("\n")[1:]:
                    cells = line.split(self.separator)
                    if len(cells) >= len(row) and numerals.is_number(cells[place]):
                        raise InputError(
                            f"row {self.row_numbers[index]} opens a quotation mark that takes in "
                            "the rows below it. Close it or remove it."
                        )


def _with_units_joined(words: list[str]) -> list[str]:
    cells: list[str] = []
    for word in words:
        if cells and units.is_usual(word) and numerals.split(cells[-1]) == (cells[-1], ""):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells
