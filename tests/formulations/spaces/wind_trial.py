"""Run by test_contract.py, beside a copy of relaylife that has the space `Wind`."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import relaylife
from relaylife.cli import app
from relaylife.files.saving import save_plan
from relaylife.formulations.physics import jit
from relaylife.solvers.methods import METHODS

calm = relaylife.Network(
    transmitter_position=[0, 0],
    receiver_position=[10, 0],
    alpha=2,
    friction=10,
    transmitter_battery=1e4,
    positions=[[1, 0]],
    batteries=[150],
)
windy = calm.replace(wind=[0.25, 0])
assert windy != calm and relaylife.Network.from_dict(windy.to_dict()) == windy

# 4 m with the wind take 30 J, and the same way back takes 50 J. Sending over 5 m draws 25 W.
assert relaylife.evaluate(windy, [[5, 0]]).first_death == pytest.approx(120 / 25)
returning = windy.replace(home="start")
plan = relaylife.solve(returning, method=lambda network: [[5, 0]])
assert (plan.lifetime, plan.upper_bound) == (pytest.approx(70 / 25), np.inf)
assert plan.to_frame().moving[1] == pytest.approx(80)

again = relaylife.replan(plan, at=2, method="stay")
assert (again.network.batteries[0], again.network.reserve) == pytest.approx((70, 50))
assert again.lifetime == pytest.approx(20 / 25)

summary = CliRunner().invoke(app, ["evaluate", "-"], input=json.dumps(plan.to_dict()))
assert "First death   2.8" in summary.stdout, summary.output
assert "2.8" in relaylife.plot(plan, "plan.png").get_suptitle()

for method in (method for method in METHODS if method.spaces is not None):
    variant = {name: True for name in ("swap", "redeploy") if name in method.options}
    with pytest.raises(relaylife.InputError, match="wind"):
        relaylife.solve(windy, method.objective.name, method.name, **variant)
for attempt in (
    lambda: relaylife.solve(windy),
    lambda: relaylife.build_model(windy),
    lambda: relaylife.size(windy, 1),
    lambda: relaylife.certify(plan),
    lambda: relaylife.load(plan.to_frame()),
    lambda: save_plan(plan, "plan.csv"),
):
    with pytest.raises(relaylife.InputError, match="wind"):
        attempt()

# A space may close places, whatever equipment the nodes have.
with pytest.MonkeyPatch.context() as patch:
    patch.setattr(type(windy.space), "may_stand", lambda self, point, low, high: point[1] < 1)
    for network in (windy, returning):
        with pytest.raises(
            relaylife.InputError, match="may not stand at 2, 1: that place is closed"
        ):
            jit.without_compiling(lambda network=network: relaylife.evaluate(network, [[2, 1]]))

# A long chain is compiled: 2,000 relays, each 1 m behind its place and with 1 m to send.
places = np.column_stack([np.arange(1.0, 2001), np.zeros(2000)])
long = windy.replace(receiver_position=[2001, 0], positions=places - [1, 0], batteries=100)
assert relaylife.evaluate(long, places).first_death == pytest.approx(92.5)
