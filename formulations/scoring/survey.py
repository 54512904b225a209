"""What terrain says of one placement: its hops and its ways. A plan keeps this, to be shown without
the elevation files."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats, Indices, plain
from relaylife.formulations.errors import InputError, table
from relaylife.formulations.problem.columns import node_columns
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.terrain_keys import IN_THE_AIR, ON_THE_GROUND, of_end
from relaylife.formulations.spaces.terrain import OnGround
from relaylife.formulations.terrain.ground import cells_at, heights_at
from relaylife.formulations.terrain.profiles import hop_over, profile
from relaylife.formulations.terrain.ways import Mobility, Way


class Survey(NamedTuple):
    """The nodes are in sending order, the transmitter first and the receiver last."""

    basis: Mapping[str, Floats]
    """By name, the figures of the network and the placement from which the rest follows."""
    lengths: Floats
    diffraction: Floats
    """From each node to each: the slant length, and the loss in dB. NaN is for a hop that no node
    can come to need, and an infinite loss for one over a large void."""
    profiles: tuple[Floats, ...]
    """For each hop of the chain, the heights of the ground at equal steps, both ends included."""
    out: tuple[Way | None, ...]
    home: tuple[Way | None, ...]
    """For each node but the receiver, its way, or None if it is fixed or need not return."""

    def is_at(self, points: Floats) -> bool:
        """Whether it was made for nodes at exactly these points."""
        return np.array_equal(self.basis["points"], points)


def on_ground(network: Network) -> OnGround:
    """The space of a network on terrain."""
    assert isinstance(network.space, OnGround)
    return network.space


def antennas(network: Network, order: Indices) -> tuple[Floats, Floats]:
    """Each node's height above the ground, the receiver's included, and each sender's frequency."""
    nodes = node_columns(network, order)
    heights = np.append(nodes["height"], of_end(network, "receiver_height"))
    return heights.astype(np.float64), nodes["frequency"].astype(np.float64)


def mobilities(network: Network, order: Indices) -> list[tuple[Mobility, Mobility]]:
    """How each node but the receiver moves: on its way out, and on its way home."""
    nodes, found = node_columns(network, order), []
    for node in range(len(order) + 1):
        given = {key: nodes[key][node] for key in Mobility._fields if nodes[key][node] is not None}
        usual = IN_THE_AIR if "flies" in given else ON_THE_GROUND
        terms: dict[str, Any] = {"climb": 0.0, "flies": False, **usual, **given}
        home = Mobility(**terms)
        found.append((home._replace(flies=False) if nodes["airborne"][node] else home, home))
    return found


def require_on_ground(network: Network) -> None:
    """Refuse an end, a start, a home or a site for which terrain has no place."""
    space, chain = on_ground(network), network.chain_in(np.arange(network.relay_count))
    assert chain.equipment is not None
    _require_placed(space, chain.start[[0, -1]], ["The transmitter", "The receiver"])
    remedy = "Move it (in a replan, give its new place in a state, or as failed once it is down)"
    _require_placed(space, network.positions, _of_relays(network, "start"), remedy)
    _require_placed(space, chain.equipment.homes[1:], _of_relays(network, "home"), "Move it")
    if network.sites:
        names = [f"The site '{site['id']}'" for site in network.sites]
        _require_placed(space, network.sites.points, names)


def _of_relays(network: Network, noun: str) -> list[str]:
    return [f"The {noun} of relay '{name}'" for name in network.ids]


def _require_placed(space: OnGround, points: Floats, names: list[str], if_closed: str = "") -> None:
    """With a remedy `if_closed`, the points must be in open cells too."""
    if not len(points):
        return
    flat = space.on_map(points)
    cells = cells_at(space.ground, flat)
    closed = bool(if_closed) & ~space.ground.open[space.nearest_cells(points)]
    for wrong, cause in (
        (np.isnan(cells[:, 0]), "off the elevation model. Check it, or add the tile that has it"),
        (
            np.isnan(heights_at(space.ground, flat)),
            "where the elevation model has a large void. Move it, or use a file without voids",
        ),
        (closed, f"in a cell that a closed area touches. {if_closed}, or change the closed areas"),
    ):
        if wrong.any():
            place = geodesy.unflattened(np.array(space.origin), flat[wrong])[0]
            where = f"at {place[0]:.6f}, {place[1]:.6f}"
            raise InputError(f"{names[wrong.argmax()]}, {where}, is {cause}.")


def surveyed(network: Network, order: Indices, points: Floats, kept: Survey | None) -> Survey:
    """The survey of these relays at these points: `kept` if it is that, else a new one."""
    space, chain = on_ground(network), network.chain_in(order)
    assert chain.equipment is not None
    (heights, frequencies), moving = antennas(network, order), mobilities(network, order)
    homes, returns = chain.equipment.homes, chain.term("returns")
    basis = {"points": points, "starts": chain.start, "homes": homes, "returns": returns}
    basis |= {"antennas": heights, "frequencies": frequencies}
    basis |= zip(Mobility._fields, np.array(moving, np.float64).T, strict=True)
    if kept and all(np.array_equal(basis.get(name, ()), kept.basis[name]) for name in kept.basis):
        return kept
    require_on_ground(network)
    _require_placed(space, network.listed(points, order), _of_relays(network, "target"), "Move it")
    flat, size = space.on_map(points), len(points)
    hops = np.full((2, size, size), math.nan)
    for i in range(size - 1):
        for j in (*[i - 1] * (i > 0), *range(i + 1, size)):
            ends = flat[i], flat[j], heights[i], heights[j]
            hops[:, i, j] = hop_over(space.ground, *ends, frequencies[i])
    mobile = chain.friction < math.inf
    return Survey(
        basis,
        hops[0],
        hops[1],
        tuple(profile(space.ground, flat[i], flat[i + 1])[1] for i in range(size - 1)),
        tuple(
            space.way_from(chain.start[i], points[i], out, False) if mobile[i] else None
            for i, (out, _) in enumerate(moving)
        ),
        tuple(
            space.way_from(homes[i], points[i], back, True) if returns[i] else None
            for i, (_, back) in enumerate(moving)
        ),
    )


def survey_to_dict(survey: Survey) -> dict[str, Any]:
    """The survey as a plan's file holds it."""
    ways = {key: [w and w._asdict() for w in getattr(survey, key)] for key in ("out", "home")}
    return dict(plain(survey._asdict() | ways))


def survey_from_dict(saved: Any) -> Survey:
    """The reverse of `survey_to_dict`."""

    def array(values: Any) -> Floats:
        return np.array(values, dtype=np.float64)

    def way(parts: Mapping[str, Any]) -> Way:
        figures: dict[str, Any] = {key: float(parts[key]) for key in Way._fields if key != "points"}
        return Way(points=array(parts["points"]).reshape(-1, 3), **figures)

    table(saved, "The plan's survey", Survey._fields)
    try:
        survey = Survey(
            {name: array(saved["basis"][name]) for name in ("points", *saved["basis"])},
            array(saved["lengths"]),
            array(saved["diffraction"]),
            tuple(map(array, saved["profiles"])),
            tuple(each and way(each) for each in saved["out"]),
            tuple(each and way(each) for each in saved["home"]),
        )
        sizes = {*survey.lengths.shape, *survey.diffraction.shape}
        sizes |= {len(part) + 1 for part in (survey.profiles, survey.out, survey.home)}
        whole = len(sizes) == 1
    except (KeyError, TypeError, ValueError):
        whole = False
    if not whole:
        raise InputError("The plan's survey is damaged. Delete it, and it is measured again.")
    return survey
