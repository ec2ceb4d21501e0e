"""What mapping a table adds to its writes, in CPU time of the server."""

import os
import subprocess
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import median

from bench.timing import print_table
from omqa.client.throwaway import Server

_SETTINGS = {"shared_buffers": "1GB", "max_wal_size": "8GB", "autovacuum": "off"}
_TRANSACTIONS = 3_000
_BULK_ROWS = 300_000
_RUNS = 11

# pgbench_history has no rows yet, so its mappings are empty when they are made.
_MAP_ALL = "SELECT omqa_map_schema('public', 'http://example.org/')"
_MAP_NONE_OF = (
    "SELECT omqa_map('<x:{{{0}id}}> a <x:Rich> .', 'SELECT * FROM pgbench_{1} WHERE {2}')"
)
_EMPTY = [
    _MAP_NONE_OF.format(table[0], table, f"{table[0]}balance > 2e9")
    for table in ("accounts", "tellers", "branches")
]
_CASES = {
    "Not mapped": [],
    "Every table and column mapped": [_MAP_ALL],
    "And a selection of accounts that stays empty": [_MAP_ALL, _EMPTY[0]],
    "And one such of each updated table": [_MAP_ALL, *_EMPTY],
}
_BULK_INSERT = f"""BEGIN; INSERT INTO pgbench_accounts
  SELECT 1000000 + n, 1, 0, '' FROM generate_series(1, {_BULK_ROWS}) n; ROLLBACK"""


def _run(server: Server, database: str, program: str, *options: str) -> None:
    command = [str(server.program(program)), *options]
    subprocess.run(command, env=server.environment(database), check=True, capture_output=True)


def _cpu_of_ended_backends(server: Server) -> float:
    """In seconds, once those that are ending have done so. Only Linux tells."""
    assert server.process
    time.sleep(0.1)
    fields = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def _transactions(server: Server, database: str, protocol: str) -> None:
    options = ["--no-vacuum", f"--transactions={_TRANSACTIONS}", f"--protocol={protocol}"]
    _run(server, database, "pgbench", *options)


def _bulk_insert(server: Server, database: str) -> None:
    _run(server, database, "psql", "--no-psqlrc", "--command", _BULK_INSERT)


def _compared(
    server: Server, databases: Sequence[str], write: Callable[[Server, str], None]
) -> list[str]:
    """The first database's time, and the median ratio of each other's. They take turns."""
    rounds = []
    for _ in range(_RUNS):
        seconds = []
        for database in databases:
            with server.connect(database) as db:
                db.execute("VACUUM")
            before = _cpu_of_ended_backends(server)
            write(server, database)
            seconds.append(_cpu_of_ended_backends(server) - before)
        rounds.append(seconds)
    ratios = (median(run[at] / run[0] for run in rounds) for at in range(1, len(databases)))
    return [f"{median(run[0] for run in rounds):.2f} s", *(f"{ratio:.2f}" for ratio in ratios)]


def main() -> None:
    databases = [f"case_{number}" for number in range(len(_CASES))]
    with Server(_SETTINGS) as server, server.connect() as admin:
        for database, mappings in zip(databases, _CASES.values(), strict=True):
            admin.execute(f"CREATE DATABASE {database}".encode())
            _run(server, database, "pgbench", "--initialize")
            with server.connect(database) as db:
                for statement in ("CREATE EXTENSION omqa CASCADE", *mappings) * bool(mappings):
                    db.execute(statement.encode())
        writes: dict[str, Callable[[Server, str], None]] = {
            f"{_TRANSACTIONS:,} transactions": partial(_transactions, protocol="simple"),
            "The same, prepared": partial(_transactions, protocol="prepared"),
            f"INSERT of {_BULK_ROWS:,} accounts": _bulk_insert,
        }
        columns = [_compared(server, databases, write) for write in writes.values()]
        with server.connect(databases[-1]) as db:
            empty = db.execute("SELECT count(*) FROM omqa_mappings WHERE empty").fetchall()
        if empty != [(len(_EMPTY),)]:
            raise SystemExit("the triggers did not follow the writes")
    title = f"pgbench: the server's CPU time, as a multiple of the first row's (median of {_RUNS})"
    print_table(title, ["Tables", *writes], zip(_CASES, *columns, strict=True))


if __name__ == "__main__":
    main()
