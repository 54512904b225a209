import itertools
import operator
import random
from fractions import Fraction

import pytest
import sympy as sp
from sympy import Abs, And, Eq, Implies, Max, Min, Ne, Or, Piecewise, exp, log, sqrt

from relaylife import InputError, prove
from relaylife.theory import B, alpha, frictionless_lifetime, j, n
from relaylife.verification.prover import engine, powers, search
from relaylife.verification.prover.translation import Translation

x, y = sp.symbols("x y", positive=True)
p, q = sp.symbols("p q", nonnegative=True)
u, v, w = sp.symbols("u v w")
k = sp.Symbol("k", integer=True)
f = sp.Function("f")
P, Q = sp.symbols("P Q")
a, b = sp.IndexedBase("a"), sp.IndexedBase("b")


def total(summand, first=0):
    return sp.Sum(summand, (j, first, n))


@pytest.mark.parametrize(
    ("statement", "given"),
    [
        (2 * u * v <= u**2 + v**2, []),
        (x**alpha + y**alpha <= (x + y) ** alpha, [alpha >= 1]),
        (u**w + v**w <= (u + v) ** w, [w >= 1, u >= 0, v >= 0]),
        (((x + y) / 2) ** alpha <= (x**alpha + y**alpha) / 2, alpha >= 1),
        (x**2 <= x**alpha, [x >= 1, alpha >= 2]),
        (x ** (1 / alpha) <= y, [x <= y**alpha]),
        (sqrt(p * q) <= (p + q) / 2, []),
        (x**1.5 <= x**2, [x >= 1]),
        (0.1 * u + 0.2 * v <= 0.3, [u <= 1, v <= 1]),
        (Abs(u + v) <= Abs(u) + Abs(v), []),
        (Eq(Min(u, v) + Max(u, v), u + v), []),
        (Piecewise((1 / u, u > 0), (1, True)) > 0, []),
        (Implies(Ne(u, 0), 1 / u**2 > 0), []),
        (Or(u <= 0, log(u) <= u - 1), []),
        (And(exp(u) >= 1 + u, Eq(exp(u + v), exp(u) * exp(v))), []),
        (exp(u) < 8, [u < 2]),
        (sp.pi * x > 3 * x, []),
        (k**2 >= k, []),
        (Ne(sp.Symbol("e", even=True), 2 * k + 1, evaluate=False), []),
        (And(sp.floor(u) <= u, sp.ceiling(u) < u + 1, sp.Mod(k, 3) < 3, sp.sign(u) * u >= 0), []),
        (sp.Derivative(u**3, u) >= 0, []),
        (Eq(total(2 * j), n * (n + 1)), []),
        (total(j**2, 4) >= 0, [n >= 3]),
        (Eq(2 * sp.Sum(1, (j, 1, sp.floor(n / 2))), n), [Eq(n, 4)]),
        (Eq(f(u), f(v)), [Eq(u, v)]),
        (Q, [P, Implies(P, Q)]),
        (u < sp.oo, []),
        (sp.Gt(x, 0, evaluate=False), [y > 0]),  # SymPy has evaluated the hypothesis.
        (total(1 / j, 1) <= 1 + log(n), []),
        (total(a[j] * b[j]) ** 2 <= total(a[j] ** 2) * total(b[j] ** 2), []),
        (x**2 <= (n + 1) * total(B[j] ** 2), [Eq(total(B[j]), x)]),
        (total(1 / j, 1) <= n / 2, [n >= 5]),
        (Implies(x < 1, total(x**j) < 1 / (1 - x)), []),
        (total(j / 2**j) < 2, []),
        ((2**x - 1) / x < (2**y - 1) / y, [x < y]),
        (exp(p) >= 1 + p + p**2 / 2, []),
        (sp.floor(u) + sp.floor(v) <= sp.floor(u + v), []),
        (Or(k + n <= 0, k + n >= 1), []),
    ],
)
def test_holds(statement, given):
    found = prove(statement, given)
    assert (found.outcome, found.counterexample, bool(found)) == ("holds", None, True)


@pytest.mark.parametrize(
    ("statement", "given"),
    [
        (x**alpha + y**alpha <= (x + y) ** alpha, []),
        (x**2 < x, [x <= 1]),  # Only at 1.
        (Ne(u**2, 2), []),  # Only at an irrational point.
        (x <= 10**6, []),
        (Eq(x, x * (1 + sp.Rational(1, 10**30)), evaluate=False), []),
        (exp(u) < 7, [u < 2]),
        (k**2 > k, [Ne(k, 0)]),
        (u >= 0, [u**v > 0]),  # A negative base has whole powers.
        (Ne(sqrt(u), 77), []),  # It is undefined at many points, and false at one.
        ((u + v) ** 1000 <= 5, []),
        (sp.Symbol("r", prime=True) < 3, []),
        (frictionless_lifetime(1) <= B[0], []),
        (P, [Or(P, Q)]),
        (total(B[j]) ** 2 <= total(B[j] ** 2), []),
        (total(1 / j, 1) <= 3, []),  # Only from n = 11 on.
        (total(1 / j, 1) <= n / 2, [n >= 4]),  # Only at the base.
        (total(x**j) <= 1 / (1 - x), [Ne(x, 1)]),
        (-1 / u < -1 / v, [u < v, Ne(u * v, 0)]),  # Its slope is positive, wherever it has one.
        (f(u) >= 0, []),
        ((y + x**alpha) / x >= 2 * y / p, [alpha > 2, Eq(y, p**alpha)]),
    ],
)
def test_fails_with_a_real_counter_example(statement, given):
    found = prove(statement, given)
    assert (found.outcome, bool(found)) == ("fails", False)
    point = found.counterexample
    assert not any(value.has(sp.Float) for value in point.values())
    assert statement.subs(point).doit().subs(point) == sp.false
    assert all(hypothesis.subs(point) == sp.true for hypothesis in given)


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        (1 / u**2 > 0, "no real value at u = 0"),
        (sqrt(u) >= 0, "sqrt(u) has no real value"),
        (log(u) <= u, "log(u) has no real value"),
        (Piecewise((u, u > 1)) > 1, "no real value"),
        (sp.sin(u) <= 1, "no translation for sin(u)"),
        (sp.gamma(x) > 1, "no translation for gamma(x)"),
        (sp.Integral(exp(u**2), (u, 0, x)) > 1, "no translation for Integral"),
        (sp.Lt(sp.Sum(2 ** (2**k), (k, 0, 99)), u, evaluate=False), "no translation for Sum"),
        (Eq(u, sp.I), "no translation for I"),
        (total(1 / j, 1) <= 30, "what is known of Sum"),  # False, but only at a huge n.
        (total(j**2, 4) >= -100, "no real value"),  # It runs backwards at n = 1.
        (Eq(sp.Sum(j**3 / u, (j, -n, n)), 0, evaluate=False), "no real value"),
        (Eq(sp.Sum(j / u, (j, -2, 2)), 0, evaluate=False), "no real value"),
        (sp.Derivative(sqrt(u**2), u, 2) <= 1, "no real value"),
        (total(1 / j) >= 0, "what is known of Sum"),  # Its first summand has no value.
        (exp(p) >= 1 + p**4 / 24, "no counter-example was found"),  # True, but beyond it.
        (sp.Gt(sp.Add(*[u] * 6000, evaluate=False), 0, evaluate=False), "more than 5,000 parts"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_undecided_with_the_reason(statement, reason):
    found = prove(statement)
    assert (found.outcome, found.counterexample, bool(found)) == ("undecided", None, False)
    assert reason in found.reason


def test_a_law_of_powers_says_nothing_where_the_exponent_is_undefined():
    for power in (x ** ((u + 1) / u), (x ** ((u + 1) / u)) ** y):
        found = prove(Or(Ne(u, 0), x <= 1), [Or(Eq(u, 0), power > 1)])
        assert found.counterexample[u] == 0


def test_a_remainder_of_a_remainder():
    channel = sp.Mod(3 * sp.Mod(j + n, 4), 7, evaluate=False)
    assert sum(3 * ((place + 5) % 4) % 7 for place in range(3)) == 11
    for most, outcome in ((11, "holds"), (10, "fails")):
        assert prove(sp.Sum(channel, (j, 0, 2)) <= most, Eq(n, 5)).outcome == outcome


def test_a_sum_runs_between_integers():
    for last in (n / 2, x):
        with pytest.raises(InputError, match="limits must be integers"):
            prove(sp.Sum(y, (j, 1, last)) <= y * last)


def test_a_spent_budget_is_undecided():
    hard = x**3 + y**3 + p**3 >= 3 * x * y * p
    assert "budget of 50 is spent" in prove(hard, budget=50).reason
    assert prove(hard)


def test_z3_is_ended_if_it_ignores_its_budget_and_then_starts_again():
    cubes = "(declare-const x Int)(declare-const y Int)(declare-const z Int)"
    cubes += "(assert (= (+ (* x x x) (* y y y) (* z z z)) 33))"
    assert engine.ask(engine.Question(cubes, False, 0, 0.001)).answer == "stopped"  # 0: no limit.
    assert prove(u**2 + 1 > u)


def test_a_stopped_attempt_is_undecided(monkeypatch):
    monkeypatch.setattr(engine, "ask", lambda question: engine.Reply("stopped", {}))
    assert "was stopped" in prove(u**2 + 1 > u).reason


def test_a_model_that_does_not_substitute_back_is_no_counter_example(monkeypatch):
    monkeypatch.setattr(engine, "ask", lambda question: engine.Reply("sat", {"v0": ["3"]}))
    assert prove(u**2 + 1 > u).outcome == "undecided"


@pytest.mark.parametrize(
    "given",
    [
        [x > 2, x < 1],
        [x > y, y > x],
        [x >= 1, x <= 1, Ne(x, 1)],
        [x < 0],
        [Eq(x, y - 1), y <= 1],
        [k > 1, k < 2],
        [exp(u) < u],
    ],
)
def test_nothing_is_proved_from_a_contradiction(given):
    for statement in (u**2 + 1 > u, u > 0, sp.sin(u) > 0):
        with pytest.raises(InputError, match="contradictory"):
            prove(statement, given)


def test_bad_input(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    for arguments in ((code,), (x > 1, code), (x > 1, [code]), (code.encode(),)):
        with pytest.raises(InputError, match="Text is never evaluated"):
            prove(*arguments)
    assert list(tmp_path.iterdir()) == []
    for arguments in ((x + 1,), (x,), (None,), (1,), ([x > 1],), (x > 1, None), (x > 1, {x: 1})):
        with pytest.raises(InputError, match="must be a SymPy relation"):
            prove(*arguments)
    for budget in (0, 1.5, "9", True, 10**11):
        with pytest.raises(InputError, match="budget must be"):
            prove(x > 1, budget=budget)


def test_common_slips_are_named():
    for settled in (
        ((u + 1) ** 2 == u**2 + 1,),
        (x != y,),
        (Implies(x == y, x > 1),),
        (x > 1, x != 2),
    ):
        with pytest.raises(InputError, match=r"sympy\.Eq and sympy\.Ne"):
            prove(*settled)
    with pytest.raises(InputError, match=r"sympy\.Q"):
        prove(u < 1, sp.Q.negative(u))
    with sp.assuming(sp.Q.negative(u)), pytest.raises(InputError, match=r"sympy\.assuming"):
        prove(u < 1)
    assert prove(u < 1, u < 0)
    assert "Two symbols are called x" in prove(x > 1, [sp.Symbol("x") > 2]).reason


OPERATIONS = [
    (operator.add, operator.add),
    (operator.sub, operator.sub),
    (operator.mul, operator.mul),
    (operator.truediv, operator.truediv),
    (Min, min),
    (Max, max),
    (lambda a, b: Abs(a) - b, lambda a, b: abs(a) - b),
    (lambda a, b: a**2 + b, lambda a, b: a**2 + b),
    (lambda a, b: Piecewise((a, x > 1), (b, True)), None),
]
RELATIONS = [(sp.Le, operator.le), (sp.Lt, operator.lt), (Ne, operator.ne), (sp.Ge, operator.ge)]
VALUES = {
    x: [Fraction(1, 3), Fraction(1), Fraction(2), Fraction(7)],
    sp.Symbol("z", real=True): [Fraction(value, 2) for value in (-6, -2, -1, 0, 1, 2, 5)],
    k: [Fraction(value) for value in (-2, -1, 0, 1, 3)],
}


def random_term(rng, depth):
    """A function that builds an expression, and one that gives its value in fractions."""
    if depth == 0 or rng.random() < 0.2:
        leaf = rng.choice([*VALUES, *VALUES, sp.S(1), sp.S(2), x**k, 2**k])
        if leaf.is_Pow:
            return lambda: leaf, lambda at: at.get(leaf.base, Fraction(2)) ** at[k]
        return lambda: leaf, lambda at: at[leaf] if leaf.is_Symbol else Fraction(int(leaf))
    return joined(rng.choice(OPERATIONS), random_term(rng, depth - 1), random_term(rng, depth - 1))


def joined(operation, left, right):
    (build, work), (a, first), (b, second) = operation, left, right
    if work is None:
        return lambda: build(a(), b()), lambda at: first(at) if at[x] > 1 else second(at)
    return lambda: build(a(), b()), lambda at: work(first(at), second(at))


def random_relation(rng, depth):
    (relation,) = rng.choices(RELATIONS, weights=(3, 3, 1, 3))
    return joined(relation, random_term(rng, depth), random_term(rng, 1))


def refutes(hypothesis, statement, at):
    try:
        return hypothesis(at) and not statement(at)
    except ZeroDivisionError:
        return None


def test_against_exact_evaluation():
    rng, outcomes = random.Random(0), []
    grid = [dict(zip(VALUES, at, strict=True)) for at in itertools.product(*VALUES.values())]
    while len(outcomes) < 40:
        (given, hypothesis), (goal, statement) = random_relation(rng, 1), random_relation(rng, 2)
        on_grid = {refutes(hypothesis, statement, at) for at in grid}
        refuted = True in on_grid
        if on_grid != {False} and len(outcomes) % 4:
            continue  # Most random statements are false, so three in four must pass the grid.
        try:
            given, goal = given(), goal()
        except (TypeError, ValueError):  # It divides by 0 outright.
            continue
        if not (given.is_Relational and goal.is_Relational):
            continue
        try:
            found = prove(goal, [given], budget=500_000)
        except InputError:
            assert not any(refutes(hypothesis, lambda at: False, at) for at in grid), given
            continue
        outcomes.append(found.outcome)
        assert not (found and refuted), (goal, given)
        if found.outcome == "fails":
            point = found.counterexample
            assert all(value.is_positive for symbol, value in point.items() if symbol == x)
            assert point.get(k, sp.S.One).is_Integer
            assert (given.subs(point), goal.subs(point)) == (True, False)
    assert min(outcomes.count("holds"), outcomes.count("fails")) >= 6


SUMMANDS = [
    (1 / (j + 1), lambda j, r, m: Fraction(1, j + 1)),
    (1 / (j + 1) ** 2, lambda j, r, m: Fraction(1, j + 1) ** 2),
    (x**j, lambda j, r, m: r**j),
    (j / 2**j, lambda j, r, m: Fraction(j, 2**j)),
    (sp.floor((j + k) / 2), lambda j, r, m: (j + m) // 2),
    (Abs(j - k), lambda j, r, m: abs(j - m)),
    ((-1) ** j, lambda j, r, m: (-1) ** j),
]
BOUNDS = [
    (sp.S(2), lambda n, r, m: 2),
    (sp.S(-1), lambda n, r, m: -1),
    (n + 1, lambda n, r, m: n + 1),
    (n * k, lambda n, r, m: n * m),
    (2 - 1 / (n + 1), lambda n, r, m: 2 - Fraction(1, n + 1)),
    (1 / (1 - x), lambda n, r, m: 1 / (1 - r)),
    (sp.floor(n / 2) + sp.Mod(k, 2), lambda n, r, m: n // 2 + m % 2),
]


def test_sums_and_integers_against_exact_evaluation():
    rng, outcomes = random.Random(0), []
    grid = list(itertools.product(range(1, 40, 3), (Fraction(1, 9), Fraction(8, 9)), range(-3, 4)))
    while len(outcomes) < 16:
        (summand, term), (bound, limit) = rng.choice(SUMMANDS), rng.choice(BOUNDS)
        (relation, compare), first = rng.choice(RELATIONS), rng.randrange(3)

        def is_true(n, r, m):
            return compare(sum(term(j, r, m) for j in range(first, n + 1)), limit(n, r, m))  # noqa: B023

        # A wrong proof would most likely be of a statement that is true at first.
        if not all(is_true(*at) for at in grid if at[0] == 1) and len(outcomes) % 4:
            continue
        goal = relation(total(summand, first), bound, evaluate=False)
        found = prove(goal, [x < 1], budget=200_000)
        outcomes.append(found.outcome)
        assert not found or all(is_true(*at) for at in grid), goal
        if at := found.counterexample:
            assert 0 < at[x] < 1 and at[n] >= 1 and at.get(k, n).is_integer
            if at[x].is_Rational:  # An equation may hold only at an irrational x.
                assert not is_true(int(at[n]), Fraction(str(at[x])), int(at.get(k, 0))), goal
    assert min(outcomes.count("holds"), outcomes.count("fails")) >= 3


@pytest.mark.parametrize(
    "term",
    [
        u**w + v**w + (u * v) ** w,
        u ** (w + 1) + u ** (2 * w) + sqrt(u) + (u + v) ** w,
        (u**2) ** w + u**-30 + v**31,
        log(u * v) + log(u**2) + exp(v + w) + u**v,
        x**alpha + (x + y) ** (1 / alpha) + (1 + 1 / y) ** alpha,
    ],
    ids=str,
)
def test_the_facts_about_powers_allow_their_true_values(term):
    """With each symbol fixed, and each power within rounding of its value, Z3 finds a model."""
    rng, translation = random.Random(0), Translation()
    translation.term(term)
    *_, facts = powers.rounds(translation, [])
    for _ in range(2):
        sizes = [sp.Rational(size) for size in ("1/2", "1", "3/2", "2", "3", "0", "-1", "-2")]
        at = {
            s: rng.choice(sizes[: 5 if s.is_positive else 8]) for s in sp.ordered(term.free_symbols)
        }
        pinned = [translation.term(symbol).value == value for symbol, value in at.items()]
        for part in translation.inexact:
            inner = [piece.subs(at) for piece in sp.preorder_traversal(part)]
            if all(piece.is_real for piece in inner):
                value, near = translation.term(part).value, sp.Rational(str(inner[0].evalf(20)))
                error = abs(near) / 10**15
                pinned += [value >= near - error, value <= near + error]
        question = translation.question([*translation.facts, *facts, *pinned], False)
        assert (
            engine.ask(engine.Question(question, False, search.DEFAULT_BUDGET, 60)).answer == "sat"
        )


def test_a_derivative_must_exist():
    v = sp.Symbol("v", real=True)
    slope_of_log = sp.Eq(v * sp.Derivative(sp.log(v), v), 1)
    assert prove(slope_of_log, given=v > 0)
    assert not prove(slope_of_log, given=v < 0)
    for kinked in (sp.Abs(v), sp.Max(v, 0), sp.Piecewise((0, v < 0), (1, True))):
        assert prove(sp.Derivative(kinked, v) <= 1).outcome == "undecided"
