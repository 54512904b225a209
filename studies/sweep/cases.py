"""One combination of a study's values, and the network of each of its samples."""

import functools
import inspect
import statistics
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, lengths
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.network import Network, restarted
from relaylife.studies.sweep.axes import (
    FIXED_STARTS,
    GIVEN,
    NETWORK_AXES,
    OPTION_AXES,
    RANDOM_STARTS,
)

_PASSED_ON = [key for key in NETWORK_AXES if key in inspect.signature(Network).parameters]
_REPLACED_BY = {"movement": "friction", "power": "amplifier", "transmitter_power": "amplifier"}
"""As a flag does, a spec's key takes the place of the network's law for the same cost."""


@dataclass(frozen=True)
class Starts:
    """The distribution of a random start, on a line of length 1.

    It is uniform or, given a deviation, normal about the midpoint and truncated to the line.
    """

    deviation: float | None = None

    def quantile(self, shares: Floats) -> Floats:
        """The positions with these shares of the distribution to their left."""
        if self.deviation is None:
            return shares
        from scipy.special import ndtr, ndtri

        tail = ndtr(-0.5 / self.deviation)
        positions = 0.5 + self.deviation * ndtri(tail + shares * (1 - 2 * tail))
        return np.asarray(np.clip(positions, 0.0, 1.0))

    def share_below(self, positions: Floats) -> Floats:
        """The cumulative distribution function, which is the inverse of `quantile`."""
        if self.deviation is None:
            return positions
        from scipy.special import ndtr

        tail = ndtr(-0.5 / self.deviation)
        shares = (ndtr((positions - 0.5) / self.deviation) - tail) / (1 - 2 * tail)
        return np.asarray(np.clip(shares, 0.0, 1.0))

    def mean_offset(self, targets: Floats) -> float:
        """The expected sum of distances from the sorted starts to these sorted targets.

        That sum is the integral over t of |starts left of t - targets left of t|. The number of
        starts left of t is binomial, so the integrand's mean has a closed form. It is smooth
        between the targets, where Gauss-Legendre quadrature integrates it.
        """
        from scipy.special import bdtr

        count = len(targets)
        if not count:
            return 0.0
        middle = 0.5 + (self.deviation or 1 / 16) * np.linspace(-8, 8, 129)
        edges = np.unique(np.clip(np.concatenate([[0.0, 1.0], targets, middle]), 0.0, 1.0))
        nodes, weights = np.polynomial.legendre.leggauss(8)
        half = np.diff(edges) / 2
        passed = np.searchsorted(targets, edges[:-1], side="right")
        total = 0.0
        for node, weight in zip(nodes, weights, strict=True):
            share = self.share_below(edges[:-1] + half * (1 + node))
            fewer = np.where(passed > 0, bdtr(np.maximum(passed - 1, 0), count, share), 0.0)
            others = np.where(passed > 1, bdtr(np.maximum(passed - 2, 0), count - 1, share), 0.0)
            shortfall = passed * fewer - count * share * others
            total += weight * float(half @ (count * share - passed + 2 * shortfall))
        return float(total)


class Sample(NamedTuple):
    """One solve's input."""

    network: Network
    seed: int
    """The `seed` option of the solve."""
    control: float | None
    """The control variate for random starts: the relays' total distance from `Sampler.targets`,
    measured along the link."""


@dataclass(frozen=True)
class Case:
    """Everything that a worker needs to solve any of one case's samples."""

    values: dict[str, Any]
    """The value of each of the spec's keys. A key that does not apply to this case is absent."""
    samples: int
    seed: int
    antithetic: bool
    base: Network | None

    @functools.cached_property
    def options(self) -> dict[str, Any]:
        """The options for `solve`, except the seed."""
        return {key: self.values[key] for key in OPTION_AXES if key in self.values}

    @property
    def written(self) -> dict[str, Any]:
        """`values` as a table holds them: a user's function by its name."""
        return self.values | {"method": str(self.values["method"])}

    @functools.cached_property
    def starts(self) -> Starts | None:
        """The distribution of the starts, if they are random."""
        drawn = self.values["start"] in RANDOM_STARTS
        return Starts(self.values.get("start_deviation")) if drawn else None

    def nominal(self) -> Network:
        """The network before anything is drawn. Random starts stand midway."""
        values, base = self.values, self.base
        arguments = {k: values[k] for k in _PASSED_ON if k in values}
        for key in ("battery", "start"):
            if isinstance(listed := values.get(key), tuple) and len(listed) != values["relays"]:
                raise InputError(
                    f"{key} lists {len(listed)} values for {values['relays']} relays. "
                    "Give one per relay."
                )
        if "battery" in values:
            arguments["batteries"] = battery = values["battery"]
            if base is None and "transmitter_battery" not in values:
                arguments["transmitter_battery"] = statistics.fmean(np.ravel(battery or 0.0))
        ends = np.array([0.0, values["distance"]]) if base is None else base.chain.start[[0, -1]]
        if (dimension := values.get("dimension", 1)) > 1:  # The link lies along the first axis.
            ends = np.outer(ends, np.eye(dimension)[0])
            arguments.update(distance=None, transmitter_position=ends[0], receiver_position=ends[1])
        if (start := values["start"]) != GIVEN:
            share = FIXED_STARTS.get(start, 0.5) if isinstance(start, str) else start
            arguments["positions"] = _on_the_link(ends, np.full(values["relays"], share))
        dropped = {law: None for law, key in _REPLACED_BY.items() if key in arguments}
        return Network(**arguments) if base is None else base.replace(**dropped | arguments)

    def sampler(self) -> "Sampler":
        """The maker of this case's samples."""
        return Sampler(self, self.nominal())


def _on_the_link(ends: Floats, shares: Floats) -> Floats:
    """The points at these shares of the way from the transmitter to the receiver."""
    return np.asarray(ends[0] + np.multiply.outer(shares, ends[1] - ends[0]))


def is_random(values: dict[str, Any]) -> bool:
    """Whether the samples of a case with these values differ in their network."""
    return values["start"] in RANDOM_STARTS or bool(values.get("battery_spread"))


@functools.lru_cache(maxsize=1)  # An antithetic pair asks twice.
def _draws(seed: int, number: int, relays: int) -> tuple[int, Floats]:
    """A sample's seed for `solve`, and a draw for each relay's start and for its battery."""
    rng = np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=[number])))
    solver_seed = int(rng.bit_generator.random_raw()) >> 33
    return solver_seed, rng.random((relays, 2))  # By rows: more relays extend the same draws.


def _draws_across(seed: int, number: int, relays: int) -> Floats:
    """For each relay, a draw for each of two directions across the link."""
    sequence = np.random.SeedSequence(seed, spawn_key=[number, 1])
    return np.random.Generator(np.random.PCG64(sequence)).random((relays, 2))


@dataclass(frozen=True)
class Sampler:
    """Draws samples. The numbers drawn depend only on the study's seed and the sample's number."""

    case: Case
    nominal: Network

    @functools.cached_property
    def targets(self) -> Floats:
        """The nominal network's frictionless optimum (Theorem 2), as shares of the distance."""
        points = self.nominal.chain.frictionless()
        return lengths(points[1:-1] - points[0]) / self.nominal.distance

    def __call__(self, number: int) -> Sample:
        case, network = self.case, self.nominal
        mirrored = case.antithetic and number % 2
        which = case.seed, number - 1 if mirrored else number, network.relay_count
        seed, draws = _draws(*which)
        if not is_random(case.values):
            return Sample(network, seed, None)
        draws, control = 1 - draws if mirrored else draws, None
        if spread := case.values.get("battery_spread"):
            factors = 1 + spread * (2 * draws[:, 1] - 1)
            network = network.replace(batteries=network.batteries * factors)
        if starts := case.starts:
            shares = np.sort(starts.quantile(draws[:, 0]))
            if network.dimension == 1:
                network = restarted(network, shares * network.distance)
            else:
                across = _draws_across(*which)[np.argsort(draws[:, 0])]
                across = starts.quantile(1 - across if mirrored else across)
                network = network.replace(positions=self._beside_the_link(shares, across))
            control = float(np.abs(shares - self.targets).sum()) * network.distance
        return Sample(network, seed, control)

    def _beside_the_link(self, along: Floats, across: Floats) -> Floats:
        """Points from their shares of the link, and of `start_width` in each direction across."""
        network, ends = self.nominal, self.nominal.chain.start[[0, -1]]
        directions = np.linalg.qr((ends[1] - ends[0])[:, None], "complete")[0].T[1:]
        width = self.case.values["start_width"] * network.distance
        offsets = (across[:, : len(directions)] - 0.5) * width
        return np.asarray(_on_the_link(ends, along) + offsets @ directions)

    def control_mean(self) -> float | None:
        """The expectation of a sample's `control`."""
        starts = self.case.starts
        return None if starts is None else starts.mean_offset(self.targets) * self.nominal.distance
