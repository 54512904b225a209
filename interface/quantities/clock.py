"""The times of a plan as a crew reads them: by the clock, or from the start."""

import contextlib
import math
import re
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from relaylife.formulations.errors import InputError, shown
from relaylife.quantities.display import figure

Start = str | datetime | time | None
"""When a plan begins, as a user gives it."""

_START = re.compile(
    r"(?:(?P<day>\d{4}-\d\d-\d\d)[T ] *)?(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:\.\d+)?)?) *"
    r"(?:(?P<utc>UTC|Z)|(?P<offset>[+-]\d\d(?::?[0-5]\d)?)|(?P<zone>[A-Za-z]+/[\w/+-]+))?"
)
_WHOLE_SECOND = 1e-6
"""In seconds. A time that falls short of a whole second by less is that second."""


class Clock(NamedTuple):
    """Writes the seconds since a plan's start. Make one with `clock_from`."""

    start: datetime | time | None
    units: str | None

    def at(self, seconds: float) -> str:
        """The time, rounded down to a second, so that nobody turns back late."""
        if not self.units or seconds == math.inf:
            return figure(seconds, 7)
        if isinstance(start := self.start, datetime):
            with contextlib.suppress(OverflowError):  # No calendar goes beyond the year 9999.
                passed = timedelta(seconds=seconds + _WHOLE_SECOND)
                # Python adds to the face of a local clock, which summer time may move meanwhile.
                moment = start.astimezone(UTC) + passed if start.tzinfo else start + passed
                moment = moment.astimezone(start.tzinfo) if start.tzinfo else moment
                return f"{moment:%Y-%m-%d %H:%M:%S %Z}".rstrip()
        elif start is not None:
            seconds += 3600 * start.hour + 60 * start.minute + start.second
        days, rest = divmod(math.floor(seconds + _WHOLE_SECOND), 86400)
        face = f"{rest // 3600:02}:{rest // 60 % 60:02}:{rest % 60:02}"
        if isinstance(start, time):
            return f"{face} {start:%Z}".rstrip() + f" on day {days + 1:,}" * (days > 0)
        return "+" + f"{days:,} d " * (days > 0) + face

    def in_words(self) -> str:
        """What the times count from."""
        if self.start is None:
            return "count from the start" + ", in hours, minutes and seconds" * bool(self.units)
        unchanged = not isinstance(self.start.tzinfo, ZoneInfo)
        return (
            f"are by the clock, for a start at {self.at(0)}"
            + " on day 1" * isinstance(self.start, time)
            + ", with no change to or from summer time" * unchanged
        )


def clock_from(start: Start, units: str | None, field: str = "start") -> Clock:
    """The clock for a network with these `units`. Messages call the start `field`."""
    if start is None:
        return Clock(None, units)
    if not units:
        raise InputError(
            f"{field} needs times in seconds, and this network has plain numbers. Give its "
            f"quantities units, or leave {field} out."
        )
    moment = _parsed(start, field) if isinstance(start, str) else start
    if not isinstance(moment, datetime | time):
        raise InputError(
            f"{field} is {shown(start)}. Give a 24-hour time, as '06:30', perhaps with a date and "
            "a zone, as '2027-03-27 06:30 Europe/Vienna' or '2027-03-27 06:30 +01:00'."
        )
    if moment.tzinfo and moment.utcoffset() is None:
        raise InputError(f"{field} names a zone, whose offset depends on the day. Give a date too.")
    if isinstance(start, str) and moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise InputError(
            f"{field} is {shown(start)}, which that zone's clocks skip or show twice as summer "
            "time changes. Give the offset in place of the zone, as in +01:00."
        )
    return Clock(moment, units)


def _parsed(text: str, field: str) -> datetime | time | None:
    """The moment, or None if the text is none."""
    if not (parts := _START.fullmatch(text.strip())):
        return None
    try:
        offset = "Z" if parts["utc"] else parts["offset"] or ""
        moment = time.fromisoformat(parts["hour"].zfill(2) + parts["rest"] + offset)
        moment = moment.replace(tzinfo=ZoneInfo(parts["zone"])) if parts["zone"] else moment
        day = parts["day"]
        return datetime.combine(date.fromisoformat(day), moment) if day else moment
    except ValueError:
        return None
    except (KeyError, OSError):
        raise InputError(
            f"{field} has the zone {shown(parts['zone'])}, which this computer does not know. "
            "Check its spelling, or give its offset, as in +01:00."
        ) from None
