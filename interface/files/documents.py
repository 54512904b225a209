"""Read a file's bytes, and parse JSON or TOML, with an error for everything that can go wrong."""

import json
import math
import os
import re
import sys
import tomllib
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from relaylife.formulations.errors import InputError, shown

MAX_FILE_BYTES = 256 * 2**20
ZIP = b"PK\x03\x04"
"""How a zip archive begins, such as an xlsx workbook or a KMZ."""
_LONG_DOTTED_KEY = re.compile(r"(?:\.[^.=,\r\n]++){100}")
"""A key of 100 parts or more. The TOML parser's memory grows with the square of that number."""

_PATH_KEYS = ("terrain", "files", "closed", "sites", "links")
"""The keys of a network, and of its terrain, whose text is the path of a file."""

FilePath = str | os.PathLike[str]


def file_name(path: FilePath) -> str:
    """A path as it goes into a message."""
    return "standard input" if path == "-" else repr(os.fspath(path))


def read_bytes(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytes:
    """A file's content, refused if over `limit` bytes. The path "-" is standard input."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"Expected the path of a file, not {shown(path)}.")
    content = bytearray()
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file:
            # In pieces, since one read up to the limit would reserve that much memory.
            while len(content) <= limit and (piece := file.read(2**20)):
                content += piece
    except OSError as error:
        raise InputError(
            f"Cannot read {file_name(path)}: {error.strerror}. Check the path."
        ) from None
    if len(content) > limit:
        raise InputError(
            f"{file_name(path)} is larger than the limit of {limit / 2**20:g} MB. For a chain that "
            "long, build a Network from arrays in Python."
        )
    return bytes(content)


def decode(content: bytes) -> str:
    """Text from UTF-8, Windows-1252 or UTF-16, without a byte-order mark."""
    from charset_normalizer import from_bytes

    readings = from_bytes(
        content,
        cp_isolation=["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be"],
        threshold=math.inf,
        preemptive_behaviour=False,
    )
    # The library ranks readings by how much they look like prose, and a table is none. So none is
    # rejected for its looks, and a reading as UTF-8 comes first, and then one as Windows-1252.
    for reading in sorted(readings, key=lambda r: (r.encoding != "utf_8", r.encoding != "cp1252")):
        if "\0" not in str(reading):
            return str(reading)
    raise InputError("The file is not text, or is cut short. Save it as UTF-8, or as xlsx.")


def parse_document(text: str, suffix: str = "") -> Any:
    """JSON or TOML. The content decides, and the suffix only where that is unclear."""
    opening = text.lstrip()[:1]
    if not opening:
        raise InputError("The file is empty. See `relaylife example` for files to start from.")
    kind = "JSON" if opening == "{" else "TOML"
    try:
        if kind == "TOML":
            if _LONG_DOTTED_KEY.search(text):
                raise RecursionError
            try:
                return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
            except tomllib.TOMLDecodeError:
                if suffix.lower() != ".json":
                    raise
        kind = "JSON"
        return json.loads(text, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except RecursionError:
        raise InputError("The file is nested too deeply. A network has three levels.") from None
    except ValueError as error:
        cause = str(error).partition(";")[0][:200]
        raise InputError(
            f"The file is not valid {kind}: {cause}. Mend it there, and check that it is complete."
        ) from None


def names_a_document(value: Any) -> bool:
    """Whether a value that might also be a quantity is the path of a TOML or JSON file."""
    is_named_so = isinstance(value, str) and value.lower().endswith((".toml", ".json"))
    return is_named_so or isinstance(value, os.PathLike)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"The key {shown(key)} is given twice in one place. Keep one.")
    return result


def json_text(document: Any, path: FilePath = "-") -> str:
    """Strict JSON, as the command line prints it, or saves it at `path`."""
    return json.dumps(with_relative_paths(document, path), indent=2, allow_nan=False) + "\n"


def absolute(path: Any, folder: FilePath = ".") -> Any:
    """A path that counts from `folder`, or from ~. What is no path is left for later checks."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        return path
    whole = Path(path).expanduser() if str(path).startswith("~/") else Path(folder, path)
    return str(Path(os.path.realpath(whole.parent), whole.name))  # A tile's own name places it.


def with_absolute_paths(document: Any, path: FilePath) -> Any:
    """The document that was read from `path`, with the files that it names found from there."""
    return _with_paths(document, lambda named: absolute(named, _folder_of(path)))


def paths_in(document: Any) -> list[str]:
    """The files that a document names."""
    found: list[str] = []

    def noted(path: str) -> str:
        found.append(path)
        return path

    _with_paths(document, noted)
    return found


def with_relative_paths(document: Any, path: FilePath) -> Any:
    """The document to be saved at `path`, so that it can move together with the files it names.

    A file in the home directory, seen from outside of it, counts from ~ and so shows no user name.
    """
    folder, home = _folder_of(path), Path.home().resolve()

    def relative(named: str) -> str:
        file = Path(absolute(named))
        if file.is_relative_to(home) and not folder.is_relative_to(home):
            return f"~/{file.relative_to(home).as_posix()}"
        text = Path(
            os.path.relpath(file, folder) if file.drive == folder.drive else file
        ).as_posix()
        return "./" * text.startswith("~") + text

    return _with_paths(document, relative)


def _folder_of(path: FilePath) -> Path:
    """The folder of a file. For a stream, such as a pipe, it is the working directory."""
    is_stream = path == "-" or Path(path).is_fifo() or Path(path).is_char_device()
    return Path.cwd() if is_stream else Path(os.path.realpath(path)).parent


def _with_paths(value: Any, change: Callable[[str], str], key: str = "", depth: int = 7) -> Any:
    """A network, or a result that holds some, with each path in it changed."""
    if isinstance(value, str):
        is_path = key in _PATH_KEYS or (key == "radio" and names_a_document(value))
        return change(value) if is_path else value
    if depth and isinstance(value, Mapping) and key not in ("details", "stated"):
        return {k: _with_paths(item, change, k, depth - 1) for k, item in value.items()}
    if depth and isinstance(value, list | tuple) and key in ("plans", "terrain", "files", "closed"):
        return [_with_paths(item, change, key, depth - 1) for item in value]
    return value
