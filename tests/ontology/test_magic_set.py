"""A program too large to specialise still starts from the query's constants."""

import json
from random import Random

import pytest

from omqa.passes import define_calls
from tests.memory import Memory
from tests.ontology import generators, in_memory
from tests.ontology.test_recursion import PROGRAMS, by_clingo
from tests.oracle import ontologies, writing
from tests.oracle.chase import Oracle, variables
from tests.oracle.data import random_facts, random_query
from tests.oracle.seeds import seeds

MANY_RULES = " ".join(
    f"t(X, Y) :- f(X, Y), c{n}(X). c{n}(n{n})." for n in range(define_calls.MOST_RULES_APART + 1)
)
STARTED = [
    ("Y", "t(n150, Y)"),
    ("X", "t(X, n50)"),
    ("Y", "f(n1, X), t(X, Y)"),
    ("Z", "t(n150, Y), f(Y, U), t(U, Z)"),
]


def rows_read(plan):
    is_stored = "Relation Name" in plan
    own = plan["Actual Rows"] * plan["Actual Loops"] if is_stored else 0
    return own + sum(map(rows_read, plan.get("Plans", ())))


@pytest.mark.parametrize("shape", ["left", "right", "transitive", "mutual"])
def test_the_facts_far_from_a_constant_are_not_read(db, load, call, answers, shape):
    near = " ".join(f"e(n{n}, n{n // 2})." for n in range(2, 220)) + " f(n1, n150). f(n9, n201)."
    far = " ".join(f"e(m{n}, m{n // 2})." for n in range(2, 5000))
    program = f"{PROGRAMS[shape]} {MANY_RULES} {near}"
    load(program + far)
    for head, body in STARTED:
        query = f"?({head}) :- {body}."
        assert answers(query) == by_clingo(program, head, body) != []
        (sql,) = call("omqa_sql", query)
        ((explained,),) = db.execute(f"EXPLAIN (ANALYZE, FORMAT JSON) {sql}").fetchone()
        assert 0 < rows_read(explained["Plan"]) < 1000, query


def test_each_bound_value_starts_from_itself(db, load):
    load(f"{PROGRAMS['transitive']} {MANY_RULES} e(a, b). e(b, c). e(x, y). e(y, z). f(n1, a).")
    call = "SELECT a[1] FROM omqa_answer('q(?y) :- t(?s, ?y)', bind => %s::jsonb) a ORDER BY 1"
    for start, expected in [("a", "bc"), ("x", "yz"), ("n1", "abc")]:
        bind = json.dumps({"s": {"iri": start}})
        assert [y for (y,) in db.execute(call, [bind])] == list(expected)


@pytest.mark.parametrize("rule", ["t(X, Y) :- f(X, U), e(V, Y).", "t(X, Y) :- f(X, Y), e(U, U)."])
def test_a_rule_that_no_value_reaches_needs_every_fact(monkeypatch, rule):
    monkeypatch.setattr(define_calls, "MOST_RULES_APART", 0)
    memory = Memory.of(f"{PROGRAMS['left']} {rule} f(a, b). e(b, b).", "dlgp")
    assert in_memory.ask(memory, "?(Y) :- t(a, Y).")[0] == {("<b>",)}


@pytest.mark.parametrize("kind", [generators.elhio, generators.recursion, ontologies.datalog])
def test_random_queries_with_a_constant(kind, monkeypatch):
    monkeypatch.setattr(define_calls, "MOST_RULES_APART", 0)
    narrowed = 0
    for seed in seeds(40):
        rng = Random(f"near {kind.__name__} {seed}")
        ontology = kind(rng)
        facts = random_facts(rng, ontology, 12)
        memory = in_memory.knowledge(ontology.axioms, facts)
        oracle = Oracle([rule for axiom in ontology.axioms for rule in axiom.rules], facts)
        for _ in range(4):
            (head, body), *_ = random_query(rng, oracle, facts)
            if not (names := variables(body)):
                continue
            fixed = {rng.choice(list(names)): rng.choice(rng.choice(facts)[1:])}
            body = tuple((p, *(fixed.get(term, term) for term in args)) for p, *args in body)
            query = ((tuple(term for term in head if term not in fixed), body),)
            text = writing.dlgp_query(query)
            rows, warnings = in_memory.ask(memory, text)
            assert warnings or rows >= oracle.answers(query).certain, (seed, text)
            narrowed += bool(rows) and any("near" in rule for rule in memory.rules(text))
    assert narrowed


def large(closure, edge):
    rules = f"{PROGRAMS['left']} {MANY_RULES}".replace("f(", "e(")
    return rules.replace("t(", f"{closure}(").replace("e(", f"{edge}(")


@pytest.mark.parametrize("has_mapping", [False, True])
def test_paths_and_atoms_share_one_large_program(db, load, answers, has_mapping):
    load(
        large("t", "e") + large("u", "g") + "e(a, b). e(b, c). e(x, y). e(y, z). g(a, p). g(p, q)."
    )
    if has_mapping:
        db.execute("SELECT omqa_map('unrelated', 'SELECT 7')")
    for pattern, expected in [
        ("?y <t> <c> . <x> <t>+ <z>", "ab"),
        ("<a> <t> ?y . <a> <u>? <q>", "bc"),
        ("<a> <t>+ ?y", "bc"),
        ("?y <t>|<u> <q>", "ap"),
    ]:
        for prune in ("summary", "none"):
            assert answers(f"SELECT DISTINCT ?y {{ {pattern} }}", prune=prune) == list(expected)
