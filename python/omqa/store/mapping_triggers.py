"""Finds the mappings of a table that are empty, and has a trigger watch for their first row.

sql/mapping_triggers.sql has the design.
"""

from collections.abc import Sequence
from itertools import islice

import plpy

from omqa.mapping.assertions import Counter
from omqa.store import spi
from omqa.store.mapping_tables import Registered

# Each is one aggregate of a query, and PostgreSQL allows 1,664 columns.
MOST_COUNTERS = 1000
_SAMPLE_ROWS = 1000
_FEW_SEARCHES = 3

# Only READ COMMITTED can read on a snapshot that is newer than the lock. Under row security, the
# trigger would tell everyone of rows that they may not see. Every query checks each partition.
_CAN_BE_WATCHED = """
SELECT current_setting('transaction_isolation') = 'read committed'
  AND omqa_internal.is_owner(oid) AND omqa_internal.may_read_whole(oid) AND NOT relrowsecurity
  AND omqa_internal.is_plain_table(oid) AND cardinality(omqa_internal.members_of(oid)) <= 100
FROM pg_class WHERE oid = $1::oid"""

# Only a write changes these. A virtual column has no value in a trigger, and DDL on a type of the
# user's can change what its values are.
_SAFE_COLUMNS = """
SELECT attname::text FROM pg_attribute
WHERE attrelid = ANY (omqa_internal.members_of($1::oid)) AND attnum > 0 AND NOT attisdropped
GROUP BY attname HAVING bool_and(attgenerated IN ('', 's')
  AND omqa_internal.mapped_type(atttypid, -1, 0) ->> 0 NOT IN ('other', 'enum'))"""

_FIELDS = "$2::text[], $3::text[], $4::text[], $5::text[]"
_RENEW = f"""
UPDATE omqa_internal.owned_watches SET (examined, keys, tests, columns) = ({_FIELDS})
WHERE id = $1"""
_START = f"INSERT INTO omqa_internal.owned_watches VALUES ($1, {_FIELDS})"

# A condition fails on some row, a column is gone, or this transaction is still using the table.
_CANNOT_TELL = ("22", "42", "55006")


def watch_table(table: Registered, counters: Sequence[Counter]) -> None:
    """Where that cannot be done, the summary assumes that anything may be there."""
    if table.oid is None or not spi.value(_CAN_BE_WATCHED, table.oid):
        return
    try:
        with spi.subtransaction():
            _watch(table, counters)
    except plpy.SPIError as error:
        if not spi.sqlstate_of(error).startswith(_CANNOT_TELL):
            raise


def _watch(table: Registered, counters: Sequence[Counter]) -> None:
    name = spi.quote(*table.name)
    safe = set(spi.column(_SAFE_COLUMNS, table.oid))
    unmet = [counter for counter in counters if _columns(table, [counter]) <= safe]
    # Most mappings have rows, and then no writer has to wait.
    unmet = _unmet(table, unmet, f"(SELECT * FROM {name} LIMIT {_SAMPLE_ROWS})")
    if unmet:
        # A write between the search and the commit would be seen by neither it nor the trigger.
        spi.run(f"LOCK {name} IN SHARE ROW EXCLUSIVE MODE")
        unmet = _unmet(table, unmet, name)
    fields = (
        [counter.key for counter in counters],
        [counter.key for counter in unmet],
        [_test(table, counter, "NEW") for counter in unmet],
        sorted(_columns(table, unmet)),
    )
    if not spi.run(_RENEW, table.id, *fields):
        spi.run(_START, table.id, *fields)


def _unmet(table: Registered, counters: Sequence[Counter], rows: str) -> list[Counter]:
    """Those that none of the rows meets. A few searches may use an index, or end early."""
    tests = [_test(table, counter, "t") for counter in counters]
    if len(tests) <= _FEW_SEARCHES:
        found, source = [f"EXISTS (SELECT FROM {rows} t WHERE {test})" for test in tests], ""
    else:
        found, source = [f"bool_or({test})" for test in tests], f"FROM {rows} t"
    ((are_met,),) = spi.rows_once(f"SELECT ARRAY[{', '.join(found)}]::boolean[] {source}")
    return [counter for counter, is_met in zip(counters, are_met, strict=True) if not is_met]


def count_rows(table: Registered, counters: Sequence[Counter]) -> dict[str, int]:
    """The number of rows that meet each, by its key. Those that fail on some row are left out."""
    counted: dict[str, int] = {}
    remaining = iter(counters)
    while batch := list(islice(remaining, MOST_COUNTERS)):
        counts = (f"count(*) FILTER (WHERE {_test(table, counter, 't')})" for counter in batch)
        try:
            sql = f"SELECT ARRAY[{', '.join(counts)}] FROM {spi.quote(*table.name)} t"
            counted |= zip((c.key for c in batch), spi.rows_once(sql)[0][0], strict=True)
        except plpy.SPIError as error:
            if not spi.sqlstate_of(error).startswith(_CANNOT_TELL):
                raise
    return counted


def _columns(table: Registered, counters: Sequence[Counter]) -> set[str]:
    tests = (test for counter in counters for test in counter.tests)
    return {table.columns[column] for test in tests for _, column in test.columns}


def _test(table: Registered, counter: Counter, row: str) -> str:
    def column_sql(_: int, column: int) -> str:
        return f"{row}.{spi.quote(table.columns[column])}"

    return " AND ".join(f"({test.with_columns(column_sql)})" for test in counter.tests) or "true"
