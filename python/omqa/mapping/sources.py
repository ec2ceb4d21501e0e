"""A mapping's source as PostgreSQL read it: tables, conditions and columns, or else opaque SQL."""

import json
from typing import Any, NamedTuple

from omqa.core.atoms import Predicate
from omqa.mapping.kinds import SqlType
from omqa.syntax.mappings.model import Pattern, TermMap


class Expression(NamedTuple):
    sql: str
    """Over `_0`, `_1`, …"""
    columns: tuple[tuple[int, int], ...]
    """For each of those, a table of the source and a column of it, both by position."""

    @property
    def is_column(self) -> bool:
        return self.sql == "_0"


class Output(NamedTuple):
    name: str
    sql_type: SqlType
    """When mapped. The catalog has the current type of a table's own column."""
    expression: Expression | None
    """None in an opaque source."""


class Stamp(NamedTuple):
    """A table as it was when mapped, to notice that a name or a type has changed."""

    schema: str
    name: str
    columns: tuple[str, ...]
    types: str
    """A digest."""


class Source(NamedTuple):
    sql: str
    """PostgreSQL's own rendering, which depends on no setting."""
    tables: tuple[str, ...]
    """The ids of those in FROM or, if opaque, of all that it reads."""
    outputs: dict[str, Output]
    """Those that patterns use, under the names that the patterns use."""
    conditions: tuple[Expression, ...] = ()
    is_opaque: bool = False
    is_countable: bool = False
    """Whether the rows of one table decide its rows, each for itself and for good."""
    stamps: tuple[Stamp, ...] = ()
    """Of each table. Only where `sql` is still needed: if opaque, or for computed outputs."""


class Definition(NamedTuple):
    """What is kept of a mapping: one source, and one more for each join with another."""

    views: tuple[tuple[Source, tuple[Pattern, ...]], ...]
    computed_names: tuple[Predicate, ...] = ()
    """The classes and properties that rows named when they were last read."""


def definition_text(definition: Definition) -> str:
    return json.dumps(definition, separators=(",", ":"))


def read_definition(text: str) -> Definition:
    views, names = json.loads(text)
    return Definition(
        tuple(
            (_source(*source), tuple(_pattern(*p) for p in patterns)) for source, patterns in views
        ),
        tuple(Predicate(*name) for name in names),
    )


def _source(
    sql: str, tables: Any, outputs: Any, conditions: Any, opaque: bool, countable: bool, stamps: Any
) -> Source:
    decoded = {
        key: Output(name, SqlType(*sql_type), expression and _expression(*expression))
        for key, (name, sql_type, expression) in outputs.items()
    }
    tests = tuple(_expression(*each) for each in conditions)
    seen = tuple(Stamp(schema, name, tuple(own), types) for schema, name, own, types in stamps)
    return Source(sql, tuple(tables), decoded, tests, opaque, countable, seen)


def _expression(sql: str, columns: Any) -> Expression:
    return Expression(sql, tuple(map(tuple, columns)))


def _pattern(predicate: Any, terms: Any) -> Pattern:
    maps = (TermMap(tuple(parts), tuple(columns), *rest) for parts, columns, *rest in terms)
    return Pattern(Predicate(*predicate), tuple(maps))
