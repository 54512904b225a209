import csv
import errno
import json
import os
import shutil
import tempfile
from pathlib import Path

import pytest

import relaylife
from relaylife import InputError
from relaylife.experiments import figures
from relaylife.studies.sweep import rows

from networks import unit_line

SPEC = {"start": "uniform", "friction": [0, 2], "samples": 40, "seed": 3}
DATA = Path(__file__).parents[2] / "data"
STORED_SPEC = {"relays": 2, "start": "uniform", "samples": 4}


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(figures, "save_figure", lambda figure, stem: None)


def table(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def lifetimes(study):
    return [(row["case"], row["sample"], row["lifetime"]) for row in study.results()]


def test_a_network_file_named_like_a_number_is_still_a_file(tmp_path, undrawn):
    network = {"distance": 1, "alpha": 2, "friction": 0, "transmitter": {"battery": 3}}
    (tmp_path / "2024").write_text(json.dumps(network | {"relays": []}))
    (tmp_path / "spec.toml").write_text('network = "2024"\n')
    study = relaylife.study(tmp_path / "spec.toml", tmp_path / "out")
    assert study.summary[0]["mean"] == pytest.approx(3)


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_the_command_writes_every_file(cli):
    Path("s.toml").write_text('friction = [0, "inf"]\nrelays = [1, 3]\nseed = 9\n')
    ran = cli("study", "s.toml", "--output", "out/deep", "--json")
    # Theorem 2 without friction; with it infinite, the longest hop is 1/2.
    assert [row["mean"] for row in ran.json()["summary"]] == pytest.approx([4, 4, 16, 4])
    results = table("out/deep/results.csv")
    assert [float(row["lifetime"]) for row in results] == pytest.approx([4, 4, 16, 4])
    assert results[1].keys() >= {"sample", "method", "upper_bound", "status", "seconds"}
    assert (results[1]["friction"], results[1]["status"]) == ("inf", "optimal")
    record = json.loads(Path("out/deep/study.json").read_text())
    assert (record["version"], record["seed"]) == (2, 9)
    assert record["libraries"]["relaylife"] == relaylife.__version__
    assert Path("out/deep/lifetime.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in Path("out/deep/lifetime.svg").read_text()


def test_the_mean_of_a_solvable_case_lies_in_its_interval(tmp_path, undrawn):
    """One relay that stays at a uniform x lasts 1 / max(x, 1 - x)**2, which is 2 on average."""
    spec = {"start": "uniform", "relays": 1, "method": "stay", "samples": 1000, "control": True}
    (row,) = relaylife.study(spec, tmp_path).summary
    assert row["ci_low"] < 2 < row["ci_high"] < row["ci_low"] + 0.03
    assert row["std"] == pytest.approx((14 / 3 - 4) ** 0.5, rel=0.05)
    assert row["reduction"] > 3


def test_a_row_can_be_solved_again_by_hand(tmp_path, undrawn):
    spec = SPEC | {"objective": "transmission", "method": "search", "starts": 1, "samples": 2}
    study = relaylife.study(spec | {"battery_spread": 0.5}, tmp_path)
    for row in study.results():
        network = study.network(row["case"], row["sample"])
        plan = relaylife.solve(network, "transmission", "search", starts=1, seed=row["seed"])
        assert plan.lifetime == row["lifetime"]


def test_a_network_file_is_found_beside_the_spec_and_kept_in_the_record(cli, undrawn):
    Path("in").mkdir()
    Path("in/tunnel.toml").write_text(cli("example", "tunnel").out)
    Path("in/s.toml").write_text('network = "tunnel.toml"\nalpha = [1.8, 2]\n')
    network = relaylife.load("in/tunnel.toml")
    first = cli("study", "in/s.toml", "-o", "a", "--json").json()["summary"]
    assert first[1]["mean"] == relaylife.solve(network.replace(alpha=2)).lifetime
    Path("in/tunnel.toml").unlink()
    assert (
        cli("study", "a/study.json", "-o", "b", "--json").json()["summary"][1]["mean"]
        == (first[1]["mean"])
    )
    assert cli("study", "a/study.json", "-o", "a").code == 0


RADIO_FILE = """distance = "200 m"
alpha = 2
friction = 0
radio = "100 mW at 50 m"
transmitter = { battery = "1 Wh" }
relays = [{ position = "0 m", battery = "1 Wh" }]
"""


def means(cli, spec, folder):
    Path("s.toml").write_text(f'network = "radio.toml"\n{spec}')
    ran = cli("study", "s.toml", "-o", folder, "--json")
    return ran.err if ran.code else [row["mean"] for row in ran.json()["summary"]]


def test_a_sweep_of_alpha_keeps_the_radio_as_it_was_stated(cli, undrawn):
    """Both hops are twice the 50 m at which the radio draws 100 mW."""
    Path("radio.toml").write_text(RADIO_FILE)
    expected = pytest.approx([3600 / (0.1 * 2**alpha) for alpha in (2, 3, 4)])
    assert means(cli, "alpha = [2, 3, 4]", "a") == expected
    assert [row["mean"] for row in relaylife.study("a/study.json", "b").summary] == expected
    record = json.loads(Path("a/study.json").read_text())
    del record["spec"]["network"]["stated"]  # Rows made with one amplifier for every alpha.
    Path("a/study.json").write_text(json.dumps(record))
    assert "its network differs" in means(cli, "alpha = [2, 3, 4]", "a")


def test_swept_quantities_take_units_and_need_them_beside_others(cli, undrawn):
    Path("radio.toml").write_text(RADIO_FILE)
    assert "battery, '4', has no unit" in means(cli, "battery = [4, 9]", "a")
    expected = pytest.approx([3600 / (0.1 * (4 / (1 + root)) ** 2) for root in (2, 3)])
    assert means(cli, 'battery = ["4 Wh", "32400 J"]\nmax_range = "inf"', "a") == expected
    sweep = '[[part]]\nbattery = { from = "4 Wh", to = "9 Wh", step = "5 Wh" }'
    assert means(cli, sweep, "b") == expected
    from_python = relaylife.study({"network": "radio.toml", "battery": [14400, 32400]}, "c")
    assert [row["mean"] for row in from_python.summary] == expected
    assert json.loads(Path("c/study.json").read_text())["spec"]["network"]["version"] == 5


def test_a_saved_plan_is_swept_only_where_it_holds_the_facts(tmp_path, undrawn):
    old = DATA / "version-1" / "plan.json"
    with pytest.raises(InputError, match="distance at which its radio was stated"):
        relaylife.study({"network": old, "alpha": [2, 3]}, tmp_path)
    assert relaylife.study({"network": old, "alpha": 2, "amplifier": 1e-4}, tmp_path).summary
    with pytest.raises(InputError, match="extended"):
        relaylife.study({"network": DATA / "version-2" / "plan-extended.json"}, tmp_path / "b")


def test_a_saved_plan_brings_its_objective_and_variant_unless_the_spec_has_others(
    tmp_path, undrawn
):
    network = unit_line([1, 4, 0.1], [0.2, 0.3], 0.2)
    plain = relaylife.solve(network).lifetime

    def mean(plan, **spec):
        (path := tmp_path / "plan.json").write_text(json.dumps(plan.to_dict()))
        folder = tempfile.mkdtemp(dir=tmp_path)
        return relaylife.study({"network": path, **spec}, folder).summary[0]["mean"]

    for key in ("swap", "optional_relays"):
        plan = relaylife.solve(network, **{key: True})
        assert mean(plan) == pytest.approx(plan.lifetime) != pytest.approx(plain)
        with pytest.raises(InputError, match=f"takes {key}. Set it to false"):
            mean(plan, method="stay")
        assert mean(plan, method="stay", **{key: False}) == relaylife.evaluate(network).first_death
    plan = relaylife.solve(network, "transmission", "move-toward", redeploy=True)
    assert mean(plan, method="move-toward") == pytest.approx(plan.lifetime)
    assert mean(plan, objective="first-death", redeploy=False) == pytest.approx(plain)


def test_a_failed_solve_is_a_row_with_its_reason(cli, monkeypatch, undrawn):
    def solve(network, *arguments, **options):
        if network.alpha == 3:
            raise ZeroDivisionError('two\nlines, "quoted"')
        return relaylife.solve(network, *arguments, **options)

    monkeypatch.setattr(rows, "solve", solve)
    Path("s.toml").write_text('method = "exhaustive"\ngrid = [4, 100000]\nalpha = [2, 3]')
    ran = cli("study", "s.toml", "-o", "out")
    results = table("out/results.csv")
    assert [row["status"] for row in results] == ["feasible", "failed", "failed", "failed"]
    assert "coarser grid" in results[1]["reason"]
    assert results[2]["reason"] == 'ZeroDivisionError: two\\nlines, "quoted"'
    assert ran.code == 0
    assert "3, left out of the means" in ran.out


def test_a_study_with_no_plan_at_all_exits_with_1(cli, undrawn):
    Path("s.toml").write_text("max_range = 0.1")
    assert cli("study", "s.toml", "-o", "out").code == 1
    assert table("out/results.csv")[0]["status"] == "infeasible"


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("alpha = [2, 0]", (), "alpha must be"),
        ("", (), "spec is empty"),
        ("alpha = [", (), "not valid TOML"),
        ("[transmitter]\nbattery = 1", (), "a network, not a study"),
        ('network = "absent.toml"', (), "network: Cannot read"),
        ("alpha = 2", ("--jobs", 0), "jobs must be"),
        ("alpha = 2", ("--scheduler", " "), "scheduler must be an address"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, text, flags, message):
    Path("s.toml").write_text(text)
    ran = cli("study", "s.toml", "-o", "out", *flags)
    assert (ran.code, Path("out").exists()) == (2, False)
    assert message in ran.err


@pytest.mark.parametrize("change", [{"seed": 4}, {"samples": 41}, {"friction": [0, 3]}])
def test_a_different_study_is_refused_and_the_folder_untouched(tmp_path, undrawn, change):
    relaylife.study(SPEC, tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=f"different study: {next(iter(change))} is"):
        relaylife.study(SPEC | change, tmp_path)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("name", ["results.csv", "study.json", "lifetime.png"])
def test_someone_elses_file_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=name):
        relaylife.study(SPEC, tmp_path)
    assert snapshot(tmp_path) == {tmp_path / name: b"{}"}


@pytest.mark.parametrize("name", ["results.csv", "summary.csv", "lifetime.svg"])
def test_a_file_edited_or_added_since_is_kept_and_moving_it_is_enough(tmp_path, undrawn, name):
    whole = lifetimes(relaylife.study(SPEC, tmp_path))
    with (tmp_path / name).open("a") as file:
        file.write("my notes")
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=f"'{name}', which this study did not write.*move"):
        relaylife.study(SPEC, tmp_path)
    assert snapshot(tmp_path) == before
    (tmp_path / name).rename(tmp_path / "mine")
    assert lifetimes(relaylife.study(SPEC, tmp_path)) == whole


def test_a_file_that_appears_during_the_run_is_kept(tmp_path, undrawn):
    mine = tmp_path / "summary.csv"
    with pytest.raises(InputError, match="did not write"):
        relaylife.study(SPEC, tmp_path, progress=lambda *_: mine.write_text("mine"))
    assert mine.read_text() == "mine"


def test_a_folder_with_no_list_of_what_was_written_keeps_what_differs(tmp_path, undrawn):
    folder = shutil.copytree(DATA / "study-resumed", tmp_path / "study")
    (folder / "summary.csv").write_text("mine")
    with pytest.warns(UserWarning, match="kept as summary-earlier.csv"):
        relaylife.study(STORED_SPEC, folder)
    assert [path.read_text() for path in folder.glob("*-earlier.*")] == ["mine"]
    assert relaylife.study(STORED_SPEC, folder).summary[0]["samples"] == 4


def test_the_same_study_in_other_words_solves_nothing_again(tmp_path, undrawn):
    relaylife.study(SPEC, tmp_path)
    before = snapshot(tmp_path)
    relaylife.study(SPEC | {"friction": {"from": 0, "to": 2, "step": 2}, "alpha": 2.0}, tmp_path)
    assert snapshot(tmp_path) == before


def test_missing_and_damaged_chunks_are_solved_again(tmp_path, undrawn):
    whole = lifetimes(relaylife.study(SPEC, tmp_path))
    first, second, third, *_ = sorted((tmp_path / "chunks").iterdir())
    first.unlink()
    third.write_bytes(third.read_bytes()[:-9])
    kept = second.read_bytes()
    assert lifetimes(relaylife.study(SPEC, tmp_path)) == whole
    assert second.read_bytes() == kept


@pytest.mark.parametrize("stored", ["version-1/study", "study-resumed"])
@pytest.mark.parametrize("extra", [{}, {"resumed_with": [{"relaylife": "0.1.0", "numpy": "2.0"}]}])
def test_a_later_release_resumes_and_records_its_rows(tmp_path, undrawn, stored, extra):
    folder = shutil.copytree(DATA / stored, tmp_path / "study")
    before = json.loads((folder / "study.json").read_text()) | extra
    (folder / "study.json").write_text(json.dumps(before))
    whole = [row["lifetime"] for row in relaylife.study(STORED_SPEC, folder).results()]
    assert json.loads((folder / "study.json").read_text()) == before

    min((folder / "chunks").iterdir()).unlink()
    with pytest.warns(UserWarning, match=r"has rows from relaylife 0\.1\.0"):
        resumed = relaylife.study(STORED_SPEC, folder)
    assert [row["lifetime"] for row in resumed.results()] == pytest.approx(whole)
    after = json.loads((folder / "study.json").read_text())
    entry = after["resumed"].pop()
    assert (entry["rows"], entry["libraries"]["relaylife"]) == ([[0, 1]], relaylife.__version__)
    assert after == {"resumed": []} | before


def test_a_study_with_no_rows_left_forgets_who_made_them(tmp_path, undrawn):
    folder = shutil.copytree(DATA / "study-resumed", tmp_path / "study")
    shutil.rmtree(folder / "chunks")
    (folder / "results.csv").unlink()
    relaylife.study(STORED_SPEC, folder)
    record = json.loads((folder / "study.json").read_text())
    assert "resumed" not in record
    assert record["libraries"]["relaylife"] == relaylife.__version__


def test_a_full_disk_leaves_the_finished_chunks_whole(tmp_path, monkeypatch, undrawn):
    room, sync = iter(range(3)), os.fsync

    def filling(handle):
        if next(room, None) is None:
            os.ftruncate(handle, 5)
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(handle)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        with pytest.raises(InputError, match=r"No space left.*resume"):
            relaylife.study(SPEC, tmp_path / "a")
    saved = snapshot(tmp_path / "a" / "chunks")
    assert len(saved) == 2
    resumed = relaylife.study(SPEC, tmp_path / "a")
    assert saved.items() <= snapshot(tmp_path / "a").items()
    assert lifetimes(resumed) == lifetimes(relaylife.study(SPEC, tmp_path / "b"))


def test_two_runs_cannot_share_a_folder(tmp_path):
    with pytest.raises(InputError, match="Another run"):
        relaylife.study(SPEC, tmp_path, progress=lambda *_: relaylife.study(SPEC, tmp_path))


def test_a_file_system_without_locks_still_takes_a_study(tmp_path, monkeypatch, undrawn):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    assert relaylife.study({"friction": 0}, tmp_path).summary[0]["mean"] == pytest.approx(25)


def test_the_figure_shows_the_means_by_method_along_the_longest_sweep(tmp_path, undrawn):
    spec = {"method": ["exact", "dp"], "grid": [20, 5, 10], "start": ["midway", "receiver"]}
    summary = relaylife.study(spec, tmp_path).summary
    figure = figures.lifetime_figure(summary)
    assert [axes.get_title() for axes in figure.axes] == ["start midway", "start receiver"]
    level, curve = figure.axes[0].lines
    assert level.get_ydata()[0] == summary[0]["mean"]
    assert curve.get_xydata().tolist() == sorted([row["grid"], row["mean"]] for row in summary[1:4])


def test_cases_that_differ_by_a_key_set_in_one_part_are_told_apart(cli, undrawn):
    Path("s.toml").write_text("friction = [0, 1]\n[[part]]\n[[part]]\nidle_power = 0.5")
    assert "idle_power" in cli("study", "s.toml", "-o", "out").out
    summary = relaylife.study("s.toml", "out").summary
    lines = figures.lifetime_figure(summary).axes[0].lines
    assert [y for line in lines for y in line.get_ydata()] == [row["mean"] for row in summary]
    assert len(lines) == 2


def test_rows_have_the_total_movement_and_energy_and_the_ratio_to_the_bound(tmp_path, undrawn):
    # The relay goes from 0 to x, where 1 / x**2 = (1 - x) / (1 - x)**2, and both batteries empty.
    x = (5**0.5 - 1) / 2
    spec = {"relays": 1, "start": 0, "method": ["exact", "stay"], "max_range": ["inf", 0.7, 0.1]}
    done = relaylife.study(spec, tmp_path)
    found = [(row["total_movement"], row["total_energy"], row["ratio"]) for row in done.results()]
    assert found[:2] == [pytest.approx((x, 2, 1)), pytest.approx((0, 1, 1 / x**2))]
    assert found[3:] == [(None, None, float("inf")), (None, None, None), (None, None, None)]
    done = relaylife.study(SPEC | {"method": "stay", "friction": 1}, tmp_path / "drawn")
    ratios, energies = zip(*((r["ratio"], r["total_energy"]) for r in done.results()), strict=True)
    names = ("worst_ratio", "mean_ratio", "mean_energy", "mean_movement")
    expected = (max(ratios), sum(ratios) / 40, sum(energies) / 40, 0)
    assert [done.summary[0][name] for name in names] == pytest.approx(expected)


def test_each_law_is_scored_under_itself(cli, undrawn):
    Path("laws.toml").write_text(
        'relays = 1\nstart = 0.25\nmethod = "exhaustive"\ngrid = 2\nalpha = 3\n'
        'power = ["d**alpha", "Max(d**2, 8*d**4)"]\nmovement = [0, "0.25 + d"]'
    )
    for spec in ("laws.toml", "out/study.json"):
        assert cli("study", spec, "--output", "out").code == 0
        rows = table("out/results.csv")
        assert [float(row["lifetime"]) for row in rows] == pytest.approx([8, 4, 2, 1])
        assert [float(row["total_energy"]) for row in rows] == pytest.approx([2, 1.5, 2, 1.5])
    assert rows[-1]["power"] == "Max(d**2, 8*d**4)"


def test_a_folder_of_version_2_opens_whole(tmp_path, undrawn):
    folder = shutil.copytree(DATA / "study-version-2", tmp_path / "study")
    stored = list(relaylife.study(folder / "study.json", folder).results())
    assert table(folder / "results.csv") == table(DATA / "study-version-2" / "results.csv")
    again = relaylife.study(folder / "study.json", tmp_path / "again").results()
    for now, then in zip(again, stored, strict=True):
        assert now["total_energy"] == pytest.approx(then["total_energy"])


def test_a_function_gets_swap_unless_its_folder_is_of_version_1(tmp_path, undrawn):
    def stay_put(network):
        return network.positions

    spec = {"method": ["exact", stay_put], "swap": [False, True]}
    assert len(relaylife.study(spec, tmp_path).summary) == 4
    record = json.loads((tmp_path / "study.json").read_text())
    (tmp_path / "study.json").write_text(json.dumps(record | {"version": 1}))
    shutil.rmtree(tmp_path / "chunks")
    assert [row["swap"] for row in relaylife.study(spec, tmp_path).results()] == [False, True, None]
    assert {
        len(row) for row in csv.reader((tmp_path / "results.csv").read_text().splitlines())
    } == {19}


def test_a_key_beside_a_networks_law_replaces_it_or_is_refused_as_idle(cli, undrawn):
    plain = unit_line([1, 2], [0.2], 1)
    laws = plain.replace(power="2*d**2", movement="sqrt(d)")
    Path("laws.json").write_text(json.dumps(laws.to_dict()))
    Path("s.toml").write_text('network = "laws.json"\nalpha = [2, 3]\n')
    assert "alpha would change nothing" in cli("study", "s.toml", "-o", "a").err
    assert "alpha would change nothing" in cli("solve", "laws.json", "--alpha", "3").err
    assert cli("solve", "laws.json", "--alpha", "3", "--power", "d**alpha").code == 0
    Path("s.toml").write_text('network = "laws.json"\nalpha = [2, 3]\nfriction = 1\namplifier = 1')
    first = cli("study", "s.toml", "-o", "b", "--json").json()["summary"][0]
    assert first["mean"] == pytest.approx(relaylife.solve(plain).lifetime)
