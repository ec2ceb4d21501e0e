"""Variable classes and properties, and the schema's own vocabulary, through SPARQL."""

import pytest

STAFF = """
:staff a owl:Ontology .
:Person a owl:Class .  :Course a owl:Class .  :teaches a owl:ObjectProperty .
:Professor rdfs:subClassOf :Teacher , [ owl:onProperty :teaches ; owl:someValuesFrom :Lecture ] .
:Lecture rdfs:subClassOf :Course .
:Teacher rdfs:subClassOf :Person ; owl:equivalentClass :Instructor ; owl:disjointWith :Course .
:teaches rdfs:subPropertyOf :involvedIn ; owl:inverseOf :taughtBy ; rdfs:domain :Teacher .
:gives owl:equivalentProperty :teaches .
:partOf a owl:TransitiveProperty .
:Lecturer owl:equivalentClass [ owl:intersectionOf
    ( :Person [ owl:onProperty :teaches ; owl:someValuesFrom :Course ] ) ] .
:ann a :Professor ; :age 50 .
:bob :teaches :logic .
:logic :partOf :maths .  :maths :partOf :science .
"""

CASES = [
    ("?c { :ann a ?c }", "Professor, Teacher, Instructor, Person, Lecturer"),
    ("?c { :bob a ?c }", "Teacher, Instructor, Person"),
    ("?c { :nobody a ?c }", ""),
    ("?p ?o { :logic ?p ?o }", "taughtBy bob, partOf maths, partOf science"),
    ("?p { :bob ?p :logic }", "teaches, gives, involvedIn"),
    ("?s ?p { ?s ?p 50 }", "ann age"),
    ("?p { :ann ?p [] }", "rdf:type, age, teaches, gives, involvedIn"),
    ("?c { :ann :teaches [ a ?c ] }", "Lecture, Course"),
    ("?x ?p { ?x ?p [ a :Lecture ] }", "ann teaches, ann gives, ann involvedIn"),
    ("?p { :ann :gives ?y . ?y ?p :ann }", "taughtBy"),
    ("?c { [] a ?c . ?c rdfs:subClassOf :Course }", "Lecture, Course"),
    ("?x ?c { ?x a ?c . ?c rdfs:subClassOf :Lecturer }", "ann Professor, ann Lecturer"),
    ("?x { ?x ?p ?x . ?p a owl:TransitiveProperty }", ""),
    ("?c { ?c rdfs:subClassOf :Person }", "Person, Teacher, Instructor, Professor, Lecturer"),
    ("?c { :Professor rdfs:subClassOf ?c }", "Professor, Teacher, Instructor, Person, Lecturer, _"),
    ("?p { ?p rdfs:subPropertyOf :involvedIn }", "involvedIn, teaches, gives"),
    ("?c { :Instructor owl:equivalentClass ?c }", "Teacher"),
    ("?p { ?p owl:equivalentProperty :gives }", "teaches"),
    ("?p { :taughtBy owl:inverseOf ?p }", "teaches, gives"),
    ("?p ?c { ?p rdfs:domain ?c }", "teaches Teacher"),
    ("?c { :Course owl:disjointWith ?c }", "Teacher"),
    ("?c { :Teacher owl:disjointWith ?c }", "Course"),
    ("?c { ?c a owl:Class FILTER isIRI(?c) }", "Person, Course"),
    ("?p { ?p a rdf:Property }", "teaches"),
    ("?p { ?p a owl:TransitiveProperty }", "partOf"),
    ("?o { :Person rdfs:isDefinedBy ?o }", "staff"),
    (
        "?c ?p { ?c rdfs:subClassOf [ owl:onProperty ?p ; owl:someValuesFrom :Lecture ] }",
        "Professor teaches",
    ),
    (
        "?c { :Lecturer owl:equivalentClass/owl:intersectionOf/rdf:rest*/rdf:first ?c }",
        "Person, _",
    ),
    (
        "?p ?o { :Lecture ?p ?o }",
        "rdfs:subClassOf Course",
    ),
]


@pytest.mark.parametrize("prune", ["summary", "none"])
def test_cases(load, select, prune):
    load(STAFF)
    found = {query: select(f"SELECT {query}", prune=prune) for query, _ in CASES}
    assert found == {query: set(filter(None, rows.split(", "))) for query, rows in CASES}


def test_without_unnamed_individuals(load, select):
    load(STAFF)
    assert select("SELECT ?p { :ann ?p ?o }", existential=False) == {"rdf:type", "age"}


def test_subclasses_by_rules_that_join_unnamed_values(db, select):
    rules = """wed(X, Y), wed(Y, X), likes(X, Y) :- spouse(X).
        happy(X) :- wed(X, Y), wed(Y, Z), likes(Z, Y)."""
    db.execute("SELECT omqa_load(%s::text, 'dlgp')", (rules,))
    assert select("SELECT ?c { <spouse> rdfs:subClassOf ?c }") == {"spouse", "happy"}


def test_plain_data_gains_no_triple(load, select):
    load(':a :p :b ; a :C , owl:Thing , "text" . :p a rdf:Property . :b :q ( 1 ) .')
    assert select("SELECT ?s ?p ?o { ?s ?p ?o }") == {
        *("a p b", "a rdf:type C", "a rdf:type owl:Thing", "a rdf:type text"),
        *("p rdf:type rdf:Property", "b q _", "_ rdf:first 1", "_ rdf:rest rdf:nil"),
    }
    assert select("SELECT ?x { :b :q [ rdf:first ?x ] }") == {"1"}


def test_follows_writes_and_bound_values(db, load, select):
    load(":A rdfs:subClassOf :B .", name="first")
    load(':x a :A . :A rdfs:label "a" . :B rdfs:label "b" .')
    below = "SELECT ?c { ?c rdfs:subClassOf ?d }"
    assert select(below, {"d": {"iri": "http://example.org/A"}}) == {"A"}
    assert select(below, {"d": {"iri": "http://example.org/B"}}) == {"A", "B"}
    assert select("SELECT ?c { :x a ?c }") == {"A", "B"}
    load(":x a :New .")
    assert select("SELECT ?c { :x a ?c }") == {"A", "B", "New"}
    load(":A rdfs:subClassOf :C .", name="first")
    assert select("SELECT ?c { :x a ?c }") == {"A", "C", "New"}
    assert select("SELECT ?c { ?c a owl:Class }") == set()
    load(":A a owl:Class .")
    assert select("SELECT ?c { ?c a owl:Class }") == {"A"}


def test_mapped_and_stored_facts(db, load, select):
    load(STAFF)
    db.execute("CREATE TABLE job (who text, course text); INSERT INTO job VALUES ('cy', 'logic')")
    template = (
        "<http://example.org/{who}> <http://example.org/gives> <http://example.org/{course}> ."
    )
    db.execute("SELECT omqa_map(%s, 'SELECT who, course FROM job')", (template,))
    assert select("SELECT ?c { :cy a ?c }") == {"Teacher", "Instructor", "Person"}
    assert select("SELECT ?x { :logic ?p ?x . ?x a :Person }") == {"bob", "cy"}
    assert select("SELECT ?p { :cy ?p :logic }") == {"teaches", "gives", "involvedIn"}


def test_thousands_of_classes_and_properties(load, select):
    size = 2000
    load(
        "\n".join(f":C{n} rdfs:subClassOf :C{n // 2} . :i{n} a :C{n} ." for n in range(2, size + 1))
        + "\n".join(
            f":p{n} rdfs:subPropertyOf :p{n // 2} . :j{n} :p{n} :k ." for n in range(2, size // 10)
        )
    )
    assert select("SELECT ?c { :i1500 a ?c }") == {f"C{1500 >> up}" for up in range(11)}
    assert select("SELECT ?p { :j150 ?p ?o }") == {f"p{150 >> up}" for up in range(8)}
    assert select("SELECT ?x ?c { ?x a ?c }") == {
        f"i{n} C{n >> up}" for n in range(2, size + 1) for up in range(n.bit_length())
    }


def test_an_inclusion_that_may_rest_on_an_individual_is_warned_of(load, select, notices):
    load(STAFF)
    select("SELECT ?c { :Professor rdfs:subClassOf ?c }")
    assert not notices
    load(":Logician rdfs:subClassOf [ owl:onProperty :teaches ; owl:hasValue :logic ] .")
    select("SELECT ?c { :Logician rdfs:subClassOf ?c }")
    assert any(text.startswith("inclusions may be missing") for _, text, _ in notices)
