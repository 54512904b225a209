"""A user's function as a method: in `solve`, `compare`, the decisions and studies."""

import contextlib
import functools
import json
import shutil
import signal
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import relaylife
from relaylife import InputError, compare, evaluate, solve, study

from algorithms import grid_dp
from networks import unit_line
from plans import in_space

LINE = unit_line([2, 1, 3, 0.1], [0.8, 0.3, 0.2], 0.7)
STORED = Path(__file__).parent.parent / "data" / "study-with-algorithm"


def stay_put(network):
    return network.positions


def test_a_function_is_scored_and_bounded_like_our_own():
    plan, ours = solve(LINE, method=grid_dp, grid=20), solve(LINE, method="dp", grid=20)
    assert (plan.method, plan.grid, plan.upper_bound) == ("grid_dp", 20, ours.upper_bound)
    assert plan.lifetime == pytest.approx(ours.lifetime)
    assert solve(LINE, method=lambda network: solve(network)).status == "optimal"
    assert solve(LINE, method=lambda network: None).status == "not-found"
    assert solve(LINE.replace(max_range=0.01), method=lambda network: None).status == "infeasible"


@pytest.mark.parametrize(
    ("network", "objective"), [(LINE, "transmission"), (in_space(2), "first-death")]
)
def test_it_gets_the_bound_that_auto_proves(network, objective):
    plan = solve(network, objective, stay_put)
    assert plan.upper_bound == solve(network, objective).upper_bound
    assert plan.lifetime == getattr(evaluate(network), objective.replace("-", "_"))


@pytest.mark.parametrize(
    "network", [unit_line([1, 0.1, 9, 0.5], [0.1, 0.2, 0.9], 0.2), in_space(2)]
)
@pytest.mark.parametrize("variant", [{"swap": True}, {"swap": True, "optional_relays": True}])
def test_a_function_may_choose_the_order(network, variant):
    best = solve(network, **variant)

    def as_a_pair(_):
        return best.positions.tolist(), best.order.tolist()

    table = compare(
        network, [as_a_pair, lambda _: best, stay_put, lambda _: (None, None)], **variant
    )
    assert [plan.status for plan in table] == ["optimal", "optimal", "feasible", "not-found"]
    assert {plan.upper_bound for plan in table} == {best.upper_bound}
    assert table[0].order.tolist() == best.order.tolist()


def test_with_swap_positions_alone_send_from_left_to_right():
    plan = solve(LINE.replace(friction=0), method=lambda _: [0.2, 0.9, 0.5], swap=True)
    assert plan.order.tolist() == [0, 2, 1]


def test_two_points_in_the_plane_are_not_positions_and_an_order():
    network = relaylife.Network(
        transmitter_position=[0, 0],
        receiver_position=[3, 0],
        positions=[[1, 1], [2, 1]],
        **{"transmitter_battery": 1, "batteries": 1, "alpha": 2, "friction": 0},
    )
    assert solve(network, method=lambda _: ((1, 0), (2, 0)), swap=True).lifetime == 1


@pytest.mark.parametrize(
    "function",
    [
        lambda network, steps: [steps / 10] * 3,
        lambda network, *, grid: (grid / 10 for _ in range(3)),
        lambda network, seed=0, grid=None: np.full(3, grid / 10),
    ],
)
def test_the_grid_reaches_it_by_place_or_by_name(function):
    plan = solve(LINE.replace(friction=0), method=function, grid=3)
    assert plan.positions.tolist() == [0.3] * 3
    assert "off its grid" in plan.details["notes"][0]


@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        (lambda n: [0.5], {}, "'lambda' must return a position for each relay.*1 entries"),
        (lambda n: [[0.5]] * 3, {}, "has coordinates"),
        (lambda n: 0.5, {}, "must be given as a list"),
        (lambda n: (n.positions, 7.0), {}, "must return a position"),
        (lambda n: [0.8, 0.3, np.nan], {}, "NaN"),
        (lambda n: [0.8, 0.1, 0.2], {}, "illegal placement: relay 'R3' .* crossed relay 'R2'"),
        (lambda n: [0.8, 0.3, 0.0], {}, "illegal placement: relay 'R3' cannot move"),
        (lambda n: 1 / 0, {}, r"raised ZeroDivisionError.* line \d+ of test_algorithm.py"),
        (lambda: None, {}, "must be a function of a network"),
        (grid_dp, {}, "needs a grid"),
        (stay_put, {"grid": 5}, "'stay_put' does not cover grid"),
        (lambda n, steps=9: None, {"grid": 5}, "does not cover grid"),
        (stay_put, {"objective": "transmission", "redeploy": True}, "does not cover redeploy"),
        (lambda n: (n.positions, [2, 1]), {"swap": True}, "needs optional_relays"),
        (lambda n: ([0.3] * 3, [0, 1, 2]), {"optional_relays": True}, "needs swap"),
        (lambda n: ([0.3] * 3, [0, 0, 2]), {"swap": True}, "names relay 0 twice"),
        (lambda n: ([0.7, 0.3, 0.2], [2, 1]), {"optional_relays": True}, "yet it moves"),
        ("mine.py:f", {}, "pass the function itself"),
    ],
)
def test_functions_that_are_refused(function, options, words):
    with pytest.raises(InputError, match=words):
        solve(LINE, method=function, **options)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot stop a function.")
def test_a_function_that_never_ends_is_stopped_at_the_time_limit():
    def stuck(network):
        threading.Event().wait()

    def tidy(network):
        with contextlib.suppress(KeyboardInterrupt):
            stuck(network)
        return network.positions

    def interrupted(network):
        raise KeyboardInterrupt

    plan = solve(LINE, method=stuck, time_limit=0.01)
    assert (plan.status, "more time" in plan.reason) == ("not-found", True)
    assert solve(LINE, method=tidy, time_limit=0.01).lifetime == evaluate(LINE).first_death
    with pytest.raises(KeyboardInterrupt):
        solve(LINE, method=interrupted, time_limit=60)
    assert signal.getsignal(signal.SIGURG) == signal.SIG_DFL


def test_compare_gives_each_method_its_options_and_a_name_of_its_own():
    def dp(network):
        raise RuntimeError("not yet")

    faulty = functools.partial(grid_dp, fault="alpha is 2")
    table = compare(LINE, ["exact", stay_put, grid_dp, faulty, dp], grid=[10, 20])
    assert table.to_frame()[["method", "grid"]].fillna(0).to_numpy().tolist() == [
        ["exact", 0],
        ["stay_put", 0],
        *([name, grid] for name in ("grid_dp", "grid_dp-2") for grid in (10, 20)),
    ]
    assert "Skipped your-dp: Method 'your-dp' raised RuntimeError: not yet" in repr(table)


def test_the_decisions_take_a_function():
    assert relaylife.size(LINE, 1, method=stay_put).plan.method == "stay_put"
    found = relaylife.what_if(LINE, method=stay_put)
    assert found.replaced.tolist() == found.held.tolist()


def test_a_study_sends_a_local_function_to_its_workers(tmp_path):
    steps = 7

    def mine(network):
        return grid_dp(network, steps) if network.friction else None

    spec = {"method": ["dp", mine], "grid": 7, "friction": [0, 1], "start": "uniform", "samples": 3}
    rows = study(spec, tmp_path, jobs=2).summary
    assert [(row["method"], row["no_plan"]) for row in rows[:2]] == [("dp", 0), ("mine", 3)]
    assert rows[2]["mean"] == pytest.approx(rows[3]["mean"])
    assert study(spec, tmp_path).summary == rows
    steps = 8
    with pytest.raises(InputError, match="'mine': the function has changed"):
        study(spec, tmp_path)
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent"):
        study({"method": lambda network: lock and None}, tmp_path / "locked", jobs=2)


def test_a_mean_that_leaves_out_failures_is_marked(tmp_path):
    def even(network):
        return np.linspace(0, 1, 6)[1:-1]

    study({"method": even, "friction": [0, 4], "start": "uniform", "samples": 20}, tmp_path)
    assert "some solves failed" in (tmp_path / "lifetime.svg").read_text("utf-8")


def test_a_file_never_names_code(cli):
    Path("mine.py").write_text("open('ran', 'w').close()\ndef f(network): return None")
    Path("spec.toml").write_text('method = ["mine.py:f"]')
    ran = cli("study", "spec.toml", "--output", "out")
    assert (ran.code, "never names code" in ran.err, Path("ran").exists()) == (2, True, False)


def test_a_stored_study_of_a_function_is_resumed_from_its_record(cli):
    shutil.copytree(STORED, "stored")
    before = Path("stored/results/results.csv").read_text()
    again = ("study", "stored/results/study.json", "--output", "stored/results")
    assert "Unknown method 'stay_put'" in cli(*again).err
    assert cli(*again, "--method", "stored/mine.py.txt:stay_put").code == 2
    Path("stored/mine.py.txt").rename("stored/mine.py")
    assert cli(*again, "--method", "stored/mine.py:stay_put").code == 0
    assert Path("stored/results/results.csv").read_text() == before


def test_on_the_command_line(cli):
    Path("n.json").write_text(json.dumps(LINE.to_dict()))
    Path("code").mkdir()
    Path("code/beside_mine.py").write_text("KEPT = 1")
    Path("code/mine.py").write_text(
        "from beside_mine import KEPT\nprint('loading')\n"
        "def f(network):\n print('running')\n return network.positions * KEPT"
    )
    Path("broken.py").write_text("\nimport no_such_thing")
    ran = cli("solve", "n.json", "--method", "code/mine.py:f", "--json")
    assert (ran.json()["method"], ran.err.split()) == ("f", ["loading", "running"])
    for method, words in {
        "code/mine.py:g": "no function 'g'",
        "code/mine.py": "FILE.py:NAME",
        "gone.py:f": "no such file",
        "broken.py:f": "No module named 'no_such_thing', at line 2 of broken.py",
    }.items():
        ran = cli("solve", "n.json", "--method", method)
        assert (ran.code, words in ran.err) == (2, True)
