"""Changes to a model that are undone afterwards."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np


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
def frictionless(model: Any, nodes: list[int]) -> Iterator[None]:
    """Take the friction off these nodes for a while, and with it the cap on their moves."""
    origin, network = model.origin, model.origin.network
    with contextlib.ExitStack() as undo:
        if nodes:
            friction = np.array(np.broadcast_to(network.friction, network.relay_count))
            friction[network.order[np.subtract(nodes, 1)]] = 0.0
            undo.callback(setattr, model, "origin", origin)
            model.origin = origin._replace(network=network.replace(friction=friction))
            on_line = network.dimension == 1
            caps, lifted = network.chain.reach(), model.origin.network.chain.reach()
            lifted = np.minimum(lifted, network.distance if on_line else np.inf)
            for part in (model.ahead, model.behind) if on_line else (model.moved,):
                for k in nodes:
                    if part[k].ub == caps[k]:  # Any other limit is the user's own.
                        undo.callback(part[k].setub, part[k].ub)
                        part[k].setub(float(lifted[k]))
        yield
