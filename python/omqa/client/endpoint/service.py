"""What the endpoint serves, and the transaction in which a request reaches it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import psycopg
from werkzeug import Request

from omqa.client.database import Connection, KnowledgeBase, as_message
from omqa.client.endpoint.pool import RolePool, cancel
from omqa.client.endpoint.protocol import read_credentials
from omqa.errors import Message

_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class RequestLimits:
    seconds: float
    rows: int | None
    request_bytes: int


@dataclass(frozen=True)
class Service:
    pool: RolePool
    kb: str
    schema: str
    limits: RequestLimits
    login: bool
    """Whether a request runs as the role of its credentials."""

    @contextmanager
    def reading(self, request: Request, messages: list[Message]) -> Iterator[KnowledgeBase]:
        """Open the knowledge base in a read-only transaction, whose messages go into the list."""
        milliseconds = max(1, round(self.limits.seconds * 1000))
        with (
            self.pool.connection(read_credentials(request) if self.login else None) as connection,
            _collecting(connection, messages),
            # A rollback, so that no setting that a mapping's source changed outlasts the request.
            connection.transaction(force_rollback=True),
            _cancelling(connection, request.environ["waitress.client_disconnected"]),
        ):
            connection.execute(
                f"SET TRANSACTION READ ONLY; SET LOCAL statement_timeout = {milliseconds}"
            )
            yield KnowledgeBase(connection, self.kb, self.schema)


@contextmanager
def _collecting(connection: Connection, messages: list[Message]) -> Iterator[None]:
    def collect(notice: psycopg.errors.Diagnostic) -> None:
        messages.append(as_message(notice))

    connection.add_notice_handler(collect)
    try:
        yield
    finally:
        connection.remove_notice_handler(collect)


@contextmanager
def _cancelling(connection: Connection, client_has_left: Callable[[], bool]) -> Iterator[None]:
    """Cancel the connection's statements once the client has left."""
    finished = threading.Event()

    def watch() -> None:
        # More than once, since the server ignores a cancel that comes between two statements.
        while not finished.wait(_POLL_SECONDS):
            if client_has_left():
                cancel(connection)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()  # A late cancel would hit the next request.
