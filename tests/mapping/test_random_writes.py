"""Under random DML and DDL, pruning by the summary never changes an answer."""

import random
from collections import Counter

import psycopg
import pytest

from tests.mapping.helpers import column, map_, value

SHAPES = {
    "plain": "CREATE TABLE t ({columns})",
    "partitioned": """CREATE TABLE t ({columns}) PARTITION BY LIST (k);
        CREATE TABLE t0 PARTITION OF t FOR VALUES IN (0);
        CREATE TABLE rest PARTITION OF t FOR VALUES IN (1, 2) PARTITION BY LIST (k);
        CREATE TABLE t1 PARTITION OF rest FOR VALUES IN (1);
        CREATE TABLE t2 PARTITION OF rest FOR VALUES IN (2)""",
    "inherited": """CREATE TABLE t ({columns});
        CREATE TABLE t0 (more text) INHERITS (t); CREATE TABLE t1 () INHERITS (t0)""",
}
COLUMNS = "id serial, k int DEFAULT 0, n int, g int GENERATED ALWAYS AS (n + k) {storage}"
CONDITIONS = [
    *(f"n = {n}" for n in range(1, 6)),
    *("k = 1", "k = 2 AND n > 2", "g = 4", "g > 5", "n IS NULL"),
]
FUNCTIONS = """
CREATE FUNCTION compare() RETURNS boolean VOLATILE LANGUAGE plpgsql AS $$
DECLARE
  query text := format('q(?x) :- c%s(?x)', nextval('turn') % 10);
BEGIN
  ASSERT ARRAY(SELECT omqa_answer(query) ORDER BY 1)
    = ARRAY(SELECT omqa_answer(query, options => '{"prune": "none"}') ORDER BY 1), query;
  RETURN true;
END $$;
CREATE FUNCTION compares() RETURNS trigger LANGUAGE plpgsql
AS $$ BEGIN PERFORM compare(); RETURN NULL; END $$;
CREATE FUNCTION shifts() RETURNS trigger LANGUAGE plpgsql
AS $$ BEGIN NEW.n := NEW.n % 5 + 1; RETURN NEW; END $$"""

# PostgreSQL refuses some of these for a given shape, state or version. Those are rolled back.
WRITES = [
    "INSERT INTO {table} (k, n) VALUES ({k}, {n})",
    "INSERT INTO t (k, n) VALUES ({k}, {n}), (0, {n}) RETURNING compare()",
    "UPDATE {table} SET n = {n}",
    "UPDATE t SET k = {k}",
    "MERGE INTO t USING (SELECT) s ON true WHEN MATCHED THEN UPDATE SET k = {k}"
    " WHEN NOT MATCHED THEN INSERT (k, n) VALUES ({k}, {n})",
    "WITH gone AS (DELETE FROM t RETURNING n) INSERT INTO t (k, n) SELECT {k}, n + 1 FROM gone",
    "SAVEPOINT s; INSERT INTO t (n) VALUES ({n}); ROLLBACK TO s",
    "SAVEPOINT s; UPDATE t SET n = {n}; ROLLBACK TO s; INSERT INTO t (n) VALUES ({n}); RELEASE s",
    "SET LOCAL session_replication_role = replica; INSERT INTO t (k, n) VALUES ({k}, {n})",
]
DDL = [
    "ALTER TABLE t ALTER n SET DEFAULT {n}; INSERT INTO t DEFAULT VALUES",
    "ALTER TABLE t DROP g; ALTER TABLE t ALTER n TYPE int USING {n};"
    " ALTER TABLE t ADD g int GENERATED ALWAYS AS (n + k) STORED",
    "ALTER TABLE t DROP g; ALTER TABLE t ADD g int DEFAULT 4",
    "ALTER TABLE t DROP g; ALTER TABLE t ADD g int GENERATED ALWAYS AS (n + 3) {storage}",
    "ALTER TABLE t ALTER g SET EXPRESSION AS (k + 4)",
    "ALTER TABLE {table} DISABLE TRIGGER USER; INSERT INTO {table} (k, n) VALUES ({k}, {n});"
    " ALTER TABLE {table} ENABLE TRIGGER USER",
    "ALTER TABLE t DETACH PARTITION t0; ALTER TABLE t0 DISABLE TRIGGER ALL;"
    " INSERT INTO t0 (n) VALUES ({n}); ALTER TABLE t ATTACH PARTITION t0 FOR VALUES IN (0)",
    "DROP TABLE t0; CREATE TABLE t0 PARTITION OF t FOR VALUES IN (0);"
    " INSERT INTO t (n) VALUES ({n})",
    "DROP TABLE t1; CREATE TABLE t1 (LIKE t INCLUDING ALL); INSERT INTO t1 (k, n) VALUES (1, {n});"
    " ALTER TABLE t1 INHERIT t",
    "CREATE OR REPLACE TRIGGER z BEFORE INSERT OR UPDATE ON t FOR EACH ROW"
    " EXECUTE FUNCTION shifts()",
    "CREATE OR REPLACE TRIGGER a AFTER INSERT OR UPDATE ON t FOR EACH ROW"
    " EXECUTE FUNCTION compares()",
    "CREATE OR REPLACE TRIGGER b AFTER INSERT OR UPDATE ON t EXECUTE FUNCTION compares()",
    "TRUNCATE {table}",
]
REFUSALS = ("0A", "23", "2B", "42", "55")


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))]
)
@pytest.mark.parametrize("shape", SHAPES)
def test_pruning_changes_no_answer(committing, shape, seed):
    db, rng = committing, random.Random(f"{shape} {seed}")
    storage = "VIRTUAL" if db.info.server_version >= 180_000 and seed == 1 else "STORED"
    db.execute(SHAPES[shape].format(columns=COLUMNS.format(storage=storage)))
    db.execute(f"CREATE SEQUENCE turn OWNED BY t.id; {FUNCTIONS}")
    for number, condition in enumerate(CONDITIONS):
        map_(db, f"c{number}", f"SELECT id FROM t WHERE {condition}")
    seen = Counter()
    for step in range(45):
        if step % 3 == 2:  # Otherwise few mappings would stay empty for long.
            db.execute("DELETE FROM t; INSERT INTO t (n) VALUES (-9); SELECT omqa_summarize()")
        statement = rng.choice(rng.choice([WRITES, WRITES, DDL])).format(
            table=rng.choice(["t", "t", "t0", "t1"]) if shape != "plain" else "t",
            k=rng.randrange(3),
            n=rng.choice([*range(6), "NULL::int"]),
            storage=storage,
        )
        empty = value(db, "SELECT count(*) FROM omqa_mappings WHERE empty")
        try:
            with db.transaction():
                db.execute(statement)
        except psycopg.Error as error:
            if "omqa" in str(error) or not error.sqlstate.startswith(REFUSALS):
                raise
            continue
        for number, condition in enumerate(CONDITIONS):
            query = f"q(?x) :- c{number}(?x)"
            rows = db.execute(f"SELECT DISTINCT id::text FROM t WHERE {condition}")
            expected = sorted(text for (text,) in rows)
            assert column(db, query) == column(db, query, prune="none") == expected, statement
        remaining = value(db, "SELECT count(*) FROM omqa_mappings WHERE empty")
        seen.update(ran=1, pruned=remaining > 0, filled=remaining < empty)
    assert min(seen["ran"], seen["pruned"], seen["filled"]) >= 10, seen
