"""After every kind of write and DDL the next query is right, and writers come to no harm."""

import subprocess
import time

import psycopg
import pytest

from omqa.client.throwaway import Server
from tests.mapping.helpers import EX, column, counts, map_, sql_of, value

QUERY = "q(n) :- big(x, n)"
PLAIN = "CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t VALUES (1, 1)"
PARTITIONED = """
    CREATE TABLE t (id int PRIMARY KEY, n int) PARTITION BY RANGE (id);
    CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (10);
    CREATE TABLE middle PARTITION OF t FOR VALUES FROM (10) TO (20) PARTITION BY RANGE (id);
    CREATE TABLE leaf PARTITION OF middle DEFAULT;
    INSERT INTO t VALUES (1, 1)"""
INHERITED = f"{PLAIN}; CREATE TABLE child (extra text) INHERITS (t)"


def start(db, tables=PLAIN, **arguments):
    """Maps a selection that is empty, so that a missed write would lose an answer."""
    db.execute(tables)
    map_(db, f"<{EX}{{id}}> <{EX}big> {{n}} .", "SELECT * FROM t WHERE n > 100", **arguments)
    assert column(db, QUERY) == []


def triggers(db):
    return value(db, "SELECT count(*) FROM pg_trigger WHERE tgname ~ '^omqa_[0-9a-f]{32}_'")


MERGE = """MERGE INTO t USING (VALUES (1, 101), (2, 102)) s (id, n) ON t.id = s.id
    WHEN MATCHED THEN UPDATE SET n = s.n WHEN NOT MATCHED THEN INSERT VALUES (s.id, s.n)"""
OTHER = "CREATE TABLE other (id int NOT NULL, n int); INSERT INTO other VALUES (25, 101)"
UPSERT = "INSERT INTO t VALUES (1, 0), (2, 102) ON CONFLICT (id) DO UPDATE SET n = 101"
TWO = "INSERT INTO t VALUES (2, 101), (11, 102)"
AS_REPLICA = """SET LOCAL session_replication_role = replica; UPDATE t SET n = 101;
    SET LOCAL session_replication_role = origin"""
UNSEEN = "ALTER TABLE t DISABLE TRIGGER ALL; UPDATE t SET n = 101; ALTER TABLE t ENABLE TRIGGER ALL"
SWAP = f"{OTHER}; ALTER TABLE t RENAME TO old; ALTER TABLE other RENAME TO t; DROP TABLE old"
ATTACH = f"{OTHER}; ALTER TABLE t ATTACH PARTITION other FOR VALUES FROM (20) TO (30)"
COUNTED = [
    (PLAIN, "INSERT INTO t VALUES (2, 101), (3, NULL), (4, 4)", ["101"]),
    (PLAIN, "UPDATE t SET n = 101", ["101"]),
    (PLAIN, "INSERT INTO t VALUES (2, 101), (3, 102); DELETE FROM t WHERE id = 2", ["102"]),
    (PLAIN, UPSERT, ["101", "102"]),
    (PLAIN, MERGE, ["101", "102"]),
    (PLAIN, "UPDATE t SET n = 101; TRUNCATE t", []),
    (PLAIN, "UPDATE t SET n = 101; TRUNCATE t; INSERT INTO t VALUES (1, 102)", ["102"]),
    (PLAIN, "SAVEPOINT s; UPDATE t SET n = 101; ROLLBACK TO s", []),
    (PLAIN, AS_REPLICA, ["101"]),
    (PLAIN, "ALTER TABLE t RENAME n TO m; UPDATE t SET m = 101", ["101"]),
    (PLAIN, "ALTER TABLE t RENAME TO u; UPDATE u SET n = 101", ["101"]),
    (PLAIN, "CREATE SCHEMA s; ALTER TABLE t SET SCHEMA s; UPDATE s.t SET n = 101", ["101"]),
    (PLAIN, "ALTER TABLE t ADD more text; UPDATE t SET n = 101", ["101"]),
    (PARTITIONED, "INSERT INTO t VALUES (11, 101)", ["101"]),
    (PARTITIONED, "INSERT INTO leaf VALUES (11, 101)", ["101"]),
    (PARTITIONED, "INSERT INTO middle VALUES (11, 101)", ["101"]),
    (PARTITIONED, "UPDATE t SET id = 15, n = 101", ["101"]),
    (INHERITED, "INSERT INTO child VALUES (2, 5); UPDATE t SET n = 101 WHERE id = 2", ["101"]),
    (INHERITED, "INSERT INTO child VALUES (2, 101)", ["101"]),
]
UNCOUNTED = [
    (PLAIN, "ALTER TABLE t ALTER n TYPE int USING n + 100", ["101"]),
    (PLAIN, "ALTER TABLE t ALTER n TYPE numeric USING n + 100.50", ["101.5"]),
    (PLAIN, "ALTER TABLE t DROP n, ADD n int DEFAULT 101", ["101"]),
    (PLAIN, UNSEEN, ["101"]),
    (PLAIN, f"ALTER TABLE t ENABLE TRIGGER ALL; {AS_REPLICA}", ["101"]),
    (PLAIN, "DROP TABLE t; CREATE TABLE t AS SELECT 101 AS n, 1 AS id", ["101"]),
    (PLAIN, SWAP, ["101"]),
    (PLAIN, f"{OTHER}; ALTER TABLE other INHERIT t", ["101"]),
    (PARTITIONED, ATTACH, ["101"]),
    (
        PARTITIONED,
        "CREATE TABLE high PARTITION OF t DEFAULT; INSERT INTO high VALUES (25, 101)",
        ["101"],
    ),
    (PARTITIONED, f"{TWO}; ALTER TABLE t DETACH PARTITION low; DELETE FROM low", ["102"]),
    (PARTITIONED, f"{TWO}; DROP TABLE low", ["102"]),
    (PARTITIONED, f"{TWO}; TRUNCATE leaf", ["101"]),
    (
        PARTITIONED,
        "ALTER TABLE leaf DISABLE TRIGGER USER; INSERT INTO leaf VALUES (11, 101)",
        ["101"],
    ),
]


@pytest.mark.parametrize(("tables", "writes", "expected"), COUNTED)
def test_triggers_count(kb, tables, writes, expected):
    start(kb, tables)
    assert '"t"' not in sql_of(kb, QUERY)
    kb.execute(writes)
    assert column(kb, QUERY) == expected
    assert counts(kb) == ({"big": len(expected)} if expected else {})


@pytest.mark.parametrize(("tables", "writes", "expected"), UNCOUNTED)
def test_past_the_triggers_anything_may_be_there(kb, tables, writes, expected):
    start(kb, tables)
    kb.execute(writes)
    assert (column(kb, QUERY), counts(kb)) == (expected, {"big": None})
    kb.execute("SELECT omqa_summarize()")
    assert (column(kb, QUERY), counts(kb)) == (expected, {"big": 1})
    kb.execute("INSERT INTO t (id, n) VALUES (13, 900)")
    assert (column(kb, QUERY), counts(kb)) == ([*expected, "900"], {"big": 2})


def test_copy(kb):
    start(kb)
    with kb.cursor().copy("COPY t FROM STDIN") as copy:
        copy.write("2\t101\n3\t5\n")
    assert (column(kb, QUERY), counts(kb)) == (["101"], {"big": 1})


def test_a_dropped_trigger(kb):
    start(kb)
    name = value(kb, "SELECT tgname FROM pg_trigger WHERE tgname ~ '^omqa_.*_update$'")
    kb.execute(f"DROP TRIGGER {name} ON t; UPDATE t SET n = 101")
    assert column(kb, QUERY) == ["101"]


def test_a_foreign_partition_takes_the_triggers_away(kb):
    start(kb, PARTITIONED)
    kb.execute("""CREATE FOREIGN DATA WRAPPER stub; CREATE SERVER nowhere FOREIGN DATA WRAPPER stub;
        ALTER TABLE t DROP CONSTRAINT t_pkey;
        CREATE FOREIGN TABLE far PARTITION OF t DEFAULT SERVER nowhere""")
    assert (triggers(kb), counts(kb)) == (0, {"big": None})


def test_mapping_a_table_with_deferred_checks_pending(kb):
    kb.execute("CREATE TABLE t (id int PRIMARY KEY, n int REFERENCES t INITIALLY DEFERRED)")
    kb.execute("INSERT INTO t VALUES (101, 101)")
    map_(kb, "big", "TABLE t")
    assert column(kb, QUERY) == ["101"]


def test_a_partition_is_written_through_its_parent(kb):
    kb.execute(PARTITIONED)
    map_(kb, "big", "SELECT id, n FROM low WHERE n > 100")
    assert column(kb, QUERY) == []
    kb.execute("UPDATE t SET n = 101")
    assert column(kb, QUERY) == ["101"]


@pytest.mark.parametrize(
    "source",
    [
        "SELECT t.id, t.n FROM t JOIN t u ON u.n = t.id",
        "TABLE seen",
        "SELECT * FROM t WHERE now() > '2999-01-01'",
        "SELECT * FROM t WHERE current_user = 'nobody'",
        "SELECT * FROM t WHERE n > least_big()",
        "SELECT * FROM t WHERE n > (SELECT avg(n) FROM t)",
        "SELECT id, max(n) FROM t GROUP BY id",
    ],
)
def test_what_triggers_cannot_count_has_none(kb, source):
    kb.execute(f"{PLAIN}; CREATE VIEW seen AS TABLE t")
    kb.execute("CREATE FUNCTION least_big() RETURNS int IMMUTABLE RETURN 100")
    map_(kb, "big", source)
    assert (triggers(kb), counts(kb)) == (0, {"big": None})


def test_sources_that_only_postgresql_reads_follow_ddl_too(kb):
    kb.execute(PLAIN)
    map_(kb, "big", "SELECT t.id, max(n) FROM t LEFT JOIN t u USING (id, n) GROUP BY 1")
    map_(kb, "twice", "SELECT id, n * 2 FROM t")
    kb.execute("ALTER TABLE t RENAME n TO m; ALTER TABLE t RENAME TO u")
    kb.execute("ALTER TABLE u ALTER m TYPE float8")
    assert column(kb, QUERY) == ["1.0E0"]
    assert column(kb, "q(n) :- twice(1, n)") == ["2.0E0"]


def test_an_error_in_the_trigger_does_not_fail_the_write(kb):
    kb.execute(PLAIN)
    map_(kb, "big", "SELECT * FROM t WHERE 1000 / n < 10")
    kb.execute("INSERT INTO t VALUES (2, 0), (3, 101); DELETE FROM t WHERE n = 0")
    assert (column(kb, QUERY), counts(kb)) == (["101"], {"big": None})


def test_the_option_and_the_ways_out(kb):
    start(kb, name="m", triggers=False)
    assert (triggers(kb), counts(kb)) == (0, {"big": None})
    for is_on in (True, False, True):
        kb.execute("SELECT omqa_set_triggers('m', %s)", [is_on])
        assert (triggers(kb), value(kb, "SELECT counted FROM omqa_mappings")) == (4 * is_on, is_on)
    map_(kb, "any", "TABLE t", name="n")
    map_(kb, "any", "TABLE t", kb="second")
    kb.execute("SELECT omqa_unmap('m'); INSERT INTO t VALUES (2, 2)")
    assert (triggers(kb), counts(kb)) == (8, {"any": 2})
    kb.execute("SELECT omqa_unmap('n')")
    assert triggers(kb) == 4
    kb.execute("SELECT omqa_drop('second')")
    assert triggers(kb) == value(kb, "SELECT count(*) FROM omqa_internal.mapped_counts") == 0


def test_appended_counts_are_folded(kb):
    start(kb)
    kb.execute("DO $$ BEGIN FOR i IN 2..2001 LOOP INSERT INTO t VALUES (i, 101); END LOOP; END $$")
    assert counts(kb) == {"big": 2000}
    assert value(kb, "SELECT count(*) FROM omqa_internal.mapped_counts") < 1500


@pytest.mark.parametrize("level", ["READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"])
def test_writers_neither_wait_nor_fail(db, connect, level):
    early = connect()
    db.execute(PLAIN)
    early.execute(f"BEGIN ISOLATION LEVEL {level}; SELECT 1")
    start(db, "SELECT")
    late = connect()
    late.execute(f"BEGIN ISOLATION LEVEL {level}; SET LOCAL lock_timeout = '5s'")
    early.execute("SET LOCAL lock_timeout = '5s'")
    for n in range(150):
        early.execute("INSERT INTO t VALUES (%s, 101)", [1000 + n])
        late.execute("INSERT INTO t VALUES (%s, 102)", [2000 + n])
    late.execute("COMMIT")
    assert column(db, QUERY) == ["102"]
    early.execute("COMMIT")
    assert (column(db, QUERY), counts(db)) == (["101", "102"], {"big": 300})


def test_an_old_snapshot_neither_counts_nor_truncates_wrongly(db, connect):
    other = connect()
    db.execute(f"{PLAIN}; SELECT omqa_load('p(a).')")
    db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    other.execute("INSERT INTO t VALUES (2, 101)")
    start(db, "SELECT")
    db.execute("COMMIT")
    assert column(db, QUERY) == ["101"]
    db.execute("SELECT omqa_summarize()")
    other.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    db.execute("DELETE FROM t")
    other.execute("TRUNCATE t; INSERT INTO t VALUES (3, 102); COMMIT")
    assert column(db, QUERY) == ["102"]


def test_the_first_count_waits_for_a_writer(db, connect):
    db.execute(f"{PLAIN}; SET lock_timeout = '100ms'")
    writer = connect()
    writer.execute("BEGIN; UPDATE t SET n = 101")
    with pytest.raises(psycopg.errors.LockNotAvailable):
        start(db, "SELECT")


@pytest.mark.parametrize("tables", [PLAIN, PARTITIONED])
def test_dump_and_restore(db, dbname, server, create_database, tmp_path, tables):
    start(
        db,
        tables.replace("t (id", "t (gone int, id").replace(
            "INSERT", "ALTER TABLE t DROP gone; INSERT"
        ),
    )
    db.execute("ALTER TABLE t RENAME n TO m; INSERT INTO t VALUES (2, 101)")
    restored = create_database("template0")
    for program, database, *options in [
        ("pg_dump", dbname, "-Fc", "-f", tmp_path / "dump"),
        ("pg_restore", restored, "-j2", "--exit-on-error", "-d", restored, tmp_path / "dump"),
    ]:
        subprocess.run(
            [server.program(program), *options], env=server.environment(database), check=True
        )
    with server.connect(restored) as copy:
        copy.execute("INSERT INTO t VALUES (11, 102)")
        assert (column(copy, QUERY), counts(copy)) == (["101", "102"], {"big": 2})
        copy.execute("DROP EXTENSION omqa CASCADE; INSERT INTO t VALUES (12, 103)")
        assert triggers(copy) == 0


@pytest.mark.slow
def test_logical_replication():
    with Server({"wal_level": "logical"}) as server, server.connect() as publisher:
        publisher.execute("CREATE DATABASE subscriber")
        publisher.execute(
            "CREATE TABLE t (id int PRIMARY KEY, n int); CREATE PUBLICATION p FOR TABLE t"
        )
        publisher.execute("SELECT pg_create_logical_replication_slot('s', 'pgoutput')")
        with server.connect("subscriber") as db:
            db.execute("CREATE EXTENSION omqa CASCADE")
            start(db)
            db.execute(
                f"CREATE SUBSCRIPTION s CONNECTION '{server.conninfo()}' PUBLICATION p "
                "WITH (create_slot = false, copy_data = false)"
            )
            for n in (101, 102):
                publisher.execute("INSERT INTO t VALUES (%s, %s)", [n, n])
                deadline = time.monotonic() + 60
                while value(db, "SELECT max(n) FROM t") != n and time.monotonic() < deadline:
                    time.sleep(0.05)
                assert column(db, f"q(x) :- big(x, {n})") == [f"{EX}{n}"]
                publisher.execute("DELETE FROM t")
                db.execute("SELECT omqa_summarize()")
                assert counts(db) == {"big": None}


@pytest.mark.parametrize("isolation", ["REPEATABLE READ", "SERIALIZABLE"])
def test_ddl_that_cannot_see_a_mapping_has_to_run_again(db, connect, isolation):
    db.execute(PLAIN)
    early = connect()
    early.execute(f"BEGIN ISOLATION LEVEL {isolation}; SELECT 1")
    start(db, "SELECT 1")
    early.execute("CREATE TABLE unrelated (n int)")
    with pytest.raises(psycopg.errors.SerializationFailure, match="mapped a table"):
        early.execute(UNSEEN)
    early.execute(f"ROLLBACK; BEGIN ISOLATION LEVEL {isolation}; {UNSEEN}; COMMIT")
    assert column(db, QUERY) == ["101"]
