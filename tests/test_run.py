"""run.py with no way to install IPOPT, and under Ctrl-C."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

SLOW_TO_STOP = """
import time
try:
    print("started", flush=True)
    time.sleep(20)
except KeyboardInterrupt:
    time.sleep(0.5)
    print("best plan")
    raise SystemExit(130)
"""
WITHOUT_SET_UP = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
import run
run.set_up, run.python = lambda extras: None, lambda: sys.executable
getattr(run, sys.argv[1])(["argument"])
"""


@pytest.fixture
def run(tmp_path):
    """Run a copy of run.py with the standard library alone, and only `tmp_path` on the PATH."""
    script = shutil.copy(Path(__file__).parent.parent / "run.py", tmp_path)
    return lambda *arguments: subprocess.run(
        [sys.executable, "-S", script, *arguments],
        env={"PATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize("broken_conda", [False, True])
def test_it_says_what_to_install(run, tmp_path, broken_conda):
    if broken_conda:
        (tmp_path / "conda").write_text("#!/bin/sh\nexit 1\n")
        (tmp_path / "conda").chmod(0o755)
    done = run("demo")
    assert done.returncode == 1
    assert "micromamba" in done.stderr
    assert "apt-get install coinor-libipopt-dev" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / ".environment").exists()


def test_an_unknown_command_prints_the_usage(run):
    done = run("dmeo")
    assert done.returncode == 2
    assert "run.py demo" in done.stdout


@pytest.mark.skipif(os.name == "nt", reason="Windows has no process groups to signal.")
@pytest.mark.parametrize("command", ["relaylife", "test"])
@pytest.mark.parametrize("send", ["kill", "killpg"], ids=["to run.py alone", "as a terminal does"])
def test_ctrl_c_lets_the_child_finish_its_words(run, tmp_path, command, send):
    for stand_in in ("relaylife.py", "pytest.py"):
        (tmp_path / stand_in).write_text(SLOW_TO_STOP)
    options = {"cwd": tmp_path, "stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-c", WITHOUT_SET_UP, command], **options) as process:
        assert process.stdout.readline() == "started\n"
        getattr(os, send)(process.pid, signal.SIGINT)
        assert process.stdout.read() == "best plan\n"


@pytest.mark.parametrize("command", ["docs", "test"])
def test_a_site_that_fails_to_build_fails_the_run(run, tmp_path, command):
    for passing in ("ruff.py", "mypy.py", "pytest.py"):
        (tmp_path / passing).touch()
    (tmp_path / "sphinx.py").write_text("raise SystemExit('a broken link')")
    script = WITHOUT_SET_UP.replace('["argument"]', "[]")
    options = {"cwd": tmp_path, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-c", script, command], **options)
    assert done.returncode == 1
    assert "a broken link" in done.stderr
