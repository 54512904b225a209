"""First death (the paper's MaxFD) as Pyomo models, in the network's own units.

All three formulations share the placement: `position[i]` for each relay as listed, and along the
chain (node 0 is the transmitter) `hop[k]` and `moved[k]`. Each then says what `lifetime` is. The
model of the least total energy is `epigraph`, with that lifetime fixed.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import MinExpression

from relaylife.formulations.errors import InputError, choice, require_size, shown
from relaylife.formulations.problem.columns import require_known
from relaylife.formulations.problem.fields import LAW_KEYS, PLAIN_KEYS, SMOOTH_KEYS
from relaylife.formulations.problem.network import Network
from relaylife.formulations.programs.origin import Origin, energy_of, power_of, travel_cost
from relaylife.formulations.programs.placement import (
    add_placement,
    constraints,
    node_position,
    start_unmoved,
)


def first_death_model(origin: Origin, *, for_user: bool = False) -> Any:
    """Maximise the time to the first death.

    Moves that cost nothing get variables only `for_user`, who may want to limit them.
    """
    network, formulation = origin.network, origin.formulation
    add_goal, most, remedy = _FORMULATIONS[choice(formulation, _FORMULATIONS, "formulation")]
    require_smooth(network, f"The {formulation} model", harvest=formulation != "direct")
    require_size(network.relay_count, most, f"The {formulation} model", remedy)
    if not np.isfinite(network.chain.battery).any():
        raise InputError(
            "Every node is on mains power, so a link that works never dies and there is no "
            "lifetime to maximise. Use method 'exact'."
        )
    model = pyo.ConcreteModel(name=f"relaylife_{formulation}")
    model.origin = origin
    add_placement(model, network, every_move=for_user)
    start_unmoved(model, network)
    model.goal = pyo.Expression(expr=add_goal(model, network))
    model.objective = pyo.Objective(expr=model.goal, sense=pyo.maximize)
    return model


def least_energy_model(origin: Origin) -> Any:
    """Minimise all that the nodes spend, on mains too, while the link lasts `origin.target`."""
    network, subject = origin.network, "The model of the least energy"
    require_epigraph(origin, subject)
    require_size(network.relay_count, _FORMULATIONS["epigraph"][1], subject, "Split the chain.")
    model = pyo.ConcreteModel(name="relaylife_least_energy")
    model.origin = origin
    add_placement(model, network, every_move=True)
    _epigraph(model, network)
    model.lifetime.fix()
    spent = (travel_cost(model, k) + model.lifetime * power_of(model, k) for k in model.hop)
    model.total_energy = pyo.Expression(expr=sum(spent))
    model.objective = pyo.Objective(expr=model.total_energy)
    start_unmoved(model, network)
    return model


def require_epigraph(origin: Origin, subject: str) -> None:
    """Refuse what only the models of first death take: another formulation, and a harvest."""
    require_smooth(origin.network, subject, harvest=False)
    if origin.formulation != "epigraph":
        raise InputError(
            f"{subject} has only formulation 'epigraph', not {shown(origin.formulation)}."
        )


def require_smooth(network: Network, subject: str, *, harvest: bool) -> None:
    """Refuse the keys that make a power or a cost jump, and a harvest unless `harvest` is true."""
    known = [key for key in (*PLAIN_KEYS, *SMOOTH_KEYS, *LAW_KEYS) if harvest or key != "harvest"]
    require_known(network, subject, known, "Use solve, whose method 'auto' takes every route.")


def _direct(model: Any, network: Network) -> Any:
    """Program (2) as printed: maximise the least of (B - a|x - y|) / power(hop)."""
    chain = network.chain

    def node_lifetime(k: int) -> Any:
        moved = 0.0
        if k in model.paying:
            offset = node_position(model, network, k) - chain.start[k]
            moved = abs(offset) if network.dimension == 1 else pyo.sqrt(sum(offset**2))
        return energy_of(model, k, moved) / power_of(model, k)

    reach = model.origin.chain.reach().tolist()
    limited = (k for k in model.paying if reach[k] < math.inf)
    model.affordable = constraints({k: model.moved[k] <= reach[k] for k in limited})
    lifetimes = tuple(node_lifetime(k) for k in mortal_nodes(model))
    model.lifetime = pyo.Expression(expr=MinExpression(lifetimes))
    return model.lifetime


def _epigraph(model: Any, network: Network) -> Any:
    """Maximise T (as log T) subject to T * power(hop) <= B - a|x - y| at every node."""
    model.lifetime = pyo.Var(bounds=(0, None), initialize=model.origin.rough_lifetime())
    _add_energy_rows(model)
    return pyo.log(model.lifetime)


def _convex(model: Any, network: Network) -> Any:
    """The epigraph form in s, where T = reference * s**(1 - alpha). Every row is then convex,
    unless the network has laws of its own."""
    if network.chain.alpha == 1:
        raise InputError("The convex formulation needs alpha above 1. Use formulation 'epigraph'.")
    model.reference = pyo.Param(initialize=model.origin.rough_lifetime(), mutable=True)
    model.s = pyo.Var(bounds=(0, None), initialize=1.0)
    model.lifetime = pyo.Expression(expr=model.reference * model.s ** (1 - network.chain.alpha))
    _add_energy_rows(model)
    return -model.s


_FORMULATIONS = {
    "direct": (_direct, 200, "Use formulation 'epigraph'."),
    "epigraph": (_epigraph, 20_000, "Use method 'exact'."),
    "convex": (_convex, 20_000, "Use method 'exact'."),
}
"""For each formulation: the function that adds its rows and returns what it maximises, the most
relays that it takes, and the advice for more."""


def _add_energy_rows(model: Any) -> None:
    model.energy = constraints(
        {k: model.lifetime * power_of(model, k) <= energy_of(model, k) for k in mortal_nodes(model)}
    )


def mortal_nodes(model: Any) -> Iterator[int]:
    """The nodes whose battery can run out: not on mains, and able to draw power."""
    for k in np.flatnonzero(np.isfinite(model.origin.network.chain.battery)).tolist():
        if not model.hop[k].fixed or model.hop[k].value or pyo.value(power_of(model, k)) > 0:
            yield k
