"""Seeded routes as parsed files, and the route model written out apart from the product."""

import math

import numpy as np

LENGTH = 100.0
"""Every section and obstacle is at a whole number, so a grid of 100 or 200 steps has them all."""
SMOOTH = ("margin", "speed", "deadline", "home", "limits", "harvest", "reserve")
ALL_KEYS = (*SMOOTH, "sections", "obstacles", "power_steps")


def random_route(seed, most=4, keys=ALL_KEYS):
    """A network file in which each of these keys appears now and then."""
    rng = np.random.default_rng(seed)
    count, alpha = int(rng.integers(1, most + 1)), float(rng.choice([1, 1.6, 2, 2, 3]))
    hop = LENGTH / (count + 1)

    def has(key, share=0.5):
        return rng.random() < share and key in keys

    def pick(*values):
        return values[rng.integers(len(values))]

    def stretch():
        start = int(rng.integers(0, 95))
        return {"from": start, "to": min(100, start + int(rng.integers(2, 35)))}

    def section():
        factors = {"outward": pick(0, 0.5, 3), "back": pick(0, 0.4, 2)}
        return stretch() | pick({"standing": False}, {"absorption": pick(0.05, 0.4)}, factors)

    document = {"distance": LENGTH, "alpha": alpha, "friction": pick(0, 0.3, 1, 1, 2.5)}
    document |= {"idle_power": pick(0, 0.2, 1), "max_range": pick(math.inf, math.inf, 2.5 * hop)}
    if has("power_steps", 0.4):
        steps = zip((0.6, 1.1, 2, 4), (0.2, 0.4, 1, 3), strict=True)
        document["power_steps"] = [{"range": round(r * hop), "power": p} for r, p in steps]
    else:
        document["amplifier"] = hop**-alpha
    if has("sections", 0.8):
        document["sections"] = [section() for _ in range(rng.integers(1, 5))]
    if has("obstacles", 0.6):
        places = rng.integers(0, 101, rng.integers(1, 4)).tolist()
        document["obstacles"] = [{"at": at, "loss": pick(3, 8, 20)} for at in places]
    if has("margin", 0.3):
        document["margin"] = 2
    if has("speed"):
        document["speed"] = 2
        if has("deadline"):
            document["deadline"] = pick(10, 25, 40)
    if has("home", 0.4):
        document["home"] = pick("start", "start", 0, 60)
    closed = [s for s in document.get("sections", ()) if "standing" in s]
    base, relays = pick(None, None, 0, 50), []
    for _ in range(count):
        start = int(rng.integers(0, 101)) if base is None else base
        relay = {
            "position": start,
            "battery": pick(*rng.uniform(60, 300, 9).round().tolist(), math.inf),
        }
        if has("limits", 0.15):
            relay["limits"] = list(stretch().values())
        elif rng.random() < 0.1 and not any(s["from"] < start < s["to"] for s in closed):
            relay["friction"] = math.inf
        for key, value in (("harvest", pick(0.1, 1.5)), ("margin", -3), ("reserve", 20)):
            relay |= {key: value} if has(key, 0.15) else {}
        relays.append(relay)
    return document | {"transmitter": {"battery": pick(150, 400)}, "relays": relays}


def _overlap(section, low, high):
    return np.maximum(np.minimum(high, section["to"]) - np.maximum(low, section["from"]), 0)


def _travel(document, node, origin, goal):
    """By sampling each unit of length at its middle."""
    cost = node.get("idle_power", 0) / node.get("speed", math.inf) * np.abs(goal - origin)
    for middle in np.arange(0.5, document["distance"]):
        unit = {"from": middle - 0.5, "to": middle + 0.5}
        around = [s for s in document.get("sections", ()) if s["from"] < middle < s["to"]]
        outward, back = (math.prod(s.get(way, 1) for s in around) for way in ("outward", "back"))
        effort = outward * _overlap(unit, origin, goal) + back * _overlap(unit, goal, origin)
        cost = cost + node["friction"] * effort
    return cost


def energy(document, own, places):
    """What a node has for sending at these places, or -1 where it may not stand."""
    node, places = document | own, np.asarray(places, dtype=float)
    start, battery = own.get("position", 0), node["battery"] - node.get("reserve", 0)
    if "position" not in own or node["friction"] == math.inf:
        return np.where(places == start, battery, -1.0)
    left = battery - _travel(document, node, start, places)
    if "home" in node:
        left -= _travel(document, node, places, start if node["home"] == "start" else node["home"])
    low, high = node.get("limits", (0, math.inf))
    allowed = (low <= places) & (places <= high) & (left >= -1e-9)
    allowed &= abs(places - start) <= node.get("speed", 1) * node.get("deadline", math.inf) + 1e-9
    for section in document.get("sections", ()):
        allowed &= (
            section.get("standing", True) | (places <= section["from"]) | (places >= section["to"])
        )
    return np.where(allowed, np.maximum(left, 0), -1.0)


def drawn(document, own, places, targets):
    """What a node's battery gives for these hops; infinite where there is no link."""
    node = document | own
    loss = node.get("margin", 0) + sum(
        s.get("absorption", 0) * _overlap(s, places, targets) for s in document.get("sections", ())
    )
    for obstacle in document.get("obstacles", ()):
        loss = loss + obstacle["loss"] * ((places < obstacle["at"]) & (obstacle["at"] < targets))
    length = np.abs(targets - places) * 10 ** (loss / (10 * document["alpha"]))
    sending = (
        document["amplifier"] * length ** document["alpha"] if "amplifier" in document else math.inf
    )
    for step in document.get("power_steps", ())[::-1]:
        sending = np.where(length <= step["range"] * (1 + 1e-11), step["power"], sending)
    draw = np.maximum(node.get("idle_power", 0) + sending - node.get("harvest", 0), 0)
    return np.where(
        (length <= node["max_range"] * (1 + 1e-11)) & (targets >= places), draw, math.inf
    )


def lasts(document, own, places, targets):
    """How long a node lasts at these places, sending to these targets."""
    left, draw = energy(document, own, places), drawn(document, own, places, targets)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(
            (left < 0) | (draw == math.inf), 0.0, np.where(draw == 0, math.inf, left / draw)
        )


def in_order(document):
    """The relays' indices, from the transmitter outward."""
    return sorted(range(len(document["relays"])), key=lambda k: document["relays"][k]["position"])


def grid_optimum(document, steps=200, order=None):
    """The longest first death on a grid, by the plain recurrence."""
    points = np.linspace(0, document["distance"], steps + 1)
    best = np.full(steps + 1, math.inf)
    relays = [document["relays"][k] for k in (in_order(document) if order is None else order)]
    for own in (document["transmitter"], *relays):
        best = np.minimum(best[:, None], lasts(document, own, points[:, None], points)).max(axis=0)
    return float(best[-1])


def both_lifetimes(document, positions, order=None):
    """First death and the transmitter's, by running from one death to the next."""
    order = in_order(document) if order is None else order
    live = [[document["transmitter"], 0.0], *([document["relays"][k], positions[k]] for k in order)]
    for node in live:
        node.append(float(energy(document, *node)))
    transmitter, time, first = live[0], 0.0, None
    while True:
        targets = [node[1] for node in live[1:]] + [document["distance"]]
        draws = [float(drawn(document, n[0], n[1], z)) for n, z in zip(live, targets, strict=True)]
        spans = [
            0 if d == math.inf else n[2] / d if d else math.inf
            for n, d in zip(live, draws, strict=True)
        ]
        time += (span := min(spans))
        first = time if first is None else first
        if span == math.inf or live[spans.index(span)] is transmitter:
            return first, time
        for node, draw in zip(live, draws, strict=True):
            node[2] = max(node[2] - span * draw, 0) if span else node[2]
        del live[spans.index(span)]
