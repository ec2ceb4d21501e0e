"""`auto` beside each fixed form, and the share of empty branches that each summary finds."""

import json
from itertools import product

from bench.database import Connection, answer_sql, time_sql, warmed
from bench.run import MAIN, Run
from bench.timing import Timing, print_table, shown

_FIXED = ("ucq", "uscq", "jucq", "datalog")


def compare_forms(run: Run) -> None:
    queries = {**run.workload.queries, **run.workload.extra_queries}
    timings: dict[str, dict[str, Timing]] = {form: {} for form in ("auto", *_FIXED)}
    with warmed(run.server, MAIN, run.workload) as db:
        # In turns and with the best kept, so that a slow moment of the machine favours no form.
        for (name, text), _, (form, found) in product(queries.items(), range(3), timings.items()):
            if name not in found or found[name].repeated <= 2 * timings["auto"][name].repeated:
                timing = time_sql(db, answer_sql(text, {"form": form}), run.limit)
                found[name] = min(timing, found.get(name, timing), key=lambda t: t.repeated)
    rows = [[form, *map(shown, found.values())] for form, found in timings.items()]
    best = {name: min(timings[form][name].repeated for form in _FIXED) for name in queries}
    rows.append(["auto / best", *(f"{timings['auto'][n].repeated / best[n]:.2f}" for n in queries)])
    for name in queries:
        if len({found[name].answers for found in timings.values()} - {None}) > 1:
            raise SystemExit(f"the forms disagree on {name}")
    print_table(f"{run.title}: forms, repeated runs in ms", ["", *queries], rows)


def pruning_ratios(run: Run) -> None:
    """Table 3 of El Husseini et al.: of the CQs with no answer, the share that Ω removes."""
    queries = run.workload.queries
    cases = [(form, name) for form in ("ucq", "uscq", "jucq") for name in queries]
    with run.server.connect(MAIN) as db:
        empty = {(f, name): _removed(db, queries[name], f, "database") for f, name in cases}
    rows = []
    for method in ("concepts", "types"):
        run.summarize(method)
        with run.server.connect(MAIN) as db:
            size = db.execute("SELECT count(*) FROM omqa_summary()").fetchall()[0][0]
            for form in ("ucq", "uscq", "jucq"):
                pairs = ((_removed(db, queries[n], form, "omega"), empty[form, n]) for n in queries)
                shares = (f"{100 * found / of:.1f}" if of else "100.0" for found, of in pairs)
                rows.append([f"{form.upper()}/S", method, f"{size:,}", *shares])
    title = f"{run.title}: empty CQs removed, in %"
    print_table(title, ["", "summary", "its facts", *queries], rows)


def _removed(db: Connection, query: str, form: str, prune: str) -> int:
    options = json.dumps({"form": form, "prune": prune, "cover": "root", "format": "json"})
    (text,) = db.execute(
        "SELECT omqa_explain(%s, options => %s::jsonb)", [query, options]
    ).fetchall()[0]
    (stage,) = (each for each in json.loads(text)["stages"] if each["stage"] == "prune")
    return int(stage["before"] - stage["after"])
