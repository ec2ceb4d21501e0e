"""Recursions that call recursions, of which a query needs only a part."""

import re
from collections import Counter
from random import Random

import pytest

from omqa.passes.define_calls import MOST_RULES_APART
from tests.memory import Memory
from tests.ontology import in_memory
from tests.ontology.test_recursion import PROGRAMS, by_clingo, random_graph, recursive_nodes
from tests.oracle.seeds import seeds

CLASSES = [
    "{c}(X) :- {p}(X, Y), a(Y).",
    "{c}(X) :- {p}(Y, X), {d}(Y).",
    "{c}(X) :- a(X). {c}(X) :- {p}(X, Y), {c}(Y).",
    "{c}(X) :- {d}(X). {c}(X) :- {p}(Y, X), {c}(Y), f(X, Z).",
    "{c}(X) :- {p}(X, Y), {p}(Y, Z), {d}(Z), e(Z, U).",
]
QUERIES = [
    ("X", "{c}(X)"),
    ("Y", "{p}(n1, Y)"),
    ("X", "{p}(X, n2)"),
    ("X", "{p}(X, Y), {c}(Y)"),
    ("Y", "{c}(X), {p}(X, Y)"),
    ("X", "{p}(X, Y), a(Y), {q}(Z, X), {c}(Z)"),
    ("X", "{p}(X, Y), {q}(Y, Z), a(Z)"),
    ("X", "{p}(X, Y), f(Y, X)"),
    ("Y", "f(n3, Y), {c}(Y)"),
    ("X", "a(X), {c}(n4)"),
    ("Z", "{p}(n0, Y), {c}(Y), {q}(Z, Y)"),
]


def layered_program(rng):
    """Each layer is a shape of recursion over the properties below it."""
    properties, classes, rules = ["e", "f"], ["a"], []
    for layer in range(rng.randint(1, 3)):
        names = {"t": f"t{layer}", "e": properties[-1], "f": rng.choice(properties)}
        names |= {"even": f"even{layer}", "w": f"w{layer}"}
        shape = PROGRAMS[rng.choice(["left", "right", "transitive", *PROGRAMS])]
        rules.append(re.sub(r"\b[a-z]+\b", lambda found, names=names: names[found[0]], shape))
        properties.append(names["t"])
        if rng.random() < 0.3:
            rules.append(f"u{layer}(X, Y) :- t{layer}(Y, X). u{layer}(X, Y) :- f(X, Y).")
            properties.append(f"u{layer}")
        below = {"p": rng.choice(properties[2:]), "d": rng.choice(classes)}
        rules.append(rng.choice(CLASSES).format(c=f"c{layer}", **below))
        classes.append(f"c{layer}")
    facts = f"{random_graph(rng, 7)} a(n{rng.randrange(7)}). a(n{rng.randrange(7)})."
    return " ".join([*rules, facts]), properties[2:], classes[1:]


def layered_queries(rng, properties, classes):
    for head, body in rng.sample(QUERIES, 4):
        p, q = rng.choices(properties, k=2)
        yield head, body.format(p=p, q=q, c=rng.choice(classes))


def test_the_compiler_alone():
    seen = Counter()
    for seed in seeds(20):
        rng = Random(seed)
        program, *names = layered_program(rng)
        memory = Memory.of(program, "dlgp")
        for head, body in layered_queries(rng, *names):
            query = f"?({head}) :- {body}."
            found = sorted(name.strip("<>") for (name,) in in_memory.ask(memory, query)[0])
            assert found == by_clingo(program, head, body), (seed, query)
            seen.update(re.findall("toward|ending|asked|reached", " ".join(memory.rules(query))))
    assert len(seen) == 4


def test_through_sql(db, load, answers):
    for seed in seeds(4):
        rng = Random(f"sql {seed}")
        program, *names = layered_program(rng)
        load(program, kb=f"k{seed}")
        if seed % 2:
            db.execute("SELECT omqa_analyze(%s)", [f"k{seed}"])
        for head, body in layered_queries(rng, *names):
            found = answers(f"?({head}) :- {body}.", kb=f"k{seed}")
            assert found == by_clingo(program, head, body), (seed, body)


def rows_derived(db, call, query):
    (sql,) = call("omqa_sql", query)
    ((explained,),) = db.execute(f"EXPLAIN (ANALYZE, FORMAT JSON) {sql}").fetchone()
    return sum(n["Actual Rows"] * n["Actual Loops"] for n in recursive_nodes(explained["Plan"]))


LINKS = 300
CHAIN = " ".join(f":n{n} :partOf :n{n + 1} ." for n in range(LINKS))
SOME_HAND = "ObjectSomeValuesFrom(:partOf :Hand)"


@pytest.mark.parametrize(
    ("axiom", "query", "size"),
    [
        (f"EquivalentClasses(:C {SOME_HAND})", "q(?x) :- C(?x)", LINKS),
        (f"SubClassOf({SOME_HAND} :C)", "q(?x) :- C(?x)", LINKS),
        (f"EquivalentClasses(:C {SOME_HAND})", "q() :- C(n0)", 1),
        ("", "q(?x) :- partOf(?x, ?y), Hand(?y)", LINKS),
        ("EquivalentClasses(:C ObjectHasValue(:partOf :n9))", "q(?y) :- partOf(n0, ?y)", LINKS),
    ],
)
def test_one_end_of_a_closure_costs_a_row_a_term(db, owl, facts, call, answers, axiom, query, size):
    owl(f"TransitiveObjectProperty(:partOf) {axiom}")
    facts(f"{CHAIN} :n{LINKS} a :Hand .")
    assert len(answers(query)) == size
    assert rows_derived(db, call, query) < 10 * LINKS


@pytest.mark.parametrize("shape", ["left", "right", "same generation", "brackets"])
def test_a_constant_also_narrows_the_closure_below(db, load, call, answers, shape):
    near = "e(a, b). e(b, c). e(c, d). f(b, b). f(c, c). f(d, a)."
    above = PROGRAMS[shape].replace("t(", "top(").replace("e(", "t(")
    program = f"{PROGRAMS['transitive']} {above} {near}"
    load(program + " ".join(f"e(n{n}, n{n + 1})." for n in range(LINKS)))
    assert answers("?(Y) :- top(a, Y).") == by_clingo(program, "Y", "top(a, Y)") != []
    assert rows_derived(db, call, "?(Y) :- top(a, Y).") < LINKS


@pytest.mark.parametrize("padding", [0, MOST_RULES_APART], ids=["apart", "as data"])
@pytest.mark.parametrize(
    ("column", "value", "literal"),
    [("numeric(6, 2)", "9.5", "9.50"), ("float8", "1", "1"), ("char(6)", "'ab'", '"ab"')],
)
def test_a_literal_matches_a_mapped_value_that_a_recursion_holds(
    db, load, answers, column, value, literal, padding
):
    db.execute(f"CREATE TABLE item (id int, next int, v {column})")
    db.execute(f"INSERT INTO item VALUES (1, 2, {value}), (2, 3, NULL)")
    db.execute("SELECT omqa_map('<ex:{id}> <e> <ex:{next}> ; <v> {v} .', 'SELECT * FROM item')")
    load(
        f"""has(X, V) :- v(X, V).  has(Z, V) :- has(X, V), has(Y, V), e(X, Z), e(Y, Z).
        hit(X) :- has(X, {literal}), e(X, Y).  hit(Y) :- hit(X), e(X, Y)."""
        + " ".join(f"has(X, V) :- v(X, V), c{n}(X). c{n}(other)." for n in range(padding))
    )
    for prune in ("summary", "none"):
        for query in (f"?(X) :- has(X, {literal}).", "?(X) :- hit(X)."):
            assert answers(query, prune=prune) == ["ex:1", "ex:2", "ex:3"], (query, prune)


def test_a_column_that_the_recursion_does_not_read_respells_nothing(db, load, answers):
    load('has(X, V) :- v(X, V). has(Y, V) :- has(X, V), e(X, Y). v(a, "b  "). v(b, "b"). e(a, c).')
    db.execute("SELECT omqa_map('<ex:{i}> <code> {c} .', $$SELECT 1 AS i, 'z'::char(3) AS c$$)")
    assert answers('?(X) :- has(X, "b").') == ["b"]


def test_a_rule_with_a_literal_is_no_special_case_of_one_without(db, load, answers):
    db.execute("SELECT omqa_map('<ex:{i}> <v> {v} .', 'SELECT 1 AS i, 9.5 AS v')")
    load("p(X, 9.50) :- v(X, 9.50). p(X, Y) :- v(X, Y). w(k, 9.50).")
    assert answers("?(X) :- p(X, V), w(k, V).") == ["ex:1"]
