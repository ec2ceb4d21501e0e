"""Examples 1 to 5 of Glimm, Kazakov, Kollia and Stamou, "OWL Query Answering based on Query
Extension". The paper supposes its known and possible instances; `by_cases` brings them about."""

import json

import pytest

from tests.dl.helpers import bounds, by_cases, certain, load

EXAMPLE_3 = """SELECT ?x { ?x a :C, [ owl:onProperty :r ; owl:someValuesFrom :D ] }"""


@pytest.fixture
def example_1(db):
    known = "ClassAssertion(:C :a) ObjectPropertyAssertion(:r :a :c) ClassAssertion(:D :c)"
    possible = [
        by_cases(":b", ":C"),
        by_cases(":b", "ObjectHasValue(:r :d)"),
        by_cases(":b", "ObjectHasValue(:r :e)"),
        by_cases(":d", ":D"),
    ]
    load(db, " ".join([known, *possible]))


@pytest.fixture
def example_3(db):
    axioms = """
        SubClassOf(ObjectIntersectionOf(ObjectSomeValuesFrom(:r owl:Thing) :C) :B)
        ClassAssertion(:C :b) ClassAssertion(:B :a)"""
    load(db, axioms + by_cases(":a", ":C") + by_cases(":a", "ObjectSomeValuesFrom(:r :D)"))


def stages(db, query):
    (text,) = db.execute(
        """SELECT omqa_explain(%s, options => '{"format": "json"}')""", [query]
    ).fetchone()
    return {stage["stage"]: stage for stage in json.loads(text)["stages"]}


def test_example_1_rejects_a_possible_pair_by_another_atom(db, example_1):
    assert bounds(db, "q(?x) :- C(?x)") == ({"a"}, {"b"})
    assert bounds(db, "q(?x, ?y) :- r(?x, ?y)") == ({"a c"}, {"b d", "b e"})
    assert bounds(db, "q(?y) :- D(?y)") == ({"c"}, {"d"})
    assert bounds(db, "q(?x, ?y) :- C(?x), r(?x, ?y), D(?y)") == ({"a c"}, {"b d"})


def test_example_2_joins_atom_by_atom(db, example_1):
    assert bounds(db, "q(?x, ?y) :- C(?x), r(?x, ?y)") == ({"a c"}, {"b d", "b e"})
    assert bounds(db, "q(?x, ?y) :- D(?y), C(?x), r(?x, ?y)") == ({"a c"}, {"b d"})
    assert certain(db, "q(?x, ?y) :- C(?x), r(?x, ?y), D(?y)") == {"a c", "b d"}


def test_example_3_keeps_b_without_extension(db, example_3):
    assert bounds(db, "q(?x) :- C(?x)") == ({"b"}, {"a"})
    assert bounds(db, "q(?x) :- B(?x)") == ({"a"}, set())
    expression = "SELECT ?x { ?x a [ owl:onProperty :r ; owl:someValuesFrom :D ] }"
    assert bounds(db, expression, extend=False) == (set(), {"a", "b"})
    assert bounds(db, EXAMPLE_3, extend=False) == (set(), {"a", "b"})


def test_example_4_restricts_the_possible_answers(db, example_3):
    assert bounds(db, EXAMPLE_3) == (set(), {"a"})
    assert certain(db, EXAMPLE_3) == certain(db, EXAMPLE_3, extend=False) == {"a"}


def test_example_5_extends_the_query(db, example_3):
    found = stages(db, EXAMPLE_3)
    without, extended = found["bounds"], found["bounds with extension"]
    assert extended["restricting"] == [":B(?x)"]
    assert [(stage["known"], stage["possible"]) for stage in (without, extended)] == [
        (0, 2),
        (0, 1),
    ]
    # C(a), and the expression for a and b. That b is a C is known.
    assert (without["checks"], extended["checks"]) == (3, 2)


def test_a_restricting_atom_rules_out_what_the_expression_cannot(db):
    load(
        db,
        """EquivalentClasses(:B ObjectIntersectionOf(:C ObjectAllValuesFrom(:r :D)))
        ClassAssertion(:C :a) ClassAssertion(:C :b) ClassAssertion(:B :a)""",
    )
    query = "SELECT ?x { ?x a :C, [ owl:onProperty :r ; owl:allValuesFrom :D ] }"
    assert bounds(db, query, extend=False) == ({"a"}, {"b"})
    assert bounds(db, query) == ({"a"}, set())


def test_a_variable_is_not_taken_for_a_nominal(db):
    """The remark after Example 5."""
    load(
        db,
        "SubClassOf(ObjectHasValue(:r :b) :A) ObjectPropertyAssertion(:r :a :c)"
        + by_cases(":c", ":C"),
    )
    assert certain(db, "SELECT ?x ?y { ?x :r ?y . ?y a [ owl:unionOf (:C :E) ] }") == {"a c"}
