"""Runs the benchmarks, each on throwaway servers, and prints their tables as Markdown."""

import argparse
import subprocess
import sys
from pathlib import Path

from bench import conditions, forms, overheads, peers, workloads
from bench.database import TUNED
from bench.run import Run
from omqa.client.throwaway import Server

# In this order, since the last one changes the data.
_ON_WORKLOADS = {
    "defaults": peers.time_defaults,
    "overheads": overheads.measure,
    "forms": forms.compare_forms,
    "peers": peers.compare,
    "ratios": forms.pruning_ratios,
    "conditions": conditions.compare_conditions,
    "writes": conditions.compare_after_writes,
}
_BY_THEMSELVES = (
    "triggers",
    "recursion",
    "orderings",
    "ontologies",
    "schema",
    "npd",
    "dl",
    "loading",
)


def main() -> None:
    every = [*_ON_WORKLOADS, *_BY_THEMSELVES]
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(every)} (default: all)")
    parser.add_argument("--size", type=int, default=10, help="universities of 100,000 facts")
    parser.add_argument("--workload", choices=["campus", "lubm"], help="(default: both)")
    parser.add_argument("--limit", type=float, default=10, help="seconds for one query")
    parser.add_argument("--output", type=Path, default=Path("build/bench"), help="for the charts")
    arguments = parser.parse_args()
    parts = arguments.parts or every
    if unknown := set(parts).difference(every):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    arguments.output.mkdir(parents=True, exist_ok=True)
    shared = [measure for name, measure in _ON_WORKLOADS.items() if name in parts]
    for name in (
        ([arguments.workload] if arguments.workload else ["campus", "lubm"]) if shared else ()
    ):
        if (workload := getattr(workloads, name)()) is None:
            print(f"\n{name} is skipped: there is no public data in {workloads.SHARED}.")
            continue
        with Server(TUNED) as server:
            run = Run(server, workload, arguments.size, arguments.limit, arguments.output)
            for measure in shared:
                measure(run)
    for name in _BY_THEMSELVES:
        if name in parts:
            print(f"\n## {name}\n", flush=True)
            subprocess.run([sys.executable, "-m", f"bench.{name}"], check=True)


if __name__ == "__main__":
    main()
