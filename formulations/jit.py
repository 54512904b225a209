"""Compile a function with Numba and keep the machine code on disk."""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys

_Function = TypeVar("_Function", bound=Callable[..., Any])
_NEWEST_TRIED_NUMBA = (0, 68)
"""`_load_quickly` uses Numba's private names, so later releases get Numba's own loader."""


@functools.cache
def _source(file: str) -> bytes:
    return Path(file).read_bytes()


def _compile(function: _Function, **options: bool) -> _Function:
    # Numba checks only a kernel's own file for changes, yet the cached code holds every kernel
    # it calls. Its cache files go by the qualified name, so a digest there covers the callees.
    digest = hashlib.sha256(_source(inspect.getfile(function)))
    for name in function.__code__.co_names:
        callee = getattr(function.__globals__.get(name), "py_func", None)
        if callee is not None:
            digest.update(callee.__qualname__.encode())
    function.__qualname__ = f"{function.__name__}_{digest.hexdigest()[:10]}"
    jit = functools.partial(numba.njit, error_model="numpy", nogil=True, **options)
    try:
        compiled = jit(cache=True)(function)
    except RuntimeError:  # No folder is writable: compile in every run.
        return cast(_Function, jit()(function))
    if numba.version_info.short <= _NEWEST_TRIED_NUMBA and not numba.config.DISABLE_JIT:
        compiled._cache.load_overload = functools.partial(_load_quickly, compiled._cache)
    return cast(_Function, compiled)


def _load_quickly(cache: Any, signature: Any, context: Any) -> Any:
    """Numba's `load_overload`, without first importing the rest of the compiler and SciPy.

    That import is half of a short run. Compiled code needs only the runtime, unless it hashes text.
    """
    rtsys.initialize(context)
    with cache._guard_against_spurious_io_errors():
        return cache._load_overload(signature, context)


def kernel(function: _Function) -> _Function:
    """Compile `function`. Division by zero gives infinity, as in NumPy."""
    return _compile(function, _nrt=True)


def inner_kernel(function: _Function) -> _Function:
    """Compile a hot `function` that makes no arrays, into its callers and without refcounts."""
    return _compile(function, _nrt=False, forceinline=True)


def loop_kernel(function: _Function) -> _Function:
    """Compile a `function` that makes no arrays, without refcounts."""
    return _compile(function, _nrt=False)
