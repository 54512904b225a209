"""Loading a relay table: against pandas' Python engine, and the growth with its length."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from relaylife import load

from measure import best_time, print_table

FLAGS = {"distance": 1e5, "alpha": 2, "friction": 36, "transmitter_battery": 7e4, "amplifier": 1e-4}
FORMS = {
    "plain numbers": ("id,position,battery", "R{},{:.2f},{:.2f}", {}),
    "units in the header": ("id,position (m),battery (Wh)", "R{},{:.2f},{:.2f}", {}),
    "units in the cells": ("id,position,battery", "R{},{:.2f} m,{:.2f} Wh", {}),
    "decimal commas": ("id;position;battery", "R{};{:.2f};{:.2f}", {"sep": ";", "decimal": ","}),
}


def write_table(folder, form, count):
    header, row, dialect = FORMS[form]
    rng = np.random.default_rng(1)
    values = zip(range(count), rng.uniform(0, 1e5, count), rng.uniform(10, 30, count), strict=True)
    text = "\n".join([header, *(row.format(*each) for each in values)])
    path = Path(folder) / f"{count}.csv"
    path.write_text(text.replace(".", dialect.get("decimal", ".")))
    return path


def cost(path, repeats):
    """Seconds, and the peak of allocated megabytes, of one load."""
    seconds = best_time(lambda: load(path, **FLAGS), repeats)
    tracemalloc.start()
    load(path, **FLAGS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 2**20


def measure(form, folder):
    short, long = (write_table(folder, form, count) for count in (100_000, 1_000_000))
    peer = best_time(lambda: pd.read_csv(short, engine="python", **FORMS[form][2]), 3)
    (seconds, memory), (longer, more) = cost(short, 3), cost(long, 1)
    return form, seconds, peer, seconds / peer, memory, longer / seconds, more / memory


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(
            "A table of 100,000 rows",
            ("form", "load, s", "pandas, s", "ratio", "MB", "time of 10 times the rows", "memory"),
            (measure(form, scratch) for form in FORMS),
        )
