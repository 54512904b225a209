"""The paper's symbols, formulas and results in SymPy. `relaylife.theory` offers them."""

from typing import Any

import sympy as sp

from relaylife.formulations.errors import InputError
from relaylife.formulations.physics import formulas
from relaylife.verification.prover.statements import read_term

alpha, epsilon, D, R, T, d = sp.symbols("alpha epsilon D R T d", positive=True)
a = sp.Symbol("a", nonnegative=True)
m, n = sp.symbols("m n", positive=True, integer=True)
i, j, k = sp.symbols("i j k", nonnegative=True, integer=True)
B = sp.IndexedBase("B", positive=True)
x, y = sp.IndexedBase("x", real=True), sp.IndexedBase("y", real=True)

_MOVED = abs(y[i] - x[i])
_MOST_RELAYS_WRITTEN_OUT = 1000


def power(hop: Any = d, amplifier: Any = 1, idle_power: Any = 0) -> Any:
    """What a node draws while it sends over `hop`."""
    rest = read_term(amplifier, "amplifier"), read_term(idle_power, "idle_power")
    return formulas.power(read_term(hop, "hop"), alpha, *rest)


def energy_left(battery: Any = B[i], moved: Any = _MOVED) -> Any:
    """What is left of a battery after a move of length `moved`."""
    return formulas.energy_left(read_term(battery, "battery"), a, read_term(moved, "moved"))


def lifetime(energy: Any = R, hop: Any = d) -> Any:
    """How long a node with this energy can send over `hop`."""
    return read_term(energy, "energy") / power(hop)


def frictionless_hop(node: Any = i, relays: Any = n) -> Any:
    """Theorem 2: a node's best hop without friction. Node 0 is the transmitter."""
    node, relays = _count(node, "node"), _count(relays, "relays")
    if (node - relays).is_positive:
        raise InputError(f"node must be from 0 to {relays}, not {node}.")
    return D * formulas.frictionless_weight(B[node], alpha) / total_weight(relays)


def frictionless_lifetime(relays: Any = n) -> Any:
    """Theorem 2: the best lifetime without friction, under either objective."""
    return formulas.frictionless_lifetime(total_weight(_count(relays, "relays")), D, alpha)


def total_weight(relays: Any) -> Any:
    """The sum of the α-th roots of the batteries, written out if `relays` is a small number."""
    index = sp.Dummy("j", nonnegative=True, integer=True) if relays.has(j) else j
    total = sp.Sum(formulas.frictionless_weight(B[index], alpha), (index, 0, relays))
    if relays.is_Integer and relays <= _MOST_RELAYS_WRITTEN_OUT:
        return sp.Add(*(total.function.xreplace({j: node}) for node in range(relays + 1)))
    return total


def ample_battery(relays: Any = n) -> Any:
    """Lemma 7's condition: every relay's battery is at least this."""
    if (relays := _count(relays, "relays")) == 0:
        raise InputError("relays must be 1 or more, since the condition is on relays.")
    return a * D * (1 + 1 / relays)


def grid_size(accuracy: Any = epsilon, relays: Any = n) -> Any:
    """Lemma 7: the number of grid steps for which `grid_bound` holds."""
    return sp.ceiling((_count(relays, "relays") + 1) ** 2 / _accuracy(accuracy))


def grid_bound(optimum: Any = T, accuracy: Any = epsilon) -> Any:
    """Lemma 7: the best first death on a grid of `grid_size` steps is more than this."""
    return read_term(optimum, "optimum") / (1 + _accuracy(accuracy)) ** (alpha + 1)


def rescaled(accuracy: Any) -> Any:
    """The accuracy to give Lemma 7 so that it loses just a factor 1 + `accuracy`."""
    return (1 + _accuracy(accuracy)) ** (1 / (alpha + 1)) - 1


def fptas_grid_size(accuracy: Any = epsilon, relays: Any = n) -> Any:
    """Theorem 9: the number of grid steps that loses at most a factor 1 + `accuracy`."""
    return grid_size(rescaled(accuracy), relays)


def _count(value: Any, field: str) -> Any:
    count = read_term(value, field)
    if count.is_negative or count.is_integer is False or (count.is_number and not count.is_Integer):
        raise InputError(f"{field} must be a symbol or a whole number from 0 up, not {count}.")
    return count


def _accuracy(value: Any) -> Any:
    if (accuracy := read_term(value, "accuracy")).is_positive is False or accuracy is sp.nan:
        raise InputError(f"accuracy must be more than 0, not {accuracy}.")
    return accuracy
