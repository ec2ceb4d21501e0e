"""The connection options that the commands share, and the connection that they make."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import click
import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from omqa.client.database import Connection, KnowledgeBase, as_message, report
from omqa.client.output import visible
from omqa.client.upload import is_progress

Command = TypeVar("Command", bound=Callable[..., Any])

_OPTIONS = {
    "dbname": (("-d", "--dbname"), "A database name, connection string or URI."),
    "db_host": (("-h",), "The database server's host or socket folder."),
    "db_port": (("-p",), "The database server's port."),
    "user": (("-U", "--username"), "The database user."),
    "kb": (("--kb",), "The knowledge base.  [default: default]"),
}


@dataclass
class Target:
    dbname: str = ""
    db_host: str | None = None
    db_port: str | None = None
    user: str | None = None
    kb: str = "default"
    password: str | None = None

    @property
    def conninfo(self) -> str:
        """What to connect with. As in psql, a string in `dbname` overrides the other flags."""
        is_string = "=" in self.dbname or self.dbname.startswith(("postgresql://", "postgres://"))
        named = conninfo_to_dict(self.dbname) if is_string else {"dbname": self.dbname or None}
        flags = {"host": self.db_host, "port": self.db_port, "user": self.user}
        merged: dict[str, Any] = {"fallback_application_name": "omqa", **flags, **named}
        merged["client_encoding"] = "UTF8"
        if self.password is not None:
            merged["password"] = self.password
        return make_conninfo(**merged)

    def connect(self) -> Connection:
        try:
            return psycopg.connect(self.conninfo)
        except psycopg.OperationalError as error:
            if not (error.pgconn and error.pgconn.needs_password and sys.stdin.isatty()):
                raise
        self.password = click.prompt("Password", hide_input=True, err=True)
        return psycopg.connect(self.conninfo)

    @contextmanager
    def open(self) -> Iterator[KnowledgeBase]:
        """Open the knowledge base for one transaction, whose messages go to standard error."""
        with self.connect() as connection:
            connection.add_notice_handler(_print_notice)
            yield KnowledgeBase(connection, self.kb)


def connection_options(command: Command) -> Command:
    """Add the connection options, which may stand before the command's name or after it."""

    def remember(context: click.Context, option: click.Parameter, value: str | None) -> None:
        if value is not None:
            setattr(context.ensure_object(Target), option.name or "", value)

    for name, (flags, help) in reversed(_OPTIONS.items()):
        metavar = name.removeprefix("db_").upper()
        command = click.option(
            *flags, name, help=help, metavar=metavar, callback=remember, expose_value=False
        )(command)
    return command


def connected(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the connection options, and a Target as its first argument."""
    return connection_options(click.make_pass_decorator(Target, ensure=True)(command))


def complain(label: str, text: str, detail: str | None = None, hint: str | None = None) -> None:
    lines = report(f"{label}: {text}", detail, hint).replace("\t", "    ").split("\n")
    click.echo("\n".join(map(visible, lines)), err=True)


def _print_notice(notice: psycopg.errors.Diagnostic) -> None:
    if not is_progress(notice):
        message = as_message(notice)
        complain(message.level.upper(), message.text, message.detail, message.hint)
