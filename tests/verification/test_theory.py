import numpy as np
import pytest
import sympy as sp

import relaylife
from relaylife import InputError, theory
from relaylife.theory import B, D, T, a, alpha, epsilon, i, n

from networks import unit_line

BATTERIES = [1.0, 4.0, 2.5]


def test_theorem_2_gives_the_solver_s_answer_for_symbolic_and_given_n():
    plan = relaylife.solve(unit_line(BATTERIES, [0.2, 0.9], 0).replace(alpha=2.5))
    values = {D: 1, alpha: 2.5} | {B[node]: battery for node, battery in enumerate(BATTERIES)}
    for lifetime in (theory.frictionless_lifetime(2), theory.frictionless_lifetime().subs(n, 2)):
        assert float(lifetime.doit().subs(values)) == pytest.approx(plan.lifetime)
    hops = [float(theory.frictionless_hop(node, 2).subs(values)) for node in range(3)]
    assert np.cumsum(hops) == pytest.approx([*plan.positions, 1])
    hop = sp.lambdify((i, B, n, D, alpha), theory.frictionless_hop())
    assert hop(1, np.array(BATTERIES), 2, 1, 2.5) == pytest.approx(hops[1])


def test_the_formulas_can_be_differentiated_and_typeset():
    slope = theory.frictionless_lifetime(1).diff(B[1])
    assert slope.subs({B[0]: 1, B[1]: 4, D: 1, alpha: 2}) == sp.Rational(3, 2)  # (1 + √B)²
    general = theory.frictionless_lifetime().diff(B[1]).subs(n, 1).doit()
    assert sp.simplify(general - slope) == 0
    assert r"\sum_{j=0}^{n}" in sp.latex(theory.frictionless_hop())
    assert theory.grid_bound().diff(T) == (1 + epsilon) ** (-alpha - 1)


def test_a_node_s_lifetime_is_the_evaluator_s():
    deaths = relaylife.evaluate(unit_line([9, 2], [0.25], 0.5), [0.75]).death_times
    relay = theory.lifetime(theory.energy_left(2, 0.5), 0.25).subs({a: 0.5, alpha: 2})
    far = relaylife.evaluate(unit_line([900, 2], [0.25], 0.5), [0.75]).first_death
    assert float(relay) == pytest.approx(far)
    assert float(theory.lifetime(9, 0.75).subs(alpha, 2)) == pytest.approx(deaths[0])


def test_the_grids_are_those_of_the_paper_and_of_the_solver():
    assert theory.grid_size(sp.Rational(1, 10), 3) == 160
    assert theory.ample_battery(4).subs({a: 2, D: 10}) == 25
    plan = relaylife.solve(unit_line(BATTERIES, [0.2, 0.9], 0.5), method="dp", epsilon=0.1)
    assert theory.fptas_grid_size(0.1, 2).subs(alpha, 2) == plan.grid


@pytest.mark.parametrize(
    "call",
    [
        lambda: theory.frictionless_lifetime("n"),
        lambda: theory.frictionless_lifetime(-1),
        lambda: theory.frictionless_lifetime(2.5),
        lambda: theory.frictionless_hop(3, 2),
        lambda: theory.ample_battery(0),
        lambda: theory.grid_size(0),
        lambda: theory.power("d"),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(InputError, match="must be"):
        call()
