"""A plan as one table. `plan_reading` reads it back.

Each row has a role: the transmitter, a relay, the receiver, a later move of a schedule, or a part
of a route or of the place on Earth. What holds for the whole plan is in the transmitter's row, in
columns to the right.
"""

import itertools
import json
import math
import re
from typing import Any

import numpy as np

from relaylife.files.overrides import omitting
from relaylife.files.tables import earth_rows, route_rows
from relaylife.files.tables.headings import AXES
from relaylife.files.writing import UNSEALED
from relaylife.formulations.problem.columns import node_keys_used, require_known
from relaylife.formulations.problem.fields import BASIC_FIELDS
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.route_keys import LIST_KEYS
from relaylife.formulations.scoring.accounts import ROUTE_OUTCOMES, USES
from relaylife.quantities.display import printable
from relaylife.quantities.route_text import written_limits
from relaylife.quantities.units import (
    ENERGY,
    FRICTION,
    KIND_OF_UNIT,
    KINDS,
    LENGTH,
    NUMBER,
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


def place_columns(dimension: int) -> tuple[list[str], list[str]]:
    """The columns of the starts, and of the targets."""
    axes = AXES[:dimension]
    return (
        (["position"], ["target"]) if dimension == 1 else ([*axes], [f"target_{a}" for a in axes])
    )


def plan_rows(plan: Plan) -> list[list[Cell]]:
    """The header and the rows."""
    network = plan.network
    require_known(
        network, "A table", (*node_keys_used(network), *LIST_KEYS), "Save the plan as JSON."
    )
    starts, targets = place_columns(network.dimension)
    fields, columns = [*ALWAYS_SAVED, *node_keys_used(network)], plan._columns()
    columns |= earth_rows.node_degrees(plan)
    kinds: dict[str, Kind] = dict.fromkeys(("role", "id", "order"), NUMBER)
    kinds |= dict.fromkeys((*starts, *targets), LENGTH) | earth_rows.columns_for(network)
    kinds |= {"hop": LENGTH} | dict.fromkeys(USES, ENERGY)
    kinds["dies"] = TIME
    kinds |= {name: KIND_OF_UNIT[unit] for name, unit in ROUTE_OUTCOMES.items() if name in columns}
    kinds |= {name: KINDS.get(name, LENGTH) for name in fields}
    kinds |= {"step": NUMBER, "time": TIME} if plan.schedule else {}
    kinds |= (
        OF_PLAN | OF_NETWORK | dict.fromkeys((*TEXT_COLUMNS, *YES_OR_NO, "plan_version"), NUMBER)
    )
    kinds |= {"voltage": VOLTAGE, "extended": NUMBER, "climb": FRICTION}
    kinds |= dict.fromkeys(OF_THE_SOURCE, NUMBER)
    kinds |= {"stated_charge": NUMBER} if "charge" in (network.stated or ()) else {}
    kinds |= route_rows.columns_for(network)

    def at(names: list[str], point: Any) -> dict[str, Any]:
        return dict(zip(names, np.ravel(point).tolist(), strict=True))

    columns = {
        name: values if isinstance(values, list) else values.tolist()
        for name, values in columns.items()
    }
    rows = [
        dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)
    ]
    rows[0] |= {name: getattr(plan, name) for name in (*OF_PLAN, *TEXT_COLUMNS, "extended")}
    rows[0] |= {name: getattr(network, name) for name in OF_NETWORK if name not in fields} | vars(
        variant_of(plan)
    )
    rows[0] |= {"voltage": network.voltage, "plan_version": PLAN_VERSION}
    rows[0] |= {"climb": network.climb, "radio_follows_route": network.radio_follows_route}
    _add_stated(rows, network)
    rows[-1] |= dict.fromkeys(targets)
    for row in rows:
        row["order"] = None if math.isnan(row["order"]) else int(row["order"])
    steps = plan.schedule or []
    for step, (before, after) in enumerate(itertools.pairwise(steps), 1):
        move = {"role": "move", "step": step, "time": after["time"]}
        rows += [
            move | {"id": name, **at(targets, new)}
            for name, old, new in zip(
                network.ids, before["positions"], after["positions"], strict=True
            )
            if not np.array_equal(old, new)
        ] or [move]
    rows += route_rows.rows_for(network) + earth_rows.rows_for(network)
    header: list[Cell] = [
        f"{name} ({kind.si})" if network.units and kind.si else name for name, kind in kinds.items()
    ]
    return [header, *([_cell(row.get(name)) for name in kinds] for row in rows)]


def _add_stated(rows: list[dict[str, Any]], network: Network) -> None:
    """What `stated` records of a node goes into its row, since one cell could not hold it all."""
    if network.stated is None:
        return
    own = {key: set(owners) for key, owners in network.stated.get("own", {}).items()}
    rows[0]["stated"] = json.dumps(
        {**omitting(network.stated, "charge"), "own": dict.fromkeys(own, ())}
    )
    for name, row in zip([None, *network.ids], rows, strict=False):
        row["own"] = " ".join(key for key in own if name in own[key]) or None
        row["stated_charge"] = network.stated.get("charge", {}).get(name or "")


def _cell(value: Any) -> Cell:
    if isinstance(value, tuple):
        return written_limits(value)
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
