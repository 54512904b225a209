"""The cache of compiled kernels never runs old code, and never stops a run."""

import functools
import json
import os
import subprocess
import sys

import pytest

from relaylife import solve
from relaylife.formulations.physics.jit import without_compiling
from relaylife.formulations.physics.law import longest_hop

from networks import random_network, tunnel

SETTINGS = """
from typing import NamedTuple
import numpy as np
from relaylife.formulations.physics.jit import kernel

PLAIN, DOTTED, LATE, TABLE = 1, 2, 3, np.array([4])

class Inner(NamedTuple):
    a: int
    b: int

class Outer(NamedTuple):
    inner: Inner
"""
HEAD = "from relaylife.formulations.physics.jit import kernel\n"
USER = HEAD + "{}\n@kernel\ndef f(x): return {}\n"
FILES = {
    "settings": SETTINGS,
    "helper": HEAD + "@kernel\ndef far(): return 5",
    "plain": USER.format("from settings import PLAIN", "PLAIN"),
    "dotted": USER.format("import settings", "settings.DOTTED"),
    "late": USER.format("from settings import LATE", "g()") + "@kernel\ndef g(): return LATE",
    "table": USER.format("from settings import TABLE", "TABLE[0]"),
    "callee": USER.format("from helper import far", "g()") + "@kernel\ndef g(): return far()",
    "layout": USER.format("from settings import Outer", "x.inner.a"),
}
MAIN = """
import settings, plain, dotted, late, table, callee, layout
x = settings.Outer(settings.Inner(a=6, b=0))
kernels = [module.f for module in (plain, dotted, late, table, callee, layout)]
print(*(f(x) for f in kernels), "cached", sum(len(f.stats.cache_hits) for f in kernels))
"""


@pytest.fixture
def run(tmp_path):
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(text)
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "0"}

    def run(code):
        command = [sys.executable, "-B", "-c", code]
        done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.strip()

    return run


def test_a_change_in_another_file_is_noticed(run, tmp_path):
    assert run(MAIN) == "1 2 3 4 5 6 cached 0"
    assert run(MAIN) == "1 2 3 4 5 6 cached 6"
    changed = SETTINGS.replace("1, 2, 3, np.array([4])", "10, 20, 30, np.array([40])")
    (tmp_path / "settings.py").write_text(changed)
    (tmp_path / "helper.py").write_text(FILES["helper"] + "0")
    assert run(MAIN) == "10 20 30 40 50 6 cached 1"
    (tmp_path / "settings.py").write_text(changed.replace("a: int\n    b:", "b: int\n    a:"))
    assert run(MAIN) == "10 20 30 40 50 6 cached 5"


def test_compiling_is_announced_once_and_loading_is_not(run):
    code = """
import sys, plain, late
from relaylife.cli import terminal
terminal.QUIET_SECONDS, sys.stderr = 0, sys.stdout
with terminal.progress_bar():
    plain.f(0), late.f(0)
"""
    assert run(code) == "Compiling, which only the first run of its kind needs"
    assert run(code) == ""


def test_a_small_first_solve_compiles_nothing(run, tmp_path):
    (tmp_path / "tunnel.json").write_text(json.dumps(tunnel().to_dict()))
    assert "59,411.27" in run("from relaylife.cli import app; app(['solve', 'tunnel.json'])")
    assert not list(tmp_path.rglob("*.nb*"))


def test_plain_python_gives_the_same_plans_as_machine_code():
    for seed in range(150):
        task = functools.partial(solve, random_network(seed, 8), optional_relays=seed % 3 == 0)
        plain, compiled = without_compiling(task).to_dict(), task().to_dict()
        assert plain | {"seconds": 0} == compiled | {"seconds": 0}, seed


def test_a_step_that_python_refuses_is_compiled_after_all():
    assert without_compiling(lambda: longest_hop(tunnel().chain, 1.0, 0.0, 7.0)) == 7


def test_on_a_full_disk_the_run_goes_on_uncached(run, tmp_path):
    pytest.importorskip("resource")
    room_for_an_index = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    assert run(f"{room_for_an_index}; import plain; print(plain.f(0))") == "1"
    assert not list(tmp_path.rglob("*.nb*"))
