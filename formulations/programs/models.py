"""`build_model`: a lifetime, or the least energy, as a Pyomo model, in the network's own units."""

from collections.abc import Sequence
from typing import Any

from relaylife.formulations.errors import InputError, choice
from relaylife.formulations.problem.network import Network, require_network
from relaylife.formulations.programs.death_order import death_order_model, turns_of
from relaylife.formulations.programs.first_death import first_death_model, least_energy_model
from relaylife.formulations.programs.origin import Origin
from relaylife.formulations.programs.tracing import traced_law
from relaylife.formulations.scoring.objectives import OBJECTIVES
from relaylife.formulations.values import amount


def build_model(
    network: Network,
    formulation: str = "epigraph",
    *,
    objective: str = "first-death",
    power: Any = None,
    death_order: Sequence[int | str] | None = None,
    lifetime: float | None = None,
) -> Any:
    """The problem as a Pyomo model, to add variables, constraints or an objective to.

    Args:
        network: The problem.
        formulation: "epigraph", "convex", or "direct" for the paper's program (2) as printed.
        objective: "first-death"; "transmission", which needs `death_order`; or "energy", the
            least `total_energy` on which every node lasts `lifetime`.
        power: What sending over a hop draws, on top of idle power, as a function of the hop. The
            model is then for `network.replace(power=...)`, with the law that the function computes.
        death_order: Every relay, by its index as listed or its id, the first to die first.
        lifetime: For objective "energy", how long the link must last.

    Returns:
        A `ConcreteModel` for `solve_model`. Its public parts are `lifetime`, `objective`,
        `position[i]` for relay i as listed (off the line `position[i, axis]`), and along the
        chain, with the transmitter as node 0, `hop[k]`, `moved[k]` and the rows `energy[k]`.

    Example:
        >>> len(build_model(network, power=lambda hop: hop**2 + hop**4).position)
        2
    """
    require_network(network)
    if power is not None:
        is_function = callable(power) and not hasattr(power, "free_symbols")
        network = network.replace(power=traced_law(power) if is_function else power)
    return model_of(origin_of(network, formulation, objective, death_order, lifetime))


def origin_of(
    network: Network, formulation: str, objective: str, death_order: Any, lifetime: Any = None
) -> Origin:
    """What these arguments of `build_model` ask for."""
    choice(objective, (*OBJECTIVES, "energy"), "objective")
    if death_order is not None and objective != "transmission":
        raise InputError("death_order is for objective 'transmission'. Give that, or leave it out.")
    if (lifetime is None) == (objective == "energy"):
        raise InputError(
            "Objective 'energy' needs the lifetime to reach, and no other objective takes one. "
            "Give both, as in build_model(network, objective='energy', lifetime=3600), or neither."
        )
    if objective == "transmission":
        return Origin(network, formulation, turns=turns_of(network, death_order))
    target = None if lifetime is None else amount(lifetime, "lifetime", zero=False)
    return Origin(network, formulation, target=target)


def model_of(origin: Origin) -> Any:
    """The model that `build_model` gives its user."""
    if origin.target is not None:
        return least_energy_model(origin)
    build = first_death_model if origin.turns is None else death_order_model
    return build(origin, for_user=True)
