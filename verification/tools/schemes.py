"""What the claims about the two approximation schemes share: their grid, and their promise."""

import itertools
import math
from collections.abc import Iterator

import sympy as sp

from relaylife.solvers.plan import Plan
from relaylife.solvers.solve import solve
from relaylife.verification import model
from relaylife.verification.model import alpha, epsilon, n
from relaylife.verification.tools import samples
from relaylife.verification.tools.samples import Sample

_ACCURACIES = (0.9, 0.5, 0.1, 0.02)


def plans(method: str, count: int) -> list[tuple[float, Plan]]:
    """A method's plans at several values of ε, on networks that meet Lemma 7's condition."""
    cases = itertools.product(samples.networks(count, 6, ample=True), _ACCURACIES)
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
