"""Stop where a column would be ignored that its author probably meant to count."""

import difflib
import re
from collections.abc import Collection

from relaylife.files.overrides import ENDS, flag
from relaylife.files.tables import headings
from relaylife.files.tables.headings import (
    CHARGE,
    FORMULA,
    LENGTH_IN_A_LAW,
    OF_SENDERS,
    OUT_OF_SERVICE,
    heading,
    how_to_skip,
    meaning,
    unit_in,
)
from relaylife.files.tables.sheets import HEAD
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.problem.terrain_keys import TERRAIN_NODE_KEYS
from relaylife.quantities import numerals, units

_SUGGESTIVE = {
    CHARGE: r"\bso[ch]\b|charge.*(state|level)|batt|health",
    "friction": "friction|mov(e|ing)|driv(e|ing)|travel|consumption",
    "harvest": "harvest|solar",
    "idle_power": r"idle|standby|hover|sleep|consumption|draw|power|\bload|current",
    "battery": r"batt|\bbat\b|energ|capacit|charge|akku|joule|fuel|remaining",
    "max_range": "range|reach",
    "speed": "speed|velocity",
    "margin": r"margin|\bgain\b",
    "home": r"\b(home|return)\b",
    "limits": r"\b(min|max)\w* (pos|chainage)",
    "z": r"\b(z|rl|alt|ele|elev|agl|a?msl|asl)\b|altit|elevat|height|depth|h(ö|oe)he",
    "position": r"\b([xy]|pos|loc|lat|lon|lng|km|east|north)\b|position|location|dist|offset|coord"
    "|chainage|station|latit|longit|easting|northing|milepost",
}
"""For each field, the words in a heading that suggest it. The first that fits the unit is taken."""
_CLEAR_WITHOUT_A_UNIT = re.compile(r"friction|idle|standby|hover|harvest|batter(y|ies)$|\brange$")
_KINDS = {"battery": units.ENERGY, "idle_power": units.POWER, CHARGE: units.SHARE} | units.KINDS
_NO_FIELD = re.compile(r"temp|cycle|wind|\b(date|last|age|count|type|model|serial|id|no)\b")
"""Words that make a heading harmless, as in Battery temperature."""
_DEGREES_HINT = " To place nodes by it, give --columns latitude=NAME,longitude=NAME."
_HEIGHTS_HINT = " Heights count only as z or altitude, with three coordinates for each end."
_IN_SERVICE = re.compile("(is )?(active|enabled|included?|use|in (use|service)|available|working)")
_STATUS = re.compile(r"((relay|node|robot|device|unit|site|link) )?(status|condition)")
_WORDS_FOR_FINE = (
    "ok(ay)?|good|fine|normal|healthy|new|ready|active|online|on|up|alive|enabled|available|working"
    "|running|operational|deployed|in (use|service)|idle|standby|charg(ed|ing)|full|y|yes|true"
)
"""In a column called status, any other word may mean that a relay is out of service."""
_LIKE_TERRAIN = re.compile(
    r"(?P<max_slope>slope|incline|gradient)|(?P<climb>climb|ascent)|(?P<descent_speed>descent)"
    r"|(?P<flies>(^|_)(fly|flies|airborne))|(?P<antenna_height>(mast|antenna|tower|pole)_?(m|ft|length)?$)"
)
_HEIGHT_MODE = re.compile("(alt|altitude|height) ?(mode|ref|reference|type|frame)|frame")


def may_hold(kind: units.Kind | None, unit: str, cells: list[str]) -> bool:
    """Whether a column in this unit has a formula or a quantity of this kind. None is any kind."""

    def fits(unit: str) -> bool:
        return not unit or (_measures(unit, kind) if kind else " " not in unit)

    def is_quantity(cell: str) -> bool:
        parts = numerals.split(cell) or numerals.chainage(cell)
        return fits(parts[1]) if parts else cell.lower().startswith(("=", "mains", "fixed"))

    return (not kind or fits(unit)) and any(map(is_quantity, cells[:HEAD]))


def unit_of(cells: list[str]) -> str:
    """The first unit that these cells carry, or hold alone as in a row of units."""
    for cell in cells:
        parts, alone = numerals.split(cell), cell.strip("()[]")
        if parts and parts[1]:
            return parts[1]
        if alone == "%" or (len(alone) > 1 and units.is_usual(alone)):
            return alone
    return ""


def check_for_terrain(label: str, cells: list[str], notes: list[str], *, on_terrain: bool) -> None:
    """Refuse an unused column that gives a key of terrain, or on terrain looks as if it does.

    Without terrain, one that only describes the radios is noted.
    """
    column, (name, _, ours) = f"The column {shown(label.strip())}", headings.on_terrain(label)
    if not any(cells[1:]):
        return
    found = _LIKE_TERRAIN.search(heading(label)[0]) if on_terrain else None
    if found and (found.lastgroup == "flies" or may_hold(None, "", cells[1:])):
        raise InputError(
            f"{column} looks like {found.lastgroup}. If it is, call it so. Or {how_to_skip(label)}"
        )
    if name == "frequency":
        notes.append(f"{column} is ignored. It counts only on terrain.")
    elif ours and name in TERRAIN_NODE_KEYS:
        raise InputError(f"{column} needs terrain. Give --terrain FILE, or {how_to_skip(label)}")


def _words_in(label: str) -> str:
    """A heading as lower-case words, without its unit."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[_\W\d]+", " ", label[:200].partition("(")[0])
    return words.lower().strip()


def require_in_service(label: str, cells: list[str], first: int, remedy: str) -> None:
    """Refuse an unused column that says that a row is out of service. `cells` begins in `first`."""
    words, values = _words_in(label), {cell.lower() for cell in cells[1:]} - {""}
    off = "no|n|false|0" if _IN_SERVICE.fullmatch(words) else OUT_OF_SERVICE
    if _STATUS.fullmatch(words):
        off = f"(?!(?:{_WORDS_FOR_FINE})$).*[a-z].*"
    if meaning(label).name != "id" and (found := [v for v in values if re.fullmatch(off, v)]):
        row = next(k for k, cell in enumerate(cells) if k and cell.lower() in found)
        raise InputError(
            f"row {first + row} may be out of service: it has {shown(cells[row])} in the column "
            f"{shown(label.strip())}. Delete the row. {remedy}"
        )


def require_harmless(
    label: str, cells: list[str], first: int, fields: Collection[str], notes: list[str]
) -> None:
    """Refuse an unused column that may change the answer, and note one that only looks like it.

    `cells` begins in row `first`, above the first node. `fields` are those that have a column.
    """
    name, column = heading(label)[0], f"The column {shown(label.strip())}"
    skip = f"Or {how_to_skip(label)}"
    words, values = _words_in(label), {cell.lower() for cell in cells[1:]} - {""}
    require_in_service(label, cells, first, skip)
    if any(FORMULA.search(cell) and LENGTH_IN_A_LAW.search(cell) for cell in cells[1:HEAD]):
        raise InputError(f"{column} seems to hold laws. Call it power or movement. {skip}")
    if values.intersection(ENDS):
        raise InputError(f"{column} seems to mark the two ends. Call it role. {skip}")
    if "latitude" in fields and values & {"s", "w"} and values <= {"n", "s", "e", "w"}:
        raise InputError(
            f"{column} seems to give the hemisphere. Write that in the angle, as '33.45 S' or "
            f"-33.45, and then {how_to_skip(label)}"
        )
    if "z" in fields and _HEIGHT_MODE.fullmatch(words) and values - {"absolute", "msl", "amsl"}:
        raise InputError(
            f"{column} suggests that altitudes count from the ground or from take-off. Give them "
            f"above sea level, and then {how_to_skip(label)} For a flat map, give ends as LAT,LON."
        )
    if name in ("alpha", "amplifier", "shadowing", "separation", "max_hops", "two_way"):
        raise InputError(
            f"{column} cannot differ by node. Give {flag(name)}, and {how_to_skip(label)}"
        )
    quantities = may_hold(None, "", cells[1:]) or "start" in values
    if not quantities or meaning(label).name == "id" or _NO_FIELD.search(words):
        return
    unit = unit_in(label) or unit_of(cells[:HEAD])
    misspelt = difflib.get_close_matches(name, units.KINDS, 1, 0.85)
    named = [*misspelt, *(key for key, text in _SUGGESTIVE.items() if re.search(text, words))]
    fitting = [key for key in named if _measures(unit, _KINDS.get(key, units.LENGTH))]
    if not unit and (misspelt or _CLEAR_WITHOUT_A_UNIT.search(words)):
        fitting = [key for key in named if key != CHARGE and key not in fields]
    if fitting and fitting[0] not in ("position", "z"):  # Other columns place the rows.
        field = fitting[0]
        also = f" and --transmitter-{field.replace('_', '-')}" if field in OF_SENDERS else ""
        also += ", with a gain as a negative number" if field == "margin" else ""
        raise InputError(
            f'{column} looks like {field}. If it is, give --columns "{field}={name}"{also}. {skip}'
        )
    if named or any(_measures(unit, kind) for kind in _KINDS.values()):
        is_angle, is_height = meaning(label).name in ANGLES, named[:1] == ["z"]
        notes.append(f"{column} is ignored.{_DEGREES_HINT * is_angle}{_HEIGHTS_HINT * is_height}")


def _measures(unit: str, kind: units.Kind) -> bool:
    try:
        return bool(unit) and not units.scale_of(unit, kind).decibels  # dBm is a signal's.
    except InputError:
        return False
