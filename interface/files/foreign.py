"""Recognise the formats that we do not read, so that they are refused by name."""

import io
import re
import zipfile

from relaylife.formulations.errors import InputError

ZIP = b"PK\x03\x04"
"""How an xlsx workbook begins."""
_BY_FIRST_BYTES = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or has a password",
    b"%PDF-": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1\x15": "Parquet",
    b"ARROW1": "Arrow",
    b"SQLite format 3": "an SQLite database or a GeoPackage",
    b"\x00\x00\x27\x0a": "a shapefile",
    b"\x93NUMPY": "a NumPy array",
    b"\x89HDF": "HDF5",
    b"MATLAB 5.0": "a MATLAB file",
    b"{\\rtf": "rich text",
}
_BY_TEXT = {
    r"<!doctype html|<(html|table)\b": "HTML",
    r"<\?xml|<\w+[^<>]*>\s*<": "XML",
    r"QGC WPL \d": "a QGC waypoint mission",
    r"\$G[PN][A-Z]{3},": "an NMEA log",
    r"\[\s*[{\]]|\[\s*\[\s*[-\d]": "a JSON list",
    r"%YAML|(---\s*)?(#.*\s+)*\w+:( [^,;\t\r\n]*)?\s*\n\s*(- )?\w+:\s": "YAML",
}
_BY_ZIP_ENTRY = {
    "mimetype": "an OpenDocument file",
    "xl/workbook.bin": "an xlsb workbook",
    "word/document.xml": "a Word document",
    "Index/Document.iwa": "a Numbers workbook",
}


def refuse_foreign_bytes(content: bytes) -> None:
    """Refuse a binary format other than xlsx."""
    for first_bytes, name in _BY_FIRST_BYTES.items():
        if content.startswith(first_bytes):
            raise _refusal(name)
    if content.startswith(b"PK") and zipfile.is_zipfile(file := io.BytesIO(content)):
        try:
            entries = set(zipfile.ZipFile(file).namelist())
        except Exception:  # The workbook's reader reports the damage.
            return
        if "xl/workbook.bin" in entries or not any(name.startswith("xl/") for name in entries):
            names = (name for entry, name in _BY_ZIP_ENTRY.items() if entry in entries)
            raise _refusal(next(names, "a zip archive"))


def refuse_foreign_text(text: str) -> None:
    """Refuse text that proved to be no table and no network, if its opening shows what it is."""
    for opening, name in _BY_TEXT.items():
        if re.match(opening, text.lstrip()[:2000], re.IGNORECASE):
            raise _refusal(name)


def _refusal(name: str) -> InputError:
    return InputError(
        f"This is {name}, a format that relaylife does not read. Save the relays as CSV, plain "
        "xlsx, GPX, KML or GeoJSON, or the network as JSON or TOML."
    )
