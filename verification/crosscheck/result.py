"""What a cross-check found."""

import json
from dataclasses import dataclass
from typing import Any

from relaylife.formulations.errors import counted
from relaylife.formulations.problem.network import Network
from relaylife.formulations.tabular import Columns, Tabular, html_table


@dataclass(frozen=True, repr=False, kw_only=True)
class CrossCheck(Tabular):
    """True if no fault was found. That is a result of sampling, and proves nothing."""

    method: str
    objective: str
    grid: int | None
    ratio: float
    seed: int
    tried: int
    """How many different networks were tried, up to the first fault."""
    network: Network | None = None
    """A small network on which the algorithm is wrong."""
    reason: str | None = None
    """What is wrong there."""

    def __bool__(self) -> bool:
        return self.network is None

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON holds it."""
        network = self.network and self.network.to_dict()
        return {"passed": bool(self), **vars(self), "network": network}

    def __repr__(self) -> str:
        """After a fault, this is a network file that reproduces it."""
        if self.network is None:
            return "\n".join(self._caption())
        document = self.network.to_dict()
        transmitter, relays = document.pop("transmitter"), document.pop("relays")
        lines = [f"# {_one_line(line)}" for line in self._caption()]
        lines += [f"{key} = {json.dumps(value)}" for key, value in document.items()]
        lines += [f"transmitter = {_inline(transmitter)}", "relays = ["]
        return "\n".join([*lines, *(f"  {_inline(relay)}," for relay in relays), "]"])

    def _caption(self) -> list[str]:
        grid = f", grid {self.grid}" if self.grid else ""
        ratio = f", ratio {self.ratio:g}" if self.ratio > 1 else ""
        setting = f"{self.objective}{grid}{ratio}, seed {self.seed}"
        networks = counted(self.tried, "network")
        if self.reason is None:
            return [f"No fault in '{self.method}' on {networks} sampled ({setting})."]
        return [self.reason, f"Found after {networks} ({setting}), then shrunk to this one."]

    def _columns(self) -> Columns:
        return {} if self.network is None else self.network._columns()

    def _repr_html_(self) -> str:
        if self.network is None:
            return html_table(self._caption(), [])
        shared = f"distance {self.network.distance:g}, alpha {self.network.alpha:g}"
        return html_table([*self._caption(), shared], self._rows_as_text())


def _inline(table: dict[str, Any]) -> str:
    return "{ " + ", ".join(f"{key} = {json.dumps(value)}" for key, value in table.items()) + " }"


def _one_line(text: str) -> str:
    """A message of the user's own must not end a comment, or steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
