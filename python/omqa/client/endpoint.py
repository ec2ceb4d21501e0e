"""The query operation of the SPARQL 1.1 protocol, as a WSGI application."""

import ipaddress
import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from urllib.parse import parse_qsl, quote, urlsplit
from wsgiref.types import StartResponse, WSGIEnvironment

import psycopg
from psycopg_pool import ConnectionPool
from werkzeug import Request, Response, exceptions

from omqa.client.database import (
    Connection,
    KnowledgeBase,
    as_error,
    as_message,
    gives_graph,
    report,
    sparql_form,
)
from omqa.client.results import GRAPH_WRITERS, WRITERS
from omqa.errors import BadValue, LimitExceeded, Message, NotSupported, OmqaError

PATH = "/sparql"
WARNING_HEADER = "Omqa-Warning"

_FORM = "application/x-www-form-urlencoded"
_READ_ONLY = "this endpoint is read-only"
_HEADER_CHARACTERS = 500
_WARNING_HEADERS = 10
# By SQLSTATE, or else by its class.
_STATUS = {"42501": 403, "57014": 504, "0A": 501, "22": 400, "42": 400, "54": 422}
_STATUS |= dict.fromkeys(("08", "53", "57"), 503)

log = logging.getLogger("omqa")


@dataclass(frozen=True)
class Limits:
    seconds: float
    rows: int


@dataclass(frozen=True)
class Endpoint:
    pool: ConnectionPool
    kb: str
    schema: str
    limits: Limits
    local_only: bool
    origins: Sequence[str] = ()
    """Those of the web pages that may read the answers."""

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        request = Request(environ)
        try:
            response = self._respond(request)
        except exceptions.HTTPException as refusal:
            response = _plain_text(refusal.description or refusal.name, refusal.code or 400)
        except OmqaError as error:
            response = _error_response(error, error.sqlstate)
        except psycopg.Error as error:
            if error.sqlstate is None:
                log.error("%s", error)  # It names hosts and roles, which are not for clients.
                response = _plain_text("the database is busy or cannot be reached", 503)
            else:
                response = _error_response(as_error(error), error.sqlstate)
        self._add_headers(request, response)
        return response(environ, start_response)

    def _respond(self, request: Request) -> Response:
        # A web page could otherwise reach us through a name of its own that it points here.
        if self.local_only and not is_loopback(urlsplit(f"//{request.host}").hostname or ""):
            raise exceptions.Forbidden("this endpoint answers only to the name localhost")
        if request.path != PATH:
            raise exceptions.NotFound(f"the endpoint is at {PATH}")
        if request.method == "OPTIONS":
            return Response(status=204)
        query = _read_query(request)
        is_graph = gives_graph(query)
        media_type = _negotiate(request, list(GRAPH_WRITERS if is_graph else WRITERS))
        with self._knowledge_base() as (kb, messages):
            body = (self._graph if is_graph else self._solutions)(kb, query, media_type)
        response = Response(body, content_type=f"{media_type}; charset=utf-8")
        warnings = dict.fromkeys(each.text for each in messages if each.level == "warning")
        for text in islice(warnings, _WARNING_HEADERS):
            encoded = quote(text[:_HEADER_CHARACTERS], safe=" \"'()<>,/:#=?")
            response.headers.add(WARNING_HEADER, encoded)
        return response

    @contextmanager
    def _knowledge_base(self) -> Iterator[tuple[KnowledgeBase, list[Message]]]:
        messages: list[Message] = []

        def listen(notice: psycopg.errors.Diagnostic) -> None:
            messages.append(as_message(notice))

        with self.pool.connection(timeout=self.limits.seconds) as connection:
            connection.read_only = True
            connection.add_notice_handler(listen)
            try:
                milliseconds = str(max(1, round(self.limits.seconds * 1000)))
                connection.execute(
                    "SELECT pg_catalog.set_config('statement_timeout', %s, true)", [milliseconds]
                )
                yield KnowledgeBase(connection, self.kb, self.schema), messages
            finally:
                connection.remove_notice_handler(listen)

    def _solutions(self, kb: KnowledgeBase, query: str, media_type: str) -> str:
        results = kb.value("omqa_sparql", query, options={"limit": self.limits.rows + 1})
        self._check_size(results.get("results", {}).get("bindings", ()))
        return WRITERS[media_type](results)

    def _graph(self, kb: KnowledgeBase, query: str, media_type: str) -> str:
        triples = kb.rows("omqa_construct", query, options={"limit": self.limits.rows + 1})
        self._check_size(triples)
        return GRAPH_WRITERS[media_type]("".join(f"{line}\n" for (line,) in triples))

    def _check_size(self, rows: Sequence[object]) -> None:
        if len(rows) > self.limits.rows:
            raise LimitExceeded(
                f"the result has more than {self.limits.rows} rows, this endpoint's limit",
                hint="Narrow the query, or page through it with ORDER BY, LIMIT and OFFSET.",
            )

    def _add_headers(self, request: Request, response: Response) -> None:
        headers = response.headers
        headers.update({"Vary": "Accept, Origin", "X-Content-Type-Options": "nosniff"})
        if request.method == "OPTIONS" or response.status_code == 405:
            headers["Allow"] = "GET, HEAD, POST, OPTIONS"
        if request.origin and {request.origin, "*"} & set(self.origins):
            headers["Access-Control-Allow-Origin"] = request.origin
            headers["Access-Control-Allow-Headers"] = "Accept, Content-Type"
            headers["Access-Control-Expose-Headers"] = WARNING_HEADER


def open_pool(conninfo: str, size: int) -> ConnectionPool:
    def check(connection: Connection) -> None:
        try:
            pool.check_connection(connection)
        except psycopg.Error:
            pool.check()  # After a restart all are dead, and the pool would pause after each.
            raise

    pool: ConnectionPool = ConnectionPool(
        conninfo, min_size=1, max_size=size, check=check, open=True
    )
    return pool


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _read_query(request: Request) -> str:
    try:
        parameters = _parameters(request.query_string)
        if request.method == "POST":
            parameters += _posted_parameters(request)
        elif request.method not in ("GET", "HEAD"):
            raise exceptions.MethodNotAllowed(description="send a query with GET or POST")
    except UnicodeDecodeError:
        raise BadValue("the request is not valid UTF-8") from None
    names = {name for name, _ in parameters}
    if "update" in names:
        raise exceptions.Forbidden(_READ_ONLY)
    if names & {"default-graph-uri", "named-graph-uri"}:
        raise NotSupported("a knowledge base is one graph, so a request cannot name graphs")
    queries = [value for name, value in parameters if name == "query"]
    if len(queries) != 1:
        raise BadValue(f"a request needs exactly one query, and this has {len(queries)}")
    if "\0" in queries[0]:
        raise BadValue("the query holds a NUL character")
    if sparql_form(queries[0]) in ("INSERT", "DELETE", "LOAD", "CLEAR", "CREATE", "DROP", "WITH"):
        raise exceptions.Forbidden(_READ_ONLY)
    return queries[0]


def _posted_parameters(request: Request) -> list[tuple[str, str]]:
    if request.mimetype == _FORM:
        return _parameters(request.get_data())
    if request.mimetype in ("application/sparql-query", "application/sparql-update"):
        return [(request.mimetype.rpartition("-")[2], request.get_data().decode("utf-8-sig"))]
    raise exceptions.UnsupportedMediaType(f"post {_FORM} or application/sparql-query")


def _parameters(encoded: bytes) -> list[tuple[str, str]]:
    return parse_qsl(encoded.decode(), errors="strict")


def _negotiate(request: Request, offers: Sequence[str]) -> str:
    if not request.accept_mimetypes:
        return offers[0]
    # Werkzeug would take `text/csv; charset=utf-8` for another type than `text/csv`.
    wanted = [(value.partition(";")[0], quality) for value, quality in request.accept_mimetypes]
    if best := type(request.accept_mimetypes)(wanted).best_match(offers):
        return best
    raise exceptions.NotAcceptable(f"this result is available as: {', '.join(offers)}")


def _error_response(error: OmqaError, sqlstate: str) -> Response:
    status = _STATUS.get(sqlstate) or _STATUS.get(sqlstate[:2], 500)
    return _plain_text(report(error.message, error.detail, error.hint), status)


def _plain_text(text: str, status: int) -> Response:
    return Response(f"{text}\n", status, content_type="text/plain; charset=utf-8")
