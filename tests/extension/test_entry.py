"""The way from SQL into Python and back, through functions declared with @python."""

import shutil
from pathlib import Path

import psycopg
import pytest

from omqa import __version__
from omqa.extension.macro import expand_macros

DECLARATIONS = """
CREATE TYPE pair AS (i int, a text[]);
CREATE FUNCTION echo(value jsonb DEFAULT '{"a": ",)"}') -- a comment (with, punctuation
RETURNS jsonb STABLE AS @python(probe.echo);
CREATE FUNCTION echo(value bytea) RETURNS bytea STRICT AS @python(probe.echo);
CREATE FUNCTION as_out(value text[], OUT a text, OUT b text) AS @python(probe.echo);
CREATE FUNCTION as_table(n int) RETURNS TABLE(i int, a text[]) AS @python(probe.pairs);
CREATE FUNCTION as_pairs(n int) RETURNS SETOF pair STABLE AS @python(probe.pairs);
CREATE FUNCTION arrays(n int) RETURNS SETOF text[] AS @python(probe.arrays);
CREATE FUNCTION path_of_caller() RETURNS text AS @python(probe.path, search_path);
CREATE FUNCTION run(code text) RETURNS void VOLATILE SET jit = off AS @python(probe.run);
CREATE FUNCTION run_stable(code text) RETURNS void STABLE AS @python(probe.run);
CREATE FUNCTION run_definer(code text) RETURNS void SECURITY DEFINER AS @python(probe.run);
"""


@pytest.fixture
def probed(server, db):
    library = db.execute("SELECT omqa_internal.library_path()").fetchone()[0]
    Path(shutil.copy(Path(__file__).with_name("probe.py"), f"{library}/omqa/server")).chmod(0o644)
    db.execute(expand_macros(DECLARATIONS, __version__))
    return db


def failure(db, query, *parameters):
    with pytest.raises(psycopg.Error) as raised:
        db.execute(query, parameters)
    assert "Traceback" not in str(raised.value)
    fields = raised.value.diag
    return fields.sqlstate, fields.message_primary, fields.message_detail, fields.message_hint


def test_values_arrive_and_return(probed):
    pairs = [(0, ["0", "x"]), (1, ["1", "x"])]
    for query, rows in {
        "SELECT omqa_version()": [(__version__,)],
        "SELECT echo()": [({"a": ",)"},)],
        "SELECT echo(NULL::jsonb)": [(None,)],
        "SELECT echo('\\x00ff'::bytea)": [(b"\0\xff",)],
        "SELECT * FROM as_out('{x,y}')": [("x", "y")],
        "SELECT * FROM as_table(2)": pairs,
        "SELECT * FROM as_pairs(2)": pairs,
        "SELECT * FROM arrays(3)": [([],), (["a"],), (["a", "a"],)],
        "SELECT path_of_caller()": [('"$user", public',)],
    }.items():
        assert probed.execute(query).fetchall() == rows, query


def test_errors_keep_their_fields_and_lose_their_traceback(probed):
    for code, expected in {
        "raise BadValue('100%')": ("22023", "100%", None, None),
        "raise BadValue('m', hint='h')": ("22023", "m", None, "h"),
        "raise BadValue('m', detail='d')": ("22023", "m", "d", None),
        "raise BadValue('\\0\\ud800', detail='d', hint='h')": ("22023", r"\x00\ud800", "d", "h"),
        "plpy.execute('SELECT 1/0')": ("22012", "division by zero", None, None),
        "recurse()": ("54000", "the input is nested too deeply", None, None),
        "bytes(1 << 60)": ("54000", "the call needs more memory than the server has", None, None),
    }.items():
        assert failure(probed, "SELECT run(%s)", code) == expected
    assert failure(probed, "SELECT * FROM as_table(3)")[:2] == ("22023", "too many")


def test_a_bug_is_logged_with_its_traceback(probed, server):
    sqlstate, message, *_ = failure(probed, "SELECT run('{}[42]')")
    assert (sqlstate, message) == ("XX000", "internal error in omqa: KeyError: 42")
    assert "probe.py" in server.log.read_text()


def test_a_failed_call_changes_nothing(probed):
    probed.execute("CREATE TABLE t (i int)")
    insert = "plpy.execute('INSERT INTO public.t VALUES (1)')"
    assert failure(probed, "SELECT run(%s)", f"{insert}; raise BadValue('no')")[0] == "22023"
    assert failure(probed, "SELECT run_stable(%s)", insert)[0] == "0A000"
    assert probed.execute("SELECT * FROM t").fetchall() == []


def test_a_python_loop_obeys_the_timeout(probed):
    probed.execute("SET statement_timeout = 100")
    assert failure(probed, "SELECT run_stable('spin()')")[0] == "57014"


def test_messages_and_settings(probed, notices):
    show = "plpy.execute(\"SELECT current_setting('%s') AS v\")[0]['v']"
    code = f"say(Message('warning', {show % 'search_path'}, hint={show % 'jit'}))"
    probed.execute("SELECT run(%s)", [code])
    assert notices == [("WARNING", "pg_catalog, pg_temp", "off")]


def test_the_hidden_half_of_a_definer_function_is_private(probed):
    probed.execute("SET ROLE pg_monitor")
    probed.execute("SELECT run_definer('')")
    assert failure(probed, "SELECT omqa_internal.py_run_definer('', '')")[0] == "42501"


def test_sql_of_another_version_is_refused(db):
    db.execute(expand_macros("CREATE FUNCTION f() RETURNS text AS @python(entry.version);", "0.0"))
    sqlstate, message, _, hint = failure(db, "SELECT f()")
    assert sqlstate == "55000"
    assert "version 0.0," in message and __version__ in message
    assert "ALTER EXTENSION omqa UPDATE" in hint


def test_a_missing_library_is_named(db):
    db.execute(
        "CREATE OR REPLACE FUNCTION omqa_internal.library_path() RETURNS text "
        "RETURN '/no/such/folder'"
    )
    sqlstate, _, detail, _ = failure(db, "SELECT omqa_version()")
    assert (sqlstate, detail) == ("58P01", "It belongs in /no/such/folder.")
