"""Estimated against measured time, over every order of the subgoals of recursive queries."""

import argparse
import json
from collections.abc import Sequence
from functools import partial
from itertools import permutations
from math import log
from random import Random
from statistics import correlation
from typing import NamedTuple

from bench.database import TUNED, Connection, answer_sql
from bench.timing import milliseconds, print_table, repeated
from omqa.client.throwaway import Server

_RULES = """
    above(X, Y) :- <n:parent>(X, Y).    above(X, Z) :- above(X, Y), above(Y, Z).
    up(X, Y) :- <n:parent>(X, Y).       up(X, Z) :- <n:parent>(X, Y), up(Y, Z).
    odd(X, Y) :- <n:parent>(X, Y).      odd(X, Z) :- <n:parent>(X, Y), even(Y, Z).
    even(X, Z) :- <n:parent>(X, Y), odd(Y, Z).
"""


class Query(NamedTuple):
    head: str
    goals: Sequence[str]

    def text(self, order: Sequence[str]) -> str:
        return f"q({self.head}) :- {', '.join(order)}"


_QUERIES = [
    Query("?y", ["rare(?x)", "above(?x, ?y)", "common(?y)"]),
    Query("?n", ['name(?x, "777")', "above(?x, ?y)", "name(?y, ?n)"]),
    Query("?z", ["rare(?x)", "parent(?x, ?y)", "above(?y, ?z)"]),
    Query("?x", ["common(?x)", "above(?x, ?y)", "rare(?y)"]),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=1_000_000)
    parser.add_argument("--random", type=int, help="so many random queries, not the four listed")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    edges, random = arguments.edges, Random(arguments.seed)
    queries = [_random_query(random, edges) for _ in range(arguments.random or 0)] or _QUERIES
    with Server({**TUNED, "work_mem": "1GB"}) as server, server.connect() as db:
        load_tree(db, edges)
        compare(db, queries, f"Orders on a tree of {edges:,} edges, in ms")


def load_tree(db: Connection, edges: int) -> None:
    db.execute("CREATE EXTENSION omqa CASCADE")
    db.execute("SELECT omqa_load(%s::text, 'turtle')", ["".join(map(_node, range(2, edges + 2)))])
    db.execute("SELECT omqa_load(%s::text, 'dlgp')", [_RULES])
    db.execute("VACUUM ANALYZE")
    db.execute("SELECT omqa_analyze()")


def _node(number: int) -> str:
    classes = "; a <n:rare>" * (number % 9973 == 0) + "; a <n:common>" * (number % 20 == 1)
    return f'<n:{number}> <n:parent> <n:{number // 2}>; <n:name> "{number}"{classes} .\n'


def _random_query(random: Random, edges: int) -> Query:
    """A chain or a star of three subgoals: a recursive one, a selective one, and any other."""
    recursive = random.choice(["above", "up", "even", "odd"])
    end = random.choice(["?x", "?y"])
    other = random.choice(
        [f"common({end})", f"name({end}, ?z)", f"parent({end}, ?z)", f"parent(?z, {end})"]
    )
    nodes = ["?x", "?y", *["?z"] * other.startswith("parent")]
    start = random.choice(nodes)
    selective = random.choice([f"rare({start})", f'name({start}, "{random.randint(2, edges)}")'])
    if other.startswith("common"):
        # No node is likely to have both classes, and the summary would know it.
        other = "common(?y)" if start == "?x" else "common(?x)"
    head = random.choice([node for node in nodes if node != start])
    return Query(head, [f"{recursive}(?x, ?y)", selective, other])


def compare(db: Connection, queries: Sequence[Query], title: str) -> None:
    orders, choices = {}, []
    for query in queries:
        own = {
            text: _costs(db, text, "written") for text in map(query.text, permutations(query.goals))
        }
        orders.update(own)
        times = [measured for _, measured in own.values()]
        text = query.text(query.goals)
        choices.append([text, *_shown(_costs(db, text, "cost")[1], min(times), max(times))])
    rows = [[text, *_shown(*costs)] for text, costs in orders.items()]
    print_table(title, ["", "estimated", "measured"], rows)
    print_table("The planner's order, in ms", ["", "chosen", "best", "worst"], choices)
    estimated, measured = zip(*orders.values(), strict=True)
    logarithmic = correlation(list(map(log, estimated)), list(map(log, measured)))
    print(
        f"\nCorrelation over {len(orders)} orders: {correlation(estimated, measured):.3f}; "
        f"of logarithms: {logarithmic:.3f}"
    )


def _shown(*times: float) -> list[str]:
    return [f"{each:,.1f}" for each in times]


def _costs(db: Connection, query: str, order: str) -> tuple[float, float]:
    options = json.dumps({"order": order, "format": "json"})
    ((text,),) = db.execute("SELECT omqa_explain(%s, options => %s::jsonb)", [query, options])
    (cost,) = (each for each in json.loads(text)["stages"] if each["stage"] == "cost")
    run = partial(db.execute, f"SELECT count(a) FROM ({answer_sql(query, {'order': order})}) a")
    return cost["total_ms"], repeated(partial(milliseconds, run))


if __name__ == "__main__":
    main()
