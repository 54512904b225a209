"""The networks that ship with the package: the examples, and the benchmark instances."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from relaylife.examples import example_text, reference_cases
from relaylife.files.documents import parse_document
from relaylife.files.loading import network_of
from relaylife.formulations.errors import choice
from relaylife.formulations.problem.network import Network
from relaylife.formulations.tabular import Columns, Tabular, text_table


def example(name: str) -> Network:
    """One of the bundled networks, which `relaylife example` lists.

    Args:
        name: Such as "tunnel" or "paper".

    Returns:
        The network.

    Example:
        >>> example("tunnel")
        Network(5 relays, distance=500, alpha=1.8)
    """
    return network_of(parse_document(example_text(name)))


@dataclass(frozen=True)
class Instance:
    """A problem, and a lifetime for it that was found without relaylife."""

    name: str
    network: Network
    objective: str
    options: Mapping[str, Any]
    """The rest of the problem, as keywords for `solve`."""
    lifetime: float
    """0 means that there is no plan."""
    kind: str
    """ "optimum", or "best known"."""
    precision: float
    """The share by which `lifetime` may be off."""
    source: str
    """How it was found."""
    positions: list[float] | None = None
    """A placement that lasts so long, where the source gave one."""


class Instances(Tabular, tuple[Instance, ...]):
    """Benchmark instances, which display as a table."""

    def _columns(self) -> Columns:
        names = ("name", "objective", "options", "lifetime", "kind", "source")
        columns = {name: [getattr(instance, name) for instance in self] for name in names}
        return columns | {"relays": [instance.network.relay_count for instance in self]}

    def _shown_columns(self) -> list[str]:
        return ["name", "relays", "objective", "lifetime", "kind"]

    def __repr__(self) -> str:
        return text_table(self)


class _Set(NamedTuple):
    """How to read one file of reference cases."""

    source: str
    precision: float
    values: Mapping[str, Mapping[str, Any]]
    """Each key under which a case has a lifetime, and what `solve` is to be asked for it."""
    kind: str = "optimum"


_FIRST_DEATH_VALUE: dict[str, Any] = {"first_death": {}}
_FREEDOMS = {
    "kept": {},
    "swap": {"swap": True},
    "optional": {"optional_relays": True},
    "both": {"swap": True, "optional_relays": True},
}
_SETS = {
    "first-death": _Set(
        "A separate search on intervals. Where the conic program applies, Clarabel agrees.",
        1e-9,
        _FIRST_DEATH_VALUE,
    ),
    "grid": _Set(
        "Every ordered placement on the grid was tried.",
        1e-8,
        _FIRST_DEATH_VALUE | {"transmission": {"objective": "transmission"}},
    ),
    "transmission": _Set(
        "Differential evolution from six seeds, which proves nothing.",
        1e-8,
        {"best_known": {"objective": "transmission"}},
        "best known",
    ),
    "choice": _Set("Every order and subset of the relays was tried.", 1e-8, _FREEDOMS),
    "route": _Set(
        "A separate one-pass test, checked against a dynamic program on a fine grid.",
        1e-7,
        _FIRST_DEATH_VALUE | {"any_order_and_subset": _FREEDOMS["both"]},
    ),
    "space": _Set("The conic program, solved by Clarabel.", 1e-6, _FIRST_DEATH_VALUE),
    "space-choice": _Set("Every order and subset was solved by Clarabel.", 1e-6, _FREEDOMS),
}


def instances(name: str | None = None) -> Instances:
    """Benchmark problems with known answers, to try an algorithm on.

    Args:
        name: The set: "first-death", "transmission", "grid", "choice" (swapping and optional
            relays), "route", "space" or "space-choice". By default, all of them.

    Returns:
        A tuple. Each instance has a `name`, a `network`, an `objective` and `options` for `solve`.
        Its `lifetime` is of the `kind` "optimum" or "best known", and has a `source` and a
        `precision`.

    Example:
        >>> first = instances("first-death")[0]
        >>> round(first.lifetime, 6), round(solve(first.network).lifetime, 6)
        (1.777778, 1.777778)
    """
    names = list(_SETS) if name is None else [choice(name, _SETS, "set of instances")]
    return Instances(instance for each in names for instance in _instances_of(each))


def _instances_of(name: str) -> Iterator[Instance]:
    source, precision, values, kind = _SETS[name]
    for case in reference_cases(name):
        network = Network.from_dict(case["network"])
        for key in (key for key in values if key in case):
            options = dict(values[key]) | ({"grid": case["grid"]} if "grid" in case else {})
            objective = options.pop("objective", "first-death")
            title = case["name"] + (f" ({key.replace('_', ' ')})" if len(values) > 1 else "")
            found = float(case[key]), kind, precision, source, case.get("positions")
            yield Instance(title, network, objective, options, *found)
