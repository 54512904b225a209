"""run.py on a machine that has no way to install IPOPT."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest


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
