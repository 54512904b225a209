"""Why a relay may not stand where it is told to."""

import math

import numpy as np

from relaylife.formulations.physics.law import in_range
from relaylife.formulations.problem.arrays import Floats
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.route_costs import energy_at, nearest_open, node_of


def why_forbidden(chain: Chain, node: int, before: Floats, after: Floats, energy: float) -> str:
    """The rest of a sentence that begins with the relay, and a remedy. It has `energy` to go on."""
    moved, route = float(np.linalg.norm(after - before)), chain.route
    cannot, cost = f"cannot move {moved:.15g}", moved * chain.cost_per_length()[node]
    if chain.friction[node] == math.inf:
        return f"{cannot}: it is fixed. Keep it nearer."
    if route is not None:
        terms = route.nodes[node]
        if not in_range(moved, terms["longest_move"]):
            return (
                f"{cannot}: at its speed the deadline allows {terms['longest_move']:.15g}. Keep it "
                "nearer."
            )
        if chain.start.ndim == 1:
            place = float(after)
            below, above = nearest_open(route.pieces, place)
            if below < place or not terms["low"] <= place <= terms["high"]:
                cause = f"its limits are {terms['low']:.15g} to {terms['high']:.15g}"
                if below < place:
                    cause = f"the section from {below:.15g} to {above:.15g} has standing = false"
                return f"may not stand at {place:.15g}: {cause}. Move it, or leave it out of order."
            cost = energy - energy_at(route.pieces, node_of(chain, route, node), place)
        cannot += "" if math.isnan(terms["home"]) else " and then get home"
    return (
        f"{cannot}: that costs {cost:.15g} and its battery has {energy:.15g} left. Keep it nearer."
    )
