"""The sites of a table or a map, and the links of a table, as a network file would list them."""

import contextlib
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from relaylife.files.documents import file_name, read_bytes
from relaylife.files.tables import sources
from relaylife.files.tables.cells import Body
from relaylife.files.tables.headers import Column, Finder, Layout, column_cells, with_units_row
from relaylife.files.tables.headings import (
    AXES,
    end_named,
    heading,
    how_to_skip,
    plain_words,
    unit_in,
)
from relaylife.files.tables.ignored import require_in_service
from relaylife.files.tables.relays import ids_in, node_rows, places_in_degrees
from relaylife.files.tables.sheets import HEAD, MOST_COLUMNS, Rows, Sheet
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.problem.earth import ANGLES, ROUTE_POINT
from relaylife.formulations.values import is_list
from relaylife.quantities.units import LENGTH, LOSS, Converter

_OF_A_SITE = ("id", "role", "position", *AXES, *ANGLES)
_OF_AN_END = r"(_(site|node|id|name))*"
_LINK_HEADINGS = {
    "from": rf"(from|source|sender|tx|site_?[a1]){_OF_AN_END}",
    "to": rf"(to|target|destination|rx|site_?[b2]){_OF_AN_END}",
    "loss": r"((total|measured|path|link)_?)*(loss|attenuation)(_?(in_)?db)?",
    "length": r"(effective_)?length(_(in_)?[a-z]{1,6})?",
}
"""For each key of a link, a pattern for its heading."""
_FURTHER_LOSS = re.compile(r"^(?!.*(packet|frame)).*(loss|attenuation|reverse|(?<![a-z])back\b)")
_SITE_NAME = re.compile(r"(site|place|point)_?(id|name|no|number)?")


def read_sites(
    source: Any, columns: Any, converter: Converter, *, on_terrain: bool
) -> list[dict[str, Any]]:
    """A site for each row or point, with its id, and its position in metres or its degrees."""
    with _reading(source, "sites"):
        finder = Finder(columns, on_terrain=on_terrain)
        sheet = _sheet(source, "sites", finder.fitness, converter)
        layout = _with_names(finder.layout(sheet.rows, converter.warnings), sheet.rows)
        table = node_rows(sheet, layout, converter, "site")
        for name, (_, label, *_) in table.columns.items():
            if name not in _OF_A_SITE and any(table.texts(name)):
                raise InputError(
                    f"The column {shown(label)} would give {name}, and a site has only an id and a "
                    f"place. Give {name} for the relays, and {how_to_skip(label)}"
                )
        lengths = {n: table.numbers(n, LENGTH) for n in ("position", *AXES) if n in table.columns}
        if "latitude" in table.columns:
            rows = list(range(len(table.rows)))
            places = places_in_degrees(table, lengths.get("z"), {}, rows).relays.tolist()
            sites = [_known(dict(zip(ROUTE_POINT[1:], place, strict=True))) for place in places]
        else:
            points = np.column_stack([table.filled(name, lengths[name]) for name in lengths])
            positions = points[:, 0] if "position" in lengths else points
            sites = [{"position": position} for position in positions.tolist()]
        ids: Sequence[str | None] = ids_in(table) or [None] * len(sites)
        return [{"id": name, **site} for name, site in zip(ids, sites, strict=True)]


def _with_names(layout: Layout, rows: Rows) -> Layout:
    """Without a column of ids, one that is called Site or the like gives them."""
    used = {column.place for column in layout.columns.values()}
    for header in rows[: layout.first][-2:]:  # A row of units may follow it.
        for place, label in enumerate(header[: layout.width]):
            if place not in used and _SITE_NAME.fullmatch(heading(label)[0]):
                names = {"id": Column(place, label.strip(), "")}
                return layout._replace(columns=names | layout.columns)
    return layout


def read_links(source: Any, sites: Any, converter: Converter) -> list[dict[str, Any]]:
    """A link for each row, with its two ends, and its loss in dB or its length in metres.

    Unless one of the `sites` is called so, a word such as TX or Receiver names that end.
    """
    ids = (
        {str(site.get("id")) for site in sites if isinstance(site, Mapping)}
        if is_list(sites)
        else ()
    )

    def fitness(rows: Rows) -> int:
        return max((len(_link_columns(row)) for row in rows), default=0)

    with _reading(source, "links"):
        sheet = _sheet(source, "links", fitness, converter)
        table = Body(sheet, _link_layout(sheet.rows), converter, texts=("from", "to"))
        table = table.without_summary({*map(plain_words, ids)})
        table.require_all_shown()
        if not table.rows:
            raise InputError("The table has a header and no rows. Add a row for each link.")
        columns: dict[str, list[Any]] = {end: table.texts(end) for end in ("from", "to")}
        for end, names in columns.items():
            table.refuse(end, np.array(names) == "", "the cell is blank. Name a site or an end.")
            names[:] = [name if name in ids else end_named(name) or name for name in names]
        kinds = {n: kind for n, kind in (("loss", LOSS), ("length", LENGTH)) if n in table.columns}
        values = {name: table.numbers(name, kind) for name, kind in kinds.items()}
        table.refuse(
            next(iter(kinds)),
            (~np.isnan([*values.values()])).sum(axis=0) != 1,
            "a link has either a loss or an effective length. Delete the row if there is no link, "
            "and call a length on the map distance.",
        )
        columns |= {name: column.tolist() for name, column in values.items()}
        rows = zip(*columns.values(), strict=True)
        return [_known(dict(zip(columns, row, strict=True))) for row in rows]


@contextlib.contextmanager
def _reading(source: Any, key: str) -> Iterator[None]:
    """Name the table in an error, and put right the remedies that are meant for the relays'."""
    try:
        yield
    except InputError as error:
        said = str(error).replace("--columns", "--site-columns")
        said = said.replace("Choose with --sheet NAME", f"Call the right one {key}")
        name = "a data frame" if sources.is_frame(source) else file_name(source)
        raise InputError(f"The {key} in {name}: {said}") from None


def _sheet(source: Any, key: str, fitness: Callable[[Rows], int], converter: Converter) -> Sheet:
    """The table's cells. In a workbook, a sheet that is named after the key comes first."""
    content = source if sources.is_frame(source) else sources.opened(read_bytes(source))
    return sources.sheet_in(content, None, fitness, converter.warnings, usual_name=key)


def _link_columns(header: list[str]) -> dict[str, list[Column]]:
    found: dict[str, list[Column]] = {}
    for place, label in enumerate(header[:MOST_COLUMNS]):
        for key, pattern in _LINK_HEADINGS.items():
            if re.fullmatch(pattern, heading(label)[0]):
                found.setdefault(key, []).append(Column(place, label.strip(), unit_in(label)))
    return found


def _link_layout(rows: Rows) -> Layout:
    for at, header in enumerate(rows[:HEAD]):
        found = _link_columns(header)
        if found.keys() > {"from", "to"}:
            for key, (first, *rivals) in found.items():
                if rivals:
                    raise InputError(
                        f"The columns {shown(first.label)} and {shown(rivals[0].label)} both give "
                        f"{key}. Rename one."
                    )
            _require_harmless(rows, at, {first.place for first, *_ in found.values()})
            width = max(place for place, label in enumerate(header) if label.strip()) + 1
            return with_units_row(Layout({k: c[0] for k, c in found.items()}, at + 1, width), rows)
    raise InputError(
        "No row names the columns from, to, and loss or length. Add that header. The loss is the "
        "output and both antennas' gains, less the strength that was received."
    )


def _require_harmless(rows: Rows, header: int, used: set[int]) -> None:
    """Refuse an unused column that gives a further loss, or says that a link is out of service."""
    for place, label in enumerate(rows[header][:MOST_COLUMNS]):
        cells = column_cells(rows[header:], place)
        if place in used or not any(cells[1:]):
            continue
        require_in_service(label, cells, header + 1, "Or delete the column.")
        if _FURTHER_LOSS.search(heading(label)[0]) and heading(label)[1] != "%":
            raise InputError(
                f"The column {shown(label.strip())} would be ignored. Give each link one whole "
                "loss, and the way back a row of its own. Then delete the column."
            )


def _known(entry: dict[str, Any]) -> dict[str, Any]:
    """The entry without the keys of its blank cells."""
    return {
        k: value for k, value in entry.items() if isinstance(value, str) or not math.isnan(value)
    }
