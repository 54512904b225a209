"""A place as it is typed in a flag or a network file."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, shown, within
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.values import LARGEST, is_list, number
from relaylife.quantities import numerals
from relaylife.quantities.angles import checked_degrees, degrees_in
from relaylife.quantities.units import LENGTH, Converter

PART_OF_KEY = {
    **dict.fromkeys(("latitude", "lat"), 0),
    **dict.fromkeys(("longitude", "lon", "lng"), 1),
    **dict.fromkeys(("altitude", "alt"), 2),
}
"""The keys that place a node in a network file."""


def typed_place(value: Any, field: str, converter: Converter) -> Floats:
    """The place that LAT,LON or LAT,LON,ALT gives, as text or as a list."""
    parts = numerals.coordinates(value) if isinstance(value, str) else value
    if not is_list(parts) or len(parts) not in (2, 3):
        raise InputError(
            f"{field} must be LAT,LON or LAT,LON,ALT, like '47.26,11.39', not {shown(value)}."
        )
    with within(field):
        place = [
            degrees_in(part, name)
            if isinstance(part, str)
            else checked_degrees(number(part, f"the {name}"), name)
            for name, part in zip(ANGLES, parts, strict=False)
        ]
        place += [number(converter.read(a, LENGTH, "the altitude"), "it") for a in parts[2:]]
        if abs(place[-1]) > LARGEST:
            raise InputError("the altitude must be finite. Give a number.")
    return np.array([*place, math.nan][:3])


def place_of_node(node: Mapping[str, Any], field: str, converter: Converter) -> Floats:
    """The place that a node's keys give."""
    keys = sorted(node.keys() & PART_OF_KEY, key=PART_OF_KEY.__getitem__)
    if [PART_OF_KEY[key] for key in keys] not in ([0, 1], [0, 1, 2]) or "position" in node:
        raise InputError(
            f"{field} has the keys {', '.join(keys + ['position'] * ('position' in node))}. Give "
            "latitude, longitude and perhaps altitude, once each, in place of position."
        )
    return typed_place([node[key] for key in keys], field, converter)
