"""The estimates by which scans of mapped tables are costed."""

import json

import pytest

from tests.store.checks import load, one

SOURCE = "SELECT id, id % 2 AS odd, kind FROM public.t WHERE id <= 5000"


@pytest.fixture
def estimate(db):
    """Asks from within a STABLE function, and also gives the number of EXPLAINs that it took."""
    load(db, "a(k).")
    db.execute("""
        CREATE TABLE t (id int PRIMARY KEY, kind text) WITH (autovacuum_enabled = off);
        INSERT INTO t SELECT n, 'kind ' || n % 7 FROM generate_series(1, 10000) n; ANALYZE t;
        CREATE FUNCTION estimate(sql text, columns text[]) RETURNS text STABLE
        LANGUAGE plpython3u AS $$
            import json
            from unittest.mock import patch
            from omqa.store import snapshot, source_statistics as module
            with patch.object(module, "_planned", wraps=module._planned) as planned:
                estimator = module.SourceEstimator(snapshot.open_snapshot("default").role)
                found = estimator.estimate(sql, columns)
            return json.dumps([*found, planned.call_count])
        $$""")
    return lambda sql, *columns: json.loads(one(db, "SELECT estimate(%s, %s)", sql, list(columns)))


def test_estimates_are_the_planner_s_and_write_nothing(db, estimate):
    with db.transaction():
        db.execute("SET TRANSACTION READ ONLY")
        assert estimate(SOURCE, "id", "kind") == [5000, {"id": 5000, "kind": 7}, 3]
        assert one(db, "SELECT pg_current_xact_id_if_assigned()") is None


def test_they_are_kept_until_the_table_changes_markedly(db, estimate):
    estimate("TABLE public.t", "kind")
    db.execute("INSERT INTO t SELECT n, 'new' FROM generate_series(10001, 10500) n")
    assert estimate("TABLE public.t", "kind") == [10000, {"kind": 7}, 0]
    db.execute("INSERT INTO t SELECT n, 'new' FROM generate_series(10501, 30000) n")
    assert estimate("TABLE public.t", "kind")[0] > 20000
    db.execute("ANALYZE t")
    assert estimate("TABLE public.t", "kind") == [30000, {"kind": 8}, 2]


def test_no_row_is_read(estimate):
    assert estimate("SELECT 1 / (id - id) AS n FROM public.t", "n")[0] == 10000


def test_what_cannot_be_planned_gets_a_default(db, estimate, role):
    assert estimate("TABLE missing", "a")[:2] == [1000, {"a": 1000}]
    assert estimate("SELECT kind::json FROM public.t", "kind")[:2] == [10000, {"kind": 10000}]
    assert estimate(SOURCE, "kind")[0] == 5000
    db.execute(f"SELECT omqa_grant('{(reader := role('reader'))}', 'read'); SET ROLE {reader}")
    assert estimate(SOURCE, "kind")[:2] == [1000, {"kind": 1000}]
