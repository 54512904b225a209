"""Read and write xlsx workbooks."""

import contextlib
import errno
import functools
import io
import itertools
import math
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

from relaylife.files.tables.sheets import HEAD, Rows, Sheet
from relaylife.files.writing import archive_seal
from relaylife.formulations.errors import InputError, choice, first_few, shown
from relaylife.quantities import numerals, units

MAX_UNPACKED_BYTES = 200 * 2**20
_SHEET_END = b"</worksheet>"
_MAX_SHEET_ROWS = 1_048_576
MAX_CELLS = 20_000_000
_SUMMARY_SHEET = "summary"
_HIDDEN_ROW = re.compile(
    rb"""<(?:\w+:)?row\b([^<>]*\b(?:hidden=["'](?:1|true)|ht=["']0["'])[^<>]*)"""
)

Cells = Sequence[Sequence[str | float | None]]


def read_workbook(
    content: bytes,
    name: str | None,
    fitness: Callable[[Rows], int],
    notes: list[str],
    usual_name: str,
) -> Sheet:
    """The sheet of that name, or else of the usual name, or else the one that holds a table."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        _require_modest(archive)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which we do not use.
            sheets = _sheets(content, values=True)
            name = name or next((title for title in sheets if title.lower() == usual_name), None)
            chosen = _likeliest(sheets, fitness, notes) if name is None else name
            sheet, zeros = _cells(sheets[choice(chosen, sheets, "sheet")], None)
            if not _never_calculated(archive):
                zeros = [(row, place) for row, place in zeros if not sheet.rows[row][place]]
            if zeros:  # A formula that was never calculated must not pass for a blank or a 0.
                written = _cells(_sheets(content, values=False)[chosen], zeros[-1][0] + 1)[0]
                for row, place in zeros:
                    sheet.rows[row][place] = written.rows[row][place]
            # openpyxl's reader of large sheets does not say which rows are hidden.
            tags = _HIDDEN_ROW.findall(archive.read(sheets[chosen]._worksheet_path))
            numbers = re.findall(rb"""\br=["'](\d+)""", b" ".join(tags))
            return sheet._replace(hidden=set(map(int, numbers)))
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


def _require_modest(archive: zipfile.ZipFile) -> None:
    # zipfile never unpacks more than an entry declares, so the declared sizes can be trusted.
    size = sum(entry.file_size for entry in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The workbook unpacks to {size / 2**20:,.0f} MB, past the limit of "
            f"{MAX_UNPACKED_BYTES / 2**20:g} MB. Save the relays' sheet alone, as CSV."
        )
    for xml in (archive.read(name) for name in archive.namelist() if "worksheets/" in name):
        _require_within_limits(xml.count(b"<row"), xml.count(b"<c"))


def _require_within_limits(rows: int, cells: int) -> None:
    if rows > _MAX_SHEET_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"A sheet spans more than {MAX_CELLS:,} cells or {_MAX_SHEET_ROWS:,} rows. Copy the "
            "table to a new workbook, or save it as CSV."
        )


def _never_calculated(archive: zipfile.ZipFile) -> bool:
    """Whether the writer left the formulas to the spreadsheet, as XlsxWriter does, storing 0."""
    if "xl/workbook.xml" not in archive.namelist():
        return False
    # openpyxl takes a missing fullCalcOnLoad as set, so the file itself is searched.
    flags = rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)"""
    return re.search(flags, archive.read("xl/workbook.xml")) is not None


def _likeliest(sheets: dict[str, Any], fitness: Callable[[Rows], int], notes: list[str]) -> str:
    if ("plan", _SUMMARY_SHEET) in itertools.pairwise(sheets):  # As we save a plan.
        sheets = {name: sheet for name, sheet in sheets.items() if name != _SUMMARY_SHEET}
    visible = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
    scores = {name: fitness(_cells(sheets[name], HEAD)[0].rows) for name in visible or sheets}
    best = min(max(scores.values()), 2)
    chosen, *rivals = (name for name, score in scores.items() if score >= best)
    if rivals and best:
        raise InputError(
            f"The sheets {first_few([chosen, *rivals], shown)} could each be the table. Choose "
            "with --sheet NAME."
        )
    if others := [name for name, score in scores.items() if score and name != chosen]:
        notes.append(f"Read the sheet {shown(chosen)}, not {first_few(others, shown)}.")
    return chosen


def _cells(sheet: Any, most: int | None) -> tuple[Sheet, list[tuple[int, int]]]:
    """The cells of the first `most` rows as text, and the row and place of each zero.

    A *zero* is a number that is stored as 0 or without a value, as an uncalculated formula is.
    """
    sheet.reset_dimensions()  # Some programs state a wrong size, which would hide rows.
    rows: Rows = []
    zeros: list[tuple[int, int]] = []
    formats: dict[int, dict[tuple[str, float], int]] = {}
    struck_out, cells = set[tuple[int, int]](), 0
    for row in sheet.iter_rows():
        cells += len(row)
        _require_within_limits(len(rows) + 1, cells)
        rows.append([])
        for place, cell in enumerate(row):
            if not cell.value and cell is not EMPTY_CELL and cell.data_type == "n":
                zeros.append((len(rows) - 1, place))
            if cell.value is not None and cell.has_style and cell.font.strike:
                struck_out.add((len(rows), place))
            if type(cell.value) not in (int, float):
                rows[-1].append("" if cell.value is None else str(cell.value))
                continue
            unit, factor = _display(cell.number_format)
            if unit not in ("", "%"):
                formats.setdefault(place, {}).setdefault((unit, factor), len(rows))
            if unit == "%" or (unit and units.is_usual(unit)):
                value = cell.value if factor == 1 else float(f"{cell.value * factor:.15g}")
                rows[-1].append(f"{numerals.unmistakable(value)} {unit}")
            else:
                rows[-1].append(numerals.unmistakable(cell.value))
        if len(rows) == most:
            break
    return Sheet(rows, formats=formats, struck_out=struck_out), zeros


@functools.lru_cache(maxsize=64)
def _display(number_format: str) -> tuple[str, float]:
    """The unit that a format shows, and its factor on the stored number: NaN if they vary."""
    found = set[tuple[str, float]]()
    code = re.sub(r"\[[^]]*\]|[_*].|(?<=[0#.])[Ee][+-]", "", number_format[:255])
    for section in code.replace("General", "0").split(";"):
        digits = re.sub(r'"[^"]*"|\\.', "", section)
        unit = "".join(re.findall(r"[^\W\d]|[%/]", section))
        if unit not in ("", "k", "K", "M") and re.search("[0#?]", digits):
            thousands = len(re.findall(r",(?=,*(?![0#?,]))", digits))  # Commas after the digits.
            found.add((unit, 100.0 ** digits.count("%") / 1000.0**thousands))
    return (number_format, math.nan) if len(found) > 1 else next(iter(found), ("", 1.0))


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
    with zipfile.ZipFile(content, "a") as archive:
        _require_whole(archive)
        archive.comment = archive_seal(archive)
    path.write_bytes(content.getvalue())


def _require_whole(archive: zipfile.ZipFile) -> None:
    """lxml says nothing if its very last write fails, and the sheet is then cut short."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/sheet") and not archive.read(name).endswith(_SHEET_END):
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
