"""Method `exact` with `swap`: a proved order, else the subset program, else a search."""

import math
from collections.abc import Callable

import numpy as np

from relaylife.formulations.arrays import Indices
from relaylife.formulations.physics.tolerances import LONGEST, SHORTEST
from relaylife.solvers.first_death.exact import leave_out_spares
from relaylife.solvers.first_death.margin import with_free_margin
from relaylife.solvers.first_death.ordering import orders, subsets
from relaylife.solvers.first_death.ordering.annealing import reordered
from relaylife.solvers.first_death.ordering.covering import covering_bound
from relaylife.solvers.job import Answer, Job, require_time_for
from relaylife.solvers.line.node import stand_work
from relaylife.solvers.line.optimum import ON_THE_EDGE, lives_on_rounding, optimum
from relaylife.solvers.numerics.bisection import halfway

SEARCH_WORK, _SEARCH_ROUNDS = 60_000_000, 40
"""The nodes that the search tests in all, and the rounds that share them."""
_DEARER_ON_ROUTE = 50
"""Testing a node on a route takes about this many times as long, so the search tests fewer."""
_BETTER = 1 + 1e-10
"""An order must outlast the best by this factor, so that rounding never decides."""
_FIRST_AIM, _LEAST_AIM, _NEW_AIM = 0.05, 1e-4, 0.2
"""The relative gain that a round of the search aims for: at first; the least, to which failures
shrink it; and the value to which it is then reset.
"""
_LEANS = (-0.5, 0.1, 0.5)
"""The first orders tried sort the relays as if each had walked this share of its reach."""
_ENDLESS_REACH = 1e6
"""The reach, in lengths of the link, that stands in for infinity if a relay moves for free."""


class _Best:
    """The best order so far. A tie keeps the earlier order, so nobody swaps for nothing."""

    def __init__(self, job: Job) -> None:
        self.job, self.chain, self.optional = job, job.network.chain, job.options.optional_relays
        self.answer = Answer(upper_bound=math.inf, reason=ON_THE_EDGE)
        self.nodes, self.lifetime = np.arange(len(self.chain.battery)), 0.0
        self.bound, self.beaten = math.inf, 0.0
        """No order outlasts `bound`, and none of those tried so far outlasts `beaten`."""
        self.offer(self.nodes)

    def offer(self, nodes: Indices) -> bool:
        """Solve this order, and say whether it is the new best."""
        require_time_for(len(nodes) * stand_work(self.chain), self.job.may_finish_bound)
        chain = self.chain.select(nodes)
        found = optimum(chain, self.optional, self.job)
        self.beaten = max(self.beaten, found.upper_bound)
        if found.points is None or found.lifetime <= self.lifetime * _BETTER:
            return False
        if self.job.may_finish_bound() and lives_on_rounding(chain, self.optional, found):
            return False
        self.nodes, self.lifetime, self.job.best = nodes, found.lifetime, self.answer
        self.answer.points = found.points[np.append(found.used, True)]
        self.answer.order = self.job.network.order[nodes[found.used][1:] - 1]
        return True

    def carry_on(self, task: str, done: float | None = None) -> bool:
        """Report progress, and note the time limit when it strikes."""
        return self.job.carry_on_or_note(self.answer, task, done)

    def covering_bound(self, carry_on: Callable[[], bool] = lambda: False) -> float:
        """Lower the answer's bound to the covering bound, which is refined while `carry_on`."""
        bound = covering_bound(
            self.chain, self.optional, self.lifetime, carry_on, self.job.may_finish_bound
        )
        self.answer.upper_bound = self.bound = min(bound, self.bound)
        return self.bound


def run(job: Job) -> Answer:
    """The best plan over the orders of the relays."""
    return with_free_margin(job, *best_in_any_order(job))


def best_in_any_order(job: Job) -> tuple[Answer, float]:
    """The best plan before any free margin is taken, and its lifetime."""
    best = _Best(job)
    if proved := orders.proved_order(best.chain):
        best.offer(proved[1])
        best.answer.upper_bound, best.answer.details["order_from"] = best.beaten, proved[0]
    else:
        for nodes in orders.tie_orders(best.chain):
            best.offer(nodes)
        (_by_subsets if subsets.is_small_enough(best.chain) else _by_search)(best)
    if not (job.closes_gap(best.lifetime, best.answer.upper_bound or 0) or job.may_finish_bound()):
        job.note_out_of_time(best.answer)  # The limit cut the solve of some order short.
    return best.answer, leave_out_spares(job, best.answer, best.lifetime)


def _by_subsets(best: _Best) -> None:
    """Ask for an order that beats all so far, until there is none.

    Every other trial aims well above the best so far, so that small gains do not take many rounds.
    """
    best.answer.details["order_from"] = "subsets"
    high = best.covering_bound()
    low, bold = best.beaten, False
    while (trial := max(low * _BETTER, SHORTEST)) < min(high, LONGEST):
        best.answer.upper_bound = high
        if not best.carry_on("Trying every order"):
            return
        if bold:
            trial = max(trial, min(halfway(low, high), 2 * low))
        nodes = subsets.passing_order(best.chain, trial, best.optional, best.job.may_finish_bound)
        if nodes is None:
            high = trial if low else 0.0
        else:
            best.offer(nodes)
            low = max(trial, best.beaten)
        bold = not bold
    best.answer.upper_bound = high


def _by_search(best: _Best) -> None:
    """Rounds of simulated annealing, each aiming somewhat above the best so far; then the bound."""
    chain, answer, rng = best.chain, best.answer, np.random.default_rng(best.job.options.seed)
    answer.details["order_from"] = "search"
    answer.reason = "The search found no order that carries the link. Try another seed."
    bound = best.covering_bound()
    reach = np.minimum(chain.reach(), _ENDLESS_REACH * chain.start[-1])
    for lean in _LEANS:
        best.offer(orders.by_key(chain.start[:-1] + lean * reach))
    work = SEARCH_WORK if chain.equipment is None else SEARCH_WORK // _DEARER_ON_ROUTE
    aim, tries = _FIRST_AIM, work // _SEARCH_ROUNDS // len(chain.battery) + 1
    for done in range(_SEARCH_ROUNDS):
        if best.job.closes_gap(best.lifetime, bound):
            return
        if not best.carry_on("Searching for an order", done / _SEARCH_ROUNDS):
            break
        trial = max(min(best.lifetime * (1 + aim), bound), SHORTEST)
        in_time = best.job.may_finish_bound
        improved = best.offer(
            reordered(chain, trial, best.nodes, best.optional, tries, rng, in_time)
        )
        aim = 2 * aim if best.lifetime >= trial else aim if improved else aim / 3
        aim = aim if aim > _LEAST_AIM else _NEW_AIM
    if chain.equipment is None:  # On a route there is nothing to refine.
        bound = best.covering_bound(lambda: best.carry_on("Bounding"))
    if not best.job.closes_gap(best.lifetime, bound):
        answer.notes.append(
            f"Beyond {subsets.most_relays(chain)} different relays the order comes from a "
            "search, so a better one may exist."
        )
