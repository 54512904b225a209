"""A digest of a user's function, so that a study is not resumed with code that has changed."""

import functools
import hashlib
import inspect
from collections.abc import Iterator
from types import CodeType
from typing import Any


def code_digest(function: Any) -> str:
    """It covers the function, and the functions, settings and objects it uses from its module."""
    return hashlib.sha256("\n".join(_facts(function, set())).encode()).hexdigest()[:16]


def _facts(value: Any, seen: set[int]) -> Iterator[str]:
    parts: list[Any] = []
    if isinstance(value, int | float | str | None):
        yield repr(value)
    elif isinstance(value, tuple):
        parts = list(value)
    elif isinstance(value, functools.partial):
        parts = [value.func, value.args, *sorted(value.keywords.items())]
    elif inspect.isfunction(value := getattr(value, "py_func", value)):  # Numba wraps a function.
        if id(value) not in seen:
            seen.add(id(value))
            yield _source(value)
            parts = [value.__defaults__, *(value.__kwdefaults__ or {}).items(), *_used_by(value)]
    elif inspect.ismethod(value):
        parts = [value.__func__, value.__self__]
    elif hasattr(value, "__dict__") and not inspect.isclass(value) and id(value) not in seen:
        seen.add(id(value))  # An object of the user's, such as one that holds settings.
        parts = [] if inspect.ismodule(value) else sorted(vars(value).items())
        parts += [type(value).__call__] if callable(value) else []
    for part in parts:
        yield from _facts(part, seen)


def _source(function: Any) -> str:
    try:
        return inspect.getsource(function)
    except OSError:  # It was typed at a prompt.
        return " ".join(
            f"{code.co_code.hex()} {code.co_names} {[c for c in code.co_consts if _is_number(c)]}"
            for code in _nested(function.__code__)
        )


def _used_by(function: Any) -> Iterator[Any]:
    """The values in its closure, and its module's own that it names."""
    names = sorted({name for code in _nested(function.__code__) for name in code.co_names})
    enclosed = (cell.cell_contents for cell in function.__closure__ or ())
    for value in (*enclosed, *map(function.__globals__.get, names)):
        if getattr(value, "__module__", function.__module__) in (function.__module__, "types"):
            yield value


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _nested(inner)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)
