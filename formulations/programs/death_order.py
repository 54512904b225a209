"""Transmission lifetime (the paper's MaxTL) as a Pyomo model, for a fixed order of deaths.

Node k dies at `death[turns[k]]`. Turns count from 1, the transmitter has the last, and a relay with
turn 0 never sends. Two turns may fall at one moment.

A node sends to its neighbour, then to each farther node that outlives all those between. The time
that it sends to one target is a *spell*, and its energy row adds up its spells. If a node could
outlast its turn, the real link only lasts longer than the model says.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pyomo.environ as pyo

from relaylife.formulations.errors import InputError, first_few, require_size, shown
from relaylife.formulations.problem.network import Network
from relaylife.formulations.programs.first_death import require_epigraph
from relaylife.formulations.programs.origin import Origin, energy_of, power_of
from relaylife.formulations.programs.placement import (
    add_placement,
    constraints,
    node_position,
    start_unmoved,
)
from relaylife.formulations.values import is_list, whole

MAX_DEATH_ORDER_RELAYS = 1_000


def turns_of(network: Network, death_order: Any) -> tuple[int, ...]:
    """Each node's turn, if the relays die in this order and the transmitter last."""
    count = network.relay_count
    wanted = f"List each of the {count} relays once, by its index from 0 or its id."
    if not is_list(death_order):
        raise InputError(
            f"Objective 'transmission' needs a death_order, not {shown(death_order)}. {wanted}"
        )
    index_of = {name: index for index, name in enumerate(network.ids)}
    turn_of: dict[int, int] = {}
    for place, relay in enumerate(death_order):
        if isinstance(relay, str) and relay not in index_of:
            raise InputError(f"death_order has {shown(relay)}, which is no relay's id. {wanted}")
        index = index_of[relay] if isinstance(relay, str) else relay
        index = whole(index, f"death_order[{place}]", 0, count - 1)
        if turn_of.setdefault(index, place + 1) != place + 1:
            raise InputError(f"death_order names relay {shown(relay)} twice. {wanted}")
    if missing := [index for index in range(count) if index not in turn_of]:
        raise InputError(f"death_order leaves out relay {first_few(missing)}. {wanted}")
    return count + 1, *(turn_of[relay] for relay in network.order.tolist())


def death_order_model(origin: Origin, *, for_user: bool = False) -> Any:
    """Maximise the transmitter's life, with each node dying in its turn.

    Method `ipopt` gives one turn to nodes that die together. A user's order cannot state such ties,
    so `for_user` a spell after the first may be out of range, provided that it takes no time.
    """
    network, turns = origin.network, origin.turns
    assert turns is not None
    _require_covered(origin)
    chain, last = network.chain.folded(), turns[0]
    spells = {k: list(_spells(turns, k)) for k in range(len(turns))}

    model = pyo.ConcreteModel(name="relaylife_death_order")
    model.origin = origin
    add_placement(model, network, ranges=False, every_move=for_user)
    y = [node_position(model, network, k) for k in range(len(turns) + 1)]
    model.death = death = pyo.Var(range(last + 1), bounds=(0, None))
    death[0].fix(0.0)
    links = [(k, target) for k in spells for target, _, _ in spells[k]]
    model.span = span = pyo.Var(links, bounds=(0, None))
    in_range, energy = {}, {}
    for k, its_spells in spells.items():
        used, max_range = 0, float(chain.max_range[k])
        for target, since, until in its_spells:
            duration = death[until] - death[since]
            used += duration * power_of(model, k, span[k, target])
            if for_user and since and max_range < math.inf:
                in_range[k, target] = duration * (span[k, target] - max_range) <= 0
            else:
                span[k, target].setub(max_range)
        if its_spells and chain.battery[k] < math.inf:
            energy[k] = used <= energy_of(model, k)
    model.in_turn = constraints({turn: death[turn] <= death[turn + 1] for turn in range(last)})
    model.spans = constraints(
        {(k, target): span[k, target] >= y[target] - y[k] for k, target in links}
    )
    model.span_in_range = constraints(in_range)
    model.energy = constraints(energy)
    model.lifetime = pyo.Expression(expr=death[last])
    model.goal = pyo.Expression(expr=pyo.log(model.lifetime))
    model.objective = pyo.Objective(expr=model.goal, sense=pyo.maximize)
    if for_user:
        start_unmoved(model, network)
        spread_deaths(model, origin.rough_lifetime())
    return model


def spread_deaths(model: Any, lifetime: float) -> None:
    """Set the times of death at even intervals over this lifetime."""
    last = len(model.death) - 1
    for turn, death in model.death.items():
        if not death.fixed:
            death.set_value(lifetime * turn / last, skip_validation=True)


def _require_covered(origin: Origin) -> None:
    network, subject = origin.network, "The model of transmission lifetime"
    require_epigraph(origin, subject)
    require_size(network.relay_count, MAX_DEATH_ORDER_RELAYS, subject, "Use method 'search'.")
    if network.dimension > 1:
        raise InputError(f"{subject} is for a line. Use objective 'first-death'.")


def _spells(turns: Sequence[int], k: int) -> Iterator[tuple[int, int, int]]:
    """Each node that k sends to, with the turns at which that begins and ends."""
    since, target = 0, k
    while since < turns[k]:
        target += 1
        until = min(turns[target], turns[k]) if target < len(turns) else turns[k]
        if until > since:
            yield target, since, until
            since = until
