"""A mapping's source as PostgreSQL read it: tables, conditions and columns, or else opaque SQL."""

import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from omqa.core.atoms import Predicate
from omqa.mapping.column_types import SqlType
from omqa.syntax.mappings.model import Pattern, TermMap

_QUOTED_OR_COLUMN = re.compile(
    r"""\b[eE]'(?:[^'\\]|\\.|'')*'|'[^']*'|"[^"]*"|\b_(\d+)\b""", re.DOTALL
)


class RowExpression(NamedTuple):
    sql: str
    """Over `_0`, `_1`, …"""
    columns: tuple[tuple[int, int], ...]
    """For each of those, a table of the source and a column of it, both by position."""

    @property
    def is_column(self) -> bool:
        return self.sql == "_0"

    def with_columns(self, column_sql: Callable[[int, int], str]) -> str:
        """The SQL, given that of a table's column.

        >>> RowExpression("_0 || '_0'", ((0, 2),)).with_columns("t{}.c{}".format)
        "t0.c2 || '_0'"
        """
        return _QUOTED_OR_COLUMN.sub(
            lambda found: column_sql(*self.columns[int(found[1])]) if found[1] else found[0],
            self.sql,
        )


class Output(NamedTuple):
    name: str
    sql_type: SqlType
    """When mapped. The catalog has the current type of a table's own column."""
    expression: RowExpression | None
    """None in an opaque source."""


class Stamp(NamedTuple):
    """A table as it was when mapped, to notice that a name or a type has changed."""

    schema: str
    name: str
    columns: tuple[str, ...]
    types: str
    """A digest."""


class MappingSource(NamedTuple):
    sql: str
    """PostgreSQL's own rendering, which depends on no setting."""
    tables: tuple[str, ...]
    """The ids of those in FROM or, if opaque, of all that it reads."""
    outputs: dict[str, Output]
    """Those that patterns use, under the names that the patterns use."""
    conditions: tuple[RowExpression, ...] = ()
    is_opaque: bool = False
    is_countable: bool = False
    """Whether the rows of one table decide its rows, each for itself and for good."""
    stamps: tuple[Stamp, ...] = ()
    """Of each table. Only where `sql` is still needed: if opaque, or for computed outputs."""
    is_self_contained: bool = False
    """Whether its rows follow from those of `tables` alone, whoever asks."""


class MappingDefinition(NamedTuple):
    """What is kept of a mapping: one source, and one more for each join with another."""

    views: tuple[tuple[MappingSource, tuple[Pattern, ...]], ...]


def definition_text(definition: MappingDefinition) -> str:
    return json.dumps(definition, separators=(",", ":"))


def read_definition(text: str) -> MappingDefinition:
    views = json.loads(text)[0]
    return MappingDefinition(
        tuple(
            (_source(*source), tuple(_pattern(*p) for p in patterns)) for source, patterns in views
        )
    )


def _source(
    sql: str,
    tables: Any,
    outputs: Any,
    conditions: Any,
    opaque: bool,
    countable: bool,
    stamps: Any,
    self_contained: bool = False,  # Format 1 does not say.
) -> MappingSource:
    decoded = {
        key: Output(name, SqlType(*sql_type), expression and _expression(*expression))
        for key, (name, sql_type, expression) in outputs.items()
    }
    tests = tuple(_expression(*condition) for condition in conditions)
    seen = tuple(Stamp(schema, name, tuple(own), types) for schema, name, own, types in stamps)
    return MappingSource(
        sql, tuple(tables), decoded, tests, opaque, countable, seen, self_contained or countable
    )


def _expression(sql: str, columns: Any) -> RowExpression:
    return RowExpression(sql, tuple(map(tuple, columns)))


def _pattern(predicate: Any, terms: Any) -> Pattern:
    maps = (TermMap(tuple(parts), tuple(columns), *rest) for parts, columns, *rest in terms)
    return Pattern(Predicate(*predicate), tuple(maps))
