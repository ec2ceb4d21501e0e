import itertools
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from omqa.client.throwaway import Server

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")

TEMPLATE = "omqa_template"
_numbers = itertools.count()


@pytest.fixture(scope="session")
def server():
    """One throwaway server for each test process. Tests that stop a server start their own."""
    with Server() as server:
        with server.connect() as admin:
            admin.execute(f"CREATE DATABASE {TEMPLATE}")
        with server.connect(TEMPLATE) as template:
            template.execute("CREATE EXTENSION omqa CASCADE")
        yield server


@pytest.fixture(scope="session")
def create_database(server):
    """Makes a database and returns its name. It has the extension unless `template` differs."""

    def create(template=TEMPLATE):
        name = f"test_{next(_numbers)}"
        with server.connect() as admin:
            admin.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return name

    return create


@pytest.fixture
def dbname(server, create_database):
    name = create_database()
    log_start = server.log.stat().st_size
    yield name
    with server.log.open(errors="replace") as log:
        log.seek(log_start)
        print(log.read()[-20_000:])  # Shown if the test failed: it has the Python tracebacks.
    with server.connect() as admin:
        admin.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")


@pytest.fixture
def connect(server, dbname):
    """Opens connections to the test's database: `connect()`, `connect(user="ann")`."""
    opened = []

    def connect(**options):
        opened.append(server.connect(dbname, **options))
        return opened[-1]

    yield connect
    for connection in opened:
        connection.close()


@pytest.fixture
def db(connect):
    """An autocommit connection to a fresh database with the extension."""
    return connect()


@pytest.fixture
def notices(db):
    """What `db` has been told, as (severity, message, hint)."""
    heard = []
    db.add_notice_handler(
        lambda notice: heard.append((notice.severity, notice.message_primary, notice.message_hint))
    )
    return heard


@pytest.fixture(scope="session")
def shared():
    """The folder of public benchmarks and test suites, which is not part of the checkout."""
    default = Path(__file__).resolve().parents[2] / "shared"
    folder = Path(os.environ.get("OMQA_SHARED", default))
    if not (folder / "data").is_dir():
        pytest.skip(f"no public test data in {folder}; set OMQA_SHARED")
    return folder
