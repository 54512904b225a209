"""Relays that an operator drives: replayed from the saved timetable, and against closed forms."""

import itertools
import math

import convoys
import numpy as np
import pytest

import relaylife
from relaylife import InputError, Network
from relaylife.files.saving import save_plan

import routes


def driven(seed):
    """A random route, with relays at the operator's end for two seeds in three."""
    keys = ("margin", "home", "harvest", "limits", "sections", "obstacles", "power_steps")
    document = routes.random_route(seed, 5, keys)
    end = seed % 2 * routes.LENGTH
    document |= {"speed": 10, "operator": "receiver" if end else "transmitter", "idle_power": 1}
    document["max_range"] = 350 / (len(document["relays"]) + 1)
    for k, relay in enumerate(document["relays"]):
        relay |= {"id": f"R{k}", "battery": min(relay["battery"], 300) * 3}
        if seed % 3 and "friction" not in relay:
            relay["position"] = end
    return document


def follow(document, plan, batteries, tmp_path, at=None):
    save_plan(plan, path := tmp_path / f"{plan.network.relay_count}.csv")
    rows = convoys.read_timetable(path)
    convoys.drive(document, rows, batteries, at or plan.lifetime, go_home=at is None)
    assert min(batteries.values()) > -1e-6


@pytest.mark.parametrize("seed", range(40))
def test_whoever_moves_has_contact_and_no_battery_is_overdrawn(seed, tmp_path):
    document = driven(seed)
    options = {"swap": seed % 5 == 0, "optional_relays": seed % 7 == 0}
    plan = relaylife.solve(Network.from_dict(document), **options)
    if plan.positions is None:
        assert plan.reason
        return
    full = {relay["id"]: relay["battery"] for relay in document["relays"]}
    full["transmitter"] = document["transmitter"]["battery"]
    follow(document, plan, dict(full), tmp_path)
    if len(plan.order) > 1:
        failed = plan.network.ids[plan.order[seed % len(plan.order)]]
        again = relaylife.replan(plan, at=plan.lifetime / 10, failed=[failed])
        if again.positions is not None:
            follow(document, plan, full, tmp_path / "..", at=plan.lifetime / 10)
            follow(document, again, full, tmp_path)


@pytest.mark.parametrize("seed", range(24))
def test_no_placement_on_a_grid_outlasts_the_bound(seed):
    document = driven(seed)
    document["relays"] = document["relays"][:2]
    network = Network.from_dict(document | {"max_range": 70, "tolerance": seed % 4 // 3})
    plan, best = relaylife.solve(network), 0
    for places in itertools.combinations_with_replacement(range(5, 100, 10), network.relay_count):
        try:
            best = max(
                best,
                relaylife.evaluate(network, np.array(places)[network.order.argsort()]).first_death,
            )
        except InputError:
            continue
    assert best <= plan.upper_bound * (1 + 1e-9)
    assert best <= plan.lifetime * 1.05


@pytest.mark.parametrize("seed", range(30))
def test_with_a_tolerance_every_extreme_can_be_driven_and_lasts(seed):
    network = Network.from_dict(driven(seed))
    plan = relaylife.solve(network.replace(tolerance=1))
    mobile = np.broadcast_to(network.friction, network.relay_count) < math.inf
    for signs in itertools.product([-1, 1], repeat=network.relay_count) if plan.lifetime else ():
        stops = (plan.positions + mobile * signs).clip(0, routes.LENGTH)
        if (np.diff(stops[plan.order]) >= 0).all():
            assert relaylife.evaluate(network, stops).first_death >= plan.lifetime * (1 - 1e-9)


def depot(**changes):
    fleet = {"positions": [0], "batteries": [1e4], "transmitter_battery": math.inf}
    keys = {"distance": 100, "alpha": 2, "friction": 0, "speed": 1, "operator": "transmitter"}
    return Network(**keys | fleet | {"amplifier": 1e-3, "idle_power": 9, "home": "start"} | changes)


@pytest.mark.parametrize("tolerance", [0, 2])
def test_one_relay_against_its_formula(tolerance):
    """It lasts its energy over its draw, less the drive out and home."""
    y = np.linspace(2, 98, 96_001)
    lasts = 1e4 / (9 + 1e-3 * (100 - y + tolerance) ** 2) - 2 * (y + tolerance)
    plan = relaylife.solve(depot(tolerance=tolerance))
    assert plan.status == "optimal"
    assert plan.lifetime == pytest.approx(lasts.max(), rel=1e-6)
    assert plan.upper_bound >= lasts.max()


def test_a_relay_that_stays_is_charged_for_parking():
    plan = relaylife.solve(depot(tolerance=2, amplifier=1e-12))
    assert (plan.status, plan.lifetime) == ("optimal", pytest.approx(1e4 / 9 - 4))


def test_the_timetable_of_a_convoy():
    steps = [{"range": 40, "power": 1}]
    network = depot(positions=[0, 0], batteries=[1e4, 1e4], amplifier=1, power_steps=steps)
    plan = relaylife.solve(network.replace(speed=[2, 0.5]))
    times = plan.to_frame()[list(convoys.TIMES)][1:3].to_numpy()
    assert plan.lifetime == pytest.approx(1000 - 240)
    assert times == pytest.approx(np.array([[0, 40, 960, 1000], [0, 120, 880, 1000]]), abs=0.02)


def test_a_relay_beyond_the_break_holds_still_until_contact_reaches_it():
    steps = [{"range": 40, "power": 1}]
    network = depot(
        positions=[10, 75], batteries=[1e4, 1e4], amplifier=1, power_steps=steps, home=None
    )
    frame = relaylife.solve(network.replace(limits=[None, (60, 65)])).to_frame()
    assert frame["target"][1:3].tolist() == pytest.approx([35, 65])
    assert frame["departs"].iloc[2] == pytest.approx(frame["arrives"].iloc[1])
    with pytest.raises(InputError, match="'R2' would move at 75 without contact"):
        relaylife.evaluate(network, [30, 65])


def test_a_relay_that_nobody_can_reach_may_not_move():
    plan = relaylife.solve(depot(positions=[90], max_range=60))
    assert plan.status == "infeasible"
    assert "'R1' would have to move while out of contact" in plan.reason


def test_a_drive_that_no_battery_outlasts():
    plan = relaylife.solve(depot(max_range=60, speed=0.01))
    assert plan.status == "infeasible"
    assert "outlasts that drive" in plan.reason


def test_a_deadline_counts_the_speed_of_the_convoy():
    network = depot(positions=[0, 0], batteries=[1e4, 1e4], speed=[1, 5], deadline=40)
    assert relaylife.solve(network).positions.max() == pytest.approx(40)


def test_a_slow_relay_is_left_behind_if_it_holds_the_convoy_up():
    network = depot(positions=[0, 0], batteries=[1e4, 1e4], speed=[0.2, 1], max_range=70)
    plan = relaylife.solve(network, optional_relays=True)
    assert (plan.status, plan.order.tolist()) == ("optimal", [1])
    assert plan.lifetime == pytest.approx(relaylife.solve(depot(max_range=70)).lifetime, rel=2e-6)


def test_an_operator_needs_a_speed():
    with pytest.raises(InputError, match="operator needs a speed"):
        depot(speed=None)
