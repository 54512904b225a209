from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from relaylife import InputError, plot, solve
from relaylife.plots import style

from networks import unit_line
from plans import every_kind

KINDS = every_kind()


def drawn(axes, label):
    return next(line.get_xydata() for line in axes.lines if line.get_label() == label)


@pytest.mark.parametrize("kind", ["swapped", "unused", "schedule", "plane", "space", "for ever"])
def test_relays_are_drawn_where_the_plan_puts_them(kind):
    plan = KINDS[kind]
    columns = min(plan.network.dimension, 2)
    expected = plan.positions[plan.order].reshape(len(plan.order), -1)[:, :columns]
    assert drawn(plot(plan).axes[0], "in the plan")[:, :columns] == pytest.approx(expected)


def test_batteries_and_deaths_of_a_schedule():
    *_, batteries, deaths = plot(KINDS["schedule"]).axes
    moving, *others = ([bar.get_width() for bar in bars] for bars in batteries.containers)
    assert moving == pytest.approx([0, 0, (0.1 + 0.23) / 4])
    assert np.sum([moving, *others], axis=0) == pytest.approx(1)
    assert drawn(deaths, "runs out")[:2] == pytest.approx(
        np.array([[KINDS["schedule"].lifetime, 0], [4, 1]])
    )


def test_an_id_is_not_typeset(tmp_path):
    plot(KINDS["awkward ids"], tmp_path / "plan.svg")
    texts = [element.text for element in ElementTree.parse(tmp_path / "plan.svg").iter()]
    assert texts.count("$x$") == 2


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF")])
def test_solve_draws_even_an_infeasible_network(name, start, cli):
    Path("n.toml").write_text(cli("example", "tunnel").out)
    assert cli("solve", "n.toml", "--max-range", 50, "--plot", name).code == 1
    assert Path(name).read_bytes().startswith(start)


def test_a_long_chain_is_sampled_and_says_so():
    count = 3 * style.MAX_DRAWN
    figure = plot(solve(unit_line([1] * (count + 1), np.linspace(0, 1, count), 1)))
    assert len(drawn(figure.axes[0], "in the plan")) == style.MAX_DRAWN
    assert "2,000 drawn" in figure.axes[1].get_ylabel()
    assert not figure.axes[0].texts


def test_a_notebook_gets_a_picture():
    assert plot(KINDS["no relays"])._repr_png_().startswith(b"\x89PNG")


def test_only_a_plan_is_drawn():
    with pytest.raises(InputError, match="Expected a Plan"):
        plot(KINDS["plain"].network)


def test_many_batteries_are_drawn_as_means_of_neighbours():
    starts = np.arange(1, 1000) / 1000
    plan = solve(unit_line([1, 2] * 500, starts, 1), method="stay")
    batteries = plot(plan).axes[1]
    assert "mean of 10 neighbours" in batteries.get_xlabel()
    sending = batteries.collections[1].get_paths()[0].vertices
    assert np.unique(sending[:, 0].round(6)) == pytest.approx([0, 0.75])
    assert (sending[:, 1].min(), sending[:, 1].max()) == (-0.5, 999.5)
