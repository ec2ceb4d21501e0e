"""Both ways in from a release, the update script and a restored dump, lose nothing."""

import itertools
import re

import psycopg
import pytest

from omqa import __version__
from omqa.client.throwaway import Server
from omqa.extension.sources import UPDATES
from tests.extension.releases import RELEASES, install, install_release, run
from tests.mapping.helpers import column, value
from tests.store.checks import assert_summary_exact

_numbers = itertools.count()

DUMP_OF_MEMBERS = """
WITH member AS (
  SELECT classid, objid FROM pg_depend
  WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'omqa'))
SELECT pg_describe_object(classid, objid, 0), obj_description(objid, classid::regclass::name)
  FROM member
UNION ALL SELECT pg_get_functiondef(oid), proacl::text FROM pg_proc JOIN member ON oid = objid
  WHERE prokind <> 'a'
UNION ALL SELECT concat_ws(' ', oid::regclass, attname, format_type(atttypid, atttypmod),
    attnotnull, attacl), relacl::text
  FROM pg_class JOIN member ON oid = objid JOIN pg_attribute ON attrelid = oid
  WHERE NOT attisdropped
UNION ALL SELECT pg_get_indexdef(indexrelid), NULL FROM pg_index JOIN member ON indrelid = objid
UNION ALL SELECT pg_get_constraintdef(oid), conname FROM pg_constraint
  JOIN member ON conrelid = objid
UNION ALL SELECT pg_get_triggerdef(oid), tgenabled::text FROM pg_trigger
  JOIN member ON tgrelid = objid WHERE NOT tgisinternal
UNION ALL SELECT pg_get_viewdef(oid), reloptions::text FROM pg_class JOIN member ON oid = objid
  WHERE relkind = 'v'
UNION ALL SELECT concat_ws(' ', oid::regclass, relreplident, relrowsecurity,
    oid = ANY (SELECT unnest(extconfig) FROM pg_extension)), reloptions::text
  FROM pg_class JOIN member ON oid = objid
UNION ALL SELECT concat_ws(' ', tablename, policyname, cmd, qual), with_check FROM pg_policies
  WHERE schemaname = 'omqa_internal'
UNION ALL SELECT concat_ws(' ', evtname, evtevent, evtenabled), evttags::text FROM pg_event_trigger
ORDER BY 1, 2
"""


def create(server, name, version):
    with server.connect() as admin:
        admin.execute(f"CREATE DATABASE {name}")
    db = server.connect(name)
    db.execute(f"CREATE EXTENSION omqa VERSION '{version}' CASCADE")
    db.execute("SELECT omqa_load('b(X) :- a(X). a(k).')")
    return db


def assert_updated(server, version):
    with server.connect("updated") as updated, create(server, "fresh", version) as fresh:
        members = updated.execute(DUMP_OF_MEMBERS).fetchall()
        assert members == fresh.execute(DUMP_OF_MEMBERS).fetchall()
        assert updated.execute("SELECT omqa_version()").fetchone() == (version,)
        updated.execute("SELECT omqa_load('a(l).')")
        answers = updated.execute("SELECT omqa_answer('q(x) :- b(x)')")
        assert sorted(answers) == [(["k"],), (["l"],)]


def test_a_rehearsal_of_the_next_release(checkout):
    for file in (checkout / "omqa.control", checkout / "python/omqa/__init__.py"):
        file.write_text(file.read_text().replace(__version__, "99.0.0"))
    table = "CREATE TABLE omqa_internal.novelty (i int PRIMARY KEY);"
    function = "CREATE FUNCTION omqa_novelty() RETURNS text AS @python(entry.version);"
    (checkout / "sql/novelty.sql").write_text(f"{table}\n{function}")
    (checkout / "sql/updates").mkdir(exist_ok=True)
    (checkout / f"sql/updates/omqa--{__version__}--99.0.0.sql").write_text(table)

    with Server() as server, create(server, "updated", __version__) as old:
        install(checkout, server)
        with server.connect("updated") as meanwhile:
            assert meanwhile.execute("SELECT omqa_version()").fetchone() == (__version__,)
        old.execute("ALTER EXTENSION omqa UPDATE")
        with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match="Reconnect"):
            old.execute("SELECT omqa_answer('q(x) :- b(x)')")
        assert_updated(server, "99.0.0")


def test_every_release_has_an_update_script():
    scripts = {script.name for script in UPDATES.iterdir()}
    assert scripts == {f"omqa--{release}--{__version__}.sql" for release in RELEASES}


CONTENTS = """
SELECT omqa_load('@prefix : <http://e/> . :Staff rdfs:subClassOf :Person . :ann a :Staff .
  _:someone a :Staff ; :name "Someone" .', name => 'people', scope => 'first');
SELECT omqa_load('@prefix : <http://e/> . _:someone :name "Another" .', scope => 'second');
SELECT omqa_load('a(zoë).', kb => 'Second one');
CREATE TABLE guest (id int PRIMARY KEY, name text, kind text);
INSERT INTO guest VALUES (1, 'Bo', 'Visitor');
ALTER TABLE guest OWNER TO keeper;
GRANT SELECT ON guest TO reader, writer;
SELECT omqa_grant('reader', 'read'), omqa_grant('writer', 'write'), omqa_grant('keeper', 'admin');
SET ROLE keeper;
SELECT omqa_map(':guest/{id} a :Person , :{kind} ; :name {name} .', 'TABLE guest', name => 'all');
SELECT omqa_map(':guest/{id} a :Late .', 'SELECT id FROM guest WHERE id > 100', name => 'late');
SELECT omqa_map('_:badge{id} :of :guest/{id} .', 'SELECT id FROM guest', name => 'badges');
RESET ROLE;
ALTER TABLE guest RENAME name TO called;
SELECT omqa_create_view('names', 'q(n) :- Person(x), name(x, n)');
GRANT SELECT ON names TO reader;
CREATE VIEW mapping_names AS SELECT name FROM omqa_mappings;
"""
QUESTIONS = [
    "SELECT * FROM names",
    "SELECT * FROM mapping_names",
    "SELECT * FROM omqa_export()",
    "SELECT * FROM omqa_predicates()",
    "SELECT * FROM omqa_summary()",
    "SELECT * FROM omqa_knowledge_bases()",
    "SELECT * FROM omqa_answer('q(x) :- Person(x)')",
    "SELECT * FROM omqa_answer('q(x) :- Visitor(x)')",
    "SELECT * FROM omqa_answer('q(x) :- a(x)', kb => 'Second one')",
]


def observed(db):
    with db.transaction():
        db.execute("SET TRANSACTION READ ONLY")
        return [sorted(db.execute(question), key=repr) for question in QUESTIONS]


def levels(db):
    found = {}
    for role in ("stranger", "reader", "writer", "keeper"):
        with db.transaction():
            db.execute(f"SET LOCAL ROLE {role}")
            found[role] = value(db, "SELECT min(level) FROM omqa_knowledge_bases()")
    return found


def new_database(server, template="template0"):
    name = f"copy_{next(_numbers)}"
    with server.connect() as admin:
        admin.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
    return name


def definition_of_tables(server, database):
    options = ["--schema-only", "--no-acl", "--schema=omqa_kb_default"]
    lines = run(server, "pg_dump", database, *options).splitlines()
    return sorted(line for line in lines if not re.match(r"\\(un)?restrict ", line))


@pytest.fixture(scope="module", params=RELEASES)
def released(request, tmp_path_factory):
    """A server whose database `old` a release has filled, and what that release answered."""
    with Server() as server:
        install_release(request.param, server, tmp_path_factory.mktemp("release"))
        with create(server, "old", request.param) as old:
            old.execute("CREATE ROLE stranger; CREATE ROLE reader; CREATE ROLE writer")
            old.execute("CREATE ROLE keeper")
            old.execute(CONTENTS)
            answers = observed(old)
        yield server, answers


def by_update(server, _):
    name = new_database(server, "old")
    with server.connect(name) as db:
        db.execute("ALTER EXTENSION omqa UPDATE")
    return name


def by_restore(server, folder, *options, source="old"):
    name = new_database(server)
    run(server, "pg_dump", source, "--format=custom", f"--file={folder / 'dump'}")
    run(server, "pg_restore", name, "--exit-on-error", *options, folder / "dump")
    return name


def by_parallel_restore(server, folder):
    return by_restore(server, folder, "--jobs=3")


def by_update_and_restore(server, folder):
    return by_restore(server, folder, source=by_update(server, folder))


def test_the_update_gives_what_a_new_installation_has(released):
    server, _ = released
    with server.connect() as admin:
        admin.execute(f"ALTER DATABASE {by_update(server, None)} RENAME TO updated")
    assert_updated(server, __version__)


@pytest.mark.parametrize(
    "way_in", [by_update, by_restore, by_parallel_restore, by_update_and_restore]
)
def test_a_release_s_database_answers_and_takes_writes(released, way_in, tmp_path):
    server, old_answers = released
    expected = {"stranger": None, "reader": "read", "writer": "write", "keeper": "admin"}
    with server.connect(name := way_in(server, tmp_path)) as db:
        assert value(db, "SELECT omqa_version()") == __version__
        assert (observed(db), levels(db)) == (old_answers, expected)
        db.execute("INSERT INTO guest VALUES (101, 'Cy', 'Visitor')")
        assert column(db, "q(x) :- Late(x)") == ["http://e/guest/101"]

        db.execute("SET ROLE writer")
        db.execute("SELECT omqa_load('_:someone :name \"Again\" .', 'turtle', scope => 'first')")
        db.execute("SET ROLE reader")
        assert sorted(db.execute("TABLE names")) == [("Again",), ("Bo",), ("Cy",), ("Someone",)]
        db.execute("RESET ROLE")
        assert (levels(db), value(db, "SELECT format FROM omqa_kb_default.state")) == (expected, 2)
        assert_summary_exact(db)

        db.execute("SET ROLE keeper; SELECT omqa_summarize()")
        db.execute("SELECT omqa_unmap(name) FROM unnest('{all,late,badges}'::text[]) name")
        assert value(db, "SELECT count(*) FROM pg_trigger WHERE tgrelid = 'guest'::regclass") == 0
    with create(server, fresh := f"{name}_fresh", __version__):
        assert definition_of_tables(server, name) == definition_of_tables(server, fresh)


def test_a_release_s_dump_without_privileges_gives_none(released, tmp_path):
    server, old_answers = released
    with server.connect(by_restore(server, tmp_path, "--no-acl")) as db:
        db.execute("GRANT pg_read_all_data TO stranger; SET ROLE stranger")
        try:
            assert value(db, "SELECT min(level) FROM omqa_knowledge_bases()") == "read"
            for call in ("omqa_drop('default')", "omqa_kb_default.drop_schema()"):
                with pytest.raises(psycopg.errors.InsufficientPrivilege):
                    db.execute(f"SELECT {call}")
        finally:
            db.execute("RESET ROLE; REVOKE pg_read_all_data FROM stranger")
        assert observed(db) == old_answers


def test_a_release_s_schema_alone_is_an_empty_knowledge_base(released, tmp_path):
    server, _ = released
    with server.connect(by_restore(server, tmp_path, "--schema-only")) as db:
        assert db.execute("SELECT omqa_export()").fetchall() == []
        db.execute("INSERT INTO guest VALUES (101, 'Cy', 'Visitor')")
        db.execute("SELECT omqa_load('a(b).')")
        assert column(db, "q(?x) :- a(?x)") == ["b"]
