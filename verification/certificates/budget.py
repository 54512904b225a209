"""What one node can pay for if it must last a given time."""

from relaylife.verification.certificates.numbers import (
    ONE,
    ZERO,
    Bounds,
    Exact,
    capped_power,
    power,
)
from relaylife.verification.certificates.reading import Node, Problem


class Budget:
    """A move m and a hop d are affordable if `friction * m + price * d**alpha <= energy`.

    No useful move or hop is longer than the problem's span, so the span stands for "no limit".
    """

    def __init__(self, problem: Problem, node: Node, lifetime: Exact) -> None:
        self.alpha, self.price = problem.alpha, lifetime * problem.amplifier
        self.mains = node.battery is None
        self.energy = ZERO if node.battery is None else node.battery - lifetime * node.idle_power
        self.friction = ZERO if self.mains or node.friction is None else node.friction
        """0 for a node that never pays to move."""
        self.lasts = self.energy >= 0 and not (node.battery == 0 and node.idle_power > 0)
        """Whether it survives the idling alone."""
        self.range = problem.span if node.max_range is None else min(node.max_range, problem.span)
        self.walk = ZERO if node.friction is None else problem.span
        if self.friction > 0:
            self.walk = self.energy / self.friction

    def hop(self, moved: Exact = ZERO) -> Bounds:
        """The longest hop after a move of at most `walk`."""
        left = self.energy - self.friction * moved
        if self.mains or (self.price == 0 and left > 0):
            return Bounds(self.range, self.range)
        root = power(left / self.price if left > 0 else ZERO, 1 / self.alpha)
        return Bounds(min(root.low, self.range), min(root.high, self.range))

    def best_split(self, worth: Exact = ONE) -> tuple[Bounds, Bounds]:
        """The hop d and the move m that maximise `worth * d + m`, for a node that pays to move.

        With m spending all that d leaves, that sum is concave in d. Its slope vanishes where
        `alpha * price * d**(alpha - 1) == worth * friction`.
        """
        longest = self.hop()
        if self.price == 0 or longest.high == 0:
            return longest, Bounds(self.walk, self.walk)
        ratio = worth * self.friction / (self.alpha * self.price)
        if self.alpha == 1 or ratio == 0:
            hop = longest if ratio >= 1 else Bounds(ZERO, ZERO)
        else:
            balanced = capped_power(ratio, 1 / (self.alpha - 1), longest.high)
            hop = Bounds(min(balanced.low, longest.low), balanced.high)
        costs = power(hop.high, self.alpha).high, power(hop.low, self.alpha).low
        return hop, Bounds(*((self.energy - self.price * cost) / self.friction for cost in costs))
