import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

from relaylife import InputError, evaluate, solve
from relaylife.files.loading import read
from relaylife.files.saving import save_plan

from networks import unit_line
from plans import every_kind

KINDS = every_kind()
FORMATS = ["json", "csv", "tsv", "xlsx"]


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_comes_back_and_replays(kind, suffix, cli):
    plan = KINDS[kind]
    save_plan(plan, f"plan.{suffix}")
    back = read(f"plan.{suffix}").plan
    assert back.network == plan.network
    assert back.to_dict() | {"network": None} == plan.to_dict() | {"network": None}
    assert (
        cli("evaluate", f"plan.{suffix}", "--json").json() == evaluate(plan.network, plan).to_dict()
    )


@pytest.mark.parametrize("suffix", FORMATS)
def test_an_infeasible_plan_keeps_its_reason(suffix, cli):
    save_plan(solve(unit_line([1, 1], [0.5], 1, max_range=0.2)), f"plan.{suffix}")
    ran = cli("evaluate", f"plan.{suffix}")
    assert ran.code == 1
    assert "from 0.4 to 1 cannot be bridged" in ran.err


def test_no_id_becomes_a_formula(cli):
    for name in ("plan.xlsx", "plan.csv"):
        save_plan(KINDS["awkward ids"], name)
    cell = openpyxl.load_workbook("plan.xlsx").worksheets[0]["B3"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    summary = openpyxl.load_workbook("plan.xlsx").active
    assert [c.data_type for c in summary["A"] if c.value == "=1+1"] == ["s"]
    rows = csv.reader(Path("plan.csv").read_text("utf-8-sig").splitlines())
    assert [row[1] for row in rows][2] == "'=1+1"


def test_a_plan_saved_again_by_libreoffice():
    plan = read(Path(__file__).parents[2] / "data/libreoffice/plan.xlsx").plan
    assert plan.network.ids == ("=1+1", "007", "@A1", "-2+3", "Zoé")
    assert evaluate(plan.network, plan).first_death == pytest.approx(59_411.27, abs=0.01)


def edited(old, new):
    save_plan(KINDS["plain"], "plan.csv")
    text = Path("plan.csv").read_text()
    assert old in text
    Path("plan.csv").write_text(text.replace(old, new, 1))
    return "plan.csv"


def test_an_edited_target_is_scored_afresh(cli):
    plan = KINDS["plain"]
    ran = cli("evaluate", edited(",0.2,0.55,", ",0.2,0.4,"), "--json")
    assert ran.json() == evaluate(plan.network, [1 / 3, 0.4, 0.8]).to_dict()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",0.2,0.55,", ",0.2,,", "row 4, column 'target': the cell is blank"),
        (",0.2,0.55,", ",0.2,7,", "row 4, column 'target' is 7, off the line"),
        ("R2,2,", "R2,1,", "two relays have this place"),
        ("no,no,no,6", "no,no,no,7", "Upgrade"),
        ("receiver", "relay", "one row for the receiver"),
    ],
)
def test_a_spoilt_plan_is_refused(old, new, words, cli):
    with pytest.raises(InputError, match=words):
        read(edited(old, new))


def test_flags_override_the_network_of_a_plan(cli):
    plan = KINDS["plain"]
    save_plan(plan, "plan.xlsx")
    ran = cli("evaluate", "plan.xlsx", "--friction", "0", "--json")
    assert ran.json() == evaluate(plan.network.replace(friction=0), plan.positions).to_dict()


def test_a_plan_meets_its_table_by_id(cli):
    Path("t.csv").write_text("id,position,battery\nfar,0.9,1\nnear,0.1,3\nmid,0.4,2\n")
    flags = ["--distance", 1, "--alpha", 2, "--friction", 1, "--transmitter-battery", 1]
    plan = cli("solve", "t.csv", *flags, "--sort", "-o", "p.csv", "--json").json()
    assert plan["ids"] == ["near", "mid", "far"]
    replayed = cli("evaluate", "t.csv", "p.csv", *flags, "--json").json()
    assert replayed["first_death"] == plan["lifetime"]


@pytest.mark.parametrize(
    ("flag", "name", "words"),
    [
        ("--output", "t.csv", "would overwrite the input"),
        ("--certificate", "./t.csv", "would overwrite the input"),
        ("--output", "plan.ods", ".xlsx"),
        ("--plot", "plan.bmp", ".png"),
    ],
)
def test_a_bad_output_name_is_refused_before_any_work(flag, name, words, cli):
    Path("t.csv").write_text("not even read")
    ran = cli("solve", "t.csv", flag, name)
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err
    assert Path("t.csv").read_text() == "not even read"


def test_solve_writes_a_certificate_that_checks(cli):
    Path("n.toml").write_text(cli("example", "paper").out)
    assert cli("solve", "n.toml", "--certificate", "proof.json").code == 0
    assert cli("check", "proof.json").code == 0


def test_a_plan_without_a_certificate_is_still_shown_and_saved(cli):
    save_plan(KINDS["for ever"], "n.json")
    ran = cli("solve", "n.json", "--certificate", "proof.json", "-o", "plan.csv")
    assert ran.code == 2
    assert "never dies" in ran.out
    assert "No certificate can be made" in ran.err
    assert read("plan.csv").plan.lifetime == float("inf")
    assert not Path("proof.json").exists()


@pytest.mark.parametrize("name", ["motes", "underwater", "drones"])
def test_an_example_solves_and_its_workbook_replays(name, cli):
    Path("n.toml").write_text(cli("example", name).out)
    ran = cli("solve", "n.toml", "--json", "-o", "plan.xlsx")
    assert ran.json()["status"] == "optimal"
    assert "Warning" not in ran.err
    assert cli("evaluate", "plan.xlsx", "--json").json()["first_death"] == ran.json()["lifetime"]


def test_a_closed_pipe_does_not_lose_the_output_file(cli):
    Path("n.toml").write_text(cli("example", "tunnel").out)
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "relaylife", "solve", "n.toml", "-o", "plan.json"]
    ran = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert read("plan.json").plan.lifetime == pytest.approx(59_411.27)


def test_a_plan_or_a_spec_may_quote_its_numbers(cli):
    plan = every_kind()["schedule"]
    quoted = json.loads(json.dumps(plan.to_dict()), parse_float=str, parse_int=str)
    Path("plan.json").write_text(json.dumps(quoted))
    assert read("plan.json").plan == plan
    Path("spec.toml").write_text('version = 1.0\nrelays = "1"\nfriction = ["0"]')
    summary = cli("study", "spec.toml", "-o", "study", "--json").json()["summary"]
    assert summary[0]["mean"] == pytest.approx(4)
