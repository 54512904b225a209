"""A network file or a saved plan that has degrees, a place on Earth or a route."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relaylife.files.maps.placing import Places, placed
from relaylife.files.maps.typed_places import PART_OF_KEY, place_of_node
from relaylife.files.overrides import Assembly
from relaylife.files.tables.roles import ENDS
from relaylife.formulations.errors import InputError


def in_metres(document: Any, assembly: Assembly) -> Any:
    """The document with positions in place of latitudes and longitudes."""
    if not isinstance(document, Mapping) or not isinstance(document.get("relays"), list):
        return document
    top, relays = dict(document), list(document["relays"])
    ends = [end for end in ENDS if _has_degrees(top.get(end))]
    indices = [index for index, relay in enumerate(relays) if _has_degrees(relay)]
    has_frame = top.get("earth") is not None or assembly.on_map
    if not (has_frame or ends or indices):
        return document
    nodes: dict[str, Any] = {end: top.get(end) for end in ENDS} | {
        f"relays[{k}]": r for k, r in enumerate(relays)
    }
    for field, node in nodes.items():
        if not has_frame and isinstance(node, Mapping) and "position" in node:
            raise InputError(
                f"{field} has a position, and there are degrees too. Place every node by latitude "
                "and longitude alone."
            )
    fields = [f"relays[{index}]" for index in indices]
    given = Places(
        {end: place_of_node(top[end], end, assembly) for end in ends},
        np.array([place_of_node(nodes[f], f, assembly) for f in fields]).reshape(-1, 3),
        fields.__getitem__,
    )
    top, positions = placed(
        top | {end: _without_degrees(top[end]) for end in ends}, given, assembly
    )
    for index, position in zip(indices, positions.tolist(), strict=True):
        relays[index] = _without_degrees(relays[index]) | {"position": position}
    if "receiver" in ends and "distance" in top and top["receiver"].keys() <= {"id"}:
        del top["receiver"]  # On a line, the distance stands for it.
    return top | {"relays": relays}


def _has_degrees(node: Any) -> bool:
    return isinstance(node, dict) and not PART_OF_KEY.keys().isdisjoint(node)


def _without_degrees(node: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in node.items() if key not in PART_OF_KEY}
