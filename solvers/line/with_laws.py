"""One node's part in the one-pass test under laws of the user's own that never fall."""

import math
from typing import NamedTuple

from relaylife.formulations.arrays import Records
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.postfix import law_at, law_over
from relaylife.formulations.physics.tolerances import OUTWARD, TINY, ULP
from relaylife.formulations.scoring.costs import (
    Node,
    energy_at,
    sending_power,
)
from relaylife.formulations.spaces.route import Route
from relaylife.solvers.line.on_route import (
    excess,
    for_sending,
    front_from,
    with_margin,
)
from relaylife.solvers.line.trial import Trial
from relaylife.solvers.numerics.bisection import last_passing

_FRONT_PRECISION, _LOOSENING = 1e-13, 1.01
"""With laws of the user's own, a front is found to within this share of the hop and the move. The
share grows by this factor with each cell, so that even a front that is flat takes little time."""


class _Spot(NamedTuple):
    """A place, and the two effective lengths between which the longest hop from there lies."""

    place: float
    affordable: float
    too_long: float
    """Equal to `affordable` if the range or the length of the line limits the hop."""


@loop_kernel
def _power_to_spare(length: float, steps: Records, node: Node, allowed: float) -> float:
    return allowed - sending_power(steps, node.laws, node, length)


@loop_kernel
def _spot(
    route: Route, steps: Records, node: Node, trial: Trial, place: float, least: float, most: float
) -> _Spot:
    """The spot at `place`, whose hop is known to be from `least` to `most`."""
    allowed = for_sending(node, trial, energy_at(route, node, place)) / trial.lifetime
    affordable, too_long = last_passing(_power_to_spare, least, most, (steps, node, allowed))
    return _Spot(place, affordable, too_long)


@inner_kernel
def _beyond(spot: _Spot, stretch: float) -> float:
    """The front from a spot, rounded up. The node's margin lengthens a hop `stretch` times."""
    return spot.place + spot.too_long / stretch


@inner_kernel
def _slopes(laws: Records, law: int, low: float, high: float) -> tuple[float, float]:
    """The least and the greatest slope of a law that never falls. A jump's is infinite."""
    value, (least, greatest) = law_over(laws, law, low, high)
    if math.isnan(value[0] + least + greatest):
        return 0.0, math.inf
    return max(least, 0.0), greatest


@inner_kernel
def _front_bound(node: Node, trial: Trial, stretch: float, left: _Spot, right: _Spot) -> float:
    """No place between two spots beyond the node's start gives a farther front than this.

    A step forward costs energy, and so shortens the hop, by the ratio of the two laws' slopes. The
    least ratio bounds the front as seen from the left spot, and the greatest from the right one.
    Both bounds err only by the square of the cell's width.
    """
    cheapest = dearest = node.friction
    if node.movement:
        moves = left.place - node.start, right.place - node.start
        cheapest, dearest = _slopes(node.laws, node.movement, *moves)
        if moves[0] == 0.0 and law_at(node.laws, node.movement, 0.0) != 0.0:
            dearest = math.inf  # Setting off has a price.
    flattest, steepest = 0.0, math.inf
    if node.power:
        flattest, steepest = _slopes(node.laws, node.power, right.affordable, left.too_long)
    scale, width = (1.0 + node.returns) / (trial.lifetime * stretch), right.place - left.place
    least = scale * ((cheapest + node.idling_per_length) / steepest)
    most = scale * ((dearest + node.idling_per_length) / flattest)
    gain = max(1.0 - least, 0.0) if least > 0.0 and left.affordable < left.too_long else 1.0
    bound = _beyond(left, stretch) + width * gain
    if most < math.inf:
        bound = min(bound, _beyond(right, stretch) + width * max(most - 1.0, 0.0))
    return float(bound)


@loop_kernel
def stand_with_laws(
    route: Route, steps: Records, node: Node, trial: Trial, low: float, high: float
) -> tuple[float, float]:
    """`stand_on_route` for a uniform line, and laws of the user's own that never fall.

    The front may have many peaks, so the places beyond the start are swept in cells. A cell is
    halved until it cannot beat the best place, which holds at the latest when it is no wider than
    the tolerance. An outward trial gets the highest cell's bound.
    """
    stretch = with_margin(node, 1.0, 0.0)
    longest = min(node.max_range * (1.0 + excess(trial)), stretch * route.length)
    best = last = left = _spot(route, steps, node, trial, high, 0.0, longest)
    first = max(low, node.home, node.start)  # Up to here, a later place is never worse.
    if first < high:
        left = _spot(route, steps, node, trial, first, last.affordable, longest)
    right, highest = left, _beyond(last, stretch)
    width = high - first
    tolerance = _FRONT_PRECISION * (width + left.too_long / stretch) + TINY
    while left.place < high:
        if right.place - best.place >= (best.affordable - right.affordable) / stretch:
            best = right
        right, place = last, max(left.place + width, left.place * (1.0 + ULP))
        if place < high:
            right = _spot(route, steps, node, trial, place, last.affordable, left.too_long)
        front = max(_beyond(best, stretch), _beyond(left, stretch), _beyond(right, stretch))
        bound = _front_bound(node, trial, stretch, left, right)
        if bound > front * (1.0 + 4.0 * ULP) + tolerance:
            width = 0.5 * (right.place - left.place)
        else:
            highest, left, width = max(highest, bound), right, 2.0 * width
        tolerance *= _LOOSENING
    if trial.slack == OUTWARD:
        return best.place, float(min(highest * (1.0 + 2.0 * ULP), route.length))
    return best.place, front_from(route, node, trial, best.place, best.affordable)
