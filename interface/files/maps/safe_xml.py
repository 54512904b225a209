"""Refuse XML that is broken or built to do harm, before any tree is made of it."""

import re
from typing import Any, NoReturn
from xml.parsers import expat

from relaylife.formulations.errors import InputError

MAX_XML_BYTES = 32 * 2**20
_MOST_ELEMENTS, _DEEPEST_ELEMENT = 1_000_000, 100


def require_modest_xml(size: int) -> None:
    """Refuse a file of this many bytes, if that is too many."""
    if size > MAX_XML_BYTES:
        raise InputError(
            f"The XML is larger than the limit of {MAX_XML_BYTES / 2**20:g} MB. "
            "Save only the points or the line that you need."
        )


def checked_xml(text: str) -> str:
    """`text` without its XML declaration, whose encoding no longer applies."""
    require_modest_xml(len(text))
    text = re.sub(r"\A(\s*)<\?xml\s[^>]*>", r"\1", text)
    depth = count = 0

    def opened(*_: Any) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        if depth > _DEEPEST_ELEMENT or count > _MOST_ELEMENTS:
            raise InputError(
                f"The XML has over {_MOST_ELEMENTS:,} elements, or over {_DEEPEST_ELEMENT} inside "
                "each other. Save only the points or the line that you need."
            )

    def closed(_: str) -> None:
        nonlocal depth
        depth -= 1

    def doctype(*_: Any) -> NoReturn:
        raise InputError(
            "The XML has a DOCTYPE, whose entities could fetch other files or fill the memory. GPX "
            "and KML need none. Delete it."
        )

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(
            f"The file is not valid XML: {error}. Mend it there, and check that it is complete."
        ) from None
    return text


def local_name(element: Any) -> str:
    """An element's tag without its namespace."""
    return str(element.tag).rpartition("}")[2]
