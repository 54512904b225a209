"""Ways against SciPy's Dijkstra, on a graph whose steps Shapely checks against closed cells."""

import math

import numpy as np
import pytest
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from relaylife.formulations.terrain.ground import Ground, cells_at, heights_at
from relaylife.formulations.terrain.ways import Mobility, costs_along, way_along, way_to, ways_from

INF = math.inf
ROVER = Mobility(20, 300, 0.5, 1.0, INF, INF, 0.4, False, 2)
DRONE = Mobility(6, 60, 250, 12, 2.5, 1.5, INF, True, 100)
FREE = Mobility(0, 0, 0, INF, INF, INF, INF, False, 2)


def ground_of(heights, is_open=None):
    """Cells of 30 m by 20 m."""
    rows, columns = np.indices(heights.shape, dtype=float)
    is_open = ~np.isnan(heights) if is_open is None else is_open
    return Ground(heights, 30 * columns, -20 * rows, is_open, is_open)


def rough(seed):
    rng = np.random.default_rng(seed)
    is_open = rng.random((9, 11)) > 0.15
    is_open[4, 5] = True
    return ground_of(rng.normal(0, 7, is_open.shape), is_open)


def closed_cells(ground):
    x, y = ground.east[~ground.open], ground.north[~ground.open]
    return shapely.union_all(shapely.box(x - 15, y - 10, x + 15, y + 10))


def charged(mobility, run, rise):
    m, up, down = mobility, max(rise, 0), max(-rise, 0)
    time = max(run / m.speed, up / m.climb_speed, down / m.descent_speed)
    return m.friction * run + m.climb * up + m.idle_power * time, time


def graph(ground, mobility):
    closed, steps = closed_cells(ground), []
    cells = list(enumerate(np.ndindex(ground.open.shape)))
    for i, a in cells:
        for j, b in cells:
            if sorted(map(abs, np.subtract(a, b).tolist())) in ([0, 1], [1, 1], [1, 2]):
                line = shapely.LineString([(ground.east[c], ground.north[c]) for c in (a, b)])
                rise = ground.heights[b] - ground.heights[a]
                if not line.intersects(closed) and abs(rise) <= mobility.max_slope * line.length:
                    steps.append((charged(mobility, line.length, rise)[0], i, j))
    costs, starts, ends = zip(*steps, strict=True)
    return coo_array((costs, (starts, ends)), shape=(len(cells),) * 2).tocsr()


@pytest.mark.parametrize("mobility", [ROVER, DRONE])
@pytest.mark.parametrize("seed", range(3))
def test_ways_are_the_cheapest_and_enter_no_closed_cell(seed, mobility):
    ground = rough(seed)
    steps, closed = graph(ground, mobility), closed_cells(ground)
    for homeward in (False, True):
        vertical = charged(mobility, 0, mobility.flies * (-100 if homeward else 100))
        ways = ways_from(ground, (155, -77), mobility, homeward)
        expected = dijkstra(steps.T if homeward else steps, indices=4 * 11 + 5) + vertical[0]
        assert ways.cost.ravel() == pytest.approx(expected)
        assert np.isfinite(expected).sum() > 20
        for cell in zip(*np.nonzero(np.isfinite(ways.cost)), strict=True):
            goal = ground.east[cell], ground.north[cell]
            way = way_to(ground, ways, goal)
            ends = [tuple(point) for point in way.points[[0, -1], :2]]
            assert ends == [(150, -80), goal][:: -1 if homeward else 1]
            legs = [
                charged(mobility, math.hypot(x, y), z) for x, y, z in np.diff(way.points, axis=0)
            ]
            assert (way.cost, way.time) == pytest.approx(np.sum([vertical, *legs], axis=0))
            moving = mobility.friction * way.length + mobility.climb * way.ascent
            assert way.cost == pytest.approx(moving + mobility.idle_power * way.time)
            assert not legs or not shapely.LineString(way.points).intersects(closed)


@pytest.mark.parametrize("mobility", [FREE, FREE._replace(climb=5)])
def test_of_equally_cheap_ways_the_shortest_is_taken(mobility):
    ground = ground_of(0.1 * np.indices((12, 12))[1])
    way = way_to(ground, ways_from(ground, (0, 0), mobility, False), (300, -100))
    assert way.length == pytest.approx(math.hypot(300, 100))


def test_there_is_no_way_from_a_closed_cell_or_off_the_window():
    ground = rough(0)
    shut = ground.east[~ground.open][0], ground.north[~ground.open][0]
    assert np.isinf(ways_from(ground, shut, FREE, False).cost).all()
    ways = ways_from(ground, (150, -80), FREE, False)
    assert way_to(ground, ways, shut).cost == way_to(ground, ways, (999, 0)).cost == INF


def test_points_find_their_cells_and_a_void_spoils_only_its_neighbours():
    ground = ground_of(np.array([[0, 10, 20], [30, 60, math.nan]]))
    points = [(30.001, -20), (15, -10), (-14, 9), (45, -10), (-16, 0), (math.nan, 0)]
    assert cells_at(ground, points)[:4].tolist() == [[1, 1], [0.5, 0.5], [0, 0], [0.5, 1.5]]
    assert heights_at(ground, points) == pytest.approx([60, 25, 0, *[math.nan] * 3], nan_ok=True)


@pytest.mark.parametrize("homeward", [False, True])
def test_a_route_pays_for_every_crest_that_it_crosses(homeward):
    ground = ground_of(np.tile([0.0, 9, 3, 12, 6, 6], (3, 1)))
    track = np.array([[0, 0, -20], [150, 150, -20], [170, 150, 0]], dtype=float)
    costs, times = costs_along(ground, track, 30, np.array([0, 30, 105, 170]), DRONE, homeward)
    legs = [[(30, -9)], [], [(30, -6), (30, 9), (15, -3)], [(30, -6), (30, 9), (30, -6), (50, 0)]]
    sign = -1 if homeward else 1
    for goal, each, cost, time in zip((0, 30, 105, 170), legs, costs, times, strict=True):
        steps = [charged(DRONE, run, sign * rise) for run, rise in [(0, 100), *each]]
        assert (cost, time) == pytest.approx(np.sum(steps, axis=0))
        way = way_along(ground, track, 30, goal, DRONE, homeward)
        assert way.cost == pytest.approx(6 * way.length + 60 * way.ascent + 250 * way.time)
        assert way.points[-1 if homeward else 0] == pytest.approx([30, -20, 9])


def test_a_route_ends_at_a_steep_slope_and_at_the_corner_of_a_closed_cell():
    steep = ground_of(np.tile([0.0, 3, 30, 30], (2, 1)))
    track = np.array([[0, 0, 0], [90, 90, 0]], dtype=float)
    costs, _ = costs_along(steep, track, 0, np.array([30, 60, 90]), ROVER, False)
    assert np.isfinite(costs).tolist() == [True, False, False]
    for seed in range(10):
        ground, (x, y) = rough(seed), np.random.default_rng(seed).uniform((0, -160), (300, 0))
        track = np.array([[0, 150, -80], [math.hypot(x - 150, y + 80), x, y]])
        shares = np.linspace(0.01, 1, 40)
        costs, _ = costs_along(ground, track, 0, shares * track[1, 0], FREE, False)
        lines = [
            shapely.LineString([(150, -80), (150 + s * (x - 150), s * (y + 80) - 80)])
            for s in shares
        ]
        assert np.isinf(costs).tolist() == shapely.intersects(lines, closed_cells(ground)).tolist()
