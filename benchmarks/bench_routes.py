"""First death on routes: against the plain recurrence, and as the relays or the sections grow."""

import itertools
import time
import tracemalloc
from functools import partial
from unittest import mock

import numba
import numpy as np

from relaylife import solve
from relaylife.formulations.scoring import costs
from relaylife.formulations.scoring.hops import hop_terms
from relaylife.solvers.first_death import exact

from measure import best_time, print_table, random_line

KINDS = ("scattered", "one base", "power steps")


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
    best = np.full(len(points), np.inf)
    for i in range(len(chain.battery)):
        before, best = best, np.zeros(len(points))
        energy = np.array([costs.energy_left_at(chain, i, y) for y in points])
        for j in range(len(points)):
            for h in range(j + 1):
                if energy[h] >= 0:
                    draw = costs.draw_between(chain, chain.equipment, i, points[h], points[j])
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
    arrays = [part for part in (network.space.pieces, *network.chain.equipment) if part is not None]
    return np.array([seconds, peak + sum(part.nbytes for part in arrays)])


def growth():
    for kind in KINDS:
        base = cost(random_route(100, 1000, kind))
        more_relays, more_sections = (
            cost(random_route(*size, kind)) / base for size in ((1000, 1000), (100, 10_000))
        )
        yield kind, base[0], *more_relays, *more_sections


def with_margin_to_take(relays, kind, seed):
    """The transmitter decides the lifetime, which leaves the relays free to move for margin."""
    changes = {"transmitter_idle_power": 1e3, "max_range": 8 / relays}
    if kind == "plain line":
        return random_line(relays, 0.1, seed=seed).replace(**changes)
    return random_route(relays, 10 * relays, kind, seed).replace(**changes)


def free_margin():
    sizes = [("plain line", n) for n in (10, 1000, 100_000)]
    for kind, relays in sizes + list(itertools.product(KINDS[::2], (10, 100))):
        rows = []
        for network in (with_margin_to_take(relays, kind, seed) for seed in range(20, 25)):
            with mock.patch.object(exact, "with_free_margin", lambda job, answer, _: answer):
                peer, before = best_time(partial(solve, network), 3), solve(network)
            own, after = best_time(partial(solve, network), 3), solve(network)
            if not before.lifetime:
                continue
            rows.append(
                (own / peer, 1 - after.lifetime / before.lifetime, weakest(after) - weakest(before))
            )
        times, lost, gained = np.transpose(rows)
        yield kind, relays, np.median(times), times.max(), lost.max(), np.median(gained)


def weakest(plan):
    network = plan.network
    return np.nanmin(hop_terms(network.chain, network.points(plan.positions, plan.order))[0])


if __name__ == "__main__":
    print_table(
        "Taking the free margin, against the same solve without",
        ("network", "relays", "time: median", "worst", "lifetime lost", "dB gained"),
        free_margin(),
    )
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
