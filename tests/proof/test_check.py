"""omqa_check."""

from collections import Counter
from random import Random

import psycopg
import pytest

from tests.oracle import ontologies, writing
from tests.oracle.chase import Oracle, variables
from tests.oracle.data import random_facts
from tests.oracle.seeds import seeds
from tests.rewrite.schema.shorthand import short

SOME_B = "[ owl:onProperty :p ; owl:someValuesFrom :B ]"
# Axioms and facts, then the witnesses.
CASES = {
    "consistent": (":A owl:disjointWith :B . :a a :A . :b a :B .", ""),
    "disjoint": (":A owl:disjointWith :B . :a a :A , :B . :b a :B , :A . :c a :A .", "a, b"),
    "inferred": (
        ":A owl:disjointWith :B . :C rdfs:subClassOf :A . :p rdfs:range :B . :a :p :b . :b a :C .",
        "b",
    ),
    "all disjoint": (
        "[] a owl:AllDisjointClasses ; owl:members ( :A :B :C ) . :a a :A , :C . :b a :B .",
        "a",
    ),
    "complement": (":A rdfs:subClassOf [ owl:complementOf :B ] . :a a :A , :B .", "a"),
    "nothing": (":a a owl:Nothing .", "a"),
    "below nothing": (":A rdfs:subClassOf owl:Nothing . :B rdfs:subClassOf :A . :b a :B .", "b"),
    "irreflexive": (":p a owl:IrreflexiveProperty . :a :p :a , :b .", "a"),
    "asymmetric": (
        ":p a owl:AsymmetricProperty ; owl:inverseOf :q . :a :p :b ; :q :b .",
        "a b, b a",
    ),
    "properties": (":p owl:propertyDisjointWith :q . :a :p :b , :c ; :q :b .", "a b"),
    "negative assertion": (
        """[] a owl:NegativePropertyAssertion ; owl:sourceIndividual :a ;
              owl:assertionProperty :p ; owl:targetIndividual :c .
           :p a owl:TransitiveProperty . :a :p :b . :b :p :c .""",
        "a c",
    ),
    "cycle": (
        """:p a owl:TransitiveProperty ; rdfs:subPropertyOf :q . :q a owl:IrreflexiveProperty .
           :a :p :b . :b :p :a , :c .""",
        "a, b",
    ),
    "datatype": (
        ':age rdfs:range xsd:integer . :a :age 1 , 2.0 . :b :age "old" . :c :age 1.5 .',
        "b old, c 1.5",
    ),
    "narrow datatype": (":n rdfs:range xsd:nonNegativeInteger . :a :n 0 , 7 , -7 .", "a -7"),
    "unnamed value": (
        """:d a owl:DatatypeProperty ; rdfs:range xsd:integer . :a a :A .
           :A rdfs:subClassOf [ owl:onProperty :d ; owl:someValuesFrom xsd:string ] .""",
        "a",
    ),
    "different from itself": (":a owl:differentFrom :a , :b .", "a"),
    "same and different": (":a owl:sameAs :b . :b owl:differentFrom :a .", "a b"),
    "all different": (
        "[] a owl:AllDifferent ; owl:members ( :a :b :c ) . :c owl:sameAs :a .",
        "c a",
    ),
    "functional": (
        ":p a owl:FunctionalProperty . :a :p :b , :c , :d . :b owl:differentFrom :c .",
        "a b c",
    ),
    "two values": (
        ":d a owl:FunctionalProperty , owl:DatatypeProperty . :a :d 1 , 2 . :b :d 1 , 1.0 .",
        "a 1 2",
    ),
    "unnamed": (
        f":A rdfs:subClassOf {SOME_B} . :p rdfs:range :C . :B owl:disjointWith :C . :a a :A .",
        "a",
    ),
    "named and unnamed": (
        f""":A rdfs:subClassOf {SOME_B} . :p rdfs:range :C . :B owl:disjointWith :C .
            :a a :A . :b a :B , :C .""",
        "a, b",
    ),
    "defined class": (
        f":D owl:equivalentClass {SOME_B} ; owl:disjointWith :A . :a a :A ; :p :b . :b a :B .",
        "a",
    ),
    "only": (
        f""":A rdfs:subClassOf {SOME_B} . :B owl:disjointWith :C . :a a :A , :V . :b a :A .
            :V rdfs:subClassOf [ owl:onProperty :p ; owl:allValuesFrom :C ] .""",
        "a",
    ),
    "asserted expression": (
        f":a a {SOME_B} . :B rdfs:subClassOf owl:Nothing .",
        "a",
    ),
    "unknown individual": (":A owl:disjointWith :B . [] a :A , :B .", "_"),
}


def witnesses(db, arguments=""):
    rows = db.execute(f"SELECT witnesses FROM omqa_check({arguments})")
    return sorted(" ".join(map(short, terms)) for (terms,) in rows)


def warnings(notices):
    return [message for severity, message, _ in notices if severity == "WARNING"]


def test_each_kind_of_violation(db, load):
    found = {}
    for case, (turtle, _) in CASES.items():
        with db.transaction(force_rollback=True):
            load(turtle)
            found[case] = ", ".join(witnesses(db))
    assert found == {case: expected for case, (_, expected) in CASES.items()}


def test_names_the_axiom_as_omqa_axioms_does_and_writes_nothing(db):
    db.execute("""SELECT omqa_load('
        ! :- teaches(X, C), takes(X, C).  takes(X, C) :- audits(X, C).
        teaches(ann, logic).  audits(ann, logic).  takes(bob, logic).', 'dlgp')""")
    db.execute("SET default_transaction_read_only = on")
    [(axiom, terms)] = db.execute("SELECT * FROM omqa_check()").fetchall()
    assert terms == ["ann", "logic"]
    assert axiom.startswith("!")
    assert (axiom,) in db.execute("SELECT axiom FROM omqa_axioms()").fetchall()


def test_mapped_rows(db, load):
    load(":A owl:disjointWith :B . <http://example.org/2> a :B .")
    db.execute("CREATE TABLE t AS SELECT generate_series(1, 3) AS id")
    db.execute("SELECT omqa_map(':{id} a :A .', 'SELECT id FROM t')")
    assert witnesses(db) == ["2"]
    db.execute("DELETE FROM t WHERE id = 2")
    assert witnesses(db) == []


def test_says_when_it_shows_only_some(db, load, notices):
    load(":A owl:disjointWith :B . " + " ".join(f":i{n} a :A , :B ." for n in range(5)))
    assert len(witnesses(db, "per_axiom => NULL")) == len(witnesses(db, "per_axiom => 5")) == 5
    assert not notices
    assert len(witnesses(db, "per_axiom => 2")) == 2
    assert "more violations" in notices[0][1]
    with pytest.raises(psycopg.errors.InvalidParameterValue):
        witnesses(db, "per_axiom => 0")


def test_many_disjoint_classes(db, load, notices):
    """So many that they share blocks, and the summary cannot tell them apart."""
    size = 3000
    some = " ".join(f":C{n}" for n in range(0, size, 60))
    load(
        " ".join(f":C{n} owl:disjointWith :C{n + 1} . :i{n} a :C{n} ." for n in range(size))
        + f"[] a owl:AllDisjointClasses ; owl:members ( {some} ) ."
        + ":x a :C7 , :C9 ."
    )
    assert witnesses(db) == []
    load(":D rdfs:subClassOf :C2001 . :i2000 a :D . :i60 a :C2940 .")
    assert witnesses(db) == ["i2000", "i60"]
    assert not warnings(notices)


UNION = ":A rdfs:subClassOf [ owl:unionOf ( :B :C ) ] . :a a :A ."
SMALL = "[ owl:onDatatype xsd:integer ; owl:withRestrictions ( [ xsd:maxInclusive 5 ] ) ]"
# Axioms and facts, and whether they deserve the WARNING.
BLIND_SPOTS = [
    (UNION + ":A owl:disjointWith :B , :C .", True),
    (UNION + ":A owl:disjointWith :D .", False),
    (f":d a owl:DatatypeProperty ; rdfs:range {SMALL} . :a :d 9 .", True),
    (":A owl:disjointWith :B . :a a :A ; owl:sameAs :b . :b a :B .", True),
    (
        ":A owl:disjointWith :B . :p a owl:FunctionalProperty . :x :p [ a :A ] , [ a :B ] .",
        True,
    ),
    (
        ":a a [ owl:onProperty :d ; owl:maxCardinality 1 ] ; :d 1 , 2 .",
        True,
    ),
]


def test_warns_where_a_violation_could_hide(db, load, notices):
    for turtle, is_warned in BLIND_SPOTS:
        with db.transaction(force_rollback=True):
            load(turtle)
            notices.clear()
            assert witnesses(db) == []
            assert bool(warnings(notices)) == is_warned, turtle


@pytest.mark.parametrize(
    "kind",
    [ontologies.ql, ontologies.horn, ontologies.linear, ontologies.acyclic, ontologies.datalog],
)
def test_random_constraints(db, notices, kind):
    tally = Counter()
    for seed in seeds(3):
        rng = Random(seed)
        ontology = kind(rng, constraints=4)
        facts = random_facts(rng, ontology, size=8)
        axioms = [axiom for axiom in ontology.axioms if axiom.rules[0][0]]
        oracle = Oracle([rule for axiom in axioms for rule in axiom.rules], facts)
        with db.transaction(force_rollback=True):
            for document in (
                writing.axioms_document(axioms),
                writing.facts_document(facts, "dlgp"),
            ):
                db.execute("SELECT omqa_load(%s::text, %s)", document)
            for constraint in (axiom for axiom in ontology.axioms if axiom not in axioms):
                with db.transaction(force_rollback=True):
                    db.execute(
                        "SELECT omqa_load(%s::text, %s)", writing.axioms_document([constraint])
                    )
                    notices.clear()
                    rows = [tuple(terms) for _, terms in db.execute("SELECT * FROM omqa_check()")]
                ((_, body),) = constraint.rules
                expected = oracle.answers((((), body),))
                is_warned = bool(warnings(notices))
                assert expected.allow({()} if rows else set()) or (is_warned and not rows), (
                    seed,
                    body,
                )
                if not constraint.turtle and variables(body):
                    named = oracle.answers(((variables(body), body),)).certain
                    assert {tuple(map(plain, row)) for row in named} <= set(rows), (seed, body)
                tally[bool(rows)] += 1
    assert tally[True]
    assert tally[False]


def plain(term):
    return term[1:-1] if term[0] == "<" else term.split('"')[1]
