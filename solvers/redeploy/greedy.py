"""DPexp and MtoOpt-exp: after each death, place the survivors for the longest first death."""

from collections.abc import Callable

from relaylife.formulations.chain import Chain
from relaylife.formulations.values import Floats
from relaylife.solvers.grid.dp import lifetime_dp, require_memory
from relaylife.solvers.grid.points import lay_out, positions_of
from relaylife.solvers.grid.request import on_grid, steps_of
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.move_toward import NONE_CARRIES, move_toward
from relaylife.solvers.redeploy.course import Course


def dp(job: Job) -> Answer:
    """Method `dp` with `redeploy`."""

    def place(chain: Chain) -> Floats | None:
        laid_out, grid = lay_out(chain, steps_of(job))
        indices = lifetime_dp(job, laid_out, grid, Answer())
        return None if indices is None else positions_of(chain, grid, indices)

    require_memory(job)
    return _at_every_death(job, on_grid(job, lifetime_dp), place)


def toward(job: Job) -> Answer:
    """Method `move-toward` with `redeploy`."""

    def place(chain: Chain) -> Floats:
        return move_toward(chain, transmission=False)[0]

    return _at_every_death(job, Answer(place(job.network.chain), reason=NONE_CARRIES), place)


def _at_every_death(job: Job, answer: Answer, place: Callable[[Chain], Floats | None]) -> Answer:
    if answer.points is None or not (course := Course.begin(job.network.chain, answer.points)):
        return answer
    job.best = answer
    while moment := course.at_death():
        if not job.carry_on("Redeploying", 1 - len(moment.live) / len(moment.energy)):
            answer.notes.append(job.out_of_time())
            break
        course = course.then(moment, place(moment.rest))
    course.write(job.network, answer)
    return answer
