import math

import numpy as np
import pytest
from scipy import stats

from relaylife.studies.sweep.design import Design
from relaylife.studies.sweep.estimates import summarise


def summary(lifetimes, controls=None, **spec):
    """With one uniform relay the control is |x - 1/2|, which is uniform on 0 to 1/2."""
    design = Design({"start": "uniform", "relays": 1, "samples": len(lifetimes), **spec})
    controls = np.full(len(lifetimes), np.nan) if controls is None else controls
    rows = zip(lifetimes, controls, *np.ones((4, len(lifetimes))), strict=True)
    return summarise(design.cases[0], design.control, rows)


@pytest.mark.parametrize("count", [2, 9, 10_001])
def test_plain_statistics_match_scipy(count):
    lifetimes = 1e6 + np.random.default_rng(0).exponential(size=count)
    found = summary(lifetimes)
    interval = stats.ttest_1samp(lifetimes, 0).confidence_interval()
    assert (found["ci_low"], found["ci_high"]) == pytest.approx(interval, abs=1e-7)
    assert found["std"] == pytest.approx(lifetimes.std(ddof=1))
    assert (found["min"], found["max"]) == (lifetimes.min(), lifetimes.max())
    assert found["reduction"] is None


def test_both_variates_are_a_regression_on_pair_means_and_leave_the_spread_alone():
    rng = np.random.default_rng(1)
    controls = rng.random(9001) / 2
    lifetimes = 9 - 4 * controls + rng.normal(0, 0.1, 9001)
    found = summary(lifetimes, controls, antithetic=True, control=True)
    x, y = (values[:-1].reshape(-1, 2).mean(axis=1) for values in (controls, lifetimes))
    line = stats.linregress(x - 0.25, y)
    assert found["mean"] == pytest.approx(line.intercept, rel=1e-12)
    assert found["standard_error"] == pytest.approx(line.intercept_stderr)
    assert found["reduction"] == pytest.approx(stats.sem(lifetimes) / line.intercept_stderr)
    assert found["antithetic_reduction"] == pytest.approx(stats.sem(lifetimes) / stats.sem(y))
    assert found["std"] == pytest.approx(lifetimes.std(ddof=1))


def test_a_harmful_pairing_is_reported_as_a_reduction_below_one():
    twins = np.repeat(np.random.default_rng(2).random(500), 2)
    assert summary(twins, antithetic=True)["reduction"] == pytest.approx(0.5**0.5, rel=1e-2)


def test_the_interval_covers_the_true_mean_about_95_times_in_100():
    rng, covered = np.random.default_rng(3), 0
    for _ in range(300):
        controls = rng.random(200) / 2
        found = summary(np.exp(controls), controls, control=True)
        covered += found["ci_low"] <= 2 * math.expm1(0.5) <= found["ci_high"]
    assert 270 <= covered <= 296


def test_failures_are_left_out_and_no_plan_counts_as_zero():
    found = summary([3, math.nan, 0, 6, 1], [0.1, 0.2, 0.3, 0.4, 0.1], control=True)
    assert (found["failed"], found["no_plan"], found["mean"]) == (1, 1, 2.5)
    assert found["control_reduction"] is None


@pytest.mark.parametrize(
    ("lifetimes", "mean"), [([5.0], 5), ([1, math.inf], math.inf), ([math.nan] * 2, None)]
)
def test_no_interval_is_invented(lifetimes, mean):
    found = summary(lifetimes)
    assert (found["mean"], found["ci_low"], found["std"]) == (mean, None, None)
