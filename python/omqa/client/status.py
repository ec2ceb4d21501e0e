"""One line on a terminal that says what a long command is doing."""

import shutil
import sys
from threading import Event, Lock, Thread
from time import monotonic

from omqa.client.output import visible

_SECONDS_BETWEEN_DRAWINGS = 0.5
_ERASE_LINE = "\r\x1b[K"


class StatusLine:
    """Shows nothing unless standard error is a terminal. Its clock runs while the server works."""

    def __init__(self) -> None:
        self.is_shown = sys.stderr.isatty()
        self.subject = ""
        """What the phases are about, such as a file."""
        self._phase = ""
        self._started = monotonic()
        self._lock = Lock()
        self._closed = Event()
        self._clock = Thread(target=self._tick, daemon=True)

    def __enter__(self) -> "StatusLine":
        if self.is_shown:
            self._clock.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self.show("")

    def show(self, phase: str) -> None:
        """An empty phase frees the line for messages."""
        with self._lock:
            if self.is_shown and phase != self._phase:
                self._phase = phase
                self._draw()

    def _tick(self) -> None:
        while not self._closed.wait(_SECONDS_BETWEEN_DRAWINGS):
            with self._lock:
                if self._phase:
                    self._draw()

    def _draw(self) -> None:
        line = ""
        if self._phase:
            subject = visible(self.subject) + ": " * bool(self.subject)
            line = f"{subject}{visible(self._phase)} ({monotonic() - self._started:.0f} s)"
        # A line that wraps could not be erased. The end of a path says the most.
        room = max(shutil.get_terminal_size().columns, 20) - 1
        sys.stderr.write(_ERASE_LINE + (line if len(line) <= room else "..." + line[3 - room :]))
        sys.stderr.flush()
