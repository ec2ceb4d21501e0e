"""The endpoint, asked by curl, SPARQLWrapper and rdflib."""

import shutil
import subprocess

import pytest
import rdflib
import SPARQLWrapper
from rdflib import RDF, Literal, Namespace, URIRef
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.plugins.stores.sparqlstore import SPARQLStore

from tests.client.endpoint.asking import ASTRONOMERS, EXPECTED, SKY

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

sky_terms = Namespace(SKY)


@pytest.fixture(scope="module")
def url(serve, sky):
    return serve(sky)


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_curl(url):
    for options in (
        ["--get", "--data-urlencode", f"query={ASTRONOMERS}"],
        ["--data-urlencode", f"query={ASTRONOMERS}"],
        ["--header", "Content-Type: application/sparql-query", "--data-binary", ASTRONOMERS],
    ):
        command = ["curl", "-sSf", "--noproxy", "*", "-H", "Accept: text/csv", *options, url]
        assert subprocess.check_output(command).decode().split("\r\n") == ["who", *EXPECTED, ""]


@pytest.mark.parametrize(
    ("method", "form"), [("GET", "urlencoded"), ("POST", "urlencoded"), ("POST", "postdirectly")]
)
def test_sparqlwrapper(url, method, form):
    client = SPARQLWrapper.SPARQLWrapper(url)
    client.setMethod(method)
    client.setRequestMethod(form)
    client.setQuery(ASTRONOMERS)
    uris = client.queryAndConvert().getElementsByTagName("uri")
    assert [uri.firstChild.data for uri in uris] == EXPECTED
    client.setReturnFormat(SPARQLWrapper.JSON)
    rows = client.queryAndConvert()["results"]["bindings"]
    assert [row["who"]["value"] for row in rows] == EXPECTED


@pytest.mark.parametrize("format", ["xml", "rdf+xml", "json-ld", "turtle", "n3"])
def test_sparqlwrapper_gets_a_graph(url, format):
    client = SPARQLWrapper.SPARQLWrapper(url, returnFormat=format)
    client.setQuery("CONSTRUCT WHERE { ?who a :Astronomer }")
    graph = client.queryAndConvert()
    if format in ("turtle", "n3"):
        graph = rdflib.Graph().parse(data=graph, format=format)
    assert sorted(map(str, graph.subjects())) == EXPECTED


@pytest.mark.parametrize(
    ("method", "format"), [("GET", "xml"), ("POST", "json"), ("POST_FORM", "tsv"), ("GET", "csv")]
)
def test_rdflib_reads_solutions(url, method, format):
    graph = rdflib.Graph(SPARQLStore(url, method=method, returnFormat=format))
    assert [str(who) for (who,) in graph.query(ASTRONOMERS)] == EXPECTED
    assert sorted(map(str, graph.subjects(RDF.type, sky_terms.Astronomer))) == EXPECTED


def test_rdflib_uses_the_endpoint_as_a_graph(url):
    graph = rdflib.Graph(SPARQLStore(url), identifier=DATASET_DEFAULT_GRAPH_ID)
    inferred = (sky_terms.ada, RDF.type, sky_terms.Scientist)
    assert inferred in graph
    assert (sky_terms.dana, RDF.type, sky_terms.Astronomer) not in graph
    triples = list(graph)
    assert inferred in triples and len(graph) == len(triples)
    assert graph.value(sky_terms.bo, sky_terms.worksWith) == sky_terms.ada
    bound = graph.query("SELECT ?b { ?a :worksWith ?b }", initBindings={"a": sky_terms.bo})
    assert list(bound) == [(sky_terms.ada,)]
    built = graph.query("CONSTRUCT { ?b <e:p> 'é'@fr } { :bo :worksWith ?b }")
    assert list(built) == [(sky_terms.ada, URIRef("e:p"), Literal("é", lang="fr"))]


def test_rdflib_asks_the_default_graph_of_a_dataset(url):
    dataset = rdflib.Dataset(SPARQLStore(url))
    assert [str(who) for (who,) in dataset.query(ASTRONOMERS)] == EXPECTED
