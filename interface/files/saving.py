"""Save a plan, in the format that its file's name asks for."""

from pathlib import Path

from relaylife.files.documents import FilePath, file_name, json_text
from relaylife.files.maps.locating import map_of
from relaylife.files.writing import replacing, sealed, write_bytes, write_text
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.network import Network
from relaylife.quantities.clock import Start
from relaylife.solvers.plan import Plan

SEPARATOR_OF = {".csv": ",", ".tsv": "\t"}
MAP_SUFFIXES = (".geojson", ".kml", ".gpx", ".plan", ".waypoints")
TIMED_SUFFIXES = (".html", *MAP_SUFFIXES)
"""The formats that can give times by the clock."""


def plan_suffix(path: FilePath) -> str:
    """The format that a plan's file name asks for. A name without an ending gets JSON."""
    suffix = Path(path).suffix.lower() or ".json"
    if suffix not in (".json", *SEPARATOR_OF, ".xlsx", ".html", *MAP_SUFFIXES):
        raise InputError(
            f"Cannot tell a format from {file_name(path)}. End it in .json, .csv, .tsv or .xlsx; "
            "in .html for the crew's sheet; for a map in .geojson, .kml or .gpx; or for missions "
            "in .plan or .waypoints."
        )
    return suffix


def require_savable(network: Network, path: FilePath) -> None:
    """Refuse a format that cannot hold this network's plans."""
    if (suffix := plan_suffix(path)) in MAP_SUFFIXES:
        map_of(network, f"A {suffix} file")


def save_plan(plan: Plan, path: FilePath, start: Start = None) -> None:
    """Write a plan as JSON, a table, a sheet or a map. The last two count times from `start`."""
    suffix = plan_suffix(path)
    if suffix == ".json":
        write_text(path, json_text(plan.to_dict(), path))
    elif suffix == ".html":
        from relaylife.files.crew import crew_sheet

        crew_sheet(plan, path, start=start)
    elif suffix in MAP_SUFFIXES:
        from relaylife.files.maps.features import map_text

        write_bytes(path, sealed(map_text(plan, suffix, start).encode()))
    elif suffix in SEPARATOR_OF:
        from relaylife.files.tables.plans import delimited, plan_rows

        write_bytes(path, sealed(delimited(plan_rows(plan, path), SEPARATOR_OF[suffix]).encode()))
    else:
        from relaylife.files.tables.plans import plan_rows
        from relaylife.files.tables.summary_sheet import summary_rows
        from relaylife.files.tables.workbooks import write_workbook

        with replacing(path) as scratch:
            write_workbook(scratch, plan_rows(plan, path), summary_rows(plan))
