"""Load networks and plans from JSON, TOML, tables and maps."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from relaylife.files import foreign, frames
from relaylife.files.documents import FilePath, decode, file_name, parse_document, read_bytes
from relaylife.files.geometry_checks import require_one_frame
from relaylife.files.maps.networks import in_metres
from relaylife.files.maps.points import sheet_of_points
from relaylife.files.maps.reading import shapes_in
from relaylife.files.overrides import Assembly, flag
from relaylife.files.restating import RADIO_KEYS, as_stated, require_facts
from relaylife.files.saving import SEPARATOR_OF
from relaylife.files.tables.sheets import Sheet
from relaylife.formulations.errors import InputError, shown, within
from relaylife.formulations.problem.fleets import sorted_along
from relaylife.formulations.problem.network import FRAME_KEY, Network, with_stated
from relaylife.formulations.problem.stated import without
from relaylife.formulations.values import decibels
from relaylife.quantities.numerals import unquoted
from relaylife.quantities.units import LOSS
from relaylife.solvers.plan import Plan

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
    """Read a network. What was left out or smoothed away is reported as a `UserWarning`.

    Args:
        path: A network in JSON or TOML, a relay table (CSV, TSV, xlsx), points on a map (GPX,
            KML, GeoJSON) or a saved plan. Or a pandas data frame, which is read as a table is.
        **overrides: The command line's flags, which may carry units: `distance`, `alpha`,
            `friction`, `amplifier`, `radio`, `idle_power`, `max_range`, `voltage`, `reserve`,
            `battery`, `transmitter_battery`, `transmitter_idle_power`, `transmitter_max_range`,
            `transmitter_position`, `receiver_position`, `columns`, `sheet`, `sort`; the keys
            of a route, such as `margin`, `speed` and `obstacles`; `extra_loss`; and for a map
            `route`, `line`, `climb` and `radio_follows_route`. A plain number is SI.

    Returns:
        The network, in SI if any quantity carried a unit.

    Example:
        >>> load("tunnel.toml", distance="400 m")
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
    sort, extra_loss = given.pop("sort", None), given.pop("extra_loss", None)
    if not isinstance(sort, bool | None):
        raise InputError(f"sort must be true or false, not {shown(sort)}.")
    if is_frame := frames.is_frame(path):
        given = {name: value for name, value in given.items() if value is not None}
        given = frames.shared_values(path, given) | given
        if FRAME_KEY in getattr(path, "attrs", ()):
            stated = given.get("stated") or {}
            is_new = not set(overrides or ()).isdisjoint(RADIO_KEYS)
            given["stated"] = without(stated, "radio") if is_new else stated
    assembly, content = Assembly(given), b"" if is_frame else read_bytes(path)
    with within("The data frame" if is_frame else file_name(path)):
        if is_frame:
            found = _table(frames.sheet_of(path), layout, assembly)
        else:
            found = _parse(content, Path(path).suffix.lower(), layout, assembly)
        network, plan = (found.network, found) if isinstance(found, Plan) else (found, None)
        if plan and (assembly.overrides or assembly.map_options):
            network = _changed(network, assembly)
        if not (assembly.is_saved or plan or "stated" in given):
            require_one_frame(network)
    if extra_loss is not None:
        loss = decibels(assembly.read(extra_loss, LOSS, "--extra-loss"), "--extra-loss")
        network = network.replace(
            margin=network.margin + loss, transmitter_margin=network.transmitter_margin + loss
        )
    if sort is not None:
        network = with_stated(network, without(network.stated, "order"))
    network = sorted_along(network) if sort else network
    return Loaded(network, plan, assembly.warnings, assembly.voltage)


def _changed(saved: Network, assembly: Assembly) -> Network:
    """A saved network with the overrides in."""
    assembly.is_saved = True
    network = network_of(as_stated(saved, assembly.flags), assembly)
    require_facts(saved, network, assembly.flags)
    # What an earlier release did not record stays unknown.
    return with_stated(network, None) if saved.stated is None and saved.units else network


def network_of(document: Any, assembly: Assembly) -> Network:
    """The network of a parsed file, with the overrides in and the units out."""
    resolved = assembly.resolve(in_metres(document, assembly))
    if isinstance(document, Mapping):
        assembly.require_units_in(document)
    return _with_record(Network.from_dict(resolved), assembly)


def _with_record(network: Network, assembly: Assembly) -> Network:
    """The network with its `stated`. One of plain numbers has none unless it needs one."""
    stated = assembly.stated(network.stated)
    return with_stated(network, stated if network.units or any(stated.values()) else None)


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
    if isinstance(document, Mapping) and "stated" in document:
        as_saved = Assembly({})
        as_saved.is_saved = True
        return _changed(network_of(document, as_saved), assembly)
    return network_of(document, assembly)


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
        return plan_reading.table_plan(sheet, saved)
    network = relays.table_network(sheet, finder.layout(sheet.rows, assembly.warnings), assembly)
    assembly.require_units_in({})
    # Only a network's own frame gives "stated", and its rows are in the network's order.
    by_rows = network.dimension > 1 and "stated" not in assembly.flags
    network = with_stated(network, {"order": "rows"}) if by_rows else network
    return _with_record(network, assembly)
