"""Method `exact` for first death on sites and terrain."""

import contextlib

import numpy as np

from relaylife.formulations.arrays import Floats, lengths
from relaylife.formulations.errors import counted
from relaylife.formulations.physics.tolerances import LONGEST, SAME_TIME
from relaylife.formulations.problem.columns import is_tabulated
from relaylife.formulations.scoring.survey import require_on_ground
from relaylife.solvers.first_death.sites.areas import areas
from relaylife.solvers.first_death.sites.diagnosis import why_no_chain
from relaylife.solvers.first_death.sites.free_margin import MostToSpare
from relaylife.solvers.first_death.sites.linking import places_of
from relaylife.solvers.first_death.sites.places import OutOfWorkError, Work
from relaylife.solvers.first_death.sites.search import EXACT, Best, Search
from relaylife.solvers.job import Answer, Job, OutOfTimeError

MOST_WORK = 10**10
"""For the best chain: a minute or two of one core."""
_AFTERWARDS = 0.2
"""The share of that for each later step: a rough bound, fewer relays, less movement, remedies."""
_FOR_THE_TABLE = 5 * 10**8
"""The work for the lifetimes with fewer relays. They may also take three times what the best chain
took, as far as that is left of `MOST_WORK`."""
_FOR_THE_MARGIN = 15 * 10**6
"""The work for the free margin, beside one and a half times what the best chain took. So it at most
triples the time of a large solve."""
_OUT_OF_WORK = (
    "The search stopped at its limit of work. With fewer sites (on terrain, a wider spacing), or "
    "fewer relays that differ, it can be finished."
)
_NOT_APART = (
    "There were too many ways to try of keeping the flying relays their separation apart. With "
    "optional relays, a wider spacing or a smaller separation, the search can be finished."
)
_GROUND_ENDS = (
    "A relay stands at the edge of the ground that was read. If the elevation files reach further, "
    "a larger area may give a better plan."
)


def run(job: Job) -> Answer:
    """The best chain over the network's sites. On terrain their area is widened as needed."""
    if job.network.terrain:
        require_on_ground(job.network)
    choice = None
    for area in areas(job.network):
        choice = Choice(job, area.sites, choice)
        choice.answer.details["sites"] = area.facts | {"count": choice.site_count}
        finished, at_the_edge = choice.optimise(), area.has_at_its_edge(choice.sites_in_use())
        is_wide_enough = not (at_the_edge or area.has_at_its_edge(job.network.positions))
        if not finished or (choice.best.stops and is_wide_enough):
            return choice.finish()
    assert choice is not None
    choice.answer.notes += [_GROUND_ENDS] * at_the_edge
    return choice.finish()


class Choice:
    """The choice among one set of sites. Its answer is kept up to date, for Ctrl-C."""

    def __init__(self, job: Job, sites: Floats, last: "Choice | None", bounds: bool = True) -> None:
        """It begins from the `last` choice's chain. Unless it `bounds`, better places may exist."""
        if last and last.best.stops:  # A wider area may have been thinned more.
            lost = [site for site in last.sites_in_use() if lengths(sites - site).min() > 0]
            sites = np.vstack([sites, *lost])
        self.job, self.bounds, self.site_count = job, bounds, len(sites)
        self.work: Work = last.work if last else Work(job)
        self.work.limit = self.work.done + MOST_WORK
        self.places = places = places_of(job.network, sites, self.work)
        self.search = Search(job, places, self._write)
        most = job.network.relay_count + 1
        max_hops = min(job.network.max_hops or most, most)
        self.best: Best = Best(max_hops, self.search.ceiling(max_hops))
        if max_hops < most and not job.options.optional_relays:
            self.best.bound, self.bounds = 0.0, True
        self.chosen = self.best
        """The chain to hand back, which may have fewer relays than the best."""
        self.answer = Answer(
            reason="The search of the orders found no chain, yet there may be one."
        )
        if last and last.best.stops:
            same = dict(zip(last.places.own, places.own, strict=True))
            for node, place in last.best.stops:
                site = 1 + lengths(places.points[1:] - last.places.points[place]).argmin()
                self.best.stops.append((node, int(same.get(place, site))))
            self.best.value = last.best.value

    def _write(self) -> None:
        answer, network = self.answer, self.job.network
        answer.upper_bound = self.best.bound if self.bounds else None
        answer.details["work"] = self.work.done
        if self.chosen.stops:
            nodes, at = np.array(self.chosen.stops).T
            answer.points, answer.order = self.places.points[at], network.order[nodes[1:-1] - 1]
            self.job.best = answer

    def sites_in_use(self) -> Floats:
        """Where the relays of the best chain stand, unless they are fixed."""
        at = np.array([place for _, place in self.best.stops], np.int64)
        return self.places.points[np.setdiff1d(at, self.places.own)]

    def optimise(self) -> bool:
        """Find the best chain. Returns whether the work and the time sufficed."""
        try:
            self.search.optimise(self.best)
        except OutOfTimeError:
            self.job.note_out_of_time(self.answer)
        except OutOfWorkError:
            self.answer.details["out_of_work"], self.answer.reason = True, _OUT_OF_WORK
            self.answer.notes.append(_OUT_OF_WORK)
            with self._further_work():
                self.search.bound_roughly(self.best, 16)
        else:
            return True
        return False

    def _further_work(self, amount: float | None = None) -> contextlib.AbstractContextManager[None]:
        """For a step that the plan can do without."""
        self.work.limit = self.work.done + (amount or _AFTERWARDS * MOST_WORK)
        return contextlib.suppress(OutOfWorkError, OutOfTimeError)

    def finish(self) -> Answer:
        """Leave out spare relays and needless movement, or say why there is no plan."""
        if self.best.bound == 0 and (self.bounds or is_tabulated(self.job.network)):
            with self._further_work():
                why = why_no_chain(self.search, self.best.max_hops, self._among(), self._untried())
                self.answer.reason = self.answer.why_infeasible = why
        if self.best.stops and "timed_out" not in self.answer.details:
            optional, spent = self.job.options.optional_relays, self.work.done
            if optional:
                with self._further_work():
                    self._leave_out_spares()
            self._take_free_margin(spent)
            if optional:
                unspent = max(MOST_WORK - self.work.done, 0)
                with self._further_work(_FOR_THE_TABLE + min(3 * spent, unspent)):
                    self._tabulate()
        if not self.job.closes_gap(self.best.value, self.best.bound):
            if self.search.gave_up:
                self.answer.reason = _NOT_APART
                self.answer.notes.append(_NOT_APART)
            elif self.search.subsets > 1:
                self.answer.details["order_from"] = "search"
        self._write()
        return self.answer

    def _among(self) -> str:
        spacing = self.answer.details.get("sites", {}).get("spacing")
        sites = counted(self.site_count, "site" if self.bounds else "grid point")
        return (
            f"the {sites} (the highest cell in every {spacing:g} m)" if spacing else f"the {sites}"
        )

    def _untried(self) -> list[str]:
        """What would give more sites than those that were searched."""
        area = self.job.network.terrain and self.job.network.terrain.get("area")
        thinned = self.answer.details.get("sites", {}).get("spacing")
        return ["a wider area"] * bool(area) + ["a finer spacing"] * bool(thinned)

    def _enough(self) -> float:
        """The lifetime that is as good as the best, to within the gap."""
        return min(self.job.as_good_as(self.best.value, self.best.bound), LONGEST)

    def _take_free_margin(self, spent: int) -> None:
        """Give the weakest hop the most to spare, if any hop has a range. Then move least."""
        network, stops = self.job.network, self.chosen.stops
        if not (network.chain.has_ranges and self.job.takes_margin and is_tabulated(network)):
            return self._settle(self.search)
        search, lifetime = MostToSpare(self.search, self._enough()), self.chosen.value
        self.chosen = Best(len(stops) - 1, value=search.value(stops), stops=stops)
        with self._further_work(_FOR_THE_MARGIN + 1.5 * spent):
            search.optimise(self.chosen)
        with self._further_work():  # No more of the lifetime is given up for less movement.
            search.lifetime = min(lifetime, self.search.value(self.chosen.stops), LONGEST)
        search.lifetime *= 1 - EXACT
        self._settle(search)

    def _settle(self, search: Search) -> None:
        with self._further_work():
            search.settle(self.chosen)
        self._write()

    def _leave_out_spares(self) -> None:
        """Take the best chain of the fewest relays that last as long, to within the gap."""
        enough, hops = self._enough(), len(self.best.stops) - 1
        if stops := self.search.any_chain(hops - 1, enough, self.best.stops):
            fewer = Best(len(stops) - 1, self.best.bound, self.search.value(stops), stops)
            self.chosen = fewer if fewer.value >= enough * (1 - SAME_TIME) else self.best
            self.search.optimise(fewer)

    def _tabulate(self) -> None:
        """The best lifetime with up to each number of relays, from the most down."""
        rows = self.answer.details["by_relays"] = []
        best = self.best
        while True:
            fewest = max(len(best.stops) - 2, 0)
            most = fewest if best is self.best else best.max_hops - 1
            row = {"lifetime": best.value, "proved": self.job.closes_gap(best.value, best.bound)}
            rows[:0] = [{"relays": count} | row for count in range(fewest, most + 1)]
            if not fewest:
                return
            best = Best(fewest, best.bound)
            self.search.optimise(best)
