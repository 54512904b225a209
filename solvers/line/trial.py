"""A trial of the one-pass test, and the room that it leaves a node.

A trial rounds every number in one direction, which its `slack` chooses:

1. An *outward* trial makes batteries, moves and hops slightly too large. If even this trial fails,
   no placement lasts so long, so its lifetime is an upper bound.
2. An *inward* trial, which is any other, rounds them down. If it passes, the evaluator accepts the
   placement that it found.
"""

from typing import NamedTuple


class Trial(NamedTuple):
    """A lifetime to test, and how to round while testing it."""

    lifetime: float
    slack: float
    """The share by which batteries and ranges may be exceeded. `OUTWARD` makes an outward trial."""


class Room(NamedTuple):
    """A node's *room* in a trial: the energy that it can spend, and where it can stand."""

    idling: float
    """The energy that idling takes over the trial's lifetime."""
    energy: float
    """For moving and sending. Negative if the node cannot last even by doing neither."""
    lowest: float
    highest: float
    """The node can walk to the places from `lowest` to `highest`. With a tolerance, `room_of` gives
    its first target, and the farthest place at which it could stop: the front must reach that."""
    max_range: float
