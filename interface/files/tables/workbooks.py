"""Read and write xlsx workbooks."""

import contextlib
import errno
import io
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from relaylife.files.tables.number_formats import Display, display_of
from relaylife.files.tables.sheets import HEAD, Rows, Sheet
from relaylife.formulations.errors import InputError, choice, shown
from relaylife.quantities import numerals, units

MAX_UNPACKED_BYTES = 200 * 2**20
_SHEET_END = b"</worksheet>"
_MAX_SHEET_ROWS = 1_048_576
MAX_CELLS = 20_000_000
_SUMMARY_SHEET = "summary"

Cells = Sequence[Sequence[str | float | None]]


def read_workbook(
    content: bytes, name: str | None, fitness: Callable[[Rows], int], notes: list[str]
) -> Sheet:
    """The sheet of that name, or else the first one that holds a table."""
    try:
        _require_modest(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which we do not use.
            sheets = _sheets(content, values=True)
            chosen = _likeliest(sheets, fitness, notes) if name is None else name
            sheet, doubtful = _cells(sheets[choice(chosen, sheets, "sheet")], None)
            if not _never_calculated(content):
                doubtful = [(row, place) for row, place in doubtful if not sheet.rows[row][place]]
            if doubtful:  # A formula that was never calculated must not pass for a blank or a 0.
                written = _cells(_sheets(content, values=False)[chosen], doubtful[-1][0] + 1)[0]
                for row, place in doubtful:
                    sheet.rows[row][place] = written.rows[row][place]
            return sheet
    except InputError:
        raise
    except Exception:  # A damaged archive can raise nearly anything in zipfile and openpyxl.
        raise InputError(
            "The file is not an xlsx workbook, or is damaged. Save it again as xlsx or CSV."
        ) from None


def _sheets(content: bytes, *, values: bool) -> dict[str, Any]:
    """The worksheets, whose formulas read as their saved values or as they are written."""
    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=values, keep_links=False
    )
    return {sheet.title: sheet for sheet in book.worksheets}


def _require_modest(content: bytes) -> None:
    # zipfile never unpacks more than an entry declares, so the declared sizes can be trusted.
    size = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The workbook unpacks to {size / 2**20:,.0f} MB, past the limit of "
            f"{MAX_UNPACKED_BYTES / 2**20:g} MB. Save the relays' sheet alone, as CSV."
        )


def _never_calculated(content: bytes) -> bool:
    """Whether the writer left the formulas to the spreadsheet, as XlsxWriter does, storing 0."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "xl/workbook.xml" not in archive.namelist():
        return False
    # openpyxl takes a missing fullCalcOnLoad as set, so the file itself is searched.
    flags = rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)"""
    return re.search(flags, archive.read("xl/workbook.xml")) is not None


def _likeliest(sheets: dict[str, Any], fitness: Callable[[Rows], int], notes: list[str]) -> str:
    if list(sheets)[:2] == ["plan", _SUMMARY_SHEET]:  # As we save a plan.
        sheets = {name: sheet for name, sheet in sheets.items() if name != _SUMMARY_SHEET}
    visible = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
    scores = {name: fitness(_cells(sheets[name], HEAD)[0].rows) for name in visible or sheets}
    chosen = max(scores, key=lambda name: min(scores[name], 2))
    others = [shown(name) for name, score in scores.items() if score and name != chosen]
    if others:
        notes.append(
            f"Read the sheet {shown(chosen)}, not {', '.join(others[:5])}. --sheet picks another."
        )
    return chosen


def _cells(sheet: Any, most: int | None) -> tuple[Sheet, list[tuple[int, int]]]:
    """The cells as text, and the row and place of each that is stored as 0 or without a value."""
    sheet.reset_dimensions()  # Some programs state a wrong size, which would hide rows.
    rows: Rows = []
    doubtful: list[tuple[int, int]] = []
    formats: dict[int, dict[tuple[str, float], int]] = {}
    cells = 0
    for row in sheet.iter_rows():
        cells += len(row)
        if cells > MAX_CELLS or len(rows) == _MAX_SHEET_ROWS:
            raise InputError(
                f"The sheet spans more than {MAX_CELLS:,} cells or {_MAX_SHEET_ROWS:,} rows. Copy "
                "the table to a new workbook, or save it as CSV."
            )
        rows.append([])
        for place, cell in enumerate(row):
            if not cell.value and cell is not EMPTY_CELL and cell.data_type == "n":
                doubtful.append((len(rows) - 1, place))
            if type(cell.value) not in (int, float):
                rows[-1].append("" if cell.value is None else str(cell.value))
                continue
            display = display_of(cell.number_format, cell.value)
            if display.unit not in ("", "%"):
                formats.setdefault(place, {}).setdefault(display, len(rows))
            rows[-1].append(_text(cell.value, display))
        if len(rows) == most:
            break
    return Sheet(rows, formats=formats), doubtful


def _text(value: float, display: Display) -> str:
    """A number as it is stored or, if its format shows an everyday unit, in that unit."""
    with_unit = display.unit == "%" or (display.unit and units.is_usual(display.unit))
    if with_unit and display.factor != 1:
        value = float(f"{value * display.factor:.15g}")
    return numerals.unmistakable(value) + (f" {display.unit}" if with_unit else "")


def write_workbook(path: Path, record: Cells, summary: Cells) -> None:
    """The full record as the first sheet, and the summary as the one that opens.

    Text is never a formula, and numbers keep every digit.
    """
    if len(record) > _MAX_SHEET_ROWS:
        raise InputError(
            f"A workbook holds {_MAX_SHEET_ROWS:,} rows. Save this plan as CSV or JSON."
        )
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    full, short = book.create_sheet("plan"), book.create_sheet(_SUMMARY_SHEET)
    full.freeze_panes, book.active = "C2", 1
    full.sheet_view.tabSelected, short.sheet_view.tabSelected = False, True
    try:
        _fill(full, record, 0)
        _fill(short, summary, max(range(len(summary)), key=lambda row: len(summary[row])))
        book.save(content)
    except Exception as error:
        # openpyxl keeps rows in a temporary file. Left open, it fails again when it is collected.
        for sheet in (full, short):
            with contextlib.suppress(Exception):
                sheet.close()
        # Where lxml is installed, it writes the rows, and reports ENOSPC as the text "IO_ENOSPC".
        if str(error).startswith("IO_"):
            code = getattr(errno, str(error).removeprefix("IO_"), errno.EIO)
            raise OSError(code, os.strerror(code)) from None
        raise
    _require_whole(content)
    path.write_bytes(content.getvalue())


def _require_whole(content: io.BytesIO) -> None:
    """lxml says nothing if its very last write fails, and the sheet is then cut short."""
    with zipfile.ZipFile(content) as archive:
        for name in archive.namelist():
            if name.startswith("xl/worksheets/sheet"):
                with archive.open(name) as sheet:
                    sheet.seek(-len(_SHEET_END), os.SEEK_END)
                    if sheet.read() != _SHEET_END:
                        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _fill(sheet: Any, rows: Cells, header: int) -> None:
    """The row `header` is bold, and sets the columns' widths."""
    for index, title in enumerate(rows[header], 1):
        sheet.column_dimensions[get_column_letter(index)].width = max(13, len(str(title)) + 3)

    def cell(value: str | float, bold: bool) -> Any:
        made = WriteOnlyCell(sheet, str(value))
        made.data_type = "s" if isinstance(value, str) else "n"
        if bold:
            made.font = Font(bold=True)
        return made

    for index, row in enumerate(rows):
        sheet.append([None if value is None else cell(value, index == header) for value in row])
    sheet.close()
