"""Numbers and users' text as people read them."""

import math

import numpy as np
from numpy.typing import ArrayLike


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def figure(value: float, digits: int = 5) -> str:
    """A number to about `digits` significant digits, without an exponent where it is short."""
    if 10**digits <= abs(value) < 1e10:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def place(position: ArrayLike, digits: int = 5) -> str:
    """A position on a line, or its coordinates."""
    parts = [figure(part, digits).replace(",", "") for part in np.ravel(position)]
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"


def share(value: float) -> str:
    """A relative gap."""
    if value == math.inf:
        return "unknown"
    return f"{value:.2%}" if value >= 1e-4 else f"{value:.0e}" if value else "0"
