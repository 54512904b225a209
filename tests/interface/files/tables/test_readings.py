"""Signal logs as radios and people write them."""

import numpy as np
import pytest

DISTANCES = np.geomspace(30, 4000, 40).round()
SIGNALS = (-35 - 26 * np.log10(DISTANCES) + np.random.default_rng(0).normal(0, 2, 40)).round()
ALPHA = -np.polyfit(np.log10(DISTANCES), SIGNALS, 1)[0] / 10
NOISE = -107
SNR = np.minimum(SIGNALS - NOISE, 10)


def log(header, *columns, separator=","):
    cells = zip(*np.broadcast_arrays(*columns), strict=True)
    return "".join(f"{row}\n" for row in [header, *(separator.join(map(str, c)) for c in cells)])


PLAIN = log("distance,rssi", DISTANCES, SIGNALS)
MESH = log("distance,rssi,hop limit", DISTANCES, SIGNALS, 3)
RAW = np.maximum(SIGNALS, NOISE)
TWO_SNRS = log("d,rssi,up snr,down snr", DISTANCES, RAW, SNR, 5)
SAME_LOG = {
    "an RSSI that stops at the noise": (log("distance,rssi,snr", DISTANCES, RAW, SNR), None),
    "an RSSI that holds the SNR": (log("distance,rssi,snr", DISTANCES, SIGNALS, SNR), None),
    "each end's SNR": (
        log("d,ED RSSI,ED SNR,GW RSSI,GW SNR", DISTANCES, -50, -9, RAW, SNR),
        "strength=GW RSSI",
    ),
    "a chosen SNR": (TWO_SNRS, "snr=up snr"),
    "a skipped SNR": (log("d,rssi,snr", DISTANCES, SIGNALS, "good"), "snr=-"),
    "noise beside it": (log("d,Signal (dBm),Noise (dBm)", DISTANCES, SIGNALS, -95), None),
    "0 for no reading": (PLAIN + "900,0\n", None),
    "heard, but no RSSI": (log("d,rssi,snr", DISTANCES, SIGNALS, 7) + "3000,,7\n", None),
    "no distance": (PLAIN + "0,-50\n,-60\nn/a,-70\n", None),
    "relayed": (MESH + "5000,-80,2\n6000,-85,1\n", None),
    "relayed from farther": (
        log("d,rssi,hop limit,hop start", DISTANCES, SIGNALS, 3, 3) + "5000,-80,6,7\n",
        None,
    ),
    "sent with no hops": (
        log("d,rssi,hop limit,hop start", DISTANCES, SIGNALS, 0, 0) + "5000,-80,2,3\n",
        None,
    ),
    "a frozen fix": (PLAIN + "".join(f"4000.0,{-130 - k}\n" for k in range(9)), None),
    "like senders": (log("d,rssi,from", DISTANCES, SIGNALS, ["a", "b"] * 20), None),
    "a sender at each place": (log("d,rssi,node id", DISTANCES, SIGNALS, range(40)), None),
    "no header": (log("", DISTANCES, "x", SIGNALS, separator="\t"), "distance,-,strength"),
    "a listed unit": (log("", SIGNALS, DISTANCES / 1000), "strength,distance (km)"),
    "a unit above the list": (log("far (km),loud", DISTANCES / 1000, SIGNALS), "distance,strength"),
    "a row of units": (log("distance,rssi\nkm,-", DISTANCES / 1000, SIGNALS), None),
    "means": (
        log("d;rssi", DISTANCES.astype(int), [f"{s:.3f}" for s in SIGNALS], separator=";"),
        None,
    ),
}


@pytest.mark.parametrize(("text", "columns"), SAME_LOG.values(), ids=SAME_LOG)
def test_forms_of_one_log(text, columns, cli):
    ran = cli("fit", "-", "--json", *(["--columns", columns] if columns else []), stdin=text)
    assert ran.code == 0, ran.err
    assert ran.json()["alpha"] == pytest.approx(ALPHA)


def test_unlike_links_stop_until_one_is_kept_or_the_column_is_renamed(cli):
    near = log("d,rssi,gateway id", DISTANCES, SIGNALS, "roof")
    both = near + log("", DISTANCES, SIGNALS - 14, "cellar")
    assert "2 links, whose readings follow different lines" in cli("fit", "-", stdin=both).err
    for text in (near, both.replace("gateway id", "remark")):
        assert cli("fit", "-", "--json", stdin=text).json()["alpha"] == pytest.approx(ALPHA, 0.01)


def test_a_code_for_lost_packets_stops_and_a_blank_or_a_word_counts_as_lost(cli):
    coded = log("d,rssi", DISTANCES, np.where(SIGNALS < -110, -128, SIGNALS))
    assert "If it marks a lost packet" in cli("fit", "-", stdin=coded).err
    for mark in ("", "lost", "NaN", "-"):
        found = cli("fit", "-", "--json", stdin=coded.replace("-128.0", mark)).json()
        assert found["lost"] == (SIGNALS < -110).sum()
        assert found["alpha"] == pytest.approx(ALPHA, abs=0.15)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("distance,rssi", (), "at 0 distances"),
        ("", (), "no column for the distance"),
        ("40,-70\n80,-80", (), "--columns distance,strength"),
        ("distance,snr\n1,2", (), "no column for the strength"),
        ("d,ED RSSI,GW RSSI\n1,2,3", (), "'ED RSSI' and 'GW RSSI' could both be the strength"),
        (TWO_SNRS, (), "could both be the snr"),
        ("distance,rssi\n-1,-40", (), "row 2, column 'distance'"),
        ("distance,rssi (mW)\n1,4", (), "not a level in dBm"),
        (PLAIN.replace("-", ""), (), "Add any minus sign"),
        (log("d,rssi (dBm)", DISTANCES, -SIGNALS), (), "Add any minus sign"),
        (log("d,signal", DISTANCES, SIGNALS + 140), (), "convert another scale"),
        (MESH + "5000,-80,6", (), "add a column hop start"),
        (PLAIN + "5000,-999", (), "row 42, column 'rssi'"),
        (log("d,rx snr", DISTANCES, SNR), ("--columns", "strength=rx snr"), "is an SNR"),
        (PLAIN, ("--columns", "distance,strength=rssi"), "Name each column once"),
        (PLAIN, ("--columns", "distance,distance"), "Name each column once"),
        (PLAIN, ("--columns", "snr=quality"), "no column 'quality'"),
        (PLAIN, ("--columns", "-,-,distance,strength"), "No row has numbers"),
        (PLAIN, ("--antenna-gain", 2), "only with --output-power"),
        (PLAIN, ("--reference", "1 km"), "'distance' has no unit"),
        (PLAIN.replace("distance", "d (km)"), ("--reference", "1"), "has no unit"),
    ],
    ids=range(21),
)
def test_tables_that_are_refused(text, flags, words, cli):
    ran = cli("fit", "-", *flags, stdin=text)
    assert (ran.code, words in ran.err) == (2, True), ran.err


def test_a_header_that_comes_again_is_passed_over(cli):
    header, near, far = "distance (m),rssi\n", "10,-60\n20,-67\n", "100,-80\n1000,-100\n"
    whole, restarted = (header + near + again + far for again in ("", header))
    assert (
        cli("fit", "-", "--json", stdin=restarted).json()
        == cli("fit", "-", "--json", stdin=whole).json()
    )
