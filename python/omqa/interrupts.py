"""Lets long Python loops obey cancel and statement_timeout, which only the server notices."""

from collections.abc import Callable
from time import monotonic

_INTERVAL_SECONDS = 0.03
_poll: Callable[[], object] | None = None
_due = 0.0


def poll_with(poll: Callable[[], object]) -> None:
    """Name the call into the server that raises a pending cancel."""
    global _poll
    _poll = poll


def checkpoint() -> None:
    """Call from every loop that may run long. Nearly free until the interval has passed."""
    global _due
    if _poll is not None and (now := monotonic()) > _due:
        _due = now + _INTERVAL_SECONDS
        _poll()
