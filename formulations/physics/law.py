"""The energy law of one node, compiled: what a hop and a move cost, its inverse and its slope."""

import math
import sys
from typing import Protocol

from relaylife.formulations.physics import formulas
from relaylife.formulations.physics.jit import inner_kernel
from relaylife.formulations.physics.tolerances import SLACK

_LEAST_NORMAL, _LEAST_POSITIVE = sys.float_info.min, math.ulp(0.0)

_power = inner_kernel(formulas.power)
_affordable_hop = inner_kernel(formulas.affordable_hop)
_energy_left = inner_kernel(formulas.energy_left)
spare_power = inner_kernel(formulas.spare_power)


class Radio(Protocol):
    """What sending costs. A `Chain` is one."""

    @property
    def alpha(self) -> float: ...
    @property
    def amplifier(self) -> float: ...


@inner_kernel
def path_loss(radio: Radio, hop: float) -> float:
    """`hop**alpha`. Where alpha is a small whole number, multiplying is far quicker."""
    if radio.alpha == 2.0:
        return hop * hop
    if radio.alpha == 3.0:
        return hop * (hop * hop)
    if radio.alpha == 4.0:
        return (hop * hop) * (hop * hop)
    return float(_power(hop, radio.alpha, 1.0, 0.0))


@inner_kernel
def sending_energy(radio: Radio, hop: float, duration: float) -> float:
    """What sending over `hop` for `duration` takes, without idling."""
    return duration * radio.amplifier * path_loss(radio, hop)


@inner_kernel
def growth_with_hop(radio: Radio, sending: float) -> float:
    """The derivative of `sending_energy` by the hop's logarithm, given that energy itself."""
    return radio.alpha * sending


@inner_kernel
def draw(radio: Radio, hop: float, idle_power: float) -> float:
    """A node's power. A hop above 0 always draws some, even where the formula underflows."""
    if hop > 0.0:
        loss = max(path_loss(radio, hop), _LEAST_NORMAL)
        return idle_power + max(radio.amplifier * loss, _LEAST_POSITIVE)
    return idle_power


@inner_kernel
def energy_after(battery: float, friction: float, moved: float) -> float:
    """The energy left after a move, or -1 if the move is forbidden."""
    if moved == 0.0:
        return battery
    if friction == math.inf:
        return -1.0
    left = float(_energy_left(battery, friction, moved))
    return max(left, 0.0) if left >= -SLACK * battery else -1.0


@inner_kernel
def in_range(hop: float, max_range: float) -> bool:
    """Whether a radio spans `hop`."""
    return hop <= max_range * (1.0 + SLACK)


@inner_kernel
def endurance(energy: float, draw: float) -> float:
    """How long `energy` lasts. Nothing drawn, or mains power, is for ever."""
    return math.inf if draw == 0.0 else energy / draw


@inner_kernel
def longest_move(energy: float, friction: float) -> float:
    """How far `energy` carries a relay. A fixed node goes nowhere, even on mains."""
    if friction == math.inf:
        return 0.0
    return math.inf if friction == 0.0 else energy / friction


@inner_kernel
def longest_hop(radio: Radio, energy: float, duration: float, max_range: float) -> float:
    """The longest hop that `energy` keeps up for `duration`."""
    if energy == math.inf:
        return max_range
    if energy <= 0.0:
        return 0.0
    if radio.alpha == 2.0:
        return min(max_range, math.sqrt(energy / (duration * radio.amplifier)))
    return min(max_range, float(_affordable_hop(energy, duration, radio.alpha, radio.amplifier)))


@inner_kernel
def break_even_hop(radio: Radio, friction: float, duration: float, max_range: float) -> float:
    """The hop beyond which walking one more metre costs less than sending over that metre."""
    alpha, price = radio.alpha, duration * radio.amplifier
    if alpha == 2.0:
        return min(max_range, 0.5 * friction / price)
    if alpha == 1.0:
        return 0.0 if friction < price else max_range
    return min(max_range, math.exp((math.log(friction / alpha) - math.log(price)) / (alpha - 1.0)))


@inner_kernel
def thriftiest_hop(radio: Radio, idle_power: float, max_range: float) -> float:
    """The hop that covers most distance per joule: there, idling costs α - 1 times sending."""
    return longest_hop(radio, idle_power, radio.alpha - 1.0, max_range)
