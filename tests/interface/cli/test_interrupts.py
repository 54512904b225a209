"""Ctrl-C ends a command cleanly, and leaves no half-written file."""

import json
import os
import signal
from pathlib import Path

import pytest

from relaylife import solve
from relaylife.solvers.nlp import ipopt

from networks import tunnel


@pytest.fixture
def ctrl_c(cli, monkeypatch):
    """`ctrl_c(owner, name, n)` sends this process SIGINT during the n-th call of a function."""
    Path("network.json").write_text(json.dumps(tunnel().to_dict()))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def arrange(owner, name, count=1):
        real, calls = getattr(owner, name), iter(range(1, 10**9))

        def interrupting(*arguments, **keywords):
            if next(calls) == count:
                signal.raise_signal(signal.SIGINT)
            return real(*arguments, **keywords)

        monkeypatch.setattr(owner, name, interrupting)

    yield arrange
    signal.signal(signal.SIGINT, before)


def assert_untouched(name):
    assert Path(name).read_text() == "earlier"
    assert {path.name for path in Path().iterdir()} == {"network.json", name}


@pytest.mark.parametrize("callback", ["objective", "jacobian", "hessian", "intermediate"])
def test_inside_ipopt(cli, ctrl_c, callback):
    Path("plan.json").write_text("earlier")
    ctrl_c(ipopt._Watched, callback, 3)
    ran = cli("solve", "network.json", "--method", "ipopt", "--output", "plan.json", "--force")
    assert (ran.code, ran.out) == (130, "")
    assert "Interrupted" in ran.err
    assert_untouched("plan.json")
    assert solve(tunnel(), method="ipopt", starts=1).status == "optimal"


def test_the_best_plan_so_far_is_shown(cli, ctrl_c):
    Path("plan.json").write_text("earlier")
    ctrl_c(ipopt._Watched, "intermediate", 50)
    ran = cli(
        "solve", "network.json", "--method", "ipopt", "--starts", 99, "-o", "plan.json", "--force"
    )
    assert ran.code == 130
    assert "59,411.27" in ran.out
    assert "Interrupted" in ran.out
    assert_untouched("plan.json")


@pytest.mark.parametrize(
    ("command", "name"), [("solve", "plan.json"), ("export", "m.nl"), ("export", "m.gms")]
)
def test_while_writing(cli, ctrl_c, command, name):
    Path(name).write_text("earlier")
    ctrl_c(os, "fsync")
    assert cli(command, "network.json", "--output", name, "--force").code == 130
    assert_untouched(name)
