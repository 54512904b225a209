import pytest

from relaylife import compare, solve

from networks import unit_line


def test_a_network_whose_relays_pay_for_waiting_is_compared_as_it_is_solved():
    network = unit_line([1, 1, 1], [0.1, 0.6], 0.2, speed=0.5, waiting_power=0.5)
    plans = {plan.method: plan for plan in compare(network, grid=10)}
    assert {"exact", "stay"} <= plans.keys()
    assert plans["stay"].lifetime == pytest.approx(1 / 0.5**2)
    free = solve(network.replace(waiting_power=0))
    assert plans["exact"].lifetime == solve(network).lifetime < free.lifetime
