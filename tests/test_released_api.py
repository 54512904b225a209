"""What a release offered is offered for good: its names, their arguments, and every flag."""

import dataclasses
import enum
import inspect
import json
from pathlib import Path

import pytest
import typer.main

import relaylife
from relaylife.cli import app

RELEASES = sorted((Path(__file__).parent / "data" / "released").glob("*.json"))


def arguments(function):
    """Each argument's default, and its place if it may be given by place."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return {
        p.name: {
            "default": "required" if p.default is p.empty else repr(p.default),
            "place": place if p.kind is p.POSITIONAL_OR_KEYWORD else None,
        }
        for place, p in enumerate(parameters)
        if p.kind is not p.VAR_KEYWORD
    }


def members(value):
    """The public attributes of an instance, with the arguments of those that are methods."""
    names = (name for name in dir(value) if not name.startswith("_"))
    return {
        name: arguments(member) if inspect.ismethod(member := getattr(value, name)) else {}
        for name in names
    }


def flags(command):
    positional = [p for p in command.params if p.param_type_name == "argument"]
    return {
        name: {"default": "required" if p.required else repr(p.default), "place": None}
        for p in command.params
        if p not in positional
        for name in p.opts
    } | {
        f"argument {place}": {"default": "required" if p.required else "None", "place": place}
        for place, p in enumerate(positional)
    }


def offered():
    network = relaylife.Network(
        distance=1, alpha=2, friction=1, transmitter_battery=1, positions=[0.2], batteries=[1]
    )
    plan = relaylife.solve(network)
    found = {}
    for name in relaylife.__all__:
        value = getattr(relaylife, name)
        if isinstance(value, enum.EnumType):
            found[name] = {f"{member.name} = {member.value}": {} for member in value}
        elif inspect.isfunction(value) or dataclasses.is_dataclass(value) or name == "Network":
            found[name] = arguments(value)
        else:
            found[name] = {}
    results = {
        "Network": network,
        "Plan": plan,
        "Evaluation": relaylife.evaluate(network),
        "size": relaylife.size(network, 1),
        "what_if": relaylife.what_if(plan),
        "check": relaylife.check(relaylife.certify(plan)),
    }
    for kind, result in results.items():
        found |= {f"{kind}.{name}": taken for name, taken in members(result).items()}
    top = typer.main.get_command(app)
    found["relaylife"] = flags(top)
    return found | {f"relaylife {name}": flags(each) for name, each in top.commands.items()}


SAME_WHEN_LEFT_OUT = ("alpha", "friction", "reserve", "reserve_share")
"""Their default tells whether they were given. Without a law or terrain it means what it did."""


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_was_offered_still_is(release):
    now = offered()
    for name, then in json.loads(release.read_text()).items():
        assert name in now
        for key in SAME_WHEN_LEFT_OUT if name == "Network" else ():
            then[key]["default"] = now[name][key]["default"]
        assert {key: now[name].get(key) for key in then} == then, name
        new = [now[name][key] for key in now[name].keys() - then.keys()]
        assert all(each.get("default") != "required" for each in new), name


def test_the_keywords_that_no_signature_shows(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("x,y\n1,1\n")
    ends = {"transmitter_position": "0,0", "receiver_position": "2,0"}
    shared = {"alpha": 2, "friction": 1, "battery": 9, "transmitter_battery": 9, "units": "SI"}
    more = {"idle_power": 1, "max_range": 3, "voltage": 3, "reserve": 1, "amplifier": 2}
    network = relaylife.load(path, **ends, **shared, **more, columns="x=x,y=y", sort=True)
    assert (network.idle_power, network.max_range, network.reserve) == (1, 3, 1)
    unset = dict.fromkeys(("distance", "radio", "sheet"))
    assert relaylife.load(path, **ends, **shared, **more, **unset) == network
    options = "formulation starts seed grid epsilon gap time_limit redeploy swap optional_relays"
    for option in options.split():
        with pytest.raises(relaylife.InputError, match=f"^(Unknown )?{option} (must|')"):
            relaylife.solve(network, **{option: "?"})
