"""Mappings in a database that has its own functions, and whose tables are migrated."""

import threading

import psycopg
import pytest

from tests.mapping.helpers import EX, column, load, map_, value

NAMES = "q(n) :- name(x, n)"
PEOPLE = "CREATE TABLE u (id int PRIMARY KEY, name text); INSERT INTO u VALUES (1, 'Ann')"
TARGET = f"<{EX}{{id}}> <{EX}name> {{name}} ; a <{EX}Person> ."
SPARQL = f"{{ ?x <{EX}name> ?n }}"
# Each way of running a source, with a part of what it gives.
WAYS_TO_ASK = {
    f"omqa_answer('{NAMES}')": "Ann",
    f"omqa_ask('{NAMES}')": "True",
    f"omqa_select('{NAMES}') t (n pg_catalog.text)": "Ann",
    f"omqa_sparql('SELECT ?n {SPARQL}')": "Ann",
    f"omqa_construct('CONSTRUCT WHERE {SPARQL}')": "Ann",
    f"omqa_why('{NAMES}', '{{Ann}}')": "Ann",
    f"omqa_bounds('{NAMES}')": "Ann",
    "omqa_check('violated')": f"{EX}1",
    "omqa_export()": "Ann",
    "names": "Ann",
}
ALLOWED = """
CREATE SCHEMA app; GRANT USAGE ON SCHEMA app TO PUBLIC; SET LOCAL search_path = app, public;
CREATE TABLE allowed AS SELECT 1 AS id; GRANT SELECT ON allowed TO PUBLIC;
CREATE FUNCTION inlined() RETURNS int STABLE LANGUAGE sql AS 'SELECT id FROM allowed';
CREATE FUNCTION listed() RETURNS SETOF int STABLE LANGUAGE sql AS 'SELECT id FROM allowed';
CREATE FUNCTION called() RETURNS int STABLE LANGUAGE plpgsql
AS 'BEGIN RETURN (SELECT id FROM allowed); END'"""


def prepare(db, source):
    map_(db, TARGET, source, name="people")
    load(db, f"! :- <{EX}Person>(X), <{EX}name>(X, Y).", kb="violated")
    map_(db, TARGET, source, name="people", kb="violated")
    db.execute(f"SELECT omqa_create_view('names', '{NAMES}'); GRANT SELECT ON names TO PUBLIC")


@pytest.mark.parametrize(
    ("source", "policy"),
    [
        ("TABLE u", "id = inlined()"),
        ("SELECT * FROM u WHERE id = called()", "true"),
        ("SELECT u.* FROM listed() l, u WHERE id = l", "id = called()"),
    ],
)
def test_functions_of_the_user_see_the_caller_s_search_path(kb, source, policy):
    kb.execute(f"""{PEOPLE}; {ALLOWED}; INSERT INTO u VALUES (2, 'Hidden');
        ALTER TABLE u ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON u USING ({policy});
        GRANT SELECT ON u TO PUBLIC""")
    prepare(kb, source)
    kb.execute("SELECT omqa_grant('pg_monitor', 'read', kb) FROM omqa_knowledge_bases()")
    kb.execute("SET LOCAL ROLE pg_monitor")
    for call, expected in WAYS_TO_ASK.items():
        shown = repr(kb.execute(f"SELECT * FROM {call}").fetchall())
        assert (expected in shown, "Hidden" in shown) == (True, False), call
        assert value(kb, "SHOW search_path") == "app, public"


def test_our_own_sql_is_not_read_by_that_path(kb):
    kb.execute(f"{PEOPLE}; {ALLOWED}")
    prepare(kb, "SELECT * FROM u WHERE id = inlined()")
    before = [kb.execute(f"SELECT * FROM {call}").fetchall() for call in WAYS_TO_ASK]
    kb.execute("""
        CREATE FUNCTION wrong(text, text) RETURNS text RETURN (1 / 0)::text;
        CREATE FUNCTION never(int, int) RETURNS boolean RETURN false;
        CREATE OPERATOR || (leftarg = text, rightarg = text, function = wrong);
        CREATE OPERATOR = (leftarg = int, rightarg = int, function = never);
        CREATE FUNCTION format(text, text, text, text) RETURNS text RETURN (1 / 0)::text;
        CREATE FUNCTION set_config(text, text, boolean) RETURNS text RETURN (1 / 0)::text;
        CREATE FUNCTION cardinality(text[]) RETURNS int RETURN 1 / 0;
        CREATE DOMAIN text AS int; CREATE DOMAIN record AS int;
        SET LOCAL search_path = app, public, pg_catalog""")
    assert [kb.execute(f"SELECT * FROM {call}").fetchall() for call in WAYS_TO_ASK] == before


def test_no_function_of_ours_is_read_by_that_path(kb):
    """Those of the macros name the schema of everything, as the test above shows."""
    unpinned = """
        SELECT array_agg(proname::text ORDER BY proname) FROM pg_proc p
        JOIN pg_depend ON classid = 'pg_proc'::regclass AND objid = p.oid AND deptype = 'e'
        WHERE refobjid = (SELECT oid FROM pg_extension WHERE extname = 'omqa')
          AND prokind = 'f' AND prosqlbody IS NULL
          AND NOT coalesce('search_path=pg_catalog, pg_temp' = ANY (proconfig), false)
          AND prosrc !~ 'omqa_internal[.](py_|blame_mapping)'"""
    assert value(kb, unpinned) == ["enter_path", "omqa_select"]


@pytest.mark.parametrize(
    ("source", "change", "sqlstate"),
    [
        ("SELECT * FROM u WHERE 1 / id > 0", "INSERT INTO u VALUES (0, 'Zero')", "22012"),
        ("SELECT id, max(name) AS name FROM u GROUP BY 1", "ALTER TABLE u DROP name", "42703"),
        ("TABLE u", "ALTER TABLE u DROP name", "42703"),
        ("TABLE u", "DROP TABLE u", "42P01"),
    ],
)
def test_an_error_from_a_source_names_the_mapping(kb, source, change, sqlstate):
    kb.execute(f"{PEOPLE}; CREATE TABLE v AS TABLE u; UPDATE v SET name = 'Vi', id = 2")
    map_(kb, TARGET, "TABLE v", name="innocent")
    prepare(kb, source)
    kb.execute(change)
    for call in WAYS_TO_ASK.keys() - {f"omqa_ask('{NAMES}')", f"omqa_why('{NAMES}', '{{Ann}}')"}:
        with pytest.raises(psycopg.Error, match=r'^mapping "people": ') as raised, kb.transaction():
            kb.execute(f"SELECT * FROM {call}")
        assert raised.value.sqlstate == sqlstate


@pytest.mark.parametrize(
    "migration",
    [
        "ALTER TABLE e ALTER st TYPE text",
        "ALTER TABLE e ALTER st TYPE varchar(9), ALTER other TYPE text; DROP TYPE st",
        "ALTER TYPE st RENAME TO state",
        "CREATE SCHEMA types; ALTER TYPE st SET SCHEMA types",
        "ALTER TYPE st RENAME TO old; CREATE TYPE st AS ENUM ('a', 'b', 'c', 'd');"
        "ALTER TABLE e ALTER st TYPE st USING st::text::st",
    ],
)
def test_a_mapping_survives_the_migration_of_an_enum(kb, migration):
    kb.execute("""CREATE TYPE st AS ENUM ('a', 'b', 'c'); CREATE TABLE e (id int, st st, other st);
        INSERT INTO e VALUES (1, 'b', 'a'), (2, 'a', 'b')""")
    sources = [
        "SELECT id FROM e WHERE st = 'b'",
        "SELECT id FROM e WHERE st IN ('b', 'c') AND other <> 'b'",
        "SELECT id FROM e WHERE st = ANY ('{b,c}')",
        "SELECT CASE st WHEN 'b' THEN id END FROM e",
        "SELECT max(id) FROM e WHERE st = 'b' AND other = 'a'",
        "SELECT max(id) FROM e WHERE st IN ('b', 'c') AND other NOT IN ('b', 'c')",
    ]
    for number, source in enumerate(sources):
        map_(kb, f"p{number}", source)
    kb.execute(migration)
    for number, source in enumerate(sources):
        assert column(kb, f"q(x) :- p{number}(x)") == ["1"], source


def test_a_swap_of_tables_or_columns_is_told_of(db, notices):
    def asked():
        notices.clear()
        return column(db, NAMES), [text for level, text, _ in notices if level == "WARNING"]

    db.execute(PEOPLE)
    map_(db, TARGET, "SELECT * FROM u", name="m")
    db.execute("CREATE TABLE u_new AS TABLE u; ALTER TABLE u RENAME TO u_old")
    assert asked() == (["Ann"], [])
    db.execute("ALTER TABLE u_new RENAME TO u; INSERT INTO u VALUES (2, 'Bob')")
    assert "still read public.u_old" in notices[-1][1]
    warning = 'mapping "m" was written for public.u, but still reads public.u_old'
    assert asked() == asked() == (["Ann"], [warning])
    assert db.execute(value(db, "SELECT source FROM omqa_mappings")).fetchall() == [(1, "Ann")]
    db.execute("DROP TABLE u_old")
    assert asked() == (["Ann", "Bob"], [])
    assert value(db, "SELECT source FROM omqa_mappings") == "SELECT * FROM u"

    db.execute("ALTER TABLE u RENAME name TO name_old; ALTER TABLE u ADD name text DEFAULT 'New'")
    warning = 'mapping "m" was written for u.name, but still reads u.name_old'
    assert asked() == (["Ann", "Bob"], [warning])
    assert "name_old" in value(db, "SELECT source FROM omqa_mappings")
    db.execute("ALTER TABLE u DROP name_old")
    assert asked() == (["New"], [])


@pytest.mark.parametrize(("source", "expected"), [("TABLE u", []), ("TABLE u_old", ["Ann"])])
def test_mapping_again_ends_the_warning(db, notices, source, expected):
    db.execute(PEOPLE)
    map_(db, TARGET, "TABLE u", name="m")
    db.execute("ALTER TABLE u RENAME TO u_old; CREATE TABLE u (LIKE u_old)")
    map_(db, TARGET, source, name="m")
    notices.clear()
    assert (column(db, NAMES), notices) == (expected, [])


def test_a_rename_after_a_column_went_with_its_type(kb):
    kb.execute(f"{PEOPLE}; CREATE TYPE gone AS ENUM (); ALTER TABLE u ADD more gone")
    map_(kb, TARGET, "TABLE u")
    kb.execute("DROP TYPE gone CASCADE; ALTER TABLE u RENAME name TO called")
    assert column(kb, NAMES) == ["Ann"]


SWAP = """ALTER TABLE u RENAME name TO name_old; ALTER TABLE u RENAME other TO name;
    ALTER TABLE u RENAME TO moved"""


@pytest.mark.parametrize("source", ["TABLE u", "SELECT id, max(name) AS name FROM u GROUP BY 1"])
def test_a_rename_after_the_snapshot(db, connect, source):
    db.execute(f"{PEOPLE}; ALTER TABLE u ADD other text DEFAULT 'Wrong'")
    map_(db, TARGET, source)
    assert column(db, NAMES) == ["Ann"]
    db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    connect().execute(SWAP)
    assert column(db, NAMES) == ["Ann"]


def test_a_rename_that_a_query_has_to_wait_for(db, connect):
    db.execute(f"{PEOPLE}; ALTER TABLE u ADD other text DEFAULT 'Wrong'")
    map_(db, TARGET, "TABLE u")
    migrating, observer, found = connect(), connect(), []
    migrating.execute(f"BEGIN; {SWAP}")
    pid = db.info.backend_pid
    asking = threading.Thread(target=lambda: found.extend(column(db, NAMES)))
    asking.start()
    while asking.is_alive() and not value(observer, "SELECT pg_blocking_pids(%s)", pid):
        asking.join(0.01)
    migrating.execute("COMMIT")
    asking.join()
    assert found == ["Ann"]
