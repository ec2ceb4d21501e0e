"""The tables of a schema, with the keys that the direct mapping needs."""

import json

from omqa.errors import UnknownName
from omqa.mapping.direct import ForeignKey, SchemaTable
from omqa.store import spi

_NAMES = """ARRAY(
  SELECT attname FROM unnest({numbers}) WITH ORDINALITY k (number, place)
  JOIN pg_attribute ON attrelid = {table} AND attnum = number ORDER BY place)"""

# An extension's own relations are not the user's data.
_OWN = """
SELECT oid::text FROM pg_class c
WHERE relnamespace = $1::oid AND relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT relispartition
  AND NOT EXISTS (
    SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
ORDER BY relname"""

_TABLE = f"""
SELECT omqa_internal.describe_relation($1::oid) AS description,
  (SELECT {_NAMES.format(numbers="conkey", table="conrelid")}::text[] FROM pg_constraint
    WHERE conrelid = $1::oid AND contype = 'p') AS primary_key,
  (SELECT json_agg(json_build_array(
      {_NAMES.format(numbers="conkey", table="conrelid")}, confrelid::text,
      {_NAMES.format(numbers="confkey", table="confrelid")}, convalidated) ORDER BY conname)
    FROM pg_constraint
    WHERE conrelid = $1::oid AND contype = 'f' AND conparentid = 0) AS foreign_keys"""

# Equal values of these types have the same lexical form, whichever table holds them.
_WRITTEN_ALIKE = [{"int2", "int4", "int8"}, {"text", "varchar"}, {"uuid"}, {"date"}, {"numeric"}]


def schema_tables(schema: str) -> tuple[list[SchemaTable], dict[str, SchemaTable]]:
    """Its tables and views; and those with the ones that they reference, by id."""
    namespace = spi.value("SELECT oid FROM pg_namespace WHERE nspname::text = $1", schema)
    if namespace is None:
        raise UnknownName(f'schema "{schema}" does not exist')
    own = spi.column(_OWN, namespace)
    rows = {oid: spi.rows(_TABLE, oid)[0] for oid in own}
    links = {oid: json.loads(rows[oid][2] or "[]") for oid in own}
    for _, parent, *_ in (link for keys in links.values() for link in keys):
        rows[parent] = rows.get(parent) or spi.rows(_TABLE, parent)[0]
    described = {oid: json.loads(row[0]) for oid, row in rows.items()}
    types = {oid: {name: t for name, t, _ in table["columns"]} for oid, table in described.items()}

    def key(
        oid: str, columns: list[str], parent: str, theirs: list[str], valid: bool
    ) -> ForeignKey:
        pairs = [(types[oid][a], types[parent][b]) for a, b in zip(columns, theirs, strict=True)]
        are_alike = all(
            any({a[0], b[0]} <= alike for alike in _WRITTEN_ALIKE) and not (a[2] or b[2])
            for a, b in pairs
        )
        return ForeignKey(columns, parent, theirs, valid and are_alike)

    tables = {
        oid: SchemaTable(
            table["schema"],
            table["name"],
            list(types[oid]),
            rows[oid][1] or (),
            [key(oid, *link) for link in links.get(oid, ())],
            table["has_row_ids"],
        )
        for oid, table in described.items()
    }
    return [tables[oid] for oid in own], tables
