"""Changes to a model that are undone afterwards."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any


@contextlib.contextmanager
def switched_off(rows: Iterable[Any]) -> Iterator[None]:
    """Deactivate these constraints for a while."""
    with contextlib.ExitStack() as undo:
        for row in rows:
            row.deactivate()
            undo.callback(row.activate)
        yield


@contextlib.contextmanager
def held(variables: Iterable[Any]) -> Iterator[None]:
    """Fix these variables for a while, at their present values."""
    with contextlib.ExitStack() as undo:
        for variable in variables:
            if not variable.fixed:
                variable.fix()
                undo.callback(variable.unfix)
        yield
