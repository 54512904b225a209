"""Each node's part in a plan, as summaries, spreadsheets and plots show it."""

import math
from dataclasses import dataclass

import numpy as np

from relaylife.formulations.chain import lengths
from relaylife.formulations.energy import energy_split
from relaylife.formulations.evaluation import Replay
from relaylife.formulations.formulas import SAME_TIME
from relaylife.formulations.values import Floats

USES = ("moving", "sending", "idling", "left")


@dataclass(frozen=True)
class Accounts:
    """One entry per node in use, in sending order, the transmitter first."""

    start: Floats
    target: Floats
    hop: Floats
    energy: Floats
    """One column for each of `USES`. Mere rounding shows as 0."""
    dies: Floats
    """inf for a node that outlives the link."""


def accounts(run: Replay, until: float) -> Accounts:
    """Where each node goes, what it has spent by the time `until`, and when it dies."""
    split, points = energy_split(run, until), run.points[0]
    energy = np.column_stack([getattr(split, use) for use in USES])
    spent = energy[:, :-1].sum(axis=1, keepdims=True)
    return Accounts(
        run.chain.start[:-1],
        points[:-1],
        lengths(np.diff(points, axis=0)),
        np.where(energy > 1e-9 * spent, energy, 0.0),
        np.where(run.deaths <= run.deaths[0] * (1 + SAME_TIME), run.deaths, math.inf),
    )
