"""From latitude and longitude to metres: onto a flat map, or along a route."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from relaylife.files.maps import suspects
from relaylife.files.maps.reading import read_track
from relaylife.files.maps.tracks import Nearest, Track, track_of
from relaylife.files.overrides import (
    END_FLAGS,
    ENDS,
    Overrides,
    flag,
    omitting,
    point_parts,
    with_key,
)
from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats, Label
from relaylife.formulations.errors import InputError, first_few, shown, within
from relaylife.formulations.problem.earth import ANGLES, read_earth
from relaylife.formulations.problem.site_keys import MAX_SITES
from relaylife.formulations.values import LARGEST, amount, is_list, number
from relaylife.quantities import numerals
from relaylife.quantities.angles import checked_degrees, degrees_in
from relaylife.quantities.units import LENGTH, Converter

_ON_THE_ROUTE = 10.0
"""In metres. A node this near a route is on it, for all that two satellite fixes can tell."""
_SAME_LENGTH = 1e-3
"""The share by which a route's length may differ from the file's distance without a warning."""
_ROUND_TRIP, _CLOSED, _SAME_SPOT = 0.1, 0.005, 2 * _ON_THE_ROUTE
"""A route whose ends are closer than `_ROUND_TRIP` of its length may go there and back, and gets a
warning. It is refused if they are also within `_CLOSED` of its length, or `_SAME_SPOT` metres."""
_SHORTEST_ROUTE = 0.01
"""In metres."""
_NO_ALTITUDE = (1, 1, math.nan)
"""Multiplying a place by this leaves out its altitude."""
ROUTE_WITH_AXES = (
    "--route cannot go with x and y. Give the nodes in latitude and longitude, or as positions "
    "along the route."
)

_PART_OF_KEY = {
    **dict.fromkeys(("latitude", "lat"), 0),
    **dict.fromkeys(("longitude", "lon", "lng"), 1),
    **dict.fromkeys(("altitude", "alt"), 2),
}
"""The keys that place a node in a network file, each with its index in a place."""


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
    """Whether an override gives it, and not the file."""


class Placed(NamedTuple):
    """The outcome of `placed`."""

    document: dict[str, Any]
    """With its `earth`, and with the ends' positions or the route's length."""
    positions: Floats
    """Of the relays that were given in degrees."""
    overrides: Overrides
    """Those that are still to be applied."""
    dropped: Places = Places()
    """On terrain: the nodes and sites whose altitudes are yet to be checked against the ground."""


def gives_a_map(overrides: Overrides) -> bool:
    """Whether the overrides give the network a place on Earth."""
    return "route" in overrides or "earth" in overrides


def in_metres(document: Mapping[str, Any], overrides: Overrides, converter: Converter) -> Placed:
    """A network's document with positions in place of degrees."""
    unchanged = Placed(dict(document), np.empty(0), overrides)
    if not isinstance(relays := document.get("relays"), list):
        return unchanged
    ends = [end for end in ENDS if _has_degrees(document.get(end))]
    indices = [index for index, relay in enumerate(relays) if _has_degrees(relay)]
    if document.get("earth") is None and not gives_a_map(overrides):
        if not (ends or indices):
            require_on_earth(overrides)
            return unchanged
        _refuse_positions(document)
    fields = [f"relays[{index}]" for index in indices]
    places = [_place_of_node(relays[k], f"relays[{k}]", converter) for k in indices]
    given = Places(
        {end: _place_of_node(document[end], end, converter) for end in ends},
        np.reshape(places, (-1, 3)),
        fields.__getitem__,
    )
    bare_ends = {end: omitting(document[end], *_PART_OF_KEY) for end in ends}
    outcome = placed({**document, **bare_ends}, given, overrides, converter)
    result, positions, *_ = outcome
    result["relays"] = list(relays)
    for index, position in zip(indices, positions.tolist(), strict=True):
        result["relays"][index] = omitting(relays[index], *_PART_OF_KEY) | {"position": position}
    if "terrain" in overrides and "distance" not in result:
        is_saved = document.get("earth") is not None  # Then a pair is metres, as a position is.

        def with_home(holder: Any, field: str) -> Any:
            home = holder.get("home") if isinstance(holder, Mapping) else None
            if home is None or (is_saved and not _has_degrees(home)):
                return holder
            return {**holder, "home": home_in_metres(home, field, result["earth"], converter)}

        result["relays"] = [
            with_home(relay, f"relays[{k}].home") for k, relay in enumerate(result["relays"])
        ]
        result.update(with_home(result, "home"))
    if "receiver" in ends and "distance" in result and result["receiver"].keys() <= {"id"}:
        del result["receiver"]  # On a line, the distance stands for it.
    return outcome


def home_in_metres(home: Any, field: str, earth: Mapping[str, Any], converter: Converter) -> Any:
    """A home in degrees as a point on the flat map. A word, such as "start", stays as it is."""
    if isinstance(home, str) and len(numerals.coordinates(home)) == 1:
        return home
    read = _place_of_node if _has_degrees(home) else typed_place
    place = read(home, field, converter)
    return geodesy.flattened(np.array(earth["origin"]), place[None])[0].tolist()


def _has_degrees(node: Any) -> bool:
    return isinstance(node, dict) and not _PART_OF_KEY.keys().isdisjoint(node)


def _refuse_positions(document: Mapping[str, Any]) -> None:
    """Beside degrees, and without a route or an origin, nothing says where a position is."""
    relays = {f"relays[{index}]": relay for index, relay in enumerate(document["relays"])}
    for field, node in ({end: document.get(end) for end in ENDS} | relays).items():
        if isinstance(node, Mapping) and "position" in node:
            raise InputError(
                f"{field} has a position, and there are degrees too. Place every node by latitude "
                "and longitude alone."
            )


def placed(
    document: Mapping[str, Any], given: Places, overrides: Overrides, converter: Converter
) -> Placed:
    """Put a network on Earth. Here the overrides that place the ends are in degrees."""
    ends, sites = _ends(given, overrides, converter), _sites_in_degrees(overrides, converter)
    labels, node_count = [end.label for end in ends.values()], len(ends) + len(given.relays)
    listed = list(sites)

    def label(index: int) -> str:
        if index >= node_count:
            name = overrides["sites"][site := listed[index - node_count]].get("id")
            return f"sites[{site}]" if name is None else f"the site {shown(name)}"
        return labels[index] if index < len(labels) else given.label(index - len(labels))

    places = np.vstack([*(end.place for end in ends.values()), given.relays, *sites.values()])
    suspects.refuse_lost_fix(places, label)
    dropped = Places()
    if "terrain" in overrides:  # The ground gives every height.
        dropped, places = Places(relays=places, label=label), places * _NO_ALTITUDE
        ends = {name: end._replace(place=end.place * _NO_ALTITUDE) for name, end in ends.items()}
    saved = overrides.get("earth", document.get("earth"))
    earth = None if saved is None else read_earth(saved)
    converter.saw_unit = True  # Degrees become metres.
    remaining = omitting(overrides, *END_FLAGS, "earth", "route", "line")
    if "distance" in overrides:
        raise InputError(
            "--distance cannot go with a map, where the two ends or the route give the length. "
            "Leave it out."
        )
    if "route" in overrides:
        if earth:
            raise InputError(
                "This network has its place on Earth already, so --route cannot go with it. Start "
                "again from the relays' own file."
            )
        track = _chosen_track(document, ends, overrides, converter)
        earth = read_earth(track.as_earth())
    elif earth and "route" in earth:
        if ends:
            raise InputError(
                f"{labels[0]} cannot move an end of a saved route. Start again from the route's "
                "file."
            )
        track = track_of(earth)
    if earth and "route" in earth:
        result = {**document, "earth": earth, "distance": track.length}
        points = _positions_along(track, places[len(ends) :], lambda k: label(k + len(ends)))
    else:
        if not earth and is_list(overrides.get("sites")) and len(overrides["sites"]) > len(sites):
            raise InputError(
                "The nodes are in degrees, and not every site is. Place each site by latitude and "
                "longitude too."
            )
        result, points = _on_flat_map(
            document, earth, ends, places, node_count, label, converter.warnings
        )
        if overrides.keys() >= {"terrain", "home"}:
            home = overrides["home"]
            remaining["home"] = home_in_metres(home, "--home", result["earth"], converter)
    if sites:
        remaining["sites"] = entries = list(overrides["sites"])
        for site, position in zip(sites, points[len(given.relays) :].tolist(), strict=True):
            entries[site] = omitting(entries[site], *_PART_OF_KEY) | {"position": position}
    return Placed(result, points[: len(given.relays)], remaining, dropped)


def _sites_in_degrees(overrides: Overrides, converter: Converter) -> dict[int, Floats]:
    """The place of each site that is given in degrees, by its index."""
    sites = overrides["sites"] if is_list(overrides.get("sites")) else []
    if len(sites) > MAX_SITES:
        raise InputError(f"There are {len(sites):,} sites. Give at most {MAX_SITES:,}.")
    return {
        index: _place_of_node(site, f"sites[{index}]", converter)
        for index, site in enumerate(sites)
        if _has_degrees(site)
    }


def require_on_earth(overrides: Overrides) -> None:
    """Refuse, for a network that has no place on Earth, what needs one."""
    sites = overrides["sites"] if is_list(overrides.get("sites")) else []
    if "terrain" in overrides or any(map(_has_degrees, sites)):
        raise InputError(
            f"With {'terrain' if 'terrain' in overrides else 'sites in degrees'}, the nodes need a "
            "place on Earth. Give them in latitude and longitude, or give --route."
        )


def _ends(given: Places, overrides: Overrides, converter: Converter) -> dict[str, _End]:
    """Each end that an override or the file places. The override prevails."""
    ends = {}
    for end, name in zip(ENDS, END_FLAGS, strict=True):
        in_file = given.ends.get(end)
        if name in overrides:
            place = typed_place(overrides[name], flag(name), converter)
            ends[end] = _End(place, flag(name), typed=True)
            if in_file is not None and not np.array_equal(in_file[:2], place[:2]):
                converter.warnings.append(f"{flag(name)} overrides the file's {end}.")
        elif in_file is not None:
            ends[end] = _End(in_file, f"the {end}", typed=False)
    return ends


def _on_flat_map(
    document: Mapping[str, Any],
    earth: Any,
    ends: dict[str, _End],
    places: Floats,
    node_count: int,
    label: Label,
    warnings: list[str],
) -> tuple[dict[str, Any], Floats]:
    """The document with its origin and ends, and the points of the relays and the sites.

    `places` has the ends and the relays, which are `node_count` in all, and then the sites.
    """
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
    for end in (end for end in ends.values() if end.typed):
        if_right = " An end that is right can go into the file, with its role."
        suspects.check_not_swapped(end.place, others, end.label, if_right)
    suspects.refuse_too_wide(origin, places, label)
    points = geodesy.flattened(origin, places)
    saved = _position_of(document, "transmitter")
    in_3d = _altitudes_count(ends, places[:node_count], label, warnings)
    if in_3d or (not node_count and is_list(saved) and len(saved) == 3):
        if len(places) > node_count:  # Beside nodes in 3D, the sites need sound altitudes too.
            _require_altitudes(ends, places, label)
        points = np.column_stack([points, places[:, 2]])
    if ends and is_list(saved) and len(saved) != points.shape[1]:
        having = "altitudes. Give LAT,LON,ALT" if len(saved) == 3 else "no altitudes. Give LAT,LON"
        raise InputError(f"{label(0)} does not fit this network, which has {having}.")
    result = {**document, "earth": earth or {"origin": origin.tolist()}}
    for name, point in zip(ends, points.tolist(), strict=False):
        result[name] = with_key(result.get(name, {}), "position", point)
    return result, points[len(ends) :]


def _altitudes_count(
    ends: dict[str, _End], places: Floats, label: Label, warnings: list[str]
) -> bool:
    """Whether the network is in 3D. The ends that flags give decide that, or else the file does."""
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
    _require_altitudes(ends, places, label)
    return True


def _require_altitudes(ends: dict[str, _End], places: Floats, label: Label) -> None:
    if not (known := ~np.isnan(places[:, 2])).all():
        other = label(int(known.argmax())) if known.any() else "the transmitter"
        raise InputError(
            f"{label(int(known.argmin()))} has no altitude, while {other} has one. Give every node "
            "one or, for a flat map, give the ends as LAT,LON."
        )
    suspects.refuse_false_altitudes(places, [end.typed for end in ends.values()], label)


def _chosen_track(
    document: Mapping[str, Any], ends: dict[str, _End], overrides: Overrides, converter: Converter
) -> Track:
    """The route from the transmitter to the receiver, which by default are its own two ends."""
    if any(_position_of(document, end) is not None for end in ENDS):
        raise InputError(ROUTE_WITH_AXES)
    flat = "terrain" in overrides
    track = read_track(overrides["route"], overrides.get("line"), converter.warnings, flat=flat)
    if ends:
        passes = dict(zip(ENDS, ([0.0], [track.length]), strict=True))
        for name, end in ends.items():
            best, _, rival = _nearest(track, end.place[None], [end.label].__getitem__)
            passes[name] = [*best, *rival[~np.isnan(rival)]]
        # Where the line passes an end twice, the route is the shortest way between the two ends.
        start, finish = min(itertools.product(*passes.values()), key=np.ptp)
        track = track.part(start, finish)
        if track.length < _SHORTEST_ROUTE:
            raise InputError(
                "The two ends fall on one point of the route. Place both, apart; by default the "
                "transmitter is at its first point, and the receiver at its last."
            )
    _check_for_round_trip(track, converter.warnings)
    if (stated := document.get("distance")) is not None:
        stated = amount(converter.read(stated, LENGTH, "distance"), "distance")
        if not math.isclose(stated, track.length, rel_tol=_SAME_LENGTH):
            converter.warnings.append(
                f"The route is {track.length:,.1f} m long, which replaces the file's distance of "
                f"{stated:,.1f} m."
            )
    return track


def _check_for_round_trip(track: Track, warnings: list[str]) -> None:
    rises = np.nan_to_num(track.places[:, 2] - track.places[0, 2])
    gaps = np.hypot(geodesy.apart(track.places[0], track.places), rises)
    if gaps[-1] < _ROUND_TRIP * track.length:
        said = (
            f"The route is {track.length:,.0f} m long, and ends {gaps[-1]:,.0f} m from where it "
            "begins. If it goes there and back, give --receiver-position: its farthest point is "
            f"{_as_typed(track.places[gaps.argmax()])}."
        )
        if gaps[-1] < max(_SAME_SPOT, _CLOSED * track.length):
            raise InputError(f"{said} For a ring, give --distance in place of --route.")
        warnings.append(f"{said} As it is, every hop is measured along the whole of it.")


def _positions_along(track: Track, places: Floats, label: Label) -> Floats:
    """The position along the track of each relay."""
    if not len(places):
        return np.empty(0)
    positions, _, rivals = _nearest(track, places, label)
    if (doubtful := np.flatnonzero(~np.isnan(rivals))).size:
        k = int(doubtful[0])
        raise InputError(
            f"The route passes {label(k)} twice, at {positions[k]:,.0f} m and at {rivals[k]:,.0f} "
            "m along it. Give the relays a position along it in place of degrees, or place the "
            "ends so that it passes once."
        )
    return positions


def _nearest(track: Track, places: Floats, label: Label) -> Nearest:
    """Where on the track each place is. One that is off it is refused: the way there is unknown."""
    positions, offsets, _ = nearest = track.nearest(places)
    if (off := np.flatnonzero(offsets > _ON_THE_ROUTE)).size:
        suspects.check_not_swapped(places[off[0]], track.places, label(off[0]))

        def described(k: int) -> str:
            return (
                f"{label(k)} is {offsets[k]:,.0f} m from the route's point at {positions[k]:,.0f} "
                f"m, {_as_typed(track.at(positions[[k]])[0])}"
            )

        raise InputError(
            f"A node must be within {_ON_THE_ROUTE:g} m of the route, between its two ends: "
            f"{first_few(off, described, 5)}. Give that point as its place, and a relay the "
            "battery that it has left on arriving there. Without --route, relays move freely."
        )
    return nearest


def _as_typed(place: Floats) -> str:
    return f"{place[0]:.6f},{place[1]:.6f}"


def typed_place(value: Any, field: str, converter: Converter) -> Floats:
    """The place that LAT,LON or LAT,LON,ALT gives, as text or as a list."""
    parts = point_parts(value, field, "LAT,LON or LAT,LON,ALT, like '47.26,11.39'")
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


def _place_of_node(node: Mapping[str, Any], field: str, converter: Converter) -> Floats:
    """The place that a node's keys give."""
    keys = sorted(node.keys() & _PART_OF_KEY, key=_PART_OF_KEY.__getitem__)
    if [_PART_OF_KEY[key] for key in keys] not in ([0, 1], [0, 1, 2]) or "position" in node:
        raise InputError(
            f"{field} has the keys {', '.join(keys + ['position'] * ('position' in node))}. Give "
            "latitude, longitude and perhaps altitude, once each, in place of position."
        )
    return typed_place([node[key] for key in keys], field, converter)


def _position_of(document: Mapping[str, Any], end: str) -> Any:
    return node.get("position") if isinstance(node := document.get(end), Mapping) else None
