"""A finished study's tables, and ways to pick cases from them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from relaylife.studies.sweep.axes import NETWORK_AXES

Row = Mapping[str, Any]


class Unmeasured(Exception):
    """A solve that a claim needs has failed."""


@dataclass(frozen=True)
class Results:
    """A finished study's summary, with a row per case, and its results, with a row per solve."""

    summary: Sequence[Row]
    solves: Callable[[], Iterable[Row]]

    def cases(self, **wanted: Any) -> list[Row]:
        """The cases with these values. A function in place of a value is a test for it."""

        def fits(value: Any, want: Any) -> bool:
            return bool(value is not None and want(value) if callable(want) else value == want)

        wanted = {"redeploy": False} | wanted
        found = [
            row
            for row in self.summary
            if all(
                fits(bool(row.get(key)) if key == "redeploy" else row.get(key), want)
                for key, want in wanted.items()
            )
        ]
        for row in found:
            if row["failed"]:
                reason = next(r["reason"] for r in self.rows(row) if r["lifetime"] is None)
                raise Unmeasured(f"A solve by {row['method']} failed: {reason}")
        return found

    def case(self, **wanted: Any) -> Row:
        """The only case with these values."""
        (row,) = self.cases(**wanted)
        return row

    def rows(self, case: Row) -> list[Row]:
        """A case's solves."""
        return [row for row in self.solves() if row["case"] == case["case"]]

    def ratios(self, first: Row, second: Row, **wanted: Any) -> list[tuple[Row, float]]:
        """Each case that matches `first`, with the ratio of its lifetime to its counterpart's.

        The counterpart is the case that matches `second` on the same network.
        """
        others = {setting(row): row for row in self.cases(**{**wanted, **second})}
        return [
            (row, ratio(row["mean"], others[setting(row)]["mean"]))
            for row in self.cases(**{**wanted, **first})
            if setting(row) in others
        ]

    def series(self, key: str, **wanted: Any) -> list[list[Row]]:
        """The cases that differ only in `key`, each group in its rising order."""
        groups: dict[Any, list[Row]] = {}
        for row in sorted(self.cases(**wanted), key=lambda row: row[key]):
            groups.setdefault((row["method"], setting({**row, key: None})), []).append(row)
        return list(groups.values())


def by(method: str, **more: Any) -> dict[str, Any]:
    """The filter for one method's cases."""
    return {"method": method, **more}


def setting(row: Row) -> tuple[Any, ...]:
    """What identifies a case's network."""
    return tuple(row.get(key) for key in NETWORK_AXES)


def ratio(first: float, second: float) -> float:
    """One lifetime over another, either of which may be 0."""
    return first / second if second else math.inf if first else 1.0
