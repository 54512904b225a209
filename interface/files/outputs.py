"""Which files a command may write: never an input, and one that we did not write only by force."""

import contextlib
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from relaylife.files.documents import file_name
from relaylife.files.writing import UNSEALED, archive_seal, sealed
from relaylife.formulations.errors import InputError

_SIGNATURE_BYTES = 2**15
_ANY_SEAL = re.compile(rb"relaylife-[0-9a-f]{8}")
_OUR_OPENINGS = re.compile(
    b"|".join(
        [
            rb'\{\s*"version": \d+,\s*"gap": [^,]+,\s*"objective": ',  # A plan.
            rb'\{\s*"version": \d+,\s*"lower": [^,]+,\s*"upper": ',  # A certificate.
            rb"g3 .*# problem relaylife_",  # A model as .nl.
            rb"\* Written by relaylife",  # A model as .gms.
            # What `crosscheck` found: a fault, and the worst case.
            rb"# .*\n# Found (after|with) [\d,]+ network.*, seed \d+\)",
            rb"# The worst ratio found for '",
            rb"(?s:\x89PNG.*Software\0relaylife|<\?xml.*<dc:title>relaylife<)",  # A picture.
            # The tables and maps of version 0.2, which have no seal, and no column "stated".
            rb"(?!.*\bstated\b)(\xef\xbb\xbf)?role[,\t]id[,\t]order[,\t].*[,\t]plan_version\b",
            rb'<\?xml [^>]*>\s*<gpx [^>]* creator="relaylife">',
            rb"<\?xml [^>]*>\s*<kml [^>]*>\s*<Document>\s*"
            rb'<name>(Lifetime|No plan:) [^<]*</name>\s*<Style id="node">',
            rb'\{"type": "FeatureCollection", "description": "(Lifetime|No plan:) [^"]*", '
            rb'"features": \[\r?\n',
        ]
    )
)


def require_writable(
    outputs: Iterable[Path | None], inputs: Iterable[Path | None], *, force: bool = False
) -> None:
    """Before any work, refuse an output that cannot be written, or whose file would be a loss."""
    wanted = [path for path in outputs if path is not None]
    require_distinct(wanted, inputs)
    for path in wanted:
        if not (force or _may_be_replaced(path)):
            raise InputError(
                f"{file_name(path)} exists, and relaylife did not write it as it is now. Choose "
                "another name, or give --force to replace it."
            )


def require_distinct(outputs: Iterable[Path], inputs: Iterable[Path | None]) -> None:
    """Refuse an output that has no folder, or that is an input or another output."""
    taken = [(path, "the input") for path in inputs if path is not None]
    for path in outputs:
        if path.is_dir():
            raise InputError(f"{file_name(path)} is a folder. Name a file to write.")
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {file_name(path)}: its folder is missing. Create it.")
        for other, role in taken + _code_in_use(path):
            if _same_file(path, other):
                raise InputError(f"{file_name(path)} would overwrite {role}. Choose another name.")
        taken.append((path, "another output"))


def _code_in_use(output: Path) -> list[tuple[Path, str]]:
    """The files of the user's functions are inputs too, and so are the files that those import."""
    modules = list(sys.modules.values()) if output.resolve().suffix == ".py" else []
    files = (getattr(module, "__dict__", {}).get("__file__") for module in modules)
    return [(Path(file), "code that is in use") for file in files if file]


def _same_file(output: Path, other: Path) -> bool:
    with contextlib.suppress(OSError):
        if str(other) == "-":  # Standard input may come from a file.
            return output.is_file() and os.path.samestat(output.stat(), os.fstat(0))
        return output.samefile(other)
    return os.path.realpath(output) == os.path.realpath(other)


def _may_be_replaced(path: Path) -> bool:
    """Whether the file is missing, empty, a pipe or a device, or ours and unedited."""
    if not path.is_file():
        return True
    with contextlib.suppress(OSError, KeyError, BadZipFile), path.open("rb") as file:
        opening = file.read(_SIGNATURE_BYTES)
        if opening.startswith(b"PK"):
            return _is_our_workbook(ZipFile(file))
        if opening.startswith(b"%PDF"):
            return b"/Creator (relaylife)" in opening + file.read()
        if opening and path.suffix in (".col", ".row"):
            return _lists_our_names(path)
        if seal := _ANY_SEAL.search(opening):
            content = opening + file.read()
            if sealed(content.replace(seal[0], UNSEALED.encode(), 1)) == content:
                return True
        return not opening or bool(_OUR_OPENINGS.match(opening))
    return False


def _is_our_workbook(archive: ZipFile) -> bool:
    """Whether its seal is whole. One of version 0.2 has our two sheets, and no column "stated"."""
    if archive.comment:
        return archive.comment == archive_seal(archive)
    sheets = re.findall(rb'<sheet [^>]*?name="(.*?)"', archive.read("xl/workbook.xml"))
    return sheets == [b"plan", b"summary"] and not any(
        b">stated<" in archive.read(name) for name in archive.namelist()
    )


def _lists_our_names(path: Path) -> bool:
    """Whether this has a line for each variable, or each row, of a model of ours beside it."""
    with path.with_suffix(".nl").open("rb") as model:
        title, sizes = model.readline(_SIGNATURE_BYTES), model.readline(_SIGNATURE_BYTES).split()
    if not _OUR_OPENINGS.match(title):
        return False
    count = int(sizes[0]) if path.suffix == ".col" else int(sizes[1]) + int(sizes[2])
    return len(path.read_bytes().splitlines()) == count
