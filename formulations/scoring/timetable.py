"""When each relay of a plan sets off, arrives, turns back and is home."""

import math
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.problem.columns import node_columns
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import Replay, travel_of
from relaylife.formulations.scoring.hops import away_from_home


class Timetable(NamedTuple):
    """Times from the first departure, for each node in use. NaN is for what does not apply."""

    departs: Floats
    arrives: Floats
    turns_back: Floats
    home: Floats


def timetable(network: Network, run: Replay) -> Timetable:
    """The times of a replay. Without an operator all arrive together, and the link begins then."""
    if run.convoy:
        out, home = run.convoy.out, run.convoy.home
        ends = out.seconds + run.deaths[0] if run.deaths[0] < math.inf else math.nan
        return Timetable(out.departs, out.arrives, ends + home.departs, ends + home.arrives)
    travel, deaths = travel_of(network, run), np.minimum(run.deaths, run.deaths[0])
    last, turns = travel.max(), away_from_home(run.chain, run.points[0]) & (deaths < math.inf)
    arrival = np.where(travel > 0, last, math.nan)
    departure = np.where(arrival - travel < SAME_TIME * last, 0.0, arrival - travel)
    turning, back = np.where(turns, last + deaths, math.nan), _times_home(network, run)
    return Timetable(departure, arrival, turning, np.where(back > 0, turning + back, math.nan))


def link_begins(run: Replay, times: Timetable) -> float:
    """When the last relay has arrived. A convoy allows for one that stops beyond its target."""
    return run.convoy.out.seconds if run.convoy else float(np.nan_to_num(times.arrives).max())


def _times_home(network: Network, run: Replay) -> Floats:
    """How long each node's way home takes, or 0 if that is not known."""
    if run.survey:
        return np.array([way.time if way else 0.0 for way in run.survey.home])
    chain = run.chain
    homes = chain.start[:-1] if chain.equipment is None else chain.equipment.homes
    speeds = node_columns(network, run.order, ["speed"])["speed"]
    return np.asarray(chain.space.ways(run.points[0][:-1], homes)[0] / speeds)
