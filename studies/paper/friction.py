"""Section 7.6 and Fig. 2: the algorithms for transmission lifetime as friction grows."""

import math
from collections.abc import Callable
from typing import Any

from relaylife.formulations.physics.formulas import frictionless_lifetime
from relaylife.studies.paper import judging
from relaylife.studies.paper.judging import (
    CLOSE,
    NLP,
    STARTS,
    Judgement,
    Section,
    Size,
    as_good,
    longer,
    tally,
)
from relaylife.studies.paper.results import Results, Row, by, ratio

FIG_2_METHODS = (NLP, "exhaustive", "dp", "binary-search", "move-toward")
WITHOUT_FRICTION = float(frictionless_lifetime(total_weight=5, distance=1, alpha=2))
_KNEE = 2.5
"""The friction at which, in the paper's Fig. 2, the algorithms part."""


def _spec(size: Size) -> dict[str, Any]:
    sweep = {"start": STARTS, "method": [*FIG_2_METHODS, "stay"], "grid": 200}
    frictions = (
        {"from": 0, "to": 10, "step": 0.25} if size.full else [0, 1, 2, _KNEE, 3, 4, 6, 8, 10]
    )
    return {
        "objective": "transmission",
        "part": [
            sweep | {"friction": frictions},
            sweep | {"friction": "inf"},
            {"relays": 1, "start": 0.25, "friction": 4, "method": ["exact", "stay"]},
        ],
    }


def _low(friction: float) -> bool:
    return friction < _KNEE


def _high(friction: float) -> bool:
    return _KNEE < friction < math.inf


def _versus(
    first: str, test: Callable[[float], bool], second: str, frictions: Callable[[float], bool]
) -> Callable[[Results], Judgement]:
    """The claim that, at these frictions, the ratio of two methods' lifetimes passes `test`."""

    def judge(results: Results) -> Judgement:
        measures = results.ratios(by(first), by(second), friction=frictions)
        return tally(measures, test, f"{first} over {second}")

    return judge


def _against_stay(results: Results, **wanted: Any) -> list[tuple[Row, float]]:
    return results.ratios({"method": FIG_2_METHODS.__contains__}, by("stay"), **wanted)


def _nlp_leads(results: Results) -> Judgement:
    measures = results.ratios(
        {"method": FIG_2_METHODS[1:].__contains__}, by(NLP), friction=math.isfinite
    )
    return tally(measures, lambda share: not longer(share), f"Another over {NLP}", always=True)


def _sense_checks(results: Results) -> Judgement:
    free = results.cases(method=FIG_2_METHODS.__contains__, friction=0)
    measures = [(row, row["mean"] / WITHOUT_FRICTION) for row in free]
    measures += _against_stay(results, friction=math.inf)
    what = "The lifetime over the expected one"
    return tally(measures, lambda share: abs(share - 1) <= CLOSE, what, always=True)


def _never_below_stay(results: Results) -> Judgement:
    measures = _against_stay(results, friction=math.isfinite)
    what = "A method over staying put"
    return tally(measures, lambda share: not longer(ratio(1, share)), what, always=True)


def _always_pays(results: Results) -> Judgement:
    (best,) = results.rows(results.case(method="exact"))
    still = results.case(method="stay", relays=1)["mean"]
    text = (
        f"In section 4's example a relay at 0.25 can afford, at friction 4, to walk toward Theorem "
        f"2's position 0.5, which we take as the optimal one. Yet staying put lasts {still:.6g}, "
        f"and no deployment outlasts {best['upper_bound']:.6g}."
    )
    if longer(best["lifetime"] / still):
        return judging.AGREES, text
    return judging.DISAGREES if best["status"] == "optimal" else judging.UNTESTED, text


def _worse(share: float) -> bool:
    return not as_good(share)


RISING_FRICTION = Section(
    "7.6",
    "Friction (Fig. 2)",
    "Transmission lifetime, four relays, α = 2, unit batteries, 200 grid steps. The paper does not "
    f"say where the relays start in Fig. 2, so all three starts are run. Method {NLP} stands for "
    "NLPalgo. Our move-toward also tries not moving, which the paper's MtoOpt omits.",
    _spec,
    {
        "The nonlinear program lasts longest at every friction.": _nlp_leads,
        "Below friction 2.5 the DP is as good as EXP.": _versus("dp", as_good, "exhaustive", _low),
        "Above 2.5 it falls behind.": _versus("dp", _worse, "exhaustive", _high),
        "From 2.5 on, MtoOpt beats the DP.": _versus(
            "move-toward", longer, "dp", lambda friction: _KNEE <= friction < math.inf
        ),
        "Below 2.5 binary search is as good as EXP.": _versus(
            "binary-search", as_good, "exhaustive", _low
        ),
        "Above 2.5 it too falls behind.": _versus("binary-search", _worse, "exhaustive", _high),
        "Above 2.5 binary search beats the DP.": _versus("binary-search", longer, "dp", _high),
        "All reach Theorem 2's lifetime at friction 0, and stay put at infinity.": _sense_checks,
        "No algorithm does worse than staying put.": _never_below_stay,
        "It always pays to move, unless friction is effectively infinite or the relays start at "
        "their optimal positions.": _always_pays,
    },
)
