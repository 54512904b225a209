"""Data frames, tables for display, a user's own axes, and the bundled networks."""

import math
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure

import relaylife
from relaylife import InputError, Network, example, instances, load, solve
from relaylife.examples import example_texts
from relaylife.experiments.figures import lifetime_figure

from networks import random_network, unit_line
from plans import in_space

SHARED = {"distance": "1 km", "alpha": 2, "friction": 3, "transmitter_battery": 50, "amplifier": 1}


def test_a_frame_is_read_as_a_table_is():
    frame = pandas.DataFrame(
        {"Position (km)": [0.125, 0.5], "battery (Wh)": [1.125, None], "note": ["a", None]},
        index=["north", "south"],
    )
    network = load(frame, battery=7, **SHARED)
    assert (network.ids, network.units) == (("north", "south"), "SI")
    assert (network.positions.tolist(), network.batteries.tolist()) == ([125, 500], [4050, 7])
    with pytest.raises(InputError, match=r"The data frame: row 3, column 'battery \(Wh\)'.*blank"):
        load(frame, **SHARED)
    with pytest.raises(InputError, match="--sheet is for xlsx"):
        load(frame, sheet="a", **SHARED)


@pytest.mark.parametrize(
    "network",
    [
        *map(random_network, range(1, 9)),
        in_space(3),
        example("tunnel-units").replace(reserve=5, reserve_share=0.1),
    ],
)
def test_a_frame_goes_out_and_comes_back(network):
    plan = solve(network, method="stay")
    frame = plan.to_frame()
    if plan.positions is not None:
        targets = frame[frame.role == "relay"].filter(like="target").to_numpy()
        assert targets.ravel().tolist() == plan.positions.ravel().tolist()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert load(frame) == load(network.to_frame()) == network


def test_without_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match="pip install pandas"):
        example("paper").to_frame()


def test_every_result_is_a_short_table_whose_text_stays_text(tmp_path):
    network = unit_line([1] * 201, np.linspace(0, 1, 200), 1, ids=["<b>", *[None] * 199])
    plan = solve(network)
    small = example("paper")
    for result in (
        network,
        plan,
        relaylife.evaluate(network),
        relaylife.what_if(network),
        relaylife.compare(small, ["exact", "stay"]),
        relaylife.size(small, 1),
        relaylife.size(small, 1e9, vary="battery"),
        relaylife.check(relaylife.certify(plan)),
        relaylife.study({"friction": [0, 1]}, tmp_path),
        relaylife.crosscheck("stay"),
        instances(),
    ):
        shown = result._repr_html_()
        assert 2 <= shown.count("<tr>") <= 61
        assert "<b>" not in shown
        assert len(result.to_frame()) >= shown.count("<tr>") - 2


@pytest.mark.parametrize("network", [example("tunnel"), in_space(3)])
def test_a_plan_is_drawn_into_the_users_axes(network, tmp_path):
    figure = Figure()
    other, ax = figure.subfigures(1, 2)[1].subplots(1, 2)
    plan = solve(network)
    assert relaylife.plot(plan, tmp_path / "paper.pdf", ax=ax) is figure
    (drawn,) = (line for line in ax.lines if line.get_label() == "in the plan")
    assert (
        drawn.get_xdata().tolist() == plan.positions.reshape(network.relay_count, -1)[:, 0].tolist()
    )
    assert (len(figure.axes), len(other.lines)) == (2, 0)
    content = (tmp_path / "paper.pdf").read_bytes()
    assert (b"/FontFile2" in content, b"/Type3" in content) == (True, False)
    with pytest.raises(InputError, match="ax must be"):
        relaylife.plot(plan, ax=figure)


def test_a_studys_figure_has_units(tmp_path):
    spec = {"network": example("tunnel-units"), "friction": [10, 20, 30], "idle_power": [0.5, 1]}
    rows = relaylife.study(spec, tmp_path).summary
    assert "lifetime (h)" in (tmp_path / "lifetime.svg").read_text()
    figure = lifetime_figure(rows, "SI")
    assert figure.axes[0].get_xlabel() == "friction (J/m)"
    assert figure.legends[0].texts[0].get_text() == "idle_power 0.5 W"
    assert figure.axes[0].lines[0].get_ydata()[0] == rows[0]["mean"] / 3600


def test_examples_are_their_files(cli):
    for name in example_texts():
        Path("n.toml").write_text(cli("example", name).out, "utf-8")
        assert example(name) == load("n.toml")
    with pytest.raises(InputError, match="Did you mean 'tunnel'"):
        example("tunel")


@pytest.mark.parametrize("name", ["first-death", "grid", "choice", "space", "space-choice"])
def test_each_instance_says_how_to_reach_its_optimum(name):
    for instance in instances(name):
        method = "exhaustive" if "grid" in instance.options else "auto"
        plan = solve(instance.network, instance.objective, method, **instance.options)
        assert plan.lifetime == pytest.approx(instance.lifetime, rel=instance.precision)
        assert (instance.kind, isinstance(instance.network, Network)) == ("optimum", True)


def test_best_known_values_come_with_their_placements():
    for instance in instances("transmission"):
        scored = relaylife.evaluate(instance.network, instance.positions).transmission
        assert math.isclose(scored, instance.lifetime, rel_tol=instance.precision)
        assert instance.kind == "best known"
