"""What omqa_analyze reads from the server: times of plain operations, and random terms."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from random import Random
from time import perf_counter
from typing import Any

from omqa.core.blocks import BLOCK_SHIFT
from omqa.core.terms import Const
from omqa.plan.costs import Costs
from omqa.plan.samples import Draw
from omqa.store import spi

_ROWS = 50_000
_FEWEST_ROWS = 2_000
_TABLES = 20
_REPEATS = 3
_ROUNDS = 2
# A disturbed measurement may move a constant this far from its default, and no further.
_MOST_FACTOR = 5


def calibrate(schema: str) -> Costs:
    """Each constant is the time that one more operation adds to a statement, for each row."""
    ids = f"(SELECT id FROM {schema}.terms ORDER BY id LIMIT {_ROWS})"
    rows = spi.value(f"SELECT count(*) FROM {ids} a")
    if rows < _FEWEST_ROWS:
        return Costs()
    statement = _microseconds("SELECT 1")
    scan = _microseconds(f"SELECT count(*) FROM {ids} a")
    tables = " UNION ALL ".join([f"SELECT id FROM {schema}.terms WHERE id = -1"] * _TABLES)
    lookup = f"LATERAL (SELECT FROM {schema}.terms WHERE id = a.id LIMIT 1)"
    beyond_scan = {
        "join": f"SELECT count(*) FROM {ids} a JOIN {ids} b ON a.id + 0 = b.id + 0",
        "probe": f"SELECT count(*) FROM {ids} a, {lookup} b",
        "store": f"WITH a AS MATERIALIZED {ids} SELECT count(*) FROM a",
        "distinct": f"SELECT count(*) FROM (SELECT DISTINCT id + 0 FROM {ids} a) b",
    }
    measured = {name: (_microseconds(sql) - scan) / rows for name, sql in beyond_scan.items()}
    # Each row passes the join on both sides and in its result, after a second scan.
    measured["join"] = (measured["join"] - scan / rows) / 3
    measured["derive"] = _microseconds_for_a_fact(schema, ids)
    measured.update(
        statement=statement, scan=scan / rows, table=(_microseconds(tables) - statement) / _TABLES
    )
    return Costs(
        **{
            name: round(min(max(measured[name], usual / _MOST_FACTOR), usual * _MOST_FACTOR), 3)
            for name, usual in asdict(Costs()).items()
        }
    )


def _microseconds_for_a_fact(schema: str, ids: str) -> float:
    """In a recursion as the compiler writes one, with its facts counted as the samples' are."""
    following = f"SELECT id FROM {schema}.terms WHERE id = r.last + 1 OFFSET 0"
    step = (
        f"SELECT r.first, t.id FROM r, LATERAL ({following}) t WHERE r.last < r.first + {_ROUNDS}"
    )
    paths = f"r(first, last) AS (SELECT id, id FROM {ids} a UNION {step})"
    sql = f"WITH RECURSIVE {paths} SELECT count(*) FROM r"
    return _microseconds(sql) / run_and_count(sql).facts


def _microseconds(sql: str) -> float:
    times = []
    for _ in range(_REPEATS):
        started = perf_counter()
        spi.rows_once(sql)
        times.append(perf_counter() - started)
    return min(times) * 1e6


def random_term(schema: str, block: int, random: Random) -> Const:
    """The block must have a term."""
    in_block = f"FROM {schema}.terms WHERE id >= $1::bigint AND id < $2::bigint"
    end = block + 1 << BLOCK_SHIFT
    ((low, high),) = spi.rows(f"SELECT min(id), max(id) {in_block}", block << BLOCK_SHIFT, end)
    sql = f"SELECT text, tag {in_block} ORDER BY id LIMIT 1"
    return Const(*spi.rows(sql, random.randint(low, high), end)[0])


def run_and_count(sql: str) -> Draw:
    ((explained,),) = spi.rows_once(f"EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) {sql}")
    plan = json.loads(explained)[0]["Plan"]
    facts = (n["Actual Rows"] * n["Actual Loops"] for n in _nodes(plan) if "Scan" in n["Node Type"])
    return Draw(round(plan["Actual Rows"]), 1 + round(sum(facts)))


def _nodes(plan: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    yield plan
    for child in plan.get("Plans", ()):
        yield from _nodes(child)
