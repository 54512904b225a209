"""The keys `power` and `movement`: their checks, and whether a network's laws never fall.

A network keeps each law as its text. `network` imports this, so here a network has no type.
"""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Indices, Label, Mask, frozen, lengths
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.physics.expressions import Law, read_law
from relaylife.formulations.physics.formulas import PER_DECIBEL
from relaylife.formulations.physics.monotony import first_doubt, first_improper
from relaylife.formulations.physics.postfix import program_of
from relaylife.formulations.physics.tolerances import OUTWARD
from relaylife.formulations.problem.columns import node_columns
from relaylife.formulations.problem.equipment import Equipment
from relaylife.formulations.problem.fields import LAW_KEYS, PLAIN_KEYS, ROUTE_KEYS
from relaylife.formulations.values import LARGEST, SMALLEST, is_list, number

POWER_AND_RADIO = (
    "power and {} both say what sending costs. Keep one: give a power to every node, the "
    "transmitter too, or give a radio and no power."
)
IDLE_ALPHA = (
    "{} would change nothing, since every node has a power that does not use it. Leave it out, or "
    "write alpha in the law, as in 'd**alpha'."
)


def checked_laws(
    given: Mapping[str, Any], alpha: float | None, count: int, label_of: Callable[[str], Label]
) -> dict[str, Any]:
    """`power`, `transmitter_power` and `movement` as text: one if all share it, else a tuple."""

    def text(value: Any, field: str) -> str | None:
        return None if value is None else read_law(value, field, alpha).text

    laws: dict[str, Any] = {}
    is_shared = given["transmitter_power"] is given["power"]  # As a file's `power` is.
    first = text(given["transmitter_power"], "power" if is_shared else "transmitter.power")
    for key in LAW_KEYS:
        if not is_per_relay(value := given[key]):
            laws[key] = text(value, key)
            continue
        if len(value) != count:
            raise InputError(
                f"There are {count} positions but {len(value)} values of {key}. Give one per relay."
                + " The transmitter's is transmitter_power." * (key == "power")
            )
        texts = tuple(text(each, label_of(key)(k)) for k, each in enumerate(value))
        # A single power would cover the transmitter too.
        apart = len(set(texts)) > 1 or (key == "power" and any(texts) and first is None)
        laws[key] = texts if apart else next(iter(texts), None)
    if laws["movement"] and (given["terrain"] or np.count_nonzero(given["climb"])):
        raise InputError(
            f"movement cannot go with {'terrain' if given['terrain'] else 'climb'}, where each "
            "metre of a way has its own cost. Give friction in its place."
        )
    shared = None if isinstance(laws["power"], tuple) else laws["power"]
    return laws | {"transmitter_power": first or shared}


def is_per_relay(value: Any) -> bool:
    """Whether this is a list of laws, and not one."""
    return is_list(value) and not isinstance(value, Law)


def _has_law(value: Any) -> Mask:
    given = [law is not None for law in value] if is_per_relay(value) else value is not None
    return np.array(given, bool)


def friction_beside(movement: Any, friction: Any, count: int, label: Label) -> Any:
    """The friction to store, which is 0 or infinite for a relay that has a `movement`.

    A single friction serves the relays that have none.
    """
    if movement is None and friction is not None and not isinstance(friction, list):
        return friction
    by_law = np.broadcast_to(_has_law(movement), count).tolist()
    if not is_list(friction):
        is_for_all = friction is None or all(by_law) or number(friction, "friction") == math.inf
        friction = [friction if is_for_all or not has_law else None for has_law in by_law]
        label = "friction".format  # The same name for every relay.
    for relay, (has_law, value) in enumerate(zip(by_law, friction, strict=False)):
        if value is None and not has_law:
            raise InputError(
                f"The network is missing '{label(relay)}'. Add it, or a movement; 0 makes moving "
                "free."
            )
        if has_law and value is not None and number(value, label(relay)) not in (0, math.inf):
            raise InputError(
                f"{label(relay)} and movement both say what a move costs. Keep one. Beside a "
                "movement, only a friction of inf has a meaning: it marks a fixed relay."
            )
    return [0.0 if value is None else value for value in friction]


def friction_left(network: Any, movement: Any) -> Any:
    """What still holds of a network's friction once it has this new `movement`."""
    with contextlib.suppress(ValueError):  # A list of the wrong length is refused later.
        by_law = _has_law(network.movement) | _has_law(movement)
        old = np.asarray(network.friction, object)
        return np.where(by_law & (old < math.inf), np.array(None), old).tolist()
    return network.friction


def covers_all(power: Any, transmitter_power: Any) -> bool:
    """Whether these arguments give every node a `power`."""
    if is_per_relay(power):
        return bool(transmitter_power is not None and _has_law(power).all())
    return power is not None


def require_radio_left(network: Any) -> None:
    """Refuse to take a node's `power` away if that would leave it the default amplifier."""
    if covers_all(network.power, network.transmitter_power):
        raise InputError(
            "Nothing says what sending costs for a node without a power. Give every node one or, "
            "with power=None, give an amplifier."
        )


def node_laws(network: Any, key: str, order: Indices) -> list[Law | None]:
    """The law of this key for the transmitter and these relays. None is the built-in one."""
    texts = node_columns(network, order).get(key, [None] * (len(order) + 1))
    laws = {text: read_law(text, key, network.alpha) for text in set(texts) - {None}}
    return [laws.get(text) for text in texts]


def with_laws(equipment: Equipment, network: Any, order: Indices) -> Equipment:
    """The equipment of the transmitter and these relays, with their laws as a program."""
    power, movement = (node_laws(network, key, order) for key in LAW_KEYS)
    if None in power and not network.power_steps:
        built_in = read_law(f"{network.amplifier!r}*d**alpha", "power", network.alpha)
        power = [law or built_in for law in power]
    distinct = {law.text: law.tree for law in (*power, *movement) if law}
    program, firsts = program_of(list(distinct.values()))
    first_of, nodes = dict(zip(distinct, firsts, strict=True)), equipment.nodes.copy()
    for key, laws in zip(LAW_KEYS, (power, movement), strict=True):
        nodes[key] = [first_of[law.text] if law else 0 for law in laws]
    return equipment._replace(nodes=frozen(nodes), laws=program)


def require_sound_laws(network: Any) -> None:
    """Refuse laws that contradict other keys, or are improper on the lengths that matter."""
    for key, used in (("amplifier", network.amplifier != 1), ("power_steps", network.power_steps)):
        if used and (network.power or network.transmitter_power):
            raise InputError(POWER_AND_RADIO.format(key))
    for key, law, shortest, longest in lengths_that_matter(network):
        if (length := first_improper(law, shortest, longest)) is not None:
            fault = "negative" if -math.inf < law(length) < 0 else "not a real number"
            cap = ", or give a shorter max_range" * (key == "power" and length > 0)
            raise InputError(
                f"{key} {shown(law.text)} is {fault} at d = {length:.12g}. Make it real, and 0 or "
                f"more, for every length up to {longest:.12g}{cap}."
            )


def require_alpha_if_needed(network: Any) -> None:
    """Without alpha, every node must have a `power`, and no hop a loss in dB."""
    losses = {
        "margin": "margin" in network._keys_used,
        "obstacles": network.obstacles,
        "absorption": any("absorption" in section for section in network.sections),
        "terrain": network.terrain,
    }
    if None in node_laws(network, "power", network.order):
        remedy = "Add it, or give every node a power, the transmitter too."
    elif key := next((key for key, used in losses.items() if used), None):
        remedy = f"Add it: with {key} it turns a loss in dB into a longer hop for the law."
    else:
        return
    raise InputError(f"The network is missing 'alpha'. {remedy}")


def ignores_alpha(network: Any) -> bool:
    """Whether the network is complete without its alpha. A link's loss in dB has used it."""
    try:
        return bool(network.power and not network.links and network.replace(alpha=None).power)
    except InputError:
        return False


def doubt_about_laws(network: Any) -> str | None:
    """What keeps the one-pass test from proving a bound with this network's laws, if anything."""
    if not network.chain.has_laws:
        return None
    if network.space.name != "line":
        return "a law of your own off the line, or with sections or obstacles"
    for key, law, shortest, longest in lengths_that_matter(network, 1 + 4 * OUTWARD):
        if (length := first_doubt(law, shortest, longest)) is not None:
            after = round(length / longest, 10) * longest
            return f"{key} {shown(law.text)}, which may fall after d = {after:.6g}"
    equipment = network.chain.equipment
    elsewhere = lengths(equipment.homes - network.chain.start[:-1]) > 0
    if (elsewhere & (equipment.nodes["movement"] > 0)).any():
        return "movement with a home other than the start"
    return None


def provable_keys(network: Any) -> tuple[str, ...]:
    """The keys for which the one-pass test and the quick bounds hold in this network."""
    return *PLAIN_KEYS, *ROUTE_KEYS, "tolerance", *(() if doubt_about_laws(network) else LAW_KEYS)


def lengths_that_matter(
    network: Any, leeway: float = 1.0
) -> Iterator[tuple[str, Law, float, float]]:
    """Each law's key, the law, and its shortest and longest d. Ranges count `leeway` times."""
    nodes = node_columns(network, np.arange(network.relay_count))
    points = network.points(network.positions, network.order)
    points = np.concatenate([points, network.sites.points]) if network.sites else points
    span = effort = float(np.linalg.norm(np.ptp(points, axis=0)))
    loss = 0.0
    if network.space.name == "route":
        loss = network.space.hops(points[:1], np.array([span]))[1, 0]
        effort = network.space.ways(np.array([0.0, span]), np.array([span, 0.0]))[1].max()
    with np.errstate(over="ignore"):
        hops = span * np.exp((PER_DECIBEL * nodes["margin"] + loss) / (network.alpha or 1.0))
    hops = np.minimum(hops, np.minimum(leeway * nodes["max_range"], LARGEST))
    moves = np.where(nodes["friction"] < math.inf, effort, 0.0)
    for key, shortest, ends in (("power", 0.0, hops), ("movement", SMALLEST * effort, moves)):
        longest: dict[str, float] = {}
        for text, end in zip(nodes.get(key, ()), ends.tolist(), strict=False):
            if text and end:
                longest[text] = max(longest.get(text, 0.0), end)
        for text, end in longest.items():
            yield key, read_law(text, key, network.alpha), float(shortest), end
