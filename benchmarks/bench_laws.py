"""Method `exact` on convex laws of the user's own: beside one IPOPT attempt, and as relays grow."""

import time

import numpy as np

from relaylife import Network, solve

from measure import print_table

LAWS = [("Max(d**2, 16*d**4)", "2*d"), ("d**2 + d**4", "9*d**2"), ("d**1.5*exp(3*d)", "d + d**2")]


def line(count, power, movement, depot):
    """An even hop is 1/4, at the joint of the `Max`. From a depot, batteries suffice to get far."""
    rng, distance = np.random.default_rng(12), (count + 1) / 4
    return Network(
        distance=distance,
        transmitter_battery=4 * distance if depot else 1,
        positions=np.zeros(count) if depot else rng.uniform(0, distance, count),
        batteries=rng.uniform(0.5, 1.5, count) * (4 * distance if depot else 1),
        power=power,
        movement=movement,
    )


def timed(network, **options):
    """The plan, and the least CPU time of three solves."""
    seconds = []
    for _ in range(3):
        started = time.process_time()
        plan = solve(network, **options)
        seconds.append(time.process_time() - started)
    return plan, min(seconds)


def rows():
    for power, movement, depot in [*((*laws, False) for laws in LAWS), (*LAWS[0], True)]:
        small, large = (line(count, power, movement, depot) for count in (1_000, 10_000))
        (plan, own), (large_plan, tenfold) = timed(small), timed(large)
        assert plan.status == large_plan.status == "optimal"
        beside = "not run", "-"  # From a depot, IPOPT takes many times as long.
        if not depot:
            attempt, peer = timed(small, method="ipopt", starts=1)
            assert attempt.lifetime <= plan.upper_bound
            peer -= 2 * own  # Method `ipopt` runs the one-pass test twice: not IPOPT's time.
            beside = peer, peer / own
        starts = "a depot" if depot else "random"
        yield f"`{power}`", f"`{movement}`", starts, plan.gap, own, *beside, tenfold / own


if __name__ == "__main__":
    print_table(
        "Laws of your own, at 1,000 relays",
        (
            *("power", "movement", "starts", "gap", "exact, s", "one IPOPT attempt, s"),
            *("IPOPT / exact", "10,000 relays / 1,000"),
        ),
        rows(),
    )
