"""Run by test_new_field.py, beside a copy of relaylife that has the field `leakage`."""

import dataclasses
import json
import math
import pickle
import sys
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

import relaylife
from relaylife.cli import app
from relaylife.files.loading import read
from relaylife.files.saving import save_plan
from relaylife.formulations.scoring import evaluation
from relaylife.formulations.scoring.objectives import FIRST_DEATH
from relaylife.solvers import diagnosis, methods
from relaylife.solvers.job import Job
from relaylife.solvers.methods import METHODS
from relaylife.solvers.options import Options


def summary(network):
    return CliRunner().invoke(app, ["solve", "-"], input=json.dumps(network.to_dict())).stdout


shared = {"distance": 9, "alpha": 2, "friction": 1, "transmitter_battery": 50, "amplifier": 2}
plain = relaylife.Network(**shared, positions=[2, 5], batteries=60, units="SI")
leaky = plain.replace(leakage=[0.25, 0.5], transmitter_leakage=2)
assert leaky != plain
assert pickle.loads(pickle.dumps(leaky)) == leaky

# Networks, as documents and as tables.
rows = [["position", "battery", "leakage (mW)"], [2, 60, 250], [5, 60, 500]]
Path("n.json").write_text(json.dumps(leaky.to_dict()))
Path("n.toml").write_text(
    'leakage = "250 mW"\nrelays = [{position=2, battery=60}, '
    '{position=5, battery=60, leakage="0.5 W"}]'
)
for name, separator in (("n.csv", ","), ("n.tsv", "\t")):
    Path(name).write_text("\n".join(separator.join(map(str, row)) for row in rows))
book = openpyxl.Workbook()
for row in rows:
    book.active.append(row)
book.save("n.xlsx")
assert relaylife.load("n.json") == leaky
for name in ("n.toml", "n.csv", "n.tsv", "n.xlsx"):
    assert relaylife.load(name, **shared, transmitter_leakage="2 W") == leaky, name

# Plans keep it, and plans without it are saved and read as before.
problem = {"objective": "first-death", "method": "none", "status": relaylife.Status.NOT_FOUND}
unsolved = relaylife.Plan(network=leaky, **problem, lifetime=0, upper_bound=1)
for name in ("p.json", "p.csv", "p.tsv", "p.xlsx"):
    save_plan(unsolved, name)
    assert read(name).plan.network == leaky, name
save_plan(relaylife.solve(plain), "plain.csv")
assert "leakage" not in Path("plain.csv").read_text()
assert read(Path(sys.argv[1]) / "plan-schedule.csv").plan.schedule

# Nothing answers as if the field were not there, even if only the transmitter has it.
for network in (leaky, plain.replace(transmitter_leakage=1)):
    for method in METHODS:
        variant = {name: True for name in ("swap", "redeploy") if name in method.options}
        for name in (method.name, "auto"):
            with pytest.raises(relaylife.InputError, match="leakage"):
                relaylife.solve(network, method.objective.name, name, **variant)
for attempt in (
    lambda: relaylife.evaluate(leaky),
    lambda: relaylife.build_model(leaky),
    lambda: relaylife.size(leaky, 1),
    lambda: relaylife.what_if(leaky),
    lambda: relaylife.certify(unsolved),
    lambda: relaylife.study({"leakage": [0, 1]}, "study"),
):
    with pytest.raises(relaylife.InputError, match=r"covers? leakage"):
        attempt()
for command in ("solve", "compare", "evaluate", "what-if", "size --target 1", "export -o m.nl"):
    ran = CliRunner().invoke(app, [*command.split(), "plain.csv", "--leakage", "1 mW"])
    assert (ran.exit_code, " leakage." in ran.stderr) == (2, True), (command, ran.output)

# Once the evaluator and one method claim it, the rest still refuse it or stand aside.
weak = plain.replace(batteries=[60, 0.01], positions=[2, 2])
assert "Leaving out" in summary(weak)
evaluation.SCORED_FIELDS = known = (*evaluation.SCORED_FIELDS, "leakage")
methods.METHODS = tuple(dataclasses.replace(method, fields=known) for method in METHODS)
shown = summary(weak.replace(leakage=1e-9))
assert ("Bottleneck" in shown, "Leaving out" in shown) == (True, False)
assert relaylife.solve(leaky, method="stay").upper_bound == math.inf
assert "leakage" in diagnosis.why_infeasible(Job(leaky, FIRST_DEATH, Options()))
with pytest.raises(relaylife.InputError, match="Sizing a fleet does not cover leakage"):
    relaylife.size(leaky, 1)
