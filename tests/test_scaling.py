"""A streaming standby and two shards give the answers of a single server."""

import random
import time

import psycopg
import pytest

from omqa.client.throwaway import Server, Standby

ONTOLOGY = """
@prefix : <http://e/>
:person(X) :- :reportsTo(X, Y).    :boss(Y) :- :reportsTo(X, Y).    :hasDesk(X, D) :- :person(X).
:under(X, Y) :- :reportsTo(X, Y).  :under(X, Z) :- :under(X, Y), :under(Y, Z).
:peer(X, Y) :- :reportsTo(X, Z), :reportsTo(Y, Z).
:peer(X, Y) :- :reportsTo(X, A), :peer(A, B), :reportsTo(Y, B).
:trusted(X) :- :reportsTo(X, A), :trusted(A), :mentor(X, B), :trusted(B).   :trusted(:p0).
"""
QUERIES = [
    "q(?x) :- hasDesk(?x, ?d), boss(?x)",
    "q(?x, ?y) :- under(?x, ?y)",
    "q(?y) :- under(:p39, ?y)",
    "q(?x, ?y) :- peer(?x, ?y)",
    "q(?x) :- trusted(?x)",
    "q(?x, ?b, ?m) :- reportsTo(?x, ?b), mentor(?x, ?m)",
    "SELECT ?b (COUNT(*) AS ?n) { ?x :reportsTo+ ?b } GROUP BY ?b",
]
_random = random.Random(1)
BOSSES = {person: _random.randrange(person) for person in range(1, 40)}
MENTORS = {person: _random.randrange(person) for person in range(1, 40) if person % 7}
TABLES = {"reportsTo": BOSSES, "mentor": MENTORS}


def answers(db, query):
    return sorted(answer for (answer,) in db.execute("SELECT omqa_answer(%s)", [query]))


def load_facts(db):
    facts = (f":{p}(:p{a}, :p{b})." for p, pairs in TABLES.items() for a, b in pairs.items())
    db.execute("SELECT omqa_load(%s::text, 'dlgp')", [ONTOLOGY + " ".join(facts)])


@pytest.fixture(scope="module")
def expected(server, create_database):
    with server.connect(create_database()) as db:
        load_facts(db)
        found = {query: answers(db, query) for query in QUERIES}
    chain, person = [], 39
    while person:
        person = BOSSES[person]
        chain.append([f"http://e/p{person}"])
    assert found[QUERIES[2]] == sorted(chain)
    assert all(len(rows) > 1 for rows in found.values())
    return found


def catch_up(standby, primary):
    (written,) = primary.execute("SELECT pg_current_wal_insert_lsn()").fetchone()
    primary.execute("CHECKPOINT")
    deadline = time.monotonic() + 60
    while standby.execute("SELECT pg_last_wal_replay_lsn() < %s", [written]).fetchone()[0]:
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_standby_follows_loads_and_summaries(expected):
    with Server() as server, server.connect() as primary:
        primary.execute("CREATE EXTENSION omqa CASCADE")
        with Standby(server) as replica, replica.connect() as standby:
            load_facts(primary)
            for change in ("SELECT", "SELECT omqa_summarize()"):
                primary.execute(change)
                catch_up(standby, primary)
                assert {query: answers(standby, query) for query in QUERIES} == expected
            primary.execute("SELECT omqa_load(':trusted(:stranger).', 'dlgp')")
            catch_up(standby, primary)
            assert ["http://e/stranger"] in answers(standby, "q(?x) :- trusted(?x)")

            for call in ("check()", "summary()", "axioms()", f"explain('{QUERIES[1]}')"):
                query = f"SELECT count(*) FROM omqa_{call}"
                assert standby.execute(query).fetchone() == primary.execute(query).fetchone()
            with pytest.raises(psycopg.errors.ReadOnlySqlTransaction):
                standby.execute("SELECT omqa_load('p(a).')")


@pytest.fixture(scope="module")
def shards():
    with Server() as first, Server() as second:
        yield first, second


@pytest.fixture(scope="module")
def sharded(server, create_database, shards):
    with server.connect(create_database()) as db:
        db.execute("CREATE EXTENSION postgres_fdw; SET enable_partitionwise_join = on")
        for number, shard in enumerate(shards):
            db.execute(f"""
                CREATE SERVER shard{number} FOREIGN DATA WRAPPER postgres_fdw
                  OPTIONS (host '{shard.folder}', dbname 'postgres', use_remote_estimate 'true');
                CREATE USER MAPPING FOR postgres SERVER shard{number} OPTIONS (user 'postgres');
            """)
        db.execute("SELECT omqa_load(%s::text, 'dlgp')", [ONTOLOGY])
        for predicate, pairs in TABLES.items():
            table = predicate.lower()
            db.execute(f"CREATE TABLE {table} (id int, other int) PARTITION BY HASH (id)")
            for number, shard in enumerate(shards):
                with shard.connect() as remote:
                    remote.execute(f"CREATE TABLE {table} (id int PRIMARY KEY, other int)")
                db.execute(f"""
                    CREATE FOREIGN TABLE {table}{number} PARTITION OF {table}
                    FOR VALUES WITH (MODULUS 2, REMAINDER {number})
                    SERVER shard{number} OPTIONS (table_name '{table}')
                """)
            db.cursor().executemany(f"INSERT INTO {table} VALUES (%s, %s)", pairs.items())
            for shard in shards:
                with shard.connect() as remote:
                    remote.execute("ANALYZE")
            target = f":p{{id}} :{predicate} :p{{other}} ."
            db.execute("SELECT omqa_map(%s, %s)", [target, f"SELECT id, other FROM {table}"])
        yield db


def remote_sql(db, query):
    (sql,) = db.execute("SELECT omqa_sql(%s)", [query]).fetchone()
    return [line for (line,) in db.execute(f"EXPLAIN VERBOSE {sql}") if "Remote SQL" in line]


def test_shards_give_the_same_answers(sharded, expected):
    assert {query: answers(sharded, query) for query in QUERIES} == expected


def test_a_condition_on_the_key_goes_to_one_shard(sharded):
    (sent,) = remote_sql(sharded, "q(?b) :- reportsTo(:p17, ?b)")
    assert "id = 17" in sent


def test_a_join_on_the_key_runs_on_the_shards(sharded):
    sent = remote_sql(sharded, QUERIES[5])
    assert len(sent) == 2
    assert all("INNER JOIN" in each for each in sent)


def test_a_write_made_on_a_shard_is_seen(sharded, shards):
    query = "q(?x) :- boss(?x)"
    before = answers(sharded, query)
    with shards[0].connect() as remote:
        remote.execute("INSERT INTO reportsto SELECT 1000, 999")
        assert answers(sharded, query) == sorted([*before, ["http://e/p999"]])
        remote.execute("DELETE FROM reportsto WHERE id = 1000")


def test_a_shard_that_is_down_is_named(sharded, shards, expected):
    shards[1].stop()
    try:
        for query in QUERIES:
            with pytest.raises(psycopg.Error, match='connect to server "shard1"') as raised:
                answers(sharded, query)
            assert raised.value.sqlstate == "08001"
            assert "Traceback" not in str(raised.value)
    finally:
        shards[1].start()
    assert answers(sharded, QUERIES[1]) == expected[QUERIES[1]]
