"""Errors and messages as users see them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar, Literal, NamedTuple, TypeVar

T = TypeVar("T")


class OmqaError(Exception):
    """A failure with a SQLSTATE, shown without a traceback."""

    sqlstate: ClassVar[str] = "XX000"

    def __init__(self, message: str, *, hint: str | None = None, detail: str | None = None):
        super().__init__(message)
        self.message = message
        self.hint = hint
        self.detail = detail


class ParseError(OmqaError):
    sqlstate = "42601"


class UnknownName(OmqaError):
    sqlstate = "42704"


class AmbiguousName(OmqaError):
    sqlstate = "42702"


class BadValue(OmqaError):
    sqlstate = "22023"


class NotSupported(OmqaError):
    sqlstate = "0A000"


class LimitExceeded(OmqaError):
    sqlstate = "54000"


class NotPermitted(OmqaError):
    sqlstate = "42501"


def required(value: T | None, name: str, hint: str | None = None) -> T:
    if value is None:
        raise BadValue(f"{name} must not be NULL", hint=hint)
    return value


@contextmanager
def within_the_stack() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise LimitExceeded("the query is nested too deeply to compile") from None


class Message(NamedTuple):
    """A NOTICE or WARNING. It is data, so that a cached plan can raise it again."""

    level: Literal["notice", "warning"]
    text: str
    hint: str | None = None
    detail: str | None = None
