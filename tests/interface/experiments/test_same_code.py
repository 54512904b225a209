"""A study of a user's function resumes only with the code that made its rows."""

import functools
import json
import random
import shutil
from pathlib import Path

import pytest

from relaylife import InputError, study
from relaylife.experiments import figures

SPEC = {"relays": 1, "friction": 0, "method": "stay", "start": "uniform", "samples": 3}
STORED = Path(__file__).parents[2] / "data" / "study-with-algorithm"


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    monkeypatch.setattr(figures, "lifetime_figure", lambda *_: None)
    monkeypatch.setattr(figures, "save_figure", lambda figure, stem: None)


def test_any_edit_of_the_source_file_stops_until_it_is_undone(cli):
    Path("s.json").write_text(json.dumps(SPEC))

    def run(place, folder="out"):
        Path("mine.py").write_text(f"AT = [{place}]\ndef f(network):\n    return AT")
        return cli("study", "s.json", "--method", "mine.py:f", "-o", folder, "--json")

    first = run(0.25).json()
    assert (run(0.125).code, "the function has changed" in run(0.125).err) == (2, True)
    assert (run(0.25).json(), run(0.25).err) == (first, "")
    assert run(0.125, "other").json()["summary"][1]["mean"] == pytest.approx(1 / 0.875**2)


def test_data_that_the_function_reads_is_watched_through_its_results(tmp_path):
    data = tmp_path / "place.txt"

    def from_data(network):
        return [float(data.read_text())]

    data.write_text("0.25")
    first = study(SPEC, tmp_path, methods=[from_data]).summary
    for text in ("0.125", "not a number"):
        data.write_text(text)
        with pytest.raises(InputError, match="'from_data' does not give the saved result"):
            study(SPEC, tmp_path, methods=[from_data])
    data.write_text("0.25")
    assert study(SPEC, tmp_path, methods=[from_data]).summary == first


def drawn(network, most):
    return [random.uniform(0, most)]


class Drawn:
    def __init__(self, most):
        self.most = most

    def __call__(self, network):
        return drawn(network, self.most)


@pytest.mark.parametrize(
    "make",
    [
        Drawn,
        lambda most: Drawn(most).__call__,
        lambda most: functools.partial(drawn, most=most),
        lambda most: lambda network: drawn(network, most),
        lambda most: lambda network, most=most: drawn(network, most),
    ],
)
def test_a_random_function_resumes_with_the_same_settings_only(tmp_path, make):
    random.seed(0)
    first = study(SPEC, tmp_path, methods=[make(0.5)]).summary
    assert study(SPEC, tmp_path, methods=[make(0.5)]).summary == first
    with pytest.raises(InputError, match="the function has changed"):
        study(SPEC, tmp_path, methods=[make(0.25)])


def test_code_without_a_source_must_give_every_saved_row(tmp_path):
    spec = SPEC | {"samples": 60}
    typed = "lambda network: [0.25] if network.positions[0] == {} else [0.5]"
    done = study(spec, tmp_path, methods=[eval(typed.format(-1))])
    assert study(spec, tmp_path, methods=[eval(typed.format(-2))]).summary == done.summary
    one_start = float(done.network(1, 37).positions[0])
    with pytest.raises(InputError, match="case 1, sample 37"):
        study(spec, tmp_path, methods=[eval(typed.format(one_start))])


def test_a_digest_of_an_earlier_kind_is_replaced_once_every_row_is_confirmed(cli):
    shutil.copytree(STORED, "stored")

    def run(code):
        Path("mine.py").write_text(f"def stay_put(network):\n    return {code}")
        return cli(
            "study", "stored/spec.toml", "--method", "mine.py:stay_put", "-o", "stored/results"
        )

    assert "does not give the saved result" in run("network.positions / 2").err
    assert run("network.positions").code == 0
    assert "the function has changed" in run("network.positions + 0").err
