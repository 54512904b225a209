"""Laws of the user's own, from files, flags and tables, and in saved plans."""

import csv
import json
import random
from pathlib import Path

import openpyxl
import pytest

from relaylife import InputError, Plan, evaluate, load
from relaylife.files.loading import read
from relaylife.files.saving import save_plan

pytestmark = pytest.mark.usefixtures("cli")
FLAGS = {"distance": "10 m", "transmitter_battery": "90 J"}
KINKED = "Max(d**2, 16*d - 60)"


def table(header, *cells, **flags):
    rows = (f"{4 + k},{50 + k},{own}" for k, own in enumerate(cells))
    Path("t.csv").write_text("\n".join([f"position (m),battery (J),{header}", *rows]))
    return load("t.csv", **FLAGS | flags)


def staying(network):
    result = {"lifetime": evaluate(network).first_death, "upper_bound": "inf", "status": "feasible"}
    problem = {"network": network.to_dict(), "objective": "first-death", "method": "stay"}
    return Plan.from_dict(
        problem | result | {"positions": network.positions, "order": network.order}
    )


def test_laws_need_no_alpha_friction_or_radio(cli):
    by_flags = table("note", "", power=KINKED, movement="3 + d", transmitter_power="d")
    # The relay has 50 J, pays 3 + 1 for its move, and then draws 25 W.
    assert evaluate(by_flags, [5]).first_death == pytest.approx(46 / 25)
    assert table("Power,Movement (J)", f'"{KINKED}",3 + d', transmitter_power="d") == by_flags
    assert load(by_flags.to_frame()) == by_flags
    relays = [{"position": "4 m", "battery": "50 J", "power": KINKED, "movement": "3 + d"}]
    document = {"distance": "10 m", "transmitter": {"battery": "90 J", "power": "d"}}
    Path("n.json").write_text(json.dumps(document | {"relays": relays}))
    assert load("n.json") == by_flags
    ran = cli("evaluate", "n.json", "--transmitter-power", "100*d", "--json")
    assert ran.json()["first_death"] == pytest.approx(90 / 400)


def test_in_units_no_node_is_left_to_the_default_amplifier():
    with pytest.raises(InputError, match="Nothing says what sending costs"):
        table("power", "d**2", alpha=2, friction=1)
    with pytest.raises(InputError, match="row 3, column 'power': Nothing says"):
        table("power", "d**2", "", alpha=2, friction=1, transmitter_power="d")
    with pytest.raises(InputError, match="Nothing says what sending costs"):
        table("note", "", alpha=2, friction=1, transmitter_power="d")
    assert table("power", "d**2", "", friction=1, power="d").power == ("d**2", "d")
    with pytest.raises(InputError, match="both say what sending costs"):
        table("note", "", friction=1, power="d", radio="1 W at 1 m")


def test_a_column_of_watts_is_no_law():
    flags = {"alpha": 2, "friction": 1, "radio": "1 W at 5 m"}
    with pytest.warns(UserWarning, match="'power' is ignored"):
        assert table("power", "0.5", **flags).power is None
    with pytest.raises(InputError, match="looks like idle_power"):
        table("power (W)", "0.5", **flags)
    with pytest.raises(InputError, match="holds laws, which are SI"):
        table("power (mW)", "d**2", friction=1)
    for column, more in (("power_law", {}), ("P", {"columns": "power=P"})):
        constant = table(column, "0.5", friction=1, transmitter_power="d", **more)
        assert evaluate(constant).first_death == pytest.approx(90 / 4)
        assert load(constant.to_frame()) == constant


def test_a_friction_beside_movements():
    network = table("friction,movement", "2,", ",d**2", "fixed,", power="d")
    assert network.friction.tolist() == [2, 0, float("inf")]
    assert network.movement == (None, "d**2", None)


@pytest.mark.parametrize("suffix", ["json", "csv", "tsv", "xlsx"])
def test_a_law_stays_text_in_a_saved_plan(suffix):
    network = table("power,movement", "-1 + exp(d/9),2", f'"{KINKED}",d', transmitter_power="0.5")
    save_plan(plan := staying(network), saved := f"plan.{suffix}")
    assert read(saved).plan.network == network
    assert evaluate(load(saved), plan).first_death == pytest.approx(plan.lifetime)
    if suffix == "xlsx":
        header, *rows = openpyxl.load_workbook(saved)["plan"].iter_rows(max_row=4)
        place = [cell.value for cell in header].index("power")
        assert {row[place].data_type for row in rows} == {"s"}
    elif suffix == "csv":
        assert ",-" not in Path(saved).read_text()


VALUES = {"power": ["d**2", "1 + d**alpha"], "movement": ["d", "2 + d"], "friction": [1, 3, "inf"]}
CHANGES = VALUES | {"transmitter_power": ["d**2", "d"], "alpha": [3], "amplifier": [2]}
RIVALS = [{"power", "amplifier"}, {"movement", "friction"}]


def costs(source, flags):
    try:
        network = load(source, **flags)
        targets = [x + (f != "inf") for x, f in zip([3, 6], frictions(network), strict=True)]
        return evaluate(network, targets).death_times.tolist()
    except InputError:
        return None


def frictions(network):
    return network.to_frame().friction[1:-1].astype(str)


def test_a_changed_flag_gives_what_the_source_gives():
    compared = 0
    for seed in range(60):
        rng = random.Random(seed)

        def some(keys, rng=rng):
            return {key: rng.choice(VALUES[key]) for key in keys if rng.random() < 0.3}

        relays = [{"position": x, "battery": 50} | some(VALUES) for x in (3, 6)]
        moving = rng.choice([{"friction": 1}, {"movement": "d"}])
        # With a range, alpha has a use beside any law, and so is never refused.
        shared = {"distance": 10, "alpha": 2, "max_range": 99} | moving | some(["power"])
        if seed % 2:
            header = list(dict.fromkeys(key for relay in relays for key in relay))
            rows = [header, *([str(relay.get(key, "")) for key in header] for relay in relays)]
            Path(source := "n.csv").write_text("\n".join(map(",".join, rows)))
            flags = shared | {"transmitter_battery": 90}
        else:
            nodes = {"transmitter": {"battery": 90} | some(["power"]), "relays": relays}
            Path(source := "n.json").write_text(json.dumps(shared | nodes))
            flags = {}
        if costs(source, flags):
            saved = f"plan.{rng.choice(['json', 'csv'])}"
            save_plan(staying(load(source, **flags)), saved)
            for name, values in CHANGES.items():
                given = {name: rng.choice(values)}
                rest = {k: v for k, v in flags.items() if {k, name} not in RIVALS}
                if name == "transmitter_power" and all("power" in relay for relay in relays):
                    rest.pop("power", None)  # It would reach no node.
                expected = costs(source, rest | given)
                assert costs(saved, given) == expected, (seed, given)
                compared += expected is not None
    assert compared > 150


@pytest.mark.parametrize(
    ("header", "cell", "cause"),
    [
        ("power", "5*x**2", "the symbol 'x'"),
        ("power", "5*distance", "the symbol 'distance'"),
        ("power", "5d^2", "Write a power with"),
        ("movement", "0.15+x", "the symbol 'x'"),
        ("movement", "sqrt(x)", "the symbol 'x'"),
        ("tx_power", "5*d**2", "seems to hold laws"),
        ("law", "2 + d", "seems to hold laws"),
    ],
)
def test_a_column_of_expressions_is_never_ignored(header, cell, cause):
    laws = {key: "d" for key in ("power", "transmitter_power", "movement") if key != header}
    with pytest.raises(InputError, match=cause):
        table(header, cell, alpha=2, **laws)


@pytest.mark.parametrize("cell", ["solar+battery", "3 x AA", "PoE", "12V/24V"])
@pytest.mark.filterwarnings("ignore:The column .power. is ignored")
def test_words_under_power_are_no_law(cell):
    assert table("power", cell, power="d", movement="d").power == "d"


def test_a_flag_that_laws_leave_idle_is_refused():
    with pytest.raises(InputError, match=r"--friction would change nothing.*own movement"):
        table("movement", "2*d", power="d", friction=1)
    with pytest.raises(InputError, match="--power would change nothing"):
        table("power", "2*d", power="d", transmitter_power="d", friction=1)
    relay = {"position": 1, "battery": 1, "power": "d", "movement": "d"}
    nodes = {"transmitter": {"battery": 1, "power": "d"}, "relays": [relay]}
    Path("n.json").write_text(json.dumps({"distance": 2} | nodes))
    for flag in ({"friction": 1}, {"power": "d**2"}):
        with pytest.raises(InputError, match="would change nothing"):
            load("n.json", **flag)


def test_a_relay_with_no_friction_is_not_silently_given_the_shared_movement():
    with pytest.raises(InputError, match="give it the movement '0'"):
        table("friction", "0", "", power="d", movement="d")
    assert table("movement_law", "0", "", power="d", movement="d").movement == ("0", "d")
    mostly_fixed = table("friction", "fixed", "fixed", "", power="d", movement="d")
    Path("n.json").write_text(json.dumps(mostly_fixed.to_dict()))
    assert load("n.json") == mostly_fixed


def test_replace_never_leaves_a_network_in_units_the_default_amplifier():
    radio = table("note", "", "", alpha=2, friction=1, radio="4 W at 2 m")
    by_laws = radio.replace(power=["d**2", "d**2"], transmitter_power="d**2")
    assert evaluate(by_laws).first_death == pytest.approx(evaluate(radio).first_death)
    for power in (None, [None, "d"]):
        with pytest.raises(InputError, match="Nothing says what sending costs"):
            by_laws.replace(power=power)
    assert by_laws.replace(power=None, amplifier=2).amplifier == 2


@pytest.mark.parametrize("laws", [("d + 1", "d + 1"), ("d + 1", "d + 2")])
def test_deleting_a_saved_movement_does_not_make_moves_free(laws):
    network = table("movement", *laws, power="d")
    document = network.to_dict()
    for part in (document, *document["relays"]):
        part.pop("movement", None)
    Path("n.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="friction"):
        load("n.json")

    save_plan(staying(network), "plan.csv")
    rows = list(csv.reader(Path("plan.csv").read_text().splitlines()))
    rows[2][rows[0].index("movement")] = ""
    with Path("plan.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    with pytest.raises(InputError, match="friction"):
        load("plan.csv")


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
@pytest.mark.parametrize(
    "cells", [(",d", "0,", "0,"), (",d", "fixed,d", "fixed,"), (",d", ",d", "2,"), (",d", ",d")]
)
def test_frictions_beside_movements_survive_saving(cells, suffix):
    network = table("friction,movement", *cells, power="d")
    save_plan(staying(network), saved := f"plan.{suffix}")
    assert read(saved).plan.network == network
