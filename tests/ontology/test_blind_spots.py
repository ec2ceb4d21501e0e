"""What rules cannot see in the data is warned of, and only where the data has it."""

import pytest

PREFIX = "@prefix : <http://example.org/> . "
ONE = ":One owl:equivalentClass [ owl:onProperty :n ; owl:hasValue 1 ] . :a :n 1, 2 . :c a :B . "


def warnings(db, notices, turtle, query):
    db.execute("SELECT omqa_load(%s::text, 'turtle')", (PREFIX + turtle,))
    db.execute("SELECT omqa_answer(%s)", (query,))
    return [text for severity, text, _ in notices if severity == "WARNING"]


@pytest.mark.parametrize("literal", ['"1"^^xsd:int', '"01"^^xsd:integer', "1.0"])
def test_another_lexical_form_of_a_value(db, notices, literal):
    assert not warnings(db, notices, ONE, "q(x) :- One(x)")
    assert not warnings(db, notices, f":b :n {literal} .", "q(x) :- B(x)")
    assert warnings(db, notices, "", "q(x) :- One(x)")


def has_value(literal):
    return f":One owl:equivalentClass [ owl:onProperty :n ; owl:hasValue {literal} ] ."


@pytest.mark.parametrize(
    ("datatype", "asked", "stored"),
    [
        ("dateTime", "2020-01-01T12:00:00Z", "2020-01-01T13:00:00+01:00"),
        ("date", "2020-01-01Z", "2020-01-01+00:00"),
        ("double", "150", "1.5E2"),
        ("duration", "PT1H", "PT60M"),
        ("hexBinary", "ff", "FF"),
        ("decimal", "0.5", "0.500000000000000000"),
        ("decimal", "0.5", ".5"),
        ("integer", "7", "00000007"),
        ("integer", "0", "-0"),
    ],
)
def test_a_lexical_form_within_one_datatype(db, notices, datatype, asked, stored):
    axiom = has_value(f'"{asked}"^^xsd:{datatype}')
    assert not warnings(db, notices, f'{axiom} :a :n "text" .', "q(x) :- One(x)")
    assert warnings(db, notices, f':b :n "{stored}"^^xsd:{datatype} .', "q(x) :- One(x)")


@pytest.mark.parametrize(
    ("column", "value", "answers", "is_warned"),
    [("numeric", "1.00", 1, False), ("text", "01", 0, True)],
)
def test_the_lexical_form_of_a_mapped_value(db, notices, column, value, answers, is_warned):
    db.execute(f"CREATE TABLE t AS SELECT 1 AS id, '{value}'::{column} AS n")
    mapping = f"""{PREFIX} @prefix rr: <http://www.w3.org/ns/r2rml#> .
        :map rr:logicalTable [ rr:tableName "t" ] ;
          rr:subjectMap [ rr:template "http://example.org/{{id}}" ] ;
          rr:predicateObjectMap [
            rr:predicate :n ; rr:objectMap [ rr:column "n" ; rr:datatype xsd:decimal ] ] ."""
    db.execute("SELECT omqa_load(%s::text, 'r2rml')", [mapping])
    assert bool(warnings(db, notices, has_value("1"), "q(x) :- One(x)")) == is_warned
    assert db.execute("SELECT count(*) FROM omqa_answer('q(x) :- One(x)')").fetchone() == (answers,)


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


def test_the_schema_does_not_depend_on_a_lexical_form(db, notices):
    query = "SELECT ?p { ?p rdfs:subPropertyOf :n }"
    assert not warnings(db, notices, ONE + ":b :n 1.0 .", query)
