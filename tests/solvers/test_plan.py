import dataclasses
import json
import math
import pickle

import numpy as np
import pytest

from relaylife import InputError, Plan, Status, evaluate, solve

from networks import unit_line

NETWORK = unit_line([1, 1, 2], [0.2, 0.1], 1)


def plans():
    best = solve(NETWORK)
    steps = [{"time": time, "positions": best.positions} for time in (0.0, 1.0)]
    details = {"starts": [{"lifetime": math.inf}]}
    yield best
    yield dataclasses.replace(best, schedule=steps, grid=7, details=details)
    yield solve(NETWORK.replace(max_range=0.1))
    yield solve(NETWORK.replace(max_range=0.5), method="stay")
    yield solve(NETWORK.replace(batteries=math.inf))
    yield solve(unit_line([1], [], 1))


def test_round_trips():
    for plan in plans():
        text = json.dumps(plan.to_dict(), allow_nan=False)
        for twin in (Plan.from_dict(json.loads(text)), pickle.loads(pickle.dumps(plan))):
            assert twin == plan and hash(twin) == hash(plan)
            assert (twin.network, twin.gap, twin.details) == (plan.network, plan.gap, plan.details)
            assert isinstance(twin.status, Status)
            if plan.positions is not None:
                assert not twin.positions.flags.writeable
                assert evaluate(twin.network, twin).first_death == pytest.approx(plan.lifetime)


def test_a_plan_cannot_be_changed():
    plan = list(plans())[1]
    with pytest.raises(AttributeError):
        plan.lifetime = 0
    for array in (plan.positions, plan.order, plan.schedule[1]["positions"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    for mapping in (plan.details, plan.details["starts"][0], plan.schedule[0]):
        with pytest.raises(TypeError):
            mapping["time"] = 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 7}, "Upgrade"),
        ({"status": "great"}, "status"),
        ({"lifetime": "long"}, "lifetime"),
        ({"positions": [0.5]}, "one per relay"),
        ({"order": [0, 5]}, "order"),
        ({"ids": ["x", "y"]}, "ids"),
        ({"schedule": [{"time": 0}]}, "step 0"),
        ({"network": []}, "network"),
    ],
)
def test_a_damaged_plan_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Plan.from_dict(solve(NETWORK).to_dict() | change)


def test_the_status_comes_from_the_gap():
    plan = solve(NETWORK, method="stay")
    assert plan.gap == plan.upper_bound / plan.lifetime - 1
    assert solve(NETWORK, method="stay", gap=plan.gap).status == "optimal"
    assert solve(NETWORK, method="stay", gap=plan.gap * 0.999).status == "feasible"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "exakt"}, "Did you mean 'exact'"),
        ({"objective": "first_death"}, "Did you mean 'first-death'"),
        ({"start": 2}, "Did you mean 'starts'"),
        ({"method": "exact", "starts": 2}, "starts.*'ipopt'"),
        ({"method": "stay", "formulation": "convex"}, "formulation.*'ipopt'"),
        ({"method": "ipopt", "starts": 0}, "starts"),
        ({"method": "ipopt", "formulation": "concave"}, "formulation"),
        ({"seed": -1}, "seed"),
        ({"gap": math.nan}, "gap"),
        ({"time_limit": 0}, "time_limit"),
    ],
)
def test_bad_options(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(NETWORK, **arguments)


def test_every_method_takes_the_common_options_and_defaults():
    plan = solve(NETWORK, method="exact", seed=3, time_limit=5, gap=1e-3, swap=False, grid=None)
    assert plan.lifetime == solve(NETWORK).lifetime


@pytest.mark.parametrize(
    ("count", "formulation", "remedy"), [(20_001, "epigraph", "exact"), (201, "direct", "epigraph")]
)
def test_too_many_relays_for_a_method(count, formulation, remedy):
    network = unit_line(np.ones(count + 1), np.zeros(count), 1)
    with pytest.raises(InputError, match=f"up to {count - 1:,} relays.*'{remedy}'"):
        solve(network, method="ipopt", formulation=formulation)
