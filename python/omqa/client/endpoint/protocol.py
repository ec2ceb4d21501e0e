"""Reads what a request asks for: its query, its credentials and the format of the result."""

from collections.abc import Collection, Iterator
from urllib.parse import parse_qsl

from werkzeug import Request, exceptions
from werkzeug.datastructures import MIMEAccept, MultiDict
from werkzeug.http import parse_list_header, parse_options_header

from omqa.client.database import sparql_form
from omqa.client.endpoint.pool import Credentials, LoginRefused
from omqa.errors import BadValue, NotSupported

_FORM = "application/x-www-form-urlencoded"
_DIRECT = {"application/sparql-query": "query", "application/sparql-update": "update"}
_UPDATES = ("INSERT", "DELETE", "LOAD", "CLEAR", "CREATE", "DROP", "ADD", "MOVE", "COPY", "WITH")
# What rdflib's Dataset calls the default graph.
_RDFLIB_DEFAULT_GRAPH = "urn:x-rdflib:default"


def read_query(request: Request) -> str | None:
    """The request's query, or None if it asks for the service description."""
    parameters = _parameters(request)
    queries = parameters.getlist("query")
    if "update" in parameters or any(sparql_form(query) in _UPDATES for query in queries):
        raise exceptions.Forbidden("this endpoint is read-only")
    if not queries and request.method != "POST":
        return None
    if len(queries) != 1:
        raise BadValue(f"a request needs exactly one query, and this has {len(queries)}")
    if not queries[0].strip():
        raise BadValue("the query is empty")
    if "\0" in queries[0]:
        raise BadValue("the query holds a NUL character")
    _check_dataset(parameters)
    return queries[0]


def _check_dataset(parameters: MultiDict[str, str]) -> None:
    default_graphs = set(parameters.getlist("default-graph-uri")) - {_RDFLIB_DEFAULT_GRAPH}
    if any(default_graphs) or any(parameters.getlist("named-graph-uri")):
        raise NotSupported("a knowledge base is one graph, so a request cannot name graphs")


def _parameters(request: Request) -> MultiDict[str, str]:
    """The parameters of the URL and the body. Werkzeug's own would pass over bad UTF-8."""
    try:
        pairs = _decode_form(request.query_string)
        if request.method == "POST":
            pairs += _posted_parameters(request)
    except UnicodeDecodeError:
        raise BadValue("the request is not valid UTF-8") from None
    return MultiDict(pairs)


def _posted_parameters(request: Request) -> list[tuple[str, str]]:
    if request.mimetype == _FORM:
        return _decode_form(request.get_data())
    if name := _DIRECT.get(request.mimetype):
        return [(name, request.get_data().decode("utf-8-sig"))]
    raise exceptions.UnsupportedMediaType(f"post {_FORM} or application/sparql-query")


def _decode_form(encoded: bytes) -> list[tuple[str, str]]:
    return parse_qsl(encoded.decode(), keep_blank_values=True, errors="strict")


def read_credentials(request: Request) -> Credentials:
    given = request.authorization
    # For an empty name or password libpq would use the endpoint's own, and a NUL ends its text.
    if given is None or given.type != "basic" or not (given.username and given.password):
        raise LoginRefused("log in with the name and password of a PostgreSQL role")
    if "\0" in given.username + given.password:
        raise LoginRefused("the name or password holds a NUL character")
    return Credentials(given.username, given.password)


def negotiate(request: Request, offers: Collection[str]) -> str:
    """The media type that the client likes best. Of equals, it is the first on offer."""
    wanted = MIMEAccept(list(_media_ranges(request.headers.get("Accept", "").strip() or "*/*")))
    if best := wanted.best_match(offers):
        return best
    raise exceptions.NotAcceptable(f"this result is available as: {', '.join(offers)}")


def _media_ranges(header: str) -> Iterator[tuple[str, float]]:
    """Each range of an Accept header with its weight.

    Werkzeug's own reading drops Java's `*; q=.2`, and takes `text/csv; charset=utf-8` for another
    type than `text/csv`.

    >>> list(_media_ranges("text/csv; charset=utf-8, *; q=.2"))
    [('text/csv', 1.0), ('*/*', 0.2)]
    """
    for entry in parse_list_header(header):
        media_range, options = parse_options_header(entry)
        try:
            weight = float(options.get("q", 1))
        except ValueError:
            continue
        if 0 <= weight <= 1:
            yield "*/*" if media_range == "*" else media_range, weight
