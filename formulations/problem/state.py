"""What was measured of a network in the field."""

from collections.abc import Mapping
from dataclasses import dataclass

from relaylife.formulations.arrays import Floats


@dataclass(frozen=True)
class State:
    """Each array has an entry for the transmitter, the plan's relays and then the spares.

    NaN is for what was not measured.
    """

    positions: Floats
    batteries: Floats
    """What each battery holds now, its reserve included."""
    capacities: Floats
    """What it holds when full, as measured or as the plan has it."""
    spares: Mapping[str, str]
    """For each spare's id, that of the relay that it is like, or "" for any."""
    fields: Mapping[str, Floats]
    """Other fields that spares have for themselves, with an entry for each spare."""
