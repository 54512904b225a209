"""`fit` on readings in latitude and longitude."""

import math

import pytest

from sites import away, collection, feature, lon_lat, saved, typed

MAST = (78.2, 179.999, 30)
WALK = [(away(MAST, 40 * k, 20 * 2**k, 2), math.hypot(20 * 2**k, 28)) for k in range(6)]
READINGS = [(place, -40 - 27 * math.log10(distance)) for place, distance in WALK]
TABLE = "Latitude,Longitude,Altitude,GW RSSI\n" + "".join(f"{typed(p)},{s}\n" for p, s in READINGS)
POINTS = collection(*(feature("Point", lon_lat(place), rssi=level) for place, level in READINGS))


PREFIXED = TABLE.replace("Latitude,Longitude,Altitude", "rx lat,rx long,rx elevation")
FROZEN = TABLE + "".join(f"{typed(WALK[-1][0])},{-120 - k}\n" for k in range(5))
WALKS = {"table": TABLE, "gap": TABLE + ",,,-90", "map": POINTS, "rx": PREFIXED, "frozen": FROZEN}


@pytest.mark.parametrize("text", WALKS.values(), ids=WALKS)
def test_it_finds_the_law_that_made_the_walk(text, cli):
    ran = cli("fit", saved("walk", text), "--transmitter-position", typed(MAST), "--json")
    assert ran.json()["alpha"] == pytest.approx(2.7, rel=1e-6)
    assert ("1 row without a place" in ran.err) == text.endswith("-90")


@pytest.mark.parametrize(
    ("text", "place", "code", "words"),
    [
        (TABLE, None, 2, "Add --transmitter-position"),
        (TABLE, "78.2,179.999", 0, "altitudes are ignored"),
        (TABLE, "-78.2,179.999", 2, "km from the nearest reading"),
        (TABLE + "0,0,0,-90", typed(MAST), 2, "row 8 is at (0, 0)"),
        ("lat,lon,rssi\n47.26,11.38,-60", "11.38,47.261", 2, "looks swapped"),
        ("lat,lon,rssi\n47.26,11.38,-60", "47.261,11.38,600", 2, "no column for the altitude"),
        (TABLE.replace(",2,", ",0,"), "78.2,179.999,900", 2, "writes 0 if it knows none"),
        ("distance,rssi\n5,-60", "47.26,11.38", 2, "no column for the latitude"),
    ],
    ids=range(8),
)
def test_what_does_not_fit_is_named(text, place, code, words, cli):
    ran = cli("fit", saved("walk.csv", text), *(["--transmitter-position", place] if place else []))
    assert (ran.code, words in ran.err) == (code, True)


def test_a_flight_needs_the_altitude_of_the_transmitter(cli):
    flight = [(away(MAST, 0, 10 * k, 30 + 40 * k), math.hypot(10 * k, 40 * k)) for k in range(1, 9)]
    rows = "".join(f"{typed(place)},{-40 - 20 * math.log10(d)}\n" for place, d in flight)
    command = (
        "fit",
        saved("f.csv", "lat,lon,alt,rssi\n" + rows),
        "--json",
        "--transmitter-position",
    )
    assert "climb too steeply" in cli(*command, "78.2,179.999").err
    assert cli(*command, typed(MAST)).json()["strength"] == pytest.approx(-40, abs=0.01)
