"""Makes HTTP responses of results, warnings and errors."""

import logging
from collections.abc import Generator, Iterable, Iterator
from itertools import islice
from urllib.parse import quote

import psycopg
from werkzeug import Response, exceptions

from omqa.client.database import as_error, report
from omqa.client.output import visible
from omqa.errors import Message, OmqaError

WARNING_HEADER = "Omqa-Warning"

_HEADER_CHARACTERS = 500
_WARNING_HEADERS = 10
_HELD_BYTES = 1 << 20

# By SQLSTATE, or else by its class. The rest of the classes 22 and 42, such as a table that is
# gone, comes from the source of a mapping, and is not the client's fault.
_STATUS = {"28000": 401, "42501": 403, "54": 422, "0A": 501, "57014": 504}
_STATUS |= dict.fromkeys(("22021", "22023", "22P05", "42601", "42702", "42704"), 400)
_STATUS |= dict.fromkeys(("08", "53", "57"), 503)

log = logging.getLogger("omqa")


class BrokenOff(Exception):
    """Makes the HTTP server drop the connection, so that no client takes a part for the whole."""


def document_type(media_type: str) -> str:
    return f"{media_type}; charset=utf-8"


def streamed_response(pieces: Generator[str, None, None], media_type: str) -> Response:
    """Send a document while it is being written.

    Its start is held back, so that a small one has a length, and an early error its status.
    """
    content_type = document_type(media_type)
    start = bytearray()
    for piece in pieces:
        start += piece.encode()
        if len(start) > _HELD_BYTES:
            response = Response(_continued(bytes(start), pieces), content_type=content_type)
            response.call_on_close(pieces.close)
            return response
    return Response(bytes(start), content_type=content_type)


def _continued(start: bytes, pieces: Iterable[str]) -> Iterator[bytes]:
    yield start
    try:
        yield from map(str.encode, pieces)
    except (OmqaError, psycopg.Error) as error:
        cause, _ = _explain(error)
        log.error("Broke off a result: %s", visible(cause))
        # HTTP/1.0, which proxies speak, cannot tell a dropped connection from the end.
        yield f"\nERROR: the result is incomplete: {cause}\n".encode()
        raise BrokenOff from None


def add_warnings(response: Response, messages: Iterable[Message]) -> None:
    warnings = dict.fromkeys(message.text for message in messages if message.level == "warning")
    for text in islice(warnings, _WARNING_HEADERS):
        encoded = quote(text[:_HEADER_CHARACTERS], safe=" \"'()<>,/:#=?")
        response.headers.add(WARNING_HEADER, encoded)


def error_response(error: exceptions.HTTPException | OmqaError | psycopg.Error) -> Response:
    if isinstance(error, exceptions.HTTPException):
        text, status, headers = error.description, error.code, error.get_headers()
    else:
        (text, status), headers = _explain(error), []
    if status == 401:
        headers.append(("WWW-Authenticate", 'Basic realm="omqa", charset="UTF-8"'))
    return Response(f"{text}\n", status, headers, content_type=document_type("text/plain"))


def _explain(error: OmqaError | psycopg.Error) -> tuple[str, int]:
    """The text and the HTTP status that a client gets for an error."""
    sqlstate = error.sqlstate
    if sqlstate is None:
        log.error("%s", visible(str(error)))  # It names hosts and roles, which are not for clients.
        return "the database is busy or cannot be reached", 503
    shown = error if isinstance(error, OmqaError) else as_error(error)
    status = _STATUS.get(sqlstate) or _STATUS.get(sqlstate[:2], 500)
    return report(shown.message, shown.detail, shown.hint), status
