"""Reading literals as SQL values. Each gives the canonical form, and PostgreSQL's own.

sql/mapping_terms.sql writes the same canonical lexical forms from columns.
"""

import calendar
import math
import re
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple
from urllib.parse import quote

_DECIMAL = re.compile(r"[+-]?([0-9]{1,1000}(\.[0-9]{0,1000})?|\.[0-9]{1,1000})")
_DOUBLE = re.compile(_DECIMAL.pattern + r"([eE][+-]?[0-9]{1,3})?")
_DATE = re.compile(r"(-?[0-9]{4,7})-(0[1-9]|1[0-2])-([0-9]{2})")
_TIME = re.compile(r"((?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9])(\.[0-9]{1,6}0*)?")
_OFFSET = re.compile(r"([0-9-]{10}T[0-9:]{8})(\.[0-9]+)?([+-])([01][0-9]):([0-5][0-9])")
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_ENDS_OF_TIME = ("infinity", "-infinity")
_FIRST_YEAR, _LAST_YEAR = -4712, 294276
# Everything but iunreserved of RFC 3987.
_RESERVED = re.compile(
    "[^-A-Za-z0-9._~\u00a0-\ud7ff\uf900-\ufdcf\ufdf0-\uffef"
    + "".join(f"{chr(plane << 16)}-{chr(plane << 16 | 0xFFFD)}" for plane in range(1, 14))
    + "\U000e1000-\U000efffd]"
)


class LexicalForm(NamedTuple):
    canonical: str
    sql: str


def _both(text: str) -> LexicalForm:
    return LexicalForm(text, text)


def iri_safe(text: str) -> str:
    """R2RML's percent-encoding.

    >>> iri_safe("Åse & co/1")
    'Åse%20%26%20co%2F1'
    """
    return _RESERVED.sub(lambda found: quote(found[0], safe=""), text)


def read_text(text: str) -> LexicalForm | None:
    return None if "\0" in text else _both(text)


def read_decimal(text: str) -> LexicalForm | None:
    """
    >>> read_decimal("+01.50").canonical, read_decimal("1E2").canonical
    ('1.5', '100')
    """
    if text in ("NaN", "Infinity", "-Infinity"):
        return _both(text)
    if not _DOUBLE.fullmatch(text):
        return None
    digits = format(Decimal(text), "f")
    digits = digits.rstrip("0").rstrip(".") if "." in digits else digits
    return _both("0" if digits == "-0" else digits)


def read_integer(text: str) -> LexicalForm | None:
    number = read_decimal(text)
    if number and re.fullmatch("-?[0-9]{1,19}", number.sql) and -(2**63) <= int(number.sql) < 2**63:
        return number
    return None


def read_double(text: str) -> LexicalForm | None:
    """
    >>> read_double("80.25").canonical, read_double("-0").canonical
    ('8.025E1', '0.0E0')
    """
    if text in ("NaN", "INF", "-INF"):
        return _both(text)
    if not _DOUBLE.fullmatch(text) or math.isinf(number := float(text)):
        return None
    if number == 0:
        return _both("0.0E0")
    shortest = Decimal(repr(abs(number)))
    digits = "".join(map(str, shortest.as_tuple().digits)).rstrip("0")
    return _both(f"{'-' * (number < 0)}{digits[0]}.{digits[1:] or 0}E{shortest.adjusted()}")


def read_computed_float(text: str) -> LexicalForm | None:
    """As XPath writes the result of a calculation: with an exponent only if very large or small.

    >>> read_computed_float("8.025E1").canonical, read_computed_float("1000000").canonical
    ('80.25', '1.0E6')
    """
    number = read_double(text)
    if number and text not in ("NaN", "INF", "-INF"):
        size = abs(float(text))
        return read_decimal(number.sql) if size == 0 or 1e-6 <= size < 1e6 else number
    return number


def read_boolean(text: str) -> LexicalForm | None:
    word = {"1": "true", "0": "false"}.get(text, text)
    return _both(word) if word in ("true", "false") else None


def read_date(text: str) -> LexicalForm | None:
    """XSD 1.1 calls 1 BC the year 0000.

    >>> read_date("-0043-03-15").sql
    '0044-03-15 BC'
    """
    if text in _ENDS_OF_TIME:
        return _both(text)
    if not (found := _DATE.fullmatch(text)):
        return None
    year, month, day = map(int, found.groups())
    days = calendar.monthrange(2000 + year % 400, month)[1]
    if not (_FIRST_YEAR <= year <= _LAST_YEAR and 1 <= day <= days):
        return None
    rest = f"-{month:02}-{day:02}"
    canonical = f"{'-' * (year < 0)}{abs(year):04}{rest}"
    return LexicalForm(canonical, canonical if year > 0 else f"{1 - year:04}{rest} BC")


def read_time(text: str) -> LexicalForm | None:
    if text == "24:00:00":
        return _both(text)
    found = _TIME.fullmatch(text)
    return _both(found[1] + (found[2] or "").rstrip("0").rstrip(".")) if found else None


def read_timestamp(text: str) -> LexicalForm | None:
    if text in _ENDS_OF_TIME:
        return _both(text)
    day, _, hour = text.partition("T")
    date, time = read_date(day), read_time(hour)
    if not date or not time or day in _ENDS_OF_TIME or hour == "24:00:00":
        return None
    return LexicalForm(f"{date.canonical}T{time.canonical}", f"{date.sql} {time.sql}")


def read_instant(text: str) -> LexicalForm | None:
    """
    >>> read_instant("2020-01-01T01:30:00+02:00").canonical
    '2019-12-31T23:30:00Z'
    """
    if text in _ENDS_OF_TIME:
        return _both(text)
    if found := _OFFSET.fullmatch(text):
        offset = timedelta(hours=int(found[4]), minutes=int(found[5])) * int(found[3] + "1")
        try:
            text = f"{(datetime.fromisoformat(found[1]) - offset).isoformat()}{found[2] or ''}Z"
        except (ValueError, OverflowError):
            return None
    utc = read_timestamp(text[:-1]) if text.endswith("Z") and "T" in text else None
    return LexicalForm(utc.canonical + "Z", utc.sql + " +00") if utc else None


def read_binary(text: str) -> LexicalForm | None:
    if len(text) % 2 or not re.fullmatch("[0-9A-Fa-f]*", text):
        return None
    return LexicalForm(text.upper(), "\\x" + text.lower())


def read_uuid(text: str) -> LexicalForm | None:
    return _both(text.lower()) if _UUID.fullmatch(text.lower()) else None
