"""The words by which a table marks its two ends, and rows that may be no relays."""

import re

from relaylife.quantities.numerals import tidy

ENDS = ("transmitter", "receiver")
OUT_OF_SERVICE = "broken|failed|faulty|dead|offline|retired|inactive|disabled|out of service"
SUMMARY_WORDS = "(grand |sub ?)?(totals?|sum|summe|average|avg|mean|median)"

_SURE = {
    "transmitter": "transmitter|tx|sender|source|src",
    "receiver": "receiver|rx|sink|destination|dest",
}
_STATION_OR_SPARE = "gcs|gateway|gw|coordinator|(base|ground) ?station|spare|backup|unused"
_NO_RELAY = "|".join([_STATION_OR_SPARE, OUT_OF_SERVICE, SUMMARY_WORDS, *_SURE.values()])
_NO_RELAY_IF_ALONE = "base|server|master|root|origin|start|end|end ?point|terminal|target"
_RELAY = re.compile("relay|repeater|router|rover|robot|drone|uav|ugv|mobile|fixed|^node$")
_DOUBTFUL_ROLE = re.compile(rf"\b({_NO_RELAY})(?![a-z])|^({_NO_RELAY_IF_ALONE})$")
_DOUBTFUL_ID = re.compile(rf"({_NO_RELAY})[ \d()#]*|{_NO_RELAY_IF_ALONE}|totals? .*")


def end_named(word: str) -> str | None:
    """The end that a role names, if it surely names one."""
    text = plain_words(word)
    return next((end for end, words in _SURE.items() if re.fullmatch(words, text)), None)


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
