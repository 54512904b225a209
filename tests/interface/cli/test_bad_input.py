"""Bad input exits with 2 and a message. The `cli` fixture fails a test on any traceback."""

import codecs
import json
from pathlib import Path

import pytest

from relaylife import InputError, Network, load
from relaylife.files.documents import MAX_FILE_BYTES

from networks import BAD_DOCUMENTS, small_document

JSON = json.dumps(small_document(), indent=1)
TOML = """distance = 1
alpha = 2
friction = 1
transmitter = { battery = 1 }
relays = [
  { position = 0.1, battery = 1 },
  { position = 0.2, battery = 2 },
]
"""
BAD_FILES = {
    **{name: ("n.json", json.dumps(file), words) for name, (file, words) in BAD_DOCUMENTS.items()},
    "empty": ("n.json", "", ["empty"]),
    "blank": ("n.toml", " \r\n", ["empty"]),
    "truncated JSON": ("n.json", JSON[:-20], ["JSON", "line", "complete"]),
    "truncated TOML": ("n.toml", TOML[:-20], ["TOML", "complete"]),
    "nested JSON": ("n.json", '{"a":' * 100_000 + "1" + "}" * 100_000, ["nested"]),
    "nested list": ("n.json", "[" * 100_000 + "]" * 100_000, ["nested"]),
    "nested TOML": ("n.toml", "a = " + "[" * 100_000 + "]" * 100_000, ["nested"]),
    "nested value": ("n.json", JSON.replace("0.1", "[" * 500 + "]" * 500), ["relays[0].position"]),
    "not a table": ("n.json", "[1, 2]", ["table"]),
    "key twice": ("n.json", JSON.replace("{", '{"alpha": 3,', 1), ["'alpha'", "twice"]),
    "NaN in TOML": ("n.toml", TOML.replace("alpha = 2", "alpha = nan"), ["alpha", "NaN"]),
    "date": ("n.toml", TOML.replace("alpha = 2", "alpha = 2020-01-01"), ["alpha", "number"]),
    "long number": ("n.json", JSON.replace("0.1", "9" * 5000), ["JSON"]),
    "newer plan": ("n.json", json.dumps({"version": 7, "network": {}}), ["version 6", "Upgrade"]),
}


def assert_refused(ran, *words):
    assert (ran.code, ran.out) == (2, "")
    assert len(ran.err) < 1000
    for word in words:
        assert word in ran.err


@pytest.mark.parametrize(("name", "text", "words"), BAD_FILES.values(), ids=BAD_FILES)
def test_bad_files(cli, name, text, words):
    Path(name).write_text(text)
    assert_refused(cli("solve", name, "--json"), name, *words)
    with pytest.raises(InputError):
        load(name)


@pytest.mark.parametrize("command", [["evaluate"], ["compare"], ["export", "-o", "model.nl"]])
def test_every_command_refuses_a_bad_or_missing_file(cli, command):
    assert_refused(cli(*command, "n.json"), "Cannot read 'n.json'")
    assert_refused(cli(*command, "."), "Cannot read")
    Path("n.json").write_text(json.dumps(small_document() | {"alpha": 0.5}))
    assert_refused(cli(*command, "n.json"), "alpha", "at least 1")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--method exakt", ["Did you mean 'exact'"]),
        ("--method exact --starts 3", ["starts", "'ipopt'"]),
        ("--starts 0", ["starts"]),
        ("--starts many", ["starts"]),
        ("--time-limit -1", ["time_limit"]),
        ("--gap nan", ["gap", "NaN"]),
        ("--alpha 1 --formulation convex", ["'epigraph'"]),
        ("--output n.json", ["overwrite"]),
        ("--output missing/plan.json", ["folder"]),
    ],
)
def test_bad_flags(cli, flags, words):
    Path("n.json").write_text(JSON)
    assert_refused(cli("solve", "n.json", *flags.split()), *words)
    assert Path("n.json").read_text() == JSON


def test_an_unknown_example(cli):
    assert_refused(cli("example", "tunel"), "Did you mean 'tunnel'")


def test_a_file_over_the_limit(cli):
    with Path("n.json").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    assert_refused(cli("solve", "n.json"), "limit of 256 MB")


def test_more_relays_than_a_method_takes(cli):
    relays = [{"position": 0, "battery": 1}] * 20_001
    Path("n.json").write_text(json.dumps(small_document() | {"relays": relays}))
    assert_refused(cli("solve", "n.json", "--method", "ipopt"), "20,000 relays", "'exact'")


@pytest.mark.parametrize(("name", "text"), [("n.json", JSON), ("n.toml", TOML)], ids=[0, 1])
def test_a_byte_order_mark_and_crlf_are_fine(tmp_path, name, text):
    (tmp_path / name).write_bytes(codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode())
    assert load(tmp_path / name) == Network.from_dict(small_document())
