"""Evidence for a certificate in the plane or in 3D: legal decimals, and Lagrange multipliers."""

import math
from collections.abc import Iterator

import numpy as np

from relaylife.solvers.plan import Plan
from relaylife.solvers.solve import solve
from relaylife.verification.certificates.decimals import last_place, points_of
from relaylife.verification.certificates.numbers import HALF, Exact, exact
from relaylife.verification.certificates.reading import Point, Problem


def bounds(plan: Plan) -> Iterator[tuple[float, list[Point] | None]]:
    """Bounds with their multipliers: the plan's own if it has them, then those of a new solve."""
    if plan.multipliers is not None or plan.upper_bound == math.inf == plan.lifetime:
        yield _bound_of(plan)
    yield _bound_of(solve(plan.network))


def _bound_of(plan: Plan) -> tuple[float, list[Point] | None]:
    vectors = plan.multipliers
    return plan.upper_bound, None if vectors is None else points_of(vectors)


def candidates(plan: Plan, problem: Problem, margin: float) -> Iterator[list[Point]]:
    """Placements near the plan's that may be legal with no slack, the likeliest first.

    A limit that is met exactly is usually met at a round position. Failing that, the placements
    that last a given time form a convex set, so a small step toward one that meets every limit
    strictly is legal.
    """
    assert plan.positions is not None
    network, wanted = plan.network, points_of(plan.positions)
    starts = points_of(network.positions)
    yield wanted
    unit = last_place(problem.span, round(-math.log10(margin)))
    yield [
        start if point == start else tuple((part / unit + HALF).floor() * unit for part in point)
        for point, start in zip(wanted, starts, strict=True)
    ]
    yield _between(wanted, starts, exact(margin, "margin") / 100)
    if margin >= 1e-9:
        tighter = network.replace(
            friction=np.multiply(network.friction, 1 + margin / 50),
            max_range=np.multiply(network.max_range, 1 - margin / 50),
            transmitter_max_range=network.transmitter_max_range * (1 - margin / 50),
        )
        if (roomy := solve(tighter).positions) is not None:
            for share in ("1e-4", "1e-2", "1"):
                yield _between(wanted, points_of(roomy), exact(share, "share"))


def _between(these: list[Point], those: list[Point], share: Exact) -> list[Point]:
    return [
        tuple(a + share * (b - a) for a, b in zip(this, that, strict=True))
        for this, that in zip(these, those, strict=True)
    ]
