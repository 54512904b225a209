"""The first-death optimum of a chain that has lost a node, or has more battery in one.

Each case begins from the unchanged chain's optimum, and tests only a *window* of nodes:

1. An outward trial of the window alone ignores the other nodes, so its failure is a bound.
2. An inward trial, with the window's two end nodes fixed where the unchanged plan has them, gives a
   placement for the whole chain. The nodes outside the window keep that plan and its lifetime.

The window is widened until the two meet. The *critical* nodes are a window that already rules out
any longer lifetime. No change outside it can gain, so those batteries are passed over.
"""

import bisect
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats, frozen
from relaylife.formulations.physics.tolerances import LONGEST, OUTWARD, SAME_TIME, SHORTEST
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.hops import move_costs, ways_home
from relaylife.solvers.line.one_pass import FIRST_STRIDE, longest_passing
from relaylife.solvers.line.optimum import whole_chain
from relaylife.solvers.line.placement import carry_front
from relaylife.solvers.line.trial import Trial
from relaylife.solvers.numerics.bisection import halfway

_CHANGE_PRECISION = 1e-8
"""The relative precision of a lifetime on a route. A gain of 0.1% then has five digits."""
_RADIUS_ON_ROUTE, _RADIUS_ON_LINE = 6, 100
"""The least nodes to each side of a change. On a plain line a call costs more than these nodes."""
_NARROWING = 0.9
"""A case begins with this share of the radius that the case before it needed."""
_SECANT_TRIES, _SECANT_SHARE = 12, 0.995
"""After so many tries a bracket is only halved. Until then, a secant's step is cut to this share,
so that the next trial fails too: only a failure tells how far the front falls short."""


class Changes:
    """The lifetimes after changes to one chain. None is for a case that rounding leaves in doubt.

    Once `carry_on` says no, a long test raises `OutOfTimeError`.
    """

    def __init__(
        self,
        chain: Chain,
        optional: bool,
        points: Floats | None,
        lifetimes: tuple[float, float],
        carry_on: Callable[[], bool],
    ) -> None:
        """`lifetimes` are the optimum's and its bound. Without its `points`, no window is used."""
        self.chain, self.optional, self.carry_on = chain, optional, carry_on
        self.lifetime, self.too_long = lifetimes[0], max(lifetimes[1] * (1 + SAME_TIME), SHORTEST)
        self.count, self.points = len(chain.battery), chain.start if points is None else points
        moving = move_costs(chain, chain.start, self.points) + ways_home(chain, self.points)
        self.left = np.maximum(chain.battery - moving, 0.0)
        self.critical = range(self.count) if optional else self._critical()
        usual = _RADIUS_ON_LINE if chain.equipment is None else _RADIUS_ON_ROUTE
        self.radius = self.least_radius = self.count if points is None else usual
        # What the last search found: its answer, that answer's distance from the unchanged one in
        # the logarithm, and how fast the front then fell back with that logarithm.
        self.last, self.stride, self.slope = 0.0, FIRST_STRIDE, 0.0

    def without(self, node: int) -> float | None:
        """The best lifetime once this node is gone."""
        nodes = np.arange(self.count - 1)
        nodes[node:] += 1
        chain, cap = self.chain.select(nodes), self.too_long
        self.radius = max(int(_NARROWING * self.radius), self.least_radius)
        if node in self.critical and not self.optional:
            cap, self.radius = math.inf, max(self.radius, len(self.critical))
        while True:
            window = range(max(node - self.radius, 0), min(node + self.radius, len(nodes)))
            if cap == self.too_long and self._reaches(chain, self.lifetime, window, node):
                return self.lifetime
            cap = self._longest(chain, window, cap)
            if self._reaches(chain, cap, window, node):
                return cap
            if len(window) == len(nodes):
                return None
            self.radius = min(4 * self.radius, self.count)

    def with_battery(self, node: int, battery: float) -> float | None:
        """The best lifetime if this node may spend more, by tests of the whole chain."""
        chain = self.chain._replace(battery=_with(self.chain.battery, node, battery))
        if self._failure(chain, Trial(self.too_long, OUTWARD), whole := range(self.count)):
            return self.lifetime
        longest = self._longest(chain, whole, math.inf, self.too_long)
        return longest if self._reaches(chain, longest, whole, self.count) else None

    def _critical(self) -> range:
        """The shortest window that fails a longer lifetime, and ends where the whole chain does."""
        trial = Trial(self.too_long, OUTWARD)
        node, _ = self._failure(self.chain, trial, range(self.count)) or (self.count, 0.0)
        stop = min(node + 1, self.count)
        passing = bisect.bisect_left(
            range(stop), True, key=lambda k: not self._failure(self.chain, trial, range(k, stop))
        )
        return range(passing - 1, stop) if passing else range(self.count)

    def _failure(self, chain: Chain, trial: Trial, window: range) -> tuple[int, float] | None:
        """The first node that the trial cannot reach, and how far short of it the front stays."""
        nodes = slice(window.start, window.stop)
        node, trace = carry_front(chain, trial, self.optional, self.carry_on, nodes)
        if node == len(chain.battery):
            return node, chain.start[-1] - trace.fronts[-1]
        return None if node < 0 else (node, trace.lows[node] - trace.fronts[node])

    def _reaches(self, chain: Chain, lifetime: float, window: range, lost: int) -> bool:
        """Whether some placement lasts so long, with only the nodes inside `window` placed anew."""
        ends = [window[0]] * (window.start > 0) + [window[-1]] * (window.stop < len(chain.battery))
        if not 0 < lifetime < LONGEST or (ends and lifetime > self.lifetime):
            return lifetime == 0
        if ends:
            before = [end + (end >= lost) for end in ends]
            chain = chain._replace(
                start=_with(chain.start, ends, self.points[before]),
                battery=_with(chain.battery, ends, self.left[before]),
                friction=_with(chain.friction, ends, math.inf),
            )
        return not self._failure(chain, Trial(lifetime * (1 - SAME_TIME), 0.0), window)

    def _longest(self, chain: Chain, window: range, cap: float, low: float = 0.0) -> float:
        """About the longest lifetime from `low` to `cap` that the window passes, outward."""
        guess = cap if cap < LONGEST else self.too_long
        if chain.equipment is None:
            last = window[-1] if window.stop < len(chain.battery) else window.stop
            stretch = whole_chain(chain, self.optional)._replace(first=window.start, last=last)
            low = longest_passing(chain, OUTWARD, stretch, guess, self.stride)[0]
        else:
            low = self._on_route(chain, window, low, low * math.exp(self.stride) or guess, cap)
        if self.lifetime and 0 < low < min(cap, LONGEST):
            change = abs(math.log(low / self.too_long))
            self.last = low
            self.stride = min(max(1.5 * change, 0.9 * self.stride, _CHANGE_PRECISION), 1.0)
        return min(low, cap)

    def _on_route(self, chain: Chain, window: range, low: float, tried: float, cap: float) -> float:
        """Stride until the answer is enclosed and halve the bracket, unless a guess is at hand.

        With power steps the front only jumps, and many cases share one answer. Else it has a slope.
        """
        assert chain.equipment is not None
        high, stride, step = math.inf, self.stride, 1 + 0.9 * _CHANGE_PRECISION
        in_steps, missed = len(chain.equipment.power_steps) > 0, (-1, 0.0)
        for tries in itertools.count():
            failure = self._failure(chain, Trial(tried, OUTWARD), window)
            guesses = [self.last, self.last * (1 + _CHANGE_PRECISION)] * in_steps
            if failure and not in_steps and tries < _SECANT_TRIES:
                if failure[0] == missed[0] and failure[1] < missed[1]:
                    self.slope = (missed[1] - failure[1]) / math.log(high / tried)
                if self.slope and failure[1] > 0:
                    change = _SECANT_SHARE * failure[1] / self.slope - _CHANGE_PRECISION / 3
                    guesses = [min(tried * math.exp(-change), tried / step)]
                missed = failure
            low, high = (low, tried) if failure else (tried, high)
            if low >= min(cap, LONGEST) or high <= max(low * (1 + _CHANGE_PRECISION), SHORTEST):
                break
            if inside := [guess for guess in guesses if max(low, SHORTEST) < guess < high]:
                tried = inside[0]
            elif low > 0 and high < math.inf:
                tried = halfway(low, high)
            else:
                tried = min(
                    max(tried * math.exp(-stride if failure else stride), SHORTEST), LONGEST
                )
                stride = min(4 * stride, 200.0)
        return low


def _with(values: Floats, nodes: Any, new: Any) -> Floats:
    changed = values.copy()
    changed[nodes] = new
    return frozen(changed)
