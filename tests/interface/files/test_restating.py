"""A saved plan is the whole problem: a flag does to it what it does to the plan's source."""

import json
import random
from pathlib import Path

import openpyxl
import pytest

from relaylife import InputError, evaluate, load, replan, solve
from relaylife.files.loading import read
from relaylife.files.saving import save_plan

from networks import unit_line

pytestmark = pytest.mark.filterwarnings("ignore:--sections replaces")
REFUSED = -1
STORED = Path(__file__).parents[2] / "data"
SLOPE = {"type": "LineString", "coordinates": [[10, 45, 200], [10, 45.004, 230], [10, 45.008, 350]]}
SHEET = {
    "reference_loss": "85 dB at 200 m",
    "sensitivity": "-95 dBm",
    "steps": [{"output": "0 dBm", "draw": "30 mW"}, {"output": "14 dBm", "draw": "150 mW"}],
}
VALUES = {
    "friction": ["5 J/m", "12 J/m"],
    "idle_power": ["10 mW", "40 mW"],
    "max_range": ["0.6 km", "800 m"],
    "reserve": ["10%", "1 Wh", "25%"],
    "margin": ["1 dB", "3 dB"],
    "harvest": ["2 mW", "5 mW"],
    "speed": ["1 m/s", "2 m/s"],
    "home": ["start", "0 m"],
    "limits": ["0 m to 700 m", "0 m to 850 m"],
}
"""Few values, so that a node's own often equals the shared one."""
OF_TRANSMITTER = ("idle_power", "max_range", "reserve", "margin", "harvest")
FLAGS = VALUES | {
    "alpha": ["2", "2.4", "3"],
    "radio": ["50 mW at 150 m"],
    "amplifier": ["1e-6"],
    "battery": ["15 Wh"],
    "climb": ["0 J/m", "90 J/m"],
    "sections": ['[{from = "100 m", to = "200 m", outward = 2}]'],
    "transmitter_battery": ["9 Wh"],
    "transmitter_idle_power": ["10 mW"],
    "extra_loss": ["2 dB"],
}


def some(rng, keys, chance):
    return {key: rng.choice(VALUES[key]) for key in keys if rng.random() < chance}


def random_source(rng):
    """A file's name, and the flags that complete it. It is a network file or a table."""
    on_map, is_table = rng.random() < 0.4, rng.random() < 0.4
    own_keys = [key for key in VALUES if not (on_map and key == "friction")]
    relays = [
        {"id": name, "position": f"{rng.randrange(600)} m", "battery": f"{rng.randint(9, 30)} Wh"}
        | some(rng, own_keys, 0.3)
        for name in ("07", "mast", "B 2")
    ]
    shared = some(rng, VALUES, 0.5) | {"alpha": "2.2", "friction": "5 J/m"}
    shared |= {"climb": "40 J/m"} if on_map else {"distance": "900 m"}
    flags = {"route": "slope.geojson"} if on_map else {}
    if not is_table:
        shared["radio"] = rng.choice([SHEET, "60 mW at 250 m"])
        transmitter = {"battery": "20 Wh"} | some(rng, OF_TRANSMITTER, 0.3)
        Path("n.json").write_text(
            json.dumps(shared | {"transmitter": transmitter, "relays": relays})
        )
        return "n.json", flags
    del relays[0]["battery"]
    if rng.random() < 0.6:
        relays.append({"id": "tx", "position": "0 m"})
        for relay in relays:
            relay["soc"] = rng.choice(["60%", "90%", "100%", "mains"])
    header = list(dict.fromkeys(key for relay in relays for key in relay))
    rows = [header, *([relay.get(key, "") for key in header] for relay in relays)]
    Path("n.csv").write_text("\n".join(map(",".join, rows)))
    shared = {"idle_power": "10 mW", "max_range": "800 m", "margin": "1 dB"} | shared
    shared |= {"radio": "60 mW at 250 m", "battery": "11 Wh", "transmitter_battery": "20 Wh"}
    return "n.csv", shared | flags


def outcome(file, flags):
    try:
        return solve(load(file, **flags)).lifetime
    except InputError:
        return REFUSED


def test_a_changed_flag_gives_what_the_source_gives(cli):
    Path("slope.geojson").write_text(json.dumps(SLOPE))
    compared = 0
    for seed in range(40):
        rng = random.Random(seed)
        source, flags = random_source(rng)
        saved, given = source, flags
        for _ in range(2) if outcome(source, flags) != REFUSED else ():  # A plan of a plan too.
            plan = solve(load(saved, **given))
            save_plan(plan, saved := f"plan.{rng.choice(['json', 'csv', 'tsv', 'xlsx'])}")
            for name in rng.sample(sorted(FLAGS), 6):
                given = {name: rng.choice(FLAGS[name])}
                rest = {k: v for k, v in flags.items() if not {k, name} <= {"radio", "amplifier"}}
                expected = outcome(source, rest | given)
                assert outcome(saved, given) == pytest.approx(expected, rel=1e-8), (seed, given)
                compared += expected not in (REFUSED, 0)
            if expected == REFUSED or name == "extra_loss":
                break
            flags = rest | given
    assert compared > 300


def test_a_radio_keeps_its_figure_when_alpha_changes(cli):
    Path("t.csv").write_text("position (m),battery (J)\n100,5000\n")
    flags = {"distance": 200, "friction": "inf", "transmitter_battery": 5000}
    network = load("t.csv", **flags, alpha=2, radio="2 W at 50 m")
    for changed in (network.replace(alpha=3), load(network.to_frame(), alpha=3)):
        assert evaluate(changed).first_death == pytest.approx(5000 / (2 * 2**3))
    assert network.replace(alpha=3, amplifier=1e-6).replace(alpha=4).amplifier == 1e-6
    document = network.to_dict() | {"alpha": 4}
    Path("edited.json").write_text(json.dumps(document))
    assert evaluate(load("edited.json")).first_death == pytest.approx(5000 / (2 * 2**4))


def test_another_friction_leaves_the_cost_of_climbing():
    route = {"route": [[0, 45, 10, 0], [1000, 45.009, 10, 100]]}
    network = unit_line([1e9, 4000], [0.0], 2).replace(distance=1000, earth=route, climb=30)
    for friction in (2, 5):  # With 400 m go 40 m of ascent.
        plan = solve(network.replace(friction=friction, limits=[(400, 400)]))
        assert plan.to_frame().moving[1] == pytest.approx(400 * friction + 40 * 30)
    assert network.replace(sections=network.sections) == network


@pytest.mark.parametrize("suffix", ["json", "csv"])
@pytest.mark.parametrize(
    "options", [["--optional-relays"], ["--swap"], ["--objective", "transmission", "--redeploy"]]
)
def test_the_options_carry_over(cli, suffix, options):
    network = unit_line([3, 9, 1.2], [0.1, 0.1], 3, idle_power=0.5)
    Path("n.json").write_text(json.dumps(network.to_dict()))
    effort = ["--method", "dp", "--grid", 10] * ("--redeploy" in options)
    first = cli("solve", "n.json", *options, *effort, "--json", "-o", saved := f"plan.{suffix}")
    again = cli("solve", saved, *effort, "--json").json()
    assert again["lifetime"] == pytest.approx(first.json()["lifetime"])
    undone = ["--no-swap", "--no-optional-relays", "--no-redeploy", "--objective", "first-death"]
    plain = cli("solve", saved, *undone, "--json").json()["lifetime"]
    assert plain == pytest.approx(solve(network).lifetime) != again["lifetime"]
    if not effort:
        assert cli("what-if", saved, "--json").json()["lifetime"] == pytest.approx(
            again["lifetime"]
        )
        assert cli("what-if", saved, *undone, "--json").json()["lifetime"] == pytest.approx(plain)
    assert "does not cover" in cli("export", saved, "-o", "m.nl").err


@pytest.mark.parametrize(
    ("name", "flags", "cause", "remedy"),
    [
        ("version-1/plan.json", {"alpha": 3}, "radio was stated", {"radio": "1 W at 100 m"}),
        ("version-1/plan.json", {"friction": 9}, "differ in friction", None),
        ("version-3-maps/route.json", {"friction": 9}, "slopes", {"sections": [], "climb": 700}),
        ("version-2/plan-extended.json", {"voltage": 5}, "at 3.7 V", {"voltage": None}),
    ],
)
def test_a_released_plan_stops_at_a_flag_that_needs_more(name, flags, cause, remedy, tmp_path):
    save_plan(solve(load(STORED / name, reserve=0)), tmp_path / "again.csv")
    for file in (STORED / name, tmp_path / "again.csv"):
        with pytest.raises(InputError, match=cause):
            load(file, **flags)
    if remedy:
        assert solve(load(STORED / name, **flags | remedy)).lifetime > 0


def test_a_flag_that_would_reach_nobody_stops(cli):
    Path("t.csv").write_text("position,battery,friction\n1,5,2\n")
    flags = {"distance": 3, "alpha": 2, "transmitter_battery": 5}
    for name in ("friction", "battery"):
        with pytest.raises(InputError, match=f"--{name} would change nothing"):
            load("t.csv", **flags, **{name: 7})
    assert load("t.csv", **flags, friction=7, columns="friction=-").friction == 7


def test_an_extra_loss_adds_to_every_margin(cli):
    save_plan(solve(unit_line([1, 1, 1], [0.3, 0.6], 1, margin=[15, -2])), "plan.json")
    network, plan, *_ = read("plan.json", {"extra_loss": "10 dB"})
    assert evaluate(network, plan).first_death == pytest.approx(plan.lifetime / 10)


def test_targets_are_matched_to_relays_by_id(cli):
    flags = ["--distance", 9, "--alpha", 2, "--friction", 1, "--transmitter-battery", 50]

    def evaluated(rows):
        Path("t.csv").write_text("id,position,battery\n" + rows.replace(" ", "\n"))
        return cli("evaluate", "t.csv", "plan.json", *flags, "--json")

    evaluated("A,1,20 B,7,60")
    lifetime = cli("solve", "t.csv", *flags, "-o", "plan.json", "--json").json()["lifetime"]
    for rows in ("B,7,60 A,1,20", "A2,1,20 B,7,60"):
        assert evaluated(rows).json()["first_death"] == lifetime
    for rows in ("B,7,60 A2,1,20", "B,1,20 C,7,60", "A,1,20"):
        assert "same ids" in evaluated(rows).err


def test_degrees_and_metres_in_a_table_must_agree(cli):
    rows = [
        line.split(",") for line in (STORED / "version-3-maps/space.csv").read_text().split("\n")
    ]
    latitude, longitude, x, y = map(
        rows[0].index, ("target_latitude", "target_longitude", "target_x (m)", "target_y (m)")
    )

    def evaluated(cells):
        edited = [cells.get(place, cell) for place, cell in enumerate(rows[2])]
        Path("p.csv").write_text("\n".join(map(",".join, [*rows[:2], edited, *rows[3:]])))
        return cli("evaluate", "p.csv", "--json")

    moved = {latitude: f"{float(rows[2][latitude]) - 1e-3:.7f}"}
    ran = evaluated(moved)
    assert (ran.code, "111.2 m from the place in metres" in ran.err) == (2, True)
    assert evaluated({latitude: "", longitude: ""}).out == evaluated({}).out
    new_x, new_y = (part.split()[0] for part in ran.err.split(" to ")[1:])
    assert evaluated(moved | {x: new_x, y: new_y}).json() != evaluated({}).json()


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_new_capacity_keeps_each_state_of_charge(cli, suffix):
    Path("t.csv").write_text("id,position,battery,soc\ntx,0,,90%\nA,1,,40%\nB,2,30,50%\nC,3,,mains")
    flags = {"distance": 4, "alpha": 2, "friction": 1, "transmitter_battery": 50, "battery": 20}
    save_plan(plan := solve(load("t.csv", **flags)), saved := f"plan.{suffix}")
    network = load(saved, battery=100, transmitter_battery=10)
    assert [network.transmitter_battery, *network.batteries] == [9, 40, 15, float("inf")]
    assert load(saved, alpha=3).batteries[0] == 8
    save_plan(replan(plan, 0, failed="C"), saved)  # From here on, a battery is what is left.
    assert load(saved, battery=100).batteries.tolist() == [100, 100]


@pytest.mark.parametrize(("reserve", "energy"), [("5 J", 5), ("20%", 0)])
def test_a_reserve_share_replaces_only_the_share(cli, reserve, energy):
    document = unit_line([90, 90], [0.5], 1).to_dict() | {"reserve": reserve, "amplifier": 2}
    Path("n.json").write_text(json.dumps(document))
    save_plan(solve(load("n.json")), "plan.json")
    for file in ("n.json", "plan.json"):
        network = load(file, reserve_share=0.1)
        assert (network.reserve, network.reserve_share) == (energy, 0.1)


def test_a_flag_does_not_undo_what_replan_worked_out(cli):
    network = unit_line([9, 9, 9], [0.1, 0.2], 1, idle_power=0.5, speed=2, home="start")
    save_plan(replan(solve(network), at=1), "plan.json")
    for flags in ({"home": "start"}, {"reserve": 1}, {"transmitter_reserve_share": 0.1}):
        with pytest.raises(InputError, match="Give it when you solve the first plan"):
            load("plan.json", **flags)
    with pytest.raises(InputError, match="--waiting-power too"):
        load("plan.json", idle_power=1)
    changed = load("plan.json", idle_power=1, waiting_power=1, home=0)
    assert (changed.waiting_power, changed.transmitter_waiting_power, changed.home) == (1, 1, 0)


def test_replan_takes_both_remedies_for_a_hill(cli):
    hill = {"route": [[0, 45, 10, 0], [500, 45.0045, 10, 60], [1000, 45.009, 10, 0]]}
    network = unit_line([1e9] * 3, [0.1, 0.5], 1).replace(distance=1000, earth=hill, stated={})
    network = network.replace(
        positions=[100, 500], friction=[1, float("inf")], batteries=[1e8, 1e9], units="SI"
    )
    save_plan(solve(network), "plan.json")
    command = ["replan", "plan.json", "--at", "1 s", "--failed", "R2", "--json"]
    said = cli(*command).err
    assert "--radio-follows-route" in said
    through = cli(*command, "--radio-follows-route").json()
    assert through["positions"][0] > 700 and through["details"]["replan"]["held"] > 0
    obstacle = said[said.index("{") : said.index("}") + 1]
    summit = float(obstacle.split('"')[1].removesuffix(" m"))
    assert cli(*command, "--obstacles", obstacle).json()["positions"] == pytest.approx([summit])


def test_the_record_survives_a_spreadsheet_or_names_its_cell(cli):
    Path("t.csv").write_text("position,battery,soc\n1,5,50%")
    network = load("t.csv", distance=3, alpha=2, friction=1, transmitter_battery=5, radio="2 at 1")
    save_plan(solve(network), "plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    cell = next(c for c in book["plan"][2] if str(c.value).startswith("{"))
    book.create_sheet("cover", 0)

    def with_cell(text):
        cell.value = text
        book.save("plan.xlsx")
        return load("plan.xlsx").stated

    assert with_cell(cell.value.replace(" ", "\u00a0")) == network.stated
    with pytest.raises(InputError, match="column 'stated': the cell is damaged"):
        with_cell("see Ana")
    assert with_cell(None) is None
    Path("n.json").write_text(json.dumps(network.to_dict()).replace('"at": 1.0', '"at": "1.0"'))
    assert load("n.json").stated == network.stated


@pytest.mark.parametrize("saved", ["plan.json", "plan.csv", "plan.xlsx"])
def test_the_outputs_of_a_data_sheet_stay_with_its_steps(saved, tmp_path):
    nodes = {"transmitter": {"battery": "9 Wh"}, "relays": [{"position": 90, "battery": "9 Wh"}]}
    shared = {"distance": "300 m", "alpha": 2, "friction": "1 J/m", "radio": SHEET}
    (source := tmp_path / "n.json").write_text(json.dumps(nodes | shared))
    save_plan(solve(load(source)), tmp_path / saved)
    assert load(tmp_path / saved).stated["radio"]["outputs"] == (0, 14)
    assert load(tmp_path / saved, alpha=3).stated["radio"]["outputs"] == (0, 14)
    others = [{"range": 500, "power": 1}]
    assert "radio" not in load(tmp_path / saved, power_steps=others).stated
    assert "radio" not in load(source).replace(power_steps=others).stated
