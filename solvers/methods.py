"""Which methods exist, what each covers, and which one `auto` picks."""

import contextlib
import functools
import importlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from relaylife.formulations.errors import InputError, choice, require_size, shown
from relaylife.formulations.problem.columns import TABULATED_KEYS, is_tabulated, unknown_fields
from relaylife.formulations.problem.fields import (
    DRIVING_KEYS,
    LAW_KEYS,
    MAX_RELAYS,
    OFF_LINE_KEYS,
    PLAIN_KEYS,
    SMOOTH_KEYS,
)
from relaylife.formulations.problem.fleets import folded, folding_keys
from relaylife.formulations.problem.laws import doubt_about_laws
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.convoy import MOST_DRIVEN
from relaylife.formulations.scoring.evaluation import SCORED_FIELDS
from relaylife.formulations.scoring.objectives import (
    FIRST_DEATH,
    OBJECTIVES,
    TRANSMISSION,
    Objective,
)
from relaylife.formulations.values import is_list
from relaylife.solvers.algorithm import Algorithm, as_algorithm, take_bound
from relaylife.solvers.job import Answer, Job, OutOfTimeError
from relaylife.solvers.options import VARIANT_OPTIONS, Options


@dataclass(frozen=True)
class Method:
    """One method for one objective, and all that it covers. Anything else is refused by name."""

    objective: Objective
    name: str
    entry: str | Algorithm
    """`module:function` within this package, imported when first used. Or a user's function."""
    options: tuple[str, ...] = ()
    """What it honours beyond the common options."""
    max_relays: int = MAX_RELAYS
    spaces: tuple[str, ...] | None = ("line",)
    """The names of the spaces that it covers. None is any, for a method that does not search."""
    fields: tuple[str, ...] = PLAIN_KEYS
    """The keys of the equipment that it knows. With only the plain model's, it is given the
    `folded` network, and so takes a margin, a speed and a home at the start as well."""
    for_auto: str | None = None
    """The entry that `auto` runs instead, if it spends its effort differently."""
    needs: tuple[str, ...] = ()
    """Keys of which the network must have one, if there are any."""
    trusts_laws: bool = False
    """Whether it rests on the one-pass test, and so takes only laws that leave no doubt."""

    def covers(self, network: Network, options: frozenset[str]) -> bool:
        """Whether it takes this kind of network and honours these options."""
        fits = self._is_for(network) and options.issubset(self.options)
        return fits and self.has_needs_met(network) and not self.unknown_keys(network)

    def _is_for(self, network: Network) -> bool:
        return self.spaces is None or network.space.name in self.spaces

    def has_needs_met(self, network: Network) -> bool:
        """Whether the network has, in a space of this row's, one of the keys that it `needs`."""
        has_one = any(getattr(network, key) for key in self.needs)
        return not self.needs or (has_one and self._is_for(network))

    def unknown_keys(self, network: Network) -> list[str]:
        """The keys of the network that keep this method from it."""
        if not unknown_fields(network):
            return []
        if self.trusts_laws and self._is_for(network) and (doubt := doubt_about_laws(network)):
            return [doubt]
        known = self.fields
        if known == PLAIN_KEYS:  # A second move would take time, and change the way home.
            known = (*known, "margin") if "redeploy" in self.options else folding_keys(network)
        return unknown_fields(
            network, (*known, *network.space.keys) if self._is_for(network) else known
        )

    def is_one_pass(self, network: Network, options: Options) -> bool:
        """Whether its kernels only pass over the chain some dozens of times, and search nothing."""
        chooses = options.swap or (options.optional_relays and network.dimension > 1)
        plain = not (chooses or network.operator or is_tabulated(network))
        return (self.objective, self.name) == (FIRST_DEATH, "exact") and plain

    @property
    def may_stay(self) -> bool:
        """Whether it searches every placement, and so is to be checked against staying put.

        The search for transmission lifetime needs no check, since staying put is its first try.
        """
        exact = self.name == "exact" and self.objective is FIRST_DEATH
        return self.name == "ipopt" or (exact and "sites" not in self.fields)

    def run(self, job: Job) -> Answer:
        """Run the method."""
        if isinstance(self.entry, Algorithm):
            return _with_our_bound(self.entry, job)
        module, function = self.entry.split(":")
        run = getattr(importlib.import_module(f"{__package__}.{module}"), function)
        network = job.network
        if self.fields == PLAIN_KEYS and network.chain.equipment:
            job.network = folded(network)
        try:
            answer: Answer = run(job)
        except OutOfTimeError:
            job.note_out_of_time(answer := job.best or Answer())
        finally:
            job.network = network
        return answer


_first_death = functools.partial(Method, FIRST_DEATH)
_transmission = functools.partial(Method, TRANSMISSION)
_GRID, _GRID_OR_EPSILON, _GRID_AGAIN = ("grid",), ("grid", "epsilon"), ("redeploy", "grid")
_EQUIPPED = (*PLAIN_KEYS, *SMOOTH_KEYS, "power_steps")
_ON_ROUTES: dict[str, Any] = {"spaces": ("line", "route"), "fields": (*_EQUIPPED, *LAW_KEYS)}
_BY_ONE_PASS: dict[str, Any] = _ON_ROUTES | {"trusts_laws": True}
_NO_LAWS: dict[str, Any] = _ON_ROUTES | {"fields": _EQUIPPED}
_WITH_TOLERANCE: dict[str, Any] = {"fields": (*_EQUIPPED, *LAW_KEYS, "tolerance")}
_DRIVEN: dict[str, Any] = {"fields": (*_EQUIPPED, *LAW_KEYS, *DRIVING_KEYS)}
_off_line = functools.partial(
    _first_death, spaces=("euclidean",), fields=(*PLAIN_KEYS, *OFF_LINE_KEYS, "power_steps")
)
_QUICK, _ON_A_GRID = "transmission.exact:quick", "first_death.sites.on_grid:run"

METHODS = (  # The first row that fits is taken, so those that swap or redeploy come later.
    _first_death(
        "exact", "first_death.exact:run", ("optional_relays",), **_ON_ROUTES | _WITH_TOLERANCE
    ),
    _first_death(
        "exact",
        "first_death.ordering.swapping:run",
        ("swap", "optional_relays"),
        **_BY_ONE_PASS | _WITH_TOLERANCE,
    ),
    _first_death(
        "exact",
        "first_death.convoy:run",
        ("swap", "optional_relays"),
        MOST_DRIVEN,
        needs=("operator",),
        **_BY_ONE_PASS | _DRIVEN,
    ),
    _off_line("exact", "first_death.off_line.exact:run", max_relays=20_000),
    _off_line("exact", "first_death.off_line.exact:choose", ("swap", "optional_relays"), 2_000),
    _first_death(
        "exact",
        "first_death.sites.exact:run",
        ("swap", "optional_relays"),
        spaces=("line", "route", "euclidean", "terrain"),
        fields=(*_EQUIPPED, *TABULATED_KEYS, *LAW_KEYS),
        needs=("sites", "terrain"),
    ),
    _first_death(
        "ipopt",
        "first_death.ipopt:run",
        ("formulation", "starts"),
        max_relays=20_000,
        spaces=("line", "euclidean"),
        fields=(*PLAIN_KEYS, *SMOOTH_KEYS, *LAW_KEYS),
        for_auto="first_death.ipopt:auto",
    ),
    _first_death("binary-search", "grid.binary_search:run", _GRID_OR_EPSILON, max_relays=1_000_000),
    _first_death("dp", _ON_A_GRID, _GRID_OR_EPSILON, max_relays=1_000_000, **_ON_ROUTES),
    _first_death(
        "dp",
        _ON_A_GRID,
        ("grid", "swap", "optional_relays"),
        spaces=("line", "route"),
        fields=(*_EQUIPPED, *LAW_KEYS, "max_hops", "two_way"),
        needs=("max_hops", "two_way"),
    ),
    _first_death(
        "exhaustive", "grid.exhaustive:run", _GRID_OR_EPSILON, max_relays=100_000, **_ON_ROUTES
    ),
    _first_death("move-toward", "heuristics.move_toward:run"),
    _first_death("stay", "heuristics.baselines:stay", spaces=None, **_DRIVEN),
    _first_death(
        "frictionless",
        "heuristics.baselines:frictionless",
        spaces=("line", "route", "euclidean"),
        fields=_EQUIPPED,
    ),
    _transmission("exact", "transmission.exact:run", for_auto=_QUICK),
    _transmission("search", "transmission.search:run", ("starts",), for_auto=_QUICK),
    _transmission("search", "transmission.exact:on_route", ("starts",), 10_000, **_BY_ONE_PASS),
    _transmission("ipopt", "transmission.ipopt:run", ("starts",), max_relays=1_000),
    _transmission("dp", "transmission.dp:run", _GRID, max_relays=10_000),
    _transmission(
        "dp",
        "transmission.dp:run",
        _GRID,
        10_000,
        needs=(*LAW_KEYS, "transmitter_power"),
        **_ON_ROUTES,
    ),
    _transmission("binary-search", "grid.binary_search:run", _GRID, max_relays=1_000_000),
    _transmission("exhaustive", "grid.exhaustive:run", _GRID, max_relays=100_000, **_ON_ROUTES),
    _transmission("move-toward", "heuristics.move_toward:run"),
    _transmission("stay", "heuristics.baselines:stay", **_ON_ROUTES),
    _transmission("frictionless", "heuristics.baselines:frictionless", **_NO_LAWS),
    _transmission(
        "search",
        "transmission.redeploy.search:run",
        ("redeploy", "starts"),
        max_relays=100_000,
        for_auto="transmission.redeploy.search:with_bound",
    ),
    _transmission("dp", "transmission.redeploy.greedy:dp", _GRID_AGAIN, max_relays=1_000),
    _transmission("exhaustive", "transmission.redeploy.exhaustive:run", _GRID_AGAIN, 100_000),
    _transmission("move-toward", "transmission.redeploy.greedy:toward", ("redeploy",), 1_000),
)

METHOD_NAMES = ("auto", *dict.fromkeys(method.name for method in METHODS))


MethodChoice = str | Algorithm
"""The name of a method of ours, or a user's function."""


def method_choice(given: Any, field: str = "method") -> MethodChoice:
    """What a user gives for a method, checked."""
    if isinstance(given, str) and ".py:" in given:
        raise InputError(
            f"{field} is {shown(given)}, but only the command line loads a function by its file. "
            "A spec never names code to run, and in Python you pass the function itself."
        )
    if callable(given):
        algorithm = as_algorithm(given)
        taken = algorithm.name in METHOD_NAMES
        return replace(algorithm, name=f"your-{algorithm.name}") if taken else algorithm
    return choice(given, METHOD_NAMES, field)


def method_choices(given: Any) -> list[MethodChoice]:
    """One method or several, each once. Functions that share a name are numbered."""
    chosen: dict[str, MethodChoice] = {}
    for method in dict.fromkeys(map(method_choice, given if is_list(given) else [given])):
        name, count = str(method), 1
        while isinstance(method, Algorithm) and method.name in chosen:
            count += 1
            method = replace(method, name=f"{name}-{count}")
        chosen[str(method)] = method
    return list(chosen.values())


def pick(network: Network, objective: str, given: Any, options: Options) -> Method:
    """The method to run. If the one given cannot serve, the error names those that can."""
    choice(objective, OBJECTIVES, "objective")
    name = method_choice(given)
    wanted = options.special()
    method = next(_fitting(network, objective, wanted, name), None)
    if method is None and options.formulation == "epigraph":  # The default, merely spelt out.
        wanted -= {"formulation"}
        method = next(_fitting(network, objective, wanted, name), None)
    if method is None or (name == "auto" and method.spaces is None):  # That would be `stay`.
        raise InputError(_refusal(network, objective, name, wanted))
    if network.relay_count > method.max_relays:
        remedy = _larger(network, objective, wanted)
        require_size(network.relay_count, method.max_relays, f"Method '{method.name}'", remedy)
    return replace(method, entry=method.for_auto) if name == "auto" and method.for_auto else method


def options_taken(name: MethodChoice, objective: str) -> frozenset[str]:
    """The options beyond the common ones that a method honours; for `auto`, that any does."""
    return frozenset(option for method in _named(name, objective) for option in method.options)


def fitting_names(network: Network, objective: str, options: frozenset[str]) -> list[str]:
    """The methods that take this kind of network and honour these options."""
    return list(dict.fromkeys(method.name for method in _fitting(network, objective, options)))


def _fitting(
    network: Network, objective: str, wanted: frozenset[str], name: MethodChoice = "auto"
) -> Iterator[Method]:
    rows = _named(name, objective)
    if name != "auto":  # Of one method's rows, one that knows the keys has the better bound.
        rows.sort(key=lambda row: row.fields == PLAIN_KEYS and bool(network.chain.equipment))
    return (row for row in rows if row.covers(network, wanted))


def _named(name: MethodChoice, objective: str) -> list[Method]:
    if isinstance(name, Algorithm):  # The evaluator scores it, so it may have any network.
        goal = OBJECTIVES[objective]
        options = _GRID * name.takes_grid + ("swap", "optional_relays") * (goal is FIRST_DEATH)
        keys = tuple(k for k in SCORED_FIELDS if goal is FIRST_DEATH or k not in DRIVING_KEYS)
        return [Method(goal, name.name, name, options, spaces=None, fields=keys)]
    return [m for m in METHODS if m.objective.name == objective and name in ("auto", m.name)]


def _with_our_bound(algorithm: Algorithm, job: Job) -> Answer:
    """A user's answer, with the bound that `auto` proves. Proving it is not the user's time."""
    answer = algorithm.answer(job)
    job.best, seconds = answer, time.perf_counter() - job.started
    common = replace(job.options, grid=None)
    ours = Job(job.network, job.objective, common, job.progress, job.started)
    with contextlib.suppress(InputError):  # Then the quick bound stands in.
        proof = pick(job.network, job.objective.name, "auto", common).run(ours)
        take_bound(answer, proof, job)
        if "sites" in proof.details:  # The bound holds among these.
            answer.details["sites"] = proof.details["sites"]
    job.started = time.perf_counter() - seconds
    return answer


def _larger(network: Network, objective: str, wanted: frozenset[str]) -> str:
    """A request that takes this many relays, and keeps the problem the same if it can."""
    for kept in (wanted & {"redeploy"}, frozenset()):
        for method in _fitting(network, objective, kept):
            if method.max_relays >= network.relay_count:
                return f"Use method '{method.name}'{_without(wanted.difference(method.options))}."
    return "Split the chain."


def _without(options: frozenset[str]) -> str:
    return f", without {' and '.join(sorted(options))}" if options else ""


def _refusal(network: Network, objective: str, name: MethodChoice, wanted: frozenset[str]) -> str:
    named = [method for method in _named(name, objective) if method.has_needs_met(network)]
    subject = "No method covers" if name == "auto" else f"Method '{name}' does not cover"
    named = [method for method in named if name != "auto" or method.spaces]
    able = [method for method in named if wanted.issubset(method.options)] or named
    if not named:
        cause = f"objective '{objective}'"
    elif unknown := min((method.unknown_keys(network) for method in able), key=len):
        variant = sorted(wanted & VARIANT_OPTIONS)
        cause = " and ".join(unknown) + "".join(f" with {option}" for option in variant)
    elif not any(method.covers(network, frozenset()) for method in named):
        cause = f"objective '{objective}' in the plane or in 3D"
    else:
        unmet = wanted if name == "auto" else wanted - options_taken(name, objective) or wanted
        place = "" if network.dimension == 1 else " in the plane or in 3D"
        cause = f"{' with '.join(sorted(unmet))} for objective '{objective}'{place}"
    laws = [key for key in unknown_fields(network) if key in LAW_KEYS]
    if laws and named and network.dimension > 1 and laws[0] not in cause:
        cause += f", with a {' and a '.join(laws)} of your own"
    return f"{subject} {cause}. {_remedy(network, objective, wanted)}"


def _remedy(network: Network, objective: str, wanted: frozenset[str]) -> str:
    """The nearest request that works: another method, else another objective or fewer options."""
    fewer = [*(wanted - {option} for option in sorted(wanted)), frozenset()]
    for kept in (wanted, *fewer):
        for goal in dict.fromkeys((objective, *OBJECTIVES)):
            if names := [f"'{name}'" for name in fitting_names(network, goal, kept)]:
                switch = "" if goal == objective else f"objective '{goal}' with "
                return f"Use {switch}method {' or '.join(names[:3])}{_without(wanted - kept)}."
    if "waiting_power" in unknown_fields(network):
        return "To do without the waits that replan has counted, set waiting_power to 0."
    if objective == FIRST_DEATH.name and is_tabulated(network):
        return "Give sites for the relays to stand on, or leave that out."
    return "Leave that out."
