"""Section 7.9 and Fig. 4: the order in which relays should leave the transmitter."""

import itertools
from typing import Any

from relaylife.studies.paper.judging import Judgement, Section, Size, longer, tally, verdict
from relaylife.studies.paper.results import Results

SMALL, LARGE, SPAN, FRICTIONS = 100, 150, 4, (0, 10, 20)
"""Fig. 4's two batteries, its interval and its frictions."""
_BATTERIES = (0.5, 1, 2, 4)


def _spec(size: Size) -> dict[str, Any]:
    pair = {"relays": 1, "distance": SPAN, "friction": list(FRICTIONS)}
    return {
        "start": "transmitter",
        "method": "exact",
        "part": [
            {
                "battery": [list(order) for order in itertools.permutations(_BATTERIES)],
                "transmitter_battery": 1,
                "friction": {"from": 0, "to": 10, "step": 0.25 if size.full else 1},
            },
            pair | {"transmitter_battery": SMALL, "battery": LARGE},
            pair | {"transmitter_battery": LARGE, "battery": SMALL},
        ],
    }


def pair_lifetime(results: Results, walker: float, friction: float) -> float:
    """Fig. 4's best lifetime when the node with this battery walks and the other stays."""
    return float(results.case(relays=1, battery=walker, friction=friction)["mean"])


def _rising_order_wins(results: Results) -> Judgement:
    measures = []
    for row in results.cases(battery=_BATTERIES):
        orders = results.cases(relays=len(_BATTERIES), friction=row["friction"])
        best = max(other["mean"] for other in orders if other is not row)
        measures.append((row, best / row["mean"]))
    what = "The best of the 23 other orders over the rising one"
    return tally(measures, lambda share: not longer(share), what, always=True)


def _gap_widens(results: Results) -> Judgement:
    pairs = [[pair_lifetime(results, walker, a) for walker in (LARGE, SMALL)] for a in FRICTIONS]
    free, moderate, strong = (large / small for large, small in pairs)
    listing = "; ".join(
        f"{large:.4g} against {small:.4g} at {a}"
        for a, (large, small) in zip(FRICTIONS, pairs, strict=True)
    )
    holds = not longer(max(free, 1 / free)) and longer(moderate) and longer(strong / moderate)
    return verdict(holds), f"Sending the larger against the smaller, by friction: {listing}."


BASE_STATION = Section(
    "7.9",
    "Deployment from the transmitter (Fig. 4)",
    "First death, solved exactly, for every order of relays with batteries 0.5, 1, 2 and 4. "
    "Fig. 4's pair is a network of one relay. These are instances; "
    "`relaylife verify conjecture-14` has the proof.",
    _spec,
    {
        "Conjecture 14: the larger the battery, the farther it should go.": _rising_order_wins,
        "In Fig. 4 the two orders tie without friction, and part as it grows.": _gap_widens,
    },
)
