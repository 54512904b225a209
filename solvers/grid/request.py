"""What all grid methods share: choosing the grid, Lemma 7's promise, and why a grid has no plan."""

import math
from collections.abc import Callable

from relaylife.formulations.arrays import Indices
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.tolerances import TINY
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.columns import unknown_fields
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import evaluate, node_name
from relaylife.solvers.grid.points import Grid, lay_out, positions_of
from relaylife.solvers.job import OUT_OF_TIME, Answer, Job
from relaylife.solvers.line.optimum import optimum
from relaylife.solvers.options import MAX_GRID

DEFAULT_STEPS = 200

Algorithm = Callable[[Job, Chain, Grid, Answer], Indices | None]
"""Returns each node's grid point, the receiver's too, or None. It may add details to the answer."""
_JUST_ENOUGH = 1 - 1e-15
"""A battery of this share of what Lemma 7 asks counts as enough, since it may have been rounded."""


def steps_for(epsilon: float, relay_count: int, alpha: float) -> int:
    """The grid on which Lemma 7 loses at most a factor 1 + `epsilon`.

    The lemma loses (1 + e)**(alpha + 1) on (n + 1)**2 / e steps, so e must be smaller than asked.
    """
    size = (relay_count + 1) ** 2 / max(math.expm1(math.log1p(epsilon) / (alpha + 1)), TINY)
    if size > MAX_GRID:
        raise InputError(
            f"epsilon {epsilon:g} at {relay_count:,} relays needs a grid of {size:.3g} steps, and "
            f"the limit is {MAX_GRID:.0e}. Raise epsilon, or use method 'exact'."
        )
    return math.ceil(size)


def steps_of(job: Job) -> int:
    """The grid that the job asks for."""
    options = job.options
    if options.epsilon is None:
        return options.grid or DEFAULT_STEPS
    if job.network.chain.has_laws:
        raise InputError(
            "epsilon rests on Lemma 7, which does not cover a power or a movement of your own. "
            "Give grid in its place."
        )
    return steps_for(options.epsilon, job.network.relay_count, job.network.alpha)


def lemma_obstacle(network: Network) -> str | None:
    """The first condition of Lemma 7 that this network breaks."""
    chain, count = network.chain, network.relay_count
    if chain.equipment is not None:
        return f"the network has {' and '.join(unknown_fields(network))}"
    needed = chain.friction * network.distance * (1 + 1 / max(count, 1))
    for broken, cause in (
        (chain.friction == math.inf, "is fixed"),
        (
            chain.battery < needed * _JUST_ENOUGH,
            "has less battery than friction·distance·(1 + 1/n)",
        ),
    ):
        if broken[1:].any():
            return f"{node_name(network, network.order, int(broken[1:].argmax()) + 1)} {cause}"
    if count and (chain.max_range < network.distance).any():
        return f"{node_name(network, network.order, int(chain.max_range.argmin()))} has a range cap"
    return None


def on_grid(job: Job, algorithm: Algorithm) -> Answer:
    """Run a grid algorithm on the job's grid."""
    chain, grid = lay_out(job.network.chain, steps_of(job))
    network, answer = job.network, Answer(grid=grid.steps)
    remedy = "Use another grid, or method 'auto' with none."
    if (stranded := grid.first > grid.last).any():
        node = int(stranded.argmax())
        name = node_name(network, network.order, node)
        cause = "is fixed off the grid" if chain.friction[node] == math.inf else "can reach none"
        answer.reason = (
            f"The grid is the cause: its points are {grid.distance / grid.steps:.6g} apart, and "
            f"{name} at {chain.start[node]:.10g} {cause}. {remedy}"
        )
        return answer
    answer.reason = f"No placement found on the {grid.steps:,} steps carries the link. {remedy}"
    offer(job, grid, answer, algorithm(job, chain, grid, answer))
    if epsilon := job.options.epsilon:
        answer.details["guarantee"] = _keeps_promise(job, answer, epsilon)
    return answer


def _keeps_promise(job: Job, answer: Answer, epsilon: float) -> bool:
    """Whether the plan is known to be within `epsilon`: by Lemma 7, or else by comparison."""
    if answer.points is None or "timed_out" in answer.details:
        return False
    if obstacle := lemma_obstacle(job.network):
        best = optimum(job.network.chain, job=job)
        answer.upper_bound = best.upper_bound
        lifetime = evaluate(job.network, job.network.listed(answer.points, job.network.order))
        if lifetime.first_death * (1 + epsilon) < best.lifetime:
            raise InputError(
                f"epsilon {epsilon:g} cannot be kept: its grid gives {lifetime.first_death:.6g} of "
                f"the best {best.lifetime:.6g}. Lemma 7 does not apply, because {obstacle}. Use "
                "method 'exact' without epsilon, or give grid in its place."
            )
        return lifetime.first_death * (1 + epsilon) >= best.upper_bound
    return True


def offer(job: Job, grid: Grid, answer: Answer, indices: Indices | None) -> None:
    """Make this placement the answer, which is also what an interrupted job returns."""
    if indices is not None:
        answer.points, job.best = positions_of(job.network.chain, grid, indices), answer


def stopped(job: Job, answer: Answer) -> None:
    """Note that the time limit cut a grid algorithm short."""
    job.note_out_of_time(answer)
    answer.reason = f"{OUT_OF_TIME} Allow more time, or use a coarser grid."
