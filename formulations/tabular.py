"""Results as tables: a short one for a notebook, and a whole one as a data frame."""

import html
import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from relaylife.formulations.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_ROWS_SHOWN = 60
"""A longer table shows only its two ends, and the rows that matter."""

Columns = dict[str, Any]
"""A list or an array for each heading. None and NaN are empty cells."""


class Tabular:
    """A result that has a table. A subclass says what is in it."""

    def to_frame(self) -> "DataFrame":
        """The table as a pandas data frame, in the network's own units."""
        try:
            import pandas
        except ImportError:
            raise InputError("to_frame needs pandas. Install it: pip install pandas") from None
        frame = pandas.DataFrame(self._columns())
        frame.attrs.update(self._frame_attributes())
        return frame

    def _columns(self) -> Columns:
        raise NotImplementedError

    def _caption(self) -> list[str]:
        """The lines above the table."""
        return []

    def _shown_columns(self) -> list[str]:
        """The columns that are worth a glance. Empty means all."""
        return []

    def _frame_attributes(self) -> dict[str, Any]:
        return {}

    def _rows_as_text(self) -> list[list[str]]:
        columns = self._columns()
        names = self._shown_columns() or list(columns)
        count = len(columns[names[0]]) if names else 0
        return [names, *abridged(count, lambda k: [_cell(columns[name][k]) for name in names])]

    def _repr_html_(self) -> str:
        return html_table([line for line in self._caption() if line], self._rows_as_text())


def by_column(rows: Sequence[Mapping[str, Any]]) -> Columns:
    """The table of these rows, which all have the same keys."""
    return {name: [row[name] for row in rows] for name in rows[0]} if rows else {}


def abridged(
    count: int, row: Callable[[int], list[str]], wanted: Iterable[int] = ()
) -> Iterator[list[str]]:
    """The rows of a table. A long one keeps its ends and `wanted`, and counts what it skips."""
    rows = range(count)
    ends_and_wanted = {*rows[:10], *itertools.islice(wanted, 10), *rows[-10:]}
    kept = rows if count <= MAX_ROWS_SHOWN else sorted(ends_and_wanted)
    for previous, k in itertools.pairwise([-1, *kept]):
        if k > previous + 1:
            yield [f"({k - previous - 1:,} more)"]
        yield row(k)


def html_table(lines: Iterable[str], rows: Sequence[Sequence[str]]) -> str:
    """Paragraphs above a table, whose first row is its header. Text is never markup."""

    def row(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    paragraphs = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
    body = "".join(row("td" if place else "th", cells) for place, cells in enumerate(rows))
    table = f"<table>{body}</table>" if rows else ""
    # These classes keep MathJax from typesetting an id such as $x$.
    return f'<div class="tex2jax_ignore mathjax_ignore">{paragraphs}{table}</div>'


def text_table(result: Tabular) -> str:
    """A result's caption and table as plain text."""
    rows = result._rows_as_text()
    widths = [max(map(len, column)) for column in itertools.zip_longest(*rows, fillvalue="")]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join(filter(None, [*lines, *result._caption()]))


def inline_toml(value: Any) -> str:
    """A value that strict JSON can hold, as one line of TOML. A key with None is left out."""
    if isinstance(value, Mapping):
        pairs = (f"{key} = {inline_toml(item)}" for key, item in value.items() if item is not None)
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline_toml, value)) + "]"
    return json.dumps(value, allow_nan=False, ensure_ascii=False)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.7g}"
    return "" if value is None else str(value)
