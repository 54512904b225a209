"""A log of signal strengths, each with its distance or its place, for `fit`."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from relaylife.files.documents import FilePath, file_name, read_bytes
from relaylife.files.maps import suspects
from relaylife.files.maps.placing import typed_place
from relaylife.files.tables.cells import Body
from relaylife.files.tables.headers import Column, Layout, with_units_row
from relaylife.files.tables.headings import heading, meaning, unit_in
from relaylife.files.tables.sheets import HEAD, MOST_COLUMNS, Rows
from relaylife.files.tables.sources import opened, sheet_in
from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats, Mask
from relaylife.formulations.errors import InputError, choice, counted, first_few, shown, within
from relaylife.formulations.problem.earth import ANGLES, ROUTE_POINT
from relaylife.quantities.numerals import is_number
from relaylife.quantities.units import LENGTH, LOSS, SIGNAL, Converter

_HEADINGS = {
    "snr": r"(.*_)?(l?snr|signal_to_noise)(_.*)?",
    "strength": r"(?!(.*_)?(noise|batt|tx_?power))(.*rssi.*|(.*[^a-z])?"
    r"(rss|rsrp|signal|strength|level|dbm|prx|(rx|received)_?power)([^a-z].*)?)",
    "distance": r"(.*[^a-z])?(dist|distance|range|separation|d)([^a-z].*)?",
    "latitude": r".*(_lat|latitude)_?",
    "longitude": r".*(_lon|_long|_lng|longitude)_?",
    "altitude": r".*(_alt|altitude|elevation)(_.*)?",
    "hop limit": r"hop_?limit_?",
    "hop start": r"hop_?start_?",
    "link": r"(from|sender|source|gateway|gtw|gw|dev|device|node|ap|b?ssid|mac)"
    r"(_?(id|eui|name|addr|address))?_?|(hops|hops_?away|hop_?count|tx_?power|freq|frequency)(_.*)?",
}
"""For each column, a pattern for its heading, written as name_unit. A "link" column is any that
tells one radio link from another."""
_PART_OF_FIELD = {"latitude": "latitude", "longitude": "longitude", "height": "altitude"}
"""The columns of a walk's places, by the names that a table of relays has for them."""
_NAMES = ("distance", "strength", "snr", *ROUTE_POINT[1:])
"""What `--columns` may name."""
_NO_VALUE = re.compile(r"(?i)-+|nan|n/?a|null|none|lost|time ?out")
_FLAG = "--transmitter-position"
_THERMAL_NOISE, _STRONGEST = -174, 20
"""In dBm: the weakest and the strongest level that a receiver can report."""
_SATURATED = 5
"""In dB. Above this, a LoRa radio's SNR stops rising with the signal."""
_STANDS_APART = 10
"""A weakest value that recurs this many dB under all others may be a code for a lost packet."""
_HIGHEST_MAST = 100
"""In metres."""
_LONG_STAY = 3
"""A stay at one place is long if it has more rows than this multiple of the median stay."""
_UNLIKE_LINKS = 1.15
"""Links differ if one line for all has over this multiple of the scatter of a line for each."""
_FAR_FROM_GROUND = 150
"""In metres: more than a GPS errs by, even with the ellipsoid taken for sea level."""


class WalkTerrain(NamedTuple):
    """The ground under a walk, and the radios on it."""

    keys: Mapping[str, Any]
    """The `files` and the `unit` of a network's `terrain`."""
    frequency: float
    transmitter_height: float
    receiver_height: float


def read_readings(
    path: FilePath,
    columns: str | None,
    sheet_name: str | None,
    transmitter: str | None,
    converter: Converter,
    terrain: WalkTerrain | None = None,
) -> tuple[Floats, Floats, Floats]:
    """Distances in metres, strengths in dBm with NaN for a lost packet, and diffraction in dB.

    `columns` has pairs such as strength=GW RSSI, or the names of all columns in order.
    With the place of the `transmitter`, distances come from each reading's own place. The
    `converter`'s warnings get what was left out or corrected.
    """
    (chosen, listed), content = _chosen(columns), read_bytes(path)
    origin = None if transmitter is None else typed_place(transmitter, _FLAG, converter)
    if terrain and (origin is None or not np.isnan(origin[2])):
        raise InputError(
            f"--terrain needs a walk in degrees, and {_FLAG} as LAT,LON. The antenna's altitude is "
            "the ground's plus --transmitter-height."
        )
    needed = ["distance"] if origin is None else [*ROUTE_POINT[1 : 3 if np.isnan(origin[2]) else 4]]
    named = [name for name, label in chosen.items() if label != "-"] + [*listed]
    if unused := [name for name in named if name not in (*needed, "strength", "snr")]:
        raise InputError(
            f"--columns names {unused[0]}, and the readings are placed by {', '.join(needed)}. "
            f"Leave it out, or change {_FLAG}."
        )

    def fitness(rows: Rows) -> int:
        if listed:
            return sum(_holds_numbers(row, listed) for row in rows)
        return max((_score(row, chosen) for row in rows), default=0)

    with within(file_name(path)):
        sheet = sheet_in(opened(content), sheet_name, fitness, converter.warnings, of_readings=True)
        layout = _layout(sheet.rows, chosen, listed, [*needed, "strength"])
        body = Body(
            sheet, layout, converter, texts=[*layout.columns.keys() - {*needed, *_NAMES[:3]}]
        )
        body.require_all_shown()
        headings = [row[: layout.width] for row in sheet.rows[: layout.first]]
        # A logger writes its header again when it restarts.
        body = body.without({k for k, row in enumerate(body.rows) if row in headings})
        body.rows = [
            ["" if _NO_VALUE.fullmatch(c.strip()) else c for c in row] for row in body.rows
        ]
        return _usable(body, origin, terrain)


def _usable(
    body: Body, origin: Floats | None, terrain: WalkTerrain | None
) -> tuple[Floats, Floats, Floats]:
    """The rows that measure the direct link from a known place."""
    diffraction = np.zeros(len(body.rows))
    if origin is None:
        distances = body.numbers("distance", LENGTH)
    elif terrain is None:
        distances = _with_altitudes(body, origin, geodesy.apart(origin, _places(body, origin)))
    else:
        distances, diffraction = _over_terrain(body, origin, terrain)
    body.refuse(
        "distance", (distances < 0) | np.isinf(distances), "give a finite distance above 0."
    )
    strengths = _strengths(body)
    snr = _optional(body, "snr")
    body.refuse("snr", np.isinf(snr), "give a finite SNR, or leave it blank.")
    unmeasured = (strengths == 0) | (np.isnan(strengths) & (abs(snr) > 0))
    kept = np.ones(len(distances), dtype=bool)
    for reason, rows in {
        "without a place": np.isnan(distances),
        "at distance 0": distances == 0,
        "with a large void of the elevation model in the way": np.isinf(diffraction),
        "heard without a strength, which is blank or 0": unmeasured,
        "that other nodes relayed, as the hop limit shows": _relayed(
            body, (distances > 0) & ~unmeasured
        ),
        "of a halt or a frozen fix, whose place counts once": _lingering(body),
    }.items():
        if count := int((kept & rows).sum()):
            body.converter.warnings.append(f"Left out: {counted(count, 'row')} {reason}.")
        kept &= ~rows
    heard = kept & ~np.isnan(strengths)
    if heard.any():
        _refuse_code(body, distances, np.where(heard, strengths, np.inf))
        gains, losses, notes = (
            -10 * np.log10(distances[heard]),
            diffraction[heard],
            body.converter.warnings,
        )
        strengths[heard] = signals = _signals(gains, losses, strengths[heard], snr[heard], notes)
        _require_one_link(body.only(np.flatnonzero(heard).tolist()), gains, signals + losses)
    return distances[kept], strengths[kept], diffraction[kept]


def _optional(body: Body, name: str) -> Floats:
    return body.numbers(name, LOSS) if name in body.columns else np.full(len(body.rows), np.nan)


def _relayed(body: Body, measured: Mask) -> Mask:
    """The packets whose hop limit has fallen, from their hop start or else the log's highest."""
    limits, starts = _optional(body, "hop limit"), _optional(body, "hop start")
    unsure = measured & ~(starts >= limits) & ~np.isnan(limits)
    lowered = unsure & (limits < limits[unsure].max(initial=0))
    if 2 * lowered.sum() > unsure.sum():
        raise InputError(
            "Most packets have less than the highest hop limit, so they were relayed or sent with "
            "another. Keep the rows of direct packets, or add a column hop start."
        )
    return np.asarray(lowered | (limits < starts))


def _strengths(body: Body) -> Floats:
    """The column of strengths, if it is in dBm."""
    column, strengths = body.columns["strength"], body.numbers("strength", SIGNAL)
    if re.fullmatch(_HEADINGS["snr"], heading(column.label)[0]):
        raise InputError(
            f"The column {shown(column.label)} is an SNR, which stops rising near the sender "
            "and is no level in dBm. Log the RSSI too, and fit that."
        )
    stated = "dbm" in f"{column.label} {column.unit}".lower()
    body.refuse(
        "strength",
        (strengths > _STRONGEST * stated) | (strengths < _THERMAL_NOISE),
        "this is no received level in dBm, such as -90. Add any minus sign that the log leaves "
        "out, convert another scale to dBm, and leave the cell of a lost packet blank.",
    )
    return strengths


def _refuse_code(body: Body, distances: Floats, strengths: Floats) -> None:
    """Refuse a value such as -128 that stands for a lost packet."""
    weakest = strengths == strengths.min()
    gap = strengths[~weakest].min(initial=np.inf) - strengths.min()
    if np.ptp(distances[weakest]) and _STANDS_APART <= gap < np.inf and weakest.sum() > 2:
        remedy = "If it marks a lost packet, leave those cells blank."
        body.refuse("strength", weakest, f"this value recurs, far below all others. {remedy}")


def _lingering(body: Body) -> Mask:
    """Mark the rows of each long stay at one place, beyond as many as the median stay has.

    A GPS that has lost its fix repeats the last one. If it was a real halt, little is lost.
    """
    places = np.array([body.texts(name) for name in ("distance", *ANGLES) if name in body.columns])
    starts = np.flatnonzero(np.append(True, (places[:, 1:] != places[:, :-1]).any(axis=0)))
    lengths = np.diff(starts, append=len(body.rows))
    usual, since_start = np.median(lengths), np.arange(len(body.rows)) - starts.repeat(lengths)
    return np.asarray((lengths > _LONG_STAY * usual).repeat(lengths) & (since_start >= usual))


def _signals(
    gains: Floats, losses: Floats, strengths: Floats, snr: Floats, notes: list[str]
) -> Floats:
    """The strengths with each negative SNR added, unless the radio's driver has done so.

    LoRa's RSSI includes the noise. Whichever version is right lies nearer a straight line, and
    implies a steadier noise floor. `gains` is -10·log10(distance), and `losses` the diffraction.
    """
    if not (snr < 0).any():
        return strengths

    def misfit(signals: Floats) -> float:
        noise = (signals - snr)[snr < _SATURATED]
        variances = np.array([noise.var(), _squares(gains, signals + losses) / len(gains)])
        return float(np.log(variances + 1) @ [len(noise), len(gains)])

    corrected = strengths + np.fmin(snr, 0)
    if misfit(corrected) > misfit(strengths):
        return strengths
    notes.append(f"The SNR is added to {counted(int((snr < 0).sum()), 'reading')} under the noise.")
    return corrected


def _squares(gains: Floats, strengths: Floats) -> float:
    """The sum of squares about the line of least squares."""
    design = np.column_stack([gains, np.ones(len(gains))])
    return float(np.square(strengths - design @ np.linalg.lstsq(design, strengths)[0]).sum())


def _require_one_link(body: Body, gains: Floats, strengths: Floats) -> None:
    """Refuse readings of several senders, gateways or settings, if an F-test finds unlike lines."""
    from scipy.special import fdtrc

    for name in (name for name in body.columns if name.startswith("link")):
        links: dict[str, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
        for link, gain, strength in zip(body.texts(name), gains, strengths, strict=True):
            links[link][gain].append(strength)
        means = [np.array([(g, sum(s) / len(s)) for g, s in at.items()]).T for at in links.values()]
        places, unknowns = (
            sum(map(len, links.values())),
            sum(min(len(at), 2) for at in links.values()),
        )
        if 2 < unknowns < places:
            together, apart = _squares(*np.hstack(means)), sum(_squares(*each) for each in means)
            variance = apart / (places - unknowns) + 1  # Readings come in whole decibels.
            chance = fdtrc(
                unknowns - 2, places - unknowns, (together - apart) / (unknowns - 2) / variance
            )
            if chance < 1e-4 and together / (places - 2) > _UNLIKE_LINKS**2 * variance:
                raise InputError(
                    f"The column {shown(body.columns[name].label)} shows {len(links):,} links, "
                    f"whose readings follow different lines: {first_few(links, shown, 4)}. Keep "
                    "the rows of one link, or rename the column to fit them all as one."
                )


def _places(body: Body, origin: Floats) -> Floats:
    """Each reading's latitude and longitude, or NaN if they are blank."""
    places = np.column_stack([body.angles(name) for name in ANGLES])
    fixes = np.flatnonzero(~np.isnan(places).any(axis=1))
    suspects.refuse_lost_fix(
        np.vstack([origin[:2], places[fixes]]),
        lambda k: body.row_name(fixes[k - 1]) if k else _FLAG,
    )
    suspects.check_not_swapped(origin, places[fixes], _FLAG)
    if fixes.size and (nearest := geodesy.apart(origin, places[fixes]).min()) > geodesy.MAX_RADIUS:
        raise InputError(
            f"{_FLAG} is {nearest / 1000:,.0f} km from the nearest reading. Check it and its signs."
        )
    return places


def _over_terrain(body: Body, origin: Floats, terrain: WalkTerrain) -> tuple[Floats, Floats]:
    """Each reading's slant distance and diffraction, as a hop of a network has them."""
    from relaylife.formulations.terrain.elevation import default_window, read_ground
    from relaylife.formulations.terrain.ground import heights_at
    from relaylife.formulations.terrain.profiles import hop_over

    places, sender = _places(body, origin), tuple(origin[:2])
    fixed = ~np.isnan(places).any(axis=1)
    window = default_window({**terrain.keys, "area": sender * 2}, [sender, *places[fixed]])
    ground = read_ground({**terrain.keys, "window": window}, sender)
    if np.isnan(heights_at(ground, (0, 0))[0]):
        raise InputError(f"{_FLAG} is where the elevation model has no heights. Use another file.")
    points = geodesy.flattened(origin, places)
    if "altitude" in body.columns:
        altitudes = body.numbers("altitude", LENGTH)
        off = altitudes - heights_at(ground, points) - terrain.receiver_height
        if np.mean((abs(off) > _FAR_FROM_GROUND) & (altitudes != 0)) > 0.25:
            raise InputError(
                f"Many altitudes are over {_FAR_FROM_GROUND} m from the ground plus "
                "--receiver-height. Check that, and both files' units, or ignore the altitudes "
                "with --columns altitude=-."
            )
    antennas = terrain.transmitter_height, terrain.receiver_height, terrain.frequency
    hops = np.column_stack([np.where(fixed, 0.0, np.nan), np.zeros(len(points))])
    for row in np.flatnonzero(fixed & points.any(axis=1)):
        hops[row] = hop_over(ground, (0, 0), points[row], *antennas)
    return hops[:, 0], hops[:, 1]


def _with_altitudes(body: Body, origin: Floats, distances: Floats) -> Floats:
    """Distances on the map as straight lines, if the readings and the sender have altitudes."""
    if "altitude" not in body.columns or np.isnan(distances).all():
        return distances
    altitudes = body.numbers("altitude", LENGTH)
    body.refuse("altitude", np.isinf(altitudes), "give a finite altitude.")
    if not np.isnan(origin[2]):
        unknown = (altitudes == 0) & (abs(origin[2]) > _HIGHEST_MAST)
        body.refuse("altitude", unknown, "a device writes 0 if it knows none. Blank or correct it.")
        return np.asarray(np.hypot(distances, altitudes - origin[2]))
    rises = np.where(altitudes == 0, np.nan, altitudes) - altitudes[np.nanargmin(distances)]
    if np.mean(abs(rises) > distances / 2 + _HIGHEST_MAST / 5) > 0.25:
        raise InputError(f"The readings climb too steeply to ignore. Give {_FLAG} as LAT,LON,ALT.")
    body.converter.warnings.append(
        f"The altitudes are ignored. To count them, give {_FLAG} as LAT,LON,ALT."
    )
    return distances


def _chosen(columns: str | None) -> tuple[dict[str, str], dict[str, Column]]:
    """`--columns` in its two forms: from pairs, each name's heading; from a list, its column."""
    items = [item.partition("=") for item in columns.split(",")] if columns else []
    named = [
        (
            choice(heading(ours)[0], _NAMES, "name in --columns"),
            place,
            unit_in(ours),
            theirs.strip(),
        )
        for place, (ours, _, theirs) in enumerate(items)
        if heading(ours)[0]
    ]
    if len({equals for _, equals, _ in items}) > 1 or len({n[0] for n in named}) < len(named):
        raise InputError(
            f"--columns is {shown(columns)}. Name each column once: in order, like "
            "'distance,-,strength', or in pairs, like 'strength=GW RSSI'."
        )
    if items and items[0][1]:
        return {name: theirs for name, _, _, theirs in named}, {}
    return {}, {name: Column(place, name, unit) for name, place, unit, _ in named}


def _holds_numbers(row: list[str], listed: Mapping[str, Column]) -> bool:
    """Whether the row has all the listed columns, and a number in any."""
    places = [column.place for column in listed.values()]
    return max(places) < len(row) and any(is_number(row[place]) for place in places)


def _score(header: list[str], chosen: Mapping[str, str]) -> int:
    return len(_candidates(header, chosen).keys() & _NAMES)


def _candidates(header: list[str], chosen: Mapping[str, str]) -> dict[str, list[Column]]:
    """The columns that may hold each quantity. None holds two."""
    found: dict[str, list[Column]] = {}
    for place, label in enumerate(header[:MOST_COLUMNS]):
        text, unit = heading(label)
        names = [name for name, wanted in chosen.items() if text and text == heading(wanted)[0]]
        likely = [_PART_OF_FIELD.get(meaning(label).name or "")] + [
            name
            for name, words in _HEADINGS.items()
            if re.fullmatch(words, f"{text}_{unit.lower()}")
        ]
        name = next(filter(None, names + likely), None)
        if name and (names or name not in chosen):
            unit = unit if name == "snr" else unit_in(label)  # "SNR A" is not in amperes.
            found.setdefault(name, []).append(Column(place, label.strip(), unit))
    for name in found.keys() & ROUTE_POINT:  # "latitude" prevails over "gateway latitude".
        found[name] = [c for c in found[name] if meaning(c.label).name] or found[name]
    if len(found.get("snr", [])) > 1 and "strength" in found:  # "GW SNR" goes with "GW RSSI".
        twin = heading(found["strength"][0].label)[0].replace("rssi", "snr")
        found["snr"] = [c for c in found["snr"] if heading(c.label)[0] == twin] or found["snr"]
    return found


def _layout(
    rows: Rows, chosen: Mapping[str, str], listed: Mapping[str, Column], needed: list[str]
) -> Layout:
    """The needed columns, and those that qualify their readings."""
    head = rows[:HEAD] or [[]]
    if listed:
        first = next((k for k, row in enumerate(head) if _holds_numbers(row, listed)), None)
        if first is None:
            raise InputError("No row has numbers where --columns expects them. Check its order.")
        above = [row for row in head[:first] if len(row) >= len(head[first])][::-1]
        found = {
            name: [column._replace(unit=next(filter(None, units), column.unit))]
            for name, column in listed.items()
            for units in [(column.unit, *(unit_in(row[column.place]) for row in above))]
        }
        width = len(head[first])
    else:
        first = 1 + max(range(len(head)), key=lambda k: _score(head[k], chosen))
        found = _candidates(head[first - 1], chosen)
        width = max((k + 1 for k, label in enumerate(head[first - 1]) if label.strip()), default=0)
    asked = [*needed, *(["snr"] if "snr" in found or chosen.get("snr", "-") != "-" else [])]
    for name in asked:
        if name == "distance" and name not in {*found, *chosen} and "latitude" in found:
            raise InputError(f"The readings are in degrees. Add {_FLAG} LAT,LON.")
        if name not in found:
            called = shown(chosen[name]) if name in chosen else f"for the {name}"
            raise InputError(
                f"The table has no column {called}. Call the columns {', '.join(needed[:-1])} and "
                f"rssi, name it with --columns {name}=NAME, or without a header give them in "
                f"order: --columns {','.join(needed)}."
            )
        if len(found[name]) > 1:
            one, other = (shown(column.label) for column in found[name][:2])
            raise InputError(
                f"Columns {one} and {other} could both be the {name}. Choose with --columns "
                f"{name}=NAME."
            )
    extras = ["hop limit", "hop start", *["altitude"] * ("latitude" in needed)]
    columns = {name: found[name][0] for name in (*asked, *extras) if name in found}
    layout = with_units_row(Layout(columns, first, width), rows)
    layout.columns.update({f"link {column.place}": column for column in found.get("link", [])})
    return layout
