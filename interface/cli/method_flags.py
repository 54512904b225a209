"""The options of `solve` as flags, for every command that solves."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

AsJson = Annotated[bool, Option("--json", help="Print strict JSON and nothing else.")]
Objective = Annotated[str, Option(help="first-death (MaxFD) or transmission (MaxTL).")]
MethodName = Annotated[
    str,
    Option(
        help="auto, exact, ipopt, dp, binary-search, exhaustive, move-toward, search, stay or "
        "frictionless."
    ),
]
Grid = Annotated[
    float | None, Option(metavar="M", help="Grid methods: use the points j·D/M. [default: 200]")
]


@dataclass
class MethodFlags:
    """Every option but `grid`, which `compare` takes several of."""

    formulation: Annotated[
        str | None, Option(help="ipopt: direct, epigraph or convex. [default: epigraph]")
    ] = None
    starts: Annotated[
        int | None, Option(help="ipopt, search: how many starts. [default: 4 to 8]")
    ] = None
    epsilon: Annotated[
        float | None, Option(help="dp, binary-search: last at least the optimum / (1 + epsilon).")
    ] = None
    redeploy: Annotated[
        bool, Option("--redeploy", help="transmission: relays may move again when one dies.")
    ] = False
    swap: Annotated[bool, Option("--swap", help="first-death: relays may change order.")] = False
    optional_relays: Annotated[
        bool, Option("--optional-relays", help="first-death: relays may be left out.")
    ] = False
    seed: Annotated[int, Option(help="Seed of everything random.")] = 0
    gap: Annotated[float, Option(help="A plan this near its bound is optimal.")] = 1e-6
    time_limit: Annotated[float | None, Option(help="Seconds; then return the best so far.")] = None

    def options(self) -> dict[str, Any]:
        """The keywords for `solve`."""
        return dict(vars(self))
