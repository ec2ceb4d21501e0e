"""What the W3C's tests and pyoxigraph do not cover: bind, the four functions, and the limits."""

import json

import psycopg
import pytest

from omqa.core.families import RANKS

PEOPLE = """
:ann a :Person ; :name "Ann" ; :age 50 ; :knows :bob ; :home [ :city "Oslo" ; :at [ :lat 59.9 ] ] .
:bob a :Person ; :name "O'Neil" ; :age 17 ; :knows :cy .
:cy a :Person ; :name "Cy"@en ; :id "17" .
"""
BOB = {"iri": "http://e.org/bob"}


@pytest.fixture(scope="module")
def people(empty):
    return type(empty)(empty.db, "people").load(PEOPLE)


def call(people, function, query, **options):
    statement = f"SELECT {function}(%s, 'people', %s)"
    return [row for (row,) in people.db.execute(statement, [query, json.dumps(options)])]


@pytest.mark.parametrize(
    ("query", "bind", "expected"),
    [
        ("SELECT * { ?x :name ?y }", {"y": "O'Neil"}, [':bob "O\'Neil"']),
        ("SELECT * { ?x :name ?y }", {"y": "'; DROP TABLE x; --"}, []),
        ("SELECT ?x { ?x :age ?a FILTER(?a > ?least) }", {"least": 18}, [":ann"]),
        ("SELECT ?x { ?x a :Person MINUS { ?x :age [] } }", {"x": BOB}, []),
        ("SELECT * { ?x :name 'Ann' OPTIONAL { ?x :age ?y } }", {"y": 1}, [":ann 1"]),
        ("SELECT ?y { ?x :knows* ?y }", {"x": BOB}, [":bob", ":cy"]),
        ("SELECT ?y { :bob ?p ?y }", {"p": {"iri": "http://e.org/age"}}, ["17"]),
        ("SELECT ?n { { SELECT (COUNT(*) AS ?n) { ?x :knows [] } } }", {"x": BOB}, ["1"]),
        ("SELECT ?x { VALUES ?x { 1 2 } }", {"x": 2}, ["2"]),
        ("SELECT ?x { ?x :age ?a BIND(?a + 1 AS ?b) }", {"b": 18}, [":bob"]),
        ("SELECT ?x (COUNT(*) AS ?y) { ?x :age 1 } GROUP BY ?x", {"x": BOB}, []),
        ("SELECT * { ?x :age|:id ?y }", {"y": {"text": "17"}}, [":bob 17", ':cy "17"']),
        ("SELECT ?x { ?x :age ?a FILTER(?a = ?y) }", {"y": {"text": "17"}}, [":bob"]),
        ("SELECT ?x { VALUES ?x { 17 18 } }", {"x": {"text": "17"}}, ["17"]),
    ],
)
def test_bind(people, query, bind, expected):
    assert people.rows(query, bind) == expected


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ?y ?z { ?x :next ?y OPTIONAL { ?y :next ?z } }",
        "SELECT ?y { { ?x :next ?y } UNION { ?y :next ?x } MINUS { :n1 :next ?y } }",
        "SELECT ?y { ?y :next [] FILTER NOT EXISTS { ?y :next ?x } FILTER(?y != :n2) }",
        "SELECT ?y { ?x :next ?z . ?z :next* ?y }",
        "SELECT ?y { ?x :next [] BIND(?x AS ?y) }",
    ],
)
def test_bound_values_of_one_block_each_get_their_own_answers(kb, query):
    kb.load(" ".join(f":n{n} :next :n{n + 1} ." for n in range(5)))
    for n in (3, 0, 4, 1, 2, 5, 9):
        bind = {"x": {"iri": f"http://e.org/n{n}"}}
        assert kb.rows(query, bind) == kb.rows(query.replace("?x", f":n{n}"))


def test_bind_must_name_a_variable_of_the_query(people):
    with pytest.raises(psycopg.errors.InvalidParameterValue, match='"who"'):
        people.rows("SELECT * { ?x :name ?y }", {"who": 1})


def test_a_cached_statement_sees_a_constant_that_is_stored_later(kb):
    query = "SELECT ?x { VALUES ?y { :a :new } ?x :p ?z FILTER(?z = ?y) }"
    assert kb.load(":a :p :a .").rows(query) == [":a"]
    assert kb.load(":a :p :new .").rows(query) == [":a", ":a"]


def test_every_function_gives_the_same_rows_in_order(people):
    query = "SELECT ?name ?age { ?x :name ?name OPTIONAL { ?x :age ?age } } ORDER BY DESC(?age)"
    rows = [["Ann", "50"], ["O'Neil", "17"], ["Cy", None]]
    assert call(people, "omqa_answer", query) == rows
    assert call(people, "omqa_answer", query, limit=2) == rows[:2]
    assert call(people, "omqa_answer", query, terms="ntriples")[2] == ['"Cy"@en', None]
    assert [row for (row,) in people.db.execute(*call(people, "omqa_sql", query))] == rows
    typed = people.db.execute("SELECT * FROM omqa_select(%s, 'people') t(n text, a int)", [query])
    assert typed.fetchall() == [("Ann", 50), ("O'Neil", 17), ("Cy", None)]
    (results,) = call(people, "omqa_sparql", query + " OFFSET 1", limit=5)
    integer = "http://www.w3.org/2001/XMLSchema#integer"
    assert results == {
        "head": {"vars": ["name", "age"]},
        "results": {
            "bindings": [
                {
                    "name": {"type": "literal", "value": "O'Neil"},
                    "age": {"type": "literal", "value": "17", "datatype": integer},
                },
                {"name": {"type": "literal", "value": "Cy", "xml:lang": "en"}},
            ]
        },
    }


def test_ask(people):
    assert call(people, "omqa_sparql", "ASK { ?x :age 17 }") == [{"head": {}, "boolean": True}]
    assert call(people, "omqa_answer", "ASK { ?x a :Person }") == [[]]
    assert call(people, "omqa_ask", "ASK { ?x :age 18 }") == [False]
    assert people.rows("q(x) :- age(x, 17)") == [":bob"]


def test_each_form_has_its_function(people):
    with pytest.raises(psycopg.errors.InvalidParameterValue, match="Use omqa_construct"):
        call(people, "omqa_sparql", "DESCRIBE :ann")
    with pytest.raises(psycopg.errors.InvalidParameterValue, match="Use omqa_sparql"):
        call(people, "omqa_construct", "SELECT * {}")


def test_construct_leaves_out_what_is_no_triple(people):
    template = "?x :years ?a . ?a :of ?x . ?x ?a 1 . :all :has :some"
    assert people.triples(
        f"CONSTRUCT {{ {template} }} {{ ?x :name [] OPTIONAL {{ ?x :age ?a }} }}"
    ) == [
        ":all :has :some",
        ":ann :years 50",
        ":bob :years 17",
    ]
    assert people.triples("CONSTRUCT { [] :n 1 } { ?x a :Person }") == ["_ :n 1"] * 3
    assert people.triples("CONSTRUCT { ?x :n 1 } { ?x :age ?a } ORDER BY ?a LIMIT 1") == [
        ":bob :n 1"
    ]
    assert people.triples("CONSTRUCT {} { ?x a :Person }") == []


def test_construct_escapes_its_lines(kb):
    kb.load(r':a :p "line\nbreak \"quoted\" \\" .')
    assert kb.triples("CONSTRUCT WHERE { ?s :p ?o }") == [':a :p "line\nbreak "quoted" \\"']


@pytest.mark.parametrize(
    "query",
    [
        "DESCRIBE :ann",
        "DESCRIBE :ann :nobody ?unbound",
        "DESCRIBE ?x { ?x :age 50 }",
        "DESCRIBE * { ?x :age ?a FILTER(?a > 20) }",
        "DESCRIBE ?x { ?x :age ?a } ORDER BY DESC(?a) LIMIT 1",
        "DESCRIBE ?x { ?y a :Person OPTIONAL { ?x :knows ?y ; :age 50 } }",
    ],
)
def test_describe_follows_blank_nodes(people, query):
    assert [line for line in people.triples(query) if "#type" not in line] == [
        ":ann :age 50",
        ":ann :home _",
        ":ann :knows :bob",
        ':ann :name "Ann"',
        "_ :at _",
        '_ :city "Oslo"',
        "_ :lat 59.9^^decimal",
    ]


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("(SUM(DISTINCT ?v) AS ?a) (COUNT(DISTINCT ?v) AS ?b)", "1 1 01 1.0", "3^^decimal 3"),
        ("(SUM(?v) AS ?a) (COUNT(?v) AS ?b) (COUNT(*) AS ?c)", "1 UNDEF", "1 2"),
        ("(MIN(?v) AS ?a) (MAX(?v) AS ?b)", "02 1e0 UNDEF", "1e0^^double 02"),
        ("(MIN(?v) AS ?a) (MAX(?v) AS ?b)", "'a' :z 3", ':z "a"'),
        ("(MAX(?v > 1) AS ?a) (SAMPLE(?w) AS ?b)", "1 2", "true"),
        ("(AVG(?v) AS ?a) (SUM(?v) AS ?b) (GROUP_CONCAT(?v) AS ?c)", "", '0 0 ""'),
        ("(AVG(?v) AS ?a) (SUM(?v) AS ?b)", "1e308 1e308", "1.0E308^^double INF^^double"),
        ('(GROUP_CONCAT(?v; SEPARATOR="\'") AS ?a)', ":a :a", '"http://e.org/a\'http://e.org/a"'),
        ("(COUNT(1) AS ?a) (MIN(1) AS ?b) (SUM(2) AS ?c)", "1 2", "2 1 4"),
    ],
)
def test_aggregates(empty, columns, cells, expected):
    assert empty.rows(f"SELECT {columns} {{ VALUES ?v {{ {cells} }} }}") == [expected]


def test_having_and_order_by_may_use_the_names_of_select(empty):
    query = """SELECT ?k (COUNT(*) AS ?n) { VALUES ?k { 1 2 2 3 3 3 } }
        GROUP BY ?k HAVING (?n > 1) ORDER BY (1) (BOUND(?k)) (?k + 1 > 0) DESC(?n)"""
    assert empty.ordered(query) == ["3 3", "2 2"]


def test_distinct_keeps_the_first_place_of_each_solution(empty):
    query = "SELECT DISTINCT ?a { VALUES (?a ?b) { (1 5) (2 2) (3 4) (1 1) (3 0) } } ORDER BY ?b"
    assert empty.ordered(query) == ["3", "1", "2"]


def test_long_queries(people):
    names = [f":n{n}" for n in range(1500)]
    listed = " ".join([*names, ":bob"])
    assert people.rows(f"SELECT ?a {{ VALUES ?x {{ {listed} }} ?x :age ?a }}") == ["17"]
    tests = " || ".join(f"?x = {name}" for name in [*names, ":bob"])
    assert people.rows(f"SELECT ?a {{ ?x :age ?a FILTER({tests}) }}") == ["17"]
    union = " UNION ".join(f"{{ BIND({n} AS ?a) }}" for n in range(400))
    assert people.rows(f"SELECT (COUNT(*) AS ?n) {{ {union} }}") == ["400"]
    optionals = " ".join(f"OPTIONAL {{ ?x :age ?a{n} }}" for n in range(60))
    assert people.rows(f"SELECT * {{ ?x :name 'Ann' {optionals} }}") == ["50 " * 60 + ":ann"]
    forks = "/".join(["(:knows|^:knows)"] * 12)
    assert people.rows(f"SELECT DISTINCT ?y {{ :ann {forks} ?y }}") == [":ann", ":cy"]


@pytest.mark.parametrize(
    "query",
    [
        "ASK " + "{ OPTIONAL " * 95 + "{}" + "}" * 95,
        "ASK { FILTER" + "(" * 95 + "1" + ")" * 95 + "}",
        "ASK { BIND(1 AS ?v) " + "".join(f"BIND(?v + 1 AS ?v{n})" for n in range(600)) + "}",
        "ASK { BIND(1 AS ?v0) "
        + "".join(f"BIND(?v{n} + 1 AS ?v{n + 1})" for n in range(600))
        + "}",
        "ASK { ?x :age|:name ?v FILTER(" + "COALESCE(1 + " * 40 + "?v" + ", ?v)" * 40 + ") }",
        "SELECT " + " ".join(f"({n} + 1 AS ?v{n})" for n in range(2000)) + " {}",
    ],
    ids=["optionals", "parentheses", "binds", "chain", "coalesce", "columns"],
)
def test_a_huge_query_is_answered_or_refused_as_past_a_limit(people, query):
    try:
        assert call(people, "omqa_ask", query) == [True]
    except psycopg.Error as error:
        assert error.sqlstate.startswith("54")


@pytest.mark.parametrize("number", ["17", "0", "0.1", "1e-1", "16777217", '"0.1"^^xsd:float'])
def test_the_index_of_numbers_finds_every_lexical_form(kb, number):
    forms = ["17", "+017", "17.0", "1.7e1", "170e-0001", "0" * 50 + "17", "0", "-0.0", "0.1"]
    forms += ["1e-1", "1e-999", "16777217", "18", '"17"']
    forms += [f'"17"^^<{tag}>' for tag in RANKS]
    forms += [f'"{text}"^^xsd:float' for text in ("0.1", "1e-60", "16777216", "INF", "NaN", "x")]
    kb.load(" ".join(f":s{at} :n {form} ." for at, form in enumerate(forms)))
    kb.load(" ".join(f":t{n} :n {n} ." for n in range(100, 3000)))
    query = f"SELECT ?x {{ ?x :n ?n FILTER(?n = {number}) }}"
    (sql,) = kb.db.execute("SELECT omqa_sql(%s, %s)", [query, kb.name]).fetchone()
    assert "number_key" in sql
    assert kb.rows(query) == kb.rows(query, prune="none") != []


def test_filters_and_sorts_use_the_indexes_of_mapped_tables(kb):
    kb.db.execute("""
        CREATE TABLE item AS
          SELECT n id, n size, n / 8.0 price, date '2000-01-01' + n AS day, 'i' || n AS name
          FROM generate_series(1, 20000) n;
        ALTER TABLE item ADD PRIMARY KEY (id);
        CREATE INDEX ON item (size); CREATE INDEX ON item (price);
        CREATE INDEX ON item (day); CREATE INDEX ON item (name);
        ANALYZE item""")
    target = ":item{id} :size {size} ; :price {price} ; :day {day} ; :name {name} ."
    kb.db.execute("SELECT omqa_map(%s, 'SELECT * FROM item', kb => %s)", [target, kb.name])
    for pattern, index in [
        ("{ ?x :size ?v FILTER(?v > 19999) }", "item_size_idx"),
        ("{ ?x :size ?v } ORDER BY DESC(?v) LIMIT 1", "item_size_idx"),
        ("{ ?x :price ?v FILTER(2500.0 <= ?v) }", "item_price_idx"),
        ("{ ?x :day ?v FILTER(?v = '2054-10-04'^^xsd:date) }", "item_day_idx"),
        ("{ ?x :name ?v FILTER(?v IN ('i20000', 'none')) }", "item_name_idx"),
        ("{ ?x :name ?v VALUES ?x { :item20000 :other } }", "item_pkey"),
    ]:
        query = f"SELECT ?x {pattern}"
        assert kb.rows(query) == [":item20000"]
        (sql,) = kb.db.execute("SELECT omqa_sql(%s, %s)", [query, kb.name]).fetchone()
        plan = "".join(line for (line,) in kb.db.execute("EXPLAIN " + sql))
        assert index in plan and "Seq Scan" not in plan, query
