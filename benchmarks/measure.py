"""Timing, memory and tables for the benchmarks."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from relaylife import Network
from relaylife.formulations.physics import jit

jit._WORTH_INTERPRETING = 0  # These time a program that is under way, so nothing is interpreted.


def best_time(function, repeats=5):
    """The shortest of several runs, after one that warms up, in seconds."""
    function()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def peak_megabytes(code):
    """The peak resident memory of a fresh Python that runs `code` in this folder (Linux)."""
    report = "\nprint([l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l][0])"
    folder = Path(__file__).parent
    command = [sys.executable, "-c", code + report]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return int(done.stdout.split()[-1]) / 1024


def random_line(count, friction, alpha=2.0, seed=1):
    """A unit line with uniform starts, and batteries uniform on 0.5 to 1.5."""
    rng = np.random.default_rng(seed)
    return Network(
        distance=1,
        transmitter_battery=1,
        positions=rng.random(count),
        batteries=rng.uniform(0.5, 1.5, count),
        alpha=alpha,
        friction=friction,
    )


def print_table(title, columns, rows):
    """Print a Markdown table, a row at a time."""
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value):
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if isinstance(value, int) or abs(value) >= 100 else f"{value:.3g}"
