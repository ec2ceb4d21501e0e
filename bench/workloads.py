"""What the benchmarks load and ask."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from bench.university import generator

SHARED = Path(os.environ.get("OMQA_SHARED", Path(__file__).resolve().parents[2] / "shared"))


@dataclass(frozen=True)
class Workload:
    name: str
    ontology: bytes
    facts: Callable[[int], Iterable[str]]
    """Lines of N-Triples for so many universities."""
    queries: dict[str, str]
    extra_queries: dict[str, str]
    """Reported, but left out of the means."""
    lookup: tuple[str, str]
    """A query with a variable ?x to bind, and a query for values of it."""


def campus() -> Workload:
    lookup = ("q(?m) :- Scholar(?x), teaches(?x, ?m)", "q(?x) :- directs(?x, ?i)")
    ontology = generator.ontology().encode()
    return Workload("campus", ontology, generator.facts, generator.queries(), {}, lookup)


def lubm() -> Workload | None:
    """LUBM∃20 (Lutz et al.), where the public data is at hand."""
    folder = SHARED / "data/lubm-ex-20"
    if not folder.is_dir():
        return None

    def facts(universities: int) -> Iterable[str]:
        command = [sys.executable, str(SHARED / "tools/scale-lubm"), str(universities)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                yield from process.stdout or ()
            finally:
                process.kill()  # The reader may stop early.

    def queries(pattern: str) -> dict[str, str]:
        return {path.stem: path.read_text() for path in sorted(folder.glob(f"queries/{pattern}"))}

    lookup = ("q(?c) :- Professor(?x), teacherOf(?x, ?c)", "q(?x) :- headOf(?x, ?d)")
    ontology = (folder / "lubm-ex-20.owl").read_bytes()
    return Workload("lubm", ontology, facts, queries("qa*.cq"), queries("cq*.cq"), lookup)
