"""What rules cannot see in the data is warned of, and only where the data has it."""

import pytest

PREFIX = "@prefix : <http://example.org/> . "
ONE = ":One owl:equivalentClass [ owl:onProperty :n ; owl:hasValue 1 ] . :a :n 1, 2 . :c a :B . "


def warnings(db, notices, turtle, query):
    db.execute("SELECT omqa_load(%s::text, 'turtle')", (PREFIX + turtle,))
    db.execute("SELECT omqa_answer(%s)", (query,))
    return [text for severity, text, _ in notices if severity == "WARNING"]


@pytest.mark.parametrize("literal", ['"1"^^xsd:int', '"01"^^xsd:integer', "1.0"])
def test_another_spelling_of_a_value(db, notices, literal):
    assert not warnings(db, notices, ONE, "q(x) :- One(x)")
    assert not warnings(db, notices, f":b :n {literal} .", "q(x) :- B(x)")
    assert warnings(db, notices, "", "q(x) :- One(x)")


@pytest.mark.parametrize("extended", ["rdf:type", "rdfs:subClassOf"])
def test_a_subproperty_of_the_vocabulary(db, notices, extended):
    assert not warnings(
        db, notices, f":isa rdfs:subPropertyOf {extended} . :c a :B .", "q(x) :- B(x)"
    )
    assert db.execute("SELECT support FROM omqa_axioms()").fetchall() == [("partial",)]
    assert warnings(db, notices, ":b :isa :B .", "q(x) :- B(x)")


@pytest.mark.parametrize("pattern", ["?c rdfs:subClassOf* :V", "?c a/rdfs:subClassOf* :V"])
def test_a_path_in_the_schema_meets_no_unnamed_individual(db, notices, pattern):
    axiom = ":V rdfs:subClassOf [ owl:onProperty :has ; owl:someValuesFrom :E ] . :v a :V ."
    assert not warnings(db, notices, axiom, f"SELECT ?c {{ {pattern} }}")
