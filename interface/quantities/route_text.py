"""A route's lists, `home` and `limits` as people write them, with units."""

import contextlib
import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.problem.route_keys import AT_THE_START, LIST_KEYS
from relaylife.quantities import numerals
from relaylife.quantities.units import KIND_OF_UNIT, LENGTH, Converter, Kind

BETWEEN_LIMITS = re.compile(r" +to +|\.\.+|[;\u2013]|, +|(?<![eE])(?<=[\w ])-| *, *(?=[^,]*$)")
_YES_OR_NO_WORDS = {"true": True, "yes": True, "false": False, "no": False}


def entry_kinds(name: str) -> dict[str, Kind]:
    """What each part of an entry measures, for one of the `LIST_KEYS`."""
    key = LIST_KEYS[name]
    return {part: KIND_OF_UNIT[unit] for part, unit in {**key.required, **key.optional}.items()}


def entries(converter: Converter, name: str, given: Any, field: str, voltage: float | None) -> Any:
    """One of the `LIST_KEYS` in plain numbers. From a flag it comes as TOML or JSON text."""
    listed = _parsed(given, field, LIST_KEYS[name].example) if isinstance(given, str) else given
    if not isinstance(listed, list | tuple):
        return listed
    kinds = entry_kinds(name)

    def plain(part: str, value: Any, index: int) -> Any:
        if not isinstance(value, str) or part not in kinds:
            return value
        if part == "standing":
            return _YES_OR_NO_WORDS.get(value.strip().lower(), value)
        return converter.read(value, kinds[part], f"{field}[{index}].{part}", voltage)

    return [
        {part: plain(part, value, index) for part, value in entry.items()}
        if isinstance(entry, Mapping)
        else entry
        for index, entry in enumerate(listed)
    ]


def _parsed(text: str, field: str, example: str) -> Any:
    for parse, document in ((tomllib.loads, f"list = {text}"), (json.loads, f'{{"list": {text}}}')):
        with contextlib.suppress(ValueError, RecursionError):
            found = parse(document)["list"]
            return [found] if isinstance(found, Mapping) else found
    raise InputError(f"{field} must be a list, like '{example}', not {shown(text)}.")


def place_value(converter: Converter, name: str, given: Any, field: str, unit: str = "") -> Any:
    """A `home` or a pair of `limits` in plain numbers. `unit` is for numbers that have none."""

    def position(value: Any) -> Any:
        bare = isinstance(value, str) and (numerals.split(value) or ("", "?"))[1] == ""
        return converter.read(
            f"{value} {unit}" if bare and "inf" not in value else value, LENGTH, field
        )

    if name == "home":
        if isinstance(given, Mapping):
            raise InputError(
                f"{field} may be in degrees only on terrain, and without a route. Give "
                f"'{AT_THE_START}', or a position along the route."
            )
        word = given.strip().lower() if isinstance(given, str) else None
        if word in (AT_THE_START, "none"):
            return AT_THE_START if word == AT_THE_START else None
        if word is not None and not numerals.is_number(word):
            raise InputError(f"{field} must be '{AT_THE_START}' or a position, not {shown(given)}.")
        return position(given)
    pair = given
    if isinstance(given, str):
        pair = [part.strip() for part in BETWEEN_LIMITS.split(given.strip("()[] "))]
        if len(pair) != 2:
            raise InputError(f"{field} must be like '100 m to 2 km', not {shown(given)}.")
        first, last = (numerals.split(part) or ("", "") for part in pair)
        if first[0] and last[1] and not first[1]:  # In "1 to 2 km", the unit is for both.
            pair[0] += f" {last[1]}"
    return [position(part) for part in pair] if isinstance(pair, list | tuple) else pair


def written_pair(pair: tuple[float, ...], between: str = "; ") -> str:
    """Two limits, or the coordinates of a home, as a cell's text."""
    return between.join(map(numerals.unmistakable, pair))
