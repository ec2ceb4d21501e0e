"""Damaged input gives a result or one of our errors, never another exception."""

import random
import re

import psycopg
import pytest

from omqa.core.context import Context
from omqa.errors import OmqaError, ParseError
from omqa.syntax.owl.canonical import axiom_key
from omqa.syntax.query_text import query_syntax
from omqa.translate.bind import read_bind
from omqa.translate.rule_query import read_query
from tests.memory import Memory
from tests.syntax.constructs import EVERY_CONSTRUCT, functional, manchester, turtle
from tests.syntax.damage import damaged
from tests.syntax.samples import SMALL, read
from tests.syntax.test_obo import COMMON

DLGP = """@base <urn:b/> @prefix e: <urn:e#> @top t @una
[f] p(a, X), e:q(X, "x\\n"@en, 1.5e3, '''long''', "1"^^xsd:int). a = b.
@rules [r] s(X, Y), t(Y) :- p(X, _), X = a. ! :- <Q>(?x). ?(X) :- p(X, Y).
"""
FACTS = "@prefix e: <urn:e#> p(a, b). p(a, 1). e:C(e:ann). name(a, 'Ann')."
RULES = [
    "PREFIX f: <urn:e#>\nq(x, y) :- p(x, y), f:C(x), y >= -1.5, name(x, 'O''N'@en)."
    "\nq(x, x) <- C(x)",
    '[q] ?(X) :- p(X, Y), Y = b, <C>(_), name(X, "A"^^xsd:string). % why',
    "Q(?0, a) <- p(?0, ?y), ?y != ?0, rdf:type(?0, ?c), subClassOf(?c, C)",
]
SPARQL = [
    "PREFIX f: <urn:e#> SELECT DISTINCT ?x (COUNT(?y) AS ?n) { ?x <p> ?y OPTIONAL { ?x a f:C }"
    " FILTER(?y > 1 && REGEX(STR(?x), 'a+', 'i')) }"
    " GROUP BY ?x HAVING(SUM(?y) < 9) ORDER BY DESC(?n) LIMIT 3",
    "ASK { { ?x <p>/^<p>* [ <name> 'Ann'@en ] } UNION { VALUES (?x ?y) { (1 UNDEF) } }"
    " MINUS { ?x ?p (1 2) } }",
    "SELECT * { { SELECT ?x { ?x !<p>|<name> ?z } }"
    " BIND(IF(BOUND(?x), -2e1 / 3, CONCAT('a', 'b')) AS ?y)"
    " FILTER NOT EXISTS { ?x <p> ?y FILTER(?y IN (1, true)) } }",
]
MAPPINGS = [
    """@prefix rr: <http://www.w3.org/ns/r2rml#> .
    <#m> rr:logicalTable [ rr:tableName "staff" ] ;
      rr:subjectMap [ rr:template "urn:staff/{id}" ; rr:class <urn:C> ] ;
      rr:predicateObjectMap [ rr:predicate <urn:name> ;
          rr:objectMap [ rr:column "name" ; rr:language "en" ] ] ,
        [ rr:predicate <urn:boss> ; rr:objectMap [ rr:parentTriplesMap <#m> ;
          rr:joinCondition [ rr:child "boss" ; rr:parent "id" ] ] ] .""",
    """[PrefixDeclaration]
e: urn:e#

[MappingDeclaration] @collection [[
mappingId staff
target e:staff/{id} a e:C ; e:name {name}@en , "{id}-{name}"^^xsd:string ; e:boss <urn:{boss}> .
source SELECT id, name, boss FROM staff WHERE id > 0
]]
""",
]


def some_document(rng):
    rows = rng.sample(EVERY_CONSTRUCT, 4)
    spell, column = rng.choice([(functional, 0), (turtle, 1), (manchester, 2)])
    owl = spell(*(row[column] for row in rows))
    if rng.random() < 0.5:
        # The prefixes are left whole, so that the damage falls on the axioms.
        *prefixes, axioms = owl.split("\n", 6)
        return "\n".join([*prefixes, damaged(axioms, rng)])
    return damaged(rng.choice([*SMALL.values(), DLGP, DLGP, COMMON]), rng)


def runs(short, long):
    return pytest.mark.parametrize("count", [short, pytest.param(long, marks=pytest.mark.soak)])


def outcomes(attempt, inputs):
    """How many inputs were read and how many refused."""
    counts = {"read": 0, "refused": 0}
    for text in inputs:
        try:
            attempt(text)
            counts["read"] += 1
        except OmqaError as error:
            assert not isinstance(error, ParseError) or re.search(
                r"line \d+, column \d+", error.message
            )
            assert "\0" not in f"{error.message}{error.hint}{error.detail}".encode().decode()
            counts["refused"] += 1
        except BaseException as error:
            error.add_note(f"The input was {text!r}")
            raise
    return counts


@runs(1500, 100_000)
def test_documents(count):
    def attempt(text):
        axioms, facts, _ = read(text)
        assert len({axiom_key(axiom) for axiom in axioms}) <= len(axioms)
        assert not any(fact.predicate.is_internal for fact in facts)
        assert (
            "\0" not in "".join(term.text for fact in facts for term in fact.args).encode().decode()
        )

    rng = random.Random(count)
    counts = outcomes(attempt, (some_document(rng) for _ in range(count)))
    assert min(counts.values()) > count / 10


@runs(2000, 100_000)
def test_rule_queries(count):
    knowledge = Memory.of(FACTS)

    def attempt(text):
        assert query_syntax(text) in ("sparql", "dlgp", "rule")
        bind = {"y": {"term": damaged('"a"@en', rng)}} if rng.random() < 0.1 else {}
        assert read_query(text, Context(knowledge), read_bind(bind, knowledge)).queries

    rng = random.Random(count)
    counts = outcomes(attempt, (damaged(rng.choice(RULES), rng) for _ in range(count)))
    assert min(counts.values()) > count / 20


OUR_STATES = {"42601", "42704", "42702", "22023", "0A000", "54000", "42501"}


@pytest.mark.parametrize("kind", ["documents", "rules", "sparql", "mappings"])
@runs(40, 3000)
def test_through_sql(db, kind, count):
    db.execute("CREATE TABLE staff AS SELECT 1 AS id, 'Ann' AS name, 1 AS boss")
    db.execute("SELECT omqa_load(%s::text)", [FACTS])
    db.execute("SET statement_timeout = '60s'")
    rng = random.Random(count)
    seeds = {"rules": RULES, "sparql": SPARQL, "mappings": MAPPINGS}.get(kind)
    call = "omqa_answer(%s)" if kind in ("rules", "sparql") else "omqa_load(%s::text)"
    faults, accepted = [], 0
    for _ in range(count):
        text = damaged(rng.choice(seeds), rng) if seeds else some_document(rng)
        try:
            with db.transaction(force_rollback=True):
                db.execute(f"SELECT * FROM {call}", [text])
                if call.startswith("omqa_load"):
                    db.execute("SELECT * FROM omqa_answer('q(?x) :- owl:Thing(?x)')")
            accepted += 1
        except psycopg.Error as error:
            # PostgreSQL itself judges the SQL of a mapping.
            is_source = kind == "mappings" and (error.sqlstate or "")[:2] in ("42", "22", "3F")
            if (error.sqlstate not in OUR_STATES and not is_source) or "Traceback" in str(error):
                faults.append((text, error.sqlstate, str(error)[:300]))
    assert faults == []
    assert 0 < accepted < count
