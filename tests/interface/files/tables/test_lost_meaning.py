"""A table never loses meaning in silence: it is read rightly, or not at all."""

import io
import math
import zipfile

import pytest
import xlsxwriter

from relaylife import InputError
from relaylife.files.loading import read

FLAGS = {"alpha": 2, "friction": 1, "transmitter_battery": 50, "amplifier": 1, "distance": 5000}
PLANE = {"distance": None, "transmitter_position": "0,0", "receiver_position": "900,0"}
SPACE = {"distance": None, "transmitter_position": "0,0,0", "receiver_position": "900 m,0,0"}
NO_ENDS = {"distance": None, "transmitter_battery": None}


@pytest.fixture
def table(tmp_path):
    def run(content, name="t.csv", **flags):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / name, FLAGS | flags)

    return run


def workbook(header, value, number_format="General", *, formula=None):
    """One relay at 100, as XlsxWriter saves it."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet, look = book.add_worksheet(), book.add_format({"num_format": number_format})
        sheet.write_row(0, 0, ["position", header])
        sheet.write(1, 0, 100)
        sheet.write_formula(1, 1, formula, look, value) if formula else sheet.write(
            1, 1, value, look
        )
    return content.getvalue()


@pytest.mark.parametrize(
    ("text", "position", "battery"),
    [
        ("position (NM),battery\n2,1", 3704, 1),
        ("position_NM,battery\n2,1", 3704, 1),
        ("position (Kilometers),battery (KJoules)\n2,1", 2000, 1000),
        ("position,battery (Megajoules)\n2,1", 2, 1e6),
        ("position,Energy left (Wh)\n2,1", 2, 3600),
        ("position,initial_energy\n2,7", 2, 7),
        ("position,residualEnergy_kJ\n2,7", 2, 7000),
        ("position,Remaining\n2,1 Wh", 2, 3600),
        ("position,battery,SoC\n2,8,25", 2, 2),
        ("position,capacity,Battery %\n2,8,25", 2, 2),
        ("position,battery,charge\n2,8,25%", 2, 2),
        ("position,battery,battery level\nm,J,%\n2,8,25", 2, 2),
        ("position,battery,state of charge (%)\n2,mains,10", 2, math.inf),
        ("position,location,battery\n2,north shaft,8", 2, 8),
        ("chainage,battery\n2+050.5,1", 2050.5, 1),
        ("chainage (km);battery\nK2+050,5;1", 2050.5, 1),
        ("Station (ft),battery\n12+50,1", 381, 1),
        ("position,Usable capacity,soc,Battery cycles\n2,8,25,300", 2, 2),
        ("position,battery,Start,Location\n2,8,08:00,2nd crosscut", 2, 8),
        ("position|battery\n2|1", 2, 1),
        ("| position (km) | battery |\n|---:|:---|\n| 2 | 1 |", 2000, 1),
        ("type,position,battery,battery type,weight (kg)\nrover,2,1,LiPo,4", 2, 1),
    ],
)
def test_read_rightly_and_without_a_warning(text, position, battery, table):
    network, _, warnings, *_ = table(text)
    assert (network.positions.tolist(), network.batteries.tolist()) == ([position], [battery])
    assert warnings == []


def test_a_state_of_charge_scales_the_flag_too_and_is_no_unit(table):
    network = table("position,charge (%)\n2,50", battery=8).network
    assert (network.batteries.tolist(), network.units) == ([4], None)


@pytest.mark.parametrize("name", ["Elevation", "altitude", "Height"])
def test_a_height_is_z(name, table):
    text = f"Easting (m),Northing (m),{name} (ft),battery\n1,2,100,5"
    assert table(text, **SPACE).network.positions.tolist() == [[1, 2, 30.48]]
    assert name in table(text, **PLANE).warnings[0]


def test_the_ends_come_from_their_rows(table):
    text = (
        "id,Type,position (km),battery (Wh),idle power,soc\n"
        "mast,Receiver,3,n/a,,\nA,rover,1,2,0.5,100\nbase,TX,0,10,4,50\n"
    )
    network, _, warnings, *_ = table(text, **NO_ENDS)
    assert (network.ids, network.distance, network.transmitter_battery) == (("A",), 3000, 18_000)
    assert (network.transmitter_idle_power, network.idle_power, warnings) == (4, 0.5, [])
    overridden = table(text, transmitter_battery=None)
    assert overridden.network.distance == 5000
    assert overridden.warnings == ["--distance overrides the table's 3000.0 (in SI)."]


def test_the_ends_come_from_their_rows_in_the_plane(table):
    network = table("role,x,y,battery\nsource,5,6,9\n,20,8,2\nsink,50,6,", **NO_ENDS).network
    assert network.chain.start.tolist() == [[5, 6], [20, 8], [50, 6]]
    assert network.chain.battery.tolist() == [9, 2]


DEGREES = {"distance": None, "transmitter_position": "7.1,50.7", "receiver_position": "7.2,50.7"}


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("position (nm),battery\n2,1", {}, "nanometer.*nmi"),
        ("position (fm),battery\n2,1", {}, "'fm'"),
        ("position (nmiles),battery\n2,1", {}, "nanomile"),
        ("position,battery (MJoules)\n2,1", {}, "millijoule"),
        ("position,battery (Mwh)\n2,1", {}, "milli or mega"),
        ("position,battery,capacity (Wh)\n2,100,5", {}, "both give battery"),
        ("position,capacity (Wh),remaining (Wh)\n2,9,5", {}, "both give battery"),
        ("position,x,battery\n2,3,5", {}, "both give position"),
        ("position,chainage,battery\n2,0+003,5", {}, "both give position"),
        ("x,y,elevation,height,battery\n2,3,4,5,6", SPACE, "both give z"),
        ("position,energy left,soc\n2,9,50", {}, "both say what is left"),
        ("position,Energy now,soc\n2,9,50", {}, "both say what is left"),
        ("position,battery,soc (%)\n2,9,150", {}, "0 to 100%"),
        ("position,battery,soc (%)\n2,9,50\n3,9,", {}, "row 3, .* blank"),
        ("position,battery\n2,1+250", {}, "not a number"),
        ("position (mi),battery\n1+250,1", {}, "chainage in 'mi'"),
        ("role,position,battery\nreceiver,40,1\nreceiver,50,1", {}, "receiver already"),
        ("X,Y,battery\n7.15,50.71,1", DEGREES, "look like degrees"),
    ],
)
def test_stopped_with_the_cause(text, flags, words, table):
    with pytest.raises(InputError, match=words):
        table(text, **flags)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("position,battery,Rest\n2,1,3 kcal", {}, "'Rest' is ignored"),
        ("position,battery,Distance from portal\n2,1,3", {}, "'Distance from portal' is ignored"),
        ("position,battery,elevation\n2,1,3", {}, "Heights count only"),
        ("position,battery,energy\n2,8,8", {}, "'energy' is ignored"),
        ("position,battery,z\n2,1,3", {}, "Heights count only"),
        ("position,battery,Capacity (kg)\n2,8,4", {}, "'Capacity (kg)' is ignored"),
    ],
)
def test_a_column_that_changes_nothing_is_noted(text, flags, words, table):
    assert words in " ".join(table(text, **flags).warnings)


@pytest.mark.parametrize("label", ["Way (km) from portal", "km from portal", "WayKm", "Way km"])
def test_a_chosen_column_keeps_its_unit(label, table):
    assert table(f"{label},battery\n2,1", columns=f"position={label}").network.positions[0] == 2000


@pytest.mark.parametrize("columns", ["battery=capacity", "battery=-", "-=battery"])
def test_columns_settles_a_doubt(columns, table):
    loaded = table("position,battery,capacity (Wh)\n2,100,5", columns=columns)
    assert (loaded.network.batteries.tolist(), loaded.warnings) == ([18_000], [])


@pytest.mark.parametrize(
    ("header", "stored", "number_format", "joules"),
    [
        ("battery (J)", 54_000, '0.0,"kJ"', 54_000),
        ("battery", 54_000, '#,##0.0,," MJ"', 54_000),
        ("battery (J)", 54_000, '0.0,"k"', 54_000),
        ("battery", 54_000, '#,##0 "J"', 54_000),
        ("battery", 2, '0.0 "Wh";[Red]-0.0', 7200),
        ("soc", 0.25, "0%", 2),
        ("soc (%)", 25, '0"%"', 2),
    ],
)
def test_a_number_format_only_displays(header, stored, number_format, joules, table):
    shared = 8 if "soc" in header else None
    loaded = table(workbook(header, stored, number_format), "t.xlsx", battery=shared)
    assert loaded.network.batteries.tolist() == pytest.approx([joules])


@pytest.mark.parametrize(
    ("header", "shown"),
    [("battery (J)", '0 "Wh"'), ("battery", '0 "kcal"'), ("battery (Wh)", '[>=1000]0,"kWh";0"Wh"')],
)
def test_a_format_and_a_header_that_disagree_stop_the_run(header, shown, table):
    with pytest.raises(InputError, match=r"number format shows .*(Wh|kcal)"):
        table(workbook(header, 5, shown), "t.xlsx")
    assert table(workbook("battery (Wh)", 5), "t.xlsx").network.batteries.tolist() == [18_000]


def test_a_formula_that_was_left_to_the_spreadsheet_is_no_zero(table):
    with pytest.raises(InputError, match="'=A2/2' is a formula without a saved value"):
        table(workbook("battery", 0, formula="=A2/2"), "t.xlsx")
    assert table(workbook("battery", 50, formula="=A2/2"), "t.xlsx").network.batteries[0] == 50
    assert table(workbook("battery", 0), "t.xlsx").network.batteries[0] == 0


def test_quoted_numbers_and_a_version_with_a_point(table):
    text = """version = 1.0
    reserve_share = "0.5"
    relays = [{ id = "7", position = "2.5", battery = "1e3" }]"""
    network = table(text, "n.toml").network
    assert (network.ids, network.positions[0], network.chain.battery[1]) == (("7",), 2.5, 500)
    assert network.units is None


def archive(name):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as file:
        file.writestr(name, "x")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "suffix"),
    [
        ('<?xml version="1.0"?>\n<osm><node lat="1" lon="2"/></osm>', "osm"),
        ("<table><tr><td>1</td></tr></table>", "html"),
        ('[{"position": 1}]', "json"),
        ("distance: 5\nrelays:\n  - position: 1\n", "yaml"),
        (b"%PDF-1.7\n\xff", "pdf"),
        (archive("mimetype"), "ods"),
        (b"\xd0\xcf\x11\xe0\0\0\0\0\x81", "xls"),
    ],
)
def test_another_format_is_refused_with_those_that_are_read(content, suffix, table):
    with pytest.raises(InputError, match="reads tables as CSV, TSV or xlsx, maps as GPX"):
        table(content, f"input.{suffix}")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", ["€0", "Çay0", "ÄÖÜ", "½§×", "é"])
def test_ids_that_look_like_no_language_are_kept(name, encoding, table):
    content = f"id,position,battery\n{name},1,2\n".encode(encoding)
    assert table(content).network.ids == (name,)
