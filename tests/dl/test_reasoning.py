"""Each construct of OWL 2 DL, with the answers that its semantics gives."""

import psycopg
import pytest

from tests.dl.helpers import bounds, by_cases, certain, load

X = "q(?x) :- Q(?x)"
SAME = "SELECT ?x { ?x owl:sameAs :a }"
ADULT = 'DatatypeRestriction(xsd:integer xsd:minInclusive "18"^^xsd:integer)'
MINOR = 'DatatypeRestriction(xsd:integer xsd:maxExclusive "18"^^xsd:integer)'
TWO = "ObjectPropertyAssertion(:r :o :a) ObjectPropertyAssertion(:r :o :b)"

# The axioms, a query and its answers. The bounds meet on these.
WITHOUT_REASONER = {
    "sameAs": ("SameIndividual(:a :b) SameIndividual(:b :c) ClassAssertion(:Q :c)", X, "a,b,c"),
    "functional": (f"FunctionalObjectProperty(:r) {TWO} ClassAssertion(:Q :a)", X, "a,b"),
    "inverse functional": (
        """InverseFunctionalObjectProperty(:r)
        ObjectPropertyAssertion(:r :a :o) ObjectPropertyAssertion(:r :b :o)""",
        SAME,
        "a,b",
    ),
    "merges that cause merges": (
        """FunctionalObjectProperty(:r) SameIndividual(:o :p) ObjectPropertyAssertion(:r :o :m)
        ObjectPropertyAssertion(:r :p :n) ObjectPropertyAssertion(:r :m :a)
        ObjectPropertyAssertion(:r :n :b)""",
        SAME,
        "a,b",
    ),
    "at most one": (
        f"""ClassAssertion(ObjectMaxCardinality(1 :r :C) :o) {TWO} ObjectPropertyAssertion(:r :o :c)
        ClassAssertion(:C :a) ClassAssertion(:C :b)""",
        SAME,
        "a,b",
    ),
    "at most two merges nobody for sure": (
        f"ClassAssertion(ObjectMaxCardinality(2 :r) :o) {TWO}",
        SAME,
        "a",
    ),
    "key by value, within its class": (
        """HasKey(:C () (:id)) ClassAssertion(:C :a) ClassAssertion(:C :b) ClassAssertion(:C :c)
        DataPropertyAssertion(:id :a "7"^^xsd:integer) DataPropertyAssertion(:id :b "07"^^xsd:int)
        DataPropertyAssertion(:id :c "7") DataPropertyAssertion(:id :d "7"^^xsd:integer)""",
        SAME,
        "a,b",
    ),
    "key on an object": (
        """HasKey(owl:Thing (:r) ()) ObjectPropertyAssertion(:r :a :o)
        ObjectPropertyAssertion(:r :b :p) SameIndividual(:o :p)""",
        SAME,
        "a,b",
    ),
    "an unnamed successor is the named one": (
        """FunctionalObjectProperty(:r) ClassAssertion(ObjectSomeValuesFrom(:r :Q) :o)
        ObjectPropertyAssertion(:r :o :a)""",
        X,
        "a",
    ),
    "nominal": ("SubClassOf(:C ObjectOneOf(:a)) ClassAssertion(:C :b)", SAME, "a,b"),
    "the other case is denied": (
        """DisjointUnion(:P :M :Q) DisjointClasses(:M :N) SubClassOf(:N :P)
        ClassAssertion(:N :a) ClassAssertion(:P :b)""",
        X,
        "a",
    ),
    "at least two needs different names": (
        f"""SubClassOf(ObjectMinCardinality(2 :r) :Q) {TWO} DifferentIndividuals(:a :b)
        ObjectPropertyAssertion(:r :p :a) ObjectPropertyAssertion(:r :p :c)""",
        X,
        "o",
    ),
    "unnamed individuals join, and are not answers": (
        """SubClassOf(:C ObjectSomeValuesFrom(:r :D)) ClassAssertion(:C :a) ClassAssertion(:C :b)
        SubClassOf(:C ObjectUnionOf(:E :F))""",
        "q(?x, ?z) :- r(?x, ?y), r(?z, ?y)",
        "a a,b b",
    ),
    "a chain of any length": (
        "SubClassOf(:C ObjectSomeValuesFrom(:r :C)) ClassAssertion(:C :a)",
        "q(?x) :- r(?x, ?y1), " + ", ".join(f"r(?y{n}, ?y{n + 1})" for n in range(1, 9)),
        "a",
    ),
    "facets": (
        f"""SubClassOf(DataSomeValuesFrom(:age {ADULT}) :Q) DataPropertyAssertion(:age :c "x")
        DataPropertyAssertion(:age :a "18.0"^^xsd:decimal)
        DataPropertyAssertion(:age :b "17"^^xsd:integer)""",
        X,
        "a",
    ),
    "a pattern in a defined datatype": (
        """DatatypeDefinition(:Zip DatatypeRestriction(xsd:string xsd:pattern "[0-9]{5}"))
        SubClassOf(DataSomeValuesFrom(:p :Zip) :Q)
        DataPropertyAssertion(:p :a "12345") DataPropertyAssertion(:p :b "123456")""",
        X,
        "a",
    ),
    "literals keep their lexical form": (
        """FunctionalDataProperty(:p) DataPropertyAssertion(:p :a "1"^^xsd:integer)
        DataPropertyAssertion(:p :a "01"^^xsd:integer)
        DataPropertyAssertion(:p :b "1.0"^^xsd:decimal)""",
        "q(?x, ?v) :- p(?x, ?v)",
        "a 1,a 01,b 1.0",
    ),
    "two literals of one value count once": (
        """SubClassOf(DataMinCardinality(2 :p) :Q) DataPropertyAssertion(:p :a "1"^^xsd:integer)
        DataPropertyAssertion(:p :a "01"^^xsd:integer)""",
        X,
        "",
    ),
}

BY_CASES = {
    "union": (by_cases(":a", ":Q") + " ClassAssertion(:C :b)", X, "a"),
    "at most two of three": (
        f"""ClassAssertion(ObjectMaxCardinality(2 :r) :o) {TWO} ObjectPropertyAssertion(:r :o :c)
        DifferentIndividuals(:a :b) ClassAssertion(:Q :a) ClassAssertion(:Q :b)""",
        X,
        "a,b,c",
    ),
    "one of": (
        "ClassAssertion(ObjectOneOf(:a :b) :c) ClassAssertion(:Q :a) ClassAssertion(:Q :b)",
        X,
        "a,b,c",
    ),
    "Oedipus": (
        """ObjectPropertyAssertion(:child :iokaste :oedipus) ClassAssertion(:Patricide :oedipus)
        ObjectPropertyAssertion(:child :iokaste :polyneikes)
        ObjectPropertyAssertion(:child :oedipus :polyneikes)
        ObjectPropertyAssertion(:child :polyneikes :thersandros) ClassAssertion(:Not :thersandros)
        EquivalentClasses(:Not ObjectComplementOf(:Patricide))""",
        "q(?x) :- child(?x, ?y), Patricide(?y), child(?y, ?z), Not(?z)",
        "iokaste",
    ),
    "a union of queries": (
        "ClassAssertion(ObjectUnionOf(:A :B) :a) ClassAssertion(ObjectUnionOf(:A :C) :b)",
        "q(?x) :- A(?x). q(?x) :- B(?x)",
        "a",
    ),
    "a union of queries about pairs": (
        """ClassAssertion(ObjectUnionOf(:A ObjectAllValuesFrom(:r :B)) :o)
        ObjectPropertyAssertion(:r :o :a) ObjectPropertyAssertion(:s :o :b)""",
        "q(?x, ?y) :- A(?x), r(?x, ?y). q(?x, ?y) :- r(?x, ?y), B(?y)",
        "o a",
    ),
    "someone, but nobody in particular": (
        "ClassAssertion(ObjectUnionOf(:Q ObjectSomeValuesFrom(:r :Q)) :a)",
        "q(:yes) :- Q(?x)",
        "yes",
    ),
    "different by class": (
        "DisjointClasses(:A :B) ClassAssertion(:A :a) ClassAssertion(:B :b) ClassAssertion(:C :c)",
        "SELECT ?x { ?x owl:differentFrom :a }",
        "b",
    ),
    "an unknown age": (
        f"""ClassAssertion(DataSomeValuesFrom(:age xsd:integer) :a)
        ClassAssertion(DataSomeValuesFrom(:age xsd:decimal) :b)
        SubClassOf(DataSomeValuesFrom(:age {ADULT}) :Q)
        SubClassOf(DataSomeValuesFrom(:age {MINOR}) :Q)""",
        X,
        "a",
    ),
    "a Boolean has two values": (
        """ClassAssertion(DataSomeValuesFrom(:p xsd:boolean) :a)
        SubClassOf(DataHasValue(:p "true"^^xsd:boolean) :Q)
        SubClassOf(DataHasValue(:p "0"^^xsd:boolean) :Q)""",
        X,
        "a",
    ),
    "different literals are different": (
        """SubClassOf(DataMinCardinality(2 :p) :Q) DataPropertyAssertion(:p :b "x")
        DataPropertyAssertion(:p :a "x") DataPropertyAssertion(:p :a "x"@en)""",
        X,
        "a",
    ),
    "a literal answer": (
        by_cases(":a", 'DataHasValue(:p "x\\") Import(<file:///no>")'),
        "q(?x, ?v) :- p(?x, ?v)",
        'a x") Import(<file:///no>',
    ),
    "literals are not things": (
        f"""SubClassOf(owl:Thing ObjectOneOf(:a)) {by_cases(":a", ":Q")} FunctionalDataProperty(:s)
        DataPropertyAssertion(:p :a "x") DataPropertyAssertion(:p :a "y")""",
        "q(?x, ?v) :- Q(?x), p(?x, ?v)",
        "a x,a y",
    ),
    "a key that the cases do not touch": (
        f"""HasKey(owl:Thing () (:id)) {by_cases(":a", ":Q")}
        DataPropertyAssertion(:id :a "7") DataPropertyAssertion(:id :b "7")""",
        X,
        "a,b",
    ),
    "asymmetry": (
        """AsymmetricObjectProperty(:r) ReflexiveObjectProperty(:s)
        ObjectPropertyAssertion(:r :b :a)
        ClassAssertion(ObjectAllValuesFrom(:s ObjectUnionOf(:Q ObjectHasValue(:r :b))) :a)""",
        X,
        "a",
    ),
    "listed values": (
        """DataPropertyRange(:p DataOneOf("x" "y" "z")) ClassAssertion(DataMinCardinality(3 :p) :a)
        ClassAssertion(DataMinCardinality(2 :p) :b)""",
        "q(?x) :- p(?x, 'y')",
        "a",
    ),
    "a short interval": (
        f"""ClassAssertion(DataSomeValuesFrom(:p DataIntersectionOf({ADULT}
          DatatypeRestriction(xsd:decimal xsd:maxExclusive "19.5"^^xsd:decimal))) :a)
        SubClassOf(DataHasValue(:p "18"^^xsd:integer) :Q)
        SubClassOf(DataHasValue(:p "19"^^xsd:integer) :Q)""",
        X,
        "a",
    ),
    "the top property": (
        f"""SubClassOf(ObjectSomeValuesFrom(owl:topObjectProperty :C) :Q) {by_cases(":a", ":C")}
        ClassAssertion(:D :b)""",
        X,
        "a,b",
    ),
    "transitivity": (
        f"""TransitiveObjectProperty(:r) ObjectPropertyAssertion(:r :b :c)
        {by_cases(":a", "ObjectHasValue(:r :b)")}""",
        "q(?x) :- r(?x, :c)",
        "a,b",
    ),
}

CONTRADICTIONS = {
    "disjoint": "DisjointClasses(:A :Q) ClassAssertion(:A :a) ClassAssertion(:Q :a)",
    "equal and different": f"FunctionalObjectProperty(:r) {TWO} DifferentIndividuals(:a :b)",
    "two values": """FunctionalDataProperty(:p)
        DataPropertyAssertion(:p :a "x") DataPropertyAssertion(:p :a "y")""",
    "out of range": f'DataPropertyRange(:p {ADULT}) DataPropertyAssertion(:p :a "3"^^xsd:integer)',
    "no such value": f"DataPropertyRange(:p {ADULT})"
    f" ClassAssertion(DataSomeValuesFrom(:p {MINOR}) :a)",
    "negative assertion": f"NegativeObjectPropertyAssertion(:r :o :c) {TWO} SameIndividual(:a :c)",
    "without individuals": "SubClassOf(owl:Thing owl:Nothing)",
    "many different": f"DifferentIndividuals({' '.join(f':i{n}' for n in range(150))})"
    " SameIndividual(:i3 :i131)",
    "in every case": """ClassAssertion(ObjectUnionOf(:A :Q) :a)
        ClassAssertion(ObjectUnionOf(:C :D) :a)
        DisjointClasses(ObjectUnionOf(:A :Q) ObjectUnionOf(:C :D))""",
    "pigeons": """SubClassOf(owl:Thing ObjectOneOf(:a :b :c))
        ClassAssertion(ObjectMinCardinality(4 :r :Q) :a)""",
}


@pytest.fixture(scope="module")
def db(server, create_database):
    """One database for all cases, which have a knowledge base each."""
    with server.connect(create_database()) as connection:
        yield connection


@pytest.fixture
def kb(request):
    return f"case {abs(hash(request.node.name))}"


@pytest.mark.parametrize("name", WITHOUT_REASONER)
def test_the_bounds_meet(db, kb, notices, name):
    axioms, query, answers = WITHOUT_REASONER[name]
    load(db, axioms, kb)
    assert bounds(db, query, kb) == (set(filter(None, answers.split(","))), set())
    assert not [notice for notice in notices if notice[0] == "WARNING"]


@pytest.mark.parametrize("name", BY_CASES)
def test_the_reasoner_decides(db, kb, notices, name):
    axioms, query, answers = BY_CASES[name]
    load(db, axioms, kb)
    assert bounds(db, query, kb)[1]
    assert certain(db, query, kb) == set(answers.split(","))
    assert not [notice for notice in notices if notice[0] == "WARNING"]
    assert db.execute("SELECT omqa_consistent(%s)", [kb]).fetchone() == (True,)


@pytest.mark.parametrize("name", CONTRADICTIONS)
def test_a_contradiction_is_reported(db, kb, name):
    load(db, f"Declaration(Class(:Q)) {CONTRADICTIONS[name]}", kb)
    with pytest.raises(psycopg.errors.IntegrityConstraintViolation, match="is inconsistent"):
        certain(db, X, kb)
    assert db.execute("SELECT omqa_consistent(%s)", [kb]).fetchone() == (False,)


def test_a_loop_that_the_reasoner_may_not_count_is_warned_of(db, kb, notices):
    # The successor of :a has a loop, so it is :a, which makes :a a C. Konclude 0.7 misses that.
    axioms = """
        InverseFunctionalObjectProperty(:s)  ClassAssertion(:A :a)  ClassAssertion(:B :d)
        ClassAssertion(:E :c)  ClassAssertion(:B :c)
        EquivalentClasses(:C ObjectMinCardinality(3 :r :B))
        EquivalentClasses(:E ObjectMaxCardinality(1 ObjectInverseOf(:r) :B))
        SubClassOf(:A ObjectUnionOf(:C :E))  SubClassOf(:C ObjectUnionOf(:A :E))
        SubClassOf(:C ObjectSomeValuesFrom(:s :C))  SubClassOf(:E ObjectSomeValuesFrom(:s :C))
        SubClassOf(ObjectSomeValuesFrom(ObjectInverseOf(:s) :C) ObjectHasSelf(:s))"""
    load(db, axioms, kb)
    found = certain(db, "q(?x) :- :C(?x)", kb)
    assert {"c"} <= found <= {"a", "c"}
    assert "a" in found or [notice for notice in notices if notice[0] == "WARNING"]
