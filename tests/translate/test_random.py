"""Random queries agree with pyoxigraph, over stored facts and over the same facts in tables."""

from random import Random

import pyoxigraph as ox
import pytest

from tests.translate import results
from tests.translate.random_queries import LINKS, LITERALS, PREFIXES, Queries, facts

KINDS = ["patterns", "expressions", "paths", "aggregates", "orders"]
_SQL_TYPES = {":integer": "integer", ":decimal": "numeric", ":string": "text", ":date": "date"}
_SQL_TYPES |= {":moment": "timestamptz", ":flag": "boolean"}


def turtle(triples):
    return PREFIXES + "".join(f"{s} {p} {o} .\n" for s, p, o in triples)


def store(db, kb, triples):
    db.execute("SELECT omqa_load(%s, 'turtle', kb => %s)", [turtle(triples), kb])


def map_tables(db, kb, triples):
    """One link and the typed properties go into tables. The rest is stored, so the two mix."""
    mapped = [*LINKS[:2], *LITERALS]
    store(db, kb, [triple for triple in triples if triple[1] not in mapped])
    for verb in mapped:
        table = f"{kb}_{verb[1:]}"
        db.execute(f"CREATE TABLE {table} (s integer, o {_SQL_TYPES.get(verb, 'integer')})")
        for subject, _, value in (triple for triple in triples if triple[1] == verb):
            text = value.removeprefix(":n").partition("^^")[0].strip('"')
            db.execute(f"INSERT INTO {table} VALUES (%s, %s)", [subject[2:], text])
        target = f":n{{s}} {verb} {':n{o}' if verb in LINKS else '{o}'} ."
        db.execute("SELECT omqa_map(%s, %s, kb => %s)", [target, f"SELECT * FROM {table}", kb])


def oracle(triples):
    graph = ox.Store()
    graph.load(turtle(triples), ox.RdfFormat.TURTLE)

    def answer(query):
        found = graph.query(query)
        if isinstance(found, ox.QueryBoolean):
            return bool(found)
        names = [variable.value for variable in found.variables]
        return [
            {n: results.of_oxigraph(row[n]) for n in names if row[n] is not None} for row in found
        ]

    return answer


def comparable(rows, ordered):
    if isinstance(rows, bool):
        return rows
    rows = [{name: results.by_value(term) for name, term in row.items()} for row in rows]
    return rows if ordered else results.bag(rows)


def check(db, load, seed, kind, count):
    random = Random(f"{seed} {kind}")
    triples = facts(random)
    load(db, f"kb{seed}", triples)
    answer, with_rows = oracle(triples), 0
    for _ in range(count):
        query = PREFIXES + getattr(Queries(random), kind)()
        expected = comparable(answer(query), kind == "orders")
        assert comparable(results.ask(db, query, f"kb{seed}"), kind == "orders") == expected, query
        with_rows += bool(expected)
    assert with_rows > count / 5


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("load", [store, map_tables])
def test_agrees_with_pyoxigraph(db, load, kind):
    check(db, load, 0, kind, 20)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("load", [store, map_tables])
def test_agrees_with_pyoxigraph_at_length(db, load, kind):
    for seed in range(1, 6):
        check(db, load, seed, kind, 100)
