"""A plan as one table. `plan_reading` reads it back.

Each row has a role: the transmitter, a relay, the receiver, a later move of a schedule, a site, a
link, or a part of a route, of the place on Earth, of the terrain or of a replan's report. What
holds for the whole plan is in the transmitter's row, in columns to the right.
"""

import itertools
import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from relaylife.files.documents import FilePath, with_relative_paths
from relaylife.files.maps.locating import map_of
from relaylife.files.tables.headings import AXES
from relaylife.files.writing import UNSEALED
from relaylife.formulations.arrays import plain
from relaylife.formulations.problem.columns import TABULATED_KEYS, node_keys_used, require_known
from relaylife.formulations.problem.earth import ANGLES, ROUTE_POINT
from relaylife.formulations.problem.fields import BASIC_FIELDS, LAW_KEYS
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.route_keys import LIST_KEYS, PLACE_KEYS
from relaylife.formulations.problem.slopes import without_slopes
from relaylife.formulations.problem.terrain_keys import END_KEYS, TERRAIN_NODE_KEYS
from relaylife.formulations.scoring.accounts import ROUTE_OUTCOMES, USES
from relaylife.formulations.tabular import Columns
from relaylife.quantities.display import printable
from relaylife.quantities.route_text import entry_kinds, written_pair
from relaylife.quantities.units import (
    ENERGY,
    FRICTION,
    KIND_OF_UNIT,
    KINDS,
    LENGTH,
    LOSS,
    NUMBER,
    TERRAIN_KINDS,
    TIME,
    VOLTAGE,
    Kind,
)
from relaylife.solvers.plan import PLAN_VERSION, Plan, variant_of

Cell = str | float | None

ALWAYS_SAVED = ("battery", *BASIC_FIELDS)
"""Any other field has a column only if a node sets it."""
TEXT_COLUMNS = ("status", "objective", "method", "reason")
YES_OR_NO = ("swap", "optional_relays", "redeploy")
OF_THE_SOURCE = ("radio_follows_route", "stated", "own")
OF_PLAN = {"lifetime": TIME, "upper_bound": TIME, "grid": NUMBER, "seconds": NUMBER}
OF_NETWORK = {"alpha": NUMBER, "amplifier": NUMBER, "reserve": ENERGY, "reserve_share": NUMBER}
IF_SET = {
    **dict.fromkeys(("max_hops", "two_way", "operator"), NUMBER),
    "shadowing": LOSS,
    "separation": LENGTH,
}
"""The keys of the whole network that have a column only if it sets them."""
OF_A_LINK = {"link_from": NUMBER, "link_to": NUMBER, "link_length": LENGTH, "link_loss": LOSS}
TERRAIN_SWITCHES = tuple(key for key in TERRAIN_NODE_KEYS if key not in TERRAIN_KINDS)
_KIND_OF_COLUMN = {
    **KINDS,
    **TERRAIN_KINDS,
    **dict.fromkeys(PLACE_KEYS, LENGTH),
    **dict.fromkeys((*TERRAIN_SWITCHES, *LAW_KEYS), NUMBER),
}
_LONGEST_CELL = 16_000
"""A workbook's cell holds 32,767 characters, and escapes may double a text."""
TARGET_ANGLES = tuple(f"target_{name}" for name in ANGLES)


def place_columns(dimension: int) -> tuple[list[str], list[str]]:
    """The columns of the starts, and of the targets."""
    axes = AXES[:dimension]
    return (
        (["position"], ["target"]) if dimension == 1 else ([*axes], [f"target_{a}" for a in axes])
    )


def plan_rows(plan: Plan, path: FilePath) -> list[list[Cell]]:
    """The header and the rows of a plan's table, which is to be saved at `path`."""
    network = plan.network
    require_known(
        network,
        "A table",
        (*node_keys_used(network), *LIST_KEYS, *TABULATED_KEYS, "operator"),
        "Save the plan as JSON.",
    )
    columns = plan._columns() | node_degrees(plan)
    kinds = _column_kinds(plan, columns)
    lists = [values if isinstance(values, list) else values.tolist() for values in columns.values()]
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True)]
    for row in rows:
        row["order"] = None if math.isnan(row["order"]) else int(row["order"])
        if row.get("movement") and row["friction"] == 0:  # Or clearing the law makes moves free.
            row["friction"] = None
        if isinstance(row.get("home"), tuple):
            row["home"] = written_pair(row["home"])
    for name in END_KEYS:  # An end's cell is blank if it has the value that the relays share.
        end, _, key = name.partition("_")
        rows[0 if end == "transmitter" else -1][key] = getattr(network, name)
    of_network = (*OF_NETWORK, "voltage", "climb", "radio_follows_route", *IF_SET)
    rows[0] |= {
        **{name: getattr(plan, name) for name in (*OF_PLAN, *TEXT_COLUMNS, "extended")},
        **{key: getattr(network, key) for key in of_network if key not in node_keys_used(network)},
        **vars(variant_of(plan)),
        "plan_version": PLAN_VERSION,
    }
    _add_stated(rows, network)
    rows[-1] |= dict.fromkeys(place_columns(network.dimension)[1])  # The receiver has no target.
    rows += _move_rows(plan) + _list_rows(network) + _earth_rows(network.earth or {})
    rows += _site_rows(network) + _data_rows(plan, path)
    header: list[Cell] = [
        f"{name} ({kind.si})" if network.units and kind.si else name for name, kind in kinds.items()
    ]
    return [header, *([_cell(row.get(name)) for name in kinds] for row in rows)]


def _column_kinds(plan: Plan, of_nodes: Columns) -> dict[str, Kind]:
    """The table's columns in order, each with what it measures. Text counts as `NUMBER`."""
    network = plan.network
    starts, targets = place_columns(network.dimension)
    route = network.earth.get("route") if network.earth else None
    lists = [name for name in LIST_KEYS if without_slopes(getattr(network, name))]
    return {
        **dict.fromkeys(("role", "id", "order"), NUMBER),
        **dict.fromkeys((*starts, *targets), LENGTH),
        **dict.fromkeys((*ANGLES, *TARGET_ANGLES) if network.earth else (), NUMBER),
        **({"altitude": LENGTH} if route and len(route[0]) == len(ROUTE_POINT) else {}),
        "hop": LENGTH,
        **dict.fromkeys(USES, ENERGY),
        "dies": TIME,
        **{name: KIND_OF_UNIT[unit] for name, unit in ROUTE_OUTCOMES.items() if name in of_nodes},
        **{name: _KIND_OF_COLUMN[name] for name in (*ALWAYS_SAVED, *node_keys_used(network))},
        **{name: TERRAIN_KINDS[name] for name in ("frequency", "height") if network.terrain},
        **({"step": NUMBER, "time": TIME} if plan.schedule else {}),
        **OF_PLAN,
        **OF_NETWORK,
        **dict.fromkeys((*TEXT_COLUMNS, *YES_OR_NO, "plan_version"), NUMBER),
        "voltage": VOLTAGE,
        "extended": NUMBER,
        "climb": FRICTION,
        **dict.fromkeys(OF_THE_SOURCE, NUMBER),
        **({"stated_charge": NUMBER} if "charge" in (network.stated or ()) else {}),
        **{part: kind for name in lists for part, kind in entry_kinds(name).items()},
        **{name: kind for name, kind in IF_SET.items() if getattr(network, name)},
        **({"separation": LENGTH} if network.separation == 0 else {}),
        **(OF_A_LINK if network.links else {}),
        **({"data": NUMBER} if network.terrain or "replan" in plan.details else {}),
    }


def node_degrees(plan: Plan) -> Columns:
    """Each node's start and target in degrees: the transmitter, the relays, the receiver."""
    network, columns = plan.network, Columns()
    for names, positions in ((ANGLES, network.positions), (TARGET_ANGLES, plan.positions)):
        if network.earth and positions is not None:
            places = map_of(network).at(network.points(positions, np.arange(network.relay_count)))
            columns |= dict(zip(names, places.round(9).T, strict=False))
    return columns


def _move_rows(plan: Plan) -> list[dict[str, Any]]:
    """A row for each later move of a schedule. A step in which nobody moves gets a bare row."""
    targets, rows = place_columns(plan.network.dimension)[1], list[dict[str, Any]]()
    for step, (before, after) in enumerate(itertools.pairwise(plan.schedule or []), 1):
        move = {"role": "move", "step": step, "time": after["time"]}
        relays = zip(plan.network.ids, before["positions"], after["positions"], strict=True)
        rows += [
            move | {"id": name, **dict(zip(targets, np.ravel(new).tolist(), strict=True))}
            for name, old, new in relays
            if not np.array_equal(old, new)
        ] or [move]
    return rows


def _list_rows(network: Network) -> list[dict[str, Any]]:
    """A row for each section, obstacle and power step."""
    return [
        {"role": key.entry, **entry}
        for name, key in LIST_KEYS.items()
        for entry in without_slopes(getattr(network, name))
    ]


def _earth_rows(earth: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A row for the origin of a flat map, or for each point of a route."""
    if "origin" in earth:
        return [{"role": "origin", **dict(zip(ANGLES, earth["origin"], strict=True))}]
    return [
        {"role": "route point", **dict(zip(ROUTE_POINT, point, strict=False))}
        for point in earth.get("route", ())
    ]


def _site_rows(network: Network) -> list[dict[str, Any]]:
    """A row for each site, and for each link."""
    axes = place_columns(network.dimension)[0]
    return [
        {
            "role": "site",
            "id": site["id"],
            **dict(zip(axes, np.ravel(site["position"]).tolist(), strict=True)),
        }
        for site in network.sites or ()
    ] + [
        {"role": "link", **{f"link_{key}": value for key, value in link.items()}}
        for link in network.links or ()
    ]


def _data_rows(plan: Plan, path: FilePath) -> list[dict[str, Any]]:
    """The table `terrain`, the survey and a replan's report as JSON, in as many rows as needed."""
    saved = with_relative_paths(plan.to_dict(), path) if plan.network.terrain else {"network": {}}
    parts = {"terrain": saved["network"].get("terrain"), "survey": saved.get("survey")}
    parts["replan"] = plain(plan.details.get("replan"))
    texts = {role: json.dumps(part, separators=(",", ":")) for role, part in parts.items() if part}
    return [
        {"role": role, "data": text[start : start + _LONGEST_CELL]}
        for role, text in texts.items()
        for start in range(0, len(text), _LONGEST_CELL)
    ]


def _add_stated(rows: list[dict[str, Any]], network: Network) -> None:
    """What `stated` records of a node goes into its row, since one cell could not hold it all."""
    if network.stated is None:
        return
    own = {key: set(owners) for key, owners in network.stated.get("own", {}).items()}
    by_node: dict[str, Any] = {"own": dict.fromkeys(own, ())} | (
        {"charge": {}} if "charge" in network.stated else {}
    )
    rows[0]["stated"] = json.dumps({**network.stated, **by_node})
    for name, row in zip([None, *network.ids], rows, strict=False):
        row["own"] = " ".join(key for key in own if name in own[key]) or None
        row["stated_charge"] = network.stated.get("charge", {}).get(name or "")


def _cell(value: Any) -> Cell:
    if isinstance(value, tuple):
        return written_pair(value, " to ")
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):  # Neither format can hold every character, nor outer spaces.
        return re.sub(r"^ | $", r"\\x20", printable(str(value).replace("\\", "\\\\")))
    if isinstance(value, float):
        return None if math.isnan(value) else float(value) if value < math.inf else "inf"
    return None if value is None else int(value)


def delimited(rows: list[list[Cell]], separator: str) -> str:
    """CSV or TSV, to be `sealed`. An apostrophe keeps text such as =A1 from being run."""

    def written(cell: Cell) -> str:
        if not isinstance(cell, str):
            return "" if cell is None else repr(cell)
        text = "'" * (cell[:1] in "=+-@'") + cell
        # Spreadsheets split at either separator, whichever the file uses.
        return '"' + text.replace('"', '""') + '"' if re.search('[,;"]', text) else text

    last = ["checksum", UNSEALED, *[None] * (len(rows) - 2)]
    text = "".join(
        separator.join(map(written, [*row, cell])) + "\n"
        for row, cell in zip(rows, last, strict=True)
    )
    return text if text.isascii() else "\ufeff" + text  # Excel needs the mark to see UTF-8.
