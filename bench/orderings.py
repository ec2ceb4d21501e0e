"""Estimated against measured cost, over every order of the subgoals of recursive queries."""

import argparse
import json
from itertools import permutations
from math import log
from statistics import correlation

from bench.database import Connection, answer_sql, time_sql
from bench.timing import print_table
from omqa.client.throwaway import Server

_RULES = """
    above(X, Y) :- <n:parent>(X, Y).    above(X, Z) :- above(X, Y), above(Y, Z).
"""
_QUERIES = {
    "a rare class": ("?y", ["rare(?x)", "above(?x, ?y)", "common(?y)"]),
    "a name": ("?n", ['name(?x, "777")', "above(?x, ?y)", "name(?y, ?n)"]),
    "a parent": ("?z", ["rare(?x)", "parent(?x, ?y)", "above(?y, ?z)"]),
    "two classes": ("?x", ["common(?x)", "above(?x, ?y)", "rare(?y)"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=100_000)
    edges = parser.parse_args().edges
    with Server({"shared_buffers": "1GB", "work_mem": "256MB"}) as server, server.connect() as db:
        db.execute("CREATE EXTENSION omqa CASCADE")
        db.execute(
            "SELECT omqa_load(%s::text, 'turtle')", ["".join(map(_node, range(2, edges + 2)))]
        )
        db.execute("SELECT omqa_load(%s::text, 'dlgp')", [_RULES])
        db.execute("VACUUM ANALYZE")
        db.execute("SELECT omqa_analyze()")
        results = [
            (name, ", ".join(order), *_costs(db, f"q({head}) :- {', '.join(order)}"))
            for name, (head, goals) in _QUERIES.items()
            for order in permutations(goals)
        ]
    rows = [[name, order, f"{a:,.1f}", f"{b:,.1f}"] for name, order, a, b in results]
    print_table(
        f"Orders on a tree of {edges:,} edges, in ms", ["", "order", "estimated", "measured"], rows
    )
    estimated, measured = ([each[at] for each in results] for at in (2, 3))
    logarithmic = correlation(list(map(log, estimated)), list(map(log, measured)))
    print(
        f"\nCorrelation: {correlation(estimated, measured):.3f}; of logarithms: {logarithmic:.3f}"
    )


def _node(number: int) -> str:
    classes = "; a <n:rare>" * (number % 9973 == 0) + "; a <n:common>" * (number % 20 == 1)
    return f'<n:{number}> <n:parent> <n:{number // 2}>; <n:name> "{number}"{classes} .\n'


def _costs(db: Connection, query: str) -> tuple[float, float]:
    options = {"order": "written"}
    explain = "SELECT omqa_explain(%s, options => %s::jsonb)"
    (text,) = db.execute(explain, [query, json.dumps({**options, "format": "json"})]).fetchall()[0]
    costs = [each["cost_ms"] for each in json.loads(text)["stages"] if each["stage"] == "subgoals"]
    return sum(costs), time_sql(db, answer_sql(query, options), limit=120).repeated


if __name__ == "__main__":
    main()
