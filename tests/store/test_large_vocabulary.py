"""50,000 classes and 5,000 properties, on a server with default settings."""

import subprocess

import pytest

from tests.store.checks import answers, assert_summary_exact, call, load, one

CLASSES, PROPERTIES = 50_000, 5000


@pytest.mark.slow
def test_they_load_answer_and_dump(server, db, dbname, create_database):
    lines = ["@prefix : <x:> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> ."]
    lines += [f":C{n} rdfs:subClassOf :C{n // 10} ." for n in range(1, CLASSES)]
    lines += [f":p{n} rdfs:subPropertyOf :p{n // 10} ." for n in range(1, PROPERTIES)]
    lines += [f":k{n} a :C{n} ; :p{n % PROPERTIES} :k{n // 2} ." for n in range(CLASSES)]
    with db.transaction():
        assert load(db, "\n".join(lines)) == {
            "axioms": CLASSES + PROPERTIES - 2,
            "facts": 2 * CLASSES,
        }
        assert one(db, "SELECT count(*) FROM pg_locks WHERE pid = pg_backend_pid()") < 500
    call(db, "omqa_summarize")

    copy = create_database("template0")
    dump = subprocess.run(
        [server.program("pg_dump"), server.conninfo(dbname)], capture_output=True, check=True
    )
    restore = [
        server.program("psql"),
        "--no-psqlrc",
        "--set=ON_ERROR_STOP=1",
        server.conninfo(copy),
    ]
    subprocess.run(restore, input=dump.stdout, capture_output=True, check=True)
    with server.connect(copy) as restored:
        for each in (db, restored):
            assert len(answers(each, "q(?x) :- C0(?x)")) == CLASSES
            assert len(answers(each, "q(?x) :- C12(?x)")) == 1111
            assert len(answers(each, "q(?x) :- C12(?x), p12(?x, ?y)")) == 111
            assert_summary_exact(each)
