"""omqa serve, asked by curl and SPARQLWrapper, and read by independent parsers."""

import json
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from typing import NamedTuple
from urllib.parse import unquote, urlencode, urlsplit

import pyoxigraph
import pytest
import SPARQLWrapper

from omqa.client.demo import EXAMPLE

SKY = "http://example.org/sky#"
ASTRONOMERS = "SELECT ?who { ?who a :Astronomer } ORDER BY ?who"
EXPECTED = [f"{SKY}{name}" for name in ("ada", "bo", "cyril")]
MORE = r"""
:n :note "a \"b\",\t<c> & \r\nd\\", "Ünï"@de, 1.5, [] .
:n :bell "\u0007" .
:Odd rdfs:subClassOf [ owl:unionOf (:Left :Right) ] . :n a :Odd .
"""


class Reply(NamedTuple):
    status: int
    headers: dict
    body: str


@pytest.fixture(scope="module")
def database(server, create_database):
    name = create_database()
    with server.connect(name) as db:
        db.execute("SELECT omqa_load(%s::text)", [EXAMPLE.read_text() + MORE])
        db.execute("CREATE SEQUENCE counter")
        for target, source in {
            ":n :slow {n} .": "SELECT 1 AS n FROM pg_sleep(600)",
            ":n :writes {n} .": "SELECT nextval('counter') AS n",
            ":n :many {n} .": "SELECT generate_series(1, 11) AS n",
        }.items():
            db.execute("SELECT omqa_map(%s, %s)", [target, source])
    return name


@pytest.fixture(scope="module")
def serve(start_omqa, database):
    started = []

    def serve(*options):
        started.append(start_omqa(database, "serve", "--port", "0", *options))
        line = started[-1].stderr.readline().decode()
        assert re.fullmatch(r"Serving http://127\.0\.0\.1:\d+/sparql\n", line)
        return line.split()[1]

    yield serve
    for process in started:
        process.terminate()
        assert b"Traceback" not in process.communicate(timeout=60)[1]


@pytest.fixture(scope="module")
def url(serve):
    return serve("--max-rows", "10", "--max-query-bytes", "5000", "--cors", "http://app.test")


def request(url, query=None, method="GET", body=None, path="/sparql", **headers):
    connection = HTTPConnection(urlsplit(url).netloc)
    path += "" if query is None else "?" + urlencode({"query": query})
    connection.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
    reply = connection.getresponse()
    return Reply(reply.status, dict(reply.headers), reply.read().decode())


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


def test_sparqlwrapper_gets_a_graph_with_its_defaults(url):
    client = SPARQLWrapper.SPARQLWrapper(url)
    client.setQuery("CONSTRUCT WHERE { ?who a :Astronomer }")
    assert sorted(map(str, client.queryAndConvert().subjects())) == EXPECTED


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_curl(url):
    for options in (
        ["--get", "--data-urlencode", f"query={ASTRONOMERS}"],
        ["--data-urlencode", f"query={ASTRONOMERS}"],
        ["--header", "Content-Type: application/sparql-query", "--data-binary", ASTRONOMERS],
    ):
        command = ["curl", "-sSf", "--noproxy", "*", "-H", "Accept: text/csv", *options, url]
        assert subprocess.check_output(command).decode().split("\r\n") == ["who", *EXPECTED, ""]


@pytest.mark.parametrize("format", ["JSON", "XML", "TSV"])
def test_every_kind_of_term_survives(url, format):
    format = getattr(pyoxigraph.QueryResultsFormat, format)
    reply = request(url, "SELECT ?o ?unbound { :n :note ?o }", Accept=format.media_type)
    rows = list(pyoxigraph.parse_query_results(reply.body, format))
    assert {row["unbound"] for row in rows} == {None}
    assert {re.sub("^_:.*", "_:", str(row["o"])) for row in rows} == {
        *(r'"a \"b\",\t<c> & \r\nd\\"', '"Ünï"@de', "_:"),
        '"1.5"^^<http://www.w3.org/2001/XMLSchema#decimal>',
    }


def test_booleans_and_graphs(url):
    assert json.loads(request(url, "ASK { :ada :observesWith [] }").body)["boolean"] is True
    reply = request(url, "ASK { :dana :observesWith [] }", Accept="application/sparql-results+xml")
    assert not pyoxigraph.parse_query_results(reply.body, pyoxigraph.QueryResultsFormat.XML)
    for format in (pyoxigraph.RdfFormat.TURTLE, pyoxigraph.RdfFormat.N_TRIPLES):
        reply = request(url, "CONSTRUCT WHERE { ?x a :Astronomer }", Accept=format.media_type)
        assert reply.headers["Content-Type"].startswith(format.media_type)
        assert sorted(t.subject.value for t in pyoxigraph.parse(reply.body, format)) == EXPECTED


def test_refusals_name_their_cause(url):
    update = "INSERT DATA { :a :b :c }"
    direct = {"method": "POST", "Content_Type": "application/sparql-query"}
    for arguments, status, cause in [
        ({}, 400, "exactly one query"),
        ({"query": "SELECT ?x {"}, 400, "line 1"),
        ({"query": "ASK {}\0"}, 400, "NUL"),
        ({**direct, "body": b"ASK {} # \xff"}, 400, "UTF-8"),
        ({"query": update}, 403, "read-only"),
        ({**direct, "Content_Type": "application/sparql-update", "body": update}, 403, "read-only"),
        ({"query": "SELECT ?n { :n :writes ?n }"}, 500, "read-only transaction"),
        ({"query": "ASK {}", "Host": "rebound.test"}, 403, "localhost"),
        ({"path": "/"}, 404, "/sparql"),
        ({"method": "PUT"}, 405, "GET or POST"),
        ({"query": "ASK {}", "Accept": "image/png"}, 406, "text/csv"),
        ({**direct, "Content_Length": "5001"}, 413, "5000"),
        ({"method": "POST", "body": "ASK {}", "Content_Type": "text/plain"}, 415, "sparql-query"),
        ({"query": "SELECT ?n { :n :many ?n }"}, 422, "more than 10 rows"),
        ({"query": "CONSTRUCT WHERE { :n :many ?n }"}, 422, "more than 10 rows"),
        ({"path": "/sparql?query=ASK%7B%7D&default-graph-uri=e:g"}, 501, "one graph"),
        ({"query": "SELECT * { :n :bell ?b }", "Accept": "application/xml"}, 501, "U+0007"),
    ]:
        reply = request(url, **arguments)
        assert (reply.status, cause in reply.body) == (status, True), (arguments, reply)
    assert request(url, "SELECT ?n { :n :many ?n } LIMIT 10").status == 200


def test_the_time_limit(serve):
    reply = request(serve("--timeout", "1"), "SELECT ?n { :n :slow ?n }")
    assert (reply.status, "timeout" in reply.body) == (504, True)


def test_a_warning_reaches_the_client(url):
    assert "Odd" in unquote(request(url, "SELECT ?x { ?x a :Left }").headers["Omqa-Warning"])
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
