"""Why no chain over some sites links the two ends, and the remedies that were tried."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.errors import counted
from relaylife.formulations.physics.tolerances import SHORTEST
from relaylife.formulations.scoring.evaluation import node_name
from relaylife.formulations.scoring.survey import mobilities, on_ground
from relaylife.formulations.scoring.tabulated import site_numbers
from relaylife.solvers.first_death.sites.chains import Group, Lineup, Stop
from relaylife.solvers.first_death.sites.places import OutOfWorkError
from relaylife.solvers.first_death.sites.pruning import APART
from relaylife.solvers.first_death.sites.search import Best, Search
from relaylife.solvers.job import OutOfTimeError

_MOST_COPIES = 50
"""So many more relays are tried."""
_RAISED_BY = (5.0, 10.0, 20.0, 50.0)
"""The metres by which the antennas are raised in turn."""


class _NearestMiss(Search):
    """Finds the chain that falls least short. Its value is the least of reach over hop."""

    def reach(self, level: float, within: Indices) -> Floats:
        return self.places.reach(SHORTEST, within) / level

    def shares(self, stops: list[Stop]) -> Floats:
        """Reach over hop: a row for the hops onward, and a row for those back."""
        kinds, at = self.kinds_and_places(stops)
        hops = np.array(self.places.hops_of(kinds, at))
        reach = self.reach(1.0, at)[kinds, range(len(at))][:-1]
        return np.asarray(np.divide(reach, hops, np.full(hops.shape, math.inf), where=hops > 0))

    def value(self, stops: list[Stop]) -> float:
        return float(self.shares(stops).min())


def why_no_chain(search: Search, max_hops: int, among: str, untried: list[str]) -> str:
    """The sentences for a plan that is infeasible `among` these sites.

    `untried` names the changes that would give other sites.
    """
    network, places = search.places.network, search.places
    elsewhere = f" Not tried, but it may help: {', or '.join(untried)}." if untried else ""
    if max_hops <= network.relay_count and not search.job.options.optional_relays:
        return (
            f"No plan exists: {counted(network.relay_count, 'relay')} make "
            f"{network.relay_count + 1} hops, and max_hops is {max_hops}. Raise max_hops, or "
            "allow optional relays."
        )
    stranded = places.reach(SHORTEST, search.all).max(axis=1)[places.kinds] < 0
    if stranded[0] or (stranded.any() and not search.job.options.optional_relays):
        node = int(stranded.argmax())
        name = node_name(network, network.order, node)
        if places.energy[places.kinds[node]].max() >= 0:
            return f"No plan exists: {name} has no energy to send with. Give it a larger battery."
        return (
            f"No plan exists: {name} can get to none of {among}. Its battery, its deadline or "
            "what lies around its start keeps it away. Change that, or leave the relay out."
            f"{elsewhere}"
        )
    where, remedies = "", list[str]()
    with contextlib.suppress(OutOfWorkError, OutOfTimeError):
        if search.separates and _needs_crowding(search, max_hops):
            where = f" The flying relays cannot hold their separation of {network.separation:g} m."
            remedies.append("a smaller separation")
        miss, best = _NearestMiss(search.job, places), Best(max_hops, bound=1.0)
        miss.step = 1e-3
        if not where:
            miss.optimise(best)
        if best.stops:
            short = math.ceil(-100 * places.alpha * math.log10(best.value)) / 10
            where = f" The nearest miss found stops {_weakest_hop(miss, best.stops)}."
            gain = f"{short:g} dB more on every hop (less margin, or better antennas)"
            remedies += [gain] if network.alpha else []
        elif not best.bound:
            where = " No chain that the relays can form has a link on every hop, at any power."
        for remedy in _other_remedies(search, max_hops):
            remedies.append(remedy)
    advice = f" It would be bridged by {', or by '.join(remedies)}." if remedies else ""
    return f"No plan exists among {among}.{where}{advice}{elsewhere}"


def _needs_crowding(search: Search, max_hops: int) -> bool:
    """Whether there would be a chain if flying relays needed no separation."""
    free = Search(search.job, search.places.with_masts(slice(None), APART, 0.0))
    in_order = [(node, 0) for node in range(len(search.places.kinds))]
    return bool(free.any_chain(max_hops, SHORTEST, in_order))


def _weakest_hop(miss: _NearestMiss, stops: list[Stop]) -> str:
    network, shares = miss.places.network, miss.shares(stops)
    back, sender = np.unravel_index(shares.argmin(), shares.shape)
    names = []
    for node, place in (stops[sender], stops[sender - 1 if back else sender + 1]):
        name, point = node_name(network, network.order, node), miss.places.points[[place]]
        if place in miss.places.own:
            names.append(name)
        elif network.sites:
            names.append(f"{name} on '{network.sites[site_numbers(network, point)[0]]['id']}'")
        elif network.dimension == 1:
            names.append(f"{name} at {point[0]:.6g}{' m' if network.units else ''}")
        else:
            degrees = geodesy.unflattened(np.array(on_ground(network).origin), point)[0]
            names.append(f"{name} at {degrees[0]:.5f}, {degrees[1]:.5f}")
    return f"on the hop from {names[0]} to {names[1]}"


def _other_remedies(search: Search, max_hops: int) -> Iterator[str]:
    """More hops, more relays and higher antennas, as far as a chain is found with them."""
    network, places = search.places.network, search.places
    allowed = search.allowed(max_hops)

    def chain(lineup: Lineup, by: Search = search) -> list[Stop] | None:
        trials = (by.trial(lineup, SHORTEST, within) for within in search.ladder[:3])
        return next(filter(None, trials), None)

    if search.subsets > 256:
        allowed = search.lineup(search.runs(search.relays), max_hops)
    if max_hops <= network.relay_count and (stops := chain(allowed._replace(max_hops=10**9))):
        yield f"a max_hops of {len(stops) - 1}"
    elif not allowed.optional and chain(allowed._replace(optional=True)):
        yield "optional relays"
    elif movers := [node for node in search.relays if network.chain.friction[node] < math.inf]:
        model = max(movers, key=lambda node: (places.energy[places.kinds[node]] >= 0).sum())

        def with_copies(count: int) -> Lineup:
            def grown(group: Group) -> Group:
                return Group(group.kind, (*group.nodes, *range(-count * (model in group.nodes), 0)))

            return Lineup(
                tuple(tuple(map(grown, pool)) for pool in allowed.pools), allowed.optional, 10**9
            )

        relaxed = Search(search.job, places)
        relaxed.separates = False
        if stops := chain(with_copies(_MOST_COPIES), relaxed):
            # Copies that the chain does not need share a site with one that it does.
            own = next(g.nodes for pool in allowed.pools for g in pool if model in g.nodes)
            more = len({place for node, place in stops if node in own or node < 0}) - len(own)
            hops = sum(node >= 0 for node, _ in stops) + more - 1
            limit = f" and a max_hops of {hops}" if hops > (network.max_hops or hops) else ""
            like = node_name(network, network.order, model)
            if not search.separates or (more > 0 and chain(with_copies(more))):
                yield f"{counted(more, 'more relay')} like {like}{limit}"

    if network.terrain and not network.links:
        # A relay that flies would pay more to rise higher, so it stays.
        flies = np.array([home.flies for _, home in mobilities(network, network.order)] + [False])
        for metres in _RAISED_BY:
            raised = places.with_masts_raised(np.unique(places.kinds[~flies]), metres)
            if chain(allowed, Search(search.job, raised)):
                whose = "the antennas on the ground" if flies.any() else "all antennas"
                yield f"raising {whose} by {metres:g} m"
                break
