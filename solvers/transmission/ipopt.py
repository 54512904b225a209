"""Method `ipopt` for transmission lifetime, which stands for the paper's NLPalgo.

The model is smooth only for a fixed order of deaths. So each attempt begins with a placement and
an order, given as each node's *turn* to die (see `programs.death_order`).
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.tolerances import LONGEST, SAME_TIME
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.network import Network
from relaylife.formulations.programs.death_order import death_order_model, spread_deaths
from relaylife.formulations.programs.origin import Origin
from relaylife.formulations.programs.placement import current_points, start_at
from relaylife.formulations.scoring.deaths import deploy, new_ledger
from relaylife.formulations.scoring.objectives import TRANSMISSION
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.nlp.descent import conclude, descend, endless_error, in_turn
from relaylife.solvers.nlp.first_points import initial_placements
from relaylife.solvers.nlp.ipopt import Run, require_cyipopt
from relaylife.solvers.nlp.repair import repaired
from relaylife.solvers.transmission.backbone import backbone
from relaylife.solvers.transmission.box import legal_box

_TRANSMISSION_ATTEMPTS = 8
_REORDERINGS = 4
"""How often an attempt may run IPOPT, each time with the order of deaths of its last placement."""


def run(job: Job) -> Answer:
    """The best local optimum over the attempts."""
    require_cyipopt()
    chain, count = job.network.chain, job.options.starts or _TRANSMISSION_ATTEMPTS
    carried = mortal_backbone(chain)
    outcomes: list[dict[str, Any]] = []
    answer, best = Answer(details={"starts": outcomes}), 0.0
    attempts = _first_points(chain, carried, job.options.seed)
    in_time = functools.partial(job.carry_on_or_note, answer)
    for (name, points, turns), carry_on in in_turn(in_time, attempts, count):
        result, lifetime, points, turns = _attempt(job.network, points, turns, carry_on)
        outcomes.append({"start": name, "turns": turns, **result.report(), "lifetime": lifetime})
        if lifetime > best:
            best, answer.points, job.best = lifetime, points, answer
    conclude(answer, outcomes)
    return answer


def mortal_backbone(chain: Chain) -> Floats | None:
    """A placement that carries the link, if any does. One that never dies is refused."""
    carried = backbone(chain, legal_box(chain))
    if carried is not None and _deaths(chain, carried)[0] > LONGEST / 10:
        raise endless_error()
    return carried


def _first_points(
    chain: Chain, carried: Floats | None, seed: int
) -> Iterator[tuple[str, Floats, list[int]]]:
    """Each attempt's name, placement and turns.

    In the first attempt all nodes die together. The next few take the order in which the nodes of
    their placement really die, and the rest take random orders.
    """
    nodes, rng = len(chain.battery), np.random.default_rng(seed)
    placements = initial_placements(chain, seed)
    first = [next(placements) for _ in range(3)]
    yield *first[1], [1] * nodes
    for name, points in [("backbone", carried), *first]:
        if points is not None:
            yield name, points, _turns(_deaths(chain, points))
    for name, points in placements:
        yield name, points, _turns(np.append(0.6, rng.random(nodes - 1)))


def _deaths(chain: Chain, points: Floats) -> Floats:
    """When each node dies at this placement. All zeros if a relay cannot pay for its move."""
    ledger = new_ledger(chain)
    paid = deploy(chain, chain.start, points, ledger) < 0
    return ledger.death[:-1] if paid else np.zeros(len(chain.battery))


def _turns(deaths: Floats) -> list[int]:
    """Each node's turn, from its time of death. Deaths that nearly coincide share a turn."""
    if not 0 < deaths[0] < math.inf:
        return [1] * len(deaths)
    moments = np.round(np.minimum(deaths / deaths[0], 1.0), 5)
    return [int(turn) for turn in np.unique(np.append(moments, 0.0), return_inverse=True)[1][:-1]]


def _attempt(
    network: Network, points: Floats, turns: list[int], carry_on: Callable[[], bool]
) -> tuple[Run, float, Floats, list[int]]:
    """Alternate between IPOPT and a new order of deaths, while the lifetime grows."""
    best, iterations = None, 0
    for _ in range(_REORDERINGS):
        result, lifetime, points = _descend(network, points, turns, carry_on)
        iterations += result.iterations
        if best is not None and lifetime <= best[1] * (1 + SAME_TIME):
            break
        best, following = (result, lifetime, points, turns), _turns(_deaths(network.chain, points))
        if lifetime == 0 or (following == turns and result.converged) or not carry_on():
            break
        turns = following
    assert best is not None
    best[0].iterations = iterations
    return best


def _descend(
    network: Network, points: Floats, turns: list[int], carry_on: Callable[[], bool]
) -> tuple[Run, float, Floats]:
    """One run of IPOPT for these turns, with the evaluator's lifetime and the legal points."""
    chain, model = network.chain, death_order_model(Origin(network, turns=tuple(turns)))
    estimate = float(_deaths(chain, points)[0])
    estimate = estimate if 0 < estimate < math.inf else network.chain.rough_lifetime()
    start_at(model, network, points)
    spread_deaths(model, estimate)
    result, claimed = descend(model, estimate, carry_on, max_iter=200)
    return result, *repaired(chain, current_points(model, network), claimed, TRANSMISSION)
