"""Changes to a model that are undone afterwards."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name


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


@contextlib.contextmanager
def added(model: Any, component: Any) -> Iterator[None]:
    """Give the model this component for a while."""
    model.add_component(unique_component_name(model, "added_by_relaylife"), component)
    try:
        yield
    finally:
        for suffix in model.component_objects(pyo.Suffix):
            suffix.clear_value(component)
        model.del_component(component)
