"""Short ways to ask a database."""

import json

EX = "http://example.org/"
XSD = "http://www.w3.org/2001/XMLSchema#"


def value(db, sql, *parameters):
    return db.execute(sql, parameters or None).fetchone()[0]


def answers(db, query, kb="default", bind=None, **options):
    """Sorted, and with any duplicates that the product gave."""
    call = "SELECT omqa_answer(%s, kb => %s, options => %s, bind => %s)"
    rows = db.execute(call, (query, kb, json.dumps(options), json.dumps(bind or {})))
    return sorted(tuple(row) for (row,) in rows)


def column(db, query, **options):
    return [first for (first,) in answers(db, query, **options)]


def sql_of(db, query):
    return " ".join(value(db, "SELECT omqa_sql(%s)", query).split())


def plan_of(db, query):
    rows = db.execute("EXPLAIN (COSTS OFF) " + value(db, "SELECT omqa_sql(%s)", query))
    return "\n".join(line for (line,) in rows)


def load(db, text, format=None, **arguments):
    named = "".join(f", {name} => %s" for name in arguments)
    return value(db, f"SELECT omqa_load(%s::text, %s{named})", text, format, *arguments.values())


def map_(db, target, source, **arguments):
    named = "".join(f", {name} => %s" for name in arguments)
    return value(db, f"SELECT omqa_map(%s, %s{named})", target, source, *arguments.values())


def export(db, kb="default"):
    return sorted(line for (line,) in db.execute("SELECT omqa_export(%s)", (kb,)))


def counts(db):
    """The number of facts of each predicate, or None where the summary assumes anything."""
    rows = db.execute("SELECT predicate, sum(facts)::int FROM omqa_summary() GROUP BY 1")
    return {predicate.removeprefix(EX): facts for predicate, facts in rows}
