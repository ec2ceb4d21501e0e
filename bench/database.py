"""A workload loaded into omqa, and its queries timed there."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from threading import Event, Thread
from typing import Any

import psycopg
import psycopg.sql

from bench.timing import Timing, milliseconds, repeated
from bench.workloads import Workload
from omqa.client.throwaway import Server

TUNED = {
    "shared_buffers": "4GB",
    "work_mem": "128MB",
    "maintenance_work_mem": "256MB",
    "max_wal_size": "8GB",
    "random_page_cost": 1.1,
    "jit": "off",
}
Connection = psycopg.Connection[Any]


def write_facts(server: Server, name: str, lines: Iterable[str]) -> Path:
    path = server.folder / f"{name}.nt"
    with path.open("w") as file:
        file.writelines(lines)
    path.chmod(0o644)
    return path


def load(server: Server, name: str, workload: Workload, *files: Path) -> dict[str, float]:
    """Into a new database. Returns the facts, the seconds and the backend's private memory."""
    with server.connect() as admin:
        admin.execute(f"CREATE DATABASE {name}")
    with server.connect(name) as db:
        db.execute("CREATE EXTENSION omqa CASCADE")
        db.execute("SELECT omqa_load(%s::bytea)", [workload.ontology])
        facts, time, memory = 0, 0.0, _MemoryWatch(db.info.backend_pid)
        with memory:
            for file in files:
                statement = "SELECT (omqa_load_file(%s) -> 'facts')::bigint"
                cursor = db.cursor()
                time += milliseconds(lambda: cursor.execute(statement, [str(file)]))  # noqa: B023
                facts += cursor.fetchall()[0][0]
        # What autovacuum would do within a minute, and the other systems get too.
        db.execute("VACUUM ANALYZE")
        db.execute("CHECKPOINT")
    return {"facts": facts, "seconds": time / 1000, "megabytes": memory.peak / 1024}


def answer_sql(query: str, options: Mapping[str, object] | None = None) -> str:
    arguments = [psycopg.sql.quote(each) for each in (query, json.dumps(options or {}))]
    return f"SELECT a FROM omqa_answer({arguments[0]}, options => {arguments[1]}) a"


def time_sql(db: Connection, sql: str, limit: float) -> Timing:
    """`sql` gives one array for each answer, which the server builds and counts."""
    counting = f"SELECT count(a) FROM ({sql}) answers(a)"
    cursor = db.cursor()

    def run() -> float:
        return milliseconds(lambda: cursor.execute(counting, prepare=True))

    db.execute(f"SET statement_timeout = {round(limit * 1000)}")
    try:
        return Timing(run(), repeated(run), cursor.fetchall()[0][0])
    except (psycopg.errors.QueryCanceled, psycopg.errors.ProgramLimitExceeded):
        return Timing(limit * 1000, limit * 1000, None)
    finally:
        db.execute("RESET statement_timeout")


def answers_of(db: Connection, sql: str) -> set[tuple[str, ...]]:
    return {tuple(answer) for (answer,) in db.execute(sql)}


def warmed(server: Server, name: str, workload: Workload) -> Connection:
    """A connection that has the library and the ontology in memory, but no plan."""
    db = server.connect(name)
    db.execute(answer_sql(workload.lookup[1], {"limit": 1}))
    return db


def time_queries(
    db: Connection, queries: Mapping[str, str], options: Mapping[str, object], limit: float
) -> dict[str, Timing]:
    return {name: time_sql(db, answer_sql(text, options), limit) for name, text in queries.items()}


class _MemoryWatch:
    """The most private memory, in kB, that a process had while the block ran."""

    def __init__(self, process: int):
        self._status = Path(f"/proc/{process}/status")
        self._done = Event()
        self._thread = Thread(target=self._watch)
        self.peak = 0

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def _watch(self) -> None:
        while not self._done.wait(0.1):
            fields = dict(line.split(":", 1) for line in self._status.read_text().splitlines())
            self.peak = max(self.peak, int(fields["RssAnon"].split()[0]))
