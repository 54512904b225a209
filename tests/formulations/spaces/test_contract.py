"""Every space keeps the contract, and what is built on it never asks which space it is in."""

import re
from pathlib import Path

import numpy as np
import pytest

from relaylife import InputError, Network, evaluate, solve
from relaylife.formulations.physics import jit

from networks import random_network, unit_line
from patching import ROOT, patched_copy, run_beside_it
from routes import random_route

ROUGH = {
    "sections": [
        {"from": 0.1, "to": 0.5, "outward": 3, "back": 0.5, "absorption": 4},
        {"from": 0.6, "to": 0.7, "standing": False},
    ],
    "obstacles": [{"at": 0.3, "loss": 6}],
}
SHARED = {"alpha": 2, "friction": 1, "transmitter_battery": 50, "batteries": [9]}


def with_coordinates(count):
    ends = {"transmitter_position": [0] * count, "receiver_position": [1] * count}
    return Network(**ends, **SHARED, positions=[[0.2] * count])


NETWORKS = {
    "line": unit_line([50, 9], [0.2], 1),
    "route": unit_line([50, 9], [0.2], 1, **ROUGH),
    "plane": with_coordinates(2),
    "space": with_coordinates(3),
}


@pytest.fixture(params=NETWORKS)
def network(request):
    return NETWORKS[request.param]


def points_in(network, count):
    """Three rows of points, which on a line rise from row to row."""
    shape = (3, count, *network.positions.shape[1:])
    return np.sort(np.random.default_rng(1).random(shape), axis=0)


def test_hops_and_ways_are_measures(network):
    space, (near, middle, far) = network.space, points_in(network, 50)
    for measure in (space.hops, space.ways):
        whole, parts = measure(near, far), measure(near, middle) + measure(middle, far)
        assert (whole >= -1e-12).all() and (whole <= parts + 1e-12).all()
        assert (whole[0] >= np.linalg.norm((far - near).reshape(50, -1), axis=1) - 1e-12).all()
        assert not measure(near, near).any()
    assert space.ways(far, near)[0] == pytest.approx(space.ways(near, far)[0])


def test_compiled_and_plain_python_agree(network):
    space, (near, _, far) = network.space, points_in(network, 2000)  # So many are compiled.
    for many, one in ((space.hops, space.hop), (space.ways, space.way)):
        for k in range(20):
            plain = jit.without_compiling(lambda k=k, one=one: one(near[k], far[k]))
            assert many(near, far)[:, k].tolist() == list(plain)


def test_the_evaluator_charges_what_the_space_says(network):
    space, start, end = network.space, network.positions, network.chain.start[-1:]
    for point in points_in(network, 30)[1]:
        if not space.may_stand(point, 0.0, np.inf):
            with pytest.raises(InputError, match=re.escape(space.why_closed(point, 0.0, np.inf))):
                evaluate(network, [point])
            continue
        hop, loss = space.hops([point], end)[:, 0]
        lasts = (9 - space.ways(start, [point])[1, 0]) / (hop**2 * np.exp(loss))
        dies = evaluate(network.replace(transmitter_battery=np.inf), [point]).first_death
        assert dies == pytest.approx(lasts)


def test_points_are_checked_ordered_and_tabled(network):
    space, points = network.space, points_in(network, 9)[1]
    assert np.array_equal(space.checked(points.tolist(), str), space.nearest(points))
    with pytest.raises(InputError):
        space.checked([[0.1] * 4], str)
    order = space.sending_order(points)
    assert sorted(order) == list(range(9)) and not space.crossings(points[order]).any()
    columns = np.column_stack(list(space.columns(points, "at", "{}").values()))
    assert np.array_equal(columns, points.reshape(9, space.dimension))


def test_scoring_replanning_and_reports_never_ask_which_space_it_is():
    files = [*ROOT.glob("formulations/scoring/*.py"), *ROOT.glob("interface/reports/*.py")]
    asks = re.compile(r"\.dimension|\.ndim|space\.name|spaces\.(line|route|euclidean)")
    files.append(ROOT / "studies" / "replanning.py")
    asking = [file.name for file in files if asks.search(file.read_text("utf-8"))]
    assert asking == ["windows.py"]  # A tolerance exists only on a line or a route.


def test_a_space_with_a_wind_takes_three_files(tmp_path):
    page = ROOT / "docs" / "spaces.md"
    assert len(patched_copy(page, tmp_path)) == 2
    wind = re.search(r'title="wind.py"\n(.*?)```', page.read_text("utf-8"), re.DOTALL)[1]
    (tmp_path / "relaylife/formulations/spaces/wind.py").write_text(wind, "utf-8")
    run_beside_it(Path(__file__).with_name("wind_trial.py"), tmp_path)


@pytest.mark.parametrize("options", [{}, {"redeploy": True, "method": "dp", "grid": 9}])
def test_a_shared_margin_is_only_a_dearer_amplifier(options):
    for seed in range(4):
        network = random_network(seed, 3, least=2, whole_model=False)
        dearer = solve(network.replace(amplifier=10 * network.amplifier), "transmission", **options)
        plan = solve(network.replace(margin=10), "transmission", **options)
        assert plan.lifetime == pytest.approx(dearer.lifetime, rel=2e-3)
        assert plan.upper_bound == pytest.approx(dearer.upper_bound, rel=2e-3)


def test_a_method_for_the_plain_model_takes_margins_speeds_and_ways_home():
    compared = 0
    for seed in range(30):
        network = Network.from_dict(random_route(seed, 3, ("margin", "speed", "home", "reserve")))
        if network.home in (None, "start"):
            network = network.replace(positions=np.round(network.positions, -1))
            folded = solve(network, method="binary-search", grid=20)
            assert folded.lifetime == pytest.approx(solve(network, method="dp", grid=20).lifetime)
            compared += folded.lifetime > 0
    assert compared > 12


def test_an_interpreted_solve_gives_the_compiled_one_to_the_last_digit(monkeypatch):
    monkeypatch.setattr(jit, "_WORTH_INTERPRETING", 0)
    networks = [random_network(seed) for seed in range(40)]
    for network in networks + [Network.from_dict(random_route(seed, 2)) for seed in range(8)]:
        plans = solve(network), jit.without_compiling(lambda network=network: solve(network))
        compiled, interpreted = (plan.to_dict() | {"seconds": 0} for plan in plans)
        assert compiled == interpreted
        assert {type(plans[1].lifetime), type(plans[1].upper_bound)} == {float}
