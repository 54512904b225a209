"""A file that does not fit is a clear error, and leaves the earlier one as it was."""

import re
import subprocess
import sys

import pytest

SCRIPT = """
import gc, resource, sys, zipfile
import numpy as np
import relaylife
from relaylife.files.saving import save_plan

name, relays = sys.argv[1], int(sys.argv[2])
plan = relaylife.solve(relaylife.Network(
    distance=1, transmitter_battery=1, friction=1, alpha=2,
    positions=np.linspace(0, 1, relays), batteries=np.ones(relays),
))
write = save_plan if name.endswith("xlsx") else relaylife.plot
write(plan, name)
earlier = open(name, "rb").read()
rooms = [len(earlier) // 10, len(earlier) // 3, len(earlier) - 500]
if name.endswith("xlsx"):  # Room for all of a sheet but its last bytes.
    rooms.append(zipfile.ZipFile(name).getinfo("xl/worksheets/sheet1.xml").file_size - 5)
for room in rooms:
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    try:
        write(plan, name)
    except relaylife.InputError as error:
        print(error)
    gc.collect()
    assert open(name, "rb").read() == earlier
"""


@pytest.mark.parametrize(("name", "relays"), [("a.pdf", 20), ("a.xlsx", 2), ("a.xlsx", 400)])
def test_figures_and_workbooks(tmp_path, name, relays):
    pytest.importorskip("resource")
    command = [sys.executable, "-c", SCRIPT, name, str(relays)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    refusals = re.findall(f"Cannot write '{name}': (File too large|No space left)", done.stdout)
    assert len(refusals) == 3 + name.endswith("xlsx")
    assert [path.name for path in tmp_path.iterdir()] == [name]
