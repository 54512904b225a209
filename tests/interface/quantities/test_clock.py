"""Times by the clock, against figures worked out by hand."""

from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import pytest

from relaylife import InputError
from relaylife.quantities.clock import clock_from

HOUR = 3600
VIENNA = ZoneInfo("Europe/Vienna")


@pytest.mark.parametrize(
    ("start", "seconds", "written"),
    [
        (None, 59.9, "+00:00:59"),
        (None, 60 - 1e-9, "+00:01:00"),
        (None, 50 * HOUR + 61, "+2 d 02:01:01"),
        ("6:30", 90, "06:31:30"),
        ("23:59:59", 1, "00:00:00 on day 2"),
        (time(22), 51 * HOUR, "01:00:00 on day 4"),
        ("22:00 UTC", HOUR, "23:00:00 UTC"),
        ("2028-02-28 23:00", 2 * HOUR, "2028-02-29 01:00:00"),
        ("2027-12-31T23:00-03:30", 2 * HOUR, "2028-01-01 01:00:00 UTC-03:30"),
        # Vienna's clocks go forward on 28 March 2027, and back on 31 October.
        ("2027-03-27 22:00 Europe/Vienna", 6 * HOUR, "2027-03-28 05:00:00 CEST"),
        (datetime(2027, 10, 30, 22, tzinfo=VIENNA), 4 * HOUR, "2027-10-31 02:00:00 CEST"),
        (datetime(2027, 10, 30, 22, tzinfo=VIENNA), 5 * HOUR, "2027-10-31 02:00:00 CET"),
        ("2027-01-01 00:00", 86400 * 10**7, "+10,000,000 d 00:00:00"),
    ],
)
def test_a_time_is_written(start, seconds, written):
    assert clock_from(start, "SI").at(seconds) == written


@pytest.mark.parametrize(
    ("start", "remedy"),
    [
        *((text, "24-hour time") for text in ("", "6", "25:00", "6:30 PM", "03/04/2027 06:00")),
        *((day, "24-hour time") for day in ("2027-03-27", date(2027, 3, 27), "2027-02-30 06:00")),
        ("2027-07-01 06:00 CET", "24-hour time"),
        (630, "24-hour time"),
        ("06:30 Europe/Vienna", "Give a date"),
        ("2027-03-27 06:30 Europe/Wien", "spelling"),
        ("2027-03-28 02:30 Europe/Vienna", "skip or show twice"),
        ("2027-10-31 02:30 Europe/Vienna", "skip or show twice"),
    ],
)
def test_a_start_in_doubt_is_refused(start, remedy):
    with pytest.raises(InputError, match=f"^start .*{remedy}"):
        clock_from(start, "SI")


def test_plain_numbers_have_no_clock():
    assert clock_from(None, None).at(2.5) == "2.5"
    with pytest.raises(InputError, match="plain numbers"):
        clock_from("06:00", None)
