"""A study's spec, checked and laid out as numbered rows: case by case, sample by sample."""

import bisect
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from relaylife.formulations.arrays import plain
from relaylife.formulations.errors import InputError, require_version, shown, table, within
from relaylife.formulations.problem.laws import IDLE_ALPHA, ignores_alpha
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.objectives import FIRST_DEATH
from relaylife.formulations.values import switch, whole
from relaylife.solvers import methods
from relaylife.solvers.algorithm import Algorithm
from relaylife.solvers.options import COMMON_OPTIONS, VARIANT_OPTIONS, Options
from relaylife.solvers.waiting import without_waiting
from relaylife.studies.sweep import axes
from relaylife.studies.sweep.axes import GIVEN, OPTION_AXES, RANDOM_STARTS, STUDY_AXES
from relaylife.studies.sweep.cases import Case, is_random

SPEC_VERSION = 1
MAX_SAMPLES = 10**12
DEFAULT_SAMPLES = 100
DEFAULT_DEVIATION = 1 / 6
DEFAULT_WIDTH = 1.0

_PAPER = {"relays": 4, "distance": 1, "alpha": 2, "battery": 1, "start": "midway", "friction": 1}
"""The defaults of a spec without a network: the setting of the paper's experiments."""
_PART_KEYS = (*STUDY_AXES, "samples")
_VARIANCE_SWITCHES = ("antithetic", "control")

Part = dict[str, Any]
"""Each key's tuple of values, and `samples`."""
Slice = tuple[int, Case, range]
"""A case's number, the case, and some of its samples."""


class Design:
    """The cases of a spec of plain numbers. A wrong spec raises `InputError`, naming the key.

    With `first_layout` the rows are those that a folder of version 1 holds: they have no totals,
    and a user's function gets neither `swap` nor `optional_relays`.
    """

    def __init__(self, spec: object, *, first_layout: bool = False) -> None:
        self.spec, self.first_layout = spec, first_layout
        require_version(spec, SPEC_VERSION, "study")
        top = table(
            spec,
            "The study",
            (),
            (*_PART_KEYS, "seed", *_VARIANCE_SWITCHES, "network", "part", "version"),
        )
        self.seed = whole(top.get("seed", 0), "seed", 0, 2**64 - 1)
        self.antithetic, self.control = (
            switch(top.get(key, False), key) for key in _VARIANCE_SWITCHES
        )
        self.base: Network | None = top.get("network")
        if not isinstance(self.base, Network | None):
            raise InputError(f"network must be a network or its file, not {shown(self.base)}.")
        self.parts = _parts(top, self.base)
        if sum(_size(part) for part in self.parts) > axes.MAX_CASES:
            lengths = {key: len(self.parts[-1].get(key, ())) for key in STUDY_AXES}
            raise InputError(
                f"The study has over {axes.MAX_CASES:,} combinations. Give fewer values, for "
                f"instance of {max(lengths, key=lengths.__getitem__)}, or split it."
            )
        self.algorithms = _algorithms(self.parts)
        self.cases = self._cases()
        self._check()
        used = {"grid"}.union(*(case.values for case in self.cases))
        self.keys = [key for key in STUDY_AXES if key in used]
        self._firsts = [0, *itertools.accumulate(case.samples for case in self.cases)]
        self.row_count = self._firsts[-1]

    def to_dict(self) -> dict[str, Any]:
        """The spec with its defaults and ranges written out. Equal studies give equal ones."""
        network = {}
        if base := self.base:
            # How the network was stated changes a row only if a radio meets another alpha.
            radio = (base.stated or {}).get("radio")
            matters = radio and any(
                case.values.get("alpha", base.alpha) != base.alpha
                and "amplifier" not in case.values
                for case in self.cases
            )
            stated = {"radio": radio} if matters else None
            network = {"network": base.replace(voltage=None, stated=stated).to_dict()}
        switches = {key: getattr(self, key) for key in _VARIANCE_SWITCHES}
        named = [part | {"method": [*map(str, part["method"])]} for part in self.parts]
        parts = named[0] if len(named) == 1 else {"part": named}
        return dict(
            plain({"version": SPEC_VERSION, "seed": self.seed, **switches, **network, **parts})
        )

    def slices(self, rows: range) -> list[Slice]:
        """The cases and samples that these rows stand for."""
        found = []
        first = bisect.bisect_right(self._firsts, rows.start) - 1
        for index in range(first, bisect.bisect_left(self._firsts, rows.stop)):
            case, offset = self.cases[index], self._firsts[index]
            samples = range(max(rows.start - offset, 0), min(rows.stop - offset, case.samples))
            found.append((index, case, samples))
        return found

    def _cases(self) -> list[Case]:
        cases: dict[Any, Case] = {}
        for part in self.parts:
            combinations = list(_combinations(part, self.base, self.first_layout))
            # Where other cases draw networks, one that draws nothing is not worth repeating.
            drawn = any(map(is_random, combinations))
            for values in combinations:
                samples = part["samples"] if is_random(values) or not drawn else 1
                case = Case(values, samples, self.seed, self.antithetic, self.base)
                known = cases.setdefault(identity := frozenset(values.items()), case)
                if known.samples < samples:
                    cases[identity] = case
        return list(cases.values())

    def _check(self) -> None:
        """Refuse, before any work, a case that no method covers or a switch that has no effect."""
        networks: dict[Any, Network] = {}
        for case in self.cases:
            identity = tuple(case.values.get(key) for key in axes.NETWORK_AXES)
            if identity not in networks:
                # Only the latest network is kept, since cases that share one are adjacent.
                networks = {identity: without_waiting(case.nominal())}
            options = Options.checked(case.options)
            method = case.values["method"]
            methods.pick(networks[identity], case.values["objective"], method, options)
            if isinstance(method, Algorithm):
                method.require_callable(options.grid)
        swept = any(len(part.get("alpha", ())) > 1 for part in self.parts)
        if swept and all(ignores_alpha(case.nominal()) for case in self.cases):
            raise InputError(IDLE_ALPHA.format("Sweeping alpha"))
        if self.antithetic and not any(is_random(case.values) for case in self.cases):
            raise InputError(
                "antithetic needs something random. Set start to 'uniform' or 'normal', or give a "
                "battery_spread."
            )
        widths = any("start_width" in part for part in self.parts)
        if widths and not any("start_width" in case.values for case in self.cases):
            raise InputError(
                "start_width applies to random starts in the plane or in 3D alone. Remove it."
            )
        if self.control and not any(case.starts for case in self.cases):
            raise InputError("control needs random starts. Set start to 'uniform' or 'normal'.")


def _algorithms(parts: list[Part]) -> dict[str, Algorithm]:
    """The user's own functions, by name."""
    found: dict[str, Algorithm] = {}
    for method in (method for part in parts for method in part["method"]):
        if isinstance(method, Algorithm) and found.setdefault(method.name, method) != method:
            raise InputError(f"Two of the study's functions are called '{method}'. Rename one.")
    return found


def _size(part: Part) -> int:
    return math.prod(len(part[key]) for key in STUDY_AXES if key in part)


def _parts(top: Mapping[str, Any], base: Network | None) -> list[Part]:
    shared = {key: top[key] for key in _PART_KEYS if key in top}
    if "part" not in top:
        parts = [_part(shared, base)]
    elif not isinstance(top["part"], list | tuple) or not top["part"]:
        raise InputError("part must be a list of tables. Open each with the line [[part]].")
    else:
        parts = []
        for index, particular in enumerate(top["part"]):
            table(particular, f"part[{index}]", (), _PART_KEYS)
            with within(f"part[{index}]"):
                parts.append(_part({**shared, **particular}, base))
    for key in (*OPTION_AXES, "start_deviation"):
        _require_used(key, [part for part in parts if key in part])
    return parts


def _part(given: Mapping[str, Any], base: Network | None) -> Part:
    """The checked values of one part's keys, with the defaults filled in."""
    defaults: dict[str, Any] = {"objective": FIRST_DEATH.name, "method": "auto"}
    defaults |= _PAPER if base is None else {"start": GIVEN}
    if "movement" in given:  # The law takes the place of friction.
        defaults.pop("friction", None)
    part: Part = {
        key: axes.values_of(given.get(key, defaults.get(key)), key)
        for key in STUDY_AXES
        if key in given or key in defaults
    }
    if base is not None:
        _require_fit(part, base)
    elif GIVEN in part["start"]:
        raise InputError(f"start '{GIVEN}' needs the key network. Add it, or choose another start.")
    elif "relays" not in given:
        lists = [value for value in part["battery"] + part["start"] if isinstance(value, tuple)]
        part["relays"] = (len(lists[0]),) if lists else part["relays"]
    drawn = any(start in RANDOM_STARTS for start in part["start"])
    usual = DEFAULT_SAMPLES if drawn or any(part.get("battery_spread", ())) else 1
    part["samples"] = whole(given.get("samples", usual), "samples", 1, MAX_SAMPLES)
    return part


def _require_fit(part: Part, base: Network) -> None:
    for key in ("relays", "dimension", "distance"):
        if key in part:
            raise InputError(f"{key} comes from network. Remove one of the two keys.")
    if base.terrain and part["start"] != (GIVEN,):
        raise InputError(
            "start does not cover terrain, where it could put a relay in a closed area or off the "
            "elevation model. Remove start."
        )


def _require_used(key: str, parts: list[Part]) -> None:
    """Refuse a key that has no effect in any of the `parts` that set it."""
    if not parts or key in COMMON_OPTIONS:
        return
    if key == "start_deviation":
        if not any("normal" in part["start"] for part in parts):
            raise InputError("start_deviation applies to start 'normal' alone. Remove it.")
        return
    asked = [pair for p in parts for pair in itertools.product(p["method"], p["objective"])]
    if any(any(part[key]) for part in parts) and not any(
        key in methods.options_taken(*pair) for pair in asked
    ):
        takers = [
            name for name in methods.METHOD_NAMES if key in methods.options_taken(name, asked[0][1])
        ]
        remedy = f", or add method '{takers[1]}'" if takers else ", or change the objective"
        undo = (
            "Set it to false (a saved plan may set it)" if key in VARIANT_OPTIONS else "Remove it"
        )
        raise InputError(f"No method of this study takes {key}. {undo}{remedy}.")


def _options_of(
    name: methods.MethodChoice, objective: str, listed: tuple[methods.MethodChoice, ...]
) -> frozenset[str]:
    """The options that apply to one of the `listed` methods."""
    particular = methods.options_taken(name, objective)
    if name == "auto":  # Given the grid that is meant for `dp`, `auto` would choose `dp` too.
        for other in set(listed) - {"auto"}:
            particular -= methods.options_taken(other, objective) - VARIANT_OPTIONS
    return particular | COMMON_OPTIONS


def _combinations(part: Part, base: Network | None, first_layout: bool) -> Iterator[dict[str, Any]]:
    """Each combination, without the keys that do not apply to it."""
    keys = [key for key in STUDY_AXES if key in part]
    pairs = itertools.product(part["method"], part["objective"])
    particular = {(name, goal): _options_of(name, goal, part["method"]) for name, goal in pairs}
    for name, goal in particular if first_layout else ():
        if isinstance(name, Algorithm):
            particular[name, goal] -= VARIANT_OPTIONS
    for combination in itertools.product(*(part[key] for key in keys)):
        values = dict(zip(keys, combination, strict=True))
        for key in set(OPTION_AXES) - particular[values["method"], values["objective"]]:
            values.pop(key, None)
        deviation = values.pop("start_deviation", DEFAULT_DEVIATION)
        if values["start"] == "normal":
            values["start_deviation"] = deviation
        width = values.pop("start_width", DEFAULT_WIDTH)
        dimension = values.get("dimension", 1) if base is None else base.dimension
        if values["start"] in RANDOM_STARTS and dimension > 1:
            values["start_width"] = width
        yield values if base is None else values | {"relays": base.relay_count}
