"""Connections that are driven one statement at a time, and may be left waiting for a lock."""

from concurrent.futures import ThreadPoolExecutor, wait

import psycopg


class Session:
    def __init__(self, connection, observer):
        self.connection = connection
        self._observer = observer
        self._pid = connection.info.backend_pid
        self._pool = ThreadPoolExecutor(1)
        self._running = None

    def start(self, sql, *parameters):
        """Returns when the statement has ended or is waiting for a lock."""
        self._running = self._pool.submit(self._execute, sql, parameters)
        self.is_waiting()
        return self

    def is_waiting(self):
        while self._running and not wait([self._running], timeout=0.01).done:
            if self._observer.execute("SELECT pg_blocking_pids(%s)", [self._pid]).fetchone()[0]:
                return True
        return False

    def outcome(self):
        """The rows, or the error."""
        return self._running.result(timeout=120)

    def rows(self):
        if isinstance(outcome := self.outcome(), Exception):
            raise outcome
        return outcome

    def run(self, sql, *parameters):
        assert not self.start(sql, *parameters).is_waiting(), f"{sql} had to wait"
        return self.rows()

    def _execute(self, sql, parameters):
        try:
            cursor = self.connection.execute(sql, parameters or None)
        except psycopg.Error as error:
            return error
        return cursor.fetchall() if cursor.description else []
