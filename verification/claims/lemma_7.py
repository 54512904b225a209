"""Lemma 7: true, with a last step that needs another argument."""

import itertools
import math
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

from relaylife.solvers.solve import solve
from relaylife.verification import model
from relaylife.verification.derivation import Derivation, Fact
from relaylife.verification.model import B, D, T, a, epsilon, i, j, k, m, n, power, y
from relaylife.verification.steps import Role
from relaylife.verification.tools import samples
from relaylife.verification.tools.placements import (
    TWO_HOPS,
    Placement,
    assume_placement,
    every_node,
    every_relay,
    in_order,
    left_at,
    rising,
    u,
    v,
    w,
)
from relaylife.verification.tools.rational import ONE, ZERO, Line, Places, fractions
from relaylife.verification.tools.samples import Sample

TITLE = "A fine grid loses at most a factor (1 + ε)^(α+1)"
STATEMENT = (
    "Let 0 < ε < 1, let every relay have B ≥ aD(1 + 1/n), and let m = ⌈(n + 1)²/ε⌉. The best first "
    "death on a grid of m steps is more than the optimum divided by (1 + ε)^(α+1)."
)
FOR_ALL = (i, k, u, v, w)

sigma = sp.Symbol("sigma", positive=True)
longest = sp.Symbol("l", nonnegative=True, integer=True)
whole_steps = sp.IndexedBase("q", nonnegative=True, integer=True)
g = sp.IndexedBase("g", integer=True)


class Rounding(NamedTuple):
    """The lemma's conditions, and the definition of the rounded placement g."""

    ample: Fact
    fine: Fact
    step: Fact
    longest: Fact
    down: Fact
    rounded: Fact


def _hop(node: Any) -> Any:
    return y[node + 1] - y[node]


def _steps_before(node: Any) -> Any:
    return sp.Sum(whole_steps[j], (j, 0, node - 1))


def assume_rounding(proof: Derivation, accuracy: Any) -> Rounding:
    """Round the placement y to the grid for this accuracy."""
    spare = sp.Piecewise((0, i <= longest), (m - _steps_before(n + 1), True))
    return Rounding(
        proof.assume("Batteries are ample.", every_relay(B[i] >= model.ample_battery())),
        proof.assume("The grid has m steps.", sp.Eq(m, model.grid_size(accuracy))),
        proof.assume("Each is σ long.", sp.Eq(m * sigma, D)),
        proof.assume(
            "Hop l is the longest.", (longest <= n) & every_node(_hop(i) <= _hop(longest))
        ),
        proof.assume(
            "Hop i holds q_i whole steps.",
            every_node(sigma * whole_steps[i] <= _hop(i), _hop(i) < sigma * (whole_steps[i] + 1)),
        ),
        proof.assume(
            "Round every hop down, and give the longest the steps left over. That puts node i on "
            "grid point g_i.",
            sp.Eq(g[i], _steps_before(i) + spare),
        ),
    )


def rounding_of_two_hops(steps: int) -> dict[Any, Any]:
    """The placement of `TWO_HOPS`, on a grid with an even number of steps."""
    rounded = {whole_steps: sp.Lambda(i, steps // 2), g: sp.Lambda(i, steps // 2 * i)}
    return TWO_HOPS | rounded | {m: steps, sigma: sp.Rational(1, steps), longest: 0}


def derive(proof: Derivation) -> None:
    """Bound what rounding does to each position, each hop and each battery."""
    placement, rounding = assume_placement(proof), assume_rounding(proof, epsilon)
    proof.witness(rounding_of_two_hops(8) | {epsilon: sp.S.Half})
    on_grid, near, short = _round(proof, placement, rounding)
    small = proof.show(
        "And n steps are less than εD / n.",
        n * sigma < epsilon * D / n,
        [rounding.fine, rounding.step],
    )
    proof.show(
        "The printed proof infers that a relay keeps 1 − ε of its energy, and its last step then "
        "needs 1 − ε > 1 / (1 + ε). The reverse holds for every ε.",
        1 - epsilon < 1 / (1 + epsilon),
        [],
        role=Role.CORRECTION,
    )
    before, after = left_at(y[i]), left_at(sigma * g[i])
    least = a * D / n
    cheap = proof.show(
        "If the shift costs a node anything, it costs less than ε·aD / n.",
        every_node((before <= after) | (before - after < epsilon * least)),
        [near, small],
    )
    floor = proof.show(
        "Repair: the grid point is on the line, so a relay has at least aD / n left there too.",
        every_relay(after >= least, after > 0),
        [rounding.ample, placement.starts, on_grid, rounding.step],
    )
    stays = proof.show(
        "The transmitter keeps its whole battery.",
        sp.Implies(sp.Eq(i, 0), sp.Eq(before, B[i]) & sp.Eq(after, B[i])),
        [on_grid, placement.starts, placement.ordered],
    )
    keeps = proof.show(
        "So the energy left at y_i is less than 1 + ε times that left on the grid.",
        every_node(before < (1 + epsilon) * after),
        [cheap, floor, stays],
    )
    loss = T / model.grid_bound()
    growth = proof.show(
        "Let a hop v grow to u, by at most a factor 1 + ε, and the energy fall to w, by less. Then "
        "the lifetime falls by less than (1 + ε)^(α+1).",
        sp.Implies(
            (v >= 0) & rising(0, u, (1 + epsilon) * v) & (T * power(v) < (1 + epsilon) * w),
            T * power(u) < loss * w,
        ),
        [],
    )
    new_hop = sigma * g[i + 1] - sigma * g[i]
    outlasts = every_node(T * power(new_hop) < loss * after)
    bound = proof.show(
        "That applies to every node.",
        outlasts,
        [growth.at(u=new_hop, v=_hop(i), w=after), short, keeps, placement.lasts],
    )
    proof.conclude(
        "g is a placement on the grid, and every node of it outlasts T / (1 + ε)^(α+1).",
        in_order(g.__getitem__, m) & outlasts,
        [on_grid, bound],
    )
    proof.sample(lambda: [_round_optima(60)])


def _round(proof: Derivation, placement: Placement, rounding: Rounding) -> tuple[Fact, Fact, Fact]:
    """That g is a placement, that no relay shifts far, and that no hop grows much."""
    taken = _steps_before(i + k) - _steps_before(i)
    lost = proof.induct(
        "Rounding k hops down takes between 0 and k steps off their length.",
        k,
        sp.Implies(
            i + k <= n + 1, (taken >= 0) & rising(0, y[i + k] - y[i] - sigma * taken, k * sigma)
        ),
        [rounding.down.at(i=i + k)],
    )
    in_all, up_to = lost.at(i=0, k=n + 1), lost.at(i=0, k=i)
    ends, points = (
        [placement.ordered, rounding.step],
        [rounding.rounded, rounding.rounded.at(i=i + 1)],
    )
    left_over = m - _steps_before(n + 1)
    spare = proof.show(
        "So between 0 and n + 1 steps are left over.", rising(0, left_over, n + 1), [in_all, *ends]
    )
    on_grid = proof.show(
        "The rounded nodes run from 0 to m, in order.",
        in_order(g.__getitem__, m),
        [
            *points,
            rounding.rounded.at(i=0),
            rounding.rounded.at(i=n + 1),
            rounding.longest,
            spare,
            up_to,
            lost.at(i=i + 1, k=n - i),
        ],
    )
    share = proof.induct(
        "The first k hops cover at most k times the longest.",
        k,
        sp.Implies(k <= n + 1, y[k] <= k * _hop(longest)),
        [placement.ordered, rounding.longest.at(i=k)],
    )
    room = proof.show(
        "So ε times the longest is n + 1 steps or more.",
        (n + 1) * sigma <= epsilon * _hop(longest),
        [share.at(k=n + 1), rounding.fine, *ends],
    )
    widths = proof.show(
        "Hop i now spans q_i steps, and the longest those left over too.",
        sp.Eq(
            g[i + 1] - g[i],
            whole_steps[i] + sp.Piecewise((left_over, sp.Eq(i, longest)), (0, True)),
        ),
        points,
    )
    short = proof.show(
        "No hop grows by more than a factor 1 + ε.",
        every_node(
            _hop(i) >= 0, rising(0, sigma * g[i + 1] - sigma * g[i], (1 + epsilon) * _hop(i))
        ),
        [widths, rounding.down, spare, room],
    )
    near = proof.show(
        "No relay shifts by more than n steps.",
        every_node(abs(sigma * g[i] - y[i]) <= n * sigma),
        [rounding.rounded, up_to, lost.at(k=n + 1 - i), *ends],
    )
    return on_grid, near, short


def grid_steps(relays: int, accuracy: Fraction) -> int:
    """The lemma's m."""
    return int(model.grid_size(accuracy, relays))


def _hops(places: Places) -> list[Fraction]:
    return [right - left for left, right in itertools.pairwise((ZERO, *places, ONE))]


def _rounded(places: Places, size: int) -> Places:
    hops = _hops(places)
    short = [Fraction(math.floor(hop * size), size) for hop in hops]
    short[hops.index(max(hops))] += 1 - sum(short)
    return list(itertools.accumulate(short))[:-1]


def _loss(line: Line, accuracy: Fraction, best: Places) -> tuple[bool, float]:
    """Whether rounding keeps every promise, and the share of the allowed loss that it takes."""
    rounded = _rounded(best, grid_steps(len(best), accuracy))
    ratio = line.first_death(best) / line.first_death(rounded)
    allowed = (1 + accuracy) ** (line.alpha + 1)
    shifts = (abs(new - old) for new, old in zip(rounded, best, strict=True))
    near = max(shifts) < accuracy / len(best)
    short = max(_hops(rounded)) < (1 + accuracy) * max(_hops(best))
    return near and short and ratio < allowed, math.log(ratio) / math.log(allowed)


def _round_optima(count: int) -> Sample:
    results = []
    for line in samples.lines(count, 8, ample=True):
        positions = solve(line.network(), method="exact").positions
        assert positions is not None
        best = list(map(Fraction, positions.tolist()))
        results += [_loss(line, accuracy, best) for accuracy in fractions("0.9 0.5 0.1 0.01")]
    kept, shares = zip(*results, strict=True)
    return (
        f"The optima of {count} networks, rounded in exact fractions for four values of ε, keep "
        f"these bounds. The worst loss is the lemma's factor to the power {max(shares):.2f}.",
        all(kept),
    )
