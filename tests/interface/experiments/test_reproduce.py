import csv
import math
from pathlib import Path

import pytest
from scipy.optimize import brentq

import relaylife
from relaylife.experiments import figures, reproduction
from relaylife.experiments.paper_figures import figure_4
from relaylife.experiments.reproduction import SECTIONS
from relaylife.studies.paper.judging import Size, as_good, tally
from relaylife.studies.paper.results import Results
from relaylife.studies.sweep import rows
from relaylife.studies.sweep.design import Design


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are built, but not rendered."""
    saved = []
    monkeypatch.setattr(figures, "lifetime_figure", lambda *_: None)
    for module in (figures, reproduction):
        monkeypatch.setattr(module, "save_figure", lambda figure, stem: saved.append(stem.name))
    return saved


def cheaply(network, objective, method, **options):
    """`solve`, with the slow methods cut down so that all nine sections fit in a test."""
    if method == "ipopt":
        method = "exact" if objective == "first-death" else "search"
    if method == "search":
        options |= {"starts": 1, "time_limit": None if network.relay_count <= 4 else 1e-9}
    if method in ("exhaustive", "dp") and objective == "transmission":
        options["grid"] = min(options.get("grid", 200), 8 if options.get("redeploy") else 20)
    return relaylife.solve(network, objective, method, **options)


def verdicts(ran):
    return {
        (section["section"], finding["paper"]): finding["verdict"]
        for section in ran.json()["sections"]
        for finding in section["findings"]
    }


def test_every_claim_is_judged_and_the_false_ones_are_called_false(cli, monkeypatch, undrawn):
    monkeypatch.setattr(rows, "solve", cheaply)
    found = verdicts(cli("reproduce", "--samples", 30, "--output", "out", "--json"))
    assert sorted({number for number, _ in found}) == [f"7.{k}" for k in range(1, 10)]
    assert "not tested" not in found.values()
    for number, words, expected in [
        ("7.1", "very similarly", "agrees"),
        ("7.2", "Conjecture 13", "disagrees"),
        ("7.4", "shortens", "disagrees"),
        ("7.6", "Theorem 2", "agrees"),
        ("7.6", "always pays", "disagrees"),
        ("7.7", "lowers the mean", "agrees"),
        ("7.7", "4.96%", "disagrees"),
        ("7.7", "factor of 3", "agrees"),
        ("7.9", "Conjecture 14", "agrees"),
    ]:
        assert [v for (n, text), v in found.items() if n == number and words in text] == [expected]
    assert {"fig2", "fig3", "fig4"} <= set(undrawn)
    with Path("out/7.8/timing.csv").open() as file:
        assert all(float(row["seconds"]) > 0 for row in csv.DictReader(file))
    assert "lifetime.png" not in Path("out/7.8/report.md").read_text("utf-8")
    assert "| disagrees |" in Path("out/7.4/report.md").read_text("utf-8")


def test_a_section_is_an_ordinary_study_and_fig_4_marks_the_crossings(cli):
    assert "Conjecture 14" in cli("reproduce", "7.9", "--output", "out").out
    assert Path("out/7.9/fig4.png").read_bytes().startswith(b"\x89PNG")
    before = Path("out/7.9/results.csv").read_bytes()
    study = relaylife.study("out/7.9/spec.toml", "out/7.9")
    assert Path("out/7.9/results.csv").read_bytes() == before
    panel = figure_4(Results(study.summary, study.results)).axes[0]
    x = brentq(lambda x: 100 / x**2 - (150 - 20 * x) / (4 - x) ** 2, 1, 3)
    assert panel.lines[-1].get_xydata()[0] == pytest.approx([x, 100 / x**2])


def test_another_size_is_refused_and_an_edited_spec_is_kept(cli, undrawn):
    assert "not tested" in cli("reproduce", "7.7", "--samples", 1, "-o", "out").out
    Path("out/7.7/spec.toml").write_text("alpha = 3")
    assert cli("reproduce", "7.7", "--samples", 1, "-o", "out").code == 0
    assert Path("out/7.7/spec.toml").read_text() == "alpha = 3"
    ran = cli("reproduce", "--samples", 2, "-o", "out")
    assert (ran.code, Path("out/7.1").exists()) == (2, False)
    assert "samples is 1 there and 2 here" in ran.err
    Path("out/7.7/report.md").write_text("my notes")
    assert "'report.md'" in cli("reproduce", "7.7", "--samples", 1, "-o", "out").err
    assert Path("out/7.7/report.md").read_text() == "my notes"


def test_a_claim_whose_solve_failed_is_not_tested(cli, monkeypatch, undrawn):
    monkeypatch.setattr(rows, "solve", lambda *_, **__: math.sqrt(-1))
    assert set(verdicts(cli("reproduce", "7.9", "-o", "out", "--json")).values()) == {"not tested"}


@pytest.mark.parametrize("words", [("7.10",), ("7.7", "--samples", 0)])
def test_bad_input_is_refused_before_any_work(cli, words):
    assert (cli("reproduce", *words, "-o", "out").code, Path("out").exists()) == (2, False)


def test_the_full_size_is_a_larger_study():
    for section in SECTIONS.values():
        quick, full = (Design(section.spec(size)) for size in (Size(10, False), Size(500, True)))
        assert full.to_dict() != quick.to_dict()
        assert full.row_count >= quick.row_count


@pytest.mark.parametrize(
    ("midway", "receiver", "always", "expected"),
    [
        ([1, 0.995], [1.2], True, "agrees"),
        ([1, 0.9], [1, 1], False, "partly"),
        ([1, 0.9], [1, 1], True, "disagrees"),
        ([1], [0.9, 0.9], False, "partly"),
        ([1, 0.9], [0.9, 0.9], False, "disagrees"),
    ],
)
def test_the_rules_of_judging(midway, receiver, always, expected):
    measures = [({"start": "midway"}, share) for share in midway]
    measures += [({"start": "receiver"}, share) for share in receiver]
    assert tally(measures, as_good, always=always)[0] == expected


def test_a_study_may_not_move_into_a_reproduction(cli, undrawn):
    cli("reproduce", "7.9", "-o", "out")
    with pytest.raises(relaylife.InputError, match="the paper's reproduced sections"):
        relaylife.study({}, "out")
    assert cli("reproduce", "7.9", "-o", "out").code == 0


def judged(number, words, change):
    """A claim's finding on made-up results: every lifetime is 25, but for `change(case)`."""
    section = SECTIONS[number]
    usual = dict.fromkeys(["reduction", "antithetic_reduction", "control_reduction"], 3)
    usual |= {"mean": 25, "std": 5, "ci_high": 26, "samples": 9, "failed": 0, "seconds": 1}
    summary = [
        {"case": index} | case.values | usual | change(case.values)
        for index, case in enumerate(Design(section.spec(Size(9, False))).cases)
    ]
    (test,) = (test for claim, test in section.claims.items() if words in claim)
    return test(Results(summary, lambda: summary))


@pytest.mark.parametrize(
    ("number", "words", "key", "value", "changed", "before", "after"),
    [
        ("7.2", "outperforms", "method", "exhaustive", {"mean": 26}, "disagrees", "agrees"),
        ("7.2", "often beats the DP", "method", "dp", {"mean": 24}, "disagrees", "agrees"),
        ("7.6", "Theorem 2", "method", "dp", {"mean": 30}, "agrees", "disagrees"),
        ("7.6", "too falls", "method", "binary-search", {"mean": 20}, "disagrees", "agrees"),
        ("7.7", "factor of 3", "friction", 1, {"reduction": 1}, "agrees", "partly"),
        ("7.8", "comparable", "method", "dp", {"seconds": 9}, "agrees", "disagrees"),
    ],
)
def test_a_verdict_follows_the_results(number, words, key, value, changed, before, after):
    assert judged(number, words, lambda case: {})[0] == before
    assert judged(number, words, lambda case: changed if case[key] == value else {})[0] == after


@pytest.mark.parametrize(("reduction", "offered"), [(4, True), (1, False)])
def test_the_papers_spread_is_explained_only_if_the_figure_fits(reduction, offered):
    _, text = judged("7.7", "4.96%", lambda case: {"reduction": reduction})
    assert ("may be what" in text) == offered
