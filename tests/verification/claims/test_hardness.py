"""The two reductions, against the solvers and against deployments that the proofs do not name."""

import random
from fractions import Fraction

import pytest

import relaylife
from relaylife.verification.claims import np_hard_ordered, np_hard_swapping
from relaylife.verification.tools.gadgets import Reduction


@pytest.mark.parametrize(
    ("numbers", "groups", "splits"),
    [
        ((1, 2, 3), 2, True),
        ((1, 1, 4), 2, False),
        ((1, 1, 2, 2), 3, True),
        ((1, 1, 1, 3), 3, False),
    ],
)
def test_the_solver_with_swapping_tells_whether_the_numbers_split(numbers, groups, splits):
    line = np_hard_swapping.instance(numbers, groups)
    plan = relaylife.solve(line.network(), swap=True)
    if splits:
        assert plan.lifetime >= 1 - 1e-9
    else:
        assert 0 < plan.upper_bound < np_hard_swapping.ceiling(line.distance)


def test_the_replay_is_no_better_than_the_solver_s_bound():
    first_death, _ = np_hard_swapping.best_replay((1, 1, 4))
    plan = relaylife.solve(np_hard_swapping.instance((1, 1, 4), 2).network(), swap=True)
    assert 0 < first_death <= plan.upper_bound * (1 + 1e-9)
    assert plan.lifetime == pytest.approx(0.5927, abs=1e-4)


@pytest.mark.parametrize(("numbers", "splits"), [((2, 3, 5), True), ((2, 2, 5), False)])
def test_the_score_tells_whether_the_numbers_split(numbers, splits):
    score = np_hard_ordered.best_score(numbers)
    assert -6 <= score <= 3 if splits else score <= -36
    line = Reduction(numbers).line
    assert len(line.starts) == 15 * len(numbers)
    assert list(line.starts) == sorted(line.starts)


def test_no_deployment_between_the_walls_beats_the_bound():
    reduction, rng = Reduction((1, 2)), random.Random(0)
    starts, scores = reduction.line.starts, []
    for _ in range(60):
        places = list(reduction.places([rng.choice((1, -1)) for _ in range(2)]))
        for relay in range(1, len(starts), 3):  # Each stands between two walls.
            goal = starts[relay + rng.choice((-1, 1))]
            places[relay] += (goal - places[relay]) * Fraction(1, 10 ** rng.randint(0, 9))
        scores.append(reduction.score(places))
    assert -45 < max(scores) <= -36
