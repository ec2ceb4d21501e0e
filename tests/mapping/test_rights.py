"""Mapped tables keep their privileges and row security, and their writers need no others."""

import psycopg
import pytest

from tests.mapping.helpers import column, counts, map_, value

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


def test_the_trigger_runs_as_the_owner_and_stops_when_that_changes(owned):
    owner = """SELECT proowner::regrole::text FROM pg_proc
        WHERE proname ~ '^count_[0-9a-f]{32}' AND prosrc ~ 'new_rows'"""
    assert owned.execute(owner).fetchall() == [("mapper",)]
    owned.execute("RESET ROLE; ALTER TABLE pay OWNER TO writer; SELECT omqa_summarize()")
    assert owned.execute(owner).fetchall() == []
    assert (column(owned, QUERY), counts(owned)) == (["1", "2"], {"pay": None})


def test_only_the_owner_of_a_table_moves_its_counts(owned):
    owned.execute(
        "SET LOCAL ROLE reader; CREATE TEMP TABLE mine (); GRANT SELECT ON mine TO PUBLIC"
    )
    append = """INSERT INTO omqa_internal.appendable_counts (watch, relation, counts)
        SELECT watch, %s::regclass, '{-2}' FROM omqa_internal.readable_tables"""
    with pytest.raises(psycopg.errors.WithCheckOptionViolation), owned.transaction():
        owned.execute(append, ["pay"])
    assert owned.execute(append, ["mine"]).rowcount == 1
    owned.execute("SET LOCAL ROLE mapper")
    assert (column(owned, QUERY), counts(owned)) == (["1", "2"], {"pay": 2})


def test_upkeep_runs_no_source_of_another_mapper(owned):
    owned.execute("""
        CREATE FUNCTION only_for_mapper() RETURNS text IMMUTABLE LANGUAGE plpgsql
        AS $$ BEGIN ASSERT current_user = 'mapper'; RETURN 'Kind'; END $$""")
    map_(owned, "ex:{who} a ex:{kind} .", "SELECT who, only_for_mapper() AS kind FROM pay")
    owned.execute("ALTER TABLE pay ALTER amount TYPE numeric; RESET ROLE")
    owned.execute("SELECT omqa_summarize(), omqa_map('p', 'SELECT 1')")
    assert value(owned, "SELECT count(*) FROM omqa_mappings") == 3
    assert counts(owned)["pay"] is None


def test_an_owner_adopts_the_mapping_of_another(owned):
    owned.execute("RESET ROLE; SELECT omqa_map('who', 'SELECT who FROM pay')")
    owned.execute("SET LOCAL ROLE mapper; SELECT omqa_summarize()")
    assert counts(owned) == {"pay": 2, "who": None}
    owned.execute("SELECT omqa_set_triggers('who', true)")
    assert counts(owned) == {"pay": 2, "who": 2}


def test_any_admin_can_unmap(owned):
    owned.execute(
        "SELECT omqa_grant('reader', 'admin'), omqa_map('all', 'SELECT count(*) FROM pay')"
    )
    owned.execute("SET LOCAL ROLE reader; SELECT omqa_unmap('pay')")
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
