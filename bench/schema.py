"""Variable classes and properties, omqa_why and omqa_check on a large schema."""

import argparse
from pathlib import Path
from time import perf_counter

from omqa.client.throwaway import Server

_HEADER = """@prefix : <http://example.org/> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
"""
_CHILDREN = 8


def _depth(node: int) -> int:
    """The number of names from this one up to the root, in a tree numbered level by level."""
    return 1 + (_depth(node // _CHILDREN) if node else 0)


def _document(classes: int, properties: int) -> str:
    """Every class and property has a fact, and neighbouring leaves are disjoint."""
    lines = [
        f":C{n} rdfs:subClassOf :C{n // _CHILDREN} . :i{n} a :C{n} ." for n in range(1, classes)
    ]
    for n in range(1, properties):
        lines.append(f":p{n} rdfs:subPropertyOf :p{n // _CHILDREN} . :i{n} :p{n} :i{n + 1} .")
        lines.append(f":C{classes - n} owl:disjointWith :C{classes - n - 1} .")
    return _HEADER + "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--classes", type=int, default=50_000)
    classes = max(1000, parser.parse_args().classes)
    leaf, linked = classes - 1, classes // 10 - 1
    answer = "omqa_answer('SELECT {}')".format
    cases = [
        (answer(f"?c {{ :i{leaf} a ?c }}"), _depth(leaf)),
        (answer(f"?c {{ :i{leaf - 1} a ?c }}"), _depth(leaf - 1)),
        (answer(f"* {{ :i{linked} ?p ?o }}"), 2 * _depth(linked)),
        (answer(f"?c {{ :C{leaf} rdfs:subClassOf ?c }}"), _depth(leaf)),
        (answer(f"* {{ ?x a ?c . ?c rdfs:subClassOf :C{leaf} }}"), 1),
        (answer("* { ?x a ?c }"), sum(map(_depth, range(1, classes)))),
        (answer("* { ?s ?p ?o } LIMIT 10"), 10),
        (f"omqa_why('q() :- C0(:i{leaf})', '{{}}')", _depth(leaf) + 1),
        ("omqa_check()", 0),
    ]
    with Server() as server, server.connect() as db:
        db.execute("CREATE EXTENSION omqa CASCADE")
        db.execute("SELECT omqa_load(%s::text, 'turtle')", [_document(classes, classes // 10)])
        schedule = Path(f"/proc/{db.info.backend_pid}/schedstat")

        def seconds(call: str, expected: int) -> str:
            start, busy = perf_counter(), int(schedule.read_text().split()[0])
            counted = db.execute(f"SELECT count(*) FROM {call}").fetchall()
            if counted != [(expected,)]:
                raise SystemExit(f"{call} gave {counted[0][0]} rows instead of {expected}")
            busy = int(schedule.read_text().split()[0]) - busy
            return f"{perf_counter() - start:.2f} ({busy / 1e9:.2f})"

        print(f"{classes:,} classes, {classes // 10:,} properties and disjointness axioms.")
        print("Seconds (and the backend's CPU time), in this order on one connection.\n")
        print("| Call | Rows | First | Again |\n|---|--:|--:|--:|")
        for call, rows in cases:
            print(
                f"| `{call}` | {rows:,} | {seconds(call, rows)} | {seconds(call, rows)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
