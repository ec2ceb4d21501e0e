import pytest

from tests.mapping.helpers import EX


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
