"""Writers, a reader and omqa_summarize, one statement at a time, at each isolation level."""

import random

import pytest
from psycopg import errors

from tests.store.checks import (
    LEVELS,
    SCHEMA,
    answers,
    assert_summary_exact,
    call,
    chain,
    dlgp,
    load,
    stored_facts,
    summary,
    tables,
)

RULES = "teacher(X) :- prof(X). taught(Y) :- teaches(X, Y)."
QUERY = "q(?x, ?y) :- teacher(?x), teaches(?x, ?y), course(?y)"
ASK = f"SELECT * FROM omqa_answer('{QUERY}')"
LOAD, RETRACT = "SELECT omqa_load(%s)", "SELECT omqa_retract(%s)"
START = {("prof", "e"), ("teaches", "e", "c"), ("course", "c"), ("teaches", "old", "c")}
# What the two writers do. Neither touches a fact of the other's.
RACES = [
    ((LOAD, {("prof", "a")}), (LOAD, {("teaches", "a", "b"), ("course", "b")})),
    ((LOAD, {("prof", "old")}), (LOAD, {("teaches", "old", "n"), ("course", "n")})),
    ((RETRACT, {("prof", "e")}), (LOAD, {("teaches", "e", "n"), ("course", "n")})),
    ((RETRACT, {("teaches", "old", "c")}), (LOAD, {("teacher", "old")})),
    ((RETRACT, {("course", "c")}), (LOAD, {("prof", "a"), ("teaches", "a", "c")})),
]


def expected(facts):
    pairs = [fact[1:] for fact in facts if fact[0] == "teaches"]
    return sorted(
        (x, y) for x, y in pairs if {("prof", x), ("teacher", x)} & facts and ("course", y) in facts
    )


def as_answers(rows):
    return sorted(tuple(row) for (row,) in rows)


def interleave(rng, sessions, level, facts):
    """Runs one random schedule, checking each answer. Returns the committed facts."""
    writes = rng.choice(RACES)
    method = rng.choice(["types", "concepts"])
    scripts = [[(sql, dlgp(sorted(stated)))] for sql, stated in writes]
    scripts += [[("SELECT omqa_summarize(method => %s)", method)], [(ASK,)] * 3]
    # The first statement takes the snapshot.
    scripts = [[(f"BEGIN ISOLATION LEVEL {level}; SELECT",), *s, ("COMMIT",)] for s in scripts]
    has_failed = [False] * 4
    while any(scripts):
        ready = [n for n in range(4) if scripts[n] and not sessions[n].is_waiting()]
        n = rng.choice(ready or [n for n in range(4) if scripts[n]])
        if not ready:  # A deadlock would be a fault.
            assert not any(each.is_waiting() for each in sessions)
        step = scripts[n].pop(0)
        if step == ("COMMIT",):
            has_failed[n] = isinstance(sessions[n].outcome(), Exception)
            for outcome in (sessions[n].outcome(), sessions[n].start(*step).outcome()):
                if isinstance(outcome, Exception):
                    assert isinstance(outcome, errors.SerializationFailure), outcome
                    assert level != "read committed"
                    has_failed[n] = True
            if n < 2 and not has_failed[n]:
                sql, stated = writes[n]
                facts = facts | stated if sql == LOAD else facts - stated
        elif n < 3:
            sessions[n].start(*step)
        elif step != (ASK,):
            sessions[n].run(*step)
            at_snapshot = facts
        else:
            assert not sessions[n].start(ASK).is_waiting()
            if isinstance(sessions[n].outcome(), errors.SerializationFailure):
                assert level == "serializable"
                scripts[n] = [("COMMIT",)]
            else:
                seen = facts if level == "read committed" else at_snapshot
                assert as_answers(sessions[n].rows()) == expected(seen)
    return facts


def run_schedules(db, session, level, seeds):
    sessions = [session() for _ in range(4)]
    load(db, RULES)
    for seed in seeds:
        call(db, "omqa_retract", dlgp(stored_facts(db)))
        call(db, "omqa_summarize", method=["types", "concepts"][seed % 2])
        load(db, dlgp(sorted(START)))
        facts = interleave(random.Random(seed), sessions, level, START)
        assert stored_facts(db) == sorted(facts), seed
        assert as_answers(sessions[3].run(ASK)) == expected(facts), seed
        assert_summary_exact(sessions[seed % 4].connection)


@pytest.mark.parametrize("level", LEVELS)
def test_schedules_neither_lose_nor_invent_an_answer(db, session, level):
    run_schedules(db, session, level, range(10))


@pytest.mark.slow
@pytest.mark.parametrize("level", LEVELS)
def test_many_more_schedules(db, session, level):
    run_schedules(db, session, level, range(10, 150))


@pytest.mark.parametrize("level", LEVELS)
def test_terms_move_between_compiling_and_running(db, session, level):
    load(db, RULES + dlgp(sorted(START)))
    load(db, "prof(old).")
    db.execute("""
        ALTER FUNCTION omqa_internal.statement RENAME TO compile;
        CREATE FUNCTION omqa_internal.statement(text, text, text, jsonb, jsonb) RETURNS text STABLE
        LANGUAGE plpgsql AS $$ DECLARE
          sql text := omqa_internal.compile($1, $2, $3, $4, $5);
        BEGIN
          PERFORM pg_advisory_xact_lock_shared(1);
          RETURN sql;
        END $$;
        SELECT pg_advisory_lock(1)""")
    reader = session()
    reader.run(f"BEGIN ISOLATION LEVEL {level}")
    assert reader.start(
        "SELECT * FROM omqa_answer('q(?y) :- teaches(old, ?y), prof(old)')"
    ).is_waiting()
    id_sql = f"SELECT id FROM {SCHEMA}.terms WHERE text = 'old'"
    former_id = db.execute(id_sql).fetchone()
    call(db, "omqa_summarize")
    assert db.execute(id_sql).fetchone() != former_id
    db.execute("SELECT pg_advisory_unlock(1)")
    assert as_answers(reader.rows()) == [("c",)]
    assert as_answers(reader.run(ASK)) == [("e", "c"), ("old", "c")]


def test_an_older_snapshot_outlives_regrouping_and_a_new_table(db, session):
    load(db, dlgp(chain(300)))
    reader = session()
    reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
    load(db, dlgp(chain(10_000) + [("c", f"t{n}") for n in range(300)]))
    assert tables(db, "p_")
    assert ("c", ("c",), 300) in summary(db)
    assert len(reader.run("SELECT * FROM omqa_answer('q(?x) :- p(?x, ?y)')")) == 300
    assert as_answers(reader.run("SELECT * FROM omqa_answer('q(?y) :- p(t7, ?y)')")) == [("t8",)]


@pytest.mark.parametrize("level", LEVELS[:2])
@pytest.mark.parametrize("method", ["types", "concepts"])
def test_writers_without_a_common_new_term_do_not_wait(db, session, level, method):
    """They do share new classes, properties, blocks, datatypes and prefixes, and both fold."""
    load(db, "c(old).")
    call(db, "omqa_summarize", method=method)
    writers = [session(), session()]
    for name, writer in zip("xy", writers, strict=True):
        writer.run(f"BEGIN ISOLATION LEVEL {level}")
        many = dlgp([("c", f"{name}{n}") for n in range(1200)])
        writer.run(
            LOAD,
            f"@prefix ex: <http://e.org/> new({name}). p({name}, old). t({name}, old, old). "
            f'v({name}, "{name}"^^ex:type). {many}',
        )
        writer.run("SELECT omqa_internal.fold(%s)", SCHEMA)
    for writer in writers:
        writer.run("COMMIT")
    assert answers(db, "q(?x) :- new(?x), p(?x, old)") == [("x",), ("y",)]
    assert_summary_exact(db)
    call(db, "omqa_summarize")
    assert ("new", ("new",), 2) in summary(db)


def test_an_earlier_change_that_commits_later_is_seen(db, session):
    load(db, "c(k).")
    early = session()
    early.run("BEGIN")
    early.run(LOAD, "d(k).")
    load(db, "e(k).")
    assert len(summary(db)) == 2
    early.run("COMMIT")
    assert answers(db, "q(?x) :- d(?x)") == [("k",)]


def test_concurrent_axioms_are_all_compiled(db, session):
    load(db, "a(k).")
    first, second = session(), session()
    first.run("BEGIN")
    first.run(LOAD, "b(X) :- a(X).")
    assert second.start(LOAD, "c(X) :- b(X).").is_waiting()
    first.run("COMMIT")
    second.rows()
    assert answers(db, "q(?x) :- c(?x)") == [("k",)]


def test_two_first_loads_share_the_knowledge_base(db, session):
    first, second = session(), session()
    first.run("BEGIN")
    first.run(LOAD, "a(k). w(k, k, k, k).")
    assert second.start(LOAD, "a(l). w(l, l, l, l).").is_waiting()
    first.run("COMMIT")
    second.rows()
    assert answers(db, "q(?x) :- a(?x), w(?x, ?x, ?x, ?x)") == [("k",), ("l",)]


def test_loads_that_meet_the_same_terms_in_opposite_orders_both_succeed(db, session):
    load(db, "c(k).")
    gate, forward, backward = session(), session(), session()
    gate.run("BEGIN")
    gate.run(LOAD, "c(t1000).")
    facts = [("c", f"t{n}") for n in range(2000)]
    for loader, ordered in [(forward, facts), (backward, facts[::-1])]:
        loader.run("SET deadlock_timeout = '50ms'")
        assert loader.start(LOAD, dlgp(ordered)).is_waiting()
    gate.run("COMMIT")
    assert sorted(each.rows()[0][0]["facts"] for each in (forward, backward)) == [0, 1999]
    assert_summary_exact(db)


@pytest.mark.parametrize("level", LEVELS)
def test_no_fact_is_left_behind_when_a_property_gets_its_table(db, session, level):
    load(db, "p(a, b).")
    bulk, small = session(), session()
    small.run(f"BEGIN ISOLATION LEVEL {level}; SELECT")
    bulk.run("BEGIN")
    bulk.run(LOAD, dlgp(chain(10_000)))
    small.start(LOAD, "p(a, c).")
    bulk.run("COMMIT")
    if level != "read committed":
        assert isinstance(small.outcome(), errors.SerializationFailure)
        small.run("ROLLBACK; BEGIN")
        small.start(LOAD, "p(a, c).")
    small.rows()
    small.run("COMMIT")
    assert answers(db, "q(?y) :- p(a, ?y)") == [("b",), ("c",)]


def test_a_bulk_load_leaves_things_in_place_for_an_open_writer(db, session, notices):
    load(db, dlgp(chain(300)))
    small = session()
    small.run("BEGIN")
    small.run(LOAD, "p(t1, z).")
    load(db, dlgp(chain(10_000) + [("c", f"t{n}") for n in range(300)]))
    small.run("COMMIT")
    assert "kept them from being regrouped" in notices[-1][1]
    assert answers(db, "q(?y) :- p(t1, ?y), c(t1)") == [("t2",), ("z",)]
    call(db, "omqa_summarize")
    assert tables(db, "p_")
    assert_summary_exact(db)


@pytest.mark.parametrize("sql", ["SELECT omqa_summarize()", f"TRUNCATE {SCHEMA}.class_facts"])
def test_what_recounts_must_see_every_commit(db, session, sql):
    load(db, "p(a, b).")
    late = session()
    late.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
    load(db, "c(a).")
    assert isinstance(late.start(sql).outcome(), errors.SerializationFailure)


def test_plain_sql_cannot_write_ids_from_before_a_summarize(db, session):
    load(db, "p(a, b). d(k).")
    load(db, "c(a).")
    admin, writer = session(), session()
    admin.run("BEGIN; SELECT omqa_summarize()")
    writer.start(
        f"INSERT INTO {SCHEMA}.class_facts SELECT p.id, t.id "
        f"FROM {SCHEMA}.predicates p, {SCHEMA}.terms t WHERE name = 'd' AND text = 'a'"
    )
    admin.run("COMMIT")
    assert isinstance(writer.outcome(), errors.SerializationFailure)
    assert_summary_exact(db)
