"""How a column of any SQL type is read as a value of a natural type."""

from functools import cache
from typing import NamedTuple

from omqa.core.namespaces import XSD
from omqa.physical.natural_types import (
    AS_TEXT,
    BINARY,
    BOOLEAN,
    DATE,
    DECIMAL,
    DOUBLE,
    INSTANT,
    INTEGER,
    STRINGS,
    TEXT,
    TIME,
    TIMESTAMP,
    UUID,
    NaturalType,
    ours,
)
from omqa.physical.scalars import Operator, Scalar

_NATURAL = {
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


class SqlType(NamedTuple):
    name: str
    """The base type's name in pg_catalog; or "enum", or "other"."""
    width: int = 0
    """Of char(n)."""
    collation: str = ""
    """Empty for the database's own. NONDETERMINISTIC where equal strings may differ."""


NONDETERMINISTIC = "?"


class Reading(NamedTuple):
    natural_type: NaturalType
    datatype: str
    conversion: Operator | None = None

    def of(self, column: Scalar) -> Scalar:
        return self.conversion(column) if self.conversion else column


@cache
def reading(sql_type: SqlType) -> Reading:
    name, width, collation = sql_type
    if name in _NATURAL and not collation:
        return Reading(_NATURAL[name], _NATURAL[name].datatype)
    if name == "float4":
        return Reading(DOUBLE, DOUBLE.datatype, ours("widen"))
    if name == "oid":
        return Reading(INTEGER, INTEGER.datatype, Operator("CAST({0} AS BIGINT)", "oid"))
    if name == "timetz":
        return Reading(TEXT, XSD + "time", ours("zoned_time_text"))
    if name == "interval":
        return Reading(TEXT, XSD + "duration", ours("duration_text"))
    if name == "bpchar":
        sql = "omqa_internal.padded_text({0})"
    elif name in ("text", "varchar", "name", "enum", "json", "jsonb", "xml"):
        sql = AS_TEXT.template
    else:
        sql = "omqa_internal.any_text({0})"
    is_exact = collation != NONDETERMINISTIC and (name in _NATURAL or width > 0)
    domain = f"{STRINGS}{width} {collation}" if is_exact else "tid" * (name == "tid")
    sql = f'({sql} COLLATE "default")' if collation else sql
    return Reading(TEXT, TEXT.datatype, Operator(sql, domain))
