"""make install, and the wheel."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from omqa import __version__
from omqa.client.throwaway import Server
from omqa.extension.install import library_folder
from omqa.extension.postgres import find_postgres, under
from omqa.extension.sources import CONTROL, ROOT

OUTSIDE = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, env=OUTSIDE, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture
def bare_server():
    """A server with an installation of its own, which lacks omqa."""
    with Server() as server:
        shutil.rmtree(library_folder(server.postgres).parent)
        for script in server.postgres.sharedir.glob("extension/omqa*"):
            script.unlink()
        yield server


def assert_it_reasons(server):
    with server.connect() as db:
        db.execute("CREATE EXTENSION omqa CASCADE")
        db.execute("SELECT omqa_load('b(X) :- a(X). a(k).')")
        assert db.execute("SELECT omqa_answer('q(x) :- b(x)')").fetchall() == [(["k"],)]


def test_the_version_is_the_same_everywhere():
    meta = json.loads((ROOT / "META.json").read_text())
    assert meta["version"] == meta["provides"]["omqa"]["version"] == __version__
    assert f"default_version = '{__version__}'" in CONTROL.read_text()


def test_make_install_and_uninstall(checkout, bare_server):
    make = ["make", f"PG_CONFIG={bare_server.program('pg_config')}", f"PYTHON3={sys.executable}"]
    run(*make, "install", cwd=checkout, umask=0o077)
    assert_it_reasons(bare_server)
    library = library_folder(bare_server.postgres)
    assert list(library.glob("sqlglot/__pycache__/*.pyc"))
    assert list(library.glob("omqa/server/__pycache__/entry.*.pyc"))

    run(*make, "uninstall", cwd=checkout)
    assert not library.exists()
    assert not list(bare_server.postgres.sharedir.glob("extension/omqa*"))


def test_make_install_honours_destdir(checkout, tmp_path):
    postgres = find_postgres().mirror(tmp_path / "root")
    staged = tmp_path / "staged"
    settings = [f"PG_CONFIG={postgres.bindir}/pg_config", f"PYTHON3={sys.executable}"]
    run("make", "install", f"DESTDIR={staged}", *settings, cwd=checkout)
    assert (under(staged, postgres.sharedir) / f"extension/omqa--{__version__}.sql").exists()
    assert (library_folder(postgres, staged) / "omqa" / "errors.py").exists()
    assert not list((tmp_path / "root").rglob("omqa*"))


def test_the_wheel_runs_the_demo_and_installs(checkout, tmp_path, bare_server):
    programs = tmp_path / "fresh" / "bin"
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
    run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, checkout)
    shutil.rmtree(checkout)
    run(sys.executable, "-m", "venv", "--without-pip", programs.parent)
    run(*pip, "--python", programs / "python", "install", "--no-compile", *tmp_path.glob("*.whl"))

    scientists = run(programs / "omqa", "demo", cwd="/").split("\n\n")[1]
    assert [line.rpartition("#")[2] for line in scientists.splitlines()[2:]] == [
        *("ada", "bo", "cyril", "dana")
    ]
    run(programs / "omqa", "install", "--pg-config", bare_server.program("pg_config"), cwd="/")
    assert_it_reasons(bare_server)


def test_the_extension_works_in_another_schema(server, create_database):
    with server.connect(create_database("template0")) as db:
        db.execute('CREATE SCHEMA "My Tools"; CREATE EXTENSION omqa SCHEMA "My Tools" CASCADE')

        def call(function):
            return db.execute(f'SELECT * FROM "My Tools".{function}').fetchall()

        db.execute("CREATE TABLE t AS SELECT 'm'::text AS name")
        call("omqa_load('b(X) :- a(X). a(k). ! :- a(X), c(X).')")
        call("omqa_map('a', 'SELECT name FROM t')")
        call("omqa_summarize()")
        call("omqa_analyze()")
        call("omqa_create_view('v', 'q(x) :- b(x)')")
        both = [("k",), ("m",)]
        assert sorted(db.execute("SELECT * FROM v")) == both
        assert sorted(call("omqa_select('q(x) :- b(x)') t(x text)")) == both
        assert sorted(call("omqa_certain('q(x) :- b(x)')")) == [(["k"],), (["m"],)]
        assert call("omqa_sparql('ASK { ?x a <b> }')")[0][0]["boolean"] is True
        assert call("omqa_check()") == []
