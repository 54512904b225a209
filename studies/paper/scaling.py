"""Sections 7.4 and 7.5: the effect of the path-loss exponent, and of the number of relays."""

import itertools
from typing import Any

from relaylife.studies.paper.judging import NLP, STARTS, Judgement, Section, Size, longer, tally
from relaylife.studies.paper.results import Results, Row, by, ratio

_HEURISTICS = ("dp", "binary-search", "move-toward")
_LITTLE = 0.1
_MANY = 41


def _sweep(size: Size) -> dict[str, Any]:
    return {
        "objective": "transmission",
        "start": STARTS,
        "friction": [0, 0.5, 1, 2.5, 5, 10] if size.full else [0, 0.5, 5],
        "method": ["search", *_HEURISTICS],
    }


def _steps(results: Results, key: str, **wanted: Any) -> list[tuple[Row, float]]:
    """The factor by which each step up in `key` changes the search's lifetime."""
    return [
        (after, ratio(after["mean"], before["mean"]))
        for rows in results.series(key, method="search", **wanted)
        for before, after in itertools.pairwise(rows)
    ]


def _standing_unchanged(results: Results, key: str, **wanted: Any) -> Judgement:
    """Whether a heuristic's share of the search's lifetime is about the same all along `key`."""
    heuristic = {"method": _HEURISTICS.__contains__}
    share = {row["case"]: value for row, value in results.ratios(heuristic, by("search"), **wanted)}
    measures = []
    for rows in results.series(key, **heuristic, **wanted):
        shares = [share[row["case"]] for row in rows]
        measures.append((rows[0], max(shares) - min(shares)))
    what = (
        f"Taking little as {_LITTLE:g}, the change in a heuristic's share of the search's lifetime"
    )
    return tally(measures, lambda change: change <= _LITTLE, what, style=".2f")


def _alpha_shortens(results: Results) -> Judgement:
    steps = _steps(results, "alpha")
    return tally(steps, lambda factor: longer(ratio(1, factor)), "The factor per step of α")


PATH_LOSS = Section(
    "7.4",
    "The path-loss exponent",
    "Transmission lifetime, four relays, unit batteries, 200 grid steps. The distance is 1, so no "
    "hop is longer than 1, and a larger α makes each cheaper. Method search stands for NLPalgo.",
    lambda size: _sweep(size) | {"alpha": {"from": 1, "to": 6, "step": 0.5 if size.full else 1}},
    {
        "A larger α consistently shortens the lifetime.": _alpha_shortens,
        "Above 1, α has little effect on how the algorithms compare.": (
            lambda results: _standing_unchanged(results, "alpha", alpha=lambda alpha: alpha > 1)
        ),
    },
)


def _relay_counts(size: Size) -> dict[str, Any]:
    counts = {"from": 2, "to": 30, "step": 1} if size.full else [2, 4, 8, 16, 30]
    large = {"relays": [_MANY, 50] if size.full else _MANY, "friction": [1, 10]}
    return _sweep(size) | {"part": [{"relays": counts}, large | {"method": [NLP, "dp"]}]}


def _up_to_30(count: int) -> bool:
    return count <= 30


def _more_is_longer(results: Results) -> Judgement:
    return tally(_steps(results, "relays", relays=_up_to_30), longer, "The factor per step")


def _dp_overtakes(results: Results) -> Judgement:
    measures = results.ratios(by("dp"), by(NLP), relays=lambda count: count >= _MANY)
    return tally(measures, longer, f"dp over {NLP}")


RELAY_COUNT = Section(
    "7.5",
    "The number of relays",
    "Transmission lifetime, α = 2, unit batteries, 200 grid steps. Method search stands "
    f"for NLPalgo up to 30 relays, and {NLP} beyond. Neither need share fmincon's weaknesses.",
    _relay_counts,
    {
        "More relays give a longer life.": _more_is_longer,
        "The number of relays does not affect how the algorithms compare.": (
            lambda results: _standing_unchanged(results, "relays", relays=_up_to_30)
        ),
        "Beyond 40 relays and friction 0.8, the DP beats the nonlinear program.": _dp_overtakes,
    },
)
