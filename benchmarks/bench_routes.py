"""First death on routes: against the plain recurrence, and as the relays or the sections grow."""

import itertools
import os
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numba
import numpy as np
from released import COMMIT, released

from relaylife import solve
from relaylife.formulations.scoring import route_costs

from measure import best_time, print_table, random_line

KINDS = ("scattered", "one base", "power steps")
PLAIN_LINES = [(relays, friction) for relays in (5, 1000, 100_000) for friction in (0.4, 1000)]
TIME_PLAIN_LINES = f"""
from measure import best_time, random_line
from relaylife import solve
for relays, friction in {PLAIN_LINES}:
    network = random_line(relays, friction)
    print(best_time(lambda: solve(network), 300 if relays <= 1000 else 7))
"""


def random_route(relays, sections, kind, seed=7):
    """Sections end to end: one in twenty closed, the rest absorbing and sloping. Some obstacles."""
    rng, ends = np.random.default_rng(seed), np.linspace(0, 1, sections + 1)
    stretches = [
        {"from": low, "to": high, "absorption": rng.uniform(0, 2 * relays)}
        | {"outward": rng.uniform(0.5, 2), "back": rng.uniform(0.5, 2)}
        | {"standing": bool(rng.random() > 0.05)}
        for low, high in itertools.pairwise(ends)
    ]
    network = random_line(relays, 0.2 if kind == "one base" else 0.1 * relays, seed=seed)
    obstacles = [{"at": at, "loss": 6} for at in rng.random(sections // 50)]
    changes = {"sections": stretches, "obstacles": obstacles, "home": "start"}
    if kind == "one base":
        changes["positions"] = np.zeros(relays)
    if kind == "power steps":
        changes["power_steps"] = [{"range": 2**k / relays, "power": 3**k} for k in range(8)]
    return network.replace(**changes)


@numba.njit
def plain_recurrence(chain, points):
    """Every pair of points for every node. Energies are tabulated, since that is plain too."""
    best, route = np.full(len(points), np.inf), chain.equipment
    for i in range(len(chain.battery)):
        node, before, best = route_costs.node_of(chain, route, i), best, np.zeros(len(points))
        energy = np.array([route_costs.energy_on_line(route.pieces, node, y) for y in points])
        for j in range(len(points)):
            for h in range(j + 1):
                if energy[h] >= 0:
                    length = route_costs.effective_length(route.pieces, node, points[h], points[j])
                    draw = route_costs.draw_over(route.power_steps, node, length)
                    lasts = 0.0 if draw < 0 else np.inf if draw == 0 else energy[h] / draw
                    best[j] = max(best[j], min(before[h], lasts))
    return best[-1]


def against_the_recurrence(points=10_000):
    network = random_route(100, 1000, "scattered")
    plain_recurrence(network.chain, np.linspace(0, 1, 10))
    started = time.perf_counter()
    on_grid = plain_recurrence(network.chain, np.linspace(0, 1, points + 1))
    peer, own = time.perf_counter() - started, best_time(lambda: solve(network))
    yield own, peer, peer / own, on_grid / solve(network).lifetime


def cost(network):
    """The time of a solve, and the memory that it and the route take."""
    seconds = best_time(lambda: solve(network), repeats=3)
    tracemalloc.start()
    assert solve(network).status == "optimal"
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak + sum(part.nbytes for part in network.chain.equipment)])


def growth():
    for kind in KINDS:
        base = cost(random_route(100, 1000, kind))
        more_relays, more_sections = (
            cost(random_route(*size, kind)) / base for size in ((1000, 1000), (100, 10_000))
        )
        yield kind, base[0], *more_relays, *more_sections


def plain_line():
    """What routes cost a network that has none. The two versions take turns, three times."""

    def seconds(environment):
        command, here = [sys.executable, "-c", TIME_PLAIN_LINES], Path(__file__).parent
        return np.array(subprocess.check_output(command, cwd=here, env=environment).split(), float)

    with released() as earlier:
        now, then = np.min([[seconds(os.environ), seconds(earlier)] for _ in range(3)], axis=0)
    for line, ours, theirs in zip(PLAIN_LINES, now, then, strict=True):
        yield *line, 1e3 * ours, 1e3 * theirs, ours / theirs


if __name__ == "__main__":
    columns = ("relays", "friction", "now, ms", "then, ms", "ratio")
    print_table(f"The plain line, beside {COMMIT}", columns, plain_line())
    print_table(
        "From 100 relays on 1,000 sections to ten times as many",
        ("relays", "s", "relays: time", "memory", "sections: time", "memory"),
        growth(),
    )
    print_table(
        "100 relays on 1,000 sections, against the recurrence on 10,000 points",
        ("exact, s", "recurrence, s", "times faster", "the grid's share of the optimum"),
        against_the_recurrence(),
    )
