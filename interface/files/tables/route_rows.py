"""A route's sections, obstacles and power steps as rows of a saved plan, and back."""

import math
from collections.abc import Mapping
from typing import Any

from relaylife.files.tables.cells import Body
from relaylife.formulations.errors import choice
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.route_keys import LIST_KEYS, ListKey
from relaylife.formulations.problem.slopes import without_slopes
from relaylife.quantities.units import KIND_OF_UNIT, Kind

ROLES = tuple(key.entry for key in LIST_KEYS.values())


def _kinds(key: ListKey) -> dict[str, Kind]:
    return {part: KIND_OF_UNIT[unit] for part, unit in {**key.required, **key.optional}.items()}


def columns_for(network: Network) -> dict[str, Kind]:
    """The columns that its lists need."""
    used = (key for name, key in LIST_KEYS.items() if without_slopes(getattr(network, name)))
    return {part: kind for key in used for part, kind in _kinds(key).items()}


def rows_for(network: Network) -> list[dict[str, Any]]:
    """A row for each entry of its lists."""
    return [
        {"role": key.entry, **entry}
        for name, key in LIST_KEYS.items()
        for entry in without_slopes(getattr(network, name))
    ]


def lists_of(body: Body, rows_by_role: Mapping[str, list[int]]) -> dict[str, Any]:
    """The reverse of `rows_for`. A blank cell is a key that is left out."""
    lists = {}
    for name, key in LIST_KEYS.items():
        if rows := rows_by_role[key.entry]:
            part = body.only(rows)
            columns = {
                k: _column(part, k, kind) for k, kind in _kinds(key).items() if k in body.columns
            }
            lists[name] = [
                {k: value for k, value in zip(columns, row, strict=True) if not math.isnan(value)}
                for row in zip(*columns.values(), strict=True)
            ] or [{}]
    return lists


def _column(body: Body, name: str, kind: Kind) -> list[Any]:
    if name != "standing":
        return list(body.numbers(name, kind).tolist())
    words = (word.lower() for word in body.texts(name))
    return [choice(word, ("yes", "no"), name) == "yes" if word else math.nan for word in words]
