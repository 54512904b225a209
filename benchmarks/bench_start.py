"""How long `relaylife solve` takes on a small file: the first time, and from then on."""

import functools
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import best_time, print_table

TUNNEL = Path(__file__).resolve().parent.parent / "interface" / "examples" / "tunnel.toml"
COMMAND = ("-m", "relaylife", "solve", TUNNEL)
REQUESTS = {
    "solve tunnel.toml": COMMAND,
    "the same from Python": ("-c", "import relaylife as r; r.solve(r.example('tunnel'))"),
    "solve tunnel.toml --objective transmission": (*COMMAND, "--objective", "transmission"),
}


def seconds(*arguments):
    command = [sys.executable, *arguments]
    return best_time(functools.partial(subprocess.run, command, check=True, capture_output=True))


def start_up():
    peer = seconds("-c", "import cvxpy")
    for flags in ((), ("--json",)):
        own = seconds("-m", "relaylife", "solve", TUNNEL, *flags)
        yield " ".join(("relaylife solve tunnel.toml", *flags)), own, peer, own / peer


def processor_seconds(arguments, environment):
    command = [sys.executable, *arguments]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def cold_and_warm(arguments):
    """With an empty cache of compiled code, and the median of three runs after that."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, *warm = (processor_seconds(arguments, environment) for _ in range(4))
    return cold, statistics.median(warm)


def first_run():
    for name, arguments in REQUESTS.items():
        cold, warm = cold_and_warm(arguments)
        yield name, cold, warm, cold / warm


if __name__ == "__main__":
    columns = ("request", "cold, s", "warm, s", "ratio")
    print_table("The first run, in processor time", columns, first_run())
    columns = ("command", "seconds", "import cvxpy, s", "ratio")
    print_table("Start-up, after the first run", columns, start_up())
