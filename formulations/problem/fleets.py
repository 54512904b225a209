"""The same network with other relays: some, more of one, in another order, or made plain."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Indices
from relaylife.formulations.problem.checks import MAX_ID_LENGTH
from relaylife.formulations.problem.columns import node_columns, object_keys
from relaylife.formulations.problem.fields import NODE_FIELDS, PLAIN_KEYS, RESERVE_FIELDS
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.route_keys import AT_THE_START
from relaylife.formulations.values import is_list


def with_relays(network: Network, relays: Sequence[int] | Indices) -> Network:
    """The network of these relays, listed in this order.

    A relay that comes again is a copy, and is called R5+1, R5+2 and so on.
    """
    chosen = np.asarray(relays, dtype=np.int64)
    taken, copies = set(network.ids), dict[int, int]()
    ids = []
    for relay in chosen.tolist():
        name = network.ids[relay]
        while relay in copies and name in taken:
            copies[relay] += 1
            name = f"{network.ids[relay][: MAX_ID_LENGTH - 10]}+{copies[relay]}"
        copies.setdefault(relay, 0)
        taken.add(name)
        ids.append(name)
    given = {field.name: getattr(network, field.name) for field in NODE_FIELDS}
    per_relay = {name: values[chosen] for name, values in given.items() if is_list(values)}
    for key in (key for key in object_keys(network) if isinstance(getattr(network, key), tuple)):
        per_relay[key] = [getattr(network, key)[relay] for relay in chosen]
    per_relay.setdefault("friction", network.friction)
    starts, batteries = network.positions[chosen], network.batteries[chosen]
    if network.stated:
        own, charge = network.stated.get("own", {}), network.stated.get("charge", {})
        originals = {
            None: None,
            **{name: network.ids[k] for name, k in zip(ids, chosen, strict=True)},
        }
        owners = {key: set(names) for key, names in own.items()}
        kept = {key: [name for name, of in originals.items() if of in owners[key]] for key in own}
        shares = {
            name or "": charge[of or ""] for name, of in originals.items() if (of or "") in charge
        }
        per_relay["stated"] = {**network.stated, "own": kept, "charge": shares}
    return network.replace(positions=starts, batteries=batteries, ids=ids, **per_relay)


def runs_of_equals(network: Network) -> list[list[int]]:
    """The relays in sending order, grouped where neighbours differ in nothing but their id."""
    columns = node_columns(network, network.order).values()
    starts = network.chain.start[:-1].reshape(network.relay_count + 1, -1).T
    changes = (
        np.flatnonzero(np.any([each[2:] != each[1:-1] for each in (*starts, *columns)], axis=0)) + 1
    )
    return [run.tolist() for run in np.split(network.order, changes) if len(run)]


def order_along(network: Network) -> Indices:
    """The relays by how far they start along the line from transmitter to receiver."""
    ends = network.chain.start[[0, -1]].reshape(2, -1)
    along = (network.positions.reshape(-1, network.dimension) - ends[0]) @ (ends[1] - ends[0])
    return np.argsort(along, kind="stable")


def sorted_along(network: Network) -> Network:
    """The network with its relays listed in that order."""
    return with_relays(network, order_along(network))


def is_reordered(network: Network, order: Indices) -> bool:
    """Whether any of these relays sends before one that it follows in the network's own order."""
    return bool((np.diff(np.argsort(network.order)[order]) < 0).any())


def folding_keys(network: Network) -> tuple[str, ...]:
    """The plain model's keys, and those that only change its constants in this network."""
    homes = network.home if isinstance(network.home, tuple) else [network.home]
    at_the_start = set(homes) <= {None, AT_THE_START}
    return (*PLAIN_KEYS, "margin", "speed", *["home"] * at_the_start)


def folded(network: Network) -> Network:
    """The plain network in which every placement lasts as long. It has only `folding_keys`."""
    plain = network.chain_in(np.arange(network.relay_count)).folded()
    changes: dict[str, Any] = {"speed": None, "home": None}
    changes |= dict.fromkeys(("margin", *RESERVE_FIELDS), 0.0)
    for name in ("idle_power", "max_range"):
        changes |= {f"transmitter_{name}": getattr(plain, name)[0], name: getattr(plain, name)[1:]}
    batteries = {"transmitter_battery": plain.battery[0], "batteries": plain.battery[1:]}
    return network.replace(**changes, **batteries, friction=plain.friction[1:])
