"""The mappings of a knowledge base: reading them, and keeping triggers in step with them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import plpy

from omqa.core.atoms import TRIPLE
from omqa.interrupts import checkpoint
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
    is_own: bool
    """Whether the caller made it."""
    definition: Definition


class Loaded(NamedTuple):
    rows: list[Row]
    tables: dict[str, Registered]
    mappings: Mappings


def load_mappings(schema: str, *, may_run_sources: bool = False) -> Loaded:
    """Without `may_run_sources`, what a source computes keeps the type that it had when mapped."""
    tables = read_tables(schema)
    rows = []
    for number, name, has_triggers, is_own, text in spi.rows(
        "SELECT number, name, has_triggers, mapper = current_user AS is_own, definition "
        f"FROM {schema}.mappings ORDER BY number"
    ):
        checkpoint()
        rows.append(Row(number, name, has_triggers, is_own, read_definition(text)))

    def current(definition: Definition) -> Definition:
        views = ((_renamed(source, tables), patterns) for source, patterns in definition.views)
        return definition._replace(views=tuple(views))

    mappings = Mappings(
        ((row.name, current(row.definition)) for row in rows),
        {key: table.mapped for key, table in tables.items()},
        lambda source: _retyped(source, tables) if may_run_sources else source,
    )
    return Loaded(rows, tables, mappings)


def _renamed(source: Source, tables: dict[str, Registered]) -> Source:
    if not source.stamps:
        return source
    own = [tables[each] for each in source.tables]
    stamps, live = [each.stamp for each in own], [each.live for each in own]
    return source._replace(sql=with_old_names(source.sql, source.stamps, stamps, live))


def _retyped(source: Source, tables: dict[str, Registered]) -> Source:
    """What a source computes may have another type since its tables were altered."""
    if [each.types for each in source.stamps] == [tables[t].stamp.types for t in source.tables]:
        return source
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


def settle(schema: str, recount: Callable[[str], bool] = lambda name: False) -> None:
    """After a change: bring the triggers, and the names that rows give, in line with it.

    `recount` tells of a mapping's name whether to read its rows again even if nothing is missing.
    """
    from omqa.store.mapping_triggers import MOST_COUNTERS, watch_table

    rows, tables, mappings = load_mappings(schema, may_run_sources=True)
    forget_unused(
        tables, {t for row in rows for view in row.definition.views for t in view[0].tables}
    )
    own = [row for row in rows if row.is_own]
    wanted = _counters(rows, mappings)
    ours = _counters(own, mappings)
    again = _counters([row for row in own if recount(row.name)], mappings)
    # In one order, so that two callers cannot deadlock.
    for table in sorted(tables.values(), key=lambda table: table.oid or 0):
        checkpoint()
        counters = list(ours[table.id].values())[:MOST_COUNTERS]
        if table.has_triggers and not wanted[table.id]:
            drop_triggers(schema, table)
        elif again[table.id] or not {each.key for each in counters} <= set(table.counters or ()):
            watch_table(schema, table, counters)
    unnamed = [row for row in own if recount(row.name) or not row.definition.computed_names]
    _note_names(schema, unnamed, mappings)


def _counters(rows: Sequence[Row], mappings: Mappings) -> defaultdict[str, dict[str, Counter]]:
    """What these mappings want counted, by table and key."""
    names = {row.name for row in rows if row.has_triggers}
    wanted: defaultdict[str, dict[str, Counter]] = defaultdict(dict)
    for each in mappings.assertions:
        if each.mapping in names and (counter := each.counter):
            wanted[counter.table][counter.key] = counter
    return wanted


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
