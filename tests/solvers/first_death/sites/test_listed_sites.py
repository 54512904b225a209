"""The solver on listed sites, against every order, subset and placement, scored here alone."""

import itertools
import math
import re

import numpy as np
import pytest

from relaylife import InputError, Network, evaluate, solve
from relaylife.solvers.first_death.sites import exact, linking, places, search
from relaylife.solvers.solve import Interrupted

MODES = [{"swap": a, "optional_relays": b} for a in (False, True) for b in (False, True)]
STEPS = [{"range": 0.2, "power": 0.05}, {"range": 0.45, "power": 0.2}, {"range": 0.8, "power": 0.7}]


def random_keys(seed, count=3, site_count=5):
    """The arguments of a network on a line, a route, the plane or 3D, with any of the keys."""
    rng = np.random.default_rng(seed)
    dimension, kinds = 1 + seed % 4 // 2 * (1 + seed % 2), rng.integers(count, size=count)

    def points(size):
        found = rng.uniform([0, -0.2, -0.2], [1, 0.2, 0.2], (size, 3))[:, :dimension].round(3)
        return found[:, 0] if dimension == 1 else found

    def each(*values):
        return rng.choice(values, count)[kinds]

    keys = {
        "alpha": float(rng.choice([2, 2.7])),
        "transmitter_battery": float(rng.choice([1, 2, math.inf])),
        "positions": points(count)[kinds],
        "batteries": each(0.5, 0.8, 1.1, 1.7, 2.1, math.inf),
        "friction": each(0, 0.4, 1, 1, 2, math.inf),
        "idle_power": each(0, 0.02, 0.1),
        "max_range": each(0.5, 0.7, math.inf),
        "margin": each(0, 0, -1, 3),
        "harvest": each(0, 0, 0.08),
        "speed": each(1, 3),
        "deadline": each(0.25, math.inf, math.inf),
        "home": [str(home) or None for home in each("start", "")],
        "sites": [
            {"id": f"S{k}", "position": p} for k, p in enumerate(points(site_count).tolist())
        ],
        "two_way": bool(rng.random() < 0.5),
        "max_hops": int(rng.integers(2, count + 2)) if rng.random() < 0.3 else None,
        "power_steps": STEPS if rng.random() < 0.3 else None,
    }
    if seed % 5 == 0:
        keys |= {
            "power": "Max(d, 4*d**3) + Piecewise((0.01, d < 0.3), (0.1, True))",
            "power_steps": None,
        }
        keys |= {"movement": "0.1 + d**2", "friction": each(0, 0, 0, math.inf)}
    if dimension > 1:
        keys |= {"transmitter_position": [0] * dimension}
        keys |= {"receiver_position": [1] + [0] * (dimension - 1)}
    else:
        keys |= {"distance": 1, "obstacles": [{"at": 0.4, "loss": 4}] * (seed % 2)}
    if seed % 3 == 0:
        names = ["transmitter", "receiver", *(site["id"] for site in keys["sites"])]
        pairs = [pair for pair in itertools.permutations(names, 2) if rng.random() < 0.5]
        keys["links"] = [{"from": a, "to": b, "length": rng.uniform(0.05, 0.6)} for a, b in pairs]
    return keys


def apart(a, b):
    return math.dist(np.atleast_1d(a), np.atleast_1d(b))


def hop(keys, sender, hearer):
    """The effective length between two stops, each a name and a position."""
    if "links" in keys:
        listed = {(link["from"], link["to"]): link["length"] for link in keys["links"]}
        names = sender[0], hearer[0]
        unlisted = 0 if names[0] == names[1] != "" else math.inf
        return listed.get(names, listed.get(names[::-1], unlisted))
    ends = sorted(np.ravel([sender[1], hearer[1]]))
    loss = sum(o["loss"] for o in keys.get("obstacles", ()) if ends[0] < o["at"] < ends[1])
    return apart(sender[1], hearer[1]) * 10 ** (loss / 10 / keys["alpha"])


def lasts(keys, relay, stop, length):
    """How long a relay, or for None the transmitter, sends over this length."""
    own = {"batteries": keys["transmitter_battery"], "max_range": math.inf}
    own |= dict.fromkeys(("idle_power", "margin", "harvest"), 0)
    own = own if relay is None else {key: keys[key][relay] for key in own}
    energy = own["batteries"]
    if relay is not None and (moved := apart(stop[1], keys["positions"][relay])):
        if moved / keys["speed"][relay] > keys["deadline"][relay]:
            return 0
        cost = (keys["friction"][relay] + own["idle_power"] / keys["speed"][relay]) * moved
        energy -= (cost + ("movement" in keys) * (0.1 + moved**2)) * (
            2 if keys["home"][relay] else 1
        )
    length *= 10 ** (own["margin"] / 10 / keys["alpha"])
    powers = [step["power"] for step in STEPS if length <= step["range"]]
    powers = powers if keys["power_steps"] else [length ** keys["alpha"]]
    if "power" in keys:
        powers = [max(length, 4 * length**3) + (0.01 if length < 0.3 else 0.1)]
    if energy < 0 or length > own["max_range"] or length == math.inf or not powers:
        return 0
    draw = powers[0] + own["idle_power"] - own["harvest"]
    return energy / draw if draw > 0 else math.inf


def spare(keys, relay, length):
    """The decibels that a relay, or for None the transmitter, has to spare on this hop."""
    own = (math.inf, 0) if relay is None else (keys["max_range"][relay], keys["margin"][relay])
    length *= 10 ** (own[1] / 10 / keys["alpha"])
    ranges = [step["range"] for step in keys["power_steps"] or () if length <= step["range"]]
    return (
        10 * keys["alpha"] * math.log10(min(own[0], *ranges[:1], math.inf) / length)
        if length
        else math.inf
    )


def every_chain(keys):
    """The order, lifetime, movement and least spare of each legal placement of each subset."""
    sites, count = [(s["id"], s["position"]) for s in keys["sites"]], len(keys["positions"])
    first = "transmitter", keys.get("transmitter_position", 0)
    last = "receiver", keys.get("receiver_position", 1)
    options = [
        [(next((name for name, at in sites if not apart(at, start)), ""), start)]
        if friction == math.inf
        else sites
        for start, friction in zip(keys["positions"], keys["friction"], strict=True)
    ]
    for size in range(min(count + 1, keys["max_hops"] or 99)):
        for order in itertools.permutations(range(count), size):
            for chosen in itertools.product(*(options[relay] for relay in order)):
                stops, lifetime, least = [first, *chosen, last], math.inf, math.inf
                if "distance" in keys and (np.diff([at for _, at in stops]) < 0).any():
                    continue
                for k, relay in enumerate([None, *order]):
                    back = hop(keys, stops[k], stops[k - 1]) if k and keys["two_way"] else 0
                    length = max(back, hop(keys, stops[k], stops[k + 1]))
                    if not (lifetime := min(lifetime, lasts(keys, relay, stops[k], length))):
                        break
                    least = min(least, spare(keys, relay, length))
                else:
                    starts = (keys["positions"][relay] for relay in order)
                    yield order, lifetime, sum(map(apart, starts, (at for _, at in chosen))), least


def allowed(network, chains, swap, optional_relays):
    ranks = np.argsort(network.order).tolist()
    return [
        chain
        for chain in chains
        if (optional_relays or len(chain[0]) == network.relay_count)
        and (swap or list(chain[0]) == sorted(chain[0], key=ranks.__getitem__))
    ]


def check(keys):
    network, chains = Network(**keys), list(every_chain(keys))
    for mode in MODES:
        plan, legal = solve(network, **mode), allowed(network, chains, **mode)
        if not legal:
            assert (plan.status.value, plan.upper_bound) == ("infeasible", 0)
            continue
        best = max(lifetime for _, lifetime, *_ in legal)
        assert plan.status.value == "optimal"
        assert (plan.lifetime, plan.upper_bound) == pytest.approx((best, best), rel=1e-9)
        ties = [
            (len(order), -round(least, 9), moved)
            for order, lifetime, moved, least in legal
            if lifetime >= best * (1 - 1e-12)
        ]
        spares = [node.get("spare", math.inf) for node in plan.details["chain"]]
        moved = sum(map(apart, plan.positions, network.positions))
        assert len(plan.order) == min(ties)[0]
        assert min(spares) == pytest.approx(-min(ties)[1], abs=1e-6)
        if mode["optional_relays"] or not mode["swap"]:
            assert moved == pytest.approx(min(ties)[2])
        for row in plan.details["by_relays"] if mode["optional_relays"] else ():
            fewer = max((c[1] for c in legal if len(c[0]) <= row["relays"]), default=0)
            assert (row["lifetime"], row["proved"]) == (pytest.approx(fewer, rel=1e-9), True)


@pytest.mark.parametrize("seed", range(24))
def test_all_four_modes_match_every_chain(seed):
    check(random_keys(seed))


def with_ties(seed):
    """A weak transmitter decides the lifetime, so that many chains last as long."""
    keys = random_keys(seed, site_count=6) | {
        "batteries": np.full(3, 50.0),
        "deadline": np.full(3, math.inf),
    }
    keys |= {"transmitter_battery": 0.1, "power_steps": STEPS, "max_hops": None, "two_way": False}
    return {key: value for key, value in keys.items() if key != "power"}


@pytest.mark.parametrize("seed", range(100, 112))
def test_the_weakest_hop_has_the_most_to_spare_at_its_own_step(seed):
    check(with_ties(seed))


@pytest.mark.parametrize("seed", [1, 2, 4, 7])
def test_pruning_and_thinning_change_nothing_off_terrain(seed, monkeypatch):
    network = Network(**random_keys(seed, site_count=200))
    expected = [solve(network, **mode).lifetime for mode in MODES]
    monkeypatch.setattr(linking, "FEW_PLACES", 10)
    monkeypatch.setattr(places, "FEW_PLACES", 10)
    monkeypatch.setattr(search, "FEW_PLACES", 50)
    assert [solve(network, **mode).lifetime for mode in MODES] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", [1, 2, 3, 6])
def test_a_search_of_the_orders_has_a_true_bound(seed, monkeypatch):
    keys = random_keys(seed, count=7, site_count=12) | {
        "max_hops": None,
        "deadline": None,
        "movement": None,
    }
    network = Network(**keys | {"batteries": np.linspace(1, 2, 7), "friction": 1})
    mode = {"swap": True, "optional_relays": seed % 2 == 0}
    best, listed = solve(network, **mode), solve(network, **mode | {"swap": False})
    monkeypatch.setattr(search, "_QUICK_SUBSETS", 16)
    monkeypatch.setattr(search, "_MOST_SUBSETS", 16)
    plan = solve(network, **mode)
    assert listed.lifetime * (1 - 1e-6) <= plan.lifetime <= best.lifetime * (1 + 1e-6)
    assert plan.upper_bound >= best.lifetime


def even_line(count, **changes):
    keys = {"distance": 1, "alpha": 2, "friction": 0, "transmitter_battery": 1, "batteries": 1}
    sites = [{"position": k / 20} for k in range(21)]
    return Network(**keys | {"positions": [0] * count, "sites": sites} | changes)


@pytest.mark.parametrize("mode", MODES)
def test_many_equal_relays_share_the_sites(mode):
    plan = solve(even_line(60), **mode)
    assert (plan.status.value, plan.lifetime) == ("optimal", pytest.approx(400))
    assert len(plan.order) == (19 if mode["optional_relays"] else 60)


def test_a_few_kinds_of_many_relays_are_solved_exactly():
    """From one start, the relays with more energy do best to go further."""
    network = even_line(60, batteries=[1.5, 0.4, 0.8] * 20, friction=1, transmitter_battery=9)
    plan, by_energy = (
        solve(network, swap=True),
        network.replace(batteries=np.sort(network.batteries)),
    )
    assert plan.status.value == "optimal"
    assert plan.lifetime == pytest.approx(solve(by_energy).lifetime, rel=1e-9)
    assert plan.lifetime > solve(network).lifetime


def test_a_relay_that_adds_less_than_the_gap_is_left_out():
    network = even_line(3, idle_power=10)
    assert len(solve(network, optional_relays=True).order) == 3
    plan = solve(network, optional_relays=True, gap=0.012)
    assert (plan.status.value, len(plan.order) < 3) == ("optimal", True)
    assert plan.upper_bound >= 1 / (10 + 1 / 16)


@pytest.mark.parametrize("seed", [0, 1, 4, 5])
def test_dp_takes_max_hops_and_two_way_without_sites(seed):
    keys = random_keys(seed) | {"two_way": True, "max_hops": 3}
    keys.pop("links", None)
    chains = list(every_chain(keys | {"sites": [{"id": "", "position": k / 5} for k in range(6)]}))
    network = Network(**keys | {"sites": None})
    plan = solve(network, method="dp", grid=5, optional_relays=True)
    legal = allowed(network, chains, swap=False, optional_relays=True)
    assert plan.lifetime == pytest.approx(max((chain[1] for chain in legal), default=0))
    assert plan.upper_bound >= solve(network, grid=40, optional_relays=True).lifetime


def test_max_hops_without_sites_may_be_infeasible_or_need_sites():
    assert solve(even_line(3, sites=None, max_hops=2)).status.value == "infeasible"
    with pytest.raises(InputError, match=r"No method covers .*two_way.*Give sites"):
        solve(
            Network(
                **random_keys(2)
                | {"sites": None, "two_way": True, "harvest": 0, "power_steps": None}
            )
        )


def test_each_remedy_for_a_link_that_stops_works():
    network = even_line(2, max_range=0.22)
    reason = solve(network).reason
    decibels = float(re.search(r"([\d.]+) dB more", reason)[1])
    assert decibels == pytest.approx(20 * math.log10(0.35 / 0.22), abs=0.11)
    assert solve(network.replace(margin=-decibels)).lifetime > 0
    assert "2 more relays like relay 'R1'" in reason
    assert solve(even_line(4, max_range=0.22)).lifetime > 0

    limited = even_line(9, max_range=0.22, max_hops=3)
    assert "allow optional relays" in solve(limited).reason
    assert "a max_hops of 5" in solve(limited, optional_relays=True).reason
    assert solve(limited.replace(max_hops=5), optional_relays=True).lifetime > 0

    stranded = even_line(2, positions=[0, 0.52], friction=[0, 100])
    assert "relay 'R2' can get to none of the 21 sites" in solve(stranded).reason
    assert solve(stranded, optional_relays=True).lifetime == pytest.approx(4)

    links = [{"from": "transmitter", "to": "S3", "length": 1}]
    assert "at any power" in solve(even_line(1, links=links)).reason


def test_a_law_of_power_needs_no_alpha_and_may_not_fall():
    network = even_line(3, alpha=None, power="Abs(d - 0.3)*(-1) + 1")
    with pytest.raises(InputError, match=r"may fall after d = 0\.[23]"):
        solve(network)
    assert solve(network.replace(max_range=0.29)).lifetime == pytest.approx(1 / 0.95)


def hard_network():
    keys = random_keys(2, count=5, site_count=200) | {"max_hops": None, "power_steps": None}
    return Network(**keys | {"batteries": np.linspace(1, 2, 5), "friction": 1, "deadline": None})


def test_a_search_that_is_cut_short_keeps_its_plan_and_a_true_bound(monkeypatch):
    network = hard_network()
    best = solve(network, swap=True)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(places, "CHUNK_WORK", best.details["work"] // 3)
    with pytest.raises(Interrupted) as stop:
        solve(network, swap=True, progress=interrupt)
    late = solve(network, swap=True, time_limit=1e-9)
    monkeypatch.setattr(exact, "MOST_WORK", best.details["work"] // 3)
    tired = solve(network, swap=True)
    assert (late.details["timed_out"], tired.details["out_of_work"]) == (True, True)
    for plan in (stop.value.plan, late, tired):
        assert plan.status.value == "feasible"
        assert 0 < evaluate(network, plan).first_death <= best.lifetime <= plan.upper_bound


def test_a_search_for_the_free_margin_that_is_cut_short_keeps_the_plan(monkeypatch):
    network = even_line(3, batteries=1e3, idle_power=1, max_range=0.6)
    whole = solve(network)
    monkeypatch.setattr(exact, "_FOR_THE_MARGIN", -math.inf)
    short = solve(network)
    assert (short.status.value, short.lifetime) == ("optimal", whole.lifetime)
    spares = [np.nanmin(plan.to_frame()["spare"]) for plan in (short, whole)]
    assert spares[0] < spares[1] == pytest.approx(20 * math.log10(0.6 / 0.35))


def test_too_many_sites_for_so_many_relays_are_refused(monkeypatch):
    monkeypatch.setattr(places, "MAX_STANDS", 50)
    with pytest.raises(InputError, match="3 different relays and 21 sites"):
        solve(even_line(3, batteries=[1, 2, 3]))
    assert solve(even_line(2, batteries=[1, 2])).lifetime > 0
