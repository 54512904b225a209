"""Try out the change that a page of the docs shows, on a copy of the source."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def patched_copy(page, folder):
    """Copy the package into `folder` with the page's diff applied. Returns the files changed."""
    package = shutil.copytree(ROOT / "interface", folder / "relaylife")
    for name in ("formulations", "solvers", "studies", "verification"):
        shutil.copytree(ROOT / name, package / name)
    edits = re.findall(r"^--- (\S+)\n((?:[ +].*\n)+)", page.read_text("utf-8"), re.MULTILINE)
    for name, lines in edits:
        old, new = (
            re.sub(r"(?m)^.", "", re.sub(drop, "", lines)) for drop in (r"(?m)^\+.*\n", "^$")
        )
        source = (package / name).read_text("utf-8")
        assert source.count(old) == 1, old
        (package / name).write_text(source.replace(old, new), "utf-8")
    return {name for name, _ in edits}


def run_beside_it(script, folder, *arguments, **environment):
    """Run a script that imports the copy, and fail if it does."""
    command = [sys.executable, shutil.copy(script, folder), *arguments]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)} | environment
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
