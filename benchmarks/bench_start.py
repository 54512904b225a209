"""How long `relaylife solve` takes on a small file: the first time, and from then on."""

import functools
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from released import COMMIT, released

from measure import best_time, print_table

TUNNEL = Path(__file__).resolve().parent.parent / "interface" / "examples" / "tunnel.toml"
REQUESTS = ((), ("--objective", "transmission"))


def seconds(*arguments):
    command = [sys.executable, *arguments]
    return best_time(functools.partial(subprocess.run, command, check=True, capture_output=True))


def start_up():
    peer = seconds("-c", "import cvxpy")
    for flags in ((), ("--json",)):
        own = seconds("-m", "relaylife", "solve", TUNNEL, *flags)
        yield " ".join(("relaylife solve tunnel.toml", *flags)), own, peer, own / peer


def processor_seconds(flags, environment):
    command = [sys.executable, "-m", "relaylife", "solve", TUNNEL, *flags]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def cold_and_warm(flags, environment):
    """With an empty cache of compiled code, and the median of three runs after that."""
    with tempfile.TemporaryDirectory() as cache:
        environment = environment | {"NUMBA_CACHE_DIR": cache}
        cold, *warm = (processor_seconds(flags, environment) for _ in range(4))
    return cold, statistics.median(warm)


def first_run():
    with released() as earlier:
        for flags in REQUESTS:
            (cold, warm), (was_cold, was_warm) = (
                cold_and_warm(flags, dict(environment)) for environment in (os.environ, earlier)
            )
            name = " ".join(("solve tunnel.toml", *flags))
            yield name, cold, warm, cold / warm, was_cold / was_warm, cold / was_cold


if __name__ == "__main__":
    columns = ("command", "cold, s", "warm, s", "ratio", f"ratio in {COMMIT}", "cold, in its colds")
    print_table("The first run, in processor time", columns, first_run())
    columns = ("command", "seconds", "import cvxpy, s", "ratio")
    print_table("Start-up, after the first run", columns, start_up())
