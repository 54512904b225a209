"""Compile a function with Numba and keep the machine code on disk."""

import contextlib
import contextvars
import functools
import hashlib
import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.types.containers import BaseNamedTuple
from numba.extending import overload_method

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Result = TypeVar("_Result")
_SMALL_TASK = 100
"""Plain Python solves a line of this many relays sooner than machine code is loaded from disk."""
_WORTH_INTERPRETING = 150
"""Small tasks that add up to more than this show a program in a loop, for which compiling pays."""
_interpreted = 0.0
_DIGESTS: dict[str, str] = {}
_INTERPRETING = contextvars.ContextVar("interpreting", default=False)
_jit = functools.partial(numba.njit, error_model="numpy", nogil=True, no_cfunc_wrapper=True)


def _digest(function: Callable[..., Any]) -> str:
    """A digest of the function's file, and of everything from other files that it could use."""
    file = inspect.getfile(function)
    if file not in _DIGESTS:
        source = Path(file).read_text("utf-8")
        facts = [source]
        for name, value in function.__globals__.items():
            if not name.startswith("__"):
                facts += _facts(name, value, source)
        _DIGESTS[file] = hashlib.sha256("\n".join(facts).encode()).hexdigest()[:10]
    return _DIGESTS[file]


def _facts(name: str, value: Any, source: str) -> Iterator[str]:
    """What machine code would hold of the value that `source` calls `name`."""
    parts: dict[Any, Any] = {}
    if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
        yield f"{name} = {value!r}"
    elif isinstance(value, np.ndarray):
        yield f"{name} = {value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, tuple):
        parts = dict(zip(getattr(value, "_fields", range(len(value))), value, strict=True))
    elif inspect.ismodule(value):
        used = re.findall(rf"{name}\.(\w+)", source)
        parts = {key: vars(value)[key] for key in used if key in vars(value)}
    elif hasattr(value, "py_func"):  # A kernel, whose name ends in its own file's digest.
        yield f"{name} = {value.py_func.__qualname__}"
    elif hasattr(value, "has_compiled_methods"):  # Any class beside it may stand in for it.
        yield from (
            file.read_text("utf-8")
            for file in sorted(Path(inspect.getfile(value)).parent.glob("*.py"))
        )
    elif hasattr(value, "_field_defaults"):  # A NamedTuple class, whose fields may be others.
        yield f"{name} = {value._fields}"
        yield from _facts(name, tuple(value._field_defaults.values()), source)
        parts = value.__annotations__
    for key, part in parts.items():
        yield from _facts(f"{name}.{key}", part, source)


def _compile(function: _Function, **options: bool) -> _Function:
    # Numba checks only a kernel's own file for changes, yet the cached code also holds what that
    # file imports. Its cache files go by the qualified name, so a digest there covers the rest.
    function.__qualname__ = f"{function.__name__}_{_digest(function)}"
    jit = functools.partial(_jit, **options)
    try:
        compiled = jit(cache=True)(function)
    except RuntimeError:  # No folder is writable: compile in every run.
        return cast(_Function, jit()(function))
    if cache := getattr(compiled, "_cache", None):  # There is none under NUMBA_DISABLE_JIT.
        cache.save_overload = functools.partial(_save_if_possible, cache)
    return cast(_Function, compiled)


def _save_if_possible(cache: Any, signature: Any, code: Any) -> None:
    """Numba's `save_overload`, except that on a full disk the run goes on uncached."""
    try:
        type(cache).save_overload(cache, signature, code)
    except OSError:
        # The index is written first, and could now point to an older file of other code.
        with contextlib.suppress(OSError, AttributeError):
            Path(cache._cache_file._index_path).unlink()


class _CannotInterpretError(Exception):
    """Python raised an error where machine code gives an infinity or a NaN."""


class _Kernel:
    """A function in two compiled forms, each made only when it is first needed.

    Kernels call the form with no entry from Python, since that entry is much of the compiling.
    """

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._for_python = function, _compile(function, _nrt=False)
        self._for_kernels = _jit(_nrt=False, forceinline=inline, no_cpython_wrapper=True)(function)
        self._numba_type_ = numba.typeof(self._for_kernels)

    def __call__(self, *arguments: Any) -> Any:
        if not _INTERPRETING.get():
            return self._for_python(*arguments)
        try:
            with np.errstate(all="ignore"):
                return self.py_func(*arguments)
        except (ArithmeticError, TypeError, ValueError) as error:
            raise _CannotInterpretError from error


def _in_two_forms(function: _Function, inline: bool) -> _Function:
    return function if numba.config.DISABLE_JIT else cast(_Function, _Kernel(function, inline))


def compiled_methods(base: Any, *names: str) -> None:
    """Let kernels call these methods of any named tuple that derives from `base`."""
    base.has_compiled_methods = True
    options = {"_nrt": False, "forceinline": True, "error_model": "numpy"}
    for name in names:
        overload = overload_method(BaseNamedTuple, name, jit_options=options, strict=False)
        overload(
            functools.wraps(getattr(base, name))(_finder(name))
        )  # With the method's signature.


def _finder(name: str) -> Callable[..., Any]:
    """What Numba calls with the types of a method's arguments, to get the code to compile."""
    return lambda owner, *_: getattr(owner.instance_class, name, None)


def compiled_as_needed(size: float, task: Callable[[], _Result]) -> _Result:
    """Run a task whose kernels do about as much work as solving a line of `size` relays.

    Compiling takes seconds, and even loading machine code takes longer than a small task does in
    plain Python. So the first few small tasks are interpreted, which gives the same numbers.
    """
    global _interpreted
    if _interpreted >= _WORTH_INTERPRETING or size > _SMALL_TASK or _INTERPRETING.get():
        return task()
    _interpreted += size + 1
    return without_compiling(task)


def without_compiling(task: Callable[[], _Result]) -> _Result:
    """Run a task with its kernels as plain Python.

    Where Python's arithmetic refuses a step, it runs again compiled, so it must change nothing.
    """
    token = _INTERPRETING.set(True)
    try:
        return task()
    except _CannotInterpretError:
        _INTERPRETING.set(False)
        return task()
    finally:
        _INTERPRETING.reset(token)


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback

    def on_start(self, _: Any) -> None:
        self._callback()

    def on_end(self, _: Any) -> None:
        pass


def when_compiling(callback: Callable[[], None]) -> contextlib.AbstractContextManager[Any]:
    """Meanwhile, call this before each function is compiled. Loading one from disk is not that."""
    return event.install_listener("numba:compile", _Announcer(callback))  # type: ignore[no-any-return]


def kernel(function: _Function) -> _Function:
    """Compile `function`. Division by zero gives infinity, as in NumPy."""
    return _compile(function, _nrt=True)


def inner_kernel(function: _Function) -> _Function:
    """Compile a hot `function` that makes no arrays, into its callers and without refcounts."""
    return _in_two_forms(function, inline=True)


def loop_kernel(function: _Function) -> _Function:
    """Compile a `function` that makes no arrays, without refcounts."""
    return _in_two_forms(function, inline=False)


def shared_kernel(function: _Function) -> _Function:
    """Leave `function` as Python, and let kernels call it too. It may take a kernel as argument."""
    function.__qualname__ = f"{function.__name__}_{_digest(function)}"
    vars(function)["py_func"] = function  # So that the digests of its callers cover it.
    return cast(_Function, numba.extending.register_jitable(inline="always")(function))
