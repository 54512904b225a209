"""The steps of the weighted bound that must be right, against exact fractions and brute force."""

import numpy as np
import pytest
import replay

from relaylife import solve
from relaylife.formulations.scoring.deaths import new_ledger, transmission_lifetime
from relaylife.formulations.scoring.objectives import TRANSMISSION
from relaylife.solvers.job import Job
from relaylife.solvers.options import Options
from relaylife.solvers.transmission.bounds import weighted
from relaylife.solvers.transmission.bounds.lattice import lay_lattice
from relaylife.solvers.transmission.bounds.proof import Cells, least_charge
from relaylife.solvers.transmission.bounds.window import cut_window
from relaylife.solvers.transmission.box import enclosing_box
from relaylife.solvers.transmission.incumbent import Incumbent
from relaylife.solvers.transmission.search import Search

from networks import random_network, random_positions, unit_line
from tuning import tune

SPLIT = unit_line([1, 1.4, 0.6, 1.1], [0.05, 0.1, 0.9], 3)
REPLAYED = {
    "split into leaves": SPLIT,
    "cubes and idling": unit_line([1, 2, 1, 1], [0.1, 0.2, 0.3], 2, alpha=3, idle_power=0.01),
    "range, fixed and mains": unit_line(
        [1, np.inf, 1, 1], [0.13, 0.41, 0.5], [np.inf, 2, 3], max_range=[0.3, 0.7, 0.7]
    ),
}


def recorded(network, monkeypatch):
    """The bound on a lattice of 100 steps, and the passes that proved it."""
    passes, begin = [], weighted._Bounding.prove

    def spy(lattice, region, weights, lifetime, cells_of, work):
        cells = {}

        def noted(i, front):
            cuts, prices = cells_of(i, front)
            cells[i] = list(
                zip(cuts[:-1].tolist(), cuts[1:].tolist(), prices.tolist(), strict=True)
            )
            return Cells(cuts, prices)

        charge = least_charge(lattice, region, weights, lifetime, noted, work)
        if charge > 1:
            arrays = (array.tolist() for array in (lattice.sending, *region, weights))
            passes.append(replay.Pass(*arrays, lifetime, [cells[i] for i in sorted(cells)]))
        return charge

    def prove(*arguments, **options):
        passes.clear()
        begin(*arguments, **options)

    monkeypatch.setattr(weighted, "least_charge", spy)
    monkeypatch.setattr(weighted._Bounding, "prove", prove)
    monkeypatch.setattr(weighted._Bounding, "_steps_for", lambda *_: 100)
    tune(monkeypatch, "PROOF", rough_headroom=1e9)
    best = Incumbent(Job(network, TRANSMISSION, Options(gap=0.004)))
    Search(best).run_up_to(2)
    weighted.weighted_bound(best, effort=1)
    return best, passes


@pytest.mark.parametrize("name", REPLAYED)
def test_a_proof_replays_in_exact_fractions(name, monkeypatch):
    chain = REPLAYED[name].chain
    best, passes = recorded(REPLAYED[name], monkeypatch)
    assert best.bound == max(one.lifetime for one in passes) < 1.2 * best.lifetime
    assert replay.lies_under_the_curve(chain, passes[0].sending)
    assert replay.covers(chain, passes)
    assert all(replay.rules_out(chain, one) for one in passes)


def test_the_replay_fails_without_a_cell_or_a_leaf_and_on_a_false_claim(monkeypatch):
    best, passes = recorded(SPLIT, monkeypatch)
    chain, one = SPLIT.chain, passes[0]
    assert len(passes) > 1
    assert not replay.covers(chain, passes[1:])
    *others, last = one.cells
    for c in range(len(last)):
        assert not replay.rules_out(chain, one._replace(cells=[*others, last[:c] + last[c + 1 :]]))
    assert not all(replay.rules_out(chain, p._replace(lifetime=best.lifetime)) for p in passes)
    assert not replay.lies_under_the_curve(chain, [1.001 * power for power in one.sending])


def any_cells(region, weights, rng):
    """Random cuts, with prices from below 0 to far above what is allowed."""
    cells = []
    for first, last, weight in zip(*region, weights, strict=True):
        cuts = np.sort(np.append(rng.integers(first, last + 1, rng.integers(4)), [first, last]))
        cells.append(Cells(cuts, weight * rng.choice([-1, 0.3, 1, 2, 50], len(cuts) - 1)))
    return cells


def charged(lattice, region, weights, lifetime, cells):
    work = np.zeros(1, dtype=np.int64)
    return least_charge(lattice, region, weights, lifetime, lambda i, _: cells[i], work)


def test_no_prices_rule_out_a_real_plan():
    for seed in range(150):
        network, rng = random_network(seed, 5), np.random.default_rng(seed)
        lifetime, chain = solve(network, "transmission", "search").lifetime, network.chain
        if 0 < lifetime < np.inf:
            lattice, region = lay_lattice(chain, enclosing_box(chain), rng.choice([7, 60, 900]))
            weights = rng.random(len(chain.battery)) ** 3
            cells = any_cells(region, weights, rng)
            assert charged(lattice, region, weights, lifetime, cells) <= 1, seed


def test_the_pass_and_the_replay_rule_out_the_same_lifetimes():
    verdicts = set()
    for seed in range(40):
        chain, rng = random_network(seed, 4).chain, np.random.default_rng(seed)
        lattice, region = lay_lattice(chain, enclosing_box(chain), 23)
        weights = rng.random(len(chain.battery))
        cells = [Cells(cuts, abs(prices)) for cuts, prices in any_cells(region, weights, rng)]
        low, high = 1e-6, 1e12
        while high > 1.001 * low:
            middle = (low * high) ** 0.5
            refuted = charged(lattice, region, weights, middle, cells) > 1
            low, high = (low, middle) if refuted else (middle, high)
        listed = [
            list(zip(c.cuts[:-1].tolist(), c.cuts[1:].tolist(), c.prices, strict=True))
            for c in cells
        ]
        one = replay.Pass(
            lattice.sending, *(ends.tolist() for ends in region), weights, high, listed
        )
        if low > 1e-6 and high < 1e12 and (chain.start[1:-1] * 23 % 1).all():
            verdicts.add(
                (
                    replay.rules_out(chain, one._replace(lifetime=0.99 * low)),
                    replay.rules_out(chain, one),
                )
            )
    assert verdicts == {(False, True)}


def test_cells_that_leave_a_point_out_prove_nothing():
    lattice, region = lay_lattice(SPLIT.chain, enclosing_box(SPLIT.chain), 50)
    weights = np.ones(4)
    cells = [
        Cells(np.array([a, (a + b) // 2, b]), np.ones(2)) for a, b in zip(*region, strict=True)
    ]
    assert charged(lattice, region, weights, 100.0, cells) > 1
    for kept in (slice(1, None), slice(None, -1)):
        fewer = [*cells[:-1], Cells(cells[-1].cuts[kept], cells[-1].prices[kept])]
        assert charged(lattice, region, weights, 100.0, fewer) == 0


@pytest.mark.parametrize("alpha", [1, 1.2, 2, 3.5, 8])
def test_the_lines_between_lowered_powers_lie_under_the_curve(alpha):
    chain = unit_line([1], [], 1, alpha=alpha).chain
    sending = lay_lattice(chain, enclosing_box(chain), 10)[0].sending
    hops = np.linspace(0, 1, 5001)
    assert (np.interp(hops, np.arange(11) / 10, sending) <= hops**alpha + 1e-15).all()
    assert (np.diff(sending, 2) >= -1e-15).all()
    assert sending[-1] > 0.8


def test_a_window_lasts_as_long_as_the_whole_chain():
    merged = 0
    for seed in range(600):
        network, rng = random_network(seed, 12, least=4), np.random.default_rng(seed)
        chain, box = network.chain, enclosing_box(network.chain)
        head, tail = np.sort(rng.choice(len(chain.start), 2, replace=False))
        if box.high[head] < box.low[tail]:
            short = cut_window(chain, box, head, tail).chain
            points = network.points(random_positions(network, rng), network.order)
            inside = (points[head : tail + 1] - box.high[head]).clip(0, short.start[-1])
            whole = transmission_lifetime(chain, points, new_ledger(chain))
            assert transmission_lifetime(short, inside, new_ledger(short)) >= whole * (1 - 1e-9), (
                seed
            )
            merged += head > 0 and whole > 0
    assert merged > 30


def test_a_merged_transmitter_has_the_longest_range_of_its_nodes():
    network = unit_line([1, 1, 1], [0.1, 0.6], np.inf, max_range=[0.05, 1], transmitter_max_range=1)
    chain = network.chain
    short = cut_window(chain, enclosing_box(chain), 1, 3).chain
    whole, cut = (transmission_lifetime(c, c.start.copy(), new_ledger(c)) for c in (chain, short))
    assert cut >= whole > 0


def test_a_negative_weight_proves_nothing():
    chain = unit_line([1, 1], [0.5], 1).chain  # Staying put lasts 4.
    lattice, region = lay_lattice(chain, enclosing_box(chain), 50)
    cells = [Cells(np.array(ends), np.ones(1)) for ends in zip(*region, strict=True)]
    assert charged(lattice, region, np.array([1.0, -2.0]), 4.0, cells) == 0
