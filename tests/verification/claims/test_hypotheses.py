"""Theorem 12's hypotheses, which hold those of Lemmas 7, 8 and 10, are met by a real run.

Unlike the claim's own witness, this run has friction, and its tables come from the algorithms.
"""

import functools
import itertools
import math
from fractions import Fraction

import sympy as sp
from sympy.core.function import AppliedUndef

from relaylife.verification.prover.statements import replaced
from relaylife.verification.verify import derivation_of

E = Fraction(1, 11)
THIRD, STEPS = (1 + E) ** 3 - 1, 44
BATTERIES, STARTS, PLACES = (1, 3), (0, Fraction(9, 10)), (0, Fraction(2, 5), 1)
GRID = [Fraction(point, STEPS) for point in range(STEPS + 1)]
LEAST, TESTS = Fraction(1, 2), 7


def life(node, place, target):
    left = BATTERIES[node] - abs(place - STARTS[node])
    return left / (target - place) ** 2 if target != place else Fraction(10**6)


def through(point, target):
    return min(life(0, 0, GRID[point]), life(1, GRID[point], GRID[target]))


def choice(target):
    return max(range(target + 1), key=lambda point: through(point, target))


def leftmost(trial):
    return next(point for point in GRID if life(1, point, 1) >= trial)


def passes(trial):
    return life(0, 0, leftmost(trial)) >= trial


@functools.cache
def bracket(count):
    if count == 0:
        return LEAST, Fraction(12)
    low, high = bracket(count - 1)
    return ((low + high) / 2, high) if passes((low + high) / 2) else (low, (low + high) / 2)


WHOLE = [math.floor(STEPS * (b - a)) for a, b in itertools.pairwise(PLACES)]
NUMBERS = {
    **{"n": 1, "alpha": 2, "a": 1, "D": 1, "T": min(life(0, *PLACES[:2]), life(1, *PLACES[1:]))},
    **{"epsilon": 3 * THIRD, "e": E, "m": STEPS, "sigma": GRID[1], "l": 1},
    **{"B_min": 1, "B_max": 3, "K": TESTS},
}
TABLES = {
    "B": BATTERIES.__getitem__,
    "x": STARTS.__getitem__,
    "y": PLACES.__getitem__,
    "q": WHOLE.__getitem__,
    "g": (0, WHOLE[0], STEPS).__getitem__,
    "L": lambda node, point, target: life(node, GRID[point], GRID[target]),
    "f": lambda node, to: through(choice(to), to) if node else life(0, 0, GRID[to]),
    "c": lambda node, target: choice(target),
    "p": (0, choice(STEPS), STEPS).__getitem__,
    "F": lambda node: 0,
    "on": lambda point: int(point in GRID),
    "Y": lambda trial, node: (0, leftmost(trial), 1)[node],
    "placed": lambda trial, node: int(node > 0 or passes(trial)),
    "lo": lambda count: bracket(count)[0],
    "hi": lambda count: bracket(count)[1],
}


def looked_up(term):
    name, arguments = (term.base.name, term.indices) if term.is_Indexed else (term.name, term.args)
    numbers = (int(x) if x.is_Integer else Fraction(x.p, x.q) for x in arguments)
    return sp.Rational(TABLES[name](*numbers))


def test_a_real_run_meets_every_hypothesis_and_the_conclusion():
    lines = derivation_of("theorem-12")._lines
    statements = [line.statement for line in lines if line.kind in (None, "conclusion")]
    assert len(statements) > 25
    varying = [
        {"i": 0, "j": 20, "h": 0, "k": 0, "tau": 3, "u": 0},
        {"i": 1, "j": 44, "h": 17, "k": 3, "tau": 9, "u": GRID[30]},
        {"i": 1, "j": 9, "h": 9, "k": 6, "tau": 6, "u": GRID[2]},
    ]
    for statement, values in itertools.product(statements, varying):
        symbols = [s for s in statement.atoms(sp.Symbol) if s.name in NUMBERS | values]
        concrete = replaced(
            statement, {s: sp.Rational((NUMBERS | values)[s.name]) for s in symbols}
        )
        is_lookup = lambda term: isinstance(term, sp.Indexed | AppliedUndef)  # noqa: E731
        assert concrete.replace(is_lookup, looked_up) is sp.true, statement
