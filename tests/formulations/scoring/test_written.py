import numpy as np
import pytest

from relaylife import evaluate, solve
from relaylife.formulations.scoring.evaluation import replay
from relaylife.formulations.scoring.objectives import FIRST_DEATH
from relaylife.formulations.scoring.written import as_written

from networks import unit_line


@pytest.mark.parametrize("count", [3, 12, 30])
def test_a_chain_at_full_range_is_written_where_it_stands(count):
    steps = [{"range": 987.654, "power": 0.01}]
    distance = 987.654 * (count + 0.4)
    network = unit_line([9] * (count + 1), [0] * count, 0, distance=distance, power_steps=steps)
    plan = solve(network)
    places = as_written(network, replay(network, plan), FIRST_DEATH).points[0][1:-1]
    assert np.abs(places - plan.positions).max() <= 0.5
    assert evaluate(network, places).first_death == pytest.approx(plan.lifetime)
