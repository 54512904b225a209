"""Load networks and plans from files, and save plans."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relaylife.documents import FilePath, decode, file_name, json_text, parse_document, read_bytes
from relaylife.formulations.errors import InputError
from relaylife.formulations.network import Network
from relaylife.solvers.plan import Plan
from relaylife.writing import write_text


def load(path: FilePath) -> Network:
    """The network in a JSON or TOML file. A saved plan gives the network it was made for."""
    found = load_network_or_plan(path)
    return found.network if isinstance(found, Plan) else found


def load_network_or_plan(path: FilePath) -> Network | Plan:
    """Whichever of the two a file holds."""
    content = read_bytes(path)
    try:
        document: Any = parse_document(decode(content), Path(path).suffix)
        if isinstance(document, Mapping) and "network" in document:
            return Plan.from_dict(document)
        return Network.from_dict(document)
    except InputError as error:
        raise InputError(f"{file_name(path)}: {error}") from None


def save_plan(plan: Plan, path: FilePath) -> None:
    """Write a plan as JSON."""
    write_text(path, json_text(plan.to_dict()))
