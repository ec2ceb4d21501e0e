"""What the triggers on a mapped table add to its writes."""

from collections.abc import Callable
from statistics import median
from time import perf_counter
from typing import Any

import psycopg

from omqa.client.throwaway import Server

_SETTINGS = {"shared_buffers": "1GB", "max_wal_size": "8GB"}
_BULK_ROWS = 300_000
_SINGLE_ROWS = 2_000
_RUNS = 7

_COLUMNS = "(id int PRIMARY KEY, name text, rank int, dept int, hired date)"
_ROWS = "SELECT n, 'name ' || n, n % 5, n % 100, date '2000-01-01' + n % 9000"
_MAPPINGS = {
    "ex:p/{id} a ex:Person ; ex:name {name} ; ex:in ex:d/{dept} ; ex:hired {hired} .": "true",
    "ex:p/{id} a ex:Professor .": "rank > 2",
    "ex:p/{id} a ex:Lecturer .": "rank = 2",
}

Connection = psycopg.Connection[Any]


def _bulk_insert(db: Connection, table: str) -> None:
    db.execute(f"INSERT INTO {table} {_ROWS} FROM generate_series(1, {_BULK_ROWS}) n".encode())


def _single_rows(db: Connection, table: str) -> None:
    statement = f"INSERT INTO {table} {_ROWS.replace('%', '%%')} FROM CAST(%s AS int) n".encode()
    for number in range(_SINGLE_ROWS):
        db.execute(statement, [number], prepare=True)


def _seconds(db: Connection, write: Callable[[Connection, str], None]) -> tuple[float, float]:
    """The median without triggers and with them. The two take turns."""
    times: dict[str, list[float]] = {"plain": [], "mapped": []}
    for _ in range(_RUNS):
        for table, taken in times.items():
            db.execute(f"TRUNCATE {table}".encode())
            start = perf_counter()
            write(db, table)
            taken.append(perf_counter() - start)
    counted = db.execute("SELECT facts FROM omqa_summary() WHERE predicate LIKE '%Person'")
    if counted.fetchall() != db.execute("SELECT count(*) FROM mapped").fetchall():
        raise SystemExit("the triggers did not count the rows")
    return median(times["plain"]), median(times["mapped"])


def main() -> None:
    with Server(_SETTINGS) as server, server.connect() as db:
        db.execute("CREATE EXTENSION omqa CASCADE")
        db.execute("SELECT omqa_prefix('ex', 'http://example.org/')")
        db.execute(f"CREATE TABLE plain {_COLUMNS}; CREATE TABLE mapped {_COLUMNS}".encode())
        for target, condition in _MAPPINGS.items():
            db.execute(
                "SELECT omqa_map(%s, %s)", [target, f"SELECT * FROM mapped WHERE {condition}"]
            )
        print(f"Triggers on a table with a primary key and 6 mapped predicates, median of {_RUNS}.")
        plain, mapped = _seconds(db, _bulk_insert)
        print(
            f"  INSERT of {_BULK_ROWS:,} rows: {1000 * plain:.0f} ms without, "
            f"{1000 * mapped:.0f} ms with: {mapped / plain:.2f} times"
        )
        plain, mapped = (1000 * each / _SINGLE_ROWS for each in _seconds(db, _single_rows))
        print(
            f"  INSERT of one row, committed: {plain:.3f} ms without, "
            f"{mapped:.3f} ms with: {mapped - plain:.3f} ms more"
        )


if __name__ == "__main__":
    main()
