"""The first release, taken from this repository's history, as a peer to time against."""

import contextlib
import io
import os
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

COMMIT = "4a807f2"
FOLDERS = ("formulations", "solvers", "studies", "verification")


@contextlib.contextmanager
def released():
    """The environment variables under which Python imports that release, with a cold cache."""
    command = ["git", "archive", COMMIT, "interface", *FOLDERS]
    archive = subprocess.run(
        command, cwd=Path(__file__).parent.parent, capture_output=True, check=True
    )
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(root, filter="data")
        shutil.move(root / "interface", root / "relaylife")
        for folder in FOLDERS:
            shutil.move(root / folder, root / "relaylife")
        yield os.environ | {"PYTHONPATH": name, "NUMBA_CACHE_DIR": str(root / "cache")}
