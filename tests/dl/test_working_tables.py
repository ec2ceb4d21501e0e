"""The working tables are kept between calls, and never show an earlier state."""

import psycopg
import pytest

from tests.dl.helpers import BASE, bounds, by_cases, certain, document, load

QUERY = "q(?x) :- C(?x)"


def working_tables(db):
    """With their files, which a rebuild replaces."""
    return db.execute(
        """SELECT relname, relfilenode FROM pg_class
        WHERE relnamespace = pg_my_temp_schema() AND relname ~ '^omqa_.*_facts1$'"""
    ).fetchall()


def test_tables_are_kept_until_anyone_writes(db, connect):
    load(db, by_cases(":a", ":C"))
    assert certain(db, QUERY) == {"a"}
    (first,) = working_tables(db)
    assert certain(db, QUERY) == {"a"}
    assert working_tables(db) == [first]
    other = connect()
    load(other, "SameIndividual(:a :b)")
    assert certain(db, QUERY) == {"a", "b"}
    other.execute("SELECT omqa_retract(%s)", [document(by_cases(":a", ":C"))])
    load(other, "ClassAssertion(:C :c)")
    assert certain(db, QUERY) == {"c"}
    other.execute("SELECT omqa_summarize()")
    assert certain(db, QUERY) == {"c"}
    other.execute("SELECT omqa_drop('default')")
    load(other, "ClassAssertion(:C :d)")
    assert certain(db, QUERY) == {"d"}
    assert len(working_tables(db)) == 1


def test_rollbacks_and_discards(db):
    load(db, f"{by_cases(':a', ':C')} ClassAssertion(ObjectUnionOf(:D :E) :b)")
    for undo in ("ROLLBACK", "ROLLBACK", "COMMIT; DISCARD TEMP"):
        db.execute("BEGIN")
        assert certain(db, "q(?x) :- D(?x)") == certain(db, "q(?x) :- E(?x)") == set()
        db.execute(undo)
        assert certain(db, QUERY) == {"a"}
    with db.transaction(force_rollback=True):
        load(db, "ClassAssertion(:C :b)")
        assert certain(db, QUERY) == {"a", "b"}
    assert certain(db, QUERY) == {"a"}


def test_a_transaction_keeps_its_snapshot(db, connect):
    load(db, "ClassAssertion(:C :a)")
    db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
    assert certain(db, QUERY) == {"a"}
    load(connect(), "ClassAssertion(:C :b)")
    assert certain(db, QUERY) == {"a"}
    db.execute("COMMIT")
    assert certain(db, QUERY) == {"a", "b"}


def test_many_knowledge_bases_in_one_statement(db):
    for n in range(6):
        load(db, f"ClassAssertion(:C :i{n})", f"kb{n}")
    call = "SELECT a[1] FROM generate_series(0, 11) n, omqa_certain(%s, 'kb' || n %% 6) a"
    assert db.execute(call, [QUERY]).fetchall() == [(f"{BASE}i{n % 6}",) for n in range(12)]


def test_roles_do_not_share_tables(db, dbname):
    reader = f"reader_of_{dbname}"
    load(db, by_cases(":a", ":C"))
    assert certain(db, QUERY) == {"a"}
    db.execute(f"CREATE ROLE {reader}; SET ROLE {reader}")
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        bounds(db, QUERY)
    db.execute(f"RESET ROLE; SELECT omqa_grant('{reader}', 'read'); SET ROLE {reader}")
    assert certain(db, QUERY) == {"a"}
    db.execute(f"RESET ROLE; SELECT omqa_revoke('{reader}'); SET ROLE {reader}")
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        bounds(db, QUERY)


def test_mapped_rows_are_read_afresh(db):
    load(db, f"InverseFunctionalObjectProperty(:mail) {by_cases(':p1', ':C')}")
    db.execute(
        "CREATE TABLE person (id int, mail text); INSERT INTO person VALUES (1, 'x'), (2, 'y')"
    )
    db.execute("CREATE VIEW people AS SELECT * FROM person")
    db.execute("SELECT omqa_map(':p{id} :mail {mail} .', 'SELECT id, mail FROM people')")
    assert certain(db, QUERY) == {"p1"}
    db.execute("UPDATE person SET mail = 'x'")
    assert certain(db, "q(?x, ?m) :- C(?x), mail(?x, ?m)") == {"p1 x", "p2 x"}


def test_a_read_only_transaction_is_told_why(db):
    load(db, by_cases(":a", ":C"))
    db.execute("SET default_transaction_read_only = on")
    with pytest.raises(psycopg.errors.ReadOnlySqlTransaction, match="temporary tables"):
        bounds(db, QUERY)
    lines = [line for (line,) in db.execute("SELECT omqa_explain(%s)", [QUERY])]
    assert any(line.startswith("bounds: skipped") for line in lines)


def test_settings_are_left_as_they_were(db):
    load(db, by_cases(":a", ":C"))
    settings = "SELECT name, setting FROM pg_settings WHERE name ~ 'enable_|plan_cache|work_mem'"
    with db.transaction():
        before = db.execute(settings).fetchall()
        assert certain(db, QUERY) == {"a"}
        assert db.execute(settings).fetchall() == before
