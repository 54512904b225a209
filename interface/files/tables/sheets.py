"""A table's cells as text, and the splitting of CSV and its kin into cells."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from relaylife.formulations.errors import InputError
from relaylife.quantities import numerals

Rows = list[list[str]]

HEAD = 200
"""The number of rows at the top in which the header is looked for."""
MOST_COLUMNS = 1000
"""The most cells of a header that are looked at."""
MAX_TEXT_ROWS, MAX_TEXT_CELLS = 3_000_000, 40_000_000
"""A text table of this size takes under 4 GB to read."""
_SEPARATORS = ("\t", ";", ",", "|", "│", " ")
_ALIGNED = "  "
"""Two spaces or more part the columns of a printed table, whose cells may hold single ones."""
_DECLARED = re.compile(r'"?sep=(.)"?[ ,;\t]*$', re.IGNORECASE | re.MULTILINE)


class Sheet(NamedTuple):
    """Every row of a table, empty ones included, so that row i is the user's row i + 1."""

    rows: Rows
    separator: str = ""
    """Empty for a workbook."""
    formats: Mapping[int, Mapping[tuple[str, float], int]] = MappingProxyType({})
    """By column: for each unit and factor that a number format shows, the first row that has it."""
    of_points: bool = False
    """Whether the rows below the header are the points of a map, which messages count."""
    hidden: Collection[int] = ()
    """The numbers of a workbook's hidden rows."""
    struck_out: Collection[tuple[int, int]] = ()
    """The row's number and the place of each cell that is struck out."""


def split_text(text: str, fitness: Callable[[Rows], int]) -> Sheet:
    """The cells of a text table, by the separator whose first rows have the most `fitness`."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    declared = _DECLARED.match(text)
    if declared and declared[1] != '"':
        separator, text = declared[1], text[declared.end() :]
    else:
        start = text[:200_000]
        scores = {each: fitness(_split(start, each, HEAD)) for each in _SEPARATORS}
        # The words of a title can look like a header, so spaces are the last resort.
        separator = max(_SEPARATORS, key=lambda s: (scores[s] > 0 and s != " ", scores[s]))
        if scores[" "] > scores[separator] == 1:
            separator = " "
        if separator == " " or not scores[separator]:
            rows = _split(start, _ALIGNED, HEAD)
            filled = (row for row in rows if any(row) and not row[0].startswith("# "))
            widths = set(itertools.dropwhile((1).__eq__, map(len, filled)))  # After any title.
            if len(widths) == 1 and fitness(rows) >= max(scores[" "], 1):
                separator = _ALIGNED
    cells = text.count(separator) - text.count(2 * separator)  # Empty ones cost little.
    if text.count("\n") > MAX_TEXT_ROWS or cells > MAX_TEXT_CELLS:
        raise InputError(
            f"The table is past the limit of {MAX_TEXT_ROWS:,} rows or {MAX_TEXT_CELLS:,} cells. "
            "Delete what is not needed, or build a Network from arrays in Python."
        )
    return Sheet(_split(text, separator, None), separator[0])


def _split(text: str, separator: str, most: int | None) -> Rows:
    if separator == " ":
        text = text.replace("\t", " ").replace("\u00a0", " ")
    lines: Iterable[str] = io.StringIO(text)
    if separator == " ":
        lines = map(str.strip, lines)
    elif separator == _ALIGNED:
        lines, separator = (re.sub(r"\s{2,}", "\t", line.strip()) for line in lines), "\t"
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows: Rows = []
    try:
        rows.extend(itertools.islice(reader, most))
    except csv.Error:
        if most is None:
            raise InputError(
                f"row {len(rows) + 1} has a cell of over {csv.field_size_limit():,} characters. "
                "Look for a quotation mark that is never closed."
            ) from None
    if separator == " ":
        if most is None and len(rows) < reader.line_num:
            row = next(
                i
                for i, line in enumerate(text.split("\n"))
                if line.count('"') % 2 or i == len(rows)
            )
            raise InputError(f"row {row + 1} opens a quotation mark. Close it on the same row.")
        rows[:HEAD] = map(_joined_heading, rows[:HEAD])
    return rows


def _joined_heading(words: list[str]) -> list[str]:
    """Keep together what spaces would part: `battery (Wh)`, `idle power`."""
    cells: list[str] = []
    for word in (
        words[1:] if words[:1] == ["#"] and not any(map(numerals.is_number, words)) else words
    ):
        if cells and (word[:1] in ("(", "[") or f"{cells[-1]} {word}".lower() in _TWO_WORDS):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


_TWO_WORDS = frozenset({"idle power", "max range"})
