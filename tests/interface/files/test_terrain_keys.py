"""The keys of terrain, from files, flags and tables, and in saved plans."""

import json
import pickle
import random
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from relaylife import InputError, evaluate, in_degrees, load, replan, solve
from relaylife.files.loading import read
from relaylife.files.saving import save_plan
from relaylife.formulations.problem.fleets import with_relays
from relaylife.formulations.problem.terrain_keys import of_end

from networks import unit_line

pytestmark = pytest.mark.filterwarnings(
    "ignore:--closed replaces", "ignore:--receiver-position overrides"
)
ENDS = {"transmitter_position": "45.0065,10.0065", "receiver_position": "45.0135,10.0135"}
SHARED = {
    "alpha": 2,
    "radio": "10 mW at 500 m",
    "friction": "5 J/m",
    "climb": "50 J/m",
    "margin": "3 dB",
    "frequency": "868 MHz",
    "height": "2 m",
}
FLAGS = SHARED | ENDS | {"transmitter_battery": "90 kJ", "terrain": "hill.asc"}
NETWORK = SHARED | {
    "terrain": "hill.asc",
    "transmitter": {"lat": 45.0065, "lon": 10.0065, "battery": "90 kJ"},
    "receiver": {"lat": 45.0135, "lon": 10.0135},
    "relays": [{"id": "A", "lat": 45.0075, "lon": 10.0075, "battery": "50 kJ"}],
}
SHEET = {
    "frequency": "868 MHz",
    "sensitivity": "-100 dBm",
    "steps": [{"output": "0 dBm", "draw": "10 mW"}, {"output": "20 dBm", "draw": "200 mW"}],
}


def hill(name="hill.asc", base=1000):
    """Cells of 0.001 degrees from 45 N, 10 E, with a hill of 40 m in the middle."""
    steps = np.arange(20) - 9.5
    heights = base + 40 * np.exp(-(steps[:, None] ** 2 + steps**2) / 8)
    header = "ncols 20\nnrows 20\nxllcorner 10\nyllcorner 45\ncellsize 0.001"
    np.savetxt(name, heights, "%.2f", header=header, comments="")


def square(south, west, side=0.0005):
    corners = [(0, 0), (side, 0), (side, side), (0, side), (0, 0)]
    return [[[west + east, south + north] for east, north in corners]]


def written(name, content):
    Path(name).write_text(content if isinstance(content, str) else json.dumps(content))
    return name


def without(mapping, *keys):
    return {key: value for key, value in mapping.items() if key not in keys}


def table(header, cells, **flags):
    rows = f"id,lat,lon,battery (kJ),{header}\nA,45.0075,10.0075,50,{cells}"
    return load(
        written("t.csv", rows), **{k: v for k, v in (FLAGS | flags).items() if v is not None}
    )


@pytest.fixture(autouse=True)
def in_a_folder_with_a_hill(cli):
    hill()


def test_a_file_flags_a_table_and_a_frame_give_one_network(cli):
    written("zone.json", {"type": "Polygon", "coordinates": square(45.0101, 10.0121)})
    area = [45.004, 10.004, 45.016, 10.016]
    terrain = {"files": ["hill.asc"], "area": area, "spacing": "200 m", "closed": "zone.json"}
    keys = {"max_slope": "45 deg", "climb_speed": "36 km/h", "receiver_height": "0.01 km"}
    keys["speed"] = "20 m/s"
    Path("sub").mkdir()
    expected = load(written("n.json", NETWORK | keys | {"terrain": terrain}))
    assert (expected.max_slope, expected.climb_speed, expected.frequency) == (1, 10, 868e6)
    assert (expected.receiver_height, len(expected.terrain["closed"])) == (10, 1)
    assert load(expected.to_frame()) == expected
    flags = {"area": "45.004,10.004,45.016,10.016", "spacing": "200 m", "closed": "zone.json"}
    columns = "Max slope (%),climb rate (m/s),antenna_height_m,freq (GHz),speed (m/s)"
    assert table(columns, "100,10,2,0.868,20", receiver_height="10 m", **flags) == expected
    up = terrain | {"files": "../hill.asc", "closed": ["../zone.json"]}
    assert load(written("sub/n.json", NETWORK | keys | {"terrain": up})) == expected
    words = [word for k, v in (keys | flags).items() for word in (f"--{k.replace('_', '-')}", v)]
    written("bare.json", without(NETWORK, "terrain"))
    assert cli("solve", "bare.json", "--terrain", "hill.asc", *words, "-o", "p.json").code == 0
    assert load("p.json") == expected


def test_heights_in_feet_and_the_rows_of_the_ends():
    hill("feet.asc", base=3281)
    rows = "role,lat,lon,battery (kJ),height (m),alt (m)\ntx,45.0065,10.0065,90,7,1003\n"
    written("t.csv", rows + "relay,45.0075,10.0075,50,3,995\nrx,45.0135,10.0135,,9,0")
    flags = without(SHARED, "height") | {"terrain": "feet.asc"}
    with pytest.raises(InputError, match=r"altitude 1,003 m, .* 3,28. m.*--terrain-unit"):
        load("t.csv", **flags)
    network = load("t.csv", **flags, terrain_unit="ft")
    assert (network.transmitter_height, network.height, network.receiver_height) == (7, 3, 9)
    assert network.dimension == 2
    file = written("n.json", NETWORK | {"terrain": {"files": "feet.asc", "unit": "ft"}})
    with pytest.raises(InputError, match="Give --terrain-unit too"):
        load(file, terrain="hill.asc")
    assert load(file, terrain="hill.asc", terrain_unit="m").terrain["unit"] == "m"


def test_a_height_is_never_taken_for_an_altitude_nor_the_reverse():
    assert table("height", "6").height == 6
    assert table("altitude", "1010").height == 2
    assert table("Alt AGL (m)", "6").height == 6
    with pytest.raises(InputError, match="has the altitude 6 m"):
        table("altitude", "6")
    with pytest.raises(InputError, match="Call it antenna_height, or altitude"):
        table("height", "1010")
    hill(base=0)
    with pytest.raises(InputError, match="Call it antenna_height, or altitude"):
        table("height", "6")
    assert table("antenna_height", "6").height == 6
    assert table("H", "6", columns="height=H").height == 6
    assert table("H", "6", columns="altitude=H").height == 2
    assert table("altitude,height", "9,6").height == 6
    geometry = {"type": "Point", "coordinates": [10.0075, 45.0075, 9]}
    point = {"type": "Feature", "geometry": geometry, "properties": {"height": 6}}
    assert load(written("p.json", point), **FLAGS, battery="5 kJ").height == 6


def test_the_terrain_gives_a_route_its_heights():
    line = [[10.0065, 45.0065, 0], [10.01, 45.01, 500], [10.0135, 45.0135, 0]]
    high, flat = (
        load(
            written("n.json", NETWORK | {"receiver": NETWORK["receiver"] | {"height": "5 m"}}),
            route=written("r.json", {"type": "LineString", "coordinates": points}),
        )
        for points in (line, [point[:2] for point in line])
    )
    assert (high == flat, high.dimension, high.receiver_height) == (True, 1, 5)
    save_plan(solve(high), "plan.csv")
    assert load("plan.csv") == high == load(read("plan.csv").plan.to_frame())


def test_a_data_sheet_gives_the_frequency():
    file = written("n.json", without(NETWORK, "frequency") | {"radio": SHEET})
    save_plan(solve(load(file)), "plan.csv")
    for source in (file, "plan.csv"):
        assert (load(source).frequency, len(load(source).power_steps)) == (868e6, 2)
        assert load(source, radio=SHEET | {"frequency": "433 MHz"}).frequency == 433e6
        with pytest.raises(InputError, match="ranges are for 868 MHz"):
            load(source, frequency="2.4 GHz")
    flat = written(
        "n.json",
        without(NETWORK, "terrain", "frequency", "height", "climb")
        | {"radio": SHEET, "sites": [{"lat": 45.01, "lon": 10.01}]},
    )
    assert load(flat).frequency is None
    assert load(flat, terrain="hill.asc", height=2, climb=0).frequency == 868e6


FLIGHT = {"flies": True, "speed": "9 m/s", "transmitter_height": "2 m", "receiver_height": "2 m"}


@pytest.mark.parametrize(("key", "more"), [("margin", {}), ("climb", {}), ("reserve", FLIGHT)])
def test_what_must_be_stated_must_on_every_way_in(key, more):
    file = written("n.json", without(NETWORK, key))
    for attempt in (
        lambda **flags: load(file, **more, **flags),
        lambda **flags: table("note", "", **{key: None} | more | flags),
    ):
        with pytest.raises(InputError, match=key):
            attempt()
        assert load(attempt(**{key: 0}).to_frame()) == attempt(**{key: 0})
    assert table(key, "0", **{key: None} | more | {"transmitter_margin": 0}).terrain
    if more:
        save_plan(solve(load(file)), "plan.json")
        with pytest.raises(InputError, match="stated reserve"):
            load("plan.json", **more)
        with pytest.raises(InputError, match="stated reserve"):
            load(load(file).to_frame(), **more)
        assert load("plan.json", **more, reserve=0) == load(file, **more, reserve=0)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"frequency": 868}, "868 MHz"),
        ({"frequency": "2.4"}, "868 MHz"),
        ({"max_slope": 30}, "'30%' or '30 deg'"),
        ({"max_slope": "95 deg"}, "between 0 and 90"),
        ({"terrain": "lost.asc"}, "lost.asc"),
        ({"terrain": {"files": "hill.asc", "area": "45,10"}}, "SOUTH,WEST,NORTH,EAST"),
        ({"terrain": {"file": "hill.asc"}}, "Did you mean 'files'"),
        ({"terrain": 5}, "terrain.files"),
        ({"height": 2, "max_range": "5 km"}, "height, 2, has no unit"),
    ],
)
def test_bad_keys_stop(keys, cause):
    with pytest.raises(InputError, match=cause):
        load(written("n.json", NETWORK | keys))


def test_keys_of_terrain_stop_without_it():
    flat = dict.fromkeys(("terrain", "frequency", "height", "climb"))
    keys = {"area": "45,10,46,11", "closed": "z.json", "spacing": 5, "flies": True, "height": 2}
    for key, value in (keys | {"max_slope": 1, "frequency": 1e9, "receiver_height": 2}).items():
        with pytest.raises(InputError, match=f"{key} needs terrain"):
            table("note", "", **flat | {key: value})
    with pytest.raises(InputError, match="'max_slope' needs terrain"):
        table("max_slope", "1", **flat)
    assert table("antenna,butterfly", "whip,no").height == 2
    with pytest.raises(InputError, match="'Slope limit' looks like max_slope"):
        table("Slope limit", "1")
    with pytest.raises(InputError, match="row 2, column 'max_slope' is 30"):
        table("max_slope", "30")


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_plan_moves_with_its_ground_and_opens_without_it(cli, suffix):
    Path("old/plans").mkdir(parents=True)
    shutil.move("hill.asc", "old")
    written("old/n.json", NETWORK)
    made = cli("solve", "old/n.json", "-o", f"old/plans/p.{suffix}", "--json").json()
    assert made["network"]["terrain"]["files"] == ["old/hill.asc"]
    shutil.move("old", "new")
    saved = f"new/plans/p.{suffix}"
    assert cli("solve", saved, "--json").json()["lifetime"] == made["lifetime"]
    shutil.move("new/hill.asc", "moved.asc")
    assert read(saved).plan.to_dict()["survey"] == made["survey"]
    save_plan(read(saved, {"alpha": 3}).plan, "again.kml")
    assert (cli("solve", saved).code, "hill.asc" in cli("solve", saved).err) == (2, True)
    found = read(saved, {"terrain": "moved.asc"})
    assert evaluate(found.plan.network, found.plan).first_death == pytest.approx(made["lifetime"])
    hill("other.asc", base=500)
    assert "add --new-terrain" in cli("solve", saved, "--terrain", "other.asc").err
    afresh = load(saved, terrain="other.asc", new_terrain=True)
    assert afresh == load("new/n.json", terrain="other.asc") != found.network


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_terrain_too_long_for_one_cell_opens_whole(suffix):
    angles = np.linspace(0, 2 * np.pi, 1500)
    ring = np.column_stack([45.012 + 3e-4 * np.sin(angles), 10.008 + 3e-4 * np.cos(angles)])
    closed = [{"rings": [ring[:-1].tolist()], "name": 'Lac "Noir" \\ é'}]
    plan = solve(load(written("n.json", NETWORK), closed=closed))
    save_plan(plan, saved := f"p.{suffix}")
    assert read(saved).plan.network.terrain == plan.network.terrain


def test_a_saved_path_shows_no_home_directory(monkeypatch):
    Path("ana").mkdir()
    monkeypatch.setenv("HOME", str(Path("ana").resolve()))
    shutil.move("hill.asc", "ana")
    plan = solve(load(written("n.json", NETWORK), terrain="ana/hill.asc"))
    for name, path in (("p.json", "~/hill.asc"), ("ana/p.json", "hill.asc")):
        save_plan(plan, name)
        assert json.loads(Path(name).read_text())["network"]["terrain"]["files"] == [path]
        assert load(name).terrain == plan.network.terrain


def test_closed_areas_that_a_plan_left_out_are_asked_for_again():
    zones = {"type": "MultiPolygon", "coordinates": [square(45.0101, 10.0121), square(46, 10)]}
    flags = {"area": "45.004,10.004,45.016,10.016", "closed": written("z.json", zones)}
    save_plan(solve(load(written("n.json", NETWORK), **flags)), "p.json")
    wider = {"area": "45,10,45.02,10.02"}
    with pytest.raises(InputError, match="Give --closed again") as caught:
        load("p.json", **wider)
    assert load("p.json", **flags | wider) == load("n.json", **flags | wider)
    assert len(load("p.json", area=str(caught.value).split()[-1][:-1]).terrain["closed"]) == 1


def test_a_replanned_flight_opens_whole_from_a_table():
    network = load(written("n.json", NETWORK), **FLIGHT, reserve="10%", idle_power="1 W", height=30)
    plan = replan(solve(network), "100 s")
    save_plan(plan, "p.csv")
    assert read("p.csv").network == plan.network == load(plan.network.to_frame())


VALUES = {
    "height": ["2 m", "9 m"],
    "frequency": ["433 MHz", "868 MHz"],
    "climb": ["0 J/m", "50 J/m"],
    "max_slope": ["10%", "40 deg"],
    "climb_speed": ["0.1 m/s", "2 m/s"],
    "flies": [True, False],
}
CHANGES = VALUES | {
    "transmitter_height": ["4 m", "9 m"],
    "receiver_height": ["2 m", "5 m"],
    "spacing": ["300 m"],
    "area": ["45.004,10.004,45.016,10.016"],
    "receiver_position": ["45.0105,10.0125"],
    "sites": [[{"lat": 45.011, "lon": 10.009}]],
    "alpha": [2.5],
    "margin": ["0 dB"],
    "two_way": [True, False],
}


def facts(source, flags):
    try:
        network = load(source, **flags)
    except InputError:
        return None
    ends = [of_end(network, f"{end}_height") for end in ("transmitter", "receiver")]
    keys = [*VALUES, "two_way", "sites", "margin", "distance", "terrain"]
    return [getattr(network, key) for key in keys], ends, f"{network.amplifier:.9g}"


def test_a_changed_flag_gives_what_the_source_gives():
    compared = 0
    for seed in range(16):
        rng = random.Random(seed)

        def some(keys, rng=rng):
            return {key: rng.choice(CHANGES[key]) for key in keys if rng.random() < 0.35}

        relays = [NETWORK["relays"][0] | {"id": name} | some(VALUES) for name in "AB"]
        shared = {"speed": "2 m/s", "reserve": "5%"} | some([*VALUES, "spacing"])
        shared |= {f"{end}_height": "3 m" for end in ("transmitter", "receiver") if seed % 4}
        if seed % 2:
            header = list(dict.fromkeys(key for relay in relays for key in relay))
            rows = [header, *([str(relay.get(key, "")) for key in header] for relay in relays)]
            source, flags = written("n.csv", "\n".join(map(",".join, rows))), FLAGS | shared
        else:
            document = NETWORK | without(shared, "spacing") | {"relays": relays}
            source, flags = written("n.json", document), some(["spacing"])
        if facts(source, flags):
            saved = f"p.{rng.choice(['json', 'csv', 'xlsx'])}"
            save_plan(solve(load(source, **flags)), saved)
            for name in rng.sample(sorted(CHANGES), 8):
                given = {name: rng.choice(CHANGES[name])}
                expected = facts(source, flags | given)
                assert facts(saved, given) == expected, (seed, given)
                compared += expected is not None
    assert compared > 70


def test_a_home_is_in_degrees_like_the_nodes_and_a_saved_one_stays_where_it_is(cli):
    place = [45.0105, 10.0045]
    expected = load(written("n.json", NETWORK | {"home": place}))
    assert in_degrees(expected, np.array(expected.home))[0] == pytest.approx(place, abs=1e-9)
    own = [NETWORK["relays"][0] | {"home": {"lat": place[0], "lon": place[1]}}]
    assert load(written("own.json", NETWORK | {"relays": own})) == expected
    assert load(written("bare.json", NETWORK), home="45.0105,10.0045") == expected
    assert table("home", "45.0105 N 10.0045 E") == table("note", "", home=place) == expected
    for saved in ("plan.json", "plan.csv"):
        save_plan(solve(expected), saved)
        assert load(saved) == load(saved, margin="3 dB") == load(saved, home=place) == expected
    assert load(expected.to_frame()) == expected
    with pytest.raises(InputError, match="'300 m' is no latitude"):
        load(written("metres.json", NETWORK | {"home": ["300 m", "40 m"]}))


def test_no_route_leads_to_a_frequency_other_than_the_data_sheets(cli):
    network = load(written("n.json", without(NETWORK, "frequency") | {"radio": SHEET}))
    with pytest.raises(InputError, match="ranges are for 868 MHz"):
        network.replace(frequency=2.4e9)
    written("spec.toml", 'network = "n.json"\nfrequency = ["868 MHz", "2.4 GHz"]')
    assert "ranges are for 868 MHz" in cli("study", "spec.toml", "--output", "study").err


def test_a_rate_of_climb_needs_a_speed():
    with pytest.raises(InputError, match="speed must be given"):
        load(written("n.json", NETWORK | {"descent_speed": "0.1 m/s"}))


@pytest.mark.parametrize("command", ["solve", "size", "replan"])
def test_not_even_force_replaces_a_file_that_the_network_names(command, cli):
    zone = written("zone.geojson", {"type": "Polygon", "coordinates": square(45.0101, 10.0121)})
    before, terrain = Path(zone).read_text(), {"files": "hill.asc", "closed": [zone]}
    save_plan(solve(load(written("n.json", NETWORK | {"terrain": terrain}))), "plan.json")
    words = {
        "solve": ["n.json"],
        "size": ["n.json", "--target", "1 h"],
        "replan": ["plan.json", "--at", "1 h", "--closed", zone],
    }
    ran = cli(command, *words[command], "--output", zone, "--force")
    assert (ran.code, "would overwrite the input" in ran.err) == (2, True)
    assert Path(zone).read_text() == before


def test_a_sized_battery_is_full_whatever_the_charge_was(cli):
    written("t.csv", "id,lat,lon,capacity (kJ),SoC (%)\nA,45.0075,10.0075,50,80")
    save_plan(solve(load("t.csv", **FLAGS)), "plan.json")
    ran = cli("size", "plan.json", "--target", "20 days", "--vary", "battery", "-o", "sized.json")
    assert "fully charged" in ran.out
    assert load("sized.json", battery="10 kJ").batteries.tolist() == [1e4]


def test_a_hop_straight_up_has_no_clearance(cli):
    above = [{"lat": 45.0065, "lon": 10.0065, "battery": "50 kJ", "height": "30 m"}]
    network = load(written("n.json", NETWORK | {"relays": above}))
    save_plan(solve(network, method=lambda network: network.positions + 1e-10), "plan.json")
    first = cli("evaluate", "plan.json", "--json").json()["chain"][0]
    assert (first["hop"], "fresnel_clearance" in first) == (pytest.approx(28), False)


IN_THE_AIR = {
    "speed": "8 m/s",
    "reserve": "10%",
    "transmitter_height": "2 m",
    "receiver_height": "2 m",
}
DRONE = NETWORK["relays"][0] | {"flies": True}
MIXED = (
    NETWORK
    | IN_THE_AIR
    | {"relays": [DRONE, DRONE | {"id": "B"}, NETWORK["relays"][0] | {"id": "C"}]}
)


def test_separation_is_a_key_a_flag_and_an_argument():
    usual = load(written("usual.json", MIXED))
    wide = load(written("wide.json", MIXED | {"separation": "0.1 km"}))
    assert (usual.separation, wide.separation) == (20, 100)
    assert usual != wide == load("usual.json", separation="100 m") == usual.replace(separation=100)
    assert load("wide.json", separation=0).separation == 0
    rows = written("relays.csv", "id,lat,lon,battery (kJ)\nA,45.0075,10.0075,50")
    assert load(
        rows, **FLAGS, **IN_THE_AIR, flies=True, separation="100 ft"
    ).separation == pytest.approx(30.48)


@pytest.mark.parametrize("separation", [0, 20, 100])
def test_every_stored_form_keeps_the_separation(separation):
    network = load(written("net.json", MIXED), separation=separation)
    assert pickle.loads(pickle.dumps(network)) == load(network.to_frame()) == network
    plan = solve(network)
    for name in ("plan.json", "plan.csv", "plan.xlsx"):
        save_plan(plan, name)
        assert read(name).plan.network.separation == separation
        assert load(name, margin="4 dB").separation == separation
        assert load(name, separation="35 m").separation == 35


def test_separation_is_refused_unless_a_relay_flies():
    for make in (
        lambda: unit_line([1, 1], [0.5], 1, separation=20),
        lambda: load(written("rover.json", NETWORK), separation="20 m"),
    ):
        with pytest.raises(InputError, match=r"separation .* no relay flies"):
            make()
    for wrong in (-1, "inf", "3 s", [1, 2], True):
        with pytest.raises(InputError, match="separation"):
            load(written("net.json", MIXED | {"separation": wrong}))
    mixed = load(written("net.json", MIXED), separation=50)
    assert [with_relays(mixed, kept).separation for kept in ([0], [2], [])] == [50, None, None]


@pytest.mark.parametrize("name", ["plan.json", "plan.csv"])
def test_a_plan_of_an_earlier_format_keeps_the_separations_crowded_drones(name):
    near = {"lat": 45.0075, "lon": 10.0075, "battery": "inf"}
    network = load(
        written("net.json", MIXED | {"transmitter": near, "sites": [{"lat": 45.01, "lon": 10.01}]}),
        separation=0,
    )
    plan = solve(network)
    assert (plan.positions[0] == plan.positions[1]).all()
    save_plan(plan, name)
    if name == "plan.json":
        saved = json.loads(Path(name).read_text()) | {"version": 5}
        del saved["network"]["separation"]
        written(name, saved)
    else:
        cells = pd.read_csv(name, dtype=str)
        cells.loc[0, "plan_version"] = "5"
        cells.drop(columns="separation (m)").to_csv(name, index=False)
    stored = read(name).plan
    assert stored.network.separation == 0
    assert evaluate(stored.network, stored).first_death == pytest.approx(plan.lifetime)
