"""Dumps, DROP EXTENSION, the storage format, and databases in other encodings."""

import re
import subprocess

import pytest
from psycopg import errors

from omqa.extension.sources import ROOT
from tests.extension.releases import run
from tests.store.checks import (
    SCHEMA,
    answers,
    assert_summary_exact,
    call,
    chain,
    dlgp,
    load,
    one,
    stored_facts,
    summary,
    tables,
)

QUERY = "q(?x) :- person(?x)"
DUMPS = {
    "plain": (["--format=plain"], ["psql", "--no-psqlrc", "--set=ON_ERROR_STOP=1", "--file"]),
    "custom": (["--format=custom"], ["pg_restore", "--single-transaction"]),
    "parallel": (["--format=directory", "--jobs=3"], ["pg_restore", "--jobs=3"]),
}


@pytest.fixture
def other_database(server, dbname):
    """Creates a second database, and connects to it."""
    name, opened = f"{dbname}_other", []

    def create(options=""):
        with server.connect() as admin:
            admin.execute(f"CREATE DATABASE {name} TEMPLATE template0 {options}")
        opened.append(server.connect(name, client_encoding="UTF8"))
        return opened[0]

    yield create
    for connection in opened:
        connection.close()
    with server.connect() as admin:
        admin.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")


def dump_and_restore(server, db, restored, kind, path, *more_options):
    dump_options, (restore, *restore_options) = DUMPS[kind]
    for connection, program, options in [
        (db, "pg_dump", [*dump_options, *more_options, "--file"]),
        (restored, restore, restore_options),
    ]:
        target = f"--dbname={server.conninfo(connection.info.dbname)}"
        command = [server.program(program), target, *options, path]
        result = subprocess.run(command, capture_output=True, text=True)
        assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("kind", DUMPS)
def test_a_restored_database_answers_and_counts_as_before(
    server, db, other_database, role, tune, tmp_path, kind
):
    tune("facts", "_FEW_FACTS", 10)
    tune("tables", "LARGE_PROPERTY", 10)
    load(db, "person(X) :- staff(X). person(X) :- guest(X). staff(ann). " + dlgp(chain(20)))
    load(db, "person(zoë).", kb="Second one")
    db.execute("CREATE TABLE guests (name text); CREATE TABLE temps (name text)")
    db.execute("INSERT INTO guests VALUES ('bob')")
    call(db, "omqa_map", "guest", "SELECT name FROM guests")
    call(db, "omqa_map", "staff", "SELECT name FROM temps")
    call(db, "omqa_create_view", "people", QUERY)
    call(db, "omqa_summarize", method="concepts" if kind == "custom" else "types")
    load(db, "staff(cy). w(a, b, c, d).")
    call(db, "omqa_grant", writer := role("writer"), "write")
    assert tables(db, "p_")

    restored = other_database()
    dump_and_restore(server, db, restored, kind, tmp_path / "dump")
    assert summary(restored) == summary(db)
    assert answers(restored, QUERY) == [("ann",), ("bob",), ("cy",)]
    assert answers(restored, "q(?x) :- person(?x), person(zoë)", kb="Second one") == [("zoë",)]
    restored.execute("INSERT INTO temps VALUES ('di')")
    restored.execute(f"SET ROLE {writer}")
    assert load(restored, "staff(ann). guest(ed). p(ed, t0).")["facts"] == 2
    with pytest.raises(errors.InsufficientPrivilege):
        call(restored, "omqa_drop", "default")
    restored.execute("RESET ROLE")
    assert one(restored, "SELECT count(*) FROM people") == 5
    assert_summary_exact(restored)
    call(restored, "omqa_summarize")
    call(restored, "omqa_drop", "default")
    restored.execute("INSERT INTO temps VALUES ('fay')")


def test_one_knowledge_base_moves_as_its_schema(server, db, other_database, tmp_path):
    load(db, "person(X) :- staff(X). staff(ann).")
    load(db, "person(bob).", kb="stays")
    restored = other_database()
    restored.execute("CREATE EXTENSION omqa CASCADE")
    dump_and_restore(server, db, restored, "custom", tmp_path / "dump", f"--schema={SCHEMA}")
    load(restored, "staff(cy).")
    assert answers(restored, QUERY) == [("ann",), ("cy",)]
    assert call(restored, "omqa_knowledge_bases") == [("default", SCHEMA, "admin")]


def test_the_owner_of_a_database_can_dump_it(server, db, dbname, other_database, role):
    db.execute(f"ALTER DATABASE {dbname} OWNER TO {(owner := role('owner'))}")
    assert "CREATE EXTENSION" in run(server, "pg_dump", dbname, f"--role={owner}")
    db.execute(f"SET ROLE {owner}; CREATE TABLE guests AS SELECT 'bob' AS name")
    load(db, "person(X) :- guest(X). person(ann).")
    call(db, "omqa_map", "guest", "SELECT name FROM guests")
    call(db, "omqa_map", "guest", "SELECT name FROM guests WHERE name = 'cy'")
    restored = other_database()
    dump = run(server, "pg_dump", dbname, f"--role={owner}")
    run(server, "psql", restored.info.dbname, "--no-psqlrc", input=dump)
    assert answers(restored, QUERY) == [("ann",), ("bob",)]


def test_the_schema_alone_is_an_empty_knowledge_base(server, db, other_database, tmp_path):
    def fill(db):
        load(db, "person(X) :- staff(X). staff(ann). " + dlgp(chain(10_000)))
        call(db, "omqa_map", "staff", "SELECT name FROM temps")
        load(db, "person(zoë).", kb="Second one")

    db.execute("CREATE TABLE temps (name text)")
    fill(db)
    restored = other_database()
    dump_and_restore(server, db, restored, "custom", tmp_path / "dump", "--schema-only")
    with restored.transaction():
        restored.execute("SET TRANSACTION READ ONLY")
        assert (answers(restored, "SELECT * { ?s a ?c }"), summary(restored)) == ([], [])
        assert len(call(restored, "omqa_knowledge_bases")) == 2
    fill(restored)
    restored.execute("INSERT INTO temps VALUES ('bob')")
    assert answers(restored, QUERY) == [("ann",), ("bob",)]
    assert call(restored, "omqa_knowledge_bases") == call(db, "omqa_knowledge_bases")
    assert one(restored, "SELECT count(*) FROM pg_trigger WHERE tgrelid = 'temps'::regclass") == 1
    assert_summary_exact(restored)


def test_facts_without_their_state_are_not_taken_for_empty(db):
    load(db, "person(ann).")
    db.execute(f"DELETE FROM {SCHEMA}.summary_changes; DELETE FROM {SCHEMA}.state")
    for function, argument in [("omqa_answer", QUERY), ("omqa_load", "person(bob).")]:
        with pytest.raises(errors.ObjectNotInPrerequisiteState, match="has lost"):
            call(db, function, argument)


def test_one_mapped_table_restores_without_omqa(server, db, dbname, other_database, tmp_path):
    """With a trigger in the way, by the commands of the manual."""
    db.execute("CREATE TABLE staff AS SELECT 1 AS id")
    call(db, "omqa_map", "all", "TABLE staff")
    assert "omqa" not in run(server, "pg_dump", dbname, "--table=staff")
    call(db, "omqa_map", "none", "SELECT id FROM staff WHERE id < 0")
    assert "omqa" in run(server, "pg_dump", dbname, "--table=staff")
    restored = other_database()
    manual = (ROOT / "docs/operations.md").read_text(encoding="utf-8")
    commands = re.search(r"```sh\n(pg_dump .*?)```", manual, re.DOTALL)[1]
    environment = server.environment(dbname)
    environment["PATH"] = f"{server.program('pg_dump').parent}:{environment['PATH']}"
    script = commands.replace("=other", f"={restored.info.dbname}")
    subprocess.run(["sh", "-ec", script], env=environment, cwd=tmp_path, check=True)
    assert one(restored, "TABLE staff") == 1


def test_a_publication_of_all_tables_hinders_no_write(db):
    db.execute("CREATE PUBLICATION everything FOR ALL TABLES")
    for namespace in "xy":
        load(db, f"@prefix ex: <{namespace}:> b(X) :- a(X). a(k). w(k, k, k, k).", name=namespace)
        call(db, "omqa_summarize", method="concepts")
        assert call(db, "omqa_retract", "w(k, k, k, k).") == [({"axioms": 0, "facts": 1},)]
    db.execute("CREATE TABLE t (id int PRIMARY KEY, kind text)")
    for writes in ("INSERT INTO t VALUES (1, 'K')", "ALTER TABLE t RENAME kind TO sort"):
        call(db, "omqa_map", "<x:{id}> a <x:{kind}> .", "TABLE t", name="m")
        db.execute(f"{writes}; SELECT omqa_summarize()")
    call(db, "omqa_unmap", "m")
    call(db, "omqa_analyze")
    assert_summary_exact(db)


def test_dropping_the_extension_leaves_tables_writable_and_loses_nothing(db, notices):
    db.execute("CREATE TABLE guests (name text)")
    load(db, "person(ann).")
    call(db, "omqa_map", "person", "SELECT name FROM guests")
    assert answers(db, QUERY) == [("ann",)]
    with pytest.raises(errors.DependentObjectsStillExist):
        db.execute("DROP EXTENSION omqa")
    db.execute("DROP EXTENSION omqa CASCADE")
    db.execute("INSERT INTO guests VALUES ('bob'); UPDATE guests SET name = 'cy'; TRUNCATE guests")
    db.execute("CREATE EXTENSION omqa")
    with pytest.raises(errors.UndefinedObject):
        answers(db, QUERY)
    load(db, "person(di).")
    assert answers(db, QUERY) == [("di",)]
    level, text, _ = notices[-1]
    assert level == "WARNING"
    assert one(db, f"SELECT text FROM {text.split()[-1]}.terms") == "ann"


def test_without_knowledge_bases_the_extension_drops_cleanly(db):
    db.execute("CREATE TABLE guests (name text)")
    call(db, "omqa_map", "person", "SELECT name FROM guests")
    call(db, "omqa_drop", "default")
    db.execute("DROP EXTENSION omqa")
    assert one(db, "SELECT count(*) FROM pg_namespace WHERE nspname ^@ 'omqa'") == 0
    assert one(db, "SELECT count(*) FROM pg_trigger WHERE tgrelid = 'guests'::regclass") == 0


def test_another_storage_format_is_refused_but_can_be_dropped(db):
    load(db, "person(ann).")
    assert answers(db, QUERY)
    db.execute(f"UPDATE {SCHEMA}.state SET format = 3")
    for function, argument in [("omqa_answer", QUERY), ("omqa_load", "person(bob).")]:
        with pytest.raises(errors.ObjectNotInPrerequisiteState, match="storage format 3"):
            call(db, function, argument)
    call(db, "omqa_drop", "default")


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_a_database_in_another_encoding(other_database, encoding):
    db = other_database(f"ENCODING '{encoding}' LOCALE 'C'")
    db.execute("CREATE EXTENSION omqa CASCADE")
    load(db, '@prefix é: <x:é/> person(X) :- élève(X). élève(zoë). nom(zoë, "Zoë").')
    load(db, "élève(andré).", kb="é")
    assert answers(db, 'q(?x) :- person(?x), nom(zoë, "Zoë")') == [("zoë",)]
    assert ("élève", ("élève",), 1) in summary(db, kb="é")
    for greek in ["person(ζωή).", "ζωή(X) :- person(X).", "ζωή(zoë)."]:
        if encoding == "LATIN1":
            with pytest.raises(errors.UntranslatableCharacter, match="LATIN1"):
                load(db, greek.encode())
        else:
            load(db, greek.encode())
    assert len(stored_facts(db)) == (2 if encoding == "LATIN1" else 4)
    assert_summary_exact(db)
