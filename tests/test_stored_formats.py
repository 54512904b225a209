"""Files in every released format stay readable, and keep their meaning."""

import json
import math
import shutil
from pathlib import Path

import pytest

from relaylife import Network, Plan, evaluate, in_degrees, load, replan, solve, study
from relaylife.files.loading import read

STORED = Path(__file__).parent / "data" / "version-1"
NETWORK = Network(
    distance=400,
    alpha=2.5,
    amplifier=1e-5,
    reserve=100,
    reserve_share=0.05,
    units="SI",
    transmitter_battery=90_000,
    transmitter_idle_power=0.2,
    transmitter_max_range=150,
    ids=["far", "mast", "R3"],
    positions=[390, 200, 10],
    batteries=[50_000, math.inf, 40_000],
    friction=[35, math.inf, 20],
    idle_power=[0.1, 0.1, 0],
    max_range=[180, 120, 180],
)


@pytest.mark.parametrize("name", ["network.toml", "network.json", "plan.json"])
def test_networks(name):
    assert load(STORED / name) == NETWORK


@pytest.mark.parametrize("name", ["plan.json", "plan-infeasible.json"])
def test_plans_keep_every_field(name):
    stored = json.loads((STORED / name).read_text())
    plan = Plan.from_dict(stored)
    newest = {"version": 6, "network": stored["network"] | {"version": 5}}
    assert (stored | newest).items() <= plan.to_dict().items()
    assert solve(plan.network).lifetime == pytest.approx(plan.lifetime)


def test_a_stored_plan_lasts_as_long_as_it_says():
    plan = Plan.from_dict(json.loads((STORED / "plan.json").read_text()))
    assert evaluate(NETWORK, plan).first_death == pytest.approx(plan.lifetime, rel=1e-12)


@pytest.mark.parametrize("name", ["certificate.json", "certificate-space.json"])
def test_certificates(name, cli):
    assert cli("check", STORED / name).code == 0


def test_a_schedule_in_a_table_and_a_plan_in_space(cli):
    replayed = cli("evaluate", STORED / "plan-schedule.csv", "--json").json()
    assert replayed["transmission"] == pytest.approx(9.005769, rel=1e-6)
    plan = Plan.from_dict(json.loads((STORED / "plan-space.json").read_text()))
    assert evaluate(plan.network, plan).first_death == pytest.approx(plan.lifetime, rel=1e-12)


def test_a_study_opens_without_being_solved_again(tmp_path):
    folder = shutil.copytree(STORED / "study", tmp_path / "study")
    opened = study({"relays": 2, "start": "uniform", "samples": 4}, folder)
    assert opened.summary[0]["mean"] == pytest.approx(7.738129811804717, rel=1e-14)
    assert (folder / "results.csv").read_text() == (STORED / "study/results.csv").read_text()


@pytest.mark.parametrize("name", ["plan-extended.json", "plan-extended.csv"])
def test_version_2_plans(name):
    plan = read(STORED.parent / "version-2" / name).plan
    assert (plan.extended, plan.network.voltage) == (True, 3.7)
    assert evaluate(plan.network, plan).first_death == pytest.approx(plan.lifetime, rel=1e-12)


def test_a_study_of_a_network_with_a_voltage_is_still_the_same_study(tmp_path):
    study({"network": NETWORK}, tmp_path)
    assert study({"network": NETWORK.replace(voltage=3)}, tmp_path).summary[0]["mean"] > 0


@pytest.mark.parametrize("name", ["network.json", "plan.json", "plan.csv", "plan.xlsx"])
def test_routes(name):
    network, plan, *_ = read(STORED.parent / "version-3" / name)
    assert (network.home, network.limits) == (("start", 50), (None, (400, 900)))
    assert (network.margin.tolist(), network.reserve.tolist()) == ([3, -1], [0, 500])
    assert (network.speed, network.deadline, network.harvest.tolist()) == (2, 400, [0.01, 0])
    assert network.sections[0] == {"from": 300, "to": 400, "standing": False, "absorption": 0.01}
    assert (network.sections[1]["back"], network.obstacles[0]["loss"]) == (2, 6)
    assert [step["range"] for step in network.power_steps] == [400, 900]
    lifetime = evaluate(network, plan or solve(network)).first_death
    assert lifetime == pytest.approx(225_000.00)


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
@pytest.mark.parametrize(
    ("name", "places"),
    [
        ("space", [47.26, 11.38, 580, 47.2587, 11.3813, 580, 47.2681, 11.4038, 820]),
        ("route", [47.26, 11.38, 580, 47.26, 11.39, 610, 47.268, 11.39, 720]),
    ],
)
def test_places_on_earth(name, places, suffix):
    network, plan, warnings, *_ = read(STORED.parent / "version-3-maps" / f"{name}{suffix}")
    assert in_degrees(network, network.chain.start).ravel() == pytest.approx(places, abs=1e-7)
    assert evaluate(network, plan).first_death == pytest.approx(plan.lifetime, rel=1e-12)
    assert warnings == []


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx", "network.json"])
def test_version_4_keeps_how_the_network_was_stated(name):
    """A mast with its own idle power, on a slope. The radio was given as 60 mW at 250 m."""
    network, plan, *_ = read(STORED.parent / "version-4" / name)
    assert (network.climb, network.radio_follows_route, network.transmitter_waiting_power) == (
        40,
        True,
        0.01,
    )
    assert network.stated["units"] == {"J": "Wh", "W": "mW"}
    assert plan is None or evaluate(network, plan).first_death == pytest.approx(plan.lifetime)
    changed = load(STORED.parent / "version-4" / name, alpha=3, idle_power="30 mW")
    assert changed.amplifier == pytest.approx(0.06 / 250**3)
    assert changed.idle_power.tolist() == [0.03, 0.01]


@pytest.mark.parametrize("name", ["charged.json", "charged.csv"])
def test_version_4_keeps_states_of_charge(name):
    changed = load(STORED.parent / "version-4" / name, battery="100 J")
    assert changed.batteries.tolist() == pytest.approx([50, 80])


VERSION_5 = STORED.parent / "version-5"
ENDINGS = [".toml", "-network.json", ".json", ".csv", ".xlsx"]


@pytest.mark.parametrize("ending", ENDINGS)
def test_version_5_keeps_laws(ending):
    network, plan, *_ = read(VERSION_5 / f"laws{ending}")
    assert (network.transmitter_power, network.movement) == ("3*d", ("0.5 + d", None))
    deaths = [90 / (3 * 1), (50 - 1.5) / (16 * 7 - 60), 60 / 2**2]
    assert evaluate(network, [1, 8]).first_death == pytest.approx(min(deaths))
    assert plan is None or evaluate(network, plan).first_death == pytest.approx(6.768618)


@pytest.mark.parametrize("ending", ENDINGS)
def test_version_5_keeps_sites_and_links(ending):
    network, plan, *_ = read(file := VERSION_5 / f"sites{ending}")
    assert (network.max_hops, network.two_way, network.sites[0]["id"]) == (3, True, "07")
    assert evaluate(network, plan or [[300, 400]]).first_death == pytest.approx((5000 - 500) / 0.2)
    lengths = [link["length"] for link in load(file, alpha=4).links]
    assert lengths == pytest.approx([100 * 10**0.5, 1000, 700])


@pytest.mark.parametrize("ending", ENDINGS)
def test_version_5_keeps_terrain(ending, cli):
    network, plan, *_ = read(file := VERSION_5 / f"terrain{ending}")
    assert (network.height, network.flies, network.max_slope) == (
        (2, 20),
        (None, True),
        (0.5, None),
    )
    assert (network.transmitter_height, network.receiver_height, network.frequency) == (4, 3, 868e6)
    assert (len(network.terrain["closed"]), load(file, height=5).height) == (1, (5, 20))
    if plan:
        assert evaluate(network, plan).first_death == pytest.approx(50_000 / 0.01)
        assert cli("evaluate", shutil.copy(file, "."), "-o", "without-the-ridge.kml").code == 0


VERSION_6 = STORED.parent / "version-6"


@pytest.mark.parametrize("ending", ENDINGS)
def test_version_6_keeps_a_convoy(ending):
    """Both stay, and are charged for parking 5 m out and back."""
    network, plan, *_ = read(VERSION_6 / f"convoy{ending}")
    assert (network.operator, network.shadowing) == ("receiver", 6)
    assert (network.tolerance.tolist(), network.stated["radio"]["outputs"]) == ([5, 2], (16, 30))
    assert evaluate(network, plan).first_death == pytest.approx((100_000 - 10 * 10) / 10 - 10)


@pytest.mark.parametrize("ending", ENDINGS[2:])
def test_version_6_keeps_the_report_of_a_replan(ending):
    plan = read(VERSION_6 / f"replan{ending}").plan
    assert evaluate(plan.network, plan).first_death == pytest.approx(7777)
    assert replan(plan, 0).network.tolerance.tolist() == [5, 2]


@pytest.mark.parametrize("ending", ENDINGS)
def test_version_6_keeps_the_separation(ending):
    network, plan, *_ = read(VERSION_6 / f"drones{ending}")
    assert network.separation == 35
    assert plan is None or evaluate(network, plan).first_death == pytest.approx(1261.185)
