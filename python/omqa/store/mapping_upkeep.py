"""Keeps the triggers, and the names that rows give, in step with the mappings."""

from collections.abc import Callable

from omqa.interrupts import checkpoint
from omqa.store import spi
from omqa.store.mapping_names import keep_names
from omqa.store.mapping_tables import drop_triggers, forget_unused
from omqa.store.mapping_triggers import MOST_COUNTERS, watch_table
from omqa.store.mappings import counters_of, load_mappings, lock_mappings, selection_of

# A restore brings the triggers, but not the watches.
_WATCHED = """
SELECT id, examined FROM omqa_internal.mapped_relations
LEFT JOIN omqa_internal.examined_tests USING (id)
WHERE kb_schema = $1 AND (examined IS NOT NULL OR EXISTS (
  SELECT FROM pg_trigger WHERE tgrelid = ANY (omqa_internal.members_of(relation))
    AND tgname ^@ ('omqa_' || id)))"""


def settle(schema: str, reread: Callable[[str], bool] = lambda name: False) -> None:
    """After a change of the mappings.

    `reread` tells of a mapping's name whether to read its rows again even if nothing is missing.
    """
    loaded = rows, tables, mappings = load_mappings(schema, may_run_sources=True)
    forget_unused(tables, {key for row in rows for source in row.sources for key in source.tables})
    examined = dict(spi.rows(_WATCHED, schema))
    own = [row for row in rows if row.is_own]
    wanted = counters_of(rows, mappings, selection_of)
    ours = counters_of(own, mappings, selection_of)
    again = counters_of((row for row in own if reread(row.name)), mappings, selection_of)
    # In one order, so that two callers cannot deadlock.
    for table in sorted(tables.values(), key=lambda table: table.oid or 0):
        checkpoint()
        counters = list(ours[table.id].values())[:MOST_COUNTERS]
        keys = {counter.key for counter in counters}
        if table.id in examined and not wanted[table.id]:
            drop_triggers(schema, table)
        elif again[table.id] or (keys and keys != set(examined.get(table.id) or ())):
            watch_table(table, counters)
    keep_names(schema, loaded, reread)


def summarize_mappings(schema: str) -> None:
    lock_mappings(schema)
    settle(schema, reread=lambda name: True)
