"""The options of `solve`, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from relaylife.formulations.errors import InputError, choice, shown
from relaylife.formulations.values import amount, number, whole

OBJECTIVES = ("first-death", "transmission")
FORMULATIONS = ("direct", "epigraph", "convex")
MAX_STARTS = 10_000
MAX_GRID = 10**12

COMMON = frozenset({"seed", "gap", "time_limit"})
"""The options that every method accepts."""
PROBLEM = frozenset({"redeploy", "swap", "optional_relays"})
"""The options that change the problem, and not merely how it is solved."""


@dataclass(frozen=True)
class Options:
    """What the caller asked for. None leaves the choice to the method."""

    formulation: str | None = None
    starts: int | None = None
    seed: int = 0
    grid: int | None = None
    epsilon: float | None = None
    gap: float = 1e-6
    time_limit: float | None = None
    redeploy: bool = False
    swap: bool = False
    optional_relays: bool = False

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "Options":
        """Options from keywords. A value of None means the default."""
        if not given:
            return _DEFAULTS
        values = {
            choice(name, NAMES, "option"): value
            for name, value in given.items()
            if value is not None
        }
        options = cls(**{name: _check(name, value) for name, value in values.items()})
        if options.grid is not None and options.epsilon is not None:
            raise InputError("grid and epsilon both choose the grid. Give only one of them.")
        return options

    def special(self) -> frozenset[str]:
        """The options, other than the common ones, that are not at their default."""
        return frozenset(n for n in _SPECIAL if getattr(self, n) != getattr(_DEFAULTS, n))


_DEFAULTS = Options()
NAMES = tuple(field.name for field in fields(Options))
_SPECIAL = tuple(name for name in NAMES if name not in COMMON)


def _check(name: str, value: Any) -> Any:
    match name:
        case "formulation":
            return choice(value, FORMULATIONS, name)
        case "starts":
            return whole(value, name, 1, MAX_STARTS)
        case "seed":
            return whole(value, name, 0, 2**64 - 1)
        case "grid":
            return whole(value, name, 1, MAX_GRID)
        case "epsilon":
            if not 0 < (epsilon := number(value, name)) < 1:
                raise InputError(f"epsilon must lie strictly between 0 and 1, not {epsilon:g}.")
            return epsilon
        case "gap":
            return amount(value, name)
        case "time_limit":
            return amount(value, name, zero=False, infinite=True)
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {shown(value)}.")
    return bool(value)
