"""The requests that the endpoint takes and refuses, and the headers of its replies."""

import json
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import unquote

import pyoxigraph as ox
import pytest

from tests.client.endpoint.asking import ASTRONOMERS, EXPECTED, request

SD = "http://www.w3.org/ns/sparql-service-description#"
JSON, XML = "application/sparql-results+json", "application/sparql-results+xml"
GRAPH = "CONSTRUCT WHERE { ?x a :Astronomer }"


def test_refusals_name_their_cause(url):
    update = "INSERT DATA { :a :b :c }"
    direct = {"method": "POST", "Content_Type": "application/sparql-query"}
    form = {"method": "POST", "Content_Type": "application/x-www-form-urlencoded"}
    for arguments, status, cause in [
        ({**form, "body": "q=ASK{}"}, 400, "exactly one query"),
        ({"query": ""}, 400, "empty"),
        ({"query": "SELECT ?x {"}, 400, "line 1"),
        ({"query": "ASK {}\0"}, 400, "NUL"),
        ({**direct, "body": b"ASK {} # \xff"}, 400, "UTF-8"),
        ({"query": update}, 403, "read-only"),
        ({"query": "COPY :a TO :b"}, 403, "read-only"),
        ({**form, "body": "update=CLEAR+ALL"}, 403, "read-only"),
        ({**direct, "Content_Type": "application/sparql-update", "body": update}, 403, "read-only"),
        ({"query": "ASK {}", "Host": "rebound.test"}, 403, "localhost"),
        ({"path": "/"}, 404, "/sparql"),
        ({"method": "PUT"}, 405, "GET or POST"),
        ({"query": "ASK {}", "Accept": "image/png"}, 406, "text/csv"),
        ({"query": "ASK {}", "Accept": "*/*;q=0"}, 406, "text/csv"),
        ({**direct, "Content_Length": "5000"}, 413, "5000"),
        ({**direct, "body": [b"ASK {}" + b" " * 5000]}, 413, "5000"),
        ({"method": "POST", "body": "ASK {}", "Content_Type": "text/plain"}, 415, "sparql-query"),
        ({"query": "SELECT ?n { :n :many ?n }"}, 422, "more than 10 rows"),
        ({"query": "CONSTRUCT WHERE { :n :many ?n }"}, 422, "more than 10 rows"),
        ({"query": "ASK {}" + " " * 5000}, 431, "5000"),
        ({"query": "SELECT ?n { :n :writes ?n }"}, 500, "read-only transaction"),
        ({"query": "ASK { :n :gone ?n }"}, 500, "gone"),
        ({"query": "SELECT ?n { :n :fails ?n } ORDER BY ?n"}, 500, "division by zero"),
        ({"path": "/sparql?query=ASK%7B%7D&default-graph-uri=e:g"}, 501, "one graph"),
        ({"query": "ASK { SERVICE :s {} }"}, 501, "SERVICE"),
        ({"query": "ASK { << :a :p :b >> :q 1 }"}, 501, "triple terms"),
        ({"query": "SELECT * { :n :bell ?b }", "Accept": "application/xml"}, 501, "U+0007"),
    ]:
        reply = request(url, **arguments)
        assert (reply.status, cause in reply.body) == (status, True), (arguments, reply)
    assert request(url, "SELECT ?n { :n :many ?n } LIMIT 10").status == 200
    assert request(url, **direct, body="ASK {}".ljust(4999)).status == 200
    assert request(url, method="PUT").headers["Allow"] == "GET, HEAD, OPTIONS, POST"


@pytest.mark.parametrize(
    ("accept", "for_solutions", "for_graphs"),
    [
        pytest.param("", JSON, "text/turtle", id="empty"),
        pytest.param("*/*", JSON, "text/turtle", id="curl"),
        pytest.param(
            "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2", JSON, "text/turtle", id="Java"
        ),
        pytest.param(
            "text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,*/*;q=0.8",
            "application/xml",
            "application/xml",
            id="browser",
        ),
        pytest.param(
            f"{JSON}, {XML};q=0.9, text/tab-separated-values;q=0.7, text/csv;q=0.5,"
            "application/json;q=0.2,application/xml;q=0.2,*/*;q=0.1",
            JSON,
            "application/json",
            id="Jena's for solutions",
        ),
        pytest.param(
            "text/turtle,application/n-triples;q=0.9,application/rdf+xml;q=0.7,"
            "application/trig,application/n-quads;q=0.9,application/ld+json;q=0.8,*/*;q=0.5",
            JSON,
            "text/turtle",
            id="Jena's for graphs",
        ),
        pytest.param(f"application/rdf+xml, {XML}", XML, "application/rdf+xml", id="rdflib"),
        pytest.param(
            'Text/CSV; charset=utf-8, application/ld+json;profile="e:a,e:b"',
            "text/csv",
            "application/ld+json",
            id="parameters",
        ),
        pytest.param(
            f"*/*, {JSON};q=0, text/turtle;q=0, text/csv;q=high, ,;",
            XML,
            "application/n-triples",
            id="exclusions and faults",
        ),
    ],
)
def test_negotiation(url, accept, for_solutions, for_graphs):
    for query, media_type in [(ASTRONOMERS, for_solutions), (GRAPH, for_graphs)]:
        reply = request(url, query, Accept=accept)
        assert reply.headers["Content-Type"] == f"{media_type}; charset=utf-8"


def test_the_service_description_is_true(url):
    store = ox.Store()
    store.load(request(url).body, ox.RdfFormat.TURTLE)

    def values(name):
        query = f"SELECT ?v {{ [] a <{SD}Service> ; <{SD}endpoint> <{url}> ; <{name}> ?v }}"
        return {row["v"].value for row in store.query(query)}

    assert values(SD + "supportedLanguage") == {SD + "SPARQL11Query"}
    (comment,) = values("http://www.w3.org/2000/01/rdf-schema#comment")
    assert all(limit in comment for limit in ("30 seconds", "10 rows", "5000 bytes"))
    served = set()
    for formats, query in [(ox.QueryResultsFormat, ASTRONOMERS), (ox.RdfFormat, GRAPH)]:
        for name in filter(str.isupper, dir(formats)):
            format = getattr(formats, name)
            if "profile" not in format.media_type:
                reply = request(url, query, Accept=format.media_type)
                served |= {format.iri} if reply.status == 200 else set()
    # pyoxigraph names JSON-LD by the address of its page.
    served = {"http://www.w3.org/ns/formats/" + iri.rpartition("/")[2] for iri in served}
    assert values(SD + "resultFormat") == served
    as_json_ld = request(url, Accept="application/ld+json").body
    assert len(list(ox.parse(as_json_ld, ox.RdfFormat.JSON_LD))) == len(store)


def test_rule_queries_and_queries_without_variables(url):
    def result(query):
        return json.loads(request(url, query).body)

    rows = result("q(?who) :- Astronomer(?who)")["results"]["bindings"]
    assert sorted(row["who"]["value"] for row in rows) == EXPECTED
    assert result("q() :- Astronomer(ada)") == {"head": {}, "boolean": True}
    assert result("SELECT * { :ada a :Astronomer }")["results"]["bindings"] == [{}]
    assert result("SELECT * { :dana a :Astronomer }")["results"]["bindings"] == []


def test_the_time_limit(serve, database):
    reply = request(serve(database, "--timeout", "1"), "SELECT ?n { :n :slow ?n }")
    assert (reply.status, "timeout" in reply.body) == (504, True)


def test_a_warning_reaches_the_client(url):
    for query in (
        "SELECT ?x { ?x a :Left }",
        "ASK { ?x a :Left }",
        "CONSTRUCT WHERE { ?x a :Left }",
    ):
        assert "Odd" in unquote(request(url, query).headers["Omqa-Warning"])
    assert "Omqa-Warning" not in request(url, ASTRONOMERS).headers


def test_only_listed_origins_may_read(url):
    allowed = "Access-Control-Allow-Origin"
    assert request(url, "ASK {}", Origin="http://app.test").headers[allowed] == "http://app.test"
    assert allowed not in request(url, "ASK {}", Origin="http://other.test").headers


def test_the_pool_serves_many_and_replaces_lost_connections(url, server, database):
    with server.connect() as admin:
        admin.execute(
            "SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE datname = %s",
            [database],
        )
    with ThreadPoolExecutor(8) as clients:
        bodies = set(
            clients.map(lambda _: request(url, ASTRONOMERS, Accept="text/csv").body, range(16))
        )
    assert bodies == {"\r\n".join(["who", *EXPECTED, ""])}
