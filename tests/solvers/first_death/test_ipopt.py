"""Method `ipopt` for first death. Nothing here skips: the test command installs IPOPT."""

import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from relaylife import InputError, Network, evaluate, solve
from relaylife.solvers.line.optimum import optimum
from relaylife.solvers.nlp import ipopt_options

from networks import case_name, cases, random_network, tunnel, unit_line

CASES = cases("first_death")


@pytest.mark.parametrize("formulation", ["epigraph", "convex"])
@pytest.mark.parametrize("case", CASES, ids=case_name)
def test_reference_cases(case, formulation):
    network = Network.from_dict(case["network"])
    if formulation == "convex" and network.alpha == 1:
        with pytest.raises(InputError, match="'epigraph'"):
            solve(network, method="ipopt", formulation=formulation, starts=4)
        return
    plan = solve(network, method="ipopt", formulation=formulation, starts=4)
    assert plan.lifetime == pytest.approx(case["first_death"], rel=1e-6, abs=0)
    assert plan.status == ("optimal" if case["first_death"] else "infeasible")
    assert plan.positions is None or evaluate(network, plan).first_death == plan.lifetime


@pytest.mark.parametrize("case", CASES, ids=case_name)
def test_direct_comes_as_close_as_the_docs_say(case):
    network = Network.from_dict(case["network"])
    plan = solve(network, method="ipopt", formulation="direct", starts=1)
    assert plan.lifetime == pytest.approx(case["first_death"], rel=2e-6, abs=0)


def test_ipopt_and_the_exact_method_agree_on_awkward_networks():
    compared = 0
    for seed in range(40):
        network = random_network(seed)
        exact = solve(network)
        if exact.lifetime < math.inf:
            plan = solve(network, method="ipopt", starts=2)
            assert plan.lifetime == pytest.approx(exact.lifetime, rel=1e-6, abs=0), seed
            compared += exact.lifetime > 0
    assert compared >= 25


@pytest.mark.parametrize("friction", [0.4, 500])
def test_a_long_chain(friction):
    rng = np.random.default_rng(0)
    network = unit_line(rng.uniform(0.5, 1.5, 401), rng.random(400), friction)
    assert solve(network, method="ipopt", starts=1).status == "optimal"


def test_ipopt_owes_nothing_to_the_exact_plan(monkeypatch):
    honest, real = solve(tunnel(), method="ipopt"), optimum

    def misleading(*arguments, **keywords):
        return real(*arguments, **keywords)._replace(points=None, lifetime=1.0, upper_bound=1e9)

    for module in ("solve", "first_death.ipopt"):
        monkeypatch.setattr(f"relaylife.solvers.{module}.optimum", misleading)
    plan = solve(tunnel(), method="ipopt")
    assert plan.upper_bound == 1e9
    assert plan.positions.tolist() == honest.positions.tolist()


def test_each_start_is_listed():
    plan = solve(tunnel(), method="ipopt", starts=5)
    starts = plan.details["starts"]
    assert [start["start"] for start in starts] == ["stay", "theorem-2", "even", "random", "random"]
    for start in starts:
        assert start["status"] == "solved"
        assert start["iterations"] > 0
        assert max(start["constraint_violation"], start["dual_infeasibility"]) < 1e-8
        assert start["lifetime"] == pytest.approx(59_411.27, abs=0.005)
    assert plan.lifetime == max(start["lifetime"] for start in starts)


def test_the_seed_decides_the_random_starts_and_no_others():
    first, again, other = (
        solve(tunnel(), method="ipopt", seed=seed).details["starts"] for seed in (1, 1, 2)
    )
    assert first == again
    assert first[:3] == other[:3]
    assert first[3] != other[3]


def test_a_time_limit_stops_ipopt_and_is_reported():
    plan = solve(tunnel(), method="ipopt", starts=50, time_limit=1e-9)
    assert [start["status"] for start in plan.details["starts"]] == ["out of time"]
    assert "time limit" in plan.details["notes"][0]
    assert plan.status == "not-found"
    assert plan.upper_bound == pytest.approx(59_411.27, abs=0.005)


@pytest.mark.parametrize(("gap", "status"), [(1e-9, "feasible"), (0.9, "optimal")])
def test_the_status_comes_from_the_gap_when_ipopt_fails(monkeypatch, gap, status):
    monkeypatch.setitem(ipopt_options.USUAL_OPTIONS, "max_iter", 2)
    plan = solve(tunnel(), method="ipopt", gap=gap)
    assert plan.status == status
    assert plan.details["notes"] == ("IPOPT failed on 4 of 4 starts (iteration limit).",)


def test_a_link_that_never_dies_is_refused():
    with pytest.raises(InputError, match=r"never dies.*Use method"):
        solve(unit_line([math.inf, 1], [0.5], 0), method="ipopt")


def test_ipopt_is_silent_and_ignores_an_options_file(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ipopt.opt").write_text("max_iter 1\nprint_level 5\n")
    assert solve(tunnel(), method="ipopt").status == "optimal"
    assert capfd.readouterr() == ("", "")


def test_threads_may_solve_at_once():
    with ThreadPoolExecutor(4) as pool:
        plans = list(pool.map(lambda _: solve(tunnel(), method="ipopt", starts=2), range(4)))
    assert {plan.status for plan in plans} == {"optimal"}
