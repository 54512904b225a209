"""A chain in a fixed order as a conic program, written straight into Clarabel's matrices.

Each node has a move vector z, a bound m on its length, and a hop d that it pays for. With a trial
lifetime T₀, the lifetime is T = T₀·s^(1-α), and t stands for T / T₀:

    |z| <= m,   |next position - position| <= d,   caps on m and d,   t >= s^(1-α),
    T₀·amplifier·d^α <= (battery - friction·m - T₀·idle_power·t)·s^(α-1).

`longest_life` minimises s. At α = 1 that says nothing about T. So `most_to_spare` holds T at T₀,
and minimises the share that all batteries lack, which is negative if they have energy to spare.
`least_spent` holds T too, and minimises the energy of all nodes together, also on a line.

Each node's z, m, d and energy are in units of its own, so that a weak relay is solved as accurately
as any other.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.formulas import affordable_hop
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.first_death.off_line.bound import Spending, widest_span

FINEST_GAP = 1e-8
"""Clarabel can close no finer gap."""
_LONGEST_HOP_UNIT, FINEST_ROW_UNIT = 3.0, 1e-4
"""Limits on the units, as multiples of the hop of evenly spaced relays. Rows in a finer unit would
hold numbers too large for Clarabel.
"""
_STEP_SHARES, _STALLED = (0.99, 0.8), ("InsufficientProgress", "NumericalError", "MaxIterations")
"""Steps that go nearly to the edge of a power cone may stall there. Shorter ones are then tried."""
_WATCHED_ROWS, _WATCH_SECONDS = 5_000, 0.05
"""A program with this many rows or more runs in a thread, so that the time limit and Ctrl-C can
stop it. They are checked at this interval.
"""


class Solution(NamedTuple):
    """Where Clarabel ended. Nothing in it is trusted."""

    points: Floats
    vectors: Floats
    """The Lagrange multipliers of the hops. If the program is infeasible, they prove that."""
    lifetime: float
    """What the points should last, were they exact."""


def longest_life(chain: Chain, trial: float, carry_on: Callable[[], bool]) -> Solution:
    """Solve for the lifetime, with α above 1. The nearer `trial` is to it, the better."""
    points, vectors, s = _Program(chain, trial, held=False).solve(carry_on)
    with np.errstate(all="ignore"):
        return Solution(points, vectors, float(trial * np.abs(s) ** (1 - chain.alpha)))


def most_to_spare(chain: Chain, trial: float, carry_on: Callable[[], bool]) -> Solution:
    """Solve for the placement that lasts `trial` with most energy to spare, or lacks least.

    `trial` may be infinite.
    """
    points, vectors, _ = _Program(chain, trial, held=True).solve(carry_on)
    return Solution(points, vectors, trial)


def least_spent(
    chain: Chain, spending: Spending, lifetime: float, typical: float, carry_on: Callable[[], bool]
) -> Solution:
    """Solve for the placement that lasts `lifetime` on the least energy.

    The nearer `typical` is to what a node spends beyond its base, the better. The vectors are in
    energy per length.
    """
    points, vectors, _ = _EnergyProgram(chain, spending, lifetime, typical).solve(carry_on)
    return Solution(points, vectors * typical, lifetime)


class Rows:
    """Rows of `constant + Σ coefficient·variable`, in blocks that each lie in cones of one kind."""

    tolerance = 1e-9
    """Clarabel's own 1e-8 often leaves more than the default gap, once the points are legal."""

    def __init__(self) -> None:
        self.cones: list[Any] = []
        self.constants: list[Floats] = []
        self.entries: list[tuple[Any, Any, ArrayLike]] = []
        """Rows, columns and coefficients, which are broadcast together."""
        self.height = 0

    def block(self, constants: Floats, cones: list[Any]) -> Any:
        """Add rows with these constants, and return their numbers in the same shape."""
        rows = self.height + np.arange(constants.size).reshape(constants.shape)
        self.height += constants.size
        self.constants.append(constants.ravel())
        self.cones += cones
        return rows

    def minimise_last(self, carry_on: Callable[[], bool]) -> tuple[Floats, Floats]:
        """The variables and the rows' multipliers, with the last variable as low as it can be."""
        rows, columns, values = (
            np.concatenate([part.ravel() for part in parts])
            for parts in zip(*(np.broadcast_arrays(*entry) for entry in self.entries), strict=True)
        )
        constants = np.concatenate(self.constants)
        return _minimise_last(
            rows, columns, values, constants, self.cones, self.tolerance, carry_on
        )


class _Program(Rows):
    """The program for one chain."""

    def __init__(self, chain: Chain, trial: float, *, held: bool) -> None:
        import clarabel

        super().__init__()
        self.chain, self.plain, self.trial, self.held = chain, chain.folded(), trial, held
        self.count, dimension = len(chain.battery), chain.start.shape[1]
        columns = np.arange(self.count * (dimension + 2)).reshape(self.count, -1)
        self.z, self.m, self.d = columns[:, :-2], columns[:, -2], columns[:, -1]
        self.idles = bool(self.plain.idle_power.any()) and trial < math.inf
        self.t = columns.size
        self.goal = columns.size + (self.idles and not held)
        """The last column: s, or the share lacking."""

        self.widest = widest_span(chain)
        self._choose_units(*self._energies_and_caps())
        length_cone = clarabel.SecondOrderConeT(dimension + 1)
        self._cap_lengths(clarabel.NonnegativeConeT(2 * self.count))
        self._measure_hops(length_cone)
        self._measure_moves(length_cone)
        self._pay_for_hops(clarabel)

    def solve(self, carry_on: Callable[[], bool]) -> tuple[Floats, Floats, float]:
        """The points, the multipliers on the hops, and the least goal."""
        return self._read(*self.minimise_last(carry_on))

    def _read(self, x: Floats, duals: Floats) -> tuple[Floats, Floats, float]:
        points = self.chain.start.copy()
        points[:-1] += self.move_unit[:, None] * x[self.z]
        return points, -duals[self.hop_rows] / self.row_unit[:, None], x[-1]

    def _energies_and_caps(self) -> tuple[Floats, Floats, Floats]:
        """What each node may be expected to spend, its longest move and its longest hop."""
        reach, ranges = np.minimum([self.chain.reach(), self.plain.max_range], self.widest)
        return self.plain.battery, reach, ranges

    def _choose_units(self, energies: Floats, reach: Floats, ranges: Floats) -> None:
        plain, self.reach, self.range = self.plain, reach, ranges
        even_hop, self.mains = self.widest / self.count, energies == math.inf
        self.battery = np.where((energies == 0) | self.mains, math.inf, energies)
        """What a node's energies are shares of."""
        with np.errstate(all="ignore"):
            paid = affordable_hop(energies, self.trial, plain.alpha, plain.amplifier)
        self.paid = np.where(self.mains, math.inf, paid)
        walk = plain._replace(battery=energies).reach()
        self.move_unit = np.minimum(np.minimum(self.reach, walk), even_hop)
        self.hop_unit = np.minimum(np.minimum(self.paid, self.range), _LONGEST_HOP_UNIT * even_hop)
        self.row_unit = np.maximum(self.hop_unit, FINEST_ROW_UNIT * even_hop)

    def _cap_lengths(self, cone: Any) -> None:
        """Each row is `1 - length / cap`. A length whose unit is 0 is merely kept finite."""
        rows = self.block(np.ones((2, self.count)), [cone])
        units, caps = np.array([self.move_unit, self.hop_unit]), np.array([self.reach, self.range])
        shares = np.divide(units, caps, out=np.ones_like(units), where=units > 0)
        self.entries.append((rows, np.array([self.m, self.d]), -shares))

    def _measure_hops(self, cone: Any) -> None:
        unit, moves = self.row_unit[:, None], self.move_unit[:, None]
        constants = np.zeros((self.count, self.z.shape[1] + 1))
        constants[:, 1:] = np.diff(self.chain.start, axis=0) / unit
        rows = self.block(constants, [cone] * self.count)
        self.hop_rows = rows[:, 1:]
        self.entries += [
            (rows[:, 0], self.d, self.hop_unit / self.row_unit),
            (rows[:, 1:], self.z, -moves / unit),
            (rows[:-1, 1:], self.z[1:], moves[1:] / unit[:-1]),
        ]

    def _measure_moves(self, cone: Any) -> None:
        rows = self.block(np.zeros((self.count, self.z.shape[1] + 1)), [cone] * self.count)
        self.entries += [(rows[:, 0], self.m, 1.0), (rows[:, 1:], self.z, 1.0)]

    def _lacking(self) -> Any:
        """The column that every node's cone shares, or a column for each."""
        return self.goal

    def _pay_for_hops(self, clarabel: Any) -> None:
        """A cone for each node on (its energy left, s, its hop), and one on (t, s, 1)."""
        plain, alpha = self.plain, self.plain.alpha
        cone, (energy, s, hop) = power_cone(clarabel, alpha)
        walking = np.where(self.move_unit > 0, plain.friction, 0.0) * self.move_unit / self.battery
        idling = self.trial * plain.idle_power / self.battery if self.idles else 0 * walking
        sending = np.divide(self.hop_unit, self.paid, out=0 * walking, where=self.paid > 0)
        constants = np.outer(1 - idling * self.held, energy) + s * self.held
        rows = self.block(constants, [cone] * self.count)
        self.entries += [
            (rows, self.m[:, None], -np.outer(walking, energy)),
            (rows, self.d[:, None], np.outer(sending, hop)),
        ]
        self.entries.append((rows, self._lacking(), energy if self.held else s))
        if not self.held and self.idles:
            last = self.block(hop, [cone])
            self.entries += [
                (rows, self.t, -np.outer(idling, energy)),
                (last, self.t, energy),
                (last, self.goal, s),
            ]


class _EnergyProgram(_Program):
    """Each node spends its unit of energy and some share more, or less. Their sum is the goal."""

    tolerance = 1e-12
    """The energy is flat at its least, so the points have only half as many good digits."""

    def __init__(self, chain: Chain, spending: Spending, lifetime: float, typical: float) -> None:
        import clarabel

        self.spending, self.units = spending, np.minimum(chain.battery, typical / spending.price)
        self.order_rows = None
        super().__init__(chain, lifetime, held=True)
        more, self.slide = self._lacking()[:, 0], self.goal + self.count + np.arange(self.count)
        used = np.divide(self.units, chain.battery, out=0 * self.units, where=self.units > 0)
        self._at_least_zero(clarabel, 1 - used, (more, -used))
        if chain.start.shape[1] == 1:
            self._keep_to_the_line(clarabel)
        total = self.block(np.zeros(1), [clarabel.ZeroConeT(1)])
        last = self.slide[-1] + 1 if self.order_rows is not None else self.slide[0]
        self.entries += [(total, last, 1.0), (total, more, -spending.price * self.units / typical)]

    def _energies_and_caps(self) -> tuple[Floats, Floats, Floats]:
        reach = np.minimum(self.chain.reach(), self.spending.farthest.max(axis=1))
        return self.units, reach, self.chain.max_range

    def _lacking(self) -> Any:
        return self.goal + np.arange(self.count)[:, None]

    def _at_least_zero(self, clarabel: Any, constants: Floats, *terms: tuple[Any, Any]) -> Any:
        """Add rows of a constant plus these terms, each of which is (columns, coefficients)."""
        rows = self.block(constants, [clarabel.NonnegativeConeT(constants.size)])
        self.entries += [(rows, *term) for term in terms]
        return rows

    def _keep_to_the_line(self, clarabel: Any) -> None:
        """Add the share `slide` of each free move, each side's longest move, and the order."""
        free, unit, z = self.spending.free, self.row_unit, self.z[:, 0]
        self._at_least_zero(
            clarabel, np.tile([0.0, 1.0], (self.count, 1)), (self.slide[:, None], [1.0, -1.0])
        )
        for farthest, sign in zip(self.spending.farthest.T, (1, -1), strict=True):
            short = np.flatnonzero(farthest < self.reach)
            share = self.move_unit[short] / (self.move_unit + farthest)[short]
            self._at_least_zero(clarabel, 1 - share, (z[short], sign * share))
        self.order_rows = rows = self._at_least_zero(
            clarabel, np.diff(self.chain.start[:, 0]) / unit
        )
        shifts = (rows, z, self.move_unit), (rows, self.slide, free)
        for hops, columns, lengths in (*shifts, (self.hop_rows[:, 0], self.slide, free)):
            self.entries += [
                (hops, columns, -lengths / unit),
                (hops[:-1], columns[1:], lengths[1:] / unit[:-1]),
            ]

    def _read(self, x: Floats, duals: Floats) -> tuple[Floats, Floats, float]:
        points, vectors, goal = super()._read(x, duals)
        if self.order_rows is not None:
            points[:-1, 0] += self.spending.free * x[self.slide]
            vectors[:, 0] -= duals[self.order_rows] / self.row_unit
        return points, vectors, goal


def power_cone(clarabel: Any, alpha: float) -> tuple[Any, Floats]:
    """The cone for |c|^α <= a·b^(α-1), and what each of a, b and c adds to its three rows.

    At α = 1 and 2 it is a second-order cone, which Clarabel solves sooner and more exactly.
    """
    if alpha == 1:
        return clarabel.SecondOrderConeT(3), np.diag([1.0, 0.0, 1.0])
    if alpha == 2:
        return clarabel.SecondOrderConeT(3), np.array([[0.5, 0.5, 0], [0.5, -0.5, 0], [0, 0, 1]])
    return clarabel.PowerConeT(1 / alpha), np.eye(3)


def _minimise_last(
    rows: Indices,
    columns: Indices,
    values: Floats,
    constants: Floats,
    cones: list[Any],
    tolerance: float,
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
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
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
