"""The statement triggers that count the mapped facts of a user's table."""

from collections.abc import Sequence
from uuid import uuid4

import plpy
from sqlglot import exp

from omqa.mapping.assertions import Counter
from omqa.mapping.values import Column, Operator, expression
from omqa.sqlgen.select import connect
from omqa.store import spi
from omqa.store.mapping_tables import Registered

# Each is one aggregate of a query, and PostgreSQL allows 1,664 columns.
MOST_COUNTERS = 1000

_EVENTS = {
    "insert": "REFERENCING NEW TABLE AS new_rows",
    "update": "REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows",
    "delete": "REFERENCING OLD TABLE AS old_rows",
    "truncate": "",
}

# One write in 64 folds. After an error the counts are given up, and the user's write goes on.
_BODY = """
DECLARE
  change bigint[];
BEGIN
  IF TG_OP = 'INSERT' THEN
    SELECT ARRAY[{added}] INTO change FROM new_rows AS t({columns});
  ELSIF TG_OP = 'DELETE' THEN
    SELECT ARRAY[{removed}] INTO change FROM old_rows AS t({columns});
  ELSIF TG_OP = 'UPDATE' THEN
    change := omqa_internal.add_counts(
      (SELECT ARRAY[{added}] FROM new_rows AS t({columns})),
      (SELECT ARRAY[{removed}] FROM old_rows AS t({columns})));
  ELSE
    change := {emptied};
  END IF;
  IF change IS NULL OR 0 <> ANY (change) THEN
    {append} ('{watch}', {root}, change);
    IF omqa_internal.new_token() & 63 = 0 THEN
      PERFORM omqa_internal.fold_counts('{watch}', {root});
    END IF;
  END IF;
  RETURN NULL;
EXCEPTION WHEN OTHERS OR assert_failure THEN
  BEGIN
    {append} ('{watch}', {root}, NULL);
    BEGIN
      PERFORM omqa_internal.fold_counts('{watch}', {root});
    EXCEPTION WHEN OTHERS THEN
      NULL;
    END;
  EXCEPTION WHEN OTHERS THEN
    NULL;
  END;
  RETURN NULL;
END"""

_CAN_BE_COUNTED = """
SELECT current_setting('transaction_isolation') = 'read committed'
  AND omqa_internal.can_be_watched($1::oid, oid) AND NOT row_security_active($1::oid)
  AND has_table_privilege($1::oid, 'SELECT') AND has_table_privilege($1::oid, 'TRIGGER')
FROM pg_roles WHERE rolname = current_user"""

# A watch's counts are all filed under the root, whose privileges decide who sees them.
_ROOT = "omqa_internal.root_of(TG_RELID)"
_APPEND = "INSERT INTO omqa_internal.appendable_counts (watch, relation, counts) VALUES"


def watch_table(schema: str, table: Registered, counters: Sequence[Counter]) -> None:
    """Install the triggers and take the first count, where both can be right.

    Only READ COMMITTED can count on a snapshot that is newer than the lock.
    """
    if table.oid is None or not table.live or not spi.value(_CAN_BE_COUNTED, table.oid):
        return
    try:
        with spi.setting("standard_conforming_strings", "on"):
            _watch(schema, table, counters)
    except plpy.SPIError as error:
        # A condition fails on some row, a column is gone, or this transaction is still using the
        # table. Queries do without counts.
        if not (getattr(error, "sqlstate", None) or "").startswith(("22", "42", "55006")):
            raise


def _watch(schema: str, table: Registered, counters: Sequence[Counter]) -> None:
    name = spi.value("SELECT $1::oid::regclass::text", table.oid)
    # A write between the count and the commit would be neither counted nor seen by a trigger.
    spi.run(f"LOCK {name} IN SHARE ROW EXCLUSIVE MODE")
    spi.run(
        "UPDATE omqa_internal.owned_tables SET watch = NULL, "
        "members = omqa_internal.members_of(relation)::regclass[], "
        "layout = omqa_internal.column_layout(relation) WHERE id = $1",
        table.id,
    )
    members = spi.column(
        "SELECT unnest(omqa_internal.members_of($1::oid))::regclass::text", table.oid
    )
    for member in members:
        _add_triggers(member, spi.quote(schema, f"count_{table.id}"), table.id)
    # Columns go by position, so that renaming one changes nothing.
    columns = ", ".join(
        f"c{table.columns.index(each)}" if each in table.columns else f"unmapped{position}"
        for position, each in enumerate(table.live)
    )
    watch, counts = str(uuid4()), list(map(_count, counters))
    # The counts do not say which partition holds a row, so emptying one gives them up.
    is_alone = len(members) == 1
    body = _BODY.format(
        added=", ".join(counts),
        removed=", ".join(f"-{each}" for each in counts),
        columns=columns,
        watch=watch,
        append=_APPEND,
        root="TG_RELID" if is_alone else _ROOT,
        emptied=f"omqa_internal.counts_undone('{watch}', TG_RELID)" if is_alone else "NULL",
    )
    spi.run(
        "UPDATE omqa_internal.owned_tables SET watch = $2::uuid, counters = $3::text[], body = $4 "
        "WHERE id = $1",
        table.id,
        watch,
        [each.key for each in counters],
        body,
    )
    total = f"SELECT ARRAY[{', '.join(counts)}] FROM {name} AS t({columns})"
    plpy.execute(f"{_APPEND} ('{watch}', {table.oid}, ({total}))")


def _add_triggers(member: str, function: str, table_id: str) -> None:
    present = spi.column(
        "SELECT tgname::text FROM pg_trigger WHERE tgrelid = CAST($1 AS regclass)", member
    )
    statements = []
    for event, referencing in _EVENTS.items():
        if (trigger := f"omqa_{table_id}_{event}") not in present:
            statements += [
                f"CREATE TRIGGER {trigger} AFTER {event} ON {member} {referencing} "
                f"FOR EACH STATEMENT EXECUTE FUNCTION {function}()",
                f"ALTER TRIGGER {trigger} ON {member} DEPENDS ON EXTENSION omqa",
            ]
    # ALWAYS: also when session_replication_role is replica.
    enabled = ", ".join(f"ENABLE ALWAYS TRIGGER omqa_{table_id}_{event}" for event in _EVENTS)
    for statement in [*statements, f"ALTER TABLE ONLY {member} {enabled}"]:
        plpy.execute(statement)


def _count(counter: Counter) -> str:
    tests = [
        expression(
            Operator(sql)(*(Column(0, f"c{column}") for _, column in places)),
            lambda column: exp.column(column.name, "t"),
        )
        for sql, places in counter.tests
    ]
    total: exp.Expr = exp.Count(this=exp.Star())
    if tests:
        total = exp.Filter(this=total, expression=exp.Where(this=connect(exp.And, tests)))
    return total.sql(dialect="postgres")
