"""Reads a knowledge base's tables directly, and recomputes what the summary should say."""

import json
import re
from collections import Counter

SCHEMA = "omqa_kb_default"
LEVELS = ["read committed", "repeatable read", "serializable"]

_IN_MEMORY = """
DO $$
from omqa.store.snapshot import open_snapshot
import json
s = open_snapshot("default")
counts = [[0, [block], n] for block, n in s.stored_summary.sizes.items()]
counts += [[s.predicate_ids[p], blocks, n]
           for p, tally in s.stored_summary.facts.items() for blocks, n in tally.items()]
plan = plpy.prepare("SELECT set_config('test.summary', $1, false)", ["text"])
plan.execute([json.dumps([counts, list(s.stored_summary.tags.items())])])
$$ LANGUAGE plpython3u"""


def one(db, sql, *parameters):
    return db.execute(sql, parameters or None).fetchone()[0]


def call(db, function, *positional, **named):
    arguments = ["%s"] * len(positional) + [f"{name} => %s" for name in named]
    sql = f"SELECT * FROM {function}({', '.join(arguments)})"
    return db.execute(sql, [*positional, *named.values()]).fetchall()


def load(db, content, **named):
    return call(db, "omqa_load", content, **named)[0][0]


def retract(db, content, **named):
    return call(db, "omqa_retract", content, **named)[0][0]


def answers(db, query, **named):
    return sorted(tuple(row) for (row,) in call(db, "omqa_answer", query, **named))


def summary(db, **named):
    return sorted((p, tuple(blocks), n) for p, blocks, n in call(db, "omqa_summary", **named))


def dlgp(facts):
    return " ".join(f"{name}({', '.join(args)})." for name, *args in facts)


def tables(db, pattern):
    sql = "SELECT tablename FROM pg_tables WHERE schemaname = %s"
    return [name for (name,) in db.execute(sql, [SCHEMA]) if re.match(pattern, name)]


def rows_of_ids(db):
    """Every stored fact as (predicate, term, …), with its duplicates if there were any."""
    rows = []
    for table in tables(db, r"class_facts|property_facts|facts_"):
        rows += db.execute(f"SELECT * FROM {SCHEMA}.{table}")
    for number, table in db.execute(f"SELECT * FROM {SCHEMA}.property_tables").fetchall():
        rows += [(number, *row) for row in db.execute(f"SELECT * FROM {SCHEMA}.{table}")]
    return rows


def stored_facts(db):
    texts = dict(db.execute(f"SELECT id, text FROM {SCHEMA}.terms").fetchall())
    names = dict(db.execute(f"SELECT id, name FROM {SCHEMA}.predicates").fetchall())
    return sorted((names[number], *map(texts.get, ids)) for number, *ids in rows_of_ids(db))


def assert_summary_exact(db):
    """In the tables, and in the memory of this connection. Nothing may be writing."""
    rows = rows_of_ids(db)
    terms = dict(db.execute(f"SELECT id, tag FROM {SCHEMA}.terms").fetchall())
    assert len(rows) == len(set(rows))
    assert all(term in terms for _, *ids in rows for term in ids)
    expected = Counter((number, tuple(term >> 40 for term in ids)) for number, *ids in rows)
    expected += Counter((0, (term >> 40,)) for term in terms)

    entries = db.execute(f"SELECT predicate, blocks, facts FROM {SCHEMA}.summary").fetchall()
    for (counts,) in db.execute(f"SELECT counts FROM {SCHEMA}.summary_changes"):
        entries += counts
    stored = Counter()
    for number, blocks, facts in entries:
        stored[number, tuple(blocks)] += facts
    assert {key: facts for key, facts in stored.items() if facts} == expected

    db.execute("SELECT omqa_version()")
    db.execute(_IN_MEMORY)
    counts, tags = json.loads(one(db, "SHOW test.summary"))
    assert {(number, tuple(blocks)): facts for number, blocks, facts in counts} == expected
    tags = dict(tags)
    for term, tag in terms.items():
        assert tags[term >> 40] == tag or (tags[term >> 40] == "*" and tag not in ("<>", "_:"))
    if one(db, f"SELECT method FROM {SCHEMA}.state") == "concepts":
        images, kept = concept_tables(db)
        assert {(n, *(images.get(term, term) for term in ids)) for n, *ids in rows} <= set(kept)


def concept_tables(db):
    images = dict(db.execute(f"SELECT term, image FROM {SCHEMA}.concept_images").fetchall())
    names = tables(db, r"concept_.*facts")
    return images, [row for name in names for row in db.execute(f"SELECT * FROM {SCHEMA}.{name}")]


def chain(count, predicate="p", start=0):
    """The facts p(t0, t1), p(t1, t2), …"""
    return [(predicate, f"t{n}", f"t{n + 1}") for n in range(start, start + count)]
