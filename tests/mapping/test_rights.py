"""Mapped tables keep their privileges and row security, and their writers need no others."""

import psycopg
import pytest

from tests.mapping.helpers import EX, column, counts, load, map_, value

QUERY = "q(n) :- pay(x, n)"


@pytest.fixture
def owned(kb):
    """`mapper` owns and has mapped the table. `reader` may read the knowledge base."""
    kb.execute("""
        CREATE ROLE mapper; CREATE ROLE reader; CREATE ROLE writer;
        GRANT CREATE ON SCHEMA public TO mapper;
        SELECT omqa_grant('mapper', 'admin'), omqa_grant('reader', 'read');
        SET LOCAL ROLE mapper;
        CREATE TABLE pay (who text, amount int);
        INSERT INTO pay VALUES ('reader', 1), ('boss', 2);
        GRANT INSERT ON pay TO writer;
        SELECT omqa_map('pay', 'TABLE pay')""")
    return kb


def test_a_writer_needs_no_rights_on_the_knowledge_base(owned):
    owned.execute("RESET ROLE; SELECT omqa_revoke('mapper')")
    owned.execute("SET LOCAL ROLE writer; INSERT INTO pay VALUES ('new', 3)")
    assert value(owned, "SELECT count(*) FROM omqa_mappings") == 0
    owned.execute("RESET ROLE")
    assert counts(owned) == {"pay": 3}


def test_a_reader_needs_rights_on_the_table(owned):
    assert column(owned, QUERY) == ["1", "2"]
    owned.execute("SET LOCAL ROLE reader")
    assert counts(owned) == {"pay": None}
    with pytest.raises(psycopg.errors.InsufficientPrivilege, match="table pay"):
        column(owned, QUERY)


def test_row_security_hides_rows_and_counts(owned):
    owned.execute("GRANT SELECT ON pay TO reader; SET LOCAL ROLE reader")
    assert (column(owned, QUERY), counts(owned)) == (["1", "2"], {"pay": 2})
    owned.execute("""SET LOCAL ROLE mapper; ALTER TABLE pay ENABLE ROW LEVEL SECURITY;
        CREATE POLICY own ON pay USING (who = current_user); SET LOCAL ROLE reader""")
    assert (column(owned, QUERY), counts(owned)) == (["1"], {"pay": None})


def test_a_count_is_never_taken_through_row_security(owned):
    owned.execute("ALTER TABLE pay ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    map_(owned, "rich", "SELECT who FROM pay WHERE amount > 1")
    owned.execute("RESET ROLE")
    assert column(owned, "q(x) :- rich(x)") == ["boss"]


def test_the_trigger_runs_as_the_owner_and_needs_no_rights_of_the_writer(owned):
    map_(owned, "rich", "SELECT who FROM pay WHERE amount > 9")
    owner = "SELECT proowner::regrole::text FROM pg_proc WHERE proname ~ '^watch_[0-9a-f]{32}'"
    assert owned.execute(owner).fetchall() == [("mapper",)]
    owned.execute("RESET ROLE; SELECT omqa_revoke('mapper')")
    owned.execute("SET LOCAL ROLE writer; INSERT INTO pay VALUES ('new', 10); RESET ROLE")
    assert value(owned, "SELECT count(*) FROM omqa_internal.watch_notes") == 1
    assert owned.execute(owner).fetchall() == [("mapper",)]


def test_only_the_owner_of_a_table_says_what_it_lacks(owned):
    owned.execute("SELECT omqa_grant('reader', 'admin'); GRANT SELECT ON pay TO reader")
    owned.execute("SET LOCAL ROLE reader")
    claim = "UPDATE omqa_internal.owned_watches SET keys = examined, tests = '{false}'"
    assert owned.execute(claim).rowcount == 0
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        owned.execute("""INSERT INTO omqa_internal.owned_watches
            SELECT id, examined, examined, '{false}', '{}' FROM omqa_internal.examined_tests""")


@pytest.mark.parametrize(
    "write",
    [
        "UPDATE omqa_kb_default.mappings SET definition = definition",
        "DELETE FROM omqa_kb_default.mappings",
        "INSERT INTO omqa_kb_default.mappings SELECT 9, '', '', '', '', false, '', ''",
        "UPDATE omqa_internal.mapped_relations SET relation = 'pg_authid'",
        "DELETE FROM omqa_internal.mapped_relations",
        "INSERT INTO omqa_internal.mapped_tables (id, kb_schema, columns, live_columns) "
        "VALUES (md5(''), 'omqa_kb_default', '{}', '{}')",
        "INSERT INTO omqa_internal.watch_notes VALUES ('', '{}')",
        "INSERT INTO omqa_internal.mapped_names VALUES ('omqa_kb_default', '', '{}', '[]')",
    ],
)
def test_pg_write_all_data_changes_no_mapping(owned, write):
    owned.execute("RESET ROLE; GRANT pg_read_all_data, pg_write_all_data TO writer")
    owned.execute("SET LOCAL ROLE writer")
    assert value(owned, "SELECT level FROM omqa_knowledge_bases()") == "write"
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        owned.execute(write)


SCHEMA_QUERY = "SELECT ?c { ?c rdfs:subClassOf ?c }"


def all_that_is_shown(db, bare_name):
    """What listings, schema queries, SQL, plans, messages and omqa's tables tell the role."""
    shown = []

    def hear(notice):
        shown.append((notice.message_primary, notice.message_hint))

    db.add_notice_handler(hear)
    tables = """SELECT 'TABLE ' || oid::regclass FROM pg_class
        WHERE relnamespace::regnamespace::text ^@ 'omqa' AND relkind IN ('r', 'v')"""
    questions = [question for (question,) in db.execute(tables)]
    questions += ["SELECT omqa_predicates()", "SELECT omqa_summary()", "TABLE omqa_mappings"]
    for query in (SCHEMA_QUERY, "SELECT * { ?s a ?c }", f"q(x) :- {bare_name}(x)"):
        functions = ("omqa_answer", "omqa_sql", "omqa_explain", "omqa_rewrite")
        questions += [f"SELECT {function}('{query}')" for function in functions]
    for question in questions:
        try:
            with db.transaction():
                shown += db.execute(question).fetchall()
        except psycopg.Error as error:
            shown.append(str(error))
    db.remove_notice_handler(hear)
    return repr(shown)


@pytest.mark.parametrize(
    ("grants", "sees_own"),
    [
        ("GRANT SELECT ON case_ TO reader; ALTER TABLE case_ ENABLE ROW LEVEL SECURITY", True),
        ("GRANT pg_read_all_data TO reader; ALTER TABLE case_ ENABLE ROW LEVEL SECURITY", True),
        ("SELECT omqa_grant('reader', 'admin')", False),
        ("GRANT SELECT (id) ON case_ TO reader", False),
    ],
)
def test_names_from_rows_reach_only_those_who_may_read_the_rows(owned, grants, sees_own):
    owned.execute("""CREATE TABLE case_ (id int, doctor text, illness text);
        INSERT INTO case_ VALUES (1, 'reader', 'Mumps'), (2, 'other', 'Scurvy');
        CREATE POLICY own ON case_ USING (doctor = current_user)""")
    map_(owned, "ex:{id} a ex:{illness} .", "TABLE case_")
    assert "Scurvy" in all_that_is_shown(owned, "Scurv")
    owned.execute(f"RESET ROLE; {grants}; SET LOCAL ROLE reader")
    shown = all_that_is_shown(owned, "Scurv")
    assert ("Scurvy" in shown, "Mumps" in shown) == (False, sees_own)


def test_names_follow_a_policy_that_reads_a_setting(owned):
    owned.execute("""GRANT SELECT ON pay TO reader; ALTER TABLE pay ENABLE ROW LEVEL SECURITY;
        CREATE POLICY own ON pay USING (who = current_setting('app.tenant'))""")
    map_(owned, "ex:{amount} a ex:{who} .", "TABLE pay")
    owned.execute("SET LOCAL ROLE reader")
    for tenant in ("reader", "boss", "reader"):
        owned.execute(f"SET LOCAL app.tenant = {tenant}")
        assert column(owned, SCHEMA_QUERY) == [EX + tenant]
        assert column(owned, "SELECT ?c { ?x a ?c }") == [EX + tenant]


def test_omqa_analyze_keeps_no_sample_of_mapped_rows(owned):
    load(owned, "above(X, Z) :- above(X, Y), above(Y, Z). above(a, b). above(b, c).")
    assert value(owned, "SELECT omqa_analyze()")["samples"]
    map_(owned, "above", "TABLE pay")
    assert value(owned, "SELECT omqa_analyze()")["samples"] == {}


def test_an_empty_mapping_is_known_only_to_who_may_read_the_table(db):
    db.execute("CREATE TABLE t (n int); SELECT omqa_map('p', 'TABLE t')")
    db.execute("SELECT omqa_grant('pg_monitor', 'read')")
    for grants, is_known in [
        ("SELECT", False),
        ("GRANT SELECT ON t TO pg_monitor", True),
        ("ALTER TABLE t ENABLE ROW LEVEL SECURITY", False),
    ]:
        db.execute(f"RESET ROLE; {grants}; SET ROLE pg_monitor")
        assert value(db, "SELECT empty FROM omqa_mappings") == is_known
        assert ('"t"' not in value(db, "SELECT omqa_sql('q(x) :- p(x)')")) == is_known


def test_upkeep_runs_no_source_of_another_mapper(owned):
    owned.execute("""
        CREATE FUNCTION only_for_mapper() RETURNS text IMMUTABLE LANGUAGE plpgsql
        AS $$ BEGIN ASSERT current_user = 'mapper'; RETURN 'Kind'; END $$""")
    map_(owned, "ex:{who} a ex:{kind} .", "SELECT who, only_for_mapper() AS kind FROM pay")
    owned.execute("ALTER TABLE pay ALTER amount TYPE numeric; RESET ROLE")
    owned.execute("SELECT omqa_summarize(), omqa_map('p', 'SELECT 1')")
    assert value(owned, "SELECT count(*) FROM omqa_mappings") == 3


def test_an_owner_adopts_the_mapping_of_another(owned):
    triggers = "SELECT count(*) FROM pg_trigger WHERE tgrelid = 'pay'::regclass"
    owned.execute("RESET ROLE; SELECT omqa_map('rich', 'SELECT who FROM pay WHERE amount > 9')")
    owned.execute("SET LOCAL ROLE mapper; SELECT omqa_summarize()")
    assert value(owned, triggers) == 0
    owned.execute("SELECT omqa_set_triggers('rich', true)")
    assert value(owned, triggers) == 1


def test_any_admin_can_unmap(owned):
    map_(owned, "rich", "SELECT who FROM pay WHERE amount > 9")
    owned.execute(
        "SELECT omqa_grant('reader', 'admin'), omqa_map('all', 'SELECT count(*) FROM pay')"
    )
    owned.execute("SET LOCAL ROLE reader; SELECT omqa_unmap('pay'), omqa_unmap('rich')")
    assert value(owned, "SELECT count(*) FROM pg_trigger WHERE tgrelid = 'pay'::regclass") == 0


@pytest.mark.parametrize(
    "call",
    [
        "SELECT omqa_map('p', 'SELECT 1')",
        "SELECT omqa_unmap('pay')",
        "SELECT omqa_set_triggers('pay', false)",
        "SELECT omqa_map_schema('public', 'http://example.org/')",
        "SELECT omqa_load('[MappingDeclaration] @collection [[\n]]')",
    ],
)
def test_mapping_needs_admin(owned, call):
    owned.execute("SELECT omqa_grant('writer', 'write'); SET LOCAL ROLE writer")
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        owned.execute(call)


def test_a_source_is_checked_with_the_mappers_rights(owned):
    owned.execute("RESET ROLE; CREATE TABLE secret (n int); SET LOCAL ROLE mapper")
    with pytest.raises(psycopg.errors.InsufficientPrivilege, match="secret"):
        map_(owned, "p", "TABLE secret")
