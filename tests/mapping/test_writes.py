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
    return value(db, "SELECT count(*) FROM pg_trigger WHERE tgname ~ '^omqa_[0-9a-f]{32}'")


def is_left_out(db):
    """Whether the query does without the table, as omqa_mappings should say too."""
    is_known = value(db, "SELECT bool_and(empty) FROM omqa_mappings")
    assert is_known == ("100" not in sql_of(db, QUERY))
    return is_known


@pytest.fixture
def kb(committing):
    """Only a transaction that has not written believes that a mapping is empty."""
    return committing


GENERATED = """CREATE TABLE t (id int, half int, n int GENERATED ALWAYS AS (2 * half) STORED);
    INSERT INTO t VALUES (1, 1)"""
MOVING_MERGE = """MERGE INTO t USING (VALUES (1)) s (id) ON t.id = s.id
    WHEN MATCHED THEN UPDATE SET id = 15, n = 101"""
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
WRITES = [
    (PLAIN, "INSERT INTO t VALUES (2, 101), (3, NULL), (4, 4)", ["101"]),
    (PLAIN, "UPDATE t SET n = 101", ["101"]),
    (PLAIN, "INSERT INTO t VALUES (2, 101), (3, 102); DELETE FROM t WHERE id = 2", ["102"]),
    (PLAIN, UPSERT, ["101", "102"]),
    (PLAIN, MERGE, ["101", "102"]),
    (PLAIN, "UPDATE t SET n = 101; TRUNCATE t", []),
    (PLAIN, "UPDATE t SET n = 101; TRUNCATE t; INSERT INTO t VALUES (1, 102)", ["102"]),
    (PLAIN, "BEGIN; SAVEPOINT s; UPDATE t SET n = 101; ROLLBACK TO s; COMMIT", []),
    (PLAIN, "BEGIN; UPDATE t SET n = 101; ROLLBACK; UPDATE t SET n = 102", ["102"]),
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
    (PARTITIONED, MOVING_MERGE, ["101"]),
    (GENERATED, "UPDATE t SET half = 51", ["102"]),
]
PAST_THE_TRIGGER = [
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


@pytest.mark.parametrize(("tables", "writes", "expected"), WRITES + PAST_THE_TRIGGER)
def test_the_first_row_of_an_empty_mapping_is_found(kb, tables, writes, expected):
    start(kb, tables)
    assert is_left_out(kb)
    kb.execute(writes)
    assert column(kb, QUERY) == expected
    assert counts(kb) == ({"big": len(expected)} if expected else {})


@pytest.mark.parametrize("tables", [PLAIN, PARTITIONED, INHERITED])
def test_other_writes_and_harmless_ddl_leave_it_empty(kb, tables):
    start(kb, tables)
    kb.execute("INSERT INTO t VALUES (11, 5); UPDATE t SET n = 100; DELETE FROM t WHERE id = 1")
    kb.execute("ALTER TABLE t ADD more text; CREATE INDEX ON t (n); GRANT SELECT ON t TO PUBLIC")
    kb.execute("ALTER TABLE t RENAME TO u; ANALYZE u")
    kb.execute("VACUUM FREEZE u, pg_class, pg_attribute, pg_trigger, pg_inherits")
    assert is_left_out(kb)


def test_summarize_finds_it_empty_again(kb):
    start(kb)
    for writes in ("UPDATE t SET n = 101; DELETE FROM t", "ALTER TABLE t ALTER n TYPE bigint"):
        kb.execute(writes)
        assert not is_left_out(kb)
        kb.execute("SELECT omqa_summarize()")
        assert (is_left_out(kb), triggers(kb)) == (True, 1)
    kb.execute("INSERT INTO t VALUES (1, 101)")
    assert column(kb, QUERY) == ["101"]


def test_a_table_whose_mappings_have_rows_has_no_trigger(kb):
    kb.execute(f"{PLAIN}; INSERT INTO t SELECT n, n / 20 FROM generate_series(2, 2020) n")
    kb.execute("ALTER TABLE t ADD unused text")
    map_(kb, "any", "TABLE t")
    map_(kb, "big", "SELECT * FROM t WHERE n > 100")
    assert triggers(kb) == 0
    map_(kb, "huge", "SELECT * FROM t WHERE n > 1000")
    kb.execute("INSERT INTO t VALUES (0, 1001)")
    assert triggers(kb) == 1
    kb.execute("SELECT omqa_summarize()")
    assert triggers(kb) == 0


def test_each_mapping_of_a_table_is_followed_by_itself(kb):
    kb.execute(PLAIN)
    for n in range(2, 8):
        map_(kb, f"is{n}", f"SELECT id FROM t WHERE n = {n}")
    empty = "SELECT string_agg(right(name, 1), '') FROM omqa_mappings WHERE empty"
    for n, remaining in [(3, "24567"), (3, "24567"), (7, "2456"), (2, "456")]:
        kb.execute("UPDATE t SET n = %s", [n])
        assert (value(kb, empty), column(kb, f"q(x) :- is{n}(x)")) == (remaining, ["1"])


def test_the_trigger_does_not_depend_on_the_writer_s_settings(kb):
    kb.execute("CREATE TABLE t (id int, n text)")
    map_(kb, "big", r"SELECT * FROM t WHERE n = 'a\n' AND id > 0")
    kb.execute("""CREATE FUNCTION never(int, int) RETURNS boolean RETURN false;
        CREATE OPERATOR > (leftarg = int, rightarg = int, function = never)""")
    kb.execute("BEGIN; SET LOCAL search_path = public, pg_catalog")
    kb.execute("SET LOCAL standard_conforming_strings = off")
    kb.execute("INSERT INTO t VALUES (1, 'a' || chr(92) || 'n'); COMMIT")
    assert column(kb, QUERY) == [r"a\n"]


def test_ddl_that_no_event_trigger_sees(kb):
    start(kb)
    switch = "ALTER EVENT TRIGGER omqa_after_ddl {0}; ALTER EVENT TRIGGER omqa_after_drop {0}"
    kb.execute(f"""{switch.format("DISABLE")}; ALTER TABLE t ALTER n TYPE int USING 101;
        {switch.format("ENABLE ALWAYS")}""")
    assert column(kb, QUERY) == ["101"]


def test_a_trigger_that_was_off_for_a_while_in_the_mapping_s_own_transaction(kb):
    with kb.transaction():
        start(kb)
        name = value(kb, "SELECT tgname FROM pg_trigger WHERE tgrelid = 't'::regclass")
        kb.execute(f"""ALTER TABLE t DISABLE TRIGGER {name}; UPDATE t SET n = 101;
            ALTER TABLE t ENABLE ALWAYS TRIGGER {name}""")
    assert column(kb, QUERY) == ["101"]


def test_generated_columns_of_later_versions(kb):
    """PostgreSQL 17 can change the expression, and 18 does not store the value by default."""
    version = kb.info.server_version // 10_000
    start(kb, GENERATED.replace(" STORED", "") if version >= 18 else GENERATED)
    kb.execute("UPDATE t SET half = 51")
    assert column(kb, QUERY) == ["102"]
    kb.execute(f"DROP TABLE t; {GENERATED}; SELECT omqa_summarize()")
    assert is_left_out(kb)
    if version >= 17:
        kb.execute("ALTER TABLE t ALTER n SET EXPRESSION AS (half + 100)")
    else:
        kb.execute("ALTER TABLE t DROP n, ADD n int GENERATED ALWAYS AS (half + 100) STORED")
    assert column(kb, QUERY) == ["101"]


def test_a_function_sees_the_rows_of_the_statement_that_calls_it(kb):
    start(kb)
    kb.execute(f"""CREATE FUNCTION seen() RETURNS bigint VOLATILE LANGUAGE plpgsql
        AS $$ BEGIN RETURN (SELECT count(*) FROM omqa_answer('{QUERY}')); END $$""")
    written = kb.execute("INSERT INTO t VALUES (2, 101), (3, 102) RETURNING seen()")
    assert written.fetchall() == [(1,), (2,)]


@pytest.mark.parametrize("level", ["ROW", "STATEMENT"])
def test_omqa_check_guards_a_table_from_a_trigger(kb, level):
    kb.execute(f"{PLAIN}; SELECT omqa_load('! :- <x:Small>(X), <x:Big>(X).')")
    map_(kb, "<x:it> a <x:Small> .", "SELECT 1 FROM t WHERE n < 10")
    map_(kb, "<x:it> a <x:Big> .", "SELECT 1 FROM t WHERE n > 100")
    kb.execute(f"""
        CREATE FUNCTION guard() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
          IF EXISTS (SELECT FROM omqa_check()) THEN RAISE check_violation; END IF; RETURN NULL;
        END $$;
        CREATE TRIGGER a_guard AFTER INSERT ON t FOR EACH {level} EXECUTE FUNCTION guard()""")
    kb.execute("INSERT INTO t VALUES (2, 50)")
    with pytest.raises(psycopg.errors.CheckViolation):
        kb.execute("INSERT INTO t VALUES (3, 101)")


def test_a_write_goes_on_where_an_event_trigger_forbids_ddl(kb):
    start(kb)
    kb.execute("""CREATE FUNCTION forbid() RETURNS event_trigger LANGUAGE plpgsql
        AS $$ BEGIN RAISE 'no'; END $$;
        CREATE EVENT TRIGGER forbid ON ddl_command_start WHEN TAG IN ('CREATE FUNCTION')
        EXECUTE FUNCTION forbid()""")
    kb.execute("INSERT INTO t SELECT n, 101 FROM generate_series(2, 9) n")
    assert column(kb, QUERY) == ["101"]
    assert value(kb, "SELECT count(*) FROM omqa_internal.watch_notes") == 1


def test_copy(kb):
    start(kb)
    with kb.cursor().copy("COPY t FROM STDIN") as copy:
        copy.write("2\t101\n3\t5\n")
    assert (column(kb, QUERY), counts(kb)) == (["101"], {"big": 1})


def test_a_dropped_trigger(kb):
    start(kb)
    name = value(kb, "SELECT tgname FROM pg_trigger WHERE tgname ~ '^omqa_'")
    kb.execute(f"DROP TRIGGER {name} ON t; UPDATE t SET n = 101")
    assert column(kb, QUERY) == ["101"]


def test_a_foreign_partition_may_hold_anything(kb):
    start(kb, PARTITIONED)
    kb.execute("""CREATE FOREIGN DATA WRAPPER stub; CREATE SERVER nowhere FOREIGN DATA WRAPPER stub;
        ALTER TABLE t DROP CONSTRAINT t_pkey;
        CREATE FOREIGN TABLE far PARTITION OF t DEFAULT SERVER nowhere""")
    assert (is_left_out(kb), counts(kb)) == (False, {"big": None})


def test_mapping_a_table_with_deferred_checks_pending(kb):
    kb.execute("CREATE TABLE t (id int PRIMARY KEY, n int REFERENCES t INITIALLY DEFERRED)")
    with kb.transaction():
        kb.execute("INSERT INTO t VALUES (101, 101)")
        map_(kb, "big", "TABLE t")
        map_(kb, "huge", "SELECT * FROM t WHERE n > 1000")
    assert column(kb, QUERY) == ["101"]


def test_a_partition_is_written_through_its_parent(kb):
    kb.execute(PARTITIONED)
    map_(kb, "big", "SELECT id, n FROM low WHERE n > 100")
    assert is_left_out(kb)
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
def test_what_one_table_s_rows_do_not_decide_has_no_trigger(kb, source):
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
    assert column(kb, QUERY) == ["101"]


def test_the_option_and_the_ways_out(kb):
    start(kb, name="m", triggers=False)
    assert (triggers(kb), counts(kb)) == (0, {"big": None})
    for is_on in (True, False, True):
        kb.execute("SELECT omqa_set_triggers('m', %s)", [is_on])
        assert (triggers(kb), is_left_out(kb)) == (is_on, is_on)
        assert value(kb, "SELECT counted FROM omqa_mappings") == is_on
    map_(kb, "any", "TABLE t", name="n")
    map_(kb, "none", "SELECT * FROM t WHERE n < 0", kb="second")
    assert triggers(kb) == 2
    kb.execute("SELECT omqa_unmap('m'); INSERT INTO t VALUES (2, -2)")
    assert (triggers(kb), counts(kb)) == (1, {"any": 2})
    kb.execute("SELECT omqa_drop('second')")
    assert triggers(kb) == value(kb, "SELECT count(*) FROM omqa_internal.watch_notes") == 0


def test_later_rows_do_no_more_work(kb):
    start(kb)
    kb.execute("DO $$ BEGIN FOR i IN 2..201 LOOP INSERT INTO t VALUES (i, 101); END LOOP; END $$")
    assert value(kb, "SELECT count(*) FROM omqa_internal.watch_notes") == 1
    function = "SELECT prosrc FROM pg_proc, pg_trigger WHERE pg_proc.oid = tgfoid AND tgrelid = "
    assert value(kb, f"{function} 't'::regclass") == "BEGIN RETURN NULL; END"


def test_a_writer_that_commits_after_a_later_one(db, connect):
    """Only the list of open transactions tells the two snapshots apart."""
    start(db)
    early = connect()
    early.execute("BEGIN; INSERT INTO t VALUES (2, 101)")
    db.execute("INSERT INTO t VALUES (3, 3)")
    assert is_left_out(db)
    early.execute("COMMIT")
    assert column(db, QUERY) == ["101"]


def test_a_note_outlasts_the_rollback_of_another_writer_s(db, connect):
    start(db)
    first, second = connect(), connect()
    first.execute("BEGIN; INSERT INTO t VALUES (2, 101)")
    second.execute("SET lock_timeout = '5s'; INSERT INTO t VALUES (3, 102)")
    first.execute("ROLLBACK")
    assert column(db, QUERY) == ["102"]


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


def test_an_old_snapshot_finds_nothing_empty(db, connect):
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


def test_the_search_for_rows_waits_for_a_writer(db, connect):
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
    db.execute("ALTER TABLE t RENAME n TO m; SELECT omqa_summarize()")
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
        assert (column(copy, QUERY), counts(copy)) == (["102"], {"big": 1})
        copy.execute("DELETE FROM t; SELECT omqa_summarize()")
        assert is_left_out(copy)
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
                while value(db, "SELECT max(n) FROM t") == n and time.monotonic() < deadline:
                    time.sleep(0.05)
                db.execute("SELECT omqa_summarize()")
                assert is_left_out(db)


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
