"""How soon every method, and size, what-if and compare, hears the time limit and Ctrl-C.

Each request would take longer than its limit, or is as large as its method is meant for. Python
handles a signal only between compiled calls. So a timer sends signals throughout a run, and the
longest wait between two that were handled is the longest that a Ctrl-C could have waited.

Words on the command line choose the requests whose names hold them all.
"""

import itertools
import signal
import sys
import time

import numpy as np

from relaylife import Network, compare, size, solve, what_if

from measure import print_table, random_line

LIMITS = (0.3, 1.5)
"""In seconds. They strike in different stages of a method."""
TICK = 0.01


def line(count):
    return random_line(count, count / 6, alpha=2.5)


def depot(count):
    """Low friction, so that any relay can go anywhere."""
    return random_line(count, 0.1, alpha=2.5)


def route(count, sections=1000):
    rng, cuts = np.random.default_rng(2), np.linspace(0, 1, sections + 1)
    slopes = [
        {"from": low, "to": high, "outward": rng.uniform(0.5, 2)}
        for low, high in itertools.pairwise(cuts)
    ]
    return line(count).replace(sections=slopes, obstacles=[{"at": 0.4, "loss": 3}])


def track(count):
    """As many sections as ten hours of fixes, one a second."""
    return route(count, 36_000)


def plane(count):
    rng = np.random.default_rng(3)
    starts = np.column_stack([np.sort(rng.random(count)), rng.uniform(-2, 2, count) / count])
    return Network(
        transmitter_position=[0, 0],
        receiver_position=[1, 0],
        transmitter_battery=1,
        positions=starts,
        batteries=rng.uniform(0.5, 1.5, count),
        alpha=2.5,
        friction=count / 6,
    )


def sized(network, **options):
    """The target is within reach of any of these networks, but takes many of their relays."""
    return size(network, (network.relay_count / 3) ** 2.5, **options)


SWAP, OPTIONAL = {"swap": True}, {"optional_relays": True}
LINK = {"objective": "transmission"}
AGAIN = LINK | {"redeploy": True}
REQUESTS = [
    *((solve, line, 1_000_000, {"method": m}) for m in ("exact", "binary-search", "move-toward")),
    (solve, line, 1_000_000, OPTIONAL),
    (solve, line, 10, {"method": "dp", "grid": 10_000_000}),
    (solve, depot, 6, {"method": "exhaustive", "grid": 100}),
    *((solve, line, count, SWAP) for count in (22, 1000, 100_000)),
    (solve, depot, 22, SWAP),
    *((solve, route, count, {}) for count in (5000, 100_000)),
    (solve, route, 100_000, {"method": "stay"}),
    (solve, route, 5000, OPTIONAL),
    (solve, track, 200, {}),
    (solve, route, 2, {"method": "dp", "grid": 90_000}),
    (solve, route, 5, {"method": "exhaustive", "grid": 150}),
    *((solve, route, count, SWAP) for count in (16, 200, 5000)),
    (solve, track, 16, SWAP | OPTIONAL),
    (solve, plane, 20_000, {}),
    *((solve, plane, count, SWAP | OPTIONAL) for count in (8, 100, 2000)),
    (solve, plane, 16, OPTIONAL),
    *((solve, line, count, LINK) for count in (30, 1000, 10_000, 100_000)),
    *((solve, depot, count, LINK) for count in (200, 5000, 30_000)),
    (solve, line, 12, LINK | {"method": "exact"}),
    (solve, depot, 100, LINK | {"method": "dp", "grid": 2000}),
    (solve, depot, 5, LINK | {"method": "exhaustive", "grid": 150}),
    *((solve, route, count, LINK) for count in (30, 10_000)),
    (solve, route, 100_000, LINK | {"method": "stay"}),
    *((solve, line, count, AGAIN) for count in (8, 200, 5000)),
    (solve, depot, 200, AGAIN | {"method": "search", "starts": 1}),
    (solve, depot, 1000, AGAIN | {"method": "dp", "grid": 10_000}),
    (solve, depot, 1000, AGAIN | {"method": "move-toward"}),
    (solve, depot, 3, AGAIN | {"method": "exhaustive", "grid": 50}),
    *(
        (solve, kind, count, {"method": "ipopt"})
        for kind in (line, plane)
        for count in (1000, 20_000)
    ),
    *((solve, line, count, LINK | {"method": "ipopt"}) for count in (100, 1000)),
    *((sized, kind, 5000, {}) for kind in (line, route)),
    (sized, route, 500, {}),
    (sized, route, 5000, {"vary": "all-batteries"}),
    (sized, line, 5000, SWAP),
    (sized, depot, 5000, {"method": "stay"}),
    (sized, plane, 2000, {}),
    (sized, line, 30, LINK),
    *((what_if, kind, 5000, {}) for kind in (line, route, plane)),
    (what_if, line, 30, LINK),
    (compare, route, 3, {"methods": ["dp"], "grid": 50_000}),
]


def watched(request):
    """The seconds that `request` takes, and the longest of them in which no signal was handled."""
    handled = [time.perf_counter()]
    signal.signal(signal.SIGALRM, lambda *_: handled.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, TICK, TICK)
    try:
        request()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    handled.append(time.perf_counter())
    return handled[-1] - handled[0], np.diff(handled).max()


def measured(call, kind, count, options):
    network = kind(count)
    small = {key: min(value, 8) if key == "grid" else value for key, value in options.items()}
    call(kind(min(count, 3)), **small)  # These two compile.
    call(network, time_limit=LIMITS[-1], **options)
    late, deaf = 0.0, 0.0
    for limit in LIMITS:
        seconds, wait = watched(lambda limit=limit: call(network, time_limit=limit, **options))
        late, deaf = max(late, seconds - limit), max(deaf, wait)
    return round(late, 2), round(deaf, 2)


def rows(words):
    for call, kind, count, options in REQUESTS:
        settings = (key if value is True else f"{key}={value}" for key, value in options.items())
        name = " ".join([call.__name__, kind.__name__, str(count), *settings])
        if all(word in name for word in words):
            yield name, *measured(call, kind, count, options)


if __name__ == "__main__":
    columns = ["request", "seconds past the limit", "longest wait for Ctrl-C"]
    print_table("The time limit and Ctrl-C", columns, rows(sys.argv[1:]))
