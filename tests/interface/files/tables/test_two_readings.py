"""A table with one reading gives the clean network. One with two stops, and its remedy works."""

import io
import json
import math
import re
import shlex

import openpyxl
import pytest
from openpyxl.styles import Font

from relaylife import InputError, in_degrees
from relaylife.files.loading import read

RADIO = {"alpha": 2, "friction": "9 J/m", "radio": "1 W at 90 m", "transmitter_battery": "7 Wh"}
LINE = RADIO | {"distance": "900 m"}
MAP = RADIO | {"transmitter_position": "-33.9,18.4", "receiver_position": "-33.89,18.41"}
HEADER = "id,position (m),battery (Wh)"
CLEAN = f"{HEADER}\nP,200,5\nQ,700,6\n"
ON_MAP = "id,lat,lon,battery (Wh)\nP,-33.897,18.402,5\nQ,-33.893,18.407,6\n"


@pytest.fixture
def network(tmp_path):
    def run(content, flags=LINE, **more):
        (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / "t", flags | more).network

    return run


def with_column(text, *cells):
    return "".join(f"{row},{cell}\n" for row, cell in zip(text.splitlines(), cells, strict=True))


def columns_advised(error):
    """The value of each --columns that a message offers."""
    return [shlex.split(found)[0] for found in re.findall(r'--columns ("[^"]*")', str(error.value))]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN + "#S,300,5",
        CLEAN + "// S,300,5",
        CLEAN + "# S was lost, in 2023, at 300, see log, 4",
        "position (m),id,battery (Wh)\n200,P,5\n#300,S,5\n700,Q,6",
        "id position(m) battery(Wh)\nP 200 5\n# S 300 5\nQ 700 6",
        CLEAN + "Total,,11",
        CLEAN + "\nSum:,900,11\nAverage,450,5.5\nMax,700,6",
        "Survey,2024\n" + CLEAN,
        with_column(CLEAN, "role", "rover", "Mobile relay"),
        with_column(CLEAN, "role", "carrier", "carrier"),
        with_column(CLEAN, "type", "Husky", "Jackal"),
        with_column(CLEAN, "status", "ok", "charging"),
        with_column(CLEAN, "active", "yes", "yes"),
        with_column(CLEAN, "wind speed (m/s)", 3, 4),
        with_column(CLEAN, "distance to road (m)", 3, 4),
        with_column(CLEAN, "direction", 30, 40),
        with_column(CLEAN, "tx power (dBm)", 14, 14),
        with_column(CLEAN, "range (m)", "unlimited", "inf"),
        with_column(CLEAN, "soc", 1, 1),
        with_column(CLEAN, "WKT", "POINT (18.4 -33.9)", "POINT (18.5 -33.9)"),
        with_column(CLEAN, "location", "33.9 18.4", "33.9 18.5"),
        "Site 4\n\nunit id  make      position (m)  battery (Wh)\n-------  --------  ------  ---\n"
        "P        Big cart  200           5\nQ        Mk 2 B    700           6\n",
        "+--+--+\n| id | position | battery |\n+====+===+\n| P | 200 m | 5 Wh |\n+---+---+\n"
        "| Q | 700 m | 6 Wh |\n+---+---+\n",
        "┌──┬──┐\n│ id │ position │ battery │\n├──┼──┤\n│ P │ 200 m │ 5 Wh │\n"
        "│ Q │ 700 m │ 6 Wh │\n└┘",
    ],
)
def test_the_clean_network_on_a_line(text, network):
    assert network(text) == network(CLEAN)


@pytest.mark.parametrize(
    "rows",
    [
        "Transmitter,0,7\nP,200,5\nQ,700,6\nRECEIVER,900,",
        "tx,4100.1,7\nP,4300.1,5\nQ,4800.1,6\nrx,5000.1,",
        "tx,2+000,7\nP,1+800,5\nQ,1+300,6\nrx,1+100,",
    ],
)
def test_ends_by_id_and_a_chainage_that_starts_anywhere(rows, network):
    assert network(f"{HEADER}\n{rows}", RADIO) == network(CLEAN)


def test_an_offset_chainage_cannot_go_with_other_places(network):
    shifted = f"{HEADER}\ntx,50,7\nP,250,5\nQ,750,6\n"
    assert network(shifted, home="start") == network(CLEAN, home="start")
    with pytest.raises(InputError, match="Take its position off them all"):
        network(shifted, home="100 m")
    assert network(CLEAN + "tx,0,7", home="100 m").home == 100


@pytest.mark.parametrize(
    ("rows", "ids"),
    [
        ("#1,200,5\n#2,700,6", ("#1", "#2")),
        ("#1,200,5\n##2,300,5\n# #3,400,5\n#4,700,6", ("#1", "#4")),
        ("tx,0,7\n#1,200,5\n#2,700,6\nTotal,,18", ("#1", "#2")),
        ("1,200,5\n#2,300,5\n3,700,6", ("1", "3")),
        ("Max,200,5\nDead Horse Pass,700,6", ("Max", "Dead Horse Pass")),
    ],
)
def test_ids_that_only_look_like_something_else(rows, ids, network):
    assert network(f"{HEADER}\n{rows}").ids == ids


@pytest.mark.parametrize(
    ("text", "words", "old", "new"),
    [
        (CLEAN.replace("Q", "#2"), "row 3 opens with '#2'", "#2", "Q"),
        (with_column(CLEAN, "role", "relay", "kaputt"), "row 3, .*'kaputt'", "kaputt", "relay"),
        (with_column(CLEAN, "type", "", "spare relay"), "row 3, .*no relay", "spare ", ""),
        (with_column(CLEAN + "G,900,", "role", "", "", "gw"), "row 4, .*'gw'", "gw", "receiver"),
        (CLEAN + "Base station,0,7", "row 4, .*no relay", "Base station,0,7", ""),
        (f"{HEADER}\nP,200,5\nTotal,200,5\nQ,700,6", "row 3, .*no relay", "Total,200,5", ""),
        (f"P,200,5\n{HEADER}\nQ,700,6", "row 1 .* above", f"P,200,5\n{HEADER}", CLEAN[:-9]),
        (CLEAN.replace("(Wh)", "").replace(",5", ",5 Wh"), "row 3, .* no unit", ",6", ",6 Wh"),
    ],
)
def test_a_doubtful_row_stops_until_it_is_edited(text, words, old, new, network):
    with pytest.raises(InputError, match=words):
        network(text)
    assert network(text.replace(old, new)) == network(CLEAN)


def test_a_role_settles_a_doubtful_id(network):
    assert network(with_column(CLEAN + "Gateway,800,1", "role", "", "", "relay")).relay_count == 3


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (("status", "ok", "Broken"), "row 3 may be out of service"),
        (("Status", "Ready", "In repair"), "row 3 may be out of service"),
        (("In use?", "no", "yes"), "row 2 may be out of service"),
        (("what", "", "receiver"), "mark the two ends"),
        (("alpha", 2, 3), "cannot differ by node"),
        (("shadowing (dB)", 6, 6), "Give --shadowing"),
        (("separation", 20, 20), "Give --separation"),
        (("max hops", 2, 2), "Give --max-hops"),
        (("two_way", "yes", "yes"), "Give --two-way"),
        (("speed (m/s)", 0, 0), "more than 0"),
        (("range", "far", "near"), "not a number"),
        (("voltage", 0, 0), "above 0"),
        (("battery level", 101, 40), "0 to 100%"),
        (("Akku, alt (Wh)", 3, 4), "looks like battery"),
    ],
)
def test_a_doubtful_column_stops_until_it_is_skipped(cells, words, network):
    text = with_column(CLEAN, f'"{cells[0]}"', *cells[1:])
    with pytest.raises(InputError, match=words) as error:
        network(text)
    assert network(text, columns=columns_advised(error)[-1]) == network(CLEAN)


@pytest.mark.parametrize(
    ("cells", "field", "value"),
    [
        (("Standby draw (mW)", 40, 40), "idle_power", 0.04),
        (("hoverPower", 90, 90), "idle_power", 90),
        (("solar power", "2 W", "2 W"), "harvest", 2),
        (("reach_km", 0.8, 0.8), "max_range", 800),
        (("top speed (km/h)", 18, 18), "speed", 5),
        (("frction", 3, 3), "friction", 3),
        (("Drive consumption (Wh/km)", 10, 10), "friction", 36),
    ],
)
def test_a_column_that_looks_like_a_field_stops_until_it_is_named(cells, field, value, network):
    text = with_column(CLEAN, *cells)
    with pytest.raises(InputError, match=f"looks like {field}") as error:
        network(text)
    more = {f"transmitter_{field}": 1} if "--transmitter-" in str(error.value) else {}
    more |= {"friction": None} if field == "friction" else {}
    named = network(text, columns=columns_advised(error)[0], **more)
    assert getattr(named, field) == pytest.approx(value)


@pytest.mark.parametrize(
    ("label", "field", "none"),
    [("range (m)", "max_range", "inf"), ("idle (W)", "idle_power", "0"), ("margin", "margin", "0")],
)
def test_a_column_that_the_transmitter_lacks_asks_for_its_value(label, field, none, network):
    text, name = with_column(CLEAN, label, 8, 8), f"transmitter_{field}"
    with pytest.raises(InputError, match=f"--{name.replace('_', '-')}, where {none} means none"):
        network(text)
    assert getattr(network(text, **{name: none}), name) == float(none)


@pytest.mark.parametrize(
    ("cells", "shares"),
    [
        (("soc", 0.5, 1), [0.5, 1]),
        (("soc", 50, 2), [0.5, 0.02]),
        (("soc", 0, 80), [0, 0.8]),
        (("soc (%)", 0.5, 80), [0.005, 0.8]),
        (("soc (%)", "0.5%", "0.8%"), [0.005, 0.008]),
        (("battery level", "mains", 50), [math.inf, 0.5]),
        (("soc", 0.5, 80), None),
        (("soc", 1, 80), None),
        (("soc", 0.5, "80%"), None),
        (("soc (%)", 0.5, 0.8), None),
        (("battery level", 3.7, 4.1), None),
    ],
)
def test_a_state_of_charge_is_clear_or_stops(cells, shares, network):
    if shares is None:
        with pytest.raises(InputError, match="Write each cell with %"):
            network(with_column(CLEAN, *cells))
        cells, shares = (cells[0], "50%", "80%"), [0.5, 0.8]
    found = network(with_column(CLEAN, *cells)).batteries / network(CLEAN).batteries
    assert found.tolist() == pytest.approx(shares)


@pytest.mark.parametrize("state", ["hidden", "struck out"])
def test_a_workbook_row_that_is_hidden_or_struck_out_stops(state, network):
    def saved(doubtful):
        book, content = openpyxl.Workbook(), io.BytesIO()
        sheet = book.active
        for row in ([*HEADER.split(","), "note"], ["P", 200, 5, "old"], [], ["Q", 700, 6]):
            sheet.append(row)
        sheet["D2"].font, sheet.row_dimensions[3].hidden = Font(strike=True), True  # Harmless.
        sheet["A4"].font = Font(strike=doubtful == "struck out")
        sheet.row_dimensions[4].hidden = doubtful == "hidden"
        book.save(content)
        return content.getvalue()

    with pytest.raises(InputError, match=f"row 4 is {state}"):
        network(saved(state))
    assert network(saved(None)) == network(CLEAN)


@pytest.mark.parametrize(
    ("label", "form"),
    [
        ("WKT", "POINT ({lon} -{lat})"),
        ("geometry", "Point({lon} -{lat})"),
        ("geom", "SRID=4326;POINT Z ({lon} -{lat} 20)"),
        ("location", "{lat} S {lon} E"),
        ("GPS", "{lat}°S, {lon}°E"),
        ("position", "S{lat} E{lon}"),
    ],
)
def test_a_whole_place_in_one_cell(label, form, network):
    cells = form.format(lat=33.897, lon=18.402), form.format(lat=33.893, lon=18.407)
    text = f'id,{label},battery (Wh)\nP,"{cells[0]}",5\nQ,"{cells[1]}",6\n'
    assert network(text, MAP) == network(ON_MAP, MAP)


def test_a_point_in_well_known_text_keeps_its_altitude(network):
    text = "role,wkt\ntx,POINT (18.4 -33.9 5)\n,POINT (18.402 -33.9 20)\nrx,POINT (18.41 -33.9 9)"
    found = network(text, RADIO, battery="1 Wh")
    assert in_degrees(found, found.positions)[0] == pytest.approx([-33.9, 18.402, 20])


def test_two_bare_numbers_in_one_cell_have_no_known_order(network):
    text = 'id,coordinates,battery (Wh)\nP,"-33.897,18.402",5\nQ,"-33.893,18.407",6\n'
    with pytest.raises(InputError, match="Split it into the columns latitude and longitude"):
        network(text, MAP)
    split = text.replace('"', "").replace("coordinates", "latitude,longitude")
    assert network(split, MAP) == network(ON_MAP, MAP)


def test_a_column_that_says_how_altitudes_count(network):
    text = with_column(ON_MAP, "altitude (m)", 30, 40)
    high = {key: MAP[key] + ",35" for key in ("transmitter_position", "receiver_position")}
    relative = with_column(text, "altitudeMode", 1, 1)
    with pytest.raises(InputError, match="from the ground or from take-off") as error:
        network(relative, MAP | high)
    assert network(relative, MAP) == network(ON_MAP, MAP)
    in_space = network(text, MAP | high)
    assert network(relative, MAP | high, columns=columns_advised(error)[0]) == in_space
    assert network(with_column(text, "altitude mode", "absolute", "MSL"), MAP | high) == in_space


@pytest.mark.parametrize(("label", "flag"), [("speed (m/s)", "speed"), ("home (m)", "home")])
def test_a_flag_that_every_row_overrules_is_refused(label, flag, network):
    given = {flag: "3 m/s" if flag == "speed" else "3 m"}
    with pytest.raises(InputError, match=f"--{flag} would change nothing"):
        network(with_column(CLEAN, label, 1, 2), **given)
    assert list(getattr(network(with_column(CLEAN, label, 1, ""), **given), flag)) == [1, 3]


def test_a_saved_network_remembers_which_cells_were_blank(network):
    text = with_column(CLEAN.replace(",6", ","), "friction (J/m)", 9, "")
    saved = json.dumps(network(text, battery="2 Wh").to_dict())
    changed = {"friction": "4 J/m", "battery": "3 Wh"}
    assert network(saved, changed) == network(text, **changed)
    assert network(saved, changed).friction.tolist() == [9, 4]
