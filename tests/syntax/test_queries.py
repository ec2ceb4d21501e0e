"""Rules and DLGP queries: their variables, names and bound values."""

from decimal import Decimal

import pytest

from omqa.core.context import Context
from omqa.errors import AmbiguousName, BadValue, NotSupported, ParseError, UnknownName
from omqa.syntax.query_text import query_syntax
from omqa.translate.bind import read_bind
from omqa.translate.rule_query import read_query
from tests.memory import Memory
from tests.syntax.samples import short, show_atom

DOCUMENT = """@prefix ex: <http://example.org/>
ex:Person(ex:ann). ex:knows(ex:ann, ex:Bob). ex:age(ex:ann, 42). ex:works-for(ex:ann, ex:café).
ex:name(ex:ann, "42"). ex:name(ex:ann). ex:教師(ex:太郎).
ex:likes(ex:twin, <urn:other:twin>). <urn:other:likes>(ex:ann, ex:ann). plain(w).
"""


@pytest.fixture
def context():
    return Context(Memory.of(DOCUMENT))


def rules(text, context, bind=None):
    parsed = read_query(text, context, read_bind(bind, context.knowledge))
    return [
        short(f"({', '.join(map(str, query.head))}) ")
        + ", ".join(
            [
                *map(show_atom, query.body),
                *(f"{short(str(a))} {op} {short(str(b))}" for op, a, b in tests),
            ]
        )
        for query, tests in zip(parsed.queries, parsed.comparisons, strict=True)
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("q(?x) :- knows(ann, ?x)", "(?x) knows(ann, ?x)"),
        ("q(x) <- knows(x, Bob), knows(?x, y).", "(?x) knows(?x, Bob), knows(?x, ?y)"),
        ("q(X):-knows(ann,X),knows(X,Y)", "(?X) knows(ann, ?X), knows(?X, ?Y)"),
        ("Q(?0,?1) <- knows(?0,?1)", "(?0, ?1) knows(?0, ?1)"),
        ("q(?x, ann) :- knows(?x, Bob)", "(?x, ann) knows(?x, Bob)"),
        ("q() :- knows(ann, Bob)", "() knows(ann, Bob)"),
        ("q :- knows(ann, ?y)", "() knows(ann, ?y)"),
        ("q(人) :- 教師(人), knows(人, 太郎)", "(?人) 教師(?人), knows(?人, 太郎)"),
        ("q(x) :- works-for(x, ex:café)", "(?x) works-for(?x, café)"),
        ("q(?x) :- works-for(?x, cafe\u0301)", "(?x) works-for(?x, café)"),
        ("q(x) :- name(x), name(x, 'a'@EN)", '(?x) name(?x), name(?x, "a"@en)'),
        ("PREFIX e: <http://example.org/>\nq(x) :- e:Person(x)", "(?x) Person(?x)"),
        ("\ufeff# why\r\nq(x) :- Person(x) % how\r\n", "(?x) Person(?x)"),
        ("q(x) :- Thing(x), rdf:type(x, Person)", "(?x) owl:Thing(?x), Person(?x)"),
        ("q(x) :- age(x, a), a >= 18", '(?x) age(?x, ?a), ?a >= "18"^^xsd:integer'),
        ("q(x) :- age(x,a),a<-1,x<>a", '(?x) age(?x, ?a), ?a < "-1"^^xsd:integer, ?x != ?a'),
        ("q(x) :- age(x, a), a = 42.0", '(?x) age(?x, ?a), ?a = "42.0"^^xsd:decimal'),
        ("q(x, y) :- knows(x, y), y = Bob", "(?x, Bob) knows(?x, Bob)"),
        ("q(x, k) :- Person(x), k = 'p'", '(?x, "p") Person(?x)'),
        ("?(X) :- knows(X, Y), Y = ann.", "(?X) knows(?X, ann)"),
        ("?(X, Y) :- knows(X, Z), Z = Y, ann = w.", "(?X, ?Z) knows(?X, ?Z), owl:sameAs(ann, w)"),
        ("[q1] ? :- <Person>(X), plain(w).", "() Person(?X), plain(w)"),
        ("@base <http://example.org/> ?(X) :- likes(X, twin).", "(?X) likes(?X, twin)"),
        ("@top all ?(X) :- all(X).", "(?X) owl:Thing(?X)"),
        ("?() :- .", "() "),
    ],
)
def test_query_text(text, expected, context):
    assert rules(text, context) == [expected]
    assert context.messages == []


def test_names_become_whole_iris(context):
    (query,) = read_query("q(?x) :- knows(ann, ?x)", context).queries
    assert query.body[0].predicate.name == "http://example.org/knows"
    assert query.body[0].args[0].text == "http://example.org/ann"


def test_each_underscore_is_another_variable(context):
    (query,) = read_query("q(x) :- knows(x, _), knows(_, x)", context).queries
    assert len({term for atom in query.body for term in atom.args}) == 3


@pytest.mark.parametrize("between", [". ", "\n", ".\n", "; "])
def test_rules_with_one_head_are_a_union(between, context):
    text = f"q(x) :- Person(x){between}q(y) :- plain(y)"
    assert rules(text, context) == ["(?x) Person(?x)", "(?y) plain(?y)"]
    assert read_query(text, context).names == ("x",)


@pytest.mark.parametrize(
    ("text", "level", "message", "hint"),
    [
        ("q(x) :- knows(ann, x)", "warning", '"ann" is read as a variable', "example.org/ann>"),
        ("q(?x) :- knows(y, ?x)", "notice", '"y" names nothing', "?y"),
        ("?(X) :- know(X, Y).", "notice", "matches nothing", '"knows"'),
    ],
)
def test_likely_mistakes_are_said(text, level, message, hint, context):
    read_query(text, context)
    (said,) = context.messages
    assert (said.level, message in said.text, hint in said.hint) == (level, True, True)


def test_a_mapped_individual_is_not_said_to_be_nothing(context):
    context.knowledge.mappings = True
    read_query("q(?x) :- knows(prof7, ?x), knows(<http://example.org/prof/7>, ?x)", context)
    (said,) = context.messages
    assert "mapped" in said.text
    assert "names nothing" not in said.text


@pytest.mark.parametrize(
    ("text", "error", "message", "hint"),
    [
        ("q(x) :- Persn(x)", UnknownName, '"Persn" .* line 1, column 9', 'mean "Person"'),
        ("q(x) :- person(x)", UnknownName, '"person"', 'mean "Person"'),
        ("q(x) :- knows(x)", UnknownName, "with 1 argument", "with 2 arguments"),
        ("q(x) :- <urn:Person>(x)", UnknownName, "<urn:Person>", "example.org/Person"),
        ("q(x) :- q(x)", UnknownName, '"q"', "own head"),
        ("q(x) :- no:p(x)", UnknownName, 'prefix "no:"', "omqa_prefix"),
        ("q(x) :- likes(x, y)", AmbiguousName, "example.org/likes>, <urn:other:likes>", "prefix"),
        ("q(?x) :- knows(?x, twin)", AmbiguousName, "twin>, <urn:other:twin>", "prefix"),
        ("", ParseError, "expected a query", "looks like"),
        ("Person(?x)", ParseError, 'expected ":-"', "looks like"),
        ("q(x) :- Person(x) plain(x)", ParseError, "line 1, column 19", ""),
        ("q(x) :- Person(x)\n plain(x)", ParseError, "line 2", "comma"),
        ("q(x) :- Person(x),", ParseError, "the text ends", ""),
        ("q(x) :-\n name(x, \u201ca\u201d)", ParseError, "line 2, column 10", "typographic"),
        ("q(?x) :- Person(x)", ParseError, '"x" occurs in no atom .* column 3', "same way"),
        ("q(x) :- Person(x), y > 1", ParseError, '"y" occurs in no atom', "same way"),
        ("q(x) :- Person(x). q(x, y) :- knows(x, y)", ParseError, "2 terms", ""),
        ("q(x) :- ?p(x)", ParseError, "must be a name", "SPARQL"),
        ("q(x) :- Person(x). r(x) :- q(x)", NotSupported, "same head", "omqa_load"),
    ],
)
def test_errors(text, error, message, hint, context):
    with pytest.raises(error, match=message) as raised:
        read_query(text, context)
    assert hint in (raised.value.hint or "")


@pytest.mark.parametrize(
    ("value", "terms"),
    [
        ("O'Neil), p(x", ['"O\'Neil), p(x"']),
        (42, ['"42"^^xsd:integer']),
        (Decimal("1.50"), ['"1.50"^^xsd:decimal']),
        (False, ['"false"^^xsd:boolean']),
        ({"iri": "urn:a"}, ["urn:a"]),
        ({"term": '"a\\n"@EN'}, ['"a\\n"@en']),
        ({"term": "<urn:a>"}, ["urn:a"]),
        ({"text": "42"}, ['"42"^^xsd:integer', '"42"']),
        ({"text": "http://example.org/ann"}, ["ann"]),
        ({"text": "http://example.org/Person"}, ["Person"]),
        ({"text": "http://www.w3.org/2002/07/owl#Class"}, ["owl:Class"]),
    ],
)
def test_a_bound_variable_is_replaced_in_head_and_body(value, terms, context):
    found = rules("q(x, v) :- age(x, v)", context, {"v": value})
    assert sorted(found) == sorted(f"(?x, {term}) age(?x, {term})" for term in terms)


def test_a_blank_node_is_found_by_the_text_that_answers_show():
    knowledge = Memory.of("p(_:b). p('b').")
    bind = read_bind({"x": {"text": "_:b"}, "y": {"text": "b"}}, knowledge)
    assert {name: [*map(str, terms)] for name, terms in bind.items()} == {
        "x": ["_:b"],
        "y": ['"b"'],
    }


def test_a_bound_constant_does_not_count_as_written(context):
    bind = read_bind({"?least": 18}, context.knowledge)
    parsed = read_query("q(x, least) :- age(x, a), a > least, knows(x, Bob)", context, bind)
    assert parsed.names == ("x", "least")
    assert [term.text for term in parsed.written] == ["http://example.org/Bob"]


@pytest.mark.parametrize(
    "bind",
    [
        [1],
        {"y": 1},
        {"x": None},
        {"x": [1]},
        {"x": {"uri": "urn:a"}},
        {"x": {"iri": 1}},
        {"x": {"iri": "<urn:a>"}},
        {"x": {"iri": "urn:a", "text": "a"}},
        {"x": {"term": "<urn:a> <urn:b>"}},
        {"x": {"term": '"open'}},
        {"x": 1, "?x": 2},
    ],
)
def test_bad_binds(bind, context):
    with pytest.raises(BadValue, match="bind"):
        rules("q(x) :- Person(x)", context, bind)


@pytest.mark.parametrize(
    ("text", "syntax"),
    [
        ("PREFIX : <urn:#>\n# q(x) :- p(x)\nselect * {}", "sparql"),
        ("prefix:<urn:> ASK{}", "sparql"),
        ("SELECT (1 AS ?x) {}", "sparql"),
        ("SELECT(?a<-1 AS ?x) { FILTER(f(?a)<-1) }", "sparql"),
        ("SELEC ?x { ?x a ?y }", "sparql"),
        ("INSERT DATA { <a> <b> <c> }", "sparql"),
        ("PREFIX : <urn:>\nask(x) :- :p(x, '{?')", "rule"),
        ("ask :- p(a)", "rule"),
        ("@prefix a: <urn:> @queries [q] ? (X) :- p(X).", "dlgp"),
    ],
)
def test_the_syntax_is_recognised(text, syntax):
    assert query_syntax(text) == syntax


@pytest.mark.parametrize(
    "folder", ["lubm-ex-20", *(f"rewriting/{n}" for n in ["A", "S", "U", "V", "P1", "P5"])]
)
def test_the_shared_queries(shared, folder):
    folder = shared / "data" / folder
    context = Context(Memory.of(next(folder.glob("*.owl")).read_bytes()))
    paths = list(folder.rglob("*.cq"))
    assert len(paths) >= 5
    for path in paths:
        # V's third query misspells a class.
        text = path.read_text().replace("Dependant", "Dependent")
        (query,) = read_query(text, context).queries
        assert len(query.body) == text.count("(") - 1
        assert all(":" in atom.predicate.name for atom in query.body)
    assert context.messages == []


def test_every_shared_sparql_query_is_recognised(shared):
    paths = [path for path in (shared / "data").rglob("*.rq") if "bad" not in path.name]
    assert len(paths) > 500
    assert [path for path in paths if query_syntax(path.read_text()) != "sparql"] == []
