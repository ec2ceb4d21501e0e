import re

import pytest

from omqa.client.demo import EXAMPLE

MORE = r"""
:n :note "a \"b\",\t<c> & \r\nd\\", "Ünï"@de, 1.5, "", [] .
:n :bell "\u0007" .
:Odd rdfs:subClassOf [ owl:unionOf (:Left :Right) ] . :n a :Odd .
"""
MAPPINGS = {
    ":n :slow {n} .": "SELECT 1 AS n FROM pg_sleep(600)",
    ":n :writes {n} .": "SELECT nextval('counter') AS n",
    ":n :many {n} .": "SELECT generate_series(1, 11) AS n",
    ":n :gone {n} .": "SELECT n FROM gone",
    ":n :fails {n} .": "SELECT 1 / (5000 - n) AS n FROM generate_series(1, 5000) n",
    ":n :long {t} .": "SELECT lpad(n::text, 500, '0') AS t FROM generate_series(1, 5000) n",
    "_:{t} :links <{t}> .": "SELECT E'http://e/a> <e:b> <e:c> .\\n<e:d' AS t",
}


@pytest.fixture(scope="session")
def database(server, create_database):
    """The name of a database with the demo's example, awkward terms and awkward mappings."""
    name = create_database()
    with server.connect(name) as db:
        db.execute("SELECT omqa_load(%s::text)", [EXAMPLE.read_text() + MORE])
        db.execute("CREATE SEQUENCE counter; CREATE TABLE gone AS SELECT 1 AS n")
        for target, source in MAPPINGS.items():
            db.execute("SELECT omqa_map(%s, %s)", [target, source])
        db.execute("DROP TABLE gone")
    return name


@pytest.fixture(scope="module")
def serve(start_omqa):
    """Starts an endpoint for a database, and returns its URL."""
    started = []

    def serve(dbname, *options):
        started.append(start_omqa(dbname, "serve", "--port", "0", *options))
        line = started[-1].stderr.readline().decode()
        assert re.fullmatch(r"Serving http://127\.0\.0\.1:\d+/sparql\n", line)
        return line.split()[1]

    yield serve
    for process in started:
        process.terminate()
    for process in started:
        assert b"Traceback" not in process.communicate(timeout=60)[1]


@pytest.fixture(scope="module")
def url(serve, database):
    limits = ("--max-rows", "10", "--max-query-bytes", "5000")
    return serve(database, *limits, "--cors", "http://app.test")
