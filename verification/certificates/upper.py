"""Proofs that no placement lasts a given time. Each returns its reason, or None if it has none.

On a line the proof is one pass. The *front* is at least every point to which the nodes so far
could carry the link. Off the line the proof is a sum of the hops, weighted by Lagrange multipliers.
"""

from relaylife.verification.certificates.budget import Budget
from relaylife.verification.certificates.lower import square_distance
from relaylife.verification.certificates.numbers import HALF, ZERO, Bounds, Exact, power, shortened
from relaylife.verification.certificates.reading import Point, Problem

_SHORT = "the link cannot be carried as far as {}"
_IDLES = "{} runs out on idling alone"


def obstacle(problem: Problem, upper: Exact, multipliers: list[Point] | None) -> str | None:
    """Why no placement lasts longer than `upper`."""
    if len(problem.receiver) > 1:
        return _weighted_sum(problem, upper, multipliers)
    return _one_pass(problem, upper) if upper > 0 else _one_pass_for_an_instant(problem)


def _one_pass(problem: Problem, lifetime: Exact) -> str | None:
    front, distance = ZERO, problem.receiver[0]
    for index, node in enumerate(problem.nodes):
        budget, start = Budget(problem, node, lifetime), node.start[0]
        if budget.lasts and front >= start - budget.walk:
            reached = min(shortened(_farthest(budget, start, front)), distance)
            front = max(front, reached) if problem.optional else reached
        elif index == 0 or not problem.optional:
            return (_SHORT if budget.lasts else _IDLES).format(node.label)
    return _SHORT.format("the receiver") if front < distance else None


def _farthest(budget: Budget, start: Exact, front: Exact) -> Exact:
    """The most that place + hop can be, at places up to `front`. That sum has a single peak."""
    if budget.friction > 0 and front > start:
        hop, move = budget.best_split()
        if front > start + move.low:  # The peak may be within reach, and nothing exceeds the peak.
            return start + move.high + hop.high
    place = min(front, start + budget.walk)
    return place + budget.hop(abs(place - start)).high


def _one_pass_for_an_instant(problem: Problem) -> str | None:
    """The pass for any lifetime above 0, however short. It needs no rounding at all.

    A node that keeps some energy spans its whole range, and one that keeps none spans nothing.
    So a node may come as near as it likes to a point that it cannot attain. A point is therefore a
    pair: (x, True) is x itself, and (x, False) is just short of x.
    """
    front, end = (ZERO, True), (problem.receiver[0], True)
    for index, node in enumerate(problem.nodes):
        budget, start = Budget(problem, node, ZERO), node.start[0]
        drains = budget.friction > 0 and budget.walk > 0
        lowest = (start - budget.walk, True)
        arrives_empty = drains and front == lowest
        if not budget.lasts or front < lowest or (arrives_empty and node.idle_power > 0):
            if index == 0 or not problem.optional:
                return (_SHORT if budget.lasts else _IDLES).format(node.label)
        elif not arrives_empty:
            place, attained = min(front, (start + budget.walk, not drains))
            reached = min((place + budget.hop().high, attained), end)
            front = max(front, reached) if problem.optional else reached
    return _SHORT.format("the receiver") if front < end else None


def _weighted_sum(problem: Problem, lifetime: Exact, multipliers: list[Point] | None) -> str | None:
    """For any vectors u, a placement with hops d and moves m obeys

    sum of u[i]·(start[i + 1] - start[i])  <=  sum of |u[i]|·d[i] + |u[i] - u[i - 1]|·m[i].
    """
    budgets = [Budget(problem, node, lifetime) for node in problem.nodes]
    for node, budget in zip(problem.nodes, budgets, strict=True):
        if not budget.lasts:
            return _IDLES.format(node.label)
    if multipliers is None:
        return None
    points = [*(node.start for node in problem.nodes), problem.receiver]
    origin, needed, afforded = (ZERO,) * len(problem.receiver), ZERO, ZERO
    for i, (budget, u) in enumerate(zip(budgets, multipliers, strict=True)):
        needed += sum(w * (b - a) for w, a, b in zip(u, points[i], points[i + 1], strict=True))
        per_hop = power(square_distance(u, origin), HALF).high
        per_move = power(square_distance(u, multipliers[max(i - 1, 0)]), HALF).high
        most = per_hop * budget.hop().high + per_move * min(budget.walk, problem.span)
        # For a lifetime of 0, `most` is already tight, since any energy above 0 pays for any hop.
        if budget.friction > 0 and per_move > 0 and lifetime > 0:
            hop, move = budget.best_split(per_hop / per_move)
            if move.low >= problem.span:  # The sum is concave, so the best move allowed is the cap.
                hop, move = budget.hop(problem.span), Bounds(problem.span, problem.span)
            most = min(most, per_hop * hop.high + per_move * move.high)
        afforded = shortened(afforded + most)
    return "the weighted hops cannot add up to the link" if afforded < needed else None
