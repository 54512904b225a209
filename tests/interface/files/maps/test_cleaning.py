"""Sound lines keep their length, and recordings lose their errors. The true way is known."""

import datetime
import re

import numpy as np
import pytest

from relaylife import InputError, load
from relaylife.files.loading import read
from relaylife.files.maps.cleaning import cleaned

import sites
from sites import ALPS, SHARED, WGS84, saved

pytestmark = pytest.mark.usefixtures("cli")
SEEDS = range(12)


def on_earth(points, heights=np.nan):
    """Places from complex numbers, which count metres east and north."""
    origin = np.ones(len(points))
    azimuths = 90 - np.angle(points, deg=True)
    longitudes, latitudes, _ = WGS84.fwd(ALPS[1] * origin, ALPS[0] * origin, azimuths, abs(points))
    return np.column_stack([latitudes, longitudes, heights * origin])


def length(places):
    return WGS84.line_length(places[:, 1], places[:, 0])


def clock(count, pause=1):
    start = datetime.datetime(2025, 5, 1, tzinfo=datetime.UTC)
    return [(start + datetime.timedelta(seconds=pause * k)).isoformat() for k in range(count)]


def arc(radius, turn, count):
    """The steps of a bend that begins eastward."""
    angles = turn * (np.arange(count) + 0.5) / count
    return 2 * radius * np.sin(abs(turn) / count / 2) * np.exp(1j * angles)


def drawn(rng):
    """A line as people draw it: long legs, with many points only in the bends."""
    steps, heading = [], np.exp(2j * np.pi * rng.random())
    for _ in range(rng.integers(2, 9)):
        kind, leg, count = rng.integers(5), rng.uniform(40, 500), rng.integers(1, 12)
        turn, radius = 0, rng.uniform(3, 25)
        if kind == 0:  # A winding stretch.
            part = rng.uniform(10, 60, 3 * count) * np.exp(1j * rng.normal(0, 0.6, 3 * count))
        elif kind == 1:  # Hairpins.
            bend = arc(radius, np.pi, count)
            part = 1j * np.tile([leg, *bend.conj(), -leg, *-bend], rng.integers(1, 4))
        elif kind == 2:  # Sharp switchbacks, down to 3 m apart.
            part = np.tile([radius / 2 + 0.1j * leg, radius / 2 - 0.1j * leg], 2 * count)
        elif kind == 3:  # A dead-end spur.
            out = np.full(1 + count // 4, 1j * leg / (1 + count // 4))
            part = np.concatenate([[50], out, -out, [50]])
        else:
            part = np.append(leg, arc(4 * radius, turn := rng.normal(), count))
        steps += [*heading * part]
        heading *= np.exp(1j * turn)
    return np.cumsum([0, *steps])


def walked(points, step):
    """Fixes at even intervals along a line."""
    along = np.append(0, abs(np.diff(points)).cumsum())
    return np.interp(np.linspace(0, along[-1], round(along[-1] / step) + 1), along, points)


def trail(rng, step):
    """A gently winding way of 1,200 m or 60 steps, whichever is longer."""
    count = max(60, round(1200 / step))
    headings = rng.uniform(0, 7) + rng.normal(0, 0.03 * step**0.5, count).cumsum()
    return np.cumsum(step * rng.uniform(0.8, 1.2, count) * np.exp(1j * headings))


def scatter(rng, count, deviation, memory=0.0):
    """A receiver's error, of which the share `memory` lasts from one fix to the next."""
    errors = rng.normal(0, deviation, (count, 2)) @ [1, 1j]
    for k in range(1, count):
        errors[k] = memory * errors[k - 1] + (1 - memory**2) ** 0.5 * errors[k]
    return errors


def sound_line(rng, kind):
    points = drawn(rng)
    if kind != "drawn":
        points = walked(points, rng.choice([1.4, 5, 15, 30]))
    if kind == "drifting":
        points += scatter(rng, len(points), 1.5, memory=0.998)
    return on_earth(points), clock(len(points)) if kind in ("timed", "drifting") else []


@pytest.mark.parametrize("kind", ["drawn", "untimed", "timed", "drifting"])
def test_a_sound_line_keeps_its_length(kind):
    for seed in SEEDS:
        places, times = sound_line(np.random.default_rng(seed), kind)
        assert length(cleaned(places, times, [])) == pytest.approx(length(places), rel=0.01), seed


def spoiled(rng, kind):
    """The fixes of a recording with one kind of error, and those of the true way."""
    step = 1.4 if kind == "jitter" else rng.choice([1.4, 5, 15, 30])
    true = trail(rng, step)
    points, at, count = true.copy(), rng.integers(15, len(true) - 25), rng.integers(2, 8)
    far = rng.uniform(400, 3000, 9) * np.exp(2j * np.pi * rng.random(9))
    if kind == "one stray":
        points[at] += far[0]
    elif kind == "two strays":
        points[[at, at + count]] += far[:2]
    elif kind == "shifted run":
        points[at : at + count] += far[0]
    elif kind == "scattered run":
        points[at : at + count] += far[:count]
    elif kind == "frozen stray":
        points[at : at + count] = points[at] + far[0]
    elif kind in ("first fixes", "last fixes"):
        points[: count - 1] += far[0] + scatter(rng, count - 1, 20)
        way = 1 if kind == "first fixes" else -1
        points, true = points[::way], true[count - 1 :][::way]
    elif kind == "jitter":
        points += scatter(rng, len(points), rng.uniform(0.3, 2))
    else:
        memory, at = 0.95 * (kind == "drifting halt"), 0 if kind == "halt at the start" else at
        halt = scatter(rng, rng.integers(30, 600), rng.uniform(1, 6), memory)
        points = np.insert(points, at + 1, points[at] + halt)
    return on_earth(points), on_earth(true)


RUNS = ["shifted run", "scattered run", "first fixes", "last fixes"]
ERRORS = ["one stray", "frozen stray", "halt", "drifting halt", "halt at the start", "jitter"]


@pytest.mark.parametrize(
    ("kind", "timed"),
    [*((kind, True) for kind in (*ERRORS, *RUNS, "two strays")), *((k, False) for k in ERRORS)],
)
def test_a_recording_gets_its_true_length(kind, timed):
    for seed in SEEDS:
        (places, true), said = spoiled(np.random.default_rng(seed), kind), []
        found = cleaned(places, clock(len(places)) * timed, said)
        assert length(found) == pytest.approx(length(true), rel=0.02), seed
        assert f"{length(places):,.0f} m became {length(found):,.0f} m" in said[0]


def length_of_route(places):
    line = sites.route(places[:, :2].tolist())
    return load(saved("t.csv", "position\n0"), **SHARED, route=line).distance


@pytest.mark.parametrize("kind", RUNS)
def test_without_times_a_run_of_strays_stops_until_it_is_deleted(kind):
    places, true = spoiled(np.random.default_rng(3), kind)
    with pytest.raises(InputError, match="may be a stray fix or a real leg") as stop:
        length_of_route(places)
    numbers = [
        int(n) for n in re.search(r"point (\d+)(?: to (\d+))?", str(stop.value)).groups() if n
    ]
    rest = np.delete(places, range(numbers[0] - 1, numbers[-1]), axis=0)
    assert length_of_route(rest) == pytest.approx(length(true), rel=0.02)


@pytest.mark.parametrize("legs", [[400j, 15, -400j], [150j, 9 - 150j]], ids=["square", "sharp"])
@pytest.mark.parametrize("before", [0, 25])
def test_a_real_leg_passes_with_a_point_in_its_middle(legs, before):
    def line(middle):
        return on_earth(np.cumsum([0, *[20] * before, *middle, *[20] * 25]))

    with pytest.raises(InputError, match="add a point in the middle"):
        length_of_route(line(legs))
    assert length_of_route(line(np.repeat(legs, 2) / 2)) == pytest.approx(length(line(legs)))


def test_times_tell_a_pause_from_a_jump():
    points = np.cumsum([0, *[2] * 150, 300j, *[2] * 150])
    fixes, times = on_earth(points)[:, :2].tolist(), clock(len(points) + 200)

    def loaded(moments):
        body = (
            sites.gpx_point("trkpt", f, f"<time>{m}</time>")
            for f, m in zip(fixes, moments, strict=False)
        )
        track = saved("t.gpx", sites.gpx(f"<trk><trkseg>{''.join(body)}</trkseg></trk>"))
        return load(saved("t.csv", "position\n0"), **SHARED, route=track)

    assert loaded(times[:151] + times[351:]).distance == pytest.approx(900)
    with pytest.raises(InputError, match="jumps at point 152"):
        loaded(times)


def test_a_spiral_ramp_is_no_halt():
    turned = np.linspace(0, 8 * np.pi, 200)
    ramp = on_earth(20 * np.exp(1j * turned), 900 - 2.5 * turned)
    assert (cleaned(ramp, [], []) == ramp).all()


@pytest.mark.parametrize("false", [0, -32768, 65535, 46.8, 2900, np.nan])
@pytest.mark.parametrize("where", [[7], [7, 8, 9], [5, 7], [0], [0, 1], [23]])
def test_a_false_height_is_filled_in(false, where):
    heights = np.full(24, 1500.0)
    heights[where] = false
    places = on_earth(np.arange(24) * 40 + 0j, heights)
    line = sites.route([place[: 2 if np.isnan(place[2]) else 3] for place in places.tolist()])
    network, _, said, *_ = read(saved("t.csv", "position\n0"), SHARED | {"route": line})
    assert {point[3] for point in network.earth["route"]} == {1500}
    assert network.distance == pytest.approx(920)
    assert ", ".join(str(index + 1) for index in where) in said[0]


@pytest.mark.parametrize(
    ("step", "heights"),
    [
        (1500, [700, 1200, 700]),
        (1000, [0, 400, 0]),
        (200, [12, 0, 0, 15, 40]),
        (50, [100] * 6 + [220] * 8 + [100] * 6),
        (900, [-3000, -3400, -3100]),
    ],
    ids=["hill", "island", "beach", "mesa", "sea floor"],
)
def test_real_heights_stay(step, heights):
    places = on_earth(np.arange(len(heights)) * step + 0j, np.array(heights))
    assert cleaned(places, [], [])[:, 2].tolist() == heights


def test_a_long_halt_leaves_the_bend_and_the_end_beside_it():
    way = np.cumsum([0, *[1.5] * 100, *[1.5j] * 25, *[1.5] * 30])
    halt = way[125] + scatter(np.random.default_rng(0), 900, 2)
    found = cleaned(on_earth(np.insert(way, 125, halt)), [], [])
    assert length(found) == pytest.approx(1.5 * 155, abs=6)
    assert (found[-1, :2] == on_earth(way)[-1, :2]).all()


def test_a_stray_fix_is_found_among_uneven_steps():
    way = np.cumsum([0, *[9, 14, 6] * 9, 120, 11, 8, 60, *[12, 7] * 9]) * np.exp(0.3j)
    points = way.copy()
    points[30] += 800j
    assert length(cleaned(on_earth(points), [], [])) == pytest.approx(abs(way[-1]))
