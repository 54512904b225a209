"""Power steps in the plane and in 3D."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from relaylife import InputError, Network, evaluate, replan, solve
from relaylife.formulations.problem.fleets import with_relays
from relaylife.solvers.first_death.off_line import conic, in_steps

from networks import lifted, random_network

MODES = [{}, {"swap": True}, {"optional_relays": True}, {"swap": True, "optional_relays": True}]


def some_steps(rng, hop, count):
    ranges = np.sort(rng.uniform(0.5, 3, count)) * hop
    powers = np.cumsum(rng.exponential(hop**2, count))
    return [{"range": r, "power": p} for r, p in zip(ranges, powers, strict=True)]


def drones(count, seed, steps=2):
    rng, dimension = np.random.default_rng(seed), 2 + seed % 2
    return Network(
        transmitter_position=np.zeros(dimension),
        receiver_position=np.eye(dimension)[0],
        positions=rng.uniform(0, 1, (count, dimension)) * [1, 0.4, 0.2][:dimension],
        transmitter_battery=2,
        batteries=rng.uniform(0.5, 1.5, count),
        alpha=2.5,
        friction=0.6,
        idle_power=0.02,
        speed=0.5,
        deadline=1.2,
        home="start",
        margin=0.5,
        power_steps=some_steps(rng, 1 / (count + 1), steps),
    )


def by_slsqp(network, order, steps):
    """The lifetime of `drones` with each node at a given step, written out anew."""
    starts, batteries = network.positions[list(order)], network.batteries[list(order)]
    ranges = np.array([step["range"] for step in steps]) / 10 ** (0.5 / 25)
    draws = 0.02 + np.array([step["power"] for step in steps])
    ends = network.chain.start[[0, -1]]
    if ranges.sum() < 1 or not order:
        return 2 / draws[0] if ranges.sum() >= 1 else 0.0

    def spare(x):
        points = x[1:].reshape(starts.shape)
        moves = np.sqrt(((points - starts) ** 2).sum(axis=1) + 1e-10)
        hops = np.diff([ends[0], *points, ends[1]], axis=0)
        left = np.append(2, batteries - 2 * (0.6 + 0.02 / 0.5) * moves)
        return np.hstack([ranges**2 - (hops**2).sum(axis=1), left - x[0] * draws, 0.6 - moves])

    first = np.append(0, np.linspace(*ends, len(order) + 2)[1:-1])
    limits = {"type": "ineq", "fun": spare}
    x = minimize(lambda x: -x[0], first, method="SLSQP", constraints=limits, tol=1e-10).x
    return max(x[0], 0.0) if spare(x).min() > -1e-7 else 0.0


@pytest.mark.parametrize("seed", range(4))
def test_against_every_order_subset_and_step(seed):
    network = drones(count := 2, seed, 2 + seed // 2)
    best = {
        order: max(
            by_slsqp(network, order, steps)
            for steps in itertools.product(network.power_steps, repeat=size + 1)
        )
        for size in range(count + 1)
        for order in itertools.permutations(range(count), size)
    }
    for options in MODES:
        longest = max(
            lifetime
            for order, lifetime in best.items()
            if ("swap" in options or list(order) == sorted(order))
            and ("optional_relays" in options or len(order) == count)
        )
        plan = solve(network, **options)
        assert plan.status == ("optimal" if longest else "infeasible")
        assert plan.lifetime == pytest.approx(longest, rel=1e-4)
        assert plan.upper_bound >= longest * (1 - 1e-5)


def on_a_line_and_lifted(seed, most, least=0):
    line, rng = random_network(seed, most, least=least), np.random.default_rng(seed)
    steps = some_steps(rng, 1 / (line.relay_count + 1), 1 + seed % 4)
    return line.replace(power_steps=steps), lifted(line, seed).replace(power_steps=steps)


def test_relays_on_a_line_give_the_answer_of_the_line():
    for seed in range(24):
        line, network = on_a_line_and_lifted(seed, 4)
        options = MODES[seed // 4 % 4]
        known, plan = solve(line, **options), solve(network, **options)
        assert plan.status == known.status, seed
        assert plan.lifetime == pytest.approx(known.lifetime, rel=3e-6), seed
        assert solve(network, method="stay").upper_bound >= solve(line).lifetime * (1 - 1e-9)


@pytest.mark.parametrize("trouble", ["work", "time", "plans", "programs"])
def test_the_bound_stays_true_when_the_search_is_cut_short(trouble, monkeypatch):
    monkeypatch.setattr(in_steps, "_MOST_BLENDS", 1 if trouble == "work" else 20)
    if trouble == "plans":
        monkeypatch.setattr(in_steps.InSteps, "round", lambda *_: [])
    if trouble == "programs":
        real = conic.Rows.minimise_last
        monkeypatch.setattr(
            conic.Rows, "minimise_last", lambda *a: [v * math.nan for v in real(*a)]
        )
    left_open = 0
    for seed in range(4, 10):
        line, network = on_a_line_and_lifted(seed, 12, least=8)
        known, plan = solve(line), solve(network, time_limit=1e-6 if trouble == "time" else None)
        assert plan.upper_bound * (1 + 1e-9) >= known.lifetime >= plan.lifetime * (1 - 1e-9), seed
        assert plan.upper_bound < math.inf
        left_open += plan.status in ("feasible", "not_found")
    assert left_open


def test_ranges_that_just_span_the_link_and_ranges_that_do_not():
    network = drones(3, 0).replace(margin=0, deadline=None, friction=0.1)
    steps = [{"range": 0.1, "power": 0.01}, {"range": 0.25, "power": 0.1}]
    plan = solve(network.replace(power_steps=steps))
    taut = evaluate(plan.network, [[0.25, 0], [0.5, 0], [0.75, 0]]).first_death
    assert plan.upper_bound >= taut == pytest.approx(plan.lifetime, rel=1e-5)
    short = solve(network.replace(power_steps=[{"range": 0.2, "power": 0.01}]))
    assert short.status == "infeasible" and "fall 0.2 short" in short.reason


def test_what_cannot_take_steps_refuses_them_by_name():
    for request in ({"method": "ipopt"}, {"objective": "transmission"}):
        with pytest.raises(InputError, match=r"power_steps|transmission"):
            solve(drones(2, 0), **request)


def test_a_replan_is_the_optimum_of_what_is_left():
    plan = solve(network := drones(4, 2, 3).replace(speed=None, deadline=None, home=None))
    after = replan(plan, at=plan.lifetime / 4, failed=["R2"])
    assert after.status == "optimal" and after.network.power_steps == network.power_steps
    assert after.lifetime == evaluate(after.network, after).first_death > 0
    assert after.lifetime >= after.details["replan"]["held"]
    assert solve(with_relays(network, [0, 2, 3])).upper_bound > after.lifetime


def test_a_table_and_a_data_sheet_through_the_commands(cli):
    steps = [{"output": "20 dBm", "draw": "2 W"}, {"output": "27 dBm", "draw": "8 W"}]
    sheet = {"frequency": "2.45 GHz", "sensitivity": "-85 dBm", "steps": steps}
    Path("sheet.json").write_text(json.dumps(sheet))
    rows = (f"D{k},{2000 * k},900,30,{250 - k}" for k in range(1, 5))
    Path("fleet.csv").write_text("\n".join(["id,x (m),y (m),z (m),battery (Wh)", *rows]))
    given = "fleet.csv --radio sheet.json --alpha 2 --friction 30 --speed 14 --idle-power 40"
    given += (
        " --transmitter-position 0,0,0 --receiver-position 9000,0,0 --transmitter-battery 500Wh"
    )
    solved = cli("solve", *given.split(), "--output", "plan.csv")
    assert all(word in solved.out for word in ("optimal", "spare (dB)", "power step"))
    lifetime = cli("solve", "plan.csv", "--json").json()["lifetime"]
    assert cli("evaluate", "plan.csv", "--json").json()["first_death"] == pytest.approx(lifetime)
    assert cli("what-if", *given.split()).code == 0
    assert cli("replan", "plan.csv", "--at", "10 min", "--failed", "D2").code == 0
    target = ["--target", f"{0.9 * lifetime} s", "--json"]
    fleet = cli("size", *given.split(), *target).json()
    assert fleet["proved"] and fleet["ceiling"] >= fleet["plan"]["lifetime"] >= 0.9 * lifetime
    battery = cli("size", *given.split(), *target, "--vary", "battery").json()
    assert battery["plan"]["lifetime"] == pytest.approx(0.9 * lifetime, rel=1e-4)
