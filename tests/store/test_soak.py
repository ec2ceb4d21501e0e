"""Eight writers and four readers at once. OMQA_SOAK_SECONDS sets for how long."""

import os
import random
import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from psycopg import errors

from tests.store.checks import (
    LEVELS,
    SCHEMA,
    answers,
    assert_summary_exact,
    call,
    dlgp,
    load,
    one,
    retract,
    stored_facts,
)

RULES = "person(X) :- student(X). person(X) :- prof(X). knows(Y, X) :- advises(X, Y)."
# Each query, and the same in SQL on a plain table that the writers keep in step.
PERSONS = "SELECT a FROM mirror WHERE p IN ('student', 'prof')"
QUERIES = {
    "q(?x) :- person(?x)": f"SELECT DISTINCT ARRAY[a] FROM ({PERSONS}) persons",
    "q(?y, ?x) :- knows(?y, ?x), prof(?x)": "SELECT DISTINCT ARRAY[b, a] FROM mirror "
    "WHERE p = 'advises' AND a IN (SELECT a FROM mirror WHERE p = 'prof')",
    "q(?x) :- advises(?x, ?y), person(?y)": "SELECT DISTINCT ARRAY[a] FROM mirror "
    f"WHERE p = 'advises' AND b IN ({PERSONS})",
}


def private_kilobytes(db):
    status = Path(f"/proc/{db.info.backend_pid}/status").read_text()
    return int(re.search(r"RssAnon:\s*(\d+)", status)[1])


def write(db, rng, number):
    """Subjects are the writer's own, and objects anyone's."""
    subject, other = f"w{number}_{rng.randrange(12)}", f"w{rng.randrange(8)}_{rng.randrange(12)}"
    choices = [("student", subject, ""), ("prof", subject, ""), ("advises", subject, other)]
    facts = rng.sample(choices, rng.randint(1, 3))
    text = dlgp(filter(None, fact) for fact in facts)
    with db.transaction(force_rollback=rng.random() < 0.1):
        db.execute(f"SET TRANSACTION ISOLATION LEVEL {rng.choice(LEVELS)}")
        if rng.random() < 0.5:
            load(db, text)
            mirror = "INSERT INTO mirror VALUES (%s, %s, %s) ON CONFLICT DO NOTHING"
        else:
            retract(db, text)
            mirror = "DELETE FROM mirror WHERE (p, a, b) = (%s, %s, %s)"
        db.cursor().executemany(mirror, facts)


def read(db, rng, _):
    query, sql = rng.choice(list(QUERIES.items()))
    both = f"SELECT ARRAY(SELECT * FROM omqa_answer(%s) ORDER BY 1), ARRAY({sql} ORDER BY 1)"
    found, expected = db.execute(both, [query]).fetchone()
    assert found == expected


def summarize(db, rng, _):
    time.sleep(rng.uniform(3, 10))
    call(db, "omqa_summarize", method=rng.choice(["types", "concepts"]))


@pytest.mark.soak
def test_no_wrong_answer_and_no_growth(db, connect):
    seconds = float(os.environ.get("OMQA_SOAK_SECONDS", 120))
    db.execute("CREATE TABLE mirror (p text, a text, b text, PRIMARY KEY (p, a, b))")
    load(db, RULES)
    start = time.monotonic()

    def work(number, step):
        connection, rng, steps, halfway = connect(), random.Random(number), 0, None
        while (elapsed := time.monotonic() - start) < seconds:
            try:
                step(connection, rng, number)
                steps += 1
            except errors.SerializationFailure:
                assert step is write
            if halfway is None and elapsed > seconds / 2:
                halfway = private_kilobytes(connection)
        return steps, private_kilobytes(connection) - halfway

    unfolded = []
    with ThreadPoolExecutor(13) as pool:
        steps = [write] * 8 + [read] * 4 + [summarize]
        workers = [pool.submit(work, *each) for each in enumerate(steps)]
        while not all(worker.done() for worker in workers):
            unfolded.append(one(db, f"SELECT count(*) FROM {SCHEMA}.summary_changes"))
            time.sleep(0.2)
    done, growth = zip(*(worker.result() for worker in workers), strict=True)
    print(f"steps {done}, growth in kB {growth}, at most {max(unfolded)} unfolded rows")
    assert min(done) > 0
    assert max(growth) < 8000
    assert max(unfolded) < 1000
    mirrored = [tuple(filter(None, row)) for row in db.execute("SELECT * FROM mirror")]
    assert stored_facts(db) == sorted(mirrored)
    assert answers(db, "q(?x) :- person(?x)")
    assert_summary_exact(db)
