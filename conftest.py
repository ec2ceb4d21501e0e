"""Collection rules for the whole checkout. The fixtures are in tests/conftest.py."""

# These import plpy or multicorn, which exist only inside a server, so no doctest can run.
collect_ignore_glob = ["python/omqa/server/*", "python/omqa/store/*", "python/omqa/fdw.py"]
