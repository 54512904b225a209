"""A pandas data frame as a table of relays. pandas itself is never imported here."""

import sys
from collections.abc import Mapping
from numbers import Real
from typing import Any

from relaylife.files.tables.sheets import Sheet
from relaylife.formulations.problem.network import FRAME_KEY
from relaylife.formulations.scoring.accounts import OUTCOME_COLUMNS
from relaylife.quantities.numerals import unmistakable
from relaylife.quantities.route_text import written_limits


def is_frame(value: Any) -> bool:
    """Whether this is a data frame."""
    return isinstance(value, getattr(sys.modules.get("pandas"), "DataFrame", ()))


def sheet_of(frame: Any) -> Sheet:
    """The cells as text, under the header. An index with a name, or of text, is a column."""
    if FRAME_KEY in frame.attrs:  # It came from `to_frame`, and a plan's results are no input.
        frame = frame.drop(columns=list(OUTCOME_COLUMNS), errors="ignore")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif frame.index.inferred_type == "string" and "id" not in map(str.lower, map(str, frame)):
        frame = frame.reset_index(names="id")
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame]
    cells = frame.astype(object).where(frame.notna(), "").itertuples(index=False, name=None)
    return Sheet([header, *([_as_text(cell) for cell in row] for row in cells)])


def shared_values(frame: Any, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The overrides that a frame from `to_frame` carries, but for those given anew."""
    shared = dict(frame.attrs.get(FRAME_KEY, {}))
    if shared.get("power_steps"):
        del shared["amplifier"]
    if any(overrides.get(key) is not None for key in ("radio", "amplifier", "power_steps")):
        shared |= {"amplifier": None, "power_steps": None}
    if overrides.get("reserve") is not None:
        shared.pop("reserve_share", None)
    return {name: value for name, value in shared.items() if value}


def _as_text(cell: Any) -> str:
    if isinstance(cell, Real) and not isinstance(cell, int):
        return unmistakable(float(cell))
    return written_limits(cell) if isinstance(cell, tuple) else str(cell)
