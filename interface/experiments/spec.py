"""Read a study's spec from a file or a mapping, and write one."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from relaylife.files.documents import (
    FilePath,
    decode,
    file_name,
    parse_document,
    read_bytes,
    with_absolute_paths,
)
from relaylife.files.loading import read
from relaylife.files.restating import require_facts
from relaylife.formulations.errors import InputError, within
from relaylife.formulations.problem.network import Network
from relaylife.formulations.tabular import inline_toml
from relaylife.formulations.values import is_list
from relaylife.quantities.numerals import unquoted
from relaylife.quantities.units import KINDS, TERRAIN_KINDS, Converter
from relaylife.solvers.methods import MethodChoice, method_choices
from relaylife.solvers.plan import carried_over, require_plain
from relaylife.studies.sweep.design import Design

_MAX_SPEC_BYTES = 64 * 2**20


def read_design(spec: FilePath | Mapping[str, Any], functions: Sequence[Any] = ()) -> Design:
    """The design of a mapping, a TOML or JSON file, or the record of an earlier study.

    `functions` are the user's own methods. They come apart from the spec, which never names code.
    """
    own = method_choices(functions)
    if isinstance(spec, Mapping):
        return _design(spec, Path(), own, typed=False)
    content = read_bytes(spec, _MAX_SPEC_BYTES)
    with within(file_name(spec)):
        text = decode(content)
        document = parse_document(text, Path(spec).suffix) if text.strip() else {}
        if not document:
            raise InputError("The spec is empty. Give it a line such as: friction = [0, 1, 2]")
        document = with_absolute_paths(document, spec)
        if isinstance(document, Mapping) and document.keys() >= {"spec", "libraries"}:
            document = document["spec"]
        values = unquoted(document)
        if isinstance(document, Mapping) and isinstance(document.get("network"), str):
            values["network"] = document["network"]  # A file's name is text, even "2024".
        return _design(values, Path(spec).parent, own, typed=True)


def _design(document: Any, folder: Path, own: list[MethodChoice], *, typed: bool) -> Design:
    """The design of a parsed spec, whose network file is looked for in `folder`.

    `typed` says that the spec is from a file, where a bare number may lack its unit by mistake.
    From Python, a bare number is SI.
    """
    if not isinstance(document, Mapping):
        return Design(document)
    if "transmitter" in document:
        raise InputError(
            'This is a network, not a study. Name its file in a spec: network = "FILE"'
        )
    network, plan = document.get("network"), None
    with within("network"):
        if isinstance(network, Mapping):
            network = Network.from_dict(network)
        elif isinstance(network, str | Path):
            network, plan, remarks, *_ = read(folder / network)
            for remark in remarks:
                warnings.warn(remark, stacklevel=1)
    if isinstance(network, Network) and network.units:
        converter = Converter()
        document = _in_si({**document, "network": None}, "", converter, network.voltage, typed)
        converter.require_units((network.stated or {}).get("units"))
    # A saved plan is a whole problem, so its objective and variant hold unless the spec has others.
    defaults = {} if plan is None else {"objective": plan.objective, **carried_over(plan, {})}
    design = Design({**defaults, **_with_methods(document, own), "network": network})
    if plan is not None:
        require_plain(plan, "To study the network without them, name its own file.")
        for case in design.cases if plan.network.stated is None else ():
            require_facts(plan.network, case.nominal(), case.values)
    return design


def _in_si(value: Any, key: str, converter: Converter, voltage: float | None, typed: bool) -> Any:
    """A spec, or the value of one of its keys, with each quantity as a number in SI."""
    kind = (KINDS | TERRAIN_KINDS).get(key.removeprefix("transmitter_"))
    if isinstance(value, Mapping):  # The ends and the step of a range are of its key's kind.
        return {
            name: _in_si(item, key if kind else str(name), converter, voltage, typed)
            for name, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [_in_si(item, key, converter, voltage, typed) for item in value]
    is_text = isinstance(value, str) or (typed and type(value) in (int, float))
    return converter.read(str(value), kind, key, voltage) if kind and is_text else value


def _with_methods(spec: Mapping[str, Any], own: list[MethodChoice]) -> Mapping[str, Any]:
    """The spec with the user's functions among its methods.

    A function that the spec names takes the place of its name. Any other joins every list.
    """
    if not own:
        return spec
    parts = spec["part"] if is_list(spec.get("part")) else []
    tables = [spec, *(part for part in parts if isinstance(part, Mapping) and "method" in part)]
    by_name = {str(method): method for method in own}

    def listed(table: Mapping[str, Any]) -> list[Any]:
        given = table.get("method", "auto")
        return list(given) if is_list(given) else [given]

    named = {name for table in tables for name in listed(table) if isinstance(name, str)}
    unnamed = [method for name, method in by_name.items() if name not in named]

    def completed(table: Any) -> Any:
        if not any(table is each for each in tables):
            return table
        found = [by_name.get(m, m) if isinstance(m, str) else m for m in listed(table)]
        return {**table, "method": found + unnamed}

    return dict(completed(spec)) | ({"part": [*map(completed, parts)]} if parts else {})


def toml_text(spec: Mapping[str, Any]) -> str:
    """A spec without a network, as TOML."""
    lines = [f"{key} = {inline_toml(value)}\n" for key, value in spec.items() if key != "part"]
    return "".join(lines + [f"\n[[part]]\n{toml_text(part)}" for part in spec.get("part", ())])
