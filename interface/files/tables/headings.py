"""What a table's words mean: the field and unit in a header cell, and the role of a row."""

import functools
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.problem.fields import LAW_KEYS
from relaylife.formulations.problem.route_keys import PLACE_KEYS
from relaylife.formulations.problem.terrain_keys import TERRAIN_NODE_KEYS
from relaylife.quantities import numerals, units
from relaylife.quantities.numerals import tidy

AXES = ("x", "y", "z")
TEXTS = ("id", "role")
CHARGE = "state_of_charge"
ANTENNA = "antenna_height"
"""What the key `height` is called while columns are found, when "height" is an altitude."""
OF_SENDERS = {"max_range": math.inf, "idle_power": 0, "margin": 0}
"""The fields that the transmitter has if relays do, each with the value that means none."""
COLUMN_NAMES = (*TEXTS, *units.KINDS, CHARGE, *AXES, *ANGLES, *PLACE_KEYS)

_THING = "(relay|node|mote|robot|sensor|drone|device|unit)"
_PLACE = "(pos|position|loc|location|coord|coordinate|start)"
_STORE = "(battery|batt?|energy|capacity|charge)"
_LEFT = "(remaining|left|residual|available|stored|actual|current|now|init|initial|start|starting)"
"""Words for the energy that a battery holds now."""
_FULL = "(usable|total|nominal|rated|full|max|maximum|size)"
_BEFORE = f"(({_LEFT}|{_FULL}|{_THING}|{_STORE})_?)*"
_AFTER = f"(_?(?!current)({_LEFT}|{_FULL}|{_STORE}|at_start))*"
_OF_A_FIX = f"((gps|decimal|start|{_THING})_?)?"
_IN_DEGREES = "(_(deg|degrees|dd|wgs_?84))?"
_OTHER_NAMES = {
    "id": f"name|label|mac|{_THING}_?(id|name|no|number)?",
    "role": f"({_THING}_?)?(role|type|kind|function|class|category)",
    "position": "pos|start|location|chainage|stationing"
    "|(start|starting|initial|relay)_?(pos|position)",
    "battery": f"{_BEFORE}{_STORE}{_AFTER}",
    CHARGE: f"{_BEFORE}(soc|state_?of_?charge|charge_?state|{_STORE}_?level){_AFTER}",
    "idle_power": "idle|idlepower|idle_current",
    "max_range": "range|maxrange|(maximum|radio)_range",
    "margin": "(fade|link)_margin",
    "voltage": "volts|battery_voltage",
    "x": f"easting|x_?{_PLACE}|{_PLACE}_?x",
    "y": f"northing|y_?{_PLACE}|{_PLACE}_?y",
    "z": f"z_?{_PLACE}|{_PLACE}_?z",
    "height": "(gps_|ground_)?(elevation|elev|ele|altitude|alt|height)(_(msl|amsl|asl|agl))?",
    "place": "wkt|(the_)?geom(etry)?|coord(inate)?s|gps|lat(itude)?[_/]*(lon|lng|long|longitude)",
    "latitude": f"{_OF_A_FIX}(lat|latitude){_IN_DEGREES}(_[ns])?",
    "longitude": f"{_OF_A_FIX}(lon|long|lng|longitude){_IN_DEGREES}(_[ew])?",
}
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^()\[\]]*)[)\]]:?")
_PER_CENT = re.compile(r"(?i)(in )?(%|per ?cent(age)?|pct|0 ?- ?100 ?%?)")
_BREAK = re.compile(r"\s+in\s+|[\s_/,]+|(?<=\w)(?=%)")
LENGTH_IN_A_LAW = re.compile(r"(?<![^\W\d])d\b")
FORMULA = re.compile(
    r"(?i)\*\*|[a-z)]\^|\d ?[*+] ?[a-z(]|(?<![\d.])[a-z] ?[*+/] ?\d|[a-z]{3}\([a-z]\)"
)
"""A sign that a cell holds arithmetic with a symbol, such as 5*x, and not a quantity or a word."""
_LONGEST_NAME = 60
_WKT_POINT = re.compile(r"(?i)(?:SRID=4326;)?POINT ?Z? ?\( ?(\S+) (\S+)(?: (\S+))? ?\)")
_WITH_HEMISPHERES = re.compile(r"(\d.*N|\d.*S|[NS].*?)[,; ]+(\d.*[EW]|[EW].*)")

OUT_OF_SERVICE = "broken|failed|faulty|dead|offline|retired|inactive|disabled|out of service"
SUMMARY_WORDS = "(grand |sub ?)?(totals?|sum|summe|average|avg|mean|median)"

_WORDS_FOR_END = {
    "transmitter": "transmitter|tx|sender|source|src",
    "receiver": "receiver|rx|sink|destination|dest",
}
_STATION_OR_SPARE = "gcs|gateway|gw|coordinator|(base|ground) ?station|spare|backup|unused"
_NO_RELAY = "|".join([_STATION_OR_SPARE, OUT_OF_SERVICE, SUMMARY_WORDS, *_WORDS_FOR_END.values()])
_NO_RELAY_IF_ALONE = "base|server|master|root|origin|start|end|end ?point|terminal|target"
_RELAY = re.compile("relay|repeater|router|rover|robot|drone|uav|ugv|mobile|fixed|^node$")
_DOUBTFUL_ROLE = re.compile(rf"\b({_NO_RELAY})(?![a-z])|^({_NO_RELAY_IF_ALONE})$")
_DOUBTFUL_ID = re.compile(rf"({_NO_RELAY})[ \d()#]*|{_NO_RELAY_IF_ALONE}|totals? .*")


_ON_TERRAIN = {
    "height": "(antenna|ant|mast|pole|tower|flight|flying|hover)_?(height|h)(_agl)?|"
    "((height|altitude|alt)_)?(agl|above_ground)",
    "frequency": "freq",
    "max_slope": "(max|maximum)_?(slope|grade|gradient)",
    "climb_speed": "(climb|ascent)_?(rate|speed)",
    "descent_speed": "(descent|sink)_?(rate|speed)",
}
"""Further names for the keys of terrain."""


class Meaning(NamedTuple):
    """What a header cell names, if anything."""

    name: str | None
    unit: str
    ours: bool
    """Whether it uses our own word for the field."""


def heading(label: str) -> tuple[str, str]:
    """A header cell as a name in snake_case and the unit that it gives in brackets."""
    label = " ".join(numerals.tidy(label[:200]).split())
    found = _BRACKETED.fullmatch(label)
    name, unit = found.groups() if found else (label, "")
    unit = unit.strip().removeprefix("in ")
    unit = "%" if _PER_CENT.fullmatch(unit) else "" if unit in ("-", "0-1") else unit
    return re.sub(r"[\s_.,:#*-]+", "_", name.lower()).strip("_"), unit


@functools.lru_cache(maxsize=1024)
def meaning(label: str, unit_below: str = "") -> Meaning:
    """What a header cell names. `unit_below`, from its cells, can tell a charge from an energy."""
    name, unit = heading(label)
    if not _field(name, unit) and not unit:  # As in battery_wh, or position in km.
        text = numerals.tidy(label[:200])
        for gap in _BREAK.finditer(text):
            head, tail = heading(text[: gap.start()])[0], _as_unit(text[gap.end() :])
            if tail and _field(head, tail):
                name, unit = head, tail
                break
    field = _field(name, unit or unit_below)
    if field in ANGLES and name[-2] == "_":  # As in lon_w.
        unit = name[-1]
    return Meaning(field, unit, name == field or name == "reserve")


def on_terrain(label: str) -> Meaning:
    """What a header cell names on terrain, where a height is an antenna's, above the ground."""
    name, unit = heading(label)
    rest, _, last = name.rpartition("_")
    for text, given in ((name, unit), (rest, unit or unit_in(label) or last)):
        for key in TERRAIN_NODE_KEYS:
            fits = text == key or re.fullmatch(_ON_TERRAIN.get(key, key), text)
            if fits and (text == name or _as_unit(last) or last == "deg"):
                return Meaning(ANTENNA if key == "height" else key, given, text == key)
    return meaning(label)


def law_in(label: str, cells: Iterable[str]) -> Meaning | None:
    """The law that a column holds, if its heading says so, or a cell is an expression."""
    key = (name := heading(label)[0]).removesuffix("_law")
    expressions = (LENGTH_IN_A_LAW.search(cell) or FORMULA.search(cell) for cell in cells)
    is_law = key in LAW_KEYS and (key != name or any(expressions))
    if is_law and (unit := heading(label)[1]) not in ("", "W" if key == "power" else "J"):
        raise InputError(
            f"The column {shown(label)} holds laws, which are SI. Take off {shown(unit)}."
        )
    return Meaning(key, "", True) if is_law else None


def names_what_is_left(label: str) -> bool:
    """Whether a battery's column gives what it holds now, and not what it holds when full."""
    return re.search(f"{_LEFT}|level|charge", heading(label)[0]) is not None


def unit_in(label: str) -> str:
    """The unit of a column whose name we do not know: in brackets, or as one of its words."""
    text = numerals.tidy(label[:200])
    if unit := heading(label)[1] or meaning(label).unit:
        return unit
    *others, last = _BREAK.split(re.sub(r"(?<=[A-Za-z][a-z]{2})(?=[A-Z])", " ", text))
    # A single letter is a unit only in brackets or at the end, as in Distance m.
    words = [*re.findall(r"[(\[]([^()\[\]]*)[)\]]", text), last * bool(others or last[1:])]
    return next(filter(None, map(_as_unit, words + [w for w in others if w[1:]])), "")


def place_parts(cell: str) -> tuple[str, str, str]:
    """The latitude, longitude and altitude in "POINT (8.3 46.5)" or "46.5 N 8.3 E".

    Any other cell comes back whole, for the reader of angles to refuse.
    """
    if found := _WKT_POINT.fullmatch(cell[:200]):
        return found[2], found[1], found[3] or ""
    found = _WITH_HEMISPHERES.fullmatch(cell[:200])
    return (found[1], found[2], "") if found else (cell, cell, "")


def how_to_skip(label: str) -> str:
    """The end of a remedy that leaves a column out."""
    return f'skip the column with --columns "{heading(label)[0]}=-".'


def _as_unit(text: str) -> str:
    text = re.sub(r"(?i)[_ ]per[_ ]|_", "/", text)
    return "%" if _PER_CENT.fullmatch(text) else text if units.is_usual(text) else ""


def _field(name: str, unit: str) -> str | None:
    if len(name) > _LONGEST_NAME:
        return None
    matching = (key for key, others in _OTHER_NAMES.items() if re.fullmatch(others, name))
    field = name if name in COLUMN_NAMES else next(matching, None)
    holds_energy = bool(re.fullmatch("(?i)[km]?(j|wh|ah)|joules", unit))
    if field in ("battery", CHARGE) or (
        field is None and name in ("remaining", "left", "available")
    ):
        return CHARGE if unit == "%" else "battery" if holds_energy else field
    if field == "reserve" and unit == "%":
        return "reserve_share"
    if name in ("station", "sta") and unit:  # Without a length's unit, it is a name.
        return "position"
    return field


def end_named(word: str) -> str | None:
    """The end that a role names, if it surely names one."""
    text = plain_words(word)
    return next((end for end, words in _WORDS_FOR_END.items() if re.fullmatch(words, text)), None)


def first_doubtful(roles: list[str], ids: list[str], *, strict: bool) -> tuple[int, str] | None:
    """The first row whose "role" or "id" suggests an end, a summary, or a relay out of service.

    If `strict`, so does any unknown role, unless all rows share it.
    """
    words = {role: plain_words(role) for role in set(roles)}
    of_relays = {role for role, text in words.items() if _RELAY.search(text)}
    doubtful = {role for role, text in words.items() if _DOUBTFUL_ROLE.search(text)}
    if strict and len(words) > 1:
        doubtful |= words.keys() - of_relays - {""}
    suspects = [(row, "role") for row, role in enumerate(roles) if role in doubtful]
    by_id = [row for row, name in enumerate(ids) if _DOUBTFUL_ID.fullmatch(plain_words(name))]
    if len(by_id) < max(3, len(ids)):  # Otherwise that is how relays are named: TX1, TX2, TX3.
        suspects += [(row, "id") for row in by_id if roles[row] not in of_relays]
    return min(suspects, default=None)


def plain_words(text: str) -> str:
    """A role or an id in lower case, with single spaces."""
    return re.sub(r"[\s_:-]+", " ", tidy(text[:40]).lower()).strip().removesuffix(" node")
