"""Published ontologies: the time to load each, and to compile a question for one class."""

import lzma
import re
from collections import Counter
from random import Random
from statistics import median
from typing import Any

import psycopg

from bench.timing import milliseconds
from bench.workloads import SHARED
from omqa.client.throwaway import Server

_FILES = (
    "ontologies/travel.owl",
    "ontologies/pizza.owl",
    "ontologies/schemaorg.ttl.xz",
    "ontologies/ro.owl.xz",
    "ontologies/pato-base.owl.xz",
    "ontologies/galen-elhi/ontology.owl.xz",
    "rewriting/G/ontology.owl.xz",
)
_FACTS = 2000
# The classes that most axioms mention are the hardest. As many again are drawn at random.
_CLASSES = 4


def seconds(db: psycopg.Connection[Any], sql: str, *arguments: object) -> float:
    return milliseconds(lambda: db.execute(sql, arguments)) / 1000


def _named(pattern: str, axioms: list[str]) -> list[str]:
    """The IRIs that the pattern finds, the commonest first."""
    found = Counter(name for axiom in axioms for name in re.findall(pattern, axiom))
    return [name for name, _ in found.most_common() if "www.w3.org" not in name]


def _measure(server: Server, path: str) -> str:
    rng = Random(0)
    content = (SHARED / "data" / path).read_bytes()
    with server.connect() as db:
        content = lzma.decompress(content) if path.endswith(".xz") else content
        load = seconds(db, "SELECT omqa_load(%s::bytea, kb => 'k')", content)
        axioms = [axiom for (axiom,) in db.execute("SELECT axiom FROM omqa_axioms(kb => 'k')")]
        classes = _named(r"^(?:SubClassOf|EquivalentClasses)\(.*?(<[^>]*>)\)+$", axioms)
        classes += _named(r"^(?:SubClassOf|EquivalentClasses)\((<[^>]*>)", axioms)
        roles = _named(r"(?:ValuesFrom|PropertyOf|PropertyDomain)\((<[^>]*>)", axioms)
        facts = [
            f"<ex:{rng.randrange(_FACTS // 3)}> {verb} {value} ."
            for _ in range(_FACTS // 2)
            for verb, value in (
                ("a", rng.choice(classes)),
                (rng.choice(roles), f"<ex:{rng.randrange(_FACTS // 3)}>"),
            )
        ]
        db.execute("SELECT omqa_load(%s::text, 'turtle', kb => 'k')", ["\n".join(facts)])
    times = []
    for name in classes[:_CLASSES] + rng.sample(classes, _CLASSES):
        with server.connect() as db:
            times.append(seconds(db, "SELECT omqa_sql(%s, kb => 'k')", f"q(?x) :- {name}(?x)"))
    with server.connect() as db:
        db.execute("SELECT omqa_drop('k')")
    return f"| {path} | {len(axioms):,} | {load:.1f} | {median(times):.2f} | {max(times):.2f} |"


def main() -> None:
    if not (SHARED / "data" / "ontologies").is_dir():
        print(f"ontologies is skipped: there is no public data in {SHARED}.")
        return
    print(f"Seconds. Each query is the first of its connection, over {_FACTS:,} random facts.\n")
    print("| Ontology | Axioms | Load | Compile, median | Compile, slowest |")
    print("|---|---|---|---|---|")
    with Server() as server:
        with server.connect() as db:
            db.execute("CREATE EXTENSION omqa CASCADE")
        for path in _FILES:
            print(_measure(server, path), flush=True)


if __name__ == "__main__":
    main()
