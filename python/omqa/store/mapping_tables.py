"""The relations that the mappings of a knowledge base read, as the catalog has them now."""

import json
from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any
from uuid import uuid4

from omqa.mapping.assertions import MappedTable, TableColumn
from omqa.mapping.column_types import SqlType
from omqa.mapping.sources import Stamp
from omqa.physical.plans import UNKNOWN_ROWS, UserTable
from omqa.store import spi

_ROW_ID = (TableColumn("tableoid", SqlType("oid"), True), TableColumn("ctid", SqlType("tid"), True))
_ROW_ID_NAMES = [column.name for column in _ROW_ID]

# A row that has an xmax is being changed by DDL, or has been since the snapshot was taken.
NEWEST_NAMES = "CASE WHEN xmax <> '0' THEN omqa_internal.newest_names(relation) END"

_READ = f"""
SELECT id, relation::oid::int8 AS oid, columns, first_name, first_columns, first_types,
  omqa_internal.describe_relation(relation) AS description, {NEWEST_NAMES} AS newest,
  coalesce(omqa_internal.relation_named(first_name) <> relation::oid, false) AS has_namesake
FROM omqa_internal.mapped_relations WHERE kb_schema = $1 ORDER BY id"""

_ADD = """
INSERT INTO omqa_internal.administered_relations VALUES (
  $1, $2, $3::oid, $4::text[], $5::text[], $6::text[], $7::text[],
  coalesce(omqa_internal.relation_name($3::oid), $5::text[]),
  omqa_internal.column_names($3::oid))"""


@dataclass
class Registered:
    id: str
    oid: int | None
    columns: list[str]
    """In the order in which mappings met them. A name stays when its column is dropped."""
    first_name: list[str]
    """The schema and name that the mappings were written for. Likewise the next two."""
    first_columns: list[str]
    first_types: list[str]
    description: dict[str, Any]
    has_namesake: bool = False
    """Whether another relation has taken its first name."""

    @cached_property
    def live(self) -> dict[str, TableColumn]:
        """The columns that it has, in its own order."""
        described = self.description.get("columns", ())
        return {name: TableColumn(name, SqlType(*kind), must) for name, kind, must in described}

    @property
    def name(self) -> tuple[str, str]:
        """With its schema."""
        schema, name = self.first_name
        return self.description.get("schema", schema), self.description.get("name", name)

    @property
    def is_as_mapped(self) -> bool:
        """Whether SQL written now would use the names and types that its mappings do."""
        then = (self.first_name, self.first_columns, self.first_types)
        return then == (list(self.name), self.columns, self.types)

    @property
    def types(self) -> list[str]:
        """The name of each column's type. A dropped one keeps its first."""
        now = self.description.get("type_names", {})
        return list(map(now.get, self.columns, self.first_types))

    @property
    def mapped(self) -> MappedTable:
        """A query that reads a dropped table or column gets PostgreSQL's own error."""
        known = {**{column.name: column for column in _ROW_ID}, **self.live}
        keys = [frozenset(key) for key in self.description.get("keys", ())]
        keys += [frozenset(_ROW_ID_NAMES)] * self.description.get("has_row_ids", 0)
        rows = self.description.get("rows", -1)
        table = UserTable(
            *self.name,
            frozenset(self.description.get("indexed", ())),
            keys=tuple(keys),
            rows=rows if rows > 0 else UNKNOWN_ROWS,
        )
        columns = (known.get(name) or TableColumn(name, SqlType("text")) for name in self.columns)
        return MappedTable(table, tuple(columns))

    @property
    def stamp(self) -> Stamp:
        types = [column.sql_type for column in self.live.values()]
        return Stamp(*self.name, tuple(self.columns), sha256(repr(types).encode()).hexdigest()[:12])

    @property
    def first_stamp(self) -> Stamp:
        schema, name = self.first_name
        return Stamp(schema, name, tuple(self.first_columns), "")


def read_tables(schema: str) -> dict[str, Registered]:
    tables = {}
    for key, oid, columns, *first, described, newest, has_namesake in spi.rows(_READ, schema):
        name, first_columns, types = first
        description = json.loads(described or "{}")
        table = Registered(key, oid, columns, name, first_columns, types, description, has_namesake)
        if newest and description:
            _rename(table, *json.loads(newest))
        tables[key] = table
    return tables


def _rename(table: Registered, name: list[str], columns: dict[str, str]) -> None:
    """From the names in the snapshot to those by which PostgreSQL will read a query."""

    def renamed(names: list[str]) -> list[str]:
        return [columns.get(column) or column for column in names]

    described = table.description
    table.columns = renamed(table.columns)
    described["schema"], described["name"] = name
    described["columns"] = [(columns[old], *rest) for old, *rest in described["columns"]]
    described["type_names"] = {columns[old]: t for old, t in described["type_names"].items()}
    described["keys"] = list(map(renamed, described["keys"]))
    described["indexed"] = renamed(described["indexed"])


class Registry:
    """Adds the relations of new mappings."""

    def __init__(self, schema: str):
        self._schema = schema
        # The mappings of one row must agree on the names that they were written with.
        tables = read_tables(schema).values()
        self._by_oid = {table.oid: table for table in tables if table.is_as_mapped}
        self._by_name: dict[tuple[str, str], Registered] = {}

    def named(self, schema: str, name: str) -> Registered:
        if (schema, name) not in self._by_name:
            oid = spi.value("SELECT CAST($1 AS regclass)::oid", spi.quote(schema, name))
            self._by_name[schema, name] = self.table(int(oid))
        return self._by_name[schema, name]

    def table(self, oid: int) -> Registered:
        if (table := self._by_oid.get(oid)) is None:
            found = json.loads(spi.value("SELECT omqa_internal.describe_relation($1::oid)", oid))
            columns = list(dict.fromkeys([*_ROW_ID_NAMES, *found["type_names"]]))
            types = [found["type_names"].get(column, "") for column in columns]
            name = [found["schema"], found["name"]]
            table = Registered(uuid4().hex, oid, columns, name, list(columns), types, found)
            _add(self._schema, table)
            self._by_oid[oid] = table
        elif new := [column for column in table.live if column not in table.columns]:
            table.columns += new
            table.first_columns += new
            table.first_types += [table.description["type_names"][column] for column in new]
            spi.run(
                "UPDATE omqa_internal.administered_relations SET columns = $2::text[], "
                "first_columns = $2::text[], first_types = $3::text[] WHERE id = $1",
                table.id,
                table.columns,
                table.first_types,
            )
        return table


def _add(schema: str, table: Registered) -> None:
    first = (table.first_name, table.first_columns, table.first_types)
    spi.run(_ADD, table.id, schema, table.oid, table.columns, *first)


def _remove(table: Registered) -> None:
    spi.run("DELETE FROM omqa_internal.administered_relations WHERE id = $1", table.id)


def drop_triggers(schema: str, table: Registered) -> None:
    """They go with the row, which any admin may delete, whoever owns the table."""
    _remove(table)
    _add(schema, table)


def forget_unused(tables: dict[str, Registered], used: Container[str]) -> None:
    for key in [key for key in tables if key not in used]:
        _remove(tables.pop(key))
