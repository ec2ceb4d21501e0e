"""One workload at one size, loaded once for the benchmarks that share it."""

from dataclasses import dataclass
from pathlib import Path

from bench.database import load, write_facts
from bench.timing import print_table
from bench.workloads import Workload
from omqa.client.throwaway import Server

MAIN = "main"


@dataclass
class Run:
    server: Server
    workload: Workload
    size: int
    limit: float
    """In seconds, for one query."""
    output: Path

    def __post_init__(self) -> None:
        self.facts = write_facts(self.server, MAIN, self.workload.facts(self.size))
        self.loaded = loaded = load(self.server, MAIN, self.workload, self.facts)
        self.title = f"{self.workload.name}, {loaded['facts'] / 1e6:.1f} million facts"
        rate = loaded["facts"] / loaded["seconds"]
        row = [f"{loaded['seconds']:.1f}", f"{rate:,.0f}", f"{loaded['megabytes']:,.0f}"]
        print_table(f"{self.title}: load", ["seconds", "facts a second", "backend's MB"], [row])

    def summarize(self, method: str) -> None:
        with self.server.connect(MAIN) as db:
            db.execute("SELECT omqa_summarize(method => %s)", [method])
            db.execute("VACUUM ANALYZE")
