"""Check the values that a `Network` is made from."""

import math
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats, Label, amounts, frozen
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.fields import Field
from relaylife.formulations.values import LARGEST, amount, is_list

MAX_ALPHA = 50
MAX_ID_LENGTH = 200


def checked_alpha(value: object) -> float:
    """The path-loss exponent."""
    alpha = amount(value, "alpha")
    if not 1 <= alpha <= MAX_ALPHA:
        raise InputError(
            f"alpha must be at least 1 and at most {MAX_ALPHA}, not {alpha:g}. Free space has 2."
        )
    return alpha


def per_relay(value: Any, field: Field, count: int, label: Label) -> float | Floats:
    """One number if all relays share it, else a read-only array."""
    if not is_list(value):
        return field.checked(value)
    if field.unit == "dB":
        values = np.array([field.checked(each, label(k)) for k, each in enumerate(value)])
    else:
        values = amounts(value, label, zero=field.zero, infinite=field.infinite)
    if len(values) != count:
        raise InputError(
            f"There are {count} positions but {len(values)} values of {field.name}. Give one per "
            "relay."
        )
    return float(values[0]) if count and (values == values[0]).all() else frozen(values)


def checked_ids(ids: Any, count: int, label: Label, letter: str = "R") -> tuple[str, ...]:
    """Distinct names. A relay or a site without one is named after its place in the list."""
    if not is_list(ids) or len(ids) != count:
        raise InputError(f"ids must be a list of {count} names, one per relay.")
    owners: dict[str, int] = {}
    names: list[str] = []
    for index, name in enumerate(ids):
        whole_number = isinstance(name, int | np.integer) and not isinstance(name, bool)
        name = str(name) if whole_number and abs(int(name)) < LARGEST else name
        if name is not None:
            if not isinstance(name, str) or not name.strip() or len(name) > MAX_ID_LENGTH:
                raise InputError(
                    f"{label(index)} must be text of 1 to {MAX_ID_LENGTH} characters, "
                    f"not {shown(name)}."
                )
            if owners.setdefault(name, index) != index:
                raise InputError(
                    f"{label(index)} {shown(name)} is a duplicate of "
                    f"{label(owners[name])}. Give each its own id."
                )
        names.append(str(name or ""))
    for index, name in enumerate(names):
        if not name:
            name = f"{letter}{index + 1}"
            while name in owners:
                name += "'"
            names[index] = name
    return tuple(names)


def require_representable(chain: Chain, distance: float) -> None:
    """Refuse a chain whose powers or lifetimes would overflow a float."""
    battery = chain.battery[(chain.battery > 0) & (chain.battery < math.inf)]
    energies = (battery.min(), battery.max()) if battery.size else (1.0,)
    span = max(distance, float(np.ptp(chain.start, axis=0).max()))
    for hop in (span, distance / len(chain.battery)):
        size = chain.alpha * math.log10(hop)
        draw = size + math.log10(chain.amplifier)
        if max(abs(size), abs(draw), *(abs(math.log10(e) - draw) for e in energies)) > 150:
            raise InputError(
                f"With alpha {chain.alpha:g} and distance {distance:g}, powers or "
                "lifetimes fall outside 1e-150 to 1e150. Use other units."
            )
