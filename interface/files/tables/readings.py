"""A table of distances and signal strengths, for `fit`."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from relaylife.files import foreign
from relaylife.files.documents import FilePath, decode, file_name, read_bytes
from relaylife.files.tables.cells import Body
from relaylife.files.tables.headers import Column, Layout
from relaylife.files.tables.headings import heading, unit_in
from relaylife.files.tables.sheets import HEAD, Rows, Sheet, split_text
from relaylife.formulations.errors import InputError, choice, counted, shown, within
from relaylife.formulations.problem.arrays import Floats
from relaylife.quantities.units import LENGTH, SIGNAL, Converter

_HEADINGS = {
    "distance": r"(?<![a-z])(dist|distance|range|separation|d)(?![a-z])",
    "strength": r"rssi|(?<![a-z])(rss|rsrp|signal|strength|level|dbm|prx|(rx|received)_?power)"
    r"(?![a-z])",
}
"""The words by which each column is known."""


class Readings(NamedTuple):
    """Distances in metres, each above 0, and strengths in dBm."""

    distances: Floats
    strengths: Floats
    warnings: list[str]


def read_readings(path: FilePath, columns: str | None, sheet_name: str | None) -> Readings:
    """`columns` has pairs such as strength=GW RSSI, for headings that are unusual or several."""
    chosen, content, converter = _chosen(columns), read_bytes(path), Converter()
    with within(file_name(path)):
        sheet = _sheet(content, sheet_name, chosen, converter.warnings)
        body = Body(sheet, _layout(sheet.rows, chosen), converter, texts=())
        distances, strengths = body.numbers("distance", LENGTH), body.numbers("strength", SIGNAL)
        for name, wrong, remedy in (
            ("distance", (distances < 0) | np.isinf(distances), "give a finite distance above 0"),
            ("strength", np.isinf(strengths), "give a level in dBm, or leave it blank"),
        ):
            if wrong.any():
                raise InputError(f"{body.where(int(wrong.argmax()), name)}: {remedy}.")
    blank, at_zero = np.isnan(distances + strengths), distances == 0
    if blank.any():
        converter.warnings.append(
            f"Left out: {counted(int(blank.sum()), 'row')} with a blank cell. If those are lost "
            "packets, the weakest places are missing, and the fit is too hopeful."
        )
    if at_zero.any():
        converter.warnings.append(f"Left out: {counted(int(at_zero.sum()), 'row')} at distance 0.")
    kept = ~(blank | at_zero)
    return Readings(distances[kept], strengths[kept], converter.warnings)


def _chosen(columns: str | None) -> dict[str, str]:
    pairs = [item.partition("=") for item in columns.split(",")] if columns else []
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"--columns must be pairs, like 'strength=GW RSSI', not {shown(columns)}.")
    return {
        choice(ours.strip(), _HEADINGS, "name in --columns"): theirs for ours, _, theirs in pairs
    }


def _sheet(content: bytes, name: str | None, chosen: Mapping[str, str], notes: list[str]) -> Sheet:
    def fitness(rows: Rows) -> int:
        return max((len(_candidates(row, chosen)) for row in rows), default=0)

    foreign.refuse_foreign_bytes(content)
    if content.startswith(foreign.ZIP):
        from relaylife.files.tables.workbooks import read_workbook

        return read_workbook(content, name, fitness, notes)
    if name is not None:
        raise InputError("--sheet is for xlsx workbooks, and this is none. Leave it out.")
    return split_text(decode(content), fitness)


def _candidates(header: list[str], chosen: Mapping[str, str]) -> dict[str, list[Column]]:
    """The columns that may hold each quantity. None holds two."""
    found: dict[str, list[Column]] = {}
    for place, label in enumerate(header[:1000]):
        text, unit = heading(label)
        for name, words in reversed(_HEADINGS.items()):
            if (
                text == heading(chosen[name])[0]
                if name in chosen
                else re.search(words, f"{text} {unit.lower()}")
            ):
                found.setdefault(name, []).append(Column(place, label.strip(), unit_in(label)))
                break
    return found


def _layout(rows: Rows, chosen: Mapping[str, str]) -> Layout:
    at = max(
        range(min(len(rows), HEAD)), key=lambda k: len(_candidates(rows[k], chosen)), default=0
    )
    found = _candidates(rows[at] if rows else [], chosen)
    for name in _HEADINGS:
        if name not in found:
            called = shown(chosen[name]) if name in chosen else f"for the {name}"
            raise InputError(
                f"The table has no column {called}. Call the two columns distance and rssi, or "
                f"name it with --columns {name}=NAME."
            )
        if len(found[name]) > 1:
            first, second = (shown(column.label) for column in found[name][:2])
            raise InputError(
                f"Columns {first} and {second} could both be the {name}. Choose with --columns "
                f"{name}=NAME."
            )
    width = max(place for place, label in enumerate(rows[at]) if label.strip()) + 1
    return Layout({name: found[name][0] for name in _HEADINGS}, at + 1, width)
