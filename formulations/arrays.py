"""Turn users' lists into checked, read-only arrays, and arrays back into strict JSON."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.values import LARGEST, SMALLEST, amount, is_list, number

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Records = NDArray[np.void]
_Array = TypeVar("_Array", bound=NDArray[Any])
Label = Callable[[Any], str]
"""Names a list's entry in a message, given its index: `"relays[{}].battery".format`, say."""


def frozen(array: _Array) -> _Array:
    """`array` itself, made read-only."""
    array.setflags(write=False)
    return array


def record_type(*names: str) -> np.dtype[np.void]:
    """The type of a record of floats with these names."""
    return np.dtype([(name, np.float64) for name in names])


def lengths(vectors: Floats) -> Floats:
    """The length of each vector, whether it is one number or a row of coordinates."""
    return np.abs(vectors) if vectors.ndim == 1 else np.asarray(np.linalg.norm(vectors, axis=1))


def point_in_full(point: Any) -> str:
    """A position on a line, or a point's coordinates, as a message gives it."""
    return ", ".join(f"{part:.15g}" for part in np.ravel(point))


class ReadOnlyDict(dict[str, Any]):
    """A dict that cannot change, and that `json` and `pickle` still understand."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("This is immutable. Use to_dict() for a copy to change.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def numbers(values: Any, label: Label) -> Floats:
    """A new float array from a list of numbers."""
    if not is_list(values):
        raise InputError(f"{label('...')} must be given as a list, not {shown(values)}.")
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiu":
        result = np.array(values, dtype=np.float64)
    else:
        result = np.array(
            [v if type(v) is float else number(v, label(i)) for i, v in enumerate(values)],
            dtype=np.float64,
        )
    if np.isnan(result).any():
        number(math.nan, label(np.isnan(result).argmax()))
    return result


def amounts(values: Any, label: Label, *, zero: bool = True, infinite: bool = False) -> Floats:
    """`amount` for a whole list."""
    result = numbers(values, label)
    fine = (result >= SMALLEST) & (result <= LARGEST)
    if not fine.all():
        fine |= (zero & (result == 0)) | (infinite & (result == math.inf))
        if not fine.all():
            amount(result[fine.argmin()], label(fine.argmin()), zero=zero, infinite=infinite)
        result += 0.0
    return result


def plain(value: Any) -> Any:
    """`value` as strict JSON holds it: lists, dicts and numbers, with infinity as "inf"."""
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else plain(value.tolist())
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value
