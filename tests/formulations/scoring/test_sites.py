"""The evaluator on listed sites, against sums that are done by hand."""

import json
import math
import pickle

import pytest

from relaylife import InputError, Network, evaluate, solve

LINE = {
    "distance": 10,
    "alpha": 2,
    "friction": 1,
    "transmitter_battery": 90,
    "positions": [2, 6],
    "batteries": [41, 21],
}
SITES = [{"id": "A", "position": 3}, {"id": "B", "position": 7}, {"id": "C", "position": 9}]
LINKS = [
    {"from": "transmitter", "to": "A", "length": 1},
    {"from": "B", "to": "A", "length": 2},
    {"from": "B", "to": "receiver", "length": 1},
]


def test_a_relay_in_use_stands_on_a_site_unless_it_is_fixed():
    network = Network(**LINE, sites=SITES)
    assert evaluate(network, [3, 7]).first_death == pytest.approx(20 / 9)
    assert evaluate(network, [3.00001, 7]) == evaluate(network, [3, 7])
    with pytest.raises(InputError, match="'R2' is at 6, which is none of the sites"):
        evaluate(network, [3, 6])
    assert evaluate(network, [3, 6], order=[0]).first_death == pytest.approx(40 / 49)
    assert evaluate(network.replace(friction=[1, math.inf]), [3, 6]).first_death == 21 / 16


def test_a_link_holds_both_ways_unless_its_reverse_is_listed():
    network = Network(**LINE, sites=SITES, links=LINKS)
    assert evaluate(network, [3, 7]).first_death == 10
    uphill = network.replace(links=[*LINKS, {"from": "A", "to": "B", "length": 4}])
    assert evaluate(uphill, [3, 7]).first_death == 2.5
    assert evaluate(network.replace(margin=10), [3, 7]).first_death == pytest.approx(1)
    unlinked = evaluate(network.replace(batteries=math.inf), [3, 9])
    assert (unlinked.first_death, "not among the links" in unlinked.reason) == (0, True)


def test_a_dead_relay_is_bridged_only_by_a_link():
    network = Network(**LINE, sites=SITES, links=LINKS)
    assert evaluate(network, [3, 7]).transmission == 10
    bridged = network.replace(links=[*LINKS, {"from": "transmitter", "to": "B", "length": 4}])
    assert evaluate(bridged, [3, 7]).transmission == 10 + 80 / 16


def test_two_way_pays_for_the_longer_of_a_nodes_hops():
    both = evaluate(Network(**LINE, two_way=True), [3, 7])
    assert both.first_death == both.transmission == 20 / 16
    bend = [{"at": 1, "loss": 10}]
    route = Network(**LINE, two_way=True, obstacles=bend)
    assert evaluate(route, [3, 7]).first_death == pytest.approx(40 / 90)


def test_max_hops_counts_the_relays_in_use():
    network = Network(**LINE, max_hops=2)
    assert evaluate(network, order=[1]).first_death == 21 / 16
    with pytest.raises(InputError, match="3 hops, and max_hops is 2"):
        evaluate(network)


def test_the_keys_are_kept():
    network = Network(**LINE, sites=SITES, links=LINKS, max_hops=3, two_way=True)
    assert Network.from_dict(json.loads(json.dumps(network.to_dict()))) == network
    assert pickle.loads(pickle.dumps(network)) == network
    for change in ({"links": LINKS[:2]}, {"max_hops": 4}, {"two_way": False}, {"links": None}):
        assert network.replace(**change) != network


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"links": LINKS}, "Give sites too"),
        ({"sites": []}, "sites has 0 entries"),
        ({"sites": [{"position": 11}]}, "off the line"),
        ({"sites": [{"id": "receiver", "position": 1}]}, "another id"),
        ({"sites": SITES[:1], "links": LINKS}, "'B', and no site has that id"),
        ({"sites": SITES, "links": [*LINKS, {**LINKS[0], "length": 5}]}, "listed twice"),
        ({"sites": [*SITES, {"position": 3}], "links": LINKS}, "have one position"),
        ({"max_hops": 0}, "max_hops must be"),
        ({"height": 2}, "height needs terrain"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Network(**LINE, **keys)


def test_the_problem_without_max_hops_bounds_the_one_with_it():
    free = solve(Network(**LINE), optional_relays=True)
    limited = solve(Network(**LINE, max_hops=2), optional_relays=True)
    assert limited.lifetime < limited.upper_bound == pytest.approx(free.upper_bound)
