"""The W3C's cases for the result formats and for the query operation of the protocol."""

import csv
import io
import json
import re

import pyoxigraph as ox
import pytest

from tests.client.endpoint.asking import request
from tests.translate import results
from tests.translate.w3c import Graph, local

# Each of these names a dataset, and so gets the status 501.
NEED_NAMED_GRAPHS = {
    *("query_dataset_default_graphs_get", "query_dataset_default_graphs_post"),
    *("query_dataset_named_graphs_get", "query_dataset_named_graphs_post"),
    *("query_dataset_full", "query_multiple_dataset"),
}
# These do too, but their answers do not depend on it.
NAME_AN_EMPTY_GRAPH = {
    *("query_get", "query_post_form", "query_content_type_select", "query_content_type_ask"),
    *("query_content_type_describe", "query_content_type_construct"),
}
MEDIA_TYPES = {
    ".csv": "text/csv",
    ".tsv": "text/tab-separated-values",
    ".srj": "application/sparql-results+json",
}


@pytest.fixture(scope="module")
def suites(shared):
    return shared / "data/w3c-sparql-more/sparql11"


@pytest.fixture(scope="module")
def scratch(server, create_database):
    with server.connect(create_database()) as db:
        db.execute("SELECT omqa_load('')")
        yield db


@pytest.fixture(scope="module")
def url(serve, scratch):
    return serve(scratch.info.dbname)


def entries(folder):
    manifest = Graph(folder / "manifest.ttl")
    return manifest, manifest.members(manifest.one(*manifest.of_type("Manifest"), "entries"))


def read_result(text, suffix):
    """The variables, and the solutions or the boolean."""
    if suffix == ".srj":
        document = json.loads(text)
        return document["head"].get("vars"), results.read_json(document)
    if suffix == ".csv":
        names, *rows = csv.reader(io.StringIO(text, newline=""))
        cells = [[(cell, "_:" if cell[:2] == "_:" else "") for cell in row] for row in rows]
        return names, [dict(zip(names, row, strict=True)) for row in cells]
    solutions = ox.parse_query_results(text, ox.QueryResultsFormat.TSV)
    names = [variable.value for variable in solutions.variables]
    # By value, since csvtsv03.tsv has 1.0e6 where its data has 1.0E6.
    return names, [
        {name: results.by_value(results.of_oxigraph(row[name])) for name in names if row[name]}
        for row in solutions
    ]


@pytest.mark.parametrize(("suite", "size"), [("csv-tsv-res", 6), ("json-res", 4)])
def test_result_formats(url, scratch, suites, suite, size):
    manifest, cases = entries(suites / suite)
    assert len(cases) == size

    def file(subject, name):
        return suites / suite / local(manifest.one(subject, name))

    for case in cases:
        action, result = manifest.one(case, "action"), file(case, "result")
        scratch.execute("SELECT omqa_drop('default')")
        scratch.execute("SELECT omqa_load(%s, 'turtle')", [file(action, "data").read_bytes()])
        reply = request(url, file(action, "query").read_text(), Accept=MEDIA_TYPES[result.suffix])
        names, found = read_result(reply.body, result.suffix)
        expected_names, expected = read_result(result.read_text(), result.suffix)
        assert names == expected_names, case
        assert found is expected or results.isomorphic(found, expected, ordered=True), case


def read_request(manifest, node):
    def text(subject, name):
        return manifest.one(subject, name).value

    headers = manifest.members(manifest.one(node, "headers"))
    body = manifest.one(node, "body")
    return {
        "method": text(node, "methodName"),
        "path": text(node, "absolutePath").replace("/sparql/", "/sparql", 1),
        "body": body and text(body, "chars").encode(text(body, "characterEncoding")),
        **{text(header, "fieldName"): text(header, "fieldValue") for header in headers},
    }


def check_reply(manifest, expected, reply):
    statuses = {local(status) for status in manifest.all(expected, "expectedStatus")}
    assert f"StatusCode{reply.status // 100}xx" in statuses
    if (format := manifest.one(expected, "expectedFormat")) is None:
        return
    media_type = reply.headers["Content-Type"]
    if format.value == "RDF":
        list(ox.parse(reply.body, ox.RdfFormat.from_media_type(media_type), base_iri="http://e/"))
        return
    result = ox.parse_query_results(reply.body, ox.QueryResultsFormat.from_media_type(media_type))
    assert isinstance(result, ox.QueryBoolean) == (format.value == "boolean")
    if truth := manifest.one(expected, "expectedBoolean"):
        assert bool(result) == (truth.value == "true")


def test_the_query_operation(url, suites):
    manifest, cases = entries(suites / "protocol")
    cases = [case for case in cases if "update" not in local(case)]
    assert len(cases) == 20
    for case in cases:
        print(name := local(case))
        (node,) = manifest.members(manifest.one(manifest.one(case, "action"), "requests"))
        arguments = read_request(manifest, node)
        if name in NEED_NAMED_GRAPHS | NAME_AN_EMPTY_GRAPH:
            assert request(url, **arguments).status == 501
        if name in NAME_AN_EMPTY_GRAPH:
            arguments["path"] = re.sub("default-graph-uri=[^&]*", "", arguments["path"])
        if name not in NEED_NAMED_GRAPHS:
            check_reply(manifest, manifest.one(node, "resp"), request(url, **arguments))
