"""The omqa command, as a shell runs it."""

import csv
import gzip
import io
import json
import os
import pty
import signal
import time
from contextlib import suppress
from typing import NamedTuple
from xml.etree import ElementTree

import pyoxigraph
import pytest

SKY = "http://example.org/sky#"
AWKWARD = [
    "=1+1",
    "-5",
    'a "b", c',
    "line\nbreak\ttab\\",
    "\x1b[31m[bold]",
    "%s $1 Ünï",
    "007",
]


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(start_omqa):
    def run(dbname, *arguments, input=b""):
        process = start_omqa(dbname, *arguments)
        out, err = process.communicate(input, timeout=120)
        assert b"Traceback" not in err
        return Result(process.returncode, out.decode(), err.decode())

    return run


def answers(db, query, kb="default"):
    return sorted(a for (a,) in db.execute("SELECT omqa_answer(%s, kb => %s)", [query, kb]))


def test_each_kind_of_query(run, sky, tmp_path):
    table = run(sky, "query", "q(?who) :- worksWith(bo, ?who)").out.splitlines()
    assert [table[0].strip(), table[2].strip(), table[3]] == ["who", f"{SKY}ada", "(1 row)"]
    assert run(sky, "query", "q() :- Astronomer(dana)") == (0, "false\n", "")
    assert run(sky, "query", "ASK { :ada a :Scientist }") == (0, "true\n", "")
    graph = run(sky, "query", "CONSTRUCT WHERE { :bo :worksWith ?x }").out
    assert graph == f"<{SKY}bo> <{SKY}worksWith> <{SKY}ada> .\n"

    file = tmp_path / "saved by Notepad.rq"
    file.write_text("SELECT ?x ?y {\r\n?x a ?c OPTIONAL { ?y :mentors ?x } }", encoding="utf-16")
    bind = json.dumps({"c": {"iri": f"{SKY}Cosmologist"}})
    rows = json.loads(run(sky, "query", "-f", file, "--bind", bind, "--format", "json").out)
    assert rows == [{"x": f"{SKY}ada", "y": None}]


def test_text_stays_text(run, db, dbname):
    db.execute("SELECT omqa_load(%s::text)", [" ".join(f"p({json.dumps(t)})." for t in AWKWARD)])

    def output(*options):
        return run(dbname, "query", "q(?text) :- p(?text)", "--format", *options).out

    def cells(text):
        header, *rows = csv.reader(io.StringIO(text, newline=""))
        assert header == ["text"]
        return sorted(cell for (cell,) in rows)

    assert sorted(row["text"] for row in json.loads(output("json"))) == sorted(AWKWARD)
    assert cells(output("csv", "--raw")) == sorted(AWKWARD)
    assert cells(output("csv")) == sorted(["'=1+1", *AWKWARD[1:]])
    assert r"line\nbreak\ttab\\" in output("tsv").splitlines()
    shown = {line.strip() for line in output("table").splitlines()}
    assert {r"\x1b[31m[bold]", "007", "(7 rows)"} <= shown


def test_errors_and_exit_codes(run, sky, server):
    for arguments, status, cause in [
        (["query", "q(?x) :- Scientst(?x)"], 1, "Scientist"),
        (["query", "q(?x) :- Scientist(?x"], 1, "line 1, column"),
        (["--kb", "other", "check"], 1, '"other"'),
        (["check", "-d", "postgres"], 1, "CREATE EXTENSION omqa"),
        (["check", "-d", f"host={server.folder} port=1"], 1, "connection"),
        (["query"], 2, "TEXT or with -f"),
        (["query", "ASK {}", "--bind", "[1]"], 2, "not a JSON object"),
        (["load", "no such file"], 2, "does not exist"),
        (["install", "--pg-config", "/no/pg_config"], 1, "cannot run /no/pg_config"),
    ]:
        result = run(sky, *arguments)
        assert (result.status, result.out) == (status, ""), arguments
        assert cause in result.err and "CONTEXT" not in result.err


def test_check(run, db, dbname, sky):
    assert run(sky, "check") == (0, "consistent\n", "")
    db.execute("SELECT omqa_load('! :- a(X), b(X). b(X) :- c(X). a(k). c(k).')")
    result = run(dbname, "check", "--format", "json")
    assert result.status == 3
    assert [row["witnesses"] for row in json.loads(result.out)] == ["k"]


def test_explain_and_summary(run, sky, tmp_path):
    query = "q(?x) :- Scientist(?x)"
    assert "prune" in run(sky, "explain", query).out
    assert "SELECT" in run(sky, "explain", "--sql", query).out
    assert f"{SKY}partOf\t(untyped) → (untyped)\t2" in run(sky, "summary", "--format", "tsv").out
    assert run(sky, "summary", "--svg", tmp_path / "sky.svg").status == 0
    drawn = " ".join(ElementTree.parse(tmp_path / "sky.svg").getroot().itertext())
    assert all(name in drawn for name in ("Cosmologist", "Scientist", "mentors", "partOf"))


def test_a_large_file_is_one_document(run, db, dbname, tmp_path):
    owl, rdfs = "http://www.w3.org/2002/07/owl#", "http://www.w3.org/2000/01/rdf-schema#"
    padding = "".join(f'<e:s{i}> <e:text> "{os.urandom(500).hex()}" .\n' for i in range(3000))
    document = (
        f"<e:k> <e:p> _:b .\n_:r <{owl}onProperty> <e:p> .\n{padding}_:b <e:p> <e:l> .\n"
        f"_:r <{owl}someValuesFrom> <{owl}Thing> .\n_:r <{rdfs}subClassOf> <e:C> .\n"
    )
    (tmp_path / "big").write_bytes(gzip.compress(document.encode()))
    result = run(dbname, "load", tmp_path / "big", "--kb", "big")
    assert result == (0, f"{tmp_path}/big: 1 axiom, 3002 facts\n", "")
    assert answers(db, "q(?x, ?z) :- C(?x), p(?x, ?y), p(?y, ?z)", "big") == [["e:k", "e:l"]]


def test_a_load_is_all_or_nothing(run, db, dbname, tmp_path):
    assert run(dbname, "load", "-", input=b"p(a).").status == 0
    (tmp_path / "good").write_text("p(b).")
    (tmp_path / "bad").write_text("p(c).\np(d")
    result = run(dbname, "load", tmp_path / "good", tmp_path / "bad")
    assert (result.status, result.out) == (1, "")
    assert f"{tmp_path}/bad: " in result.err and "line 2" in result.err
    assert answers(db, "q(?x) :- p(?x)") == [["a"]]


def test_a_writer_needs_no_other_right(run, db, dbname, tmp_path):
    db.execute("CREATE ROLE cli_writer LOGIN; SELECT omqa_load('p(a).')")
    assert "permission denied" in run(dbname, "-U", "cli_writer", "load", "-", input=b"p(b).").err
    db.execute("SELECT omqa_grant('cli_writer', 'write')")
    assert run(dbname, "load", "-U", "cli_writer", "-", input=b"p(c).").status == 0
    assert answers(db, "q(?x) :- p(?x)") == [["a"], ["c"]]


def test_a_mapping_finds_tables_on_the_search_path(run, db, dbname):
    db.execute("CREATE TABLE t AS SELECT 1 AS id")
    mapping = b"""@prefix rr: <http://www.w3.org/ns/r2rml#> .
        [] rr:logicalTable [ rr:tableName "t" ] ;
           rr:subjectMap [ rr:template "http://e/{id}" ; rr:class <http://e/C> ] ."""
    assert run(dbname, "load", "-", input=mapping).status == 0
    assert answers(db, "q(?x) :- C(?x)") == [["http://e/1"]]


def test_a_terminal_shows_progress(start_omqa, dbname, tmp_path):
    (tmp_path / "facts").write_text("p(a). q(X) :- p(X).")
    screen, terminal = pty.openpty()
    process = start_omqa(dbname, "load", tmp_path / "facts", stderr=terminal)
    os.close(terminal)
    process.communicate()
    shown = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as stream:
        while chunk := stream.read(1000):
            shown += chunk
    phases = (b"sending 100%", b"reading 100%", b"storing facts", b"sorting rules", b"committing")
    assert [phase for phase in phases if phase not in shown] == []
    assert shown.endswith(b"\r\x1b[K")


def test_imports_come_from_the_catalog_and_the_folder(run, db, dbname, tmp_path):
    def ontology(file, name, imports, statement):
        imported = "".join(f"; owl:imports <http://e/{other}> " for other in imports)
        (tmp_path / file).write_text(
            "@prefix owl: <http://www.w3.org/2002/07/owl#> . @prefix : <http://e/> .\n"
            "@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .\n"
            f":{name} a owl:Ontology {imported}. {statement} ."
        )

    (tmp_path / "far away").mkdir()
    ontology("main.ttl", "main", ["listed", "beside", "absent"], ":k a :A")
    ontology("far away/x.ttl", "listed", ["main"], ":A rdfs:subClassOf :B")
    ontology("misnamed.owl", "beside", [], ":B rdfs:subClassOf :C")
    ontology("unrelated.ttl", "unrelated", [], ":l a :C")
    (tmp_path / "catalog-v001.xml").write_text(
        '<catalog xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog"><group xml:base="">'
        '<uri name="http://e/listed" uri="far%20away/x.ttl"/></group></catalog>'
    )
    result = run(dbname, "load", tmp_path / "main.ttl")
    assert (result.status, result.out.splitlines()[3:]) == (0, ["total: 2 axioms, 1 fact"])
    assert answers(db, "q(?x) :- C(?x)") == [["http://e/k"]]
    assert result.err.startswith("WARNING: the imported ontology <http://e/absent> is not loaded")
    assert result.err.count("WARNING") == 1


def test_imports_may_name_a_version_or_a_location(run, db, dbname, tmp_path):
    (tmp_path / "app.ttl").write_text(
        "<x:app> a owl:Ontology ; owl:imports <x:1.0> , <http://e/far.ofn> . <x:k> a <x:A> ."
    )
    (tmp_path / "lib.ttl").write_text(
        "<x:lib> a owl:Ontology ; owl:versionIRI <x:1.0> . <x:A> rdfs:subClassOf <x:B> ."
    )
    (tmp_path / "far.ofn").write_text("Ontology(<x:other> SubClassOf(<x:B> <x:C>))")
    result = run(dbname, "load", tmp_path / "app.ttl")
    assert (result.status, result.err) == (0, "")
    assert answers(db, "q(?x) :- C(?x)") == [["x:k"]]


def test_registered_copies_serve_contexts_and_missing_imports(run, db, dbname, tmp_path):
    (tmp_path / "a=b").write_text('{"@context": {"@vocab": "x:"}}')
    (tmp_path / "lib").write_text("<x:A> rdfs:subClassOf <x:B> .")
    node = b'{"@context": "http://c/?v=1", "@id": "x:k", "@type": "A"}'
    refused = run(dbname, "load", "-", input=node)
    assert "omqa load --register 'http://c/?v=1=FILE'" in refused.err
    context = f"http://c/?v=1={tmp_path}/a=b"
    assert run(dbname, "load", "--register", context, "-", input=node).status == 0
    assert "x:lib" in run(dbname, "load", "-", input=b"[] owl:imports <x:lib> .").err
    result = run(dbname, "load", "--register", f"x:lib={tmp_path}/lib")
    assert (result.err, result.out.splitlines()[-1]) == ("", "registered imports: 1 axiom, 0 facts")
    assert answers(db, "q(?x) :- B(?x)") == [["x:k"]]
    for wrong in ([], ["--register", "x:lib"], ["--register", "x:lib=absent"]):
        assert run(dbname, "load", *wrong).status == 2


def test_an_interrupt_cancels_the_query(start_omqa, db, dbname):
    db.execute("SELECT omqa_map('slow', 'SELECT 1 AS n FROM pg_sleep(600)')")
    sleeping = "SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = %s"
    process = start_omqa(dbname, "query", "q(?n) :- slow(?n)")
    while process.poll() is None and db.execute(sleeping, [dbname]).rowcount == 0:
        time.sleep(0.05)
    process.send_signal(signal.SIGTERM)
    assert process.communicate(timeout=60)[1].strip() == b"Aborted!"
    assert db.execute(sleeping, [dbname]).rowcount == 0


def test_export_gives_stored_and_mapped_facts(run, db, dbname):
    stored = '<e:a> <e:p> "x\\ny\\u001B é"@fr .\n<e:a> <e:p> <e:b> .\n'
    db.execute("SELECT omqa_load(%s::text)", [stored + "<e:p> rdfs:subPropertyOf <e:q> ."])
    db.execute("SELECT omqa_load('wide(a, b, c).')")
    db.execute("SELECT omqa_map('<e:{n}> <e:p> <e:b> .', 'SELECT generate_series(1, 2500) AS n')")
    mapped = "".join(f"<e:{n}> <e:p> <e:b> .\n" for n in range(1, 2501))

    def triples(text):
        return sorted(map(str, pyoxigraph.parse(text, pyoxigraph.RdfFormat.N_TRIPLES)))

    result = run(dbname, "export")
    assert (result.status, triples(result.out)) == (0, triples(stored + mapped))
    assert result.err.startswith("WARNING") and "wide" in result.err
    assert run(dbname, "export", "--kb", "other")[:2] == (1, "")
