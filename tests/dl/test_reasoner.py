"""When the reasoner runs, what it is given, and how it ends. Scripts stand in for it."""

import re
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psycopg
import pytest

from tests.dl.helpers import bounds, by_cases, certain, load

QUERY = "q(?x) :- C(?x)"
ONTOLOGY_FILE = "$(grep -o '/dev/fd/[0-9]*' \"$5\" | head -1)"


@pytest.fixture
def folder():
    """One that the server's user can write to."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o777)
        yield Path(name)


@pytest.fixture
def reasoner(db, folder):
    load(db, by_cases(":a", ":C"))

    def use(script, **limits):
        program = folder / "reasoner"
        program.write_text(f"#!/bin/sh\necho $$ > {folder}/pid\n{script}\n")
        program.chmod(0o755)
        call = "SELECT omqa_set_reasoner(%s, %s, %s)"
        db.execute(call, [str(program), limits.get("seconds"), limits.get("megabytes")])

    return use


def eventually(condition):
    end = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < end
        time.sleep(0.02)
    return result


def started(folder):
    return eventually(lambda: (folder / "pid").exists() and (folder / "pid").read_text().strip())


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def test_it_is_not_started_when_the_bounds_meet(db, folder, reasoner):
    reasoner("exit 1")
    load(db, "DisjointUnion(:P :M :W) ClassAssertion(:P :p) ClassAssertion(:W :w)")
    assert certain(db, "q(?x) :- W(?x)") == {"w"}
    assert bounds(db, QUERY) == (set(), {"a"})
    db.execute("SELECT omqa_explain(%s)", [QUERY])
    assert not (folder / "pid").exists()


def test_a_missing_program_says_what_to_install(db, folder):
    load(db, by_cases(":a", ":C"))
    db.execute("SELECT omqa_set_reasoner(%s)", [str(folder / "absent")])
    with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState) as raised:
        certain(db, QUERY)
    assert "apt install konclude" in raised.value.diag.message_hint


def test_one_run_confirms_a_batch_and_sees_no_text_of_ours(db, folder, reasoner):
    reasoner(f'cat {ONTOLOGY_FILE} >> {folder}/seen; exec Konclude "$@"')
    more = "".join(by_cases(f":i{n}", ":C") for n in range(20))
    load(
        db,
        f"Import(<urn:example:other>) {more} FunctionalDataProperty(:p)"
        ' DataPropertyAssertion(:p :a "secret")',
    )
    assert len(certain(db, QUERY)) == len(certain(db, QUERY)) == 21
    seen = (folder / "seen").read_text()
    assert seen.count("Ontology(") == 1
    assert not re.search('Import|secret|example|"', seen)


def test_a_large_knowledge_base_is_sent_whole_only_if_need_be(db, folder, reasoner):
    reasoner(f'wc -l < {ONTOLOGY_FILE} >> {folder}/sizes; exec Konclude "$@"')
    crowd = " ".join(f"ClassAssertion(:C :i{n})" for n in range(5001))
    far = "SubClassOf(ObjectSomeValuesFrom(:r ObjectSomeValuesFrom(:r :C)) :D)"
    path = "ObjectPropertyAssertion(:r :x :y) ObjectPropertyAssertion(:r :y :a)"
    load(db, f"{crowd} {far} {path}")
    assert len(certain(db, QUERY)) == 5002
    assert max(map(int, (folder / "sizes").read_text().split())) < 100
    assert certain(db, "q(?x) :- D(?x)") == {"x"}
    assert max(map(int, (folder / "sizes").read_text().split())) > 5000


def test_a_crash_is_tried_again_with_other_settings(db, reasoner):
    reasoner('grep -q CompletionGraphCaching "$5" && kill -SEGV $$; exec Konclude "$@"')
    load(db, "ClassAssertion(ObjectUnionOf(:C :D) :b)")
    assert certain(db, "SELECT ?x { ?x a [ owl:unionOf (:C :E) ] }", extend=False) == {"a"}


@pytest.mark.parametrize(
    ("script", "limits", "sqlstate", "text"),
    [
        ("echo oops; exit 3", {}, "38000", "exit status 3"),
        ("kill -9 $$", {}, "38000", "signal 9"),
        ('echo "<a><b>" > "$7"', {}, "38000", "without an answer"),
        (f'echo "Foo(" > {ONTOLOGY_FILE}; exec Konclude "$@"', {}, "38000", "without an answer"),
        ("exec sleep 100", {"seconds": 0.3}, "54000", "time limit of 0.3 s"),
        (
            "x=$(head -c 60000000 /dev/zero | tr '\\0' x); sleep 100",
            {"megabytes": 20},
            "54000",
            "20 MB",
        ),
    ],
)
def test_failures(db, folder, reasoner, script, limits, sqlstate, text):
    reasoner(script, **limits)
    with pytest.raises(psycopg.Error, match=text) as raised:
        certain(db, QUERY)
    assert raised.value.sqlstate == sqlstate
    assert has_ended(started(folder))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("stop", ["pg_cancel_backend", "pg_terminate_backend"])
def test_it_ends_with_the_query_and_leaves_no_file(db, connect, folder, reasoner, stop):
    reasoner(
        f'for f in {ONTOLOGY_FILE} "$5" "$7"; do readlink $f; done > {folder}/new;'
        f" mv {folder}/new {folder}/files; exec sleep 100"
    )
    backend = db.info.backend_pid
    with ThreadPoolExecutor() as pool:
        asked = pool.submit(certain, db, QUERY)
        eventually((folder / "files").exists)
        connect().execute(f"SELECT {stop}(%s)", [backend])
        with pytest.raises((psycopg.errors.QueryCanceled, psycopg.errors.AdminShutdown)):
            asked.result()
    eventually(lambda: has_ended(started(folder)))
    assert (folder / "files").read_text().count("(deleted)") == 3


def test_only_a_superuser_chooses_it(db, dbname):
    role = f"writer_of_{dbname}"
    db.execute(f"CREATE ROLE {role} IN ROLE pg_write_all_data; SET ROLE {role}")
    for statement in (
        "SELECT omqa_set_reasoner('other')",
        "SELECT omqa_set_reasoner(seconds => 1e6)",
        "INSERT INTO omqa_internal.reasoner_settings VALUES (true, 'other', 1, 1)",
    ):
        with pytest.raises(psycopg.errors.InsufficientPrivilege, match="superuser"):
            db.execute(statement)
    defaults = {"program": "Konclude", "seconds": 300, "megabytes": 4096}
    assert db.execute("SELECT omqa_set_reasoner()").fetchone() == (defaults,)


@pytest.mark.parametrize(
    "argument", ["''", "'bin/x'", "seconds => 0", "seconds => 'NaN'", "megabytes => -1"]
)
def test_bad_settings(db, argument):
    with pytest.raises(psycopg.errors.InvalidParameterValue):
        db.execute(f"SELECT omqa_set_reasoner({argument})")
