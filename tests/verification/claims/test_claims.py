import collections
import copy
import functools
import itertools
import re
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import sympy as sp

import relaylife
from relaylife import InputError
from relaylife.cli.commands.verify import claims_table
from relaylife.formulations.physics import formulas
from relaylife.solvers.grid import binary_search, dp, request
from relaylife.theory import T, k, m, n
from relaylife.verification import chain, verify
from relaylife.verification.claims import (
    conjecture_13,
    conjecture_14,
    convexity,
    lemma_4,
    lemma_7,
    lemma_8,
    lemma_10,
    np_hard_ordered,
    np_hard_swapping,
    theorem_2,
    theorem_9,
    theorem_11,
)
from relaylife.verification.derivation import Line
from relaylife.verification.prover import instances, rules, search
from relaylife.verification.steps import PROSE, Kind, Outcome, Step
from relaylife.verification.tools import samples
from relaylife.verification.tools.placements import lasts
from relaylife.verification.tools.rational import fractions

from oracles import simulate

VERDICTS = {
    "theorem-2": "proved",
    "lemma-4": "argued",
    "lemma-6": "refuted",
    "lemma-7": "repaired",
    "lemma-8": "repaired",
    "theorem-9": "proved",
    "lemma-10": "repaired",
    "theorem-11": "repaired",
    "theorem-12": "repaired",
    "conjecture-13": "refuted",
    "conjecture-14": "proved",
    "convexity": "proved",
    "np-hard-swapping": "argued",
    "np-hard-ordered": "argued",
    "errata": "argued",
}
LOWERED = ("checked", "failed")
derivation_of = functools.cache(verify.derivation_of)


def remembered(function):
    """The same function, with its answers kept, for arguments that may be lists and dicts."""
    answers = {}

    def frozen(value):
        if isinstance(value, dict):
            return tuple(value.items())
        return tuple(value) if isinstance(value, list) else value

    def lookup(*arguments):
        if (key := tuple(map(frozen, arguments))) not in answers:
            answers[key] = function(*arguments)
        return answers[key]

    return lookup


PURE = {
    name: remembered(getattr(chain, name))
    for name in ("derive", "instance", "replaced", "written", "counter_example", "witness")
}


@pytest.fixture(autouse=True)
def ask_each_question_once(monkeypatch):
    """These tests derive the same claims many times, with one thing changed."""
    for name, function in PURE.items():
        monkeypatch.setattr(chain, name, function)
    everything()  # Before any test spoils a solver.


ROUNDS, TOOK = search._Search._rounds, collections.Counter()


def counting_rounds(self):
    for count, facts in enumerate(ROUNDS(self), 1):
        TOOK[self.goal] = max(TOOK[self.goal], count)
        yield facts


@functools.cache
def everything():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(verify, "derivation_of", derivation_of)
        patch.setattr(search._Search, "_rounds", counting_rounds)
        return relaylife.verify()


def by_id():
    return {claim.id: claim for claim in everything().claims}


def failures(name):
    """The kinds of step that fail when this one claim is derived again."""
    run = verify._Run()
    run.done = {key: claim for key, claim in by_id().items() if key != name}
    claim = run.claim(name)
    failed = [step for step in claim.steps if step.outcome == "fails"]
    assert (claim.verdict == "failed") == bool(failed)
    assert not any("broke off" in step.text for step in failed)
    return [step.kind for step in failed]


def test_every_claim_gets_its_verdict():
    assert {claim.id: claim.verdict for claim in everything().claims} == VERDICTS
    assert everything()
    for claim in everything().claims:
        trial = "exact" if claim.id.startswith("np-hard") else "sampling"
        assert any(step.kind == trial for step in claim.steps)
        assert all(step.formula for step in claim.steps if step.role == "proof")
        assert isinstance(claim.conclusion, sp.logic.boolalg.Boolean)
        assert not any(step.outcome == "undecided" for step in claim.steps)
        assert claim.witness is not None
        has_prose = claim.rests_on["cited"] + claim.rests_on["argued"] > 0
        assert has_prose == (claim.verdict == "argued")


def test_the_docs_list_the_verdicts_and_their_steps():
    page = (Path(__file__).parents[3] / "docs" / "claims.md").read_text("utf-8")
    rows = re.findall(r"^\| `([a-z0-9-]+)` \| `(\w+)` \| ([\d, ]+) \|", page, re.MULTILINE)
    assert rows == [
        (claim.id, claim.verdict, ", ".join(map(str, claim.rests_on.values())))
        for claim in everything().claims
    ]


def test_a_run_is_seeded_and_reports_progress():
    seen = []
    again = relaylife.verify(
        ["Lemma 7", "lemma-4", "lemma_7"], progress=lambda *at: seen.append(at)
    )
    first = {claim.id: claim for claim in everything().claims}
    assert again.claims == (first["lemma-7"], first["lemma-4"])
    assert seen == [("Verifying lemma-7", 0), ("Verifying lemma-4", 0.5)]


def verdict_of(derivation):
    return chain.Chain(derivation, by_id().__getitem__).claim().verdict


def with_lines(derivation, lines):
    mutant = copy.copy(derivation)
    mutant._lines = lines
    return mutant


@pytest.fixture
def brief(monkeypatch):
    """A search that finds nothing is slow, so a changed step gets only what the real one took."""
    monkeypatch.setattr(rules._Rules, "show", lambda *arguments: False)
    monkeypatch.setattr(chain, "counter_example", lambda *arguments: None)
    monkeypatch.setattr(chain, "domains", lambda *arguments: {})
    monkeypatch.setattr(search, "_SHARES", search._SHARES[:1])
    monkeypatch.setattr(
        search._Search, "_rounds", lambda self: itertools.islice(ROUNDS(self), TOOK[self.goal] or 2)
    )


@pytest.mark.parametrize("name", VERDICTS)
def test_every_needed_step_is_needed(name, brief):
    derivation, claim = derivation_of(name), by_id()[name]
    lines = derivation._lines
    assert verdict_of(derivation) == VERDICTS[name]
    needed = (step for step in claim.steps if step.role != "extra")
    used = {int(label) for step in needed for label in step.uses if label.isdigit()}
    assert len(used) >= sum(step.role == "proof" for step in claim.steps) - 1 > 0
    for at in (len(claim.hypotheses) + number - 1 for number in sorted(used)):
        if not lines[at].using and lines[at].statement in claim.conclusion.args:
            continue  # The prover decides it again as a part of the conclusion.
        truism = Line(Kind.IDENTITY, "", sp.Eq(T, T), role=lines[at].role, key=lines[at].key)
        for stand_in in ([], [truism]):
            mutant = with_lines(derivation, [*lines[:at], *stand_in, *lines[at + 1 :]])
            assert verdict_of(mutant) in LOWERED, lines[at].text
    assert verdict_of(with_lines(derivation, lines[:-1])) == "checked"


@pytest.mark.parametrize("name", VERDICTS)
def test_contradictory_hypotheses_leave_no_verdict_standing(name, brief, monkeypatch):
    """No step uses the hypotheses that are added, so only the search for a witness can notice."""
    monkeypatch.setattr(chain, "contradiction", lambda *arguments: [])  # Naming them takes longer.
    monkeypatch.setattr(instances, "_MOST_ATTEMPTS", 2)
    derivation, s = derivation_of(name), sp.IndexedBase("s", real=True)
    stated = [hypothesis for hypothesis in by_id()[name].hypotheses if hypothesis is not sp.true]
    for added in ([s[k] < s[k + 1], s[k] <= s[1]], *([~last] for last in stated[-1:])):
        mutant = with_lines(derivation, [*(Line(None, "", x) for x in added), *derivation._lines])
        mutant.for_all = tuple({*derivation.for_all, k})
        assert verdict_of(mutant) == "checked"


@pytest.mark.parametrize("name", VERDICTS)
def test_a_reversed_inequality_in_prose_leaves_no_verdict_standing(name, brief):
    derivation, claim = derivation_of(name), by_id()[name]
    lines, reversals = derivation._lines, 0
    for at, step in enumerate(claim.steps, len(claim.hypotheses)):
        if step.kind in (*PROSE, Kind.RULE) and step.role != "extra":
            statement = lines[at].statement
            result = statement.args[-1:] if isinstance(statement, sp.Implies) else [statement]
            for relation in sp.Tuple(*result).atoms(sp.Le, sp.Ge, sp.Lt, sp.Gt):
                backwards = statement.xreplace({relation: relation.func(*relation.args[::-1])})
                mutant = [*lines[:at], replace(lines[at], statement=backwards), *lines[at + 1 :]]
                assert verdict_of(with_lines(derivation, mutant)) in LOWERED, step.text
                reversals += 1
    assert bool(reversals) == (name in ("theorem-2", "lemma-4") or name.startswith("np-hard"))


FALSE = {
    "theorem-2": theorem_2.T_best > T,
    "lemma-4": lemma_4.T_still > T,
    "lemma-6": T < 16,
    "lemma-7": lasts(lambda node: lemma_7.sigma * lemma_7.g[node], T),
    "lemma-8": lemma_8.f[n, m] > T,
    "theorem-9": lasts(theorem_9.answer, T),
    "lemma-10": lemma_10.placed(lemma_10.tau, 0),
    "theorem-11": theorem_11.low[theorem_11.K] >= T,
    "theorem-12": theorem_11.low[theorem_11.K] >= T,
    "conjecture-13": sp.Symbol("T_twice1", real=True) > 9,
    "conjecture-14": sp.Eq(conjecture_14.pair[0], 0),
    "convexity": convexity.s < convexity.s_1,
    "np-hard-swapping": np_hard_swapping.T_first >= 1,
    "np-hard-ordered": np_hard_ordered.score >= -6,
    "errata": sp.Symbol("T_EXP", real=True) > 1,
}


@pytest.mark.parametrize("name", VERDICTS)
def test_a_false_conclusion_is_not_reached(name, brief):
    derivation = derivation_of(name)
    *steps, last = derivation._lines
    stronger = replace(last, statement=last.statement & FALSE[name])
    assert verdict_of(with_lines(derivation, [*steps, stronger])) in LOWERED


RESTING_ON = {
    "theorem-2": {"lemma-4", "theorem-11", "theorem-12"},
    "lemma-7": {"theorem-9", "theorem-12"},
    "lemma-8": {"theorem-9", "theorem-12"},
    "theorem-9": {"theorem-12"},
    "lemma-10": {"theorem-11", "theorem-12"},
    "theorem-11": {"theorem-12"},
}


@pytest.mark.parametrize(("outcome", "verdict"), [("fails", "failed"), ("undecided", "checked")])
def test_a_lowered_claim_lowers_all_that_rest_on_it(outcome, verdict):
    assert {p.id for claim in everything().claims for p in claim.premises} == set(RESTING_ON)
    for name, resting in RESTING_ON.items():
        claims = by_id()
        spoilt = Step(Kind.INEQUALITY, "", Outcome(outcome))
        claims[name] = replace(claims[name], steps=(spoilt, *claims[name].steps))
        for other in (other for other in VERDICTS if other != name):
            claims[other] = chain.Chain(derivation_of(other), claims.__getitem__).claim()
        lowered = {key: c.verdict for key, c in claims.items() if c.verdict != VERDICTS[key]}
        assert lowered == dict.fromkeys({name, *resting}, verdict)


def test_the_paper_s_algorithms_rest_on_no_argument_in_words():
    for name in (*RESTING_ON, "theorem-12"):
        counts = by_id()[name].rests_on
        assert (counts["argued"], counts["cited"], counts["induction"] > 0) == (0, 0, True)


def test_a_wrong_exponent_in_equation_5_is_caught(monkeypatch, cli, brief):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    monkeypatch.setattr(formulas, "frictionless_weight", lambda b, alpha: b ** (1 / (alpha + 1)))
    (claim,) = relaylife.verify("theorem-2").claims
    assert {"induction", "sampling"} <= {s.kind for s in claim.steps if s.outcome != "holds"}
    ran = cli("verify", "lemma-4", "--json")
    outcomes = {step["kind"]: step["outcome"] for step in ran.json()["claims"][0]["steps"]}
    assert (ran.code, outcomes["claim"]) == (1, "fails")


def test_a_grid_too_coarse_for_lemma_7_is_caught(monkeypatch):
    monkeypatch.setattr(lemma_7, "grid_steps", lambda relays, accuracy: int(2 / accuracy))
    assert failures("lemma-7") == ["sampling"]


@pytest.mark.parametrize(
    ("name", "steps_for", "caught"),
    [
        ("theorem-9", lambda epsilon, count, alpha: int((count + 1) ** 2 / epsilon) + 1, 1),
        ("theorem-12", lambda epsilon, count, alpha: count + 1, 2),
    ],
)
def test_a_method_with_too_coarse_a_grid_is_caught(monkeypatch, name, steps_for, caught):
    monkeypatch.setattr(request, "steps_for", steps_for)
    assert failures(name).count("sampling") >= caught


def test_a_dp_that_skips_a_point_is_caught(monkeypatch):
    fill = dp._fill_row

    def skipping(chain, grid, i, before, row, *rest):
        work = fill(chain, grid, i, before, row, *rest)
        row[len(row) // 3] = 0
        return work

    monkeypatch.setattr(dp, "_fill_row", skipping)
    assert failures("lemma-8") == ["sampling"]


def test_a_lenient_feasibility_test_is_caught(monkeypatch):
    test = binary_search.leftmost_placement
    lenient = lambda chain, grid, trial, out: 1.001 * test(chain, grid, trial / 1.001, out)  # noqa: E731
    monkeypatch.setattr(binary_search, "leftmost_placement", lenient)
    assert failures("lemma-10") == ["sampling"]


def test_a_derivation_that_breaks_off_fails(monkeypatch):
    monkeypatch.setattr(lemma_7, "grid_steps", lambda relays, accuracy: 0)
    result = relaylife.verify("lemma-7")
    assert not result
    assert re.search(r"lemma-7, step \d+ \[sampling: fails", claims_table(result))
    monkeypatch.setattr(lemma_7, "derive", lambda proof: 1 / 0)
    assert repr(relaylife.verify(["lemma-7", "lemma-6"])).endswith("failed, lemma-6: refuted)")


def test_a_real_deployment_is_not_said_to_fall_short():
    line, places = conjecture_13.WITNESSES[0].line, fractions("9/25 9/25")
    lasts = line.transmission(places)
    assert lasts == fractions("625/81")[0]
    first_death = sp.S(line.lasts(2, places[1], 1))
    at = dict(zip(conjecture_13.FOR_ALL, (*places, 0, min(first_death, lasts)), strict=True))
    assert conjecture_13.falls_short(line, sp.S(lasts), 1, False).subs(at) is sp.false


def test_fractions_agree_with_the_simulation():
    for line in samples.lines(40, 4, ample=True):
        for places in list(line.placements(4))[::7]:
            deaths = simulate(line.network(), [(0, list(map(float, places)))])
            assert float(line.transmission(places)) == pytest.approx(deaths[0])
            assert float(line.first_death(places)) == pytest.approx(min(deaths))


def test_without_cyipopt_the_step_says_that_it_was_not_run(monkeypatch, cli):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    ran = cli("verify", "theorem-2", "convexity", "--json")
    assert ran.code == 0
    for claim in ran.json()["claims"]:
        assert (claim["verdict"], claim["steps"][-1]["outcome"]) == ("proved", "not-run")
        assert "cyipopt" in claim["steps"][-1]["text"]


def test_latex_is_ascii_and_balanced(cli):
    text = everything().to_latex()
    assert text.isascii()
    for line in text.splitlines():
        assert line.count("{") == line.count("}") and line.count("$") % 2 == 0
    assert r"1 - \varepsilon < \frac{1}{\varepsilon + 1}" in cli("verify", "lemma-7", "--latex").out


def test_bad_requests(cli):
    ran = cli("verify", "lemma-7", "lemma-5")
    assert (ran.code, ran.out) == (2, "")
    assert all(name in ran.err for name in VERDICTS)
    assert cli("verify", "--json", "--latex").code == 2
    for ids in (7, [7], ""):
        with pytest.raises(InputError, match="theorem-2"):
            relaylife.verify(ids)


def test_a_result_derived_within_another_claim_leads_to_it():
    claims = relaylife.verify(["Lemma 1", "corollary-5", "corollary-3"]).claims
    assert [claim.id for claim in claims] == ["theorem-2", "lemma-4"]
