"""Seeded networks and reference cases that the tests share."""

import math

import numpy as np

from relaylife import Network
from relaylife.examples import reference_cases


def cases(name):
    """Reference answers computed apart from the product."""
    return reference_cases(name)


def case_name(case):
    return case["name"]


def tunnel():
    """Five robots in a 500 m tunnel. The link lasts 59,411.27 s."""
    case = next(case for case in cases("first_death") if case["name"] == "tunnel robots")
    return Network.from_dict(case["network"])


def unit_line(batteries, starts, friction, **extra):
    """A network of length 1. `batteries` begins with the transmitter's."""
    extra = {"distance": 1, "alpha": 2} | extra
    return Network(
        transmitter_battery=batteries[0],
        batteries=batteries[1:],
        positions=starts,
        friction=friction,
        **extra,
    )


def random_network(seed, most=6, *, least=0, whole_model=True):
    """A unit line with every awkward feature now and then: shared starts, tiny batteries, idle
    power, range caps, and fixed and mains-powered nodes."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(least, most + 1))
    alpha = float(rng.choice([1, 1.2, 1.5, 2, 2, 2, 2.5, 3, 4, 6]))
    starts = [
        rng.random(count),
        rng.random(count),
        rng.integers(0, 5, count) / 4,
        np.full(count, rng.choice([0, 0.5, 1, rng.random()])),
    ][rng.integers(4)]
    batteries = np.exp(rng.normal(0, rng.choice([0, 0.4, 0.4, 2.5]), count + 1))
    friction = np.full(count, 0.0 if rng.random() < 0.1 else 10 ** rng.uniform(-1.5, 1.4))
    idle, ranges = np.zeros(count + 1), np.full(count + 1, math.inf)
    if whole_model:
        if rng.random() < 0.5:
            idle[:] = (count + 1) ** -alpha * 10 ** rng.uniform(-2, 1)
        if rng.random() < 0.4:
            ranges[:] = rng.uniform(1, 3) / (count + 1)
        if rng.random() < 0.4:
            friction = np.where(rng.random(count) < 0.15, math.inf, friction)
            friction[rng.random(count) < 0.15] = 0
            batteries[1:][rng.random(count) < 0.12] = math.inf
            idle *= rng.choice([0, 1, 1, 4], count + 1)
            ranges *= rng.choice([0.6, 1, 1, 2], count + 1)
    return unit_line(
        batteries,
        starts,
        friction,
        alpha=alpha,
        idle_power=idle[1:],
        max_range=ranges[1:],
        transmitter_idle_power=idle[0],
        transmitter_max_range=ranges[0],
    )


def random_positions(network, rng, near=None, spread=1.0):
    """A legal deployment in the network's order, anywhere or close to `near`."""
    chain = network.chain
    start, reach = chain.start[1:-1], chain.reach()[1:]
    low = np.maximum.accumulate(np.maximum(start - reach, 0))
    high = np.minimum.accumulate(np.minimum(start + reach, network.distance)[::-1])[::-1]
    if near is None:
        wanted = np.where(rng.random(len(start)) < 0.2, start, rng.uniform(low, high))
    else:
        wanted = near[network.order] + spread * network.distance * rng.normal(size=len(start))
    positions = np.empty(len(start))
    positions[network.order] = np.clip(np.sort(wanted), low, high)
    return positions


def small_document():
    """A sound network file, parsed."""
    return {
        "distance": 1,
        "alpha": 2,
        "friction": 1,
        "transmitter": {"battery": 1},
        "relays": [{"position": 0.1, "battery": 1}, {"position": 0.2, "battery": 2}],
    }


def _spoilt(without=None, **changes):
    return {key: value for key, value in (small_document() | changes).items() if key != without}


def _spoilt_relay(**changes):
    return _spoilt(relays=[{"id": "A", "position": 0, "battery": 1}, {"position": 0.5} | changes])


BAD_DOCUMENTS = {
    "negative": (_spoilt_relay(battery=-1), ["relays[1].battery", "0 or more"]),
    "negative friction": (_spoilt(friction=-1), ["friction", "0 or more"]),
    "zero distance": (_spoilt(distance=0), ["distance", "more than 0"]),
    "zero range": (_spoilt(max_range=0), ["max_range", "more than 0"]),
    "infinite distance": (_spoilt(distance="inf"), ["distance", "finite"]),
    "missing battery": (_spoilt_relay(), ["relays[1]", "'battery'", "Add"]),
    "missing alpha": (_spoilt("alpha"), ["'alpha'", "Add"]),
    "missing friction": (_spoilt("friction"), ["'friction'", "Add"]),
    "missing distance": (_spoilt("distance"), ["'distance'", "Add"]),
    "text": (_spoilt_relay(battery="lots"), ["relays[1].battery", "lots"]),
    "boolean": (_spoilt_relay(battery=True), ["relays[1].battery", "number"]),
    "null": (_spoilt(transmitter={"battery": None}), ["transmitter.battery", "number"]),
    "NaN": (_spoilt_relay(battery=math.nan), ["relays[1].battery", "NaN"]),
    "huge": (_spoilt_relay(battery=10**400), ["relays[1].battery", "units"]),
    "alpha below 1": (_spoilt(alpha=0.5), ["alpha", "at least 1"]),
    "off the line": (_spoilt_relay(battery=1, position=1.5), ["relays[1].position", "between"]),
    "duplicate id": (_spoilt_relay(battery=1, id="A"), ["relays[1].id", "relays[0].id"]),
    "misspelt": (_spoilt("friction", frcition=1), ["frcition", "Did you mean 'friction'"]),
    "misspelt in a relay": (_spoilt_relay(batery=1), ["relays[1]", "Did you mean 'battery'"]),
    "relays not a list": (_spoilt(relays=3), ["relays", "list"]),
    "newer version": (_spoilt(version=6, novelty=1), ["version 6", "Upgrade"]),
}
"""Parsed files with one fault each, and words that the error must hold."""


def lifted(network, seed, noise=0.0):
    """A line network, with its relays nudged by `noise`, turned and shifted in 2-D or 3-D."""
    rng, chain, dimension = np.random.default_rng(seed), network.chain, 2 + seed % 2
    points = np.pad(chain.start[:, None], ((0, 0), (0, dimension - 1)))
    points[1:-1] += noise * np.random.default_rng(0).normal(size=points[1:-1].shape)
    points = points @ np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
    points += 3 * rng.normal(size=dimension)
    return Network(
        transmitter_position=points[0],
        receiver_position=points[-1],
        positions=points[1:-1],
        transmitter_battery=chain.battery[0],
        batteries=chain.battery[1:],
        alpha=chain.alpha,
        friction=chain.friction[1:],
        idle_power=chain.idle_power[1:],
        max_range=chain.max_range[1:],
        transmitter_idle_power=chain.idle_power[0],
        transmitter_max_range=chain.max_range[0],
    )


def with_weak_relays(seed):
    """A unit line on which about a third of the relays are all but empty."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 9)
    batteries, weak = rng.uniform(0.1, 10, count), rng.random(count) < 0.35
    batteries[weak] = 10 ** rng.uniform(-10, -2, weak.sum())
    return Network(
        distance=1,
        transmitter_battery=rng.uniform(0.2, 3),
        positions=np.sort(rng.random(count)),
        batteries=batteries,
        alpha=float(rng.choice([1, 1.01, 1.2, 1.5, 2, 2, 2.5, 3, 4, 6])),
        friction=10 ** rng.uniform(-1, 1.5)
        if rng.random() < 0.6
        else rng.choice([0, 0.5, 4, math.inf], count),
        idle_power=0 if rng.random() < 0.8 else batteries * rng.random(count) * 0.3,
        max_range=math.inf if rng.random() < 0.7 else rng.uniform(1, 3) / (count + 1),
    )
