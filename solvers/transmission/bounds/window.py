"""A short chain around the bottleneck that lasts at least as long as the whole one.

1. Clip every position to the window. No hop and no walk gets longer.
2. The window ends where no later relay can stand before, so they all become the receiver.
3. It begins where no earlier node can stand beyond. At each moment one of those sends into the
   window. Let a single transmitter at the window's beginning do so in its place. Its hop is shorter
   by at least the ratio of their distances from the window's end, and so it needs only the sum of
   their batteries, each scaled down by that ratio's power.
"""

from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, frozen
from relaylife.formulations.errors import InternalError
from relaylife.formulations.physics.formulas import power
from relaylife.formulations.physics.tolerances import OUTWARD
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.transmission.box import Box


class Window(NamedTuple):
    """The short chain, and where its nodes may stand."""

    chain: Chain
    box: Box


def cut_window(chain: Chain, box: Box, head: int, tail: int) -> Window:
    """Merge the nodes up to `head` into a transmitter, and make node `tail` the receiver.

    In the enclosing `box`, the first must end before the second begins.
    """
    begin, end = box.high[head], box.low[tail]
    if not begin < end:
        raise InternalError(f"The window from node {head} to node {tail} is empty.")

    def clipped(places: Floats) -> Floats:
        inner = places[head + 1 : tail].clip(begin, end) - begin
        return np.concatenate([[0.0], inner, [end - begin]])

    columns = {name: column[head:tail].copy() for name, column in chain.columns().items()}
    if head:
        high, ranges = box.high[: head + 1], chain.max_range[: head + 1]
        senders = (high + ranges) * (1 + 2 * OUTWARD) >= begin
        scale = power((end - begin) / (end - high[senders]), chain.alpha).clip(min=OUTWARD)
        columns["battery"][0] = chain.battery[: head + 1][senders] @ scale
        columns["max_range"][0] = ranges[senders].max()
        columns["friction"][0], columns["idle_power"][0] = np.inf, 0.0
    changes: dict[str, Any] = {name: frozen(column) for name, column in columns.items()}
    short = chain._replace(start=frozen(clipped(chain.start)), **changes)
    return Window(short, Box(clipped(box.low), clipped(box.high)))
