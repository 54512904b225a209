"""`prove`: decide a relation under hypotheses."""

import contextlib
import itertools
from collections import Counter
from dataclasses import replace
from typing import Any

import sympy as sp

from relaylife.formulations.errors import InputError, shown
from relaylife.verification.prover.instances import counter_example
from relaylife.verification.prover.rules import derive
from relaylife.verification.prover.search import DEFAULT_BUDGET, Budget, Decision, decide
from relaylife.verification.prover.statements import MOST_PARTS, read_goal, read_statements
from relaylife.verification.steps import Outcome

_MOST_BUDGET = 10**10
"""Z3 counts the work of one attempt in 32 bits."""


def prove(statement: Any, given: Any = (), *, budget: int = DEFAULT_BUDGET) -> Decision:
    """Decide whether a statement is true for all real values that meet the hypotheses.

    Args:
        statement: A SymPy relation, or several joined by And, Or, Not or Implies. Write an
            equation with `sympy.Eq`. What its symbols assume, such as positive, counts too.
        given: The hypotheses: one such statement or a list. A contradiction is an `InputError`.
        budget: How much work Z3 may do, in its own units. The default lasts a few seconds.

    Returns:
        A decision, which is true only if its `outcome` is "holds". With "fails", `counterexample`
        maps each symbol, and each entry such as B[0], to an exact number, and has been substituted
        back. With "undecided", `reason` says why.

    Example:
        >>> import sympy
        >>> x, y = sympy.symbols("x y", positive=True)
        >>> prove(x * y <= 1, given=[x + y <= 2])
        Decision(holds)
        >>> prove(x**2 > x, given=x >= 1).counterexample
        {x: 1}
    """
    goal, premises = read_goal(statement, "statement"), read_statements(given, "given")
    if isinstance(budget, bool) or not isinstance(budget, int) or not 0 < budget <= _MOST_BUDGET:
        raise InputError(
            f"budget must be a whole number from 1 to {_MOST_BUDGET:.0e}, not {shown(budget)}."
        )
    if premises:
        decide(sp.false, premises, Budget(budget // 4 + 1))  # It raises if they are contradictory.
    decision = derive(goal, premises, budget)
    if decision.outcome is Outcome.UNDECIDED:
        found = counter_example(goal, premises, budget=budget)
        decision = decision if found is None else found
    if not decision and (hint := _likely_slip(statement, premises)):
        return replace(decision, reason=f"{decision.reason} {hint}")
    return decision


def _likely_slip(statement: Any, premises: list[Any]) -> str | None:
    """A hint if two different symbols have one name, which is easily overlooked."""
    with contextlib.suppress(RecursionError):
        parts = itertools.islice(sp.preorder_traversal(sp.Tuple(statement, *premises)), MOST_PARTS)
        names = Counter(str(symbol) for symbol in {part for part in parts if part.is_Symbol})
        if twice := [name for name, count in names.items() if count > 1]:
            return f"Two symbols are called {min(twice)}, and differ in what they assume."
    return None
