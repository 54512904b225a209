"""Section 7.8: the time that each algorithm takes."""

from typing import Any, NamedTuple

from relaylife.studies.paper.judging import NLP, Judgement, Section, Size, near, verdict
from relaylife.studies.paper.results import Results


class Timed(NamedTuple):
    """An algorithm of the paper, the method that stands for it, and the paper's time."""

    algorithm: str
    method: str
    redeploy: bool
    relays: int
    paper_seconds: str
    grid: int | None = 200


TIMED = (
    Timed("Binary search", "binary-search", False, 4, "0.0023"),
    Timed("MtoOpt", "move-toward", False, 4, "0.047", None),
    Timed("NLPalgo", NLP, False, 4, "16.56", None),
    Timed("DP", "dp", False, 4, "15.94"),
    Timed("EXP", "exhaustive", False, 4, "475 to 500"),
    Timed("EXP", "exhaustive", False, 3, "5.7"),
    Timed("SuperEXP", "exhaustive", True, 3, "481.9"),
)


def _spec(size: Size) -> dict[str, Any]:
    return {
        "objective": "transmission",
        "friction": 10,
        "grid": 200,
        "samples": 9 if size.full else 3,
        "part": [
            {"method": [timed.method for timed in TIMED if timed.relays == 4]},
            {"method": "exhaustive", "relays": 3, "redeploy": [False, True]},
        ],
    }


def seconds(results: Results, timed: Timed) -> float:
    """The quickest of the repeats, since a first call also loads compiled code."""
    case = results.case(
        method=timed.method, redeploy=timed.redeploy, relays=timed.relays, grid=timed.grid
    )
    return float(min(row["seconds"] for row in results.rows(case)))


def _ranking(results: Results) -> Judgement:
    times = {timed.method: seconds(results, timed) for timed in TIMED if timed.relays == 4}
    order = sorted(times, key=times.__getitem__)
    holds = order[:2] == ["binary-search", "move-toward"] and order[-1] == "exhaustive"
    return verdict(holds), f"From the quickest: {', '.join(order)}."


def _comparable(results: Results) -> Judgement:
    nlp, dp = (seconds(results, timed) for timed in TIMED if timed.method in (NLP, "dp"))
    return verdict(near(nlp / dp, 16.56 / 15.94)), f"{NLP} takes {nlp / dp:,.1f} times as long."


def _cost_of_redeploying(results: Results) -> Judgement:
    factor = seconds(results, TIMED[-1]) / seconds(results, TIMED[-2])
    text = f"It takes {factor:,.0f} times as long. Ten times counts as far slower."
    return verdict(factor >= 10), text


TIMING = Section(
    "7.8",
    "Running times",
    "Transmission lifetime, friction 10, 200 grid steps, α = 2, unit batteries, starts midway. The "
    "paper timed MATLAB 6.5 on a 2.8 GHz Pentium D, so only ranks and ratios can be compared. Our "
    "grid methods skip the points that a relay cannot pay to reach, which here are most.",
    _spec,
    {
        "Binary search is quickest, then MtoOpt; the exhaustive search is slowest.": _ranking,
        "The nonlinear program and the DP take comparable times.": _comparable,
        "SuperEXP is far slower than EXP: 85 times, with three relays.": _cost_of_redeploying,
    },
)
