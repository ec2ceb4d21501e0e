"""A knowledge base as a client calls it."""

import itertools
import re
from collections.abc import Generator, Iterator
from typing import Any

import psycopg
from psycopg import sql
from psycopg.types.json import Jsonb

from omqa.errors import Message, OmqaError, UnknownName

Connection = psycopg.Connection[Any]
ResultRow = tuple[Any, ...]

BATCH_ROWS = 2000
_cursor_numbers = itertools.count()


class KnowledgeBase:
    """Calls the extension's functions, whichever schema they are in."""

    def __init__(self, connection: Connection, name: str, schema: str | None = None):
        self.connection = connection
        self.name = name
        self.schema = schema or extension_schema(connection)

    def call(self, function: str, *positional: object, **named: object) -> sql.Composed:
        """The SQL of a call on this knowledge base. A dict goes as jsonb, and None is left out."""
        arguments = [_argument(value) for value in positional]
        arguments += [
            sql.SQL("{} => {}").format(sql.Identifier(name), _argument(value))
            for name, value in {"kb": self.name, **named}.items()
            if value is not None
        ]
        name = sql.Identifier(self.schema, function)
        return sql.SQL("{}({})").format(name, sql.SQL(", ").join(arguments))

    def rows(self, function: str, *positional: object, **named: object) -> list[ResultRow]:
        return self.connection.execute(self._select(function, positional, named)).fetchall()

    def value(self, function: str, *positional: object, **named: object) -> Any:
        return self.rows(function, *positional, **named)[0][0]

    def stream(self, function: str, *positional: object, **named: object) -> Iterator[ResultRow]:
        """Fetch the rows of a call a batch at a time. The connection must be in a transaction."""
        return in_batches(self.connection, self._select(function, positional, named))

    def _select(
        self, function: str, positional: ResultRow, named: dict[str, object]
    ) -> sql.Composed:
        return sql.SQL("SELECT * FROM {}").format(self.call(function, *positional, **named))


def extension_schema(connection: Connection) -> str:
    found = connection.execute(
        "SELECT nspname FROM pg_catalog.pg_extension "
        "JOIN pg_catalog.pg_namespace n ON n.oid = extnamespace WHERE extname = 'omqa'"
    ).fetchone()
    if found is None:
        raise UnknownName(
            f'the database "{connection.info.dbname}" does not have the extension omqa',
            hint='As a superuser, run "CREATE EXTENSION omqa CASCADE" in it.',
        )
    return str(found[0])


def in_batches(
    connection: Connection, query: sql.Composed, size: int = BATCH_ROWS
) -> Iterator[ResultRow]:
    """The rows of a query, of which only one batch is in memory at a time."""
    for batch in batches(connection, query, size):
        yield from batch


def batches(
    connection: Connection, query: sql.Composed, size: int = BATCH_ROWS
) -> Generator[list[ResultRow], None, None]:
    """Fetch a query's rows through a cursor. The connection must be in a transaction."""
    with connection.cursor(f"omqa_{next(_cursor_numbers)}", scrollable=False) as cursor:
        cursor.execute(query)
        while batch := cursor.fetchmany(size):
            yield batch
            if len(batch) < size:
                break


def sparql_form(query: str) -> str | None:
    """The keyword that a SPARQL query starts with, after its prologue.

    >>> sparql_form("PREFIX ask: <http://a#> # select\\n construct {} {}")
    'CONSTRUCT'
    >>> sparql_form("SELECT(xsd:int(1) AS ?n) {}")
    'SELECT'
    """
    from omqa.syntax.query_text import query_syntax

    prologue = r"(?>(?:[\s\ufeff]|#[^\r\n]*+|prefix\b|base\b|[^\s:#<{(?$*]*+:|<[^<>]*+>)*)"
    keyword = re.match(prologue + "([a-z]+)", query, re.IGNORECASE)
    return keyword[1].upper() if keyword and query_syntax(query) == "sparql" else None


def gives_graph(query: str) -> bool:
    return sparql_form(query) in ("CONSTRUCT", "DESCRIBE")


def as_error(error: psycopg.Error) -> OmqaError:
    """The server's error as users see it, without the lines that say where it was raised."""
    fields = error.diag
    message = fields.message_primary or str(error).strip()
    return OmqaError(message, hint=fields.message_hint, detail=fields.message_detail)


def as_message(notice: psycopg.errors.Diagnostic) -> Message:
    is_warning = notice.severity_nonlocalized == "WARNING"
    return Message(
        "warning" if is_warning else "notice",
        notice.message_primary or "",
        notice.message_hint,
        notice.message_detail,
    )


def report(text: str, detail: str | None, hint: str | None) -> str:
    """A message with its detail and its hint, as psql lays them out."""
    extras = {"DETAIL": detail, "HINT": hint}
    return "\n".join([text, *(f"{label}: {extra}" for label, extra in extras.items() if extra)])


def _argument(value: object) -> sql.Composable:
    if isinstance(value, sql.Composable):
        return value
    return sql.Literal(Jsonb(value) if isinstance(value, dict) else value)
