"""The keys that a study can sweep, and the values that each takes."""

import functools
import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from relaylife.formulations.arrays import amounts
from relaylife.formulations.errors import InputError, choice, shown, table
from relaylife.formulations.physics.expressions import read_law
from relaylife.formulations.problem.checks import checked_alpha
from relaylife.formulations.problem.fields import BATTERY, MAX_RELAYS, NODE_FIELDS
from relaylife.formulations.problem.terrain_keys import TERRAIN_FIELDS
from relaylife.formulations.scoring.objectives import objective_named
from relaylife.formulations.values import amount, is_list, number, switch, whole
from relaylife.solvers import methods, options

MAX_CASES = 100_000
_NEARLY_A_STEP = Decimal("1e-9")
"""A range keeps its end if rounding leaves it this share of a step short, as with steps of 1/3."""

FIXED_STARTS = {"transmitter": 0.0, "midway": 0.5, "receiver": 1.0}
RANDOM_STARTS = ("uniform", "normal")
LAW_AXES = ("power", "transmitter_power", "movement")
GIVEN = "given"
"""The start that leaves the relays where the study's own network has them."""


def _share(value: object, key: str, *, zero: bool = True) -> float:
    if (share := amount(value, key, zero=zero)) > 1:
        raise InputError(f"{key} is a share and must be at most 1, not {share:g}.")
    return share


def _start(value: Any, key: str) -> str | float | tuple[float, ...]:
    if is_list(value):
        return tuple(_share(share, f"{key}[{index}]") for index, share in enumerate(value))
    if isinstance(value, str):
        return choice(value, [*FIXED_STARTS, *RANDOM_STARTS, GIVEN], key)
    return _share(value, key)


def _battery(value: object, key: str) -> float | tuple[float, ...]:
    if is_list(value):
        return tuple(amounts(value, (key + "[{}]").format, infinite=True).tolist())
    return BATTERY.checked(value, key)


def _law(value: Any, key: str) -> str | tuple[str, ...]:
    """A law's text, or one for each relay. The network checks it against its own alpha."""
    if is_list(value):
        return tuple(read_law(law, f"{key}[{k}]", alpha=2).text for k, law in enumerate(value))
    return read_law(value, key, alpha=2).text


def _option(value: object, key: str) -> Any:
    if key == "starts" and isinstance(value, str):
        raise InputError(
            f"starts counts a method's attempts and cannot be {shown(value)}. "
            "The key for where the relays begin is 'start'."
        )
    if value is None:
        raise InputError(f"{key} has no value. Give one, or remove the key.")
    return getattr(options.Options.checked({key: value}), key)


NETWORK_AXES: dict[str, Callable[[Any, str], Any]] = {
    "relays": lambda value, key: whole(value, key, 0, MAX_RELAYS),
    "dimension": lambda value, key: whole(value, key, 1, 3),
    "distance": functools.partial(amount, zero=False),
    "alpha": lambda value, _: checked_alpha(value),
    "amplifier": functools.partial(amount, zero=False),
    **{field.name: field.checked for field in NODE_FIELDS if field.default is not None},
    "transmitter_battery": BATTERY.checked,
    "battery": _battery,
    "battery_spread": _share,
    "start": _start,
    "start_deviation": functools.partial(_share, zero=False),
    "start_width": amount,
    **{field.name: field.checked for field in NODE_FIELDS if field.default is None},
    **dict.fromkeys(LAW_AXES, _law),
    **{field.name: field.checked for field in TERRAIN_FIELDS if field.unit != "switch"},
    "max_hops": lambda value, key: whole(value, key, 1, MAX_RELAYS + 1),
    "two_way": switch,
}
OPTION_AXES = tuple(name for name in options.OPTIONS if name != "seed")

STUDY_AXES: dict[str, Callable[[Any, str], Any]] = {
    "objective": lambda value, key: objective_named(value, key).name,
    **NETWORK_AXES,
    "method": methods.method_choice,
    **dict.fromkeys(OPTION_AXES, _option),
}
"""Each key's check. Cases are numbered with the last key varying fastest, and stored studies rely
on this order."""


def values_of(given: Any, key: str) -> tuple[Any, ...]:
    """The checked values of a key that was given one value, a list or a range."""
    if isinstance(given, Mapping):
        given = _expanded(given, key)
    elif not is_list(given):
        given = [given]
    if not 0 < len(given) <= MAX_CASES:
        raise InputError(f"{key} has {len(given):,} values. Give it 1 to {MAX_CASES:,}.")
    if key == "method":
        return tuple(methods.method_choices(given))
    return tuple(dict.fromkeys(STUDY_AXES[key](value, key) for value in given))


def _expanded(given: Mapping[str, Any], key: str) -> list[float]:
    """A range's values, in decimal arithmetic so that steps of 0.1 pass through 0.3."""
    table(given, f"The range of {key}", ["from", "to", "step"])
    ends = [number(given[part], f"{key}.{part}") for part in ("from", "to", "step")]
    if not all(map(math.isfinite, ends)) or ends[2] <= 0 or ends[1] < ends[0]:
        raise InputError(
            f"The range of {key} must be finite and rise: 'from' at most 'to', and 'step' above 0."
        )
    first, last, step = (Decimal(repr(end)) for end in ends)
    steps = (last - first) / step + _NEARLY_A_STEP
    if steps >= MAX_CASES:
        raise InputError(f"The range of {key} has over {MAX_CASES:,} values. Use a larger step.")
    return [float(min(first + k * step, last)) for k in range(int(steps) + 1)]
