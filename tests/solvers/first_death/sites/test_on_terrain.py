"""The solver on random hills, against the plain recurrence over all pairs with no pruning."""

import functools
import itertools
import math
import re

import numba
import numpy as np
import pytest
import rasterio

from relaylife import InputError, Network, evaluate, plot, solve
from relaylife.formulations import geodesy
from relaylife.formulations.problem.fleets import with_relays
from relaylife.formulations.scoring.tabulated import energies_at
from relaylife.formulations.terrain.ground import cells_at
from relaylife.formulations.terrain.profiles import cut_between, hop_along
from relaylife.solvers.first_death.sites import areas, linking, places, search
from relaylife.solvers.job import Job
from relaylife.solvers.options import Options

CELL, SOUTH, WEST = 1 / 2400, 47.0, 11.0
STEPS = [{"range": 300 * 4**k, "power": 0.01 * 3**k} for k in range(4)]


def hills(rng, shape, deviation):
    waves = np.add.outer(*(np.fft.fftfreq(size) ** 2 for size in shape))
    heights = np.fft.ifft2(np.exp(2j * np.pi * rng.random(shape)) / (waves + 1e-3)).real
    return 900 + heights * deviation / heights.std()


def on_hills(path, heights, ends=((0.15, 0.1), (0.8, 0.9)), terrain=None, cell=CELL, **changes):
    """A network whose ends are at these shares of the model's height and width."""
    size = cell * np.array(heights.shape)
    transform = rasterio.Affine(cell, 0, WEST, 0, -cell, SOUTH + size[0])
    shape = {"height": len(heights), "width": heights.shape[1], "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", crs=4326, transform=transform, nodata=-1, **shape) as f:
        f.write(heights.astype(np.float32), 1)
    ends = np.array([SOUTH, WEST]) + size * ends
    area = [SOUTH, WEST, SOUTH + size[0], WEST + size[1]]
    keys = {
        "earth": {"origin": ends[0].tolist()},
        "terrain": {"files": [path], "area": area} | (terrain or {}),
        "transmitter_position": [0, 0],
        "receiver_position": geodesy.flattened(ends[0], ends[1:])[0],
        "positions": [[0, 0]] * 2,
        **{"transmitter_battery": 1e5, "batteries": 1e5, "friction": 10, "climb": 100},
        **{"alpha": 2.4, "amplifier": 1e-8, "idle_power": 0.01, "margin": 3, "frequency": 868e6},
        **{"height": 2, "transmitter_height": 3, "receiver_height": 5},
    }
    return Network(**keys | changes)


@numba.njit(_nrt=False, error_model="numpy")
def fill_hops(heights, flat, cells, height_a, height_b, frequency, found):
    for a in range(len(flat)):
        for b in range(len(flat)):
            x, y = flat[b, 0] - flat[a, 0], flat[b, 1] - flat[a, 1]
            cut = cut_between(heights, cells[a, 0], cells[a, 1], cells[b, 0], cells[b, 1])
            hop = hop_along(cut, math.sqrt(x * x + y * y), height_a, height_b, frequency)
            found[0, a, b], found[1, a, b] = hop


def all_hops(network, points, height_a, height_b, frequency):
    ground, flat = network.space.ground, np.array(network.space.on_map(points), order="C")
    found, antennas = np.empty((2, len(flat), len(flat))), (height_a, height_b, frequency)
    fill_hops(ground.heights, flat, cells_at(ground, flat), *map(float, antennas), found)
    return found[0] * 10 ** (found[1] / 10 / network.alpha)


def hop_lifetimes(network, sites):
    """The points, and how long a hop between two nodes lasts, from each point to each.

    The nodes -2 and -1 are the two ends.
    """
    count, start = network.relay_count, network.chain.start
    points = np.concatenate([sites, network.positions, start[[0, -1]]])
    hops = functools.cache(lambda *antennas: all_hops(network, points, *antennas))

    def own(key, node):
        value = np.broadcast_to(getattr(network, key), count)[max(node, 0)]
        first = getattr(network, f"{'transmitter' if node == -2 else 'receiver'}_{key}", None)
        return first if node < 0 and first is not None else value

    energy = np.full((count + 2, len(points)), -1.0)
    energy[-2, -2] = network.transmitter_battery
    for relay in range(count):
        if own("friction", relay) == math.inf:
            energy[relay, len(sites) + relay] = network.batteries[relay]
        else:
            energy[relay, : len(sites)] = energies_at(network, relay, sites)

    @functools.cache
    def lasts(node, hearer):
        length = hops(own("height", node), own("height", hearer), own("frequency", node))
        length = length * 10 ** (own("margin", node) / 10 / network.alpha)
        power = network.amplifier * length**network.alpha
        if network.power_steps:
            power = np.select(
                [length <= s["range"] for s in STEPS], [s["power"] for s in STEPS], 1e9
            )
        draw = np.maximum(power + own("idle_power", node) - own("harvest", node), 1e-100)
        links = (length <= own("max_range", node)) & (power < 1e9) & (energy[node, :, None] >= 0)
        return np.where(links, energy[node, :, None] / draw, 0)

    def both_ways(sender, hearer):
        hop = lasts(sender, hearer)
        hop = np.minimum(hop, lasts(hearer, sender).T) if network.two_way and hearer >= 0 else hop
        return hop * np.less_equal.outer(points, points) if network.dimension == 1 else hop

    return points, both_ways


def plain_recurrence(network, sites, orders):
    """The best lifetime over these orders, if no relays need to keep apart."""
    (points, lasts), best = hop_lifetimes(network, sites), 0
    for order in orders:
        row = np.full(len(points), math.inf)
        for sender, hearer in itertools.pairwise([-2, *order, -1]):
            row = np.minimum(row[:, None], lasts(sender, hearer)).max(axis=0)
        best = max(best, row[-1])
    return best


def every_placement(network, sites, orders):
    """The best lifetime with the fliers apart, from an array with an axis for each relay."""
    (points, lasts), best = hop_lifetimes(network, sites), 0
    flat = network.space.on_map(points)
    is_clear = np.linalg.norm(flat[:, None] - flat, axis=2) >= network.separation
    flies = np.broadcast_to(np.array(network.flies, bool), network.relay_count)
    for order in orders:
        at = [-2, *np.ix_(*[range(len(points) - 2)] * len(order)), -1]
        nodes, lifetime = [-2, *order, -1], math.inf
        for k in range(len(order) + 1):
            lifetime = np.minimum(lifetime, lasts(nodes[k], nodes[k + 1])[at[k], at[k + 1]])
        for i, j in itertools.combinations(range(len(order)), 2):
            if flies[order[i]] and flies[order[j]]:
                lifetime = lifetime * is_clear[at[i + 1], at[j + 1]]
        best = max(best, lifetime.max())
    return best


def orders_of(count, swap, optional_relays):
    choose = itertools.permutations if swap else itertools.combinations
    sizes = range(count + 1) if optional_relays else [count]
    return [order for size in sizes for order in choose(range(count), size)]


def every_cell(network):
    ground = network.space.ground
    return np.column_stack([ground.east[ground.sound], ground.north[ground.sound]])


def random_network(path, seed):
    rng = np.random.default_rng(seed)
    heights = hills(rng, (13, 22), rng.choice([2, 8, 15]))
    kinds = rng.integers(3, size=3)

    def each(*values):
        return rng.choice(values, 3)[kinds].tolist()

    keys = {
        "positions": rng.uniform(0, [80, 60], (3, 2))[kinds],
        **{"batteries": each(3e4, 6e4, 1e5), "friction": each(0, 10, 30, 30, math.inf)},
        **{"height": each(1.5, 1.5, 12), "frequency": each(433e6, 2.4e9), "margin": each(0, 6)},
        **{"max_range": each(2e3, math.inf), "harvest": each(0, 0.005), "flies": each(True, False)},
        **{"speed": 2, "deadline": each(250, math.inf), "home": "start" if seed % 2 else None},
        **{"transmitter_frequency": 868e6, "reserve": 0, "two_way": bool(rng.random() < 0.5)},
        **({"power_steps": STEPS, "amplifier": 1} if seed % 3 == 0 else {}),
        "max_hops": 3 if seed % 5 == 0 else None,
    }
    closed = [{"centre": [SOUTH + 5 * CELL, WEST + 13 * CELL], "radius": 60}]
    keys["separation"] = 0 if any(keys["flies"]) else None
    return on_hills(path, heights, terrain={"closed": closed}, **keys)


@pytest.mark.parametrize("seed", range(8))
def test_every_cell_of_random_hills(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(places, "FEW_PLACES", 20)
    monkeypatch.setattr(search, "FEW_PLACES", 20)
    monkeypatch.setattr(search, "_NEIGHBOURS", 6)
    network = random_network(tmp_path / "hills.tif", seed)
    swap, optional = seed % 2 == 1, seed % 4 > 1 or seed % 5 == 0
    orders = [
        order for order in orders_of(3, swap, optional) if len(order) < (network.max_hops or 4)
    ]
    best = plain_recurrence(network, every_cell(network), orders)
    plan = solve(network, swap=swap, optional_relays=optional)
    assert plan.status.value == ("optimal" if best else "infeasible")
    assert (plan.lifetime, plan.upper_bound) == pytest.approx((best, best), rel=1e-6)
    assert plan.details["sites"]["count"] == len(every_cell(network))


@pytest.mark.parametrize("seed", range(6))
def test_pruning_passes_over_no_link(seed, tmp_path):
    """Each source reaches barely as far as one of its hops, so a bound that is too high shows."""
    rng = np.random.default_rng(seed)
    heights = hills(rng, (40, 90), [3, 30, 150, 0, 0.3, 1][seed % 6])
    heights[12:27, 30:45] = -1 if seed % 2 else heights[12:27, 30:45]
    frequency, height = rng.choice([169e6, 868e6, 5.8e9]), rng.choice([1.0, 10.0])
    network = on_hills(tmp_path / "hills.tif", heights, frequency=frequency, height=height)
    cells = every_cell(network)
    patches = [np.argsort(np.hypot(*(cells - at).T))[:90] for at in rng.choice(cells, 4)]
    sites = cells[np.unique(patches)] + rng.uniform(-9, 9, 2) * (seed % 2 == 0)
    found = linking.places_of(network, sites, places.Work(Job(network, None, Options())))
    at, ones = np.arange(1, len(sites) + 1), np.ones(len(sites), np.int64)
    hops = all_hops(network, found.points[at], height, height, frequency)
    targets = places.Antennas(ones, at, np.full(len(at), math.inf))
    for source, row in enumerate(hops):
        reach = min(rng.choice(row) * (1 + 1e-12), 1e9)
        linked = found.linked(
            places.Antennas(ones[:1], at[[source]], np.array([reach])), targets, 0
        )
        assert ((linked == 0) == (row <= reach)).all()


def test_a_box_on_a_plain_is_passed_over_though_it_is_in_sight(tmp_path):
    network = on_hills(tmp_path / "plain.tif", np.zeros((40, 90)))
    cells, work = every_cell(network), places.Work(Job(network, None, Options()))
    found = linking.places_of(network, cells[cells[:, 0] > 1500], work)
    at, before = np.arange(1, len(found.points) - 1), work.done
    targets = places.Antennas(np.ones_like(at), at, np.full(len(at), math.inf))
    source = places.Antennas(np.array([0]), np.array([0]), np.array([3000.0]))
    assert np.hypot(*found.points.T).max() < 3000
    assert (found.linked(source, targets, False) < 0).all()
    assert work.done - before - 2 * linking._CALL < 8 * len(at)


def test_listed_sites_and_a_route_over_terrain(tmp_path):
    rng = np.random.default_rng(3)
    network = on_hills(tmp_path / "hills.tif", hills(rng, (13, 22), 8), two_way=True)
    sites = rng.uniform(0, network.receiver_position, (30, 2))
    listed = network.replace(sites=[{"position": site} for site in sites.tolist()])
    assert solve(listed).lifetime == pytest.approx(plain_recurrence(listed, sites, [(0, 1)]))

    flat = np.array([[0, 0], [100, 380], network.receiver_position])
    along = np.append(0, np.hypot(*np.diff(flat, axis=0).T).cumsum())
    corners = np.column_stack([along, geodesy.unflattened(np.array(network.earth["origin"]), flat)])
    ends = {"transmitter_position": None, "receiver_position": None, "distance": along[-1]}
    route = network.replace(earth={"route": corners.tolist()}, positions=[0, 0], **ends)
    plan, sites = solve(route), next(areas.areas(route)).sites
    assert np.diff(sites).max() < 32
    assert plan.lifetime == pytest.approx(plain_recurrence(route, sites, [(0, 1)]))
    assert (plan.status.value, plan.details["sites"]["source"]) == ("optimal", "route")


def test_no_site_is_outside_the_area_even_if_the_ends_are(tmp_path):
    heights = hills(np.random.default_rng(2), (13, 22), 8)
    area = [SOUTH + 9 * CELL, WEST + 5 * CELL, SOUTH + 12 * CELL, WEST + 9 * CELL]
    network = on_hills(tmp_path / "hills.tif", heights, terrain={"area": area})
    plan = solve(network)
    degrees = geodesy.unflattened(np.array(network.earth["origin"]), plan.positions)
    assert plan.details["sites"]["count"] == 3 * 4
    assert ((area[:2] < degrees) & (degrees < area[2:])).all()


def test_listed_sites_keep_to_the_area_and_refuse_a_spacing(tmp_path):
    heights = hills(np.random.default_rng(2), (13, 22), 8)
    degrees = [SOUTH, WEST] + CELL * np.array([[9, 5], [12, 9], [5, 8], [8, 14]])
    sites = geodesy.flattened([SOUTH, WEST] + CELL * np.array([13 * 0.15, 22 * 0.1]), degrees)

    def listed(**terrain):
        rows = [{"position": site} for site in sites.tolist()]
        return on_hills(tmp_path / "hills.tif", heights, terrain=terrain, sites=rows)

    network = listed(area=degrees[:2].ravel().tolist())  # Two sites are its very corners.
    plan = solve(network)
    assert plan.details["sites"]["count"] == 2
    assert plan.lifetime == pytest.approx(plain_recurrence(network, sites[:2], [(0, 1)]))
    assert plan.lifetime < solve(listed(area=None, spacing=0)).lifetime
    with pytest.raises(InputError, match="holds no listed site"):
        solve(listed(area=[SOUTH, WEST, SOUTH + CELL, WEST + CELL]))
    with pytest.raises(InputError, match="Leave out spacing"):
        solve(listed(spacing=100))


@pytest.mark.parametrize(
    "area", [[WEST, SOUTH, WEST + 1, SOUTH + 1], [SOUTH, WEST, SOUTH + CELL / 4, WEST + CELL / 4]]
)
def test_an_area_with_no_site_is_refused(area, tmp_path):
    network = on_hills(tmp_path / "plain.tif", np.zeros((13, 22)), terrain={"area": area})
    with pytest.raises(InputError, match=r"holds no open cell.*south, west, north, east"):
        solve(network, optional_relays=True)


def test_no_plan_names_the_sites_that_were_not_tried(tmp_path):
    def plan(max_range=700, **terrain):
        flat = np.zeros((13, 22))
        return solve(on_hills(tmp_path / "plain.tif", flat, terrain=terrain, max_range=max_range))

    corner = [SOUTH, WEST, SOUTH + 3 * CELL, WEST + 3 * CELL]
    assert plan(area=corner).reason.endswith("may help: a wider area.")
    assert plan(area=None, spacing=2000).reason.endswith("may help: a finer spacing.")
    assert plan(area=None).lifetime > 0
    assert plot(plan(area=corner)).axes[-1].get_title().startswith("For comparison, the direct")
    assert "Not tried" not in plan(100, area=None).reason


def test_spacing_keeps_the_highest_cell_of_each_square(tmp_path, monkeypatch):
    heights = hills(np.random.default_rng(4), (13, 22), 8)
    network = on_hills(tmp_path / "hills.tif", heights, terrain={"spacing": 100})
    ground, highest = network.space.ground, {}
    for _, cell in sorted(
        zip(ground.heights[ground.sound], every_cell(network).tolist(), strict=True)
    ):
        highest[cell[0] // 100, cell[1] // 100] = cell
    start = min(every_cell(network).tolist(), key=lambda cell: math.hypot(*cell))
    plan, sites = solve(network), np.unique([*highest.values(), start], axis=0)
    assert plan.lifetime == pytest.approx(plain_recurrence(network, sites, [(0, 1)]))
    assert (plan.details["sites"]["count"], plan.details["sites"]["spacing"]) == (len(sites), 100)

    monkeypatch.setattr(areas, "USUAL_SITES", 100)
    assert 50 < solve(on_hills(tmp_path / "hills.tif", heights)).details["sites"]["count"] <= 100
    every = on_hills(tmp_path / "hills.tif", heights, terrain={"spacing": 0})
    assert solve(every).details["sites"]["count"] == heights.size
    monkeypatch.setattr(areas, "MAX_CELL_SITES", 100)
    with pytest.raises(InputError, match="286 sites, and the limit is 100"):
        solve(every)


@pytest.mark.parametrize("max_range", [math.inf, 9e3])
def test_the_area_widens_to_where_a_wall_ends(max_range, tmp_path, monkeypatch):
    """With no range the best relay in the first area is at its edge. With one there is no plan."""
    heights = np.full((90, 40), 500.0)
    heights[26:, 20] += np.linspace(20, 900, 64)
    keys = {"ends": ((0.5, 0.25), (0.5, 0.75)), "positions": [[0, 0]], "max_range": max_range}
    keys |= {"friction": 0, "max_slope": 0.1}
    whole = solve(on_hills(tmp_path / "wall.tif", heights, **keys))
    network = on_hills(tmp_path / "wall.tif", heights, terrain={"area": None, "spacing": 0}, **keys)
    assert solve(network).lifetime == pytest.approx(whole.lifetime)
    monkeypatch.setattr(areas, "USUAL_SITES", 100)
    plan = solve(network)
    assert plan.lifetime == pytest.approx(whole.lifetime)
    assert plan.positions[0, 1] > next(areas.areas(network)).sites[:, 1].max()


def test_the_remedies_on_terrain_work(tmp_path):
    heights = np.full((13, 22), 500.0)
    heights[:, [7, 14]] += 12
    keys = {"positions": [[0, 0]], "max_range": 500, "max_slope": math.inf}
    network = on_hills(tmp_path / "ridges.tif", heights, **keys)
    reason = solve(network).reason
    assert re.search(r"among the 286 sites.*relay 'R1' at 47\.00\d+, 11\.00\d+", reason)
    decibels, more, metres = (
        float(re.search(pattern, reason)[1])
        for pattern in (r"([\d.]+) dB more", r"(\d+) more relay", r"all antennas by (\d+) m")
    )
    raised = {
        key: getattr(network, key) + metres
        for key in ("height", "transmitter_height", "receiver_height")
    }
    for change in ({"margin": 3 - decibels}, {"positions": [[0, 0]] * int(1 + more)}, raised):
        assert solve(on_hills(tmp_path / "ridges.tif", heights, **keys | change)).lifetime > 0


def test_raised_masts_leave_the_places_as_they_were(tmp_path):
    network = on_hills(tmp_path / "plain.tif", np.zeros((13, 22)), batteries=[1e5, 2e5])
    low = linking.places_of(
        network, every_cell(network), places.Work(Job(network, None, Options()))
    )
    high = low.with_masts_raised(np.array([1]), 10)
    assert (low.masts[1:3, 0].tolist(), high.masts[1:3, 0].tolist()) == ([2, 2], [12, 2])
    assert (len(set(low.antenna[1:3])), len(set(high.antenna[1:3]))) == (1, 2)


def test_threads_change_nothing(tmp_path, monkeypatch):
    network = on_hills(tmp_path / "hills.tif", hills(np.random.default_rng(5), (50, 60), 20))
    monkeypatch.setattr(linking, "_WORTH_THREADS", 0)
    plans = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        plans.append(solve(network, optional_relays=True))
    assert plans[0].details == plans[1].details
    assert evaluate(network, plans[0]) == evaluate(network, plans[1])


def test_a_spare_far_away_never_costs_the_plan_anything(tmp_path, monkeypatch):
    monkeypatch.setattr(areas, "USUAL_SITES", 150)
    for seed in range(3):
        heights = hills(np.random.default_rng(seed), (90, 90), 25)
        keys = {"ends": ((0.1, 0.1), (0.2, 0.2)), "terrain": {"area": None}}
        near, with_spare = (
            solve(
                on_hills(tmp_path / "h.tif", heights, positions=starts, **keys),
                optional_relays=True,
            )
            for starts in ([[0, 0]] * 2, [[0, 0], [0, 0], [2200, 3200]])
        )
        assert with_spare.lifetime >= near.lifetime * (1 - 1e-6)
        assert with_spare.details["sites"]["spacing"] > near.details["sites"]["spacing"]


FLIGHT = {"flies": True, "speed": 5, "reserve": 0, "height": 6}


def crowded_network(path, seed):
    """Three or four relays, mostly flying, on so few and fine cells that they hinder each other."""
    rng = np.random.default_rng(seed)
    count = 3 + (seed % 3 == 0)
    kinds, metres = rng.integers(1 + seed % 4, size=count), rng.uniform(5, 15)

    def each(*values):
        return rng.choice(values, 4)[kinds].tolist()

    keys = FLIGHT | {
        "positions": rng.uniform(0, metres * 2, (4, 2))[kinds * (seed % 2)],
        **{"batteries": each(3e3, 6e3, 1e4), "friction": each(1, 10, 30, 30, 30, 30, 30, math.inf)},
        **{"height": each(6, 6, 12), "flies": [True, *each(True, True, True, False)[1:]]},
        **{"amplifier": rng.choice([1e-6, 1e-4]), "transmitter_battery": rng.choice([2e3, 1e6])},
        **{"two_way": bool(rng.random() < 0.3), "max_slope": math.inf},
        "separation": rng.uniform(1, 3.2) * metres,
    }
    heights = hills(rng, (4, 6) if count == 4 else (5, 9), 2)
    return on_hills(path, heights, cell=metres / 111e3, **keys)


@pytest.mark.parametrize("seed", [*range(10), 114])
def test_flying_relays_keep_apart_as_in_every_placement(seed, tmp_path):
    network = crowded_network(tmp_path / "fine.tif", seed)
    for swap, optional in ((False, False), (seed % 3 > 0, seed % 2 == 0)):
        mode = {"swap": swap, "optional_relays": optional}
        orders = orders_of(network.relay_count, **mode)
        best, plan = every_placement(network, every_cell(network), orders), solve(network, **mode)
        assert plan.status.value == ("optimal" if best else "infeasible")
        assert (plan.lifetime, plan.upper_bound) == pytest.approx((best, best), rel=1e-6)


def drones_on_a_plain(path, count, shape=(5, 9), metres=8, **changes):
    keys = FLIGHT | {"positions": [[0, 0]] * count, "idle_power": 1} | changes
    return on_hills(path, np.zeros(shape), cell=metres / 111e3, **keys)


def least_apart(plan):
    return min(itertools.starmap(math.dist, itertools.combinations(plan.positions[plan.order], 2)))


def test_evaluate_refuses_flying_relays_that_are_too_near_even_if_no_hop_joins_them(tmp_path):
    network = drones_on_a_plain(tmp_path / "plain.tif", 3)
    zigzag = [[0, 0], [30, 0], [12, 5]]
    with pytest.raises(InputError, match=r"'R1' and 'R3' hold 13 m apart, and separation is 20 m"):
        evaluate(network, [[0, 0], [35, 0], [12, 5]])
    assert evaluate(network.replace(separation=12), zigzag).first_death > 0
    assert evaluate(network.replace(flies=[True, True, False]), zigzag).first_death > 0
    assert evaluate(network, [[0, 0], [30, 0], [0, 0]], order=[0, 1]).first_death > 0


def test_no_plan_names_the_separation_only_if_it_is_the_cause(tmp_path):
    network = drones_on_a_plain(tmp_path / "plain.tif", 3, separation=60)
    plan = solve(network)
    assert plan.status.value == "infeasible"
    assert re.search("separation of 60 m.*a smaller separation, or by optional relays", plan.reason)
    assert solve(network, optional_relays=True).lifetime > 0
    short = drones_on_a_plain(tmp_path / "plain.tif", 2, (5, 30), max_range=40)
    reason = solve(short).reason
    more = int(re.search(r"(\d+) more relay", reason)[1])
    assert "separation" not in reason
    assert solve(with_relays(short, [0] * (2 + more))).lifetime > 0


@pytest.mark.parametrize("separation", [25, 36])
def test_a_search_that_gives_up_on_the_separation_keeps_a_true_bound(
    separation, tmp_path, monkeypatch
):
    network = drones_on_a_plain(tmp_path / "plain.tif", 4, separation=separation)
    best = solve(network)
    monkeypatch.setattr(search, "_BRIEFLY", 0)
    monkeypatch.setattr(search, "_PATIENTLY", 0)
    plan = solve(network)
    assert plan.status.value == ("feasible" if best.lifetime else "not-found")
    assert plan.lifetime <= best.lifetime < plan.upper_bound
    assert "their separation apart" in plan.details["notes"][0]


def test_a_fleet_that_is_not_needed_spreads_out_over_many_cells(tmp_path):
    network = drones_on_a_plain(tmp_path / "plain.tif", 5, (45, 50), 30, amplifier=1e-12)
    plan, nearest = solve(network), np.sort(energies_at(network, 0, every_cell(network)))[-5]
    assert plan.status.value == "optimal"
    assert least_apart(plan) >= 20
    assert plan.lifetime == pytest.approx(nearest / network.idle_power, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_free_margin_on_hills_is_that_of_the_best_placement(seed, tmp_path):
    """The transmitter dies first at any step, so the relays are free."""
    keys = {"power_steps": STEPS, "amplifier": 1, "transmitter_battery": 1e2, "max_slope": math.inf}
    heights = hills(np.random.default_rng(seed), (9, 22), 6)
    network = on_hills(tmp_path / "hills.tif", heights, height=3, receiver_height=3, **keys)
    points, lasts = hop_lifetimes(network, every_cell(network))
    hops = all_hops(network, points, 3, 3, 868e6) * 10 ** (3 / 10 / network.alpha)
    ranges = np.array([*(step["range"] for step in STEPS), 1e-9])
    with np.errstate(divide="ignore"):
        spare = 10 * network.alpha * np.log10(ranges[np.searchsorted(ranges[:-1], hops)] / hops)

    def weakest(first, second, third):
        return np.minimum(np.minimum(first[-2, :, None], second), third[:, -1])

    lifetimes, plan = weakest(lasts(-2, 0), lasts(0, 1), lasts(1, -1)), solve(network)
    most = weakest(spare, spare, spare)[lifetimes >= lifetimes.max() * (1 - 1e-9)].max()
    assert plan.lifetime == pytest.approx(lifetimes.max(), rel=1e-9)
    assert np.nanmin(plan.to_frame()["spare"]) == pytest.approx(most)
