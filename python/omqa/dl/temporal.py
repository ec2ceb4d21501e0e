"""The values of XML Schema's dates, times and durations.

Python's own types would not do: they end at the year 9999 and at the microsecond, and they take
one instant in two time zones for one value, which OWL 2 does not.
"""

import re
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from omqa.core.namespaces import XSD

DAY = 86_400
# No time zone is further from UTC, in seconds.
WIDEST_OFFSET = 14 * 3600
# The calendar repeats after so many years, which have so many days.
_CYCLE_YEARS, _CYCLE_DAYS = 400, 146_097

_YEAR = "(?P<year>-?([1-9][0-9]{4,}|[0-9]{4}))"
_MONTH, _DAY = "(?P<month>[0-9]{2})", "(?P<day>[0-9]{2})"
_TIME = "(?P<time>([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]([.][0-9]+)?|24:00:00([.]0+)?)"
_ZONE = "(?P<zone>Z|[+-]((0[0-9]|1[0-3]):[0-5][0-9]|14:00))?"
MOMENT_FORMS = {
    XSD + name: re.compile(fields + _ZONE)
    for name, fields in {
        "dateTime": f"{_YEAR}-{_MONTH}-{_DAY}T{_TIME}",
        "date": f"{_YEAR}-{_MONTH}-{_DAY}",
        "time": _TIME,
        "gYearMonth": f"{_YEAR}-{_MONTH}",
        "gYear": _YEAR,
        "gMonthDay": f"--{_MONTH}-{_DAY}",
        "gMonth": f"--{_MONTH}",
        "gDay": f"---{_DAY}",
    }.items()
}
_DURATION = re.compile(
    "(-)?P(?=.)(?:([0-9]+)Y)?(?:([0-9]+)M)?(?:([0-9]+)D)?"
    "(?:T(?=.)(?:([0-9]+)H)?(?:([0-9]+)M)?(?:([0-9]+(?:[.][0-9]+)?)S)?)?"
)


class Moment(NamedTuple):
    """The start of a date or a time."""

    seconds: Fraction
    """From the start of the year 1 in UTC, or in local time if there is no offset."""
    offset: int | None
    """The time zone's distance from UTC, in seconds."""


def read_moment(text: str, datatype: str) -> Moment:
    """The value of a lexical form of one of the MOMENT_FORMS. ValueError if it is none.

    >>> read_moment("0001-01-02+01:00", XSD + "date")
    Moment(seconds=Fraction(82800, 1), offset=3600)
    """
    if not (found := MOMENT_FORMS[datatype].fullmatch(text)):
        raise ValueError(text)
    # Every day that a partial date can name exists in a leap year, or in its January.
    fields = {"year": "4", "month": "1", "day": "1", "time": "0:0:0"} | found.groupdict()
    cycles, year = divmod(int(fields["year"]) - 1, _CYCLE_YEARS)
    days = date(year + 1, int(fields["month"]), int(fields["day"])).toordinal() - 1
    clock = _seconds(*map(Fraction, fields["time"].split(":")))
    if datatype == XSD + "time":
        clock %= DAY
    offset = _offset(found["zone"]) if found["zone"] else None
    return Moment((cycles * _CYCLE_DAYS + days) * DAY + clock - (offset or 0), offset)


def lexical_form(moment: Moment, with_time: bool) -> str:
    """The moment as an xsd:dateTime, or the day that it falls on as an xsd:date.

    >>> lexical_form(read_moment("-0043-03-15T23:59:01.50-08:30", XSD + "dateTime"), True)
    '-0043-03-15T23:59:01.5-08:30'
    """
    days, clock = divmod(moment.seconds + (moment.offset or 0), DAY)
    cycles, days = divmod(days, _CYCLE_DAYS)
    day = date.fromordinal(days + 1)
    year = day.year + cycles * _CYCLE_YEARS
    text = f"{'-' * (year < 0)}{abs(year):04}-{day.month:02}-{day.day:02}"
    if with_time:
        # A decimal fraction has fewer places than its denominator has bits.
        places = clock.denominator.bit_length()
        fraction = f".{int(clock % 1 * 10**places):0{places}}".rstrip("0").rstrip(".")
        text += f"T{_hours_and_minutes(int(clock))}:{int(clock) % 60:02}{fraction}"
    if moment.offset is None:
        return text
    return f"{text}{'-' if moment.offset < 0 else '+'}{_hours_and_minutes(abs(moment.offset))}"


def read_duration(text: str) -> tuple[Fraction, Fraction]:
    """The months and the seconds of an xsd:duration. ValueError if the text is none.

    >>> read_duration("P1Y1D") == read_duration("P12MT24H")
    True
    """
    if not (found := _DURATION.fullmatch(text)):
        raise ValueError(text)
    years, months, days, *clock = (Fraction(number or 0) for number in found.groups()[1:])
    sign = -1 if found[1] else 1
    return sign * (12 * years + months), sign * (days * DAY + _seconds(*clock))


def _seconds(hours: Fraction, minutes: Fraction, seconds: Fraction) -> Fraction:
    return 3600 * hours + 60 * minutes + seconds


def _offset(zone: str) -> int:
    return 0 if zone == "Z" else int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[4:]))


def _hours_and_minutes(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
