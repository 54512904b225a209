"""A study's output folder: which study it belongs to, and the rows saved in it so far.

The *record*, `study.json`, holds the spec and the libraries' versions. Rows are saved in *chunks*,
each a file of consecutive rows, so that an interrupted study can resume.
"""

import contextlib
import gzip
import hashlib
import importlib.metadata
import json
import os
import platform
import re
import shutil
import warnings
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import filelock

from relaylife.experiments.same_code import OF_SOURCE, require_same_results, source_digest
from relaylife.files.documents import FilePath, file_name, json_text, with_absolute_paths
from relaylife.files.writing import replacing, write_bytes, write_text
from relaylife.formulations.errors import InputError, first_few, require_version, shown
from relaylife.solvers.job import Progress
from relaylife.studies.sweep.design import Design
from relaylife.studies.sweep.executors import RESUME

FOLDER_VERSION = 2
"""The version of the record's format, and of the layout of the folder and its tables. Version 2
adds each row's totals. A folder keeps the version in which it was begun."""
RECORD, RESULTS, SUMMARY, FIGURE = "study.json", "results.csv", "summary.csv", "lifetime"
SPEC = "spec.toml"
"""Written once, by `reproduce`, for the user to edit."""

_CHUNKS, _LOCK = "chunks", ".lock"
_LEDGER = ".written"
"""A file with the digest of each table, figure and report written here. No other is replaced."""
_OUTPUTS = (RESULTS, SUMMARY, f"{FIGURE}.png", f"{FIGURE}.svg")
_CHUNK_NAME = re.compile(r"([0-9]{12,})-([0-9]{12,})\.csv\.gz")
_LIBRARIES = ("relaylife", "numpy", "scipy", "numba", "pyomo", "cyipopt", "matplotlib", "dask")
_ELSEWHERE = "Choose another output folder."


class Folder:
    """The folder of one design. One that holds another study, or a user's files, is refused."""

    def __init__(self, path: FilePath, design: Design, also: tuple[str, ...] = ()) -> None:
        """`also` names further files that the caller will write."""
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"output must be the path of a folder, not {shown(path)}.")
        self.path, self.design, self._outputs = Path(path), design, (*_OUTPUTS, *also)
        self._digests = {
            name: source_digest(each.function) for name, each in design.algorithms.items()
        }
        with self._errors():
            record = self._own_record()
            if record is not None and record.get("version", 1) == 1:
                self.design = Design(design.spec, first_layout=True)
            self._lacks_ledger = record is not None and not (self.path / _LEDGER).exists()
            if not self._lacks_ledger:
                self._require_ours(name for name in self._outputs if name != SPEC)

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Create the folder and its record if need be, and keep other runs out meanwhile."""
        with contextlib.ExitStack() as stack:
            with self._errors():
                self.path.mkdir(parents=True, exist_ok=True)
                self._lock(stack)
                if self._own_record() is None:
                    (self.path / _LEDGER).touch()
                    record: dict[str, Any] = {"version": FOLDER_VERSION, "seed": self.design.seed}
                    record |= {"algorithms": self._digests} if self._digests else {}
                    self._write(record | {"spec": self.design.to_dict(), "libraries": _libraries()})
                (self.path / _CHUNKS).mkdir(exist_ok=True)
                for place in (self.path, self.path / _CHUNKS):  # What a killed run was writing.
                    for scratch in place.glob(".relaylife-*"):
                        shutil.rmtree(scratch, ignore_errors=True)
            yield

    def missing(self, progress: Progress) -> list[range]:
        """The rows that no intact chunk holds. A damaged chunk is dropped, to be solved again."""
        gaps, reached = [], 0
        with self._errors():
            for rows in self._saved():
                if (
                    reached <= rows.start
                    and rows.stop <= self.design.row_count
                    and self._read(rows)
                ):
                    gaps.append(range(reached, rows.start))
                    reached = rows.stop
                else:
                    self._chunk(rows).unlink()
            gaps = [gap for gap in (*gaps, range(reached, self.design.row_count)) if gap]
            self._require_same_code(progress)
            if gaps:
                self._note_libraries(gaps, started=reached > 0)
        return gaps

    def save(self, rows: range, content: bytes) -> None:
        """Store a chunk, whole or not at all."""
        try:
            write_bytes(self._chunk(rows), content)
        except InputError as error:
            raise InputError(f"{error} {RESUME}") from None

    @contextlib.contextmanager
    def writing(self) -> Iterator[Path]:
        """A scratch folder, whose files then move into this one. No file of the user's is lost."""
        with self._errors(), TemporaryDirectory(dir=self.path, prefix=".relaylife-") as scratch:
            yield Path(scratch)
            for made in sorted(Path(scratch).iterdir()):
                target, digest = self.path / made.name, _digest(made)
                with (self.path / _LEDGER).open("a+") as ledger:
                    ledger.seek(0)
                    ledger.write("" if digest in ledger.read() else f"{digest}\n")
                aside = target.with_stem(f"{target.stem}-earlier")
                if self._lacks_ledger and self._is_foreign(target) and not aside.exists():
                    target.rename(aside)  # Nothing says whether the user has edited it.
                    warnings.warn(f"The earlier {made.name} is kept as {aside.name}.", stacklevel=1)
                self._require_ours([made.name])
                with replacing(target) as place:
                    shutil.move(made, place)

    def contents(self) -> Iterator[str]:
        """The text of each chunk of a finished study, in order."""
        reached = 0
        for rows in self._saved():
            if rows.start != reached or not (content := self._read(rows)):
                break
            reached = rows.stop
            yield content.decode()
        if reached != self.design.row_count:
            raise InputError(f"A chunk in {file_name(self.path)} changed during the run. {RESUME}")

    def _is_foreign(self, path: Path) -> bool:
        """Whether there is a file at `path` that this study did not write as it is."""
        return path.exists() and _digest(path) not in (self.path / _LEDGER).read_text()

    def _require_ours(self, names: Iterable[str]) -> None:
        if foreign := [name for name in names if self._is_foreign(self.path / name)]:
            raise InputError(
                f"{file_name(self.path)} holds {first_few(foreign, repr)}, which this study did "
                "not write, or which was edited since. Rename or move that, and run again."
            )

    def _require_same_code(self, progress: Progress) -> None:
        """Refuse saved rows that the user's functions no longer give, and record their digests."""
        record = self._own_record() or {}
        for name, method in self.design.algorithms.items():
            chunks = ((self._read(rows) or b"").decode() for rows in self._saved())
            same_source = record["algorithms"][name] == self._digests[name] != ""
            try:
                require_same_results(self.design, method, chunks, same_source, progress)
            except InputError as error:
                raise InputError(f"{file_name(self.path)}: {error} {_ELSEWHERE}") from None
        if record.get("algorithms", {}) != self._digests:
            self._write(record | {"algorithms": self._digests})

    def _chunk(self, rows: range) -> Path:
        return self.path / _CHUNKS / f"{rows.start:012}-{rows.stop:012}.csv.gz"

    def _saved(self) -> list[range]:
        """The rows of each chunk file, in order."""
        names = (_CHUNK_NAME.fullmatch(path.name) for path in (self.path / _CHUNKS).iterdir())
        spans = sorted((int(name[1]), int(name[2])) for name in names if name)
        return [range(*span) for span in spans]

    def _read(self, rows: range) -> bytes | None:
        """A chunk's lines of CSV, or None if it is damaged."""
        try:
            content = gzip.decompress(self._chunk(rows).read_bytes())
        except (gzip.BadGzipFile, EOFError, zlib.error):
            return None
        return content if content.count(b"\n") == len(rows) else None

    def _own_record(self) -> dict[str, Any] | None:
        """This study's record, or None for a folder that is free. Any other folder is refused."""
        name = file_name(self.path)
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"The output {name} is a file. Name a folder.")
        if not (self.path / RECORD).exists():
            for taken in (*self._outputs, _CHUNKS):
                if (self.path / taken).exists():
                    raise InputError(
                        f"{name} holds a '{taken}' that is not this study's. {_ELSEWHERE}"
                    )
            if any(self.path.glob(f"7.[1-9]/{RECORD}")):
                raise InputError(f"{name} holds the paper's reproduced sections. {_ELSEWHERE}")
            return None
        try:
            record: dict[str, Any] = json.loads((self.path / RECORD).read_bytes())
            saved, _ = dict(record["spec"]), _releases(record)  # Each raises on a foreign file.
            digests = {key: str(record["algorithms"][key]) for key in record.get("algorithms", ())}
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(
                f"{name} holds a '{RECORD}' that is not a study's record. {_ELSEWHERE}"
            ) from None
        require_version(record, FOLDER_VERSION, "output folder")
        if difference := _difference(saved, self.design.to_dict()):
            raise InputError(f"{name} holds a different study: {difference}. {_ELSEWHERE}")
        for method, now in self._digests.items():
            stored = digests.get(method)
            if stored is None or (now and stored.startswith(OF_SOURCE) and stored != now):
                raise InputError(
                    f"{name} holds results of other code for '{method}': the function has changed "
                    f"since, or its source file has. Undo that, or choose another output folder."
                )
        return dict(with_absolute_paths(record, self.path / RECORD))

    def _note_libraries(self, gaps: list[range], *, started: bool) -> None:
        """Record the versions of the libraries that will solve the `gaps`, if they have changed.

        `started` says whether any saved row is kept. If not, the earlier versions are forgotten.
        """
        record, now = self._own_record(), _libraries()
        if record is None or all(libraries == now for libraries in _library_sets(record)):
            return
        if not started:
            kept = {key: record[key] for key in record if key not in ("resumed", "resumed_with")}
            self._write(kept | {"libraries": now})
            return
        if others := sorted(_releases(record) - {now["relaylife"]}):
            warnings.warn(
                f"{file_name(self.path)} has rows from relaylife {', '.join(others)}, whose "
                f"results may differ from those that {now['relaylife']} now adds. {RECORD} says "
                "which rows are whose.",
                stacklevel=2,
            )
        entry = {"rows": [[gap.start, gap.stop] for gap in gaps], "libraries": now}
        self._write(record | {"resumed": [*record.get("resumed", ()), entry]})

    def _write(self, record: dict[str, Any]) -> None:
        write_text(self.path / RECORD, json_text(record, self.path / RECORD))

    def _lock(self, stack: contextlib.ExitStack) -> None:
        try:
            stack.enter_context(filelock.FileLock(self.path / _LOCK, timeout=0))
        except filelock.Timeout:
            raise InputError(
                f"Another run is writing to {file_name(self.path)}. Wait for it, or stop it."
            ) from None
        except OSError:  # Some network file systems have no locks.
            return

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"Cannot use the output folder {file_name(self.path)}: {error.strerror or error}. "
                "Check its path, its permissions and its free space."
            ) from None


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _difference(saved: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    """The first difference between two specs, in words. None if they are the same study."""
    for key in {**wanted, **saved}:
        there, here = saved.get(key), wanted.get(key)
        if key == "network" and isinstance(there, dict) and here:  # Its format may be older.
            there = there | {"version": here["version"]}
            if isinstance(there.get("terrain"), dict) and "terrain" in here:  # Files may move.
                there["terrain"] = there["terrain"] | {"files": here["terrain"]["files"]}
        if there == here:
            continue
        if key == "part" and isinstance(there, list) and here and len(there) == len(here):
            pairs = ((a, b) for a, b in zip(there, here, strict=True) if isinstance(a, dict))
            return next(filter(None, (_difference(*pair) for pair in pairs)), "its parts differ")
        if key in ("part", "network"):
            return f"its {key} differs"
        there, here = ("not set" if value is None else shown(value) for value in (there, here))
        return f"{key} is {there} there and {here} here"
    return None


def _library_sets(record: dict[str, Any]) -> list[dict[str, str]]:
    """Each set of libraries that has worked on a study. Release 0.1.0 wrote `resumed_with`."""
    later = [entry["libraries"] for entry in record.get("resumed", ())]
    return [record["libraries"], *record.get("resumed_with", ()), *later]


def _releases(record: dict[str, Any]) -> set[str]:
    return {str(libraries["relaylife"]) for libraries in _library_sets(record)}


def _libraries() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found[name] = importlib.metadata.version(name)
    return found
