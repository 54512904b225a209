"""A grid algorithm for first death, written apart from the product, with faults to plant."""

import numpy as np

FAULTS = {
    "as printed": "illegal placement|which lasts",
    "relays taken as listed": "crossed|illegal|lasts|no plan",
    "no shared points": "found no plan|which lasts",
    "moving left is free": "illegal placement|which lasts",
    "alpha is 2": "which lasts",
    "the distance is 1": "off the grid|off the line",
    "divides by friction": "raised ZeroDivisionError: .*, at line .* of algorithms.py",
    "never at the receiver": "found no plan|which lasts",
}
"""Each fault, and what a cross-check may say of it."""


def grid_dp(network, grid, fault=None):
    """The paper's Algorithm 1, repaired unless the fault is "as printed"."""
    alpha = 2 if fault == "alpha is 2" else network.alpha
    points = np.linspace(0, 1 if fault == "the distance is 1" else network.distance, grid + 1)
    order = range(network.relay_count) if fault == "relays taken as listed" else network.order
    hops = points - points[:, None]  # From the row's point to the column's.

    def lasts(energy):
        with np.errstate(divide="ignore", invalid="ignore"):
            times = np.where(hops == 0, np.inf, energy[:, None] / np.abs(hops) ** alpha)
        allowed = hops > 0 if fault == "no shared points" else hops >= 0
        return np.where(allowed & (energy[:, None] >= 0), times, 0.0)

    best, choices = lasts(np.full(grid + 1, network.transmitter_battery))[0], []
    for relay in order:
        if fault == "divides by friction":
            assert float(network.batteries[relay]) / network.friction > 0
        moves = points - network.positions[relay]
        moves = np.maximum(moves, 0) if fault == "moving left is free" else np.abs(moves)
        table = np.minimum(
            best[:, None], lasts(network.batteries[relay] - network.friction * moves)
        )
        table[-1] = 0 if fault == "never at the receiver" else table[-1]
        best, choices = table.max(axis=0), [*choices, table.argmax(axis=0)]
        best[0] = np.inf if fault == "as printed" else best[0]
    if best[-1] == 0:
        return None
    positions, point = np.empty(network.relay_count), grid
    for relay, choice in zip(order[::-1], choices[::-1], strict=True):
        point = choice[point]
        positions[relay] = points[point]
    return positions
