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


if __name__ == "__main__":
    columns = ("relays", "friction", "α", "gap", "solve, s", "Clarabel, s", "ratio")
    print_table("In the plane", columns, plane())
    columns = ("relays", "seconds", "gap", "gain over sorting")
    print_table("Swapping in the plane, five networks a row", columns, swapping_in_the_plane())
    columns = ("friction", "plain, s", "optional, s", "ratio")
    print_table("Optional relays, a million", columns, optional_relays())
    columns = ("friction", "swap, s", "every order, s", "times faster")
    print_table("Swapping 10 relays", columns, swapping_ten())
    print_table("Swapping more", ("relays", "gap", "seconds", "peak MB"), swapping_more())
