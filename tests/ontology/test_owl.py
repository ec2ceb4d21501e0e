"""Each OWL construct, through SQL: its answers, its support, and when a query is warned."""

import pytest

# Axioms, facts, a query and its answers.
COMPLETE = {
    "a class defined by an unnamed value": (
        """EquivalentClasses(:Parent
               ObjectIntersectionOf(:Person ObjectSomeValuesFrom(:child :Person)))
           SubClassOf(:Mother ObjectSomeValuesFrom(:child :Baby)) SubClassOf(:Baby :Person)""",
        ":a a :Mother, :Person . :b a :Mother . :c a :Person ; :child :a .",
        "q(x) :- Parent(x)",
        ["a", "c"],
    ),
    "down to an unnamed individual and back": (
        """SubClassOf(:A ObjectSomeValuesFrom(:r :B)) SubClassOf(:C ObjectAllValuesFrom(:r :D))
           SubClassOf(ObjectSomeValuesFrom(:r ObjectIntersectionOf(:B :D)) :E)""",
        ":a a :A, :C . :b a :A . :c a :C .",
        "q(x) :- E(x)",
        ["a"],
    ),
    "a universal within an existential": (
        "SubClassOf(:A ObjectSomeValuesFrom(:r ObjectAllValuesFrom(ObjectInverseOf(:r) :B)))",
        ":a a :A . :b :r :a .",
        "q(x) :- B(x)",
        ["a"],
    ),
    "unions on the left": (
        """SubClassOf(ObjectIntersectionOf(ObjectUnionOf(:A :B :C) ObjectUnionOf(:D :E :F)
               ObjectUnionOf(:G :H ObjectHasValue(:r :k))) :Z)""",
        ":a a :A, :E, :H . :b a :C, :D ; :r :k . :c a :A, :B, :G .",
        "q(x) :- Z(x)",
        ["a", "b"],
    ),
    "a union that is an implication": (
        "SubClassOf(:A ObjectUnionOf(ObjectComplementOf(:B) :C))",
        ":a a :A, :B . :b a :A .",
        "q(x) :- C(x)",
        ["a"],
    ),
    "a nominal that unnamed individuals point to": (
        """SubClassOf(:A ObjectSomeValuesFrom(:r :B)) SubClassOf(:B ObjectHasValue(:s :k))
           SubClassOf(ObjectSomeValuesFrom(ObjectInverseOf(:s) :B) :C)""",
        ":a a :A .",
        "q(x, z) :- r(x, y), s(y, z), C(z)",
        ["a k"],
    ),
    "nominals on the left": (
        "SubClassOf(ObjectOneOf(:a :b) :A) SubClassOf(ObjectSomeValuesFrom(:r ObjectOneOf(:a)) :A)",
        ":c :r :a . :d :r :b .",
        "q(x) :- A(x)",
        ["a", "b", "c"],
    ),
    "an assertion of an expression": (
        """ClassAssertion(ObjectSomeValuesFrom(:r :B) :a)
           SubClassOf(ObjectSomeValuesFrom(:r :B) :C)""",
        ":b a :B .",
        "q(x) :- C(x), r(x, y), B(y)",
        ["a"],
    ),
    "transitivity through unnamed individuals": (
        """TransitiveObjectProperty(:partOf) SubClassOf(:Nail ObjectSomeValuesFrom(:partOf :Finger))
           SubClassOf(:Finger ObjectSomeValuesFrom(:partOf :Hand))""",
        ":n a :Nail . :tip :partOf :n . :h a :Hand .",
        "q(x) :- partOf(x, y), Hand(y)",
        ["n", "tip"],
    ),
    "a recursive chain through unnamed individuals": (
        """SubObjectPropertyOf(ObjectPropertyChain(:in :partOf) :in)
           SubClassOf(:Finger ObjectSomeValuesFrom(:partOf :Hand))
           SubClassOf(:Hand ObjectSomeValuesFrom(:partOf :Arm))
           SubClassOf(ObjectSomeValuesFrom(:in :Arm) :ArmInjury)""",
        ":cut :in :f . :f a :Finger .",
        "q(x) :- ArmInjury(x), in(x, y), Hand(y)",
        ["cut"],
    ),
    "a chain that goes to an unnamed individual and back": (
        """SubObjectPropertyOf(ObjectPropertyChain(:worksFor ObjectInverseOf(:worksFor)) :with)
           SubClassOf(:Employee ObjectSomeValuesFrom(:worksFor owl:Thing))""",
        ":a a :Employee . :b :worksFor :f . :c :worksFor :f .",
        "q(x, y) :- with(x, y)",
        ["a a", "b b", "b c", "c b", "c c"],
    ),
    "reflexivity and self restrictions": (
        """ReflexiveObjectProperty(:knows) SubClassOf(:A ObjectSomeValuesFrom(:r :B))
           SubClassOf(ObjectSomeValuesFrom(:r ObjectHasSelf(:knows)) :C)""",
        ":a a :A . :b a :B .",
        "q(x) :- C(x)",
        ["a"],
    ),
    "an unnamed value of a narrower datatype": (
        """SubClassOf(:A DataSomeValuesFrom(:d xsd:int))
           SubClassOf(DataSomeValuesFrom(:d xsd:decimal) :B)""",
        ':a a :A . :b :d 5 . :c :d "five" .',
        "q(x) :- B(x)",
        ["a", "b"],
    ),
    "a data value": (
        'EquivalentClasses(:Red DataHasValue(:colour "red"))',
        ':a :colour "red" . :b :colour "blue" . :c a :Red .',
        "q(x, v) :- Red(x), colour(x, v)",
        ["a red", "c red"],
    ),
    "a least cardinality": (
        """SubClassOf(:Car ObjectMinCardinality(3 :has :Wheel))
           SubClassOf(ObjectMinCardinality(1 :has :Wheel) :Vehicle)""",
        ":a a :Car .",
        "q(x) :- Vehicle(x)",
        ["a"],
    ),
}

# An axiom, its support, facts, a query that depends on it and one that does not.
INCOMPLETE = {
    "a union": ("SubClassOf(:A ObjectUnionOf(:B :C))", "none", ":a a :A .", "B(x)", "A(x)"),
    "half of an equivalence": (
        "EquivalentClasses(:A ObjectUnionOf(:B :C))",
        "partial",
        ":a a :A . :d a :D .",
        "A(x)",
        "D(x)",
    ),
    "a universal on the left": (
        "SubClassOf(ObjectAllValuesFrom(:r :B) :A)",
        "none",
        ":a :r :b . :b a :B .",
        "A(x)",
        "B(x)",
    ),
    "a functional property": (
        "FunctionalObjectProperty(:r)",
        "none",
        ":a :r :b, :c . :b a :B . :d a :D .",
        "B(x)",
        "D(x)",
    ),
    "a key": ("HasKey(:A () (:d))", "none", ":a a :A ; :d 1 . :d a :D .", "A(x)", "D(x)"),
    "a nominal on the right": (
        "SubClassOf(:A ObjectOneOf(:k))",
        "none",
        ":a a :A . :k a :B . :d a :D .",
        "B(x)",
        "D(x)",
    ),
}


@pytest.mark.parametrize("case", COMPLETE)
def test_complete(db, owl, facts, names, warnings, case):
    axioms, data, query, expected = COMPLETE[case]
    owl(axioms)
    facts(data)
    assert names(query) == expected
    assert names(query, prune="none") == expected
    assert not warnings()
    assert db.execute("SELECT DISTINCT support FROM omqa_axioms()").fetchall() == [("full",)]


@pytest.mark.parametrize("case", INCOMPLETE)
def test_only_queries_that_depend_on_an_axiom_are_warned(db, owl, facts, names, warnings, case):
    axiom, support, data, dependent, independent = INCOMPLETE[case]
    owl(axiom)
    facts(data)
    ((text, *said),) = db.execute("SELECT * FROM omqa_axioms() WHERE support <> 'full'")
    assert said[0] == support and said[1]
    names(f"q(x) :- {independent}")
    assert not warnings()
    for _ in range(2):
        names(f"q(x) :- {dependent}")
        ((message, hint),) = warnings()
        assert text in message
        assert "omqa_bounds" in hint and "omqa_certain" in hint


def test_same_as_facts_warn_the_queries_that_read_those_individuals(facts, names, warnings):
    facts(":a a :A . :d a :D .")
    names("q(x) :- A(x)")
    assert not warnings()
    facts(":b owl:sameAs :a .")
    names("q(x) :- D(x)")
    assert not warnings()
    names("q(x) :- A(x)")
    assert "sameAs" in warnings()[0][0]


def test_a_functional_data_property_changes_no_answer(owl, facts, names, warnings):
    owl("FunctionalDataProperty(:age)")
    facts(":a :age 3 .")
    assert names("q(x, n) :- age(x, n)") == ["a 3"]
    assert not warnings()


def test_a_functional_property_can_name_an_unnamed_individual(owl, facts, names, warnings):
    owl("FunctionalObjectProperty(:r) SubClassOf(:A ObjectSomeValuesFrom(:r :B))")
    facts(":a a :A ; :r :b .")
    names("q(x) :- B(x)")
    assert "Functional" in warnings()[0][0]


def test_a_class_of_one_member_names_the_value(owl, facts, names):
    owl("EquivalentClasses(:God ObjectOneOf(:g)) SubClassOf(:A ObjectSomeValuesFrom(:r :God))")
    facts(":a a :A .")
    assert names("q(x, y) :- r(x, y)") == ["a g"]


def test_transitivity_through_a_nominal_is_partial(db, owl, facts, names, warnings):
    owl("""TransitiveObjectProperty(:in) SubClassOf(:A ObjectSomeValuesFrom(:in :B))
           SubClassOf(:B ObjectHasValue(:in :k))""")
    facts(":a a :A . :b :in :c . :c :in :d .")
    assert "b d" in names("q(x, y) :- in(x, y)")
    assert "Transitive" in warnings()[0][0]
    assert db.execute("SELECT count(*) FROM omqa_axioms() WHERE support = 'partial'").fetchone()[0]


def test_many_gaps_make_few_warnings(owl, names, warnings):
    owl(" ".join(f"SubClassOf(:A{n} ObjectUnionOf(:B :C))" for n in range(30)))
    names("q(x) :- B(x)")
    heard = warnings()
    assert len(heard) == 4 and "26 more" in heard[-1][0]
