"""The wrapper's logic against a real server, and the wrapper itself where Multicorn2 is."""

import itertools
import os
import shutil
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import Mock

import psycopg
import pytest

from omqa.client.demo import EXAMPLE
from omqa.client.foreign.backend import Backend
from omqa.client.foreign.remote import ConnectionLost, Remotes
from omqa.client.foreign.schema import definitions, table_names
from omqa.client.foreign.table import ColumnIn, ForeignColumn, ForeignTable
from omqa.client.throwaway import Server
from omqa.core.atoms import Predicate
from omqa.errors import BadValue, NotPermitted, UnknownName
from omqa.extension.install import library_folder
from omqa.extension.library import make_readable
from omqa.extension.postgres import find_postgres

SKY = "http://example.org/sky#"
MORE = """
:ada :note "O'Neil", "Škoda", "padded  ", 42, "42", "chat"@fr, :bo, [] .
:Odd rdfs:subClassOf [ owl:unionOf (:Left :Right) ] . :n a :Odd .
"""
NUMBERS = "".join(f":n{i} :next :n{i + 1} .\n" for i in range(5000))
NOTES = "q(?x, ?y) :- note(?x, ?y)"

needs_multicorn = pytest.mark.skipif(
    not (find_postgres().sharedir / "extension" / "multicorn.control").exists(),
    reason="Multicorn2 is not installed in this PostgreSQL",
)


@pytest.fixture(scope="module")
def remote():
    """A server whose role `reader` needs a password."""
    with Server() as server:
        with server.connect() as db:
            db.execute("CREATE SCHEMA tools; CREATE EXTENSION omqa SCHEMA tools CASCADE")
            db.execute("CREATE ROLE reader LOGIN PASSWORD 'it''s secret'")
            db.execute("GRANT USAGE ON SCHEMA tools TO reader; SET search_path = tools, public")
            text = EXAMPLE.read_text() + MORE + NUMBERS
            db.execute("SELECT omqa_load(%s::text, kb => 'sky')", [text])
            for target, source in {
                ":ada :slow {n} .": "SELECT 1 AS n FROM pg_sleep(600)",
                ":ada :note {n} .": "SELECT 7 AS n",
                ":ada :note {word}@de .": "SELECT 'Katze' AS word",
                ":ada :note {year}^^xsd:gYear .": "SELECT '1999' AS year",
                ":ada :note {d} .": "SELECT date '2020-01-31' AS d",
            }.items():
                db.execute("SELECT omqa_map(%s, %s, kb => 'sky')", [target, source])
            db.execute("SELECT omqa_grant('reader', 'read', kb => 'sky')")
        rules = server.data / "pg_hba.conf"
        rules.write_text("local all reader scram-sha-256\n" + rules.read_text())
        server.stop()
        server.start()
        yield server


@pytest.fixture
def options(remote):
    login = {"user": "reader", "password": "it's secret"}
    return {"host": str(remote.folder), "port": "5432", "dbname": "postgres", "kb": "sky", **login}


@pytest.fixture
def backend():
    """In place of the server that the wrapper would run in."""
    backend = Mock(spec=Backend)
    backend.is_cancelled.return_value = False
    backend.has_plain_equality.return_value = True
    backend.transaction.return_value = backend.subtransaction.return_value = 1
    return backend


@pytest.fixture
def remotes(backend):
    said = []
    remotes = Remotes(said.append, backend)
    remotes.said = said
    yield remotes
    remotes.close()


@pytest.fixture
def table(remotes, options):
    def table(query, *names, type="text", **more):
        columns = [ForeignColumn(name, type, name) for name in names]
        return ForeignTable(remotes, {**options, "query": query, **more}, columns)

    return table


def short(rows):
    return sorted(tuple(cell.removeprefix(SKY) for cell in row) for row in rows)


def scan(table, **equal):
    conditions = [ColumnIn(column, values) for column, values in equal.items()]
    return short(row.values() for row in table.scan(conditions))


def test_each_predicate_gets_a_table_with_inferred_rows(remotes, options, table):
    tables = {each.name: each for each in definitions(remotes, options, "sky")}

    def rows(name):
        return scan(table(tables[name].options["query"], *tables[name].columns))

    assert rows("astronomer") == [("ada",), ("bo",), ("cyril",)]
    assert rows("workswith") == [("ada", "bo"), ("bo", "ada")]


def test_table_names_differ_within_63_bytes():
    long = "http://e/" + "é" * 40
    predicates = [Predicate(name, 1) for name in (long + "a", long + "b", "a:p", "b:p", "a:P", "/")]
    names = table_names([*predicates, Predicate("a:p", 2)])
    assert len(set(names)) == 7
    assert all(0 < len(name.encode()) <= 63 for name in names)


@pytest.mark.parametrize("query", [NOTES, "SELECT ?x ?y { ?x :note ?y }"])
def test_binding_a_value_loses_no_row(table, query):
    notes = table(query, "x", "y")
    rows = list(notes.scan([]))
    assert {"O'Neil", "42", "chat", "7", "Katze", "1999", "2020-01-31"} < {row["y"] for row in rows}
    for value in {row["y"] for row in rows} | {"absent", "", "<", "a b"}:
        assert notes.bindings([ColumnIn("y", [value])]) == [{"y": {"text": value}}]
        assert scan(notes, y=[value]) == short(r.values() for r in rows if r["y"] == value), value
    assert scan(notes, x=[f"{SKY}ada"], y=["chat", None, "chat"]) == [("ada", "chat")]
    assert scan(notes, y=[None]) == []


def test_what_binding_would_change_is_not_pushed(table):
    for unsafe in (
        table("SELECT ?y { ?x :note ?y } ORDER BY ?y LIMIT 1", "y"),
        table("SELECT ?y { ?x a :Scientist OPTIONAL { ?x :note ?y } }", "y"),
        table("SELECT (COUNT(*) AS ?y) { ?x :note ?z }", "y"),
        table("q(?y) :- note(?x, ?y). q(?x) :- mentors(?x, ?y).", "y"),
        table(NOTES, "y", options='{"limit": 1}'),
        table(NOTES, "y", options='{"terms": "ntriples"}'),
        table(NOTES, "y", type="integer"),
    ):
        assert unsafe.bindings([ColumnIn("y", ["42"])]) == [{}]
        assert unsafe.lookups() == []


def test_estimates_and_batches(table):
    chain = table("q(?x, ?y) :- next(?x, ?y)", "x", "y", fetch_size="700")
    assert chain.estimate([]) == 5000
    assert chain.estimate([ColumnIn("x", [f"{SKY}n1", f"{SKY}n2"])]) == 2
    first, second = chain.scan([]), chain.scan([])
    assert sum(a == b for a, b in zip(first, second, strict=True)) == 5000


def test_a_transaction_sees_one_snapshot(remote, remotes, table):
    with remote.connect() as db:
        db.execute("SELECT tools.omqa_load('p(a).', kb => 'growing')")
        db.execute("SELECT tools.omqa_grant('reader', 'read', kb => 'growing')")
        growing = table("q(?x) :- p(?x)", "x", kb="growing")
        assert scan(growing) == [("a",)]
        db.execute("SELECT tools.omqa_load('p(b).', kb => 'growing')")
        assert scan(growing) == [("a",)]
        remotes.end_transactions()
        db.execute(
            "SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE usename = 'reader'"
        )
        assert scan(growing) == [("a",), ("b",)]


@pytest.fixture
def grow(remote, request):
    """Adds a fact to a knowledge base of the test's own, and gives that one's name."""
    kb, numbers = request.node.name[-40:], itertools.count()

    def grow():
        with remote.connect() as db:
            db.execute("SELECT tools.omqa_load(%s::text, kb => %s)", [f"p(n{next(numbers)}).", kb])
            db.execute("SELECT tools.omqa_grant('reader', 'read', kb => %s)", [kb])
        return kb

    return grow


def test_an_error_keeps_the_snapshot_and_older_scans(backend, table, grow):
    growing = table("q(?x) :- p(?x)", "x", kb=grow())
    older = table("q(?x, ?y) :- next(?x, ?y)", "x", "y", fetch_size="10").scan([])
    next(older)
    grow()
    backend.subtransaction.return_value = 2
    with pytest.raises(psycopg.errors.SyntaxError):
        scan(table("q(", "x"))
    backend.subtransaction.return_value = 1
    assert (len(scan(growing)), len(list(older))) == (1, 4999)
    backend.transaction.return_value = 2  # As after PREPARE TRANSACTION.
    assert len(scan(growing)) == 2


def test_a_lost_connection_gives_no_second_snapshot(remote, backend, table):
    notes = table(NOTES, "x", "y")
    rows = scan(notes)
    with remote.connect() as db:
        db.execute(
            "SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE usename = 'reader'"
        )
    for error in (psycopg.OperationalError, ConnectionLost):
        with pytest.raises(error):
            scan(notes)
    backend.transaction.return_value = 2
    assert scan(notes) == rows


def test_nothing_is_pushed_where_equality_may_be_another(backend, table):
    backend.has_plain_equality.return_value = False
    condition = ColumnIn("y", ["chat"])
    assert (table(NOTES, "y").bindings([condition]), table(NOTES, "y").lookups()) == ([{}], [])
    promised = table(NOTES, "y", plain_equality="true")
    assert promised.bindings([condition]) == [{"y": {"text": "chat"}}]


def test_no_value_is_cut_short(table):
    assert scan(table(NOTES, "y", type="name"))
    with pytest.raises(BadValue, match="too long"):
        scan(table(NOTES, "y", type='"char"'))


def test_warnings_are_passed_on_once(remotes, table):
    left = table("q(?x) :- Left(?x)", "x")
    assert scan(left) == scan(left) == []
    assert [message.level for message in remotes.said] == ["warning"]


def test_a_cancel_is_passed_on(backend, table):
    slow = table("q(?n) :- slow(ada, ?n)", "n")
    assert slow.estimate([]) > 0
    backend.is_cancelled.return_value = True
    with pytest.raises(psycopg.errors.QueryCanceled):
        scan(slow)


def test_bad_definitions_and_credentials(table):
    for error, cause, more in [
        (NotPermitted, "user mapping", {"password": ""}),
        (NotPermitted, "did not ask for the password", {"user": "postgres"}),
        (psycopg.OperationalError, "password authentication failed", {"password": "wrong"}),
        (BadValue, "fetch_size", {"fetch_size": "0"}),
        (BadValue, "JSON object", {"options": "{"}),
        (psycopg.errors.UndefinedObject, '"other"', {"kb": "other"}),
    ]:
        with pytest.raises(error, match=cause):
            scan(table(NOTES, "x", **more))
    with pytest.raises(UnknownName, match='no answer variable "z"'):
        scan(table(NOTES, "z"))
    assert scan(table(NOTES, "x", "y"), y=["chat"]) == [("ada", "chat")]


def import_tables(db, remote):
    db.execute(f"""
        CREATE EXTENSION omqa_fdw CASCADE;
        CREATE SERVER kbs FOREIGN DATA WRAPPER omqa OPTIONS (
          wrapper 'omqa.fdw.Wrapper', host '{remote.folder}', dbname 'postgres');
        CREATE USER MAPPING FOR postgres SERVER kbs
          OPTIONS (user 'reader', password 'it''s secret');
        IMPORT FOREIGN SCHEMA sky EXCEPT (telescope) FROM SERVER kbs INTO public""")


@pytest.fixture(scope="module")
def local(remote):
    """Another server, with the wrapper and without the extension."""
    with Server({"max_prepared_transactions": 1}) as server:
        packages = server.folder / "packages"
        for name in ("psycopg", "psycopg_binary", "typing_extensions"):
            origin = Path(find_spec(name).origin)
            if origin.stem == name:
                shutil.copy(origin, packages)
            else:
                for folder in origin.parent.parent.glob(f"{name}.libs"), [origin.parent]:
                    for each in folder:
                        shutil.copytree(each, packages / each.name)
        make_readable(packages)
        inherited = [Path(each) for each in os.environ.get("PYTHONPATH", "").split(":") if each]
        server.python_path = [library_folder(server.postgres), packages, *inherited]
        server.stop()
        server.start()
        with server.connect() as db:
            import_tables(db, remote)
        yield server


@pytest.fixture
def fdw(local):
    with local.connect() as db:
        yield db


def plan(db, query):
    return "\n".join(line for (line,) in db.execute(f"EXPLAIN {query}"))


@needs_multicorn
def test_multicorn_imports_and_queries(fdw):
    assert short(fdw.execute("TABLE astronomer")) == [("ada",), ("bo",), ("cyril",)]
    assert fdw.execute("SELECT to_regclass('telescope')").fetchone() == (None,)
    assert fdw.execute("SELECT count(*) FROM next").fetchone() == (5000,)
    assert "rows=5000" in plan(fdw, "TABLE next")
    fdw.execute("""
        CREATE FOREIGN TABLE counts (n integer, who text OPTIONS (variable 'x')) SERVER kbs
        OPTIONS (kb 'sky', query 'SELECT ?x (COUNT(*) AS ?n) { ?x :mentors ?y } GROUP BY ?x')
    """)
    assert fdw.execute("SELECT * FROM counts WHERE n = 1").fetchall() == [(1, f"{SKY}ada")]


@needs_multicorn
def test_multicorn_pushes_conditions_and_joins_down(fdw):
    query = f"SELECT object FROM next WHERE subject IN ('{SKY}n1', '{SKY}n7')"
    assert short(fdw.execute(query)) == [("n2",), ("n8",)]
    assert f'bind: {{"subject": {{"text": "{SKY}n7"}}}}' in plan(fdw, query)

    fdw.execute(f"CREATE TEMP TABLE few AS VALUES ('{SKY}n3'), ('{SKY}n4'), (NULL); ANALYZE few")
    query = "SELECT object FROM few JOIN next ON subject = column1"
    assert short(fdw.execute(query)) == [("n4",), ("n5",)]
    assert "Nested Loop" in plan(fdw, query)
    assert 'bind: {"subject": {"text": "?"}}' in plan(fdw, query)


@needs_multicorn
def test_multicorn_reports_warnings_errors_and_cancels(fdw):
    heard = []
    fdw.add_notice_handler(lambda notice: heard.append(notice.severity))
    fdw.execute('TABLE "left"')
    assert heard == ["WARNING"]
    fdw.execute("CREATE FOREIGN TABLE bad (x text) SERVER kbs OPTIONS (kb 'sky', query 'q(')")
    with pytest.raises(psycopg.Error, match="line 1") as raised:
        fdw.execute("TABLE bad")
    assert "python" not in str(raised.value)
    with pytest.raises(psycopg.Error, match="canceling statement"):
        fdw.execute("SET LOCAL statement_timeout = 500; TABLE slow")
    assert len(fdw.execute("SELECT * FROM next LIMIT 3").fetchall()) == 3


@needs_multicorn
def test_multicorn_takes_credentials_from_the_user_mapping_only(fdw):
    for statement in (
        "ALTER SERVER kbs OPTIONS (user 'postgres')",
        "ALTER FOREIGN TABLE next OPTIONS (password 'x')",
        "ALTER FOREIGN TABLE next OPTIONS (port '1')",
    ):
        with pytest.raises(psycopg.errors.FdwInvalidOptionName):
            fdw.execute(statement)
    fdw.execute("TABLE next; GRANT SELECT ON next TO pg_monitor; SET ROLE pg_monitor")
    with pytest.raises(psycopg.Error, match="user mapping"):
        fdw.execute("TABLE next")


CASELESS = "CREATE COLLATION ci (provider = icu, locale = 'und-u-ks-level2', deterministic = false)"


@needs_multicorn
@pytest.mark.parametrize(
    ("definition", "condition"),
    [
        (CASELESS, "object = 'CHAT' COLLATE ci"),
        (CASELESS, "object COLLATE ci IN ('CHAT', 'other')"),
        (f"{CASELESS}; CREATE TABLE w AS SELECT 'CHAT' COLLATE ci", "object = (TABLE w)"),
        ("CREATE EXTENSION citext", "object::citext = 'CHAT'"),
        ("CREATE DOMAIN padded AS bpchar", "object::padded = 'padded'"),
        ("SELECT", "object::bpchar = 'padded'"),
    ],
)
def test_multicorn_pushes_no_equality_that_could_be_another(fdw, definition, condition):
    with fdw.transaction(force_rollback=True):
        assert "bind" in plan(fdw, "SELECT * FROM note WHERE object = 'chat'")
        fdw.execute(definition)
        assert fdw.execute(f"SELECT count(*) FROM note WHERE {condition}").fetchone() == (1,)
        fdw.execute("ALTER SERVER kbs OPTIONS (plain_equality 'true')")
        assert "bind" in plan(fdw, "SELECT * FROM note WHERE object = 'chat'")


@needs_multicorn
def test_multicorn_keeps_one_snapshot_for_one_transaction(local, fdw, grow):
    fdw.execute(f"""
        CREATE FOREIGN TABLE p (x text) SERVER kbs OPTIONS (kb '{grow()}', query 'q(?x) :- p(?x)');
        CREATE FOREIGN TABLE broken (x text) SERVER kbs OPTIONS (kb 'sky', query 'q(')""")
    fdw.execute("BEGIN")
    assert len(fdw.execute("TABLE p").fetchall()) == 1
    grow()
    with pytest.raises(psycopg.Error), fdw.transaction():
        fdw.execute("TABLE broken")
    assert len(fdw.execute("TABLE p").fetchall()) == 1
    fdw.execute("PREPARE TRANSACTION 'read'")
    with local.connect() as other:
        other.execute("COMMIT PREPARED 'read'")
    assert len(fdw.execute("TABLE p").fetchall()) == 2


@needs_multicorn
def test_multicorn_survives_an_option_that_goes_bad(fdw):
    with pytest.raises(psycopg.Error, match="fetch_size"), fdw.transaction():
        fdw.execute("TABLE note; ALTER SERVER kbs OPTIONS (fetch_size 'x'); TABLE note")
    assert fdw.execute("TABLE note").fetchall()


@needs_multicorn
def test_multicorn_in_another_encoding(local, remote, fdw):
    fdw.execute("CREATE DATABASE windows TEMPLATE template0 ENCODING 'WIN1252' LOCALE 'C'")
    with local.connect("windows", client_encoding="UTF8") as db:
        import_tables(db, remote)
        assert db.execute("SELECT object FROM note WHERE object = 'Škoda'").fetchall() == [
            ("Škoda",)
        ]
