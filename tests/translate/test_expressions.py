"""Operators and functions, on the cases in expressions.txt and on ill-typed data."""

from pathlib import Path
from random import Random

import pytest

from omqa.syntax.sparql.expressions import FUNCTIONS
from tests.translate.results import XSD, ask

LINES = Path(__file__).with_name("expressions.txt").read_text().splitlines()
CASES = [line.rpartition(" =>")[::2] for line in LINES if line and not line.startswith("#")]


def test_values(empty):
    found = {text: empty.rows(f"SELECT ({text} AS ?v) {{}}")[0] for text, _ in CASES}
    assert found == {text: value.strip() for text, value in CASES}


@pytest.mark.parametrize(
    ("reference", "resolved"),
    [
        ("g", "b/c/g"),
        ("../../../g", "g"),
        ("./g/../h/.", "b/c/h/"),
        ("#s", "b/c/d?q#s"),
        ("/g", "g"),
    ],
)
def test_iris_resolve_alike_in_the_query_and_in_its_expressions(empty, reference, resolved):
    query = f"BASE <http://a/b/c/d?q> SELECT (<{reference}> AS ?a) (IRI('{reference}') AS ?b) {{}}"
    assert empty.rows(query) == [f"http://a/{resolved} http://a/{resolved}"]


def test_no_literal_aborts_a_query(kb):
    texts = [
        "",
        "x",
        "1",
        "-",
        "1e",
        "1e999999",
        "9" * 2000,
        "NaN",
        "0000-00-00",
        "2021-02-30",
        "(",
    ]
    texts += ["2020-01-01T25:00:00", "2020-01-01T00:00:00+99:99", "1e-320", "3.5e38", "-INF"]
    types = [
        "integer",
        "int",
        "decimal",
        "float",
        "double",
        "boolean",
        "date",
        "dateTime",
        "string",
    ]
    literals = [f'"{text}"^^<{XSD}{name}>' for text in texts for name in types]
    others = Random(0).sample(literals, len(literals))
    kb.load(" ".join(f"[] :a {a} ; :b {b} ." for a, b in zip(literals, others, strict=True)))
    calls = [
        f"{name}({', '.join(['?a', '?b', '?a'][:least])})" for name, (least, _) in FUNCTIONS.items()
    ]
    calls += [f"?a {operator} ?b" for operator in ("+", "-", "*", "/", "<", "=", "&&")]
    calls += [f"?a {operator} ?a" for operator in ("+", "*", "/", "<=")]
    calls += [f"xsd:{name}(?a)" for name in types]
    columns = " ".join(f"({call} AS ?v{n})" for n, call in enumerate(calls))
    rows = ask(kb.db, f"SELECT {columns} {{ [] :a ?a ; :b ?b }} ORDER BY ?a", kb.name)
    assert len(rows) == len(literals)
    totals = "SELECT (SUM(?a) AS ?s) (AVG(?a) AS ?m) (COUNT(?a) AS ?n) { [] :a ?a }"
    assert kb.rows(totals) == [str(len(literals))]


def test_concat_of_stored_strings(kb):
    kb.load(':a :p "x" ; :q "y" .')
    assert kb.rows("SELECT (CONCAT(?p, ?q, ?p) AS ?v) { :a :p ?p ; :q ?q }") == ['"xyx"']


def test_each_solution_draws_its_random_numbers_once(empty):
    numbers = " ".join(map(str, range(60)))
    query = f"SELECT ?v {{ VALUES ?n {{ {numbers} }} BIND(IF(RAND() < 0.5, 1, 'a') AS ?v) }}"
    assert set(empty.rows(query)) == {"1", '"a"'}
    query = f"SELECT DISTINCT ?u {{ VALUES ?n {{ {numbers} }} BIND(UUID() AS ?u) }}"
    assert len(empty.rows(query)) == 60


def test_a_pattern_that_is_no_regular_expression_is_reported(empty, heard):
    assert empty.rows("SELECT * { FILTER REGEX('a', '(') }") == []
    assert heard == ['WARNING: "(" is not a regular expression']


def test_a_chain_of_binds_does_not_grow_exponentially(empty):
    binds = " ".join(f"BIND(?v{n} + ?v{n} AS ?v{n + 1})" for n in range(30))
    assert empty.rows(f"SELECT ?v30 {{ VALUES ?v0 {{ 1 'a' 0.5 }} {binds} }}") == [
        "",
        str(2**30),
        f"{2**29}^^decimal",
    ]


@pytest.mark.parametrize("locale", ["LOCALE 'C'", "LOCALE_PROVIDER icu ICU_LOCALE 'sv'"])
def test_strings_do_not_depend_on_the_locale_of_the_database(server, create_database, locale):
    with server.connect(create_database(f"template0 {locale}")) as db:
        db.execute("CREATE EXTENSION omqa CASCADE")
        db.execute('SELECT omqa_load(\'p("a"). p("B"). p("é"). p("z"). p("ä").\', \'dlgp\')')

        def texts(query):
            return "".join(row["v"][0] for row in ask(db, query))

        assert texts("SELECT ?v { ?v a <p> } ORDER BY ?v") == "Bazäé"
        assert texts("SELECT ?v { ?v a <p> FILTER(?v < 'a') }") == "B"
        assert texts("SELECT (MIN(?x) AS ?v) { ?x a <p> }") == "B"
        assert texts("SELECT (UCASE(?x) AS ?v) { ?x a <p> } ORDER BY ?v") == "ABZÄÉ"
        assert texts("SELECT ?v { ?v a <p> FILTER REGEX(?v, 'É', 'i') }") == "é"
