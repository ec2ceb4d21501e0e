"""Tells whoever is waiting what a long call is doing. With no listener, it costs nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

# The DETAIL of the INFO messages in which the server reports to `omqa load`.
BYTES_READ, PHASE = "bytes read", "phase"

_listeners: list[Callable[[str], object]] = []


@contextmanager
def listening(listener: Callable[[str], object]) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.pop()


def begin(phase: str) -> None:
    """A phase is named by what it does, as in "storing facts". An empty name ends the last."""
    for listener in _listeners:
        listener(phase)
