"""A case's mean lifetime with its error, and the spread of its lifetimes, in constant memory."""

import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.studies.sweep.cases import Case, is_random

_SUMMARY_COLUMNS = (
    *("samples", "failed", "no_plan"),
    *("mean", "ci_low", "ci_high", "standard_error"),
    *("std", "min", "max"),
    *("plain_mean", "plain_standard_error"),
    *("reduction", "antithetic_reduction", "control_reduction"),
    "mean_seconds",
    *("mean_movement", "mean_energy", "mean_ratio", "worst_ratio"),
)

_BLOCK = 4096
"""Rows are summed in blocks of this size. It is even, so that no antithetic pair is split, and
fixed, so that rounding does not depend on how the rows were chunked."""
_ROUNDING = 1e-8
"""A relative spread below this is the solvers' tolerance, and its reduction means nothing."""


class Estimate(NamedTuple):
    """An estimate of the mean lifetime. Its error is NaN if there are too few samples."""

    mean: float
    error: float
    freedom: int
    """The degrees of freedom of Student's t."""


class Moments:
    """The count, means and centred sums of products of (lifetime, control), merged by blocks."""

    def __init__(self) -> None:
        self.count, self.mean, self.products = 0, np.zeros(2), np.zeros((2, 2))

    def add(self, block: Floats) -> None:
        """Take in rows of two columns, leaving out those whose lifetime is not finite."""
        block = block[np.isfinite(block[:, 0])]
        if count := len(block):
            mean = block[0] + (block - block[0]).mean(axis=0)
            shift, centred, total = mean - self.mean, block - mean, self.count + count
            self.products += (centred[:, :, None] * centred[:, None, :]).sum(axis=0)
            self.products += np.outer(shift, shift * (self.count * count / total))
            self.mean += shift * (count / total)
            self.count = total

    def deviation(self) -> float:
        """The standard deviation of the lifetimes."""
        return math.sqrt(self.products[0, 0] / (self.count - 1)) if self.count > 1 else math.nan

    def estimate(self, control_mean: float | None = None) -> Estimate:
        """The sample mean or, given the control's expectation, the regression's value there."""
        count, (lifetime, control) = self.count, self.mean.tolist()
        (lifetimes, cross), (_, controls) = self.products.tolist()
        if control_mean is None or count < 4 or not controls > count * (_ROUNDING * control) ** 2:
            return Estimate(lifetime, self.deviation() / math.sqrt(max(count, 1)), count - 1)
        slope, miss = cross / controls, control - control_mean
        residual = max(lifetimes - slope * cross, 0.0) / (count - 2)
        error = math.sqrt(residual * (1 / count + miss**2 / controls))
        return Estimate(lifetime - slope * miss, error, count - 2)


def summarise(case: Case, control: bool, rows: Iterable[tuple[float, ...]]) -> dict[str, Any]:
    """A case's statistics, from each sample's lifetime, control, seconds and `TOTALS`.

    NaN is no value. A failed solve is left out. One that found no plan counts, with its lifetime
    of 0.
    """
    singles, pairs, stream = Moments(), Moments(), iter(rows)
    failed = no_plan = 0
    seconds, least, most = 0.0, math.inf, -math.inf
    sums, counts, worst = np.zeros(3), np.zeros(3), math.nan
    while taken := list(itertools.islice(stream, _BLOCK)):
        block = np.array(taken)
        lifetimes = block[~np.isnan(block[:, 0]), 0]
        failed += len(block) - len(lifetimes)
        no_plan += int((lifetimes == 0).sum())
        seconds += float(np.nansum(block[:, 2]))
        least, most = lifetimes.min(initial=least), lifetimes.max(initial=most)
        sums += np.nansum(block[:, 3:], axis=0)
        counts += np.count_nonzero(~np.isnan(block[:, 3:]), axis=0)
        worst = float(np.fmax.reduce(block[:, 5], initial=worst))
        singles.add(block[:, :2])
        pairs.add((block[:-1:2, :2] + block[1::2, :2]) / 2)
    found: dict[str, Any] = {"samples": case.samples, "failed": failed, "no_plan": no_plan}
    found["mean_seconds"] = seconds / case.samples
    means = (sums / np.where(counts > 0, counts, math.nan)).tolist()
    found |= dict(zip(_SUMMARY_COLUMNS[-4:], [*means, worst], strict=True))
    if failed < case.samples:
        found |= {"min": float(least), "max": float(most), "mean": math.inf}
    if math.isfinite(most):
        # The control's expectation is over all samples, so it does not hold for a part of them.
        known = case.sampler().control_mean() if control and not failed else None
        paired = case.antithetic and is_random(case.values) and pairs.count > 1
        found |= _estimates(singles, pairs if paired else None, known)
    return {
        key: None if math.isnan(found.get(key, math.nan)) else found[key]
        for key in _SUMMARY_COLUMNS
    }


def _estimates(singles: Moments, pairs: Moments | None, known: float | None) -> dict[str, float]:
    """The summary's statistics. `known` is the control's expectation, if the control is used."""
    plain, best = singles.estimate(), (pairs or singles).estimate(known)
    found = {"mean": best.mean, "standard_error": best.error, "std": singles.deviation()}
    found |= {"plain_mean": plain.mean, "plain_standard_error": plain.error}
    if best.freedom > 0:
        from scipy.special import stdtrit

        margin = float(stdtrit(best.freedom, 0.975)) * best.error
        found |= {"ci_low": best.mean - margin, "ci_high": best.mean + margin}
    reduced = {
        "reduction": best if pairs or known is not None else None,
        "antithetic_reduction": pairs.estimate() if pairs else None,
        "control_reduction": None if known is None else singles.estimate(known),
    }
    if singles.deviation() > _ROUNDING * plain.mean:
        for key, estimate in reduced.items():
            if estimate is not None:
                found[key] = plain.error / estimate.error if estimate.error else math.inf
    return found
