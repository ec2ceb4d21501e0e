"""Large results, and clients that leave or lag."""

import json
from http.client import IncompleteRead

import pytest

from tests.client.endpoint.asking import request, send, wait_until

LONG = "SELECT ?t { :n :long ?t } ORDER BY ?t"
# 27 MB, which is more than a socket holds.
HUGE = "SELECT ?t ?n { :n :long ?t . :n :many ?n }"


@pytest.fixture(scope="module")
def url(serve, database):
    """With one connection, so that a request waits for as long as another holds it."""
    return serve(database, "--connections", "1", "--max-rows", "0", "--timeout", "600")


def test_a_large_result_comes_in_chunks_and_in_order(url):
    reply = request(url, LONG)
    assert reply.headers["Transfer-Encoding"] == "chunked"
    values = [row["t"]["value"] for row in json.loads(reply.body)["results"]["bindings"]]
    assert values == [f"{n:0500}" for n in range(1, 5001)]
    assert "Content-Length" in request(url, f"{LONG} LIMIT 10").headers


def test_a_large_result_past_the_limit_is_refused_before_it_starts(serve, database):
    reply = request(serve(database, "--max-rows", "4999"), LONG)
    assert (reply.status, "more than 4999 rows" in reply.body) == (422, True)


def test_a_late_error_breaks_the_response_off(url):
    query = "SELECT ?t { :n :long|:bell ?t } ORDER BY DESC(?t)"
    with pytest.raises(IncompleteRead) as caught:
        request(url, query, Accept="application/sparql-results+xml")
    assert b"the result is incomplete: an answer holds the character U+0007" in caught.value.partial
    assert request(url, "ASK {}").status == 200


def test_a_query_is_cancelled_when_its_client_leaves(url, server, database):
    sleeping = "SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = %s"
    with server.connect() as admin:
        client = send(url, "SELECT ?n { :n :slow ?n }")
        wait_until(lambda: admin.execute(sleeping, [database]).rowcount == 1)
        client.close()
        wait_until(lambda: admin.execute(sleeping, [database]).rowcount == 0)
    assert request(url, "ASK {}").status == 200


def test_a_client_that_lags_or_leaves_midway_holds_no_connection(url):
    lagging = send(url, HUGE, Accept="text/csv").getresponse()
    leaving = send(url, HUGE, Accept="text/csv")
    with leaving.getresponse() as reply:
        assert reply.read(3) == b"t,n"
    leaving.close()
    assert request(url, LONG, method="HEAD").status == 200
    assert request(url, "ASK {}").status == 200
    assert lagging.read().count(b"\n") == 1 + 5000 * 11
