"""What mapping a table adds to its writes, in CPU time of the server."""

import random
import subprocess
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import psycopg

from bench.timing import print_table
from omqa.client.throwaway import Server

Connection = psycopg.Connection[Any]

_SETTINGS = {"shared_buffers": "1GB", "max_wal_size": "8GB", "autovacuum": "off"}
_BULK_ROWS = 100_000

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
# pgbench's own transaction. We send it ourselves, so that the cases can take short turns.
_TRANSACTION = [
    "BEGIN",
    "UPDATE pgbench_accounts SET abalance = abalance + %(delta)s WHERE aid = %(aid)s",
    "SELECT abalance FROM pgbench_accounts WHERE aid = %(aid)s",
    "UPDATE pgbench_tellers SET tbalance = tbalance + %(delta)s WHERE tid = %(tid)s",
    "UPDATE pgbench_branches SET bbalance = bbalance + %(delta)s WHERE bid = 1",
    "INSERT INTO pgbench_history (tid, bid, aid, delta, mtime)"
    " VALUES (%(tid)s, 1, %(aid)s, %(delta)s, CURRENT_TIMESTAMP)",
    "END",
]
_TRANSACTIONS_A_TURN = 20


def _transactions(db: Connection, is_prepared: bool) -> None:
    cursor = db.cursor() if is_prepared else psycopg.ClientCursor(db)
    for _ in range(_TRANSACTIONS_A_TURN):
        values = {
            "aid": random.randint(1, 100_000),
            "tid": random.randint(1, 10),
            "delta": random.randint(-5000, 5000),
        }
        for statement in _TRANSACTION:
            cursor.execute(statement.encode(), values, prepare=is_prepared)


def _bulk_insert(db: Connection) -> None:
    with db.transaction():
        db.execute(
            "INSERT INTO pgbench_accounts"
            " SELECT (SELECT max(aid) FROM pgbench_accounts) + n, 1, 0, ''"
            " FROM generate_series(1, %s) n",
            [_BULK_ROWS],
        )


def _cpu_milliseconds(db: Connection) -> float:
    """Of its backend so far, as Linux tells it."""
    return int(Path(f"/proc/{db.info.backend_pid}/schedstat").read_text().split()[0]) / 1e6


def _compared(
    cases: Sequence[Connection], write: Callable[[Connection], None], turns: int, per: int = 1
) -> list[str]:
    """The first case's time, and the median ratio of each other's to it."""
    rounds = []
    for _ in range(turns):
        taken = []
        for db in cases:
            before = _cpu_milliseconds(db)
            write(db)
            taken.append((_cpu_milliseconds(db) - before) / per)
        rounds.append(taken)
    ratios = (median(turn[at] / turn[0] for turn in rounds) for at in range(1, len(cases)))
    return [f"{median(turn[0] for turn in rounds):.3g} ms", *(f"{ratio:.2f}" for ratio in ratios)]


def _prepared_case(server: Server, name: str, mappings: Sequence[str]) -> Connection:
    with server.connect() as admin:
        admin.execute(f"CREATE DATABASE {name}".encode())
    command = [str(server.program("pgbench")), "--initialize"]
    subprocess.run(command, env=server.environment(name), check=True, capture_output=True)
    with server.connect(name) as db:
        for statement in ("CREATE EXTENSION omqa CASCADE", *mappings) if mappings else ():
            db.execute(statement.encode())
    return server.connect(name)


def main() -> None:
    random.seed(0)
    with Server(_SETTINGS) as server, ExitStack() as stack:
        cases = [
            stack.enter_context(_prepared_case(server, f"case_{number}", mappings))
            for number, mappings in enumerate(_CASES.values())
        ]
        short_turns = partial(_compared, cases, turns=200, per=_TRANSACTIONS_A_TURN)
        columns = {
            "Transaction": short_turns(partial(_transactions, is_prepared=False)),
            "Prepared": short_turns(partial(_transactions, is_prepared=True)),
            f"INSERT of {_BULK_ROWS:,} accounts": _compared(cases, _bulk_insert, turns=9),
        }
        empty = cases[-1].execute("SELECT count(*) FROM omqa_mappings WHERE empty").fetchall()
        if empty != [(len(_EMPTY),)]:
            raise SystemExit("the triggers did not follow the writes")
    title = "pgbench: the server's CPU time, as a multiple of the first row's"
    print_table(title, ["Tables", *columns], zip(_CASES, *columns.values(), strict=True))


if __name__ == "__main__":
    main()
