"""Whatever is written, and however, the summary equals a recomputation."""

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
    one,
    retract,
    stored_facts,
    tables,
)

PREDICATES = [("a", 1), ("b", 1), ("c", 1), ("p", 2), ("r", 2), ("t", 3), ("w", 4)]


def random_facts(rng):
    chosen = rng.choices(PREDICATES, k=rng.randint(1, 12))
    return {(name, *(f"k{rng.randrange(14)}" for _ in range(arity))) for name, arity in chosen}


def id_of(text):
    return f"(SELECT id FROM {SCHEMA}.terms WHERE text = '{text}')"


def write_in_sql(db, rng, facts):
    """An INSERT, UPDATE, DELETE or TRUNCATE. Returns the facts that should be left."""
    old, new = rng.choices(sorted({term for _, *terms in facts for term in terms}), k=2)
    match rng.randrange(4):
        case 0:
            db.execute(
                f"INSERT INTO {SCHEMA}.class_facts SELECT predicate, {id_of(new)} "
                f"FROM {SCHEMA}.class_facts WHERE term = {id_of(old)} ON CONFLICT DO NOTHING"
            )
            return facts | {(fact[0], new) for fact in facts if fact[1:] == (old,)}
        case 1:
            moved = {f: (*f[:3], new) for f in facts if f[0] == "t" and f[3] == old}
            if old != new and facts.intersection(moved.values()):
                return facts
            db.execute(f"UPDATE {SCHEMA}.facts_3 SET a3 = {id_of(new)} WHERE a3 = {id_of(old)}")
            return facts - moved.keys() | set(moved.values())
        case 2:
            for table in tables(db, "p_|property_facts"):
                db.execute(f"DELETE FROM {SCHEMA}.{table} WHERE subject = {id_of(old)}")
            return {fact for fact in facts if len(fact) != 3 or fact[1] != old}
    db.execute(f"TRUNCATE {SCHEMA}.facts_3")
    return {fact for fact in facts if fact[0] != "t"}


def write(db, rng, facts):
    choice = rng.random()
    if choice < 0.5 or not facts:
        added = random_facts(rng)
        assert load(db, dlgp(sorted(added)))["facts"] == len(added - facts)
        return facts | added
    if choice < 0.7:
        removed = random_facts(rng) | set(rng.sample(sorted(facts), len(facts) // 3))
        assert retract(db, dlgp(sorted(removed)))["facts"] == len(removed & facts)
        return facts - removed
    if choice < 0.92:
        return write_in_sql(db, rng, facts)
    call(db, "omqa_summarize", method=rng.choice(["types", "concepts"]))
    return facts


@pytest.mark.parametrize("seed", range(3))
def test_random_writes_and_rollbacks(db, connect, tune, seed):
    rng, onlooker, facts = random.Random(seed), connect(), set()
    if seed:  # The paths of bulk loads.
        tune("tables", "LARGE_PROPERTY", 8)
        tune("facts", "_FEW_FACTS", 2)
        tune("dictionary", "FEW_TERMS", 2)
        tune("loader", "MANY_TYPED_LATE", 3)
    load(db, "")
    for _ in range(25):
        is_undone = rng.random() < 0.25
        with db.transaction(force_rollback=is_undone):
            db.execute(f"SET TRANSACTION ISOLATION LEVEL {rng.choice(LEVELS)}")
            written = facts
            for _ in range(rng.randint(1, 3)):
                written = write(db, rng, written)
                if rng.random() < 0.3:
                    db.execute("SELECT omqa_internal.fold(%s)", [SCHEMA])
                assert_summary_exact(db)
        facts = facts if is_undone else written
        assert stored_facts(db) == sorted(facts)
        assert_summary_exact(rng.choice([db, onlooker]))


@pytest.mark.parametrize("level", LEVELS)
def test_appended_counts_are_folded(db, level):
    db.execute(f"SET default_transaction_isolation = '{level}'")
    for n in range(70):
        load(db, f"c(k{n}).")
    assert one(db, f"SELECT count(*) FROM {SCHEMA}.summary_changes") < 64
    assert_summary_exact(db)


def test_a_reader_fetches_only_what_changed(db):
    """What it does not fetch again can be falsified without its noticing."""
    load(db, "a(x). b(y).")
    db.execute("SELECT omqa_internal.fold(%s)", [SCHEMA])
    before = call(db, "omqa_summary")
    db.execute(f"UPDATE {SCHEMA}.summary SET facts = 99 WHERE predicate <> 0")
    load(db, "c(z).")
    db.execute("SELECT omqa_internal.fold(%s)", [SCHEMA])
    assert call(db, "omqa_summary") == [*before, ("c", ["c"], 1)]
    call(db, "omqa_summarize")
    assert_summary_exact(db)


def test_triggers_fire_for_a_replica_role_and_for_copy(db):
    load(db, "a(x). p(x, y).")
    db.execute("SET session_replication_role = replica")
    row = db.execute(f"SELECT predicate, {id_of('y')} FROM {SCHEMA}.class_facts").fetchone()
    with db.cursor().copy(f"COPY {SCHEMA}.class_facts FROM STDIN") as copy:
        copy.write_row(row)
    assert answers(db, "q(?x) :- a(?x)") == [("x",), ("y",)]
    assert_summary_exact(db)


def test_the_shared_table_refuses_a_property_that_has_its_own(db):
    load(db, dlgp(chain(10_000)))
    with pytest.raises(errors.CheckViolation, match=r"belong in omqa_kb_default\.p_p_"):
        db.execute(
            f"INSERT INTO {SCHEMA}.property_facts "
            f"SELECT id, {id_of('t2')}, {id_of('t1')} FROM {SCHEMA}.predicates"
        )
