"""Imports, registered documents and batches of loads."""

import gzip
import json
import shlex

import pytest
from psycopg import errors

from tests.store.checks import call, load, retract

PREFIX = "@prefix : <http://e/> . "


def members(db, name):
    return sorted(a[0] for (a,) in db.execute("SELECT omqa_answer(%s)", [f"q(?x) :- {name}(?x)"]))


def register(db, iri, content, **named):
    call(
        db, "omqa_register", iri, json.dumps(content) if type(content) is dict else content, **named
    )


@pytest.fixture
def warnings(db):
    """The text and the detail of each."""
    heard = []

    def hear(notice):
        if notice.severity == "WARNING":
            heard.append(f"{notice.message_primary} {notice.message_detail or ''}")

    db.add_notice_handler(hear)
    return heard


@pytest.mark.parametrize(
    "library",
    [
        PREFIX + ":lib a owl:Ontology ; owl:versionIRI :v1 .",
        "Ontology(<http://e/lib> <http://e/v1>)",
        "Ontology: <http://e/lib> <http://e/v1>",
        '<Ontology xmlns="http://www.w3.org/2002/07/owl#" ontologyIRI="http://e/lib"'
        ' versionIRI="http://e/v1"/>',
    ],
)
def test_an_import_may_name_the_version(db, warnings, library):
    load(db, library)
    load(db, PREFIX + ":app a owl:Ontology ; owl:imports :v1 , :lib .")
    assert warnings == []
    load(db, PREFIX + ":lib a owl:Ontology ; owl:versionIRI :v2 .")
    call(db, "omqa_finish_batch")
    assert warnings == ["the imported ontology <http://e/v1> is not loaded "]


def test_a_retracted_ontology_meets_no_import(db, warnings):
    library = PREFIX + ":lib a owl:Ontology ; owl:versionIRI :v1 ."
    load(db, library)
    call(db, "omqa_retract", library)
    load(db, ":app a owl:Ontology ; owl:imports :v1 , :lib .")
    assert warnings == ["2 imported ontologies are not loaded <http://e/lib>\n<http://e/v1>"]


def test_registered_imports_are_loaded_once_even_in_a_cycle(db, warnings):
    register(
        db, "http://e/a/", PREFIX + ":a a owl:Ontology ; owl:imports :b . :A rdfs:subClassOf :B ."
    )
    register(
        db,
        "http://e/b",
        gzip.compress(
            f"""{PREFIX} :elsewhere a owl:Ontology ; owl:imports :a , :app , :c , :gone .
                :B rdfs:subClassOf :C . [] a :A .""".encode()
        ),
    )
    register(db, "http://e/c", "<http://e/D>(X) :- <http://e/C>(X).")
    app = PREFIX + ":app a owl:Ontology ; owl:imports :a . :k a :A ."
    assert load(db, app) == {"axioms": 3, "facts": 2}
    assert "http://e/k" in members(db, "D")
    assert warnings == ["the imported ontology <http://e/gone> is not loaded "]
    assert load(db, app) == {"axioms": 0, "facts": 0}


def test_a_fault_in_a_registered_import_undoes_the_load(db):
    register(db, "http://e/lib", PREFIX + ":a :b")
    with pytest.raises(errors.SyntaxError, match="in the registered copy of <http://e/lib>"):
        load(db, PREFIX + ":app a owl:Ontology ; owl:imports :lib . :k a :A .")
    assert db.execute("SELECT * FROM omqa_export()").fetchall() == []
    call(db, "omqa_unregister", "http://e/lib")
    with pytest.raises(errors.UndefinedObject, match="no document is registered"):
        call(db, "omqa_unregister", "http://e/lib")


@pytest.mark.parametrize(("iri", "content"), [(None, ""), ("a b", ""), ("x:a", None)])
def test_bad_registrations(db, iri, content):
    with pytest.raises(errors.InvalidParameterValue):
        db.execute("SELECT omqa_register(%s, %s::text)", [iri, content])


def test_a_batch_warns_once_and_answers_rightly_throughout(db, connect, warnings, notices):
    with db.transaction():
        db.execute("SET LOCAL omqa.batch = on")
        for n in range(3):
            header = f":m{n} a owl:Ontology ; owl:imports :m{(n + 1) % 3} , :x , :y ."
            counts = load(db, f"{PREFIX} {header} :C{n} owl:equivalentClass :C{n + 1} .")
            assert counts == {"axioms": 1, "facts": 0, "unfinished": True}
        assert load(db, ":k a :C0 .") == {"axioms": 0, "facts": 1}
        assert members(db, "C3") == ["http://e/k"]
    assert warnings == [] and ["unfinished" in text for _, text, _ in notices] == [True]
    assert members(connect(), "C3") == ["http://e/k"]
    call(db, "omqa_finish_batch")
    assert warnings == ["2 imported ontologies are not loaded <http://e/x>\n<http://e/y>"]
    del notices[:]
    assert (members(db, "C3"), notices) == (["http://e/k"], [])


def test_an_added_axiom_reaches_other_connections_and_obeys_a_rollback(db, connect):
    load(
        db,
        f"""{PREFIX} :k a :A . :A rdfs:subClassOf [ owl:onProperty :r ; owl:someValuesFrom :B ] .
        :D owl:equivalentClass [ owl:onProperty :r ; owl:someValuesFrom :C ] .""",
    )
    reader, earlier = connect(), connect()
    earlier.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT omqa_ask('q() :- A(k)')")
    with db.transaction(force_rollback=True):
        load(db, ":B rdfs:subClassOf :C .")
        assert members(db, "D") == ["http://e/k"]
    assert members(db, "D") == members(reader, "D") == []
    load(db, ":B rdfs:subClassOf :C .")
    assert (members(reader, "D"), members(earlier, "D")) == (["http://e/k"], [])
    call(db, "omqa_retract", ":B rdfs:subClassOf :C .")
    assert members(reader, "D") == []


def test_a_remote_context_comes_from_its_copy_and_the_error_says_how(db):
    iri, kb = "https://e/it's?a=$(b)", "my 'kb'"
    document = json.dumps({"@context": iri, "@id": "http://e/ann", "@type": "Person"})
    with pytest.raises(errors.FeatureNotSupported, match="line 1, column 14") as raised:
        load(db, document, kb=kb)
    command, statement = raised.value.diag.message_hint.split("run: ")[1].split("\nIn SQL: ")
    assert shlex.split(command) == ["omqa", "load", f"--kb={kb}", "--register", f"{iri}=FILE"]
    db.execute(statement.replace("CONTENT", """'{"@context": {"@vocab": "http://e/"}}'"""))
    assert load(db, document, kb=kb)["facts"] == 1
    assert call(db, "omqa_ask", "q() :- <http://e/Person>(ann)", kb=kb) == [(True,)]
    assert retract(db, document, kb=kb)["facts"] == 1
