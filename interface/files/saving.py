"""Save a plan, in the format that its file's name asks for."""

from pathlib import Path

from relaylife.files.documents import FilePath, file_name, json_text
from relaylife.files.writing import replacing, write_text
from relaylife.formulations.errors import InputError
from relaylife.solvers.plan import Plan

SEPARATOR_OF = {".csv": ",", ".tsv": "\t"}


def plan_suffix(path: FilePath) -> str:
    """The format that a plan's file name asks for. A name without an ending gets JSON."""
    suffix = Path(path).suffix.lower() or ".json"
    if suffix not in (".json", *SEPARATOR_OF, ".xlsx"):
        raise InputError(
            f"Cannot tell a format from {file_name(path)}. End it in .json, .csv, .tsv or .xlsx."
        )
    return suffix


def save_plan(plan: Plan, path: FilePath) -> None:
    """Write a plan as JSON, CSV, TSV or xlsx."""
    suffix = plan_suffix(path)
    if suffix == ".json":
        write_text(path, json_text(plan.to_dict()))
        return
    from relaylife.files.tables.plans import delimited, plan_rows

    if suffix in SEPARATOR_OF:
        write_text(path, delimited(plan_rows(plan), SEPARATOR_OF[suffix]))
        return
    from relaylife.files.tables.summary_sheet import summary_rows
    from relaylife.files.tables.workbooks import write_workbook

    with replacing(path) as scratch:
        write_workbook(scratch, plan_rows(plan), summary_rows(plan))
