import io
import random
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

from relaylife import InputError
from relaylife.files.loading import read
from relaylife.files.saving import save_plan
from relaylife.files.tables import sheets, workbooks

from plans import every_kind

SAVED = Path(__file__).parents[3] / "data" / "libreoffice"
SHARED = {"alpha": 2, "friction": 36, "transmitter_battery": 1e5, "amplifier": 1e-4}
PLANE = {"distance": None, "transmitter_position": "0,0", "receiver_position": "10, 10"}


@pytest.fixture
def table(tmp_path):
    def run(content, name="t.csv", **flags):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / name, SHARED | {"distance": 5000} | flags)

    return run


def relays(loaded):
    network = loaded.network
    return list(zip(network.ids, network.positions.tolist(), network.batteries, strict=True))


def workbook(*tables):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for index, rows in enumerate(tables):
        sheet = book.create_sheet(f"S{index}")
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("name", ["relays.xlsx", "relays.csv", "relays.tsv"])
def test_what_libreoffice_saves(name, table):
    assert relays(table((SAVED / name).read_bytes(), name)) == [
        ("R1", 0, 72_000),
        ("R2", 120.5, 66_600),
        ("Zoé", 250.125, 45_000),
        ("R4", 400, 72_900),
    ]


def random_table(rng, truth):
    """`truth`, in metres and watt-hours, as somebody might save it."""
    separator = rng.choice([",", ";", "\t", " ", "xlsx"])
    mark, in_cells = rng.choice(".,"), rng.random() < 0.4
    case = rng.choice([str.lower, str.upper, str.title])

    def label(name, unit):
        form = "{}" if in_cells else rng.choice(["{} ({})", "{} [{}]", "{}_{}", "{}/{}"])
        return form.format(case(name), unit)

    def cell(value, unit):
        if separator == "xlsx" and not in_cells and rng.random() < 0.8:
            return value
        return f"{value:.2f}".replace(".", mark) + (rng.choice(["", " "]) + unit) * in_cells

    rows = [[case("id"), label("position", "m"), label("battery", "Wh"), "remark"]]
    rows += [[name, cell(x, "m"), cell(b, "Wh"), "ok;ça,va"] for name, x, b in truth]
    order = rng.sample(range(4), 4)
    rows = [[row[place] for place in order] for row in rows]
    for _ in range(rng.randrange(3)):
        rows.insert(rng.randrange(len(rows) + 1), rng.choice([[], [""] * 4]))
    rows[:0] = rng.choice([[], [["Relay position survey, 2024"]], [["Site 4"], []]])
    if separator == "xlsx":
        return workbook(rows), "t.xlsx"
    pad, quote_all = rng.choice(["", " "]), rng.random() < 0.3

    def written(text):
        return f'"{text}"' if text and (quote_all or separator in text) else pad + text + pad

    lines = [f"sep={separator}"] if separator != " " and rng.random() < 0.2 else []
    lines += [separator.join(map(written, row)) for row in rows]
    text = rng.choice(["\n", "\r\n", "\r"]).join([*lines, *rng.choice([[], [""]])])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    return text.encode(encoding), rng.choice(["t.csv", "t.tsv", "t.txt"])


def test_random_dialects_give_the_clean_answer(table):
    for seed in range(400):
        rng = random.Random(seed)
        prefixes = rng.choice([["R", "Zoé ", ""], ["#"]])
        truth = [
            (
                rng.choice(prefixes) + str(i),
                rng.randrange(10**4) / 4,
                rng.randrange(1, 99) / 4,
            )
            for i in range(rng.randint(1, 6))
        ]
        content, name = random_table(rng, truth)
        assert relays(table(content, name)) == [(i, x, b * 3600) for i, x, b in truth], content


def damaged(content, rng):
    at, length = rng.randrange(len(content)), rng.choice([1, 1, 3, 30])
    junk = rng.choice(
        [b"", rng.randbytes(length), content[:length], *(bytes([c]) for c in b'",;\n-e[')]
    )
    return content[:at] + junk + content[at + rng.choice([0, length, length, len(content)]) :]


def damaged_inside(content, rng):
    source, result = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    victim = rng.choice([name for name in source.namelist() if re.search("heet|trings|book", name)])
    with zipfile.ZipFile(result, "w") as archive:
        for name in source.namelist():
            archive.writestr(
                name, damaged(source.read(name), rng) if name == victim else source.read(name)
            )
    return result.getvalue()


@pytest.mark.parametrize(
    "name", ["relays.csv", "relays.tsv", "relays.xlsx", "p.csv", "p.xlsx", "p.json"]
)
def test_damage_gives_only_clear_errors(name, tmp_path):
    path, rng, refused = tmp_path / name, random.Random(name), 0
    if name.startswith("p."):
        save_plan(every_kind()["schedule"], path)
    sound = path.read_bytes() if path.exists() else (SAVED / name).read_bytes()
    flags = {} if path.exists() else SHARED | {"distance": 500}
    for attempt in range(60 if name.endswith("xlsx") else 300):
        inside = name.endswith("xlsx") and attempt % 2
        path.write_bytes((damaged_inside if inside else damaged)(sound, rng))
        try:
            read(path, flags)
        except InputError as error:
            assert name in str(error)
            assert len(str(error)) < 800
            refused += 1
    assert refused >= 30


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("position;battery\n1,250;3,5", {}, [("R1", 1.25, 3.5)]),
        ('position,battery\n"1,250","12,000.5"', {}, [("R1", 1250, 12_000.5)]),
        ("position,battery\nkm,Wh\n1,2", {}, [("R1", 1000, 7200)]),
        ("position,battery (Wh)\n1,9 kJ\n2,1", {}, [("R1", 1, 9000), ("R2", 2, 3600)]),
        ("position,battery (mAh),voltage\n1,1000,3", {}, [("R1", 1, 10_800)]),
        ("position,battery\n1,mains", {}, [("R1", 1, float("inf"))]),
        ("id,position\na,1", {"battery": "1 Wh"}, [("a", 1, 3600)]),
        ("position,battery\n1,\n2,5", {"battery": 7}, [("R1", 1, 7), ("R2", 2, 5)]),
        ("a 9 1 2", {"columns": "id,-,position (km),battery"}, [("a", 1000, 2)]),
        (
            "Ort (km),Akku\n1,2",
            {"columns": {"position": "Ort", "battery": "Akku"}},
            [("R1", 1000, 2)],
        ),
        ("moteid x_location y_location\n7 1.5 2", PLANE | {"battery": 3}, [("7", [1.5, 2], 3)]),
        ("x,y,lat,lon,battery\n1,2,50,7,3", PLANE, [("R1", [1, 2], 3)]),
        (
            "x,y,battery\n9,1,3\n1,2,4",
            PLANE | {"sort": True},
            [("R2", [1, 2], 4), ("R1", [9, 1], 3)],
        ),
        (
            "mac,x,y,z\r\n0a-1b,1,2,3\r\n",
            PLANE | {"transmitter_position": "0 0 0", "receiver_position": [9, 9, 1], "battery": 3},
            [("0a-1b", [1, 2, 3], 3)],
        ),
    ],
)
def test_tables_that_need_some_thought(text, flags, expected, table):
    assert relays(table(text, **flags)) == expected


def test_per_node_columns_take_the_flag_where_blank(table):
    text = "position,battery,friction,idle power (mW),max_range\n1,2,fixed,5,\n3,4,,,70"
    network = table(text, idle_power=1, max_range=90).network
    assert network.friction.tolist() == [float("inf"), 36]
    assert network.idle_power.tolist() == [0.005, 1]
    assert network.max_range.tolist() == [90, 70]
    assert (network.transmitter_idle_power, network.transmitter_max_range) == (1, 90)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("position;battery\n1,250;3", {}, "row 2, column 'position': '1,250' is ambiguous"),
        ("position;battery\n3;1.250", {}, "row 2, column 'battery': '1.250' is ambiguous"),
        ("position,battery\n1,250,3", {}, "row 2 has 3 cells"),
        ("position,battery\n\n1,5 kg", {}, "row 3, column 'battery': .* not an energy"),
        ("position,battery\n1,5 mAh", {}, "row 2, column 'battery': .*--voltage"),
        ("Site\nposition,battery\n1,2\n,3", {}, "row 4, column 'position': the cell is blank"),
        ("position,battery\n1,2\n3", {}, "row 3, column 'battery': the cell is blank"),
        ("position,battery\n1,9**9**9", {}, "row 2, column 'battery': .* not a number"),
        ("position,battery\n1,nan", {}, "row 2, column 'battery': .* not a number"),
        ("position,battery\n1,2\n3,-1", {}, "row 3, column 'battery' must be 0 or more"),
        ("id,position,battery\na,1,2\na,3,4", {}, "row 3, .* duplicate of row 2"),
        ('position,battery,note\n1,2,"x\n3,4,y\n', {}, "row 2 opens a quotation mark"),
        ("position\n1", {}, "no column battery. Add --battery"),
        ("position,battery\n1,2", {"alpha": None}, "Add --alpha"),
        ("position,battery,Battery\n1,2,3", {}, "both give battery"),
        ("1,2\n3,4", {}, "--columns"),
        ("id,lat,lon,battery\na,50,7,3", PLANE, r"is at \(0, 0\)"),
        ("Latitude,Longitude\n50,7", PLANE | {"columns": "x,y"}, "not lengths"),
        ("lat,lon\n50,7", PLANE | {"columns": "x=lon,y=lat"}, "not lengths"),
        ("x (deg),y (deg),battery\n50,7,1", PLANE, "not lengths"),
        ("x,y,battery\n1,2,3", {}, "--distance cannot go with"),
        ("x,y,z,battery\n1,2,3,4", PLANE, "Dimensions cannot be mixed"),
        ("position,battery\n1,2", PLANE, "Give --distance"),
    ],
)
def test_a_bad_table_names_the_cell_and_the_remedy(text, flags, words, table):
    with pytest.raises(InputError, match=words):
        table(text, **flags)


def test_a_heading_above_listed_columns_is_noted(table):
    assert "Row 1 and any above" in table("?,?\n3,4", columns="position,battery").warnings[0]


def test_two_sheets_that_fit_need_a_choice(table):
    tables = [[["position", "battery"], [x, 1.125]] for x in (1, 2)]
    with pytest.raises(InputError, match=r"'S0', 'S1' could each be the table.*--sheet"):
        table(workbook(*tables), "t.xlsx")
    assert relays(table(workbook(*tables), "t.xlsx", sheet="S1")) == [("R1", 2, 1.125)]
    catalogue = [["name", "capacity", "voltage"], ["pack", 9, 3]]
    assert relays(table(workbook(catalogue, tables[0]), "t.xlsx")) == [("R1", 1, 1.125)]


@pytest.mark.parametrize(
    ("text", "limit"), [("1,2\n" * 30, "MAX_TEXT_ROWS"), ("1," * 30, "MAX_TEXT_CELLS")]
)
def test_a_text_table_past_a_limit_is_refused(text, limit, table, monkeypatch):
    monkeypatch.setattr(sheets, limit, 25)
    with pytest.raises(InputError, match=r"past the limit of .*25"):
        table("position,battery\n" + text)


def test_a_sheet_with_too_many_rows_is_refused_unopened(table):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b"<row/>" * 1_100_000)
    with pytest.raises(InputError, match="1,048,576 rows"):
        table(content.getvalue(), "t.xlsx")


def test_a_workbook_that_unpacks_too_far_is_refused_unopened(table, monkeypatch):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 2**21)
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to 2 MB, past the limit of 1 MB"):
        table(content.getvalue(), "t.xlsx")


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (["=A2", "=B2+100", "=C2"], "row 3, column 'position': '=B2.100' is a formula"),
        (["b", 200, "=2*C2"], "row 3, column 'battery': '=2.C2' is a formula"),
        (["#REF!"], "row 3, column 'position': the cell is blank"),
    ],
)
def test_a_formula_without_a_value_is_neither_dropped_nor_filled_in(row, words, table):
    content = workbook([["id", "position", "battery"], ["a", 100, 5], row])
    with pytest.raises(InputError, match=words):
        table(content, "t.xlsx", battery=7)


def test_a_formula_without_a_value_does_no_harm_in_another_column(table):
    content = workbook([["id", "position", "battery", "twice"], ["a", 100, 5, "=2*C2"]])
    assert relays(table(content, "t.xlsx")) == [("a", 100, 5)]


@pytest.mark.parametrize("columns", ["position=Ort,battery=Akku", "Ort=position,Akku=battery"])
def test_a_pair_of_names_may_be_either_way_round(columns, table):
    assert relays(table("Akku,Ort\n5,100\n", columns=columns)) == [("R1", 100, 5)]


def test_a_first_cell_may_have_two_lines(table):
    content = 'remark,id,position,battery\n"old\npack",a,100,5\n'
    assert relays(table(content)) == [("a", 100, 5)]


def test_a_shared_voltage_is_not_the_receivers(tmp_path):
    (path := tmp_path / "t.csv").write_text("id,position,battery (mAh)\ntx,0,500\nA,1,250\nrx,3,")
    network = read(path, {"voltage": 4, "alpha": 2, "friction": 1, "radio": "1 W at 1 m"}).network
    assert (network.distance, network.transmitter_battery, *network.batteries) == (3, 7200, 3600)
