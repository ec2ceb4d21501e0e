"""omqa's defaults beside saturation, Virtuoso and the main paper's nine strategies."""

from collections.abc import Mapping

from bench import chart, virtuoso
from bench.database import answer_sql, answers_of, time_queries, time_sql, warmed
from bench.minimised import minimised, parsed
from bench.run import MAIN, Run
from bench.saturation import Saturation
from bench.timing import Timing, mean, print_table, shown
from omqa.core.namespaces import local_name

_FORMS = ("ucq", "uscq", "jucq")
_PRUNINGS = {"REF": "none", "DB": "database", "S": "omega"}
_CHARTED = ("omqa", "saturation", "Virtuoso", "UCQ/S")
Answers = Mapping[str, set[tuple[str, ...]]]


def time_defaults(run: Run) -> None:
    """omqa alone, for sizes at which the others take too long."""
    queries = {**run.workload.queries, **run.workload.extra_queries}
    with warmed(run.server, MAIN, run.workload) as db:
        found = time_queries(db, queries, {}, run.limit)
    typical = f"{mean(found[name].repeated for name in run.workload.queries):.1f}"
    rows = [
        ["repeated", typical, *map(shown, found.values())],
        ["answers", "", *(each.answers for each in found.values())],
    ]
    print_table(f"{run.title}: default options, in ms", ["", "mean", *queries], rows)


def compare(run: Run) -> None:
    workload = run.workload
    queries = {**workload.queries, **workload.extra_queries}
    with warmed(run.server, MAIN, workload) as db:
        timings = {"omqa": time_queries(db, queries, {}, run.limit)}
        expected = {name: answers_of(db, answer_sql(text)) for name, text in queries.items()}
    timings["saturation"] = _saturation(run, queries, expected)
    if virtuoso.is_installed():
        timings["Virtuoso"] = _virtuoso(run, queries, expected)
    else:
        print("\nVirtuoso is not installed, so it is left out.")
    timings.update(_strategies(run, expected))
    for which in ("repeated", "first"):
        rows = [
            [
                system,
                f"{mean(getattr(found[name], which) for name in workload.queries):,.1f}",
                *(shown(found[name], which) if name in found else "" for name in queries),
            ]
            for system, found in timings.items()
        ]
        rows.append(["answers", "", *(f"{len(expected[name]):,}" for name in queries)])
        title = f"{run.title}: {which} runs in ms (> marks the limit of {run.limit:g} s)"
        print_table(title, ["", "mean", *queries], rows)
    charted = {system: timings[system] for system in _CHARTED if system in timings}
    for suffix in ("svg", "png"):
        chart.draw(
            charted, list(workload.queries), run.title, run.output / f"{workload.name}.{suffix}"
        )


def _check(system: str, name: str, found: set[tuple[str, ...]], expected: Answers) -> None:
    if found != expected[name]:
        raise SystemExit(
            f"{system} and omqa differ in {len(found ^ expected[name])} answers of {name}"
        )


def _saturation(run: Run, queries: Mapping[str, str], expected: Answers) -> dict[str, Timing]:
    with run.server.connect(MAIN) as db:
        saturation = Saturation(db)
        statements = {name: saturation.sql(text) for name, text in queries.items()}
    with run.server.connect(MAIN) as db:
        timings = {name: time_sql(db, sql, run.limit) for name, sql in statements.items()}
        for name, sql in statements.items():
            _check("saturation", name, answers_of(db, sql), expected)
        db.execute("DROP SCHEMA saturated CASCADE")
    return timings


def _virtuoso(run: Run, queries: Mapping[str, str], expected: Answers) -> dict[str, Timing]:
    """Each query as written and minimised: the faster of those that give the right answers."""
    timings = {}
    with run.server.connect(MAIN) as db, virtuoso.Virtuoso(run.facts.parent) as server:
        iris = {local_name(iri): iri for iri, _ in db.execute("SELECT * FROM omqa_predicates()")}
        seconds = server.load(run.workload.ontology, run.facts)
        print(f"\nVirtuoso loaded {run.loaded['facts'] / seconds:,.0f} facts a second.")
        for name, text in queries.items():
            variants = [[parsed(text)], minimised(db, text)]
            tried = []
            for rules in variants:
                sparql = virtuoso.as_sparql(rules, iris)
                timing = server.time(sparql, run.limit)
                is_right = timing.answers == len(expected[name]) and (
                    server.answers(sparql, rules[0].head) == expected[name]
                )
                tried.append((not is_right, timing.repeated, timing))
            is_wrong, _, timings[name] = min(tried, key=lambda each: each[:2])
            if is_wrong and timings[name].answers is not None:
                print(
                    f"Virtuoso gives {timings[name].answers} of {len(expected[name])} for {name}."
                )
    return timings


def _strategies(run: Run, expected: Answers) -> dict[str, dict[str, Timing]]:
    timings = {}
    run.summarize("concepts")
    for form in _FORMS:
        for label, prune in _PRUNINGS.items():
            system, options = f"{form.upper()}/{label}", {"form": form, "prune": prune}
            with warmed(run.server, MAIN, run.workload) as db:
                timings[system] = found = time_queries(db, run.workload.queries, options, run.limit)
                for name, text in run.workload.queries.items():
                    if found[name].answers is not None:
                        _check(system, name, answers_of(db, answer_sql(text, options)), expected)
    run.summarize("types")
    return timings
