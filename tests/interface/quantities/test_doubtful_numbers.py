"""A number that could mean two things stops the run, and the remedy that the error names works."""

from pathlib import Path

import pytest

from relaylife import InputError, load, size, solve

SHARED = """
distance = "900 m"
alpha = 2
friction = "20 J/m"
transmitter = { battery = "30 Wh" }
"""
RADIO = 'radio = "80 mW at 60 m"\n'
RELAY = 'relays = [{ position = "300 m", battery = "10 Wh" }]\n'
SHEET = """[radio]
reference_loss = "80 dB at 100 m"
sensitivity = "-100 dBm"
steps = [{ output = "20 dBm", draw = "400 mW" }]
"""


def write(text):
    Path("n.toml").write_text(text)
    return "n.toml"


@pytest.mark.parametrize(
    ("command", "bare", "with_unit"),
    [
        (["solve", "--reserve"], "2", "2 Wh"),
        (["solve", "--battery"], "15", "15 J"),
        (["solve", "--idle-power"], "5", "5 mW"),
        (["solve", "--distance", "1 km", "--max-range"], "0.7", "0.7 km"),
        (["solve", "--speed", "1 m/s", "--deadline"], "10", "10 min"),
        (["size", "--target"], "1", "1 h"),
        (["what-if", "--extra"], "2", "2 Wh"),
    ],
)
@pytest.mark.parametrize("file", ["n.toml", "plan.json", "plan.csv"])
def test_a_bare_flag_beside_other_units(cli, file, command, bare, with_unit):
    write(SHARED + RADIO + RELAY)
    if file != "n.toml":
        cli("solve", "n.toml", "-o", file)
    ran = cli(*command, bare, file)
    assert (ran.code, "has no unit" in ran.err) == (2, True)
    assert cli(*command, with_unit, file).code == 0


def test_a_bare_time_in_a_replan(cli):
    cli("solve", write(SHARED + RADIO + RELAY), "-o", "plan.json")
    assert "has no unit" in cli("replan", "plan.json", "--at", "1").err
    assert [cli("replan", "plan.json", "--at", at).code for at in ("1 h", "0")] == [0, 0]


@pytest.mark.parametrize(
    "bare",
    [
        "relays = [{ position = 300, battery = 10 }]\n",
        'relays = [{ position = "0.3 km", battery = "10 Wh", limits = [0.1, 0.5] }]\n',
        RELAY + 'sections = [{ from = 0.1, to = "0.2 km", standing = false }]\n',
        RELAY + "idle_power = 5\n",
    ],
)
def test_a_bare_number_in_a_file_unless_it_says_si(cli, bare):
    with pytest.raises(InputError, match="has no unit"):
        load(write(SHARED + RADIO + bare))
    assert load(write('units = "SI"' + SHARED + RADIO + bare)).transmitter_battery == 108_000
    assert cli("solve", "n.toml", "--reserve", "2").code != 2


def test_what_is_not_in_doubt(cli):
    """Zeros, infinities, another kind, a replaced value, and numbers from Python."""
    relays = "relays = [{ position = 0, battery = inf }, { position = 500, battery = '1 Wh' }]\n"
    network = load(write(SHARED + RADIO + relays + "reserve = 7"), reserve="1 J", idle_power=0.5)
    assert (network.positions[1], network.reserve, network.idle_power) == (500, 1, 0.5)
    assert size(network, 60).target == 60


def test_a_reserve_below_one_may_be_a_share(cli):
    write((SHARED + RADIO + RELAY).replace("Wh", "J"))
    assert "may be a share" in cli("solve", "n.toml", "--reserve", "0.2").err
    assert load("n.toml", reserve="0.2 J").reserve == load("n.toml", reserve="20%").reserve_share


def test_an_energy_in_wh_beside_plain_batteries(cli):
    write(cli("example", "tunnel").out)
    assert "batteries have no unit" in cli("what-if", "n.toml", "--extra", "2 Wh").err
    assert cli("what-if", "n.toml", "--extra", "7200").code == 0


def test_units_need_a_radio_and_its_draw(cli):
    write(SHARED + RELAY)
    for flags, cause in (([], "sending costs"), (["--radio", "19 dBm at 60 m"], "radiated")):
        ran = cli("solve", "n.toml", *flags)
        assert (ran.code, cause in ran.err) == (2, True)
    assert load("n.toml", radio="80 mW at 60 m").amplifier == pytest.approx(0.08 / 3600)


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ('"80 dB', '"-80 dB', "path loss is above 0"),
        ('"-100 dBm"', '"100 dBm"', "Check the signs"),
        ('"20 dBm"', "100", "more than the step draws"),
    ],
)
def test_a_data_sheet_that_cannot_be_meant(cli, right, wrong, cause):
    with pytest.raises(InputError, match=cause):
        load(write(SHARED + RELAY + SHEET.replace(right, wrong)))
    for sheet in (SHEET, SHEET.replace('"20 dBm"', '"100 mW"')):
        assert load(write(SHARED + RELAY + sheet)).power_steps[0]["range"] == pytest.approx(10_000)


def test_a_gain_over_a_dipole(cli):
    over_a_dipole = load(write(SHARED + RELAY + SHEET + 'antenna_gain = "0.85 dBd"'))
    assert over_a_dipole.power_steps[0]["range"] == pytest.approx(10_000 * 10 ** (6 / 20))
    assert solve(over_a_dipole).status == "optimal"


def test_a_key_of_very_many_parts_is_refused_before_it_is_parsed(cli):
    with pytest.raises(InputError, match="nested too deeply"):
        load(write("a." * 45_000 + "a = 1"))
    assert load(write(f"# {'.' * 300}\n" + SHARED + RADIO + RELAY)).distance == 900


def test_running_out_of_memory_is_no_traceback(cli, monkeypatch):
    def too_much(*_):
        raise MemoryError

    monkeypatch.setattr("relaylife.files.loading.read_bytes", too_much)
    ran = cli("solve", "n.toml")
    assert (ran.code, "Out of memory" in ran.err) == (2, True)
