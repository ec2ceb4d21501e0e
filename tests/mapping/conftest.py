import pytest

from tests.mapping.helpers import EX

_KINDS = ("EVENT TRIGGER", "TABLE", "SCHEMA", "FUNCTION", "FOREIGN DATA WRAPPER")


@pytest.fixture(scope="module")
def _database(server, create_database):
    """Shared by a module, since a new backend takes longer to start than most of these tests."""
    with server.connect(create_database()) as connection:
        yield connection


@pytest.fixture
def kb(_database, server):
    """A connection in a transaction that is rolled back. The prefix `ex:` is declared."""
    log_start = server.log.stat().st_size
    with _database.transaction(force_rollback=True):
        _database.execute("SELECT omqa_prefix('ex', %s)", (EX,))
        yield _database
    print(server.log.read_bytes()[log_start:][-10_000:].decode(errors="replace"))


@pytest.fixture(scope="module")
def _committing_database(server, create_database):
    with server.connect(create_database()) as connection:
        yield connection


@pytest.fixture
def committing(_committing_database):
    """Like `kb`, but each statement commits. What a test made is dropped afterwards."""
    db = _committing_database
    objects = """
        SELECT 'EVENT TRIGGER ' || evtname FROM pg_event_trigger
        UNION ALL SELECT 'TABLE ' || oid::regclass FROM pg_class
          WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'p')
        UNION ALL SELECT 'SCHEMA ' || oid::regnamespace FROM pg_namespace WHERE nspname !~ '^pg_'
        UNION ALL SELECT 'FUNCTION ' || oid::regprocedure FROM pg_proc
          WHERE pronamespace = 'public'::regnamespace
        UNION ALL SELECT 'FOREIGN DATA WRAPPER ' || fdwname FROM pg_foreign_data_wrapper"""
    before = set(db.execute(objects))
    yield db
    db.execute("SELECT omqa_drop(kb) FROM omqa_knowledge_bases()")
    for (made,) in set(db.execute(objects)) - before:
        kind = next(k for k in _KINDS if made.startswith(k))
        db.execute(f"DROP {kind} IF EXISTS {made.removeprefix(kind)} CASCADE")
