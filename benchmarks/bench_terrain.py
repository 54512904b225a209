"""The best chain over terrain against working out all pairs, what the free margin and the
separation add to its time, and one profile against pycraf."""

import importlib.util
import itertools
import math
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numba
import numpy as np
import rasterio
from matplotlib import cbook

from relaylife import Network, solve
from relaylife.formulations import geodesy
from relaylife.formulations.physics.diffraction import diffraction, diffraction_terms
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.terrain.profiles import cut_between, hop_along
from relaylife.solvers.first_death.sites.exact import Choice

from measure import best_time, peak_megabytes, print_table

CELL, CORNER = 1 / 1200, (36.0, -84.0)
"""In degrees: SRTM's three seconds of arc, and the south-west corner of every model."""
ON_THE_GROUND = {"alpha": 2.6, "frequency": 868e6, "amplifier": 2e-11, "max_range": 25e3}
FLEETS = {
    "4 drones": {
        **{"alpha": 2, "frequency": 2.4e9, "amplifier": 1e-7, "max_range": 12e3, "idle_power": 250},
        **{"friction": 6, "climb": 60, "speed": 12, "flies": True, "reserve": 0, "height": 100},
        "batteries": [2e6] * 4,
    },
    "3 rovers": ON_THE_GROUND | {"friction": 20, "climb": 300, "height": 2, "batteries": [7e5] * 3},
    "5 masts": ON_THE_GROUND
    | {"friction": 0, "max_slope": math.inf, "height": 6, "batteries": [2e5] * 5},
}


def hills(side, deviation, seed):
    """Fractal hills whose heights have this standard deviation."""
    rng, waves = np.random.default_rng(seed), np.fft.fftfreq(side)
    spectrum = (np.add.outer(waves**2, waves**2) + 120.0**-2) ** -1.0
    heights = np.fft.ifft2(spectrum * np.exp(2j * np.pi * rng.random((side, side)))).real
    return (heights - heights.min()) * deviation / heights.std()


def saved(folder, name, heights):
    """The keys of terrain for these heights, with every cell as a site."""
    (rows, columns), path = heights.shape, str(Path(folder, f"{name}.tif"))
    area = [*CORNER, CORNER[0] + rows * CELL, CORNER[1] + columns * CELL]
    transform = rasterio.Affine(CELL, 0, area[1], 0, -CELL, area[2])
    with rasterio.open(
        path, "w", "GTiff", columns, rows, 1, "EPSG:4326", transform, "float32"
    ) as f:
        f.write(heights.astype(np.float32), 1)
    return {"files": [path], "area": area, "spacing": 0}


def models(folder, side, seed):
    """Three elevation models of about side² cells."""
    found = {"mountains": hills(side, 350, seed), "low hills": hills(side, 40, seed + 1)}
    sample = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"]
    found["Matplotlib's sample"] = np.pad(sample, (0, side), "reflect")[:side, :side]
    return {name: saved(folder, k, found[name]) for k, name in enumerate(found)}


def random_link(terrain, fleet, rng):
    """Ends 80 to 170 cells apart. The relays start at a transmitter on mains."""
    middle, angle = rng.uniform(0.4, 0.6, 2), rng.uniform(0, 2 * np.pi)
    half = CELL * rng.uniform(40, 85) * np.array([np.sin(angle), np.cos(angle)])
    low, high = np.reshape(terrain["area"], (2, 2))
    ends = low + middle * (high - low) + np.array([-half, half])
    return Network(
        earth={"origin": ends[0].tolist()},
        terrain=terrain,
        transmitter_position=[0, 0],
        receiver_position=geodesy.flattened(ends[0], ends[1:])[0],
        transmitter_battery=math.inf,
        transmitter_height=3,
        receiver_height=3,
        positions=[[0, 0]] * len(fleet["batteries"]),
        **{"margin": 6, "idle_power": 0.05} | fleet,
    )


@loop_kernel
def _work_out(ground, pairs, height, frequency):
    total = 0.0
    for r, c, to_r, to_c in pairs:
        east = ground.east[r, c] - ground.east[to_r, to_c]
        north = ground.north[r, c] - ground.north[to_r, to_c]
        cut = cut_between(ground.heights, float(r), float(c), float(to_r), float(to_c))
        total += hop_along(cut, math.sqrt(east**2 + north**2), height, height, frequency)[1]
    return total


def all_pairs_seconds(network, sample=100_000):
    """The time for each pair of sites once, on all cores, from a sample in a loop's order."""
    ground, cores = network.space.ground, numba.config.NUMBA_NUM_THREADS
    cells = np.argwhere(ground.sound)
    ends = np.random.default_rng(0).integers(len(cells), size=(2, sample))
    ends[0] = ends[0, :100].repeat(sample // 100)
    pairs = np.hstack(cells[ends[:, np.lexsort(ends[::-1])]])

    def work_out(part):
        return _work_out(ground, part, network.height, network.frequency)

    with ThreadPoolExecutor(cores) as threads:
        seconds = best_time(lambda: list(threads.map(work_out, np.array_split(pairs, cores))), 2)
    return seconds / sample * math.comb(len(cells), 2)


def solves(terrains, links, seed):
    """A row for each model and fleet, and one for all. A solve includes the ways."""
    rng, everything = np.random.default_rng(seed), []

    def row(*names, runs):
        seconds, ratios, statuses = zip(*runs, strict=True)
        counts = ", ".join(f"{statuses.count(each)} {each}" for each in sorted(set(statuses)))
        figures = statistics.median(seconds), max(seconds), statistics.median(ratios), min(ratios)
        return *names, counts, *figures

    for (name, terrain), (kind, fleet) in itertools.product(terrains.items(), FLEETS.items()):
        runs = []
        for _ in range(links):
            network = random_link(terrain, fleet, rng)
            peer, started = all_pairs_seconds(network), time.perf_counter()
            status = solve(network, optional_relays=True).status.value
            seconds = time.perf_counter() - started
            runs.append((seconds, peer / seconds, status))
        everything += runs
        yield row(name, kind, runs=runs)
    yield row("all", "all", runs=everything)


def cpu_seconds(network, **options):
    started = time.process_time()
    plan = solve(network, **options)
    return time.process_time() - started, plan


def least_spare(plan):
    return min(node.get("spare", math.inf) for node in plan.details["chain"])


def free_margins(terrains, links, seed):
    """A solve's time over that of one that only lessens the movement, and the decibels gained."""
    rng = np.random.default_rng(seed)

    def only_settle(choice, _):
        choice._settle(choice.search)

    for (kind, fleet), limit in itertools.product(FLEETS.items(), ("a range", "4 steps")):
        ranges, runs = fleet["max_range"] / np.array([8, 4, 2, 1]), []
        steps = [{"range": r, "power": fleet["amplifier"] * r ** fleet["alpha"]} for r in ranges]
        keys = fleet | ({"amplifier": 1, "power_steps": steps} if limit == "4 steps" else {})
        for terrain, _ in itertools.product(terrains.values(), range(links)):
            network, optional = random_link(terrain, keys, rng), bool(rng.integers(2))
            if solve(network, optional_relays=optional).lifetime:  # This reads the ground.
                seconds, plan = cpu_seconds(network, optional_relays=optional)
                with mock.patch.object(Choice, "_take_free_margin", only_settle):
                    peer, plain = cpu_seconds(network, optional_relays=optional)
                runs.append((seconds / peer, least_spare(plan) - least_spare(plain)))
        ratios, gains = zip(*runs, strict=True)
        yield (
            kind,
            limit,
            len(runs),
            statistics.median(ratios),
            max(ratios),
            statistics.median(gains),
        )


def separations(terrains, seed):
    """Drones that must all be used: a solve's time over that of one with no separation."""
    rng = np.random.default_rng(seed)
    for count in (4, 12, 30):
        fleet, runs = FLEETS["4 drones"] | {"batteries": [2e6] * count}, []
        for terrain in terrains.values():
            network = random_link(terrain, fleet, rng)
            seconds, plan = cpu_seconds(network)
            runs.append(
                (seconds, seconds / cpu_seconds(network.replace(separation=0))[0], plan.gap)
            )
        yield count, *map(max, zip(*runs, strict=True))


def one_solve(side, seed):
    """For the measure of memory, and to compile."""
    with tempfile.TemporaryDirectory() as folder:
        terrain = models(folder, side, seed)["mountains"]
        network = random_link(terrain, FLEETS["5 masts"], np.random.default_rng(seed))
        solve(network, optional_relays=True)


@loop_kernel
def _many_profiles(profiles, length):
    total = 0.0
    for heights in profiles:
        total += diffraction_terms(heights, length, 6.0, 6.0, 868e6)[0]
    return total


def against_pycraf(count):
    """pycraf is given the heights, so it reads no tiles and downloads nothing."""
    from astropy import units as u
    from pycraf import pathprof

    profiles = np.ascontiguousarray(hills(256, 100, 0)[:, :count])
    along = np.arange(count) * 0.09 * u.km
    weather = 0.868 * u.GHz, 290 * u.K, 1013 * u.hPa
    ends = [0, 45, 0.1, 45] * u.deg
    rest = 6 * u.m, 6 * u.m, 90 * u.m, 50 * u.percent
    given = {"delta_N": 45 / u.km, "N0": 325 * u.dimensionless_unscaled, "polarization": 1}
    given |= {"hprof_dists": along, "hprof_bearing": 90 * u.deg, "hprof_backbearing": -90 * u.deg}

    def theirs(heights):
        path = pathprof.PathProp(*weather, *ends, *rest, hprof_heights=heights * u.m, **given)
        return pathprof.loss_diffraction(path)[0].value

    length = 90.0 * (count - 1)
    peer = best_time(lambda: [theirs(heights) for heights in profiles[:50]]) / 50
    compiled = best_time(lambda: _many_profiles(profiles, length)) / len(profiles)
    called = best_time(lambda: [diffraction(p, length, 6, 6, 868e6) for p in profiles]) / 256
    differ = max(abs(theirs(p) - diffraction(p, length, 6, 6, 868e6)) for p in profiles[:50])
    return count, 1e6 * peer, 1e6 * compiled, peer / compiled, peer / called, differ


if __name__ == "__main__":
    SEED = int(sys.argv[1]) if sys.argv[1:] else 2024
    COLUMNS = ["ground", "relays", "plans", "median s", "worst s", "median ratio", "worst ratio"]
    one_solve(224, SEED)
    for side, links in ((224, 5), (708, 1)):
        with tempfile.TemporaryDirectory() as folder:
            title = f"{side**2:,} sites, with optional relays: all pairs' time over a whole solve's"
            print_table(title, COLUMNS, solves(models(folder, side, SEED), links, SEED))
        code = f"from bench_terrain import *\none_solve({side}, {SEED})"
        print(f"\nPeak memory of one solve: {peak_megabytes(code):,.0f} MB")
    with tempfile.TemporaryDirectory() as folder:
        TERRAINS = models(folder, 224, SEED)
        COLUMNS = ["relays", "radio", "plans", "median ratio", "worst ratio", "median dB gained"]
        print_table("The free margin", COLUMNS, free_margins(TERRAINS, 2, SEED))
        COLUMNS = ["drones", "worst s", "worst ratio", "worst gap"]
        print_table("The separation", COLUMNS, separations(TERRAINS, SEED))
    if importlib.util.find_spec("pycraf"):
        COLUMNS = ["points", "pycraf µs", "ours µs", "ratio", "ratio from Python", "most dB apart"]
        print_table("One profile", COLUMNS, map(against_pycraf, (50, 100, 200)))
    else:
        print("\nInstall pycraf to time one profile against it.")
