"""Place relays that draw `waiting_power` until the last of them has arrived.

The wait depends on every relay's move, and no method knows it. So a method is run several times,
each time with a deadline and with batteries less the waits that the best plan so far suggests. The
evaluator, which charges the true waits, picks the best. The bound is that of not waiting at all.
"""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.problem.columns import node_columns, usable_batteries
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import Replay, replay, travel_of
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.plan import Plan

_ROUNDS = 8
"""How often the step between the deadlines that are tried is halved."""


def without_waiting(network: Network) -> Network:
    """The network in which waiting is free."""
    return network.replace(waiting_power=0.0)


def paying_for_waiting(job: Job, solve: Callable[[Network, bool], Plan]) -> Answer:
    """The best answer found by `solve`, which is given networks without `waiting_power`.

    Its second argument says whether to take the free margin. A move for margin may lengthen the
    wait, so that is tried last, and kept only if the lifetime is as good.
    """
    network = job.network
    free = solve(without_waiting(network), False)
    answer = Answer(upper_bound=free.upper_bound, grid=free.grid, why_infeasible=free.reason)
    answer.details = {key: value for key, value in free.details.items() if key == "sites"}
    answer.reason = (
        free.reason or "No placement was found in which every relay can pay for its wait."
    )
    if free.positions is None or free.order is None:
        return answer
    longest, travel = 0.0, _travel(network, replay(free.network, free))

    def offer(positions: Floats | None, order: Indices | None, to_beat: float) -> None:
        nonlocal longest, travel
        if positions is None or order is None:
            return
        with contextlib.suppress(InputError):  # Someone cannot pay for the wait and the way home.
            run = replay(network, positions, order)
            if (lasts := job.objective.lifetime(run.deaths)) > to_beat:
                longest, travel = lasts, _travel(network, run)
                answer.points, answer.order, job.best = (
                    network.points(positions, order),
                    order,
                    answer,
                )

    step = travel.max() / 2
    offer(network.positions, free.order, 0.0)
    offer(free.positions, free.order, longest * (1 + SAME_TIME))
    for change in np.outer(step / 2 ** np.arange(_ROUNDS), [0, -1, 1]).flat:
        done = job.closes_gap(longest, free.upper_bound)
        if done or not job.carry_on_or_note(answer, "Paying for the wait"):
            break
        found = solve(_after_waiting(network, max(travel.max() + change, 0.0), travel), False)
        offer(found.positions, found.order, longest * (1 + SAME_TIME))
    if network.chain.has_ranges and longest and job.seconds_left() > 0:
        found = solve(_after_waiting(network, travel.max(), travel), True)
        offer(found.positions, found.order, job.as_good_as(longest, free.upper_bound))
    return answer


def _travel(network: Network, run: Replay) -> Floats:
    """How long the transmitter, and then each relay as listed, takes to its place."""
    travel = np.zeros(network.relay_count + 1)
    travel[np.append(0, run.order + 1)] = travel_of(network, run)
    return travel


def _after_waiting(network: Network, deadline: float, travel: Floats) -> Network:
    """The network in which each node has waited for what its `travel` leaves of the `deadline`."""
    nodes = node_columns(network, np.arange(network.relay_count))
    waits = np.maximum(deadline - travel, 0.0)
    batteries = np.maximum(usable_batteries(nodes) - nodes["waiting_power"] * waits, 0.0)
    deadlines = np.where(nodes["speed"] < math.inf, deadline, math.inf)
    return network.replace(
        transmitter_battery=batteries[0],
        batteries=batteries[1:],
        deadline=np.minimum(nodes["deadline"], deadlines)[1:],
        **dict.fromkeys(("waiting_power", "reserve", "reserve_share"), 0.0),
    )
