"""Fit the path-loss law to measured signal strengths, by maximum likelihood.

A signal is the law's line plus normal shadowing. The receiver has a limit, and a log shows a signal
below that limit in one of three ways, which `Weak` lists. Least squares would take each of them for
a slower fall with distance. If a log shows none, the likeliest line is that of least squares.

On terrain each signal is also weaker by a known diffraction, while the receiver's limit stays put.
"""

import enum
import math
import statistics
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_expit, log_ndtr
from scipy.stats import median_abs_deviation, siegelslopes

from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, counted
from relaylife.formulations.problem.checks import MAX_ALPHA

COVERAGES = (90, 95, 99)
"""The shares of places, in per cent, for which a margin is given."""
_FEWEST_DISTANCES = 3
"""Two distances fix the line, and say nothing of the scatter about it."""
_NARROW, _VAGUE = 3.0, 0.5
"""If the distances span less than the factor `_NARROW`, alpha's error must be under `_VAGUE`."""
_EVIDENCE = 4.0
"""The gain in log-likelihood at which a floor, or missing packets, are believed.

It grows by 1 for each 500 rows, since a long log shows every slight misfit of the model.
"""
_MILD_FLOOR = 1.25
"""A floor that raises alpha by more than this factor is too much to take on trust."""
_DROWNED = 6.0
"""In dB. A reading this near a floor is a quarter noise or more, and so too weak to measure."""
_BLUR, _FLOOR_BLUR = (0.3, 1.0), (0.7, 2.5)
"""The least and the most dB by which a receiver's limit, or its floor, varies between packets."""
_STRAY = 20.0
"""In dB. A stray reading is this far off the line of the others, and many times their scatter."""
_ODDS = (-20.0, 20.0)
"""Log-odds that stand for never and always."""
_FREE = (None, None)
_LEAST_SHADOWING = 0.3
"""In dB. Rounding to whole decibels alone scatters readings by this much."""
_BANDS = 10
"""The bands of distance that are compared, to see whether neighbouring readings err together."""
_CHANCE_EFFECT = 2.0
"""Independent readings show a design effect below this in 96% of logs."""


class Weak(enum.Enum):
    """What a log holds for a signal below the receiver's limit."""

    LOST = "a row without a strength"
    FLOOR = "the strength of the noise"
    MISSING = "no row"


@dataclass(frozen=True, eq=False)
class PathLoss:
    """strength = `strength` - 10·`alpha`·log10(distance / `reference`), plus normal shadowing."""

    alpha: float
    alpha_error: float
    """Its standard error."""
    reference: float
    strength: float
    """In dBm."""
    shadowing: float
    """The standard deviation about the line, in dB."""
    distances: Floats
    strengths: Floats
    """NaN for a lost packet."""
    diffraction: Floats | None
    """On terrain, the dB that each reading lost to the ground, which the law leaves out."""
    weak: Weak | None
    """None if the log shows no sign of the receiver's limit."""
    limit: float
    """In dBm. It means nothing without `weak`."""

    @property
    def unobstructed(self) -> Floats:
        """The strengths that the law describes: what they would be without the diffraction."""
        return self.strengths if self.diffraction is None else self.strengths + self.diffraction

    def at(self, distances: Floats) -> Floats:
        """The median strength at these distances."""
        return np.asarray(self.strength - 10 * self.alpha * np.log10(distances / self.reference))

    def margins(self) -> dict[int, float]:
        """For each of `COVERAGES`, the dB by which so many places fall below the line at most."""
        normal = statistics.NormalDist()
        return {share: self.shadowing * normal.inv_cdf(share / 100) for share in COVERAGES}


class _Model(NamedTuple):
    """The unknowns of the likelihood. Levels are in dBm, and deviations in dB."""

    alpha: float
    level: float
    """The line's strength where the gain is 0."""
    shadowing: float
    limit: float
    blur: float
    """The standard deviation of the limit."""
    random_loss: float
    """The log-odds that a packet is lost whatever its strength, as in a collision."""
    floor_loss: float
    """The log-odds that a packet below a floor is lost."""


@dataclass(frozen=True)
class _Likelihood:
    """The likelihood of a log, under one hypothesis about what it holds for weak signals."""

    gains: Floats
    """-10·log10(distance), less a constant."""
    diffraction: Floats
    strengths: Floats
    weak: Weak | None

    def medians(self, model: _Model) -> Floats:
        """The median strength of each row."""
        return model.level + model.alpha * self.gains - self.diffraction

    def of_rows(self, model: _Model) -> Floats:
        """The log-likelihood of each row."""
        line, strengths = self.medians(model), np.nan_to_num(self.strengths)
        heard = _log_normal(strengths - line, model.shadowing)
        lost, kept = _log_chances(model.random_loss)
        clearance = (line - model.limit) / math.hypot(model.shadowing, model.blur)
        if self.weak:
            heard += log_ndtr((strengths - model.limit) / model.blur)
        if self.weak is Weak.MISSING:
            heard -= log_ndtr(clearance)
        elif self.weak:
            too_weak = log_ndtr(-clearance)
            if self.weak is Weak.FLOOR:
                weak_lost, weak_heard = _log_chances(model.floor_loss)
                noise = _log_normal(strengths - model.limit, model.blur)
                drowned = log_ndtr((strengths - line) / model.shadowing)
                heard = np.logaddexp(heard, weak_heard + noise + drowned)
                too_weak += weak_lost
            lost = np.logaddexp(lost, kept + too_weak)
        return np.asarray(np.where(np.isnan(self.strengths), lost, kept + heard))

    def maximum(self, start: _Model, *, hold_alpha: bool = False) -> tuple[float, _Model]:
        """The greatest log-likelihood near `start`, and the model that has it."""
        alphas = (start.alpha, start.alpha) if hold_alpha else (-MAX_ALPHA, 2 * MAX_ALPHA)
        blurs = _FLOOR_BLUR if self.weak is Weak.FLOOR else _BLUR
        found = minimize(
            lambda values: -self.of_rows(_Model(*values)).mean(),
            start,
            method="SLSQP",
            bounds=[alphas, _FREE, (_LEAST_SHADOWING, None), _FREE, blurs, _ODDS, _ODDS],
            options={"ftol": 1e-9, "maxiter": 300},
        )
        return -found.fun * len(self.gains), _Model(*found.x.tolist())

    def design_effect(self, model: _Model) -> float:
        """The factor by which readings that err together raise the variance of the line.

        Packets from one place share its shadowing, and so do the neighbours on a walk.
        """
        scores = self.of_rows(model._replace(level=model.level + 1e-4)) - self.of_rows(model)
        places = np.unique(self.gains, return_inverse=True)[1]
        bands = places * _BANDS // (places.max() + 1)
        telling = np.count_nonzero(np.bincount(bands, ~np.isnan(self.strengths)))
        between = np.square(np.bincount(bands, scores)).sum() / max(telling - 2, 1)
        effect = between / (scores @ scores) * (len(scores) - 2) * telling / len(scores)
        return float(effect) if effect > _CHANCE_EFFECT else 1.0


def _log_normal(offsets: Floats, deviation: float) -> Floats:
    """The logarithm of the normal density."""
    return -0.5 * (offsets / deviation) ** 2 - math.log(deviation * math.sqrt(math.tau))


def _log_chances(log_odds: float) -> Floats:
    """The logarithms of a probability and of its complement."""
    return np.asarray(log_expit([log_odds, -log_odds]))


def fit_path_loss(
    distances: Floats, strengths: Floats, reference: float, diffraction: Floats | None = None
) -> PathLoss:
    """Distances are above 0. A strength is NaN where a packet was lost. Diffraction is in dB."""
    heard = ~np.isnan(strengths)
    if (distinct := len(np.unique(distances[heard]))) < _FEWEST_DISTANCES:
        raise InputError(
            f"There are readings at {counted(distinct, 'distance')}, and a fit needs at least "
            f"{_FEWEST_DISTANCES}. Measure at more distances, near and far."
        )
    gains = -10 * np.log10(distances / reference)
    middle, count = gains[heard].mean(), int(heard.sum())
    gains -= middle
    losses = np.zeros(len(gains)) if diffraction is None else diffraction
    unobstructed = (strengths + losses)[heard]
    alpha, level = statistics.linear_regression(gains[heard].tolist(), unobstructed.tolist())
    scatter = float(np.std(unobstructed - alpha * gains[heard]))
    odds = max(math.log(max((~heard).sum(), 1e-9) / count), _ODDS[0])
    squares = _Model(alpha, level, scatter, strengths[heard].min(), 1.0, odds, odds)
    likelihood, model = _Likelihood(gains, losses, strengths, None), squares
    if scatter > _LEAST_SHADOWING:
        if not heard.all():
            likelihood = replace(likelihood, weak=Weak.LOST)
            model = likelihood.maximum(squares)[1]
        alpha = model.alpha
        likelihood, model = _likeliest(likelihood, model)
    weak, limit = likelihood.weak, model.limit
    if weak is Weak.FLOOR:
        clear = np.where(strengths < round(limit + _DROWNED), np.nan, strengths)
        likelihood = replace(likelihood, strengths=clear, weak=Weak.LOST)
        model = likelihood.maximum(model._replace(limit=limit + _DROWNED))[1]
    effect = likelihood.design_effect(model) if scatter > _LEAST_SHADOWING else 1.0
    error = scatter / float(np.linalg.norm(gains[heard]))
    if likelihood.weak:  # From the curvature of the profile likelihood.
        sides = (model._replace(alpha=model.alpha + step) for step in (-error, error))
        peaks = [likelihood.maximum(side, hold_alpha=True)[0] for side in sides]
        error /= math.sqrt(max(2 * likelihood.of_rows(model).sum() - sum(peaks), 1e-6))
    # Fitting the line takes two degrees of freedom, each worth `effect` readings.
    unbiased = math.sqrt(count / max(count - 2 * effect, count / 3))
    fit = PathLoss(
        alpha=model.alpha,
        alpha_error=error * unbiased * math.sqrt(effect),
        reference=reference,
        strength=float(model.level - model.alpha * middle),
        shadowing=model.shadowing * unbiased,
        distances=distances,
        strengths=strengths,
        diffraction=diffraction,
        weak=weak,
        limit=limit,
    )
    _require_sound(fit, alpha)
    return fit


def _likeliest(plain: _Likelihood, model: _Model) -> tuple[_Likelihood, _Model]:
    """A floor or missing packets, if the log bears that out against the `plain` hypothesis."""
    gains, start = plain.gains, model._replace(limit=np.nanmin(plain.strengths) + 1)
    rivals = [replace(plain, weak=weak) for weak in (Weak.FLOOR, Weak.MISSING)]
    (floor_peak, floor), (missing_peak, missing) = (rival.maximum(start) for rival in rivals)
    # If weak packets go missing, most rows must come from places that are within range.
    within_range = np.mean(plain.medians(missing) > missing.limit) > 2 / 3
    rival, found = (
        (rivals[1], missing) if within_range and missing_peak > floor_peak else (rivals[0], floor)
    )
    gain = (rival.of_rows(found) - plain.of_rows(model)).sum() / rival.design_effect(found)
    spare = max(1 - 4 / len(np.unique(gains)), 0)  # Four unknowns can fit any four places.
    return (rival, found) if gain * spare > _EVIDENCE + len(gains) / 500 else (plain, model)


def _require_sound(fit: PathLoss, plain_alpha: float) -> None:
    """Refuse a fit that no plan should rest on. `plain_alpha` is its alpha without a floor."""
    if fit.weak is Weak.FLOOR and fit.alpha > _MILD_FLOOR * plain_alpha:
        raise InputError(
            f"The readings stop falling at about {fit.limit:.0f} dBm. If that is the receiver's "
            f"noise floor, alpha is near {fit.alpha:.1f}, not {plain_alpha:.1f}. Add a column snr, "
            f"or blank each strength below {fit.limit + _DROWNED:.0f} dBm as too weak to measure."
        )
    clear = fit.strengths > (fit.limit + _DROWNED if fit.weak is Weak.FLOOR else -math.inf)
    if len(np.unique(fit.distances[clear])) >= _FEWEST_DISTANCES:
        _refuse_strays(fit.distances[clear], fit.unobstructed[clear], fit.strengths[clear])
    narrow = fit.distances.max() < _NARROW * fit.distances.min()
    if fit.alpha_error > (_VAGUE if narrow else max(fit.alpha, 1)):
        raise InputError(
            f"The readings leave alpha open: {fit.alpha:.1f}, give or take {fit.alpha_error:.2g}. "
            "Measure at more distances, near and far."
        )
    if not 1 <= fit.alpha <= MAX_ALPHA:
        raise InputError(
            f"The fitted alpha is {fit.alpha:.3g}, and a network needs 1 to {MAX_ALPHA}. Check "
            "that the column is a strength in dBm, which falls with distance, and measure farther."
        )


def _refuse_strays(distances: Floats, strengths: Floats, logged: Floats) -> None:
    """Refuse a few readings that lie far off the line of the others.

    They pass if they change neither its slope nor the scatter about it by a tenth.
    """
    decades, sample = np.log10(distances), np.argsort(distances)[:: len(distances) // 500 + 1]
    robust = siegelslopes(strengths[sample], decades[sample])
    off = strengths - robust.intercept - robust.slope * decades
    deviations = 6 + 60 / len(off)  # A short log may understate its scatter.
    strays = abs(off) > max(_STRAY, deviations * median_abs_deviation(off, scale="normal"))
    if 0 < strays.mean() < 0.15 and np.ptp(decades[~strays]):
        slopes = [np.polyfit(decades[rows], strengths[rows], 1)[0] for rows in (~strays, ...)]
        if not math.isclose(*slopes, rel_tol=0.1) or off.std() > 1.1 * off[~strays].std():
            raise InputError(
                f"The reading of {logged[strays][0]:g} dBm at {distances[strays][0]:g} m is "
                f"{abs(off[strays][0]):.0f} dB off the line of the others, as a relayed packet or "
                f"a bad fix would be. Correct or delete it, and any like it: {strays.sum()} in all."
            )
