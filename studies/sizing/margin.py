"""The largest further margin at which a target is reached, or how far a link falls short.

A margin lengthens every hop, and power never falls as a hop grows. So no lifetime rises with the
margin, and bisection is sound. The whole solver is the test, so this holds for every problem.
"""

import contextlib
import dataclasses
import math
from typing import NamedTuple

from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.monotony import first_doubt
from relaylife.formulations.problem.columns import is_tabulated
from relaylife.formulations.problem.laws import lengths_that_matter
from relaylife.formulations.problem.network import Network
from relaylife.solvers.plan import Plan
from relaylife.studies.sizing.question import Question, Sizing, is_quick

WIDEST = 200.0
"""In dB. The search goes this far either way, which is more than any radio's whole link budget."""
_FIRST_DECIBELS = 10.0
_FINE_DECIBELS, _ROUGH_DECIBELS = 1e-6, 1e-3
"""In dB: fine if each solve is exact and quick, else rough."""
_PROVED_WITHIN = 0.01
"""In dB. An answer is proved if a bound rules out this much more. Nearer, rounding may decide."""


class _Found(NamedTuple):
    """The largest further margin that was found to reach the target, or -inf, and its plan."""

    margin: float
    plan: Plan | None
    proved: bool


def largest_margin(network: Network, question: Question) -> Sizing:
    """The most decibels that can be added to every hop, with the target still reached."""
    _with_further(network, _FIRST_DECIBELS)  # A law of the user's own may lack the alpha for that.
    first = question.solved(network, "Solving as it is", parts=2)
    quick = is_quick(first) and not is_tabulated(network)
    found = _search(first, question, _FINE_DECIBELS if quick else _ROUGH_DECIBELS)
    plan = found.plan if found.margin >= 0 else None
    result = question.result("margin", first.upper_bound, plan, proved=found.proved)
    return dataclasses.replace(result, margin=found.margin, best=first.lifetime)


def with_shortfall(failed: Plan, question: Question) -> Plan:
    """A replan that found nothing, with how much less margin would give a link.

    The `question` has the options of its solve, and a target that any link reaches.
    """
    found = _search(failed, question, _ROUGH_DECIBELS)
    less = "dB less margin on every hop"
    if found.plan is not None:
        enough = math.ceil(-100 * found.margin) / 100
        said = f"It falls {'at most ' * (not found.proved)}{enough:g} dB short: there is a plan "
        said += f"with {enough:g} {less}."
    elif found.proved:
        said = f"No lower margin would help: there is no plan even with {WIDEST:g} {less}."
    else:
        said = "No lower margin was found to help" + " in the time left" * question.timed_out + "."
    shortfall = -found.margin if found.plan or found.proved else None
    report = {**failed.details["replan"], "shortfall": shortfall}
    details = {**failed.details, "replan": report}
    return dataclasses.replace(failed, reason=f"{failed.reason} {said}", details=details)


def _with_further(network: Network, margin: float) -> Network:
    return network.replace(
        margin=network.margin + margin, transmitter_margin=network.transmitter_margin + margin
    )


def _search(first: Plan, question: Question, precision: float) -> _Found:
    """Step away from the network of the `first` plan until the answer is enclosed, and bisect."""
    low, high, ruled_out = -math.inf, math.inf, math.inf
    best: Plan | None = None

    def attempt(margin: float, plan: Plan | None = None) -> None:
        nonlocal low, high, ruled_out, best
        task = f"Trying a further margin of {margin:.4g} dB"
        with contextlib.suppress(InputError):  # As for a hop through a hill. That proves nothing.
            plan = plan or question.solved(_with_further(first.network, margin), task)
        if plan and question.reaches(plan):
            low, best = margin, plan
            return
        high = min(high, margin)
        if plan and plan.upper_bound < question.target:
            ruled_out = min(ruled_out, margin)

    attempt(0.0, first)
    while high - low > precision and low < WIDEST and high > -WIDEST and question.carry_on():
        if high == math.inf:
            attempt(min(2 * low + _FIRST_DECIBELS, WIDEST))
        elif low == -math.inf:
            attempt(max(2 * high - _FIRST_DECIBELS, -WIDEST))
        else:
            attempt((low + high) / 2)
    enough = low + _PROVED_WITHIN if best else -WIDEST
    if high < enough < ruled_out and question.carry_on():
        attempt(enough)
    may_fall = any(first_doubt(*law[1:]) is not None for law in lengths_that_matter(first.network))
    return _Found(low, best, ruled_out <= enough and not may_fall)
