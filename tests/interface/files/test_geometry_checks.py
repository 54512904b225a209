"""The ends and the relays of a file must lie in one frame, and in true lengths."""

import numpy as np
import pyproj
import pytest

from relaylife import InputError, Network
from relaylife.files.geometry_checks import require_one_frame
from relaylife.files.loading import read

FLAGS = {"alpha": 2, "friction": "5 J/m", "radio": "1 W at 90 m", "transmitter_battery": "7 Wh"}
PLACES = np.array([[52.1, 5.1], [52.102, 5.103], [52.106, 5.105], [52.11, 5.11]])
ROLES = ["transmitter", "relay", "relay", "receiver"]


@pytest.fixture
def network(tmp_path):
    def run(header, rows, **flags):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "t.csv").write_text("\n".join(lines))
        return read(tmp_path / "t.csv", FLAGS | {"battery": "9 Wh"} | flags).network

    return run


def projected(code):
    return np.column_stack(pyproj.Transformer.from_crs(4326, code).transform(*PLACES.T))


def ends(points):
    return {"transmitter_position": list(points[0]), "receiver_position": list(points[-1])}


@pytest.mark.parametrize(
    ("relays", "link"),
    [
        (projected(32631)[1:3], PLACES),
        (PLACES[1:3], projected(32631)),
        (PLACES[1:3, ::-1], PLACES),
        (PLACES[1:3, ::-1], PLACES[:, ::-1]),
        (PLACES[1:3], [[0, 0], [900, 0]]),
        ([[8.51, 51.52]], [[7.1, 50.7], [9.9, 53.5]]),
        ([[300, 20], [700, 10]], [[0, 0], [1.5, 0]]),
        ([[0.3, 0.02]], [[0, 0], [0.9, 0]]),
        ([[300, 20], projected(32631)[1]], [[0, 0], [900, 0]]),
        ([[30_000, 20]], [[0, 0], [900, 0]]),
    ],
)
def test_a_mix_of_frames_stops(relays, link, network):
    with pytest.raises(InputError, match=r"one frame|like degrees"):
        network("x,y", relays, **ends(link))


def test_the_remedies_give_the_true_length(network):
    length = pyproj.Geod(ellps="WGS84").inv(*PLACES[0, ::-1], *PLACES[-1, ::-1])[2]
    in_degrees = network("latitude,longitude", PLACES[1:3], **ends(PLACES))
    named = network("x,y", PLACES[1:3], columns="latitude=x,longitude=y", **ends(PLACES))
    in_metres = network("x,y", projected(32631)[1:3], **ends(projected(32631)))
    assert [n.distance for n in (in_degrees, named, in_metres)] == pytest.approx([length] * 3, 1e-3)
    in_km = network("x (km),y (km)", [[0.3, 0.02]], **ends([["0", "0"], ["0.9 km", "0"]]))
    assert in_km.distance == 900


@pytest.mark.parametrize(
    ("relays", "link"),
    [
        ([[300, 8000]] * 3, [[0, 0], [900, 0]]),
        ([[-4000, 0], [-4002, 1]], [[0, 0], [100, 0]]),
        ([[300, 20], [60_000, 0]], [[0, 0], [900, 0]]),
        ([[22.5, 31.25]], [[20, 30], [26, 32]]),
    ],
)
def test_a_distant_depot_and_a_laboratory_pass(relays, link, network):
    assert network("x (m),y (m)", relays, **ends(link)).positions.tolist() == relays


def test_plain_numbers_pass_at_any_scale_and_offset():
    rng = np.random.default_rng(0)
    for _ in range(100):
        scale, offset = 10 ** rng.uniform(-3, 3), rng.uniform(-50, 50, 2)
        relays = offset + scale * rng.normal(size=(3, 2)) * rng.choice([1, 100])
        shared = {"alpha": 2, "friction": 1, "transmitter_battery": 1, "batteries": 1}
        plain = Network(positions=relays, **ends([offset, offset + scale]), **shared)
        require_one_frame(plain)
        with pytest.raises(InputError, match="one frame"):
            require_one_frame(plain.replace(positions=relays + 1e5 * scale))


@pytest.mark.parametrize(
    ("points", "true"),
    [(projected(32631), True), (projected(3857), False), (projected(32631) / 0.3048, False)],
)
def test_x_and_y_must_agree_with_the_degrees_beside_them(points, true, network):
    rows = [
        [role, *point, *place] for role, point, place in zip(ROLES, points, PLACES, strict=True)
    ]
    header = "role,X,Y,lat,lon"
    on_map = network(header, rows, columns="latitude=lat,longitude=lon")
    if true:
        assert network(header, rows).distance == pytest.approx(on_map.distance, rel=1e-3)
        return
    with pytest.raises(InputError, match='Choose with --columns "latitude=lat,longitude=lon"'):
        network(header, rows)
    assert network(header, rows, columns="x=x,y=y").positions.tolist() == points[1:3].tolist()
