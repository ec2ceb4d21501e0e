"""Rebuilds the summary of the stored facts."""

from omqa.store import catalog, spi, tables
from omqa.store.concepts import clear_concepts, restore_concepts
from omqa.store.counts import SIZES
from omqa.store.regroup import begin_epoch, regroup, set_method

METHODS = ("types", "concepts")


def summarize(schema: str, method: str) -> None:
    """Readers keep their snapshots throughout, so rows are deleted and no table is truncated."""
    begin_epoch(schema)
    former = spi.value(f"SELECT method FROM {schema}.state")
    set_method(schema, "types")
    catalog.analyze_tables(schema, only_grown=True)
    _drop_unused_terms(schema)
    regroup(schema)
    _move_large_properties(schema)
    _recount(schema)
    if method == "concepts":
        restore_concepts(schema)
        set_method(schema, method)
    elif former == "concepts":
        clear_concepts(schema)
    catalog.analyze_tables(schema)


def _drop_unused_terms(schema: str) -> None:
    used = " UNION ALL ".join(
        f"SELECT {name} FROM {table}"
        for table, _, columns in tables.fact_tables(schema)
        for name in columns
    )
    spi.run(
        f"DELETE FROM {schema}.terms "
        f"WHERE NOT EXISTS (SELECT FROM ({used}) used (term) WHERE term = id)"
    )


def _move_large_properties(schema: str) -> None:
    large = spi.column(
        f"SELECT predicate FROM {schema}.property_facts GROUP BY predicate "
        f"HAVING count(*) >= {tables.LARGE_PROPERTY} ORDER BY count(*) DESC"
    )
    predicates = tables.read_predicates(schema, large)
    for number in large:
        if number in predicates and tables.start_own_table(schema, predicates[number]):
            tables.finish_own_table(schema, number)


def _recount(schema: str) -> None:
    spi.run(f"DELETE FROM {schema}.summary_changes")
    spi.run(f"DELETE FROM {schema}.summary")
    # A count of zero keeps a predicate known after its last fact has gone.
    spi.run(
        f"INSERT INTO {schema}.summary "
        f"SELECT DISTINCT id, '{{}}'::int[], 0, 0 FROM {schema}.predicates"
    )
    for table, predicate, columns in (
        (f"{schema}.terms", str(SIZES), ("id",)),
        *tables.fact_tables(schema),
    ):
        spi.run(
            "SELECT omqa_internal.append_counts($1, $2, $3, $4::text[])",
            schema,
            f"SELECT *, 1 AS sign FROM {table}",
            predicate,
            list(columns),
        )
    spi.run("SELECT omqa_internal.fold($1)", schema)
