"""Follow every battery through a chain of replans, by the timetable alone."""

import itertools
import math

import numpy as np
import pytest

from relaylife import InputError, Network, evaluate, replan, solve

RESERVE = 300.0


def random_fleet(rng, in_plane):
    count = int(rng.integers(3, 6))
    starts = rng.choice([0.0, 0.0, 150.0, 900.0], count)
    ends = {"distance": 1000}
    if in_plane:
        starts = np.column_stack([np.sort(starts), rng.uniform(-90, 90, count)])
        ends = {"transmitter_position": [0, 0], "receiver_position": [1000, 0]}
    return Network(
        **ends,
        alpha=2,
        amplifier=1e-4,
        positions=starts,
        batteries=rng.uniform(5e4, 9e4, count),
        transmitter_battery=1e5,
        friction=rng.uniform(0, 10, count),
        idle_power=rng.uniform(5, 40, count),
        speed=rng.uniform(2, 8, count),
        reserve=RESERVE,
        home="start",
    )


class Robot:
    """Once it has set off, or joined the link, it idles until it is home."""

    def __init__(self, network, index):
        self.home = self.place = np.atleast_1d(network.positions[index])
        self.energy, self.is_on = network.batteries[index], False
        self.friction, self.idle, self.speed = (
            getattr(network, name)[index] for name in ("friction", "idle_power", "speed")
        )

    def left_at_home(self, after_waiting=0.0, sending=0.0):
        way = math.dist(self.place, self.home)
        on = after_waiting + way / self.speed
        return self.energy - sending - self.friction * way - self.idle * on


def carry_out(plan, robots, at):
    """Run the timetable until the link is `at` old. Returns the least that is brought home."""
    rows, least = plan.to_frame().dropna(subset="order").iloc[1:], math.inf
    link_begins = np.nan_to_num(rows["arrives"].max()) if "arrives" in rows else 0.0
    for _, row in rows.iterrows():
        robot, target = robots[row["id"]], row.filter(like="target").to_numpy(float)
        way = math.dist(robot.place, target)
        departs = row["departs"] if way else link_begins
        assert departs + way / robot.speed == pytest.approx(link_begins)
        robot.energy -= robot.friction * way + robot.idle * (
            link_begins - departs * (not robot.is_on)
        )
        robot.place, robot.is_on, sending = target, True, 1e-4 * row["hop"] ** 2
        if math.dist(robot.place, robot.home):
            up = row["turns_back"] - link_begins
            assert up >= plan.lifetime * (1 - 1e-9)
            least = min(least, robot.left_at_home(up, sending * up))
        robot.energy -= (robot.idle + sending) * at
    return least


@pytest.mark.parametrize("in_plane", [False, True])
def test_no_relay_comes_home_short(in_plane):
    waited = tight = released = 0
    for seed in range(6 if in_plane else 20):
        rng = np.random.default_rng(seed)
        network = random_fleet(rng, in_plane)
        robots = {name: Robot(network, index) for index, name in enumerate(network.ids)}
        plan = solve(network, optional_relays=seed % 2 == 0, swap=seed % 4 == 0 and not in_plane)
        for _ in range(3):
            least = carry_out(plan, robots, at := rng.uniform(0.1, 0.6) * plan.lifetime)
            assert least >= RESERVE - 1e-4, seed
            tight += least < RESERVE + 1
            failed = [rng.choice(plan.network.ids)] if rng.random() < 0.7 else []
            plan = replan(plan, at, failed=failed)
            if plan.positions is None or not len(plan.order):
                break
            waited += bool(plan.details["replan"]["outage"])
            used = {plan.network.ids[relay] for relay in plan.order}
            for name in set(plan.network.ids) - used:
                assert math.dist(robots[name].place, robots[name].home) == 0
            for name in plan.details["replan"]["released"]:
                assert robots[name].left_at_home() >= RESERVE - 1e-4
                released += 1
    assert waited > 5 and tight > 5 and (released or in_plane)


def test_a_relay_that_holds_still_idles_until_the_spare_arrives():
    """The spare takes 100 s, in which the far relay spends 1,000 J. Then it draws 11 W."""
    network = Network(
        distance=300,
        alpha=2,
        amplifier=1e-4,
        max_range=100,
        transmitter_battery=math.inf,
        ids=["spare", "near", "far"],
        positions=[0, 100, 200],
        batteries=[1e6, 1e6, 12_000],
        friction=[0, math.inf, math.inf],
        idle_power=10,
        speed=1,
    )
    again = replan(solve(network), 0, failed="near")
    assert again.lifetime == pytest.approx(11_000 / 11) == solve(again.network).lifetime
    assert again.upper_bound == pytest.approx(12_000 / 11)
    assert again.to_frame().idling[2] == pytest.approx(10 * (100 + again.lifetime))
    free = again.network.replace(waiting_power=0)
    assert solve(free).lifetime == pytest.approx(again.upper_bound)


def test_paying_for_the_wait_is_near_the_best_on_a_grid():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        network = Network(
            distance=1,
            alpha=2,
            transmitter_battery=rng.uniform(1, 2),
            positions=rng.random(2),
            batteries=rng.uniform(1, 2, 2),
            friction=rng.uniform(0, 1),
            speed=rng.uniform(0.2, 1, 2),
            **dict.fromkeys(("idle_power", "waiting_power"), rng.uniform(0.05, 0.4)),
        )
        best = 0.0
        for pair in itertools.combinations_with_replacement(np.linspace(0, 1, 26), 2):
            try:
                lasts = evaluate(network, np.array(pair)[network.order]).first_death
            except InputError:
                continue
            best = max(best, lasts)
        plan = solve(network)
        assert 0.99 * best <= plan.lifetime and best <= plan.upper_bound, seed
