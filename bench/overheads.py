"""The time that is not spent running the SQL: compiling, the plan cache, a new connection."""

import json
from itertools import cycle
from statistics import median

from bench.database import Connection, answer_sql, warmed
from bench.run import MAIN, Run
from bench.timing import milliseconds, print_table

_RUNS = 200
_COMPILE = "SELECT omqa_internal.statement('arrays', %s, 'default', '{}', %s::jsonb)"


def compile_times(run: Run, database: str) -> dict[str, float]:
    """For each query the median over new connections, each of which has asked one other query."""
    times: dict[str, list[float]] = {name: [] for name in run.workload.queries}
    for _ in range(3):
        for name, text in run.workload.queries.items():
            with warmed(run.server, database, run.workload) as db:
                times[name].append(_compile(db, text))
    return {name: median(each) for name, each in times.items()}


def _compile(db: Connection, query: str, bind: object = None) -> float:
    return milliseconds(lambda: db.execute(_COMPILE, [query, json.dumps(bind or {})]))


def measure(run: Run) -> None:
    queries = run.workload.queries
    compiling = compile_times(run, MAIN)
    lookup, source = run.workload.lookup
    with warmed(run.server, MAIN, run.workload) as db:
        cached = {n: median(_compile(db, q) for _ in range(_RUNS)) for n, q in queries.items()}
        values = db.execute(answer_sql(source, {"limit": 2 * _RUNS})).fetchall()
        binds = cycle({"x": {"iri": iri}} for ((iri,),) in values)
        bound = median(_compile(db, lookup, next(binds)) for _ in range(_RUNS))
        call = "SELECT count(*) FROM omqa_answer(%s, bind => %s::jsonb)"
        whole = median(
            milliseconds(lambda: db.execute(call, [lookup, json.dumps(next(binds))]))
            for _ in range(_RUNS)
        )

    def first_answer() -> None:
        with run.server.connect(MAIN) as db:
            db.execute(call, [lookup, json.dumps(next(binds))])

    print_table(
        f"{run.title}: overheads in ms",
        ["", *queries],
        [
            ["compiling a new query", *(f"{compiling[name]:.1f}" for name in queries)],
            ["finding a cached plan", *(f"{cached[name]:.2f}" for name in queries)],
        ],
    )
    connecting = median(milliseconds(first_answer) for _ in range(5))
    print_table(
        f"{run.title}: a look-up with a new bound value, in ms",
        ["finding the plan", "the whole call", "connecting and the first call"],
        [[f"{bound:.2f}", f"{whole:.2f}", f"{connecting:.0f}"]],
    )
