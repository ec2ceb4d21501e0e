"""A server that is killed in mid-write comes back with all that was committed, and no more."""

from omqa.client.throwaway import Server
from tests.store.checks import (
    SCHEMA,
    answers,
    assert_summary_exact,
    chain,
    dlgp,
    load,
    stored_facts,
)
from tests.store.sessions import Session

# What is interrupted, just after which write.
VICTIMS = [
    (f"SELECT omqa_load('{dlgp(chain(10_000))} c(t0).')", "INSERT", "class_facts"),
    (f"SELECT omqa_internal.fold('{SCHEMA}')", "INSERT", "summary"),
    ("SELECT omqa_summarize()", "INSERT", "terms"),
    ("SELECT omqa_summarize(method => 'concepts')", "DELETE", "summary"),
]
PAUSE = """
CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql
AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NULL; END'"""


def test_recovery():
    with Server() as server:
        db = server.connect()
        db.execute("CREATE EXTENSION omqa CASCADE")
        db.execute(PAUSE)
        committed = []
        for number, (sql, event, table) in enumerate(VICTIMS):
            for fact in [("p", f"k{number}", "l"), ("c", f"k{number}")]:
                load(db, dlgp([fact]))
                committed.append(fact)
            db.execute(
                f"CREATE TRIGGER z AFTER {event} ON {SCHEMA}.{table} EXECUTE FUNCTION pause()"
            )
            db.execute("SELECT pg_advisory_lock(1)")
            victim = Session(server.connect(), db)
            assert victim.start(sql).is_waiting()
            # This commit flushes the victim's half-done work to the log.
            db.execute(f"CREATE TABLE flushed_{number} ()")
            server.stop(immediate=True)
            assert isinstance(victim.outcome(), Exception)
            db.close()
            victim.connection.close()

            server.start()
            db = server.connect()
            db.execute(f"DROP TRIGGER z ON {SCHEMA}.{table}")
            assert stored_facts(db) == sorted(committed)
            assert len(answers(db, "q(?x) :- c(?x), p(?x, l)")) == number + 1
            assert_summary_exact(db)
        for sql, *_ in VICTIMS:
            db.execute(sql)
        assert_summary_exact(db)
        db.close()
        assert server.log.read_text().count("automatic recovery in progress") == len(VICTIMS)
