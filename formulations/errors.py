"""The errors, and helpers that word messages."""

import contextlib
import difflib
import itertools
import re
import reprlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any


class InputError(ValueError):
    """The input is wrong. The message names the field, the cause and the remedy.

    Example:
        >>> network.replace(friction=-1)
        Traceback (most recent call last):
        relaylife.formulations.errors.InputError: friction must be 0 or more, not -1.
    """


class InternalError(RuntimeError):
    """relaylife contradicted itself. The fault is ours, not the input's."""


_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 60
_BRIEF.maxlevel = 2


def shown(value: object) -> str:
    """A user's value as it goes into a message: short, with control characters escaped."""
    try:
        return _BRIEF.repr(value)
    except ValueError:  # Python refuses to print integers of thousands of digits.
        return "a very long number"


def described(error: BaseException) -> str:
    """An exception from other people's code, as part of a sentence."""
    text = " ".join(str(error).split())[:300].rstrip(".")
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def counted(count: int, noun: str) -> str:
    """As in "1 relay" and "2 relays"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def first_few(items: Collection[Any], name: Callable[[Any], str] = str, most: int = 9) -> str:
    """The names of the first items, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return (", ".join(map(name, itertools.islice(items, most))) or "nobody") + more


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The closing sentence of a message about an unknown word."""
    known = list(choices)
    close = difflib.get_close_matches(word[:60].lower(), known, 1) if isinstance(word, str) else []
    listing = f"Choose from: {', '.join(known)}."
    return f"Did you mean '{close[0]}'? {listing}" if close else listing


def choice(value: object, choices: Iterable[str], field: str) -> str:
    """`value`, if it is one of `choices`."""
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"Unknown {field} {shown(value)}. {suggestion(value, known)}")
    return value


def table(
    value: object, field: str, required: Iterable[str], optional: Iterable[str] = ()
) -> Mapping[str, Any]:
    """`value`, if it is a mapping with all the required keys and no unknown ones."""
    needed = tuple(required)
    known = (*needed, *optional)
    if not isinstance(value, Mapping):
        raise InputError(
            f"{field} must be a table of keys such as '{known[0]}', not {shown(value)}."
        )
    for key in value:
        if key not in known:
            raise InputError(f"{field} has an unknown key {shown(key)}. {suggestion(key, known)}")
    for key in needed:
        if key not in value:
            raise InputError(f"{field} is missing '{key}'. Add it.")
    return value


def require_version(document: object, newest: int, kind: str) -> None:
    """Refuse a document whose `version` this release cannot read. No version means 1."""
    version = document.get("version", 1) if isinstance(document, Mapping) else 1
    if isinstance(version, float | str) and re.fullmatch(r"[0-9]{1,9}(\.0*)?", str(version)):
        version = int(float(version))
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(f"version must be a whole number such as {newest}, not {shown(version)}.")
    if version > newest:
        raise InputError(
            f"This {kind} has format version {shown(version)}, and this relaylife reads up to "
            f"version {newest}. Upgrade relaylife."
        )


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    """Open the message of any `InputError` with the place where it arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def require_size(count: int, limit: int, subject: str, remedy: str) -> None:
    """Refuse more relays than `subject` takes."""
    if count > limit:
        raise InputError(f"{subject} takes up to {limit:,} relays, not {count:,}. {remedy}")


def is_interrupt(error: BaseException | None) -> bool:
    """Whether this is Ctrl-C, which Numba may wrap in a SystemError."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)
