"""Database connections that are kept between requests, each for the login that opened it."""

import logging
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import psycopg
from psycopg import pq
from psycopg.conninfo import make_conninfo

from omqa.client.database import Connection
from omqa.client.output import visible
from omqa.errors import OmqaError

# A failure to connect comes without its SQLSTATE.
_SERVER_IS_FULL = re.compile("too many (clients|connections)|connection slots are reserved")
_CANCEL_SECONDS = 5

log = logging.getLogger("omqa")


class LoginRefused(OmqaError):
    sqlstate = "28000"


@dataclass(frozen=True)
class Credentials:
    role: str
    password: str = field(repr=False)


@dataclass(eq=False)
class _Pooled:
    connection: Connection
    credentials: Credentials | None
    verified_at: float = field(default_factory=time.monotonic)


class RolePool:
    """Lends connections to at most `size` threads, and keeps as many open, for all roles together.

    A connection logs in as its role and never changes it: SET ROLE could be undone by the source
    of a mapping. psycopg's pool has one login, so it cannot bound the total.
    """

    def __init__(self, conninfo: str, size: int, verify_after: float = 60):
        self._conninfo = conninfo
        self._size = size
        self._verify_after = verify_after
        self._lock = threading.Lock()
        self._idle: list[_Pooled] = []  # The one that was used last is at the end.
        self._lent: set[_Pooled] = set()

    @contextmanager
    def connection(self, credentials: Credentials | None) -> Iterator[Connection]:
        """Lend a connection in autocommit mode. Without credentials it has the pool's own login."""
        pooled = self._take_idle(credentials) or self._add(credentials)
        try:
            self._verify(pooled)
            yield pooled.connection
        finally:
            self._give_back(pooled)

    def close(self) -> None:
        """Close the idle connections, and cancel what the others are running."""
        with self._lock:
            idle, lent, self._idle = self._idle, list(self._lent), []
        for pooled in idle:
            pooled.connection.close()
        for pooled in lent:
            cancel(pooled.connection)

    def _take_idle(self, credentials: Credentials | None) -> _Pooled | None:
        while True:
            with self._lock:
                matching = [pooled for pooled in self._idle if pooled.credentials == credentials]
                if not matching:
                    return None
                pooled = matching[-1]
                self._idle.remove(pooled)
                self._lent.add(pooled)
            try:
                pooled.connection.execute("")
            except psycopg.Error:  # The server has restarted, or has ended the session.
                pooled.connection.close()
                self._give_back(pooled)
            else:
                return pooled

    def _add(self, credentials: Credentials | None) -> _Pooled:
        # Connecting comes first, so that a wrong password costs nobody a connection.
        pooled = _Pooled(self._connect(credentials), credentials)
        with self._lock:
            self._lent.add(pooled)
            while self._idle and len(self._idle) + len(self._lent) > self._size:
                self._idle.pop(0).connection.close()
        return pooled

    def _give_back(self, pooled: _Pooled) -> None:
        with self._lock:
            self._lent.remove(pooled)
            if pooled.connection.info.transaction_status == pq.TransactionStatus.IDLE:
                self._idle.append(pooled)
            else:
                pooled.connection.close()

    def _verify(self, pooled: _Pooled) -> None:
        """Try the login again from time to time, as a session outlives a change of password."""
        if pooled.credentials and time.monotonic() - pooled.verified_at > self._verify_after:
            try:
                self._connect(pooled.credentials).close()
            except LoginRefused:
                pooled.connection.close()
                raise
            pooled.verified_at = time.monotonic()

    def _connect(self, credentials: Credentials | None) -> Connection:
        if credentials is None:
            return _open(self._conninfo)
        conninfo = make_conninfo(
            self._conninfo, user=credentials.role, password=credentials.password
        )
        try:
            connection = _open(conninfo)
        except psycopg.OperationalError as error:
            if _SERVER_IS_FULL.search(str(error)) or not self._server_is_up(error):
                raise
            raise _refusal(credentials, str(error)) from None
        if not connection.pgconn.used_password:  # With trust or peer, any password would do.
            connection.close()
            raise _refusal(credentials, "pg_hba.conf lets it in without a password")
        return connection

    def _server_is_up(self, error: psycopg.OperationalError) -> bool:
        if isinstance(error, psycopg.errors.ConnectionTimeout):
            return False
        return pq.PGconn.ping(self._conninfo.encode()) == pq.Ping.OK


def cancel(connection: Connection) -> None:
    """Cancel the connection's statement, from any thread, if the server can be reached."""
    with suppress(psycopg.Error):
        connection.cancel_safe(timeout=_CANCEL_SECONDS)


def _open(conninfo: str) -> Connection:
    # Once it has prepared a statement, psycopg follows each rollback with DEALLOCATE ALL.
    return psycopg.connect(conninfo, autocommit=True, prepare_threshold=None)


def _refusal(credentials: Credentials, cause: str) -> LoginRefused:
    """Log the cause, and give an error that does not tell which roles exist."""
    log.warning("%s", visible(f'Refused the login of "{credentials.role[:100]}": {cause}'))
    hint = "Check the name and the password. The endpoint's log has the cause."
    return LoginRefused("the login was refused", hint=hint)
