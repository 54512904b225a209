"""Slow, plain restatements of the model, which share no code with the product."""

import math

import numpy as np


class Refused(Exception):
    """A schedule that breaks a rule at `step`."""

    def __init__(self, step):
        super().__init__(step)
        self.step = step


def nodes_of(network):
    """Each node's values from the file format: the transmitter, then the relays as listed."""
    file = network.to_dict()
    shared = {"position": 0.0, "idle_power": 0.0, "max_range": math.inf}
    shared |= {key: file[key] for key in ("friction", "idle_power", "max_range") if key in file}
    nodes = [shared | file["transmitter"] | {"friction": math.inf}]
    nodes += [shared | relay for relay in file["relays"]]
    for node in nodes:
        node |= {key: float(node[key]) for key in ("battery", "friction", "max_range")}
        node["position"] = np.atleast_1d(node["position"])
        usable = node["battery"] * (1 - network.reserve_share) - network.reserve
        node["battery"] = max(usable, 0.0)
    return nodes


def simulate(network, steps, order=None):
    """Drain the batteries from one event to the next, and return every node's death time.

    `steps` are (time, positions). The answer has the transmitter first and then the relays as
    listed, with inf for one that is unused or outlives the link.
    """
    nodes = nodes_of(network)
    if order is None:
        order = range(network.relay_count)
        if network.dimension == 1:
            order = sorted(order, key=lambda relay: network.positions[relay])
    live = [0, *(relay + 1 for relay in order)]
    end = network.distance if network.dimension == 1 else network.receiver_position
    deaths, now = [math.inf] * len(nodes), 0.0
    for step, (_, positions) in enumerate(steps):
        _move(nodes, live, positions, step)
        until = steps[step + 1][0] if step + 1 < len(steps) else math.inf
        while live:
            draws = _draws(network, [nodes[k] for k in live], np.atleast_1d(end))
            left = [_time_left(nodes[k], draw) for k, draw in zip(live, draws, strict=True)]
            wait = min(left)
            dies = now + wait <= until * (1 + 1e-9) and wait < math.inf
            wait = min(wait, until - now)
            for k, draw in zip(live, draws, strict=True):
                if 0 < wait < math.inf:
                    nodes[k]["battery"] = max(nodes[k]["battery"] - draw * wait, 0.0)
            now += wait
            if not dies:
                break
            # Of nodes that die together the farthest goes first, since nearer ones depend on it.
            deaths[live.pop(max(i for i, t in enumerate(left) if t == min(left)))] = now
    return [death if death <= deaths[0] * (1 + 1e-9) else math.inf for death in deaths]


def _move(nodes, live, positions, step):
    for k, position in enumerate(positions, start=1):
        node = nodes[k]
        moved = math.dist(node["position"], np.atleast_1d(position))
        if moved > 0:
            cost = node["friction"] * moved
            if k not in live or cost == math.inf or cost > node["battery"] * (1 + 1e-12):
                raise Refused(step)
            node["battery"] = max(node["battery"] - cost, 0.0)
            node["position"] = np.atleast_1d(position)
    places = [tuple(nodes[k]["position"]) for k in live]
    if len(nodes[0]["position"]) == 1 and places != sorted(places):
        raise Refused(step)


def _draws(network, senders, end):
    """Each live node's power, or None if its next node is out of range."""
    draws = []
    for node, target in zip(senders, [*(n["position"] for n in senders[1:]), end], strict=True):
        hop = math.dist(node["position"], target)
        draw = node["idle_power"] + network.amplifier * hop**network.alpha
        draws.append(draw if hop <= node["max_range"] * (1 + 1e-12) else None)
    return draws


def _time_left(node, draw):
    if draw is None:
        return 0.0
    return node["battery"] / draw if draw else math.inf


def finite_differences(function, point, step=1e-6):
    """The Jacobian of a vector function by central differences."""
    shifts = step * np.eye(len(point))
    slopes = [np.subtract(function(point + s), function(point - s)) / (2 * step) for s in shifts]
    return np.array(slopes).T
