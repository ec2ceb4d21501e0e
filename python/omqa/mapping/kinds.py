"""The kinds of SQL value that terms are made of, and how a column of any type becomes one.

Within a kind, two values are equal in SQL exactly when they are spelled alike. So joins and
DISTINCT can work on values, whatever the session's DateStyle, TimeZone or extra_float_digits.
"""

import string
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from omqa.core.namespaces import XSD
from omqa.mapping import lexical
from omqa.mapping.values import Operator, Value


@dataclass(frozen=True, eq=False, repr=False)
class Kind:
    sql_type: str
    datatype: str
    read: Callable[[str], lexical.Spelling | None]
    spelling: Operator | None
    characters: str | None = None
    """Those that a spelling may hold. None for all."""
    signed: bool = False
    """Whether a minus may come first."""

    def spell(self, value: Value) -> Value:
        return self.spelling(value) if self.spelling else value

    def __repr__(self) -> str:
        return self.sql_type


def _ours(function: str) -> Operator:
    return Operator(f"omqa_internal.{function}(_0)")


_AS_TEXT = Operator("CAST(_0 AS TEXT)")
_DIGITS = string.digits
_DAY = _DIGITS + "-infinity"

TEXT = Kind("text", XSD + "string", lexical.read_text, None)
INTEGER = Kind("bigint", XSD + "integer", lexical.read_integer, _AS_TEXT, _DIGITS, signed=True)
DECIMAL = Kind(
    "numeric",
    XSD + "decimal",
    lexical.read_decimal,
    Operator("CAST(trim_scale(_0) AS TEXT)"),
    _DIGITS + ".NaInfity",
    signed=True,
)
DOUBLE = Kind(
    "double precision",
    XSD + "double",
    lexical.read_double,
    _ours("double_text"),
    _DIGITS + "-.EINFa",
)
BOOLEAN = Kind("boolean", XSD + "boolean", lexical.read_boolean, _AS_TEXT, "truefals")
DATE = Kind("date", XSD + "date", lexical.read_date, _ours("date_text"), _DAY)
TIME = Kind("time", XSD + "time", lexical.read_time, _AS_TEXT, _DIGITS + ":.")
TIMESTAMP = Kind(
    "timestamp", XSD + "dateTime", lexical.read_timestamp, _ours("timestamp_text"), _DAY + "T:."
)
INSTANT = Kind(
    "timestamptz", XSD + "dateTime", lexical.read_instant, _ours("instant_text"), _DAY + "T:.Z"
)
BINARY = Kind(
    "bytea", XSD + "hexBinary", lexical.read_binary, _ours("binary_text"), _DIGITS + "ABCDEF"
)
UUID = Kind("uuid", XSD + "string", lexical.read_uuid, _AS_TEXT, _DIGITS + "abcdef-")

_KINDS = {
    **dict.fromkeys(("text", "varchar"), TEXT),
    **dict.fromkeys(("int2", "int4", "int8"), INTEGER),
    "numeric": DECIMAL,
    "float8": DOUBLE,
    "bool": BOOLEAN,
    "date": DATE,
    "time": TIME,
    "timestamp": TIMESTAMP,
    "timestamptz": INSTANT,
    "bytea": BINARY,
    "uuid": UUID,
}
# Starts the domain of a reading whose column can be compared with a string, by its index.
STRINGS = "string "


class SqlType(NamedTuple):
    name: str
    """The base type's name in pg_catalog; or "enum", or "other"."""
    width: int = 0
    """Of char(n)."""
    collation: str = ""
    """Empty for the database's own. NONDETERMINISTIC where equal strings may differ."""


NONDETERMINISTIC = "?"


class Reading(NamedTuple):
    kind: Kind
    datatype: str
    conversion: Operator | None = None

    def of(self, column: Value) -> Value:
        return self.conversion(column) if self.conversion else column


@cache
def reading(sql_type: SqlType) -> Reading:
    name, width, collation = sql_type
    if name in _KINDS and not collation:
        return Reading(_KINDS[name], _KINDS[name].datatype)
    if name == "float4":
        return Reading(DOUBLE, DOUBLE.datatype, _ours("widen"))
    if name == "oid":
        return Reading(INTEGER, INTEGER.datatype, Operator("CAST(_0 AS BIGINT)", "oid"))
    if name == "timetz":
        return Reading(TEXT, XSD + "time", _ours("zoned_time_text"))
    if name == "interval":
        return Reading(TEXT, XSD + "duration", _ours("duration_text"))
    if name == "bpchar":
        sql = "omqa_internal.padded_text(_0)"
    elif name in ("text", "varchar", "name", "enum", "json", "jsonb", "xml"):
        sql = _AS_TEXT.sql
    else:
        sql = "omqa_internal.any_text(_0)"
    is_exact = collation != NONDETERMINISTIC and (name in _KINDS or width > 0)
    domain = f"{STRINGS}{width} {collation}" if is_exact else "tid" * (name == "tid")
    sql += ' COLLATE "default"' * bool(collation)
    return Reading(TEXT, TEXT.datatype, Operator(sql, domain))
