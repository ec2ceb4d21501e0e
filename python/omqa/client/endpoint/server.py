"""Runs the endpoint in an HTTP server."""

import contextlib
import logging
import sys

from waitress.server import create_server

from omqa.client.endpoint.application import SPARQL_PATH, Endpoint
from omqa.client.endpoint.responses import BrokenOff
from omqa.extension.sources import SetupError


def run_server(endpoint: Endpoint, host: str, port: int, threads: int) -> None:
    """Serve until the process is interrupted."""
    _configure_logging()
    request_bytes = endpoint.service.limits.request_bytes
    try:
        server = create_server(
            endpoint,
            host=host,
            port=port,
            threads=threads,
            ident="omqa",
            max_request_body_size=request_bytes,
            max_request_header_size=request_bytes,
            # Only while it reads ahead does the server notice that a client has left.
            channel_request_lookahead=1,
            # What a slow client has yet to read waits in a temporary file, and holds no thread.
            outbuf_high_watermark=sys.maxsize,
        )
    except (OSError, ValueError) as error:
        raise SetupError(f"cannot listen on {host}, port {port}: {error}") from None
    server.print_listen(f"Serving http://{{}}:{{}}{SPARQL_PATH}")
    with contextlib.suppress(KeyboardInterrupt):
        server.run()


def _configure_logging() -> None:
    def is_unexpected(record: logging.LogRecord) -> bool:
        return not (record.exc_info and record.exc_info[0] is BrokenOff)

    logging.basicConfig(format="%(message)s")
    logging.getLogger("waitress").setLevel(logging.INFO)
    logging.getLogger("waitress").addFilter(is_unexpected)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
