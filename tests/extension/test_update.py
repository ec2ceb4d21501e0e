"""ALTER EXTENSION omqa UPDATE gives what CREATE EXTENSION gives, and keeps the data."""

import os
import subprocess
import sys

import psycopg
import pytest

from omqa import __version__
from omqa.client.throwaway import Server
from omqa.extension.sources import ROOT, UPDATES

RELEASES = sorted({script.name.split("--")[1] for script in UPDATES.glob("omqa--*--*.sql")})

DUMP_OF_MEMBERS = """
WITH member AS (
  SELECT classid, objid FROM pg_depend
  WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'omqa'))
SELECT pg_describe_object(classid, objid, 0), obj_description(objid, classid::regclass::name)
  FROM member
UNION ALL SELECT pg_get_functiondef(oid), proacl::text FROM pg_proc JOIN member ON oid = objid
  WHERE prokind <> 'a'
UNION ALL SELECT concat_ws(' ', oid::regclass, attnum, attname, format_type(atttypid, atttypmod),
    attnotnull), relacl::text
  FROM pg_class JOIN member ON oid = objid JOIN pg_attribute ON attrelid = oid
UNION ALL SELECT pg_get_indexdef(indexrelid), NULL FROM pg_index JOIN member ON indrelid = objid
UNION ALL SELECT pg_get_constraintdef(oid), conname FROM pg_constraint
  JOIN member ON conrelid = objid
UNION ALL SELECT pg_get_triggerdef(oid), tgenabled::text FROM pg_trigger
  JOIN member ON tgrelid = objid WHERE NOT tgisinternal
ORDER BY 1, 2
"""


def install(source, server):
    command = [sys.executable, "-m", "omqa", "install", "--pg-config", server.program("pg_config")]
    subprocess.run(command, env={**os.environ, "PYTHONPATH": source / "python"}, check=True)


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


@pytest.mark.parametrize("release", RELEASES)
def test_the_update_from_a_release(release, tmp_path):
    archive = subprocess.run(["git", "archive", f"v{release}"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout lacks the tag v{release}")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tmp_path, check=True)
    with Server() as server:
        install(tmp_path, server)
        with create(server, "updated", release) as old:
            old.execute(f"ALTER EXTENSION omqa UPDATE TO '{__version__}'")
        assert_updated(server, __version__)
