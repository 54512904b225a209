"""The rows below a header, read a column at a time. Every error names its cell."""

import contextlib
import copy
import functools
import math
import re
from collections.abc import Sequence

import numpy as np

from relaylife.files.tables.headers import Layout
from relaylife.files.tables.headings import TEXTS
from relaylife.files.tables.sheets import Sheet
from relaylife.formulations.errors import InputError, counted, shown, within
from relaylife.formulations.problem.arrays import Floats, Label
from relaylife.quantities import numerals, units
from relaylife.quantities.angles import degrees_in, hemisphere_in
from relaylife.quantities.units import SI, Converter, Kind

_INFINITIES = {("mains", units.ENERGY), ("fixed", units.FRICTION), ("unlimited", units.LENGTH)}
"""Other ways to write infinity."""
_NO_REMARK = re.compile(r"#(\d+|N/A|[A-Z/0]+[!?])")
"""A relay's number, or a spreadsheet's error such as #REF!."""
_POINT_OR_THOUSANDS = re.compile(r"(?<![0-9])[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9])")


class Body:
    """The rows of a table that hold something."""

    def __init__(
        self, sheet: Sheet, layout: Layout, converter: Converter, texts: Sequence[str] = TEXTS
    ) -> None:
        self.columns, self.converter, self.separator = layout.columns, converter, sheet.separator
        self._formats, self._of_points = sheet.formats, sheet.of_points
        self._numeric = [name for name in self.columns if name not in texts]
        self.row_numbers = [
            number
            for number, row in enumerate(sheet.rows[layout.first :], layout.first + 1)
            if (text := "".join(row).strip()) and not (text[0] in "#`-:" and _is_remark(row))
        ]
        self.rows = [sheet.rows[number - 1] for number in self.row_numbers]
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

    def row_name(self, index: int) -> str:
        """A row as a message names it."""
        number = self.row_numbers[index]
        return f"point {number - 1}" if self._of_points else f"row {number}"

    def where(self, index: int, name: str) -> str:
        """A cell as a message names it."""
        return f"{self.row_name(index)}, column {shown(self.columns[name].label)}"

    def label_of(self, name: str) -> Label:
        """Names a field of each row: by its cell if it has a column, else by the row."""
        if name in self.columns:
            return lambda index: self.where(index, name)
        return lambda index: f"{self.row_name(index)}: {name}"

    def texts(self, name: str) -> list[str]:
        """A column's cells."""
        place = self.columns[name].place
        return [row[place].strip() for row in self.rows]

    def numbers(self, name: str, kind: Kind, voltages: Floats | None = None) -> Floats:
        """A column in SI, with NaN for a blank cell."""
        cells, header = self.texts(name), self.columns[name]
        with within(f"the header of column {shown(header.label)}"):
            scale = self.converter.scale(header.unit, kind)
        self._require_formats_agree(name, kind, scale)
        values = self._plain(cells)
        if values is not None and scale == SI:
            return values
        volts: list[float | None] = [None] * len(cells)
        if voltages is not None:
            volts = [None if math.isnan(voltage) else voltage for voltage in voltages.tolist()]
        result: list[float] = []
        bare, scaled = -1, -1
        try:
            if values is not None:
                result.extend(map(scale.apply, values.tolist(), volts))
                return np.array(result)
            for cell, voltage in zip(cells, volts, strict=True):
                value, unit = self._cell(cell, kind, header.unit)
                cell_scale = self.converter.scale(unit, kind) if unit else scale
                if cell_scale != scale and scaled < 0:
                    scaled = len(result)
                if not unit and bare < 0 and 0 < abs(value) < math.inf:
                    bare = len(result)
                result.append(cell_scale.apply(value, voltage) if math.isfinite(value) else value)
        except InputError as error:
            raise InputError(f"{self.where(len(result), name)}: {error}") from None
        if not header.unit and min(bare, scaled) >= 0:
            raise InputError(
                f"{self.where(bare, name)}: {shown(cells[bare])} has no unit, while row "
                f"{self.row_numbers[scaled]} has {shown(cells[scaled])}. Add its unit, or put "
                "one in the header."
            )
        return np.array(result)

    def angles(self, name: str) -> Floats:
        """The column "latitude" or "longitude" in degrees, with NaN for a blank cell."""
        header, result = self.columns[name], list[float]()
        with within(f"the header of column {shown(header.label)}"):
            letter = hemisphere_in(header.unit)
        try:
            for cell in self.texts(name):
                result.append(degrees_in(cell, name, letter) if cell else math.nan)
        except InputError as error:
            raise InputError(f"{self.where(len(result), name)}: {error}") from None
        return np.array(result)

    def filled(self, name: str, values: Floats, remedy: str = "Fill it in.") -> Floats:
        """`values`, if none is blank."""
        if (blank := np.isnan(values)).any():
            raise InputError(
                f"{self.where(int(blank.argmax()), name)}: the cell is blank. {remedy}"
            )
        return values

    def _plain(self, cells: list[str]) -> Floats | None:
        """The usual column, of nothing but ordinary numbers, read at once. Otherwise None."""
        text = " ".join(cells)
        if "_" in text or (_POINT_OR_THOUSANDS.search(text) and not self._point_is_decimal(text)):
            return None
        with contextlib.suppress(ValueError):
            values = np.fromiter(map(float, cells), np.float64, len(cells))
            return values if np.isfinite(values).all() else None
        return None

    def _point_is_decimal(self, text: str) -> bool:
        if re.search(r"\.(?:[0-9]{1,2}|[0-9]{4,})(?![0-9])", text):
            return True
        return self._marks.get(".") == "."

    @functools.cached_property
    def _marks(self) -> numerals.Marks:
        cells = {cell for name in self._numeric for cell in self.texts(name)}
        # Semicolons are the separator of countries that write 1.250 for 1250.
        return numerals.marks_shown(cells, point_by_default=self.separator != ";")

    def _require_formats_agree(self, name: str, kind: Kind, scale: units.Scale) -> None:
        """A number format only displays, so a unit in it that the header denies is in doubt."""
        column = self.columns[name]
        for (unit, factor), row in self._formats.get(column.place, {}).items():
            if row in self.row_numbers and (column.unit or not units.is_usual(unit)):
                try:
                    implied = units.scale_of(unit, kind).factor * factor
                except InputError:
                    continue
                if not math.isclose(implied, scale.factor):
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
            if (cell.lower(), kind) in _INFINITIES:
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
        """A stray quotation mark makes the rows after it part of one cell."""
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


def _is_remark(row: list[str]) -> bool:
    """Whether a row is a comment, a code fence or a rule, and not a relay."""
    if re.fullmatch(r"[-:+ ]*---[-:+ ]*", "".join(row)[:2000]):  # The rule under a header.
        return True
    first = row[0].strip()
    alone = not "".join(row[1:]).strip() and not _NO_REMARK.fullmatch(first)
    return (
        first.startswith("```")
        or (first[:1] == "#" and alone)
        or (first.partition(" ")[0] == "#" and not any(map(numerals.is_number, row[1:])))
    )


def _with_units_joined(words: list[str]) -> list[str]:
    cells: list[str] = []
    for word in words:
        if cells and units.is_usual(word) and numerals.split(cells[-1]) == (cells[-1], ""):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells
