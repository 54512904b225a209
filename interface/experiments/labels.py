"""What tells a study's cases apart, in words."""

from collections.abc import Iterable, Sequence
from typing import Any

from relaylife.experiments.rows import cell
from relaylife.formulations.problem.fields import BATTERY, LAW_KEYS, NODE_FIELDS
from relaylife.formulations.problem.terrain_keys import TERRAIN_FIELDS
from relaylife.quantities.display import Unit
from relaylife.studies.paper.results import Row
from relaylife.studies.sweep.axes import STUDY_AXES

_UNIT_OF_KEY = {field.name: field.unit for field in (BATTERY, *NODE_FIELDS, *TERRAIN_FIELDS)} | {
    "transmitter_battery": BATTERY.unit,
    "amplifier": "W at 1 m",
    "time_limit": "s",
}


def distinct(rows: Iterable[Row], key: str) -> list[Any]:
    """The values that a key takes where it applies, in order of appearance."""
    return list(dict.fromkeys(row[key] for row in rows if row.get(key) is not None))


def swept(rows: Sequence[Row]) -> list[str]:
    """The keys that tell cases apart: by taking several values, or by being set in some only."""

    def kinds(keys: list[str]) -> int:
        return len({tuple(row.get(key) for key in keys) for row in rows})

    keys = [key for key in STUDY_AXES if len(distinct(rows, key)) > 1]
    if any(kinds([key]) > 1 for key in LAW_KEYS):  # Then name what stands in a law's place too.
        keys += [key for key in (*LAW_KEYS, "friction", "amplifier") if kinds([key]) > 1]
    for key in STUDY_AXES:
        if kinds(keys) == len(rows):
            break
        if kinds([*keys, key]) > kinds(keys):
            keys.append(key)
    return [key for key in STUDY_AXES if key in keys]


def label(value: Any) -> str:
    """A key's value as short text."""
    if isinstance(value, tuple):
        return " ".join(map(label, value[:6])) + (" ..." if len(value) > 6 else "")
    return f"{value:g}" if isinstance(value, float) else cell(value)


def unit_of(key: str, units: str | None) -> Unit:
    """The unit of a key's values, in a study whose network has these `units`."""
    return Unit(_UNIT_OF_KEY.get(key, "") if units or key == "time_limit" else "")


def caption(row: Row, keys: Iterable[str], units: str | None = None) -> str:
    """These keys' values in a row, such as "dp, grid 200"."""
    words = []
    for key in keys:
        if (value := row.get(key)) is None or value is False:
            continue
        bare = key in ("method", "objective")
        amount = f"{key} {label(value)} {unit_of(key, units).name}".rstrip()
        words.append(value if bare else key if value is True else amount)
    return ", ".join(words)
