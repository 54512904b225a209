"""Write files so that a reader sees the old content or the new, never half of it."""

import contextlib
import os
import shutil
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZipFile

from relaylife.files.documents import FilePath, file_name
from relaylife.formulations.errors import InputError

UNSEALED = "relaylife-00000000"
"""Stands in a file's text where `sealed` is to put the checksum."""


def sealed(content: bytes) -> bytes:
    """The content with its own checksum in it. A later edit breaks that seal."""
    return content.replace(UNSEALED.encode(), b"relaylife-%08x" % zlib.crc32(content), 1)


def archive_seal(archive: ZipFile) -> bytes:
    """The comment that seals a zip archive: a checksum of its members' checksums."""
    members = ascii([(member.filename, member.CRC) for member in archive.infolist()])
    return b"relaylife-%08x" % zlib.crc32(members.encode())


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """A scratch path with the same name, whose file takes the place of `path` on success."""
    target = Path(os.path.realpath(path))
    with scratch_folder(path) as folder:
        yield (scratch := folder / target.name)
        if _is_stream(path):
            Path(path).write_bytes(scratch.read_bytes())
        else:
            _make_ready(scratch, target).replace(target)


def replacing_all(contents: Mapping[Path, bytes], stale: Iterable[Path] = ()) -> None:
    """Write a set of files and delete the `stale` ones, or on failure change nothing.

    All is on the disk before the first file is replaced, and renaming needs no further space.
    """
    with contextlib.ExitStack() as folders:
        ready = {}
        for path, content in contents.items():
            target = Path(os.path.realpath(path))
            scratch = folders.enter_context(scratch_folder(path)) / target.name
            scratch.write_bytes(content)
            ready[target] = _make_ready(scratch, target)
        for path in stale:
            with _reporting_failure(path):
                path.unlink(missing_ok=True)
        for target, scratch in ready.items():
            scratch.replace(target)


@contextlib.contextmanager
def scratch_folder(path: FilePath) -> Iterator[Path]:
    """A temporary folder on the same disk as `path`. A failure to write there is reported."""
    parent = None if _is_stream(path) else Path(os.path.realpath(path)).parent
    with _reporting_failure(path), TemporaryDirectory(dir=parent, prefix=".relaylife-") as folder:
        yield Path(folder)


@contextlib.contextmanager
def _reporting_failure(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {file_name(path)}: {error.strerror or error}. Check the folder and its "
            "free space. Any earlier file there is unchanged."
        ) from None


def _make_ready(scratch: Path, target: Path) -> Path:
    """The scratch file, flushed to the disk and with the permissions of the file it replaces."""
    with scratch.open("rb+") as file:
        os.fsync(file.fileno())
    if target.exists():
        shutil.copymode(target, scratch)
    return scratch


def _is_stream(path: FilePath) -> bool:
    """Whether this is a pipe or a device, which must be written to and not replaced."""
    return Path(path).is_fifo() or Path(path).is_char_device()


def write_bytes(path: FilePath, content: bytes) -> None:
    """Write a file atomically."""
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: FilePath, text: str) -> None:
    """Write UTF-8 text atomically."""
    write_bytes(path, text.encode())
