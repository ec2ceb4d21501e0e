"""The same queries after other histories of the data, on a smaller copy, and untuned."""

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from random import Random

from bench.database import load, time_queries, warmed, write_facts
from bench.overheads import compile_times
from bench.run import MAIN, Run
from bench.timing import Timing, mean, print_table, shown
from omqa.core.namespaces import RDF_TYPE

_TRANSACTION_FACTS = 100
_CHANGED_SHARE = 0.01
_MISSING_SHARE = 0.2


def compare_conditions(run: Run) -> None:
    timings = {"as loaded": _time(run, MAIN)}
    types = _filtered(run, "types", _is_class_assertion)
    properties = _filtered(run, "properties", lambda line: not _is_class_assertion(line))
    for label, files in [
        ("types, then properties", [types, properties]),
        ("properties, then types", [properties, types]),
    ]:
        timings[label] = _on_copy(run, files)
        if [t.answers for t in timings[label].values()] != [
            t.answers for t in timings["as loaded"].values()
        ]:
            raise SystemExit(f"loading {label} changed the answers")
    random = Random(0)
    sparse = _filtered(
        run, "types", lambda line: _is_class_assertion(line) and random.random() > _MISSING_SHARE
    )
    timings["a fifth of the types missing"] = _on_copy(run, [sparse, properties])
    tenth = write_facts(run.server, "types", run.workload.facts(max(1, run.size // 10)))
    timings["a tenth of the data"] = _on_copy(run, [tenth], _print_compile_times)
    timings["default settings"] = _untuned(run)
    _print(run, timings)


def compare_after_writes(run: Run) -> None:
    """Changes the run's data."""
    timings = {"as loaded": _time(run, MAIN)}
    _change(run)
    _print(run, {**timings, "1% added, 1% removed": _time(run, MAIN)})


def _print(run: Run, timings: dict[str, dict[str, Timing]]) -> None:
    rows = [
        [
            label,
            f"{mean(found[n].repeated for n in run.workload.queries):.1f}",
            *map(shown, found.values()),
        ]
        for label, found in timings.items()
    ]
    print_table(f"{run.title}: conditions, in ms", ["", "mean", *timings["as loaded"]], rows)


def _is_class_assertion(line: str) -> bool:
    return f"> <{RDF_TYPE}> <" in line


def _filtered(run: Run, name: str, keep: Callable[[str], bool]) -> Path:
    with run.facts.open() as lines:
        return write_facts(run.server, name, filter(keep, lines))


def _time(run: Run, database: str) -> dict[str, Timing]:
    queries = {**run.workload.queries, **run.workload.extra_queries}
    with warmed(run.server, database, run.workload) as db:
        return time_queries(db, queries, {}, run.limit)


def _on_copy(
    run: Run, files: list[Path], also: Callable[[Run, str], None] = lambda run, name: None
) -> dict[str, Timing]:
    load(run.server, "copy", run.workload, *files)
    timings = _time(run, "copy")
    also(run, "copy")
    with run.server.connect() as admin:
        admin.execute("DROP DATABASE copy WITH (FORCE)")
    return timings


def _print_compile_times(run: Run, tenth: str) -> None:
    small, large = (mean(compile_times(run, name).values()) for name in (tenth, MAIN))
    print(f"\nCompiling takes {small:.1f} ms on a tenth of the data and {large:.1f} ms on all.")


def _untuned(run: Run) -> dict[str, Timing]:
    server, tuned = run.server, run.server.settings

    def restart(settings: dict[str, object]) -> None:
        server.stop()
        server.settings = settings
        server.start()

    restart({})
    timings = _time(run, MAIN)
    restart(tuned)
    return timings


def _change(run: Run) -> None:
    """Adds the facts that a larger data set goes on with, and removes facts at random."""
    number = round(run.loaded["facts"] * _CHANGED_SHARE)
    random = Random(1)
    with run.facts.open() as lines:
        removed = [line for line in lines if random.random() < _CHANGED_SHARE]
    with run.facts.open() as lines:
        known = sum(1 for _ in lines)
    added = islice(run.workload.facts(run.size + 1 + run.size // 50), known, known + number)
    with run.server.connect(MAIN) as db:
        for function, facts in (("omqa_load", added), ("omqa_retract", iter(removed))):
            for document in _documents(facts):
                db.execute(f"SELECT {function}(%s::text, 'ntriples')", [document])
        db.execute("VACUUM ANALYZE")


def _documents(lines: Iterator[str]) -> Iterator[str]:
    while document := "".join(islice(lines, _TRANSACTION_FACTS)):
        yield document
