"""The W3C direct mapping: a class for each table, a property for each column and foreign key."""

from collections.abc import Mapping as ByName
from collections.abc import Sequence
from typing import NamedTuple

from omqa.core.namespaces import RDF_TYPE
from omqa.core.terms import BLANK, IRI, iri
from omqa.physical.lexical import iri_safe
from omqa.syntax.mappings.model import (
    Mapping,
    ParentJoin,
    TermMap,
    column,
    constant,
    quoted,
    template,
    triple,
)


class ForeignKey(NamedTuple):
    columns: Sequence[str]
    table: str
    """The id of the table that it references."""
    referenced: Sequence[str]
    has_same_types: bool


class SchemaTable(NamedTuple):
    schema: str
    name: str
    columns: Sequence[str]
    primary_key: Sequence[str]
    foreign_keys: Sequence[ForeignKey]
    has_row_ids: bool
    """False for views and foreign tables."""


def direct_mapping(table: SchemaTable, tables: ByName[str, SchemaTable], base: str) -> Mapping:
    name = base + iri_safe(table.name)
    subject = _row(table, base)
    patterns = [triple(subject, constant(iri(RDF_TYPE)), constant(iri(name)))]
    for column_name in table.columns:
        value = column(quoted(column_name))
        patterns.append(triple(subject, constant(iri(f"{name}#{iri_safe(column_name)}")), value))
    references = []
    for key in table.foreign_keys:
        link = constant(iri(f"{name}#ref-{';'.join(map(iri_safe, key.columns))}"))
        parent = tables[key.table]
        own = dict(zip(key.referenced, key.columns, strict=True))
        if key.has_same_types and own.keys() == set(parent.primary_key):
            columns = tuple(quoted(own[key_column]) for key_column in parent.primary_key)
            patterns.append(triple(subject, link, _row(parent, base)._replace(columns=columns)))
        else:
            joins = tuple((quoted(mine), quoted(theirs)) for theirs, mine in own.items())
            pattern = triple(subject, link, _row(parent, base))
            references.append(ParentJoin(_source(parent), True, joins, (pattern,)))
    label = f"{table.schema}.{table.name}"
    return Mapping(label, _source(table), tuple(patterns), tuple(references), is_table=True)


def _row(table: SchemaTable, base: str) -> TermMap:
    if not table.primary_key:
        columns = ["tableoid", "ctid"] if table.has_row_ids else ['"whole row"']
        parts = [f"{iri_safe(table.schema)}/{iri_safe(table.name)}/", *"/" * len(columns)]
        return template(parts, columns, BLANK)
    first, *rest = (f"{iri_safe(name)}=" for name in table.primary_key)
    parts = [f"{base}{iri_safe(table.name)}/{first}", *(f";{part}" for part in rest), ""]
    return template(parts, list(map(quoted, table.primary_key)), IRI)


def _source(table: SchemaTable) -> str:
    identity = (
        "tableoid, ctid" if table.has_row_ids else 'omqa_internal.any_text(t.*) AS "whole row"'
    )
    columns = "*" if table.primary_key else f"*, {identity}"
    return f"SELECT {columns} FROM {quoted(table.schema)}.{quoted(table.name)} AS t"
