"""The ontology in every pattern, and how solutions count when individuals have no name."""

from collections import Counter
from random import Random

import pytest

from tests.oracle import ontologies, writing
from tests.oracle.chase import Oracle, is_variable, variables
from tests.oracle.data import random_facts, random_query

STAFF = """
:Professor rdfs:subClassOf :Person , [ owl:onProperty :teaches ; owl:someValuesFrom :Course ] .
:lectures rdfs:subPropertyOf :teaches .  :advises rdfs:subPropertyOf :knows .
:ann a :Professor ; :teaches :logic ; :lectures :logic , :algebra ; :advises :bob ; :age 50 .
:bob a :Professor ; :knows :cy ; :age 17 .
:cy a :Person ; :age "18"^^xsd:int .
"""


@pytest.fixture(scope="module")
def staff(empty):
    return type(empty)(empty.db, "staff").load(STAFF)


@pytest.mark.parametrize(
    ("query", "expected", "named_only"),
    [
        ("SELECT ?x { ?x :teaches ?c }", ":ann, :ann, :bob", ":ann, :ann"),
        ("SELECT ?x { ?x :teaches [] }", ":ann, :ann, :bob", ":ann, :ann"),
        ("SELECT DISTINCT ?x { ?x :teaches ?c }", ":ann, :bob", ":ann"),
        ("SELECT ?x { ?x :teaches ?c FILTER BOUND(?c) }", ":ann, :ann", None),
        ("SELECT ?x { ?x :teaches ?c { [] :teaches ?c } }", ":ann, :ann", None),
        ("SELECT ?x { { ?x :teaches ?c } { ?x :age ?a } }", ":ann, :ann, :bob", ":ann, :ann"),
        (
            "SELECT ?x { { ?x :teaches [] } { [] :age [] } FILTER(?x = :bob) }",
            ":bob, :bob, :bob",
            "",
        ),
        ("SELECT (COUNT(*) AS ?n) { ?x :teaches [ a :Course ] }", "1", "0"),
        ("SELECT ?x (COUNT(*) AS ?y) { ?x :teaches ?c } GROUP BY ?x", ":ann 2, :bob 1", ":ann 2"),
        ("SELECT ?x { ?x a :Person MINUS { ?x :teaches [] } }", ":cy", ":bob, :cy"),
        ("SELECT ?x { ?x a :Person FILTER NOT EXISTS { ?x :teaches ?c } }", ":cy", ":bob, :cy"),
        (
            "SELECT * { ?x a :Person OPTIONAL { ?x :knows ?y . ?y :teaches [] } }",
            ":ann :bob, :bob, :cy",
            ":ann, :bob, :cy",
        ),
        ("SELECT ?x { ?x :teaches|:age [] FILTER(?x = :bob) }", ":bob, :bob", ":bob"),
        ("SELECT ?x { :bob :teaches/^:teaches ?x }", ":bob", ""),
        ("SELECT ?x { :ann :knows+ ?x }", ":bob, :cy", None),
        ("SELECT ?x { ?x :knows* [ a :Professor ; :age 17 ] }", ":ann, :bob", None),
        ("SELECT ?x { :ann !(:teaches|:lectures|a|:age) ?x }", ":bob", None),
        ("SELECT ?x { ?x :age ?a . ?a a xsd:integer }", ":ann, :bob, :cy", ""),
        ("SELECT ?x { :ann :advises ?x OPTIONAL { ?x :teaches [] } }", ":bob", None),
        ("SELECT ?x { ?x :age 50 ; :knows ?y FILTER EXISTS { ?y :teaches [] } }", ":ann", ""),
        (
            "SELECT ?x { ?x a [ owl:intersectionOf (:Person [ owl:onProperty :knows ; "
            "owl:hasValue :bob ]) ] }",
            ":ann",
            None,
        ),
        ("SELECT ?x { ?x :age ?a FILTER(?a >= 18) }", ":ann, :cy", None),
    ],
)
def test_solutions(staff, query, expected, named_only):
    assert ", ".join(staff.rows(query)) == expected
    named_only = expected if named_only is None else named_only
    assert ", ".join(staff.rows(query, existential=False)) == named_only


@pytest.mark.parametrize(
    "options",
    [
        {"prune": "none"},
        {"form": "ucq"},
        {"form": "datalog"},
        {"form": "jucq"},
        {"prune": "omega"},
        {"prune": "database"},
    ],
)
def test_forms_and_pruning_change_nothing(staff, options):
    query = "SELECT * { ?x :teaches [] ; :knows+ ?y OPTIONAL { ?y :teaches [] ; :age ?z } }"
    expected = [":ann :bob 17", ":ann :bob 17", ":ann :cy", ":ann :cy", ":bob :cy"]
    assert staff.rows(query, **options) == expected


@pytest.mark.parametrize("pattern", ["?x ?p ?y", "?x :teaches ?y", "?x :knows* ?y", "?x a :Person"])
def test_a_limit_without_an_order_gives_some_of_the_solutions(staff, pattern):
    query = f"SELECT * {{ {pattern} }}"
    every = staff.rows(query)
    assert staff.rows(query + " LIMIT 1000") == every
    assert len(set(staff.rows(query + " LIMIT 2")).intersection(every)) == 2


def test_a_repeated_path_warns_where_unnamed_individuals_could_matter(staff, heard):
    assert staff.rows("SELECT * { ?x :teaches+ ?y }") == [":ann :algebra", ":ann :logic"]
    assert staff.rows("SELECT ?x { ?x :teaches+ [] }", existential=False) == [":ann", ":ann"]
    assert heard == []
    staff.rows("SELECT * { ?x (:teaches|^:teaches)+ ?y }")
    assert [message.split(":")[1] for message in heard] == [" answers may be missing"]


def test_a_class_expression_that_is_not_expanded_warns(staff, heard):
    staff.rows("SELECT ?x { ?x a [ owl:unionOf (:Person :Course) ] }")
    assert "WARNING: answers may be missing" in "".join(heard)


def test_a_predicate_never_seen_matches_nothing_with_a_notice(staff, heard):
    assert staff.rows("SELECT ?x { ?x :age 17 OPTIONAL { ?x :teach+ ?y . ?y a :Cours } }") == [
        ":bob"
    ]
    assert [message.split(" is not")[0] for message in heard] == [
        "NOTICE: the predicate <http://e.org/teach> with 2 arguments",
        "NOTICE: the predicate <http://e.org/Cours> with 1 argument",
    ]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("q(x) :- age(x, a), a >= 18", ["ann", "cy"]),
        ("q(x) :- age(x, a), 18 = a", ["cy"]),
        ("q(x) :- age(x, a), knows(x, y), age(y, b), a < b", ["bob"]),
        ("q(x) :- Person(x), Professor(y), x != y, teaches(x, c)", ["ann", "bob"]),
        (
            "q(x) :- age(x, a), a < 18. q(x) :- age(x, a), a <= 18. q(x) :- advises(y, x)",
            ["bob", "cy"],
        ),
        ("q(x) :- age(x, a), a > 'old'", []),
    ],
)
def test_rules_with_comparisons(staff, rule, expected):
    rows = staff.db.execute("SELECT omqa_answer(%s, 'staff')", [rule])
    assert sorted(row[0].removeprefix("http://e.org/") for (row,) in rows) == expected


def test_rules_with_comparisons_return_no_blank_nodes(kb):
    kb.load("[] :age 30 . :ann :age 40 .")
    rows = kb.db.execute("SELECT omqa_answer('q(x) :- age(x, a), a > 1', %s)", [kb.name])
    assert rows.fetchall() == [(["http://e.org/ann"],)]


@pytest.mark.parametrize("kind", [ontologies.ql, ontologies.horn])
def test_random_patterns_count_as_the_chase_says(module_db, kind):
    with_unnamed = with_duplicates = 0
    for seed in range(8):
        random, kb = Random(seed), f"{kind.__name__}{seed}"
        ontology = kind(random)
        facts = random_facts(random, ontology)
        documents = (
            writing.axioms_document(ontology.axioms),
            writing.facts_document(facts, "turtle"),
        )
        for document in documents:
            module_db.execute("SELECT omqa_load(%s, %s, kb => %s)", [*document, kb])
        oracle = Oracle([rule for axiom in ontology.axioms for rule in axiom.rules], facts)
        for _ in range(5):
            (head, body), *_ = random_query(random, oracle, facts)
            head = tuple(dict.fromkeys(filter(is_variable, head)))
            every = (*head, *(v for v in variables(body) if v not in head))
            certain, named = oracle.answers([(head, body)]), oracle.answers([(every, body)])
            if not (head and certain.exact and named.exact):
                continue
            counts = Counter(row[: len(head)] for row in named.certain)
            query = writing.sparql_query([(head, body)]).replace("DISTINCT", "")
            statement = """SELECT omqa_answer(%s, %s, '{"terms": "ntriples"}')"""
            found = Counter(tuple(row) for (row,) in module_db.execute(statement, [query, kb]))
            assert found == counts | Counter(certain.certain), (seed, query)
            with_unnamed += len(counts) < len(certain.certain)
            with_duplicates += any(count > 1 for count in counts.values())
    assert with_unnamed and with_duplicates
