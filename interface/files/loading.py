"""Load a network or a plan from JSON, TOML, a table or a map.

Loading is a sequence of steps, and each returns a new value. A *document* is a network's keys, as
parsed from JSON or TOML. `_document_network` has the steps for a document, and `table_network`
those for a table. All that they share is a `Converter`, which logs units and warnings.
"""

import dataclasses
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from relaylife.files import restating
from relaylife.files.conversion import checked_units, in_si
from relaylife.files.documents import (
    FilePath,
    file_name,
    parse_document,
    paths_in,
    read_bytes,
    with_absolute_paths,
)
from relaylife.files.geometry_checks import on_its_ground, require_one_frame
from relaylife.files.maps.placing import gives_a_map, in_metres
from relaylife.files.named_files import with_moved_files, with_named_files
from relaylife.files.overrides import (
    END_FLAGS,
    Overrides,
    check_effects,
    checked_overrides,
    flag,
    omitting,
    typed_coordinates,
    with_overrides,
)
from relaylife.files.saving import MAP_SUFFIXES, SEPARATOR_OF
from relaylife.files.tables import sources
from relaylife.formulations.errors import InputError, shown, within
from relaylife.formulations.problem.fleets import sorted_along
from relaylife.formulations.problem.laws import IDLE_ALPHA, ignores_alpha
from relaylife.formulations.problem.network import Network, with_stated
from relaylife.formulations.problem.stated import without
from relaylife.quantities import radios
from relaylife.quantities.numerals import unquoted
from relaylife.quantities.units import LOSS, Converter
from relaylife.solvers.plan import Plan

if TYPE_CHECKING:
    from pandas import DataFrame

_TOML_LINE = re.compile(r"""\[|\{|[\w."'-]+ *=""")
_MISSION = re.compile(r'(?s)\s*(QGC WPL |\{.*"fileType"\s*:\s*"Plan")')
_TABLE_OPTIONS = ("columns", "sheet")
_KNOWN_SUFFIXES = ("", ".json", ".toml", ".txt", ".xlsx", ".kmz", *SEPARATOR_OF, *MAP_SUFFIXES)
_FORMATS = (
    "relaylife reads tables as CSV, TSV or xlsx, maps as GPX, KML or GeoJSON, and networks as JSON "
    "or TOML."
)


class Loaded(NamedTuple):
    """What a file holds."""

    network: Network
    """With the overrides in."""
    plan: Plan | None
    """As it was saved, if the file is a plan."""
    warnings: list[str]
    voltage: float | None
    """The shared voltage, which the network does not keep if some nodes have another."""
    named_files: Sequence[str] = ()
    """Those that its keys name, such as a table of sites."""


def load(path: "FilePath | DataFrame", **overrides: Any) -> Network:
    """Read a network. What was left out or smoothed away is reported as a `UserWarning`.

    Args:
        path: A network in JSON or TOML, a relay table (CSV, TSV, xlsx), points on a map (GPX,
            KML, GeoJSON) or a saved plan. Or a pandas data frame, which is read as a table is.
        **overrides: The command line's flags, which may carry units: `distance`, `alpha`,
            `friction`, `amplifier`, `radio`, `idle_power`, `max_range`, `voltage`, `reserve`,
            `battery`, `transmitter_battery`, `transmitter_idle_power`, `transmitter_max_range`,
            `transmitter_position`, `receiver_position`, `columns`, `sheet`, `sort`; the keys
            of a route, such as `margin`, `speed` and `obstacles`; `extra_loss`; `tolerance`,
            `operator` and `shadowing`; for a map
            `route`, `line`, `climb` and `radio_follows_route`; the laws `power`,
            `transmitter_power` and `movement`; `sites`, `site_columns`, `links`, `max_hops` and
            `two_way`; and `terrain` with its keys, such as `area`, `closed`, `frequency`, `height`,
            `flies` and `separation`. A plain number is SI.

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


def read(path: "FilePath | DataFrame", keywords: Mapping[str, Any] | None = None) -> Loaded:
    """`load`, with the plan that the file may hold, and the warnings as a list."""
    given = {name: value for name, value in (keywords or {}).items() if value is not None}
    if not isinstance(sort := given.get("sort"), bool | None):
        raise InputError(f"sort must be true or false, not {shown(sort)}.")
    overrides = checked_overrides(omitting(given, *_TABLE_OPTIONS, "sort", "extra_loss"))
    options = {name: given[name] for name in _TABLE_OPTIONS if name in given}
    converter = Converter()
    if sources.is_frame(path):
        with within("The data frame"):
            shared = sources.shared_values(path, overrides)
            with_attrs = checked_overrides(shared | with_named_files(shared, overrides, converter))
            loaded = _from_table(path, "-", with_attrs, converter, **options)
    else:
        content, suffix = read_bytes(path), Path(path).suffix.lower()
        try:
            loaded = _from_file(content, path, overrides, options, converter)
        except InputError as error:
            formats = "" if suffix in _KNOWN_SUFFIXES else f" If the format is at fault: {_FORMATS}"
            raise InputError(f"{file_name(path)}: {error}{formats}") from None
    network = loaded.network
    if "extra_loss" in given:
        loss = converter.decibels(given["extra_loss"], LOSS, "--extra-loss")
        network = network.replace(
            margin=network.margin + loss, transmitter_margin=network.transmitter_margin + loss
        )
    # With a range, alpha gives the decibels that a hop has to spare.
    if "alpha" in overrides and ignores_alpha(network) and min(network.chain.max_range) == math.inf:
        raise InputError(IDLE_ALPHA.format("--alpha"))
    if sort is not None:  # Either answer settles the doubt about the order of a table's rows.
        network = with_stated(network, without(network.stated, "order"))
    return loaded._replace(network=sorted_along(network) if sort else network)


def _from_file(
    content: bytes,
    path: FilePath,
    overrides: Overrides,
    options: dict[str, Any],
    converter: Converter,
) -> Loaded:
    """The content decides the format, and the suffix where that is unclear."""
    source, suffix = sources.opened(content), Path(path).suffix.lower()
    if isinstance(source, str) and _MISSION.match(source):
        raise InputError(
            "This is a vehicle's mission, which holds no plan or network. Give the plan that "
            "--output NAME.json saves."
        )
    if not (isinstance(source, str) and _is_document(source, suffix)):
        return _from_table(source, path, overrides, converter, **options)
    if options:
        raise InputError(
            f"{flag(min(options))} is for tables, and this is JSON or TOML. Leave it out."
        )
    document = with_absolute_paths(parse_document(source, suffix), path)
    if not isinstance(document, Mapping):
        raise InputError(f"This JSON has no keys, so it is no network. {_FORMATS}")
    if "network" in document:
        plan = Plan.from_dict(unquoted(document))
        return _from_saved(plan.network, plan, overrides, converter)
    if "stated" in document:
        saved = network_of({**document, "stated": unquoted(document["stated"])})
        return _from_saved(saved, None, overrides, converter)
    network, voltage = _document_network(document, overrides, converter)
    require_one_frame(network)
    return Loaded(network, None, converter.warnings, voltage, paths_in(document))


def _is_document(text: str, suffix: str) -> bool:
    start = text.lstrip()[:100_000]
    if suffix in (".json", ".toml") or start[:1] in ("", "{"):
        return True
    lines = [line for line in map(str.strip, start.splitlines()) if line[:1] not in ("", "#")]
    like_toml = sum(_TOML_LINE.match(line) is not None for line in lines)
    return suffix not in SEPARATOR_OF and 2 * like_toml >= len(lines)


def _from_table(
    source: Any,
    path: FilePath,
    overrides: Overrides,
    converter: Converter,
    columns: Any = None,
    sheet: str | None = None,
) -> Loaded:
    """A table of relays, or a plan that was saved as a table."""
    from relaylife.files.tables import headers, plan_reading, relays

    # If an end is given two coordinates, the problem is flat, and heights cannot count.
    counts = [typed_coordinates(overrides.get(name)) for name in END_FLAGS]
    on_terrain = "terrain" in overrides
    with_heights = 2 not in counts or "route" in overrides or on_terrain
    finder = headers.Finder(columns, with_heights=with_heights, on_terrain=on_terrain)
    cells = sources.sheet_in(
        source,
        sheet,
        finder.fitness,
        converter.warnings,
        with_route=gives_a_map(overrides),
        on_terrain=on_terrain,
    )
    if not cells.of_points and (layout := plan_reading.plan_layout(cells)):
        plan = plan_reading.table_plan(cells, layout, path)
        return _from_saved(plan.network, plan, overrides, converter)
    layout = finder.layout(cells.rows, converter.warnings)
    overrides = with_named_files({}, overrides, converter)
    network, voltage = relays.table_network(cells, layout, overrides, converter)
    if "stated" not in overrides:  # A network's own data frame is sound as it is.
        require_one_frame(network)
    return Loaded(network, None, converter.warnings, voltage)


def _from_saved(
    saved: Network, plan: Plan | None, overrides: Overrides, converter: Converter
) -> Loaded:
    """A saved network with the overrides in, as if they had been given with its source file."""
    radios.with_lengths(saved.links, (saved.stated or {}).get("radio", {}), is_saved=True)
    if not overrides:
        return Loaded(saved, plan, converter.warnings, saved.voltage)
    if plan is not None:
        plan = dataclasses.replace(plan, network=with_moved_files(saved, overrides))
    restating.require_fit_for_replan(saved, overrides)
    restating.require_fit_for_terrain(saved, overrides)
    document = restating.as_stated(saved, overrides)
    network, voltage = _document_network(document, overrides, converter)
    restating.require_facts(saved, network, overrides)
    network = restating.with_charges(network, overrides)
    if (
        saved.stated is None and saved.units
    ):  # What an earlier release did not record stays unknown.
        network = with_stated(network, None)
    return Loaded(network, plan, converter.warnings, voltage)


def network_of(document: Mapping[str, Any]) -> Network:
    """The network of a parsed file, without overrides."""
    return _document_network(document, {}, Converter())[0]


def _document_network(
    document: Mapping[str, Any], overrides: Overrides, converter: Converter
) -> tuple[Network, float | None]:
    """The network that a document and the overrides state, and its shared voltage."""
    complete = with_named_files(document, overrides, converter)
    placed, _, remaining, dropped = in_metres(document, complete, converter)
    check_effects(document, overrides, converter.warnings)
    plain, voltage = in_si(with_overrides(placed, remaining), converter)
    units = checked_units(document, overrides, converter)
    network = Network.from_dict(plain)
    is_saved = "stated" in document  # Then it loads without its elevation files.
    network = on_its_ground(network, dropped, converter.warnings, is_saved=is_saved)
    if is_saved:  # A saved network knows its owners, and only flags add to them.
        owners = dict((network.stated or {}).get("own", {}))
        of_transmitter = restating.flagged_of_transmitter(plain["transmitter"], overrides)
    else:
        owners, of_transmitter = (
            restating.relays_own_values(network, plain),
            restating.of_the_ends(plain),
        )
    return restating.with_record(network, owners, of_transmitter, units=units), voltage
