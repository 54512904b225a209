"""`example`, `solve`, `evaluate` and `compare`, as a newcomer uses them."""

import json
import re
from pathlib import Path

import pytest

import relaylife
from relaylife import Plan
from relaylife.cli import terminal
from relaylife.solvers.nlp import ipopt_options

from networks import small_document, tunnel, unit_line

TUNNEL = pytest.approx(59_411.27, abs=0.005)


def saved(network):
    Path("network.json").write_text(json.dumps(network.to_dict()))
    return "network.json"


def test_every_example_is_listed_and_solved(cli):
    names = list(cli("example", "--json").json())
    assert {"tunnel", "paper"} <= set(names)
    assert [line.split()[0] for line in cli("example").out.splitlines()] == names
    for name in names:
        ran = cli("solve", "-", "--json", stdin=cli("example", name).out)
        assert (ran.code, ran.json()["status"]) == (0, "optimal"), name


def test_the_tunnel_example_lasts_as_long_as_the_reference_case(cli):
    text = cli("example", "tunnel").out
    assert cli("solve", "-", "--json", stdin=text).json()["lifetime"] == TUNNEL


@pytest.mark.parametrize("method", ["auto", "ipopt"])
def test_the_summary(cli, method):
    ran = cli("solve", saved(tunnel()), "--method", method)
    assert ran.code == 0
    assert re.search(r"Lifetime +59,411.27", ran.out)
    assert re.search(r"Status +optimal", ran.out)
    assert re.search(r"start +target +hop +moving +sending +idling +left", ran.out)
    # R1 drives 100 m at 36 J/m, and idles at 0.82 W for the whole lifetime.
    assert re.search(r"R1 +0 +100 +100 +3,600 +18,922 +48,717 +689.12", ran.out)
    assert re.search(r"Bottleneck +R2, R3, R4, R5", ran.out)


def test_the_gain_over_staying_put(cli):
    ran = cli("solve", saved(unit_line([1, 1], [0], 0)))
    assert re.search(r"Gain +(4 times|4×|\+?300(\.0*)?%)", ran.out)


def test_a_saved_plan_is_the_printed_one_and_can_be_evaluated(cli):
    printed = cli("solve", saved(tunnel()), "--json", "--output", "plan.json").json()
    assert json.loads(Path("plan.json").read_text()) == printed
    assert (printed["method"], Plan.from_dict(printed).lifetime) == ("exact", TUNNEL)
    assert cli("evaluate", "plan.json", "--json").json()["first_death"] == TUNNEL
    assert "59,411.27" in cli("evaluate", "network.json", "plan.json").out


def test_evaluate_scores_the_starting_positions(cli):
    ran = cli("evaluate", saved(unit_line([1, 1], [0.25], 4)), "--json")
    assert ran.json()["first_death"] == pytest.approx(16 / 9)


def test_compare_runs_every_method(cli):
    file = saved(unit_line([1, 1, 2], [0.1, 0.2], 1))
    plans = {plan["method"]: plan for plan in cli("compare", file, "--json").json()["plans"]}
    assert {"exact", "ipopt", "dp", "stay", "frictionless"} <= set(plans)
    assert plans["ipopt"]["lifetime"] == pytest.approx(plans["exact"]["lifetime"])
    assert plans["stay"]["lifetime"] == pytest.approx(2 / 0.8**2)
    table = cli("compare", file).out
    assert re.search("lifetime +gap +seconds", table)
    assert all(method in table for method in plans)


@pytest.mark.parametrize("command", [["solve"], ["solve", "--method", "ipopt"], ["compare"]])
def test_a_network_that_nothing_connects(cli, command):
    ran = cli(*command, saved(tunnel().replace(max_range=80)))
    assert ran.code == 1
    assert "infeasible" in ran.out


def test_the_summary_says_when_ipopt_runs_out_of_time(cli):
    ran = cli("solve", saved(tunnel()), "--method", "ipopt", "--time-limit", 1e-9)
    assert ran.code == 1
    assert "time limit" in ran.out
    assert "not-found" in ran.out


def test_the_summary_says_when_ipopt_fails(cli, monkeypatch):
    monkeypatch.setitem(ipopt_options.USUAL_OPTIONS, "max_iter", 2)
    ran = cli("solve", saved(tunnel()), "--method", "ipopt")
    assert ran.code == 0
    assert "IPOPT failed on 4 of 4 starts" in ran.out
    assert re.search("Status +feasible", ran.out)


def test_long_solves_report_progress_apart_from_the_result(cli, monkeypatch):
    monkeypatch.setattr(terminal, "QUIET_SECONDS", 0)
    Path("network.json").write_text(json.dumps(small_document()))
    ran = cli("solve", "network.json", "--method", "ipopt", "--json")
    assert "start 1 of 4" in ran.err
    assert ran.json()["status"] == "optimal"


def test_help_and_version(cli):
    assert cli("--version").out.strip() == relaylife.__version__
    for command in ("example", "solve", "evaluate", "compare", "export"):
        assert command in cli("--help").out
        assert cli(command, "--help").code == 0
