"""Output that cannot be written, warnings, and our own faults each end in one clear line."""

import errno
import os
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest

from relaylife.cli import terminal
from relaylife.examples import example_text
from relaylife.formulations.errors import InternalError

CERTIFICATE = Path(__file__).parents[2] / "data" / "version-1" / "certificate.json"
SOLVE = ["solve", "tunnel.toml", "--output", "plan.json"]


@pytest.fixture
def run(tmp_path):
    (tmp_path / "tunnel.toml").write_text(example_text("tunnel"))

    def run(arguments, **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        command = [sys.executable, "-m", "relaylife", *arguments]
        return subprocess.run(command, cwd=tmp_path, text=True, **streams)

    return run


@pytest.fixture
def full():
    if not Path("/dev/full").exists():
        pytest.skip("This system has no device that is always full.")
    with Path("/dev/full").open("w") as device:
        yield device


@pytest.mark.parametrize(
    "arguments",
    [["--help"], ["--version"], ["example"], ["check", CERTIFICATE], [*SOLVE, "--json"], SOLVE],
)
def test_a_full_standard_output_is_an_error_that_costs_no_file(run, full, tmp_path, arguments):
    done = run(arguments, stdout=full)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: Cannot write to standard output: No space left")
    assert done.stderr.count("\n") == 1
    assert (tmp_path / "plan.json").exists() == ("plan.json" in arguments)


@pytest.mark.parametrize(
    ("arguments", "code"),
    [(["export", "tunnel.toml", "-o", "m.nl"], 0), (["example", "absent"], 2), (["--absent"], 2)],
)
def test_a_full_standard_error_changes_nothing(run, full, arguments, code):
    assert run(arguments, stderr=full).returncode == code


@pytest.mark.parametrize("arguments", [["--help"], ["example", "tunnel"], SOLVE])
def test_a_closed_pipe_is_silent(run, tmp_path, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    done = run(arguments, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "plan.json").exists() == ("plan.json" in arguments)


@pytest.mark.parametrize(("system", "closed"), [("nt", True), ("posix", False)])
def test_windows_calls_a_closed_pipe_an_invalid_argument(monkeypatch, system, closed):
    monkeypatch.setattr(terminal, "os", SimpleNamespace(name=system))
    assert terminal._is_closed_pipe(OSError(errno.EINVAL, "Invalid argument")) == closed


def test_a_warning_is_one_line_and_each_run_gives_it_once(cli, monkeypatch):
    def texts():
        for _ in range(2):
            warnings.warn("Mind\nthe gap.", stacklevel=2)
        return {"a": "# b"}

    monkeypatch.setattr("relaylife.cli.commands.example.example_texts", texts)
    for _ in range(2):
        ran = cli("example")
        assert (ran.code, ran.err) == (0, "Warning: Mind\\nthe gap.\n")


def test_our_own_fault_has_its_own_status(cli, monkeypatch):
    def texts():
        raise InternalError("8 is above 4.")

    monkeypatch.setattr("relaylife.cli.commands.example.example_texts", texts)
    ran = cli("example")
    assert (ran.code, ran.err) == (3, "Internal error: 8 is above 4.\n")
    assert "3 internal error" in " ".join(cli("--help").out.split())
