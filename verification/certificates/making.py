"""Make a certificate from a plan. Nothing here need be trusted: the checker has the last word."""

import math
from collections.abc import Iterable
from typing import Any

from relaylife.formulations.errors import InputError, require_size
from relaylife.formulations.problem.columns import require_known
from relaylife.formulations.problem.fields import BASIC_FIELDS
from relaylife.formulations.scoring.evaluation import evaluate
from relaylife.formulations.scoring.objectives import FIRST_DEATH
from relaylife.solvers.line.optimum import optimum
from relaylife.solvers.plan import Plan, has_own_law, require_plan
from relaylife.verification.certificates import placing, spatial
from relaylife.verification.certificates.decimals import points_of, rounded, written
from relaylife.verification.certificates.lower import IllegalError, first_death
from relaylife.verification.certificates.numbers import ZERO, Exact, exact, precisely
from relaylife.verification.certificates.reading import (
    CERTIFICATE_VERSION,
    Point,
    Problem,
    read_problem,
)
from relaylife.verification.certificates.upper import obstacle

_MAX_CERTIFIED_RELAYS = 200_000
_MARGINS = (1e-11, 1e-9, 1e-7, 1e-5)
"""How far a bound may retreat from the solver's, tried in turn until one can be proved."""
_BOUND_DIGITS = 15


def certify(plan: Plan) -> dict[str, Any]:
    """A proof of a first-death plan's bounds, which `check` confirms without a solver.

    Args:
        plan: A plan without swapping. Where no certificate can be made, `InputError` says why.

    Returns:
        The certificate, ready for JSON. It says that its positions are legal and last at least
        `lower`, and that no placement outlasts `upper`.

    Example:
        >>> certify(solve(network))["lower"][:4]
        '8.74'
    """
    _require_certifiable(plan)
    network = plan.network.replace(
        voltage=None, stated=None, climb=0, radio_follows_route=False, shadowing=None
    ).to_dict()
    network["version"] = 1  # The checker reads only that format, which has all that is left.
    with precisely():
        problem = read_problem(network, plan.optional_relays)
        upper, multipliers = _upper(plan, problem)
        lower, positions = (ZERO, None) if plan.positions is None else _lower(plan, problem)
    document = {"version": CERTIFICATE_VERSION, "lower": written(lower), "upper": written(upper)}
    extra: dict[str, Any] = {"positions": positions and list(map(written, positions))}
    if plan.optional_relays:
        extra["optional_relays"] = True
        if plan.order is not None:
            extra["order"] = plan.order.tolist()
    if multipliers is not None:
        extra["multipliers"] = list(map(written, multipliers))
    return document | extra | {"network": network}


def _require_certifiable(plan: Plan) -> None:
    require_plan(plan)
    remedy = "The plan's own upper_bound covers that, in floating point."
    require_known(plan.network, "A certificate", BASIC_FIELDS, remedy)
    if has_own_law(plan):
        raise InputError(
            "No certificate can be made for a model with a law of its own: the checker knows only "
            "the network's. Certify the plan that solve(plan.network) gives."
        )
    if plan.objective != FIRST_DEATH.name:
        raise InputError(
            "No certificate can be made for objective 'transmission': its bound comes from a "
            "search that the checker cannot repeat. Use objective 'first-death'."
        )
    if plan.swap:
        raise InputError(
            "No certificate can be made with swap: its bound covers every order, and the checker "
            "tests one. Solve without swap."
        )
    if plan.optional_relays and plan.network.dimension > 1:
        raise InputError(
            "No certificate can be made with optional_relays off the line: its bound covers every "
            "subset, and the checker tests one. Solve the relays in use as a network of their own."
        )
    require_size(
        plan.network.relay_count, _MAX_CERTIFIED_RELAYS, "A certificate", "Split the chain."
    )


def _upper(plan: Plan, problem: Problem) -> tuple[Exact, list[Point] | None]:
    """The least bound that the checker accepts, near the solver's, and the evidence it needs."""
    if plan.positions is None and obstacle(problem, ZERO, None):
        return ZERO, None
    offers: Iterable[tuple[float, list[Point] | None]]
    if plan.network.dimension == 1:
        best = optimum(plan.network.chain, plan.optional_relays)
        # The solver's bound forgives 1e-12 on each limit, which can be worth far more in time.
        near = best.lifetime * (1 + _MARGINS[1])
        if 0 < near < best.upper_bound < math.inf and obstacle(problem, _above(near), None):
            return _above(near), None
        offers = [(best.upper_bound, None)]
    else:
        offers = spatial.bounds(plan)
    for bound, multipliers in offers:
        if bound == math.inf:
            raise InputError(
                "No certificate can be made: this link can be placed so that it never dies, and "
                "then no upper bound exists. Give the nodes finite batteries or idle power."
            )
        for margin in _MARGINS:
            upper = _above(bound * (1 + margin))
            if obstacle(problem, upper, multipliers):
                return upper, multipliers
    raise InputError(
        "No certificate can be made: the bound holds in floating point, but could not be proved "
        "exactly. The network is at the very edge of what works; change a limit slightly."
    )


def _above(bound: float) -> Exact:
    return rounded(exact(bound, "upper"), _BOUND_DIGITS, up=True)


def _lower(plan: Plan, problem: Problem) -> tuple[Exact, list[Point]]:
    """Decimal positions as near the plan's as are legal with no slack, and how long they last."""
    assert plan.positions is not None and plan.order is not None
    lifetime, used = (
        evaluate(plan.network, plan.positions, order=plan.order).first_death,
        plan.order.tolist(),
    )
    wanted = points_of(plan.positions)
    for margin in _MARGINS:
        aim = exact(lifetime * (1 - margin), "lower")
        if plan.network.dimension == 1:
            candidates = placing.candidates(problem, aim, wanted, used)
        else:
            candidates = spatial.candidates(plan, problem, margin)
        for positions in candidates:
            try:
                death = first_death(problem, positions, used)
            except IllegalError:
                continue
            if death is not None and death.low >= aim:
                return rounded(min(death.low, exact(lifetime, "lower")), _BOUND_DIGITS), positions
    raise InputError(
        "No certificate can be made: the plan leans on the relative 1e-12 that the evaluator "
        "forgives on a range or a battery, and a certificate forgives nothing. Round that limit "
        "up: three hops of 0.3333333333333333 do not span 1."
    )
