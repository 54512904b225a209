"""Sections 7.1 and 7.3: how the grid algorithms fare as the grid is refined."""

from itertools import combinations, product
from typing import Any

from relaylife.studies.paper.judging import (
    CLOSE,
    HAS_IPOPT,
    STARTS,
    Judgement,
    Section,
    Size,
    as_good,
    longer,
    near,
    tally,
    verdict,
)
from relaylife.studies.paper.results import Results, Row, by, ratio

_CONTINUOUS = "ipopt" if HAS_IPOPT else "exact"


def _first_death(size: Size) -> dict[str, Any]:
    return {
        "start": [*STARTS, [0.13, 0.37, 0.41, 0.88]],
        "battery": [1, [0.5, 2, 1, 1.5]],
        "transmitter_battery": 1,
        "friction": [0, 0.5, 1, 2.5, 5, 10] if size.full else [0.5, 2.5, 10],
        "part": [
            {"method": ["exact", _CONTINUOUS]},
            {"method": ["binary-search", "dp"], "grid": [10, 25, 51, 52, 75, 100, 201, 400, 1000]},
            {"method": "exhaustive", "grid": [10, 25, 51, 52, 75, 100]},
        ],
    }


def _alike(results: Results) -> Judgement:
    measures = [
        (row, min(share, ratio(1, share)))
        for other, grid in product(("binary-search", "exhaustive"), (51, 52, 75, 100))
        for row, share in results.ratios(by(other), by("dp"), grid=grid)
    ]
    return tally(measures, as_good, "The shorter lifetime over the longer")


def _setbacks(results: Results, **wanted: Any) -> list[tuple[Row, float]]:
    """For each setting, the most that refining the grid loses."""
    return [
        (rows[0], 1 - min(1, *(ratio(b["mean"], a["mean"]) for a, b in combinations(rows, 2))))
        for rows in results.series("grid", **wanted)
    ]


def _sensitive(results: Results) -> Judgement:
    measures = _setbacks(results, method="dp", grid=lambda grid: grid > 50)
    what = "The most that a finer grid loses"
    return tally(measures, lambda loss: longer(1 + loss), what, style="z.1%")


def _like_continuous(results: Results) -> Judgement:
    measures = results.ratios(by("dp", grid=lambda grid: grid > 200), by(_CONTINUOUS))
    return tally(measures, as_good, f"dp over {_CONTINUOUS}")


GRID_ALGORITHMS = Section(
    "7.1",
    "The algorithms for first death",
    "Four relays, α = 2. The paper does not list its starts, batteries and frictions; these are "
    f"ours. Method {_CONTINUOUS} stands for NLPalgo-FD.",
    _first_death,
    {
        "Above 50 grid points, binary search, the DP and EXP perform very similarly.": _alike,
        "They are sensitive to the exact number of points.": _sensitive,
        "Above 200 points they nearly equal the nonlinear program.": _like_continuous,
    },
)


def _refinement(size: Size) -> dict[str, Any]:
    grids = {"from": 5, "to": 200, "step": 5}
    return {
        "objective": "transmission",
        "start": STARTS,
        "friction": [0.5, 1, 2.5, 5, 10] if size.full else [1, 2.5, 5],
        "part": [
            {"method": ["dp", "binary-search"], "grid": grids},
            {"method": "exhaustive", "grid": grids if size.full else [*range(5, 101, 5), 200]},
        ],
    }


def _gains(results: Results, coarse: int, fine: int) -> list[tuple[Row, float]]:
    """What the worse of EXP and the DP gains, in each setting."""

    def worst(row: Row, grid: int) -> float:
        same = {"start": row["start"], "friction": row["friction"], "grid": grid}
        return float(min(results.case(**by(m), **same)["mean"] for m in ("dp", "exhaustive")))

    rows = results.cases(method="dp", grid=coarse)
    return [(row, ratio(worst(row, fine), worst(row, coarse)) - 1) for row in rows]


def _early_gain(results: Results) -> Judgement:
    return tally(_gains(results, 5, 65), lambda gain: near(gain, 0.28), "The gain", style="z.1%")


def _late_gain(results: Results) -> Judgement:
    gains = _gains(results, 100, 200)
    return tally(gains, lambda gain: gain < 1.5 * CLOSE, "The gain", style="z.1%")


def _time_growth(results: Results) -> Judgement:
    def growth(method: str) -> float:
        coarse, fine = (  # The least of three, since a busy machine only ever adds time.
            min(row["mean_seconds"] for row in results.cases(method=method, grid=grid, friction=1))
            for grid in (100, 200)
        )
        return ratio(fine, coarse)

    exp, dp = growth("exhaustive"), growth("dp")
    text = f"At friction 1 the factor is {exp:.1f} for exhaustive and {dp:.1f} for dp."
    return verdict(near(exp, 340.422 / 41.437) and near(dp, 15.578 / 3.859)), text


def _erratic(results: Results) -> Judgement:
    measures = _setbacks(results, method="binary-search", grid=lambda grid: grid < 100)
    what = "The most that a finer grid loses"
    return tally(measures, lambda loss: loss > CLOSE, what, style="z.1%")


def _exp_beats_dp(results: Results) -> Judgement:
    measures = []
    for rows in results.series("grid", method="exhaustive"):
        same = {"method": "dp", "start": rows[0]["start"], "friction": rows[0]["friction"]}
        dp = {row["grid"]: row["mean"] for row in results.cases(**same)}
        wins = sum(longer(ratio(row["mean"], dp[row["grid"]])) for row in rows)
        measures.append((rows[0], wins / len(rows)))
    what = "Taking many as a quarter, the share of grids where it does"
    return tally(measures, lambda share: share >= 0.25, what, style=".0%")


REFINEMENT = Section(
    "7.3",
    "How many grid points are needed",
    "Transmission lifetime, four relays, α = 2, unit batteries. The paper does not give the "
    "friction or the start, so several are tried.",
    _refinement,
    {
        "From 5 to 65 grid steps the worst lifetime rises by 28%.": _early_gain,
        "From 100 to 200 steps it rises by no more than about 1%.": _late_gain,
        "From 100 to 200 steps EXP takes 8.2 times as long, and the DP 4.0 times.": _time_growth,
        "Binary search is erratic below 100 steps.": _erratic,
        "EXP beats the DP on many grids.": _exp_beats_dp,
    },
)
