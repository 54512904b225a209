"""Optional relays, swapping, and the plane."""

import itertools
import time

import numpy as np

from relaylife import Network, solve
from relaylife.formulations.physics.jit import kernel
from relaylife.formulations.physics.tolerances import OUTWARD
from relaylife.solvers.line.node import Trial
from relaylife.solvers.line.one_pass import Stretch, longest_passing, one_pass

from measure import best_time, peak_megabytes, print_table, random_line
from peers import clarabel_first_death


def optional_relays():
    for friction in (1, 1e3, 1e6):
        network = random_line(1_000_000, friction)
        plain = best_time(lambda network=network: solve(network), 3)
        optional = best_time(lambda network=network: solve(network, optional_relays=True), 3)
        yield friction, plain, optional, optional / plain


@kernel
def every_order(chain, work, orders):
    """One pass for each order against the best so far, and a search only where that passes."""
    best, stretch = 1e-100, Stretch(0, len(chain.battery), np.empty(0))
    for order in orders:
        for place in range(len(order)):
            work.start[place + 1] = chain.start[order[place]]
            work.battery[place + 1] = chain.battery[order[place]]
        if one_pass(work, Trial(best * (1 + 1e-10), OUTWARD), stretch).passed:
            best = longest_passing(work, OUTWARD, stretch, best, 0.1)[0]
    return best


def swapping_ten():
    orders = np.array(list(itertools.permutations(range(1, 11))), dtype=np.int8)
    for friction in (1, 3, 10):
        network = random_line(10, friction)
        chain = network.chain
        work = chain._replace(start=chain.start.copy(), battery=chain.battery.copy())
        every_order(chain, work, orders[:1])
        started = time.perf_counter()
        lifetime = every_order(chain, work, orders)
        brute = time.perf_counter() - started
        assert abs(solve(network, swap=True).lifetime / lifetime - 1) < 1e-8
        ours = best_time(lambda network=network: solve(network, swap=True))
        yield friction, ours, brute, brute / ours


def swapping_more():
    for count in (18, 22, 100, 1000):
        network = random_line(count, count / 6)
        seconds = best_time(lambda network=network: solve(network, swap=True), 1)
        memory = peak_megabytes(
            "from measure import *; from relaylife import solve\n"
            f"solve(random_line({count}, {count / 6}), swap=True)"
        )
        yield count, solve(network, swap=True).gap, seconds, memory


def random_plane(count, friction, seed=1):
    """`random_line`, with each relay up to two even hops to one side."""
    line, rng = random_line(count, friction, seed=seed), np.random.default_rng(seed + 1)
    aside = rng.uniform(-2, 2, count) / count
    return Network(
        transmitter_position=[0, 0],
        receiver_position=[1, 0],
        positions=np.column_stack([np.sort(line.positions), aside]),
        transmitter_battery=1,
        batteries=line.batteries,
        alpha=2,
        friction=friction,
    )


def plane():
    for count, friction in itertools.product((5, 100, 1000), (1, 10, 100)):
        for alpha in (2, 2.5):
            network = random_plane(count, friction, seed=101).replace(alpha=alpha)
            peer = min(clarabel_first_death(network)[1] for _ in range(3))
            ours = best_time(lambda network=network: solve(network), 3)
            yield count, friction, alpha, solve(network).gap, ours, peer, ours / peer


def swapping_in_the_plane():
    solve(random_plane(9, 3), swap=True)  # Compile.
    for count in (6, 8, 12, 50):
        networks = [random_plane(count, count / 3, seed) for seed in range(101, 106)]
        plans = [solve(network, swap=True) for network in networks]
        gains = [plan.lifetime / solve(plan.network).lifetime - 1 for plan in plans]
        figures = [plan.seconds for plan in plans], [plan.gap for plan in plans], gains
        yield count, *(f"{min(each):.2g} to {max(each):.2g}" for each in figures)


def from_a_depot(count, seed, kinds=None, drones=False):
    """A fleet at one place, up to half the link's length to one side.

    Its batteries are all different, or of this many `kinds`. Drones hover, fly home and keep a
    margin, in 3D.
    """
    rng = np.random.default_rng(seed)
    depot = np.array([rng.random(), rng.uniform(0, 0.5)])
    batteries = np.resize(rng.uniform(0.5, 1.5, kinds or count), count)
    if not drones:
        ends = {"transmitter_position": [0, 0], "receiver_position": [1, 0]}
        law = {"alpha": 2, "friction": rng.uniform(0.3, 1.2), "transmitter_battery": 1}
        return Network(positions=[depot] * count, batteries=batteries, **ends, **law)
    return Network(
        transmitter_position=[0, 0, 30],
        receiver_position=[5000, 0, 10],
        positions=[[*5000 * depot, 0]] * count,
        transmitter_battery=1e6,
        batteries=1e6 * batteries,
        alpha=2.5,
        amplifier=20 / (5000 / count) ** 2.5,
        friction=3,
        idle_power=300,
        transmitter_idle_power=15,
        speed=14,
        home="start",
        margin=6,
    )


def gaps_and_times(networks, **options):
    gaps, seconds = [], []
    for network in networks:
        started = time.process_time()
        gaps.append(solve(network, **options).gap)
        seconds.append(time.process_time() - started)
    return f"{np.median(gaps):.2%}", f"{max(gaps):.2%}", np.median(seconds), max(seconds)


def depots(seeds=range(301, 304)):
    solve(from_a_depot(17, 0, drones=True), swap=True, optional_relays=True, gap=0.1)  # Compile.
    for kinds, count, optional in itertools.product((1, 2, None), (12, 20, 50), (False, True)):
        networks = [from_a_depot(count, s, kinds, drones) for s in seeds for drones in (0, 1)]
        figures = gaps_and_times(networks, swap=True, optional_relays=optional)
        yield str(kinds or "all different"), count, "yes" if optional else "no", *figures


def with_steps(network):
    """Five steps from 0.6 to 2.5 even hops, each drawing what its range would and some more."""
    even = network.distance / (network.relay_count + 1)
    even *= 10 ** (network.margin / 10 / network.alpha)
    ranges = even * np.geomspace(0.6, 2.5, 5)
    powers = network.amplifier * (ranges**network.alpha + 0.3 * even**network.alpha)
    steps = [{"range": r, "power": power} for r, power in zip(ranges, powers, strict=True)]
    return network.replace(power_steps=steps)


def power_steps(seeds=range(201, 204)):
    solve(with_steps(random_plane(9, 3)), swap=True, gap=0.1)  # Compile.
    for swap, counts in ((False, (4, 12, 20, 50, 200)), (True, (4, 6, 12))):
        for count in counts:
            networks = [random_plane(count, count / 4, seed) for seed in seeds]
            networks += [from_a_depot(count, seed, drones=True) for seed in seeds]
            figures = gaps_and_times(map(with_steps, networks), swap=swap)
            yield count, "yes" if swap else "no", *figures


def kinds_on_a_line(seeds=range(201, 204)):
    solve(random_line(9, 3), swap=True)  # Compile.
    for kinds, count in ((3, 450), (5, 60), (10, 30)):
        lines = [random_line(kinds, 2, seed=seed) for seed in seeds]
        copies = np.arange(count) % kinds
        networks = [
            line.replace(positions=line.positions[copies], batteries=line.batteries[copies])
            for line in lines
        ]
        yield kinds, count, *gaps_and_times(networks, swap=True)


if __name__ == "__main__":
    figures = ("median gap", "worst gap", "median CPU, s", "worst CPU, s")
    columns = ("kinds of battery", "relays", "optional", *figures)
    print_table("Swapping from one depot, six fleets a row", columns, depots())
    columns = ("relays", "swap", *figures)
    print_table("Five power steps off the line, six fleets a row", columns, power_steps())
    print_table("Swapping a few kinds on a line", ("kinds", "relays", *figures), kinds_on_a_line())
    columns = ("relays", "friction", "α", "gap", "solve, s", "Clarabel, s", "ratio")
    print_table("In the plane", columns, plane())
    columns = ("relays", "seconds", "gap", "gain over sorting")
    print_table("Swapping in the plane, five networks a row", columns, swapping_in_the_plane())
    columns = ("friction", "plain, s", "optional, s", "ratio")
    print_table("Optional relays, a million", columns, optional_relays())
    columns = ("friction", "swap, s", "every order, s", "times faster")
    print_table("Swapping 10 relays", columns, swapping_ten())
    print_table("Swapping more", ("relays", "gap", "seconds", "peak MB"), swapping_more())
