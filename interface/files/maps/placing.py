"""From latitude and longitude to metres: onto a flat map, or along a route."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from relaylife.files.maps import geodesy, suspects
from relaylife.files.maps.lines import read_track
from relaylife.files.maps.slopes import length_over_ground
from relaylife.files.maps.tracks import Track, measured, track_of
from relaylife.files.maps.typed_places import typed_place
from relaylife.files.overrides import END_FLAGS, Assembly, flag
from relaylife.files.tables.roles import ENDS
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.arrays import Floats, Label
from relaylife.formulations.problem.earth import read_earth
from relaylife.formulations.values import is_list

_ON_THE_ROUTE, _NEAR_THE_ROUTE, _NEAR_AS_SHARE = 10.0, 50.0, 0.01
"""A node within the first, in metres, is put on a route without a word. One beyond the second and
beyond that share of the route's length is refused."""
_SAME_LENGTH, _STEEP = 1e-3, 0.02
"""The shares by which a route's length may differ, without a warning, from the file's distance and
from its length over the ground."""
_ROUND_TRIP = 0.1
"""A route whose ends are closer than this share of its length may go there and back."""
_SHORTEST_ROUTE = 0.01
ROUTE_WITH_AXES = (
    "--route cannot go with x and y. Give the nodes in latitude and longitude, or as positions "
    "along the route."
)


class Places(NamedTuple):
    """The nodes that a file gives in degrees."""

    ends: Mapping[str, Floats] = {}
    relays: Floats = np.empty((0, 3))
    label: Label = str
    """Names one of these relays."""


class _End(NamedTuple):
    place: Floats
    label: str
    typed: bool


def placed(
    document: Mapping[str, Any], given: Places, assembly: Assembly
) -> tuple[dict[str, Any], Floats]:
    """The document with its `earth` and its ends, and the positions of the given relays.

    The overrides that place the ends are in degrees here, and are used up.
    """
    ends = _ends(given, assembly)
    labels = [end.label for end in ends.values()]

    def label(index: int) -> str:
        return labels[index] if index < len(labels) else given.label(index - len(labels))

    places = np.vstack([*(end.place for end in ends.values()), given.relays])
    suspects.refuse_lost_fix(places, label)
    saved = assembly.overrides.pop("earth", document.get("earth"))
    earth = None if saved is None else read_earth(saved)
    assembly.saw_unit = True  # Degrees become metres.
    if "distance" in assembly.overrides:
        raise InputError(
            "--distance cannot go with a map, where the two ends or the route give the length. "
            "Leave it out."
        )
    if "route" in assembly.map_options:
        if earth:
            raise InputError(
                "This network has its place on Earth already, so --route cannot go with it. Start "
                "again from the relays' own file."
            )
        track = _chosen_track(document, ends, assembly)
        earth = read_earth(track.as_earth())
    elif earth and "route" in earth:
        if ends:
            raise InputError(
                f"{labels[0]} cannot move an end of a saved route. Start again from the route's "
                "file."
            )
        track = track_of(earth)
    else:
        return _on_flat_map(document, earth, ends, places, label, assembly)
    positions = _onto(track, given.relays, given.label, assembly.warnings)
    return {**document, "earth": earth, "distance": track.length}, positions


def _ends(given: Places, assembly: Assembly) -> dict[str, _End]:
    ends = {}
    for end, name in zip(ENDS, END_FLAGS, strict=True):
        in_file = given.ends.get(end)
        if name in assembly.overrides:
            place = typed_place(assembly.overrides.pop(name), flag(name), assembly)
            ends[end] = _End(place, flag(name), True)
            if in_file is not None and not np.array_equal(in_file[:2], place[:2]):
                assembly.warnings.append(f"{flag(name)} overrides the file's {end}.")
        elif in_file is not None:
            ends[end] = _End(in_file, f"the {end}", False)
    return ends


def _on_flat_map(
    document: Mapping[str, Any],
    earth: Any,
    ends: dict[str, _End],
    places: Floats,
    label: Label,
    assembly: Assembly,
) -> tuple[dict[str, Any], Floats]:
    """`places` has the ends, and then the relays."""
    if "distance" in document:
        raise InputError(
            "distance cannot go with latitude and longitude. Place the two ends, or give --route."
        )
    if not earth and (missing := [flag(f"{end}_position") for end in ENDS if end not in ends]):
        raise InputError(
            f"Add {' and '.join(missing)}, as LAT,LON or as the id of a point. Or give --route."
        )
    origin = np.array(earth["origin"]) if earth else ends["transmitter"].place[:2]
    others = origin[None] if earth else places[len(ends) :]
    for end in ends.values():
        suspects.check_not_swapped(end.place, others, end.label, assembly.warnings)
    suspects.refuse_too_wide(origin, places, label)
    points = geodesy.flattened(origin, places)
    if _in_space(ends, places, label, assembly.warnings):
        points = np.column_stack([points, places[:, 2]])
    saved = _position_of(document, "transmitter")
    if ends and is_list(saved) and len(saved) != points.shape[1]:
        having = "altitudes. Give LAT,LON,ALT" if len(saved) == 3 else "no altitudes. Give LAT,LON"
        raise InputError(f"{label(0)} does not fit this network, which has {having}.")
    result = {**document, "earth": earth or {"origin": origin.tolist()}}
    for name, point in zip(ends, points.tolist(), strict=False):
        node = result.get(name, {})
        result[name] = {**node, "position": point} if isinstance(node, Mapping) else node
    return result, points[len(ends) :]


def _position_of(document: Mapping[str, Any], end: str) -> Any:
    return node.get("position") if isinstance(node := document.get(end), Mapping) else None


def _in_space(ends: dict[str, _End], places: Floats, label: Label, warnings: list[str]) -> bool:
    """Whether altitudes count: as the ends were typed or, if neither was, as the file has them."""
    known = ~np.isnan(places[:, 2])
    typed = [not math.isnan(end.place[2]) for end in ends.values() if end.typed]
    if not typed and not places[known, 2].any():  # Programs write 0 for a height that they lack.
        return False
    if not any(typed or known):
        if known.any():
            warnings.append(
                "The altitudes are ignored. To count them, give the ends as LAT,LON,ALT."
            )
        return False
    if not known.all():
        raise InputError(
            f"{label(int(known.argmin()))} has no altitude, while {label(int(known.argmax()))} has "
            "one. Give every node one or, for a flat map, give the ends as LAT,LON."
        )
    if len(relays := places[len(ends) :]) and not relays[:, 2].any():
        warnings.append(
            "Every relay's altitude is 0, which is read as sea level. If it stands for the ground, "
            "give the real altitudes or, for a flat map, give the ends as LAT,LON."
        )
    return True


def _chosen_track(document: Mapping[str, Any], ends: dict[str, _End], assembly: Assembly) -> Track:
    """The route from the transmitter to the receiver, which by default are its own two ends."""
    if any(_position_of(document, end) is not None for end in ENDS):
        raise InputError(ROUTE_WITH_AXES)
    options, warnings = assembly.map_options, assembly.warnings
    track = read_track(options["route"], options.get("line"), warnings)
    if ends:
        cuts = dict(zip(ENDS, (0.0, track.length), strict=True))
        for name, end in ends.items():
            cuts[name] = _onto(track, end.place[None], [end.label].__getitem__, warnings)[0]
        track = measured(track.between(*cuts.values()))
        if track.length < _SHORTEST_ROUTE:
            raise InputError(
                "The two ends fall on one point of the route. Place both, apart; by default the "
                "transmitter is at its first point, and the receiver at its last."
            )
    _warn_about_route(track, document, assembly)
    return track


def _warn_about_route(track: Track, document: Mapping[str, Any], assembly: Assembly) -> None:
    warnings = assembly.warnings
    if (gap := geodesy.apart(*track.places[[0, -1]])[0]) < _ROUND_TRIP * track.length:
        warnings.append(
            f"The route is {track.length:,.0f} m long, and ends {gap:,.0f} m from where it begins. "
            "If it goes there and back, give --receiver-position to use a part of it."
        )
    if (stated := document.get("distance")) is not None:
        stated = assembly.length(stated, "distance")
        if not math.isclose(stated, track.length, rel_tol=_SAME_LENGTH):
            warnings.append(
                f"The route is {track.length:,.1f} m long, which replaces the file's distance of "
                f"{stated:,.1f} m."
            )
    if track.has_heights and (more := length_over_ground(track) / track.length - 1) > _STEEP:
        warnings.append(
            f"The route is steep: over the ground it is {more:.0%} longer than on the map, where "
            "hops and moves are measured. Allow for that with --margin and --friction."
        )


def _onto(track: Track, places: Floats, label: Label, warnings: list[str]) -> Floats:
    """The position along the track of each place."""
    if not len(places):
        return np.empty(0)
    positions, offsets, rivals = track.nearest(places)
    worst, limit = int(offsets.argmax()), max(_NEAR_THE_ROUTE, _NEAR_AS_SHARE * track.length)
    away = f"{label(worst)} is {offsets[worst]:,.0f} m from the route"
    if offsets[worst] > limit:
        suspects.check_not_swapped(places[worst], track.places, label(worst), [])
        raise InputError(
            f"{away}, and the limit is {limit:,.0f} m. Check its place, and that it lies between "
            "the two ends. Without --route, relays move freely."
        )
    if offsets[worst] > _ON_THE_ROUTE:
        warnings.append(f"{away}. Each node is put on the nearest point, and that costs nothing.")
    if (doubtful := np.flatnonzero(~np.isnan(rivals))).size:
        k = int(doubtful[0])
        warnings.append(
            f"The route passes {label(k)} more than once. It is put at {positions[k]:,.0f} m along "
            f"it, not at {rivals[k]:,.0f} m."
        )
    return positions
