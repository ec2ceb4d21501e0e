"""omqa_load and its companions."""

import gzip
import os
import threading

import pytest
from psycopg import errors

from tests.store.checks import (
    SCHEMA,
    answers,
    assert_summary_exact,
    call,
    chain,
    dlgp,
    load,
    one,
    retract,
    stored_facts,
    summary,
    tables,
)

TURTLE = """
@prefix : <http://e.org/> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
"""


def axioms(db):
    return sorted(axiom for axiom, *_ in call(db, "omqa_axioms"))


def test_facts_accumulate_as_a_set(db):
    assert load(db, "c(a). c(a). p(a, b). d(X) :- c(X).") == {"axioms": 1, "facts": 2}
    assert load(db, "c(a). p(b, a). d(X) :- c(X).") == {"axioms": 0, "facts": 1}
    assert stored_facts(db) == [("c", "a"), ("p", "a", "b"), ("p", "b", "a")]
    assert_summary_exact(db)


def test_retracting_removes_only_what_is_stated(db):
    load(db, "c(a). c(b). p(a, b). d(X) :- c(X). e(X) :- c(X).")
    removed = retract(db, "c(a). c(nobody). unseen(a). t(a, a, a, a, a). d(Other) :- c(Other).")
    assert removed == {"axioms": 1, "facts": 1}
    assert stored_facts(db) == [("c", "b"), ("p", "a", "b")]
    assert axioms(db) == ["e(X) :- c(X)."]
    assert answers(db, "q(?x) :- e(?x)") == [("b",)]
    assert_summary_exact(db)


@pytest.mark.parametrize("arity", [1, 2, 3, 4, 31, 32])
def test_any_arity(db, arity):
    facts = [("p", *[f"a{n}" for n in range(first, first + arity)]) for first in (1, 2)]
    load(db, dlgp(facts))
    assert load(db, dlgp(facts))["facts"] == 0
    retract(db, dlgp(facts[:1]))
    variables = ", ".join(f"?x{n}" for n in range(arity))
    assert answers(db, f"q({variables}) :- p({variables})") == [facts[1][1:]]
    assert_summary_exact(db)


def test_one_name_with_two_arities(db):
    load(db, "p(a). p(a, b).")
    assert answers(db, "q(?x) :- p(?x)") == [("a",)]
    assert answers(db, "q(?y) :- p(?x, ?y)") == [("b",)]


def test_terms_of_any_length_and_spelling(db):
    long = os.urandom(500_000).hex()
    texts = [long + "a", long + "b", "", "NULL", "{a,b}", "it's", "é", "É", "\\\\", "a"]
    load(
        db, TURTLE + "".join(f':s :p "{text}" .' for text in texts) + f':s :p <x:{long}>, "a"@en .'
    )
    assert load(db, TURTLE + f':s :p "{long}a", "NULL", "" .')["facts"] == 0
    expected = [text.replace("\\\\", "\\") for text in texts] + [f"x:{long}", "a"]
    assert [value for *_, value in stored_facts(db)] == sorted(expected)


def test_a_local_name_finds_its_iri(db):
    load(db, TURTLE + ':ann :p <http://f.org/x#bob>, "ann", <urn:x:cy> .')
    assert answers(db, "q(?x) :- p(?x, bob), p(ann, cy)") == [("http://e.org/ann",)]
    load(db, TURTLE + ":ann :p :bob .")
    with pytest.raises(errors.AmbiguousColumn):
        answers(db, "q(?x) :- p(?x, bob)")
    retract(db, TURTLE + ":ann :p :bob .")
    assert answers(db, "q(?x) :- p(?x, bob)") == [("http://e.org/ann",)]


def test_a_name_replaces_its_axioms(db):
    load(db, "b(X) :- a(X). a(k).", name="rules")
    load(db, "u(X) :- a(X).")
    load(db, "c(X) :- a(X).", name="rules")
    assert axioms(db) == ["c(X) :- a(X).", "u(X) :- a(X)."]
    call(db, "omqa_drop_ontology", "rules")
    assert axioms(db) == ["u(X) :- a(X)."]
    assert answers(db, "q(?x) :- u(?x)") == [("k",)]
    with pytest.raises(errors.UndefinedObject, match='"rules"'):
        call(db, "omqa_drop_ontology", "rules")


def test_the_ontology_iri_is_the_default_name(db, notices):
    load(db, TURTLE + ":o a owl:Ontology . :A rdfs:subClassOf :B .")
    load(db, TURTLE + ":o a owl:Ontology . :A rdfs:subClassOf :C .")
    assert axioms(db) == ["SubClassOf(<http://e.org/A> <http://e.org/C>)"]
    assert "drops 1 of its axioms" in notices[-1][1]
    call(db, "omqa_drop_ontology", "http://e.org/o")
    assert axioms(db) == []


def test_an_axiom_stays_while_another_document_has_it(db):
    load(db, "b(X) :- a(X). a(k).", name="one")
    load(db, "b(X) :- a(X).", name="two")
    call(db, "omqa_drop_ontology", "one")
    assert answers(db, "q(?x) :- b(?x)") == [("k",)]


def test_the_pieces_of_a_file_share_blank_nodes_and_add_their_axioms(db):
    query = "q(?x, ?y) :- p(?x, ?b), r(?b, ?y)"
    load(db, TURTLE + ":a :p _:x .")
    load(db, TURTLE + "_:x :r :b .")
    assert answers(db, query) == []
    load(db, TURTLE + ":a :p _:x . :A rdfs:subClassOf :B .", scope="s", name="n")
    load(db, TURTLE + "_:x :r :c . :B rdfs:subClassOf :C .", scope="s", name="n")
    assert answers(db, query) == [("http://e.org/a", "http://e.org/c")]
    assert len(axioms(db)) == 2
    assert retract(db, TURTLE + "_:x :r :c .", scope="s")["facts"] == 1


def test_blank_nodes_in_axioms_are_those_of_the_facts(db):
    load(db, TURTLE + "_:x a [ owl:onProperty :p ; owl:someValuesFrom :C ] . :a :r _:x .")
    load(db, TURTLE + ":b :r _:x .")
    assert answers(db, "q(?s) :- r(?s, ?x), p(?x, ?y)") == [("http://e.org/a",)]


def test_retracting_a_blank_node_says_why_nothing_went(db, notices):
    load(db, TURTLE + ":a :p _:x .")
    assert retract(db, TURTLE + ":a :p _:x .")["facts"] == 0
    assert "blank nodes are its own" in notices[-1][1]


def test_an_import_is_met_by_what_is_loaded(db, notices):
    importer = TURTLE + ":o a owl:Ontology ; owl:imports :base ."
    load(db, importer)
    assert [(level, "<http://e.org/base>" in text) for level, text, _ in notices] == [
        ("WARNING", True)
    ]
    load(db, TURTLE + ":base a owl:Ontology .", name="another name")
    load(db, importer)
    assert len(notices) == 1


def test_prefixes_serve_later_documents_and_queries(db, notices):
    call(db, "omqa_prefix", "ex", "http://e.org/")
    load(db, "ex:a a ex:C .", format="turtle")
    assert answers(db, "q(?x) :- ex:C(?x)") == [("http://e.org/a",)]
    load(db, "@prefix ex: <http://f.org/> . ex:b a ex:C .")
    assert answers(db, "q(?x) :- ex:C(?x)") == [("http://f.org/b",)]
    assert [text for _, text, _ in notices] == ["the prefix ex: now stands for <http://f.org/>"]


@pytest.mark.parametrize("prefix, iri", [("a b", "x:"), ("1", "x:"), ("a", "x: y"), (None, "x:")])
def test_a_bad_prefix(db, prefix, iri):
    with pytest.raises(errors.InvalidParameterValue):
        call(db, "omqa_prefix", prefix, iri)


def test_knowledge_bases_with_any_names_stay_apart(db):
    names = [
        "a",
        "A",
        "a__b",
        "a b",
        "",
        "é",
        "K",
        "internal",
        'x"; DROP',
        "n" * 70,
        "n" * 70 + "m",
    ]
    for number, kb in enumerate(names):
        load(db, f"c(k{number}).", kb=kb)
    assert sorted(kb for kb, *_ in call(db, "omqa_knowledge_bases")) == sorted(names)
    call(db, "omqa_drop", names[0])
    for number, kb in enumerate(names[1:], 1):
        assert answers(db, "q(?x) :- c(?x)", kb=kb) == [(f"k{number}",)]
    with pytest.raises(errors.UndefinedObject, match='"a" does not exist'):
        answers(db, "q(?x) :- c(?x)", kb=names[0])


def test_nothing_is_remembered_of_a_dropped_knowledge_base(db):
    for rule, expected in [("b(X) :- a(X).", "k"), ("b(X) :- c(X).", "l")]:
        load(db, f"a(k). c(l). {rule}")
        assert answers(db, "q(?x) :- b(?x)") == [(expected,)]
        call(db, "omqa_drop", "default")


def test_a_failed_load_changes_nothing(db, tune):
    with pytest.raises(errors.SyntaxError):
        load(db, "c(a). c(")
    assert call(db, "omqa_knowledge_bases") == []
    load(db, "c(a).")
    before = summary(db)
    tune("rounds", "_MOST_TERMS", 1000)
    with pytest.raises(errors.SyntaxError):
        load(db, "d(X) :- c(X). " + dlgp(chain(21_000)) + " c(")
    assert (summary(db), axioms(db), tables(db, "p_")) == (before, [], [])
    assert_summary_exact(db)


def test_a_file_on_the_server(db, server):
    path = server.folder / "facts.txt"
    path.write_bytes(gzip.compress(b"<x:a> <x:p> <x:b> .\n"))
    path.chmod(0o644)
    assert call(db, "omqa_load_file", str(path)) == [({"axioms": 0, "facts": 1},)]
    assert load(db, path.read_bytes()) == {"axioms": 0, "facts": 0}
    with pytest.raises(errors.UndefinedFile, match="absent"):
        call(db, "omqa_load_file", str(server.folder / "absent"))
    with pytest.raises(errors.InvalidParameterValue, match="not a regular file"):
        call(db, "omqa_load_file", str(server.folder))


@pytest.mark.parametrize(
    "sql",
    [
        "omqa_load(NULL::text)",
        "omqa_load('c(a).', kb => NULL)",
        "omqa_load_file(NULL)",
        "omqa_retract(NULL::text)",
        "omqa_drop(NULL)",
        "omqa_drop_ontology(NULL)",
        "omqa_summarize(method => NULL)",
        "omqa_summarize(method => 'best')",
        "omqa_grant(NULL, 'read')",
        "omqa_grant('postgres', 'all')",
    ],
)
def test_bad_arguments(db, sql):
    load(db, "c(a).")
    with pytest.raises(errors.InvalidParameterValue):
        db.execute(f"SELECT {sql}")


def test_a_large_property_gets_its_own_clustered_table(db):
    load(db, dlgp(chain(10) + chain(3, "small")))
    assert load(db, dlgp(chain(10_000, start=5)))["facts"] == 9995
    (table,) = tables(db, "p_")
    in_heap_order = db.execute(f"SELECT * FROM {SCHEMA}.{table} ORDER BY ctid").fetchall()[10:]
    assert in_heap_order == sorted(in_heap_order)
    assert one(db, "SELECT count(*) FROM pg_stats WHERE tablename = %s", table) == 2
    assert load(db, "p(t0, t1). p(t1, t0).")["facts"] == 1
    assert retract(db, "p(t1, t2).")["facts"] == 1
    assert answers(db, "q(?y) :- p(t1, ?y)") == [("t0",)]
    assert one(db, f"SELECT count(*) FROM {SCHEMA}.property_facts") == 3
    assert_summary_exact(db)


def test_a_load_of_several_rounds(db, tune):
    """The facts come twice, and the classes of their terms come last."""
    tune("rounds", "_MOST_TERMS", 1000)
    facts = chain(11_000) * 2 + [("c", f"t{n}") for n in range(0, 11_000, 2)]
    text = "".join(
        f"<x:{args[0]}> " + (f"<x:p> <x:{args[1]}> .\n" if args[1:] else "a <x:c> .\n")
        for _, *args in facts
    )
    assert load(db, text)["facts"] == 16_500
    assert summary(db) == [
        ("x:c", ("c",), 5500),
        ("x:p", ("(untyped)", "(untyped)"), 1),
        ("x:p", ("(untyped)", "c"), 5499),
        ("x:p", ("c", "(untyped)"), 5500),
    ]
    assert_summary_exact(db)


@pytest.mark.parametrize("by_timeout", [True, False])
def test_a_long_load_can_be_stopped(db, by_timeout):
    load(db, "c(a).")
    db.execute("CREATE TABLE document AS SELECT repeat('p(a, b). ', 5000000) AS content")
    db.execute(f"SET statement_timeout = {700 * by_timeout}")
    if not by_timeout:
        threading.Timer(0.7, db.cancel).start()
    with pytest.raises(errors.QueryCanceled) as raised:
        db.execute("SELECT omqa_load(content) FROM document")
    assert "Traceback" not in str(raised.value)
    db.execute("RESET statement_timeout")
    load(db, "c(b).")
    assert stored_facts(db) == [("c", "a"), ("c", "b")]
    assert_summary_exact(db)


@pytest.mark.parametrize("stored", [0, 20, 500])
def test_a_large_load_finds_the_terms_that_are_stored(db, stored):
    load(db, " ".join(f'p(n{n}, "n{n}").' for n in range(stored)), format="dlgp")
    assert load(db, " ".join(f'p(n{n}, "n{n}").' for n in range(1500)))["facts"] == 1500 - stored
    assert one(db, "SELECT count(*) FROM omqa_kb_default.terms") == 3000
