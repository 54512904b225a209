"""A lifetime to test, and what one node has to work with in that test."""

from typing import NamedTuple

ALL, HELPFUL, NEEDED = range(3)
"""Which relays a placement uses. HELPFUL are those that it needs, and those that can stay and
shorten a hop. For NEEDED each stands as far back as it can, so that none could be spared."""


class Trial(NamedTuple):
    """A lifetime to reach, and the relative excess on batteries and ranges to allow."""

    lifetime: float
    slack: float


class Room(NamedTuple):
    """What a node has to work with during a trial."""

    idling: float
    energy: float
    """For moving and sending. Negative if the node cannot last even by doing neither."""
    lowest: float
    highest: float
    max_range: float
