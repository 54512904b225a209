"""Listed sites, and the links that were measured between them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, ReadOnlyDict, frozen, plain
from relaylife.formulations.errors import InputError, first_few, require_size, shown, table
from relaylife.formulations.problem.checks import checked_ids
from relaylife.formulations.spaces.contract import Space
from relaylife.formulations.values import amount, decibels, is_list, switch, whole

SITE_KEYS = ("sites", "links", "max_hops", "two_way")
END_NAMES = ("transmitter", "receiver")
MAX_SITES, MAX_LINKED_SITES, MAX_LINKS = 100_000, 2_000, 200_000
MAX_TABULATED_RELAYS = 1_000
"""With any of `SITE_KEYS`, the evaluator keeps a table of the hops between all the nodes."""


class Sites(tuple[Mapping[str, Any], ...]):
    """Checked sites. Copies of a network share them."""

    points: Floats


class Links(tuple[Mapping[str, Any], ...]):
    """Checked links. Copies of a network share them, as long as they share their `sites`."""

    sites: Sites
    lengths: Floats
    """The effective length from each site to each, and inf for no link. The transmitter and the
    receiver come after the sites."""


def checked_site_keys(given: Mapping[str, Any], space: Space, count: int) -> dict[str, Any]:
    """The `SITE_KEYS` of a network of `count` relays."""
    sites, most = _checked_sites(given["sites"], space), given["max_hops"]
    keys = {
        "sites": sites,
        "links": _checked_links(given["links"], sites),
        "max_hops": None if most is None else whole(most, "max_hops", 1, 10**9),
        "two_way": switch(given["two_way"], "two_way"),
    }
    if used := [key for key, value in keys.items() if value]:
        require_size(count, MAX_TABULATED_RELAYS, f"A network with {used[0]}", "Split the chain.")
    return keys


def _entries(given: Any, name: str, most: int) -> Any:
    if not is_list(given):
        raise InputError(f"{name} must be a list of tables, not {shown(given)}.")
    if not 0 < len(given) <= most:
        raise InputError(f"{name} has {len(given):,} entries. Give from 1 to {most:,}.")
    return given


def _checked_sites(given: Any, space: Space) -> Sites | None:
    if given is None:
        return None
    label = "sites[{}].position".format
    if isinstance(given, Sites):
        space.checked(given.points, label)
        return given
    entries = [
        table(entry, f"sites[{k}]", ["position"], ["id"])
        for k, entry in enumerate(_entries(given, "sites", MAX_SITES))
    ]
    ids = checked_ids(
        [each.get("id") for each in entries], len(entries), "sites[{}].id".format, "S"
    )
    if taken := [name for name in END_NAMES if name in ids]:
        raise InputError(f"A site is called '{taken[0]}', as that end is. Give it another id.")
    points = frozen(space.checked([entry["position"] for entry in entries], label))
    positions = plain(points) if points.ndim == 1 else map(tuple, plain(points))
    sites = Sites(
        ReadOnlyDict(id=name, position=at) for name, at in zip(ids, positions, strict=True)
    )
    sites.points = points
    return sites


def _checked_links(given: Any, sites: Sites | None) -> Links | None:
    if given is None or (isinstance(given, Links) and given.sites is sites):
        return given
    if sites is None:
        raise InputError("links are measured between sites, and there are none. Give sites too.")
    if len(sites) > MAX_LINKED_SITES:
        raise InputError(
            f"There are {len(sites):,} sites, and with links {MAX_LINKED_SITES:,} is the limit. "
            "Leave out those that no link names."
        )
    for site, first in enumerate(nearest_sites(sites, sites.points)):
        if first != site:
            raise InputError(
                f"The sites {shown(sites[first]['id'])} and {shown(sites[site]['id'])} have one "
                "position, so their links cannot be told apart. Merge them, or move one."
            )
    index_of = {name: k for k, name in enumerate((*(site["id"] for site in sites), *END_NAMES))}
    listed = np.full((len(index_of), len(index_of)), math.nan)
    entries = []
    for k, entry in enumerate(_entries(given, "links", MAX_LINKS)):
        entries.append(link := _checked_link(entry, f"links[{k}]", index_of))
        pair = index_of[link["from"]], index_of[link["to"]]
        if not math.isnan(listed[pair]) and listed[pair] != link["length"]:
            raise InputError(
                f"The link from {shown(link['from'])} to {shown(link['to'])} is listed twice, with "
                "different figures. Keep the one to plan with."
            )
        listed[pair] = link["length"]
    lengths = np.nan_to_num(np.where(np.isnan(listed), listed.T, listed), nan=np.inf, posinf=np.inf)
    np.fill_diagonal(lengths, 0.0)
    links = Links(entries)
    links.sites, links.lengths = sites, frozen(lengths)
    return links


def _checked_link(entry: Any, label: str, names: Mapping[str, int]) -> ReadOnlyDict:
    """A link that has a `loss` had its length worked out from that, by the data sheet."""
    if "length" not in table(entry, label, ["from", "to"], ["length", "loss"]):
        raise InputError(
            f"{label} needs a length. Give that, or give its loss and the radio's data sheet."
        )
    link: dict[str, Any] = {end: str(entry[end]) for end in ("from", "to")}
    for end, name in link.items():
        if name not in names:
            known = f"{', '.join(END_NAMES)}, {first_few(list(names)[:-2], most=12)}"
            raise InputError(
                f"{label}.{end} is {shown(name)}, and no site has that id. Choose from: {known}."
            )
    if link["from"] == link["to"]:
        raise InputError(f"{label} runs from {shown(link['to'])} to itself. Leave it out.")
    link["length"] = amount(entry["length"], f"{label}.length", infinite=True)
    if "loss" in entry:
        link["loss"] = decibels(entry["loss"], f"{label}.loss")
    return ReadOnlyDict(link)


def nearest_sites(sites: Sites, points: Floats) -> Indices:
    """The index of the site nearest to each point, and of equally near ones the first."""
    places = sites.points.reshape(len(sites), -1)
    return np.array([((places - at) ** 2).sum(axis=1).argmin() for at in points], dtype=np.int64)
