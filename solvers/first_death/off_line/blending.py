"""A conic program in which each place of the chain may blend several choices.

A *choice* is a setting of a node, at one place. Each has a weight p, and those of a place sum to 1.
With E its energy after idling for the trial lifetime T, it gives a move m and a hop d such that

    m <= p·longest move,   d <= p·longest hop,   T·amplifier·d^α <= (p·E - friction·m)·p^(α-1).

The place has the sum of these moves and of these hops, from the mean of the starts. The goal is the
least share by which all hops fall short, which is negative if they have length to spare.

With weights of 0 and 1 this is one chain. So its multipliers make a bound tight that holds for
every way to choose.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.formulas import affordable_hop
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.first_death.off_line.conic import FINEST_ROW_UNIT, Rows, power_cone
from relaylife.solvers.first_death.off_line.steps import FREE_SENDING


class Choices(NamedTuple):
    """One entry for each choice, sorted by place. No place is without one."""

    settings: Chain
    """Folded, and with what is left after idling for a battery."""
    farthest: Floats
    places: Indices
    groups: Indices
    """The group of relays that it draws on, or -1 if it is the only node for its place."""


class Blend(NamedTuple):
    """Where Clarabel ended. Nothing in it is trusted."""

    points: Floats
    vectors: Floats
    weights: Floats
    lack: float


def blended(
    choices: Choices, sizes: Indices, widest: float, trial: float, carry_on: Callable[[], bool]
) -> Blend:
    """Solve the program. `sizes` has the number of relays in each group."""
    import clarabel

    settings, farthest, places, groups = choices
    count, dimension = places[-1] + 1, settings.start.shape[1]
    firsts = np.searchsorted(places, np.arange(count))
    with np.errstate(all="ignore"):
        paid = affordable_hop(settings.battery, trial, settings.alpha, settings.amplifier)
    free = settings.amplifier == FREE_SENDING
    hops = np.minimum(np.minimum(settings.max_range, widest), np.inf if free else paid)
    moves = np.minimum(settings.reach(), farthest)

    # Where sending is free, a choice makes its longest move and hop, and needs only its weight.
    z = np.arange(count * dimension).reshape(count, dimension)
    p, m, d = z.size + np.arange(len(places)) + np.arange(3)[:, None] * len(places) * (not free)
    program, at_least_zero = Rows(), clarabel.NonnegativeConeT
    rows = program.block(-np.ones(count), [clarabel.ZeroConeT(count)])
    program.entries.append((rows[places], p, 1.0))
    rows = program.block(np.append(np.zeros(len(m)), sizes), [at_least_zero(len(m) + len(sizes))])
    shared = groups >= 0
    program.entries += [(rows[: len(m)], m, 1.0), (rows[len(m) + groups[shared]], p[shared], -1.0)]
    if not free:
        rows = program.block(np.zeros((2, len(p))), [at_least_zero(2 * len(p))])
        program.entries += [(rows, p, 1.0), (rows, np.array([m, d]), -1.0)]
        cone, (energy, weight, hop) = power_cone(clarabel, settings.alpha)
        rows = program.block(np.zeros((len(p), 3)), [cone] * len(p))
        walking = _shares(np.where(moves > 0, settings.friction, 0.0) * moves, settings.battery)
        program.entries += [
            (rows, p[:, None], energy + weight),
            (rows, m[:, None], -np.outer(walking, energy)),
            (rows, d[:, None], np.outer(_shares(hops, paid), hop)),
        ]

    length_cones = [clarabel.SecondOrderConeT(dimension + 1)] * count
    move_unit = np.maximum.reduceat(moves, firsts)
    rows = program.block(np.zeros((count, dimension + 1)), length_cones)
    move_shares = _shares(moves, move_unit[places]) + (move_unit[places] == 0)
    program.entries += [(rows[places, 0], m, move_shares), (rows[:, 1:], z, 1.0)]

    # A place stands at its first choice's start, but for its move and the other choices' starts.
    unit = np.maximum(np.minimum.reduceat(hops, firsts), FINEST_ROW_UNIT * widest / count)
    points = settings.start[np.append(firsts, -1)]
    aside = settings.start[:-1] - points[places]
    constants = np.insert(np.diff(points, axis=0) / unit[:, None], 0, 0.0, axis=1)
    rows = program.block(constants, length_cones)
    program.entries += [(rows[places, 0], d, hops / unit[places]), (rows[:, 0], d[-1] + 1, 1.0)]
    for at, columns, shifts in (
        (np.arange(count), z, move_unit[:, None]),
        (places, p[:, None], aside),
    ):
        program.entries += [  # The transmitter has no shift, so its hop before gets only zeros.
            (rows[at, 1:], columns, -shifts / unit[at, None]),
            (rows[at - 1, 1:], columns, shifts / unit[at - 1, None]),
        ]

    x, duals = program.minimise_last(carry_on)
    points[:-1] += move_unit[:, None] * x[z] + np.add.reduceat(x[p, None] * aside, firsts)
    return Blend(points, -duals[rows[:, 1:]] / unit[:, None], x[p], x[-1])


def _shares(parts: Floats, wholes: Floats) -> Floats:
    """Each part over its whole, and 0 where there is no whole."""
    return np.asarray(np.divide(parts, wholes, out=np.zeros_like(parts), where=wholes > 0))
