"""Where every call from SQL enters Python, and where every exception stops."""

import json
import traceback
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cache
from importlib import import_module
from typing import Any

import plpy

from omqa import __version__, interrupts
from omqa.errors import LimitExceeded, OmqaError
from omqa.server.garbage import rare_collections
from omqa.store.search_path import called_with_path
from omqa.store.spi import say as say
from omqa.store.spi import sqlstate_of, storable

Failure = list[str | None]
"""SQLSTATE, message, detail and hint, for the PL/pgSQL wrapper to raise."""


class VersionMismatch(OmqaError):
    sqlstate = "55000"


class Function:
    """A function of omqa.server, as the body that the script builder writes calls it."""

    def __init__(
        self,
        sql_version: str,
        target: str,
        parameters: Sequence[tuple[str, str]],
        result_types: Sequence[str],
    ):
        self._sql_version = sql_version
        self._target = target
        self._function: Callable[..., Any] | None = None
        self._names = [name for name, _ in parameters]
        self._json_names = [name for name, type_ in parameters if type_ in ("json", "jsonb")]
        self._json_results = [type_ in ("json", "jsonb") for type_ in result_types]

    def row(self, arguments: Sequence[object]) -> tuple[object, ...]:
        try:
            with called_with_path(str(arguments[-1])):
                return self._succeeded(self._call(arguments))
        except BaseException as error:  # A native library's panic is no Exception.
            return self._failed(error)

    def rows(self, arguments: Sequence[object]) -> Iterator[tuple[object, ...]]:
        try:
            with called_with_path(str(arguments[-1])):
                yield from map(self._succeeded, self._call(arguments))
        except GeneratorExit:
            raise
        except BaseException as error:
            yield self._failed(error)

    @rare_collections()
    def _call(self, arguments: Sequence[object]) -> Any:
        if self._function is None:
            _check_version(self._sql_version)
            module, _, name = self._target.rpartition(".")
            self._function = getattr(import_module(f"omqa.server.{module}"), name)
        keywords: dict[str, Any] = dict(zip(self._names, arguments, strict=True))
        keywords.pop("", None)  # The search path, which this function did not ask for.
        for name in self._json_names:
            if keywords[name] is not None:
                keywords[name] = json.loads(keywords[name], parse_float=Decimal)
        return self._function(**keywords)

    def _succeeded(self, result: Any) -> tuple[object, ...]:
        values = (result,) if len(self._json_results) == 1 else result
        if True in self._json_results:
            values = [
                json.dumps(value, ensure_ascii=False) if is_json and value is not None else value
                for value, is_json in zip(values, self._json_results, strict=True)
            ]
        return (None, *values)

    def _failed(self, error: BaseException) -> tuple[object, ...]:
        return (_failure(error), *[None] * len(self._json_results))


def version() -> str:
    return __version__


def _check_version(sql_version: str) -> None:
    if sql_version != __version__:
        raise VersionMismatch(
            f"the SQL of omqa is version {sql_version}, but the Python library that this "
            f"connection has loaded is version {__version__}",
            hint='Reconnect. If that does not help, run "omqa install" on the server '
            'and "ALTER EXTENSION omqa UPDATE" here.',
        )


def _failure(error: BaseException) -> Failure:
    if isinstance(error, RecursionError):
        error = LimitExceeded("the input is nested too deeply")
    elif isinstance(error, MemoryError):
        error = LimitExceeded("the call needs more memory than the server has")
    fields: tuple[str | None, ...]
    if isinstance(error, OmqaError):
        fields = (error.sqlstate, error.message, error.detail, error.hint)
    elif isinstance(error, plpy.SPIError) and hasattr(error, "spidata"):
        _, detail, hint = error.spidata[:3]
        fields = (sqlstate_of(error), str(error), detail, hint)
    elif isinstance(error, plpy.Error) and getattr(error, "sqlstate", None):
        fields = (error.sqlstate, str(error), error.detail, error.hint)
    else:
        fields = _internal_error(error)
    return [None if field is None else storable(field) for field in fields]


def _internal_error(error: BaseException) -> tuple[str | None, ...]:
    try:
        plpy.log(storable("omqa internal error\n" + "".join(traceback.format_exception(error))))
    except plpy.Error as cancel:
        return tuple(_failure(cancel))
    message = f"internal error in omqa: {type(error).__name__}: {error}"
    return ("XX000", message, None, "This is a bug. The server's log has the details.")


@cache
def _empty_statement() -> Any:
    return plpy.prepare("SELECT")


interrupts.poll_with(lambda: _empty_statement().execute())
