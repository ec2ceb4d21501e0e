"""Lets PostgreSQL read a mapping's source, as the caller and with the caller's search path.

The source becomes a temporary view for a moment. A lasting one would keep users from altering
their tables.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import plpy

from omqa.errors import BadValue, NotSupported, OmqaError, ParseError
from omqa.mapping.analysis import Analysis, analyse, one_line
from omqa.mapping.column_types import SqlType
from omqa.mapping.sources import MappingSource, Output, RowExpression
from omqa.store import spi
from omqa.store.mapping_tables import Registry

_DESCRIBE = "SELECT omqa_internal.describe_source('pg_temp.omqa_source'::pg_catalog.regclass)"
_LAST_SEMICOLON = re.compile(r";(?>(?:[\s;]+|--[^\n]*|/\*.*?\*/)*)$", re.DOTALL)
# What the parse tree, as PostgreSQL prints it, shows of a query.
_IS_ABOUT_SETS = re.compile(r":has(?:Aggs|WindowFuncs|TargetSRFs|SubLinks) true")
_READS_SETTINGS = re.compile(r"\{(?:SQLVALUEFUNCTION|COERCEVIAIO|XMLEXPR|JSON\w+|ROWCOMPARE\w*) ")
_FUNCTION = re.compile(r":(?:op)?funcid (\d+)")
_OPERATOR = re.compile(r":(?:opno|eqop) (\d+)")


class Probed(NamedTuple):
    names: list[str]
    """Of the columns, as the user wrote them."""
    outputs: list[Output]
    source: MappingSource
    """Without outputs."""


class _Undo(Exception):
    pass


@contextmanager
def _undone() -> Iterator[None]:
    """Rolling back also frees the locks, of which a large document would take too many."""
    with suppress(_Undo), spi.subtransaction():
        yield
        raise _Undo


@contextmanager
def blamed_on(mapping: str) -> Iterator[None]:
    """Errors say which mapping of a document they are about."""
    try:
        yield
    except OmqaError as error:
        error.message = f'mapping "{mapping}": {error.message}'
        raise
    except (spi.errors.QueryCanceled, spi.errors.DeadlockDetected):
        raise
    except plpy.SPIError as error:
        if not getattr(error, "sqlstate", None):
            raise
        _, detail, hint = error.spidata[:3]
        raise error_with(error.sqlstate, f'mapping "{mapping}": {error}', detail, hint) from None


def error_with(sqlstate: str, message: str, detail: str | None, hint: str | None) -> OmqaError:
    """One of PostgreSQL's errors in other words."""
    kind: type[OmqaError] = type("SourceError", (OmqaError,), {"sqlstate": sqlstate})
    return kind(message, detail=detail, hint=hint)


class Prober:
    def __init__(self, registry: Registry, search_path: str):
        self._registry = registry
        self._search_path = search_path
        self._known: dict[str, Probed] = {}

    def probe(self, sql: str) -> Probed:
        if sql not in self._known:
            with _undone():
                spi.run("SELECT set_config('search_path', $1, true)", self._search_path)
                names = _create_view(sql)
                view = json.loads(spi.value(_DESCRIBE))
            self._known[sql] = self._probed(names, view)
        return self._known[sql]

    def _probed(self, names: list[str] | None, view: dict[str, Any]) -> Probed:
        sql, tree = one_line(view["sql"]), view["tree"]
        if not view["columns"]:
            raise BadValue("the source has no columns")
        if any(persistence == "t" for _, _, persistence in view["uses"]):
            raise BadValue("the source reads a temporary table, which other sessions cannot see")
        if any(kind == "pg_operator" for _, kind, _ in view["uses"]):
            _check_operators(sql, tree)
        volatility = spi.value(
            "SELECT max(provolatile::text) FROM pg_proc WHERE oid = ANY ($1::oid[])",
            _FUNCTION.findall(tree),
        )
        types = [SqlType(*sql_type) for _, sql_type in view["columns"]]
        analysis = None
        if volatility != "v" and not _IS_ABOUT_SETS.search(tree):
            analysis = self._analysed(sql, types)
        if analysis:
            tables = [self._registry.named(*name) for name in analysis.tables]
        else:
            used = (oid for oid, _, persistence in view["uses"] if persistence)
            tables = list(map(self._registry.table, used))
        expressions: list[RowExpression | None] = (
            [*analysis.outputs] if analysis else [None] * len(types)
        )
        outputs = [
            Output(name, sql_type, expression)
            for (name, _), sql_type, expression in zip(
                view["columns"], types, expressions, strict=True
            )
        ]
        # A function of the user's may be replaced, and a label of an enum renamed.
        is_lasting = len(view["uses"]) == 1
        is_self_contained = (
            volatility in (None, "i")
            and not _READS_SETTINGS.search(tree)
            and all(kind in ("pg_class", "pg_type") for _, kind, _ in view["uses"])
        )
        source = MappingSource(
            sql,
            tuple(table.id for table in tables),
            {},
            tuple(analysis.conditions if analysis else ()),
            is_opaque=not analysis,
            is_countable=bool(analysis) and len(tables) == 1 and is_lasting and is_self_contained,
            is_self_contained=is_self_contained,
        )
        if not all(value and value.is_column for value in expressions):
            source = source._replace(stamps=tuple(table.stamp for table in tables))
        return Probed(names or [output.name for output in outputs], outputs, source)

    def _analysed(self, sql: str, types: list[SqlType]) -> Analysis | None:
        analysis = analyse(sql, lambda *name: self._registry.named(*name).columns)
        if not analysis:
            return None
        # Of two values that are equal but have different lexical forms, DISTINCT keeps only one.
        if analysis.has_distinct and any(
            t.name in ("other", "interval") or t.collation for t in types
        ):
            return None
        if analysis.rewritten:
            again = _described(analysis.rewritten)
            return analysis if again and one_line(again["sql"]) == sql else None
        return analysis


def _create_view(sql: str) -> list[str] | None:
    """The column names, if the view cannot have them because they repeat."""
    try:
        # A cursor takes one statement only, checks the privileges, and runs nothing until read.
        plpy.cursor(spi.sendable(sql)).close()
    except spi.errors.InvalidCursorDefinition:
        raise ParseError("the source must be one SELECT statement") from None
    try:
        spi.execute_once(f"CREATE TEMPORARY VIEW omqa_source AS {sql}")
    except spi.errors.DuplicateColumn:
        sql = _LAST_SEMICOLON.sub("", sql)
        names: list[str] = spi.execute_once(f"SELECT * FROM ({sql}\n) s LIMIT 0").colnames()
        numbered = ", ".join(f"c{number}" for number in range(len(names)))
        spi.execute_once(f"CREATE TEMPORARY VIEW omqa_source ({numbered}) AS {sql}")
        return names
    except spi.errors.SyntaxError:
        raise ParseError("the source must be one SELECT statement") from None
    return None


def _described(sql: str) -> dict[str, Any]:
    """Empty if PostgreSQL refuses it."""
    view: dict[str, Any] = {}
    try:
        with _undone():
            _create_view(sql)
            view.update(json.loads(spi.value(_DESCRIBE)))
    except spi.errors.QueryCanceled:
        raise
    except (plpy.SPIError, ParseError):
        return {}
    return view


def _check_operators(sql: str, tree: str) -> None:
    """USING, NULLIF, IS DISTINCT FROM and CASE … WHEN have no place for an operator's schema."""
    again = _described(sql)
    if not again or set(_OPERATOR.findall(again["tree"])) != set(_OPERATOR.findall(tree)):
        raise NotSupported(
            "the source compares values with an operator that only the search path finds",
            hint="Write the comparison with =, or put the query in a view and map the view.",
        )
