"""The networks that are sampled by default, and the keys that a set of networks leaves out.

They are in the paper's model, and rich in awkward cases.

Hypothesis shrinks a draw toward the first of each list, so each begins with its plainest value.
Every number comes from a list. Left to itself, Hypothesis would also draw the constants in whatever
code is loaded, and one seed would no longer give one answer.
"""

import inspect
from collections.abc import Iterable, Sequence

from hypothesis import strategies

from relaylife.formulations.problem.network import Network


def _one_of(*lists: Iterable[float]) -> strategies.SearchStrategy[float]:
    """Any value of any list, with each list as likely as the next."""
    return strategies.one_of([strategies.sampled_from([*map(float, each)]) for each in lists])


def _fractions(parts: int, most: int = 1) -> list[float]:
    return [part / parts for part in range(1, most * parts)]


_ALPHAS = _one_of([2], [3, 4, 1.5, 2.5])
_DISTANCES = _one_of([1], [1, 2, 10, 100, 0.5])
_DRAWN_BATTERIES = _one_of(
    [1, 2, 3, 4, 5, 10], _fractions(10, 5), [1, 0.5, 100, 1000], [0.1, 0.01, 1e-3, 1e-6]
)
_FRICTIONS = _one_of([1, 2, 3, 5, 10], _fractions(10, 3), [0, 0, 0.01, 0.1, 100])
"""For a distance of 1."""
_STARTS = _one_of([0, 1, 0.5], [0.25, 0.75, *_fractions(10)], _fractions(100))
"""As shares of the distance."""
_LABELS = ("ids", "units", "voltage", "stated", "distance", "alpha", "friction")
"""Arguments of `Network` that are no part of the problem, or that the paper's model has."""


def networks(most_relays: int, grid: int | None) -> strategies.SearchStrategy[Network]:
    """Lines with 1 to `most_relays` relays, listed in any order."""
    steps = grid or 1
    on_grid = _one_of([j / steps for j in range(min(steps, 100) + 1)])
    as_the_last = strategies.none()
    relay = strategies.tuples(strategies.one_of(_STARTS, on_grid, as_the_last), _DRAWN_BATTERIES)
    relays = strategies.lists(relay, min_size=1, max_size=most_relays)
    return strategies.builds(
        paper_network, _DISTANCES, relays, _ALPHAS, _FRICTIONS, _DRAWN_BATTERIES
    )


def paper_network(
    distance: float,
    relays: Sequence[tuple[float | None, float]],
    alpha: float,
    friction: float,
    transmitter_battery: float,
) -> Network:
    """`friction` is for a distance of 1. A relay is its start, as a share, and its battery.

    A start of None is that of the relay before it.
    """
    shares = [0.0]
    for share, _ in relays:
        shares.append(shares[-1] if share is None else share)
    return Network(
        distance=distance,
        alpha=alpha,
        friction=float(f"{friction / distance:.12g}"),
        transmitter_battery=transmitter_battery,
        positions=[float(f"{share * distance:.15g}") for share in shares[1:]],
        batteries=[battery for _, battery in relays],
    )


def keys_not_in(tried: Iterable[Network]) -> tuple[str, ...]:
    """The optional arguments of `Network` that none of these networks sets.

    One that only the transmitter or the receiver has counts under the relays' name for it.
    """
    arguments = inspect.signature(Network).parameters
    found = set(_LABELS)
    for network in tried:
        document = network.to_dict()  # It holds no key that is at its default.
        found.update(document, document["transmitter"], *document["relays"])
        found.update(f"receiver_{key}" for key in document.get("receiver", ()))
    return tuple(
        key
        for key, argument in arguments.items()
        if key not in found
        and argument.default is not argument.empty
        and not key.startswith("transmitter_")
    )
