"""The connections of one backend to the databases that hold its knowledge bases."""

from collections.abc import Callable, Generator, Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import psycopg
from psycopg.conninfo import make_conninfo

from omqa.client.database import KnowledgeBase, as_message, extension_schema
from omqa.client.foreign.backend import Backend
from omqa.errors import Message, NotPermitted, OmqaError

_SERVER_OPTIONS = ("host", "port", "dbname", "sslmode", "sslrootcert", "connect_timeout")
_CREDENTIALS = ("user", "password")


class ConnectionLost(OmqaError):
    sqlstate = "08006"


class _RemoteConnection(psycopg.Connection[Any]):
    """Passes a cancel of the local query on to the remote one."""

    is_cancelled: Callable[[], bool] = staticmethod(lambda: False)
    omqa_schema = ""
    subtransaction: Hashable = None
    """The local one for which the savepoint was set. None outside a transaction."""

    def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
        return super().wait(self._watching(gen), *args, **kwargs)

    def _watching(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        try:
            wanted = next(steps)
            while True:
                ready = yield wanted  # psycopg wakes us ten times a second, with nothing ready.
                if not ready and self.is_cancelled():
                    self.cancel_safe(timeout=5)
                wanted = steps.send(ready)
        except StopIteration as done:
            return done.value


@dataclass
class Remotes:
    """One connection for each server and user. A local transaction sees one remote snapshot."""

    say: Callable[[Message], object]
    backend: Backend
    _connections: dict[str, _RemoteConnection] = field(default_factory=dict)
    _heard: list[Message] = field(default_factory=list)
    _said: set[Message] = field(default_factory=set)
    _local_transaction: Hashable = None
    _transaction: object = None

    def transaction(self) -> object:
        """The same object for as long as the remote snapshots last."""
        # Multicorn2 does not report a transaction that ends in PREPARE TRANSACTION.
        if (local := self.backend.transaction()) != self._local_transaction:
            self.end_transactions()
            self._local_transaction = local
        return self._transaction

    @contextmanager
    def open(self, options: Mapping[str, str], kb: str) -> Iterator[KnowledgeBase]:
        self.transaction()
        connection = self._in_transaction(_conninfo(options))
        try:
            yield KnowledgeBase(connection, kb, connection.omqa_schema)
        except psycopg.Error:
            # The local transaction may go on from a savepoint, with its snapshot and older scans.
            if connection.info.transaction_status == psycopg.pq.TransactionStatus.INERROR:
                with suppress(psycopg.Error):
                    connection.execute("ROLLBACK TO SAVEPOINT local")
            raise

    def relay_messages(self) -> None:
        """Once each in a transaction, though a join asks its query once for each row."""
        while self._heard:
            if (message := self._heard.pop(0)) not in self._said:
                self._said.add(message)
                self.say(message)

    def end_transactions(self) -> None:
        self._heard.clear()
        self._said.clear()
        self._transaction = object()
        for connection in self._connections.values():
            connection.subtransaction = None
            with suppress(psycopg.Error):
                connection.rollback()

    def close(self) -> None:
        while self._connections:
            self._connections.popitem()[1].close()

    def _in_transaction(self, conninfo: str) -> _RemoteConnection:
        connection = self._connections.get(conninfo)
        subtransaction = self.backend.subtransaction()
        if connection is None or connection.subtransaction is None:
            connection = self._begin(conninfo)
        elif connection.info.transaction_status != psycopg.pq.TransactionStatus.INTRANS:
            raise ConnectionLost(
                "the connection to the remote server was lost, and with it the snapshot",
                hint="Run the transaction again.",
            )
        elif connection.subtransaction != subtransaction:
            connection.execute("RELEASE SAVEPOINT local; SAVEPOINT local")
        connection.subtransaction = subtransaction
        return connection

    def _begin(self, conninfo: str) -> _RemoteConnection:
        if connection := self._connections.get(conninfo):
            with suppress(psycopg.OperationalError):  # The server may have restarted since.
                connection.execute("SAVEPOINT local")
                return connection
            connection.close()
        connection = self._connections[conninfo] = self._connect(conninfo)
        connection.execute("SAVEPOINT local")
        return connection

    def _connect(self, conninfo: str) -> _RemoteConnection:
        connection = _RemoteConnection.connect(conninfo)
        try:
            # Otherwise the login rested on being the local server's OS user, not on the mapping.
            if not connection.pgconn.used_password:
                raise NotPermitted(
                    "the remote server did not ask for the password of the user mapping",
                    hint="Make its pg_hba.conf use scram-sha-256 for this user.",
                )
            connection.is_cancelled = self.backend.is_cancelled
            connection.read_only = True
            connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
            connection.add_notice_handler(lambda notice: self._heard.append(as_message(notice)))
            connection.omqa_schema = extension_schema(connection)
        except BaseException:
            connection.close()
            raise
        return connection


def _conninfo(options: Mapping[str, str]) -> str:
    if not all(options.get(name) for name in _CREDENTIALS):
        raise NotPermitted(
            "a user mapping with a user and a password is required",
            hint="CREATE USER MAPPING FOR … SERVER … OPTIONS (user '…', password '…')",
        )
    given = {name: options[name] for name in _SERVER_OPTIONS + _CREDENTIALS if name in options}
    ours = {"application_name": "omqa_fdw", "client_encoding": "UTF8", "connect_timeout": "10"}
    return make_conninfo(**{**ours, **given})
