"""Claims of a user's own."""

import json
from fractions import Fraction

import pytest
import sympy as sp

from relaylife import InputError, verify
from relaylife.reports import claims
from relaylife.theory import Derivation, i, j, k, n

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
    assert checked(proof).verdict == "checked"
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
        (truth, [True], truth & easy, "checked"),
        (truth, [hard], truth & easy, "checked"),  # No step states that.
        (truth, [easy], truth, "checked"),  # It is the whole conclusion.
        (x > 2, [easy], (x > 1) & easy, "failed"),  # It is false.
        (truth, [easy], truth & easy, "proved"),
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
    for first, growth, part in ((0, 2, "The base"), (1, 1, "The step")):
        claim = checked(doubling(first, growth))
        assert claim.verdict in ("checked", "failed")
        assert claim.steps[0].reason.startswith(part)


def test_an_induction_may_start_later_than_0():
    proof = Derivation("squares", for_all=[k])
    proof.assume("", sp.Eq(s[1], 1))
    proof.assume("", sp.Eq(s[k + 1], s[k] + 1 / (k + 1) ** 2))
    bound = proof.induct("", k, sp.Implies(k >= 1, s[k] <= 2 - 1 / k))
    proof.conclude("", s[n] < 2, [bound.at(k=n)])
    assert checked(proof).verdict == "proved"


def test_an_instance_keeps_to_what_its_symbol_assumes():
    z = sp.Symbol("z", real=True)
    for term, outcome in ((z**2 + 1, "holds"), (z, "undecided"), (1 / z**2, "undecided")):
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
    fact = proof.assume("", sp.Sum(t[i] * t[j], (j, 0, n)) > 1)
    proof.conclude("", sp.Sum(t[j] ** 2, (j, 0, n)) > 1, [fact.at(i=j)])
    assert outcomes(proof) == ["undecided"]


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
    with pytest.raises(InputError, match=r"Claim 'mine': Step 1: .* contradictory"):
        verify(proof)
    proof = Derivation("mine")
    proof.use("", proof)
    with pytest.raises(InputError, match="rests on itself"):
        verify(proof)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda proof: proof.show("", "x > 1"), "Text is never evaluated"),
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


def test_a_user_s_text_stays_text():
    nasty = r"50% \input{x} & $y$ #1"
    proof = Derivation(nasty, nasty, nasty)
    proof.assume(nasty, x > 1)
    proof.conclude(nasty, x**2 > 1)
    claim = checked(proof)
    assert claims.derivation(claim).count(nasty) == 5
    assert r"\input" not in claims.latex(claim)
    document = json.loads(json.dumps(claim.to_dict()))
    assert document["hypotheses"] == [{"text": nasty, "formula": "x > 1", "latex": "x > 1"}]
    assert document["steps"][0]["uses"] == ["H1"]
    assert (claim.hypotheses, claim.conclusion) == ((x > 1,), x**2 > 1)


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
    assert checked(proof).verdict == "proved"


def test_an_unrelated_hypothesis_does_not_shield_false_prose():
    proof = Derivation("mine")
    proof.assume("", s[0] >= 1)
    proof.show("", x**2 + 1 > x)
    proof.argue("Plainly.", x >= 1, needs=x**2 + 1 > x)
    assert outcomes(proof)[-1] == "fails"


def test_a_verification_shows_what_each_verdict_rests_on():
    (row,) = verify(naming("below", x - q)).to_frame().to_dict("records")
    assert (row["claim"], row["verdict"], row["argued"], row["cited"]) == ("below", "proved", 1, 0)
