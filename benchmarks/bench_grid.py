"""The grid methods: `dp` against the plain recurrence, its growth, and the cost of epsilon."""

from relaylife import solve
from relaylife.solvers.grid.dp import plain_recurrence

from measure import best_time, peak_megabytes, print_table, random_line

NETWORK = random_line(30, friction=0.4)


def against_plain():
    fast = best_time(lambda: solve(NETWORK, method="dp", grid=10_000))
    plain = best_time(lambda: plain_recurrence(NETWORK.chain, 10_000), repeats=1)
    finer = best_time(lambda: solve(NETWORK, method="dp", grid=100_000))
    yield fast, plain, plain / fast, finer / fast


def with_epsilon():
    for method in ("dp", "binary-search"):
        plan = solve(NETWORK, method=method, epsilon=0.01)
        assert plan.details["guarantee"]
        seconds = best_time(lambda method=method: solve(NETWORK, method=method, epsilon=0.01), 3)
        memory = peak_megabytes(
            "from bench_grid import *\n" + f"solve(NETWORK, method={method!r}, epsilon=0.01)"
        )
        yield method, plan.grid, plan.gap, seconds, memory


if __name__ == "__main__":
    print_table(
        "30 relays, grid 10,000",
        ("dp, s", "plain recurrence, s", "times faster", "cost of 10 times the grid"),
        against_plain(),
    )
    print_table(
        "30 relays, epsilon 0.01", ("method", "grid", "gap", "seconds", "peak MB"), with_epsilon()
    )
