"""DPexp and MtoOpt-exp: after each death, place the survivors for the longest first death."""

from collections.abc import Callable, Iterator

from relaylife.formulations.arrays import Floats
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.objectives import FIRST_DEATH
from relaylife.solvers.grid.dp import lifetime_dp, require_small_table
from relaylife.solvers.grid.points import lay_out, positions_of
from relaylife.solvers.grid.request import on_grid, steps_of
from relaylife.solvers.heuristics.move_toward import NONE_CARRIES, move_toward
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.transmission.redeploy.course import Course

Placer = Callable[[Chain], Floats | None]
"""Gives the points for a chain of survivors, or None if it finds none."""


def dp(job: Job) -> Answer:
    """Method `dp` with `redeploy`."""
    require_small_table(job)
    return _answer(job, on_grid(job, lifetime_dp), by_dp(job))


def toward(job: Job) -> Answer:
    """Method `move-toward` with `redeploy`."""
    return _answer(job, Answer(by_moving(job.network.chain), reason=NONE_CARRIES), by_moving)


def by_dp(job: Job) -> Placer:
    """Lifetime-DP on the job's grid."""

    def place(chain: Chain) -> Floats | None:
        laid_out, grid = lay_out(chain, steps_of(job))
        indices = lifetime_dp(job, laid_out, grid, Answer())
        return None if indices is None else positions_of(chain, grid, indices)

    return place


def by_moving(chain: Chain) -> Floats:
    """MtoOpt for first death."""
    return move_toward(chain, FIRST_DEATH)[0]


def at_every_death(course: Course, place: Placer, carry_on: Callable[[], bool]) -> Iterator[Course]:
    """The course after each further step."""
    while (moment := course.at_death()) and carry_on():
        course = course.then(moment, place(moment.rest))
        yield course


def _answer(job: Job, answer: Answer, place: Placer) -> Answer:
    if answer.points is not None and (course := Course.begin(job.network.chain, answer.points)):
        job.best = answer
        steps = at_every_death(course, place, lambda: job.carry_on_or_note(answer, "Redeploying"))
        [course, *steps][-1].write(job.network, answer)
    return answer
