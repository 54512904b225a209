"""The flags of a command that solves with one method."""

from dataclasses import dataclass

from relaylife.cli.method_flags import Grid, MethodFlags, MethodName


@dataclass
class _Choice:
    method: MethodName = "auto"
    grid: Grid = None


@dataclass
class SolveFlags(MethodFlags, _Choice):
    """The method and its grid, then the other options. `options()` has them all."""
