"""Collection rules for the whole checkout. The fixtures are in tests/conftest.py."""

import pytest

from tests.passes.stages import show

# These import plpy or multicorn, which exist only inside a server, so no doctest can run.
collect_ignore_glob = ["python/omqa/server/*", "python/omqa/store/*", "python/omqa/fdw.py"]


@pytest.fixture(autouse=True, scope="session")
def _show_in_doctests(doctest_namespace):
    doctest_namespace["show"] = show
