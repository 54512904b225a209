"""Models whose user has changed what a lifetime is, and the plans that come of them."""

import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import gdp, mpec, network
from scipy.optimize import brentq
from scipy.sparse import csr_array

import relaylife
from relaylife import InputError, Plan, build_model, evaluate, solve, solve_model
from relaylife.files.loading import read
from relaylife.files.saving import save_plan
from relaylife.solvers.nlp.program import dependent_rows

from networks import tunnel, unit_line
from plans import in_space

BATTERIES = [2, 1, 3, 1]
LINE = unit_line(BATTERIES, [0.2, 0.3, 0.8], 0.7)
both_forms = pytest.mark.parametrize("formulation", ["epigraph", "convex"])


def extended(network, rows, formulation="epigraph"):
    model = build_model(network, formulation)
    model.spare = pyo.Var()
    model.rows = pyo.ConstraintList()
    for row in rows(model):
        model.rows.add(row)
    return model


def law(power):
    return lambda m: (
        m.lifetime * power(m.hop[k]) + 0.7 * m.moved[k] <= battery
        for k, battery in enumerate(BATTERIES)
    )


@both_forms
def test_a_dearer_law_on_top_of_ours(formulation):
    plan = solve_model(extended(LINE, law(lambda hop: 3 * hop**2), formulation))
    assert plan.lifetime == pytest.approx(solve(LINE.replace(amplifier=3)).lifetime, rel=1e-8)
    assert (plan.status, plan.upper_bound) == ("feasible", solve(LINE).upper_bound)


@both_forms
@pytest.mark.parametrize("amplifier", [1e-6, 1, 1e6])
def test_a_law_in_place_of_ours_has_no_bound(formulation, amplifier):
    model = extended(LINE, law(lambda hop: amplifier * hop**4), formulation)
    model.energy.deactivate()
    plan = solve_model(model)
    expected = solve(LINE.replace(alpha=4, amplifier=amplifier)).lifetime
    assert plan.lifetime == pytest.approx(expected, rel=1e-7)
    assert (plan.status, plan.upper_bound) == ("feasible", math.inf)
    assert "'energy' is switched off or changed" in " ".join(plan.details["notes"])


@pytest.mark.parametrize(
    ("change", "same"),
    [
        (lambda m: m.energy[1].deactivate(), {"batteries": [math.inf, 3, 1]}),
        (
            lambda m: m.energy[0].set_value(m.lifetime * m.hop[0] ** 2 <= 2.5),
            {"transmitter_battery": 2.5},
        ),
        (lambda m: m.hop[2].setub(None), {"max_range": [0.3, math.inf, 0.3]}),
    ],
)
def test_any_loosening_voids_the_bound(change, same):
    capped = LINE.replace(max_range=[0.3] * 3)
    model = build_model(capped)
    change(model)
    plan, best = solve_model(model), solve(capped.replace(**same)).lifetime
    assert plan.upper_bound == math.inf
    assert plan.lifetime > solve(capped).upper_bound
    assert plan.lifetime == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize(
    "limit",
    [
        lambda m: m.rows.add(m.lifetime <= 7),
        lambda m: m.lifetime.setub(7),
        lambda m: m.lifetime.fix(7),
        lambda m: (m.rows.add(m.spare == 2 * m.lifetime), m.spare.setub(14)),
    ],
)
def test_a_limit_on_the_lifetime_is_the_lifetime(limit):
    model = extended(LINE, lambda m: [])
    limit(model)
    assert solve_model(model).lifetime == pytest.approx(7, rel=1e-8)


@pytest.mark.parametrize("solver", [None, "scip_direct"])
@pytest.mark.parametrize("plane", [False, True])
def test_friction_caps_no_move_once_its_row_is_replaced(plane, solver):
    """The relay's battery would take it 0.01. Under the new law, 0.4 costs a share of 0.16."""
    line = unit_line([1, 1], [0.1], 100)
    ends = {"transmitter_position": [0, 0], "receiver_position": [1, 0], "distance": None}
    plain = line.replace(**ends, positions=[[0.1, 0]]) if plane else line
    model = build_model(plain)
    model.energy[1].set_value(model.lifetime * model.hop[1] ** 2 + model.moved[1] ** 2 <= 1)
    bounds = [variable.bounds for variable in model.component_data_objects(pyo.Var)]
    plan = solve_model(model, solver=solver, starts=1)
    place = brentq(lambda y: 1 / y**2 - (1 - (y - 0.1) ** 2) / (1 - y) ** 2, 0.1, 0.9)
    assert (plan.lifetime, plan.network.friction) == (pytest.approx(1 / place**2, rel=1e-5), 0)
    assert [variable.bounds for variable in model.component_data_objects(pyo.Var)] == bounds
    model.near = pyo.Constraint(expr=model.moved[1] <= 0.005)
    assert solve_model(model, starts=1).network == model.origin.network == plain


@pytest.mark.parametrize("rename", [True, False])
def test_a_model_that_pyomo_has_rescaled_is_refused(rename):
    model = build_model(tunnel())
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.lifetime] = 1e-3
    with pytest.raises(InputError, match="as it was before"):
        solve_model(
            pyo.TransformationFactory("core.scale_model").create_using(model, rename=rename)
        )
    for solver in (None, "scip_direct"):
        plan = solve_model(model, solver=solver, starts=1)
        assert plan.lifetime == pytest.approx(solve(tunnel()).lifetime, rel=1e-5)


@both_forms
@pytest.mark.parametrize("solver", [None, "scip_direct"])
@pytest.mark.parametrize(
    "rows",
    [lambda m, t: [2 * m.lifetime >= 2 * t], lambda m, t: [m.spare <= m.lifetime, m.spare == t]],
)
def test_a_lifetime_required_above_the_bound_is_infeasible(rows, solver, formulation):
    best = solve(LINE).lifetime
    plan = solve_model(
        extended(LINE, lambda m: rows(m, 1.01 * best), formulation), solver=solver, starts=1
    )
    assert (plan.status, plan.upper_bound, "Require less" in plan.reason) == ("infeasible", 0, True)
    less = extended(LINE, lambda m: rows(m, 0.99 * best), formulation)
    assert solve_model(less, solver=solver, starts=1).lifetime == pytest.approx(best, rel=1e-5)


def test_starts_are_ranked_by_the_model():
    def rows(m):
        return [9 * m.lifetime * m.hop[0] ** 2 <= 1, (m.position[0] - 0.4) ** 2 >= 0.1**2]

    # The evaluator prefers 0.5. The model's optimum has hops of 1/4 and 3/4.
    plan = solve_model(extended(unit_line([1, 1], [0.3], 0), rows), starts=8)
    assert (plan.positions[0], plan.lifetime) == pytest.approx((1 / 4, 16 / 9))


@pytest.mark.parametrize("plain", [LINE, in_space(2)])
@pytest.mark.parametrize("rows", [1, 4])
def test_nothing_limits_the_lifetime(plain, rows):
    model = build_model(plain)
    for k in range(rows):  # With the first alone, the relays gather at the receiver.
        model.energy[k].deactivate()
    with pytest.raises(InputError, match="never dies"):
        solve_model(model)


def test_a_constraint_can_end_a_link_that_would_never_die():
    endless = unit_line([math.inf, 1], [0.1], 0)
    assert solve_model(extended(endless, lambda m: [m.position[0] <= 0.5])).lifetime == (
        pytest.approx(4)
    )


@pytest.mark.parametrize("formulation", ["direct", "epigraph", "convex"])
@pytest.mark.parametrize(
    "awkward",
    [
        LINE.replace(friction=[0, math.inf, 1], batteries=[1, 3, math.inf]),
        in_space(2).replace(friction=[0, math.inf, 1], batteries=[8000, 7000, math.inf]),
    ],
)
def test_moved_covers_every_relay(awkward, formulation):
    budget = 0.05 * awkward.distance

    def rows(m):
        return [m.spare == sum(m.moved[k] for k in (1, 2, 3)), m.spare <= budget]

    model = extended(awkward, rows, formulation)
    plan = solve_model(model, starts=2)
    moves = np.linalg.norm((plan.positions - awkward.positions).reshape(3, -1), axis=1)
    assert 0 < moves.sum() <= budget * (1 + 1e-6)
    assert model.spare.value == pytest.approx(moves.sum(), rel=1e-5)


def test_a_move_cannot_be_faked_by_going_there_and_back():
    plan = solve_model(extended(LINE, lambda m: [m.moved[2] >= 0.45]))
    assert plan.positions is None or abs(plan.positions[1] - 0.3) >= 0.45 - 1e-6
    assert "method 'auto'" not in (plan.reason or "")


@pytest.mark.parametrize(
    "rows",
    [
        lambda m: [m.position[2] == 250] * 20,
        lambda m: [k * m.position[2] ** 2 == k * 250**2 for k in range(1, 20)],
        lambda m: [m.position[2] == 250, m.hop[0] + m.hop[1] + m.hop[2] == 250] * 10,
    ],
)
def test_equations_that_repeat_each_other(rows):
    once = solve_model(extended(tunnel(), lambda m: [m.position[2] == 250])).lifetime
    assert solve_model(extended(tunnel(), rows)).lifetime == pytest.approx(once, rel=1e-8)


def test_dependent_rows_are_those_that_add_no_rank():
    rng = np.random.default_rng(0)
    for _ in range(50):
        matrix = (rng.integers(-2, 3, (8, 6)) * (rng.random((8, 6)) < 0.4)).astype(float)
        ranks = [0, *(np.linalg.matrix_rank(matrix[:k]) for k in range(1, 9))]
        expected = [k for k in range(8) if ranks[k + 1] == ranks[k]]
        assert list(dependent_rows(csr_array(matrix), list(range(8)))) == expected


def test_units_are_refused_unless_they_are_si():
    km, metre = pyo.units.km, pyo.units.m
    with pytest.raises(InputError, match=r"'rows\[1\]' mixes units.*convert"):
        solve_model(extended(tunnel(), lambda m: [m.position[3] >= 0.385 * km]))
    model = build_model(tunnel())
    model.limit = pyo.Param(initialize=0.385, units=km, mutable=True)
    model.position[3].setlb(model.limit)
    with pytest.raises(InputError, match="mixes units"):
        solve_model(model)
    model.position[3].setlb(pyo.units.convert(model.limit, metre))
    assert solve_model(model).positions[3] == pytest.approx(385)


def disjunction(m):
    m.extra = gdp.Disjunction(expr=[[m.position[1] <= 0.3], [m.position[1] >= 0.6]])


def lone_disjunct(m):
    m.extra = gdp.Disjunct()
    m.extra.row = pyo.Constraint(expr=m.position[1] <= 0.3)
    return []


def logic(m):
    m.flags = pyo.BooleanVar([0, 1])
    m.extra = pyo.LogicalConstraint(expr=m.flags[0].implies(m.flags[1]))


def arc(m):
    m.spare.fix(0.3)
    m.ports = network.Port([0, 1])
    m.ports[0].add(m.position[1], "place")
    m.ports[1].add(m.spare, "place")
    m.extra = network.Arc(source=m.ports[0], destination=m.ports[1])


def complementarity(m):
    m.extra = mpec.Complementarity(expr=mpec.complements(m.position[1] >= 0.3, m.hop[0] >= 0))
    m.hop[0].setlb(0.01)


@pytest.mark.parametrize("add", [disjunction, logic, arc, complementarity])
def test_the_remedy_for_a_component_that_is_not_understood_works(add):
    model = extended(LINE, lambda m: [])
    add(model)
    with pytest.raises(InputError, match="cannot honour 'extra") as refusal:
        solve_model(model)
    message = str(refusal.value)
    first = message.index("pyo.")
    eval(message[first : message.index(")", message.index("apply_to")) + 1])
    if "solver='scip_direct'" in message:
        assert (
            solve_model(model, solver="scip_direct").lifetime > solve(LINE, method="stay").lifetime
        )
    else:
        assert solve_model(model).positions[1] == pytest.approx(0.3, abs=1e-6)


def nested(m):
    value = m.position[0]
    for _ in range(2000):
        value = pyo.sin(value) + 0.001
    return [value <= 5]


@pytest.mark.parametrize(
    ("rows", "formulation", "words"),
    [
        (lone_disjunct, "epigraph", "put its constraints on the model itself"),
        (nested, "epigraph", r"'rows\[1\]' is nested too deeply"),
        (lambda m: [pyo.inequality(*m.position.values())], "epigraph", "two constraints"),
        (lambda m: [m.lifetime <= 3], "direct", "in 'epigraph' it is a variable"),
    ],
)
def test_refusals_name_the_right_remedy(rows, formulation, words):
    with pytest.raises(InputError, match=words):
        solve_model(extended(LINE, rows, formulation))


@pytest.mark.parametrize("formulation", ["direct", "epigraph", "convex"])
@pytest.mark.parametrize("plain", [LINE, in_space(3)])
def test_a_model_pickles_and_left_alone_is_not_extended(plain, formulation):
    plan = solve_model(pickle.loads(pickle.dumps(build_model(plain, formulation))), starts=1)
    assert plan.lifetime == pytest.approx(solve(plain).lifetime, rel=1e-5)
    assert not plan.extended


@pytest.fixture(scope="module")
def flooded():
    return solve_model(extended(tunnel(), lambda m: [m.position[2] <= 250]))


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.tsv", "plan.xlsx"])
def test_every_format_remembers_and_commands_stop_unless_it_is_to_be_plain(flooded, name, cli):
    save_plan(flooded, name)
    assert read(name).plan.extended
    for words in (
        ["solve", name],
        ["size", name, "--target", 1000],
        ["what-if", name],
        ["compare", name, "--method", "stay,exact"],
        ["export", name, "-o", "m.nl"],
    ):
        ran = cli(*words)
        assert (ran.code, "extended Pyomo model" in ran.err) == (2, True), words
        assert cli(*words, "--plain").code == 0, words
    assert cli("evaluate", name, "--json").json()["first_death"] == pytest.approx(flooded.lifetime)


def test_functions_that_would_drop_the_constraints_stop(flooded):
    assert pickle.loads(pickle.dumps(flooded)) == Plan.from_dict(flooded.to_dict()) == flooded
    assert evaluate(tunnel(), flooded).first_death == flooded.lifetime
    with pytest.raises(InputError, match="extended"):
        relaylife.what_if(flooded)
    assert "extended model" in relaylife.plot(flooded).get_suptitle()
