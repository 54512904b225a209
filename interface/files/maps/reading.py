"""Tell a map file by its content, and read its shapes."""

import io
import re
import zipfile
from typing import Any

from relaylife.files import foreign
from relaylife.files.documents import decode, parse_document
from relaylife.files.maps.geojson import is_geojson, read_geojson
from relaylife.files.maps.safe_xml import require_modest_xml
from relaylife.files.maps.shapes import Shapes
from relaylife.formulations.errors import InputError, described

_ROOT_ELEMENT = re.compile(r"<(?:!DOCTYPE\s+|\w+:)?(gpx|kml)\b")
_OPENING_BYTES = 100_000


def shapes_in(content: bytes) -> Shapes | None:
    """What a GPX, KML, KMZ or GeoJSON file holds. None for any other file."""
    if content.startswith(foreign.ZIP):
        return _zipped_kml(content)
    # Without its zeros, UTF-16 reads as ASCII does.
    opening = content[:_OPENING_BYTES].replace(b"\0", b"").decode("ascii", "ignore").lstrip()
    if opening.startswith("<") and (root := _ROOT_ELEMENT.search(opening)):
        require_modest_xml(len(content))
        return _xml_shapes(root[1], decode(content))
    if opening.startswith("{") and '"type"' in (text := decode(content)):
        document: Any = parse_document(text)
        return read_geojson(document) if is_geojson(document) else None
    return None


def _xml_shapes(kind: str, text: str) -> Shapes:
    if kind == "gpx":
        from relaylife.files.maps.gpx import read_gpx

        return read_gpx(text)
    from relaylife.files.maps.kml import read_kml

    return read_kml(text)


def _zipped_kml(content: bytes) -> Shapes | None:
    """All the KML files in a KMZ, since some programs write one for each layer."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except Exception:  # The workbook's reader reports the damage.
        return None
    entries = [entry for entry in archive.infolist() if entry.filename.lower().endswith(".kml")]
    require_modest_xml(sum(entry.file_size for entry in entries))
    shapes = Shapes()
    for entry in entries:
        try:
            with archive.open(entry) as file:
                unpacked = file.read(entry.file_size)
        except Exception as error:
            raise InputError(f"The KMZ is damaged: {described(error)}. Save it again.") from None
        layer = _xml_shapes("kml", decode(unpacked))
        shapes.points += layer.points
        shapes.lines += layer.lines
        shapes.skipped += layer.skipped
    return shapes if entries else None
