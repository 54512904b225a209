"""One run of Clarabel, which the time limit and Ctrl-C can stop."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats, Indices

_TOLERANCE = 1e-9
"""Clarabel's own 1e-8 would often leave more than the default gap, once the points are legal."""
_STEP_SHARES, _STALLED = (0.99, 0.8), ("InsufficientProgress", "NumericalError", "MaxIterations")
"""Steps that go nearly to the edge of a power cone may stall there. Shorter ones are then tried."""
_WATCHED_ROWS, _WATCH_SECONDS = 5_000, 0.05
"""A smaller program ends in a blink. A larger one runs in a thread, and is looked at this often."""


def minimise_last(
    rows: Indices,
    columns: Indices,
    values: Floats,
    constants: Floats,
    cones: list[Any],
    carry_on: Callable[[], bool],
) -> tuple[Floats, Floats]:
    """Minimise the last variable, with `constants + matrix @ variables` in the cones.

    The matrix has `values` at `rows` and `columns`. Returns the variables and the rows'
    multipliers, however the run ended.
    """
    import clarabel
    from scipy.sparse import csc_matrix

    width, kept = int(columns.max()) + 1, np.flatnonzero(values)
    kept = kept[np.lexsort([rows[kept], columns[kept]])]
    first_entries = np.searchsorted(columns[kept], np.arange(width + 1))
    matrix = csc_matrix((-values[kept], rows[kept], first_entries), (len(constants), width))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "qdldl"  # One thread, so repeatable.
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
    costs = [0.0] * (width - 1) + [1.0]
    program = csc_matrix((width, width)), costs, matrix, constants.tolist(), cones
    for share in _STEP_SHARES:
        settings.max_step_fraction = share
        solver = clarabel.DefaultSolver(*program, settings)
        solution = solver.solve() if len(constants) < _WATCHED_ROWS else _watched(solver, carry_on)
        if str(solution.status) not in _STALLED:
            break
    return np.array(solution.x), np.array(solution.z)


def _watched(solver: Any, carry_on: Callable[[], bool]) -> Any:
    """Solve in another thread, since Clarabel would swallow a Ctrl-C that struck its callback."""
    stop = threading.Event()
    solver.set_termination_callback(lambda _: stop.is_set())
    with ThreadPoolExecutor(1) as pool:
        try:
            run = pool.submit(solver.solve)
            while wait([run], _WATCH_SECONDS).not_done and carry_on():
                pass
        finally:
            stop.set()
    return run.result()
