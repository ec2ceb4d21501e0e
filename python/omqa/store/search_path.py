"""Lets users' functions see the caller's search path, while our own SQL is read by a fixed one.

omqa_internal.enter_path in sql/asking.sql says how.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from omqa.store import spi

_FIXED = "pg_catalog, pg_temp"
_callers_path = _FIXED


@contextmanager
def called_with_path(path: str) -> Iterator[None]:
    """Around a call from SQL. One that omqa makes itself keeps the path of omqa's caller."""
    global _callers_path
    outer = _callers_path
    _callers_path = outer if path == _FIXED else path
    try:
        yield
    finally:
        _callers_path = outer


def path_entry() -> str:
    """An item of FROM, of one row, that has to be the first thing planned in its statement."""
    return f"omqa_internal.enter_path({spi.literal(_callers_path)})"


def under_callers_path(query: str) -> str:
    """The same query. Planning it changes the search path, which whoever runs it must undo."""
    return f"SELECT answers.* FROM {path_entry()}, ({query}\n) AS answers"


def rows_under_callers_path(query: str) -> list[tuple[Any, ...]]:
    rows = spi.rows_once(under_callers_path(query))
    leave_path()
    return rows


def leave_path() -> None:
    """After a statement that succeeded. An error undoes the change by itself."""
    spi.run(f"SELECT pg_catalog.set_config('search_path', '{_FIXED}', true)")
