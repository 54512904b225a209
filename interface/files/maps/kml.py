"""KML: the points and lines of its placemarks. No link in it is ever followed."""

import math
import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from relaylife.files.maps.safe_xml import checked_xml, local_name
from relaylife.files.maps.shapes import ABOVE_GROUND, Shape, Shapes, coordinates_of, places_from
from relaylife.formulations.errors import InputError, shown, within
from relaylife.formulations.problem.arrays import Floats

_NEITHER_POINT_NOR_LINE = ("NetworkLink", "Polygon", "Model", "GroundOverlay")
_LINE_COLOURS = {"hop": "ffb27200", "move": "ff009fe6"}
"""Blue and orange, as in the plots. KML writes opacity, blue, green and red."""


def read_kml(text: str) -> Shapes:
    """A placemark's properties are its extended data."""
    root, shapes = ElementTree.fromstring(checked_xml(text)), Shapes()
    shapes.skipped = [
        kind for e in root.iter() if (kind := local_name(e)) in _NEITHER_POINT_NOR_LINE
    ]
    for number, placemark in enumerate(root.iterfind(".//{*}Placemark"), 1):
        name = placemark.findtext("{*}name", "").strip() or placemark.get("id", "")
        with within(f"placemark {shown(name) if name else number}"):
            for point in placemark.iterfind(".//{*}Point"):
                if len(places := _places(point)) != 1:
                    raise InputError("a Point has one longitude and latitude. Mend it.")
                data = _extended_data(placemark)
                shapes.points.append(Shape(name, places, data, _note_on([point])))
            lines = [e for e in placemark.iter() if local_name(e) in ("LineString", "Track")]
            shapes.add_lines(name, map(_places, lines), _note_on(lines))
    return shapes


def _places(geometry: Element) -> Floats:
    text = " ".join(geometry.findtext("{*}coordinates", "").split())
    positions = [each.split(",") for each in re.sub(r" ?, ?", ",", text).split()]
    positions += [(coord.text or "").split() for coord in geometry.iterfind("{*}coord")]
    if wrong := next((position for position in positions if len(position) > 3), None):
        raise InputError(
            f"{shown(','.join(wrong))} has over three coordinates. Write decimals with a point, "
            "and put a space between places."
        )
    places, mode = places_from(filter(None, positions)), _altitude_mode(geometry)
    # Unless altitudes are absolute, 0 stands for "on the ground", however high that is.
    if mode.startswith("relative") or (mode != "absolute" and not places[:, 2].any()):
        places[:, 2] = math.nan
    return places


def _altitude_mode(geometry: Element) -> str:
    return geometry.findtext("{*}altitudeMode", "").strip()


def _note_on(geometries: list[Element]) -> str:
    relative = any(_altitude_mode(each).startswith("relative") for each in geometries)
    return ABOVE_GROUND if relative else ""


def _extended_data(placemark: Element) -> dict[str, str]:
    """In any of its three forms: named data, a schema's fields, or elements of the author's own."""
    found: dict[str, str] = {}
    for element in placemark.iterfind("{*}ExtendedData//*"):
        kind, text = local_name(element), element.text or ""
        if kind in ("Data", "SimpleData"):
            key, text = element.get("name", ""), element.findtext("{*}value", text)
        elif kind not in ("value", "displayName") and text.strip():
            key = kind
        else:
            continue
        if found.setdefault(key, text) != text:
            raise InputError(f"its data has {shown(key)} twice, with two values. Keep one.")
    return found


def kml_text(shapes: Shapes, title: str, *, in_space: bool) -> str:
    """A folder each of nodes, moves and hops. Unless `in_space`, all lie on the ground."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    SubElement(document, "name").text = title
    for kind in ("node", *_LINE_COLOURS):
        style = SubElement(document, "Style", id=kind)
        if kind in _LINE_COLOURS:
            line = SubElement(style, "LineStyle")
            SubElement(line, "color").text = _LINE_COLOURS[kind]
            SubElement(line, "width").text = "3"
        # A balloon is HTML, and the usual one holds the name. This one holds no text of the user's.
        SubElement(SubElement(style, "BalloonStyle"), "text").text = "$[role]"
    folders: dict[str, Element] = {}
    for shape in (*shapes.points, *shapes.lines):
        kind = "node" if len(shape.places) == 1 else shape.properties["role"]
        if kind not in folders:
            folders[kind] = SubElement(document, "Folder")
            SubElement(folders[kind], "name").text = f"{kind}s"
        _add_placemark(folders[kind], shape, kind, in_space)
    ElementTree.indent(root)
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<!-- relaylife -->'
    return f"{head}\n{ElementTree.tostring(root, 'unicode')}\n"


def _add_placemark(folder: Element, shape: Shape, kind: str, in_space: bool) -> None:
    placemark = SubElement(folder, "Placemark")
    SubElement(placemark, "name").text = shape.name
    SubElement(placemark, "styleUrl").text = f"#{kind}"
    data = SubElement(placemark, "ExtendedData")
    for key, value in shape.properties.items():
        SubElement(SubElement(data, "Data", name=key), "value").text = str(value)
    geometry = SubElement(placemark, "Point" if kind == "node" else "LineString")
    if in_space:
        SubElement(geometry, "altitudeMode").text = "absolute"
    elif kind != "node":
        SubElement(geometry, "tessellate").text = "1"
    SubElement(geometry, "coordinates").text = " ".join(
        ",".join(np.format_float_positional(part, trim="-") for part in position)
        for position in coordinates_of(shape.places)
    )
