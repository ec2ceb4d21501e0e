"""The relations that the mappings of a knowledge base read, as the catalog has them now."""

import json
from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any
from uuid import uuid4

from omqa.mapping.assertions import MappedTable, TableColumn
from omqa.mapping.kinds import SqlType
from omqa.mapping.selects import UNKNOWN_ROWS, UserTable
from omqa.mapping.sources import Stamp
from omqa.store import spi

_ROW_ID = (TableColumn("tableoid", SqlType("oid"), True), TableColumn("ctid", SqlType("tid"), True))

_READ = """
SELECT id, relation::oid AS oid, schema_name, table_name, columns,
  omqa_internal.describe_relation(relation) AS description, members IS NOT NULL AS has_triggers,
  CASE WHEN watch IS NOT NULL AND omqa_internal.is_watch_sound(
    kb_schema, id, relation, members::oid[], layout, true) THEN watch END AS watch, counters
FROM omqa_internal.readable_tables WHERE kb_schema = $1 ORDER BY id"""

_ADD = """
INSERT INTO omqa_internal.administered_tables
  (id, kb_schema, relation, schema_name, table_name, columns, live_columns)
VALUES ($1, $2, $3::oid, $4, $5, $6::text[], omqa_internal.column_names($3::oid))"""


@dataclass
class Registered:
    id: str
    oid: int | None
    schema: str
    name: str
    columns: list[str]
    """In the order in which mappings met them. A name stays when its column is dropped."""
    description: dict[str, Any]
    has_triggers: bool = False
    watch: str | None = None
    counters: list[str] | None = None

    @cached_property
    def live(self) -> dict[str, TableColumn]:
        """The columns that it has, in its own order."""
        described = self.description.get("columns", ())
        return {name: TableColumn(name, SqlType(*kind), must) for name, kind, must in described}

    @property
    def _place(self) -> tuple[str, str]:
        return self.description.get("schema", self.schema), self.description.get("name", self.name)

    @property
    def mapped(self) -> MappedTable:
        """A query that reads a dropped table or column gets PostgreSQL's own error."""
        known = {**{each.name: each for each in _ROW_ID}, **self.live}
        keys = [frozenset(key) for key in self.description.get("keys", ())]
        keys += [frozenset(each.name for each in _ROW_ID)] * self.description.get("has_row_ids", 0)
        rows = self.description.get("rows", -1)
        table = UserTable(
            *self._place,
            keys=tuple(keys),
            rows=rows if rows > 0 else UNKNOWN_ROWS,
        )
        columns = (known.get(name) or TableColumn(name, SqlType("text")) for name in self.columns)
        return MappedTable(table, tuple(columns))

    @property
    def stamp(self) -> Stamp:
        types = sha256(repr([each.sql_type for each in self.live.values()]).encode()).hexdigest()
        return Stamp(*self._place, tuple(self.columns), types[:12])


def read_tables(schema: str) -> dict[str, Registered]:
    return {
        key: Registered(
            key, oid and int(oid), space, name, columns, json.loads(live or "{}"), *rest
        )
        for key, oid, space, name, columns, live, *rest in spi.rows(_READ, schema)
    }


class Registry:
    """Adds the relations of new mappings."""

    def __init__(self, schema: str):
        self._schema = schema
        self._by_oid = {each.oid: each for each in read_tables(schema).values()}
        self._by_name: dict[tuple[str, str], Registered] = {}

    def named(self, schema: str, name: str) -> Registered:
        if (schema, name) not in self._by_name:
            oid = spi.value("SELECT CAST($1 AS regclass)::oid", spi.quote(schema, name))
            self._by_name[schema, name] = self.table(int(oid))
        return self._by_name[schema, name]

    def table(self, oid: int) -> Registered:
        if (table := self._by_oid.get(oid)) is None:
            found = json.loads(spi.value("SELECT omqa_internal.describe_relation($1::oid)", oid))
            columns = [each.name for each in _ROW_ID] + [name for name, *_ in found["columns"]]
            columns = list(dict.fromkeys(columns))
            table = Registered(uuid4().hex, oid, found["schema"], found["name"], columns, found)
            _add(self._schema, table)
            self._by_oid[oid] = table
        elif new := [name for name in table.live if name not in table.columns]:
            table.columns += new
            spi.run(
                "UPDATE omqa_internal.administered_tables SET columns = $2::text[] WHERE id = $1",
                table.id,
                table.columns,
            )
        return table


def _add(schema: str, table: Registered) -> None:
    spi.run(_ADD, table.id, schema, table.oid, table.schema, table.name, table.columns)


def _remove(table: Registered) -> None:
    spi.run("DELETE FROM omqa_internal.administered_tables WHERE id = $1", table.id)


def drop_triggers(schema: str, table: Registered) -> None:
    """They go with the row, which any admin may delete, whoever owns the table."""
    _remove(table)
    _add(schema, table)


def forget_unused(tables: dict[str, Registered], used: Container[str]) -> None:
    for table in [each for each in tables.values() if each.id not in used]:
        _remove(tables.pop(table.id))
