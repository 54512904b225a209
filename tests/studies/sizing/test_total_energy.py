import itertools
import math
from pathlib import Path

import numpy as np
import pytest

from relaylife import (
    InputError,
    Network,
    Plan,
    build_model,
    evaluate,
    size,
    solve,
    solve_model,
)
from relaylife.formulations.problem.fleets import with_relays
from relaylife.solvers.least_energy import cheapest

from networks import lifted, random_network, tunnel, unit_line, with_weak_relays

HEINZELMAN = "Max(1e-4*d**2, 1.3e-8*d**4)"


def least(network, target, **options):
    """The answer, checked to last the target and to make no claim about its lifetime."""
    result = size(network, target, vary="energy", **options)
    if result:
        assert evaluate(network, result.plan).first_death >= result.target
        assert result.plan.status == "feasible"
        assert result.lower_bound <= result.energy
    return result


def field(starts, **changes):
    """Equal relays along 1,000 m, whose best hop without friction is 100 m."""
    given = {"distance": 1000, "alpha": 2, "amplifier": 1e-4, "friction": 1, "idle_power": 1}
    given |= {"transmitter_battery": 1e5, "batteries": [1e5] * len(starts), "positions": starts}
    return Network(**{key: value for key, value in (given | changes).items() if value is not None})


def equipped(seed):
    """A random network with margins, speeds and homes, on the line or off it; and a target."""
    rng, network = np.random.default_rng(seed), random_network(seed, 5, least=1)
    count = network.relay_count
    keys = {"margin": rng.uniform(-2, 3, count), "speed": 2.0, "deadline": rng.uniform(0.2, 1)}
    if seed % 3:
        keys["home"] = [(None, "start", rng.random())[rng.integers(3)] for _ in range(count)]
        keys["limits"] = [
            (rng.uniform(0, 0.4), rng.uniform(0.6, 1)) if friction < math.inf else None
            for friction in np.broadcast_to(network.friction, count)
        ]
    else:
        network, keys["home"] = lifted(network, seed, 0.05), "start"
    network = network.replace(**keys, reserve_share=0.1)
    return network, min(solve(network).lifetime, 100) * rng.choice([0.3, 0.95])


@pytest.mark.parametrize(("alpha", "idle"), [(2, 1.0), (3, 30), (1.5, 0.03), (4, 3e4)])
def test_free_relays_stand_evenly_in_the_best_number(alpha, idle):
    starts = np.sort(np.random.default_rng(0).uniform(0, 1000, 60))
    network = field(starts, alpha=alpha, idle_power=idle, friction=0)
    result = least(network, 1, optional_relays=True)
    ideal = 1000 / (idle / (1e-4 * (alpha - 1))) ** (1 / alpha)
    totals = {k: k * (idle + 1e-4 * (1000 / k) ** alpha) for k in (int(ideal), int(ideal) + 1)}
    assert result.proved
    assert result.energy == pytest.approx(min(totals.values()), rel=1e-9)
    hops = result.relays + 1
    assert result.plan.positions[result.plan.order] == pytest.approx(
        np.arange(1, hops) * 1000 / hops, rel=1e-5
    )


@pytest.mark.parametrize(("start", "stop"), [(0.1, 0.425), (0.97, 0.575), (0.45, 0.45)])
def test_one_relay_stops_short_of_the_middle(start, stop):
    line = unit_line([math.inf, 9], [start], 0.6)  # It stops 0.6 / (4 · 2) short.
    total = 0.6 * abs(stop - start) + 2 * (stop**2 + (1 - stop) ** 2)
    for network in (line, lifted(line, 0), lifted(line, 1)):
        result = least(network, 2)
        assert result.proved
        assert result.energy == pytest.approx(total, rel=1e-9)
    assert least(line, 2).plan.positions == pytest.approx([stop], abs=1e-6)


def test_it_agrees_with_ipopt_on_every_key():
    compared = 0
    for seed in range(16):
        network, target = equipped(seed)
        if target:
            result = least(network, target)
            peer = solve_model(build_model(network, objective="energy", lifetime=target), starts=1)
            assert result.proved, seed
            assert result.energy == pytest.approx(peer.details["objective_value"], rel=1e-6), seed
            compared += 1
    assert compared >= 8


@pytest.mark.parametrize("seed", range(30))
def test_very_unequal_scales_are_proved(seed):
    network = with_weak_relays(seed)
    if lifetime := solve(network, optional_relays=True).lifetime:
        assert least(network, lifetime * (0.9, 1e-6)[seed % 2], optional_relays=True).proved


@pytest.mark.parametrize("listed", [True, False])
def test_the_choice_is_that_of_every_subset(listed, monkeypatch):
    if not listed:  # As in a large fleet.
        monkeypatch.setattr(cheapest, "_MOST_LISTED", 0)
    for seed in range(15):
        network, target = equipped(seed)
        if target := target or solve(network, optional_relays=True).lifetime / 2:
            relays = range(network.relay_count)
            subsets = (c for k in range(len(relays) + 1) for c in itertools.combinations(relays, k))
            each = [least(with_relays(network, subset), target) for subset in subsets]
            best = min(one.energy for one in each if one)
            result = least(network, target, optional_relays=True)
            assert result.lower_bound <= best * (1 + 1e-9), seed
            assert result.proved or (network.dimension > 1 and not listed), seed
            assert result.energy == pytest.approx(best, rel=1e-6 if result.proved else 0.05), seed


@pytest.mark.parametrize(
    "changes", [{"friction": 0.01}, {"friction": 3}, {"idle_power": 30, "max_range": 140}]
)
def test_relays_that_differ_in_their_starts_are_chosen_exactly(changes, monkeypatch):
    starts = np.sort(np.random.default_rng(1).uniform(0, 1000, 60))
    assert least(field(starts, **changes), 100, optional_relays=True).proved
    listed = least(field(starts[::5], **changes), 100, optional_relays=True)
    monkeypatch.setattr(cheapest, "_MOST_LISTED", 0)
    on_grid = least(field(starts[::5], **changes), 100, optional_relays=True)
    assert on_grid.proved
    assert on_grid.energy == pytest.approx(listed.energy, rel=1e-6)


def test_swapping_is_the_best_of_every_order():
    network = lifted(unit_line([3, 1, 2, 3], [0.1, 0.5, 0.8], 0.4), 0, 0.2)
    network = with_relays(network, [2, 0, 1])
    each = [least(with_relays(network, o), 1) for o in [(1, 2, 0), (1, 0, 2)]]
    result = least(network, 1, swap=True)
    assert result.proved
    assert result.energy == pytest.approx(min(one.energy for one in each), rel=1e-6)
    assert result.plan.order.tolist() == [1, 2, 0]


def test_ranges_that_only_just_span_the_link():
    network = tunnel()
    result = least(network, 43200, optional_relays=True)
    sending = 5 * 43200 * network.amplifier * 100**network.alpha
    parts = result.plan.details["least_energy"]
    assert (result.relays, result.proved) == (4, True)
    assert [parts[use] for use in ("moving", "sending", "idling")] == pytest.approx(
        [36 * 1000, sending, 5 * 43200 * 0.82]
    )


def test_an_unreachable_target_gives_the_longest_lifetime(cli):
    result = least(tunnel(), "20 h")
    assert (bool(result), result.energy, result.proved) == (False, None, True)
    assert (result.best, result.ceiling) == pytest.approx((59411.27, 59411.27))
    assert size(tunnel(), result.best, vary="energy").plan.lifetime == pytest.approx(result.best)


def test_the_command_line_shows_and_saves_the_energy(cli):
    Path("t.toml").write_text(cli("example", "tunnel-units").out)
    words = "size", "t.toml", "--vary", "energy", "--target"
    ran = cli(*words, "12 h", "-o", "plan.json")
    assert all(part in ran.out for part in ("86.86433 Wh", "idling 59.04 Wh", "no less will do"))
    assert "Lifetime" not in ran.out
    assert "optimal" not in ran.out
    saved = cli(*words, "12 h", "--json").json()
    assert Plan.from_dict(saved["plan"]).details["least_energy"]["energy"] == saved["energy"]
    assert cli("evaluate", "plan.json").code == 0
    too_long = cli(*words, "20 h")
    assert (too_long.code, "16.5 h" in too_long.out) == (1, True)
    assert cli(*words, "12 h", "--certificate", "c.json").code == 2


@pytest.mark.parametrize(
    ("changes", "options", "named"),
    [
        ({}, {"objective": "transmission"}, "transmission"),
        ({}, {"method": "dp"}, "method"),
        ({}, {"grid": 10}, "grid"),
        ({}, {"like": "R1"}, "like"),
        ({}, {"swap": True}, "swap"),
        ({"harvest": 0.1}, {}, "harvest"),
        ({"obstacles": [{"at": 5, "loss": 3}]}, {}, "obstacles"),
        ({"sites": [{"position": 5}]}, {}, "sites"),
        ({"movement": "d**2", "limits": [(0, 900)] * 9}, {}, "limits"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(changes, options, named):
    network = field(np.linspace(100, 900, 9))
    with pytest.raises(InputError, match=named):
        size(network.replace(**changes), 1, vary="energy", **options)
    assert least(network, 1).proved
    if named in ("harvest", "obstacles", "sites"):
        assert size(network.replace(**changes), 1, vary="battery")


def test_heinzelmans_law_has_its_best_number_of_hops():
    network = field([0] * 14, friction=0).replace(power=HEINZELMAN)
    hops = 1000 / np.arange(1, 16)
    totals = 1000 / hops * (1 + np.maximum(1e-4 * hops**2, 1.3e-8 * hops**4))
    result = least(network, 1, optional_relays=True)
    assert (result.relays, result.proved) == (totals.argmin(), True)
    assert result.energy == pytest.approx(totals.min(), rel=1e-7)


def test_a_law_that_is_written_out_gives_the_built_in_energy():
    for seed in range(8):
        network, target = equipped(seed)
        if target:
            ours, own = least(network, target), least(network.replace(power="d**alpha"), target)
            assert own.lower_bound <= ours.energy * (1 + 1e-9), seed
            assert [own.energy, own.lower_bound] == pytest.approx([ours.energy] * 2, rel=1e-5), seed


def test_a_law_that_is_not_convex_gets_a_true_bound_and_one_that_falls_gets_none():
    network = unit_line([9, 9], [0.1], 0).replace(movement="0.6*sqrt(d)")
    stops = np.linspace(0, 1, 100_001)
    best = (0.6 * np.abs(stops - 0.1) ** 0.5 + 2 * (stops**2 + (1 - stops) ** 2)).min()
    result = least(network, 2)
    assert best * 0.999 < result.lower_bound <= best == pytest.approx(result.energy)
    falling = least(network.replace(movement="d", power="(d - 0.3)**2 + 1"), 2)
    assert (falling.lower_bound, falling.proved) == (0, False)


@pytest.mark.parametrize("seed", range(8))
def test_no_placement_beats_the_plan_or_the_bound_under_laws_with_jumps(seed):
    rng, optional = np.random.default_rng(seed), seed >= 4
    power, sending = [
        ("0.02 + d**2", lambda d: 0.02 + d**2),
        ("Piecewise((0.1, d <= 0.36), (0.4, True))", lambda d: np.where(d <= 0.36, 0.1, 0.4)),
    ][seed % 2]
    movement, moving = [("sqrt(d)", np.sqrt), ("0.1 + d", lambda d: (d > 0) * (0.1 + d))][
        seed // 2 % 2
    ]
    starts, batteries = np.sort(rng.random(2)), rng.uniform(1, 2, 3)
    network = unit_line(batteries, starts, 0).replace(power=power, movement=movement)
    target = 0.7 * solve(network).lifetime
    stops, best = np.append(np.linspace(0, 1, 401), starts), math.inf
    for used in ([0, 1], [0], [1], [])[: 4 if optional else 1]:
        points, total = [0.0, *np.meshgrid(*[stops] * len(used)), 1.0], 0.0
        for k, node in enumerate([0, *(relay + 1 for relay in used)]):
            hop = points[k + 1] - points[k]
            cost = moving(abs(points[k] - [0, *starts][node])) + target * sending(hop)
            total += np.where((hop >= 0) & (cost <= batteries[node]), cost, math.inf)
        best = min(best, np.min(total))
    result = least(network, target, optional_relays=optional)
    assert result.energy <= best * (1 + 1e-6) < math.inf
    assert 0.999 * result.energy <= result.lower_bound <= best


def test_many_unequal_relays_are_chosen_as_well_under_a_law_that_is_written_out():
    network = field(np.sort(np.random.default_rng(3).random(18)) * 1000, friction=0.01)
    ours = least(network, 1, optional_relays=True)
    own = least(network.replace(power="1e-4*d**2"), 1, optional_relays=True)
    assert own.energy == pytest.approx(ours.energy, rel=1e-5)
    assert 0.98 * ours.energy < own.lower_bound <= ours.energy * (1 + 1e-9)


def test_off_the_line_a_jump_is_refused_and_the_draw_at_no_length_caps_the_target():
    line, laws = unit_line([4, 4], [0.3], 0), {"power": "0.5 + d**2", "movement": "0.1 + d"}
    plane = lifted(line, 0, 0.05).replace(**laws)
    with pytest.raises(InputError, match=r"smooth law.*On a line"):
        size(plane, 1, vary="energy")
    assert least(line.replace(**laws), 1)
    assert least(plane.replace(movement="d"), 1)
    assert size(plane.replace(movement="d"), 9, vary="energy").ceiling == pytest.approx(8)
