"""Claims of a user's own."""

import re
from fractions import Fraction

import pytest
import sympy as sp

from relaylife import InputError, verify
from relaylife.theory import B, D, Derivation, T, alpha, d, i, j, k, n
from relaylife.verification.prover import engine, instances

x, y, u, q = sp.symbols("x y u q", positive=True)
s, t = sp.IndexedBase("s", real=True), sp.IndexedBase("t", positive=True)


def checked(proof):
    (claim,) = verify(proof).claims
    return claim


def outcomes(proof):
    return [step.outcome for step in checked(proof).steps]


def test_a_step_may_use_only_what_it_lists():
    for using, verdict in ((None, "proved"), ([], "failed")):
        proof = Derivation("mine")
        proof.assume("", x >= 2)
        proof.conclude("", x**2 >= 3, [proof.show("", x**2 >= 4, using)])
        assert checked(proof).verdict == verdict


def test_true_steps_prove_nothing_without_a_conclusion_that_follows():
    proof = Derivation("mine")
    proof.show("", x**2 + 1 >= 2 * x)
    proof.sample(lambda: [("It held once.", True)])
    assert (checked(proof).verdict, bool(verify(proof))) == ("checked", False)
    proof.conclude("", x >= 1)
    assert checked(proof).verdict == "failed"


def test_an_unused_step_counts_only_if_it_fails():
    for extra, verdict in ((sp.sin(x) <= x, "proved"), (x > 1, "failed")):
        proof = Derivation("mine")
        proof.show("", extra)
        proof.conclude("", x**2 + 1 > x, [])
        claim = checked(proof)
        assert (claim.verdict, claim.steps[0].role) == (verdict, "extra")
        assert claim.rests_on["decided"] == 1


def test_prose_alone_proves_nothing():
    hard, easy = sp.sin(x) <= x, x**2 + 1 > x
    truth = sp.Symbol("truth")
    for statement, needs, conclusion, verdict in (
        (truth, [], truth & easy, "checked"),  # It starts from nothing.
        (truth, [y > 1], truth & easy, "checked"),  # Or only from a hypothesis.
        (truth, [sp.true], truth & easy, "checked"),
        (truth, [hard], truth & easy, "checked"),  # No step states that.
        (truth, [easy], truth, "checked"),  # It is the whole conclusion.
        (x > 2, [easy], (x > 1) & easy, "failed"),  # It is false.
        (truth, [easy], truth & easy, "argued"),
    ):
        proof = Derivation("mine")
        proof.let("Something that no formula says.", truth)
        proof.assume("", y > 1)
        proof.show("", easy)
        proof.argue("Obviously.", statement, needs)
        proof.conclude("", conclusion)
        claim = checked(proof)
        assert (claim.verdict, claim.rests_on["argued"]) == (verdict, 1)
    with pytest.raises(InputError, match=r"Unknown textbook theorem 'obviously'.*`argue`"):
        Derivation("mine").cite("obviously", "", x > 1)


def doubling(first, growth):
    proof = Derivation("doubling", for_all=[k])
    proof.assume("", sp.Eq(s[0], first))
    proof.assume("", sp.Eq(s[k + 1], growth * s[k]))
    proof.conclude("", s[n] > n, [proof.induct("", k, s[k] >= k + 1).at(k=n)])
    return proof


def test_an_induction_needs_its_base_and_its_step():
    assert checked(doubling(1, 2)).verdict == "proved"
    for first, growth in ((0, 2), (1, 1)):
        claim = checked(doubling(first, growth))
        assert (claim.verdict, claim.steps[0].outcome) == ("failed", "fails")
    true_but_too_weak = Derivation("mine", for_all=[k])
    true_but_too_weak.assume("", sp.Eq(s[0], 0) & sp.Eq(s[k + 1], -2 * s[k]))
    true_but_too_weak.induct("", k, s[k] <= 1)
    assert checked(true_but_too_weak).steps[0].reason.startswith("The step")


def test_an_induction_may_start_later_than_0():
    proof = Derivation("squares", for_all=[k])
    proof.assume("", sp.Eq(s[1], 1))
    proof.assume("", sp.Eq(s[k + 1], s[k] + 1 / (k + 1) ** 2))
    bound = proof.induct("", k, sp.Implies(k >= 1, s[k] <= 2 - 1 / k))
    proof.conclude("", s[n] < 2, [bound.at(k=n)])
    assert checked(proof).verdict == "proved"


def test_an_instance_keeps_to_what_its_symbol_assumes():
    z = sp.Symbol("z", real=True)
    for term, outcome in ((z**2 + 1, "holds"), (z, "fails"), (1 / z**2, "undecided")):
        proof = Derivation("mine", for_all=[u])
        f = sp.Function("f")
        fact = proof.assume("", f(u) > 0)
        proof.conclude("", f(term) > 0, [fact.at(u=term)])
        assert outcomes(proof) == [outcome]
    proof = Derivation("mine", for_all=[k])
    proof.conclude("", s[x] > 0, [proof.assume("", s[k] > 0).at(k=x)])
    assert outcomes(proof) != ["holds"]  # x need not be whole.


def test_an_instance_is_not_captured_by_a_sum():
    proof = Derivation("mine", for_all=[i])
    fact = proof.assume("", sp.Sum(t[i] * s[j], (j, 0, n)) > 1)
    proof.conclude("", sp.Sum(t[j] * s[j], (j, 0, n)) > 1, [fact.at(i=j)])
    assert outcomes(proof) == ["fails"]


def square():
    proof = Derivation("square", for_all=[i])
    proof.assume("", t[i] >= x)
    proof.conclude("", t[i] ** 2 >= x**2)
    return proof


def test_another_claim_s_hypotheses_must_be_met():
    for terms, outcome in (
        ({t: sp.Lambda(i, y), x: 2}, "holds"),
        ({t: sp.Lambda(i, y), x: 4}, "fails"),
        ({t: sp.Lambda(i, y), x: -5}, "fails"),  # x is positive.
    ):
        proof = Derivation("mine", for_all=[i])
        proof.assume("", y >= 3)
        proof.use("", square(), terms)
        assert outcomes(proof) == [outcome]
    proof = Derivation("mine")
    proof.use("", "lemma-6")
    with pytest.raises(InputError, match="Step 1: Unknown claim 'lemma-66'"):
        typo = Derivation("mine")
        typo.use("", "lemma-66")
        verify(typo)
    assert outcomes(proof) == ["fails"]  # It is refuted.


@pytest.mark.parametrize(
    ("for_all", "terms", "message"),
    [([], {}, "List it in for_all"), ([i], {x: i + 1}, "Leave it out"), ([i], {y: 1}, "has no y")],
)
def test_a_symbol_plays_one_part_in_both_claims(for_all, terms, message):
    proof = Derivation("mine", for_all=for_all)
    proof.use("", square(), terms)
    with pytest.raises(InputError, match=message):
        verify(proof)


def test_exact_steps_and_the_verdicts_they_give():
    for value, role, verdict in (
        (Fraction(3, 2), "proof", "proved"),
        (Fraction(3, 2), "correction", "repaired"),
        (Fraction(3, 2), "counter-example", "refuted"),
        (Fraction(1, 2), "counter-example", "failed"),
    ):
        proof = Derivation("mine")
        proof.exact("", x > 1, {x: value}, role=role)
        proof.conclude("", x**2 > 1)
        assert checked(proof).verdict == verdict


def test_a_failed_or_broken_trial_fails_the_claim():
    for trial in (lambda: [("", False)], lambda: 1 / 0):
        proof = square()
        proof.sample(trial)
        assert not verify(proof)


def test_contradictions_and_circles_are_errors():
    proof = Derivation("mine", for_all=[k])
    falls = proof.assume("", s[k + 1] < s[k])
    proof.assume("", s[2] > s[0])
    proof.conclude("", x > 1, [*proof._facts(None), falls.at(k=0), falls.at(k=1)])
    with pytest.raises(InputError, match=r"Claim 'mine': .* contradictory: .* H1 .* H2"):
        verify(proof)
    proof = Derivation("mine")
    proof.use("", proof)
    with pytest.raises(InputError, match="rests on itself"):
        verify(proof)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda proof: proof.show("", "x > 1"), "Text is never evaluated"),
        (lambda proof: proof.assume("", x != y), "sympy.Eq and sympy.Ne"),
        (lambda proof: proof.conclude("", sp.Implies(k == 0, x > 1)), "sympy.Eq and sympy.Ne"),
        (lambda proof: proof.exact("", x != 2, {x: 2}), "sympy.Eq and sympy.Ne"),
        (lambda proof: proof.jensen("", x**2, x), "jensen takes a Lambda"),
        (lambda proof: proof.jensen("", sp.Lambda(x, j * x), TOTAL), "depend on the index j"),
        (lambda proof: proof.show(x > 1, x > 1), "text must be text"),
        (lambda proof: proof.show("", x > 1, [x > 2]), "using takes"),
        (lambda proof: proof.show("", x > 1, [Derivation("").assume("", x > 2)]), "using takes"),
        (lambda proof: proof.show("", x > 1).at(x=2), "x is fixed"),
        (lambda proof: proof.show("", x > 1).at(k="2"), "number or a SymPy expression"),
        (lambda proof: proof.show("", x > 1, role="extra"), "Unknown role"),
        (lambda proof: proof.induct("", n, n > 1), "Induct on"),
        (lambda proof: proof.exact("", y > 1, {y: 2}), "new symbol"),
        (lambda proof: proof.exact("", x > 1, {x: 1.5}), "exact numbers"),
        (lambda proof: proof.exact("", x > 1), "needs a value for x"),
        (lambda proof: proof.use("", "lemma-7", {s: 1}), "Lambda"),
        (lambda proof: [proof.show("", x > 1), proof.assume("", x > 1)], "before the first step"),
        (lambda proof: [proof.conclude("", x > 1), proof.show("", x > 1)], "is concluded"),
        (lambda proof: Derivation("mine", for_all="k"), "for_all must be symbols"),
    ],
)
def test_misuse(misuse, message):
    proof = Derivation("mine", for_all=[k])
    proof.assume("", y > 1)
    with pytest.raises(InputError, match=message):
        misuse(proof)


def naming(name, statement):
    """A claim about a quantity of its own, always called q."""
    proof = Derivation(name)
    proof.let("Something in words.", q)
    step = proof.show("", x**2 + 1 > x)
    proof.conclude("", statement + 1 > 1, [proof.argue("", statement > 0, x**2 + 1 > x), step])
    return proof


def test_a_quantity_cannot_stand_for_two_things():
    below, above = naming("below", x - q), naming("above", q - x)
    for second, terms in ((above, None), (below, {x: y})):
        proof = Derivation("both")
        proof.use("", below)
        proof.use("", second, terms)
        with pytest.raises(InputError, match=r"q of .* already stands for another quantity"):
            verify(proof)
    proof = Derivation("twice")
    proof.conclude("", 2 * q < 2 * x + 1, [proof.use("", below), proof.use("", below)])
    assert checked(proof).verdict == "argued"  # As the claim that it uses is.


def test_an_unrelated_hypothesis_does_not_shield_false_prose():
    proof = Derivation("mine")
    proof.assume("", s[0] >= 1)
    proof.show("", x**2 + 1 > x)
    proof.argue("Plainly.", x >= 1, needs=x**2 + 1 > x)
    assert outcomes(proof)[-1] == "fails"


def test_a_verification_shows_what_each_verdict_rests_on():
    (row,) = verify(naming("below", x - q)).to_frame().to_dict("records")
    assert (row["claim"], row["verdict"], row["argued"], row["cited"]) == ("below", "argued", 1, 0)


def assuming(for_all, *hypotheses):
    """A claim whose conclusion needs none of its hypotheses."""
    proof = Derivation("mine", for_all=for_all)
    for hypothesis in hypotheses:
        proof.assume("", hypothesis)
    proof.conclude("", q**2 + 1 > q, [])
    return proof


def every_node(statement):
    return sp.Implies(i <= n, statement)


f, z = sp.Function("f", real=True), sp.Symbol("z", real=True)
TOTAL, SQUARES = sp.Sum(B[j], (j, 0, n)), sp.Sum(B[j] ** 2, (j, 0, n))


def test_a_witness_meets_the_hypotheses():
    spread = every_node(s[i + 1] - s[i] >= B[i] ** alpha)
    claim = checked(assuming([i], n >= 5, alpha > 3, sp.Eq(TOTAL, D), spread))
    at = claim.witness
    assert claim.verdict == "proved"
    assert at[n] >= 5 and at[alpha] > 3 and sum(at[B[x]] for x in range(at[n] + 1)) == at[D]
    assert all(at[s[x + 1]] - at[s[x]] >= at[B[x]] ** at[alpha] > 0 for x in range(at[n] + 1))


def test_a_witness_meets_a_hypothesis_about_every_index_however_far_out():
    at = checked(assuming([i], s[i] < s[i + 1], s[i] <= D)).witness
    assert all(at[s](far) < at[s](far + 1) <= at[D] for far in (0, 1, 2, 50, 10**9))


def test_the_numbers_of_an_exact_step_are_shown_as_a_hypothesis():
    proof = Derivation("mine")
    proof.conclude("", x**2 > y, [proof.exact("", x > y, {x: 3, y: 2})])
    assert [hypothesis.formula for hypothesis in checked(proof).given] == ["x = 3 and y = 2"]


def test_a_witness_holds_for_all_values_of_a_real_symbol():
    assert checked(assuming([z], 5 * z - z**2 <= x)).witness[x] >= sp.Rational(25, 4)
    rising = checked(assuming([u, y], sp.Implies(u < y, f(u) < f(y)))).witness[f]
    assert rising(1) < rising(2) < rising(10**9)
    assert checked(assuming([u], sp.Eq(f(u), 3 / u))).witness[f](6) == sp.S.Half


@pytest.mark.parametrize(
    ("for_all", "hypotheses", "named"),
    [
        ([i], [x > 2, sp.Eq(s[n], D), s[i] < D], ["H2", "H3"]),  # A guard is missing.
        ([i], [sp.Eq(s[70], 0), s[i] > 0], ["H1", "H2"]),
        ([T], [x > 2, T * d <= B[0]], ["H2"]),  # T does not belong in for_all.
        ([i, n], [sp.Eq(s[n], D), every_node(s[i] < s[i + 1])], ["H1", "H2"]),
        ([], [x < 0], ["H1"]),
    ],
)
def test_contradictory_hypotheses_are_named(for_all, hypotheses, named):
    with pytest.raises(InputError, match="contradictory") as error:
        verify(assuming(for_all, *hypotheses))
    assert re.findall(r"H\d", str(error.value)) == named


def test_the_remedies_for_a_contradiction_work():
    assert verify(assuming([i], sp.Eq(s[n + 1], D), every_node(s[i] < D)))
    assert verify(assuming([], T * d <= B[0]))


@pytest.mark.parametrize(
    "hypotheses",
    [
        [sp.Eq(s[0], 0), s[i] + 1 <= s[i + 1], s[i] <= 10**6],  # It shows only far out.
        [sp.Implies(i < k, s[k] - s[i] >= 1), abs(s[i]) <= 500],
        [sp.Eq(t[0], 90), sp.Eq(t[i + 1], t[i] - 1)],  # t is positive.
        [sp.Eq(s[0], 90), sp.Eq(s[i + 1], s[i] - 1 + sp.log(s[i]) / 10**6)],
        [sp.Eq(s[0], 1), 2 * s[i] <= s[i + 1], s[i] <= 1000],
        [every_node(B[i] <= 1), n + 1 < TOTAL],  # It shows at each n, and n has no end.
    ],
)
def test_without_a_witness_a_claim_is_only_checked(hypotheses):
    result = verify(assuming([i, k], *hypotheses))
    assert (result.claims[0].verdict, bool(result)) == ("checked", False)
    assert "No small instance" in result.claims[0].reason


def test_a_witness_can_be_given_and_is_checked():
    for values, reason in (
        ({}, "method `witness`"),
        ({n: 5000, s: sp.Lambda(i, -i)}, "does not meet H2"),
        ({n: sp.Rational(10001, 2), s: sp.Lambda(i, 10**12 * i)}, "does not meet what n assumes"),
        ({n: 5000, s: sp.Lambda(i, 10**12 * i)}, None),
    ):
        proof = assuming([i], n >= 5000, every_node(s[i] + i**3 < s[i + 1]))
        proof.witness(values)
        claim = checked(proof)
        assert reason in claim.reason if reason else claim.verdict == "proved"
    for values, message in (
        ({i: 1}, "in for_all"),
        ({n: x}, "takes numbers"),
        ({y: 1}, "has no y"),
    ):
        with pytest.raises(InputError, match=message):
            proof.witness(values)
            verify(proof)


def test_another_claim_s_witness_is_tried_but_fixes_no_symbol_of_for_all():
    large = assuming([], n >= 5000, x >= 3)
    large.witness({n: 7777, x: 3})
    proof = Derivation("mine")
    for hypothesis in (n >= 5000, x >= 3):
        proof.assume("", hypothesis)
    proof.use("", large)
    assert checked(proof).witness == {n: 7777, x: 3}
    proof.for_all = (x,)
    with pytest.raises(InputError, match="contradictory"):
        verify(proof)


def test_the_search_for_a_witness_is_counted(monkeypatch):
    asked = []
    monkeypatch.setattr(engine, "ask", lambda x: asked.append(x) or engine.Reply("stopped", {}))
    assert isinstance(instances.witness({"H1": sp.Eq(TOTAL**2, 2 * SQUARES + 2**x)}, [], {}), str)
    assert 0 < len(asked) <= 4  # Each that has to be stopped costs a quarter of the budget.


def arguing(statement, *hypotheses):
    proof = Derivation("mine", for_all=[i])
    for hypothesis in hypotheses:
        proof.assume("", hypothesis)
    step = proof.show("", q**2 + 1 > q, [])
    cited = proof.cite("Hölder's inequality", "", statement, needs=step)
    proof.conclude("", statement & (q**2 + 1 > q), [step, cited])
    return checked(proof)


def test_prose_is_tried_on_small_instances():
    mean, of_squares = (sp.Integral(f(z) ** power, (z, 0, 1)) for power in (1, 2))
    for true, false, hypotheses in (
        (TOTAL**2 >= SQUARES, TOTAL**2 <= SQUARES, []),
        (mean**2 <= of_squares, mean**2 >= of_squares, []),
        (s[0] <= s[9], s[0] < s[9], [s[i] <= s[i + 1]]),
        (z >= 0, z > 0, [sp.Eq(s[i + 1], s[i] + z), s[i] >= 0]),
    ):
        assert arguing(false, *hypotheses).steps[1].reason.startswith("It is false at")
        claim = arguing(true, *hypotheses)
        assert (claim.verdict, claim.steps[1].uses) == ("argued", ("1",))


def test_jensen_s_inequality_builds_its_statement_and_checks_its_conditions():
    powers, by_mean = sp.Sum(B[j] ** alpha, (j, 0, n)), (n + 1) * (TOTAL / (n + 1)) ** alpha
    for hypothesis, concave, conclusion, expected in (
        (alpha >= 1, False, by_mean <= powers, ["holds", "holds"]),
        (alpha <= 1, True, by_mean >= powers, ["holds", "holds"]),
        (alpha <= 1, False, q**2 + 1 > q, ["fails", "holds"]),
    ):
        proof = Derivation("mine")
        proof.assume("", hypothesis)
        proof.conclude(
            "", conclusion, [proof.jensen("", sp.Lambda(d, d**alpha), TOTAL, concave=concave)]
        )
        assert outcomes(proof) == expected
    proof = Derivation("mine")
    proof.jensen("", sp.Lambda(z, z**3), sp.Sum(s[j], (j, 0, n)))  # It is convex only above 0.
    assert outcomes(proof) == ["fails"]
