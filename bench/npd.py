"""The NPD benchmark: 31 SPARQL queries over 70 mapped tables, with all rows fetched."""

import csv
import json
import lzma
import os
import subprocess
from pathlib import Path
from statistics import geometric_mean, median
from time import perf_counter
from typing import Any, NamedTuple

import psycopg

from omqa.client.throwaway import Server

_SETTINGS = {"shared_buffers": "1GB", "work_mem": "64MB", "random_page_cost": 1.1}
_RUNS = 5


class Query(NamedTuple):
    name: str
    text: str
    rows: int
    """With the option `"existential": false`."""
    rows_existential: int | None
    """None for the queries with aggregates."""


def read_queries(folder: Path) -> list[Query]:
    with (folder / "expected.tsv").open() as table:
        return [
            Query(
                row["query"],
                (folder / f"queries/{row['query']}.rq").read_text(),
                int(row["rows"]),
                None if row["rows_existential"] == "NA" else int(row["rows_existential"]),
            )
            for row in csv.DictReader(table, delimiter="\t")
        ]


def load(server: Server, dbname: str, folder: Path) -> None:
    """The tables, the ontology and the mapping, into a database that has the extension."""
    subprocess.run(
        [server.program("psql"), "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1"],
        input=lzma.decompress((folder / "npd.sql.xz").read_bytes()),
        env=server.environment(dbname),
        stdout=subprocess.DEVNULL,
        check=True,
    )
    with server.connect(dbname) as db:
        db.execute("VACUUM ANALYZE")
        for name in ("npd-v2-ql.owl", "mapping.ttl"):
            db.execute("SELECT omqa_load(%s)", [(folder / name).read_bytes()])


def fetch(db: psycopg.Connection[Any], query: Query, **options: object) -> list[Any]:
    statement = "SELECT * FROM omqa_answer(%s, options => %s)"
    return db.execute(statement, [query.text, json.dumps(options)]).fetchall()


def _milliseconds(db: psycopg.Connection[Any], query: Query) -> float:
    start = perf_counter()
    rows = fetch(db, query)
    elapsed = perf_counter() - start
    if query.rows_existential not in (None, len(rows)):
        raise SystemExit(f"query {query.name} gave {len(rows)} rows, not {query.rows_existential}")
    return 1000 * elapsed


def _first_answer(server: Server, query: Query) -> float:
    start = perf_counter()
    with server.connect() as db:
        fetch(db, query)
        return 1000 * (perf_counter() - start)


def main() -> None:
    shared = Path(os.environ.get("OMQA_SHARED", Path(__file__).resolve().parents[2] / "shared"))
    folder = shared / "data/npd"
    if not folder.is_dir():
        print(f"NPD: skipped, no data in {folder}; set OMQA_SHARED")
        return
    queries = read_queries(folder)
    with Server(_SETTINGS) as server, server.connect() as db:
        db.execute("CREATE EXTENSION omqa CASCADE")
        load(server, "postgres", folder)
        print("NPD, in ms. connect: on a new connection, connecting included. first: compiling")
        print(f"included. again: the median of {_RUNS} more runs. All rows are fetched.")
        print(f"{'query':>8}{'connect':>10}{'first':>10}{'again':>10}")
        fetch(db, queries[0], limit=0)
        times = {}
        for query in queries:
            connect, first = _first_answer(server, query), _milliseconds(db, query)
            times[query] = connect, first, median(_milliseconds(db, query) for _ in range(_RUNS))
            _report(query.name, *times[query])
    plain = [each for query, each in times.items() if query.rows_existential is not None]
    print(f"The {len(plain)} queries without aggregates:")
    _report("geomean", *map(geometric_mean, zip(*plain, strict=True)))
    _report("slowest", *map(max, zip(*plain, strict=True)))


def _report(name: str, *milliseconds: float) -> None:
    print(f"{name:>8}" + "".join(f"{each:10.1f}" for each in milliseconds), flush=True)


if __name__ == "__main__":
    main()
