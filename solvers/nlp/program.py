"""A Pyomo model as the scaled callbacks that cyipopt wants, with exact sparse derivatives.

Pyomo's own interface to cyipopt needs a compiled ASL library that no Pyomo package ships.
"""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from relaylife.formulations.arrays import Floats, Indices
from relaylife.solvers.nlp.terms import Derivatives, Shape, Terms, differentiate

_CANCELLED = 1e-10
"""In Gaussian elimination, an entry below this share of its row's largest counts as 0."""


class _Block(NamedTuple):
    """All the nonlinear terms of one shape, as arrays with an entry for each term."""

    derivatives: Derivatives
    rows: Indices
    factors: Floats
    columns: Indices
    """`columns[slot, term]` is the number of the variable in that slot of that term."""
    constants: Floats


def _block_of(shape: Shape, terms: list[tuple[Any, ...]]) -> _Block:
    rows, factors, columns, constants = (
        np.array(part).T.copy() for part in zip(*terms, strict=True)
    )
    derivatives = differentiate(shape, len(columns), len(constants))
    return _Block(derivatives, rows, factors, columns, constants)


class _Pattern:
    """A sparsity pattern, from lists of entries in which one position may occur several times."""

    def __init__(self, rows: list[Indices], columns: list[Indices], width: int) -> None:
        none = [np.empty(0, dtype=np.int64)]
        keys = np.concatenate(rows + none) * width + np.concatenate(columns + none)
        places, self._place = np.unique(keys, return_inverse=True)
        self.rows, self.columns = np.divmod(places, width)

    def summed(self, entries: list[Floats]) -> Floats:
        values = np.concatenate([*entries, np.empty(0)])
        return np.bincount(self._place, values, len(self.rows)).astype(np.float64, copy=False)


class Program:
    """Minimise `goal` under a model's active constraints, from its variables' current values.

    IPOPT sees z = (x - origin) / size, and each row divided by its size. `sizes` maps the `id` of
    a variable or constraint to its typical size. A variable that is not listed is sized by the rows
    it is in, else by its value. A row that is not listed is sized by its largest derivative at the
    start, or by its distance from its limit if that is more. The goal is the last row. Its size is
    1 or, with `scale_goal`, its largest derivative.

    A trial step may give NaN or infinity. IPOPT then shortens it, so NumPy's warnings are off.
    """

    def __init__(
        self, model: Any, goal: Any, sizes: Mapping[int, float], *, scale_goal: bool = False
    ) -> None:
        self.rows = list(model.component_data_objects(pyo.Constraint, active=True))
        terms, limits = Terms(), []
        for row in self.rows:
            low, body, high = row.to_bounded_expression(evaluate_bounds=True)
            terms.add_row(body, row)
            limits.append((low, high))
        terms.add_row(goal)
        self.variables = terms.variables
        entries = np.array(terms.linear, dtype=np.float64).reshape(-1, 3).T
        self._linear_rows, self._linear_columns = entries[:2].astype(np.int64)
        self._coefficients = entries[2]
        self._read_variables(sizes)
        self._read_terms(terms)
        self._size_rows(sizes, *_sides(limits))
        if scale_goal:  # A goal may be flat at the start, as a sum of squared moves is.
            points = self.initial, self._random_point()
            slopes = np.abs([self.gradient(point) for point in points])
            self.row_size[-1] = _finite(slopes).max(initial=0.0) or 1.0

    def _random_point(self) -> Floats:
        """A generic point near the start, at which no derivative vanishes by coincidence."""
        return self.initial + np.random.default_rng(0).uniform(0.01, 0.1, len(self.initial))

    def _read_variables(self, sizes: Mapping[int, float]) -> None:
        lower, upper = _sides([variable.bounds for variable in self.variables])
        values = np.array([variable.value or 0.0 for variable in self.variables], dtype=np.float64)
        values = np.clip(_finite(values), lower, upper)
        known = np.array([sizes.get(id(variable), 0.0) for variable in self.variables])
        guess = self._matched(known)
        guess = np.where(guess > 0, guess, np.where(values == 0, 1.0, np.abs(values)))
        guess = np.minimum(guess, np.where(upper > lower, upper - lower, math.inf))
        self.size = np.where(known > 0, known, guess)
        # Coordinates far from 0 keep their digits when measured from where they start.
        self.origin = np.where(np.isinf(lower) & np.isinf(upper), values, 0.0)
        self.lower, self.upper, self.initial = (
            (x - self.origin) / self.size for x in (lower, upper, values)
        )

    def _matched(self, size: Floats) -> Floats:
        """Size each variable whose size is 0, so that its linear term matches others in its row."""
        rows, columns, slopes = self._linear_rows, self._linear_columns, np.abs(self._coefficients)
        for _ in range(4):  # One user's variable may be defined by another.
            weight, found = np.zeros(len(self.rows) + 1), np.full(len(size), math.inf)
            np.fmax.at(weight, rows, slopes * size[columns])
            new = (size[columns] == 0) & (weight[rows] > 0) & (slopes > 0)
            if not new.any():
                break
            np.minimum.at(found, columns[new], weight[rows[new]] / slopes[new])
            size = np.where(found < math.inf, found, size)
        return size

    def _size_rows(self, sizes: Mapping[int, float], lower: Floats, upper: Floats) -> None:
        self.row_size = np.ones(len(self.rows) + 1)
        steepest = np.zeros(len(self.row_size))
        np.maximum.at(steepest, self._jacobian.rows, _finite(np.abs(self._slopes(self.initial))))
        values = self.constraints(self.initial)
        with np.errstate(invalid="ignore"):
            way = _finite(np.minimum(np.abs(values - lower), np.abs(values - upper)))
        guess = np.maximum(np.where(steepest > 0, steepest, 1.0)[:-1], way)
        known = np.array([sizes.get(id(row), 0.0) for row in self.rows])
        self.row_size[:-1] = np.where(known > 0, known, guess)
        self.row_lower, self.row_upper = lower / self.row_size[:-1], upper / self.row_size[:-1]

    def _read_terms(self, terms: Terms) -> None:
        shifts = self._coefficients * self.origin[self._linear_columns]
        self._offsets = np.array(terms.offsets) + np.bincount(
            self._linear_rows, shifts, len(terms.offsets)
        )
        self._blocks = [_block_of(shape, group) for shape, group in terms.groups.items()]
        width = len(self.variables)
        self._jacobian = _Pattern(
            [self._linear_rows, *(block.rows for block in self._blocks for _ in block.columns)],
            [self._linear_columns, *(line for block in self._blocks for line in block.columns)],
            width,
        )
        self._jacobian_size = int(np.searchsorted(self._jacobian.rows, len(self.rows)))
        pairs = [(b.columns[i], b.columns[j]) for b in self._blocks for i, j in b.derivatives.pairs]
        self._hessian = _Pattern(
            [np.maximum(*pair) for pair in pairs], [np.minimum(*pair) for pair in pairs], width
        )

    def _evaluate(self, function: Callable[..., list[Any]], block: _Block, z: Floats) -> list[Any]:
        x = self.origin[block.columns] + self.size[block.columns] * z[block.columns]
        return [block.factors * entry for entry in function(*x, *block.constants)]

    @np.errstate(all="ignore")
    def _values(self, z: Floats) -> Floats:
        count = len(self._offsets)
        linear = self._coefficients * (self.size * z)[self._linear_columns]
        total = self._offsets + np.bincount(self._linear_rows, linear, count)
        for block in self._blocks:
            total += np.bincount(
                block.rows, self._evaluate(block.derivatives.value, block, z)[0], count
            )
        return np.asarray(total / self.row_size)

    @np.errstate(all="ignore")
    def _slopes(self, z: Floats) -> Floats:
        entries = [self._coefficients]
        for block in self._blocks:
            entries += self._evaluate(block.derivatives.gradient, block, z)
        scale = self.size[self._jacobian.columns] / self.row_size[self._jacobian.rows]
        return np.asarray(self._jacobian.summed(entries) * scale)

    def smooth_initial(self) -> Floats:
        """The start, stepped off any point where a derivative is infinite, as for log(0).

        Variables on a bound are left: IPOPT moves those itself.
        """
        initial = self.initial.copy()
        stuck = np.unique(self._jacobian.columns[~np.isfinite(self._slopes(initial))])
        stuck = stuck[(self.lower < initial)[stuck] & (initial < self.upper)[stuck]]
        initial[stuck] += np.linspace(0.01, 0.1, len(stuck))  # Unequal, for log(v - u).
        return np.minimum(initial, self.upper)

    def needless_rows(self) -> list[Any]:
        """The rows without a variable, and the equations that follow from the others.

        IPOPT fails on such rows. Equations are compared by their gradients at a random point, so
        one that contradicts another is listed too. The caller must check all rows afterwards.
        """
        from scipy.sparse import csr_array

        point = self._random_point()
        shape = len(self.rows), len(point)
        slopes = csr_array((self.jacobian(point), self.jacobianstructure()), shape)
        equations = np.flatnonzero(self.row_lower == self.row_upper)
        constant = np.flatnonzero(np.diff(slopes.indptr) == 0)
        needless = {*constant.tolist(), *dependent_rows(slopes, equations.tolist())}
        return [self.rows[row] for row in sorted(needless)]

    def unscaled(self, z: Floats) -> Floats:
        """A point in the model's own units."""
        return self.origin + self.size * z

    def is_defined_at(self, x: Floats) -> bool:
        """Whether the goal and every row have a value at a point in the model's own units."""
        return bool(np.isfinite(self._values((x - self.origin) / self.size)).all())

    def load(self, z: Floats) -> None:
        """Put a point into the model's variables."""
        for variable, x in zip(self.variables, self.unscaled(z).tolist(), strict=True):
            variable.set_value(x, skip_validation=True)

    def violations(self, z: Floats) -> Floats:
        """By how much a point breaks each scaled row."""
        values = self.constraints(z)
        with np.errstate(invalid="ignore"):
            excess = np.maximum(self.row_lower - values, values - self.row_upper)
        return np.nan_to_num(np.maximum(excess, 0.0), nan=math.inf, posinf=math.inf)

    # The methods below are the ones that cyipopt calls.

    def objective(self, z: Floats) -> float:
        return float(self._values(z)[-1])

    def gradient(self, z: Floats) -> Floats:
        result = np.zeros(len(z))
        result[self._jacobian.columns[self._jacobian_size :]] = self._slopes(z)[
            self._jacobian_size :
        ]
        return result

    def constraints(self, z: Floats) -> Floats:
        return self._values(z)[:-1]

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self._jacobian.rows[: self._jacobian_size], self._jacobian.columns[
            : self._jacobian_size
        ]

    def jacobian(self, z: Floats) -> Floats:
        return self._slopes(z)[: self._jacobian_size]

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._hessian.rows, self._hessian.columns

    @np.errstate(all="ignore")
    def hessian(self, z: Floats, multipliers: Floats, goal_factor: float) -> Floats:
        weights = np.append(multipliers, goal_factor) / self.row_size
        entries = [
            weights[block.rows] * entry
            for block in self._blocks
            for entry in self._evaluate(block.derivatives.hessian, block, z)
        ]
        scale = self.size[self._hessian.rows] * self.size[self._hessian.columns]
        return np.asarray(self._hessian.summed(entries) * scale)


def _finite(values: Floats) -> Floats:
    return np.nan_to_num(values, posinf=0.0, neginf=0.0)


def _sides(pairs: list[tuple[float | None, float | None]]) -> tuple[Floats, Floats]:
    """Lower and upper limits as two arrays, infinite where there is none."""
    lower, upper = np.array(pairs, dtype=np.float64).reshape(-1, 2).T
    return np.where(np.isnan(lower), -math.inf, lower), np.where(np.isnan(upper), math.inf, upper)


def dependent_rows(matrix: Any, rows: list[int]) -> Iterator[int]:
    """The `rows` of a CSR matrix that depend linearly on earlier ones, by Gaussian elimination."""
    reduced: list[tuple[int, dict[int, float]]] = []  # Each pivot's column, and its row.
    pivot_of: dict[int, int] = {}
    for row in rows:
        span = slice(*matrix.indptr[row : row + 2])
        entries = dict(zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True))
        if not all(map(math.isfinite, entries.values())):
            continue
        noise = _CANCELLED * max(map(abs, entries.values()), default=0.0)
        waiting = sorted(pivot_of[column] for column in entries if column in pivot_of)
        while waiting:
            column, pivot_row = reduced[heapq.heappop(waiting)]
            factor = entries.pop(column)
            for other, value in pivot_row.items():
                if other not in entries and other in pivot_of:
                    heapq.heappush(waiting, pivot_of[other])
                entries[other] = entries.get(other, 0.0) - factor * value
        entries = {column: value for column, value in entries.items() if abs(value) > noise}
        if not entries:
            yield row
            continue
        column = max(entries, key=lambda column: abs(entries[column]))
        pivot, pivot_of[column] = entries.pop(column), len(reduced)
        reduced.append((column, {other: value / pivot for other, value in entries.items()}))
