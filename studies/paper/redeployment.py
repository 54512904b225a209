"""Section 7.2: whether it pays to move again after a death."""

from typing import Any

from relaylife.studies.paper import judging
from relaylife.studies.paper.judging import (
    NLP,
    STARTS,
    Judgement,
    Section,
    Size,
    as_good,
    longer,
    tally,
)
from relaylife.studies.paper.results import Results, by, ratio

_LOW = 0.25
"""The highest friction that counts as near 0."""
_SUPER = by("exhaustive", redeploy=True)
"""The cases of the paper's SuperEXP."""
_WITNESS = {
    "relays": 2,
    "start": [[0.4, 0.6]],
    "battery": [[0.04, 4]],
    "transmitter_battery": 1,
    "friction": 1,
}
"""A network on which a second move pays, against Conjecture 13."""


def _spec(size: Size) -> dict[str, Any]:
    grid = 40 if size.full else 20
    return {
        "objective": "transmission",
        "relays": 3,
        "start": STARTS,
        "friction": [0, 0.05, 0.1, _LOW, 0.5, 1, 2.5, 5, 10],
        "part": [
            {"method": ["exhaustive", "dp", NLP], "grid": grid},
            {"method": ["exhaustive", "dp", "move-toward"], "grid": grid, "redeploy": True},
            _WITNESS | {"method": "auto", "redeploy": [False, True]},
        ],
    }


def _beats_variants(results: Results) -> Judgement:
    measures = [
        measure
        for method in ("dp", "move-toward")
        for measure in results.ratios(_SUPER, by(method, redeploy=True))
    ]
    outcome, text = tally(measures, as_good, "Counting a tie as holding, SuperEXP over the other")
    wins = sum(longer(share) for _, share in measures)
    return outcome if wins else judging.DISAGREES, f"{text} It lasts longer in {wins}."


def _wins_at_low_friction(results: Results, method: str) -> Judgement:
    measures = results.ratios(_SUPER, by(method), friction=lambda a: a <= _LOW)
    what = f"Taking often as half, and frictions up to {_LOW}, SuperEXP over {method}"
    outcome, text = tally(measures, longer, what)
    often = 2 * sum(longer(share) for _, share in measures) >= len(measures)
    return judging.AGREES if often else outcome, text


def _ties_elsewhere(results: Results, method: str) -> Judgement:
    measures = results.ratios(by(method), _SUPER, friction=lambda a: a > _LOW)
    return tally(measures, as_good, f"{method} over SuperEXP")


def _never_beats_nlp(results: Results) -> Judgement:
    measures = results.ratios(_SUPER, by(NLP))
    return tally(measures, lambda share: not longer(share), f"SuperEXP over {NLP}", always=True)


def _conjecture(results: Results) -> Judgement:
    (once,) = results.rows(results.case(method="auto"))
    again = results.case(method="auto", redeploy=True)["mean"]
    text = (
        "With batteries 1, 0.04 and 4, starts 0.4 and 0.6 and friction 1, moving again lasts "
        f"{again:.4g}. The proven bound on a single deployment is {once['upper_bound']:.4g}."
    )
    refuted = longer(ratio(again, once["upper_bound"]))
    return judging.DISAGREES if refuted else judging.UNTESTED, text


REDEPLOYMENT = Section(
    "7.2",
    "Moving more than once",
    "Three relays, α = 2, unit batteries, and one unequal network. SuperEXP is exhaustive "
    "with redeploy: it tries every schedule, so its grid is coarse (20 steps, or 40 at full size), "
    f"which favours the methods that need none. Method {NLP} stands for NLPalgo.",
    _spec,
    {
        "On fine grids SuperEXP outperforms the repeated DP and MtoOpt.": _beats_variants,
        "Near friction 0, SuperEXP often beats EXP.": (
            lambda results: _wins_at_low_friction(results, "exhaustive")
        ),
        "Near friction 0, SuperEXP often beats the DP.": (
            lambda results: _wins_at_low_friction(results, "dp")
        ),
        "At other frictions EXP is as good as SuperEXP.": (
            lambda results: _ties_elsewhere(results, "exhaustive")
        ),
        "At other frictions the DP is as good as SuperEXP.": (
            lambda results: _ties_elsewhere(results, "dp")
        ),
        "SuperEXP never beats the nonlinear program.": _never_beats_nlp,
        "Conjecture 13: one deployment is always enough.": _conjecture,
    },
)
