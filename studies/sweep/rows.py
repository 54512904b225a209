"""Solve a stretch of a study's rows. This is all that a worker does."""

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from relaylife.formulations.errors import InputError, is_interrupt
from relaylife.formulations.scoring.accounts import energy_split
from relaylife.formulations.scoring.evaluation import replay
from relaylife.solvers.plan import Plan
from relaylife.solvers.solve import solve
from relaylife.studies.sweep.cases import Sampler
from relaylife.studies.sweep.design import Slice

FAILED = "failed"
"""The status of a solve that raised an error. The other statuses are a plan's."""


class Outcome(NamedTuple):
    """What a row holds beside its case's values."""

    sample: int
    lifetime: float | None = None
    upper_bound: float | None = None
    status: str = FAILED
    seconds: float | None = None
    seed: int | None = None
    control: float | None = None
    reason: str | None = None
    total_movement: float | None = None
    total_energy: float | None = None
    ratio: float | None = None
    """The upper bound divided by the lifetime."""


TOTALS = ("total_movement", "total_energy", "ratio")


def outcomes(slices: Sequence[Slice], seconds: float) -> Iterator[tuple[int, Outcome]]:
    """Each row's case number and outcome, until the seconds run out, but at least one row."""
    deadline = time.perf_counter() + seconds
    for index, case, samples in slices:
        sampler = case.sampler()
        for number in samples:
            yield index, outcome(sampler, number)
            if time.perf_counter() > deadline:
                return


def outcome(sampler: Sampler, number: int) -> Outcome:
    """Solve one sample."""
    case, started, seed = sampler.case, time.perf_counter(), None
    try:
        network, seed, control = sampler(number)
        values = case.values
        plan = solve(network, values["objective"], values["method"], seed=seed, **case.options)
        totals = _totals(plan)
    except Exception as error:
        if is_interrupt(error):
            raise KeyboardInterrupt from None
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return Outcome(number, seconds=time.perf_counter() - started, seed=seed, reason=reason)
    return Outcome(
        number,
        float(plan.lifetime),
        float(plan.upper_bound),
        plan.status.value,
        plan.seconds,
        seed,
        control,
        plan.reason,
        *totals,
    )


def _totals(plan: Plan) -> tuple[float | None, ...]:
    """A plan's `TOTALS`, until its lifetime ends. None is for what has no value."""
    unbounded = plan.upper_bound == math.inf > plan.lifetime
    ratio = None if unbounded or not plan.upper_bound else 1 + plan.gap
    if plan.positions is None:
        return None, None, ratio
    run = replay(plan.network, plan)
    if run.survey:
        moved = sum(way.length for way in run.survey.out if way)
    else:
        stops = [
            at for time, at in zip(run.times, run.points, strict=True) if time <= plan.lifetime
        ]
        moves = itertools.pairwise([run.chain.start, *stops])
        moved = sum(plan.network.space.ways(*move)[0].sum() for move in moves)
    if plan.lifetime == math.inf:
        return float(moved), None, ratio
    split = energy_split(run, plan.lifetime)
    return float(moved), float((split.moving + split.sending + split.idling).sum()), ratio
