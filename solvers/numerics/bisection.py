"""Bisection on a lifetime, whose logarithm is what gets halved, and on a length."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

from relaylife.formulations.physics.jit import shared_kernel
from relaylife.formulations.physics.tolerances import LONGEST, SHORTEST, ULP
from relaylife.solvers.job import OutOfTimeError

_NARROWEST = 1e-21
"""Near 0 floats are too dense to reach neighbours, so this share of the first bracket is enough."""


@shared_kernel
def halfway(low: float, high: float) -> float:
    """The geometric mean, without overflow."""
    return math.sqrt(low) * math.sqrt(high)


@shared_kernel
def bisect_lifetime(
    passes: Callable[..., bool], low: float, high: float, tolerance: float, context: Any = ()
) -> tuple[float, float]:
    """Narrow a lifetime that passes and one that does not, to within a share `tolerance`.

    The test is `passes(lifetime, *context)`. A kernel has no closures, so it needs the `context`.
    """
    while high > low * (1.0 + tolerance):
        middle = halfway(low, high)
        if passes(middle, *context):
            low = middle
        else:
            high = middle
    return low, high


@shared_kernel
def last_passing(
    spare: Callable[..., float], good: float, bad: float, context: Any
) -> tuple[float, float]:
    """Neighbouring floats between which `spare(x, *context)` turns negative, from `good` to `bad`.

    If it is not negative at `bad`, both are `bad`. Each round tries both ends of a window around
    the secant's guess. A hit squares the window's share of the bracket, and a miss widens it up to
    a half. So a smooth function takes about 15 tries, and one that jumps is bisected.
    """
    lack = spare(bad, *context)
    if lack >= 0.0:
        return bad, bad
    left, window, narrowest = spare(good, *context), 0.25, _NARROWEST * abs(bad - good)
    while abs(bad - good) > narrowest and good != 0.5 * (good + bad) != bad:
        origin, span = good, bad - good
        window = min(max(window, 2.0 * ULP * abs(origin / span), 1e-8), 0.5)
        guess = left / (left - lack) if 0.0 <= left < math.inf and lack < 0.0 else 0.0
        first = min(max(guess - 0.5 * window, 0.0), 1.0 - window) if window < 0.5 else 0.0
        for share in (first, first + window):
            tried = origin + share * span if window < 0.5 else 0.5 * (good + bad)
            if min(good, bad) < tried < max(good, bad):
                value = spare(tried, *context)
                if value >= 0.0:
                    good, left = tried, value
                else:
                    bad, lack = tried, value
        hit = abs(bad - good) <= 1.5 * window * abs(span)
        window = window * window if hit else max(math.sqrt(window), 2.0 * window)
    return good, bad


def threshold(possible: Callable[[float], bool], tolerance: float) -> float:
    """About the least lifetime for which `possible` is false.

    It is 0 if no lifetime is possible, and infinite if all are. If the time runs out, it is the
    least lifetime that was ruled out by then.
    """
    ruled_out = math.inf

    def passes(lifetime: float) -> bool:
        nonlocal ruled_out
        passed = possible(lifetime)
        ruled_out = ruled_out if passed else lifetime
        return passed

    with contextlib.suppress(OutOfTimeError):
        if not passes(SHORTEST):
            return 0.0
        if not passes(LONGEST):
            bisect_lifetime(passes, SHORTEST, LONGEST, tolerance)
    return ruled_out
