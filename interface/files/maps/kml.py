"""KML: the points and lines of its placemarks. No link in it is ever followed."""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from relaylife.files.maps.shapes import (
    Shape,
    Shapes,
    above_sea_level,
    coordinates_of,
    places_from,
)
from relaylife.files.writing import UNSEALED
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, shown, within

_POINTS_AND_LINES = ("Point", "LineString", "LinearRing", "Track")
_NEITHER_POINT_NOR_LINE = ("Polygon", "Model", "GroundOverlay")
_LINE_COLOURS = {"hop": "ffb27200", "move": "ff009fe6"}
"""Blue and orange, as in the plots. KML writes opacity, blue, green and red."""


def read_kml(roots: Iterable[Element], packed: Collection[str] = ()) -> Shapes:
    """The shapes of a KML file, or of all those in a KMZ, whose file names are `packed`."""
    shapes, number = Shapes(), 0
    for element in (element for root in roots for element in root.iter()):
        if element.tag in _NEITHER_POINT_NOR_LINE:
            shapes.skipped.append(element.tag)
        elif element.tag == "NetworkLink":
            if (link := element.findtext("*/href", "").strip()).rpartition("/")[2] not in packed:
                shapes.unplaced.append(f"the link to {shown(link)}, which is not followed")
        elif element.tag == "Placemark":
            _read_placemark(element, number := number + 1, shapes)
    return shapes


def _read_placemark(placemark: Element, number: int, shapes: Shapes) -> None:
    """A point's properties are the placemark's extended data."""
    name = placemark.findtext("name", "").strip() or placemark.get("id", "")
    label, lines = f"placemark {shown(name) if name else number}", []
    geometries = list(_geometries(placemark, ""))
    with within(label):
        for geometry, mode in geometries:
            if geometry.tag in _NEITHER_POINT_NOR_LINE:
                shapes.polygons += [(name, geometry)] * (geometry.tag == "Polygon")
                continue
            shape = _shape(geometry, name, mode)
            if geometry.tag != "Point":
                lines.append(shape)
            elif len(shape.places) > 1:
                raise InputError("a Point has one longitude and latitude. Mend it.")
            elif len(shape.places):
                shapes.points.append(shape._replace(properties=_extended_data(placemark)))
            else:
                shapes.unplaced.append(label)
    shapes.unplaced += [] if geometries else [label]
    shapes.add_lines(lines)


def _geometries(holder: Element, mode: str) -> Iterator[tuple[Element, str]]:
    """Each geometry with its altitude mode, which it may inherit from a group of geometries."""
    mode = holder.findtext("altitudeMode", "").strip() or mode
    if holder.tag in (*_POINTS_AND_LINES, *_NEITHER_POINT_NOR_LINE):
        yield holder, mode
    else:
        for member in holder:
            yield from _geometries(member, mode)


def _shape(geometry: Element, name: str, mode: str) -> Shape:
    text = " ".join(geometry.findtext("coordinates", "").split())
    positions = [each.split(",") for each in re.sub(r" ?, ?", ",", text).split()]
    positions += [(coord.text or "").split() for coord in geometry.iterfind("coord")]
    if wrong := next((position for position in positions if len(position) > 3), None):
        raise InputError(
            f"{shown(','.join(wrong))} has over three coordinates. Write decimals with a point, "
            "and put a space between places."
        )
    places = places_from(filter(None, positions))
    if mode != "absolute" and not places[:, 2].any():  # 0 stands for "on the ground".
        places[:, 2] = math.nan
    whens = zip(geometry.iterfind("when"), positions, strict=False)
    times = [when.text or "" for when, position in whens if position]
    return above_sea_level(Shape(name, places, {}, times=times), mode)


def rings_of(polygon: Element) -> list[Floats]:
    """The places of a polygon's outline, and then of each hole."""
    if len(outlines := polygon.findall("outerBoundaryIs/LinearRing")) != 1:
        raise InputError("a Polygon has one outerBoundaryIs, with one LinearRing. Mend it.")
    rings = (*outlines, *polygon.findall("innerBoundaryIs/LinearRing"))
    return [_shape(ring, "", "").places for ring in rings]


def _extended_data(placemark: Element) -> dict[str, str]:
    """In any of its three forms: named data, a schema's fields, or elements of the author's own."""
    found: dict[str, str] = {}
    for element in placemark.iterfind("ExtendedData//*"):
        kind, text = element.tag, element.text or ""
        if kind in ("Data", "SimpleData"):
            key, text = element.get("name", ""), element.findtext("value", text)
        elif kind not in ("value", "displayName") and text.strip():
            key = kind
        else:
            continue
        if found.setdefault(key, text) != text:
            raise InputError(f"its data has {shown(key)} twice, with two values. Keep one.")
    return found


def kml_text(shapes: Shapes, title: str, *, in_3d: bool) -> str:
    """A folder each of nodes, moves and hops. Unless `in_3d`, all lie on the ground."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document", id=UNSEALED)
    SubElement(document, "name").text = title
    for kind in ("node", *_LINE_COLOURS):
        style = SubElement(document, "Style", id=kind)
        if kind in _LINE_COLOURS:
            line = SubElement(style, "LineStyle")
            SubElement(line, "color").text = _LINE_COLOURS[kind]
            SubElement(line, "width").text = "3"
        # A balloon is HTML, and the usual one holds the name. This one holds no text of the user's.
        balloon = "$[role]" + "<br/>$[description]" * (kind == "node")
        SubElement(SubElement(style, "BalloonStyle"), "text").text = balloon
    folders: dict[str, Element] = {}
    for shape in (*shapes.points, *shapes.lines):
        kind = "node" if len(shape.places) == 1 else shape.properties["role"]
        if kind not in folders:
            folders[kind] = SubElement(document, "Folder")
            SubElement(folders[kind], "name").text = f"{kind}s"
        _add_placemark(folders[kind], shape, kind, in_3d)
    ElementTree.indent(root)
    head = '<?xml version="1.0" encoding="UTF-8"?>'
    return f"{head}\n{ElementTree.tostring(root, 'unicode')}\n"


def _add_placemark(folder: Element, shape: Shape, kind: str, in_3d: bool) -> None:
    placemark = SubElement(folder, "Placemark")
    SubElement(placemark, "name").text = shape.name
    properties = dict(shape.properties)
    if kind == "node":  # Without a description, its balloon would show the placeholder.
        SubElement(placemark, "description").text = properties.pop("description", "")
    SubElement(placemark, "styleUrl").text = f"#{kind}"
    data = SubElement(placemark, "ExtendedData")
    for key, value in properties.items():
        SubElement(SubElement(data, "Data", name=key), "value").text = str(value)
    geometry = SubElement(placemark, "Point" if kind == "node" else "LineString")
    if in_3d:
        SubElement(geometry, "altitudeMode").text = "absolute"
    elif kind != "node":
        SubElement(geometry, "tessellate").text = "1"
    SubElement(geometry, "coordinates").text = " ".join(
        ",".join(np.format_float_positional(part, trim="-") for part in position)
        for position in coordinates_of(shape.places)
    )
