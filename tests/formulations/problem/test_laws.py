"""`power` and `movement` as keys of a network."""

import json
import math
import pickle

import pytest
import sympy as sp

from relaylife import InputError, Network, evaluate
from relaylife.formulations.problem.fleets import with_relays

LINE = {"distance": 1, "transmitter_battery": 1, "positions": [0.6, 0.2], "batteries": 2}
LAWS = {"power": "d**2", "movement": "d"}
STEPS = [{"range": 1, "power": 1}]


@pytest.mark.parametrize(
    "keys",
    [
        {"power": sp.Max(sp.Symbol("d") ** 2, 0.1), "movement": "0.15 + d"},
        {"power": ["d", "d**3"], "transmitter_power": "2*d", "friction": 1},
        {"power": ["d", "d"], "alpha": 3, "friction": 1},
        {"power": [None, "d**alpha + 1"], "alpha": 3, "friction": 1},
        {"transmitter_power": 0.5, "alpha": 3, "friction": 1},
        {"movement": [None, "sqrt(d)"], "alpha": 2, "friction": 3, "amplifier": 2},
        {"movement": "d**2", "alpha": 2, "friction": [math.inf, 0], "power_steps": STEPS},
    ],
)
def test_laws_survive_every_copy(keys):
    network = Network(**LINE, **keys)
    copies = [
        network.replace(),
        pickle.loads(pickle.dumps(network)),
        Network.from_dict(json.loads(json.dumps(network.to_dict()))),
        with_relays(with_relays(network, [1, 0]), [1, 0]),
    ]
    for copy in copies:
        assert (copy, hash(copy)) == (network, hash(network))
        assert evaluate(copy, [0.6, 0.3]) == evaluate(network, [0.6, 0.3])
    assert network != network.replace(power="7*d") != network.replace(power="7*d", movement="7")


def test_nodes_without_a_law_keep_the_built_in_one():
    network = Network(**LINE, alpha=3, friction=4, power=["d", None], movement=[None, "1 + d"])
    deaths = [1 / 0.3**3, (2 - 4 * 0.1) / 0.3, (2 - 1.1) / 0.4**3]
    assert evaluate(network, [0.7, 0.3]).first_death == pytest.approx(min(deaths))
    assert evaluate(network, [0.99, 0.3]).first_death == pytest.approx(0.9 / 0.69**3)
    assert with_relays(network, [0]).friction == 4


def test_a_law_takes_the_effective_length_and_follows_alpha():
    network = Network(**LINE, alpha=2, friction=0, power="1 + d**alpha", margin=10)
    assert evaluate(network.replace(alpha=4)).death_times[0] == pytest.approx(1 / (1 + 10 * 0.2**4))


def test_laws_hold_in_the_plane():
    ends = {"transmitter_position": [0, 0], "receiver_position": [6, 0], "transmitter_battery": 99}
    network = Network(**ends, positions=[[3, 0]], batteries=20, power="1 + d", movement="d**2")
    assert evaluate(network, [[3, 4]]).first_death == pytest.approx((20 - 16) / 6)


def test_replacing_a_law_replaces_what_it_stands_for():
    plain = Network(**LINE, alpha=2, amplifier=5, friction=[math.inf, 3])
    assert plain.replace(**LAWS) == Network(**LINE, **LAWS, alpha=2, friction=[math.inf, 0])
    with pytest.raises(InputError, match=r"missing 'relays\[1\].friction'"):
        plain.replace(**LAWS).replace(movement=None)
    back = {"power": None, "movement": None, "amplifier": 5, "friction": plain.friction}
    assert plain.replace(**LAWS).replace(**back) == plain


def test_in_a_file_a_relays_own_movement_replaces_the_shared_friction():
    file = Network(**LINE, alpha=2, friction=3).to_dict()
    file["relays"][0]["movement"] = "d**2"
    assert Network.from_dict(file).friction.tolist() == [0, 3]
    file["relays"][0]["friction"] = 1
    with pytest.raises(InputError, match=r"relays\[0\].friction and movement"):
        Network.from_dict(file)


@pytest.mark.parametrize(
    ("keys", "words", "remedy"),
    [
        ({"amplifier": 2}, "power and amplifier", {"amplifier": 1}),
        ({"power_steps": STEPS}, "power and power_steps", {"power_steps": None}),
        ({"friction": 2}, "friction and movement", {"friction": None}),
        ({"movement": None}, "missing 'friction'", {"friction": 0}),
        ({"power": ["d", "d"]}, "missing 'alpha'.*transmitter", {"transmitter_power": "d"}),
        ({"power": ["d"] * 3}, "3 values of power", {"power": "d"}),
        ({"power": ["d", "x"]}, r"relays\[1\].power 'x'", {"power": "d"}),
        ({"margin": 3}, "missing 'alpha'.*margin", {"alpha": 2}),
        ({"obstacles": [{"at": 0.5, "loss": 3}]}, "missing 'alpha'.*obstacles", {"alpha": 2}),
        ({"power": "d - 0.1"}, "power 'd - 0.1' is negative at d = 0", {"power": "d"}),
        ({"power": "1/d"}, "not a real number at d = 0", {"power": "d"}),
        ({"power": "sqrt(0.5 - d)"}, "not a real number at d = 0.51", {"max_range": 0.5}),
        ({"power": "Piecewise((d, d < 0.5))"}, "real number at d = 0.5", {"max_range": 0.4}),
        ({"power": "1.5 - d", "alpha": 2, "margin": 6}, "negative at d = 1.5", {"margin": 3}),
        ({"power": "(d - 0.31234)**2 - 1e-12"}, "negative at d = 0.3123", {"max_range": 0.3}),
        ({"power": "1/(d - 0.31234)**2"}, "real number at d = 0.31234", {"max_range": 0.3}),
        ({"movement": "log(d)"}, "movement 'log.d.' is negative", {"movement": "d*log(1 + 1/d)"}),
    ],
)
def test_bad_laws_are_refused_with_a_remedy_that_works(keys, words, remedy):
    with pytest.raises(InputError, match=words):
        Network(**LINE | LAWS | keys)
    assert Network(**LINE | LAWS | keys | remedy).chain.has_laws


def test_a_climb_needs_a_friction():
    hill = {"earth": {"route": [[0, 44, 7, 100], [900, 44.0081, 7, 130]]}, "distance": 900}
    with pytest.raises(InputError, match=r"movement cannot go with climb.*friction"):
        Network(**LINE | hill | LAWS, climb=5)
    assert Network(**LINE | hill, power="d**2", friction=1, climb=5).sections
