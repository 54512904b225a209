"""Why no plan exists on a route: where the link stops, and which of the route's keys stop it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from relaylife.formulations.errors import first_few
from relaylife.formulations.physics.tolerances import OUTWARD, SHORTEST
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import node_name
from relaylife.solvers.line.node import Trial, room_of
from relaylife.solvers.line.optimum import first_failure

_MOST_SUSPECTS = 8
"""Of each list, the entries nearest the breach that are tried. Each costs a new network."""


def why_no_plan_on_route(network: Network, optional: bool) -> str:
    """Each suspect is taken away in turn. It is at fault if the link then gets further."""
    chain, unit = network.chain, " m" if network.units else ""
    stop = first_failure(chain, 0.0, optional)
    if stop.passed:  # For transmission lifetime, where a relay must still keep its place.
        stop = first_failure(chain, 0.0)
        optional = False
    node, front = node_name(network, network.order, stop.node), min(stop.front, network.distance)
    at_receiver = stop.node == len(chain.battery)
    room = None if at_receiver else room_of(chain, stop.node, Trial(SHORTEST, OUTWARD))
    if room is not None and room.energy < 0 and not (optional and stop.node):
        what = f"{node} has nowhere that it may stand, can pay to reach, and can send from"
    elif room is not None and room.lowest <= front:
        what = f"{node} gets only to {room.highest:.6g}{unit}, behind the relay before it"
    else:
        what = f"the link gets no further than {front:.6g}{unit}"
        if room is not None and not optional:
            what += f", and {node} comes no nearer than {room.lowest:.6g}{unit}"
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
    if not (network.sections or network.obstacles):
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
