"""What a method is given, and what it hands back."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from relaylife.formulations.problem.arrays import Floats, Indices
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.placements import Schedule
from relaylife.formulations.scoring.objectives import Objective
from relaylife.solvers.options import Options

Progress = Callable[[str, float | None], None]
"""Called now and then with what is being done, and the share of it that is done, if known."""

WATCHED_RELAYS = 10_000
"""Below this, a few hundred passes over the chain end in a blink, and nobody watches the clock."""
CHUNK_WORK = 2_000_000
"""The nodes that a compiled search scores between two looks at the clock: some 20 ms."""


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
    """What that model allows at these points. None leaves it to the evaluator."""
    grid: int | None = None
    reason: str = "This method found no placement that carries the link. Try method 'auto'."
    """Shown only if there is no plan."""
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
    started: float = field(default_factory=time.perf_counter)
    best: Answer | None = None
    """A long method keeps its best answer here, for the caller who interrupts it."""

    def seconds_left(self) -> float:
        """The time to the limit; infinite without one."""
        return (self.options.time_limit or float("inf")) - (time.perf_counter() - self.started)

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
        if self.out_of_time() not in answer.notes:
            answer.notes.append(self.out_of_time())

    def closes_gap(self, lifetime: float, bound: float) -> bool:
        """Whether this bound is within the gap asked for."""
        return bound <= lifetime * (1 + self.options.gap)

    def out_of_time(self) -> str:
        """The sentence for a method that the time limit stopped."""
        return f"The time limit of {self.options.time_limit:g} s stopped the method early."
