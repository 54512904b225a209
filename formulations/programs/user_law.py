"""A sending law of the user's own, in place of amplifier · hop**alpha."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue, native_numeric_types
from pyomo.core.expr.visitor import replace_expressions

from relaylife.formulations.errors import InputError, described, shown
from relaylife.formulations.problem.checks import MAX_ALPHA
from relaylife.formulations.problem.network import Network
from relaylife.formulations.programs.smooth import nonsmooth_part

_HOW_TO_WRITE = (
    "Write it with arithmetic, powers and Pyomo's own functions, such as pyo.exp and pyo.log. "
    "Those of math and NumPy do not work, and nor does `if`."
)
_NEARBY = 1.01
"""The law's exponent is read off two hops in this ratio."""


class UserLaw(NamedTuple):
    """The law as an expression in one variable. Unlike a function, that can be pickled."""

    hop: Any
    expression: Any

    def at(self, hop: Any) -> Any:
        """What sending over `hop` draws."""
        return replace_expressions(self.expression, {id(self.hop): hop})


def user_law(function: Callable[[Any], Any], network: Network) -> UserLaw:
    """The law that `function` computes, if it is smooth and gives a power."""
    if not callable(function):
        raise InputError(
            f"power must be a function of the hop, like lambda hop: hop**2, not {shown(function)}."
        )
    hop = pyo.Var(name="hop")
    hop.construct()
    try:
        expression = function(hop)
    except Exception as error:
        raise InputError(
            f"power cannot be differentiated: given a Pyomo variable, it raised "
            f"{described(error)}. {_HOW_TO_WRITE}"
        ) from error
    if not (type(expression) in native_numeric_types or isinstance(expression, NumericValue)):
        raise InputError(f"power must return one expression of the hop, not {shown(expression)}.")
    if name := nonsmooth_part(expression):
        raise InputError(f"power uses {name}(), which cannot be differentiated. {_HOW_TO_WRITE}")
    law, even_hop = UserLaw(hop, expression), _even_hop(network)
    if not 0 < (drawn := _value(law, even_hop)) < math.inf:
        raise InputError(
            f"power must be a positive number, and over a hop of {even_hop:g} it is {drawn:g}."
        )
    return law


def similar_network(law: UserLaw, network: Network) -> Network:
    """The network whose amplifier · hop**alpha has the value and slope of `law` at an even hop.

    It tells a solver how large the hops and the lifetime are likely to be, and nothing else.
    """
    hop = _even_hop(network)
    drawn, further = _value(law, hop), _value(law, _NEARBY * hop)
    with contextlib.suppress(ValueError, ArithmeticError):  # An InputError is a ValueError.
        alpha = min(max(math.log(further / drawn, _NEARBY), 1.0), MAX_ALPHA)
        return network.replace(alpha=alpha, amplifier=drawn / hop**alpha)
    return network


def _even_hop(network: Network) -> float:
    return network.distance / (network.relay_count + 1)


def _value(law: UserLaw, hop: float) -> float:
    try:
        return float(pyo.value(law.at(hop), exception=False))
    except (TypeError, ValueError, ArithmeticError):
        return math.nan
