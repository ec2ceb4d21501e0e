"""OWL 2 DL on the University Ontology Benchmark: omqa_certain beside Konclude alone.

The first table has the shape of Table 1 in Glimm et al., "OWL Query Answering based on Query
Extension". Each row's answers are checked against the published ones.
"""

import json
import lzma
import os
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, NamedTuple
from xml.etree import ElementTree

from psycopg import Connection

from bench.database import TUNED
from bench.timing import print_table
from bench.workloads import SHARED
from omqa.client.throwaway import Server
from omqa.core.atoms import Atom
from omqa.core.owl import Owl
from omqa.core.terms import Const
from omqa.syntax.document import read_document
from omqa.syntax.facts import atoms_of

UOBM = SHARED / "data" / "uobm"
_KONCLUDE_SECONDS = 900


class Query(NamedTuple):
    name: str
    text: str
    answers: int


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float


def main() -> None:
    if not UOBM.is_dir() or not shutil.which("Konclude"):
        print(f"dl is skipped: it needs Konclude, and the public data in {SHARED}.")
        return
    ontology = (UOBM / "univ-bench-dl.owl").read_bytes()
    department = [ontology, (UOBM / "department0.ttl").read_bytes()]
    university = [ontology, lzma.decompress((UOBM / "university0.ttl.xz").read_bytes())]
    with Server(TUNED) as server, TemporaryDirectory() as folder:
        with server.connect() as db:
            db.execute("CREATE EXTENSION omqa CASCADE")
        _load(server, "department", department)
        _compare_extension(server, _for_konclude(department, Path(folder)))
        loading = _load(server, "university", university)
        _compare_totals(server, _for_konclude(university, Path(folder)), loading)


def _compare_extension(server: Server, source: Path) -> None:
    rows, setups = [], []
    for path in sorted((UOBM / "department0-queries").glob("*.rq")):
        answers = len(path.with_suffix(".tsv").read_text().splitlines()) - 1
        query = Query(path.stem, path.read_text(), answers)
        row: list[object] = [query.name, answers]
        for extend, stage in ((False, "bounds"), (True, "bounds with extension")):
            # A new connection has none of the reasoner's verdicts. As in the paper, the facts are
            # saturated before the clock starts.
            with server.connect() as db:
                setups.append(_timed(db, "SELECT omqa_consistent('department')", [])[0].seconds)
                cost = _certain(db, "department", query, {"extend": extend})
                row += [_stages(db, query)[stage]["checks"], f"{cost.seconds:.2f}"]
        rows.append([*row, f"{_konclude(source, [query]).seconds:.2f}"])
    headers = ["query", "answers", "intersection: checks", "s", "extension: checks", "s"]
    title = f"One department, after {median(setups):.2f} s to saturate it"
    print_table(title, [*headers, "Konclude alone with its loading, s"], rows)


def _compare_totals(server: Server, source: Path, loading: Cost) -> None:
    folder = UOBM / "university0-queries"
    counts = map(str.split, (folder / "expected-counts.tsv").read_text().splitlines()[1:])
    queries = [Query(name, (folder / f"{name}.rq").read_text(), int(n)) for name, n in counts]
    with server.connect() as db:
        # In these queries only blank nodes are existential.
        costs = [_certain(db, "university", q, {"existential": "_:" in q.text}) for q in queries]
    print_table(
        "One university, in turn on one connection",
        ["query", "answers", "s"],
        [
            [q.name, q.answers, f"{cost.seconds:.2f}"]
            for q, cost in zip(queries, costs, strict=True)
        ],
    )
    totals = {
        "omqa_certain, from cold": Cost(*map(sum, zip(*costs, strict=True))),
        "omqa_load, once before": loading,
        "Konclude alone, with its loading": _konclude(source, queries),
    }
    rows = [[name, *(f"{each:.1f}" for each in cost)] for name, cost in totals.items()]
    print_table(f"All {len(queries)} queries", ["", "s", "CPU s"], rows)


def _load(server: Server, kb: str, documents: Sequence[bytes]) -> Cost:
    with server.connect() as db:
        costs = [_timed(db, "SELECT omqa_load(%b, kb => %s)", [each, kb])[0] for each in documents]
    return Cost(*map(sum, zip(*costs, strict=True)))


def _certain(db: Connection[Any], kb: str, query: Query, options: dict[str, bool]) -> Cost:
    call = "SELECT count(*) FROM omqa_certain(%s, %s, %s)"
    cost, found = _timed(db, call, [query.text, kb, json.dumps(options)])
    _check("omqa_certain", query, found)
    return cost


def _timed(db: Connection[Any], call: str, arguments: Sequence[object]) -> tuple[Cost, Any]:
    def cpu_seconds() -> float:
        """Of the backend and the reasoners that it has run."""
        fields = Path(f"/proc/{db.info.backend_pid}/stat").read_text().rpartition(")")[2].split()
        return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")

    started, used = perf_counter(), cpu_seconds()
    ((value,),) = db.execute(call, arguments)
    return Cost(perf_counter() - started, cpu_seconds() - used), value


def _stages(db: Connection[Any], query: Query) -> dict[str, Any]:
    call = """SELECT omqa_explain(%s, 'department', '{"format": "json", "extend": true}')"""
    ((text,),) = db.execute(call, [query.text])
    return {each["stage"]: each for each in json.loads(text)["stages"]}


def _check(who: str, query: Query, found: int) -> None:
    if found != query.answers:
        raise SystemExit(f"{who} gives {found} answers to {query.name}, not {query.answers}")


def _for_konclude(documents: Sequence[bytes], folder: Path) -> Path:
    """In the functional syntax, which it reads natively. The conversion is not timed."""

    def axioms() -> Iterator[object]:
        for content in documents:
            document = read_document(content)
            yield from map(_assertion, atoms_of(document.facts()))
            yield from (a for a in document.axioms if isinstance(a, Owl) and a.kind != "Ontology")

    path = folder / "ontology.ofn"
    path.write_text("\n".join(["Ontology(", *map(str, filter(None, axioms())), ")"]))
    return path


def _assertion(fact: Atom) -> str | None:
    if fact.predicate.name.startswith("http://www.w3.org/"):
        return None
    last = fact.args[-1]
    sort = "Data" if isinstance(last, Const) and last.is_literal else "Object"
    kind = "Class" if len(fact.args) == 1 else f"{sort}Property"
    return f"{kind}Assertion(<{fact.predicate.name}> {' '.join(map(str, fact.args))})"


def _konclude(source: Path, queries: Sequence[Query]) -> Cost:
    """Its own SPARQL engine, with its own settings, in one process."""
    request, response = source.with_name("queries.rq"), source.with_name("answers.xml")
    request.write_text("\n".join(each.text for each in queries))
    command = ["Konclude", "sparqlfile", "-w", "2", "-i", source, "-s", request, "-o", response]
    started, before = perf_counter(), os.times()
    subprocess.run(
        list(map(str, command)), capture_output=True, check=True, timeout=_KONCLUDE_SECONDS
    )
    seconds, after = perf_counter() - started, os.times()
    results = response.read_text().split("<?xml")[1:]
    for query, text in zip(queries, results, strict=True):
        _check(
            "Konclude", query, len(ElementTree.fromstring(f"<?xml{text}").findall(".//{*}result"))
        )
    used = (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
    return Cost(seconds, used)


if __name__ == "__main__":
    main()
