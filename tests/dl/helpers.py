"""Small ontologies in the functional syntax, and their answers as sets of short names."""

import json
from zlib import crc32

BASE = "http://example.org/"


def document(axioms):
    return f"Prefix(:=<{BASE}>)\nOntology(\n{axioms}\n)"


def load(db, axioms, kb="default"):
    db.execute("SELECT omqa_load(%s, 'functional', kb => %s)", [document(axioms), kb])
    db.execute("SELECT omqa_prefix('', %s, kb => %s)", [BASE, kb])


def short(answer):
    return " ".join(term.removeprefix(BASE) for term in answer)


def _ask(db, function, query, kb, bind, options):
    call = f"SELECT * FROM {function}(%s, kb => %s, options => %s, bind => %s)"
    rows = db.execute(call, [query, kb, json.dumps(options), json.dumps(bind or {})]).fetchall()
    assert len({tuple(row[0]) for row in rows}) == len(rows), "an answer came twice"
    return rows


def bounds(db, query, kb="default", bind=None, **options):
    """The known answers and the possible ones."""
    rows = _ask(db, "omqa_bounds", query, kb, bind, options)
    return tuple({short(a) for a, is_known in rows if is_known is side} for side in (True, False))


def certain(db, query, kb="default", bind=None, **options):
    """The exact answers, after checking that the bounds enclose them."""
    exact = {short(a) for (a,) in _ask(db, "omqa_certain", query, kb, bind, options)}
    known, possible = bounds(db, query, kb, bind, **options)
    assert known <= exact <= known | possible
    return exact


def by_cases(individual, expression):
    """Makes the individual a member in a way that only reasoning by cases finds."""
    one, other = (f":case{crc32(f'{individual}{expression}'.encode())}{n}" for n in "ab")
    return f"""
        ClassAssertion(ObjectUnionOf({one} {other}) {individual})
        SubClassOf({one} {expression}) SubClassOf({other} {expression})"""
