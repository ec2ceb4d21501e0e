"""Runs SQL in the server that we are part of.

A parameter is text unless the statement casts it, as in `$1::bigint[]`. Statements
are prepared once per connection.
"""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache, lru_cache
from typing import Any

import plpy

from omqa.errors import Message
from omqa.store.ascii_sql import in_ascii

errors = plpy.spiexceptions
"""One exception class for each SQLSTATE, such as `errors.UniqueViolation`."""

_CAST = re.compile(r"\$(\d+)::(\w+(?:\[\])?)")
_LONGEST_PREPARED = 4000
_FEW_ROWS = 5000


def rows(sql: str, *parameters: object) -> list[tuple[Any, ...]]:
    """The columns need different names."""
    return _tuples(_execute(sql, parameters))


def rows_once(sql: str) -> list[tuple[Any, ...]]:
    """For a statement that is not worth keeping prepared."""
    return _tuples(execute_once(sql))


def execute_once(sql: str) -> Any:
    """PL/Python's own result, which also describes the columns."""
    return plpy.execute(sendable(sql))


def sendable(sql: str) -> str:
    """What to give PL/Python, so that the server reads this statement."""
    return sql if sql.isascii() or _takes_utf8() else in_ascii(sql)


@cache
def _takes_utf8() -> bool:
    return value("SELECT pg_catalog.getdatabaseencoding()") in ("UTF8", "SQL_ASCII")


def row(sql: str, *parameters: object) -> tuple[Any, ...] | None:
    found = rows(sql, *parameters)
    return found[0] if found else None


def column(sql: str, *parameters: object) -> list[Any]:
    return [first for first, *_ in rows(sql, *parameters)]


def value(sql: str, *parameters: object) -> Any:
    """The first column of the first row, or None if there is no row."""
    result = _execute(sql, parameters)
    return next(iter(result[0].values())) if len(result) else None


def run(sql: str, *parameters: object) -> int:
    """The number of rows that the statement wrote."""
    return int(_execute(sql, parameters).nrows())


def quote(*names: str) -> str:
    """An identifier, qualified if there are several names."""
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


def literal(text: str) -> str:
    """Under any standard_conforming_strings. PL/Python's own takes the database to be in UTF8."""
    return "E" * ("\\" in text) + "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def sqlstate_of(error: Any) -> str:
    """Of an error that a statement raised."""
    code = error.spidata[0] if hasattr(error, "spidata") else 0
    return "".join(chr(ord("0") + (code >> shift & 63)) for shift in range(0, 30, 6))


def say(message: Message) -> None:
    """Send a NOTICE or a WARNING to the client."""
    fields = {"detail": message.detail, "hint": message.hint}
    send = plpy.warning if message.level == "warning" else plpy.notice
    send(storable(message.text), **{key: storable(v) for key, v in fields.items() if v})


def storable(text: str) -> str:
    """PostgreSQL's text holds neither NUL nor half a surrogate pair."""
    return text.replace("\0", "\\x00").encode(errors="backslashreplace").decode()


def subtransaction() -> AbstractContextManager[object]:
    """An exception that leaves the block undoes what it wrote, and frees its locks."""
    block: AbstractContextManager[object] = plpy.subtransaction()
    return block


@contextmanager
def setting(name: str, new: str) -> Iterator[None]:
    with subtransaction():
        old = value("SELECT pg_catalog.current_setting($1)", name)
        run("SELECT pg_catalog.set_config($1, $2, true)", name, new)
        yield
        run("SELECT pg_catalog.set_config($1, $2, true)", name, old)


@contextmanager
def frugally(rows: int | None = None) -> Iterator[None]:
    """Around statements that write so many rows, or any number, to a table with triggers.

    The memory of a transition table, up to work_mem, is not freed before the transaction ends.
    """
    if rows is not None and rows <= _FEW_ROWS:
        yield
    else:
        with setting("work_mem", "1MB"), setting("hash_mem_multiplier", "128"):
            yield


def _tuples(result: Any) -> list[tuple[Any, ...]]:
    if len(result) and len(result[0]) != len(result.colnames()):
        raise ValueError(f"two columns have one name: {result.colnames()}")
    return [tuple(row.values()) for row in result]


def _execute(sql: str, parameters: tuple[object, ...]) -> Any:
    if len(sql) <= _LONGEST_PREPARED:
        return _prepared(sql, len(parameters)).execute(parameters)
    return _prepare(sql, len(parameters)).execute(parameters)


def _prepare(sql: str, count: int) -> Any:
    casts = {int(number): type_ for number, type_ in reversed(_CAST.findall(sql))} if count else {}
    return plpy.prepare(
        sendable(sql), [casts.get(number, "text") for number in range(1, count + 1)]
    )


_prepared = lru_cache(maxsize=512)(_prepare)
