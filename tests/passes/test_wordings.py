"""However a query is worded, it has pyoxigraph's answers and reads about as many buffers."""

from random import Random

import pytest

from tests.oracle.seeds import seeds
from tests.passes.wordings import ABOVE, LINKS, ONTOLOGY, PREFIXES, facts, random_query, wordings
from tests.translate import results
from tests.translate.test_random import comparable, oracle, turtle

PEOPLE = 12_000
# Making the joins before selecting reads a hundred times the buffers and more.
MOST_FACTOR = 4
FEW_BUFFERS = 25

_SQL_TYPES = {":number": "integer", ":name": "text", ":nickname": "text", "a": "text"}
_IS_MAPPED = {
    "stored": lambda triple: False,
    "mapped": lambda triple: True,
    "mixed": lambda triple: (
        triple[1] in (":name", ":advises") or (triple[1] in (":likes", "a") and triple[0] < ":p5")
    ),
}


def map_table(db, verb, triples):
    table = f"of_{verb.lstrip(':')}"
    db.execute(f"CREATE TABLE {table} (s integer, o {_SQL_TYPES.get(verb, 'integer')})")
    with db.cursor().copy(f"COPY {table} FROM STDIN") as copy:
        for subject, _, value in triples:
            copy.write_row([subject[2:], value[2:] if verb in LINKS else value.strip('":')])
    db.execute(f"ALTER TABLE {table} ADD PRIMARY KEY (s, o); CREATE INDEX ON {table} (o)")
    if verb == "a":
        for name in ("Student", "Teacher"):
            source = f"SELECT s FROM {table} WHERE o = '{name}'"
            db.execute("SELECT omqa_map(%s, %s)", [f":p{{s}} a :{name} .", source])
    else:
        target = f":p{{s}} {verb} {':p{o}' if verb in LINKS else '{o}'} ."
        db.execute("SELECT omqa_map(%s, %s)", [target, f"SELECT * FROM {table}"])


@pytest.fixture(scope="module")
def triples():
    return list(facts(Random(0), PEOPLE))


@pytest.fixture(scope="module")
def expected(triples):
    inferred = [(s, ABOVE.get(p, p), ABOVE.get(o, o)) for s, p, o in triples]
    return oracle({*triples, *inferred})


@pytest.fixture(scope="module", params=_IS_MAPPED)
def people(request, server, create_database, triples):
    mapped = list(filter(_IS_MAPPED[request.param], triples))
    stored = [triple for triple in triples if not _IS_MAPPED[request.param](triple)]
    with server.connect(create_database()) as db:
        db.execute("SELECT omqa_load(%s, 'turtle')", [PREFIXES + ONTOLOGY + turtle(stored)])
        for verb in dict.fromkeys(triple[1] for triple in mapped):
            map_table(db, verb, [triple for triple in mapped if triple[1] == verb])
        db.execute("VACUUM ANALYZE")
        yield db


def buffers(db, query):
    """Those that the query's SQL reads, without its compiling and planning."""
    (sql,) = db.execute("SELECT omqa_sql(%s)", [query]).fetchone()
    ((explained,),) = db.execute(f"EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) {sql}").fetchone()
    return explained["Plan"]["Shared Hit Blocks"] + explained["Plan"]["Shared Read Blocks"]


def test_wordings_have_the_same_answers_and_about_the_same_cost(people, expected):
    with_rows, costly = 0, []
    for seed in (chosen := seeds(12)):
        random = Random(seed)
        texts = wordings(random, random_query(random, PEOPLE))
        answers = comparable(expected(texts["constant"]), ordered=False)
        with_rows += bool(answers)
        for text in texts.values():
            assert comparable(results.ask(people, text, "default"), ordered=False) == answers, text
        read = {name: buffers(people, text) for name, text in texts.items()}
        least, worst = min(read.values()), max(read, key=read.get)
        if read[worst] > MOST_FACTOR * max(FEW_BUFFERS, least):
            costly.append(f"seed {seed}: {read[worst]} buffers, not {least}, for {texts[worst]}")
    assert not costly, "\n".join(costly)
    assert with_rows > len(chosen) / 2
