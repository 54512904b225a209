"""Change networks in the paper's model: toward a worse ratio, or toward a plainer fault.

Climbing is a random local search. It starts from the worst networks sampled and, by successive
halving, spends most of its trials on those that then get worse the fastest.
"""

import math
import random
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from relaylife.formulations.problem.network import Network
from relaylife.verification.crosscheck.networks import paper_network

_CLIMBERS_BY_ROUND = (12, 6, 3, 1)
"""How many climbers go on in each round. The rounds share the trials equally."""
_LEAST_STEP, _LONGEST_STEP = 0.003, 10.0
"""Steps are drawn evenly on a logarithmic scale. One multiplies an energy by up to e**step."""
_SHARE_PER_STEP = 0.15
"""A step of 1 moves a start by this share of the distance, or alpha by this share of its span."""
_RANGES = {"alpha": (1.5, 4), "start": (0, 1), "energy": (1e-6, 1e6)}
_PROPOSALS_A_TRIAL = 20
"""A climber gives up after this many proposals for each of its trials: `where` may allow few."""


class Number(NamedTuple):
    """One of the numbers that make a network."""

    kind: str
    """A key of `_RANGES`."""
    value: float


Numbers = tuple[Number, ...]
"""Alpha, the cost of moving the whole distance, the transmitter's battery, and then each relay's
start, as a share of the distance, and its battery."""
_FIRST_RELAY = 3
Badness = Callable[[Network], float | None]
"""How badly the algorithm does on a network. None for one that may not be tried."""


class _Climber(NamedTuple):
    badness: float
    distance: float
    numbers: Numbers


def climb(
    sampled: list[tuple[float, Network]], badness: Badness, most_relays: int, trials: int, seed: int
) -> None:
    """Ask `badness` about some `trials` new networks, or until it answers with infinity.

    `sampled` has the networks to start from, each after its badness.
    """
    chance, ranks, ranked = random.Random(seed), Counter[int](), []
    for found, network in sorted(sampled, key=lambda each: -each[0]):
        ranks[network.relay_count] += 1
        ranked.append((ranks[network.relay_count], found, network))
    # The worst network of each size comes first, then the second worst of each, and so on.
    ranked = sorted(ranked, key=lambda each: each[0])[: _CLIMBERS_BY_ROUND[0]]
    climbers = [_Climber(found, start.distance, _numbers(start)) for _, found, start in ranked]
    seen = {climber.numbers for climber in climbers}
    for count in _CLIMBERS_BY_ROUND:
        climbers = climbers[:count]
        wanted = math.ceil(trials / len(_CLIMBERS_BY_ROUND) / len(climbers))
        for place, climber in enumerate(climbers):
            climbers[place] = _climbed(climber, seen, badness, most_relays, wanted, chance)
            if climbers[place].badness == math.inf:
                return
        climbers.sort(reverse=True)


def _climbed(
    climber: _Climber,
    seen: set[Numbers],
    badness: Badness,
    most_relays: int,
    trials: int,
    chance: random.Random,
) -> _Climber:
    """Where these trials bring a climber. A step that helps is repeated, twice as long."""
    helped: dict[int, float] = {}
    for _ in range(_PROPOSALS_A_TRIAL * trials):
        numbers, steps, helped = climber.numbers, {k: 2 * step for k, step in helped.items()}, {}
        if not steps and chance.random() < 0.25:
            numbers = _rearranged(numbers, most_relays, chance)
            steps = _steps(numbers, chance) if chance.random() < 0.3 else {}
        elif not steps:
            steps = _steps(numbers, chance)
        numbers = tuple(_moved(number, steps.get(k, 0.0)) for k, number in enumerate(numbers))
        found = None if numbers in seen else badness(_network(numbers, climber.distance))
        seen.add(numbers)
        if found is not None:
            trials -= 1
            if found >= climber.badness:  # A tie is taken too, to cross a plateau.
                helped = steps if found > climber.badness else {}
                climber = _Climber(found, climber.distance, numbers)
            if not trials or found == math.inf:
                break
    return climber


def _steps(numbers: Numbers, chance: random.Random) -> dict[int, float]:
    """A step for some of the numbers, by their index.

    Numbers often move together, since `where` may tie them and a worst case often does.
    """
    length = _LEAST_STEP * (_LONGEST_STEP / _LEAST_STEP) ** math.sqrt(chance.random())
    step, first = chance.choice([length, -length]), chance.randrange(len(numbers))
    alike = [k for k, number in enumerate(numbers) if number.kind == numbers[first].kind]
    groups = (
        [first],
        [first],
        [k for k in alike if numbers[k] == numbers[first]],
        [k for k in alike if k >= _FIRST_RELAY] or [first],
        [k for k in alike if k == first or chance.random() < 0.5],
    )
    if chance.random() < 0.15:
        return {k: chance.gauss(0, length / 2) for k in range(len(numbers))}
    return dict.fromkeys(chance.choice(groups), step)


def _rearranged(numbers: Numbers, most_relays: int, chance: random.Random) -> Numbers:
    """The numbers with a relay copied or dropped, or with one number copied from another."""
    relay = chance.randrange(_FIRST_RELAY, len(numbers), 2)
    count, pick = (len(numbers) - _FIRST_RELAY) // 2, chance.random()
    if pick < 0.4 and count < most_relays:
        return numbers[: relay + 2] + numbers[relay:]
    if pick < 0.55 and count > 1:
        return numbers[:relay] + numbers[relay + 2 :]
    k = chance.randrange(1, len(numbers))
    alike = [number for number in numbers if number.kind == numbers[k].kind]
    alike = [number for number in alike if number != Number("energy", 0)]  # No battery is empty.
    return (*numbers[:k], chance.choice(alike), *numbers[k + 1 :])


def _moved(number: Number, step: float) -> Number:
    """A number after a step, within its range, and with no more digits than the step needs."""
    if not step:
        return number
    (low, high), step = _RANGES[number.kind], math.copysign(min(abs(step), 30), step)
    digits = 2 + max(0, math.ceil(-math.log10(abs(step))))
    if number.kind == "energy":
        value = float(f"{max(number.value, low) * math.exp(step):.{digits}g}")
    else:
        value = round(number.value + step * _SHARE_PER_STEP * (high - low), digits)
    return Number(number.kind, min(max(value, low), high))


def plainer(network: Network, is_wrong: Callable[[Network], bool]) -> Network:
    """The network with relays dropped and numbers rounded, for as long as it stays wrong."""
    simpler = (_network(each, network.distance) for each in _simplifications(_numbers(network)))
    found = next((each for each in simpler if each != network and is_wrong(each)), None)
    return network if found is None else plainer(found, is_wrong)


def _simplifications(numbers: Numbers) -> Iterator[Numbers]:
    for relay in range(_FIRST_RELAY, len(numbers), 2) if len(numbers) > _FIRST_RELAY + 2 else ():
        yield numbers[:relay] + numbers[relay + 2 :]
    for k, (kind, value) in enumerate(numbers):
        for rounded in (float(f"{value:.{digits}g}") for digits in (1, 2, 3)):
            if rounded == value:
                break
            yield (*numbers[:k], Number(kind, rounded), *numbers[k + 1 :])


def _numbers(network: Network) -> Numbers:
    def number(kind: str, value: float) -> Number:
        return Number(kind, float(f"{value:.12g}"))

    energies = (float(network.friction) * network.distance, network.transmitter_battery)
    numbers = [number("alpha", network.alpha), *(number("energy", each) for each in energies)]
    for start, battery in zip(network.positions, network.batteries, strict=True):
        numbers += [number("start", start / network.distance), number("energy", battery)]
    return tuple(numbers)


def _network(numbers: Numbers, distance: float) -> Network:
    alpha, friction, transmitter_battery, *rest = (number.value for number in numbers)
    relays = list(zip(rest[::2], rest[1::2], strict=True))
    return paper_network(distance, relays, alpha, friction, transmitter_battery)
