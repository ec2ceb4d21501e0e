"""Reads the mappings of a knowledge base, and fits them to their tables as they are now."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import plpy

from omqa.interrupts import checkpoint
from omqa.mapping.assertions import Assertion, Counter
from omqa.mapping.catalog import Mappings
from omqa.mapping.column_types import NONDETERMINISTIC, SqlType
from omqa.mapping.renames import with_new_types, with_old_names
from omqa.mapping.sources import MappingDefinition, MappingSource, RowExpression, read_definition
from omqa.store import catalog, spi
from omqa.store.mapping_tables import Registered, read_tables
from omqa.store.search_path import leave_path, under_callers_path


class MappingRow(NamedTuple):
    number: int
    name: str
    has_triggers: bool
    is_own: bool
    """Whether the caller made it."""
    digest: str
    definition: MappingDefinition
    """With the names and types that its tables have now."""

    @property
    def sources(self) -> list[MappingSource]:
        return [source for source, _ in self.definition.views]


class Loaded(NamedTuple):
    rows: list[MappingRow]
    tables: dict[str, Registered]
    mappings: Mappings


def load_mappings(schema: str, *, may_run_sources: bool = False) -> Loaded:
    """Without `may_run_sources`, what a source computes keeps the type that it had when mapped."""
    tables = read_tables(schema)
    rows = []
    for *fields, text in spi.rows(
        "SELECT number, name, has_triggers, mapper = current_user AS is_own, "
        f"md5(definition) AS digest, definition FROM {schema}.mappings "
        "ORDER BY number"
    ):
        checkpoint()
        views = read_definition(text).views
        current = tuple((_followed(source, tables), patterns) for source, patterns in views)
        rows.append(MappingRow._make((*fields, MappingDefinition(current))))
    mappings = Mappings(
        ((row.name, row.definition) for row in rows),
        {key: table.mapped for key, table in tables.items()},
        lambda source: _retyped(source, tables) if may_run_sources else source,
    )
    return Loaded(rows, tables, mappings)


def _followed(source: MappingSource, tables: dict[str, Registered]) -> MappingSource:
    """The source after whatever has been renamed or given another type since it was mapped."""
    if not tables.keys() >= set(source.tables):
        raise catalog.WrongState(
            "the list of the tables that mappings read is missing",
            detail="A dump of single schemas leaves it out.",
            hint="Restore the whole database, or empty the table mappings and map again.",
        )
    own = [tables[key] for key in source.tables]
    if not source.stamps and all(table.is_as_mapped for table in own):
        return source

    def successors(places: Iterable[tuple[str, tuple[int, int]]]) -> dict[str, dict[str, str]]:
        found: defaultdict[str, dict[str, str]] = defaultdict(dict)
        for name, (table, column) in places:
            first, now = own[table].first_types[column], own[table].types[column]
            found[first.removesuffix("[]")][name] = now.removesuffix("[]")
        return found

    def retyped(value: RowExpression) -> RowExpression:
        places = ((f"_{number}", place) for number, place in enumerate(value.columns))
        return value._replace(sql=with_new_types(value.sql, successors(places)))

    then = source.stamps or [table.first_stamp for table in own]
    now, live = [table.stamp for table in own], [table.live for table in own]
    source = source._replace(sql=with_old_names(source.sql, then, now, live))
    if all(table.types == table.first_types for table in own):
        return source
    everywhere = (
        (name, (at, column))
        for at, table in enumerate(own)
        for column, name in enumerate(table.first_columns)
    )
    return source._replace(
        sql=with_new_types(source.sql, successors(everywhere)),
        conditions=tuple(map(retyped, source.conditions)),
        outputs={
            key: output._replace(expression=output.expression and retyped(output.expression))
            for key, output in source.outputs.items()
        },
    )


def _retyped(source: MappingSource, tables: dict[str, Registered]) -> MappingSource:
    """What a source computes may have another type since its tables were altered."""
    if not source.stamps or [stamp.types for stamp in source.stamps] == [
        tables[key].stamp.types for key in source.tables
    ]:
        return source
    computed = [k for k, (*_, value) in source.outputs.items() if not (value and value.is_column)]
    try:
        result = spi.execute_once(under_callers_path(f"SELECT * FROM ({source.sql}) s LIMIT 0"))
        leave_path()
    except plpy.SPIError as error:
        if not spi.sqlstate_of(error).startswith("42"):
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


def selection_of(assertion: Assertion) -> Counter | None:
    """The rows of its source, where one table's rows decide them. A trigger watches for the first.

    It does not watch for the first value of a column that is null throughout. Most tables have
    such a column, and their writes would pay for it for good.
    """
    source = assertion.view.source
    if not source.is_countable:
        return None
    return Counter(source.tables[0], tuple(sorted(source.conditions)))


def counters_of(
    rows: Iterable[MappingRow],
    mappings: Mappings,
    counter_of: Callable[[Assertion], Counter | None],
) -> defaultdict[str, dict[str, Counter]]:
    """Those of the mappings that want triggers, by table and key."""
    names = {row.name for row in rows if row.has_triggers}
    wanted: defaultdict[str, dict[str, Counter]] = defaultdict(dict)
    for assertion in mappings.assertions:
        if assertion.mapping in names and (counter := counter_of(assertion)):
            wanted[counter.table][counter.key] = counter
    return wanted
