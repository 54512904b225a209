import random
from concurrent.futures import BrokenExecutor, Future

import pytest

from relaylife.studies.sweep.design import Design
from relaylife.studies.sweep.dispatch import Batch, Dispatcher
from relaylife.studies.sweep.rows import outcomes


class Unreliable:
    """Its workers stop at random places, and die on one sample."""

    def __init__(self, workers, fatal):
        self.count, self.fatal, self.rng = workers, fatal, random.Random(workers)

    def workers(self):
        return self.count

    def submit(self, work, slices, seconds):
        future = Future()
        future.set_result(slices[0][2])
        return future

    def result(self, future):
        samples = future.result()
        if self.fatal in samples:
            raise BrokenExecutor
        return Batch(self.rng.randint(1, len(samples)), self.rng.random() / 10, b"solved")


@pytest.mark.parametrize("workers", [1, 3, 200])
def test_each_missing_row_comes_once_and_only_the_fatal_one_is_given_up(workers):
    missing = [range(5, 900), range(1000, 5000)]
    dispatcher = Dispatcher(Design({"samples": 6000}), missing, Unreliable(workers, 2345), None)
    chunks = list(dispatcher.chunks(lambda task, done: None))
    assert sorted(row for rows, _ in chunks for row in rows) == [*missing[0], *missing[1]]
    assert [rows for rows, content in chunks if content is None] == [range(2345, 2346)]


def test_a_worker_out_of_time_returns_what_it_has():
    slices = Design({"samples": 50}).slices(range(7, 50))
    assert [outcome.sample for _, outcome in outcomes(slices, 0.0)] == [7]
