"""The parser, without a server."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omqa.core.terms import Const, Var, iri
from omqa.errors import OmqaError
from omqa.syntax.sparql.parser import parse_sparql
from omqa.syntax.sparql.tree import Triple


def triples(pattern, prologue=""):
    return parse_sparql(f"{prologue} ASK {{ {pattern} }}", {"": "e:"}).select.where.parts[0].triples


@pytest.mark.parametrize(
    ("written", "term"),
    [
        ("+01", Const("+01", "http://www.w3.org/2001/XMLSchema#integer")),
        ("-1.50", Const("-1.50", "http://www.w3.org/2001/XMLSchema#decimal")),
        ("1.", Const("1", "http://www.w3.org/2001/XMLSchema#integer")),
        ("'a'@EN-gb", Const("a", "@en-gb")),
        ('"""a\n"b"\\t"""^^:t', Const('a\n"b"\t', "e:t")),
        (":a.b.", iri("e:a.b")),
        (r":a\/b%20c:d", iri("e:a/b%20c:d")),
        (":1é-", iri("e:1é-")),
        ("<name>", iri("name")),
        ("owl:Thing # a comment\n", iri("http://www.w3.org/2002/07/owl#Thing")),
        ("$é1", Var("é1")),
    ],
)
def test_terms_keep_their_lexical_form(written, term):
    assert triples(f"?s :p {written}") == (Triple(Var("s"), iri("e:p"), term),)


def test_the_query_overrides_known_prefixes_and_may_name_a_namespace_twice():
    (triple,) = triples(":s x:p <#o>", "BASE <http://a/b> PREFIX : <c#> PREFIX x: <c#>")
    assert triple == Triple(iri("http://a/c#s"), iri("http://a/c#p"), iri("http://a/b#o"))


@pytest.mark.parametrize(
    ("query", "sqlstate", "message"),
    [
        ("SELECT ?x {\n ?x :p }", "42601", 'found "}" at line 2, column 8'),
        ("\ufeffSELECT ?x {\r\n?x foaf:p ?y }", "42601", 'prefix "foaf:" at line 2, column 4'),
        ("SELECT ?x { ?x :p ?y ?x :p ?z }", "42601", 'expected "." or "}"'),
        ("SELECT ?x { ?x :p 'a }", "42601", "not closed at line 1, column 19"),
        ("SELECT ?x { ?x :p '\\d' }", "42601", "invalid escape \\d"),
        ("SELECT ?x { ?x :p '\\u0000' }", "42601", "NUL"),
        ("SELECT ?x { ?x :p “a” }", "42601", "unexpected character"),
        ("SELECT ?x { ?x name ?y }", "42601", 'expected a property, found "name"'),
        ("SELECT ?x { ?x :p ?y", "42601", "found the end of the query"),
        ("SELECT COUNT(?x) {}", "42601", 'found "COUNT"'),
        ("SELECT ?x (COUNT(?y) AS ?n) { ?x :p ?y }", "42601", "?x is neither grouped"),
        ("SELECT (1 AS ?x) { ?x :p ?y }", "42601", "?x already has a value"),
        ("ASK { ?x :p ?y BIND(1 AS ?y) }", "42601", "?y already has a value"),
        ("ASK { FILTER(SUM(?x)) }", "42601", "SUM is not allowed here"),
        ("ASK { FILTER(STRLEN(1, 2)) }", "42601", "STRLEN takes 1 argument"),
        ("ASK { FILTER(LOWER(1)) }", "42601", "unknown function LOWER"),
        ("ASK { VALUES (?a ?b) { (1) } }", "42601", "1 values for 2 variables"),
        ("ASK {} LIMIT -1", "42601", "a whole number"),
        ("ASK { FILTER :f(1) }", "0A000", "the function <e:f>"),
        ("ASK FROM :g {}", "0A000", "FROM is not supported at line 1, column 5"),
        ("DESCRIBE :a FROM NAMED :g", "0A000", "FROM"),
        ("ASK { GRAPH ?g {} }", "0A000", "GRAPH"),
        ("ASK { ?a ?b ?c SERVICE :s {} }", "0A000", "SERVICE"),
        ("ASK { SERVICE SILENT ?s { ?a ?b ?c } }", "0A000", "SERVICE is not supported at line 1"),
        ("SELECT (:f(DISTINCT ?x) AS ?y) {} GROUP BY ?z", "0A000", "the function <e:f>"),
        ("ASK { SERVICE :s { ?a } }", "42601", "expected a property"),
        ("ASK { GRAPH [] {} }", "42601", "expected an IRI"),
        ("ASK { SELECT * FROM :g {} }", "42601", 'found "FROM"'),
        ("ASK { << :a :p :b >> :q ?c }", "0A000", "triple terms (RDF 1.2, RDF-star) are not"),
        ("ASK { ?r :q <<( :a :p :b )>> }", "0A000", "supported at line 1, column 13"),
        ("ASK { ?r :q <<<a><p><b>>> }", "0A000", "triple terms"),
        ("ASK { :a :p :b {| :q ?c |} }", "0A000", "triple terms"),
        ("ASK { :a :p :b ~ ?r }", "0A000", "triple terms"),
        ("ASK { BIND(<<( :a :p :b )>> AS ?t) }", "0A000", "triple terms"),
        ("ASK { VALUES ?t { << :a :p :b >> } }", "0A000", "triple terms"),
        ("ASK { ?a ?b ?c FILTER isTriple(?c) }", "0A000", "triple terms"),
        ("CONSTRUCT { << ?a :p :b >> :q 1 } {}", "0A000", "triple terms"),
        ("ASK { FILTER(?a<?b&&?c>1) }", "42601", 'expected an operator, found "<?b&&?c>"'),
        ("ASK { { _:a :p 1 } UNION { _:a :q 1 } }", "42601", "_:a is used in two basic graph"),
        ("ASK { _:a :p 1 OPTIONAL {} _:a :q 1 }", "42601", "patterns at line 1, column 28"),
        ("ASK { _:a :p 1 BIND(1 AS ?b) _:a :q 1 }", "42601", "_:a is used in two"),
        ("ASK { _:a :p 1 FILTER EXISTS { _:a :q 1 } }", "42601", "_:a is used in two"),
        ("ASK { FILTER EXISTS { _:a :q 1 } _:a :p 1 }", "42601", "_:a is used in two"),
        ("ASK { _:a :p 1 { SELECT * { _:a :q 1 } } }", "42601", "_:a is used in two"),
        ("INSERT DATA { :a :p :b }", "0A000", "updates"),
        ("PREFIX a: <b> DELETE WHERE {}", "0A000", "updates"),
        pytest.param("ASK " + "{" * 5000, "54000", "nested deeper", id="groups"),
        pytest.param("ASK { FILTER" + "(" * 5000, "54000", "nested deeper", id="parentheses"),
        pytest.param("ASK { ?a " + "(" * 5000, "54000", "nested deeper", id="paths"),
        pytest.param("ASK { " + "[ :p " * 5000, "54000", "nested deeper", id="blank nodes"),
        pytest.param("ASK { FILTER(1" + "+1" * 5000, "54000", "nested deeper", id="sums"),
        pytest.param("ASK {}" + " " * 2**20, "54000", "longer than", id="length"),
    ],
)
def test_errors(query, sqlstate, message):
    with pytest.raises(OmqaError) as caught:
        parse_sparql(query, {"": "e:"})
    assert caught.value.sqlstate == sqlstate
    assert message in caught.value.message


@pytest.mark.parametrize(
    "between", [".", "FILTER(true)", "FILTER NOT EXISTS { _:b :p 1 OPTIONAL {} }", ". ?x :p+ ?y ."]
)
def test_a_blank_node_label_lasts_for_its_basic_graph_pattern(between):
    first, *_, last = triples(f"_:a :p 1 {between} _:a :q 2")
    assert first.subject == last.subject


def test_a_template_may_reuse_the_labels_of_the_pattern():
    query = parse_sparql("CONSTRUCT { _:a <p> ?o } { _:a <q> ?o }", {})
    assert query.select.variables == (Var("o"),)


def test_less_than_an_iri_is_no_triple_term():
    (test,) = parse_sparql("ASK { FILTER(?a<<b>) }", {}).select.where.filters
    assert (test.name, test.args) == ("<", (Var("a"), iri("b")))


_TEXT = """BASE <http://a/> SELECT DISTINCT ?a ( SUM ( DISTINCT ?b ) AS ?c ) {
    ?a :p / ! ( ^ :q | a ) * [ :r ( 1 'x' @en ) ] ; a <c> .
    OPTIONAL { { ?a :p ?b } UNION { VALUES ( ?b ) { ( UNDEF ) } } }
    FILTER ( ?b NOT IN ( -1 , 2 ) || NOT EXISTS { } ) BIND ( xsd:int ( ?b ) AS ?d ) }
    GROUP BY ?a HAVING ( ?c > 1 ) ORDER BY DESC ( ?a ) LIMIT 1"""
_QUERY = _TEXT.split()
_EDITS = st.tuples(st.integers(0, len(_QUERY) - 1), st.sampled_from(_QUERY) | st.text(max_size=2))


@settings(max_examples=300)
@given(st.lists(_EDITS, max_size=3))
def test_a_damaged_query_parses_or_fails_with_its_place(edits):
    tokens = list(_QUERY)
    for position, token in edits:
        tokens[position] = token
    try:
        assert parse_sparql(" ".join(tokens), {"": "e:"}).form == "select"
    except OmqaError as error:
        assert edits
        assert " at line " in error.message
