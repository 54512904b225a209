import json
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from relaylife import InputError, certify, check, solve

from networks import BAD_DOCUMENTS, random_network, unit_line

HAIR = "0" * 40 + "1"


def by_hand(network=(), relay=(), **changes):
    """One relay that stays at 1/4. It lasts 16/9, which is optimal."""
    relays = [{"position": 0.25, "battery": 1} | dict(relay)]
    line = {"distance": 1, "alpha": 2, "friction": 4, "transmitter": {"battery": 1}}
    claims = {"version": 1, "lower": "1.7777", "upper": "1.7778", "positions": ["0.25"]}
    return claims | {"network": line | {"relays": relays} | dict(network)} | changes


def outcomes(certificate):
    result = check(certificate)
    assert (
        bool(result) == result.proved == (result.lower.outcome == result.upper.outcome == "proved")
    )
    return result.lower.outcome, result.upper.outcome


@pytest.mark.parametrize(
    ("certificate", "lower", "upper"),
    [
        (by_hand(), "proved", "proved"),
        (by_hand(lower="1." + "7" * 60, upper="1." + "7" * 40 + "8"), "proved", "proved"),
        (by_hand(lower="1." + "7" * 60 + "8"), "false", "proved"),
        (by_hand(upper="1." + "7" * 60), "proved", "false"),
        (by_hand(lower="17777E-4", upper=1.7778, positions=[0.25]), "proved", "proved"),
        (by_hand(positions=None), "undecided", "proved"),
        (by_hand(positions=None, lower="0", upper="0"), "proved", "undecided"),
        (by_hand(positions=["0"], lower="0"), "proved", "proved"),
        (by_hand(positions=["0.5" + HAIR], lower="0"), "false", "proved"),
        (by_hand(positions=["-0.1"], lower="0", relay={"friction": 0}), "false", "undecided"),
        (by_hand(positions=["1.1"], lower="0", relay={"friction": 0}), "false", "undecided"),
        (by_hand(positions=["0.25" + HAIR], relay={"friction": "inf"}), "false", "proved"),
        (by_hand(relay={"max_range": "0.75"}), "proved", "proved"),
        (by_hand(relay={"max_range": "0.74" + "9" * 40}), "false", "proved"),
        (by_hand(relay={"idle_power": "0.001"}), "false", "proved"),
        (by_hand({"reserve": "0.001"}), "false", "proved"),
        (by_hand({"amplifier": "0.999"}), "proved", "false"),
        (by_hand(order=[]), "false", "proved"),
        (by_hand(order=[0, 0], optional_relays=True), "false", "proved"),
        (by_hand(order=[-1], optional_relays=True), "false", "proved"),
        (by_hand(order=[], optional_relays=True, lower="1"), "proved", "proved"),
        (by_hand(order=[], optional_relays=True, lower="1", positions=[0]), "false", "proved"),
    ],
)
def test_there_is_no_slack(certificate, lower, upper):
    assert outcomes(certificate) == (lower, upper)


def test_a_bound_or_a_position_moved_by_a_millionth_is_caught():
    for seed in range(40):
        certificate = certify(solve(random_network(seed, least=1, whole_model=False)))
        for key, factor in (("lower", "1.000001"), ("upper", "0.999999")):
            moved = str(Decimal(certificate[key]) * Decimal(factor))
            assert getattr(check(certificate | {key: moved}), key).outcome == "false"
    certificate = certify(solve(unit_line([1, 1, 2], [0.1, 0.2], 1, alpha=1.8)))
    first, second = certificate["positions"]
    for step in ("1e-6", "-1e-6"):
        positions = [str(Decimal(first) + Decimal(step)), second]
        assert outcomes(certificate | {"positions": positions}) == ("false", "proved")


def test_relays_may_not_cross_even_if_that_lasts_longer():
    network = unit_line([1, 3, 1], [0, 0], 0, stated={}).to_dict()
    crossed = by_hand(network, positions=["0.6", "0.3"], lower="1", upper="100")
    assert outcomes(crossed)[0] == outcomes(crossed | {"order": [1, 0]})[0] == "false"


def test_a_link_that_never_dies_has_no_upper_bound():
    network = {"transmitter": {"battery": "inf"}, "friction": 1}
    assert outcomes(by_hand(network, positions=[1], upper="1e300")) == ("proved", "false")
    assert outcomes(by_hand(network, upper="1e300"))[1] == "undecided"


def test_a_file_is_read_with_every_digit(cli):
    text = json.dumps(by_hand(relay={"max_range": 0.75}))
    Path("good.json").write_text(text)
    Path("short.json").write_text(text.replace("0.75", "0.74" + "9" * 30))
    good, short = cli("check", "good.json"), cli("check", "short.json", "--json")
    assert (good.code, short.code) == (0, 1)
    assert "The certificate holds" in good.out
    assert (short.json()["proved"], short.json()["lower"]["outcome"]) == (False, "false")
    assert cli("check", "-", stdin=text).code == 0
    assert check(Path("good.json"))


MALFORMED = {
    "newer": (by_hand(version=2, novelty=1), "Upgrade"),
    "no version": ({k: v for k, v in by_hand().items() if k != "version"}, "'version'"),
    "unknown key": (by_hand(swap=True), "swap"),
    "unknown network key": (by_hand({"wind": 3}), "wind"),
    "long": (by_hand(lower="1." + "0" * 10**6), "lower is longer"),
    "long integer": (by_hand(lower=10**1000), "lower is longer"),
    "huge exponent": (by_hand(upper="1e999999999999"), "exponent"),
    "huge alpha": (by_hand({"alpha": "1e300"}), "alpha"),
    "a formula": (by_hand(lower="2**3"), "decimal"),
    "a fraction": (by_hand(lower="1/3"), "decimal"),
    "other digits": (by_hand(lower="\N{ARABIC-INDIC DIGIT ONE}"), "decimal"),
    "infinite": (by_hand(upper="inf"), "finite"),
    "NaN": (by_hand(positions=[float("nan")]), "positions[0]"),
    "negative": (by_hand(lower="-1"), "0 or more"),
    "too few": (by_hand(positions=[]), "positions"),
    "nested": (by_hand(positions=[[0.25]]), "positions[0]"),
    "order": (by_hand(order=[False]), "order"),
    "a network": (by_hand()["network"], "no certificate"),
    "a list": ([by_hand()], "JSON object"),
}


@pytest.mark.parametrize("name", MALFORMED)
def test_malformed_certificates_are_refused(cli, name):
    document, cause = MALFORMED[name]
    ran = cli("check", "-", stdin=json.dumps(document))
    assert (ran.code, ran.out) == (2, "")
    assert cause in ran.err and len(ran.err) < 400


@pytest.mark.parametrize("name", sorted(set(BAD_DOCUMENTS) - {"duplicate id", "huge"}))
def test_a_bad_network_is_refused(name):
    with pytest.raises(InputError):
        check(by_hand(positions=None) | {"network": BAD_DOCUMENTS[name][0]})


@pytest.mark.parametrize(
    "text", ["", '{"version": 1', '{"lower": 1, "lower": 2}', '{"lower": ' + "9" * 10**5 + "}"]
)
def test_broken_files_are_refused(cli, text):
    assert cli("check", "-", stdin=text).code == 2


def test_the_checker_loads_no_solver():
    code = f"import relaylife, sys; assert relaylife.check({by_hand()!r}); print(*sys.modules)"
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    banned = ("relaylife.solvers", "numba", "numpy", "pyomo", "sympy")
    assert [name for name in ran.stdout.split() if name.startswith(banned)] == []
