"""The WSGI application: routes, and the checks and headers that all of them share."""

import ipaddress
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from urllib.parse import urlsplit
from wsgiref.types import StartResponse, WSGIEnvironment

import psycopg
from werkzeug import Request, Response, exceptions

from omqa.client.endpoint.description import describe_service
from omqa.client.endpoint.protocol import read_query
from omqa.client.endpoint.queries import answer_query
from omqa.client.endpoint.responses import WARNING_HEADER, error_response
from omqa.client.endpoint.service import Service
from omqa.errors import OmqaError

SPARQL_PATH = "/sparql"


@dataclass(frozen=True)
class Route:
    methods: Sequence[str]
    respond: Callable[[Service, Request], Response]


def _sparql(service: Service, request: Request) -> Response:
    query = read_query(request)
    if query is None:
        return describe_service(service, request)
    return answer_query(service, request, query)


_ROUTES = {SPARQL_PATH: Route(("GET", "POST"), _sparql)}


@dataclass(frozen=True)
class Endpoint:
    service: Service
    local_only: bool
    origins: Sequence[str] = ()
    """The origins of the web pages that may read the answers."""

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        request = Request(environ)
        try:
            response = self._respond(request)
        except (exceptions.HTTPException, OmqaError, psycopg.Error) as error:
            response = error_response(error)
        self._add_headers(request, response)
        return response(environ, start_response)

    def _respond(self, request: Request) -> Response:
        # A web page could otherwise reach us through a name of its own that it points here.
        if self.local_only and not is_loopback(urlsplit(f"//{request.host}").hostname or ""):
            raise exceptions.Forbidden("this endpoint answers only to the name localhost")
        route = _ROUTES.get(request.path)
        if route is None:
            raise exceptions.NotFound(f"the endpoint is at {SPARQL_PATH}")
        allowed = sorted([*route.methods, "HEAD", "OPTIONS"])
        if request.method not in allowed:
            raise exceptions.MethodNotAllowed(allowed, f"use {' or '.join(route.methods)}")
        if request.method == "OPTIONS":
            return Response(status=204, headers={"Allow": ", ".join(allowed)})
        return route.respond(self.service, request)

    def _add_headers(self, request: Request, response: Response) -> None:
        headers = response.headers
        headers.update({"Vary": "Accept, Origin", "X-Content-Type-Options": "nosniff"})
        if self.service.login:
            headers["Cache-Control"] = "no-store"
        # Without Allow-Credentials, no page can use a login that the browser remembers.
        if request.origin and {request.origin, "*"} & set(self.origins):
            headers["Access-Control-Allow-Origin"] = request.origin
            headers["Access-Control-Allow-Headers"] = "Accept, Authorization, Content-Type"
            headers["Access-Control-Expose-Headers"] = WARNING_HEADER


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
