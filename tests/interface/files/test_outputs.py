"""No command destroys a file of the user's."""

import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
from matplotlib.figure import Figure

from relaylife import InputError
from relaylife.files.writing import replacing_all

ON_A_MAP = """
alpha = 2
friction = "5 J/m"
radio = "1 W at 300 m"
transmitter = { battery = "9 Wh", latitude = 45, longitude = 10 }
receiver = { latitude = 45.005, longitude = 10 }
relays = [{ battery = "9 Wh", latitude = 45.001, longitude = 10 }]
"""
WRONG = "def place(network):\n    return network.positions\n"
WALK = "distance (m),rssi (dBm)\n10,-60\n20,-69\n40,-75\n80,-85\n160,-92\n320,-101\n"
OUTPUTS = [
    *(["solve", "n.toml", "-o", f"out.{end}"] for end in ("json", "csv", "tsv", "xlsx")),
    *(["solve", "n.toml", "-o", f"out.{end}"] for end in ("geojson", "kml", "gpx")),
    *(["solve", "n.toml", "--plot", f"out.{end}"] for end in ("png", "svg", "pdf")),
    *(["export", "n.toml", "-o", f"out.{end}"] for end in ("nl", "gms")),
    ["solve", "n.toml", "--certificate", "out.json"],
    ["fit", "walk.csv", "--plot", "out.png"],
    ["crosscheck", "mine.py:place", "--networks", 20, "-o", "out.toml"],
]


@pytest.fixture(autouse=True)
def _files(cli):
    Path("n.toml").write_text(ON_A_MAP)
    Path("mine.py").write_text(WRONG)
    Path("walk.csv").write_text(WALK)


@pytest.mark.parametrize("command", OUTPUTS, ids=lambda words: f"{words[-2]} {words[-1]}")
def test_a_file_is_replaced_only_if_it_is_ours_or_by_force(cli, command):
    (output := Path(command[-1])).write_text("a survey")
    ran = cli(*command)
    assert (ran.code, "--force" in ran.err, output.read_text()) == (2, True, "a survey")
    assert cli(*command, "--force").code != 2
    assert output.read_bytes() != b"a survey"
    assert cli(*command).code != 2


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_a_figure_that_the_user_drew_with_matplotlib_is_theirs(cli, suffix):
    Figure().savefig(output := Path(f"figure.{suffix}"))
    drawn = output.read_bytes()
    ran = cli("solve", "n.toml", "--plot", output)
    assert ("--force" in ran.err, output.read_bytes()) == (True, drawn)


def test_an_empty_file_is_no_loss_and_a_workbook_with_a_new_sheet_is(cli):
    Path("plan.xlsx").touch()
    assert cli("solve", "n.toml", "-o", "plan.xlsx").code == 0
    book = openpyxl.load_workbook("plan.xlsx")
    book.create_sheet("notes")
    book.save("plan.xlsx")
    assert cli("solve", "n.toml", "-o", "plan.xlsx").code == 2


@pytest.mark.parametrize("suffix", ["csv", "tsv", "geojson", "kml", "gpx", "xlsx"])
def test_a_plan_that_its_user_has_edited_is_theirs(cli, suffix):
    command = ["solve", "n.toml", "-o", output := Path(f"plan.{suffix}")]
    cli(*command)
    if suffix == "xlsx":
        book = openpyxl.load_workbook(output)
        book["summary"]["H1"] = "Ask Ana about the bridge"
        book.save(output)
    else:
        output.write_text(output.read_text().replace("R1", "Ana"))
    edited = output.read_bytes()
    assert ("--force" in cli(*command).err, output.read_bytes()) == (True, edited)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_plan_of_an_earlier_release_is_ours(cli, suffix):
    shutil.copy(Path(__file__).parents[2] / "data" / "version-3" / f"plan.{suffix}", ".")
    assert cli("solve", "n.toml", "-o", f"plan.{suffix}").code == 0


def test_a_models_lists_of_names_are_outputs_too(cli):
    for _ in range(2):  # First alone, and then beside a model of ours.
        Path("m.col").write_text("x[1]\n")
        assert (cli("export", "n.toml", "-o", "m.nl").code, Path("m.col").read_text()) == (
            2,
            "x[1]\n",
        )
        assert cli("export", "n.toml", "-o", "m.nl", "--force").code == 0


def test_not_even_force_replaces_an_input(cli):
    ran = cli("solve", "n.toml", "--method", "mine.py:place", "--certificate", "mine.py", "--force")
    assert (ran.code, Path("mine.py").read_text()) == (2, WRONG)
    cli("solve", "n.toml", "-o", "plan.json")
    before = Path("plan.json").read_text()
    with Path("plan.json").open() as redirected:
        command = [sys.executable, "-m", "relaylife", "solve", "-", "-o", "plan.json", "--force"]
        done = subprocess.run(command, stdin=redirected, capture_output=True, text=True)
    assert (done.returncode, "overwrite the input" in done.stderr) == (2, True)
    assert Path("plan.json").read_text() == before


def test_a_set_of_files_is_replaced_whole_or_not_at_all():
    for name in ("a", "stale"):
        Path(name).write_text("old")
    with pytest.raises(InputError, match="Cannot write"):
        replacing_all({Path("a"): b"new", Path("missing/b"): b"new"}, [Path("stale")])
    assert Path("a").read_text() == Path("stale").read_text() == "old"
    replacing_all({Path("a"): b"new", Path("b"): b"new"}, [Path("stale")])
    assert sorted(map(str, Path().iterdir())) == ["a", "b", "mine.py", "n.toml", "walk.csv"]


def test_every_output_is_written(cli):
    Path("tunnel.toml").write_text(cli("example", "tunnel-units").out)
    names = ["plan.json", "plan.csv", "sheet.html"]
    assert cli("solve", "tunnel.toml", *(f"--output={name}" for name in names)).code == 0
    assert all(Path(name).stat().st_size for name in names)
    assert cli("solve", "tunnel.toml", "-o", "twice.json", "-o", "twice.json").code == 2
