"""The words by which a table marks its two ends, and rows that may be no relays."""

import re

ENDS = ("transmitter", "receiver")

_SURE = {
    "transmitter": "transmitter|tx|sender|source|src",
    "receiver": "receiver|rx|sink|destination|dest",
}
OUT_OF_SERVICE = "broken|failed|faulty|dead|offline|retired|inactive|disabled|out of service"
SUMMARY = "(grand |sub ?)?(totals?|sum|summe|average|avg|mean|median)"
_STATION_OR_SPARE = "gcs|gateway|gw|coordinator|(base|ground) ?station|spare|backup|unused"
_NO_RELAY = "|".join([_STATION_OR_SPARE, OUT_OF_SERVICE, SUMMARY, *_SURE.values()])
_NO_RELAY_IF_ALONE = "base|server|master|root|origin|start|end|end ?point|terminal|target"
_RELAY = "relay|repeater|router|rover|robot|drone|uav|ugv|mobile|fixed|^node$"
_DOUBTFUL_ID = re.compile(rf"({_NO_RELAY})[ \d()#]*|{_NO_RELAY_IF_ALONE}")


def end_named(word: str) -> str | None:
    """The end that a role names, if it surely names one."""
    text = plain_words(word)
    return next((end for end, words in _SURE.items() if re.fullmatch(words, text)), None)


def is_doubtful_role(word: str) -> bool:
    """Whether a role suggests an end, a summary, or a relay that is out of service."""
    return bool(re.search(rf"\b({_NO_RELAY})(?![a-z])|^({_NO_RELAY_IF_ALONE})$", plain_words(word)))


def is_relay_role(word: str) -> bool:
    """Whether a role names a relay."""
    return bool(re.search(_RELAY, plain_words(word)))


def is_doubtful_id(word: str) -> bool:
    """Whether an id is no more than such a role, perhaps with a number, as in TX1."""
    return _DOUBTFUL_ID.fullmatch(plain_words(word)) is not None


def plain_words(text: str) -> str:
    """A role or an id in lower case, with single spaces."""
    return re.sub(r"[\s_:-]+", " ", text[:40].lower()).strip().removesuffix(" node")
