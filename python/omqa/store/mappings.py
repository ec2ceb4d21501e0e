"""The mappings of a knowledge base: reading them, and keeping triggers in step with them."""

from collections.abc import Sequence
from typing import NamedTuple

import plpy

from omqa.interrupts import checkpoint
from omqa.logic.atoms import TRIPLE
from omqa.mapping.assertions import Counter
from omqa.mapping.catalog import Mappings
from omqa.mapping.kinds import NONDETERMINISTIC, SqlType
from omqa.mapping.renames import with_old_names
from omqa.mapping.sources import Definition, Source, definition_text, read_definition
from omqa.store import spi
from omqa.store.mapping_tables import Registered, drop_triggers, forget_unused, read_tables


class Row(NamedTuple):
    number: int
    name: str
    has_triggers: bool
    definition: Definition


class Loaded(NamedTuple):
    rows: list[Row]
    tables: dict[str, Registered]
    mappings: Mappings


def load_mappings(schema: str) -> Loaded:
    tables = read_tables(schema)
    sql = f"SELECT number, name, has_triggers, definition FROM {schema}.mappings ORDER BY number"
    rows = []
    for number, name, has_triggers, text in spi.rows(sql):
        checkpoint()
        definition = read_definition(text)
        views = tuple((_retyped(source, tables), patterns) for source, patterns in definition.views)
        rows.append(Row(number, name, has_triggers, definition._replace(views=views)))
    mapped = {key: table.mapped for key, table in tables.items()}
    return Loaded(rows, tables, Mappings(((row.name, row.definition) for row in rows), mapped))


def _retyped(source: Source, tables: dict[str, Registered]) -> Source:
    """The source after its tables were altered: what it computes may have another type."""
    stamps = [tables[each].stamp for each in source.tables] if source.stamps else []
    if stamps == list(source.stamps):
        return source
    live = [tables[each].live for each in source.tables]
    source = source._replace(sql=with_old_names(source.sql, source.stamps, stamps, live))
    computed = [k for k, (*_, value) in source.outputs.items() if not (value and value.is_column)]
    try:
        result = plpy.execute(f"SELECT * FROM ({source.sql}) s LIMIT 0")
    except plpy.SPIError as error:
        if not (getattr(error, "sqlstate", None) or "").startswith("42"):
            raise
        return source  # A query that needs it meets the same error.
    now = dict(
        zip(
            result.colnames(), zip(result.coltypes(), result.coltypmods(), strict=True), strict=True
        )
    )
    outputs = dict(source.outputs)
    for key in computed:
        name, width, is_collated = spi.rows(
            "SELECT t ->> 0 AS name, (t ->> 1)::int AS width, typcollation <> 0 AS is_collated "
            "FROM pg_type, omqa_internal.mapped_type(oid, $2::int, 0) t WHERE oid = $1::oid",
            *now[outputs[key].name],
        )[0]
        sql_type = SqlType(name, width, NONDETERMINISTIC * is_collated)
        outputs[key] = outputs[key]._replace(sql_type=sql_type)
    return source._replace(outputs=outputs)


def lock_mappings(schema: str) -> None:
    """Two changes at once could each drop what the other needs. Readers do not wait."""
    spi.run(f"LOCK {schema}.mappings IN SHARE ROW EXCLUSIVE MODE")


def settle(schema: str, *, recount: bool = False) -> None:
    """After a change: bring the triggers, and the names that rows give, in line with it."""
    from omqa.store.mapping_triggers import MOST_COUNTERS, watch_table

    rows, tables, mappings = load_mappings(schema)
    forget_unused(
        tables, {t for row in rows for view in row.definition.views for t in view[0].tables}
    )
    with_triggers = {row.name for row in rows if row.has_triggers}
    wanted: dict[str, dict[str, Counter]] = {key: {} for key in tables}
    for each in mappings.assertions:
        if each.mapping in with_triggers and (counter := each.counter):
            wanted[counter.table][counter.key] = counter
    # In one order, so that two callers cannot deadlock.
    for table in sorted(tables.values(), key=lambda table: table.oid or 0):
        checkpoint()
        counters = list(wanted[table.id].values())[:MOST_COUNTERS]
        if not counters:
            if table.has_triggers:
                drop_triggers(schema, table)
        elif recount or not {each.key for each in counters}.issubset(table.counters or ()):
            watch_table(schema, table, counters)
    _note_names(
        schema, [row for row in rows if recount or not row.definition.computed_names], mappings
    )


def _note_names(schema: str, rows: Sequence[Row], mappings: Mappings) -> None:
    from omqa.mapping.export import names_query, read_names

    computing = [each for each in mappings.assertions if each.pattern.predicate == TRIPLE]
    for row in rows:
        if not (own := [each for each in computing if each.mapping == row.name]):
            continue
        try:
            names = read_names(spi.rows_once(names_query(own).sql(dialect="postgres")))
        except spi.errors.InsufficientPrivilege:
            continue
        if names != row.definition.computed_names:
            text = definition_text(row.definition._replace(computed_names=names))
            sql = f"UPDATE {schema}.mappings SET definition = $2 WHERE number = $1::bigint"
            spi.run(sql, row.number, text)
