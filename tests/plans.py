"""A plan of every kind, laid out by hand so that no solver is involved."""

import numpy as np

from relaylife import Network, Plan, Status, evaluate

from networks import unit_line

AWKWARD_IDS = ["=1+1", "$x$", "[red]", '\'a,b;"c"', " <b>é\t\\n"]


def plan_for(network, positions, objective="first-death", *, order=None, schedule=None, **more):
    order = network.order if order is None else np.array(order)
    positions = np.array(positions, dtype=float)
    steps = schedule and [{"time": t, "positions": np.array(p, dtype=float)} for t, p in schedule]
    result = evaluate(network, positions, order=order, schedule=steps)
    lifetime = result.first_death if objective == "first-death" else result.transmission
    return Plan(
        network=network,
        objective=objective,
        method="exact",
        status=Status.FEASIBLE,
        lifetime=lifetime,
        upper_bound=2 * lifetime,
        positions=positions,
        order=order,
        schedule=steps,
        **more,
    )


def in_space(dimension):
    starts = np.array([[30, -20, 0], [40, 60, 5], [90, 10, 2]])[:, :dimension]
    return Network(
        transmitter_position=[-5, 0, 1][:dimension],
        receiver_position=[120, 50, 20][:dimension],
        transmitter_battery=9000,
        positions=starts,
        batteries=[8000, 7000, 9000],
        alpha=2,
        friction=10,
        amplifier=1e-3,
        units="SI",
    )


def every_kind():
    """Plans by name."""
    three = unit_line([1, 2, 0.5, 1], [0.1, 0.2, 0.9], 0.5)
    mixed = unit_line(
        [9, 4, np.inf, 3],
        [0.7, 0.5, 0.1],
        [1, np.inf, 0],
        idle_power=[0.1, 0, 0.2],
        max_range=[0.6, np.inf, 0.5],
        transmitter_idle_power=0.3,
        amplifier=1.25,
        reserve=0.125,
        reserve_share=0.2,
        units="SI",
    )
    named = unit_line([1] * 6, [0.5] * 5, 0.1, ids=AWKWARD_IDS)
    passing = unit_line([1, 1 / 25, 4], [0.4, 0.6], 1)
    steps = [(0, [0.4, 0.5]), (1, [0.4, 0.5]), (4, [0.4, 0.27])]
    return {
        "plain": plan_for(three, [1 / 3, 0.55, 0.8], grid=60),
        "per-node values": plan_for(mixed, [0.75, 0.5, 0.3]),
        "awkward ids": plan_for(named, np.arange(1, 6) / 6),
        "swapped": plan_for(three, [0.5, 0.3, 0.8], order=[1, 0, 2], swap=True),
        "unused": plan_for(three, [0.4, 0.2, 0.8], order=[0, 2], optional_relays=True),
        "transmission": plan_for(passing, [0.4, 0.5], "transmission"),
        "schedule": plan_for(passing, steps[0][1], "transmission", schedule=steps),
        "plane": plan_for(in_space(2), [[28, 0], [55, 35], [90, 30]]),
        "space": plan_for(in_space(3), [[28, 0, 4], [55, 35, 9], [90, 30, 12]]),
        "no relays": plan_for(unit_line([2], [], 1), []),
        "for ever": plan_for(unit_line([np.inf, np.inf], [0.5], 1), [0.5]),
    }
