"""The same network with other relays: some of them, more of one, or all in another order."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from relaylife.formulations.network import Network
from relaylife.formulations.network_checks import MAX_ID_LENGTH
from relaylife.formulations.network_format import NODE_VALUES
from relaylife.formulations.values import Indices
from relaylife.solvers.plan import Plan


def with_relays(network: Network, relays: Sequence[int] | Indices) -> Network:
    """The network of these relays, listed in this order.

    An index past the end stands for a copy of the last relay: R5+1, R5+2 and so on.
    """
    asked, last = np.asarray(relays, dtype=np.int64), network.relay_count - 1
    chosen = np.minimum(asked, last)
    ids = list(network.ids)
    taken = set(ids) if asked.max(initial=-1) > last else set()
    for copy in range(1, 2 * int(asked.max(initial=0)) + 2 if taken else 0):
        if (name := f"{ids[last][: MAX_ID_LENGTH - 10]}+{copy}") not in taken:
            ids.append(name)
    own = {name: getattr(network, name) for name in NODE_VALUES}
    return network.replace(
        positions=network.positions[chosen],
        batteries=network.batteries[chosen],
        ids=[ids[relay] for relay in asked.tolist()],
        **{name: values[chosen] for name, values in own.items() if isinstance(values, np.ndarray)},
    )


def sorted_along(network: Network) -> Network:
    """The relays listed by how far they start along the line from transmitter to receiver."""
    ends = network.chain.start[[0, -1]].reshape(2, -1)
    along = (network.positions.reshape(-1, network.dimension) - ends[0]) @ (ends[1] - ends[0])
    return with_relays(network, np.argsort(along, kind="stable"))


def relisted(plan: Plan, network: Network) -> Plan:
    """The plan with its relays listed as `network` lists them, if the two have the same ids."""
    ids = plan.network.ids
    if plan.positions is None or ids == network.ids or set(ids) != set(network.ids):
        return plan
    places = {name: index for index, name in enumerate(ids)}
    old = np.array([places[name] for name in network.ids])
    steps = [{**step, "positions": step["positions"][old]} for step in plan.schedule or ()]
    return dataclasses.replace(
        plan,
        network=with_relays(plan.network, old),
        positions=plan.positions[old],
        order=np.argsort(old)[plan.network.order if plan.order is None else plan.order],
        schedule=steps or None,
    )
