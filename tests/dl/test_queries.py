"""What omqa_bounds and omqa_certain take, and what they say when they cannot be exact."""

import json

import psycopg
import pytest

from tests.dl.helpers import BASE, bounds, by_cases, certain, load

FAMILY = f"""
    ObjectPropertyAssertion(:child :ann :bob) DataPropertyAssertion(:name :ann "O'Neil")
    DataPropertyAssertion(:age :bob "7"^^xsd:integer)
    DataPropertyAssertion(:age :ann "30"^^xsd:integer)
    ClassAssertion(ObjectSomeValuesFrom(:child owl:Thing) :cy)
    ObjectPropertyAssertion(:child _:n :ann)
    {by_cases(":dee", "ObjectSomeValuesFrom(:child owl:Thing)")}"""


@pytest.fixture(scope="module")
def family(server, create_database):
    with server.connect(create_database()) as db:
        load(db, FAMILY)
        yield db


def warnings(notices):
    return [text for level, text, _ in notices if level == "WARNING"]


@pytest.mark.parametrize("query", ["q(?x) :- child(?x, ?y)", "?(X) :- :child(X, Y)."])
def test_rules_return_no_blank_node(family, query):
    assert bounds(family, query) == ({"ann", "cy"}, {"dee"})
    assert certain(family, query) == {"ann", "cy", "dee"}
    assert certain(family, query, existential=False) == {"ann"}


def test_sparql_returns_the_blank_nodes_of_the_data(family):
    found = certain(family, "SELECT ?x { ?x :child [] }")
    assert {answer[:2] if answer.startswith("_:") else answer for answer in found} == {
        "ann",
        "cy",
        "dee",
        "_:",
    }


@pytest.mark.parametrize(
    ("query", "answers"),
    [
        ("ASK { :dee :child ?y }", {""}),
        ("ASK { :bob :child ?y }", set()),
        ("ASK { :nobody :child ?y }", set()),
        ("SELECT ?a { :ann :child/:age ?a }", {"7"}),
        ("SELECT ?x { ?x ^:child :ann }", {"bob"}),
        ("SELECT ?x { ?x :child [] VALUES ?x { :bob :dee } }", {"dee"}),
        ("SELECT ?v { :ann :age|:name ?v }", {"30", "O'Neil"}),
        ("SELECT ?x { { ?x :name ?n } UNION { ?x :age 7 } }", {"ann", "bob"}),
        (
            "SELECT ?x { { ?x :child ?y } { ?y a owl:Thing } ?x a [ owl:oneOf (:ann :cy) ] }",
            {"ann"},
        ),
        ("SELECT ?v { ?x :age ?v . ?v a xsd:nonNegativeInteger }", {"7", "30"}),
        (
            """SELECT ?x { ?x a [ a owl:Restriction ; owl:onProperty :age ; owl:someValuesFrom
            [ a rdfs:Datatype ; owl:onDatatype xsd:integer ;
              owl:withRestrictions ([ xsd:maxExclusive 18 ]) ] ] }""",
            {"bob"},
        ),
    ],
)
def test_sparql(family, query, answers):
    assert certain(family, query) == answers


def test_bind_terms_and_limit(family):
    assert certain(family, "q(?x) :- name(?x, ?n)", bind={"n": "O'Neil"}) == {"ann"}
    assert certain(family, "SELECT ?x ?n { ?x :name ?n }", bind={"n": "O'Neil"}) == {"ann O'Neil"}
    assert certain(family, "SELECT ?x { ?x :child ?y }", bind={"x": {"iri": BASE + "dee"}}) == {
        "dee"
    }
    serialised = {f'<{BASE}ann> "O\'Neil"'}
    assert certain(family, "q(?x, ?n) :- name(?x, ?n)", terms="ntriples") == serialised
    assert bounds(family, "q(?x) :- child(?x, ?y)", limit=2) == ({"ann", "cy"}, set())
    limited = family.execute("SELECT omqa_certain('SELECT ?x { ?x :child [] } LIMIT 1')").fetchall()
    assert len(limited) == 1


@pytest.mark.parametrize(
    ("query", "sqlstate", "text"),
    [
        ("SELECT ?x { ?x :age ?a FILTER(?a > 1) }", "0A000", "FILTER"),
        ("SELECT ?x { ?x :age ?a OPTIONAL { ?x :name ?n } }", "0A000", "OPTIONAL"),
        ("SELECT ?x { ?x :child+ ?y }", "0A000", "property path"),
        ("SELECT ?x { ?x a ?c }", "0A000", "classes"),
        ("SELECT ?x ?z { ?x :child ?y }", "0A000", "unbound"),
        ("SELECT (COUNT(*) AS ?n) { ?x :child ?y }", "0A000", "grouping"),
        ("q(?x) :- age(?x, ?a), ?a > 1", "0A000", "comparison"),
        ("SELECT ?x { ?x a [ owl:onProperty :child ; owl:hasValue ?y ] }", "0A000", "variable"),
        ("SELECT ?x { ?x a [ owl:onProperty :child ] }", "42601", "malformed"),
        ("q(?x) :- chld(?x, ?y)", "42704", "chld"),
        (None, "22023", "NULL"),
    ],
)
def test_refusals(family, query, sqlstate, text):
    with pytest.raises(psycopg.Error, match=text) as raised:
        bounds(family, query)
    assert raised.value.sqlstate == sqlstate


def test_rules_reach_the_reasoner(db):
    load(db, by_cases(":b", ":Ill") + " ObjectPropertyAssertion(:meets :a :b)")
    rules = f"""@prefix : <{BASE}>
        :knows(Y, X) :- :meets(X, Y).   :Exposed(X) :- :knows(Y, X), :Ill(Y).
        :sees(X, D), :Doctor(D) :- :Exposed(X).   :visit(X, Y, :today) :- :meets(X, Y)."""
    db.execute("SELECT omqa_load(%s, 'dlgp')", [rules])
    assert certain(db, "q(?x) :- sees(?x, ?d), Doctor(?d)") == {"a"}
    assert certain(db, "q(?x, ?y) :- visit(?x, ?y, ?t), Ill(?y)") == {"a b"}
    assert certain(db, "q(?x, ?y, ?t) :- visit(?x, ?y, ?t), Exposed(?x)") == {"a b today"}


def test_rules_with_equality(db, notices):
    rules = """Y = Z :- boss(X, Y), boss(X, Z).   boss(X, B), rich(B) :- worker(X).
        worker(a). worker(b). boss(a, c). boss(a, d)."""
    db.execute("SELECT omqa_load(%s, 'dlgp')", [rules])
    notices.clear()
    assert bounds(db, "?(X) :- rich(X).") == ({"c", "d"}, set())
    assert not warnings(notices)


def test_a_rule_that_the_reasoner_cannot_take_is_named(db, notices):
    load(db, by_cases(":b", ":Ill") + " ObjectPropertyAssertion(:meets :a :b)")
    rules = f"@prefix : <{BASE}> :case(X, Y, Y) :- :meets(X, Y), :Ill(Y). :Q(X) :- :case(X, Y, Z)."
    db.execute("SELECT omqa_load(%s, 'dlgp')", [rules])
    assert bounds(db, "q(?x) :- Q(?x)") == (set(), {"a"})
    assert not warnings(notices)
    certain(db, "q(?x) :- Q(?x)")
    assert "cannot decide" in warnings(notices)[0]


def test_a_key_that_depends_on_cases_is_named(db, notices):
    keyed = (
        'HasKey(:C () (:id)) DataPropertyAssertion(:id :a "7") DataPropertyAssertion(:id :b "7")'
    )
    load(db, f"{keyed} ClassAssertion(:C :a) {by_cases(':b', ':C')}")
    assert bounds(db, "SELECT ?x { ?x owl:sameAs :a }") == ({"a"}, {"b"})
    certain(db, "SELECT ?x { ?x owl:sameAs :a }")
    assert "cannot decide" in warnings(notices)[0]


def test_a_cycle_of_existential_variables(db, notices):
    edges = " ".join(f"ObjectPropertyAssertion(:r :{x} :{y})" for x, y in ("ab", "bc", "ca"))
    load(db, edges + by_cases(":a", ":C"))
    query = "q() :- r(?x, ?y), r(?y, ?z), r(?z, ?x), C(?x)"
    assert certain(db, query) == {""}
    assert not warnings(notices)


def test_an_axiom_without_meaning_here_is_named(db, notices):
    rule = """DLSafeRule(Body(ClassAtom(:A Variable(:x)) BuiltInAtom(:odd Variable(:x)))
        Head(ClassAtom(:B Variable(:x))))"""
    load(db, f"ClassAssertion(:A :a) {rule}")
    notices.clear()
    assert bounds(db, "q(?x) :- A(?x)") == ({"a"}, set())
    assert "DLSafeRule" in warnings(notices)[0]


def test_the_strengthened_program_bounds_what_has_no_finite_model(db):
    endless = """SubClassOf(:N ObjectSomeValuesFrom(:next :N))
        InverseFunctionalObjectProperty(:next)
        ClassAssertion(:N :a) ClassAssertion(ObjectMaxCardinality(0 ObjectInverseOf(:next)) :a)
        ClassAssertion(ObjectUnionOf(:D :E) :a)"""
    load(db, f"{endless} DisjointClasses(:D :E) {by_cases(':b', ':D')} ClassAssertion(:C :c)")
    assert bounds(db, "q(?x) :- D(?x)") == (set(), {"a", "b"})
    assert certain(db, "q(?x) :- D(?x)") == {"b"}
    explain = """SELECT omqa_explain('q(?x) :- D(?x)', options => '{"format": "json"}')"""
    stages = json.loads(db.execute(explain).fetchone()[0])["stages"]
    assert stages[-1]["upper_bound"] == "strengthened program"


def test_the_warning_of_omqa_answer_points_here(db, notices):
    load(db, by_cases(":a", ":C"))
    assert not db.execute("SELECT omqa_answer('q(?x) :- C(?x)')").fetchall()
    assert any("omqa_certain" in hint for level, _, hint in notices if level == "WARNING")
