"""What the sampling steps share: seeded networks, and the tests of an approximation scheme."""

import itertools
import math
import random
from collections.abc import Callable, Iterator
from fractions import Fraction

import sympy as sp

from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.network import Network
from relaylife.solvers.plan import Plan
from relaylife.solvers.solve import solve
from relaylife.verification import model
from relaylife.verification.model import alpha, epsilon, n
from relaylife.verification.tools.rational import Line

Sample = tuple[str, bool | None]
"""What was tried, and whether it held."""

ROUNDING = 1e-9
"""The relative difference that a comparison of floats forgives."""


def lines(count: int, most: int, *, ample: bool = False) -> Iterator[Line]:
    """Networks of 1 to `most` relays. If `ample`, the weakest relay just meets Lemma 7's condition.

    Starts are multiples of 1/101, so they lie on no small grid.
    """
    rng = random.Random(0)
    for _ in range(count):
        relays = rng.randint(1, most)
        batteries = [Fraction(rng.randint(2, 40), 10) for _ in range(relays + 1)]
        starts = sorted(Fraction(rng.randint(1, 100), 101) for _ in range(relays))
        friction = Fraction(rng.choice([0, 1, 3, 10, 30]), 5)
        if ample and friction:
            friction = min(batteries[1:]) * relays / (relays + 1)
        yield Line(batteries, starts, friction, rng.choice([2, 2, 3, 4]))


def networks(count: int, most: int, *, ample: bool = False) -> Iterator[Network]:
    """`lines` in floating point, with exponents that need not be whole."""
    rng = random.Random(1)
    for line in lines(count, most, ample=ample):
        yield line.network().replace(alpha=rng.choice([1.2, 1.5, 2, 2.5, 3, 4, 6]))


def error(value: float | Fraction, reference: float | Fraction) -> float:
    """The relative difference: 0 between equals, and never NaN, which `max` would pass over."""
    if value == reference:
        return 0.0
    comparable = 0 < reference < math.inf and math.isfinite(value)
    return abs(float(value) / float(reference) - 1) if comparable else math.inf


def with_ipopt(trial: Callable[[], Sample]) -> Sample:
    """The trial's result, or one that says that it was not run."""
    from relaylife.solvers.nlp.ipopt import require_cyipopt

    try:
        require_cyipopt()
    except InputError:
        return "The comparison with IPOPT was not run, because cyipopt is not installed.", None
    return trial()


_ACCURACIES = (0.9, 0.5, 0.1, 0.02)


def plans(method: str, count: int) -> list[tuple[float, Plan]]:
    """A method's plans at several values of ε, on networks that meet Lemma 7's condition."""
    cases = itertools.product(networks(count, 6, ample=True), _ACCURACIES)
    return [(asked, solve(network, method=method, epsilon=asked)) for network, asked in cases]


def hold_to_promise(found: list[tuple[float, Plan]]) -> Iterator[Sample]:
    """The plans use the derived grid, and come within the ratio asked for."""
    size = sp.lambdify((n, alpha, epsilon), model.fptas_grid_size(), "math")
    sized, shares = True, []
    for asked, plan in found:
        needed = size(plan.network.relay_count, plan.network.alpha, asked)
        sized &= plan.grid == needed
        best = solve(plan.network, method="exact").upper_bound
        shares.append((best / plan.lifetime - 1) / asked if plan.lifetime else math.inf)
    method = found[0][1].method
    yield (
        f"In {len(found)} runs, with α from 1.2 to 6 and ε from {min(_ACCURACIES)} to "
        f"{max(_ACCURACIES)}, method '{method}' takes the derived grid.",
        sized,
    )
    yield (
        f"The worst ratio of the optimum to its lifetime is 1 + {max(shares):.3f}·ε.",
        max(shares) <= 1,
    )


def hold_to_work(what: str, counts: list[tuple[int, float]]) -> Sample:
    """Counted work against its bound, given as pairs."""
    share = max(done / allowed for done, allowed in counts)
    most = max(done for done, _ in counts)
    return (f"{what}: at most {most:,} in a run, and {share:.0%} of the bound.", share <= 1)
