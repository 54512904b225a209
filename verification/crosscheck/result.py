"""What `crosscheck` found, and how a network is printed as a file."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from relaylife.formulations.arrays import plain
from relaylife.formulations.errors import (
    counted,
)
from relaylife.formulations.physics.tolerances import NOTICEABLE
from relaylife.formulations.problem.network import Network
from relaylife.formulations.tabular import Columns, Tabular, html_table, inline_toml

_KEYS_SHOWN = 4
"""So many of the keys that were never tried fit on a line."""


@dataclass(frozen=True, repr=False, kw_only=True)
class CrossCheck(Tabular):
    """True if no fault was found. That is a result of sampling, and proves nothing."""

    method: str
    objective: str
    grid: int | None
    ratio: float | None
    """The ratio allowed. None if it was a function of the network."""
    seed: int
    swap: bool = False
    optional_relays: bool = False
    reference: str | None = None
    tried: int
    """How many different networks were sampled. Drawing stops at the first fault."""
    climbed: int = 0
    """How many more were tried in climbing toward a worse ratio."""
    network: Network | None = None
    """A small network on which the algorithm is wrong."""
    reason: str | None = None
    """What is wrong there."""
    worst_ratio: float | None = None
    """The largest ratio found; a worse one may exist. None if no answer was legal."""
    worst_network: Network | None = None
    never_tried: tuple[str, ...] = ()
    """The arguments of `Network` that no network tried has."""

    def __bool__(self) -> bool:
        return self.network is None

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON holds it."""
        values = {k: v.to_dict() if isinstance(v, Network) else v for k, v in vars(self).items()}
        return {"passed": bool(self), **plain(values)}

    def __repr__(self) -> str:
        """After a fault, this is a network file that reproduces it."""
        if self.network is None:
            return "\n".join(self._caption())
        return network_file(self.network, self._caption())

    def _caption(self) -> list[str]:
        ratio = "ratio by network" if self.ratio is None else f"ratio {self.ratio:g}"
        settings = (
            self.objective,
            self.grid and f"grid {self.grid}",
            self.swap and "swap",
            self.optional_relays and "optional relays",
            self.reference and f"against '{self.reference}'",
            self.ratio != 1 and ratio,
            f"seed {self.seed}",
        )
        sampled = f"{counted(self.tried, 'network')} sampled"
        sampled += f" ({', '.join(each for each in settings if each)})."
        lines = [f"No fault in '{self.method}' on {sampled}"]
        if self.reason is not None:
            lines = [self.reason, f"Found with {sampled}"]
        if self.worst_ratio is not None and self.worst_network is not None:
            climbed = f", after climbing through {self.climbed:,} more" if self.climbed else ""
            relays = counted(self.worst_network.relay_count, "relay")
            on = f", on a network of {relays}" if self.worst_ratio > 1 + NOTICEABLE else ""
            lines.append(f"The worst ratio found{climbed}: {self.worst_ratio:.6g}{on}.")
        if self and self.never_tried:
            more = len(self.never_tried) - _KEYS_SHOWN
            rest = f" and {more} more keys" if more > 0 else ""
            lines.append(f"Never tried: {', '.join(self.never_tried[:_KEYS_SHOWN])}{rest}.")
        return lines

    def _columns(self) -> Columns:
        return {} if self.network is None else self.network._columns()

    def _repr_html_(self) -> str:
        if self.network is None:
            return html_table(self._caption(), [])
        return html_table([*self._caption(), repr(self.network)], self._rows_as_text())


def network_file(network: Network, comments: Iterable[str]) -> str:
    """The network as TOML. A message of the user's must not end a comment, or steer a terminal."""
    document = network.to_dict()
    relays, _ = document.pop("relays"), document.pop("stated", None)
    lines = ["# " + "".join(c if c.isprintable() else " " for c in line) for line in comments]
    lines += [f"{key} = {inline_toml(value)}" for key, value in document.items()]
    return "\n".join([*lines, "relays = [", *(f"  {inline_toml(each)}," for each in relays), "]"])
