"""Load networks and plans from JSON, TOML, tables and maps."""

import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from relaylife.files import degrees, foreign, frames
from relaylife.files.documents import FilePath, decode, file_name, parse_document, read_bytes
from relaylife.files.maps.networks import in_metres
from relaylife.files.maps.points import sheet_of_points
from relaylife.files.maps.reading import shapes_in
from relaylife.files.maps.slopes import SLOPES_SCALE, has_slopes, with_climbing
from relaylife.files.overrides import Assembly, flag
from relaylife.files.saving import SEPARATOR_OF
from relaylife.files.tables.sheets import Sheet
from relaylife.formulations.errors import InputError, first_few, shown, within
from relaylife.formulations.problem.fields import NODE_FIELDS, RESERVE_FIELDS
from relaylife.formulations.problem.fleets import sorted_along
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.route_keys import PLACE_KEYS
from relaylife.formulations.values import amount, is_list
from relaylife.quantities.numerals import unquoted
from relaylife.quantities.units import FRICTION
from relaylife.solvers.plan import EXTENDED_WARNING, Plan

if TYPE_CHECKING:
    from pandas import DataFrame

_TOML_LINE = re.compile(r"""\[|\{|[\w."'-]+ *=""")


class Loaded(NamedTuple):
    """What a file holds."""

    network: Network
    """With the overrides in."""
    plan: Plan | None
    """As it was saved, if the file is a plan."""
    warnings: list[str]
    voltage: float | None
    """The shared voltage, which the network does not keep if some nodes have another."""


def load(path: "FilePath | DataFrame", **overrides: Any) -> Network:
    """Read a network. Whatever had to be assumed or ignored is reported as a `UserWarning`.

    Args:
        path: A network in JSON or TOML, a relay table (CSV, TSV, xlsx), points on a map (GPX,
            KML, GeoJSON) or a saved plan. Or a pandas data frame, which is read as a table is.
        **overrides: The command line's flags, which may carry units: `distance`, `alpha`,
            `friction`, `amplifier`, `radio`, `idle_power`, `max_range`, `voltage`, `reserve`,
            `battery`, `transmitter_battery`, `transmitter_idle_power`, `transmitter_max_range`,
            `transmitter_position`, `receiver_position`, `columns`, `sheet`, `sort`; the keys
            of a route, such as `margin`, `speed`, `home` and `obstacles`; and for a line on a map
            `route`, `line` and `climb`.

    Returns:
        The network, in SI if any quantity carried a unit.

    Example:
        >>> load("tunnel.toml", distance="0.4 km")
        Network(5 relays, distance=400, alpha=1.8)
    """
    loaded = read(path, overrides)
    for warning in loaded.warnings:
        warnings.warn(warning, stacklevel=2)
    return loaded.network


def read(path: "FilePath | DataFrame", overrides: Mapping[str, Any] | None = None) -> Loaded:
    """`load`, with the plan that the file may hold, and the warnings as a list."""
    given = dict(overrides or {})
    layout = {name: given.pop(name, None) for name in ("columns", "sheet")}
    sort = given.pop("sort", None)
    if not isinstance(sort, bool | None):
        raise InputError(f"sort must be true or false, not {shown(sort)}.")
    if is_frame := frames.is_frame(path):
        given = frames.shared_values(path, given) | {
            k: v for k, v in given.items() if v is not None
        }
    assembly, content = Assembly(given), b"" if is_frame else read_bytes(path)
    with within("The data frame" if is_frame else file_name(path)):
        if is_frame:
            found = _table(frames.sheet_of(path), layout, assembly)
        else:
            found = _parse(content, Path(path).suffix.lower(), layout, assembly)
        network = found.network if isinstance(found, Plan) else found
        if isinstance(found, Plan) and (assembly.overrides or assembly.map_options):
            document = network.to_dict()
            assembly.warnings += _drop_own_values(document, assembly.overrides)
            network = _resolved(document, assembly)
            assembly.warnings += _radio_kept(found.network, network)
            assembly.warnings += _partly_overridden(found.network, network, assembly.overrides)
        network = _with_slopes(network, assembly)
    plan = found if isinstance(found, Plan) else None
    if plan is None and degrees.perhaps_degrees(network):
        assembly.warnings.append(degrees.WARNING)
    if plan is not None and plan.extended:
        assembly.warnings.append(EXTENDED_WARNING)
    network = sorted_along(network) if sort else network
    return Loaded(network, plan, assembly.warnings, assembly.voltage)


def _resolved(document: Any, assembly: Assembly) -> Network:
    return Network.from_dict(assembly.resolve(in_metres(document, assembly)))


def _with_slopes(network: Network, assembly: Assembly) -> Network:
    """The network with `climb` in its sections. A saved route may have it there already."""
    saved = network.earth and has_slopes(network) and "route" not in assembly.map_options
    if (climb := assembly.map_options.get("climb")) is None:
        if saved and "friction" in assembly.overrides:
            assembly.warnings.append(SLOPES_SCALE)
        return network
    if saved:
        raise InputError(
            "This route has slopes already, and --climb would count them twice. Give --sections "
            "'[]' too, or start again from the route's file."
        )
    cost = assembly.read(climb, FRICTION, "--climb", assembly.voltage)
    return with_climbing(network, amount(cost, "--climb"))


def _radio_kept(saved: Network, changed: Network) -> list[str]:
    """A plan holds the amplifier and not the radio's figure, so a new alpha means another radio."""
    if saved.alpha != changed.alpha and saved.power_steps == changed.power_steps != ():
        return ["A saved plan keeps each power step's range, so --alpha does not change those."]
    if not saved.units or saved.alpha == changed.alpha or saved.amplifier != changed.amplifier:
        return []
    return [
        "A saved plan keeps the power at 1 m, so --alpha changes the power at every other "
        "distance. Give --radio again to keep its figure."
    ]


def _drop_own_values(document: dict[str, Any], names: Collection[str]) -> list[str]:
    """Let a new home, limits or reserve reach every node of a plan, where each may have its own."""
    nodes, said = [document["transmitter"], *document["relays"]], []
    for keys in (*((key,) for key in PLACE_KEYS), RESERVE_FIELDS):
        if name := next((key for key in keys if key in names), None):
            first, *relays = ([node.pop(key, None) for key in keys] for node in nodes)
            if set(first) != {None} or any(own != relays[0] for own in relays):
                said.append(f"The nodes of this plan differ in {name}. {flag(name)} replaces all.")
    return said


def _partly_overridden(saved: Network, changed: Network, names: Collection[str]) -> Iterator[str]:
    """A plan does not record which values were shared, so the commonest stands for them."""
    for name in (field.name for field in NODE_FIELDS if field.name in names):
        if name not in RESERVE_FIELDS and is_list(before := getattr(saved, name)):
            reached = first_few((before != getattr(changed, name)).nonzero()[0], saved.name)
            yield (
                f"The relays of this plan differ in {name}, so {flag(name)} replaces only their "
                f"commonest value. That changes {reached}. Edit the file to change the others."
            )


def _parse(content: bytes, suffix: str, layout: dict[str, Any], assembly: Assembly) -> Any:
    """A network or a plan. The content decides the format, and the suffix where that is unclear."""
    if shapes := shapes_in(content):
        points = sheet_of_points(shapes, assembly.warnings, with_route=assembly.on_map)
        return _table(points, layout, assembly)
    foreign.refuse_foreign_bytes(content)
    if content.startswith(foreign.ZIP):
        return _table(content, layout, assembly)
    text = decode(content)
    try:
        if _is_document(text, suffix):
            return _document(text, suffix, layout, assembly)
        return _table(text, layout, assembly)
    except InputError:
        foreign.refuse_foreign_text(text)
        raise


def _document(text: str, suffix: str, layout: dict[str, Any], assembly: Assembly) -> Network | Plan:
    if given := [name for name, value in layout.items() if value is not None]:
        raise InputError(f"{flag(given[0])} is for tables, and this is JSON or TOML. Leave it out.")
    document = parse_document(text, suffix)
    if isinstance(document, Mapping) and "network" in document:
        return Plan.from_dict(unquoted(document))
    return _resolved(document, assembly)


def _is_document(text: str, suffix: str) -> bool:
    start = text.lstrip()[:100_000]
    if suffix in (".json", ".toml") or start[:1] in ("", "{"):
        return True
    lines = [line for line in map(str.strip, start.splitlines()) if line[:1] not in ("", "#")]
    like_toml = sum(_TOML_LINE.match(line) is not None for line in lines)
    return suffix not in SEPARATOR_OF and 2 * like_toml >= len(lines)


def _table(
    content: bytes | str | Sheet, layout: dict[str, Any], assembly: Assembly
) -> Network | Plan:
    from relaylife.files.tables import headers, plan_reading, relays, sheets

    finder = headers.Finder(layout["columns"], with_heights=not assembly.ends_are_flat())
    if isinstance(content, bytes):
        from relaylife.files.tables.workbooks import read_workbook

        sheet = read_workbook(content, layout["sheet"], finder.fitness, assembly.warnings)
    elif layout["sheet"] is not None:
        raise InputError("--sheet is for xlsx workbooks, and this is none. Leave it out.")
    elif isinstance(content, Sheet):
        sheet = content
    else:
        sheet = sheets.split_text(content, finder.fitness)
    if not sheet.of_points and (saved := plan_reading.plan_layout(sheet)):
        return plan_reading.table_plan(sheet, saved, assembly.warnings)
    return relays.table_network(sheet, finder.layout(sheet.rows, assembly.warnings), assembly)
