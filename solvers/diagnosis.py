"""Why a network cannot be connected, and which nodes limit one that can."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, frozen
from relaylife.formulations.errors import InputError, counted, first_few, shown
from relaylife.formulations.physics.tolerances import NOTICEABLE, OUTWARD, SHORTEST, SLACK
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.columns import unknown_fields
from relaylife.formulations.problem.laws import provable_keys
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.accounts import energy_split
from relaylife.formulations.scoring.evaluation import Replay, node_name
from relaylife.formulations.scoring.objectives import Objective
from relaylife.solvers.job import Job
from relaylife.solvers.line.node import Trial, room_of
from relaylife.solvers.line.optimum import first_failure
from relaylife.solvers.transmission.backbone import farthest_front
from relaylife.solvers.transmission.box import enclosing_box

_MOST_BREACHES = 50
"""The relays needed are counted for this many breaches, since each costs a pass."""
_RANGE_PRECISION = 1e-8
"""Of the range that is advised, which is shown to six digits."""
_WITHIN_A_DEPOT = 0.1
"""A step back by this share of an even hop is mere scatter among relays that start together."""
_LEVEL = 1e-9
"""Two relays count as equally far along the link if they differ by this share of it."""
_MOST_SUSPECTS = 8
"""So many obstacles and sections near the breach are tried as causes, each in a new network."""


class Breach(NamedTuple):
    """A stretch that cannot be bridged, and the first node beyond it."""

    front: float
    far: float
    node: int


BreachFinder = Callable[[Chain], Breach | None]


def one_pass_applies(network: Network, objective: Objective) -> bool:
    """Whether the one-pass test covers this problem, so that it may explain a plan."""
    known = not unknown_fields(network, provable_keys(network))
    return network.dimension == 1 and not objective.relays_may_die and known


def bottleneck(network: Network, run: Replay, objective: Objective) -> Indices:
    """The nodes of a chain whose deaths end the lifetime.

    An optimal plan also spends some relays' last joule only because it moves them no further
    than needed. Those are left out when the one-pass test shows which stretch cannot do better.
    """
    lifetime = objective.lifetime(run.deaths)
    ending = np.isclose(run.deaths, lifetime, rtol=NOTICEABLE, atol=0) & (run.deaths < math.inf)
    split = energy_split(run, lifetime)
    empty = split.left <= NOTICEABLE * (split.sending + split.idling)
    # The others merely lose their next node at that moment, unless nobody was ever in range.
    nodes = np.flatnonzero(ending & empty if (ending & empty).any() else ending)
    if one_pass_applies(network, objective) and 0 < lifetime < math.inf:
        found = first_failure(run.chain._replace(tabulated=None), lifetime * (1 + NOTICEABLE))
        within = nodes[(nodes >= found.anchor) & (nodes <= found.node)]
        return within if within.size and not found.passed else nodes
    return nodes


def why_infeasible(job: Job) -> str:
    """Name the stretch that cannot be bridged, and what would bridge it."""
    network, chain, options = job.network, job.network.chain, job.options
    if "waiting_power" in unknown_fields(network):  # A bound of 0 holds without it too.
        network = network.replace(waiting_power=0.0)
    if unknown := unknown_fields(network, (*provable_keys(network), "operator")):
        return f"No plan exists with this {' and '.join(unknown)}."
    unit = " m" if network.units else ""
    optional = options.optional_relays or job.objective.relays_may_die
    if chain.equipment is not None and network.dimension == 1:
        return why_no_plan_on_route(network, optional)
    idlers = (chain.battery == 0) & (chain.idle_power > 0)
    if idlers[0] or (idlers.any() and not optional):
        return (
            f"No plan exists: {node_name(network, network.order, idlers.argmax())} draws idle "
            "power and has no energy to spend. Give it a battery."
        )
    if network.dimension > 1:
        return _why_in_space(network, unit, options.swap, optional)
    first_breach = _breach_in_order if job.objective.relays_may_die else _breach_finder(optional)
    breach = first_breach(chain)
    assert breach is not None
    remedies = []
    if (usual := _usual_range(chain.max_range)) < math.inf:
        counts = _relays_needed(chain, first_breach, usual)
        relays = counted(counts[0], "more relay")
        least = "at least " if len(counts) == _MOST_BREACHES else ""
        later = f" (and {least}{sum(counts[1:]):,} for later stretches)" if counts[1:] else ""
        remedies.append(f"{relays} with a range of {usual:g}{unit} placed there{later}")
    if (needed := _range_needed(chain, first_breach)) < math.inf:
        remedies.append(f"a range of at least {needed:.6g}{unit} on every node")
    advice = ", or ".join(remedies) or "energy for the nodes with empty batteries"
    in_order = " in their starting order" if options.swap else ""
    return (
        f"No plan exists: the stretch from {breach.front:.6g}{unit} to {breach.far:.6g}{unit} "
        f"cannot be bridged. The nodes before it{in_order} reach no further, and "
        f"{node_name(network, network.order, breach.node)} comes no nearer. "
        f"It would take {advice}."
    )


def _breach_finder(optional: bool) -> BreachFinder:
    """For first death, with every relay needed or, if `optional`, any left out and passed."""

    def first_breach(chain: Chain) -> Breach | None:
        found = first_failure(chain, 0.0, optional)
        if found.passed:
            return None
        lowest = np.append(chain.start[:-1] - chain.reach(), chain.start[-1])[found.node :]
        return Breach(found.front, float(lowest.min() if optional else lowest[0]), found.node)

    return first_breach


def _breach_in_order(chain: Chain) -> Breach | None:
    """For transmission lifetime, where a relay may die at once but is never passed."""
    box = enclosing_box(chain)
    front = farthest_front(chain, box)
    if front >= chain.start[-1]:
        return None
    node = int(np.argmax(box.low > front))
    return Breach(front, float(box.low[node]), node)


def _relays_needed(chain: Chain, first_breach: BreachFinder, max_range: float) -> list[int]:
    """How many relays of this range bridge each stretch in turn, laid end to end from its start."""
    counts: list[int] = []
    while len(counts) < _MOST_BREACHES and (breach := first_breach(chain)):
        counts.append(max(1, math.ceil((breach.far - breach.front) / max_range * (1 - SLACK))))
        # One fixed node on mains stands for them all. Its other fields are the transmitter's.
        bridge = {"start": breach.front, "battery": math.inf, "idle_power": 0.0}
        bridge["max_range"] = counts[-1] * max_range
        longer: dict[str, Any] = {
            name: frozen(np.insert(old, breach.node, bridge.get(name, old[0])))
            for name, old in (chain.columns() | {"start": chain.start}).items()
        }
        chain = chain._replace(**longer)
    return counts or [1]


def _why_in_space(network: Network, unit: str, swap: bool, optional: bool) -> str:
    chain, shortest = network.chain.folded(), network.chain.shortest_hops()
    in_time = " by the deadline" if "deadline" in unknown_fields(network) else ""
    node = int(np.argmax(shortest - chain.max_range))
    if shortest[node] > chain.max_range[node] and not (swap or optional):
        ends = [node_name(network, network.order, k) for k in (node, node + 1)]
        return (
            f"No plan exists: {ends[0]} and {ends[1]} stay at least {shortest[node]:.6g}{unit} "
            f"apart{in_time}, and the range is {chain.max_range[node]:g}{unit}. It would take "
            "a relay between them, that much range, or another order."
        )
    if (short := network.distance - chain.max_range.sum()) > 0:
        count = math.ceil(short / _usual_range(chain.max_range) * (1 - SLACK))
        return (
            f"No plan exists: all the ranges together fall {short:.6g}{unit} short of the "
            f"{network.distance:.6g}{unit} between the ends. It would take at least "
            f"{counted(count, 'more relay')}, or that much more range."
        )
    fleet = "no choice of the relays" if optional else "no chain of all the relays"
    others = ["more relays", "more range"] + ["another order"] * (not swap)
    others += ["leaving a relay out"] * (not optional)
    return (
        f"No plan exists: within the moves they can make{in_time}, {fleet}, in "
        f"{'any' if swap else 'their listed'} order, spans the {network.distance:.6g}{unit} "
        f"between the ends. It would take {', '.join(others[:-1])} or {others[-1]}."
    )


def _usual_range(ranges: Floats) -> float:
    values, counts = np.unique(ranges, return_counts=True)
    return float(values[counts.argmax()])


def _range_needed(chain: Chain, first_breach: BreachFinder) -> float:
    """The least range, rounded up to six digits, that connects the chain if no node has less."""

    def connects(least: float) -> bool:
        ranges = frozen(np.maximum(chain.max_range, least))
        return first_breach(chain._replace(max_range=ranges)) is None

    low, high = 0.0, float(chain.start[-1])
    if not connects(high):
        return math.inf
    while high - low > _RANGE_PRECISION * high:
        middle = (low + high) / 2
        low, high = (low, middle) if connects(middle) else (middle, high)
    return rounded_up(low)


def rounded_up(value: float) -> float:
    """`value` to six digits, so that the figure shown is enough."""
    digit = 10.0 ** (math.floor(math.log10(value)) - 5) if value else 1.0
    return math.ceil(value / digit) * digit


def require_meant_order(network: Network, swap: bool) -> None:
    """Refuse an order that is only that of a table's rows, if it clearly doubles back."""
    if swap or "order" not in (network.stated or ()) or network.relay_count < 2:
        return
    progress = _progress(network).clip(0, 1)
    behind = np.maximum.accumulate(progress) - progress
    if behind.max() > _WITHIN_A_DEPOT / (network.relay_count + 1):
        raise InputError(
            f"Relays send in the order listed, which doubles back at relay "
            f"{shown(network.name(behind.argmax()))}. Give sort=True to list them along the link, "
            "swap=True to have the order chosen, or sort=False if it is meant."
        )


def _progress(network: Network) -> Floats:
    """Off the line, how far along the link each relay starts, as a share of it."""
    start = network.chain.start
    return np.asarray((start[1:-1] - start[0]) @ (start[-1] - start[0]) / network.distance**2)


def doubling_back(network: Network) -> list[str]:
    """A note if, off the line, the listed order steps back toward the transmitter."""
    if network.dimension == 1 or "replanned" in (network.stated or ()):  # That order was meant.
        return []
    progress = _progress(network)
    back = np.flatnonzero(np.diff(progress) < -_LEVEL)
    if not back.size:
        return []
    first, second = (shown(network.name(relay)) for relay in (back[0], back[0] + 1))
    times = f" {back.size:,} times, first" if back.size > 1 else ""
    return [
        f"The listed order doubles back{times} from relay {first} to relay {second}. The plan and "
        "its bound keep that order. To change it, sort the relays from transmitter to receiver."
    ]


def why_no_plan_on_route(network: Network, optional: bool) -> str:
    """Say where the link stops. Each likely cause is removed in turn, to see if that helps."""
    chain, unit = network.chain, " m" if network.units else ""
    stop = first_failure(chain, 0.0, optional)
    if stop.passed:  # For transmission lifetime, where a relay must still keep its place.
        stop = first_failure(chain, 0.0)
        optional = False
    node, front = node_name(network, network.order, stop.node), min(stop.front, network.distance)
    at_receiver = stop.node == len(chain.battery)
    room = None if at_receiver else room_of(chain, stop.node, Trial(SHORTEST, OUTWARD))
    tolerance = 0.0 if at_receiver else chain.term("tolerance")[stop.node]
    if room is not None and room.energy < 0 and not (optional and stop.node):
        what = f"{node} has nowhere that it may stand, can pay to reach, and can send from"
        what += f", anywhere within its tolerance of {tolerance:g}{unit}" * bool(tolerance)
    elif room is not None and room.lowest + tolerance <= front:
        what = f"{node} gets only to {room.highest:.6g}{unit}, behind the relay before it"
    else:
        what = f"the link gets no further than {front:.6g}{unit}"
        if room is not None and not optional:
            what += f", and {node} comes no nearer than {room.lowest:.6g}{unit}"
            what += f", and may stop {tolerance:g}{unit} beyond that" * bool(tolerance)
    cures, helps = [], []
    for suspect, change in _suspects(network, front, unit):
        found = first_failure(network.replace(**change).chain, 0.0, optional)
        if found.passed:
            cures.append(suspect)
        elif (found.node, found.front) > (stop.node, stop.front * (1 + 1e-6)):
            helps.append(suspect)
    blame = f" There would be one without {_either(cures)}." if cures else ""
    if helps and not cures:
        blame = f" It would get further without {_either(helps)}."
    return f"No plan exists: {what}.{blame} More relays, battery or range may bridge it."


def _either(suspects: list[str]) -> str:
    return first_few(suspects, most=6).replace(", the ", ", or the ")


def _suspects(network: Network, front: float, unit: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """What may be at fault, and the change to the network that takes it away."""
    if np.min(network.deadline, initial=math.inf) < math.inf:
        seconds = f"{np.min(network.deadline):g}{' s' if unit else ''}"
        yield f"the deadline of {seconds}", {"deadline": None}
    if (tolerance := np.max(network.tolerance, initial=0)) > 0:
        yield f"the tolerance of {tolerance:g}{unit}", {"tolerance": 0.0}
    for key, name in (("home", "the way home"), ("limits", "the relays' limits")):
        if getattr(network, key) is not None:
            yield name, {key: None}
    obstacles, sections = network.obstacles, network.sections
    for index in _nearest([abs(obstacle["at"] - front) for obstacle in obstacles]):
        obstacle = obstacles[index]
        name = f"the obstacle of {obstacle['loss']:g} dB at {obstacle['at']:g}{unit}"
        yield name, {"obstacles": obstacles[:index] + obstacles[index + 1 :]}
    for index in _nearest([max(each["from"] - front, front - each["to"], 0) for each in sections]):
        section = sections[index]
        kind = "section" if section.get("standing", True) else "stretch where no relay may stand,"
        name = f"the {kind} from {section['from']:g} to {section['to']:g}{unit}"
        yield name, {"sections": sections[:index] + sections[index + 1 :]}
    if max(np.max(network.margin, initial=0), network.transmitter_margin) > 0:
        margins = {"margin": np.minimum(network.margin, 0.0)}
        yield "the margin", margins | {"transmitter_margin": min(network.transmitter_margin, 0.0)}


def _nearest(distances: list[float]) -> list[int]:
    return [int(index) for index in np.argsort(distances, kind="stable")[:_MOST_SUSPECTS]]


def delicate_places(network: Network, positions: Any) -> list[str]:
    """Notes on relays that stand where a step either way would undo the plan."""
    if not (network.sections or network.obstacles) or np.all(network.tolerance):
        return []
    places, unit = set(np.ravel(positions).tolist()), " m" if network.units else ""
    closed = [section for section in network.sections if not section.get("standing", True)]
    joints = {each["from"] for each in closed} & {each["to"] for each in closed}
    notes = [
        f"A relay stands at {joint:g}, where two sections with standing = false meet. Their ends "
        "are open: if that point is not, let them overlap."
        for joint in sorted(joints & places)
    ]
    corners = {each["at"] for each in network.obstacles if each["loss"]} - {0, network.distance}
    if taken := [f"{corner:g}{unit}" for corner in sorted(corners & places)]:
        notes.append(
            f"A relay at an obstacle ({first_few(taken)}) must see both ways: on either side of "
            "it, a hop pays the whole loss."
        )
    return notes
