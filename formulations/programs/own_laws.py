"""A network's `power` and `movement` as smooth Pyomo expressions.

Max(a, b) has no derivative where a = b. So it becomes a variable, `larger[j]`, with a row that
keeps it above a and one that keeps it above b. That changes nothing as long as the law rises with
the Max, since a node then gains nothing from a larger value.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from relaylife.formulations.arrays import frozen, lengths
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.physics.expressions import (
    OPERATORS,
    Law,
    Tree,
    read_law,
    symbolic,
    values_of,
)
from relaylife.formulations.physics.monotony import first_doubt
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.checks import MAX_ALPHA
from relaylife.formulations.problem.fields import LAW_KEYS
from relaylife.formulations.problem.laws import lengths_that_matter, node_laws
from relaylife.formulations.problem.network import Network

_IN_PYOMO = {**OPERATORS, "exp": pyo.exp, "log": pyo.log, "sqrt": pyo.sqrt}
_SAME_DRAW = 1e-9
"""Two pieces of a law meet if their values differ by less than this share."""
_ZOOMS = 7
"""The samples close in on each joint so often, a hundredfold each time: to a float's precision."""
_LEAST_MOVE = 1e-9
"""IPOPT fails near an infinite slope. Under a `movement` that has one at 0, a model makes each move
longer by this share of the link. The evaluator scores the true move."""
_STEP_FOR_SLOPE = 1.01
"""A law's exponent is read off two hops in this ratio."""


class Maximum(NamedTuple):
    """A variable that stands for `tree`, which is a Max, at the Pyomo expression `length`."""

    variable: Any
    tree: Tree
    length: Any

    def settle(self) -> None:
        """Give the variable the true value of its Max."""
        value = float(values_of(self.tree, pyo.value(self.length, exception=False) or 0.0))
        self.variable.set_value(value if math.isfinite(value) else 0.0, skip_validation=True)


class OwnLaws:
    """The laws of one model, which keeps this as `model.own_laws`."""

    def __init__(self, model: Any, network: Network) -> None:
        self.of_nodes = {key: node_laws(network, key, network.order) for key in LAW_KEYS}
        """For "power" and for "movement", each node's law along the chain, or None."""
        self.maxima: list[Maximum] = []
        self._built: dict[tuple[str, str], Any] = {}
        self._least_move = _LEAST_MOVE * network.distance
        if any(any(laws) for laws in self.of_nodes.values()):
            _require_rising(network, exact_hops=network.dimension == 1 and not model.origin.turns)
            model.larger, model.larger_than = pyo.VarList(), pyo.ConstraintList()

    def at(self, model: Any, key: str, k: int, length: Any, factor: float = 1.0) -> Any:
        """Node k's law at `factor` times `length`, which is a component of the model."""
        if (key, length.name) not in self._built:
            law = self.of_nodes[key][k]
            assert law is not None
            is_shifted = key == "movement" and _starts_upright(law, self._least_move)
            argument = factor * length + self._least_move * is_shifted
            self._built[key, length.name] = self._expression(
                model, _relaxed_law(law, key), argument
            )
        return self._built[key, length.name]

    def _expression(self, model: Any, tree: Tree, length: Any) -> Any:
        if not isinstance(tree, tuple):
            return length if tree == "d" else tree
        operands = [self._expression(model, part, length) for part in tree[1:]]
        if tree[0] != "Max":
            return _IN_PYOMO[tree[0]](*operands)
        larger = model.larger.add()
        larger.setlb(0 if _sign(tree) > 0 else None)  # So that it may be under a root.
        for operand in operands:
            model.larger_than.add(larger >= operand)
        self.maxima.append(Maximum(larger, tree, length))
        self.maxima[-1].settle()
        return larger


@functools.lru_cache(maxsize=4096)
def _starts_upright(law: Law, length: float) -> bool:
    """Whether the law's slope seems to grow without limit toward 0, as that of sqrt(d) does."""
    return bool(law(length / 1e6) * 1e6 > 1.1 * law(length) > 0)


def _require_rising(network: Network, *, exact_hops: bool) -> None:
    """Refuse a law that may fall: a model lets a move, and some hops, exceed the true length."""
    for key, law, shortest, longest in lengths_that_matter(network):
        _relaxed_law(law, key)
        may_exceed = key == "movement" or not exact_hops
        if may_exceed and (length := first_doubt(law, shortest, longest)) is not None:
            raise InputError(
                f"This Pyomo model needs a {key} that never falls, and {shown(law.text)} may fall "
                f"after d = {length:.6g}. Write one that rises or, on a line, use method 'dp'."
            )


@functools.lru_cache(maxsize=4096)
def _relaxed_law(law: Law, key: str) -> Tree:
    """The law's tree, with no kink but a Max with which it rises. Any other law is refused."""
    try:
        if key == "movement" and law(0.0) > 0:
            raise InputError("has a cost of setting off")
        return _relaxed(law.tree, 1)
    except InputError as error:
        raise InputError(
            f"A Pyomo model must be smooth, and {key} {shown(law.text)} {error}. Write a "
            "smooth law, or a Max of smooth laws. On a line, solve with method 'exact' or 'dp' "
            "and the least energy take any law."
        ) from None


def _relaxed(tree: Tree, trend: int) -> Tree:
    """`_relaxed_law` for a part. The law's `trend` is 1 if it rises with the part, -1 if it falls
    and 0 if that is not known."""
    match tree:
        case ("Abs", operand) if sign := _sign(operand):
            return _relaxed(("*", float(sign), operand), trend)
        case ("Abs", operand):
            return _relaxed(("Max", operand, ("*", -1.0, operand)), trend)
        case ("If", *_):
            return _relaxed(_as_maximum(tree), trend)
        case ("Min", *_):
            raise InputError("has a Min")
        case ("Max", *_) if trend != 1:
            raise InputError("has a Max or an Abs with which it may fall")
        case (name, *operands):
            return name, *(
                _relaxed(part, trend * _trend(tree, place)) if _has_kink(part) else part
                for place, part in enumerate(operands)
            )
    return tree


def _has_kink(tree: Tree) -> bool:
    return isinstance(tree, tuple) and (tree[0] not in _IN_PYOMO or any(map(_has_kink, tree[1:])))


def _trend(tree: Tree, place: int) -> int:
    """Whether an operation rises (1) or falls (-1) with one operand, or 0 if that is not known."""
    match tree, place:
        case ("-", _, _), 1:
            return -1
        case (("*" | "/", _, other), 0) | (("*", other, _), 1):
            return _sign(other)
        case ("/", top, bottom), 1:
            return -_sign(top) * abs(_sign(bottom))
        case ("**", base, exponent), 0:
            return _sign(exponent) if _sign(base) > 0 else 0
        case ("**", base, _), 1:
            return _sign(("-", base, 1.0))
    return 1


@functools.lru_cache(maxsize=4096)
def _sign(tree: Tree) -> int:
    """1 for a part that SymPy finds is never negative, -1 if it is never positive, and else 0."""
    match tree:
        case ("Max", operand, ("*", -1.0, other)) if operand == other:
            return 1
    part = symbolic(tree)
    return 1 if part.is_nonnegative else -1 if part.is_nonpositive else 0


def _as_maximum(tree: Tree) -> Tree:
    """A Piecewise as the Max of its pieces, if samples agree, on both sides of each joint too."""
    pieces, conditions, waiting = [], [], [tree]
    for part in waiting:
        if isinstance(part, tuple) and part[0] == "If":
            conditions.append(part[1])
            waiting += part[2:]
        elif not (isinstance(part, float) and math.isnan(part)):  # NaN stands for no piece at all.
            pieces.append(part)
    lengths = np.append(0.0, np.geomspace(1e-12, 1e12, 5_000))
    for _, condition in itertools.product(range(_ZOOMS), conditions):
        joints = np.flatnonzero(np.diff(values_of(condition, lengths)))[:10]
        lengths = np.union1d(lengths, np.linspace(lengths[joints], lengths[joints + 1], 100))
    larger = functools.reduce(lambda a, b: ("Max", a, b), dict.fromkeys(pieces))
    values, largest = values_of(tree, lengths), values_of(larger, lengths)
    differ = ~np.isnan(values) & ~np.isclose(values, largest, rtol=_SAME_DRAW, atol=0)
    if differ.any():
        text = read_law(symbolic(larger), "The Max").text
        raise InputError(
            f"has a Piecewise, which at d = {lengths[differ.argmax()]:.6g} is not the larger of "
            "its pieces" + f". If it should be, write '{text}'" * text.startswith("Max")
        )
    return larger


def with_true_reach(network: Network) -> Chain:
    """The chain in which no relay's longest move is more than its `movement` lets it pay for.

    `Chain.reach` knows no law, but it honours that limit.
    """
    chain, laws = network.chain, node_laws(network, "movement", network.order)
    if chain.equipment is None or not any(laws):
        return chain
    terms, idling = chain.equipment.nodes.copy(), chain.term("idling_per_length")
    at_home = lengths(chain.equipment.homes - chain.start[:-1]) == 0
    budgets = chain.battery / (1 + chain.term("returns") * at_home)  # The way back costs as much.
    span = float(np.linalg.norm(np.ptp(chain.start, axis=0)))
    for law in dict.fromkeys(filter(None, laws)):
        nodes = np.flatnonzero([each == law for each in laws] & (chain.friction < math.inf))
        budget, reach = budgets[nodes], np.zeros(len(nodes))
        for step in span * 0.5 ** np.arange(1, 60):  # Bisection, for all these nodes at once.
            reach += step * (law(reach + step) + idling[nodes] * (reach + step) <= budget)
        reach[law(span) + idling[nodes] * span < budget] = math.inf
        terms["longest_move"][nodes] = np.minimum(terms["longest_move"][nodes], reach)
    return chain._replace(equipment=chain.equipment._replace(nodes=frozen(terms)))


def with_similar_power(chain: Chain, network: Network) -> Chain:
    """The chain whose amplifier · hop**alpha has the value and slope of the laws at an even hop.

    It tells a solver how large the hops and the lifetime are likely to be, and nothing else.
    """
    hop = network.distance / (network.relay_count + 1)
    laws = dict.fromkeys(filter(None, node_laws(network, "power", network.order)))
    draws = np.array([law([hop, _STEP_FOR_SLOPE * hop]) for law in laws]).reshape(-1, 2)
    if not len(draws := draws[((draws > 0) & (draws < math.inf)).all(axis=1)]):
        return chain
    drawn, further = np.exp(np.log(draws).mean(axis=0)).tolist()
    alpha = min(max(math.log(further / drawn, _STEP_FOR_SLOPE), 1.0), MAX_ALPHA)
    return chain._replace(alpha=alpha, amplifier=drawn / hop**alpha)
