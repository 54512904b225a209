"""The options of `solve`, declared once. Flags, study axes and saved plans all read this."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from relaylife.formulations.errors import InputError, choice
from relaylife.formulations.values import amount, number, switch, whole

FORMULATIONS = ("direct", "epigraph", "convex")
MAX_GRID = 10**12
_MAX_STARTS = 10_000


def _option(default: Any, check: Callable[[Any, str], Any], meaning: str) -> Any:
    return dataclasses.field(default=default, metadata={"check": check, "meaning": meaning})


def _whole(least: int, most: int) -> Callable[[Any, str], int]:
    return functools.partial(whole, least=least, most=most)


def _epsilon(value: Any, name: str) -> float:
    if not 0 < (epsilon := number(value, name)) < 1:
        raise InputError(f"epsilon must lie strictly between 0 and 1, not {epsilon:g}.")
    return epsilon


@dataclass(frozen=True)
class Variant:
    """What problem it is. These change the optimum and its bound."""

    redeploy: bool = _option(False, switch, "transmission: relays may move again when one dies.")
    swap: bool = _option(False, switch, "first-death: relays may change order.")
    optional_relays: bool = _option(False, switch, "first-death: relays may be left out.")


@dataclass(frozen=True)
class Effort:
    """How to solve it, and how hard to try. None leaves the choice to the method."""

    formulation: str | None = _option(
        None,
        lambda value, name: choice(value, FORMULATIONS, name),
        "ipopt: direct, epigraph or convex. [default: epigraph]",
    )
    starts: int | None = _option(
        None, _whole(1, _MAX_STARTS), "ipopt, search: how many attempts. [default: 4 to 8]"
    )
    seed: int = _option(0, _whole(0, 2**64 - 1), "Seed of everything random.")
    grid: int | None = _option(
        None, _whole(1, MAX_GRID), "Grid methods: use the points j·D/M. [default: 200]"
    )
    epsilon: float | None = _option(
        None, _epsilon, "dp, binary-search: last at least the optimum / (1 + epsilon)."
    )
    gap: float = _option(
        1e-6,
        amount,
        "A plan this near its bound is optimal, and an optional relay that adds less is left out.",
    )
    time_limit: float | None = _option(
        None,
        functools.partial(amount, zero=False, infinite=True),
        "Seconds for the whole question; then return the best so far.",
    )


@dataclass(frozen=True)
class Options(Variant, Effort):
    """All that the caller asked for."""

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "Options":
        """Options from keywords. A value of None means the default."""
        if not given:
            return _DEFAULT_OPTIONS
        values = {
            name: OPTIONS[choice(name, OPTIONS, "option")].metadata["check"](value, name)
            for name, value in given.items()
            if value is not None
        }
        if values.keys() >= {"grid", "epsilon"}:
            raise InputError("grid and epsilon both choose the grid. Give only one of them.")
        return cls(**values)

    def special(self) -> frozenset[str]:
        """The options that are not at their default, other than those that all methods take."""
        changed = (name for name, value in vars(self).items() if value != OPTIONS[name].default)
        return frozenset(changed) - COMMON_OPTIONS


OPTIONS = {option.name: option for option in dataclasses.fields(Options)}
_DEFAULT_OPTIONS = Options()
VARIANT_OPTIONS = frozenset(option.name for option in dataclasses.fields(Variant))
COMMON_OPTIONS = frozenset({"seed", "gap", "time_limit"})
"""The options that every method takes."""
