"""`build_model`: either lifetime as a Pyomo model, in the network's own units."""

from collections.abc import Callable, Sequence
from typing import Any

from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.network import Network, require_network
from relaylife.formulations.programs.death_order import death_order_model, turns_of
from relaylife.formulations.programs.first_death import first_death_model
from relaylife.formulations.programs.origin import Origin
from relaylife.formulations.programs.user_law import user_law
from relaylife.formulations.scoring.objectives import objective_named


def build_model(
    network: Network,
    formulation: str = "epigraph",
    *,
    objective: str = "first-death",
    power: Callable[[Any], Any] | None = None,
    death_order: Sequence[int | str] | None = None,
) -> Any:
    """The problem as a Pyomo model, to add variables, constraints or an objective to.

    Args:
        network: The problem.
        formulation: "epigraph", "convex", or "direct" for the paper's program (2) as printed.
        objective: "first-death", or "transmission", which needs `death_order`.
        power: A smooth function of a hop: what sending over it draws, on top of idle power. It
            takes the place of the network's `amplifier * hop**alpha`.
        death_order: Every relay, by its index as listed or its id, the first to die first.

    Returns:
        A `ConcreteModel` for `solve_model`. Its public parts are `lifetime`, `objective`,
        `position[i]` for relay i as listed (off the line `position[i, axis]`), and along the
        chain, with the transmitter as node 0, `hop[k]`, `moved[k]` and the rows `energy[k]`.

    Example:
        >>> len(build_model(network, power=lambda hop: hop**2 + hop**4).position)
        2
    """
    origin = origin_of(require_network(network), formulation, objective, death_order)
    return model_of(origin if power is None else origin._replace(law=user_law(power, network)))


def origin_of(network: Network, formulation: str, objective: str, death_order: Any) -> Origin:
    """What these arguments of `build_model` ask for."""
    if objective_named(objective).relays_may_die:
        return Origin(network, formulation, turns=turns_of(network, death_order))
    if death_order is not None:
        raise InputError("death_order is for objective 'transmission'. Give that, or leave it out.")
    return Origin(network, formulation)


def model_of(origin: Origin) -> Any:
    """The model that `build_model` gives its user."""
    build = first_death_model if origin.turns is None else death_order_model
    return build(origin, for_user=True)
