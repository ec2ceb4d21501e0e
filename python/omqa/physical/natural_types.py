"""The types of SQL value that terms are made of, each with its natural datatype (R2RML, 10.2).

Within one, two values are equal in SQL exactly when their lexical forms are. So joins and DISTINCT
can work on values, whatever the session's DateStyle, TimeZone or extra_float_digits.
"""

import string
from collections.abc import Callable
from dataclasses import dataclass

from omqa.core.families import DECIMAL_RANK, RANKED
from omqa.core.namespaces import XSD
from omqa.physical import lexical
from omqa.physical.scalars import Operator, Scalar


@dataclass(frozen=True, eq=False, repr=False)
class NaturalType:
    sql_type: str
    datatype: str
    read: Callable[[str], lexical.LexicalForm | None]
    write: Operator | None
    characters: str | None = None
    """Those that a lexical form may hold. None for all."""
    signed: bool = False
    """Whether a minus may come first."""

    def serialise(self, value: Scalar) -> Scalar:
        return self.write(value) if self.write else value

    def __repr__(self) -> str:
        return self.sql_type


def ours(function: str) -> Operator:
    return Operator(f"omqa_internal.{function}({{0}})")


AS_TEXT = Operator("CAST({0} AS TEXT)")
_DIGITS = string.digits
_DAY = _DIGITS + "-infinity"

TEXT = NaturalType("text", XSD + "string", lexical.read_text, None)
INTEGER = NaturalType(
    "bigint", XSD + "integer", lexical.read_integer, AS_TEXT, _DIGITS, signed=True
)
DECIMAL = NaturalType(
    "numeric",
    XSD + "decimal",
    lexical.read_decimal,
    Operator("CAST(trim_scale({0}) AS TEXT)"),
    _DIGITS + ".NaInfity",
    signed=True,
)
DOUBLE = NaturalType(
    "double precision",
    XSD + "double",
    lexical.read_double,
    ours("double_text"),
    _DIGITS + "-.EINFa",
)
BOOLEAN = NaturalType("boolean", XSD + "boolean", lexical.read_boolean, AS_TEXT, "truefals")
DATE = NaturalType("date", XSD + "date", lexical.read_date, ours("date_text"), _DAY)
TIME = NaturalType("time", XSD + "time", lexical.read_time, AS_TEXT, _DIGITS + ":.")
TIMESTAMP = NaturalType(
    "timestamp", XSD + "dateTime", lexical.read_timestamp, ours("timestamp_text"), _DAY + "T:."
)
INSTANT = NaturalType(
    "timestamptz", XSD + "dateTime", lexical.read_instant, ours("instant_text"), _DAY + "T:.Z"
)
BINARY = NaturalType(
    "bytea", XSD + "hexBinary", lexical.read_binary, ours("binary_text"), _DIGITS + "ABCDEF"
)
UUID = NaturalType("uuid", XSD + "string", lexical.read_uuid, AS_TEXT, _DIGITS + "abcdef-")

# The result of arithmetic, by its datatype. `numeric` neither overflows nor underflows.
COMPUTED = {
    datatype: NaturalType(
        "numeric",
        datatype,
        lexical.read_computed_float if rank > DECIMAL_RANK else lexical.read_decimal,
        Operator(f"omqa_internal.sparql_number_text({{0}}, {rank})"),
    )
    for rank, datatype in RANKED.items()
}
# Values of any two of these are equal exactly when their lexical forms are.
EXACT = frozenset({INTEGER, DECIMAL, COMPUTED[INTEGER.datatype], COMPUTED[DECIMAL.datatype]})
# Starts the domain of a conversion whose column can be compared with a string, by its index.
STRINGS = "string "
