"""The endpoint's documents, read by independent parsers."""

import csv
import io
import json
import re

import pyoxigraph as ox
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omqa.client.endpoint.graph_formats import GRAPH_FORMATS
from omqa.client.endpoint.solution_formats import SOLUTION_FORMATS
from omqa.core.namespaces import RDF_TYPE
from tests.client.endpoint.asking import SKY, request
from tests.translate import results

NOTES = {
    *(r'"a \"b\",\t<c> & \r\nd\\"', '"Ünï"@de', '""', "_:"),
    '"1.5"^^<http://www.w3.org/2001/XMLSchema#decimal>',
}
SOLUTION_SYNTAXES = [getattr(ox.QueryResultsFormat, name) for name in ("JSON", "XML", "TSV")]
GRAPH_SYNTAXES = [
    getattr(ox.RdfFormat, name)
    for name in ("TURTLE", "N_TRIPLES", "N_QUADS", "TRIG", "N3", "RDF_XML", "JSON_LD")
]


def unlabelled(terms):
    return {re.sub("^_:.*", "_:", str(term)) for term in terms}


@pytest.mark.parametrize("syntax", SOLUTION_SYNTAXES, ids=str)
def test_every_kind_of_term_survives_in_a_solution(url, syntax):
    reply = request(url, "SELECT ?o ?unbound { :n :note ?o }", Accept=syntax.media_type)
    rows = list(ox.parse_query_results(reply.body, syntax))
    assert {row["unbound"] for row in rows} == {None}
    assert unlabelled(row["o"] for row in rows) == NOTES


@pytest.mark.parametrize("syntax", GRAPH_SYNTAXES, ids=str)
def test_every_kind_of_term_survives_in_a_graph(url, syntax):
    reply = request(url, "CONSTRUCT WHERE { :n :note ?o }", Accept=syntax.media_type)
    assert reply.headers["Content-Type"].startswith(syntax.media_type)
    assert unlabelled(quad.object for quad in ox.parse(reply.body, syntax)) == NOTES
    empty = request(url, "CONSTRUCT WHERE { :n :note :n }", Accept=syntax.media_type)
    assert (empty.status, list(ox.parse(empty.body, syntax))) == (200, [])


def test_booleans(url):
    for syntax in SOLUTION_SYNTAXES[:2]:
        for who, truth in [(":ada", True), (":dana", False)]:
            reply = request(url, f"ASK {{ {who} :observesWith [] }}", Accept=syntax.media_type)
            assert bool(ox.parse_query_results(reply.body, syntax)) is truth
    assert request(url, "ASK {}", Accept="text/csv").body == "_askResult\r\ntrue\r\n"


@pytest.mark.parametrize("syntax", GRAPH_SYNTAXES, ids=str)
def test_a_name_without_a_base_is_the_same_iri_in_every_syntax(url, syntax):
    reply = request(url, "CONSTRUCT { <s> <p> '<o>'^^<t> } {}", Accept=syntax.media_type)
    takes_a_base = syntax in (ox.RdfFormat.TURTLE, ox.RdfFormat.TRIG, ox.RdfFormat.N3)
    (quad,) = ox.parse(reply.body, syntax, base_iri=url if takes_a_base else None)
    root = url.removesuffix("sparql")
    assert str(quad.triple) == f'<{root}s> <{root}p> "<o>"^^<{root}t>'
    reply = request(url, "CONSTRUCT { :s :p 'o'^^<t> } {}", Accept=syntax.media_type)
    (quad,) = ox.parse(reply.body, syntax, base_iri=url if takes_a_base else None)
    assert quad.object.datatype.value == f"{root}t"


@pytest.mark.parametrize("syntax", GRAPH_SYNTAXES, ids=str)
def test_the_text_of_a_column_adds_no_triple(url, syntax):
    reply = request(url, "CONSTRUCT WHERE { ?s :links ?o }", Accept=syntax.media_type)
    (quad,) = ox.parse(reply.body, syntax)
    assert quad.predicate.value == f"{SKY}links"
    assert quad.object.value == "http://e/a%3E%20%3Ce:b%3E%20%3Ce:c%3E%20.%0A%3Ce:d"


@pytest.mark.parametrize("name", ["<http://e/1>", "rdf:li", "<http://e/>"])
def test_rdf_xml_refuses_a_property_that_it_cannot_name(url, name):
    reply = request(url, f"CONSTRUCT {{ :n {name} 1 }} {{}}", Accept="application/rdf+xml")
    assert (reply.status, "cannot carry the property" in reply.body) == (501, True)


_texts = st.text("ab \t\r\n\\\"'<>&,@^_:]é\u2028😀", max_size=6)
_iris = st.sampled_from(["http://e/a", "http://e/?a=1&b='c", "urn:é", "http://e/1a.b", RDF_TYPE])
_names = _iris.map(ox.NamedNode)
_nodes = _names | st.sampled_from(["0", "a", "a-b", "x-a-2d-b"]).map(ox.BlankNode)
_terms = st.one_of(
    _nodes,
    st.builds(ox.Literal, _texts),
    st.builds(ox.Literal, _texts, language=st.sampled_from(["en", "de-ch"])),
    st.builds(ox.Literal, _texts, datatype=_names),
)


def batches_of(rows):
    return st.lists(st.lists(rows, min_size=1, max_size=4), max_size=3)


def encoded(batches):
    return [[[None if term is None else str(term) for term in row] for row in b] for b in batches]


def canonical(triples):
    dataset = ox.Dataset(ox.Quad(*triple) for triple in triples)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(dataset)


@settings(max_examples=150)
@given(batches_of(st.tuples(_nodes, _names, _terms)))
def test_random_graphs_are_read_back(batches):
    expected = canonical(triple for batch in batches for triple in batch)
    for syntax in GRAPH_SYNTAXES:
        document = "".join(GRAPH_FORMATS[syntax.media_type].write(encoded(batches), "http://b/"))
        assert canonical(quad.triple for quad in ox.parse(document, syntax)) == expected, syntax


@settings(max_examples=150)
@given(batches_of(st.tuples(_terms | st.none(), _names | st.builds(ox.Literal, _texts))))
def test_random_solutions_are_read_back(batches):
    def written(media_type):
        return "".join(SOLUTION_FORMATS[media_type].write(["a", "é"], encoded(batches)))

    def plain(term):
        return "" if term is None else str(term) if type(term) is ox.BlankNode else term.value

    rows = [row for batch in batches for row in batch]
    read = ox.parse_query_results(written("application/json"), ox.QueryResultsFormat.JSON)
    assert [(row["a"], row["é"]) for row in read] == rows
    read = ox.parse_query_results(written("text/tab-separated-values"), ox.QueryResultsFormat.TSV)
    assert [unlabelled(row) for row in read] == [unlabelled(row) for row in rows]
    as_xml = results.read_xml(io.StringIO(written("application/xml")))
    assert as_xml == results.read_json(json.loads(written("application/json")))
    table = list(csv.reader(io.StringIO(written("text/csv"), newline="")))
    assert table == [["a", "é"], *([plain(term) for term in row] for row in rows)]
