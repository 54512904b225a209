"""Laws of the user's own on a line, against a search that shares no code with the product."""

import itertools
import math

import numpy as np
import pytest

from relaylife import InputError, Network, evaluate, replan, size, solve, what_if

TWO_SLOPES = "Max(d**2, 16*d**4)"
DIP = "0.02 + (d - 0.45)**2"
IN_NUMPY = {
    "Max": np.maximum,
    "Min": np.minimum,
    "Abs": np.abs,
    "Piecewise": lambda *pieces: np.select([p[1] for p in pieces], [p[0] for p in pieces]),
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt")},
}


def three_relays(**keys):
    keys = {"positions": [0.1, 0.15, 0.8], "batteries": [1.2, 0.7, 1.0], **keys}
    return Network(distance=1, transmitter_battery=0.9, **keys)


def random_law(rng):
    """A sum of terms that never fall: convex, concave, with a kink, with a jump, and flat."""
    terms = [
        "d**{e}",
        "Max(d**2, (d/{k})**4*{k}**2)",
        "Min(d, {k})",
        "sqrt(d)",
        "log(1 + 9*d)/4",
        "(exp(2*d) - 1)/4",
        "Piecewise((0, d <= {k}), (0.2, True))",
        "Piecewise((d**2, d < {k}), (0.1 + d, True))",
        "(Abs(d - {k}) + d - {k} + 0.01)",
        "0.1",
    ]
    return " + ".join(
        f"{rng.uniform(0.2, 2):.2f}*"
        + term.format(e=f"{rng.uniform(0.6, 4):.2f}", k=f"{rng.uniform(0.05, 0.5):.3f}")
        for term in rng.choice(terms, rng.integers(1, 4), replace=False).tolist()
    )


def random_keys(rng):
    """The arguments of a network, with a list for every key of the relays."""
    count = int(rng.integers(1, 5))

    def sometimes(values, otherwise, share=0.25):
        return np.where(rng.random(count) < share, values, otherwise).tolist()

    return {
        "distance": 1,
        "alpha": 3,
        "positions": np.sort(rng.random(count) * rng.choice([0, 0.4, 1, 1])),
        "transmitter_battery": rng.uniform(0.5, 1.5),
        "transmitter_power": random_law(rng),
        "batteries": sometimes(math.inf, rng.uniform(0.4, 1.5, count), 0.07),
        "power": [random_law(rng) for _ in range(count)],
        "movement": [random_law(rng) for _ in range(count)],
        "friction": sometimes(math.inf, 0, 0.1),
        "idle_power": sometimes(0.05, 0),
        "max_range": sometimes(rng.uniform(0.3, 0.8), math.inf),
        "reserve": sometimes(0.1, 0),
        "margin": sometimes(rng.uniform(-2, 4), 0),
        "speed": sometimes(0.3, math.inf),
        "home": sometimes("start", None, 0.15),
    }


def lasts(keys, relay, place, hearer):
    """How long a relay, or for None the transmitter, lasts. It is -1 where that is forbidden."""
    hop = np.maximum(hearer - place, 0.0)
    if relay is None:
        energy, draw = (
            keys["transmitter_battery"],
            eval(keys["transmitter_power"], {**IN_NUMPY, "d": hop}),
        )
        allowed = hearer >= place
    else:
        own = {key: value[relay] for key, value in keys.items() if np.ndim(value)}
        move, hop = np.abs(place - own["positions"]), hop * 10 ** (own["margin"] / 30)
        cost = eval(own["movement"], {**IN_NUMPY, "d": move}) + own["friction"]
        cost = np.where(move > 0, cost + own["idle_power"] * move / own["speed"], 0.0)
        energy = own["batteries"] - own["reserve"] - cost * (2 if own["home"] else 1)
        draw = own["idle_power"] + eval(own["power"], {**IN_NUMPY, "d": hop})
        allowed = (hearer >= place) & (energy > -1e-11) & (hop <= own["max_range"] * (1 + 1e-11))
    return np.where(allowed, np.where(draw > 0, np.maximum(energy, 0) / draw, np.inf), -1.0)


def best_among(keys, order, places):
    """The longest first death of these relays, each on one of the places."""
    longest = lasts(keys, None, 0.0, places)
    for relay in order:
        table = lasts(keys, relay, places[:, None], places[None, :])
        longest = np.minimum(longest[:, None], table).max(axis=0)
    return longest[-1]


@pytest.mark.parametrize("seed", [*range(60), 116])
@np.errstate(all="ignore")
def test_no_placement_beats_the_bound(seed):
    rng = np.random.default_rng(seed)
    keys, optional = random_keys(rng), seed % 3 == 0
    plan = solve(Network(**keys), optional_relays=optional)
    everyone = range(len(keys["power"]))
    places = [*np.linspace(0, 1, 121), *keys["positions"]]
    if plan.positions is not None:
        points = [0.0, *plan.positions[plan.order], 1.0]
        nodes = zip([None, *plan.order], points, points[1:], strict=False)
        assert min(lasts(keys, *node) for node in nodes) == pytest.approx(plan.lifetime, rel=1e-9)
        nearby = np.outer([-1, 0, 1], np.geomspace(1e-8, 1e-2, 7)).ravel()
        places += np.add.outer(plan.positions, nearby).clip(0, 1).ravel().tolist()
    sizes = range(len(everyone) + 1) if optional else [len(everyone)]
    orders = [order for k in sizes for order in itertools.combinations(everyone, k)]
    found = max(best_among(keys, order, np.unique(places)) for order in orders)
    assert found <= plan.upper_bound
    assert plan.status == ("optimal" if found > 0 or plan.lifetime else "infeasible")


@pytest.mark.parametrize("alpha", [1, 2, 3.3])
@pytest.mark.parametrize("optional", [False, True])
def test_the_built_in_law_written_out_gives_the_built_in_result(alpha, optional):
    rng = np.random.default_rng(5)
    fleet = {"positions": rng.random(150), "batteries": rng.uniform(0.5, 1.5, 150)}
    plain = three_relays(**fleet, alpha=alpha, friction=20, idle_power=1e-3)
    expected = solve(plain, optional_relays=optional).lifetime
    for laws in ({"power": "d**alpha"}, {"power": f"d**{alpha}", "movement": "20*d"}):
        plan = solve(plain.replace(**laws), optional_relays=optional)
        assert (plan.status, plan.lifetime) == ("optimal", pytest.approx(expected, rel=2e-9))


@pytest.mark.parametrize(
    "keys",
    [
        {"harvest": 0.02, "limits": [(0.2, 0.3), None, (0, 0.7)]},
        {"speed": 0.1, "deadline": 1.2, "idle_power": 0.01, "reserve_share": 0.2},
        {"power_steps": [{"range": 0.2, "power": 0.1}, {"range": 0.35, "power": 0.3}]},
        {"amplifier": 3, "home": "start", "margin": 2},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_a_linear_movement_is_a_friction_whatever_the_equipment(keys):
    plain = three_relays(alpha=2, friction=1.5, **keys)
    plan = solve(plain.replace(movement="1.5*d"))
    assert (plan.status, plan.lifetime) == ("optimal", pytest.approx(solve(plain).lifetime))


def test_one_relay_with_a_quadratic_movement_has_a_closed_form():
    """On mains the transmitter reaches any place, and (1 - 9y²)/(1 - y)² peaks at y = 1/9."""
    network = Network(
        distance=1, transmitter_battery=math.inf, positions=[0], batteries=1,
        power="d**2", movement="9*d**2",
    )  # fmt: skip
    plan = solve(network)
    assert plan.lifetime <= 9 / 8 <= plan.upper_bound <= plan.lifetime * (1 + 1e-9)
    assert plan.positions[0] == pytest.approx(1 / 9, abs=1e-4)


def test_hops_end_exactly_at_a_jump_and_nobody_sets_off_for_nothing():
    stairs = "Piecewise((1, d <= 0.25), (100, True))"
    plan = solve(three_relays(power=stairs, movement="0.1 + d", positions=[0.25, 0.4, 0.75]))
    assert (plan.status, plan.positions.tolist()) == ("optimal", [0.25, 0.5, 0.75])
    assert plan.lifetime == pytest.approx(0.7 - 0.1 - 0.1)


def test_a_link_that_draws_nothing_lasts_for_ever():
    assert solve(three_relays(power="Max(0, d - 0.3)**2", friction=1)).lifetime == math.inf


@pytest.mark.parametrize("objective", ["first-death", "transmission"])
def test_grids_approach_from_below(objective):
    network = three_relays(power=TWO_SLOPES, movement="sqrt(d)")
    found = [solve(network, objective, "exhaustive", grid=m).lifetime for m in (10, 20, 60)]
    by_dp = solve(network, objective, "dp", grid=60)
    assert found == sorted(found)
    assert 0.85 * found[-1] < by_dp.lifetime <= found[-1] <= by_dp.upper_bound
    if objective == "first-death":
        fine, best = solve(network, method="dp", grid=1200).lifetime, solve(network).lifetime
        assert by_dp.lifetime == found[-1] < fine <= best < 1.01 * fine
        assert by_dp.upper_bound == pytest.approx(best)


def test_swapping_finds_the_best_order():
    laws, batteries = ["4*d**2", "d**3", "d"], [0.5, 1.5, 1.0]

    def fleet(order):
        own = {"power": [laws[k] for k in order], "batteries": [batteries[k] for k in order]}
        return three_relays(
            **own, positions=[0, 0, 0], transmitter_power="d**2", movement="0.1 + d"
        )

    lifetimes = [solve(fleet(order)).lifetime for order in itertools.permutations(range(3))]
    plan = solve(fleet(range(3)), swap=True)
    assert (plan.status, plan.lifetime) == ("optimal", pytest.approx(max(lifetimes)))
    assert min(lifetimes) < 0.99 * max(lifetimes)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"power": DIP, "friction": 1}, "may fall after d = 0"),
        ({"power": "d**2", "movement": "Piecewise((2*d, d < 0.2), (d, True))"}, "after d = 0.2"),
        ({"power": "d**2", "movement": "sqrt(d)", "home": 0.3}, "home other than the start"),
        ({"alpha": 2, "movement": "d**2", "obstacles": [{"at": 0.4, "loss": 9}]}, "obstacles"),
    ],
)
def test_without_a_proof_there_is_a_good_plan_and_no_bound(keys, cause, monkeypatch):
    monkeypatch.setattr("relaylife.solvers.first_death.exact._GRID_PAIRS", 2e5)
    network = three_relays(**keys)
    plan = solve(network)
    assert (plan.status, plan.upper_bound) == ("feasible", math.inf)
    assert cause in plan.details["notes"][0]
    assert plan.lifetime >= 0.99 * solve(network, method="exhaustive", grid=40).lifetime
    for objective, method in [("first-death", "dp"), ("transmission", "auto")]:
        assert solve(network, objective, method, grid=20).upper_bound == math.inf
    with pytest.raises(InputError, match=f"{cause}.*without swap"):
        solve(network, swap=True)


@pytest.mark.parametrize(
    "request_",
    [
        {"method": "binary-search"},
        {"method": "move-toward"},
        {"method": "frictionless"},
        {"method": "dp", "epsilon": 0.1},
        {"objective": "transmission", "method": "exact"},
        {"objective": "transmission", "redeploy": True},
    ],
)
def test_what_knows_only_the_built_in_law_refuses_by_name(request_):
    with pytest.raises(InputError, match=r"not cover.* power|No method covers power"):
        solve(three_relays(power=TWO_SLOPES, friction=1), **request_)


def test_an_impossible_link_is_explained():
    plan = solve(three_relays(power="d**2", movement="2 + d", max_range=0.3))
    assert (plan.status, plan.upper_bound) == ("infeasible", 0)
    assert "no further than 0.45" in plan.reason


def test_a_schedule_pays_for_each_setting_off_and_sends_past_the_dead():
    network = Network(
        distance=1, transmitter_battery=10, positions=[0.25, 0.5], batteries=[3, 1],
        power="1 + d", movement="0.5 + d",
    )  # fmt: skip
    steps = [{"time": 0, "positions": [0.3, 0.5]}, {"time": 1, "positions": [0.4, 0.5]}]
    second = 1 / 1.5
    first = 1 + (3 - 0.55 - 1.2 * second - 1.7 * (1 - second) - 0.6) / 1.6
    link = first + (10 - 1.3 - 1.4 * (first - 1)) / 2
    assert evaluate(network, schedule=steps).death_times == pytest.approx([link, first, second])


def test_the_accounts_and_the_decisions_use_the_laws():
    network = three_relays(power=TWO_SLOPES, movement="0.15 + d")
    plan = solve(network)
    table, moves = plan.to_frame().iloc[1:-1], abs(plan.positions - network.positions)
    assert table["moving"].to_numpy() == pytest.approx(np.where(moves, 0.15 + moves, 0))
    draws = np.maximum(table["hop"] ** 2, 16 * table["hop"] ** 4)
    assert table["sending"].to_numpy() == pytest.approx(plan.lifetime * draws.to_numpy())
    assert replan(plan, at=plan.lifetime / 4).lifetime >= 0.75 * plan.lifetime * (1 - 1e-9)
    assert "R1" in str(what_if(plan).to_dict())
    battery = size(network, 5, vary="battery").battery
    assert solve(network.replace(batteries=battery)).lifetime == pytest.approx(5)
