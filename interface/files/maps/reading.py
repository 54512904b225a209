"""Read a map file, which is told by its content: all its shapes, or one line as a route."""

import io
import os
import re
import zipfile
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any

import numpy as np

from relaylife.files.documents import ZIP, decode, file_name, parse_document, read_bytes
from relaylife.files.maps import suspects
from relaylife.files.maps.cleaning import cleaned
from relaylife.files.maps.geojson import is_geojson, read_geojson
from relaylife.files.maps.shapes import Shape, Shapes
from relaylife.files.maps.tracks import Track, measured
from relaylife.formulations.errors import InputError, described, first_few, shown, within
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.problem.route_keys import MAX_ENTRIES
from relaylife.quantities.angles import checked_degrees

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

MAX_XML_BYTES = 32 * 2**20
_MOST_ELEMENTS, _DEEPEST_ELEMENT = 1_000_000, 100
_SAVE_LESS = "Save only the points or the line that you need."
_MAP_ELEMENT = re.compile(r"<([\w.-]+:)?(gpx|kml)\b")
_OPENING_BYTES = 100_000

_LONGEST_ROUTE = 20_000_000.0
"""In metres: half way round the Earth."""


def shapes_in(content: bytes) -> Shapes | None:
    """What a GPX, KML, KMZ or GeoJSON file holds. None for any other file."""
    if content.startswith(ZIP):
        return _zipped_kml(content)
    # Without its zeros, UTF-16 reads as ASCII does.
    opening = content[:_OPENING_BYTES].replace(b"\0", b"").decode("ascii", "ignore").lstrip()
    if opening.startswith("<") and _MAP_ELEMENT.search(opening):
        from relaylife.files.maps.gpx import read_gpx
        from relaylife.files.maps.kml import read_kml

        root = _parsed_xml(content)
        if root.tag == "gpx":
            return read_gpx(root)
        return read_kml([root]) if root.tag == "kml" else None
    if opening.startswith("{") and '"type"' in (text := decode(content)):
        document: Any = parse_document(text)
        return read_geojson(document) if is_geojson(document) else None
    return None


def _zipped_kml(content: bytes) -> Shapes | None:
    """All the KML files in a KMZ, since some programs write one for each layer."""
    from relaylife.files.maps.kml import read_kml

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except Exception:  # The workbook's reader reports the damage.
        return None
    entries = [
        entry
        for entry in archive.infolist()
        # A Mac adds ._NAME, which holds the attributes of the file NAME.
        if re.fullmatch(r"(?i)(?!\._).*\.kml", PurePosixPath(entry.filename).name)
    ]
    _require_modest_xml(sum(entry.file_size for entry in entries))
    try:
        layers = [archive.open(entry).read(entry.file_size) for entry in entries]
    except Exception as error:
        raise InputError(f"The KMZ is damaged: {described(error)}. Save it again.") from None
    packed = {PurePosixPath(entry.filename).name for entry in entries}
    return read_kml(map(_parsed_xml, layers), packed) if entries else None


def _require_modest_xml(size: int) -> None:
    if size > MAX_XML_BYTES:
        raise InputError(
            f"The XML is larger than the limit of {MAX_XML_BYTES / 2**20:g} MB. {_SAVE_LESS}"
        )


def _parsed_xml(content: bytes) -> "Element":
    """The root element. No tag keeps its namespace, of which GPX and KML each have several."""
    from defusedxml import DefusedXmlException, ElementTree

    _require_modest_xml(len(content))
    events = ElementTree.iterparse(io.BytesIO(content.lstrip()), ("start", "end"), forbid_dtd=True)
    depth = 0
    try:
        for count, (event, element) in enumerate(events):
            depth += 1 if event == "start" else -1
            element.tag = element.tag.rpartition("}")[2]
            if depth > _DEEPEST_ELEMENT or count > 2 * _MOST_ELEMENTS:
                break
        else:
            root: Element = element
            return root
    except DefusedXmlException:
        raise InputError(
            "The XML has a DOCTYPE, whose entities could fetch other files or fill the memory. GPX "
            "and KML need none. Delete it."
        ) from None
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(
            f"The file is not valid XML: {error}. Mend it, check that it is complete, and save it "
            'as UTF-8 with encoding="UTF-8" in its first line.'
        ) from None
    raise InputError(
        f"The XML has over {_MOST_ELEMENTS:,} elements, or over {_DEEPEST_ELEMENT} inside each "
        f"other. {_SAVE_LESS}"
    )


def read_track(path: Any, wanted: Any, warnings: list[str], *, flat: bool = False) -> Track:
    """The only line of a file, or the one whose name or number is `wanted`, cleaned.

    If `flat`, its altitudes are left out.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"--route must be the path of a file, not {shown(path)}.")
    content = read_bytes(path)
    with within(f"--route {file_name(path)}"):
        if (shapes := shapes_in(content)) is None:
            raise InputError("This is not GPX, KML or GeoJSON. Save the line as one of those.")
        _, places, _, note, times = _chosen(shapes.lines, wanted)
        places = places * [1, 1, np.nan if flat else 1]
        if len(places) > MAX_ENTRIES:
            raise InputError(
                f"The line has {len(places):,} points. Simplify it to {MAX_ENTRIES:,}."
            )
        for name, column in zip(ANGLES, places.T, strict=False):
            with within(f"point {(worst := int(np.abs(column).argmax())) + 1}"):
                checked_degrees(float(column[worst]), name)
        suspects.refuse_lost_fix(places, lambda index: f"point {index + 1}")
        if (track := measured(cleaned(places, times, warnings))).length == 0:
            raise InputError("The line has no length. Give it two different points.")
        if track.length > _LONGEST_ROUTE:
            raise InputError(
                f"The line is {track.length / 1000:,.0f} km long, and the limit is "
                f"{_LONGEST_ROUTE / 1000:,.0f} km. Check its points, or split the link."
            )
    warnings += [note] if note else []
    return track


def _chosen(lines: list[Shape], wanted: Any) -> Shape:
    if not lines:
        raise InputError("The file holds no track or line. Give one that does.")
    found = lines
    if wanted is not None:
        found = [line for line in lines if line.name == str(wanted)] or [
            line for number, line in enumerate(lines, 1) if str(number) == str(wanted)
        ]
    if len(found) == 1:
        return found[0]

    def listed(index: int) -> str:
        name, places, *_ = lines[index]
        return (
            f"{index + 1} {shown(name) if name else 'unnamed'} ({measured(places).length:,.0f} m)"
        )

    cause = "The file holds several lines"
    if wanted is not None:
        cause = f"{'Several lines are' if found else 'No line is'} called {shown(wanted)}"
    raise InputError(
        f"{cause}. Give --line with a name or a number: {first_few(range(len(lines)), listed, 20)}."
    )
