import itertools

import pytest

from tests.store.sessions import Session

_numbers = itertools.count()


@pytest.fixture
def session(connect):
    observer = connect()
    return lambda **options: Session(connect(**options), observer)


@pytest.fixture
def role(db):
    """Creates a role that can log in, and returns its name."""

    def create(name, attributes=""):
        name = f"{name}_{next(_numbers)}"
        db.execute(f"CREATE ROLE {name} LOGIN {attributes}")
        return name

    return create


@pytest.fixture
def tune(db):
    """Lowers a threshold of the library in `db`'s backend, to reach bulk paths with little data."""

    def tune(module, name, value):
        db.execute("SELECT omqa_version()")
        db.execute(
            f"DO $$\nimport omqa.store.{module} as m\nassert m.{name}\nm.{name} = {value}\n"
            "$$ LANGUAGE plpython3u"
        )

    return tune
