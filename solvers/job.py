"""What a method is given, what it hands back, and how it obeys the time limit and Ctrl-C.

Compiled code notices neither. So a long loop is cut into chunks, and between them Python calls a
function named `carry_on`, which says whether there is time for more.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.placements import Schedule
from relaylife.formulations.scoring.objectives import Objective
from relaylife.solvers.options import Options

Progress = Callable[[str, float | None], None]
"""Called now and then with what is being done, and the share of it that is done, if known."""

WATCHED_RELAYS = 10_000
"""With fewer relays, a few hundred passes over the chain are too quick to need the clock."""
CHUNK_WORK = 2_000_000
"""The work between two looks at the clock, some 20 ms. The unit is scoring one plain node."""
UNWATCHED_WORK = CHUNK_WORK // 10
"""A loop with less work is never cut short. It is quick even if a bisection repeats it."""
_GRACE_FOR_BOUND, _GRACE_FOR_PLAN = 0.2, 0.6
"""The seconds past the limit in which a bound, and then the plan that goes with it, may finish."""
_WORTH_A_SOLVE, _NO_TIME = 1.0, 1e-9
"""In seconds: the least part of a shared limit that a solve gets while that much is left, and the
token limit of a solve that begins when no time is left.
"""
OUT_OF_TIME = "The time limit stopped the method early."


class OutOfTimeError(Exception):
    """The time limit cut a loop short, so that it has no result."""


def score_work(chain: Chain) -> int:
    """What scoring one node of this chain counts for in `CHUNK_WORK`."""
    return 1 if chain.equipment is None else 8


def always() -> bool:
    """The `carry_on` of work that has no time limit."""
    return True


def require_time_for(work: float, carry_on: Callable[[], bool]) -> None:
    """Raise `OutOfTimeError` if `carry_on` says no. It is not asked about very little work."""
    if work > UNWATCHED_WORK and not carry_on():
        raise OutOfTimeError


def chunks(
    count: int, work_each: int, carry_on: Callable[[], bool] = always
) -> Iterator[tuple[int, int]]:
    """Cut `range(count)` into chunks for a compiled loop, each as its first index and its end.

    `work_each` is in the units of `CHUNK_WORK`. Raises `OutOfTimeError` once `carry_on` says no.
    """
    stride = CHUNK_WORK // work_each + 1
    for first in range(0, count, stride):
        require_time_for(count * work_each, carry_on)
        yield first, min(first + stride, count)


@dataclass
class SharedLimit:
    """One time limit for all the solves of a question."""

    seconds: float | None
    started: float = field(default_factory=lambda: time.perf_counter())

    def share(self, parts: int = 1) -> float | None:
        """The `time_limit` for a solve that may take one of this many parts of the time left."""
        if self.seconds is None:
            return None
        left = max(self.seconds - (time.perf_counter() - self.started), _NO_TIME)
        return min(left, max(left / parts, _WORTH_A_SOLVE))

    def in_time(self) -> bool:
        """Whether any time is left."""
        return self.seconds is None or time.perf_counter() - self.started < self.seconds


@dataclass
class Answer:
    """A method's result before the evaluator scores it."""

    points: Floats | None = None
    """The ends and the relays in use, in sending order. None if the method found nothing."""
    order: Indices | None = None
    """None means the network's own order."""
    schedule: Schedule | None = None
    upper_bound: float | None = None
    """None leaves it to the objective's cheap bound."""
    multipliers: Floats | None = None
    """Off the line, the vectors that prove the bound."""
    extended: bool = False
    """Whether it solves a user's Pyomo model, and not the network alone."""
    lifetime: float | None = None
    """What the user's model allows at these points. None leaves it to the evaluator."""
    grid: int | None = None
    reason: str = "This method found no placement that carries the link. Try method 'auto'."
    """Shown only if no plan was found."""
    why_infeasible: str | None = None
    """Shown if the bound is 0. None leaves it to the diagnosis."""
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """Sentences that the user should see beside the result."""


@dataclass
class Job:
    """One call of `solve`."""

    network: Network
    objective: Objective
    options: Options
    progress: Progress | None = None
    started: float = field(default_factory=lambda: time.perf_counter())
    best: Answer | None = None
    """A long method keeps its best answer here, for the caller who interrupts it."""
    takes_margin: bool = True
    """Whether relays may move for a margin that costs no lifetime."""

    def seconds_left(self) -> float:
        """The time to the limit; infinite without one."""
        return (self.options.time_limit or float("inf")) - (time.perf_counter() - self.started)

    def may_finish_bound(self) -> bool:
        """Whether essential work may go on: a search without which there is no bound, or no plan.

        Such work may run a little past the time limit.
        """
        return self.seconds_left() > -_GRACE_FOR_BOUND

    def may_finish_plan(self) -> bool:
        """Whether there is still time to turn the result of essential work into positions."""
        return self.seconds_left() > -_GRACE_FOR_PLAN

    def carry_on(self, task: str, done: float | None = None) -> bool:
        """Report progress, and say whether there is time for more work."""
        if self.progress is not None:
            self.progress(task, done)
        return self.seconds_left() > 0

    def carry_on_or_note(self, answer: Answer, task: str, done: float | None = None) -> bool:
        """`carry_on`, which also tells `answer`, once, that the time ran out."""
        going = self.carry_on(task, done)
        if not going:
            self.note_out_of_time(answer)
        return going

    def note_out_of_time(self, answer: Answer) -> None:
        """Tell `answer`, once, that the time limit cut the work short."""
        if not answer.details.get("timed_out"):
            answer.details["timed_out"], answer.reason = True, f"{OUT_OF_TIME} Allow more time."
            answer.notes.append(OUT_OF_TIME)

    def closes_gap(self, lifetime: float, bound: float) -> bool:
        """Whether this bound is within the gap asked for."""
        return bound <= lifetime * (1 + self.options.gap)

    def as_good_as(self, lifetime: float, bound: float) -> float:
        """The shortest lifetime that may replace `lifetime`, given this upper `bound`.

        It is within the gap asked for of `lifetime`, and still counts as optimal if `lifetime`
        does.
        """
        best = bound if self.closes_gap(lifetime, bound) else lifetime
        return min(lifetime, best / (1 + 0.99 * self.options.gap))
