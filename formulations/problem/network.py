"""The problem: two ends, the relays between them, and what moving and sending cost."""

import functools
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats, Indices, Label, frozen, plain
from relaylife.formulations.errors import InputError, choice, require_size, shown
from relaylife.formulations.problem import file_format, laws, terrain_keys
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.checks import (
    checked_alpha,
    checked_ids,
    per_relay,
    require_representable,
)
from relaylife.formulations.problem.columns import (
    TABULATED_KEYS,
    keys_used,
    node_columns,
    node_keys_used,
    object_keys,
    usable_batteries,
)
from relaylife.formulations.problem.earth import Earth, checked_earth
from relaylife.formulations.problem.equipment import equipment_of
from relaylife.formulations.problem.fields import (
    BASIC_FIELDS,
    BATTERY,
    DRIVING_KEYS,
    LAW_KEYS,
    MAX_RELAYS,
    NODE_FIELDS,
    PLAIN_KEYS,
    RESERVE_FIELDS,
    ROUTE_KEYS,
)
from relaylife.formulations.problem.route_keys import (
    CREW_KEYS,
    LIST_KEYS,
    STEPS_AND_AMPLIFIER,
    checked_crew_keys,
    checked_homes,
    checked_limits,
    checked_lists,
    require_drivable,
    require_fixed_may_stand,
    require_on_line,
    require_speeds,
)
from relaylife.formulations.problem.separation import USUAL_SEPARATION, checked_separation
from relaylife.formulations.problem.site_keys import SITE_KEYS, Links, Sites, checked_site_keys
from relaylife.formulations.problem.slopes import slopes, without_slopes
from relaylife.formulations.problem.stated import checked_stated, radio_for, without
from relaylife.formulations.problem.terrain_keys import checked_terrain
from relaylife.formulations.spaces.contract import Space
from relaylife.formulations.spaces.euclidean import Euclidean, checked_point
from relaylife.formulations.spaces.line import Line
from relaylife.formulations.spaces.route import Entries, route_of
from relaylife.formulations.spaces.terrain import Terrain, TerrainRoute
from relaylife.formulations.tabular import Columns, Tabular
from relaylife.formulations.values import SMALLEST, amount, is_list, switch


class Network(Tabular):
    """An immutable relay network. Everything per relay is in the order listed.

    Args:
        distance: From the transmitter to the receiver, on a line.
        transmitter_position, receiver_position: In place of `distance`, 2 or 3 coordinates each.
        positions: Where each relay starts.
        transmitter_battery, batteries: Energies; infinity is mains power.
        alpha, amplifier: Sending over a hop d draws `amplifier * d**alpha`.
        friction: The energy that a unit of movement takes; infinity is a fixed relay.
        power, transmitter_power: In place of `amplifier * d**alpha`, a law of your own: text such
            as "Max(d**2, 16*d**4)", or a SymPy expression in d. It reads back as text.
        movement: In place of `friction`, a law for the energy that a move of length d takes.
        idle_power: What a node draws all the time, on top of sending.
        max_range: The longest hop.
        ids: A name for each relay.
        reserve, reserve_share: An energy, and a fraction, of every battery that is never spent.
        margin: A loss, in dB, added to each hop. Negative is a gain.
        harvest: A steady income that offsets the draw, and never refills a battery.
        transmitter_idle_power, transmitter_max_range, transmitter_reserve,
            transmitter_reserve_share, transmitter_margin, transmitter_harvest: Its own values.
        speed, deadline: With a speed a relay idles on its way, which may take at most the deadline.
        waiting_power, transmitter_waiting_power: What a node draws from the first departure to
            the last arrival, while it is not travelling itself.
        tolerance: How far from its target a relay may stop. The lifetime is the worst case.
        operator: "transmitter" or "receiver", if the relays are driven over the link from there.
        shadowing: The standard deviation, in dB, of a hop's loss. It changes no plan, but gives
            the chance that one holds.
        home: "start" or a position, to which a relay must be able to return.
        limits: For each relay (low, high), between which it must stand, or None.
        sections: Stretches `{"from", "to"}`, each with any of "standing" (false forbids it),
            "absorption" (dB per length), and the factors on friction "outward" and "back".
        obstacles: Each `{"at", "loss"}`. A hop with one strictly inside loses so many dB.
        power_steps: In place of `amplifier`, a rising list of `{"range", "power"}`.
        units: "SI" tells reports that the numbers are metres, joules and seconds.
        voltage: Kept only so that a charge given later, in mAh, can be read. Equality ignores it.
        earth: Its place on the map, as `load` makes it from degrees. Off the line it is
            `{"origin": [latitude, longitude]}`, and on a line `{"route": points}`. It implies SI.
        climb: The energy for a metre of ascent along that route. It adds the slopes to `sections`.
            On terrain each relay may have its own.
        radio_follows_route: Whether a hop may follow that route through a hill, as in a tunnel.
        stated: What `load` notes of how the file put things, so that `replace(alpha=...)` keeps a
            radio's figures as they were given. Equality ignores it.
        sites: Each `{"id", "position"}`. A relay in use stands on one, unless it is fixed.
        links: Measured hops `{"from", "to", "length"}` between sites, "transmitter" and
            "receiver", with their effective lengths. No other pair then has a link.
        max_hops: The most hops in the chain.
        two_way: Whether each node's one power setting must also cover the hop before it.
        terrain: `{"files"}`, and any of "unit", "area", "spacing" and "closed". It needs `earth`,
            and a stated `margin`.
        frequency, height: On terrain, a node's frequency, and its antenna's height above ground.
        transmitter_frequency, transmitter_height, receiver_height: The ends' own values.
        max_slope, climb_speed, descent_speed: On terrain, the steepest step, as rise over run,
            and how fast a relay can rise and fall.
        flies, airborne: On terrain, whether a relay flies, and whether it is in the air already.
        separation: How far apart on the map flying relays must hold: 20 m by default, and 0 for no
            limit. It reads back as None if no relay flies.

    `friction`, the laws, `idle_power`, `max_range`, the reserves, `margin`, `harvest`, `speed`,
    `deadline`, `tolerance` and `home` take one value for all, or one per relay. They read back as
    one when all relays share it. A single value covers the transmitter too, unless it has its own.

    Example:
        >>> Network(
        ...     distance=9, alpha=2, friction=0, transmitter_battery=1,
        ...     positions=[2, 5], batteries=[1, 4],
        ... )
        Network(2 relays, distance=9, alpha=2)
    """

    distance: float
    dimension: int
    transmitter_position: Floats | None
    receiver_position: Floats | None
    positions: Floats
    transmitter_battery: float
    batteries: Floats
    alpha: float | Any
    """None if it was left out, as a `power` allows."""
    amplifier: float
    power: str | tuple[str | None, ...] | None
    transmitter_power: str | None
    movement: str | tuple[str | None, ...] | None
    friction: float | Floats
    idle_power: float | Floats
    max_range: float | Floats
    transmitter_idle_power: float
    transmitter_max_range: float
    reserve: float | Floats
    reserve_share: float | Floats
    margin: float | Floats
    harvest: float | Floats
    transmitter_reserve: float
    transmitter_reserve_share: float
    transmitter_margin: float
    transmitter_harvest: float
    speed: float | Floats
    deadline: float | Floats
    waiting_power: float | Floats
    transmitter_waiting_power: float
    tolerance: float | Floats
    operator: str | None
    shadowing: float | None
    home: str | float | tuple[Any, ...] | None
    limits: tuple[tuple[float, float] | None, ...] | None
    sections: Entries
    obstacles: Entries
    power_steps: Entries
    units: str | None
    voltage: float | None
    earth: Earth | None
    climb: float | tuple[float | None, ...] | None
    sites: Sites | None
    links: Links | None
    max_hops: int | None
    two_way: bool
    terrain: terrain_keys.TerrainKeys | None
    frequency: float | tuple[float, ...] | None
    height: float | tuple[float, ...] | None
    transmitter_frequency: float | None
    transmitter_height: float | None
    receiver_height: float | None
    max_slope: float | tuple[float | None, ...] | None
    climb_speed: float | tuple[float | None, ...] | None
    descent_speed: float | tuple[float | None, ...] | None
    flies: bool | tuple[bool | None, ...] | None
    airborne: bool | tuple[bool | None, ...] | None
    separation: float | None
    radio_follows_route: bool
    stated: Mapping[str, Any] | None
    space: Space
    """Where the nodes stand, and what lies between them."""
    order: Indices
    """The relays from the transmitter outward: by start on a line, else as listed."""
    chain: Chain
    """The nodes in that order, for the algorithms."""
    _ids: tuple[str, ...] | None
    _keys_used: tuple[str, ...]
    """Those beyond the plain model's."""

    def __init__(
        self,
        *,
        distance: float | None = None,
        transmitter_battery: float,
        positions: ArrayLike,
        batteries: ArrayLike,
        alpha: float | None = None,
        friction: ArrayLike | None = None,
        amplifier: float = 1.0,
        power: Any = None,
        transmitter_power: Any = None,
        movement: Any = None,
        idle_power: ArrayLike = 0.0,
        max_range: ArrayLike | None = None,
        ids: Sequence[str | int | None] | None = None,
        transmitter_idle_power: float | None = None,
        transmitter_max_range: float | None = None,
        transmitter_position: ArrayLike | None = None,
        receiver_position: ArrayLike | None = None,
        reserve: ArrayLike | None = None,
        reserve_share: ArrayLike | None = None,
        margin: ArrayLike | None = None,
        harvest: ArrayLike = 0.0,
        transmitter_reserve: float | None = None,
        transmitter_reserve_share: float | None = None,
        transmitter_margin: float | None = None,
        transmitter_harvest: float | None = None,
        speed: ArrayLike | None = None,
        deadline: ArrayLike | None = None,
        waiting_power: ArrayLike = 0.0,
        transmitter_waiting_power: float | None = None,
        tolerance: ArrayLike = 0.0,
        operator: str | None = None,
        shadowing: float | None = None,
        home: str | float | Sequence[Any] | None = None,
        limits: Sequence[Any] | None = None,
        sections: Sequence[Mapping[str, Any]] | None = None,
        obstacles: Sequence[Mapping[str, Any]] | None = None,
        power_steps: Sequence[Mapping[str, Any]] | None = None,
        units: str | None = None,
        voltage: float | None = None,
        earth: Mapping[str, Any] | None = None,
        climb: ArrayLike | None = None,
        radio_follows_route: bool = False,
        stated: Mapping[str, Any] | None = None,
        sites: Sequence[Mapping[str, Any]] | None = None,
        links: Sequence[Mapping[str, Any]] | None = None,
        max_hops: int | None = None,
        two_way: bool = False,
        terrain: Mapping[str, Any] | None = None,
        frequency: ArrayLike | None = None,
        height: ArrayLike | None = None,
        transmitter_frequency: float | None = None,
        transmitter_height: float | None = None,
        receiver_height: float | None = None,
        max_slope: ArrayLike | None = None,
        climb_speed: ArrayLike | None = None,
        descent_speed: ArrayLike | None = None,
        flies: ArrayLike | None = None,
        airborne: ArrayLike | None = None,
        separation: float | None = None,
    ) -> None:
        self._fill(locals(), lambda key: f"relays[{{}}].{key}".format)

    def _fill(self, given: Mapping[str, Any], label_of: Callable[[str], Label]) -> None:
        """Check and store the constructor's arguments. `label_of(key)` names a relay's value."""
        positions, ids, units, voltage = (
            given[k] for k in ("positions", "ids", "units", "voltage")
        )
        if isinstance(positions, list | tuple | np.ndarray) and is_list(positions):
            require_size(len(positions), MAX_RELAYS, "A network", "Split the chain.")
        space, first, last = _ends(given)
        start = frozen(
            np.concatenate([[first], space.checked(positions, label_of("position")), [last]])
        )
        count, on_line = len(start) - 2, space.dimension == 1
        if units is None and given["earth"] is not None:
            units = "SI"
        batteries = per_relay(given["batteries"], BATTERY, count, label_of("battery"))
        stored = vars(self)
        stored.update(
            distance=float(np.linalg.norm(start[-1] - start[0])),
            dimension=space.dimension,
            transmitter_position=None if on_line else start[0],
            receiver_position=None if on_line else start[-1],
            positions=start[1:-1],
            transmitter_battery=BATTERY.checked(
                given["transmitter_battery"], "transmitter.battery"
            ),
            batteries=np.broadcast_to(batteries, count),
            alpha=None if given["alpha"] is None else checked_alpha(given["alpha"]),
            amplifier=amount(given["amplifier"], "amplifier", zero=False),
            units=None if units is None else choice(units, ["SI"], "units"),
            voltage=None if voltage is None else amount(voltage, "voltage", zero=False),
            order=frozen(space.sending_order(start[1:-1])),
            _ids=None if ids is None else checked_ids(ids, count, label_of("id")),
        )
        stored["earth"] = checked_earth(given["earth"], self.dimension, self.distance)
        stored.update(laws.checked_laws(given, self.alpha, count, label_of))
        friction = laws.friction_beside(
            self.movement, given["friction"], count, label_of("friction")
        )
        for field in NODE_FIELDS:
            name = field.name
            value = friction if name == "friction" else field.or_unlimited(given[name])
            value = field.default if value is None and name in _STATED_ON_TERRAIN else value
            stored[name] = per_relay(value, field, count, label_of(name))
            if field.at_transmitter is None:
                first = given[f"transmitter_{name}"]
                if first is None:
                    first = field.default if is_list(value) else value
                stored[f"transmitter_{name}"] = field.checked(first, f"transmitter.{name}")
        stored.update(checked_crew_keys(given))
        stored["limits"] = checked_limits(given["limits"], count, label_of("limits"))
        lists = {**given, "sections": without_slopes(given["sections"])}
        stored.update(checked_lists(lists, self.distance), stated=checked_stated(given["stated"]))
        if (
            self.alpha
            and self.stated
            and self.stated.get("radio", {}).get("alpha", self.alpha) != self.alpha
        ):
            radio = radio_for(
                self.alpha, self.stated, self.amplifier, self.power_steps, given["links"]
            )
            return self._fill({**given, **radio}, label_of)
        stored["radio_follows_route"] = switch(given["radio_follows_route"], "radio_follows_route")
        stored.update(checked_site_keys(given, space, count))
        if given["terrain"] is not None:
            space = self._on_terrain(given, start, label_of)
        else:
            stored.update(terrain_keys.without_terrain(given))
            if isinstance(self.climb, float) and self.climb:
                stored["sections"] += slopes(self.earth, self.climb, self.friction)
            if on_line and (self.sections or self.obstacles):
                space = route_of(self.sections, self.obstacles, self.distance)
        stored["space"] = space
        stored["separation"] = checked_separation(given["separation"], self.flies, count)
        stored["home"] = checked_homes(given["home"], count, space, self.distance, label_of("home"))
        stored["_keys_used"] = tuple(keys_used(self))
        if self.alpha is None:
            laws.require_alpha_if_needed(self)
        if not set(self._keys_used).isdisjoint(LAW_KEYS):
            laws.require_sound_laws(self)
        if self._keys_used:
            self._require_sound_route(given, label_of)
        stored["chain"] = self.chain_in(self.order)
        require_representable(self.chain.folded(), self.distance)

    def _on_terrain(
        self, given: Mapping[str, Any], start: Floats, label_of: Callable[[str], Label]
    ) -> Space:
        """Store the keys of terrain, and return its space."""
        if self.earth is None or self.dimension == 3:
            raise InputError(
                "On terrain the nodes are given by latitude and longitude, or along a route, and "
                "the ground gives their altitudes. Give them so, and read the file with load."
            )
        vars(self).update(terrain_keys.checked_node_keys(given, self.relay_count, label_of))
        if self.dimension == 1:
            corners = np.array(self.earth["route"])[:, :3]
            vars(self)["terrain"] = keys = checked_terrain(given["terrain"], lambda: corners[:, 1:])
            return TerrainRoute(keys, corners, route_of(self.sections, (), self.distance))
        origin, points = self.earth["origin"], [start, self.sites.points] if self.sites else [start]
        vars(self)["terrain"] = keys = checked_terrain(
            given["terrain"], lambda: geodesy.unflattened(np.array(origin), np.vstack(points))
        )
        return Terrain(keys, origin)

    def _require_sound_route(
        self, given: Mapping[str, Any], label_of: Callable[[str], Label]
    ) -> None:
        if self.power_steps and self.amplifier != 1:
            raise InputError(STEPS_AND_AMPLIFIER)
        columns = node_columns(self, np.arange(self.relay_count))
        relays = {name: column[1:] for name, column in columns.items()}
        if self.terrain:
            terrain_keys.require_complete(self, given, relays, label_of)
        require_drivable(self._keys_used, self.dimension)
        require_speeds(relays, self.operator, label_of("speed"))
        if self.dimension > 1:
            require_on_line(self._keys_used)
        require_fixed_may_stand(relays, self.positions, self.space, label_of("position"))

    @property
    def relay_count(self) -> int:
        """The number of relays."""
        return len(self.positions)

    @functools.cached_property
    def ids(self) -> tuple[str, ...]:
        """Each relay's name. Those given none are R1, R2 and so on."""
        return self._ids or tuple(map(self.name, range(self.relay_count)))

    def name(self, relay: int | np.integer[Any]) -> str:
        """One relay's name, without building all of `ids`."""
        return self._ids[relay] if self._ids else f"R{relay + 1}"

    def chain_in(self, order: Indices) -> Chain:
        """The transmitter and these relays, in this order."""
        if "chain" in vars(self) and order is self.order:
            return self.chain
        equipped = not _NEED_EQUIPMENT.isdisjoint(self._keys_used)
        columns = node_columns(self, order, None if self._keys_used else PLAIN_KEYS)
        columns["battery"] = usable_batteries(columns)
        known: dict[str, Any] = {k: frozen(v) for k, v in columns.items() if k in Chain._fields}
        start = frozen(self.points(self.positions, order))
        space = self.space
        if equipped:
            known["equipment"] = equipment_of(
                columns, start[:-1], self.power_steps, bool(self.operator)
            )
            if columns.keys() & LAW_KEYS:
                known["equipment"] = laws.with_laws(known["equipment"], self, order)
            space = route_of((), (), self.distance) if isinstance(space, Line) else space
        alpha = self.alpha or 2.0
        return Chain(start=start, alpha=alpha, amplifier=self.amplifier, space=space, **known)

    def points(self, positions: Floats, order: Indices) -> Floats:
        """The transmitter, these relays at `positions` and the receiver, in sending order."""
        result = np.empty((len(order) + 2, *self.positions.shape[1:]))
        result[1:-1] = positions[order]
        on_line = self.dimension == 1
        result[0] = 0.0 if on_line else self.transmitter_position
        result[-1] = self.distance if on_line else self.receiver_position
        return result

    def listed(self, points: Floats, order: Indices) -> Floats:
        """The reverse of `points`: one position per relay. Those not in `order` stay put."""
        result = self.positions.copy()
        result[order] = points[1:-1]
        return result

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Any]) -> "Network":
        """The reverse of `to_dict`.

        Args:
            mapping: A parsed network file, in plain numbers. `load` also reads units.

        Returns:
            The network that it describes.

        Example:
            >>> Network.from_dict(network.to_dict()) == network
            True
        """
        return cls(**file_format.to_arguments(mapping))

    def to_dict(self) -> dict[str, Any]:
        """The network in the file format.

        Returns:
            What strict JSON can hold, with infinity as "inf".

        Example:
            >>> network.to_dict()["relays"][0]
            {'position': 0.25, 'battery': 1.0}
        """
        return file_format.from_arguments(self._arguments())

    def replace(self, **changes: Any) -> "Network":
        """A changed copy.

        Args:
            **changes: Arguments of `Network`. One value for `friction`, `idle_power` and the
                like sets it for every node. A `power` for every node replaces the amplifier or
                the power steps, and a `movement` the friction of the relays that are not fixed.

        Returns:
            The new network.

        Example:
            >>> network.replace(friction=5).friction
            5.0
        """
        arguments = self._arguments()
        for key, value in changes.items():
            choice(key, arguments, "argument")
            if f"transmitter_{key}" in arguments and key != "height" and not is_list(value):
                arguments[f"transmitter_{key}"] = None
        if not np.any(changes.get("flies", True)):
            arguments["separation"] = None
        if changes.get("power_steps"):
            arguments["amplifier"] = 1.0
        if changes.keys() & {"power", "transmitter_power"}:
            if laws.covers_all(*map((arguments | changes).get, ("power", "transmitter_power"))):
                arguments |= {"amplifier": 1.0, "power_steps": None}
            elif self.units and not changes.keys() & {"amplifier", "power_steps"}:
                laws.require_radio_left(self)
        if "movement" in changes:
            arguments["friction"] = laws.friction_left(self, changes["movement"])
        if changes.keys() & {"amplifier", "power_steps"} or changes.get("power") is not None:
            arguments["stated"] = without(self.stated, "radio")
        return Network(**(arguments | changes))

    def _arguments(self) -> dict[str, Any]:
        arguments = {key: vars(self).get(key) for key in _DEFAULT_ARGUMENTS} | {"ids": self._ids}
        arguments["sections"] = without_slopes(self.sections)
        arguments["climb"] = self.climb if self.terrain else self.climb or None
        arguments["separation"] = None if self.separation == USUAL_SEPARATION else self.separation
        return arguments | ({} if self.dimension == 1 else {"distance": None})

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A Network is immutable. Use network.replace({name}=...).")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A Network is immutable.")

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Network, **self._arguments()), ()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Network):
            return NotImplemented
        same_lists = self.space.name == other.space.name and all(
            getattr(self, key) == getattr(other, key)
            for key in (*LIST_KEYS, *self.space.keys, *SITE_KEYS, *CREW_KEYS, "earth", "climb")
        )
        grounds = [each.terrain and each.terrain.facts() for each in (self, other)]
        heights = [terrain_keys.of_end(each, "receiver_height") for each in (self, other)]
        same_lists = same_lists and grounds[0] == grounds[1] and heights[0] == heights[1]
        same_facts = map(np.array_equal, self._facts(), other._facts())
        same_laws = object_keys(self) == object_keys(other)
        return self.ids == other.ids and same_lists and same_laws and all(same_facts)

    def _facts(self) -> list[Any]:
        """All that makes the problem what it is."""
        shared = [self.alpha, self.amplifier, self.units, self.radio_follows_route, self.separation]
        return [self.chain.start, self.order, *shared, *node_columns(self, self.order).values()]

    def __hash__(self) -> int:
        first_relays = *self.positions[:3].ravel().tolist(), *self.batteries[:3].tolist()
        return hash((self.distance, self.alpha, self.transmitter_battery, first_relays))

    def _caption(self) -> list[str]:
        return [repr(self) + (" in SI units" if self.units else "")]

    def _columns(self) -> Columns:
        """A row for each node, the two ends included, as `load` reads a table."""
        as_listed = np.arange(self.relay_count)
        fields = node_columns(self, as_listed)
        wanted = ("battery", *BASIC_FIELDS, *node_keys_used(self))
        return {
            "role": ["transmitter", *["relay"] * self.relay_count, "receiver"],
            "id": [None, *self.ids, None],
            **self.space.columns(self.points(self.positions, as_listed), "position", "{}"),
            **{name: np.append(fields[name], math.nan) for name in wanted},
        }

    def _frame_attributes(self) -> dict[str, Any]:
        """What holds for the whole network. `load` reads it back."""
        keys = [
            *_NOT_PER_NODE,
            *(key for key in (*_IF_SET, *self.space.keys) if getattr(self, key)),
            *["separation"] * (self.separation not in (None, USUAL_SEPARATION)),
        ]
        keys = [key for key in keys if key not in node_keys_used(self)]
        arguments = self._arguments()
        return {FRAME_KEY: {key: plain(arguments[key]) for key in keys}}

    def __repr__(self) -> str:
        terms = [f"distance={self.distance:g}", *([f"alpha={self.alpha:g}"] if self.alpha else [])]
        terms += [f"{k}={shown(getattr(self, k))}" for k in LAW_KEYS if getattr(self, k)]
        return f"Network({self.relay_count} relays, {', '.join(terms)})"


FRAME_KEY = "relaylife"
"""In the `attrs` of a data frame that holds a network."""
_NOT_PER_NODE = ("alpha", "amplifier", "reserve", "reserve_share", "units", "voltage", *LIST_KEYS)
_IF_SET = (
    "earth",
    "climb",
    "radio_follows_route",
    "stated",
    *CREW_KEYS,
    *TABULATED_KEYS,
    *terrain_keys.END_KEYS,
)
_NEED_EQUIPMENT = frozenset((*ROUTE_KEYS, *DRIVING_KEYS, *TABULATED_KEYS, *LAW_KEYS))
_STATED_ON_TERRAIN = ("margin", *RESERVE_FIELDS)
"""Elsewhere they are 0 by default."""
_DEFAULT_ARGUMENTS = {key: p.default for key, p in inspect.signature(Network).parameters.items()}


def _ends(given: Mapping[str, Any]) -> tuple[Space, Any, Any]:
    """The uniform space in which the arguments put the transmitter and the receiver, and those."""
    distance, first, last = (
        given[k] for k in ("distance", "transmitter_position", "receiver_position")
    )
    if first is None and last is None:
        if distance is None:
            raise InputError(
                "The network is missing 'distance'. Add it, or in the plane or in 3D give "
                "transmitter.position and receiver.position."
            )
        length = amount(distance, "distance", zero=False)
        return Line(length), 0.0, length
    if distance is not None:
        raise InputError(
            "distance cannot go with transmitter.position or receiver.position. Keep distance for "
            "a line, or the two positions for the plane or 3D."
        )
    first = checked_point(first, "transmitter.position")
    last = checked_point(last, "receiver.position", len(first))
    if np.linalg.norm(last - first) < SMALLEST:
        raise InputError("transmitter.position and receiver.position are the same. Move one.")
    return Euclidean(len(first)), first, last


def labelled_network(arguments: Mapping[str, Any], label_of: Callable[[str], Label]) -> Network:
    """`Network(**arguments)`, whose errors name a relay's values by `label_of(key)(index)`."""
    network = object.__new__(Network)
    network._fill(_DEFAULT_ARGUMENTS | dict(arguments), label_of)
    return network


def with_stated(network: Network, stated: Mapping[str, Any] | None) -> Network:
    """`network.replace(stated=...)` for a record that fits it, without checking the rest again."""
    copy = object.__new__(Network)
    vars(copy).update(vars(network), stated=checked_stated(stated))
    return copy


def restarted(network: Network, positions: Floats) -> Network:
    """`network.replace(positions=...)` for positions that are sorted and known to be on its line.

    A study makes one for every sample, so it checks nothing again where the order stays the same.
    """
    if network.chain.equipment or np.count_nonzero(network.order[1:] < network.order[:-1]):
        return network.replace(positions=positions)
    start = network.chain.start.copy()
    start[1:-1] = positions
    copy = object.__new__(Network)
    chain = network.chain._replace(start=frozen(start))
    vars(copy).update(vars(network), positions=start[1:-1], chain=chain)
    return copy


def require_network(network: object) -> Network:
    """Refuse anything but a network."""
    if not isinstance(network, Network):
        raise InputError(f"Expected a Network, not {shown(network)}. Read files with load().")
    return network
