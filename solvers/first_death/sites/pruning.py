"""Which of many targets a set of sources can link to, without working out most of the hops.

The targets lie in a tree of boxes, and a whole box is passed over once a lower bound on every hop
into it is out of reach. A hop that is not ruled out gets the evaluator's own formula, so the result
is that of trying every pair. The bounds are:

1. A hop's effective length is at least its slant length, since no extra loss is negative.
2. Its diffraction is at least Bullington's loss, which rises with the knife edge's parameter.
3. That parameter is at least what any few points of the profile give by themselves, whether they
   are above the line of sight or below it.
4. A hop of s steps has a point within 1/2s of any share of its length, and so within half a cell
   of that spot. The ground there is no lower than the lowest cell around it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.diffraction import (
    CLEAR,
    bulge,
    bullington_loss,
    edge_parameter,
    with_obstacle,
)
from relaylife.formulations.physics.formulas import PER_DECIBEL
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.scoring.costs import effective_length
from relaylife.formulations.spaces.route import Route
from relaylife.formulations.terrain.profiles import cut_between, height_along, hop_along
from relaylife.solvers.job import CHUNK_WORK

X, Y, Z, ROW, COLUMN, ALONG, REACH, HEIGHT, HERTZ, APART, STRETCH = range(11)
"""The columns of a table of antennas.

`ALONG` is the position on a line, signed so that no target may have less than its source. `REACH`
is the longest effective hop that an antenna can send, and is infinite if it need not send. No hop
between two antennas is shorter on the map than the lesser of their `APART`. `STRETCH` is the factor
by which an antenna's margin lengthens its hops.
"""
_BOXED = REACH + 1
"""A box has the least and the most of this many columns."""
_STEPS_PER_UNIT, _LARGEST_PARAMETER = 32, 512
"""Of the table of losses by the knife edge's parameter."""
_WIDEST_SQUARE, _MOST_MINIMA = 32, 50_000_000
"""The side in cells of the widest square whose lowest cell is kept, and how many such fit."""
_SAFELY_LESS = 1 - 1e-9
"""Each bound is lowered by this factor, which is far more than its arithmetic can err by."""
_PROFILE_WORK = 2
"""The work for one point of a profile, in the units of `CHUNK_WORK`."""
_NO_HORIZONS = (-math.inf, -math.inf, -math.inf)


class Relief(NamedTuple):
    """The ground, with tables for bounding the hops over it."""

    heights: Floats
    lowest: NDArray[np.float32]
    """[k, row, column] is at most any height in the square of side 2**(k + 1) from there."""
    stretch: Floats
    """The least ratio of effective length to slant length, by the knife edge's parameter."""


def relief_of(heights: Floats, alpha: float) -> Relief:
    """The tables for these heights. No hop crosses a void, so a void counts as infinitely high."""
    levels = min(max(_MOST_MINIMA // heights.size, 1), _WIDEST_SQUARE.bit_length() - 1)
    lowest = np.empty((levels, *heights.shape), np.float32)
    smaller = np.where(np.isnan(heights), np.inf, heights - 0.01).astype(np.float32)
    for level, squares in enumerate(lowest):
        half = 1 << level
        squares[:] = smaller
        squares[:-half] = np.minimum(smaller[:-half], smaller[half:])
        squares[:, :-half] = np.minimum(squares[:, :-half], squares[:, half:])
        smaller = squares
    stretch = np.empty(_STEPS_PER_UNIT * _LARGEST_PARAMETER)
    _fill_stretch(stretch, alpha)
    return Relief(heights, lowest, stretch)


@loop_kernel
def _fill_stretch(stretch: Floats, alpha: float) -> None:
    for k in range(len(stretch)):
        loss = bullington_loss(CLEAR + k / _STEPS_PER_UNIT, 0.0)
        stretch[k] = effective_length(alpha, _SAFELY_LESS, PER_DECIBEL * loss)


@loop_kernel
def hop_between(
    relief: Relief | None, route: Route | None, alpha: float, sender: Floats, hearer: Floats
) -> float:
    """The effective length of the hop between two antennas, without any margin."""
    x, y, z = hearer[X] - sender[X], hearer[Y] - sender[Y], hearer[Z] - sender[Z]
    length, loss = math.sqrt(x * x + y * y + z * z), 0.0
    if route is not None:
        length, loss = route.hop(min(sender[X], hearer[X]), max(sender[X], hearer[X]))
    if relief is not None:
        cut = cut_between(relief.heights, sender[ROW], sender[COLUMN], hearer[ROW], hearer[COLUMN])
        on_map = math.sqrt(x * x + y * y)
        length, loss = hop_along(cut, on_map, sender[HEIGHT], hearer[HEIGHT], sender[HERTZ])
        loss *= PER_DECIBEL
    return effective_length(alpha, length, loss)


@inner_kernel
def _gap(source: Floats, box: Floats, column: int) -> float:
    """How far the source is outside the box, along one axis."""
    return float(max(box[column] - source[column], source[column] - box[_BOXED + column], 0.0))


@inner_kernel
def _cells_passed(source: Floats, box: Floats, axis: int, share: float, count: int) -> Any:
    """The first and last row, or column, that can weigh in the ground within half a cell of the
    spot at this share of a hop into the box."""
    first = source[axis] + share * (box[axis] - source[axis]) - 0.501
    last = source[axis] + share * (box[_BOXED + axis] - source[axis]) + 1.501
    return max(int(first), 0), min(int(last), count - 1)


@inner_kernel
def _lowest_passed(relief: Relief, source: Floats, box: Floats, share: float) -> float:
    """A height that the ground has at least, near this share of any hop into the box."""
    top, bottom = _cells_passed(source, box, ROW, share, relief.heights.shape[0])
    left, right = _cells_passed(source, box, COLUMN, share, relief.heights.shape[1])
    level, span = 0, max(bottom - top, right - left)
    while 4 << level <= span:  # Two squares of this level must cover span + 1 cells.
        level += 1
    if level >= len(relief.lowest):
        return -math.inf
    bottom, right = max(bottom + 1 - (2 << level), top), max(right + 1 - (2 << level), left)
    upper = min(relief.lowest[level, top, left], relief.lowest[level, top, right])
    return float(
        min(upper, relief.lowest[level, bottom, left], relief.lowest[level, bottom, right])
    )


@inner_kernel
def _is_blocked(
    relief: Relief, source: Floats, box: Floats, allowed: float, frequency: float, hints: Floats
) -> tuple[bool, int]:
    """Whether diffraction stretches every hop into the box by more than `allowed`; and the work.

    The `hints` are the two shares of a hop that gave its horizons last time. They are tried first,
    and then points from both ends inward, ever further apart.
    """
    nearest = math.sqrt(_gap(source, box, X) ** 2 + _gap(source, box, Y) ** 2)
    widths = box[_BOXED + X] - box[X], box[_BOXED + Y] - box[Y]
    farthest = nearest + math.sqrt(widths[0] ** 2 + widths[1] ** 2)
    cells = max(_gap(source, box, ROW), _gap(source, box, COLUMN))
    if cells < 2.0:
        return False, 0
    single, shortening = farthest == nearest, math.sqrt(farthest / nearest)
    cut = cut_between(relief.heights, source[ROW], source[COLUMN], box[ROW], box[COLUMN])
    slip, rise = 0.0 if single else 0.501 / cells, box[_BOXED + Z] - source[Z]
    horizons, tried, inward = _NO_HORIZONS, 0, 1.0
    while inward <= 0.5 * cells:
        if tried < 2:
            share = hints[tried]
        elif tried % 2 == 0:
            share = inward / cells
        else:
            share, inward = 1.0 - inward / cells, inward * 1.3 + 1.0
        tried += 1
        if single:
            step = min(max(int(share * cut.steps + 0.5), 1), cut.steps - 1)
            share, ground = step / cut.steps, height_along(cut, step)
        else:
            share = min(max(share, 1.0 / cells), 1.0 - 1.0 / cells)
            ground = _lowest_passed(relief, source, box, share)
        above = ground - (source[Z] + share * rise + slip * abs(rise)) - 1e-6
        above += bulge((share - slip) * nearest, (1.0 - share - slip) * nearest)
        if math.isnan(above):
            return True, tried
        # A point above the line costs least on the longest hop, and far from its ends. One below
        # costs least on the shortest hop, and near an end. `edge_parameter` is given the longest.
        above, shift = (above, slip) if above >= 0.0 else (above * shortening, -slip)
        raised = with_obstacle(horizons, above, 1.0 / (share + shift), 1.0 / (1.0 - share + shift))
        for end in range(2):
            if raised[end] > horizons[end]:
                hints[2 + end] = share
        if raised != horizons:
            horizons = raised
            entry = (edge_parameter(horizons, farthest, frequency) - CLEAR) * _STEPS_PER_UNIT
            if relief.stretch[int(min(max(entry, 0.0), len(relief.stretch) - 1.0))] > allowed:
                hints[0], hints[1] = hints[2], hints[3]
                return True, tried
    return False, tried


@loop_kernel
def _plant(targets: Floats, found: Indices, boxes: Floats, waiting: Indices) -> None:
    """Fill in each node's box, and how many of its targets have no link yet.

    Node i has the children 4i + 1 to 4i + 4. The leaves come last, and are the targets in order.
    """
    first_leaf = len(boxes) // 4
    for node in range(len(boxes) - 1, 0, -1):
        if first_leaf <= node < first_leaf + len(targets) and found[node - first_leaf] < 0:
            waiting[node] = 1
            for c in range(_BOXED):
                boxes[node, c] = boxes[node, _BOXED + c] = targets[node - first_leaf, c]
        if waiting[node]:
            parent = (node - 1) // 4
            for c in range(_BOXED):
                low, high = boxes[node, c], boxes[node, _BOXED + c]
                if waiting[parent]:
                    low, high = min(low, boxes[parent, c]), max(high, boxes[parent, _BOXED + c])
                boxes[parent, c], boxes[parent, _BOXED + c] = low, high
            waiting[parent] += waiting[node]


class Tree(NamedTuple):
    """The working arrays of `link_some`."""

    boxes: Floats
    waiting: Indices
    hints: Floats
    """A row for each node, for `_is_blocked`. An extra last row is of the node last blocked."""


def tree_for(count: int) -> Tree:
    """An empty tree for this many targets."""
    nodes = (4 ** (max((count - 1).bit_length() + 1, 2) // 2 + 1) - 1) // 3
    return Tree(np.empty((nodes, 2 * _BOXED)), np.zeros(nodes, np.int64), np.zeros((nodes + 1, 4)))


@inner_kernel
def _may_reach(
    relief: Relief | None, source: Floats, tree: Tree, node: int, their_frequency: float
) -> tuple[bool, int]:
    """Whether the bounds allow a link to some waiting target in a node's box; and the work."""
    box, hints = tree.boxes[node], tree.hints
    if not tree.waiting[node] or box[_BOXED + ALONG] < source[ALONG]:
        return False, 0
    reach, frequency = source[REACH], source[HERTZ]
    if box[_BOXED + REACH] < reach:
        reach, frequency = box[_BOXED + REACH], their_frequency
    gaps = _gap(source, box, X), _gap(source, box, Y), _gap(source, box, Z)
    slant = math.sqrt(gaps[0] ** 2 + gaps[1] ** 2 + gaps[2] ** 2)
    blocked, tried = slant * _SAFELY_LESS > reach, 0
    if relief is not None and not blocked:
        if hints[node, 0] == 0.0:
            hints[node, 0], hints[node, 1] = hints[-1, 0], hints[-1, 1]
        blocked, tried = _is_blocked(relief, source, box, reach / slant, frequency, hints[node])
        if blocked:
            hints[-1, 0], hints[-1, 1] = hints[node, 0], hints[node, 1]
    return not blocked, 1 + _PROFILE_WORK * tried


@inner_kernel
def _strike_off(waiting: Indices, node: int) -> None:
    """Count one target fewer in this leaf, and in every box around it."""
    while node >= 0:
        waiting[node] -= 1
        node = (node - 1) // 4


@inner_kernel
def _after(node: int) -> int:
    """The node to visit once this one and all inside it are done; -1 at the end."""
    while node % 4 == 0 and node > 0:
        node = (node - 1) // 4
    return node + 1 if node else -1


@loop_kernel
def link_some(
    relief: Relief | None,
    route: Route | None,
    alpha: float,
    shunned: Floats,
    sources: Floats,
    begin: int,
    targets: Floats,
    found: Indices,
    tree: Tree,
) -> tuple[int, int]:
    """Give each target whose entry in `found` is negative the first source that links to it.

    It tries a chunk of the sources from `begin` on, and returns where to resume and the work done.
    The targets share one frequency, and neighbours in their table should be near each other.
    """
    first_leaf, work = len(tree.boxes) // 4, len(tree.boxes)
    _plant(targets, found, tree.boxes, tree.waiting)
    for index in range(begin, len(sources)):
        if work > CHUNK_WORK:
            return index, work
        source, node = sources[index], 0
        while node >= 0 and tree.waiting[0]:
            possible, spent = _may_reach(relief, source, tree, node, targets[0, HERTZ])
            work += spent
            if possible and node >= first_leaf:
                target = targets[node - first_leaf]
                cells = abs(target[ROW] - source[ROW]) + abs(target[COLUMN] - source[COLUMN])
                work += _PROFILE_WORK * (20 + int(cells))
                apart = math.hypot(target[X] - source[X], target[Y] - source[Y])
                if (
                    apart >= min(source[APART], target[APART]) * _SAFELY_LESS
                    and _covers(relief, route, alpha, shunned, source, target)
                    and _covers(relief, route, alpha, shunned, target, source)
                ):
                    found[node - first_leaf] = index
                    _strike_off(tree.waiting, node)
            node = 4 * node + 1 if possible and node < first_leaf else _after(node)
    return len(sources), work


@inner_kernel
def _covers(
    relief: Relief | None,
    route: Route | None,
    alpha: float,
    shunned: Floats,
    sender: Floats,
    hearer: Floats,
) -> bool:
    if sender[REACH] == math.inf:
        return True
    hop = hop_between(relief, route, alpha, sender, hearer)
    return hop <= sender[REACH] and not is_shunned(shunned, hop * sender[STRETCH])


@inner_kernel
def is_shunned(shunned: Floats, hop: float) -> bool:
    """Whether the hop is above the first length of some row, and not above its second."""
    found = False
    for row in range(len(shunned)):
        found |= shunned[row, 0] < hop <= shunned[row, 1]
    return found
