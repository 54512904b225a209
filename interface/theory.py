"""The model and the paper's results as SymPy expressions, and `Derivation` for your own claims.

Symbols:
    alpha, a, D: the path-loss exponent, the friction and the distance.
    n, m, epsilon: the number of relays, the number of grid steps and an accuracy.
    B[i], x[i], y[i]: node i's battery, start and position. Node 0 is the transmitter.
    d, R, T: a hop, the energy that a node has left, and a lifetime.
    i, j, k: indices, from 0 up.

Each function's arguments default to these symbols, and take numbers or expressions instead.

Example:
    >>> from relaylife.theory import B, D, alpha, frictionless_lifetime
    >>> frictionless_lifetime()
    (Sum(B[j]**(1/alpha), (j, 0, n))/D)**alpha
    >>> frictionless_lifetime(2).subs({B[0]: 1, B[1]: 4, B[2]: 9, D: 1, alpha: 2})
    36
"""

from relaylife.verification.derivation import Derivation, Fact
from relaylife.verification.model import (
    B,
    D,
    R,
    T,
    a,
    alpha,
    ample_battery,
    d,
    energy_left,
    epsilon,
    fptas_grid_size,
    frictionless_hop,
    frictionless_lifetime,
    grid_bound,
    grid_size,
    i,
    j,
    k,
    lifetime,
    m,
    n,
    power,
    x,
    y,
)

__all__ = [
    "B",
    "D",
    "Derivation",
    "Fact",
    "R",
    "T",
    "a",
    "alpha",
    "ample_battery",
    "d",
    "energy_left",
    "epsilon",
    "fptas_grid_size",
    "frictionless_hop",
    "frictionless_lifetime",
    "grid_bound",
    "grid_size",
    "i",
    "j",
    "k",
    "lifetime",
    "m",
    "n",
    "power",
    "x",
    "y",
]
