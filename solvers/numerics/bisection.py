"""Bisection on a lifetime. It may be of any size, so its logarithm is what gets halved."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

from relaylife.formulations.physics.jit import shared_kernel
from relaylife.formulations.physics.tolerances import LONGEST, SHORTEST
from relaylife.solvers.job import OutOfTimeError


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
