"""Method `search`: the cheap heuristics, then runs of differential evolution, then a polish."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.deaths import Ledger, transmission_lifetime
from relaylife.formulations.scoring.objectives import TRANSMISSION
from relaylife.solvers.grid.binary_search import grid_optimum
from relaylife.solvers.grid.request import DEFAULT_STEPS
from relaylife.solvers.heuristics.move_toward import move_toward
from relaylife.solvers.job import (
    CHUNK_WORK,
    WATCHED_RELAYS,
    Answer,
    Job,
    OutOfTimeError,
    score_work,
)
from relaylife.solvers.line.optimum import optimum
from relaylife.solvers.numerics.bisection import bisect_lifetime
from relaylife.solvers.transmission.backbone import backbone
from relaylife.solvers.transmission.beam import beam_search
from relaylife.solvers.transmission.box import confine, leave_closed_stretches
from relaylife.solvers.transmission.evolution import (
    Landscape,
    Random,
    evolve,
    landscape,
    new_population,
    new_random,
    scatter,
)
from relaylife.solvers.transmission.incumbent import Incumbent
from relaylife.solvers.transmission.parameters import (
    ROUTE,
    SEARCH,
)

_NO_LOSS = 1e-15
"""Sending relays back to their starts may cost this share of the lifetime, which is rounding."""


def run(job: Job) -> Answer:
    """The best plan that the search finds, with the quick bound."""
    best = Incumbent(job)
    Search(best).run_up_to(job.options.starts or SEARCH.runs, hasty=job.options.starts == 1)
    return best.answer


class Search:
    """Improves an incumbent, at once by the cheap heuristics and then by independent runs."""

    def __init__(self, best: Incumbent) -> None:
        self.best, self.land, self.runs = best, landscape(best.chain), 0
        self.random = new_random(best.job.options.seed)
        self.seeds: list[Floats] = []
        for points in _seeds(best, self.land):
            if points is not None:
                best.offer(points)
                self.seeds.append(points)

    def run_up_to(self, runs: int, hasty: bool = False) -> None:
        """Make new runs until there have been this many, and then polish the best plan.

        If `hasty`, a run that finds nothing better ends early.
        """
        best, land = self.best, self.land
        size = min(3 * len(best.chain.start), 60)
        if size * len(best.chain.start) > CHUNK_WORK:
            return
        while self.runs < runs:
            carry_on = functools.partial(best.carry_on, "Searching", self.runs / runs)
            if not carry_on():
                break
            members = np.empty((size, len(land.box.low)))
            scatter(land.box, land.box.low, 1.0, members, self.random)
            if self.runs % 2 == 0:  # The other runs begin without seeds, to explore elsewhere.
                members[: len(self.seeds)] = self.seeds
            known = best.lifetime if hasty else 0.0
            best.offer(climb(land, members, self.random, carry_on, known, SEARCH.hasty_spreads[0]))
            self.runs += 1
        self._polish(hasty)

    def _polish(self, hasty: bool) -> None:
        """Search closely around the best plan, then undo the moves that it does not need."""
        best, land = self.best, self.land
        if (points := best.answer.points) is None:
            return
        carry_on = functools.partial(best.carry_on, "Polishing")
        if carry_on():
            members = np.empty((min(2 * len(points), 40), len(points)))
            scatter(land.box, points, SEARCH.polish_radius, members, self.random)
            members[0], known = points, best.lifetime if hasty else 0.0
            best.offer(climb(land, members, self.random, carry_on, known, SEARCH.hasty_spreads[1]))
        # This step cannot be stopped, and takes seconds on a long route.
        size = len(points) * (score_work(best.chain) if best.job.options.time_limit else 1)
        if size**2 <= SEARCH.run_work:
            points = np.array(best.answer.points)
            _go_home(best.chain, points, land.ledger)
            best.offer(points, tolerance=_NO_LOSS)


def _seeds(best: Incumbent, land: Landscape) -> Iterator[Floats | None]:
    """The heuristics' plans. Staying put comes first, so that nobody moves for no gain."""
    chain, job = best.chain, best.job

    def in_time() -> bool:
        quick = job.network.relay_count < WATCHED_RELAYS
        return quick or job.carry_on_or_note(best.answer, "Trying the heuristics")

    yield chain.start.copy()
    yield optimum(chain, job=job).points
    if chain.equipment is None:  # These two know only the plain law.
        if in_time():
            yield move_toward(chain, TRANSMISSION, in_time)[0]
        if in_time():
            yield grid_optimum(chain, DEFAULT_STEPS, in_time)
    if not best.lifetime or in_time():  # A backbone is found whenever any plan exists.
        carried = backbone(chain, land.box, job.may_finish_bound)
        if carried is not None and chain.equipment is not None:
            # The relays outside the backbone need a legal place too.
            confine(land.box, carried)
            leave_closed_stretches(chain.space, chain.equipment, land.box, carried, 0.0)
        yield carried
    fewest, most = ROUTE.beam_relays if chain.equipment else SEARCH.beam_relays
    if fewest <= job.network.relay_count <= most and 0 < best.lifetime < math.inf:
        yield _by_beam(best, land)


def _by_beam(best: Incumbent, land: Landscape) -> Floats | None:
    """The longest-lived plan that the beam search finds, by bisection on its target."""
    found: Floats | None = None

    def reaches(target: float) -> bool:
        nonlocal found
        points = beam_search(best.chain, land.box, target, lambda: best.carry_on("Beam search"))
        found = found if points is None else points
        return points is not None

    # Relays that take turns before a closed stretch can outlast a backbone many times over.
    longest = min(best.bound, (1000 if best.chain.equipment else 10) * best.lifetime)
    with contextlib.suppress(OutOfTimeError):
        bisect_lifetime(reaches, best.lifetime, longest, SEARCH.beam_precision)
    return found


def climb(
    land: Landscape,
    members: Floats,
    random: Random,
    carry_on: Callable[[], bool],
    known: float = 0.0,
    give_up: float = SAME_TIME,
) -> Floats:
    """Evolve these candidates until they agree or a run's work is done, and return the best.

    `evolve` says what `known` and `give_up` mean.
    """
    population = new_population(members, random)
    generations = min(100 * members.shape[1], SEARCH.run_work // members.size)
    stride = CHUNK_WORK // (members.size * score_work(land.chain)) + 1
    for done in range(0, generations, stride):
        converged = evolve(land, population, min(stride, generations - done), known, give_up)
        if converged or not carry_on():
            break
    return np.asarray(members[population.scores.argmax()])


@loop_kernel
def _go_home(chain: Chain, points: Floats, ledger: Ledger) -> None:
    """Bring each relay as near its start as the order allows, where that loses nothing."""
    lifetime, count = transmission_lifetime(chain, points, ledger), len(points) - 2
    for step in range(1, 2 * count + 1):
        i = min(step, 2 * count + 1 - step)
        was, points[i] = points[i], max(points[i - 1], min(points[i + 1], chain.start[i]))
        if points[i] != was and transmission_lifetime(chain, points, ledger) < lifetime:
            points[i] = was
