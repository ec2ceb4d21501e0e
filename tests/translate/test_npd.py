"""The NPD benchmark's 31 queries give its counts, with and without unnamed individuals."""

import pytest

from bench import npd


@pytest.mark.slow
def test_counts(server, db, dbname, shared):
    folder = shared / "data/npd"
    npd.load(server, dbname, folder)
    queries = npd.read_queries(folder)
    assert len(queries) == 31
    named = {query.name: npd.fetch(db, query, existential=False) for query in queries}
    assert {name: len(rows) for name, rows in named.items()} == {q.name: q.rows for q in queries}
    assert named["16"] == [(["640"],)]
    expected = {q.name: q.rows_existential for q in queries if q.rows_existential is not None}
    assert {q.name: len(npd.fetch(db, q)) for q in queries if q.name in expected} == expected
