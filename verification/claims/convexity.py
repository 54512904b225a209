"""Program (2) is convex after a change of variable."""

import random
from collections.abc import Iterator

import numpy as np
import sympy as sp

from relaylife.formulations.scoring.evaluation import evaluate
from relaylife.solvers.solve import solve
from relaylife.verification.derivation import Derivation
from relaylife.verification.model import T, alpha, d, power
from relaylife.verification.tools import samples
from relaylife.verification.tools.samples import Sample

TITLE = "Every local optimum of first death is global"
STATEMENT = (
    "For α > 1 and a fixed order, write the lifetime as T = s^(1−α). Maximising T subject to "
    "T·power(hop) + a·|y − x| ≤ B at every node is then a convex program in the positions and s, "
    "on a line, in the plane or in space. So every local optimum with T > 0 is global."
)

s, c = sp.symbols("s c", positive=True)
p = sp.Symbol("p", nonnegative=True)
FOR_ALL = (d, s, T)

T_local, T_global = sp.symbols("T_local T_global", positive=True)
convex_energy, convex_program = sp.symbols("convex_energy convex_program")


def derive(proof: Derivation) -> None:
    """The Hessian of the energy spent, before and after the change."""
    steep = proof.assume("Power grows faster than the hop.", alpha > 1)
    proof.let("T_local is any local optimum above 0, and T_global the optimum.", T_local, T_global)
    proof.let(
        "Two statements say that the energy spent is convex in the hop d and s, and that the "
        "program is convex in the positions and s.",
        convex_energy,
        convex_program,
    )
    saddle = sp.Lt(sp.hessian(T * power(d, c), (d, T)).det(), 0, evaluate=False)
    proof.show(
        "In the hop d and T, the energy sent is not convex: its Hessian has a negative "
        "determinant. The paper is right to call the program non-convex as it stands.",
        saddle,
        [],
    )
    lasts = s ** (1 - alpha)
    spent = lasts * power(d, c, p)
    along_d, along_s = sp.Derivative(spent, d, 2), sp.Derivative(spent, s, 2)
    falls, rises = sp.Derivative(lasts, s) < 0, sp.Derivative(spent, d) >= 0
    determinant = along_d * along_s - sp.Derivative(spent, d, s) ** 2 >= 0
    curvature = {
        "With an amplifier c and idle power p, the energy spent curves upward in d.": along_d >= 0,
        "It curves upward in s.": along_s >= 0,
        "The determinant of its Hessian is never negative.": determinant,
    }
    curved = [proof.show(text, statement, [steep]) for text, statement in curvature.items()]
    proof.cite(
        "Hessian test of convexity",
        "so it is convex in d and s.",
        convex_energy,
        needs=curvature.values(),
    )
    proof.show("It also rises with d.", rises, [])
    proof.cite(
        "Composition of convex functions",
        "hops and moves are norms of differences of positions, so each energy row is convex, and "
        "so are the ranges and the order.",
        convex_program,
        needs=[convex_energy, rises],
    )
    proof.show("T falls as s grows, so to maximise T is to minimise s.", falls, [steep])
    best = proof.cite(
        "Local optima of convex programs are global",
        "and a local optimum in T is one in s.",
        sp.Eq(T_local, T_global),
        needs=[convex_program, falls],
    )
    proof.conclude(
        "In s the Hessian is positive semidefinite, and every local optimum is global.",
        sp.And(*curvature.values(), sp.Eq(T_local, T_global)),
        [*curved, best],
    )
    proof.sample(_against_solvers)


def _against_solvers() -> Iterator[Sample]:
    yield _midpoints(100)
    yield samples.with_ipopt(lambda: _single_starts(6))


def _midpoints(count: int) -> Sample:
    rng, holds = random.Random(0), True
    for network in samples.networks(count, 5, ample=True):
        one, other = (np.sort([rng.random() for _ in network.ids]) for _ in range(2))
        first, second, middle = (
            evaluate(network, places).first_death ** (1 / (1 - network.alpha))
            for places in (one, other, (one + other) / 2)
        )
        holds &= middle <= (first + second) / 2 * (1 + samples.ROUNDING)
    return (
        f"For {count} pairs of placements, the evaluator's s midway is at most their mean.",
        holds,
    )


def _single_starts(count: int) -> Sample:
    errors = [
        samples.error(
            solve(network, method="ipopt", formulation=formulation, starts=1).lifetime,
            solve(network, method="exact").lifetime,
        )
        for network in samples.networks(count, 5, ample=True)
        for formulation in ("epigraph", "convex")
    ]
    return (
        f"From a single start, in T and in s, IPOPT reaches the optimum of method 'exact' to 1e-5 "
        f"on {count} networks.",
        max(errors) <= 1e-5,
    )
