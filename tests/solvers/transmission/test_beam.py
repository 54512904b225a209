"""The beam search that seeds long chains."""

import math

import numpy as np

from relaylife import solve
from relaylife.solvers.transmission.beam import beam_search
from relaylife.solvers.transmission.box import legal_box

from networks import random_network, unit_line
from oracles import simulate
from tuning import tune


def test_it_keeps_its_promise_and_comes_near_the_best_plan():
    reached = tried = 0
    for seed in range(200):
        network = random_network(seed, 6)
        best = solve(network, "transmission", "search", starts=1).lifetime
        if 0 < best < math.inf:
            tried += 1
            points = beam_search(network.chain, legal_box(network.chain), 0.95 * best)
            if points is not None:
                reached += 1
                positions = network.listed(points, network.order)
                assert simulate(network, [(0, positions)])[0] >= 0.95 * best * (1 - 1e-9), seed
    assert reached > 0.9 * tried


def test_it_improves_the_seeds_of_a_long_chain(monkeypatch):
    rng = np.random.default_rng(1)
    starts = rng.random(300)
    network = unit_line([1, *rng.uniform(0.5, 1.5, 300)], starts, 90)
    tune(monkeypatch, "SEARCH", run_work=0)
    with_beam = solve(network, "transmission", "search").lifetime
    tune(monkeypatch, "SEARCH", beam_relays=(0, 0))
    assert with_beam > 1.1 * solve(network, "transmission", "search").lifetime
