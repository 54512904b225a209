"""Sites and measured links, from lists, tables and maps, and in saved plans."""

import json
import math
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from relaylife import InputError, evaluate, in_degrees, load, solve
from relaylife.files.loading import read
from relaylife.files.saving import save_plan

pytestmark = pytest.mark.usefixtures("cli")
SHEET = {
    "reference_loss": "80 dB at 100 m",
    "sensitivity": "-110 dBm",
    "steps": [{"output": "0 dBm", "draw": "10 mW"}, {"output": "20 dBm", "draw": "200 mW"}],
}
LINE = {
    "distance": "900 m",
    "alpha": 2,
    "friction": "1 J/m",
    "radio": SHEET,
    "transmitter": {"battery": "9000 J"},
    "relays": [{"id": "R", "position": "0 m", "battery": "5000 J"}],
}
ON_A_MAP = {key: value for key, value in LINE.items() if key != "distance"} | {
    "transmitter": {"lat": 45, "lon": 10, "battery": "9000 J"},
    "receiver": {"lat": 45.008, "lon": 10},
    "relays": [{"lat": 45, "lon": 10, "battery": "5000 J"}],
}
SITES = [{"id": "07", "position": "300 m"}, {"id": "=B", "position": "500 m"}]
LINKS = "From,To,Path loss (dB),distance (m)\nTX,07,100,300\nReceiver,07,120,600\n"


def written(name, content):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(content if isinstance(content, str) else json.dumps(content))
    return name


def points(*places):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Point", "coordinates": place},
        }
        for name, place in zip("AB", places, strict=False)
    ]
    return {"type": "FeatureCollection", "features": features}


def test_every_way_to_give_sites_gives_the_same_network():
    expected = load(written("n.json", LINE | {"sites": SITES}))
    assert [dict(site) for site in expected.sites] == [
        {"id": "07", "position": 300},
        {"id": "=B", "position": 500},
    ]
    table = written(
        "sub/s.csv", "Survey of May\nName;Chainage (ft);Note\n07;300 m;dry\n=B;500 m;\n"
    )
    book = openpyxl.Workbook()
    book.active.append(["id", "position", "battery"])
    for row in (["id", "position"], ["07", 300], ["=B", 500]):
        (book["Sites"] if "Sites" in book else book.create_sheet("Sites")).append(row)
    book["Sites"]["A3"].data_type = "s"
    book.save("s.xlsx")
    bare = written("bare.json", LINE)
    for sites in (table, Path("s.xlsx"), SITES, pd.DataFrame(SITES)):
        assert load(bare, sites=sites) == expected
    assert load(written("sub/n.json", LINE | {"sites": "s.csv"})) == expected
    odd = written("odd.csv", "niche,at\n07,300\n=B,500")
    assert load(bare, sites=odd, site_columns="id=niche,position=at") == expected


def test_sites_in_degrees_lie_on_the_map_or_snap_to_the_route():
    places = [[10.00005, 45.002, 150], [10, 45.006, 170]]
    sites, file = written("s.geojson", points(*places)), written("n.json", ON_A_MAP)
    flat = load(file, sites=sites)
    assert [site["id"] for site in flat.sites] == ["A", "B"]
    assert in_degrees(flat, flat.sites.points).ravel() == pytest.approx(
        [45.002, 10.00005, 45.006, 10]
    )
    route = written("r.geojson", {"type": "LineString", "coordinates": [[10, 45], [10, 45.008]]})
    along = load(file, sites=sites, route=route)
    assert along.sites.points / along.distance == pytest.approx([0.25, 0.75], abs=1e-5)
    with pytest.raises(InputError, match="the site 'A' is 79 m from the route"):
        load(file, sites=written("off.geojson", points([10.001, 45.002])), route=route)
    save_plan(solve(load(file, sites=[{"lat": 45.004, "lon": 10}])), "plan.json")
    with pytest.warns(UserWarning, match="--sites replaces"):
        assert load("plan.json", sites=sites) == flat


def test_sites_have_altitudes_if_the_nodes_do():
    nodes = {end: ON_A_MAP[end] | {"alt": 140} for end in ("transmitter", "receiver")}
    file = written("n.json", ON_A_MAP | nodes | {"relays": [], "radio": "1 W at 900 m"})
    save_plan(solve(load(file)), "plan.json")
    for source in (file, "plan.json"):
        sites = written("s.geojson", points([10, 45.002, 150]))
        assert load(source, sites=sites).sites.points[0, 2] == 150
        with pytest.raises(InputError, match="the site 'A' has no altitude"):
            load(source, sites=written("s.geojson", points([10, 45.002])))


def test_a_loss_keeps_its_decibels_whatever_alpha_and_the_radio():
    file = written("n.json", LINE | {"sites": SITES, "links": written("l.csv", LINKS)})
    network = load(file)
    assert [link["length"] for link in network.links] == pytest.approx([1000, 10_000])
    # 100 dB needs the weak step, and 120 dB the strong one.
    assert evaluate(network, [300]).first_death == pytest.approx((5000 - 300) / 0.2)
    mixed = [
        {"from": "07", "to": "=B", "length": "5 m"},
        {"from": "07", "to": "receiver", "loss": 120},
    ]
    other = SHEET | {"reference_loss": "60 dB at 10 m"}
    for suffix in ("json", "csv", "xlsx"):
        save_plan(solve(network), saved := f"plan.{suffix}")
        for source in (file, saved, network.to_frame()):
            assert load(source, alpha=4).links[1]["length"] == pytest.approx(1000)
            assert load(source, alpha=3, radio=other).links[1]["length"] == pytest.approx(1000)
            with pytest.raises(InputError, match="only a data sheet"):
                load(source, radio="1 W at 100 m")
    for source in (written("m.json", LINE | {"sites": SITES}), "bare.json"):
        lengths = [link["length"] for link in load(source, links=mixed, alpha=4).links]
        assert lengths == pytest.approx([5, 1000])
        save_plan(solve(load(source)), "bare.json")
    assert network.replace(alpha=4).links[1]["length"] == pytest.approx(1000)


def test_a_row_of_totals_is_no_link_unless_a_site_is_called_so():
    file = written("n.json", LINE | {"sites": [*SITES, {"id": "Median", "position": "400 m"}]})
    with pytest.warns(UserWarning, match="summary: row 4"):
        summed = load(file, links=written("sum.csv", LINKS + "Total,,220,900\n"))
    assert summed == load(file, links=written("l.csv", LINKS))
    named = load(file, links=written("named.csv", LINKS + "Median,RX,100,500\n"))
    assert [link["from"] for link in named.links] == ["transmitter", "receiver", "Median"]


def test_an_edited_loss_in_a_plan_is_not_ignored():
    plan = solve(
        load(written("n.json", LINE), sites=SITES, links=written("l.csv", LINKS))
    ).to_dict()
    plan["network"]["links"][0]["loss"] = 120
    with pytest.raises(InputError, match="120 dB is 10000 m"):
        load(written("plan.json", plan))
    plan["network"]["links"][0]["length"] = 10000
    assert load(written("plan.json", plan)).links[0]["loss"] == 120


@pytest.mark.parametrize("suffix", ["json", "csv", "tsv", "xlsx"])
def test_a_plan_on_sites_opens_whole(cli, suffix):
    written("s.csv", "id,lat,lon\n07,45.002,10.001\n=B,45.005,10")
    flags = ["--sites", "s.csv", "--links", written("l.csv", LINKS), "--max-hops", 2, "--two-way"]
    ran = cli("solve", written("n.json", ON_A_MAP), *flags, "--json", "-o", f"plan.{suffix}")
    network, plan, *_ = read(f"plan.{suffix}")
    assert (network.max_hops, network.two_way, len(network.links)) == (2, True, 2)
    assert network == load("n.json", sites="s.csv", links="l.csv", max_hops=2, two_way=True)
    assert evaluate(network, plan).first_death == pytest.approx(ran.json()["lifetime"])
    assert load(network.to_frame()) == network
    assert not load(f"plan.{suffix}", two_way=False).two_way
    assert "s.csv" in cli("solve", "n.json", *flags, "-o", "s.csv", "--force").err


@pytest.mark.parametrize(
    ("network", "flags", "cause"),
    [
        (LINE, {"sites": "id,lat,lon\nA,45,10"}, "need a place on Earth"),
        (ON_A_MAP, {"sites": "id,x,y\nA,45,10"}, "not every site is"),
        (ON_A_MAP, {"sites": "id,lat,lon\nA,10,45"}, "the site 'A' is 5,1.* km from"),
        (LINE, {"sites": "id,position,margin\nA,45,3"}, '--site-columns "margin=-"'),
        (LINE, {"sites": "id,position\nA,\n"}, "sites.csv': row 2, column 'position'"),
        (LINE, {"sites": "id,position (km)\nA,0.2\nA,0.3"}, "'A'"),
        (LINE, {"links": LINKS}, "with friction 0 any that differ"),
        (LINE, {"site_columns": "id,position"}, "Give --sites FILE too"),
        (LINE | {"sites": SITES}, {"links": "from,to,rssi\n07,=B,-90"}, "loss or length"),
        (LINE | {"sites": SITES}, {"links": "from,to,loss\n07,=B,-90"}, "above 0"),
        (LINE | {"sites": SITES}, {"links": "from,to,loss (%)\n07,=B,9"}, "'%' does not fit"),
        (LINE | {"sites": SITES}, {"links": "from,to,loss\n07,=B,\n"}, "row 2, column 'loss'"),
        (LINE | {"sites": SITES}, {"links": "from,to,loss,length\n07,=B,90,5"}, "either a loss"),
        (LINE | {"sites": SITES}, {"links": "from,to,loss\n07,C,90"}, "no site has that id"),
        (LINE | {"distance": "1 km", "sites": [{"position": 0.5}]}, {}, "has no unit"),
    ],
)
def test_bad_sites_and_links_stop(network, flags, cause):
    files = {key: written(f"{key}.csv", flags[key]) for key in flags.keys() & {"sites", "links"}}
    with pytest.raises(InputError, match=cause):
        load(written("n.json", network), **flags | files)


def test_a_survey_without_places_takes_any_that_differ():
    file = written("n.json", LINE | {"friction": 0, "links": written("l.csv", LINKS)})
    lifetimes = {
        solve(load(file, sites=[{"id": "07", "position": at}])).lifetime for at in (1, 800)
    }
    assert lifetimes == {5000 / 0.2}


def test_sites_in_other_coordinates_stop():
    written("t.csv", "x,y,battery\n0,0,5")
    flags = {"alpha": 2, "friction": 1, "transmitter_battery": 5}
    ends = {"transmitter_position": "0,0", "receiver_position": "300,0"}
    with pytest.raises(InputError, match="the sites are not in one frame"):
        load("t.csv", **flags, **ends, sites=written("s.csv", "x,y\n500100,4200000"))
    network = load("t.csv", **flags, **ends, sites=written("s.csv", "x,y\n3,4"))
    assert math.hypot(*network.sites[0]["position"]) == 5


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("Loss back (dB)", "110", "a row of its own"),
        ("Reverse (dB)", "110", "a row of its own"),
        ("Status", "broken", "row 2 may be out of service"),
        ("Status", "ok", None),
        ("Packet loss", "3", None),
    ],
)
def test_a_further_column_of_links_is_ignored_only_if_it_is_harmless(column, cell, cause):
    links = written("l.csv", f"from,to,loss,{column}\nTX,07,100,{cell}\n")
    file = written("n.json", LINE | {"sites": SITES})
    if cause:
        with pytest.raises(InputError, match=cause):
            load(file, links=links)
    else:
        assert load(file, links=links).links[0]["loss"] == 100


@pytest.mark.parametrize(
    "header", ["Site,position,note", "Site name,position,", "id,position,Site"]
)
def test_a_column_called_site_names_the_sites_unless_they_have_ids(header):
    sites = written("s.csv", f"{header}\nbarn,300 m,{'' if header.endswith(',') else 'north'}\n")
    assert load(written("n.json", LINE), sites=sites).sites[0]["id"] == "barn"
