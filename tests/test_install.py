"""The project as pip installs it, used far from the checkout."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ("formulations", "solvers", "studies", "verification")
PIP = (sys.executable, "-m", "pip", "--quiet")
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir")
SCRIPT = """import solvers, relaylife
print(solvers.OWNER, relaylife.__file__, relaylife.solve(relaylife.load("tunnel.toml")))
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files(folder):
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {path for path in found if "__pycache__" not in path.parts}


@pytest.fixture
def source(tmp_path):
    """A copy, so that building leaves nothing in the checkout."""
    copy = tmp_path / "source"
    for name in ("interface", *LAYERS):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    return copy


def wheel(source):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source)
    return next(source.parent.glob("relaylife-*.whl"))


def git_url(source):
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        run("git", *identity, *step, cwd=source)
    return f"git+{source.as_uri()}"


# Both ways install the same files, so compiling the kernels afresh once is enough.
@pytest.mark.parametrize(("package", "interpreted"), [(wheel, "0"), (git_url, "1")])
def test_it_solves_an_example_beside_a_users_own_modules(source, tmp_path, package, interpreted):
    site, work = tmp_path / "site", tmp_path / "work"
    run(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, package(source))
    wanted = files(source / "interface") | {
        layer / path for layer in map(Path, LAYERS) for path in files(source / layer)
    }
    assert files(site / "relaylife") == wanted
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"bin", "relaylife"}

    work.mkdir()
    for name in ("interface", *LAYERS):
        (work / f"{name}.py").write_text("OWNER = 'user'\n")
    (work / "script.py").write_text(SCRIPT)
    settings = {"PYTHONPATH": str(site), "NUMBA_DISABLE_JIT": interpreted, "NUMBA_CACHE_DIR": ""}
    there = {"cwd": work, "env": os.environ | settings}
    command = (sys.executable, site / "bin" / "relaylife")
    (work / "tunnel.toml").write_text(run(*command, "example", "tunnel", **there))
    assert "59,411.27" in run(*command, "solve", "tunnel.toml", **there)
    (work / "cyipopt.py").write_text("raise ImportError('no extra is installed')\n")
    (work / "drones.toml").write_text(run(*command, "example", "drones", **there))
    assert "optimal" in run(sys.executable, "-m", "relaylife", "solve", "drones.toml", **there)
    printed = run(sys.executable, "script.py", **there)
    assert printed.startswith(f"user {site / 'relaylife'}")
    assert "lifetime=59411.27" in printed


def test_nothing_says_to_install_relaylife_by_name():
    """The name is not ours on PyPI, so it could install a stranger's code."""
    by_name = re.compile(r"""relaylife\[|pip3? install (-\S+ )*['"]?relaylife\b""")
    paths = [ROOT / name for name in ("README.md", "run.py", "pyproject.toml")]
    for folder in ("docs", "benchmarks", "interface", *LAYERS):
        paths += [p for p in (ROOT / folder).rglob("*") if p.suffix in (".md", ".py", ".toml")]
    assert [path for path in paths if by_name.search(path.read_text("utf-8"))] == []
