"""Every case of the W3C's SPARQL suites that says whether a query is well formed."""

import re
from collections import Counter

import psycopg

from tests.translate.w3c import Graph, local

# The parser reads such a query to its end before it refuses it.
LACKING = re.compile(r"(FROM|GRAPH|the function <.*>) is not supported at line")


def syntax_cases(shared):
    """Each query's file, and whether it is valid."""
    for path in sorted(shared.glob("data/w3c-sparql*/*/*/manifest.ttl")):
        manifest = Graph(path)
        for entry in manifest.members(manifest.one(*manifest.of_type("Manifest"), "entries")):
            kind = local(manifest.one(entry, "type"))
            if kind.startswith(("PositiveSyntaxTest", "NegativeSyntaxTest")):
                file = path.with_name(local(manifest.one(entry, "action")))
                if file.suffix == ".rq":
                    yield file, kind.startswith("Positive")


def outcome(db, file):
    try:
        db.execute("SELECT omqa_columns(%s)", [f"BASE <{file.as_uri()}> {file.read_text()}"])
    except psycopg.errors.SyntaxError:
        return "syntax error"
    except psycopg.errors.FeatureNotSupported as error:
        return "lacking" if LACKING.match(str(error)) else str(error)
    return "accepted"


def test_query_syntax(db, shared):
    db.execute("SELECT omqa_load('')")
    totals, faults = Counter(), {}
    for file, is_valid in syntax_cases(shared):
        found = outcome(db, file)
        totals[found] += 1
        if found not in (("accepted", "lacking") if is_valid else ("syntax error",)):
            faults[file.name] = found
    assert faults == {}
    assert (totals.total(), totals["syntax error"]) == (302, 90)
    assert totals["accepted"] >= 194
