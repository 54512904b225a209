"""The networks that are tried: the paper's model, rich in awkward cases.

Hypothesis shrinks a draw toward the first of each list, so each begins with its plainest value.
Every number comes from a list. Left to itself, Hypothesis would also draw the constants in whatever
code is loaded, and one seed would no longer give one answer.
"""

from collections.abc import Iterable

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


def networks(most_relays: int, grid: int | None) -> strategies.SearchStrategy[Network]:
    """Lines with 1 to `most_relays` relays, listed in any order."""
    steps = grid or 1
    on_grid = _one_of([j / steps for j in range(min(steps, 100) + 1)])
    as_the_last = strategies.none()
    relay = strategies.tuples(strategies.one_of(_STARTS, on_grid, as_the_last), _DRAWN_BATTERIES)
    relays = strategies.lists(relay, min_size=1, max_size=most_relays)
    return strategies.builds(_network, _DISTANCES, relays, _ALPHAS, _FRICTIONS, _DRAWN_BATTERIES)


def _network(
    distance: float,
    relays: list[tuple[float | None, float]],
    alpha: float,
    friction: float,
    transmitter_battery: float,
) -> Network:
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
