"""What the tests of the endpoint ask, and how."""

import time
from http.client import HTTPConnection
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

SKY = "http://example.org/sky#"
ASTRONOMERS = "SELECT ?who { ?who a :Astronomer } ORDER BY ?who"
EXPECTED = [f"{SKY}{name}" for name in ("ada", "bo", "cyril")]


class Reply(NamedTuple):
    status: int
    headers: dict
    body: str


def send(url, query=None, method="GET", body=None, path="/sparql", **headers):
    """The connection, on which the reply is yet to be read."""
    connection = HTTPConnection(urlsplit(url).netloc, timeout=120)
    path += "" if query is None else "?" + urlencode({"query": query})
    connection.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
    return connection


def request(url, query=None, **arguments):
    connection = send(url, query, **arguments)
    reply = connection.getresponse()
    body = reply.read().decode()
    connection.close()
    return Reply(reply.status, dict(reply.headers), body)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
