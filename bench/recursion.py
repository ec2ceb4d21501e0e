"""Recursion on a tree of a million edges: one node's ancestors, however the rules are written."""

import argparse
from collections.abc import Callable
from random import Random
from statistics import median

from bench.timing import milliseconds
from omqa.client.throwaway import Server

_RULES = """
    ancestor(X, Y) :- parent(X, Y).      ancestor(X, Z) :- ancestor(X, Y), ancestor(Y, Z).
    up_left(X, Y) :- parent(X, Y).       up_left(X, Z) :- up_left(X, Y), parent(Y, Z).
    up_right(X, Y) :- parent(X, Y).      up_right(X, Z) :- parent(X, Y), up_right(Y, Z).
    odd(X, Y) :- parent(X, Y).           odd(X, Z) :- parent(X, Y), even(Y, Z).
    even(X, Z) :- parent(X, Y), odd(Y, Z).
    large(X, Y) :- parent(X, Y).         large(X, Z) :- large(X, Y), parent(Y, Z).
""" + "".join(f"large(X, Y) :- parent(X, Y), c{n}(X). c{n}(<n:{n + 2}>)." for n in range(100))
# A name, the query, and its number of answers for a node that has so many ancestors.
_CASES: list[tuple[str, str, Callable[[int], int]]] = [
    ("transitive", "q(?y) :- ancestor({node}, ?y)", lambda depth: depth),
    ("left-linear", "q(?y) :- up_left({node}, ?y)", lambda depth: depth),
    ("right-linear", "q(?y) :- up_right({node}, ?y)", lambda depth: depth),
    ("mutual", "q(?y) :- even({node}, ?y)", lambda depth: depth // 2),
    ("through a join", "q(?y) :- parent({node}, ?x), ancestor(?x, ?y)", lambda depth: depth - 1),
    ("102 rules", "q(?y) :- large({node}, ?y)", lambda depth: depth),
]
_COUNT = "SELECT count(*) FROM omqa_answer(%s)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=21)
    arguments = parser.parse_args()
    # Node n has the parent n // 2, so it has as many ancestors as its number has bits, less one.
    last = arguments.edges + 1
    rng = Random(0)
    with Server({"shared_buffers": "1GB"}) as server, server.connect() as db:
        db.execute("CREATE EXTENSION omqa CASCADE")
        tree = "".join(f"<n:{n}> <n:parent> <n:{n // 2}> .\n" for n in range(2, last + 1))
        db.execute("SELECT omqa_load(%s::text, 'ntriples')", [tree])
        db.execute("SELECT omqa_load(%s::text, 'dlgp')", [_RULES.replace("parent", "<n:parent>")])
        db.execute("VACUUM ANALYZE")

        def timed(query: str, expected: int) -> float:
            cursor = db.cursor()
            elapsed = milliseconds(lambda: cursor.execute(_COUNT, [query]))
            if (counted := cursor.fetchall()[0][0]) != expected:
                raise SystemExit(f"{query} gave {counted} answers instead of {expected}")
            return elapsed

        timed("q(?y) :- parent(<n:2>, ?y)", 1)
        print(f"{arguments.edges:,} edges; each run asks about another node; times in ms")
        print(f"{'rules':<16}{'first':>8}{'median':>8}{'slowest':>9}")
        for name, query, answers in _CASES:
            nodes = [rng.randint(last // 2, last) for _ in range(arguments.runs + 1)]
            first, *times = (
                timed(query.format(node=f"<n:{n}>"), answers(n.bit_length() - 1)) for n in nodes
            )
            print(f"{name:<16}{first:>8.1f}{median(times):>8.1f}{max(times):>9.1f}")


if __name__ == "__main__":
    main()
