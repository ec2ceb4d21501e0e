"""The foreign data wrapper: Multicorn2's interface over omqa.client.foreign."""

import codecs
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import psycopg
from multicorn import ColumnDefinition, ForeignDataWrapper, TableDefinition
from multicorn.utils import log_to_postgres

from omqa.client.database import as_error
from omqa.client.foreign.backend import ThisBackend, find_codec
from omqa.client.foreign.remote import Remotes
from omqa.client.foreign.schema import definitions
from omqa.client.foreign.table import ColumnIn, ForeignColumn, ForeignTable
from omqa.errors import Message, OmqaError

_BYTES_PER_COLUMN = 50
_IN_LIST = ("=", True)

codecs.register(find_codec)
_backend = ThisBackend()


def _log(level: int, *texts: str | None) -> None:
    message, hint, detail = (text and _backend.storable(text) for text in texts)
    log_to_postgres(message, level, hint=hint, detail=detail)


def _say(message: Message) -> None:
    level = logging.WARNING if message.level == "warning" else logging.INFO
    _log(level, message.text, message.hint, message.detail)


_remotes = Remotes(_say, _backend)


@contextmanager
def _reported() -> Iterator[None]:
    try:
        yield
    except (OmqaError, psycopg.Error) as raised:
        error = raised if isinstance(raised, OmqaError) else as_error(raised)
        _log(logging.ERROR, error.message, error.hint, error.detail)


def _conditions(quals: list[Any]) -> Iterator[ColumnIn]:
    for qual in quals:
        if qual.operator == "=":
            yield ColumnIn(qual.field_name, [qual.value])
        elif qual.operator == _IN_LIST and isinstance(qual.value, list):
            yield ColumnIn(qual.field_name, qual.value)


class Wrapper(ForeignDataWrapper):  # type: ignore[misc]
    def __init__(self, options: Mapping[str, str], definitions: Mapping[str, Any]):
        self._options = options
        self._columns = [
            ForeignColumn(name, column.type_name, column.options.get("variable", name))
            for name, column in definitions.items()
        ]

    @cached_property
    def _table(self) -> ForeignTable:
        """Made late: after an error in __init__, Multicorn2 would call a wrapper that is gone."""
        return ForeignTable(_remotes, self._options, self._columns)

    def get_rel_size(self, quals: list[Any], columns: list[str]) -> tuple[int, int]:
        with _reported():
            return self._table.estimate(_conditions(quals)), _BYTES_PER_COLUMN * len(columns)

    def get_path_keys(self) -> list[tuple[tuple[str, ...], int]]:
        with _reported():
            return self._table.lookups()

    def explain(self, quals: list[Any], *_: Any, **__: Any) -> list[str]:
        with _reported():
            return list(self._table.explain(_conditions(quals)))

    def execute(self, quals: list[Any], *_: Any, **__: Any) -> Iterator[dict[str, str | None]]:
        with _reported():
            yield from self._table.scan(_conditions(quals))

    def rollback(self) -> None:
        _remotes.end_transactions()

    commit = rollback  # The remote transaction wrote nothing.

    @classmethod
    def import_schema(cls, kb: str, options: Mapping[str, str], *_: Any) -> list[Any]:
        """PostgreSQL applies LIMIT TO and EXCEPT itself."""
        remotes = Remotes(_say, _backend)  # Nobody would tell it when the transaction ends.
        try:
            with _reported():
                tables = definitions(remotes, options, kb)
        finally:
            remotes.close()
        return [
            TableDefinition(
                table.name,
                columns=[ColumnDefinition(name, type_name="text") for name in table.columns],
                options=table.options,
            )
            for table in tables
        ]
