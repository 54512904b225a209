import json
import subprocess
import sys
from pathlib import Path

import pytest

from relaylife import InputError, evaluate, load, solve
from relaylife.examples import example_text
from relaylife.quantities.display import duration

from networks import small_document


@pytest.fixture
def loaded(tmp_path):
    def run(changes=(), **overrides):
        path = tmp_path / "n.json"
        path.write_text(json.dumps(small_document() | {"amplifier": 1} | dict(changes)))
        return load(path, **overrides)

    return run


def test_the_tunnel_lasts_as_long_in_units_as_in_plain_numbers(cli):
    for name in ("tunnel", "tunnel-units"):
        Path("n.toml").write_text(example_text(name))
        plan = cli("solve", "n.toml", "--json").json()
        assert plan["lifetime"] == pytest.approx(59_411.27, abs=0.005)
    assert (plan["network"]["distance"], plan["network"]["relays"][0]["battery"]) == (500, 71_928)
    assert "16.5 h" in cli("solve", "n.toml").out


@pytest.mark.parametrize(
    ("name", "written", "si"),
    [
        ("transmitter_battery", "20 Wh", 72_000),
        ("transmitter_battery", "20wh", 72_000),
        ("transmitter_battery", "1,5 kJ", 1500),
        ("transmitter_battery", "2 watt hours", 7200),
        ("transmitter_battery", "5400 mAh", 71_928),
        ("transmitter_battery", "12,345.6 J", 12_345.6),
        ("distance", "1.1 km", 1100),
        ("distance", "100 ft", 30.48),
        ("distance", "5 M", 5),
        ("friction", "36 J/m", 36),
        ("friction", "10 Wh/km", 36),
        ("friction", "36 N", 36),
        ("idle_power", "820 mW", 0.82),
        ("idle_power", "100 µA", 3.7e-4),
        ("idle_power", "20 dBm", 0.1),
        ("amplifier", "100 pW/m²", 1e-10),
    ],
)
def test_a_quantity_becomes_si_in_a_flag_and_in_a_file(name, written, si, loaded):
    in_file = {"transmitter": {"battery": written}} if "battery" in name else {name: written}
    rest = {"voltage": 3.7, "relays": []}
    for network in (loaded(rest, **{name: written}), loaded(in_file | rest)):
        assert getattr(network, name) == pytest.approx(si, rel=1e-12)
        assert network.units == "SI"


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"battery": "5 kg"}, "--battery .* not an energy"),
        ({"battery": "5400 mAh"}, "needs a voltage"),
        ({"battery": "9**9**9"}, "must be an energy"),
        ({"battery": "9 J**9**9**9"}, "not a unit"),
        ({"battery": "1 " + "J/J*" * 20 + "J"}, "not a unit"),
        ({"battery": "1 (2*J)"}, "must be an energy"),
        ({"battery": "1 wibble"}, "not a known unit"),
        ({"battery": "1e400 J"}, "too large"),
        ({"idle_power": "5 MW"}, "milli or mega"),
        ({"distance": "1,250 m"}, "ambiguous"),
        ({"distance": "3 degC"}, "not a known unit"),
        ({"alpha": "2 m"}, "plain number"),
        ({"radio": "100 mW"}, "power at a distance"),
        ({"radio": "1 W at 1 m", "amplifier": 1}, "Keep one"),
        ({"reserve": "100%"}, "100% of a battery"),
        ({"receiver_position": "1 km, 300"}, "'300', has no unit"),
        ({"distanse": 5}, "Did you mean 'distance'"),
        ({"columns": "position"}, "is for tables"),
    ],
)
def test_a_bad_quantity_is_refused(overrides, words, loaded):
    with pytest.raises(InputError, match=words):
        loaded(**overrides)


def test_a_radio_draws_its_power_at_its_distance(loaded):
    network = loaded({"relays": []}, radio="250 mW\u00a0at 80 m", distance="80 m", alpha=3.3)
    assert evaluate(network).first_death == pytest.approx(1 / 0.25)


@pytest.mark.parametrize(
    ("reserve", "usable"), [("20%", [0.8, 0.8, 1.6]), ("0.5 J", [0.5, 0.5, 1.5])]
)
def test_a_reserve_is_never_spent(reserve, usable, loaded):
    smaller = loaded().replace(transmitter_battery=usable[0], batteries=usable[1:])
    assert solve(loaded(reserve=reserve)).lifetime == pytest.approx(solve(smaller).lifetime)


def test_flags_override_a_file_but_not_a_relays_own_friction(loaded):
    relays = [{"position": 0, "battery": 1, "friction": "inf"}, {"position": 1, "battery": 2}]
    network = loaded({"relays": relays}, distance=3, friction="7", battery=5)
    assert (network.distance, network.units) == (3, None)
    assert network.friction.tolist() == [float("inf"), 7]
    assert network.batteries.tolist() == [5, 5]


def test_plain_numbers_do_not_import_pint(tmp_path):
    (tmp_path / "n.toml").write_text(example_text("tunnel"))
    (tmp_path / "t.csv").write_text("position,battery\n1,2\n")
    code = (
        "import relaylife, sys; relaylife.load('n.toml', distance='600');"
        "relaylife.load('t.csv', distance=3, alpha=2, friction='1', transmitter_battery=1);"
        "print({'pint', 'openpyxl', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).strip() == b"set()"


def test_a_time_takes_the_unit_that_suits_it():
    times = [duration(seconds, "SI") for seconds in (0.5, 300, 59_411, 864_000, 1e8)]
    assert times == ["0.5 s", "5 min", "16.5 h", "10 days", "3.17 years"]
