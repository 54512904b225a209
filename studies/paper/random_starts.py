"""Section 7.7 and Fig. 3: Monte Carlo over random starts."""

import itertools
from typing import Any

from relaylife.studies.paper.judging import ROUGHLY, Judgement, Section, Size, near, tally, verdict
from relaylife.studies.paper.results import Results, Row, Unmeasured, ratio

QUICK_SAMPLES, PAPER_SAMPLES = 1000, 50_000
_SIDE_SAMPLES = 200
"""The most samples for the heuristics that run beside the search."""
_PAPER_SPREAD, _PAPER_FACTOR = 0.0496, 3


def _spec(size: Size) -> dict[str, Any]:
    side = min(size.samples, _SIDE_SAMPLES)
    return {
        "objective": "transmission",
        "start": ["uniform", "normal"],
        "friction": [0, 0.5, 1, 1.5, 2],
        "antithetic": True,
        "control": True,
        "part": [
            {"method": "search", "starts": 1, "samples": size.samples},
            {"method": ["dp", "binary-search", "move-toward"], "grid": 100, "samples": side},
        ],
    }


def _measured(row: Row, column: str) -> float:
    if row[column] is None:
        raise Unmeasured("There are too few samples.")
    return float(row[column])


def _steps(results: Results, column: str) -> list[tuple[Row, float]]:
    """How much a column of the summary changes with each step up in friction."""
    return [
        (after, _measured(after, column) - _measured(before, column))
        for rows in results.series("friction", method="search")
        for before, after in itertools.pairwise(rows)
    ]


def _mean_falls(results: Results) -> Judgement:
    return tally(_steps(results, "mean"), lambda change: change < 0, "The change per step")


def _spread_grows(results: Results) -> Judgement:
    return tally(_steps(results, "std"), lambda change: change > 0, "The change per step")


def _spread_at_2(results: Results) -> Judgement:
    row = results.case(method="search", start="uniform", friction=2)
    spread = ratio(_measured(row, "std"), row["mean"])
    error = ratio(row["ci_high"] - row["mean"], row["mean"])
    text = (
        f"Over {row['samples']:,} uniform samples the mean is {row['mean']:.4g}, known to "
        f"±{error:.2%} at 95%. The lifetimes spread by {spread:.1%} of it."
    )
    if near(left := spread / _measured(row, "reduction"), _PAPER_SPREAD):
        text += (
            f" Divided by the variance reduction's factor that is {left:.1%}, which may be what "
            "the paper reports; it describes the estimator, not the lifetimes."
        )
    return verdict(near(spread, _PAPER_SPREAD)), text


def _reduction(results: Results) -> Judgement:
    rows = results.cases(method="search", friction=lambda friction: friction > 0)
    outcome, text = tally(
        [(row, _measured(row, "reduction")) for row in rows],
        lambda factor: factor >= _PAPER_FACTOR / ROUGHLY,
        "Counting a larger factor as holding, ours",
        style=".1f",
    )
    row = results.case(method="search", start="uniform", friction=2)
    both, mirror, control = (
        _measured(row, f"{kind}reduction") for kind in ("", "antithetic_", "control_")
    )
    return outcome, (
        f"{text} With uniform starts at friction 2 it is {both:.1f}: the control alone gives "
        f"{control:.1f}, and antithetic pairs alone {mirror:.2f}. A factor below 1 does harm."
    )


MONTE_CARLO = Section(
    "7.7",
    "Random starts (Fig. 3)",
    "Transmission lifetime, four relays, α = 2, unit batteries. Method search, with one start, "
    f"stands for NLPalgo; the other heuristics get at most {_SIDE_SAMPLES} samples. The paper does "
    "not define its normal law or its control. Ours are a deviation of 1/6 about the midpoint, and "
    "the relays' total distance from Theorem 2's positions.",
    _spec,
    {
        "Friction lowers the mean lifetime.": _mean_falls,
        "Friction widens the spread of lifetimes.": _spread_grows,
        "At friction 2 the standard deviation is 4.96% of the mean.": _spread_at_2,
        "Antithetic and control variates cut the error of the mean by a factor of 3.": _reduction,
    },
)
