"""`what-if` against solving each case afresh. Then section 7.7's Monte Carlo: against SciPy, on two
jobs, its memory, and the driver's costs.

Takes about ten minutes. A number as argument divides every sample count, for a quick look, and the
argument what-if runs only that part.
"""

import importlib.util
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from bench_routes import KINDS, random_route
from scipy.optimize import differential_evolution

import relaylife
from relaylife.experiments.folder import Folder
from relaylife.experiments.rows import result_columns, solve_chunk
from relaylife.formulations.problem.fleets import runs_of_equals, with_relays
from relaylife.formulations.scoring.deaths import new_ledger, transmission_lifetime
from relaylife.studies.sweep.design import Design
from relaylife.studies.sweep.dispatch import executor

from measure import best_time, peak_megabytes, print_table, random_line

SPEC = {
    "objective": "transmission",
    "method": "search",
    "starts": 1,
    "relays": 4,
    "start": "uniform",
    "friction": 2,
    "antithetic": True,
    "control": True,
}


def what_if_network(kind, relays, seed):
    """A relay can go some ten hops from its start or, with low friction, anywhere."""
    if kind.startswith("line"):
        network = random_line(relays, 0.1 * relays, seed=seed)
    else:
        network = random_route(relays, 2 * relays, kind.removeprefix("route, "), seed)
    return network.replace(friction=0.1) if kind.endswith("low friction") else network


def processor_time(function, *arguments):
    started = time.process_time()
    return function(*arguments), time.process_time() - started


def afresh(network, result, cases=10):
    """The time to solve every case afresh, from an even sample; and the largest disagreement."""
    everyone, errors, seconds = np.arange(network.relay_count), [], np.zeros(2)
    for relay in np.linspace(0, network.relay_count - 1, cases).astype(int):
        more = network.batteries * np.where(everyone == relay, 1.1, 1)
        solves = (
            lambda relay=relay: relaylife.solve(with_relays(network, np.delete(everyone, relay))),
            lambda more=more: relaylife.solve(network.replace(batteries=more)),
        )
        plans, times = zip(*map(processor_time, solves), strict=True)
        ours = result.replaced[relay], result.lifetime + result.gain[relay + 1]
        errors += [abs(own - plan.lifetime) for own, plan in zip(ours, plans, strict=True)]
        seconds += times
    counts = len(runs_of_equals(network)), network.relay_count + 1
    return seconds @ counts / cases, max(errors) / result.lifetime


def what_if_against_solving(seeds=(11, 12, 13)):
    """At 200 relays, the median times and the least speed-up. The growth is for the first seed."""

    def measured(kind, relays, seed):
        network = what_if_network(kind, relays, seed)
        result, own = processor_time(relaylife.what_if, network)
        return np.array([own, *afresh(network, result)])

    routes = [f"route, {kind}" for kind in (*KINDS, "low friction")]
    for kind in ("line", "line, low friction", *routes):
        measured(kind, 30, 0)
        usual = np.array([measured(kind, 200, seed) for seed in seeds])
        few, many = (measured(kind, relays, seeds[0]) for relays in (100, 1000))
        faster, error = (usual[:, 1] / usual[:, 0]).min(), max(*usual[:, 2], few[2], many[2])
        times = np.median(usual[:, :2], axis=0)
        yield kind, *times, faster, *many[:2], *many[:2] / few[:2], f"{error:.0e}"


def what_if_table():
    columns = ("network", "200 relays, s", "afresh, s", "times faster", "1,000 relays, s")
    columns += ("afresh, s", "growth from 100", "afresh", "disagreement")
    print_table("what-if, in processor time", columns, what_if_against_solving())


def timed_study(folder, samples, jobs=1):
    started = time.perf_counter()
    study = relaylife.study(SPEC | {"samples": samples}, folder, jobs=jobs)
    return study, time.perf_counter() - started


def compiled_evaluator(network):
    chain, ledger, points = network.chain, new_ledger(network.chain), network.chain.start.copy()

    def lifetime(positions):
        points[1:-1] = positions
        return transmission_lifetime(chain, points, ledger)

    return lifetime


def scipy_lifetime(network, seed):
    """SciPy's defaults, within each relay's reach. Sorting keeps the order and the reach."""
    lifetime, reach = compiled_evaluator(network), network.batteries / network.friction
    bounds = np.clip(np.c_[network.positions - reach, network.positions + reach], 0, 1)
    return -differential_evolution(lambda x: -lifetime(np.sort(x)), bounds, seed=seed).fun


def against_scipy(scratch, samples, subset):
    """In processor time. Half of SciPy's solves come before the study, and half after it."""
    sampler = Design(SPEC | {"samples": samples}).cases[0].sampler()
    networks = [sampler(number).network for number in range(subset)]
    scipy_lifetime(networks[0], 0)
    clock = [time.process_time()]
    theirs = [scipy_lifetime(networks[k], k) for k in range(0, subset, 2)]
    clock.append(time.process_time())
    study = timed_study(scratch / "timed", samples)[0]
    clock.append(time.process_time())
    theirs += [scipy_lifetime(networks[k], k) for k in range(1, subset, 2)]
    before, during, after = np.diff([*clock, time.process_time()])
    each, peer = during / samples, (before + after) / subset
    ours = [row["lifetime"] for row, _ in zip(study.results(), range(subset), strict=False)]
    yield "relaylife study", 1e3 * each, 1.0, f"{statistics.fmean(ours):.4f}"
    yield "SciPy on its kernel", 1e3 * peer, peer / each, f"{statistics.fmean(theirs):.4f}"


def memory(scratch, counts):
    for samples in counts:
        spec, folder = SPEC | {"samples": samples}, str(scratch / f"memory-{samples}")
        yield samples, peak_megabytes(f"import relaylife; relaylife.study({spec!r}, {folder!r})")


def dask_round_trip(slices, batch, count=100):
    """Seconds per chunk to send its task through a scheduler on loopback and get its rows back."""
    if not importlib.util.find_spec("distributed"):
        return float("nan")
    from distributed import LocalCluster

    local = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", **local) as cluster,
        executor(scheduler=cluster.scheduler_address) as workers,
    ):

        def trips():
            for future in [
                workers.submit(lambda *given: given[1], slices, batch) for _ in range(count)
            ]:
                workers.result(future)

        return best_time(trips, 2) / count


def driver_costs(scratch, study):
    """What stays serial however many workers there are, and the disk that a row takes."""
    samples = study.summary[0]["samples"]
    design = Design(SPEC | {"samples": samples})
    slices = design.slices(range(samples))
    batch = solve_chunk(result_columns(design), slices, 1.0)
    folder = Folder(scratch / "saving", design)
    with folder.claimed():
        saving = best_time(lambda: folder.save(range(batch.rows), batch.content), 20)
    few = timed_study(scratch / "few", 10)[0]
    whole, fixed = (
        best_time(lambda done=done: timed_study(done.folder, done.summary[0]["samples"]), 3)
        for done in (study, few)
    )
    chunks = sum(path.stat().st_size for path in (study.folder / "chunks").iterdir())
    table = (study.folder / "results.csv").stat().st_size
    yield (
        batch.rows,
        1e3 * saving,
        1e3 * dask_round_trip(slices, batch),
        1e6 * (whole - fixed) / samples,
        chunks / samples,
        table / samples,
    )


def main(divisor=1):
    samples, subset = 50_000 // divisor, max(200 // divisor, 20)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        timed_study(scratch / "warm", 10)
        print_table(
            f"{samples:,} uniform samples at friction 2; the means are of the first {subset}",
            ("", "ms per sample", "times our time", "mean lifetime"),
            against_scipy(scratch, samples, subset),
        )
        study, one = timed_study(scratch / "one", samples)
        twin, two = timed_study(scratch / "two", samples, jobs=2)
        assert twin.summary[0]["mean"] == study.summary[0]["mean"]
        print_table("Jobs", ("one, s", "two, s", "times faster"), [(one, two, one / two)])
        print_table("Memory", ("samples", "peak MB"), memory(scratch, (samples, 10 * samples)))
        columns = ("rows in a chunk", "ms to save it", "ms through Dask", "µs per row at the end")
        columns += ("bytes per row in chunks", "in results.csv")
        print_table("The driver", columns, driver_costs(scratch, study))


if __name__ == "__main__":
    what_if_table()
    if sys.argv[1:] != ["what-if"]:
        main(*map(int, sys.argv[1:]))
